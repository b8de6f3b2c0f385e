"""The distance table: a list of pairs, or square matrices."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sdvsp_sim.errors import InputError
from sdvsp_sim.scenario.sources import DeadheadSource
from sdvsp_sim.timetable import columns
from sdvsp_sim.timetable.headers import find_header
from sdvsp_sim.timetable.matrix import find_matrix, matrix_table
from sdvsp_sim.timetable.quantities import read_km, read_minutes
from sdvsp_sim.timetable.sheets import HEADER_ROWS, Rows, read_sheet
from sdvsp_sim.timetable.tables import Floats, Table, table_from

_MINUTES = replace(columns.MINUTES, aliases=[*columns.MINUTES.aliases, "time", "deadhead_time"])
COLUMNS = (columns.FROM, columns.TO, _MINUTES, columns.KM, columns.LINE)
_PAIR = ["from", "to"]


def _no_rows() -> pd.DataFrame:
    text, number = pd.Series(dtype=str), pd.Series(dtype=float)
    return pd.DataFrame({"line": text, "from": text, "to": text, "minutes": number, "km": number})


@dataclass(frozen=True, eq=False)
class Deadheads:
    """`rows` has line, from, to, minutes and km. A row with a line describes that line's trips.

    Either `minutes` or `km` is NaN where the table does not give it.
    """

    name: str = ""
    rows: pd.DataFrame = field(default_factory=_no_rows)
    warnings: tuple[str, ...] = ()

    def places(self) -> set[str]:
        return {*self.rows["from"].unique(), *self.rows["to"].unique()} - {""}

    def pairs(self) -> pd.DataFrame:
        """A row for each pair: its own, or else that of the quickest line between the two."""
        rows = self.rows[self.rows["from"] != self.rows["to"]]
        if (rows["line"] == "").all():
            return rows
        ranked = rows.assign(of_line=rows["line"] != "").sort_values(["of_line", "minutes", "km"])
        return ranked.drop_duplicates(_PAIR)

    def of_line(self, trips: pd.DataFrame, column: str) -> Floats:
        """Each trip's figure by its line and terminals, or else by its line alone."""
        rows = self.rows[self.rows["line"] != ""]
        exact = _look_up(trips, rows, ["line", *_PAIR], column)
        whole = _look_up(trips, rows[rows["from"] == ""], ["line"], column)
        return np.where(np.isnan(exact), whole, exact)

    def of_pair(self, trips: pd.DataFrame, column: str) -> Floats:
        rows = self.rows[(self.rows["line"] == "") & (self.rows["from"] != self.rows["to"])]
        return _look_up(trips, rows, _PAIR, column)


def _look_up(trips: pd.DataFrame, rows: pd.DataFrame, keys: list[str], column: str) -> Floats:
    return trips[keys].merge(rows[[*keys, column]], how="left", on=keys)[column].to_numpy(float)


def read_deadheads(path: Path, source: DeadheadSource, minutes_path: Path | None) -> Deadheads:
    """Read a list or a matrix, and a second matrix for the minutes if `source` names one."""
    renamed = source.columns
    two_matrices = minutes_path is not None or source.minutes_sheet is not None

    def fit(rows: Rows) -> float:
        return max(
            find_header(rows, COLUMNS, renamed)[1], 0.0 if find_matrix(rows) is None else 1.0
        )

    sheet = read_sheet(path, fit, source.sheet, source.encoding)
    top = sheet.rows[:HEADER_ROWS]
    is_list = find_header(top, COLUMNS, renamed)[1] >= 1 or find_matrix(top) is None
    if is_list and not two_matrices:
        table = table_from(sheet, COLUMNS, renamed)
    else:
        table = matrix_table(sheet, "km" if source.distance_unit or two_matrices else None)
    rows, warnings = _rows(table, source), table.warnings
    if two_matrices:
        second = read_sheet(minutes_path or path, fit, source.minutes_sheet, source.encoding)
        rows = _joined(table, rows, matrix_table(second, "minutes"), source)
    return Deadheads(path.name, rows, tuple(warnings))


def _rows(table: Table, source: DeadheadSource) -> pd.DataFrame:
    if "km" not in table and "minutes" not in table:
        cause = "no column 'km' or 'minutes'; name them with `columns: {km: HEADER}`"
        raise InputError(table.sheet.fault("", cause))
    rows = pd.DataFrame({name: table.text(name) for name in ("line", *_PAIR)}, dtype=str)
    whole_line = (rows["line"] != "") & (rows["from"] == "") & (rows["to"] == "")
    for name in _PAIR:
        table.refuse(((rows[name] == "") & ~whole_line).to_numpy(), name, "is empty")
    rows["minutes"] = read_minutes(table, required="minutes" in table)
    rows["km"] = read_km(table, source.distance_unit, required="km" in table)
    repeated = rows.duplicated(["line", *_PAIR])
    if repeated.any() and not table.faults:
        table.refuse(
            (repeated & ~rows.duplicated()).to_numpy(),
            "",
            lambda at: f"{rows['from'][at]!r} to {rows['to'][at]!r} is given twice, differently",
        )
    table.raise_faults()
    to_itself = (rows["from"] == rows["to"]) & (rows["line"] == "")
    if count := int((to_itself & ((rows["km"] > 0) | (rows["minutes"] > 0))).sum()):
        table.warnings.append(
            f"{table.sheet.path.name} gives a time or distance from a place to itself "
            f"({count:,} in all); it counts as 0"
        )
    return rows[~repeated]


def _joined(
    first: Table, distances: pd.DataFrame, second: Table, source: DeadheadSource
) -> pd.DataFrame:
    minutes = _rows(second, source)
    both = distances.drop(columns="minutes").merge(
        minutes.drop(columns="km"), how="outer", on=["line", *_PAIR]
    )
    both = both[both["from"] != both["to"]]
    odd = both[both["km"].isna() | both["minutes"].isna()]
    if len(odd):
        pair = odd.iloc[0]
        sheet = first.sheet if np.isnan(pair["km"]) else second.sheet
        cause = f"{pair['from']!r} to {pair['to']!r} is in the other matrix, but not in this one"
        raise InputError(sheet.fault("", cause))
    return both
