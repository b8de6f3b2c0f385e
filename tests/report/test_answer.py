"""The top of the report says what the results prove, and no more."""

from dataclasses import replace

import pytest

from tests.report import studies
from tests.report.pages import Page
from tests.report.studies import costing, together, without_schedule

pytestmark = pytest.mark.usefixtures("undrawn")
FAILS = {"status": "fails", "message": "The night fails."}


@pytest.fixture
def answer(tmp_path):
    return lambda *cases: Page(together(*cases), tmp_path).text("answer")


@pytest.fixture
def diesel(pair):
    return pair["diesel"]


def test_a_single_plan(tiny, answer):
    # 150 + 50 x 1 and 100 + 20 x 2 for the buses, and 30 an hour for 4 h 10 min.
    said = answer(*tiny)
    assert "The plan runs 3 trips with 2 buses for 465 EUR a day." in said
    assert "Charging takes 1 plug at G" in said


def test_the_lead_and_the_table_give_the_same_difference(diesel, tmp_path):
    page = Page(together(costing(diesel, "a", 2500), costing(diesel, "b", 2000)), tmp_path)
    assert "“b” is cheaper, at 2,000 EUR a day. “a” costs 500 EUR (25%) more." in page.text(
        "answer"
    )
    assert page.column("Against the cheapest") == ["+500 (25%)", "cheapest"]
    assert page.column("Cost a year (EUR)") == ["912,500", "730,000"]


@pytest.mark.parametrize(("bound", "decided"), [(1999, False), (2001, True)])
def test_a_difference_within_the_gap_is_undecided(diesel, answer, bound, decided):
    said = answer(costing(diesel, "a", 2100, bound), costing(diesel, "b", 2000, 1500))
    assert ("“b” is cheaper" in said) == decided
    assert ("undecided" in said) != decided


def test_a_wide_gap_is_pointed_out(diesel, answer):
    said = answer(costing(diesel, "a", 2000, 1800), costing(diesel, "b", 2000, 1990))
    assert "The gap is wide for “a”, 10.00%" in said
    assert "they cost 2,000.00 EUR a day" in said


def test_proven_equal_costs_are_a_tie(diesel, answer):
    said = answer(*(costing(diesel, n, cost) for n, cost in {"a": 900, "b": 900, "c": 950}.items()))
    assert "“a” and “b” share the least cost, 900 EUR a day." in said
    assert "undecided" not in said


def test_a_winner_whose_night_fails_is_set_beside_the_first_that_works(pair, answer):
    cases = {"a": (1000, FAILS), "b": (1100, FAILS), "c": (1200, pair["electric"].night)}
    said = answer(*(costing(pair["electric"], n, c, night=dark) for n, (c, dark) in cases.items()))
    assert "at 1,000 EUR a day, but its night fails. “c” costs 200 EUR (20%) more." in said
    assert "The night fails for “a” and “b”" in said


def test_infeasible_is_told_apart_from_unknown_and_from_failed(diesel, tmp_path):
    results = together(
        without_schedule(diesel, "a", reason="trip 7 is too long"),
        without_schedule(diesel, "b", "unknown", reason="time ran out"),
        without_schedule(diesel, "c", "unknown", error="MemoryError"),
    )
    page = Page(results, tmp_path)
    said = page.text("answer")
    assert "No case has a plan that runs." in said
    assert "No schedule can exist for “a”: trip 7 is too long." in said
    assert "No schedule was found for “b”, though one may exist: time ran out." in said
    assert "“c” failed: MemoryError." in said
    assert page.column("The day") == ["infeasible", "no schedule found", "failed"]


def test_a_schedule_that_the_replay_disputes_cannot_win(diesel, answer):
    said = answer(costing(diesel, "a", 100, error="costs differ"), costing(diesel, "b", 2000))
    assert "“b” runs 60 trips" in said
    assert "cheap" not in said


@pytest.mark.parametrize("other", [{"timetable": "sunday"}, {"currency": "USD"}])
def test_other_timetables_and_currencies_are_not_ranked(diesel, answer, other):
    said = answer(costing(diesel, "a", 1000), costing(diesel, "b", 2000, **other))
    assert "are not compared" in said
    assert "cheap" not in said


def swept(case, costs):
    return [
        costing(case, f"{group}, fuel={fuel}", cost, group=group, sweep={"money.fuel": fuel})
        for fuel, pair in enumerate(costs)
        for group, cost in zip("ab", pair, strict=True)
    ]


def test_options_compete_within_each_setting_of_a_sweep(diesel, answer):
    said = answer(*swept(diesel, [(1000, 1500), (2000, 1600)]))
    assert "A day costs 1,000 to 2,000 EUR" in said
    assert "With money.fuel = 0, “a” is cheaper, at 1,000 EUR a day." in said
    assert "With money.fuel = 1, “b” is cheaper, at 1,600 EUR a day." in said


def test_a_long_sweep_is_tallied(diesel, answer):
    said = answer(*swept(diesel, [(100, 300), (200, 300), (300, 300), (400, 300)]))
    assert "“a” is cheapest in 2, the cheapest are equal in 1 and “b” is cheapest in 1." in said


def test_going_electric_names_buses_chargers_cost_and_co2(pair, answer):
    diesel, electric = pair
    said = answer(*pair)
    extra = (electric.cost_per_day - diesel.cost_per_day) * 365
    tonnes = (diesel.figures["litres"] * 2.68 - electric.figures["kwh"] * 0.3) * 0.365
    (plugs,) = electric.tables["chargers"]["plugs_needed"]
    assert f"needs {electric.buses} electric buses (against {diesel.buses} in “diesel”)" in said
    assert f"and {plugs} plug" in said
    assert f"In a year it costs {-extra:,.0f} EUR less." in said
    assert f"It avoids {tonnes:,.0f} tonnes of CO₂ a year." in said
    assert f"diesel at {1 + extra / 365 / diesel.figures['litres']:.2f} EUR a litre" in said


def test_going_electric_is_undecided_within_the_gaps(pair, answer):
    said = answer(costing(pair["diesel"], "d", 2000), costing(pair["electric"], "e", 2050, 1900))
    assert "Whether it costs more or less than “d” is undecided." in said
    assert "a tonne" not in said


def test_a_path_names_its_first_step(path, answer):
    first = path["30% electric"]
    saving = path["all diesel"].cost_per_day - first.cost_per_day
    said = answer(*path)
    assert f"“30% electric”, takes {first.buses_by_type['electric']} electric bus" in said
    assert f"costs {saving:.2f} EUR a day less than all diesel" in said


def test_a_given_plan_that_breaks_rules_is_still_the_yardstick(tiny, tmp_path, answer):
    (given,) = studies.tiny(tmp_path, {"rules.min_layover_minutes": 40})
    said = answer(given, costing(tiny["base"], "best", 372, status="optimal"))
    assert "“base” has 1 violation: bus 1 " in said
    assert "the given plan “base” has 2, and costs 93.00 EUR (20%) a day less, while" in said


def test_a_given_plan_that_leaves_trips_out_is_no_yardstick(tiny, tmp_path, answer):
    plan = "bus,vehicle,trip_id\n1,electric,t1\n1,electric,t2\n2,diesel,t9\n"
    (given,) = studies.tiny(tmp_path, plan=plan)
    said = answer(given, costing(tiny["base"], "best", 372, status="optimal"))
    assert "1 uncovered" in said
    assert "the given plan" not in said


def test_readiness_is_about_range_whatever_else_a_block_breaks(tmp_path):
    changes = {"vehicles.electric.battery.kwh": 50, "drivers.max_shift_hours": 1}
    page = Page(studies.tiny(tmp_path, changes), tmp_path)
    # Of 50 and 20 km, the longer block needs 50 kWh above a reserve of a fifth.
    assert "range for 1 of the 2 given blocks, with 29% of their km." in page.text("answer")
    assert "A battery of 62.5 kWh would do for all." in page.text("cases")
    (row,) = page.table("Block out of range")
    assert (row["Battery needed (kWh)"], row["Also breaks"]) == ("62.5", "shift")


def test_bad_days_say_what_safety_costs(bad_days, answer):
    small, large = bad_days
    days = small.tables["replications"]["any_below_reserve"]
    assert 0 < days.mean() < 1
    said = answer(*bad_days)
    assert f"on {days.mean():.0%} of the days a bus falls below its reserve." in said
    assert f"For {large.cost_per_day - small.cost_per_day:,.0f} EUR a day more, “large”" in said


def test_bad_days_offer_nothing_that_could_be_chance(bad_days, answer):
    small = bad_days["small"]
    summary = small.tables["bad_days"]
    luckier = summary.assign(**{key: summary[key] * 0.9 for key in ("mean", "low", "high")})
    other = replace(small, tables={**small.tables, "bad_days": luckier})
    assert "a day more" not in answer(small, costing(other, "other", 9000))


def test_warnings_and_interruptions_are_not_hidden(diesel, answer):
    said = answer(replace(diesel, warnings=("The depot is 500 km away", "x"), interrupted=True))
    assert "The depot is 500 km away. The assumptions list 1 more." in said
    assert "The search was interrupted for “diesel”" in said
