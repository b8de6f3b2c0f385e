"""Each case in detail: its cost, its day, its charging and its drivers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import day, use
from sdvsp_sim.report.parts import (
    Cell,
    Columns,
    Facts,
    Part,
    Picture,
    Section,
    Text,
    clock,
    rows_high,
    table,
    width_beside,
)
from sdvsp_sim.report.sections import bad_days, checks
from sdvsp_sim.report.sections.contests import contests
from sdvsp_sim.report.sections.places import mapped, places
from sdvsp_sim.study.folder import folder_names
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.verdict import slack

_MOST_IN_FULL = 8
_MOST_DRAWN = 50
_MOST_SHIFTS = 100
_MOST_SITES_DRAWN = 3


def anchors(results: Results) -> list[str]:
    """A name for each case that is safe in a link and in a file's name."""
    return [f"case-{name}" for name in folder_names(case.name for case in results)]


def details(results: Results) -> Section:
    """In a long study only the cheapest case has every plot, so that it stays quick and small."""
    parts: list[Part] = []
    in_full, maps = list(results), mapped(results)
    if len(results) > _MOST_IN_FULL:
        in_full = [contest.ranked[0].first for contest in contests(results) if contest.ranked][:1]
        said = f"Of so many cases, only {words.names(in_full)} has every plot." * bool(in_full)
        said += f" Past the first {_MOST_DRAWN}, a case has none." * (len(results) > _MOST_DRAWN)
        parts.append(Text(said.strip(), "aside"))
    for index, (case, anchor) in enumerate(zip(results, anchors(results), strict=True)):
        inside = list(_outcome(case))
        if case in in_full or index < _MOST_DRAWN:
            inside += _topics(case, anchor, case in in_full, case in maps)
        parts.append(Section(case.name, inside, anchor))
    return Section("Each case in detail" if len(results) > 1 else "In detail", parts, "cases")


def _outcome(case: CaseResult) -> Iterator[Part]:
    if case.error:
        yield Text(words.full_stop(f"This case failed: {case.error}"), "bad")
    if case.cost_per_day is None:
        if not case.error:
            yield Text(
                words.no_schedule("this case", case.status == "infeasible", case.reason), "bad"
            )
        return
    yield Text(" ".join(_proof(case)))
    yield Facts(_facts(case))


def _proof(case: CaseResult) -> Iterator[str]:
    if case.status is None:
        yield "This plan was given, not optimised."
    elif case.lower_bound is None:
        yield "Nothing is proven about how far this schedule is from the cheapest."
    elif slack(case) < 0.005:
        yield "This schedule is proven to have the least cost that the solver counts."
    else:
        most = f"{words.at_least(slack(case))} {case.currency}".strip()
        yield (
            f"No schedule can save more than {most} a day of the cost that the solver counts "
            f"(gap {words.gap(case.gap or 0)})."
        )
    if case.interrupted:
        yield "The search was interrupted."
    if case.simulation and not case.violations:
        yield "The simulation found no violation."


def _facts(case: CaseResult) -> dict[str, str]:
    figures = case.figures
    facts: dict[str, tuple[float | None, Callable[[float], str]]] = {
        words.with_unit("Cost a day", case.currency): (case.cost_per_day, words.price),
        "Trips": (case.trips, words.number),
        "Buses": (case.buses, words.number),
        "Shifts": (case.shifts, words.number),
        "Km a day": (figures.get("km"), words.number),
        "Electric km": (figures.get("electric_share") or None, words.share),
        "Litres a day": (figures.get("litres") or None, words.number),
        "kWh a day": (figures.get("kwh") or None, words.number),
        "Peak (kW)": (figures.get("peak_kw") or None, words.number),
        "CO₂ a day (kg)": (figures.get("co2_kg"), words.number),
    }
    return {name: form(value) for name, (value, form) in facts.items() if value is not None}


def _topics(case: CaseResult, name: str, in_full: bool, with_map: bool) -> Iterator[Section]:
    topics: dict[str, Callable[[CaseResult, str], Iterator[Part]]] = {}
    if case.buses:
        topics = {
            "Which blocks could go electric": checks.readiness,
            "Violations": checks.violations,
            "Cost": _cost,
            "The day": _day,
            "Utilisation": _utilisation,
            "Batteries and charging": _charging,
            "The night": checks.night,
            "Drivers": _drivers,
            "Bad days": bad_days.of_one,
        }
    topics["Places"] = partial(places, with_map=with_map)
    for title, topic in topics.items():
        parts = topic(case, name)
        yield Section(
            title, [p for p in parts if in_full or not (isinstance(p, Picture) and p.minor)]
        )


def _cost(case: CaseResult, name: str) -> Iterator[Part]:
    costs = case.tables["costs"]
    if costs.empty:
        return
    rows = costs.assign(component=costs["component"].map(words.component)).to_dict("records")
    total = costs[["per_day", "per_year", "per_km"]].sum(min_count=1).to_dict()
    days = words.count(case.figures["days_per_year"], "day")
    columns: Columns = {
        "component": "Component",
        "source": "Counted by",
        "per_day": (
            words.with_unit("A day", case.currency),
            partial(words.price, total=total["per_day"]),
        ),
        "per_year": (f"A year of {days}", partial(words.price, total=total["per_year"])),
        "per_km": ("A km", "{:,.3f}".format),
    }
    if case.status is None or costs["source"].nunique() == 1:
        columns = {key: column for key, column in columns.items() if key != "source"}
    yield table([*rows, {"component": Cell("total", "total"), "source": " ", **total}], columns)


def _day(case: CaseResult, name: str) -> Iterator[Part]:
    buses = case.buses or 0
    height = np.interp(buses, [1, 10, 30, 100, 400], [0.5, 2.1, 3.9, 6, 8.5])
    caption = f"What each bus does: {words.fleet(case)}"
    yield Picture(f"{name}.gantt", caption, partial(day.gantt, case), float(height), 7.9)
    caption = "Buses out of the depot, against the timetable's own peak"
    yield Picture(f"{name}.buses_out", caption, partial(day.buses_out, case), 1.7, minor=True)


def _utilisation(case: CaseResult, name: str) -> Iterator[Part]:
    shares = use.utilisation_shares(case)
    if shares.empty:
        return
    caption = "Buses over 24 hours, and drivers over their paid time"
    if "battery used" in shares:
        caption = "Buses and plugs over 24 hours, drivers' paid time, batteries at their lowest"
    draw, size = (
        partial(use.utilisation, case),
        (rows_high(len(shares)), width_beside(shares.index)),
    )
    yield Picture(f"{name}.utilisation", caption, draw, *size, minor=True)


def _charging(case: CaseResult, name: str) -> Iterator[Part]:
    if len(case.tables.get("soc", ())):
        caption = "State of charge of each battery"
        yield Picture(f"{name}.state_of_charge", caption, partial(day.state_of_charge, case))
    sites = case.tables.get("chargers")
    if sites is None or not sites["plugs_needed"].any():
        return
    sites = sites.assign(name=words.site_names(case, sites["place"]))
    drawing = sites[sites["peak_kw"] > 0]
    if len(drawing):
        where = drawing["name"].iloc[0] if len(drawing) == 1 else "all sites together"
        draw = partial(day.charger_load, case)
        yield Picture(f"{name}.charger_load", f"Charger load: {where}", draw, 1.9)
    limited = drawing.dropna(subset="grid_kw").head(_MOST_SITES_DRAWN if len(drawing) > 1 else 0)
    for index, site in enumerate(limited.to_dict("records"), 1):
        draw = partial(day.charger_load, case, place=site["place"])
        yield Picture(
            f"{name}.charger_load_{index}", f"Charger load: {site['name']}", draw, 1.5, minor=True
        )
    depots = case.tables["night"]
    if case.status and (depots["day_peak_kw"] >= depots["spread_peak_kw"]).any():
        yield Text(
            "Charging between trips sets the depot's peak, and the solver does not spread that "
            "out. A limit on the charger's plugs or grid_kw shows whether less would do.",
            "aside",
        )
    columns = {
        "name": "Site",
        "kw": "kW a plug",
        "plugs": "Plugs installed",
        "plugs_needed": "Plugs needed",
        "grid_kw": "Grid limit (kW)",
        "peak_kw": "Peak (kW)",
        "kwh": "kWh a day",
    }
    yield table(sites.replace({"peak_kw": {0: None}, "kwh": {0: None}}), columns, 30)


def _drivers(case: CaseResult, name: str) -> Iterator[Part]:
    shifts = case.tables["shifts"]
    if shifts.empty:
        return
    relieved = int(shifts["relieved"].sum())
    yield Text(
        f"{words.count(len(shifts), 'shift')} with {shifts['paid_seconds'].sum() / 3600:,.1f} paid "
        f"hours, {shifts['driving_seconds'].sum() / 3600:,.1f} of them driving. The shortest lasts "
        f"{words.duration(shifts['seconds'].min())} and the longest "
        f"{words.duration(shifts['seconds'].max())}."
        + f" A relief on the road ends {words.count(relieved, 'shift')}."
        * bool(relieved)
    )
    yield Picture(f"{name}.shifts", "Shifts by length", partial(use.shifts, case), 1.2, minor=True)
    columns: Columns = {
        "shift": "Shift",
        "bus": "Bus",
        "start": ("Start", clock),
        "from": "Boards at",
        "end": ("End", clock),
        "to": "Leaves at",
        "relieved": "Relief on the road",
        "driving_seconds": ("Driving", words.duration),
        "paid_seconds": ("Paid", words.duration),
    }
    yield table(shifts, columns, _MOST_SHIFTS, folded="Show the shifts")
