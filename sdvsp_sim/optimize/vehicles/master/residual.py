"""The residual problem: what is left of the master once some blocks, sites or limits are fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sdvsp_sim.model.problem import Floats, Ints
from sdvsp_sim.optimize.columns import Columns, Mask, reduced_costs, take
from sdvsp_sim.optimize.vehicles.master.rows import Rows

_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Residual:
    """The master's rows with the limits that remain.

    Attributes:
        rows: The whole master.
        lower: Each row's lower limit, or -inf once it is met for good.
        upper: Each row's upper limit, or inf once the row is closed.
        closed: The rows in which no further column may have an entry.
        undecided: The candidate sites that are still variables.
        built: The candidate sites that are fixed as built.
        cost: The cost of all that is fixed.
    """

    rows: Rows
    lower: Floats
    upper: Floats
    closed: Mask
    undecided: tuple[int, ...]
    built: tuple[int, ...]
    cost: float

    @staticmethod
    def whole(rows: Rows) -> Residual:
        """The problem with nothing fixed."""
        closed = np.zeros(len(rows), bool)
        whole = Residual(rows, rows.lower, rows.upper, closed, tuple(rows.links), (), rows.constant)
        return whole._with_limits(rows.lower.copy(), rows.upper.copy())

    @property
    def trips(self) -> Ints:
        """The trips that are still to be run."""
        return np.flatnonzero(~self.closed[: self.rows.trips])

    @property
    def limited(self) -> Mask:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def shortfall(self) -> float:
        """By how much the rows' lower limits are missed if nothing more is chosen."""
        return float(np.maximum(self.lower, 0.0).sum())

    @property
    def site_columns(self) -> Columns:
        return self.rows.site_columns(self.undecided)

    def after(self, blocks: Columns) -> Residual:
        """With these blocks fixed. They may go only by sites that are built."""
        load = blocks.load(len(self.rows))
        paid = replace(self, cost=self.cost + float(blocks.cost.sum()))
        return paid._with_limits(self.lower - load, self.upper - load)

    def within(self, row: int, lower: float, upper: float) -> Residual:
        """With narrower limits on one row."""
        lowers = self.lower.copy()
        uppers = self.upper.copy()
        lowers[row] = max(lowers[row], lower)
        uppers[row] = min(uppers[row], upper)
        return self._with_limits(lowers, uppers)

    def with_site(self, place: int, *, built: bool) -> Residual:
        """With one candidate site decided."""
        rows = self.rows
        upper = self.upper.copy()
        upper[rows.links_of(place)] = np.inf
        upper[rows.sites] -= built
        closed = self.closed.copy()
        closed[rows.links_of(place)] = not built
        return replace(
            self,
            closed=closed,
            undecided=tuple(other for other in self.undecided if other != place),
            built=(*self.built, place) if built else self.built,
            cost=self.cost + built * float(rows.site_columns((place,)).cost[0]),
        )._with_limits(self.lower.copy(), upper)

    def with_only(self, sites: tuple[int, ...]) -> Residual:
        """With these sites built, and no other that is still undecided."""
        residual = self
        while residual.undecided:
            place = residual.undecided[0]
            residual = residual.with_site(place, built=place in sites)
        return residual

    def split(self, pool: Columns, x: Floats, tolerance: float) -> list[Residual]:
        """Two branches on a site or a number of buses that is fractional at `x`, or else none."""
        fractionality = np.where(pool.kind < 0, np.minimum(x, 1 - x), 0.0)
        if fractionality.max(initial=0.0) > tolerance:
            favourite = np.where(fractionality > tolerance, x, 0.0).argmax()
            place = -1 - int(pool.kind[favourite])
            return [self.with_site(place, built=built) for built in (True, False)]
        load = pool.load(len(self.rows), x)
        for row in (self.rows.buses, *self.rows.of_type):
            below = math.floor(load[row])
            inside = self.lower[row] <= below and below + 1 <= self.upper[row]
            if inside and tolerance < load[row] - below < 1 - tolerance:
                return [self.within(row, below + 1, math.inf), self.within(row, -math.inf, below)]
        return []

    def usable(self, columns: Columns) -> Mask:
        """Which of these columns are blocks that can still be chosen."""
        return (columns.kind >= 0) & ~columns.touching(self.closed)

    def fitting(self, columns: Columns, order: Ints, most: int) -> Columns:
        """The first blocks in `order` that can be chosen together, and at most `most` of them."""
        room = np.where(self.closed, 0.0, self.upper)
        chosen = []
        for column in order.tolist():
            entries = columns.entries(column)
            if room[entries].min() > 1 - _TINY:
                room[entries] -= 1
                chosen.append(column)
                if len(chosen) == most:
                    break
        return take(columns, np.array(chosen, np.int64))

    def signed(self, dual: Floats) -> Floats:
        """The nearest duals whose signs these limits allow."""
        dual = np.where(np.isfinite(self.lower), dual, np.minimum(dual, 0.0))
        return np.where(np.isfinite(self.upper), dual, np.maximum(dual, 0.0))

    def dual_objective(self, dual: Floats) -> float:
        """The dual objective, with the sites' variables and the cost of what is fixed."""
        up = dual > 0
        down = dual < 0
        sites = 0.0
        if self.undecided:
            sites = np.minimum(reduced_costs(self.site_columns, dual), 0.0).sum()
        return self.cost + float(dual[up] @ self.lower[up] + dual[down] @ self.upper[down] + sites)

    def lagrangian_bound(self, dual: Floats, least: Floats, most_buses: int) -> float:
        """A lower bound on every schedule of this problem with no more than `most_buses`.

            dual objective + the sum of the K most negative of `least`

        `least` is a lower bound on the reduced cost of the blocks that end with each trip, and K is
        the most buses that such a schedule can have. No two of its blocks end with the same trip.
        """
        most = int(min(most_buses, self.upper[self.rows.buses]))
        return self.dual_objective(dual) + float(np.sort(np.minimum(least, 0.0))[:most].sum())

    def _with_limits(self, lower: Floats, upper: Floats) -> Residual:
        """With these limits. Rows that are full are closed, and those that are met are freed."""
        rows = self.rows
        if self.undecided and upper[rows.sites] < 1 - _TINY:
            narrowed = replace(self, lower=lower, upper=upper)
            return narrowed.with_site(self.undecided[0], built=False)
        full = upper < 1 - _TINY
        for place in self.undecided:
            full[rows.links_of(place)] = False
        met = lower < _TINY
        met[rows.rotation_rows] = False  # a later block may count against these
        lower[met] = -np.inf
        upper[full] = np.inf
        return replace(self, lower=lower, upper=upper, closed=self.closed | full)
