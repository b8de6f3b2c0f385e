"""Printing. Whatever comes from a user's files is shown as it is, never read as markup."""

from __future__ import annotations

import io
import math
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_UNWRAPPED = 1000  # the width for a file or a pipe


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else _UNWRAPPED
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def plain(text: object, style: str = "") -> Text:
    """With no control characters, which a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return Text(shown, style)


def say(text: object, style: str = "", on: Console | None = None) -> None:
    (on or console()).print(plain(text, style), soft_wrap=True)


def remark(kind: str, case: str, text: str, on: Console | None = None) -> None:
    """A note, a warning or an error, and the case that it concerns."""
    style = {"warning": "yellow", "error": "red"}.get(kind, "dim")
    say(": ".join(part for part in (kind, case, text) if part), style, on)


def complain(text: str, case: str = "") -> None:
    remark("error", case, text, console(stderr=True))


def number(value: float | None, form: str = ",.2f") -> str:
    return "" if value is None or not math.isfinite(value) else format(value, form)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> Table:
    """The first `left` columns hold words, and may fold. A column that is empty is left out."""
    listed = [[plain(cell) for cell in row] for row in rows]
    kept = [at for at in range(len(headers)) if any(row[at].plain for row in listed)]
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for at in kept:
        if at < left:
            grid.add_column(headers[at], overflow="fold")
        else:
            grid.add_column(headers[at], justify="right", no_wrap=True)
    for row in listed:
        grid.add_row(*(row[at] for at in kept))
    return grid


def show(grid: Table) -> None:
    out = console()
    out.print()
    out.print(grid)
