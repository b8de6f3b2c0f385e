"""How the plans fare on days that do not go to plan: in brief, side by side, and one by one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import checks, style
from sdvsp_sim.report.parts import (
    Cell,
    Columns,
    Part,
    Picture,
    Text,
    rows_high,
    table,
    width_beside,
)
from sdvsp_sim.study.results import DAY_TYPE, CaseResult, Results

_HEADLINES = ("punctuality", "any_below_reserve", "any_shift_overrun", "plug_wait_minutes")
_GAINS = {
    "punctuality": (1, "starts {} on time"),
    "any_below_reserve": (-1, "has a bus below its reserve on {} of the days"),
}
_MOST_ROWS = 100


def _tried(results: Results) -> list[CaseResult]:
    return [case for case in results if "bad_days" in case.tables]


def _mean(case: CaseResult, measure: str) -> float:
    summary = case.tables["bad_days"]
    return float(summary.loc[summary["measure"] == measure, "mean"].sum())


def _day(case: CaseResult) -> tuple[object, ...]:
    """Equal for cases whose costs can be set against each other."""
    return case.timetable, case.currency, case.sweep.get(DAY_TYPE)


def in_brief(results: Results) -> Iterator[str]:
    """How the cheapest plan fares, and what it would cost to fare best."""
    cases = _tried(results)
    if not cases:
        return
    cases = [case for case in cases if _day(case) == _day(cases[0])]
    cases.sort(key=lambda case: (not case.is_sound, case.cost_per_day))
    cheapest, short = cases[0], _mean(cases[0], "any_below_reserve")
    subject = words.quoted(cheapest.name) if len(results) > 1 else "the plan"
    yield (
        f"On the simulated bad days, {subject} starts "
        f"{words.percent(_mean(cheapest, 'punctuality'))} of its trips on time"
        + f", and on {words.percent(short)} of the days a bus falls below its reserve" * bool(short)
        + "."
    )
    offers: dict[CaseResult, list[str]] = {}
    for measure, (sign, phrase) in _GAINS.items():
        if best := _clearly_better([case for case in cases if case.is_sound], measure, sign):
            offers.setdefault(best, []).append(phrase.format(words.percent(_mean(best, measure))))
    for case, phrases in offers.items():
        extra = words.money((case.cost_per_day or 0) - (cheapest.cost_per_day or 0), case.currency)
        yield f"For {extra} a day more, {words.quoted(case.name)} {' and '.join(phrases)}."


def _clearly_better(cases: Sequence[CaseResult], measure: str, sign: int) -> CaseResult | None:
    """The first of `cases` that may be the best, if its interval lies clear of the first case's."""
    rows = {case: case.tables["bad_days"].set_index("measure").loc[measure] for case in cases}
    ends = {case: sign * row[["low", "high"]].astype(float) for case, row in rows.items()}
    spans = {case: sorted(both) for case, both in ends.items() if both.notna().all()}
    if not cases or cases[0] not in spans:
        return None
    best, first = max(low for low, _ in spans.values()), spans[cases[0]][1]
    return next((case for case, (low, high) in spans.items() if high >= best and low > first), None)


def side_by_side(results: Results) -> Iterator[Part]:
    cases = _tried(results)
    if len(cases) < 2:
        return
    every = pd.concat(case.tables["bad_days"].assign(case=case.name) for case in cases)
    labels = dict(zip(every["measure"], every["label"].map(words.capital), strict=True))
    shown = {m: labels[m] for m in _HEADLINES if any(_mean(case, m) for case in cases)}
    costs = {case.name: case.cost_per_day or 0 for case in cases}
    unit = words.currency(cases)
    yield Text("What each plan costs and what that buys, with 95% intervals in brackets.")
    rows = [{"case": name, "cost": costs[name], **_cells(rows)} for name, rows in _by_case(every)]
    columns: Columns = {"case": "Case", "cost": (words.with_unit("Cost a day", unit), words.price)}
    yield table(rows, {**columns, **shown}, _MOST_ROWS)
    size = rows_high(len(cases)), width_beside(style.case_labels(cases))
    for measure, caption in shown.items():
        draw = partial(checks.bad_days, results, measure=measure)
        yield Picture(f"bad_days.{measure}", caption, draw, *size)
    if (changes := results.tables.get("bad_days_difference")) is None:
        return
    yield Text(
        "These cases met the same random days, so their differences are surer than the intervals "
        "above suggest. Shares change by percentage points. Changes in bold exceed chance."
    )
    rows = [
        {"case": name, "against": (base := rows[0]["against"]), "cost": costs[name] - costs[base]}
        | _cells(rows, change=True)
        for name, rows in _by_case(changes)
    ]
    extra = (words.with_unit("Cost a day", unit), words.signed)
    yield table(rows, {"case": "Case", "against": "Against", "cost": extra, **shown}, _MOST_ROWS)


def _by_case(measures: pd.DataFrame) -> Iterator[tuple[str, list[dict[Any, Any]]]]:
    for name, rows in measures.dropna(subset="mean").groupby("case", sort=False):
        yield str(name), rows.to_dict("records")


def _cells(rows: Sequence[Mapping[Any, Any]], change: bool = False) -> dict[str, Cell]:
    cells = {}
    for row in rows:
        mean, interval = _measured(row, change)
        clear = change and bool(row["low"] > 0 or row["high"] < 0)
        cells[row["measure"]] = Cell(mean, "strong" * clear, note=interval and f"({interval})")
    return cells


def _measured(row: Mapping[Any, Any], change: bool = False) -> tuple[str, str]:
    """A measure's mean, and its interval if that has any width."""
    share = row["unit"] == "share"
    unit = "%" * (not change) if share else " min" * (row["unit"] == "minutes")

    def text(value: float) -> str:
        rounded = round(100 * value, 1) + 0 if share else round(value, 2) + 0
        return "+" * (change and rounded > 0) + f"{rounded:,.{1 if share else 2}f}"

    wide = np.isfinite([row["low"], row["high"]]).all() and row["low"] < row["high"]
    return text(row["mean"]) + unit, f"{text(row['low'])} to {text(row['high'])}" if wide else ""


def of_one(case: CaseResult, name: str) -> Iterator[Part]:
    summary = case.tables.get("bad_days")
    if summary is None:
        return
    days = words.count(len(case.tables["replications"]), "simulated day")
    yield Text(f"The same schedule over {days}, disturbed as the scenario says.")
    rows = [
        {"label": words.capital(row["label"]), "mean": mean, "interval": interval}
        for row in summary.dropna(subset="mean").to_dict("records")
        for mean, interval in [_measured(row)]
    ]
    yield table(rows, {"label": "Measure", "mean": "Mean", "interval": "95% interval"})
    blocks = checks.most_fragile(case)
    if blocks.empty:
        yield Text("No block had trouble on any of those days.")
        return
    draw, height = partial(checks.fragile_blocks, case), 0.2 + 0.2 * len(blocks)
    yield Picture(f"{name}.fragile_blocks", "The most fragile blocks", draw, height, minor=True)
    columns: Columns = {
        "bus": "Bus",
        "vehicle": "Type",
        "trips": "Trips",
        "punctuality": ("On time", "{:.0%}".format),
        "mean_delay_minutes": ("Mean delay (min)", "{:.1f}".format),
        "below_reserve": ("Days below reserve", "{:.0%}".format),
        "lowest_soc": ("Lowest charge, 1 day in 20", "{:.0%}".format),
        "shift_overrun": ("Days with an overrun", "{:.0%}".format),
        "plug_wait_minutes": ("Plug wait (min)", "{:.1f}".format),
    }
    yield table(blocks, columns)
