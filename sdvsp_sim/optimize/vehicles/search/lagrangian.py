"""The Lagrangian bound of column generation (Luebbecke and Desrosiers, 2005), at any size.

Any duals give a true bound once they are priced exactly (`Residual.lagrangian_bound`). So the
first-order master converges its duals, and an exact pricing pass judges them from time to time.
When that stalls, branching on sites and on numbers of buses raises the bound further.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdvsp_sim.model.problem import Floats
from sdvsp_sim.optimize.columns import reduced_costs
from sdvsp_sim.optimize.scheduler import work_done
from sdvsp_sim.optimize.vehicles.master.residual import Residual
from sdvsp_sim.optimize.vehicles.master.restricted import RestrictedMaster

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Node:
    master: RestrictedMaster
    bound: float
    dual: Floats  # those that gave the bound, here or in the parent
    effort: int = 0  # of exact pricing
    pass_work: float = 0.0  # of the last exact pass
    typical: float = 0.0  # the reduced cost that it found for the last of the buses
    mean: Floats | None = None  # of its recent duals
    iterations: int = 0
    passes: int = 0
    last_gain: int = 0  # the pass in which its effort last rose, or its bound by much
    gained_to: float = -math.inf  # that bound
    own_bound: float = -math.inf  # the best from its own duals, without its parent's
    estimate: float = math.inf  # of its relaxation's optimum


class LagrangianBound:
    """Keeps the problem split into nodes, and works on the one whose bound is least.

    `most_buses` gives, for a cost, the most buses that a schedule of no more than that can have.
    """

    def __init__(
        self,
        master: RestrictedMaster,
        most_buses: Callable[[float], int] | None = None,
        *,
        branches: bool = True,
    ) -> None:
        self._most_buses = most_buses or master.rows.prices.most_buses
        self._nodes = [_Node(master, -math.inf, master.dual)]
        self._branches = branches
        self._tuning = master.parameters.bound

    @property
    def bound(self) -> float:
        return self._weakest.bound

    @property
    def master(self) -> RestrictedMaster:
        return self._weakest.master

    @property
    def has_branched(self) -> bool:
        return len(self._nodes) > 1

    @property
    def _weakest(self) -> _Node:
        return min(self._nodes, key=lambda node: node.bound)

    def parts_up_to(self, cost: float) -> list[tuple[Residual, Floats]]:
        """Problems that together hold every schedule up to this cost, each with its best duals."""
        nodes = [node for node in self._nodes if node.bound <= cost]
        return [(node.master.residual, node.master.residual.signed(node.dual)) for node in nodes]

    def step(self, best: float) -> bool:
        """Work a while, given the incumbent's cost. False if nothing is worth doing."""
        tuning = self._tuning
        node = self._weakest
        master = node.master
        widest = tuning.widest_gap * (10 if master.residual.undecided else 1) * abs(node.estimate)
        gap = min(best - node.bound, widest)
        loose = node.estimate - node.own_bound > tuning.tolerance * gap
        stalled = node.passes - node.last_gain >= max(tuning.patience, node.last_gain)
        if node.iterations < tuning.first_iterations or (loose and not stalled):
            self._refine(node, best, gap)
            return True
        if not self._branches or len(self._nodes) >= tuning.most_nodes:
            return False
        branches = master.residual.split(master.pool, master.x, tuning.fractionality)
        if branches:
            self._nodes.remove(node)
            for branch in branches:
                self._nodes.append(_Node(master.branch(branch), node.bound, node.dual, node.effort))
        return bool(branches)

    def insist(self) -> None:
        """Work a while, whether or not it seems worth it."""
        self._refine(self._weakest, math.inf, 0.0)

    def _refine(self, node: _Node, best: float, gap: float) -> None:
        tuning = self._tuning
        master = node.master
        dual = self._iterate(node)
        began = work_done()
        below = tuning.sparing_share * node.typical * (node.effort >= tuning.sparing_effort)
        closed = master.residual.closed
        pricing = master.pricer.price_exactly(dual, closed, node.effort, below=below)
        node.pass_work = work_done() - began
        node.passes += 1
        master.add(pricing.columns)
        node.estimate = master.residual.dual_objective(dual)
        # The bound is never above the estimate, so it holds anyway for any schedule that is.
        most_buses = self._most_buses(min(best, node.estimate))
        bound = master.residual.lagrangian_bound(dual, pricing.least, most_buses)
        least_found = reduced_costs(pricing.columns, dual).min(initial=0.0)
        last_bus = np.sort(pricing.least)[: max(most_buses, 1)][-1]
        node.typical = float(max(last_bus, min(least_found, below)))
        logger.debug(
            "bound %.8g of about %.8g at effort %d: least reduced cost %.4g, truncation bound %.4g",
            *(bound, node.estimate, node.effort, least_found, pricing.truncation_bound),
        )
        # More effort pays if dropped labels held the bound down as much as the blocks found.
        truncated = pricing.truncation_bound < 0.8 * least_found
        loose = node.estimate - bound > tuning.tolerance * gap
        if truncated and loose and node.effort < tuning.most_effort:
            master.pricer.refine(node.effort)
            node.effort += 1
            node.last_gain = node.passes
        if bound > node.gained_to + 0.02 * gap:
            node.last_gain = node.passes
            node.gained_to = bound
        node.own_bound = max(node.own_bound, bound)
        if bound > node.bound:
            node.bound = bound
            node.dual = dual

    def _iterate(self, node: _Node) -> Floats:
        """Iterate until the next exact pass is due, and give the mean of the recent duals.

        The duals circle round their optimum, so their mean is nearer to it than any of them.
        """
        tuning = self._tuning
        master = node.master
        two = master.pricer.has_two_resources
        work = tuning.iteration_work_if_two if two else tuning.iteration_work
        until = work_done() + work * node.pass_work
        mean = master.dual if node.mean is None else node.mean
        for count in range(1, tuning.most_iterations + 1):
            master.iterate()
            node.iterations += 1
            mean = mean + max(tuning.smoothing, 1 / node.iterations) * (master.dual - mean)
            if count >= tuning.least_iterations and work_done() >= until:
                break
        node.mean = mean
        return mean
