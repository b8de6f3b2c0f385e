"""The two models of booked plugs, against charges at any times that a timeline allows."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from sdvsp_sim.model.problem import SolverSettings
from sdvsp_sim.optimize.columns import Columns, summed
from sdvsp_sim.optimize.parameters import PhaseParameters, SearchParameters
from sdvsp_sim.optimize.vehicles.master.rows import Plugs, Rows
from sdvsp_sim.optimize.vehicles.pricing.pricer import Pricer
from sdvsp_sim.optimize.vehicles.solve import solve
from sdvsp_sim.optimize.vehicles.timeline import BrokenBlockError, Timeline
from tests.optimize.vehicles.agreement import assert_replays
from tests.random_problems import random_problem
from tests.samples import inputs_of

SEEDS = range(30)


def scarce(seed):
    features = {"plugs": True, "battery": True, "reuse": True, "siting": False, "mixed": False}
    return random_problem(seed, 6, operator=seed % 2 == 1, **features)


def prices_for(rows, trips, chance):
    """Duals at which only blocks of these trips gain, and each slot has a price of its own."""
    dual = np.zeros(len(rows))
    dual[: rows.trips] = -1e4
    dual[list(trips)] = 1e4
    slots = np.flatnonzero(~np.isnan(rows.slot_start))
    dual[slots] = [-chance.uniform(0, 10) for _ in slots]
    return dual


def shortened(problem, block, chance):
    """The block with charges at random times, cut down for as long as it stays lawful."""
    day = Timeline(problem, block)
    stays = [s for s in day.stays if s.session and 0 < s.k < len(block.trips)]
    sessions = {s.k: (s.arrive, s.leave) for s in stays if s.charger.day_plugs is not None}
    for _ in range(25 * len(sessions)):
        k = chance.choice(list(sessions))
        start, end = sessions[k]
        cut = chance.random() ** 2 * (end - start)
        trial = sessions | {k: chance.choice([(start + cut, end), (start, end - cut)])}
        try:
            spans = tuple((k, *span) for k, span in trial.items())
            day = Timeline(problem, replace(block, sessions=spans))
        except BrokenBlockError:
            continue
        sessions = trial
    return day


def price_of_plugs(rows, dual, day):
    """What the instants at which the bus holds a plug cost."""
    price, _ = rows.with_steps(dual, dual > math.inf)
    total = 0.0
    for stay in day.stays:
        if stay.session and stay.place in rows.slots:
            slots = rows.slots[stay.place]
            first, end = (math.ceil(time / slots.step - 1e-6) for time in stay.session)
            total -= price[slots.base + first : slots.base + end].sum()
    return total


def test_no_lawful_charge_is_cheaper_than_the_relaxed_model_says():
    paying = 0
    for seed in SEEDS:
        chance = Random(seed)
        problem = scarce(seed)
        free = Rows(problem)
        none = np.zeros(len(free))
        trips = np.arange(free.trips)
        blocks = free.blocks(Pricer(free, trips).enumerate(none, none > 0, math.inf, 100_000))
        blocks.sort(key=lambda block: -len(block.trips))
        rows = Rows(problem, Plugs.RELAXED, halvings=seed % 3 == 0)
        pricer = Pricer(rows, trips)
        for block in chance.sample(blocks[:40], min(len(blocks), 4)):
            day = shortened(problem, block, chance)
            dual = prices_for(rows, block.trips, chance)
            plugs = price_of_plugs(rows, dual, day)
            least = pricer.price_exactly(dual, dual > math.inf, 5).least[block.trips[-1]]
            assert least <= day.cost + plugs - 1e4 * len(block.trips) + 1e-6, (seed, day.block)
            paying += plugs > 0
    assert paying >= 20


def test_each_block_of_the_safe_model_is_lawful_within_the_slots_that_it_books():
    booking = 0
    for seed in SEEDS:
        chance = Random(seed)
        problem = scarce(seed)
        rows = Rows(problem, Plugs.SAFE, halvings=seed % 3 == 0)
        pricer = Pricer(rows, np.arange(rows.trips))
        for _ in range(4):
            dual = prices_for(rows, chance.sample(range(rows.trips), 5), chance)
            columns = pricer.price_exactly(dual, dual > math.inf, 1).columns
            for k, block in enumerate(rows.blocks(columns)):
                day = Timeline(problem, block)
                assert day.shifts()
                assert day.cost <= columns.cost[k] + 1e-6
                for stay in (s for s in day.stays if s.session and s.place in rows.slots):
                    slots = rows.slots[stay.place]
                    start, end = (time / slots.seconds for time in stay.session)
                    touched = range(math.floor(start + 1e-6), math.ceil(end - 1e-6))
                    assert {slots.base + slot for slot in touched} <= set(columns.entries(k)), seed
                    booking += 1
    assert booking >= 30


def test_entries_in_one_row_are_added_to_the_first():
    rows = np.array([4, 2, 4, 4, 2, 2, 0])
    columns = Columns(np.array([0, 4, 7]), rows, np.full(7, 0.25), np.ones(2), np.zeros(2, int))
    start, row, value, _, _ = summed(columns)
    assert (start.tolist(), row.tolist()) == ([0, 2, 4], [4, 2, 2, 0])
    assert value.tolist() == [0.75, 0.25, 0.5, 0.25]


def sharing_one_plug(folder, break_ends):
    """Two buses are back at 08:00, and each needs 46 minutes on the one plug to go out again."""
    later = f"A,A,{break_ends},12:00,76"
    trips = ["t1,A,A,06:00,08:00,70", "t2,A,A,06:00,08:00,70", f"t3,{later}", f"t4,{later}"]
    (folder / "trips.csv").write_text("\n".join(["trip_id,from,to,start,end,km", *trips]))
    (folder / "deadheads.csv").write_text("from,to,minutes,km\nG,A,15,0\nA,G,15,0\n")
    (folder / "scenario.yaml").write_text(
        "timetable: {trips: trips.csv}\ndeadheads: {table: deadheads.csv}\ndepot: G\n"
        "vehicles: {e: {fixed_cost: 300, battery: {kwh: 100, kwh_per_km: 1}}}\n"
        "chargers: {A: {kw: 60, plugs: 1}}\ndrivers: {wage_per_hour: 0}\n"
        "rules: {reuse_buses: false, charging_detours: false}\n"
    )
    return inputs_of(folder / "scenario.yaml").problem


@pytest.mark.parametrize(("break_ends", "buses"), [("09:30", 3), ("09:32", 2)])
def test_two_minutes_of_plug_time_decide_a_bus_and_that_is_proven(break_ends, buses, tmp_path):
    problem = sharing_one_plug(tmp_path, break_ends)
    solution = solve(problem, SolverSettings(gap=0.0), threads=1)
    assert_replays(problem, solution)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(300 * buses))


def test_halved_slots_prove_what_whole_ones_cannot(tmp_path):
    problem = sharing_one_plug(tmp_path, "09:31:50")
    statuses = [
        solve(problem, SolverSettings(gap=0.0), threads=1, parameters=parameters).status
        for parameters in (SearchParameters(PhaseParameters(slot_halvings=n)) for n in (0, 2))
    ]
    assert statuses == ["feasible", "optimal"]
