"""Column generation on the linear relaxation, with a first-order master."""

from __future__ import annotations

import copy

import numpy as np

from sdvsp_sim.optimize.master.columns import (
    NO_COLUMNS,
    Columns,
    Mask,
    distinct,
    join,
    reduced,
    take,
)
from sdvsp_sim.optimize.master.primal_dual import Demand, iterate
from sdvsp_sim.optimize.pricing.pricer import Pricer, T
from sdvsp_sim.problem.model import Floats

_STEPS = T("ST", 40)
_SPARE_COLUMNS = T("SP", 1.5)  # for each trip, beside those in use
_FULL_EVERY = T("FE", 8)
_PACE = T("PA", 0.0)


class Generation:
    """A pool of columns with primal and dual estimates, which improve with each `round`."""

    def __init__(self, pricer: Pricer, demand: Demand, closed: Mask, dual: Floats, weight: float):
        self.pricer, self.rows = pricer, pricer.rows
        self.demand, self.closed, self.dual, self.weight = demand, closed, dual, weight
        self.pool, self.x = NO_COLUMNS, np.zeros(0)
        self.rounds, self._work = 0, 0.0
        self._limited = np.isfinite(demand.lower) | np.isfinite(demand.upper)

    @property
    def work(self) -> float:
        """The effort so far: about a nanosecond a unit, and the same on every machine."""
        return self._work + self.pricer.work

    def fork(self) -> Generation:
        other = copy.copy(self)
        other.pricer, other._work = self.pricer.fork(), 0.0
        other.demand = Demand(self.demand.lower.copy(), self.demand.upper.copy(), self.demand.penalty)
        other.closed, other.dual, other.x = self.closed.copy(), self.dual.copy(), self.x.copy()
        return other

    def add(self, columns: Columns, x: float = 0.0) -> None:
        pool = join([self.pool, columns])
        same = distinct(pool, self._limited)
        values = np.bincount(same, np.append(self.x, np.full(columns.size, x)), pool.size)
        keep = np.flatnonzero(same == np.arange(pool.size))
        self.pool, self.x = take(pool, keep), values[keep].astype(np.float64)

    def keep(self, which: Mask) -> None:
        self.pool, self.x = take(self.pool, np.flatnonzero(which)), self.x[which]

    def round(self) -> None:
        full = self.rounds < 3 or self.rounds % _FULL_EVERY == 0
        self._prune()
        new = self.pricer.guess(self.dual, self.closed, full=full)
        self._adapt(new)
        self.add(new)
        pace = np.ones(self.pool.size) if not _PACE else self.x + _PACE
        iterate(self.pool, self.demand, self.x, self.dual, pace, self.weight, _STEPS)
        self._work += len(self.pool.row) * (_STEPS + 20.0) + 1e5
        self.rounds += 1

    def _adapt(self, new: Columns) -> None:
        """Keep the duals' error and the primal error in step."""
        trips = self.pricer.trips
        if not self.pool.size:
            return
        load = self.pool.load(len(self.rows), self.x)
        self.primal_error = float(np.abs(load[trips] - self.demand.lower[trips]).mean())
        gains = -reduced(new, self.dual)
        self.dual_error = float(gains.sum() / max(np.count_nonzero(new.row < self.rows.trips), len(trips)))
        ratio = self.dual_error / (self.weight * self.primal_error + 1e-12)
        if T("LOG",0) and self.rounds % 10 == 0: print(self.rounds, f"w {self.weight:.2f} p {self.primal_error:.5f} d {self.dual_error:.4f} ratio {ratio:.3f} D {self.dual_value():.0f} new {new.size} pool {self.pool.size}")
        if self.dual_error < T("KA", 20.0) * self.primal_error:
            self.weight = min(self.weight * T("UP",1.05), T("WM",100.0))
        else:
            self.weight = max(self.weight / T("UP",1.05), T("WT",1.0))

    def _prune(self) -> None:
        cost = reduced(self.pool, self.dual)
        idle = (self.x <= 0) & (self.pool.vehicle >= 0)
        room = int(_SPARE_COLUMNS * len(self.pricer.trips)) + 20
        if np.count_nonzero(idle) > room:
            self.keep(~idle | (cost < np.partition(cost[idle], room)[room]))

    def dual_value(self) -> float:
        dual, demand = self.dual, self.demand
        up, down = dual > 0, dual < 0
        return float(dual[up] @ demand.lower[up] + dual[down] @ demand.upper[down])
