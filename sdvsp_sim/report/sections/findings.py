"""The sentences that open the report. Each claims no more than the results prove."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from sdvsp_sim.report import words
from sdvsp_sim.report.parts import Text
from sdvsp_sim.report.sections import bad_days
from sdvsp_sim.report.sections.checks import readiness_sentence
from sdvsp_sim.report.sections.contests import Contest, buses, cost, money, night_fails
from sdvsp_sim.report.sections.obstacles import obstacles
from sdvsp_sim.report.sections.transition import first_step, going_electric
from sdvsp_sim.report.words import quoted
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import Results

_MOST_SPELT_OUT = 3


def findings(results: Results, every: Sequence[Contest]) -> list[Text]:
    """What is cheapest, what stands in the way, and what going electric would mean."""
    said = [Text(text, "lead") for text in _lead(every)]
    said += [Text(text, "bad") for text in obstacles(results)]
    paragraphs = [_readiness(results), bad_days.in_brief(results)]
    if len(every) == 1:
        (only,) = every
        paragraphs[:0] = going_electric(results, only), first_step(results, only), _given(only)
    return said + [Text(text) for text in map(" ".join, paragraphs) if text]


def _lead(every: Sequence[Contest]) -> Iterator[str]:
    plans = [plan for contest in every for plan in contest.plans]
    sound = [plan for contest in every for plan in contest.ranked]
    if not sound:
        given = all(case.violations and not case.error for plan in plans for case in plan.cases)
        yield "The plan breaks the scenario's rules." if given else "No case has a plan that runs."
    elif len(sound) == 1:
        yield _alone(sound[0])
    elif len(every) == 1:
        yield _winner(every[0])
    elif len(every) <= _MOST_SPELT_OUT:
        yield from (_in_its_setting(contest) for contest in every if contest.ranked)
    elif all(contest.setting for contest in every):
        yield _tally(every)
    else:
        yield f"{len(sound):,} of the {len(plans):,} cases have a plan that runs."


def _alone(plan: Plan) -> str:
    return (
        f"{quoted(plan.name)} runs {words.count(plan.first.trips, 'trip')} with "
        if len(plan.cases) == 1
        else f"{quoted(plan.name)} runs the year's timetables with "
    ) + (
        f"{words.count(buses(plan), 'bus')} for {money(plan, cost(plan))} a day"
        f"{', but its night fails' * night_fails(plan)}."
    )


def _in_its_setting(contest: Contest) -> str:
    if len(contest.plans) == 1:
        return _alone(contest.plans[0])
    trips = words.count(contest.plans[0].first.trips, "trip")
    scope = f"With {contest.setting}" if contest.setting else f"On the timetable of {trips}"
    if len(contest.ranked) > 1:
        return f"{scope}, {_winner(contest)}"
    (only,) = contest.ranked
    return f"{scope}, only {contest.name(only)} runs, at {money(only, cost(only))} a day."


def _winner(contest: Contest) -> str:
    best, second = contest.ranked[:2]
    daily = money(best, cost(best))
    if len(contest.leaders) > 1:
        tied = words.few([contest.name(plan) for plan in contest.leaders])
        if contest.is_tie:
            least = "share the least cost" if _beats_some(contest) else "cost the same"
            return f"{tied} {least}, {daily} a day."
        spread = money(best, cost(contest.leaders[-1]) - cost(best))
        return (
            f"{tied} lie within {spread} of each other, at about {daily} a day. Better schedules "
            "could close that, so which is cheapest is undecided."
        )
    rank = "cheapest" if len(contest.ranked) > 2 else "cheaper"
    said = f"{contest.name(best)} is {rank}, at {daily} a day"
    if night_fails(best):
        said += ", but its night fails"
        if working := [plan for plan in contest.ranked if not night_fails(plan)]:
            second = working[0]
    extra = cost(second) - cost(best)
    share = f" ({words.percent(extra / cost(best))})" if cost(best) else ""
    return f"{said}. {contest.name(second)} costs {money(best, extra)}{share} more."


def _beats_some(contest: Contest) -> bool:
    return len(contest.ranked) > len(contest.leaders)


def _tally(every: Sequence[Contest]) -> str:
    def outcome(contest: Contest) -> str:
        if not contest.leaders:
            return "no plan runs"
        if len(contest.leaders) > 1:
            return "the cheapest are equal" if contest.is_tie else "the answer is undecided"
        rank = "is cheapest" if _beats_some(contest) else "is the only plan that runs"
        return f"{contest.name(contest.leaders[0])} {rank}"

    counts = Counter(map(outcome, every)).most_common()
    if len(counts) == 1:
        return f"At all {len(every):,} settings of the sweep, {counts[0][0]}."
    parts = words.listed([f"{what} at {count:,}" for what, count in counts], len(counts))
    return f"Of the sweep's {len(every):,} settings, {parts}."


def _given(contest: Contest) -> Iterator[str]:
    """Each plan that was given, beside the cheapest optimised one with the same types of bus.

    A real operator's plan nearly always breaks some rule of the scenario, and is still the
    yardstick. One that leaves trips out is none.
    """
    whole = [
        plan
        for plan in contest.plans
        if plan.status is None
        and all(case.buses and not case.error for case in plan.cases)
        and not any(v["kind"] == "uncovered" for case in plan.cases for v in case.violations)
    ]
    for given in whole[:_MOST_SPELT_OUT]:
        rivals = [plan for plan in contest.ranked if plan.status and _types(plan) == _types(given)]
        if rivals:
            best, saving = rivals[0], cost(given) - cost(rivals[0])
            share = f" ({words.percent(abs(saving) / cost(given))})" if cost(given) else ""
            change = f"{money(best, abs(saving))}{share} a day {'less' if saving > 0 else 'more'}"
            yield (
                f"Beside the given plan {quoted(given.name)}, the optimised {quoted(best.name)} "
                f"has {words.count(buses(best), 'bus')} for its {buses(given):,} and costs "
                f"{change if abs(saving) >= 0.005 else 'the same'}"
                f"{', while keeping every rule' * (not given.is_sound)}."
            )


def _types(plan: Plan) -> set[str]:
    return {vehicle for case in plan.cases for vehicle in case.buses_by_type}


def _readiness(results: Results) -> Iterator[str]:
    """For each electric type that a given plan was tried on, how much of it the type can run."""
    found: dict[str, list[str]] = {}
    for case in results:
        if "readiness" in case.tables:
            for _, blocks in case.tables["readiness"].groupby("vehicle", sort=False):
                found.setdefault(readiness_sentence(blocks), []).append(quoted(case.name))
    for sentence, cases in list(found.items())[:_MOST_SPELT_OUT]:
        yield f"{sentence} ({words.few(cases)})." if len(found) > 1 else f"{sentence}."
