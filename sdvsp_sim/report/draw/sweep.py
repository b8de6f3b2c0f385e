"""The cost across a sweep: lines over one key, a heat map over several."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import style
from sdvsp_sim.study.results import DAY_TYPE, STEP, CaseResult, Results

_MARKS = {"infeasible": "X", "no schedule": "d"}


def sweep(results: Results, ax: Axes | None = None) -> Axes:
    """The cost a day at each setting of the sweep, with a mark where there is no schedule."""
    ax = style.prepare(ax)
    cells = sweep_cells(results)
    if cells.empty:
        return style.nothing(ax, "No sweep")
    cost = words.with_unit("Cost a day", words.currency(results))
    if is_heat_map(cells):
        return _heat_map(ax, cells, cost)
    return _lines(ax, cells, cost)


def sweep_cells(results: Results) -> pd.DataFrame:
    """A row per swept case: row, column, x (nan unless a number), cost, mark.

    The columns are the values of the key that has most, named in `attrs["across"]`. The rows are
    the groups and the values of the other keys, named in `attrs["down"]`.
    """
    values: dict[str, set[str]] = {}
    for case in results:
        for key, value in case.sweep.items():
            values.setdefault(key, set()).add(words.setting(value))
    varied = [key for key in values if len(values[key]) > 1]
    swept = [key for key in varied if key not in (STEP, DAY_TYPE)]
    if not swept:
        return pd.DataFrame()
    across = max(reversed(swept), key=lambda key: len(values[key]))
    down = [key for key in varied if key != across]
    cases = [case for case in results if across in case.sweep]
    grouped = len({case.group for case in cases}) > 1
    cells = pd.DataFrame(_cell(case, across, down, grouped) for case in cases)
    cells = cells.drop_duplicates(["row", "column"]).astype({"cost": float})
    if cells["x"].notna().all():
        cells = cells.sort_values("x", kind="stable")
    cells.attrs = {"across": across, "down": down}
    return cells


def _cell(case: CaseResult, across: str, down: Sequence[str], grouped: bool) -> dict[str, object]:
    value, trouble = case.sweep[across], words.trouble(case)
    row = [case.group] * grouped + [words.setting(case.sweep[k]) for k in down if k in case.sweep]
    return {
        "row": ", ".join(row),
        "column": words.setting(value),
        "x": value if type(value) in (int, float) else np.nan,
        "cost": None if trouble else case.cost_per_day,
        "mark": trouble if trouble in ("", "infeasible") else "no schedule",
    }


def is_heat_map(cells: pd.DataFrame) -> bool:
    several = bool(cells.attrs["down"]) or cells["row"].nunique() > len(style.SERIES)
    return several and bool(cells["cost"].notna().any())


def _lines(ax: Axes, cells: pd.DataFrame, cost: str) -> Axes:
    columns = list(cells["column"].unique())
    numeric = cells["x"].notna().all()
    if not numeric:
        cells = cells.assign(x=cells["column"].map(columns.index))
    key: dict[str, Artist | str] = {}
    rows = cells.groupby("row", sort=False)
    for level, ((name, row), (colour, _)) in enumerate(zip(rows, style.series(), strict=False)):
        look = {"color": colour, "marker": "o", "linestyle": "-" if numeric else ""}
        # A line stops at a setting without a schedule.
        for _, run in row.dropna(subset="cost").groupby(row["cost"].isna().cumsum()):
            sns.lineplot(x=run["x"], y=run["cost"], estimator=None, ax=ax, **look)
        for mark, lost in row[row["mark"] != ""].groupby("mark"):
            floor = np.full(len(lost), 0.04 + 0.04 * level)
            shape, on_floor = _MARKS[str(mark)], ax.get_xaxis_transform()
            shade = colour if len(rows) > 1 else style.FAULT
            ax.plot(lost["x"], floor, shape, color=shade, markersize=8, transform=on_floor)
        if len(rows) > 1:
            key[str(name)] = style.marker("o", colour)
    key |= _marks(cells, style.SLATE if len(rows) > 1 else style.FAULT)
    first, last = cells["x"].min(), cells["x"].max()
    margin = (last - first) * 0.05 if numeric else 0.5
    ax.set_xlim(first - margin, last + margin)
    ax.margins(y=0.15 + 0.05 * len(rows) * bool(cells["mark"].any()))
    ax.yaxis.grid(True)
    style.number_axis(ax.yaxis)
    if numeric:
        style.number_axis(ax.xaxis, integer=bool((cells["x"] % 1 == 0).all()))
    else:
        _name_columns(ax, columns, 0)
    style.legend(ax, key)
    return style.titles(ax, cells.attrs["across"], cost)


def _heat_map(ax: Axes, cells: pd.DataFrame, cost: str) -> Axes:
    rows, columns = (list(cells[side].unique()) for side in ("row", "column"))
    grid = cells.pivot(index="row", columns="column", values="cost").loc[rows, columns]
    width, height = style.points(ax)
    texts = grid.map(words.price, na_action="ignore").fillna("")
    widest = max(map(len, texts.to_numpy().flat)) * 5 + 6
    roomy = 0.8 * width / len(columns) >= widest and height / len(rows) >= 11
    sns.heatmap(
        grid.to_numpy(float),
        cmap="Blues",
        annot=texts.to_numpy() if roomy else False,
        fmt="",
        annot_kws={"fontsize": style.FONT_SIZE - 1},
        linewidths=1 if roomy else 0,
        xticklabels=False,
        yticklabels=False,
        cbar=False,
        ax=ax,
    )
    scale = ax.figure.colorbar(ax.collections[-1], ax=ax, fraction=0.04, pad=0.02).ax
    scale.tick_params(labelsize=style.FONT_SIZE)
    style.number_axis(scale.yaxis)
    style.titles(scale, y=cost)
    for mark, lost in cells[cells["mark"] != ""].groupby("mark"):
        x, y = lost["column"].map(columns.index), lost["row"].map(rows.index)
        ax.plot(
            x + 0.5, y + 0.5, _MARKS[str(mark)], color=style.FAULT, markersize=8 if roomy else 4
        )
    style.name_rows(ax, rows, centre=0.5)
    _name_columns(ax, columns, 0.5)
    style.legend(ax, _marks(cells, style.FAULT))
    return style.titles(ax, cells.attrs["across"], ", ".join(cells.attrs["down"]))


def _marks(cells: pd.DataFrame, colour: str) -> dict[str, Artist | str]:
    found = set(cells["mark"])
    return {mark: style.marker(shape, colour) for mark, shape in _MARKS.items() if mark in found}


def _name_columns(ax: Axes, names: Sequence[str], centre: float) -> None:
    texts, width = [style.label(name, 24) for name in names], style.points(ax)[0]
    shown = range(0, len(texts), math.ceil(len(texts) * 18 / width))
    fits = len(shown) * (5.5 * max(map(len, texts)) + 4) <= width
    ax.set_xticks(
        [column + centre for column in shown],
        [texts[column] for column in shown],
        rotation=0 if fits else 35,
        ha="center" if fits else "right",
    )
