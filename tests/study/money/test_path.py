"""Two lines at the same hours. An electric bus costs 150 more a day, and 1 less a km."""

from dataclasses import replace

import pytest

from sdvsp_sim.study.assemble import assemble
from tests.samples import refusal
from tests.study.shuttle import BOTH, DIESEL, TRIPS, solved

TWO_LINES = TRIPS + "o2,short,A,A,06:00,08:30,30\n"
CHARGER = {"garage": {"kw": 50}}


@pytest.mark.parametrize(
    ("path", "step"),
    [({"electric_share": [0, 0.5, 1]}, "50% electric"), ({"electric_buses": 1}, "1 electric bus")],
)
def test_the_long_line_goes_first(tmp_path, path, step):
    tables = solved(tmp_path, TWO_LINES, path=path, chargers=CHARGER).tables
    steps = tables["path"]
    assert list(steps["step"]) == ["all diesel", step, "all electric"]
    assert list(steps["cost_per_day"]) == pytest.approx([600, 650, 760])
    assert list(steps["extra_cost_per_day"]) == pytest.approx([0, 50, 160])
    assert list(steps["electric_share"]) == pytest.approx([0, 0.75, 1])
    assert list(steps["electric_buses"]) == [0, 1, 2]
    assert list(steps["new_lines"]) == ["", "1", "short"]
    assert list(steps["verdict"]) == ["", "dearer", "dearer"]
    chargers = tables["path_chargers"][["step", "place", "plugs", "added_plugs"]]
    assert chargers.values.tolist() == [[step, "garage", 1, 1], ["all electric", "garage", 1, 0]]
    assert list(tables["path_blocks"].query("step == @step")["km"]) == [100]


def test_a_step_out_of_reach_is_a_row_without_figures(tmp_path):
    cases = {"base": {"vehicles.electric.available": 1}}
    steps = solved(tmp_path, TWO_LINES, path={"electric_share": 0.5}, cases=cases).tables["path"]
    assert list(steps["status"]) == ["optimal", "optimal", "infeasible"]
    assert list(steps["cost_per_day"].isna()) == [False, False, True]


def test_a_path_needs_both_kinds_of_bus(tmp_path):
    message = refusal(solved, tmp_path, path={"electric_share": 0.5}, cases={"d": DIESEL})
    assert "both a vehicle type with a battery and one without; remove `cases`" in message


def test_a_case_of_one_kind_stands_beside_the_path_and_is_not_solved_twice(tmp_path, solves):
    results = solved(tmp_path, path={"electric_share": 1}, cases={"d": DIESEL, "mixed": {}})
    assert [case.name for case in results] == ["d", "mixed, all diesel", "mixed, all electric"]
    assert solves.names == ["d", "mixed, all electric"]


def test_break_even_in_daily_costs(tmp_path):
    flips = solved(tmp_path, cases=BOTH).tables["break_even"].set_index("price")
    assert list(flips.loc["diesel bus, a km", ["now", "break_even"]]) == pytest.approx([2, 2.5])
    assert list(flips.loc["electric bus, a day", ["now", "break_even"]]) == pytest.approx(
        [250, 200]
    )


@pytest.mark.parametrize(("gap", "verdict"), [(49, "dearer"), (51, "undecided")])
def test_a_difference_within_the_gaps_is_undecided(tmp_path, gap, verdict):
    diesel, electric = solved(tmp_path, cases=BOTH)
    diesel = replace(diesel, lower_bound=diesel.cost - 10)
    electric = replace(electric, lower_bound=electric.cost - gap)
    tables = assemble([diesel, electric], "", {}).tables
    (row,) = tables["versus_diesel"].itertuples()
    assert row.verdict == verdict
    assert (row.extra_low, row.extra_high) == pytest.approx((50 - gap, 60))
    flip = tables["break_even"].set_index("price").loc["electric bus, a day"]
    assert (flip["low"], flip["high"]) == pytest.approx((190, 200 + gap))


def test_each_plan_meets_the_diesel_plan_of_its_own_sweep(tmp_path):
    results = solved(tmp_path, cases=BOTH, sweep={"drivers.wage_per_hour": [10, 40]})
    versus = results.tables["versus_diesel"]
    assert list(versus["extra_cost_per_day"]) == pytest.approx([50, 50])
    assert versus["against"].is_unique
