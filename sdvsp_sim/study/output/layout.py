"""The format of a saved run, which every later release must open.

Keys, tables and columns are only ever added, a new key has a default, and a reader ignores what it
does not know. `FORMAT` rises only if an older release would misread a folder. The tests keep a run
in each format that was ever released.
"""

from __future__ import annotations

from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

FORMAT = 1

# What results.json says of each case.
INDEX_KEYS = (
    *("name", "folder", "status", "reason", "trips", "cost", "lower_bound", "gap"),
    *("solve_seconds", "buses", "buses_by_type", "shifts", "simulation", "night", "error"),
    *("interrupted", "method", "sites", "group", "sweep", "currency", "cost_per_day", "figures"),
    *("notes", "warnings", "inputs"),
)
INDEX_TABLES = ("costs", "site_ranking", "bad_days")
# Without these, a case with a schedule cannot be compared.
_NEEDED_TABLES = ("schedule", "costs", "cost_items", "fleet", "lines", "blocks", "chargers")


class Stamp(BaseModel):
    """Read first, since a newer format may differ in all else."""

    format: int = Field(ge=1)


class Entry(BaseModel):
    name: str
    folder: str


class Index(BaseModel):
    """What is read back from results.json."""

    name: str = ""
    versions: dict[str, str] = {}
    cases: list[Entry] = Field(min_length=1)


class Column(BaseModel):
    name: str
    type: str  # float, int or bool; any other holds plain JSON values
    values: list[Any]


class Case(BaseModel):
    """case.json. The keys mean what the fields of `CaseResult` do."""

    name: str
    status: str | None
    reason: str | None
    trips: int
    cost: float | None
    lower_bound: float | None
    gap: float | None
    solve_seconds: float | None
    buses: int | None
    buses_by_type: dict[str, int]
    shifts: int | None
    simulation: dict[str, Any] | None
    night: dict[str, str] | None
    error: str | None
    group: str
    sweep: dict[str, Any]
    currency: str
    timetable: str
    method: str
    sites: tuple[str, ...]
    interrupted: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    scenario: dict[str, Any]
    inputs: dict[str, str]
    fingerprint: str = Field(pattern=r"^[0-9a-f]*$")
    figures: dict[str, int | float]
    tables: dict[str, list[Column]]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        lacking = [name for name in _NEEDED_TABLES if self.simulation and name not in self.tables]
        if lacking:
            raise ValueError(f"it lacks the table {lacking[0]!r}")
        return self
