"""The parts of the solver that tiny problems would never reach, forced onto them."""

import logging
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sdvsp_sim.model.problem import Problem, SolverSettings, Trips, Vehicle
from sdvsp_sim.optimize.columns import reduced_costs, take
from sdvsp_sim.optimize.parameters import (
    DEFAULTS,
    BoundParameters,
    BranchAndPriceParameters,
    DivingParameters,
    MasterParameters,
    PhaseParameters,
    PricingParameters,
    SearchParameters,
)
from sdvsp_sim.optimize.result import FalseBoundError
from sdvsp_sim.optimize.scaling import with_costs_times
from sdvsp_sim.optimize.scheduler import Deadline
from sdvsp_sim.optimize.vehicles.bounds import Bounds, Incumbent
from sdvsp_sim.optimize.vehicles.master.residual import Residual
from sdvsp_sim.optimize.vehicles.master.restricted import RestrictedMaster
from sdvsp_sim.optimize.vehicles.master.rows import Rows
from sdvsp_sim.optimize.vehicles.pricing import pricer
from sdvsp_sim.optimize.vehicles.search.construction import greedy
from sdvsp_sim.optimize.vehicles.search.phases import two_step
from sdvsp_sim.optimize.vehicles.solve import solve
from tests.brute_force import optimum
from tests.optimize.vehicles.agreement import CENT, assert_honest, assert_optimal, solve_exactly
from tests.random_problems import DEPOT_PLUGS, OUT_AND_HOME, random_problem

SEEDS = range(1000, 1060)
# Few buckets, one label a node and two arcs a node, whatever the effort.
BLURRED = PricingParameters(
    heuristic_buckets=16,
    exact_buckets=16,
    heuristic_labels=1,
    exact_labels=1,
    most_labels=1,
    thinned_arcs=2,
)


@cache
def known(seed):
    problem = random_problem(seed, **(OUT_AND_HOME if seed % 5 == 0 else {}))
    return problem, optimum(problem)


def without_enumeration(**thresholds):
    return SearchParameters(PhaseParameters(enumerate_up_to_trips=0, **thresholds))


def generate_columns(problem, seconds=60.0, parameters=None, gap=0.0, **options):
    settings = SolverSettings("set_covering", seconds, gap)
    parameters = parameters or without_enumeration()
    return solve(problem, settings, threads=1, parameters=parameters, **options)


def assert_every_bound_was_true(solution, best):
    """The history holds each state at which the search could have been cut short."""
    for state in solution.history:
        assert best is None or state.lower_bound <= best + CENT
        assert state.cost is None or state.cost >= best - CENT


@pytest.mark.parametrize("seed", SEEDS)
def test_column_generation_ends_at_the_optimum(seed):
    problem, best = known(seed)
    solution = generate_columns(problem)
    assert solution.method == "column_generation"
    assert_optimal(problem, solution, best)
    assert_every_bound_was_true(solution, best)


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_bounds_hold_with_coarse_buckets_and_a_thin_network(seed):
    problem, best = known(seed)
    blurred = replace(without_enumeration(exact_up_to_trips=0), pricing=BLURRED)
    solution = generate_columns(problem, 0.3, blurred)
    assert_honest(problem, solution, best)
    assert_every_bound_was_true(solution, best)


@pytest.mark.parametrize("seed", range(1100, 1120))
def test_bounds_hold_with_scarce_plugs(seed):
    problem = random_problem(seed, **DEPOT_PLUGS)
    solution = generate_columns(problem, 0.5)
    best = optimum(problem)
    assert_honest(problem, solution, best)
    assert_every_bound_was_true(solution, best)


@pytest.mark.parametrize("seed", range(1200, 1225))
def test_branching_alone_agrees_with_listing_beyond_the_brute_force(seed):
    problem = random_problem(seed, trips=16, missing=False, remote=False, latest=False)
    listed = solve_exactly(problem, "set_covering")
    no_scip = BranchAndPriceParameters(most_for_scip=0, most_for_scip_if_narrow=0, most_arcs=0)
    branched = generate_columns(
        problem, parameters=replace(without_enumeration(), branch_and_price=no_scip)
    )
    assert_optimal(problem, branched, listed.cost)


@pytest.mark.parametrize("seed", range(1300, 1330))
def test_chained_duties_are_columns_of_the_joint_model(seed):
    rows = Rows(random_problem(seed, reuse=True))
    rest = Residual.whole(rows)
    limited = np.arange(len(rows)) <= rows.electric_km
    chained = two_step(rows, DEFAULTS, np.random.default_rng(0), Deadline())
    every = pricer.Pricer(rows, rest.trips).enumerate(
        np.zeros(len(rows)), rest.closed, math.inf, 10**6
    )
    listed = dict(zip(rows.blocks(every), range(every.size), strict=True))
    for column, block in enumerate(rows.blocks(chained)):
        ours = take(chained, np.array([column]))
        theirs = take(every, np.array([listed[block]]))
        assert ours.cost == pytest.approx(theirs.cost)
        assert ours.load(len(rows))[limited] == pytest.approx(theirs.load(len(rows))[limited])


@pytest.mark.parametrize("blur", [False, True])
@pytest.mark.parametrize("seed", SEEDS[:30])
def test_an_exact_pass_is_a_floor_under_every_block_at_any_duals(seed, blur):
    rest = Residual.whole(Rows(random_problem(seed, trips=9)))
    rows = rest.rows
    random = np.random.default_rng(seed)
    every = pricer.Pricer(rows, rest.trips).enumerate(
        np.zeros(len(rows)), rest.closed, math.inf, 10**6
    )
    scale = every.cost.max(initial=1.0)
    dual = rest.signed(random.uniform(-0.1, 0.6, len(rows)) * scale)
    truth = np.zeros(rows.trips)
    last = [block.trips[-1] for block in rows.blocks(every)]
    np.minimum.at(truth, np.array(last, int), reduced_costs(every, dual))
    tuning = BLURRED if blur else None
    proof = pricer.Pricer(rows, rest.trips, tuning).price_exactly(dual, rest.closed, 3)
    assert (proof.least <= truth + 1e-6).all()
    if not blur:
        assert proof.least == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("seconds", [1e-6, 0.003, 0.02])
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_search_that_runs_out_of_time_claims_nothing_false(seed, seconds):
    problem, best = known(seed)
    assert_honest(problem, generate_columns(problem, seconds), best)


def test_a_greedy_bus_goes_home_when_thousands_of_promising_trips_are_taken():
    start = np.append(0.0, 120.0 * np.arange(2500))
    count = len(start)
    table = np.zeros((1, 1))
    place = np.zeros(count, np.int64)
    names = tuple(map(str, range(count)))
    trips = Trips(names, names, place, place, start, start + 60, np.ones(count))
    bus = Vehicle("bus", 0, table, 9, 1)
    master = RestrictedMaster(Rows(Problem(trips, ("depot",), table, (bus,))))
    assert master.residual.after(greedy(master)).shortfall == 0


@pytest.mark.parametrize("seed", range(1400, 1412))
def test_the_phases_of_a_large_city_claim_nothing_false(seed, caplog):
    problem = random_problem(seed, reuse=True, plugs=False)
    as_if_large = without_enumeration(
        by_lines_from_trips=0,
        by_lines_trips=3,
        greedy_iterations=(0, 1),
        two_step_above_trips=0,
        exact_up_to_trips=0,
        exact_if_narrow_up_to_trips=0,
    )
    with caplog.at_level(logging.INFO, "sdvsp_sim.optimize"):
        solution = generate_columns(problem, 0.4, as_if_large)
    assert_honest(problem, solution, optimum(problem))
    assert_every_bound_was_true(solution, optimum(problem))
    assert "branch and price starts" not in caplog.messages
    if "relaxation" in {step.phase for step in solution.history}:
        assert "the two-step heuristic starts" in caplog.messages


def test_new_dives_for_fewer_buses_claim_nothing_false(caplog):
    always = DivingParameters(restart_share=0.0, bus_tolerance=99)
    no_proof = BoundParameters(most_iterations=1, most_nodes=1, tolerance=1e9)
    phases = without_enumeration(exact_up_to_trips=0, exact_if_narrow_up_to_trips=0)
    parameters = replace(phases, diving=always, bound=no_proof, master=MasterParameters(steps=2))
    with caplog.at_level(logging.INFO, "sdvsp_sim.optimize"):
        for seed in SEEDS[:6]:
            problem, best = known(seed)
            assert_honest(problem, generate_columns(problem, 2.0, parameters), best)
    assert any("a new dive starts" in message for message in caplog.messages)


def test_branch_and_price_takes_over_a_medium_timetable_once_the_gap_is_narrow(caplog):
    medium = without_enumeration(exact_up_to_trips=0, narrow_gap=1.0)
    with caplog.at_level(logging.INFO, "sdvsp_sim.optimize"):
        for seed in SEEDS[:15]:
            problem, best = known(seed)
            assert_optimal(problem, generate_columns(problem, parameters=medium), best)
    assert "branch and price starts" in caplog.messages


@pytest.mark.parametrize("factor", [1e-9, 3e-6, 1e7])
@pytest.mark.parametrize("seed", SEEDS[:8])
def test_the_optimum_does_not_depend_on_the_scale_of_costs(seed, factor):
    problem, best = known(seed)
    solution = generate_columns(with_costs_times(problem, factor))
    assert solution.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert solution.cost / factor == pytest.approx(best, abs=CENT)
        assert solution.lower_bound / factor == pytest.approx(best, abs=CENT)


def test_a_bound_above_a_known_cost_is_an_error():
    problem, _ = known(SEEDS[0])
    bounds = Bounds(problem, SolverSettings())
    least = bounds.lower
    bounds.offer(Incumbent(least + 10, (), list))
    with pytest.raises(FalseBoundError):
        bounds.raise_lower(least + 11)
    bounds.raise_lower(least + 9)
    with pytest.raises(FalseBoundError):
        bounds.offer(Incumbent(least + 8, (), list))


@pytest.mark.parametrize("seed", range(1500, 1515))
def test_a_start_from_another_case_is_used_only_where_it_is_lawful(seed):
    problem = random_problem(seed, siting=False)
    unlimited = tuple(replace(bus, battery=None, available=None) for bus in problem.vehicles)
    rules = replace(problem.rules, min_electric_share=0.0, min_electric_buses=0)
    other = solve_exactly(replace(problem, vehicles=unlimited, rules=rules))
    start = [other.schedule] if other.schedule else []
    assert_honest(problem, generate_columns(problem, 1.0, start=start), optimum(problem))


def test_a_negative_tuning_number_is_refused():
    with pytest.raises(ValueError, match=r"PhaseParameters\.root_time is -1"):
        PhaseParameters(root_time=-1)
