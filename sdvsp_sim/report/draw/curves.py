"""Costs as lines over the steps of a path or the settings of a sweep."""

from __future__ import annotations

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sdvsp_sim.report.draw import style

MARKS = {"infeasible": "X", "no schedule": "d"}


def curves(ax: Axes, cells: pd.DataFrame, joined: bool) -> dict[str, Artist | str]:
    """Draw each `row`'s `cost` over `x`, and return the key.

    A stroke below a point is its `slack`. A cell without a cost has its `mark` on the floor.
    """
    key: dict[str, Artist | str] = {}
    # Marks at the same `x` pile up.
    cells = cells.assign(floor=0.03 + 0.05 * cells[cells["mark"] != ""].groupby("x").cumcount())
    rows = cells.groupby("row", sort=False)
    is_wide = cells["slack"] > 5e-4 * cells["cost"]
    for (name, row), (colour, dashes) in zip(rows, style.series(), strict=False):
        look: dict[str, Any] = {"color": colour, "marker": "o", "linestyle": dashes * joined}
        # A line stops at a cell without a schedule.
        for _, run in row.dropna(subset="cost").groupby(row["cost"].isna().cumsum()):
            sns.lineplot(x=run["x"], y=run["cost"], estimator=None, ax=ax, **look)
        if len(wide := row[is_wide[row.index]]):
            low = wide["cost"] - wide["slack"]
            ax.vlines(wide["x"], low, wide["cost"], colors=colour, linewidth=4, alpha=0.35)
        for mark, lost in row[row["mark"] != ""].groupby("mark"):
            shade, on_floor = colour if len(rows) > 1 else style.FAULT, ax.get_xaxis_transform()
            x, y, shape = lost["x"], lost["floor"], MARKS[str(mark)]
            ax.plot(x, y, shape, color=shade, ms=9, transform=on_floor, clip_on=False, zorder=3)
        if len(rows) > 1:
            key[str(name)] = Line2D([], [], **look)
    if is_wide.any():
        stroke = style.marker("|", style.LIGHT, markersize=10, markeredgewidth=4)
        key["what a better schedule could save"] = stroke
    ax.margins(y=0.15)
    ax.yaxis.grid(True)
    style.number_axis(ax.yaxis)
    return key | marks(cells, style.SLATE if len(rows) > 1 else style.FAULT)


def marks(cells: pd.DataFrame, colour: str) -> dict[str, Artist | str]:
    found = set(cells["mark"])
    return {mark: style.marker(shape, colour) for mark, shape in MARKS.items() if mark in found}
