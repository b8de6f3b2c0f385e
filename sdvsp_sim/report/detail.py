"""Each case in detail: its cost, its day, its charging and its drivers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdvsp_sim.report import checks, plot_day, plot_places, plot_use, words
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
)
from sdvsp_sim.study.folder import folder_names
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.verdict import slack, verdict

MOST_DRAWN = 50
_MOST_SHIFTS = 60
_MOST_SITES_DRAWN = 3


def anchors(results: Results) -> list[str]:
    """A name for each case that is safe in a link and in a file's name."""
    return [f"case-{name}" for name in folder_names(case.name for case in results)]


def details(results: Results) -> Section:
    parts: list[Part] = []
    if len(results) > MOST_DRAWN:
        parts.append(Text(f"Only the first {MOST_DRAWN} cases are shown in full.", "aside"))
    maps: set[str] = set()
    for index, (case, anchor) in enumerate(zip(results, anchors(results), strict=True)):
        inside = list(_outcome(case))
        if index < MOST_DRAWN:
            inside += [*_topics(case, anchor), Section("Places", list(_places(case, anchor, maps)))]
        parts.append(Section(case.name, inside, anchor))
    return Section("Each case in detail", parts, "cases")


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
        yield (
            f"In the costs that the solver counts, no schedule can be more than "
            f"{words.money(slack(case), case.currency)} a day cheaper than this one "
            f"(gap {words.percent(case.gap or 0)})."
        )
    if case.interrupted:
        yield "The search was interrupted."
    if case.simulation and not case.violations:
        yield "The simulation ran its day and found no violation."


def _facts(case: CaseResult) -> dict[str, str]:
    figures = case.figures
    facts: dict[str, tuple[float | None, Callable[[float], str]]] = {
        words.with_unit("Cost a day", case.currency): (case.cost_per_day, words.price),
        "Trips": (case.trips, words.number),
        "Buses": (case.buses, words.number),
        "Shifts": (case.shifts, words.number),
        "Km a day": (figures.get("km"), words.number),
        "Electric km in service": (figures.get("electric_share") or None, words.percent),
        "Fuel a day (litres)": (figures.get("litres") or None, words.number),
        "Electricity a day (kWh)": (figures.get("kwh") or None, words.number),
        "Peak power (kW)": (figures.get("peak_kw") or None, words.number),
        "CO₂ a day (kg)": (figures.get("co2_kg"), words.number),
    }
    return {name: form(value) for name, (value, form) in facts.items() if value is not None}


def _topics(case: CaseResult, name: str) -> Iterator[Section]:
    topics = {
        "Violations": checks.violations,
        "Which blocks could go electric": checks.readiness,
        "Cost": _cost,
        "The day": _day,
        "Utilisation": _utilisation,
        "Batteries and charging": _charging,
        "The night": checks.night,
        "Drivers": _drivers,
        "Bad days": checks.bad_days,
    }
    if case.buses:
        for title, topic in topics.items():
            yield Section(title, list(topic(case, name)))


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
        "per_day": (words.with_unit("A day", case.currency), words.price),
        "per_year": (f"A year of {days}", words.price),
        "per_km": ("A km", "{:,.3f}".format),
    }
    yield table([*rows, {"component": Cell("total", "total"), "source": " ", **total}], columns)


def _day(case: CaseResult, name: str) -> Iterator[Part]:
    buses = case.buses or 0
    height = min(0.3 + 0.2 * min(buses, 10) + 0.045 * max(0, buses - 10), 8.5)
    caption = f"What each bus does: {words.fleet(case)}"
    yield Picture(f"{name}.gantt", caption, partial(plot_day.gantt, case), height)
    caption = "Buses out of the depot, against the timetable's own peak"
    yield Picture(f"{name}.buses_out", caption, partial(plot_day.buses_out, case), 1.7)


def _utilisation(case: CaseResult, name: str) -> Iterator[Part]:
    shares = plot_use.utilisation_shares(case)
    caption = (
        "Buses and plugs over 24 hours, drivers over their paid time, batteries at their lowest"
    )
    draw = partial(plot_use.utilisation, case)
    yield Picture(f"{name}.utilisation", caption, draw, rows_high(len(shares)), 7.4)


def _charging(case: CaseResult, name: str) -> Iterator[Part]:
    if len(case.tables.get("soc", ())):
        caption = "State of charge of each battery"
        yield Picture(f"{name}.state_of_charge", caption, partial(plot_day.state_of_charge, case))
    sites = case.tables.get("chargers")
    if sites is None or not sites["plugs_needed"].any():
        return
    sites = sites.assign(name=words.site_names(case, sites["place"]))
    drawing = sites[sites["peak_kw"] > 0]
    if len(drawing):
        where = drawing["name"].iloc[0] if len(drawing) == 1 else "all sites together"
        draw = partial(plot_day.charger_load, case)
        yield Picture(f"{name}.charger_load", f"Charger load: {where}", draw, 1.9)
    limited = drawing.dropna(subset="grid_kw").head(_MOST_SITES_DRAWN if len(drawing) > 1 else 0)
    for index, site in enumerate(limited.to_dict("records"), 1):
        draw = partial(plot_day.charger_load, case, place=site["place"])
        yield Picture(f"{name}.charger_load_{index}", f"Charger load: {site['name']}", draw, 1.5)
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
    yield Picture(f"{name}.shifts", "Shifts by length", partial(plot_use.shifts, case), 1.2)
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


def _places(case: CaseResult, name: str, maps: set[str]) -> Iterator[Part]:
    """The ranking of sites, and the map unless it is among the `maps` already shown."""
    if case.sites:
        yield Text(f"Chargers are built at {words.listed(words.site_names(case, case.sites), 20)}.")
    if (ranking := case.tables.get("site_ranking")) is not None:
        yield from _ranking(case, name, ranking)
    places = plot_places.located(case)
    if len(places) > 1 and (content := places.to_csv()) not in maps:
        maps.add(content)
        caption = "Terminals, depots and chargers"
        yield Picture(f"{name}.site_map", caption, partial(plot_places.site_map, case), 4)


def _ranking(case: CaseResult, name: str, ranking: pd.DataFrame) -> Iterator[Part]:
    caption = "One charger at each candidate site, against none: the costs that the solver counts"
    draw = partial(plot_places.site_ranking, case)
    yield Picture(f"{name}.site_ranking", caption, draw, rows_high(len(ranking)), 7)
    rows = ranking.assign(name=words.site_names(case, ranking["site"])).to_dict("records")
    none = next((row for row in rows if row["site"] == ""), None)
    for row in rows:
        if none is not None and row is not none:
            row["saving"] = none["cost"] - row["cost"]
            row["verdict"] = _against_none(row, none)
    columns: Columns = {
        "name": "Site",
        "status": "Status",
        "buses": "Buses",
        "cost": (words.with_unit("Cost a day", case.currency), words.price),
        "lower_bound": ("Lower bound", words.price),
        "saving": ("Saving a day", words.price),
        "verdict": "Against no site",
    }
    yield table(rows, columns, 40)


def _against_none(site: Mapping[Any, Any], none: Mapping[Any, Any]) -> str:
    if pd.isna(site["cost"]):
        return ""
    if pd.isna(none["cost"]):
        return "makes it feasible" if none["status"] == "infeasible" else "undecided"
    ours, theirs = (
        CaseResult(
            name="",
            status=row["status"],
            cost=row["cost"],
            lower_bound=np.nan_to_num(row["lower_bound"]),
        )
        for row in (site, none)
    )
    said = verdict(ours, theirs)
    return "the same" if said == "undecided" and slack(ours) + slack(theirs) < 0.01 else said
