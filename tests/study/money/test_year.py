import pytest

from tests.samples import refusal
from tests.study.shuttle import TRIPS, solved

BUS = {"price": 350_000, "lifetime_years": 10, "cost_per_km": 2}
DAYS = {
    "weekday": {"timetable.trips": "busy.csv", "timetable.days_per_year": 250},
    "weekend": {"timetable.days_per_year": 100},
}


def test_the_fleet_is_paid_once_and_sized_by_the_busiest_day(tmp_path):
    (tmp_path / "busy.csv").write_text(TRIPS + "o2,2,A,B,06:10,07:10,45\nb2,2,B,A,07:40,08:40,45\n")
    results = solved(tmp_path, vehicles={"diesel": BUS}, day_types=DAYS)
    assert [(case.name, case.buses) for case in results] == [("weekday", 2), ("weekend", 1)]
    (year,) = results.tables["year"].itertuples()
    assert (year.days, year.buses, year.km) == pytest.approx((350, 2, 60_000))
    costs = results.tables["year_costs"].set_index("component")["per_year"]
    assert dict(costs) == pytest.approx(
        {"bus_purchase": 2 * 35_000, "distance": 120_000, "drivers": 600 * 60}
    )
    assert year.cost_per_year == pytest.approx(costs.sum())


def test_a_year_with_an_infeasible_day_has_no_cost(tmp_path):
    days = {"a": {"timetable.days_per_year": 9, "drivers.max_shift_hours": 1}, "b": DAYS["weekend"]}
    results = solved(tmp_path, day_types=days)
    assert [case.status for case in results] == ["infeasible", "optimal"]
    assert "year" not in results.tables


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        ({"a": {}}, "needs `timetable.days_per_year`"),
        ({name: {"timetable.days_per_year": 200} for name in "ab"}, "add up to 400 days"),
        ({"a": {"timetable.days_per_yaer": 9}}, "did you mean"),
    ],
)
def test_day_types_that_make_no_year_are_refused(tmp_path, days, cause):
    assert cause in refusal(solved, tmp_path, day_types=days)
