"""Columns of distances and durations, in km and minutes whatever unit they were written in."""

from __future__ import annotations

from sdvsp_sim.timetable.columns import KM, MINUTES
from sdvsp_sim.timetable.headers import KM_PER_UNIT, MINUTES_PER_UNIT
from sdvsp_sim.timetable.tables import Floats, Table


def read_km(table: Table, stated: str | None, required: bool = False) -> Floats:
    """The column `km`. Its unit is its header's, else the one `stated` in the scenario, else km."""
    header = table.headers.get("km", "")
    unit = KM.unit(header) or stated or "km"
    if stated and stated != unit:
        cause = f"the header says {unit}, but `distance_unit` says {stated}; change one of them"
        table.faults.append(table.sheet.fault(f"column {header!r}", cause))
    may_group = ".," if unit in ("m", "ft") else ""
    return table.numbers("km", required, may_group, lowest=0) * KM_PER_UNIT[unit]


def read_minutes(table: Table, required: bool = False) -> Floats:
    """The column `minutes`, as numbers in its header's unit or as H:MM[:SS]."""
    cells = table.text("minutes")
    if any(":" in cell for cell in cells):
        minutes = table.times("minutes", required=["minutes"] if required else [])[0] / 60
        table.refuse(minutes < 0, "minutes", lambda at: f"must be 0 or more, not {cells[at]}")
        return minutes
    unit = MINUTES.unit(table.headers.get("minutes", "")) or "min"
    may_group = {"s": ".,", "min": ",", "h": ""}[unit]
    return table.numbers("minutes", required, may_group, lowest=0) * MINUTES_PER_UNIT[unit]
