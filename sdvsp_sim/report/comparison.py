"""The cases side by side: costs, fleets, the sweep, the path, break-evens, the year and bad days."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from sdvsp_sim.report import plot_cases, plot_checks, plot_sweep, words
from sdvsp_sim.report.checks import measured
from sdvsp_sim.report.parts import Columns, Part, Picture, Section, Text, clock, rows_high, table
from sdvsp_sim.study.results import ALL_ELECTRIC, Results

_MOST_ROWS = 100
_BAD_DAY_PLOTS = ("punctuality", "any_below_reserve", "any_shift_overrun", "plug_wait_minutes")


def comparison(results: Results) -> Section:
    topics = {
        "Costs and fleets": _overview,
        "The sweep": _sweep,
        "The path to all electric": _path,
        "Against all diesel": _against_diesel,
        "The year": _year,
        "Bad days": _bad_days,
    }
    sections = [Section(title, list(topic(results))) for title, topic in topics.items()]
    title = "The comparison" if len(results) > 1 else "Overview"
    return Section(title, [section for section in sections if section.parts], "comparison")


def _overview(results: Results) -> Iterator[Part]:
    if not any(case.buses for case in results):
        return
    height = rows_high(len(results))
    width = 8.2 - 0.068 * min(40, max(len(case.name) for case in results))
    draw = partial(plot_cases.costs, results)
    yield Picture("costs", "Cost a day, by component", draw, height, width)
    draw = partial(plot_cases.fleet_mix, results)
    yield Picture("fleet_mix", "Buses used, by type", draw, height, width)
    rows = [
        {
            **case.figures,
            "name": case.name,
            "trips": case.trips,
            "shifts": case.shifts,
            "per_km": case.tables["costs"]["per_km"].sum(),
            "plugs": case.tables["chargers"]["plugs_needed"].sum(),
        }
        for case in results
        if case.buses
    ]
    columns: Columns = {
        "name": "Case",
        "trips": "Trips",
        "shifts": "Shifts",
        "km": "Km a day",
        "per_km": (words.with_unit("Cost a km", words.currency(results)), words.price),
        "electric_share": ("Electric km in service", words.percent),
        "litres": "Litres a day",
        "kwh": "kWh a day",
        "plugs": "Plugs needed",
        "peak_kw": "Peak (kW)",
    }
    if len(results) > 1:
        used = {key: column for key, column in columns.items() if any(r.get(key) for r in rows)}
        yield table(rows, used, _MOST_ROWS)


def _sweep(results: Results) -> Iterator[Part]:
    cells = plot_sweep.sweep_cells(results)
    if not cells.empty:
        heat = plot_sweep.is_heat_map(cells)
        size = (max(1.6, 1.2 * rows_high(cells["row"].nunique())), 6.8) if heat else (2.8, 8.2)
        yield Picture(
            "sweep", "Cost a day at each setting", partial(plot_sweep.sweep, results), *size
        )


def _several(frame: pd.DataFrame) -> Columns:
    return {"plan": "Plan"} if frame["plan"].nunique() > 1 else {}


def _path(results: Results) -> Iterator[Part]:
    steps = results.tables.get("path")
    if steps is None:
        return
    caption = "The cost of the best plan found at each step"
    yield Picture("path", caption, partial(plot_cases.path, results), 2.8, 8.2)
    lost = steps["status"].map({"infeasible": "infeasible"}).fillna("no plan")
    steps = steps.assign(verdict=steps["verdict"].where(steps["cost_per_day"].notna(), lost))
    columns: Columns = {
        **_several(steps),
        "step": "Step",
        "electric_share": ("Electric km", words.percent),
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
    yield Text(
        "What each step adds. Each is solved afresh, so a line can change back at a later one."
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
        "range": "As far as the gaps allow",
        "verdict": "Verdict",
        "co2_kg_avoided_per_day": "CO₂ avoided a day (kg)",
        "cost_per_tonne_avoided": (words.with_unit("Cost a tonne", unit), words.price),
    }
    ranges = list(map(_range, versus["extra_low"], versus["extra_high"]))
    yield table(versus.assign(range=ranges), columns, _MOST_ROWS)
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
        "range": "As far as the gaps allow",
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


def _bad_days(results: Results) -> Iterator[Part]:
    tables = [case.tables["bad_days"] for case in results if "bad_days" in case.tables]
    if not tables:
        return
    every = pd.concat(tables)
    shown = [m for m in _BAD_DAY_PLOTS if every.loc[every["measure"] == m, "mean"].any()]
    for measure in shown:
        caption = words.capital(every.loc[every["measure"] == measure, "label"].iloc[0])
        draw = partial(plot_checks.bad_days, results, measure=measure)
        yield Picture(f"bad_days.{measure}", caption, draw, rows_high(len(tables)), 6.8)
    if (changes := results.tables.get("bad_days_difference")) is None:
        return
    yield Text(
        "These cases met the same random draws, so their differences are surer than the intervals "
        "above suggest. A change in a share is in percentage points."
    )
    rows = [
        row | measured(row) | {"clear": bool(row["low"] > 0 or row["high"] < 0)}
        for row in changes[changes["measure"].isin(shown)].dropna(subset="mean").to_dict("records")
    ]
    columns = {"case": "Case", "against": "Against", "label": "Measure", "value": "Change"}
    yield table(rows, columns | {"interval": "95% interval", "clear": "Clear of zero"}, _MOST_ROWS)
