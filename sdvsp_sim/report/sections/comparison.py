"""The cases side by side: the path, the sweep, costs, break-evens, the year and utilisation."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import cases, style, sweep
from sdvsp_sim.report.parts import (
    Columns,
    Part,
    Picture,
    Section,
    Table,
    Text,
    clock,
    rows_high,
    table,
    width_beside,
)
from sdvsp_sim.report.sections import bad_days
from sdvsp_sim.study.results import ALL_ELECTRIC, CaseResult, Results

_MOST_ROWS = 100


def comparison(results: Results) -> Section:
    topics = {
        "The path to all electric": _path,
        "The sweep": _sweep,
        "Costs and fleets": _overview,
        "Against all diesel": _against_diesel,
        "The year": _year,
        "Bad days": bad_days.side_by_side,
        "Utilisation": _utilisation,
    }
    sections = [Section(title, list(topic(results))) for title, topic in topics.items()]
    title = "The comparison" if len(results) > 1 else "Overview"
    return Section(title, [section for section in sections if section.parts], "comparison")


def _by_case(rows: list[dict[Any, Any]], columns: Columns) -> Table:
    """A row for each case, without the columns that hold only zeros."""
    used = {key: column for key, column in columns.items() if any(row.get(key) for row in rows)}
    return table(rows, used, _MOST_ROWS)


def _overview(results: Results) -> Iterator[Part]:
    if not any(case.buses for case in results):
        return
    size = rows_high(len(results)), width_beside(style.case_labels(results.cases))
    yield Picture("costs", "Cost a day, by component", partial(cases.costs, results), *size)
    yield Picture("fleet_mix", "Buses used, by type", partial(cases.fleet_mix, results), *size)
    rows = [
        {
            **case.figures,
            "name": case.name,
            "trips": case.trips,
            "shifts": case.shifts,
            "per_km": case.tables["costs"]["per_km"].sum(),
        }
        for case in results
        if case.buses
    ]
    columns: Columns = {
        "name": "Case",
        "trips": "Trips",
        "shifts": "Shifts",
        "km": "Km a day",
        "per_km": (words.with_unit("Cost a km driven", words.currency(results)), words.price),
        "electric_share": ("Electric km", words.share),
        "litres": "Litres a day",
        "kwh": "kWh a day",
        "peak_kw": "Peak (kW)",
    }
    if len(results) > 1:
        yield _by_case(rows, columns)


def _utilisation(results: Results) -> Iterator[Part]:
    rows = [_use(case) for case in results if "utilisation" in case.tables]
    columns: Columns = {
        "name": "Case",
        "out": "Most buses out",
        "peak": "Most trips at once",
        "buses": ("Buses in service", words.share),
        "drivers": ("Drivers in service", words.share),
        "empty": ("Empty km", words.share),
        "batteries": ("Battery used", words.share),
        "plugs": ("Plugs in use", words.share),
    }
    if len(rows) > 1:
        yield _by_case(rows, columns)
        yield Text(
            "Buses and plugs are measured over 24 hours, drivers over their paid time.", "aside"
        )


def _use(case: CaseResult) -> dict[str, Any]:
    use, buses, out = (case.tables[name] for name in ("utilisation", "buses", "buses_out"))

    def busy(resource: str, *states: str) -> float | None:
        hours = use[use["resource"] == resource].groupby("state")["hours"].sum()
        return hours.reindex(states).sum() / hours.sum() if hours.any() else None

    return {
        "name": case.name,
        "out": out["buses_out"].max(),
        "peak": out["trips_running"].max(),
        "buses": busy("buses", "in service"),
        "drivers": busy("drivers", "in service"),
        "empty": buses["empty_km"].sum() / (buses["km"].sum() or 1),
        "batteries": 1 - buses["lowest_soc"].clip(0, 1).mean(),
        "plugs": busy("plugs", "charging", "charging at night"),
    }


def _sweep(results: Results) -> Iterator[Part]:
    cells = sweep.sweep_cells(results)
    if not cells.empty:
        heat = sweep.is_heat_map(cells)
        size = (max(1.6, 1.2 * rows_high(cells["row"].nunique())), 6.8) if heat else (2.8, 8.2)
        yield Picture("sweep", "Cost a day at each setting", partial(sweep.sweep, results), *size)


def _several(frame: pd.DataFrame) -> Columns:
    return {"plan": "Plan"} if frame["plan"].nunique() > 1 else {}


def _verdicts(plans: pd.DataFrame) -> pd.Series:
    """A plan that cannot be repeated the next day must not pass for simply cheaper."""
    said = plans["verdict"].fillna("")
    return said.mask(plans["night_fails"].eq(True), said + ", night fails").str.removeprefix(", ")


def _path(results: Results) -> Iterator[Part]:
    steps = results.tables.get("path")
    if steps is None:
        return
    caption = "The cost of the best plan found at each step"
    yield Picture("path", caption, partial(cases.path, results), 2.5, 8.2)
    lost = steps["status"].map({"infeasible": "infeasible"}).fillna("no plan")
    steps = steps.assign(verdict=_verdicts(steps).where(steps["cost_per_day"].notna(), lost))
    columns: Columns = {
        **_several(steps),
        "step": "Step",
        "electric_share": ("Electric km", words.share),
        "electric_buses": "Electric buses",
        "diesel_buses": "Diesel buses",
        "plugs": "Plugs",
        "peak_kw": "Peak (kW)",
        "co2_kg_per_day": "CO₂ a day (kg)",
        "cost_per_day": (words.with_unit("Cost a day", words.currency(results)), words.price),
        "extra_cost_per_day": ("Over all diesel", words.signed),
        "verdict": "Verdict",
    }
    yield table(steps, columns, _MOST_ROWS)
    if not (steps["electric_buses"] > 0).any():
        return
    yield Text(
        "What each step adds. Each is solved afresh, so a line can change back at a later one, and "
        "the solver goes beyond a step's share of the km where that pays."
    )
    columns = {"step": "Step", "new_lines": "Lines that turn mostly electric", "added": "New plugs"}
    steps = steps.assign(added=_added_plugs(results, steps))
    yield table(steps[steps["electric_buses"] > 0], {**_several(steps), **columns}, _MOST_ROWS)
    if (blocks := results.tables.get("path_blocks")) is not None:
        columns = {
            **_several(blocks),
            "step": "Step",
            "day_type": "Day type",
            "bus": "Bus",
            "lines": "Lines",
            "km": "Km",
            "start": ("Start", clock),
            "end": ("End", clock),
        }
        early = blocks[blocks["step"] != ALL_ELECTRIC]
        yield table(early, columns, 3 * _MOST_ROWS, "Show the blocks that go electric first")


def _added_plugs(results: Results, steps: pd.DataFrame) -> list[str]:
    added: dict[tuple[str, str], list[str]] = {}
    for row in results.tables.get("path_chargers", pd.DataFrame()).to_dict("records"):
        if row["added_plugs"]:
            (site,) = words.site_names(results.cases[-1], [row["place"]])
            added.setdefault((row["plan"], row["step"]), []).append(
                f"{row['added_plugs']} at {site}"
            )
    return [", ".join(added.get(key, ())) for key in zip(steps["plan"], steps["step"], strict=True)]


def _range(low: float, high: float) -> str:
    ends = dict.fromkeys(map(words.price, (low, high)))
    return " to ".join(ends) if len(ends) > 1 else ""


def _against_diesel(results: Results) -> Iterator[Part]:
    versus, unit = results.tables.get("versus_diesel"), words.currency(results)
    if versus is None:
        return
    columns: Columns = {
        "case": "Case",
        "against": "Against",
        "extra_cost_per_day": (words.with_unit("Extra cost a day", unit), words.signed),
        "range": "Range within the gaps",
        "verdict": "Verdict",
        "co2_kg_avoided_per_day": "CO₂ avoided a day (kg)",
        "cost_per_tonne_avoided": (words.with_unit("Cost a tonne", unit), words.price),
    }
    ranges = list(map(_range, versus["extra_low"], versus["extra_high"]))
    yield _by_case(
        versus.assign(range=ranges, verdict=_verdicts(versus)).to_dict("records"), columns
    )
    if (flips := results.tables.get("break_even")) is None:
        return
    yield Text(
        "The break-even is the price at which the two plans cost the same, with both schedules and "
        "every other price held as they are."
        + " Below zero, that price alone cannot flip the answer."
        * bool((flips["break_even"] < 0).any())
    )
    columns = {
        "case": "Case",
        "price": "Price of",
        "now": (words.with_unit("Now", unit), words.price),
        "break_even": (words.with_unit("Break-even", unit), words.price),
        "range": "Range within the gaps",
    }
    ranges = list(map(_range, flips["low"], flips["high"]))
    yield table(flips.assign(range=ranges), columns, _MOST_ROWS)


def _year(results: Results) -> Iterator[Part]:
    year, unit = results.tables.get("year"), words.currency(results)
    if year is None:
        return
    yield Text(
        "One fleet runs all day types. It is sized by the day that needs most, and paid once."
    )
    columns: Columns = {
        "plan": "Plan",
        "day_types": "Day types",
        "days": "Days",
        "buses": "Buses",
        "plugs": "Plugs",
        "km": "Km",
        "kwh": "kWh",
        "litres": "Litres",
        "cost_per_year": (words.with_unit("Cost a year", unit), words.price),
        "cost_per_km": ("A km", words.price),
    }
    yield table(year, columns, _MOST_ROWS)
    costs = results.tables["year_costs"]
    columns = {
        "plan": "Plan",
        "component": "Component",
        "source": "Counted by",
        "per_year": (words.with_unit("A year", unit), words.price),
    }
    costs = costs.assign(component=costs["component"].map(words.component))
    yield table(costs, columns, 3 * _MOST_ROWS, "Show the year's costs by component")
