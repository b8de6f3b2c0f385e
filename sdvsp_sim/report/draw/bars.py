"""Horizontal bars, drawn as one collection a colour so that thousands of them stay quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from sdvsp_sim.report.draw import style


def spans(
    ax: Axes,
    rows: ArrayLike,
    left: ArrayLike,
    right: ArrayLike,
    colour: str,
    name: str,
    thickness: float = 0.72,
) -> None:
    """Draw a bar on each of `rows`, from `left` to `right`."""
    y, x0, x1 = (np.asarray(values, float) for values in (rows, left, right))
    low, high = y - thickness / 2, y + thickness / 2
    corners = np.stack([x0, low, x0, high, x1, high, x1, low], axis=1).reshape(-1, 4, 2)
    bars = PolyCollection(corners, facecolors=colour, linewidths=0, gid=name)  # type: ignore[arg-type]
    ax.add_collection(bars, autolim=False)


def stack(ax: Axes, table: pd.DataFrame, colours: Mapping[str, str], room: float = 0) -> pd.Series:
    """Stack each row's columns from zero, with `room` to spare, and return where the rows end."""
    rows = np.arange(len(table))
    left, right = np.zeros(len(table)), np.zeros(len(table))
    for name in table.columns:
        width = table[name].fillna(0).to_numpy(float)
        start = np.where(width < 0, left, right)
        spans(ax, rows, start, start + width, colours[name], name)
        left, right = left + width.clip(max=0), right + width.clip(min=0)
    ax.set_xlim(left.min(), (right.max() or 1) * (1 + room))
    style.name_rows(ax, list(table.index))
    return pd.Series(right, table.index)


def intervals(
    ax: Axes, table: pd.DataFrame, colours: ArrayLike, missing: Sequence[str], ink: str
) -> None:
    """Draw each row's `mean` on a line from `low` to `high`, or its `missing` text in `ink`."""
    rows = np.arange(len(table))
    mean, low, high = (table[column].to_numpy(float) for column in ("mean", "low", "high"))
    known = ~np.isnan(mean)
    shades = np.broadcast_to(colours, len(table))[known].tolist()
    if known.any():
        ax.hlines(rows[known], low[known], high[known], colors=shades, linewidth=1.6)
        sns.scatterplot(x=mean[known], y=rows[known], color=shades, s=45, zorder=3, ax=ax)
    mark_missing(ax, {row: missing[row] for row in rows[~known]}, ink)
    style.name_rows(ax, list(table.index))


def mark_missing(ax: Axes, reasons: Mapping[int, str], ink: str) -> None:
    """Write in each of some rows why it has no bar."""
    for row, reason in reasons.items():
        look = {"color": ink, "fontsize": style.FONT_SIZE - 1, "va": "center"}
        ax.text(0.01, row, reason, transform=ax.get_yaxis_transform(), fontdict=look)
