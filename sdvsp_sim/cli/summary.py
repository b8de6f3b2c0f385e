"""What a study found, in the terminal, and the exit status that it earns."""

from __future__ import annotations

from collections import Counter

from sdvsp_sim.cli import FAILED, INTERRUPTED
from sdvsp_sim.cli.text import complain, number, remark, say, show, table
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.work.runner import outcome

_VIOLATIONS_SHOWN, _SHOWN_OF_A_KIND = 20, 3
_BAD_DAYS = {
    "punctuality": "trips on time",
    "any_below_reserve": "days below reserve",
    "any_shift_overrun": "days with a shift overrun",
}


def exit_status(results: Results) -> int:
    if any(case.interrupted for case in results):
        return INTERRUPTED
    faulty = any(case.error or case.violations for case in results)
    return FAILED if faulty or not any(case.simulation for case in results) else 0


def show_results(results: Results) -> None:
    headers = ["case", "status", "replay", "buses", "cost", "bound", "gap", "time"]
    show(table(headers, map(_row, results), left=3))
    _show_whole_costs(results)
    _show_versus_diesel(results)
    _show_bad_days(results)
    say("")
    for case in results:
        _show_remarks(case)
    if any(case.interrupted for case in results):
        say("Interrupted. The same command goes on with the cases that were not finished.")


def _row(case: CaseResult) -> list[str]:
    faults = len(case.violations)
    replay = f"{faults:,} violation{'s' * (faults > 1)}" if faults else "ok" * case.is_sound
    return [
        case.name,
        outcome(case),
        replay,
        number(case.buses, ","),
        number(case.cost),
        number(case.lower_bound),
        number(case.gap, ".2%"),
        "" if case.solve_seconds is None else f"{case.solve_seconds:.1f} s",
    ]


def _show_whole_costs(results: Results) -> None:
    if any(abs((case.cost_per_day or 0) - (case.cost or 0)) > 0.01 for case in results):
        summary = results.tables["summary"].dropna(subset="cost_per_day").itertuples()
        rows = [
            [row.case, number(row.cost_per_day), number(row.cost_per_year, ",.0f")]
            for row in summary
        ]
        show(table(["with all costs", "a day", "a year"], rows))
    if "year" in results.tables:
        rows = [
            [row.plan, number(row.days, "g"), row.buses, number(row.cost_per_year, ",.0f")]
            for row in results.tables["year"].itertuples()
        ]
        show(table(["over all day types", "days", "buses", "cost a year"], rows))


def _show_versus_diesel(results: Results) -> None:
    if "versus_diesel" in results.tables:
        rows = [
            [
                row.case,
                row.against,
                row.verdict + ", but its night fails" * row.night_fails,
                number(row.extra_cost_per_day, "+,.2f"),
            ]
            for row in results.tables["versus_diesel"].itertuples()
        ]
        show(table(["case", "against", "verdict", "a day"], rows, left=3))
    if "break_even" in results.tables:
        rows = [
            [
                row.case,
                row.price,
                number(row.now),
                _flip(row.break_even),
                _spread(row.low, row.high),
            ]
            for row in results.tables["break_even"].itertuples()
        ]
        show(table(["case", "price of", "now", "break-even", "within the gaps"], rows, left=2))


def _show_bad_days(results: Results) -> None:
    rows = []
    for case in results:
        if "bad_days" in case.tables:
            means = case.tables["bad_days"].set_index("measure")["mean"]
            rows.append([case.name, *(number(means.get(name), ".1%") for name in _BAD_DAYS)])
    if rows:
        show(table(["on bad days", *_BAD_DAYS.values()], rows))


def _spread(low: float, high: float) -> str:
    ends = number(max(low, 0.0)), number(max(high, 0.0))
    return "" if ends[0] == ends[1] else " to ".join(ends)


def _flip(price: float) -> str:
    return number(price) if price >= 0 else "none"


def _show_remarks(case: CaseResult) -> None:
    if case.error:
        complain(case.error, case.name)
    elif case.reason and not case.interrupted:
        say(f"{case.name}: {case.status}: {case.reason}")
    _show_violations(case)
    if case.night and case.night["status"] == "fails":
        remark("warning", case.name, case.night["message"])
    if "readiness" in case.tables:
        for vehicle, blocks in case.tables["readiness"].groupby("vehicle", sort=False):
            runs, alone = blocks["runs"].sum(), blocks["runs_without_charging"].sum()
            say(
                f"{case.name}: {vehicle} can run {runs} of the {len(blocks)} blocks as they are, "
                f"{alone} of them without charging by day; "
                f"{case.folder}/readiness.csv has the battery that each needs."
            )


def _show_violations(case: CaseResult) -> None:
    """All of a short list. Of a long one, the first few of each kind."""
    most = _VIOLATIONS_SHOWN if len(case.violations) <= _VIOLATIONS_SHOWN else _SHOWN_OF_A_KIND
    counts: Counter[str] = Counter()
    for violation in case.violations:
        counts[violation["kind"]] += 1
        if counts[violation["kind"]] <= most:
            say(f"{case.name}: {violation['kind']}: {violation['message']}", "red")
    if rest := [f"{count - most:,} {kind}" for kind, count in counts.most_common() if count > most]:
        listed = f"{case.folder}/violations.csv lists all"
        say(f"{case.name}: and more: {', '.join(rest)}; {listed}.", "red")
