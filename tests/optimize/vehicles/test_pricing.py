"""Pricing against a list of all blocks, which no completion bound or dominance has touched."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sdvsp_sim.optimize.energy import DAY
from sdvsp_sim.optimize.parameters import PricingParameters
from sdvsp_sim.optimize.vehicles.master.rows import Rows
from sdvsp_sim.optimize.vehicles.pricing import labelling
from sdvsp_sim.optimize.vehicles.pricing.pricer import Pricer
from sdvsp_sim.optimize.vehicles.timeline import Timeline
from tests.random_problems import HOUR, OUT_AND_HOME, random_problem

TIMES = HOUR * np.arange(0.0, 60.0, 0.5)
PULL_OUT = -3.0 * np.arange(len(TIMES) + 1)
READY = 4.0 * np.arange(len(TIMES) + 1)


class PricedEnds(Rows):
    """Rows whose columns cost their prices of pulling out, of the energy owed, and of the night."""

    def __init__(self, problem):
        super().__init__(problem)
        self.owed_cost = lambda vehicle, times: np.full(np.shape(times), 0.7)

    def end_prices(self, vehicle, dual):
        return TIMES, PULL_OUT, READY

    def with_ends(self, vehicle, columns, ends):
        return columns._replace(cost=columns.cost + price_of_ends(ends.pull_out, ends.ready))


def price_of_ends(pull_out, ready):
    steps = np.searchsorted(TIMES, [pull_out + DAY - 1e-6, ready - 1e-6])
    return PULL_OUT[steps[0]] + READY[steps[1]]


def repeating(seed, **features):
    features |= {"battery": True, "mixed": False, "siting": False, "depot_charger": True}
    problem = random_problem(seed, 6, operator=True, available=False, **features)
    return replace(problem, rules=replace(problem.rules, repeat_daily=True))


def every_block(rows, **settings):
    pricer = Pricer(rows, np.arange(rows.trips), PricingParameters(**settings))
    none = np.zeros(len(rows))
    return pricer, pricer.enumerate(none, none > 0, math.inf, 100_000)


def reduced(columns, dual):
    return np.array([columns.cost[k] - dual[columns.entries(k)].sum() for k in range(columns.size)])


def random_duals(rows, seed):
    dual = np.zeros(len(rows))
    dual[: rows.trips] = np.random.default_rng(seed).uniform(100, 500, rows.trips)
    return dual


@pytest.mark.parametrize("seed", range(25))
def test_a_blocks_ends_are_priced_as_its_timeline_has_them(seed):
    problem = repeating(seed, road_chargers=False)
    rows = PricedEnds(problem)
    _, columns = every_block(rows)
    night = problem.chargers[problem.vehicles[0].depot]
    for block, cost in zip(rows.blocks(columns), columns.cost, strict=True):
        day = Timeline(problem, block)
        charging = day.energy.seconds_to(day.owed, 0.0, night) if day.owed > 1e-6 else 0.0
        ready = day.pull_in + max(charging, problem.rules.turnaround_seconds)
        assert cost == pytest.approx(day.cost + 0.7 * day.owed + price_of_ends(day.pull_out, ready))


@pytest.mark.parametrize("buckets", [8, 1024])
@pytest.mark.parametrize("by_charger", [False, True])
def test_exact_pricing_bounds_every_block_with_prices_on_its_ends(by_charger, buckets):
    checked = 0
    for seed in range(40):
        features = OUT_AND_HOME if by_charger else {"road_chargers": False}
        rows = PricedEnds(repeating(seed, **features))
        pricer, columns = every_block(rows, exact_buckets=buckets)
        dual = random_duals(rows, seed)
        costs = reduced(columns, dual)
        least = pricer.price_exactly(dual, dual < 0, 3).least
        for block, cost in zip(rows.blocks(columns), costs, strict=True):
            assert least[block.trips[-1]] <= cost + 1e-6, seed
        if not by_charger:
            assert least.min() == pytest.approx(costs.min(initial=0.0)), seed
        if columns.size:
            threshold = float(np.median(costs))
            listed = reduced(pricer.enumerate(dual, dual < 0, threshold, 100_000), dual)
            assert np.sum(listed <= threshold) == np.sum(costs <= threshold), seed
            checked += 1
    assert checked >= 25


def with_two_resources(seed):
    features = {"battery": True, "shift": True, "reuse": True, "depot_charger": True}
    rows = Rows(random_problem(seed, 14, mixed=False, siting=False, plugs=False, **features))
    pricer, columns = every_block(rows, exact_buckets=8)
    dual = random_duals(rows, seed)
    least = np.zeros(rows.trips)
    for block, cost in zip(rows.blocks(columns), reduced(columns, dual), strict=True):
        least[block.trips[-1]] = min(least[block.trips[-1]], cost)
    return pricer, dual, least


@pytest.mark.parametrize("seed", range(12))
def test_merged_labels_lose_no_best_block(seed):
    pricer, dual, least = with_two_resources(seed)
    assert pricer.price_exactly(dual, dual < 0, 5).least == pytest.approx(least)
    below = float(np.median(least))
    sparing = pricer.price_exactly(dual, dual < 0, 5, below=below)
    assert sparing.least == pytest.approx(np.minimum(least, below))


def test_a_store_that_runs_full_grows_and_gives_the_same_labels(monkeypatch):
    pricer, dual, least = with_two_resources(0)
    whole = labelling.no_labels
    monkeypatch.setattr(labelling, "no_labels", lambda net, _: whole(net, 2))
    assert least.min() < 0
    assert pricer.price_exactly(dual, dual < 0, 5).least == pytest.approx(least)
