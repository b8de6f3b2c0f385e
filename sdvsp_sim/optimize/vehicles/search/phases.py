"""The search for blocks, as a list of phases.

    first schedule   greedy blocks, and any that were given as a start
    enumeration      if there are few blocks, SCIP chooses among them all
    flow relaxation  without batteries and shifts: a first bound, a start, and the first duals
    relaxation       column generation at the root; beside it, a bound that ignores the shifts or,
                     if there was no flow relaxation, the two-step heuristic
    diving           fix blocks a few at a time; beside it, the Lagrangian bound
    improving        large neighbourhood search; beside it, the bound and then an exact method:
                     the arc flow model if no resource binds, or else branch and price

Plugs are ignored for as long as the schedules can be fitted to them afterwards. Once one cannot,
the phases run again on the safe model of plugs, while the relaxed model gives the bound.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from sdvsp_sim.model.problem import Floats, Ints, Problem
from sdvsp_sim.optimize.columns import Columns, join
from sdvsp_sim.optimize.parameters import SearchParameters
from sdvsp_sim.optimize.scheduler import Deadline, spawn, stop_all, turn
from sdvsp_sim.optimize.vehicles.blocks import Block
from sdvsp_sim.optimize.vehicles.bounds import Bounds, with_sites
from sdvsp_sim.optimize.vehicles.chaining import as_duties, chain_duties
from sdvsp_sim.optimize.vehicles.flow.relaxation import FlowRelaxation, relax_to_flow
from sdvsp_sim.optimize.vehicles.infeasibility import counting_reason, stranded_reason
from sdvsp_sim.optimize.vehicles.master.exact import IntegerSolution, solve_integer
from sdvsp_sim.optimize.vehicles.master.restricted import RestrictedMaster
from sdvsp_sim.optimize.vehicles.master.rows import Plugs, Rows
from sdvsp_sim.optimize.vehicles.pricing.pricer import ExactPricing
from sdvsp_sim.optimize.vehicles.search.arc_flow import ArcFlow, is_arc_flow
from sdvsp_sim.optimize.vehicles.search.branch_and_price import BranchAndPrice
from sdvsp_sim.optimize.vehicles.search.construction import greedy, greedy_by_lines, warm_start
from sdvsp_sim.optimize.vehicles.search.diving import Dive
from sdvsp_sim.optimize.vehicles.search.feasibility import minimise_fleet, prove_infeasible
from sdvsp_sim.optimize.vehicles.search.lagrangian import LagrangianBound
from sdvsp_sim.optimize.vehicles.search.neighbourhood import NeighbourhoodSearch
from sdvsp_sim.optimize.vehicles.search.state import SearchState
from sdvsp_sim.optimize.vehicles.timeline import Timeline

logger = logging.getLogger(__name__)


class _Stream(IntEnum):
    """The independent streams of random numbers."""

    DIVE = 0
    FIRST_IMPROVER = 1
    SECOND_IMPROVER = 2
    THIRD_IMPROVER = 3
    TWO_STEP = 4
    FLEET = 5
    RESTART = 6


def search(
    bounds: Bounds, parameters: SearchParameters, starts: Sequence[Sequence[Block]] = ()
) -> None:
    """The first worker's job. Each of `starts` is the blocks of a schedule of the same trips."""
    bounds.method = "column_generation"
    _stop_if_infeasible(bounds, counting_reason(bounds.problem))
    _Search(bounds, Plugs.IGNORED, parameters, starts).run()


def _with_ever_shorter_slots(bounds: Bounds, plugs: Plugs, parameters: SearchParameters) -> None:
    """A model of the plugs that has no more to give is followed by a finer one."""
    for halvings in range(parameters.phases.slot_halvings + 1):
        logger.info("the %s model starts, with slots halved %d times", plugs.name.lower(), halvings)
        model = _Search(bounds, plugs, parameters, halvings=halvings)
        if plugs is Plugs.SAFE:
            model.run()
        else:
            model.run_for_bound()
        with turn():
            model.state.solved = True


def sketch(
    bounds: Bounds,
    parameters: SearchParameters,
    starts: Sequence[Sequence[Block]],
    iterations: int,
    deadline: Deadline,
) -> list[Block]:
    """Quick blocks, which tell how a fleet answers to the night's prices. They ignore the plugs."""
    bounds.method = "column_generation"
    _stop_if_infeasible(bounds, counting_reason(bounds.problem))
    return _Search(bounds, Plugs.IGNORED, parameters, starts).sketch(iterations, deadline)


def has_two_steps(problem: Problem) -> bool:
    """Whether a bus may run several duties, and any block can be cut into its duties."""
    return problem.rules.reuse_buses and not problem.rules.keep_blocks


def two_step(
    rows: Rows, parameters: SearchParameters, random: np.random.Generator, deadline: Deadline
) -> Columns:
    """Blocks from a dive on duties, which are shorter than blocks and converge much sooner.

    They go by no candidate site, and may exceed the limits of `rows`.
    """
    problem = with_sites(rows.problem, ())
    duties = as_duties(with_sites(rows.prices.single_day, ()))
    master = RestrictedMaster(Rows(duties), parameters)
    master.solve_root(deadline.part(0.5))
    dived = Dive(master, random, deadline).run()
    assert dived is not None
    blocks = chain_duties(problem, master.rows.blocks(dived), seconds=0.0)
    return join([rows.column(Timeline(problem, block)) for block in blocks])


def _stop_if_infeasible(bounds: Bounds, reason: str | None) -> None:
    if reason is not None:
        with turn():
            bounds.infeasible = reason
            stop_all()


def _stranded_trips(master: RestrictedMaster, suspects: Ints) -> str | None:
    """Names those of `suspects` that no block can run. Blocks found meanwhile join the pool."""
    rows = master.rows

    def price(of_trips: Floats, effort: int) -> ExactPricing:
        dual = np.zeros(len(rows))
        dual[: rows.trips] = of_trips
        pricing = master.pricer.price_exactly(dual, master.residual.closed, effort)
        master.add(pricing.columns)
        return pricing

    return stranded_reason(rows.problem, suspects, price, rows.prices.ceiling)


class _Search:
    """The search on one model of the plugs."""

    def __init__(
        self,
        bounds: Bounds,
        plugs: Plugs,
        parameters: SearchParameters,
        starts: Sequence[Sequence[Block]] = (),
        halvings: int = 0,
    ) -> None:
        self.state = SearchState(bounds, plugs, halvings)
        self._bounds = bounds
        self._plugs = plugs
        self._parameters = parameters
        self._tuning = parameters.phases
        self._starts = starts
        self._whole = self.state.whole
        self._trips = len(bounds.problem.trips)
        self._flow: FlowRelaxation | None = None
        self._most_buses: Callable[[float], int] | None = None
        self._waiting_to_prove = 1  # for the root, and for any bound that goes before
        self._dived = False
        self._plugs_will_bind = False
        self._handed_over = False

    def run(self) -> None:
        root = self._first_schedule()
        if not self._settled_by_enumeration(root):
            for phase in (self._relax_to_flow, self._relax, self._dive, self._improve):
                phase(root)
        with turn():
            self._dived = True
        self._hand_over()

    def run_for_bound(self) -> None:
        root = RestrictedMaster(self.state.rows, self._parameters)
        if not self._settled_by_enumeration(root):
            root.solve_root(self._deadline(self._tuning.root_time))
            self._prove(root)

    def sketch(self, iterations: int, deadline: Deadline) -> list[Block]:
        root = self._first_schedule()
        for _ in range(iterations):
            if not deadline.passed():
                root.iterate()
        if iterations:
            self.state.offer(greedy(root))
        with turn():
            return self.state.rows.blocks(self.state.selection.blocks)

    # The first worker's phases, in their order.

    def _first_schedule(self) -> RestrictedMaster:
        state = self.state
        if self._trips >= self._tuning.by_lines_from_trips:
            spawn(lambda: state.offer(greedy_by_lines(self._whole, self._tuning)))
        self._enter("first schedule")
        root = RestrictedMaster(state.rows, self._parameters)
        blocks = greedy(root)
        state.offer(blocks)
        root.add(blocks)
        for start in self._starts:
            state.offer(warm_start(root, start))
        if self._plugs is Plugs.IGNORED:
            with turn():
                self._plugs_will_bind = state.plugs_bind
            if self._plugs_will_bind:
                # So that even a short run has a schedule, make one that needs no scarce plug.
                safe = SearchState(self._bounds, Plugs.SAFE)
                safe.offer(greedy_by_lines(safe.whole, self._tuning))
            uncovered = np.flatnonzero(blocks.load(self._trips)[: self._trips] == 0)
            _stop_if_infeasible(self._bounds, _stranded_trips(root, uncovered))
        return root

    def _settled_by_enumeration(self, root: RestrictedMaster) -> bool:
        """Give SCIP every block, if there are few. True if that settles this model."""
        tuning = self._tuning
        whole = self._whole
        if self._trips > tuning.enumerate_up_to_trips:
            return False
        no_duals = np.zeros(len(whole.rows))
        blocks = root.pricer.enumerate(no_duals, whole.closed, math.inf, 4 * tuning.most_enumerated)
        if blocks is None:
            return False
        blocks = blocks.without_repeats(whole.limited)
        if blocks.size > tuning.most_enumerated:
            return False
        with turn():
            self._bounds.method = "listing"
            self._bounds.enter("choosing among all blocks")
        deadline = self._bounds.time_at(0.95)
        solution = solve_integer(whole, blocks, deadline, nodes=tuning.enumeration_nodes)
        self._take(solution)
        with turn():
            if self.state.solved or solution.bound == math.inf:
                return True
            self._bounds.method = "column_generation"
        return False

    def _relax_to_flow(self, root: RestrictedMaster) -> None:
        if self._trips < self._tuning.flow_from_trips or self._plugs is not Plugs.IGNORED:
            return
        self._enter("flow relaxation")
        flow = relax_to_flow(root.rows.prices, self._deadline(self._tuning.flow_time))
        if flow is None:
            return
        self._flow = flow
        self.state.raise_lower(flow.bound)
        if self._bounds.problem.rules.reuse_buses:
            root.start_from(flow.duals, self._tuning.flow_duals)
        self.state.offer(warm_start(root, flow.blocks))

    def _relax(self, root: RestrictedMaster) -> None:
        def offer_greedy(iteration: int) -> None:
            if iteration in self._tuning.greedy_iterations:
                self.state.offer(greedy(root))

        reuse = has_two_steps(self._bounds.problem)
        plugs_suffice = self._plugs is Plugs.IGNORED and not self._plugs_will_bind
        if self._flow is not None:
            self._waiting_to_prove += 1
            self._spawn(lambda: self._prove_from_flow(root))
        elif reuse and plugs_suffice and self._trips > self._tuning.two_step_above_trips:
            spawn(self._offer_two_step)
        self._enter("relaxation")
        root.solve_root(self._deadline(self._tuning.root_time), offer_greedy)

    def _dive(self, root: RestrictedMaster) -> None:
        if self._plugs is Plugs.IGNORED:
            self._spawn(lambda: self._prove_if_last(root))
        self._enter("diving")
        random = np.random.default_rng(self._seed(_Stream.DIVE))
        dive = Dive(root.fork(self._whole), random, self._deadline(self._tuning.dive_time))
        dived = dive.run(report=self.state.offer)
        if dived is not None:
            self.state.offer(dive.polish(dived, self._bounds.time_at(0.95)))

    def _improve(self, root: RestrictedMaster) -> None:
        state = self.state
        self._enter("improving")
        with turn():
            if state.plugs_bind:
                return
            lacks_schedule = state.best == math.inf and self._plugs is Plugs.IGNORED
        if self._plugs is Plugs.SAFE:  # the other core works on the relaxed model
            self._dive_again(root)
        elif self._trips > self._tuning.exact_up_to_trips:
            self._spawn(lambda: self._search_neighbourhoods(root, _Stream.SECOND_IMPROVER))
            self._dive_again(root)
        if lacks_schedule:
            logger.info("the dive found no schedule")
            spawn(lambda: prove_infeasible(state, self._parameters))
            deadline = self._deadline(self._tuning.dive_time)
            minimise_fleet(state, self._parameters, self._seed(_Stream.FLEET), deadline)
        self._search_neighbourhoods(root, _Stream.FIRST_IMPROVER)

    def _dive_again(self, root: RestrictedMaster) -> None:
        """Dive anew while much of the gap is a bus that the relaxation does without.

        To save a bus, most blocks must change a little, which no neighbourhood allows.
        """
        tuning = self._parameters.diving
        random = np.random.default_rng(self._seed(_Stream.RESTART))
        needed = math.ceil(root.buses - tuning.bus_tolerance)
        bus_cost = min(bus.fixed_cost for bus in self._bounds.problem.vehicles)
        for _ in range(tuning.restarts):
            with turn():
                selection = self.state.selection
                if self.state.solved or self.state.plugs_bind or not selection.complete:
                    return
            gap = selection.cost - root.value
            if selection.blocks.size <= needed or bus_cost < tuning.restart_share * gap:
                return
            logger.info("a new dive starts, for %d buses", needed)
            if (dived := Dive(root.fork(self._whole), random).run(selection.cost)) is not None:
                self.state.offer(dived)

    # The other workers' jobs.

    def _offer_two_step(self) -> None:
        logger.info("the two-step heuristic starts")
        random = np.random.default_rng(self._seed(_Stream.TWO_STEP))
        deadline = self._deadline(self._tuning.two_step_time)
        self.state.offer(two_step(self.state.rows, self._parameters, random, deadline))

    def _prove_from_flow(self, root: RestrictedMaster) -> None:
        """What can be done for the bound while the root is still being solved."""
        assert self._flow is not None
        self._most_buses = self._flow.fleet_limit(self._deadline(self._tuning.flow_time))
        if root.pricer.has_two_resources:
            self._prove_without_shifts(self._flow)
        self._prove_if_last(root)

    def _prove_without_shifts(self, flow: FlowRelaxation) -> None:
        """The Lagrangian bound with no limit on shifts, for as long as it can gain much.

        With the battery as the only resource, the completion bounds are many times finer. So on
        long blocks this bound is ahead of the true model's for minutes.
        """
        logger.info("the bound without shifts starts")
        problem = self._bounds.problem
        problem = replace(problem, drivers=replace(problem.drivers, max_shift_seconds=math.inf))
        master = RestrictedMaster(Rows(problem, night=self._bounds.night), self._parameters)
        master.start_from(flow.duals, self._tuning.flow_duals)
        for _ in range(self._tuning.iterations_without_shifts):
            master.iterate()
        lagrangian = LagrangianBound(master, self._most_buses, branches=False)
        while True:
            with turn():
                best = self.state.best
                to_gain = master.value - self._bounds.lower
                if self.state.solved or to_gain < self._tuning.gain_without_shifts * master.value:
                    return
            if not lagrangian.step(best):
                return
            self.state.raise_lower(lagrangian.bound)

    def _prove_if_last(self, root: RestrictedMaster) -> None:
        """One worker at a time works on the bound, so that the dive keeps a core to itself."""
        with turn():
            self._waiting_to_prove -= 1
            if self._waiting_to_prove:
                return
        self._prove(root)

    def _prove(self, root: RestrictedMaster) -> None:
        """Raise the bound while that pays, and look for better schedules when it does not."""
        state = self.state
        tuning = self._tuning
        siting = bool(self._whole.undecided)
        master = root.fork(self._whole)
        at_length = self._trips > tuning.exact_up_to_trips or self._plugs is Plugs.RELAXED
        lagrangian = LagrangianBound(master, self._most_buses, branches=siting or at_length)
        steps_left = math.inf
        if not at_length and not (siting and self._trips > tuning.exact_sites_up_to_trips):
            steps_left = tuning.bound_steps_before_exact
        neighbourhoods = self._neighbourhoods(root, _Stream.THIRD_IMPROVER)
        tree: BranchAndPrice | None = None
        arc_flow: ArcFlow | None = None
        while True:
            with turn():
                if state.solved or (state.plugs_bind and self._dived):
                    break
                best = state.best
                target = self._bounds.target(best)
                dived = self._dived
                exact = self._suits_branch_and_price(best)
            steps_left -= 1
            if tree is None and steps_left >= 0 and lagrangian.step(best):
                state.raise_lower(lagrangian.bound)
                continue
            if arc_flow is None and dived and best < math.inf and is_arc_flow(root):
                arc_flow = ArcFlow(self._whole, master, lagrangian.parts_up_to(best), best)
            if arc_flow is not None and arc_flow.can_reach(target):
                self._take(arc_flow.step(target, self._bounds.time_at(0.98)))
            elif exact and not (tree and tree.finished):
                if tree is None:
                    logger.info("branch and price starts")
                    tree = BranchAndPrice(
                        self._whole, lagrangian.master, self._bounds, self._is_wanted
                    )
                if (blocks := tree.step(best, target)) is not None:
                    state.offer(blocks)
                state.raise_lower(tree.bound)
            elif self._plugs is Plugs.RELAXED or neighbourhoods.exhausted:
                return
            elif not dived:
                lagrangian.master.iterate()
            elif not self._try_neighbourhood(neighbourhoods):
                return
        self._go_on_branching(lagrangian)

    def _go_on_branching(self, lagrangian: LagrangianBound) -> None:
        """Beside the models of plugs, whose steps take many times as long."""
        with turn():
            best = self.state.best
            if not (self._handed_over and lagrangian.has_branched):
                return
        for _ in range(self._tuning.bound_steps_beside_plugs):
            if not lagrangian.step(best):
                return
            self.state.raise_lower(lagrangian.bound)

    def _is_wanted(self) -> bool:
        with turn():
            return not self.state.solved

    def _suits_branch_and_price(self, best: float) -> bool:
        """Whether it has a chance. The simplex method is slow with the many rows of plugs."""
        if self._plugs is Plugs.RELAXED:
            return self._trips <= self._tuning.exact_plugs_up_to_trips
        if self._trips <= self._tuning.exact_up_to_trips:
            return True
        if self._trips > self._tuning.exact_if_narrow_up_to_trips:
            return False
        return best == math.inf or best - self._bounds.lower < self._tuning.narrow_gap * best

    def _search_neighbourhoods(self, root: RestrictedMaster, stream: _Stream) -> None:
        with turn():
            self._dived = True
        neighbourhoods = self._neighbourhoods(root, stream)
        while not neighbourhoods.exhausted and self._try_neighbourhood(neighbourhoods):
            pass

    def _try_neighbourhood(self, neighbourhoods: NeighbourhoodSearch) -> bool:
        """False if there is no more use in improving this model's selection."""
        with turn():
            if self.state.solved or self.state.plugs_bind:
                return False
            selection = self.state.selection
        if (move := neighbourhoods.step(selection)) is not None:
            self.state.offer(move)
        return True

    def _neighbourhoods(self, root: RestrictedMaster, stream: _Stream) -> NeighbourhoodSearch:
        return NeighbourhoodSearch(root, self._seed(stream), self._bounds.time_at(0.98))

    def _spawn(self, job: Callable[[], None]) -> None:
        def work() -> None:
            job()
            self._hand_over()

        spawn(work)

    def _hand_over(self) -> None:
        """The first worker to end with plugs that bind goes on with models of them."""
        with turn():
            if self._plugs is not Plugs.IGNORED or self._handed_over:
                return
            if not (self.state.plugs_bind and self._dived):
                return
            self._handed_over = self.state.solved = True
        spawn(lambda: _with_ever_shorter_slots(self._bounds, Plugs.RELAXED, self._parameters))
        _with_ever_shorter_slots(self._bounds, Plugs.SAFE, self._parameters)

    def _take(self, solution: IntegerSolution) -> None:
        """Take the blocks and the bound of a solve that has left out no good schedule."""
        if solution.blocks is not None:
            self.state.offer(solution.blocks)
        self.state.raise_lower(solution.bound)

    def _enter(self, phase: str) -> None:
        with turn():
            self._bounds.enter(phase)

    def _deadline(self, share: float) -> Deadline:
        """A share of the time left; less if a search with plugs will probably follow."""
        return self._bounds.part_of_time_left(share / 3 if self._plugs_will_bind else share)

    def _seed(self, stream: _Stream) -> tuple[int, int]:
        return self._bounds.settings.seed % 2**64, int(stream)
