"""Plots of one case's day, against the clock."""

from __future__ import annotations

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import style
from sdvsp_sim.report.draw.bars import spans
from sdvsp_sim.study.results import CaseResult
from sdvsp_sim.study.utilisation import DAY, duties

_ACTIVITIES = {
    "in service": ["trip"],
    "deadheading": ["pull_out", "deadhead", "pull_in"],
    "charging": ["charge"],
}
_NIGHTS = {"spread": "spread out", "night": "on arrival"}


def gantt(case: CaseResult, ax: Axes | None = None) -> Axes:
    """Each bus's day as a row of activities, with a cross at each violation."""
    ax = style.prepare(ax, "x")
    day = case.tables.get("activities")
    if day is None or day.empty:
        return style.nothing(ax, "No schedule")
    buses = day.groupby("bus", sort=False).agg(vehicle=("vehicle", "first"), start=("start", "min"))
    buses = buses.sort_values(["vehicle", "start"], kind="stable")
    row = pd.Series(np.arange(len(buses)), buses.index)
    layers = {"waiting": duties(day)} | {
        state: day[day["activity"].isin(activities)] for state, activities in _ACTIVITIES.items()
    }
    # Where rows are too thin for a gap between them, one would only wash out the colours.
    row_points = style.points(ax)[1] / len(buses)
    thickness = 0.72 if row_points > 3 else 1
    key: dict[str, Artist | str] = {}
    for state, part in layers.items():
        if not part.empty:
            key[state] = colour = style.STATES[state]
            start, end = part["start"] / 3600, part["end"] / 3600
            spans(ax, row[part["bus"]], start, end, colour, state, thickness)
    faults = _timed_violations(case, row.index)
    if not faults.empty:
        size = float(np.clip(1.1 * row_points, 5, 8))
        # In ink, because the colour of faults is too like that of deadheads.
        x, y = faults["time"] / 3600, row[faults["bus"]]
        ax.plot(x, y, "X", color=style.INK, markersize=size, mec="white", mew=size / 14)
        key["violation"] = style.marker("X", style.INK)
    style.name_rows(ax, list(buses.index), most=30 if len(buses) <= 30 else 20)
    _name_vehicles(ax, buses["vehicle"])
    style.legend(ax, key)
    return style.clock_axis(ax, [day["start"].min(), day["end"].max()], "Bus")


def _timed_violations(case: CaseResult, buses: pd.Index) -> pd.DataFrame:
    faults = case.tables.get("violations", pd.DataFrame(columns=["bus", "time"]))
    return faults[faults["bus"].isin(buses) & faults["time"].notna()]


def _name_vehicles(ax: Axes, vehicles: pd.Series) -> None:
    """Rule off the rows of each type of bus, and name it in the margin."""
    counts = vehicles.value_counts(sort=False)
    if len(counts) < 2:
        return
    for (name, count), end in zip(counts.items(), counts.cumsum(), strict=True):
        if end < len(vehicles):
            ax.axhline(end - 0.5, color=style.INK, linewidth=0.8)
        ax.text(
            1.01,
            end - count / 2 - 0.5,
            f"{count} {style.label(name, 16)}",
            transform=ax.get_yaxis_transform(),
            va="center",
            fontsize=style.FONT_SIZE,
        )


def state_of_charge(case: CaseResult, ax: Axes | None = None) -> Axes:
    """Each battery through the day, with the one that falls lowest picked out."""
    ax = style.prepare(ax, "y")
    soc = case.tables.get("soc")
    if soc is None or soc.empty:
        return style.nothing(ax, "No bus with a battery")
    course = np.column_stack([soc["time"] / 3600, soc["soc"]])
    lines = {bus: course[rows] for bus, rows in soc.groupby("bus", sort=False).indices.items()}
    faint = float(np.clip(2.2 / np.sqrt(len(lines)), 0.12, 0.9))
    ax.add_collection(
        LineCollection(list(lines.values()), colors=style.GREEN, alpha=faint, linewidths=0.9)
    )
    lowest = soc["bus"].iloc[soc["soc"].argmin()]
    key = {
        "a bus": Line2D([], [], color=style.GREEN),
        f"lowest: bus {lowest}": ax.plot(*lines[lowest].T, color=style.INK, linewidth=1.4)[0],
    }
    fleet = case.tables["fleet"]
    for reserve in (
        fleet.loc[fleet["electric"] & (fleet["buses"] > 0), "min_soc"].fillna(0).unique()
    ):
        name = f"reserve, {reserve:.0%}" if reserve else "empty"
        key[name] = ax.axhline(reserve, color=style.FAULT, linestyle="--", linewidth=1.1)
    ax.set_ylim(min(0, soc["soc"].min()) - 0.03, 1.03)
    style.share_axis(ax.yaxis)
    style.legend(ax, key)
    return style.clock_axis(ax, [soc["time"].min(), soc["time"].max()], "State of charge (%)")


def buses_out(case: CaseResult, ax: Axes | None = None) -> Axes:
    """Buses out of the depot through the day, against the timetable's own peak."""
    ax = style.prepare(ax, "y")
    out = case.tables.get("buses_out")
    if out is None or out.empty:
        return style.nothing(ax, "No schedule")
    hours, peak = out["time"] / 3600, out["trips_running"].max()
    _area(ax, hours, out["trips_running"], style.STATES["in service"])
    key: dict[str, Artist | str] = {
        "trips under way": style.STATES["in service"],
        f"buses out, at most {out['buses_out'].max()}": _steps(ax, hours, out["buses_out"]),
        f"the timetable's peak, {peak}": ax.axhline(peak, color=style.SLATE, ls=":", linewidth=1.2),
    }
    ax.set_ylim(0, max(1, peak, out["buses_out"].max()) * 1.06)
    style.number_axis(ax.yaxis, integer=True)
    style.legend(ax, key)
    return style.clock_axis(ax, out["time"], "Number of buses")


def charger_load(case: CaseResult, ax: Axes | None = None, *, place: str | None = None) -> Axes:
    """The power drawn from the grid over 24 hours, at one `place` or at all together.

    The day repeats, so what a late bus draws tomorrow morning adds to this morning's load. The
    areas are the charging that is paid for, and the line is the other way to charge at night.
    """
    ax = style.prepare(ax, "y")
    load = case.tables.get("load")
    if load is not None and place is not None:
        load = load[load["place"] == place]
    if load is None or not load["kw"].any():
        return style.nothing(ax, "No power is drawn")
    dawn = case.tables["activities"]["start"].min() // 3600 * 3600
    times = dawn + np.unique([0, DAY, *((load["time"] - dawn) % DAY).round(3)])
    day, *nights = (_total(load[load["period"] == p], times) for p in ("day", *_NIGHTS))
    ways = list(zip(_NIGHTS.values(), nights, strict=True))
    if case.scenario.get("money", {}).get("night_charging") == "on_arrival":
        ways.reverse()
    (paid_way, paid), (other_way, other) = ways
    hours, differ = times / 3600, not np.allclose(paid, other)
    key: dict[str, Artist | str] = {}

    def named(what: str, kw: np.ndarray, total: np.ndarray) -> str:
        return f"{what}: up to {words.number(total[kw > 0].max(initial=0))} kW"

    if day.any():
        key[named("between trips", day, day)] = _area(ax, hours, day, style.STATES["charging"])
    if paid.any():
        name = named(f"night{f', {paid_way}' * differ}", paid, day + paid)
        key[name] = _area(ax, hours, day + paid, style.STATES["charging at night"], day)
    if differ:
        line = np.where((other > 0) | (np.roll(other, 1) > 0), day + other, np.nan)
        name = named(f"if {other_way}", other, day + other)
        (key[name],) = ax.step(hours, line, where="post", color=style.INK, linewidth=0.8)
    sites = case.tables["chargers"]
    limits = sites.loc[sites["place"].isin(load["place"]), "grid_kw"]
    if len(limits) == 1 and np.isfinite(limits.iloc[0]):
        key["grid limit"] = ax.axhline(limits.iloc[0], color=style.FAULT, ls="--", linewidth=1.1)
    ax.set_ylim(bottom=0)
    style.number_axis(ax.yaxis)
    style.legend(ax, key)
    return style.clock_axis(ax, times, "Grid power (kW)")


def _total(load: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """The sum of the places' step curves from each of `times` on, on a day that repeats."""
    # Read just after each step, so that a rounded time cannot fall short of it.
    moments = times + 5e-4 + DAY * np.arange(-1, 3)[:, None]
    total = np.zeros(len(times))
    for _, steps in load.sort_values("time", kind="stable").groupby("place"):
        total += np.append(0, steps["kw"])[np.searchsorted(steps["time"], moments)].sum(axis=0)
    return total


def _area(ax: Axes, x: ArrayLike, top: ArrayLike, colour: str, bottom: ArrayLike = 0) -> str:
    ax.fill_between(x, bottom, top, step="post", color=colour, linewidth=0)
    return colour


def _steps(ax: Axes, x: ArrayLike, y: ArrayLike) -> Line2D:
    sns.lineplot(
        x=x, y=y, estimator=None, drawstyle="steps-post", color=style.INK, linewidth=1.2, ax=ax
    )
    return ax.lines[-1]
