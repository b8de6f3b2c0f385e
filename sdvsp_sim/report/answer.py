"""The report's opening: the answer in a few sentences and one table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sdvsp_sim.report import words
from sdvsp_sim.report.contests import Contest, contests, cost
from sdvsp_sim.report.detail import anchors
from sdvsp_sim.report.findings import findings
from sdvsp_sim.report.parts import Cell, Columns, Section, Text, table
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import Results
from sdvsp_sim.study.verdict import slack

_NIGHTS = {
    "fails": Cell("fails", "bad"),
    "no_charger": Cell("no charger", "bad"),
    "ok": Cell("works"),
}


def answer(results: Results) -> Section:
    every = contests(results)
    links = dict(zip(results, anchors(results), strict=True))
    one_currency = len({case.currency for case in results}) == 1
    rows = [
        {"name": Cell(plan.name, link=links[plan.first]), **_row(plan, contest)}
        | ({} if one_currency else {"currency": plan.first.currency})
        for contest in every
        for plan in contest.plans
    ]
    unit = words.currency(results) if one_currency else ""
    columns: Columns = {
        "name": "Case",
        "buses": "Buses",
        "electric": "Of them electric",
        "currency": "Currency",
        "day": (words.with_unit("Cost a day", unit), words.price),
        "year": (words.with_unit("Cost a year", unit), words.price),
        "standing": "Against the cheapest",
        "gap": ("Gap", words.percent),
        "co2": "CO₂ a year (tonnes)",
        "replay": "The day",
        "night": "The night",
    }
    notes = Text(" ".join(_notes(results, every)), "aside")
    return Section("The answer", [*findings(results), table(rows, columns), notes], "answer")


def _row(plan: Plan, contest: Contest) -> dict[str, Any]:
    trouble = next(filter(None, map(words.trouble, plan.cases)), "")
    nights = {case.night["status"] for case in plan.cases if case.night}
    row: dict[str, Any] = {
        "replay": Cell(trouble, "bad") if trouble else "runs",
        "night": next((cell for status, cell in _NIGHTS.items() if status in nights), None),
    }
    if any(case.buses is None or case.error for case in plan.cases):
        return row
    electric, co2 = plan.buses(electric=True), plan.figure("co2_kg")
    daily = float(plan.cost_items["per_day"].sum())
    return row | {
        "buses": electric + plan.buses(electric=False),
        "electric": electric,
        "day": daily,
        "year": daily * plan.days,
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
        return Cell(f"+{words.price(cost(plan) - least)}{share}".replace(" ", "\N{NO-BREAK SPACE}"))
    if len(contest.leaders) == 1:
        return Cell("cheapest", "good")
    return Cell("equal cheapest", "good") if contest.is_tie else Cell("undecided")


def _notes(results: Results, every: list[Contest]) -> Iterator[str]:
    shown = [plan for contest in every for plan in contest.ranked]
    if any(plan.status for plan in shown):
        yield "The gap is the most that a better schedule could save, as a share of the solver's cost."
    if len(every) > 1 and any(contest.setting for contest in every):
        yield "Cases are compared within each setting of the sweep."
    if any(len(plan.cases) > 1 for plan in shown):
        yield "With several day types, the fleet is paid for once and a day is the mean service day."
    elif len(days := {plan.days for plan in shown}) == 1:
        yield f"A year is {words.count(days.pop(), 'such day')}."
    if any((plan.cost_items["source"] == "simulation").any() for plan in shown):
        yield "Some costs come from the simulation and lie outside the gap; see the assumptions."
    if warnings := {warning for case in results for warning in case.warnings}:
        yield f"The assumptions list {words.count(len(warnings), 'warning')} about the input."
