"""Plots of where things are, and of where a charger would pay."""

from __future__ import annotations

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from sdvsp_sim.report import style, words
from sdvsp_sim.report.bars import intervals
from sdvsp_sim.study.results import CaseResult

_KM_PER_DEGREE = 111.2
_MOST_NAMES = 20
# Role: marker, colour, size. The later are drawn on top.
_ROLES = {
    "terminal": ("o", style.BLUE, 5),
    "candidate site": ("^", style.LIGHT, 9),
    "charger": ("o", style.GREEN, 13),
    "chosen site": ("^", style.GREEN, 13),
    "depot": ("s", style.INK, 7),
}


def site_map(case: CaseResult, ax: Axes | None = None) -> Axes:
    """The terminals, depots, chargers and chosen sites, to scale and with north up."""
    ax = style.prepare(ax, "xy")
    places = located(case)
    if places.empty:
        return style.nothing(ax, "No place has coordinates")
    origin = places.sort_values("depot", ascending=False, kind="stable").iloc[0]
    east = (places["lon"] - origin["lon"] + 180) % 360 - 180
    places = places.assign(
        x=east * _KM_PER_DEGREE * np.cos(np.radians(origin["lat"])),
        y=(places["lat"] - origin["lat"]) * _KM_PER_DEGREE,
        name=places["label"].where(places["label"] != "", places["place"]),
    )
    roles = {
        "terminal": places["terminal"] & places["charger"].isin(["", "given"]),
        "candidate site": places["charger"] == "candidate",
        "charger": places["charger"] == "given",
        "chosen site": places["charger"] == "chosen",
        "depot": places["depot"],
    }
    key = {}
    for role, (shape, colour, size) in _ROLES.items():
        if len(part := places[roles[role]]):
            sns.scatterplot(x=part["x"], y=part["y"], marker=shape, color=colour, s=size**2, ax=ax)
            key[role] = style.marker(shape, colour, markersize=min(size, 8))
    _to_scale(ax, places)
    _name_places(ax, places)
    style.legend(ax, key)
    return style.titles(ax, "West to east (km)", "South to north (km)")


def located(case: CaseResult) -> pd.DataFrame:
    """The places of a case that a map can show."""
    places = case.tables.get("places")
    if places is None:
        return pd.DataFrame()
    return places[places["terminal"] | places["depot"] | (places["charger"] != "")].dropna(
        subset=["lat", "lon"]
    )


def _to_scale(ax: Axes, places: pd.DataFrame) -> None:
    width, height = style.points(ax)
    low, high = places[["x", "y"]].min(), places[["x", "y"]].max()
    km_per_point = max(((high - low) * [1.4, 1.15] / [width, height]).max(), 1 / height)
    x, y = (low + high) / 2
    ax.set_xlim(x - km_per_point * width * 0.45, x + km_per_point * width * 0.55)
    ax.set_ylim(y - km_per_point * height / 2, y + km_per_point * height / 2)
    ax.set_aspect("equal")
    style.number_axis(ax.xaxis)
    style.number_axis(ax.yaxis)


def _name_places(ax: Axes, places: pd.DataFrame) -> None:
    """Name depots and chargers first, then terminals, leaving out names that would collide."""
    rank = places["depot"] * 4 + places["charger"].map(["", "candidate", "given", "chosen"].index)
    if len(places) > 3 * _MOST_NAMES:
        rank = rank[rank > 0]
    scale = style.points(ax)[0] / np.ptp(ax.get_xlim())
    taken: list[tuple[float, float, float]] = []
    for index in rank.sort_values(ascending=False, kind="stable").index:
        place = places.loc[index]
        name = style.label(place["name"], 24)
        left, y = place["x"] * scale, place["y"] * scale
        right = left + 10 + 4.8 * len(name)
        if all(abs(y - other) > 10 or right < a or left > b for a, b, other in taken):
            taken.append((left, right, y))
            style.annotate(ax, f" {name}", place["x"], place["y"])
        if len(taken) == _MOST_NAMES:
            break


def site_ranking(case: CaseResult, ax: Axes | None = None) -> Axes:
    """The cost with a charger at each candidate site, and with none, down to its lower bound."""
    ax = style.prepare(ax, "x")
    ranking = case.tables.get("site_ranking")
    if ranking is None:
        return style.nothing(ax, "No ranking of sites")
    table = pd.DataFrame(
        {"mean": ranking["cost"], "low": ranking["lower_bound"], "high": ranking["cost"]}
    ).set_axis(words.site_names(case, ranking["site"]))
    chosen = ranking["site"].isin(case.sites)
    intervals(ax, table, np.where(chosen, style.GREEN, style.SLATE), list(ranking["status"]))
    style.number_axis(ax.xaxis)
    key = {"chosen": style.marker("o", style.GREEN), "other": style.marker("o", style.SLATE)}
    style.legend(ax, key | {"down to the lower bound": style.marker("_", style.SLATE)})
    return style.titles(ax, words.with_unit("Cost a day", case.currency))
