"""What going electric means, for the top of the report: buses, chargers, cost, CO2 and order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.sections.contests import Contest, buses, money
from sdvsp_sim.report.words import quoted
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import ALL_ELECTRIC, Results
from sdvsp_sim.study.verdict import verdict

Row = Mapping[Any, Any]


def going_electric(results: Results, contest: Contest) -> Iterator[str]:
    """What the cheapest of the most electric plans needs, and how it stands beside all diesel."""
    electric = [plan for plan in contest.ranked if plan.buses(electric=True)]
    if not electric:
        return
    working = [plan for plan in electric if all(case.night_feasible for case in plan.cases)]
    plan = max(working or electric, key=lambda p: (not p.night_fails, round(p.electric_share, 6)))
    by_name = {other.name: other for other in contest.ranked}
    pairs = [row for row in _rows(results, "versus_diesel", plan) if row["against"] in by_name]
    diesel = by_name[pairs[0]["against"]] if pairs else None
    needs = _chargers(plan)
    if len(contest.ranked) > 1:
        fleet = words.count(plan.buses(electric=True), "electric bus")
        if others := plan.buses(electric=False):
            fleet += f" beside {others:,} diesel"
        beside = f" (against {buses(diesel):,} in {quoted(diesel.name)})" if diesel else ""
        yield f"{quoted(plan.name)} needs {fleet}{beside}{needs and f' and {needs}'}."
    elif needs:
        yield f"Charging takes {needs}."
    if diesel:
        yield from _against_diesel(plan, diesel, pairs[0])
        yield from _break_even(plan, _rows(results, "break_even", plan))


def _rows(results: Results, table: str, plan: Plan) -> list[Row]:
    rows = results.tables.get(table, pd.DataFrame()).to_dict("records")
    return [row for row in rows if row["case"] == plan.name]


def _chargers(plan: Plan) -> str:
    if plan.chargers.empty or plan.night_fails:
        return ""
    sites = zip(
        plan.chargers["plugs"], words.site_names(plan.first, plan.chargers["place"]), strict=True
    )
    plugs = words.listed([f"{words.count(count, 'plug')} at {site}" for count, site in sites])
    peak = f", with a peak of {words.number(plan.peak_kw)} kW" if plan.peak_kw else ""
    return plugs + peak


def _against_diesel(plan: Plan, diesel: Plan, pair: Row) -> Iterator[str]:
    said, extra = verdict(plan, diesel), pair["extra_cost_per_day"] * plan.days
    if said == "undecided":
        yield f"Whether it costs more or less than {quoted(diesel.name)} is undecided."
    else:
        yield f"In a year it costs {money(plan, abs(extra))} {'more' if extra > 0 else 'less'}."
    tonnes = pair["co2_kg_avoided_per_day"] * plan.days / 1000
    if tonnes > 0:
        each = f", at {money(plan, pair['cost_per_tonne_avoided'])} a tonne" * (said == "dearer")
        yield f"It avoids {words.number(tonnes)} tonnes of CO₂ a year{each}."
    elif tonnes < 0:
        yield f"It emits {words.number(-tonnes)} tonnes more CO₂ a year."


def _break_even(plan: Plan, flips: list[Row]) -> Iterator[str]:
    prices = []
    for flip in flips:
        if flip["break_even"] > 0:
            thing, _, unit = flip["price"].partition(", ")
            thing = f"the {thing}" if thing.endswith("bus") else thing
            at = money(plan, flip["break_even"])
            prices.append(f"{thing} at {at} {unit} (now {words.price(flip['now'])})")
    if prices:
        yield f"The two would cost the same with {', or '.join(prices)}."


def first_step(results: Results, contest: Contest) -> Iterator[str]:
    """Where a study's only path begins."""
    path = results.tables.get("path")
    if path is None or path["plan"].nunique() > 1:
        return
    steps = path[(path["electric_buses"] > 0) & (path["step"] != ALL_ELECTRIC)].to_dict("records")
    if not steps:
        return
    step = steps[0]
    said = f"The first step, {quoted(step['case'])}, takes "
    said += words.count(step["electric_buses"], "electric bus")
    said += f" and {words.count(step['plugs'], 'plug')}" * bool(step["plugs"])
    said += f" for {words.share(step['electric_share'])} of the km"
    if step["verdict"] in ("cheaper", "dearer"):
        extra = money(contest.plans[0], abs(step["extra_cost_per_day"]))
        more = "more" if step["verdict"] == "dearer" else "less"
        said += f", and costs {extra} a day {more} than all diesel"
    yield f"{said}."
    if step["new_lines"]:
        lines = words.listed(step["new_lines"].split(", "), 12)
        yield f"Lines that turn mostly electric with it: {lines}."
