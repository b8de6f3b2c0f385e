"""Plots that set a study's cases side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import style
from sdvsp_sim.report.draw.bars import mark_missing, stack
from sdvsp_sim.study.plans import plans
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.verdict import slack


def costs(results: Results, ax: Axes | None = None) -> Axes:
    """Each case's cost a day, by component."""
    ax = style.prepare(ax, "x")
    parts = [_by_component(case) for case in results]
    used = [name for name in style.COMPONENTS if any(name in part for part in parts)]
    table = pd.DataFrame(parts, style.case_labels(results.cases), used, dtype=float)
    ends = stack(ax, table, style.COMPONENTS, room=0.12)
    _totals(ax, results.cases, ends, lambda case: words.price(case.cost_per_day or 0))
    style.number_axis(ax.xaxis)
    style.legend(ax, {words.component(name): style.COMPONENTS[name] for name in used})
    return style.titles(ax, words.with_unit("Cost a day", words.currency(results)))


def _by_component(case: CaseResult) -> dict[str, float]:
    table = case.tables.get("costs")
    return {} if table is None else table.groupby("component")["per_day"].sum().to_dict()


def fleet_mix(results: Results, ax: Axes | None = None) -> Axes:
    """Each case's buses, by type."""
    ax = style.prepare(ax, "x")
    fleets = [case.tables["fleet"] for case in results if "fleet" in case.tables]
    kinds = {
        row["vehicle"]: row["electric"]
        for fleet in fleets
        for row in fleet.to_dict("records")
        if row["buses"]
    }
    colours = style.vehicle_colours(dict(sorted(kinds.items(), key=lambda kind: kind[::-1])))
    counts = [dict(case.buses_by_type) for case in results]
    table = pd.DataFrame(counts, style.case_labels(results.cases), list(colours), dtype=float)
    ends = stack(ax, table, colours, room=0.12)
    _totals(ax, results.cases, ends, lambda case: f"{case.buses:,}")
    style.number_axis(ax.xaxis, integer=True)
    style.legend(ax, colours)
    return style.titles(ax, "Number of buses")


def _totals(
    ax: Axes, cases: Sequence[CaseResult], ends: pd.Series, total: Callable[[CaseResult], str]
) -> None:
    """End each bar with its total and anything wrong with it, as far as there is room."""
    roomy = len(cases) * style.FONT_SIZE <= style.points(ax)[1]
    for row, (case, end) in enumerate(zip(cases, ends, strict=True)):
        fault = words.trouble(case) or ("night fails" if case.night_feasible is False else "")
        if case.buses is None:
            mark_missing(ax, {row: fault if roomy else style.CROSS}, style.FAULT)
        elif roomy:
            text = f"{total(case)} ({fault})" if fault else total(case)
            style.annotate(ax, text, end, row, style.FAULT if fault else style.INK)
        elif fault:
            style.annotate(ax, style.CROSS, end, row, style.FAULT)


def path(results: Results, ax: Axes | None = None) -> Axes:
    """The cost of each step from all diesel to all electric, a line for each plan."""
    ax = style.prepare(ax, "y")
    steps = results.tables.get("path")
    if steps is None or steps["cost_per_day"].isna().all():
        return style.nothing(ax, "No path to all electric")
    paths = steps.groupby("plan", sort=False)
    key: dict[str, Artist | str] = {}
    for (name, plan), (colour, dashes) in zip(paths, style.series(), strict=False):
        plan = plan.dropna(subset="cost_per_day")
        if len(plan):
            x, y = plan["electric_share"], plan["cost_per_day"]
            look = {"color": colour, "linestyle": dashes, "marker": "o"}
            sns.lineplot(x=x, y=y, estimator=None, sort=False, ax=ax, **look)
            key[str(name) if len(paths) > 1 else "a step, with its buses"] = ax.lines[-1]
    if len(paths) == 1:
        _name_steps(ax, steps.dropna(subset="cost_per_day"))
    key |= _gaps(ax, results, steps)
    if lost := [str(step) for step in steps.loc[steps["cost_per_day"].isna(), "step"].unique()]:
        key[f"no schedule: {words.listed(lost, 1)}"] = style.marker("X", style.FAULT)
    ax.set_xlim(-0.06, 1.06)
    ax.margins(y=0.18)
    style.share_axis(ax.xaxis)
    style.number_axis(ax.yaxis)
    style.legend(ax, key)
    cost = words.with_unit("Cost a day", words.currency(results))
    return style.titles(ax, "Electric share of the timetable's km (%)", cost)


def _name_steps(ax: Axes, steps: pd.DataFrame) -> None:
    last = -1.0
    for step in steps.to_dict("records"):
        if step["electric_share"] - last >= 60 / style.points(ax)[0]:
            last = step["electric_share"]
            ax.annotate(
                f"{step['electric_buses']:.0f} electric\n{step['diesel_buses']:.0f} diesel",
                (last, step["cost_per_day"]),
                xytext=(0, 8),
                textcoords="offset points",
                ha="center",
                fontsize=style.FONT_SIZE - 1,
            )


def _gaps(ax: Axes, results: Results, steps: pd.DataFrame) -> dict[str, Line2D]:
    """Draw how much lower each step's optimum may lie."""
    room = steps["case"].map({plan.name: slack(plan) for plan in plans(results.cases)})
    room = room.astype(float)
    if not (shown := np.isfinite(room) & (room > 1e-3 * steps["cost_per_day"])).any():
        return {}
    x, y = steps.loc[shown, "electric_share"], steps.loc[shown, "cost_per_day"]
    ax.vlines(x, y - room[shown], y, colors=style.SLATE, linewidth=1.2)
    return {"what a better schedule could save": style.marker("|", style.SLATE, markersize=10)}
