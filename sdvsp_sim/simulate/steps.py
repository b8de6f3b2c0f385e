"""A schedule's rows as steps, with their times and km taken from the problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdvsp_sim.clock import format_time
from sdvsp_sim.problem.model import Problem, Vehicle
from sdvsp_sim.simulate.results import Violation


@dataclass(slots=True, eq=False)
class Step:
    """One planned activity. Only `start`, and a charge's `seconds`, come from the schedule."""

    activity: str
    origin: str
    destination: str
    start: float
    seconds: float
    km: float = 0.0
    shift: str = ""
    trip_id: str = ""  # off a trip, the trip that the step leads to or else comes from
    trip: int = -1  # the index of that trip
    after_unknown: bool = False  # an unreadable row came before, so the bus could be anywhere
    follows_trip: bool = False  # a trip came before in the same duty
    homeward: bool = False  # no trip comes after in the same duty
    signs_on: bool = False
    signs_off: bool = False
    leave_by: float = math.inf  # of a charge: any later, and the next trip suffers

    @property
    def end(self) -> float:
        return self.start + self.seconds


@dataclass(eq=False)
class Block:
    """One bus's planned day."""

    bus: str
    vehicle: Vehicle
    depot: str
    steps: list[Step] = field(default_factory=list)

    def fault(self, kind: str, step: Step, text: str, amount: float | None = None) -> Violation:
        message = f"bus {self.bus} {text} at {format_time(step.start)}"
        return Violation(kind, message, self.bus, step.trip_id, step.start, amount)

    def duties(self) -> Iterator[list[Step]]:
        """The steps of each duty, which leaves out the charges between duties."""
        duty: list[Step] = []
        for step in self.steps:
            if step.activity == "pull_out" and duty:
                yield duty
                duty = []
            if duty or step.activity != "charge":
                duty.append(step)
            if step.activity == "pull_in":
                yield duty
                duty = []
        if duty:
            yield duty


class Row(NamedTuple):
    bus: str
    vehicle: str
    shift: str
    activity: str
    trip_id: str
    origin: str
    destination: str
    start: float
    end: float


_READ = ["bus", "vehicle", "shift", "activity", "trip_id", "from", "to", "start", "end"]


def time_tolerance(schedule: pd.DataFrame) -> float:
    """The seconds that rounding may have cost: just under the last digit of the times given."""
    times = schedule[["start", "end"]].to_numpy(dtype=float)
    times = times[np.isfinite(times)]
    for decimals in (0, 1, 2):
        if np.allclose(times, times.round(decimals), rtol=0, atol=1e-7):
            return 0.999 * 10**-decimals
    return 0.002


class StepReader:
    """Turns rows into blocks, and notes the rows that the problem contradicts."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem = problem
        self.tolerance = tolerance
        self.violations: list[Violation] = []
        self._places = {name: index for index, name in enumerate(problem.places)}
        self._trips = {name: index for index, name in enumerate(problem.trips.id)}

    def blocks(self, schedule: pd.DataFrame) -> list[Block]:
        by_bus: dict[str, list[Row]] = {}
        for row in map(Row._make, zip(*(schedule[key].tolist() for key in _READ), strict=True)):
            by_bus.setdefault(row.bus, []).append(row)
        blocks = [self._block(rows) for rows in by_bus.values()]
        return [block for block in blocks if block.steps]

    def _block(self, rows: list[Row]) -> Block:
        vehicle = self._vehicle(rows)
        block = Block(rows[0].bus, vehicle, self.problem.places[vehicle.depot])
        lost = False
        for row in rows:
            step = self._trip(row) if row.activity == "trip" else self._other(row, vehicle)
            if step is not None:
                step.after_unknown = lost
                block.steps.append(step)
            lost = step is None
        return block

    def _vehicle(self, rows: list[Row]) -> Vehicle:
        known = {vehicle.name: vehicle for vehicle in self.problem.vehicles}
        named = list(dict.fromkeys(row.vehicle for row in rows if row.vehicle))
        vehicle = next((known[name] for name in named if name in known), self.problem.vehicles[0])
        if named != [vehicle.name] and (named or len(known) > 1):
            wrong = [name for name in named if name not in known]
            given = " and ".join(wrong or named) or "not given"
            text = f"needs one type out of {', '.join(known)}, but its type is {given}"
            message = f"bus {rows[0].bus} {text}; it is replayed as {vehicle.name}"
            self.violations.append(Violation("vehicle", message, rows[0].bus))
        return vehicle

    def _trip(self, row: Row) -> Step | None:
        index = self._trips.get(row.trip_id)
        if index is None:
            self._note("unknown_trip", row, f"runs trip {row.trip_id}, which the timetable lacks")
            return None
        trips, places = self.problem.trips, self.problem.places
        origin, destination = places[trips.origin[index]], places[trips.destination[index]]
        start = float(trips.start[index])
        seconds = float(trips.end[index]) - start
        elsewhere = row.origin not in ("", origin) or row.destination not in ("", destination)
        if elsewhere or row.start < start - self.tolerance:
            text = f"runs from {origin} at {format_time(start)} to {destination}"
            self._note("timetable", row, f"has trip {row.trip_id} wrong: it {text}")
        if row.start > start + self.tolerance:
            start = row.start
        km = float(trips.km[index])
        return Step("trip", origin, destination, start, seconds, km, row.shift, row.trip_id, index)

    def _other(self, row: Row, vehicle: Vehicle) -> Step | None:
        unknown = [name for name in (row.origin, row.destination) if name not in self._places]
        if unknown:
            self._note("place", row, f"goes by {unknown[0]}, which is no place of the scenario")
            return None
        if row.activity == "charge":
            if row.origin != row.destination:
                self._note("place", row, f"moves from {row.origin} to {row.destination} charging")
            return Step("charge", row.origin, row.origin, row.start, max(row.end - row.start, 0.0))
        pair = self._places[row.origin], self._places[row.destination]
        seconds, km = float(vehicle.deadhead_seconds[pair]), float(self.problem.deadhead_km[pair])
        if math.isinf(seconds + km):
            text = f"drives from {row.origin} to {row.destination}, for which there is no deadhead"
            self._note("deadhead", row, text)
            seconds = km = 0.0
        return Step(row.activity, row.origin, row.destination, row.start, seconds, km, row.shift)

    def _note(self, kind: str, row: Row, text: str) -> None:
        time = None if math.isnan(row.start) else row.start
        self.violations.append(Violation(kind, f"bus {row.bus} {text}", row.bus, row.trip_id, time))
