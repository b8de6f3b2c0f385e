"""The report's opening: the answer in a few sentences and one table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sdvsp_sim.report import words
from sdvsp_sim.report.parts import Cell, Columns, Part, Section, Text, table
from sdvsp_sim.report.sections.contests import Contest, buses, contests, cost
from sdvsp_sim.report.sections.detail import anchors
from sdvsp_sim.report.sections.findings import findings
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import Results
from sdvsp_sim.study.verdict import slack

_NIGHTS = {
    "fails": Cell("fails", "bad"),
    "no_charger": Cell("no charger", "aside"),
    "ok": Cell("works"),
}


def answer(results: Results) -> Section:
    every = contests(results)
    links = dict(zip(results, anchors(results), strict=True))
    one_currency = len({case.currency for case in results}) == 1
    openers = [contest.plans[0] for contest in every[1:]]
    rows = [
        {"name": Cell(plan.name, "opens" * (plan in openers), links[plan.first])}
        | _row(plan, contest)
        | ({} if one_currency else {"currency": plan.first.currency})
        for contest in every
        for plan in contest.plans
    ]
    unit = words.currency(results) if one_currency else ""
    columns: Columns = {
        "name": "Case",
        "buses": "Buses",
        "electric": "Of them electric",
        "plugs": "Plugs",
        "currency": "Currency",
        "day": (words.with_unit("Cost a day", unit), words.price),
        "year": (words.with_unit("Cost a year", unit), words.price),
        "standing": "Against the cheapest",
        "gap": ("Gap", words.gap),
        "co2": "CO₂ a year (tonnes)",
        "replay": "The day",
        "night": "The night",
    }
    columns = {
        key: column
        for key, column in columns.items()
        if key == "gap" or any(row.get(key) for row in rows)
    }
    parts: list[Part] = [*findings(results, every), table(rows, columns)]
    return Section(
        "The answer", [*parts, Text(" ".join(_notes(results, every)), "aside")], "answer"
    )


def _row(plan: Plan, contest: Contest) -> dict[str, Any]:
    trouble = next(filter(None, map(words.trouble, plan.cases)), "")
    nights = {case.night["status"] for case in plan.cases if case.night}
    row: dict[str, Any] = {
        "replay": Cell(trouble, "bad") if trouble else "runs",
        "night": next((cell for status, cell in _NIGHTS.items() if status in nights), None),
    }
    if any(case.buses is None or case.error for case in plan.cases):
        return row
    co2 = plan.figure("co2_kg")
    return row | {
        "buses": buses(plan),
        "electric": plan.buses(electric=True),
        "plugs": plan.chargers["plugs"].sum(),
        "day": cost(plan),
        "year": cost(plan) * plan.days,
        "standing": _standing(plan, contest),
        "gap": slack(plan) / plan.cost if plan.status and plan.cost else None,
        "co2": None if co2 is None else co2 * plan.days / 1000,
    }


def _standing(plan: Plan, contest: Contest) -> Cell | None:
    if not plan.is_sound or len(contest.ranked) < 2:
        return None
    if plan not in contest.leaders:
        least = cost(contest.ranked[0])
        share = f" ({words.percent(cost(plan) / least - 1)})" if least else ""
        return Cell(f"+{words.price(cost(plan) - least)}{share}")
    if len(contest.leaders) == 1:
        return Cell("cheapest", "good")
    return Cell("equal cheapest", "good") if contest.is_tie else Cell("undecided")


def _notes(results: Results, every: list[Contest]) -> Iterator[str]:
    shown = [plan for contest in every for plan in contest.ranked]
    if any(plan.status for plan in shown):
        yield "The gap is the most that a better schedule could save of the solver's cost."
    if len({contest.plans[0].service for contest in every}) > 1:
        yield "Cases on different timetables, or in other currencies, are not compared."
    elif len(every) > 1 and any(contest.setting for contest in every):
        yield "Cases are compared within each setting of the sweep."
    if any(case.violations for case in results) and len(shown) > 1:
        yield "A plan with violations is not ranked."
    if any(case.night and case.night["status"] == "no_charger" for case in results):
        yield "Where the depot has no charger, nothing shows that the buses can be full by morning."
    if any(len(plan.cases) > 1 for plan in shown):
        yield "Over several day types the fleet is paid for once, and a day is their mean."
    elif len(days := {plan.days for plan in shown}) == 1:
        yield f"A year is {words.count(days.pop(), 'such day')}."
    if any((plan.cost_items["source"] == "simulation").any() for plan in shown):
        yield "Some costs are added after the solver's work; the assumptions say which."
