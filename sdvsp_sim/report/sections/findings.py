"""The sentences that open the report. Each claims no more than the results prove."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from sdvsp_sim.report import words
from sdvsp_sim.report.parts import Bullets, Part, Text
from sdvsp_sim.report.sections import bad_days
from sdvsp_sim.report.sections.checks import readiness_sentence
from sdvsp_sim.report.sections.contests import Contest, buses, cost, money
from sdvsp_sim.report.sections.obstacles import obstacles
from sdvsp_sim.report.sections.transition import first_step, going_electric
from sdvsp_sim.report.words import quoted
from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import Results

_MOST_SPELT_OUT = 4


def findings(results: Results, every: Sequence[Contest]) -> list[Part]:
    """What is cheapest, what stands in the way, and what going electric would mean."""
    said: list[Part] = [Text(_lead(every), "lead")]
    rivalries = [contest for contest in every if contest.ranked and len(contest.plans) > 1]
    if len(every) > 1 and 0 < len(rivalries) <= _MOST_SPELT_OUT:
        said.append(Bullets([f"{contest.scope}, {_winner(contest)}" for contest in rivalries]))
    said += [Text(text, "bad") for text in obstacles(results)]
    paragraphs = [_readiness(results), bad_days.in_brief(results)]
    if len(every) == 1:
        (only,) = every
        paragraphs[:0] = going_electric(results, only), first_step(results, only), _given(only)
    return said + [Text(text) for text in map(" ".join, paragraphs) if text]


def _lead(every: Sequence[Contest]) -> str:
    plans = [plan for contest in every for plan in contest.plans]
    sound = [plan for contest in every for plan in contest.ranked]
    if not sound:
        given = all(case.violations and not case.error for plan in plans for case in plan.cases)
        return "The plan breaks the scenario's rules." if given else "No case has a plan that runs."
    if len(sound) == 1:
        return _alone(sound[0])
    if len(every) == 1:
        return words.capital(_winner(every[0]))
    spread = _spread(sound) if len({plan.first.currency for plan in sound}) == 1 else ""
    if all(contest.setting for contest in every):
        return f"{_tally(every)} {spread}".strip()
    return f"{len(sound):,} of the {len(plans):,} cases have a plan that runs. {spread}".strip()


def _spread(plans: Sequence[Plan]) -> str:
    fleets = dict.fromkeys(f"{end(map(buses, plans)):,}" for end in (min, max))
    return f"A day costs {_costs(plans)}, with {' to '.join(fleets)} buses."


def _costs(plans: Sequence[Plan]) -> str:
    """From the least to the most, in cents if it takes those to tell them apart."""
    ends = [end(map(cost, plans)) for end in (min, max)]
    texts = dict.fromkeys(
        f"{end:,.2f}" if ends[1] - ends[0] < 1 else words.price(end) for end in ends
    )
    return f"{' to '.join(texts)} {plans[0].first.currency}".strip()


def _alone(plan: Plan) -> str:
    subject = "The plan" if plan.name == "base" else quoted(plan.name)
    work = words.count(plan.first.trips, "trip") if len(plan.cases) == 1 else "every day type"
    return (
        f"{subject} runs {work} with {words.count(buses(plan), 'bus')} for "
        f"{money(plan, cost(plan))} a day{', but its night fails' * plan.night_fails}."
    )


def _winner(contest: Contest) -> str:
    best, *rest = contest.ranked
    daily = money(best, cost(best))
    if not rest:
        return f"only {contest.name(best)} runs, at {daily} a day."
    if len(contest.leaders) > 1:
        tied = words.few([contest.name(plan) for plan in contest.leaders])
        if contest.is_tie:
            least = "share the least cost" if _beats_some(contest) else "cost the same"
            return f"{tied} {least}, {daily} a day."
        return (
            f"which of {tied} is cheapest is undecided: they cost {_costs(contest.leaders)} a day, "
            "and better schedules could close the difference."
        )
    rank = "cheapest" if len(contest.ranked) > 2 else "cheaper"
    said = f"{contest.name(best)} is {rank}, at {daily} a day"
    if best.night_fails:
        said += ", but its night fails"
        rest = [plan for plan in rest if not plan.night_fails] or rest
    second = rest[0]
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
        return f"At every setting of the sweep, {counts[0][0]}."
    parts = words.listed([f"{what} in {count:,}" for what, count in counts], len(counts))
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
                f"{quoted(best.name)} needs {words.count(buses(best), 'bus')} where the given plan "
                f"{quoted(given.name)} has {buses(given):,}, and costs "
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
