"""What a report is made of: sections of text, tables and pictures."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sdvsp_sim.clock import format_time
from sdvsp_sim.report import words
from sdvsp_sim.report.draw.style import LONGEST_LABEL

WIDE = 8.4  # inches
BLANK = "\N{EN DASH}"


@dataclass(frozen=True)
class Text:
    text: str
    tone: str = ""  # "lead", "bad" for what must not be missed, or "aside"


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class Facts:
    """Single figures, each under its name."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Cell:
    text: str
    # "bad", "good", "strong", "aside"; for its row, "total" or "opens" (a group).
    tone: str = ""
    link: str = ""  # a section's anchor
    note: str = ""  # in small print below


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[Cell]]
    numeric: list[bool]
    left_out: int = 0  # rows
    folded: str = ""  # if given, the table is hidden behind this text until asked for


@dataclass(frozen=True)
class Picture:
    """A plot that is yet to be drawn, on axes of `width` by `height` inches."""

    name: str
    caption: str
    draw: Callable[[Axes], object]
    height: float = 2.2
    width: float = WIDE
    minor: bool = False  # left out where a case is shown in brief


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Part]
    anchor: str = ""


Part = Text | Bullets | Facts | Table | Picture | Section
Format = Callable[[Any], str]
Columns = Mapping[str, str | tuple[str, Format]]


def width_beside(labels: Iterable[str]) -> float:
    """The inches that are left for a plot whose rows have these names."""
    return WIDE - 0.2 - 0.068 * min(LONGEST_LABEL, max(map(len, labels)))


def rows_high(rows: int) -> float:
    """The inches that a plot needs for so many named rows."""
    return min(0.2 + 0.3 * min(rows, 8) + 0.16 * max(0, rows - 8), 9.4)


def clock(seconds: float) -> str:
    return format_time(round(seconds / 60) * 60)[:-3]


def table(
    source: pd.DataFrame | Iterable[Mapping[str, Any]],
    columns: Columns,
    most: int | None = None,
    folded: str = "",
) -> Table:
    """Up to `most` rows of `columns`, each a heading or a heading with the format of its numbers.

    A column in which nothing is known is left out.
    """
    if isinstance(source, pd.DataFrame):
        total, records = len(source), source.iloc[:most].to_dict("records")
    else:
        records = list(source)
        total, records = len(records), records[:most]
    headings, cells, numeric = [], [], []
    for key, column in columns.items():
        heading, form = (column, words.number) if isinstance(column, str) else column
        values = [record.get(key) for record in records]
        if not all(map(_unknown, values)):
            headings.append(heading)
            cells.append([_cell(value, form) for value in values])
            numeric.append(any(_is_number(value) and not _unknown(value) for value in values))
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Table(headings, rows, numeric, total - len(records), folded)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _unknown(value: Any) -> bool:
    return not math.isfinite(value) if _is_number(value) else bool(pd.isna(value)) or value == ""


def _cell(value: Any, form: Format) -> Cell:
    if isinstance(value, Cell):
        return value
    if _unknown(value):
        return Cell(BLANK, "aside")
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no")
    return Cell(form(value) if _is_number(value) else str(value))
