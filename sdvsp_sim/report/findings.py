"""The sentences that open the report. Each claims no more than the results prove."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.checks import readiness_sentence
from sdvsp_sim.report.contests import Contest, contests, cost, option
from sdvsp_sim.report.parts import Text
from sdvsp_sim.report.words import quoted
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.verdict import verdict

_MOST_SPELT_OUT = 3


def findings(results: Results) -> list[Text]:
    """What is cheapest, what stands in the way, and what going electric would mean."""
    every = contests(results)
    said = [Text(" ".join(_lead(every)))]
    said += [Text(text, "bad") for text in (*_faults(results), *_nights(results))]
    if len({contest.plans[0].service for contest in every}) > 1:
        said.append(
            Text("Cases on different timetables, or in other currencies, are not compared.")
        )
    if len(every) == 1:
        said.append(Text(" ".join(_going_electric(results, every[0]))))
    said += map(Text, (*_readiness(results), " ".join(_bad_days(results))))
    return [text for text in said if text.text]


def _lead(every: Sequence[Contest]) -> Iterator[str]:
    sound = [plan for contest in every for plan in contest.ranked]
    rivalries = [contest for contest in every if len(contest.ranked) > 1]
    if not sound:
        yield "There is no plan here that can run."
    elif len(sound) == 1:
        yield _alone(sound[0])
    elif len(every) > _MOST_SPELT_OUT and all(contest.setting for contest in every):
        yield _tally(every)
    elif 0 < len(rivalries) <= _MOST_SPELT_OUT:
        for contest in rivalries:
            yield f"{_scope(contest) if len(every) > 1 else ''}{_winner(contest)}"
        if len(every) > 1:
            for contest in [c for c in every if len(c.ranked) == 1 and c.setting]:
                yield f"{_scope(contest)}only {quoted(contest.ranked[0].name)} has a plan that runs."
    else:
        yield f"{len(sound):,} of the {sum(len(c.plans) for c in every):,} cases have a plan that runs."


def _scope(contest: Contest) -> str:
    trips = words.count(contest.plans[0].first.trips, "trip")
    return f"With {contest.setting}, " if contest.setting else f"On the timetable of {trips}, "


def _money(plan: Plan, amount: float) -> str:
    return words.money(amount, plan.first.currency)


def _buses(plan: Plan) -> int:
    return plan.buses(electric=True) + plan.buses(electric=False)


def _night_fails(plan: Plan) -> bool:
    return any(case.night_feasible is False for case in plan.cases)


def _alone(plan: Plan) -> str:
    return (
        f"{quoted(plan.name)} runs the timetable with {words.count(_buses(plan), 'bus')} for "
        f"{_money(plan, cost(plan))} a day{', but its night fails' * _night_fails(plan)}."
    )


def _winner(contest: Contest) -> str:
    best, second = contest.ranked[:2]
    daily, saving = _money(best, cost(best)), cost(second) - cost(best)
    if len(contest.leaders) > 1:
        tied = words.listed([quoted(plan.name) for plan in contest.leaders])
        if contest.is_tie:
            return f"{tied} cost the same, {daily} a day{', and least' * _beats_some(contest)}."
        spread = _money(best, cost(contest.leaders[-1]) - cost(best))
        return (
            f"{tied} lie within {spread} of each other, at about {daily} a day. That is less than "
            "the solver's gaps, so which is cheapest is undecided."
        )
    rank = "cheapest" if len(contest.ranked) > 2 else "cheaper"
    said = (
        f"{quoted(best.name)} is {rank}, at {daily} a day: {_money(best, saving)} "
        f"({words.percent(saving / cost(second))}) less than {quoted(second.name)}."
    )
    return said + " But its night fails." * _night_fails(best)


def _beats_some(contest: Contest) -> bool:
    return len(contest.ranked) > len(contest.leaders)


def _tally(every: Sequence[Contest]) -> str:
    def outcome(contest: Contest) -> str:
        if len(contest.leaders) != 1:
            return "the answer is undecided" if contest.leaders else "no plan runs"
        rank = "is cheapest" if _beats_some(contest) else "is the only plan that runs"
        return f"{quoted(option(contest.leaders[0]))} {rank}"

    counts = Counter(map(outcome, every)).most_common()
    if len(counts) == 1:
        return f"At all {len(every):,} settings of the sweep, {counts[0][0]}."
    parts = words.listed([f"{what} at {count:,}" for what, count in counts], len(counts))
    return f"Of the sweep's {len(every):,} settings, {parts}."


def _faults(results: Results) -> Iterator[str]:
    if failed := [case for case in results if case.error]:
        yield words.full_stop(f"{words.names(failed)} failed. First error: {failed[0].error}")
    for case in [c for c in results if c.violations and not c.error][:_MOST_SPELT_OUT]:
        yield words.full_stop(
            f"{quoted(case.name)} cannot run as it stands, so its cost is not compared. The "
            f"simulation found {words.count(len(case.violations), 'violation')}, such as: "
            f"{case.violations[0]['message']}"
        )
    empty = [case for case in results if case.cost_per_day is None and not case.error]
    for proven in (True, False):
        if some := [case for case in empty if (case.status == "infeasible") == proven]:
            reason = some[0].reason if len({case.reason for case in some}) == 1 else None
            yield words.no_schedule(words.names(some), proven, reason)
    if stopped := [case for case in results if case.interrupted and case.buses]:
        yield f"The search was interrupted for {words.names(stopped)}: cheaper plans may exist."


def _nights(results: Results) -> Iterator[str]:
    def with_night(status: str) -> list[CaseResult]:
        return [case for case in results if case.night and case.night["status"] == status]

    if failing := with_night("fails"):
        yield (
            f"The night fails for {words.names(failing)}: not every bus is full again for its next "
            "pull-out, so the day cannot be repeated with these plugs and this power."
        )
    if unknown := with_night("no_charger"):
        yield (
            f"For {words.names(unknown)} the depot has no charger, so nothing shows that the buses "
            "can be full again by morning."
        )


def _going_electric(results: Results, contest: Contest) -> Iterator[str]:
    """The most electric plan beside its all-diesel counterpart."""
    pairs = _rows(results, "versus_diesel")
    by_name = {plan.name: plan for plan in contest.ranked}
    if not pairs:
        return
    pair = min(
        pairs,
        key=lambda row: (
            _night_fails(by_name[row["case"]]),
            -round(by_name[row["case"]].electric_share, 6),
            row["extra_cost_per_day"],
        ),
    )
    plan, diesel = by_name[pair["case"]], by_name[pair["against"]]
    electric = plan.buses(electric=True)
    share = "all" if electric == _buses(plan) else f"{electric:,} of them"
    yield (
        f"{quoted(plan.name)} needs {words.count(_buses(plan), 'bus')}, {share} electric, where "
        f"{quoted(diesel.name)} needs {_buses(diesel):,}."
    )
    extra = pair["extra_cost_per_day"]
    if verdict(plan, diesel) != "undecided":
        yield (
            f"It costs {_money(plan, abs(extra) * plan.days)} {'more' if extra > 0 else 'less'} in "
            f"a year of {words.count(plan.days, 'day')}."
        )
    elif plan not in contest.leaders or diesel not in contest.leaders:
        yield "Which of the two costs less is undecided."
    yield from _co2(plan, pair, decided=verdict(plan, diesel) == "dearer")
    yield from _break_even(
        plan, [r for r in _rows(results, "break_even") if r["case"] == plan.name]
    )


def _rows(results: Results, table: str) -> list[dict[Any, Any]]:
    return results.tables.get(table, pd.DataFrame()).to_dict("records")


def _co2(plan: Plan, pair: Mapping[str, Any], decided: bool) -> Iterator[str]:
    tonnes = pair["co2_kg_avoided_per_day"] * plan.days / 1000
    if tonnes > 0:
        each = f", at {_money(plan, pair['cost_per_tonne_avoided'])} a tonne" if decided else ""
        yield f"It avoids {words.number(tonnes)} tonnes of CO₂ a year{each}."
    elif tonnes < 0:
        yield f"It emits {words.number(-tonnes)} tonnes more CO₂ a year."


def _break_even(plan: Plan, flips: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    prices = []
    for flip in flips:
        if flip["break_even"] > 0:
            thing, _, unit = flip["price"].partition(", ")
            thing = f"the {thing}" if thing.endswith("bus") else thing
            at = _money(plan, flip["break_even"])
            prices.append(f"{thing} at {at} {unit} (now {words.price(flip['now'])})")
    if prices:
        yield f"These two plans would cost the same with {', or '.join(prices)}."


def _readiness(results: Results) -> Iterator[str]:
    judged = [case for case in results if "readiness" in case.tables]
    sentences = dict.fromkeys(
        f"In {quoted(case.name)}: " * (len(results) > 1) + readiness_sentence(blocks)
        for case in judged
        for _, blocks in case.tables["readiness"].groupby("vehicle", sort=False)
    )
    yield from list(sentences)[:_MOST_SPELT_OUT]


def _bad_days(results: Results) -> Iterator[str]:
    means = pd.DataFrame(
        {
            case.name: case.tables["bad_days"].set_index("measure")["mean"]
            for case in results
            if "bad_days" in case.tables
        }
    )
    if means.empty:
        return
    punctual, short = means.loc["punctuality"].dropna(), means.loc["any_below_reserve"].dropna()
    if len(punctual):
        ends = dict.fromkeys(map(words.percent, (punctual.min(), punctual.max())))
        by_case = ", depending on the case" * (len(ends) > 1)
        yield f"On the simulated bad days, {' to '.join(ends)} of trips are on time{by_case}."
    if short.any():
        where = f" in {quoted(short.idxmax())}, the worst case" * (len(means.columns) > 1)
        yield f"A bus falls below its reserve on {words.percent(short.max())} of them{where}."
