"""Compiling happens before the clock starts, and on two cores."""

import numba
import pytest

from sdvsp_sim.model.problem import SolverSettings
from sdvsp_sim.optimize import columns, primal_dual
from sdvsp_sim.optimize.parameters import PhaseParameters, SearchParameters
from sdvsp_sim.optimize.vehicles import warm_up
from sdvsp_sim.optimize.vehicles.flow import assignment, simplex
from sdvsp_sim.optimize.vehicles.network import graph
from sdvsp_sim.optimize.vehicles.pricing import beam, completion, extension, labelling, paths
from sdvsp_sim.optimize.vehicles.solve import solve
from tests.random_problems import random_problem

PRICING = beam, completion, extension, labelling, paths
MODULES = columns, primal_dual, assignment, simplex, graph, *PRICING


def signatures():
    return {
        (module.__name__, name): len(value.signatures)
        for module in MODULES
        for name, value in vars(module).items()
        if hasattr(value, "py_func")
    }


def test_warming_up_leaves_nothing_to_compile():
    warm_up.load_kernels(lambda _: None, of_flow=True, of_search=True)
    before = signatures()
    every_phase = SearchParameters(PhaseParameters(most_enumerated=0, flow_from_trips=0))
    for seed in range(5):
        problem = random_problem(seed, depots=False, road_chargers=False, siting=False)
        solve(problem, SolverSettings("set_covering", gap=0.0), parameters=every_phase)
    assert signatures() == before
    assert max(before.values()) == 1


def test_the_second_process_runs_its_steps_and_fails_on_others():
    assert warm_up._start_helper(["_master"]).wait() == 0
    assert warm_up._start_helper(["_no_such_step"]).wait() != 0


@pytest.mark.parametrize("can_start", [True, False])
def test_an_empty_cache_is_announced_once_and_leaves_no_process_behind(can_start, monkeypatch):
    start_helper = warm_up._start_helper
    helpers = []
    results = []

    def start(steps):
        assert steps == ["second", "first"]
        if not can_start:
            raise OSError
        helpers.append(start_helper(["_master"]))
        return helpers[-1]

    def first():
        results.append(numba.njit(lambda: 1)())

    def second():
        results.append(numba.njit(lambda: 2)())

    monkeypatch.setattr(warm_up, "_SEARCH_STEPS", [first, second])
    monkeypatch.setattr(warm_up, "_start_helper", start)
    monkeypatch.setattr(warm_up.os, "cpu_count", lambda: 2)
    notices = []
    warm_up.load_kernels(notices.append, of_flow=False, of_search=True)
    assert (len(notices), results) == (1, [1, 2])
    assert [helper.returncode is not None for helper in helpers] == [True] * can_start
