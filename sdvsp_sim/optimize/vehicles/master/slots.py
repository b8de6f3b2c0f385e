"""A charger's day in time slots, each of which is a row of the master."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdvsp_sim.model.problem import Charger, Floats, Ints, Problem
from sdvsp_sim.optimize.energy import EnergyModel

# The slots in one full charge, before any halving.
SAFE_SLOTS = 32
RELAXED_SLOTS = 16
_MOST_STEPS = 16  # in a slot of the relaxed model
_STEPS_IN_GAPS = 20_000  # under `max_gap` each trip has steps of its own: about so many in all


@dataclass(frozen=True)
class Slots:
    """Edge k lies at k x `seconds`. Each slot between two edges has so many equal `steps`.

    Charges book steps, and step k has the number `base` + k. A slot's row limits the mean of its
    steps' bookings. The safe model has one step a slot, whose number is that of the row.
    """

    seconds: float
    steps: int
    base: int

    @property
    def step(self) -> float:
        return self.seconds / self.steps

    def time_of(self, edge: Ints) -> Floats:
        return edge.astype(np.float64) * self.seconds

    def step_before(self, time: Floats) -> Ints:
        return np.floor(time / self.step + 1e-9).astype(np.int64)

    def step_after(self, time: Floats) -> Ints:
        return np.ceil(time / self.step - 1e-9).astype(np.int64)

    def edge_before(self, time: Floats) -> Ints:
        return self.step_before(time) // self.steps

    def edge_after(self, time: Floats) -> Ints:
        return -(-self.step_after(time) // self.steps)


def day_in_slots(
    problem: Problem, charger: Charger, to_full: int, halvings: int
) -> tuple[float, range]:
    """The length of a charger's slots, and those in which a bus may be there."""
    trips = problem.trips
    buses = [bus for bus in problem.vehicles if bus.battery is not None]
    charges = [EnergyModel(bus.battery).seconds_to_full(charger) for bus in buses]
    drives = [bus.deadhead_seconds[np.isfinite(bus.deadhead_seconds)].max() for bus in buses]
    longest = max(charges, default=0.0)
    seconds = 60.0 * max(1, math.ceil(longest / to_full / 60)) / 2**halvings
    margin = max(longest, charger.min_seconds) + max(drives, default=0.0) + 2 * seconds
    first = math.floor((trips.start.min() - margin) / seconds)
    return seconds, range(first, math.ceil((trips.end.max() + margin) / seconds))


def relaxed_steps(problem: Problem, place: int, seconds: float, slots: range) -> int:
    """The steps in a slot of the relaxed model, in which each charge gains one step for nothing."""
    gap = problem.rules.max_gap_seconds
    if gap == math.inf or all(bus.depot == place for bus in problem.vehicles):
        return _MOST_STEPS
    in_gaps = len(problem.trips) * min(gap / seconds + 1, len(slots))
    return min(max(int(_STEPS_IN_GAPS / in_gaps), 1), _MOST_STEPS)
