"""Branch and price, for the proof on small timetables.

The node of least bound goes first. Its relaxation is solved by the simplex method with exact
pricing. It branches on a site, a number of buses, a trip's type of bus, or whether one trip follows
another. A node in which few blocks have a reduced cost within the gap is closed by enumerating
those blocks and giving them all to SCIP.
"""

from __future__ import annotations

import heapq
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from sdvsp_sim.model.problem import Floats, Ints
from sdvsp_sim.optimize.columns import Columns, Mask, reduced_costs, take
from sdvsp_sim.optimize.vehicles.bounds import Bounds, rounding
from sdvsp_sim.optimize.vehicles.master.exact import SimplexMaster, solve_integer
from sdvsp_sim.optimize.vehicles.master.residual import Residual
from sdvsp_sim.optimize.vehicles.master.restricted import RestrictedMaster
from sdvsp_sim.optimize.vehicles.master.rows import Rows
from sdvsp_sim.optimize.vehicles.pricing.pricer import NO_BANS, Bans, Branch

logger = logging.getLogger(__name__)

_INTEGRAL = 1e-6  # a value this close to a whole number is one
_CLEARLY_FRACTIONAL = 0.2
_ROUNDS_UNASKED = 10  # of column generation, since asking waits for the other workers


@dataclass(frozen=True)
class Decisions:
    """What branching has settled about single trips.

    Attributes:
        types: A trip, a type of bus, and whether that type runs the trip.
        successions: Two trips, and whether one bus runs the second next after the first.
    """

    types: tuple[tuple[int, int, bool], ...] = ()
    successions: tuple[tuple[int, int, bool], ...] = ()

    def for_pricing(self, rows: Rows) -> Branch:
        barred = np.zeros((len(rows.of_type), rows.trips), bool)
        for trip, kind, runs in self.types:
            barred[:, trip] |= (np.arange(len(barred)) == kind) != runs
        if not self.successions:
            return Branch(NO_BANS, barred)
        special = np.zeros(rows.trips, bool)
        pair = np.zeros((rows.trips + 1, rows.trips + 1), bool)
        for first, second, follows in self.successions:
            special[first] = True
            banned_before = pair[first, second]
            if follows:
                pair[first, :] = True
                pair[:, second] = True
            pair[first, second] = banned_before or not follows
        return Branch(Bans(special, pair), barred)

    def split(self, rows: Rows, pool: Columns, x: Floats) -> list[Decisions]:
        """Two branches on the most fractional type of a trip or succession, or else none."""
        block, trip, after = _successions(rows, pool)
        inner = after >= 0
        of_type = _most_fractional(trip, pool.kind[block], x[block], _CLEARLY_FRACTIONAL)
        if of_type is None:
            pair = _most_fractional(trip[inner], after[inner], x[block[inner]], _INTEGRAL)
            if pair is not None:
                known = self.successions
                return [replace(self, successions=(*known, (*pair, yes))) for yes in (True, False)]
            of_type = _most_fractional(trip, pool.kind[block], x[block], _INTEGRAL)
        if of_type is None:
            return []
        return [replace(self, types=(*self.types, (*of_type, yes))) for yes in (True, False)]


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    order: int
    residual: Residual = field(compare=False)
    decisions: Decisions = field(compare=False)
    pool: Columns = field(compare=False)


class BranchAndPrice:
    """The tree for `whole`. It starts from the columns of `master`, and uses its pricer.

    A node is left unsolved, with the bound that it has, once `is_wanted` says no.
    """

    def __init__(
        self,
        whole: Residual,
        master: RestrictedMaster,
        bounds: Bounds,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self._is_wanted = is_wanted
        self._pricer = master.pricer
        self._penalty = master.penalty
        self._tuning = master.parameters.branch_and_price
        self._bounds = bounds
        self._ceiling = whole.rows.prices.ceiling
        self._order = count(0, -1)  # among equal bounds, the newest node goes first
        self._open = [_Node(-math.inf, 1, whole, Decisions(), master.pool)]
        self._solved = 0
        self._least_closed = math.inf  # the least bound of a node that is no longer open
        self._too_wide = math.inf  # a range of reduced costs that held too many blocks
        self._best = math.inf
        self._target = math.inf
        self._found: Columns | None = None

    @property
    def bound(self) -> float:
        return min(self._least_closed, self._open[0].bound if self._open else math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0].bound >= self._target

    def step(self, best: float, target: float) -> Columns | None:
        """Solve one node, and give any schedule found that costs less than `best`.

        A node is pruned once its bound reaches `target`.
        """
        self._best = best
        self._target = min(target, self._ceiling + 0.001 * abs(self._ceiling) + 1)
        self._found = None
        if not self.finished:
            node = heapq.heappop(self._open)
            self._least_closed = min(self._least_closed, self._solve(node))
            self._solved += 1
            logger.debug("node %d: bound %.8g, %d open", self._solved, self.bound, len(self._open))
        return self._found

    def _solve(self, node: _Node) -> float:
        """The node's bound, or infinity if its children take its place."""
        residual = node.residual
        rows = residual.rows
        branch = node.decisions.for_pricing(rows)
        master = SimplexMaster(residual, self._penalty)
        blocks = node.pool.where(residual.usable(node.pool))
        master.add(blocks.where(_obeying(branch, rows, blocks)))
        own_bound, solved = self._generate_columns(master, branch)
        bound = max(node.bound, own_bound)
        if bound >= self._target or not solved:
            return bound
        pool = master.pool
        children = [(part, node.decisions) for part in residual.split(pool, master.x, _INTEGRAL)]
        if not children:
            children = [(residual, more) for more in node.decisions.split(rows, pool, master.x)]
        if not children:
            self._solve_integer(residual, pool.where(master.x > 0))
        if bound < self._target:
            bound = max(bound, self._enumerate(master, branch, own_bound))
        if bound >= self._target or not children:
            return bound
        pool = _cheapest(pool, master.dual, self._tuning.inherited_columns * rows.trips + 50)
        for part, decisions in reversed(children):
            heapq.heappush(self._open, _Node(bound, next(self._order), part, decisions, pool))
        return math.inf

    def _generate_columns(self, master: SimplexMaster, branch: Branch) -> tuple[float, bool]:
        """The node's bound, and whether its relaxation was solved with every row met.

        In that case the bound is that of the master's last duals.
        """
        residual = master.residual
        effort = 0
        bound = -math.inf
        rounds = count(1)
        while (next(rounds) % _ROUNDS_UNASKED or self._is_wanted()) and master.solve():
            pricing = self._pricer.price_exactly(master.dual, residual.closed, effort, branch)
            most_buses = residual.rows.prices.most_buses(self._best)
            latest = residual.lagrangian_bound(master.dual, pricing.least, most_buses)
            bound = max(bound, latest)
            if bound >= self._target:
                break
            negative = reduced_costs(pricing.columns, master.dual) < -1e-6
            if master.add(pricing.columns.where(negative)):
                continue
            if master.missed > _INTEGRAL and master.penalty < 1e4 * abs(self._target):
                master.raise_penalty(10 * master.penalty)
            elif pricing.truncation_bound < 0 and effort < self._tuning.most_effort:
                effort += 1
            else:
                return latest, master.missed <= _INTEGRAL
        return bound, False

    def _enumerate(self, master: SimplexMaster, branch: Branch, bound: float) -> float:
        """A better bound from giving SCIP every block of reduced cost w or less.

        A schedule that costs up to `bound` + w has no other blocks. If the whole gap holds too
        many, a narrower range is tried at ever rarer nodes, for the sake of a better schedule.
        """
        tuning = self._tuning
        residual = master.residual
        width = min(self._best, self._ceiling) - bound
        exploring = (self._solved + 1).bit_count() == 1
        if width >= self._too_wide:
            width = self._too_wide if exploring else 0.0
        while width > rounding(bound):
            blocks = self._pricer.enumerate(
                master.dual, residual.closed, width + 1e-6, tuning.most_enumerated, branch
            )
            if blocks is not None:
                blocks = blocks.without_repeats(residual.limited)
            narrow = width < tuning.narrow * bound
            most = tuning.most_for_scip_if_narrow if narrow else tuning.most_for_scip
            if blocks is not None and blocks.size <= most:
                proven = self._solve_integer(residual, blocks, strong=narrow)
                if proven < min(self._target, bound + width):
                    self._too_wide = 0.7 * width
                return min(proven, bound + width)
            self._too_wide = 0.7 * width
            width = width / (3 if blocks is None else 1.5) if exploring else 0.0
        if exploring:
            self._solve_integer(residual, _cheapest(master.pool, master.dual, tuning.most_for_scip))
        return -math.inf

    def _solve_integer(self, residual: Residual, blocks: Columns, *, strong: bool = False) -> float:
        solution = solve_integer(
            residual,
            blocks,
            self._bounds.time_at(0.98),
            cutoff=self._best,
            nodes=self._tuning.scip_nodes,
            strong=strong,
        )
        if solution.blocks is not None:
            self._found = solution.blocks
            self._best = solution.cost
            self._target = min(self._target, self._bounds.target(solution.cost))
        return solution.bound


def _cheapest(pool: Columns, dual: Floats, count: int) -> Columns:
    return take(pool, np.argsort(reduced_costs(pool, dual), kind="stable")[:count])


def _obeying(branch: Branch, rows: Rows, blocks: Columns) -> Mask:
    """Which blocks the branching decisions allow."""
    block, trip, after = _successions(rows, blocks)
    broken = branch.barred[blocks.kind[block], trip]
    if len(branch.bans.special):
        first = np.diff(block, prepend=-1) > 0
        broken |= branch.bans.pair[trip, after] | (first & branch.bans.pair[-1, trip])
    return np.bincount(block[broken], minlength=blocks.size) == 0


def _successions(rows: Rows, columns: Columns) -> tuple[Ints, Ints, Ints]:
    """For each trip of each block: the block, the trip, and the next trip or -1."""
    is_trip = columns.row < rows.trips
    block = columns.owner[is_trip]
    trip = columns.row[is_trip]
    last = np.diff(block, append=columns.size) > 0
    return block, trip, np.where(last, -1, np.roll(trip, -1))


def _most_fractional(a: Ints, b: Ints, x: Floats, tolerance: float) -> tuple[int, int] | None:
    """The pair (a, b) whose sum of `x` is furthest from 0 and 1, if further than `tolerance`."""
    used = x > 0
    if not used.any():
        return None
    pairs, which = np.unique(np.column_stack([a, b])[used], axis=0, return_inverse=True)
    total = np.bincount(which.ravel(), x[used])
    fractionality = np.minimum(total, 1 - total)
    first, second = pairs[fractionality.argmax()].tolist()
    return (first, second) if fractionality.max() > tolerance else None
