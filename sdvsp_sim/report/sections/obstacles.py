"""What stands in a plan's way, for the top of the report: each a sentence not to be missed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from sdvsp_sim.report import words
from sdvsp_sim.study.results import CaseResult, Results

_MOST_SPELT_OUT = 2
_WIDE_GAP = 0.03


def obstacles(results: Results) -> Iterator[str]:
    if failed := [case for case in results if case.error]:
        yield words.full_stop(f"{words.names(failed)} failed: {failed[0].error}")
    yield from _broken([case for case in results if case.violations and not case.error])
    yield from _unsolved([c for c in results if c.cost_per_day is None and not c.error])
    if stopped := [case for case in results if case.interrupted and case.buses]:
        yield f"The search was interrupted for {words.names(stopped)}: cheaper plans may exist."
    if wide := [case for case in results if (case.gap or 0) > _WIDE_GAP and case not in stopped]:
        widest = words.gap(max(case.gap or 0 for case in wide))
        yield (
            f"The gap is wide for {words.names(wide)}, {'up to ' * (len(wide) > 1)}{widest}: a "
            "longer search may find cheaper plans."
        )
    if failing := [case for case in results if case.night_feasible is False]:
        yield (
            f"The night fails for {words.names(failing)}: not every bus is full again for the same "
            "block the next day. Each case's section says what would mend that, which may be as "
            "little as buses swapping blocks overnight."
        )
    if warnings := list(dict.fromkeys(text for case in results for text in case.warnings)):
        more = f" The assumptions list {len(warnings) - 1:,} more." * (len(warnings) > 1)
        yield f"A warning about the input: {words.full_stop(warnings[0])}{more}"


def _broken(cases: list[CaseResult]) -> Iterator[str]:
    if len(cases) > _MOST_SPELT_OUT:
        yield f"{words.names(cases)} break the scenario's rules."
        return
    for case in cases:
        yield words.full_stop(f"{words.quoted(case.name)} has {violations(case)}")


def violations(case: CaseResult) -> str:
    """Such as "12 violations: 9 layover and 3 shift". A single one is told in full."""
    kinds = Counter(fault["kind"].replace("_", " ") for fault in case.violations)
    which = words.listed([f"{count:,} {kind}" for kind, count in kinds.most_common()], 5)
    if len(case.violations) == 1:
        which = case.violations[0]["message"]
    return f"{words.count(len(case.violations), 'violation')}: {which}"


def _unsolved(cases: list[CaseResult]) -> Iterator[str]:
    for proven in (True, False):
        if some := [case for case in cases if (case.status == "infeasible") == proven]:
            reason = some[0].reason if len({case.reason for case in some}) == 1 else None
            yield words.no_schedule(words.names(some), proven, reason)
