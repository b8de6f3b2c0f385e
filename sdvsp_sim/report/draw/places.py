"""Plots of where things are, and of where a charger would pay."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import style
from sdvsp_sim.report.draw.bars import intervals
from sdvsp_sim.study.results import CaseResult

_KM_PER_DEGREE = 111.2
_MOST_NAMES = 24
# Role: marker, colour, size. The later are drawn on top.
_ROLES = {
    "terminal": ("o", style.BLUE, 6),
    "candidate site": ("^", style.GREY, 9),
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
    roles = {
        "terminal": places["terminal"] & places["charger"].isin(["", "given"]),
        "candidate site": places["charger"] == "candidate",
        "charger": places["charger"] == "given",
        "chosen site": places["charger"] == "chosen",
        "depot": places["depot"],
    }
    key = _links(ax, case, places)
    for role, (shape, colour, size) in _ROLES.items():
        if len(part := places[roles[role]]):
            sns.scatterplot(x=part["x"], y=part["y"], marker=shape, color=colour, s=size**2, ax=ax)
            key[role] = style.marker(shape, colour, markersize=min(size, 8))
    _to_scale(ax, places)
    _name_places(ax, places)
    style.legend(ax, key)
    return style.titles(ax, "West to east (km)", "South to north (km)")


def located(case: CaseResult) -> pd.DataFrame:
    """The places of a case that a map can show, with `x` and `y` in km from its first depot."""
    places = case.tables.get("places")
    if places is None:
        return pd.DataFrame()
    places = places[places["terminal"] | places["depot"] | (places["charger"] != "")]
    places = places.dropna(subset=["lat", "lon"])
    if places.empty:
        return places
    origin = places.loc[places["depot"].idxmax()]
    east = (places["lon"] - origin["lon"] + 180) % 360 - 180
    return places.assign(
        x=east * _KM_PER_DEGREE * np.cos(np.radians(origin["lat"])),
        y=(places["lat"] - origin["lat"]) * _KM_PER_DEGREE,
    )


def _links(ax: Axes, case: CaseResult, places: pd.DataFrame) -> dict[str, Artist | str]:
    """Join the two ends of each trip, which gives the network a shape to know it by."""
    day = case.tables.get("activities")
    if day is None:
        return {}
    at = dict(zip(places["place"], zip(places["x"], places["y"], strict=True), strict=True))
    pairs = day.loc[day["activity"] == "trip", ["from", "to"]].drop_duplicates().to_numpy()
    links = [(at[start], at[end]) for start, end in pairs if start in at and end in at]
    ax.add_collection(LineCollection(links, colors=style.LIGHT, linewidths=0.7, zorder=0.9))
    return {"trips, as the crow flies": Line2D([], [], color=style.LIGHT)} if links else {}


def _to_scale(ax: Axes, places: pd.DataFrame) -> None:
    width, height = style.points(ax)
    low, high = places[["x", "y"]].min(), places[["x", "y"]].max()
    km_per_point = max(((high - low) * [1.2, 1.15] / [width, height]).max(), 1 / height)
    x, y = (low + high) / 2
    ax.set_xlim(x - km_per_point * width / 2, x + km_per_point * width / 2)
    ax.set_ylim(y - km_per_point * height / 2, y + km_per_point * height / 2)
    ax.set_aspect("equal")
    style.number_axis(ax.xaxis)
    style.number_axis(ax.yaxis)


def _name_places(ax: Axes, places: pd.DataFrame) -> None:
    """Name depots and chargers first, then terminals, each on a side where it covers nothing."""
    rank = places["depot"] * 4 + places["charger"].map(["", "candidate", "given", "chosen"].index)
    places = places.assign(rank=rank).sort_values("rank", ascending=False, kind="stable")
    size = np.array(style.points(ax))
    corner = [ax.get_xlim()[0], ax.get_ylim()[0]]
    spots = (places[["x", "y"]].to_numpy() - corner) * size[0] / np.ptp(ax.get_xlim())
    # Boxes in points, each as its centre and half its width and height.
    taken = np.column_stack([spots, np.full((len(spots), 2), 2.5)])
    crowded = len(places) > 3 * _MOST_NAMES
    for place, spot in zip(places.to_dict("records"), spots, strict=True):
        if len(taken) == len(spots) + _MOST_NAMES or (crowded and not place["rank"]):
            break
        name = style.label(place["label"] or place["place"], 32)
        half = np.array([2.4 * len(name) + 1, 4.5])
        shifts = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]) * (half + (9 if place["rank"] else 5))
        # A depot or a charger must be named, even if that covers a terminal's dot.
        for obstacles in (taken, taken[len(spots) :])[: 2 if place["rank"] else 1]:
            free = [shift for shift in shifts if _is_free(spot + shift, half, obstacles, size)]
            if free:
                taken = np.vstack([taken, [*(spot + free[0]), *half]])
                _write_beside(ax, name, place, free[0], half)
                break


def _is_free(centre: np.ndarray, half: np.ndarray, taken: np.ndarray, size: np.ndarray) -> bool:
    inside = (centre >= half).all() and (centre + half <= size).all()
    covers = (abs(taken[:, :2] - centre) < taken[:, 2:] + half).all(axis=1)
    return bool(inside and not covers.any())


def _write_beside(
    ax: Axes, name: str, place: Mapping[Any, Any], shift: np.ndarray, half: np.ndarray
) -> None:
    side = int(np.sign(shift[0]))
    ax.annotate(
        name,
        (place["x"], place["y"]),
        xytext=(shift[0] - side * half[0], shift[1]),
        textcoords="offset points",
        ha=("right", "center", "left")[side + 1],
        va="center",
        fontsize=style.FONT_SIZE - 1,
    )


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
    colours = np.where(chosen, style.GREEN, style.SLATE)
    intervals(ax, table, colours, list(ranking["status"]), style.FAULT)
    style.number_axis(ax.xaxis)
    key = {"chosen": style.marker("o", style.GREEN), "other": style.marker("o", style.SLATE)}
    if (table["high"] - table["low"] > 0.005).any():
        key["down to the lower bound"] = style.marker("_", style.SLATE, markersize=12)
    style.legend(ax, key)
    return style.titles(ax, words.with_unit("Cost a day", case.currency))
