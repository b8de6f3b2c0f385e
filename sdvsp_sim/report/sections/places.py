"""Where a case's chargers stand: the sites chosen, their ranking, and the map."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import places as draw
from sdvsp_sim.report.parts import (
    WIDE,
    Columns,
    Part,
    Picture,
    Text,
    rows_high,
    table,
    width_beside,
)
from sdvsp_sim.study.results import CaseResult, Results
from sdvsp_sim.study.verdict import slack, verdict


def mapped(results: Results) -> set[CaseResult]:
    """The cases whose map shows something that no other does. Of equal ones, the first."""
    maps: dict[frozenset[tuple[Any, ...]], CaseResult] = {}
    for case in sorted(results, key=lambda case: not case.buses):
        if len(places := draw.located(case)) > 1:
            spots = places[["place", "lat", "lon", "depot"]].itertuples(index=False)
            sites = places.loc[places["charger"] != "", ["place", "charger"]].itertuples(
                index=False
            )
            maps.setdefault(frozenset([*spots, *sites]), case)
    return {
        case
        for shown, case in maps.items()
        if case.sites or not any(shown < other for other in maps)
    }


def places(case: CaseResult, name: str, with_map: bool) -> Iterator[Part]:
    if case.sites:
        yield Text(f"Chargers are built at {words.listed(words.site_names(case, case.sites), 20)}.")
    if (ranking := case.tables.get("site_ranking")) is not None:
        yield from _ranking(case, name, ranking)
    if with_map:
        across, up = np.ptp(draw.located(case)[["x", "y"]].to_numpy(), axis=0) + 0.1
        size = np.clip(WIDE * up / across, 2.5, 4.8), np.clip(5.5 * across / up, 5.5, WIDE)
        caption = "Terminals, depots and chargers"
        yield Picture(f"{name}.site_map", caption, partial(draw.site_map, case), *size)


def _ranking(case: CaseResult, name: str, ranking: pd.DataFrame) -> Iterator[Part]:
    caption = "One charger at each candidate site, against none: the costs that the solver counts"
    sites = words.site_names(case, ranking["site"])
    size = rows_high(len(sites)), width_beside(sites)
    yield Picture(f"{name}.site_ranking", caption, partial(draw.site_ranking, case), *size)
    rows = ranking.assign(name=sites).to_dict("records")
    none = next((row for row in rows if row["site"] == ""), None)
    for row in rows:
        if none is not None and row is not none:
            row["saving"] = none["cost"] - row["cost"]
            row["verdict"] = _against_none(row, none)
    columns: Columns = {
        "name": "Site",
        "status": "Status",
        "buses": "Buses",
        "cost": (words.with_unit("Cost a day", case.currency), words.price),
        "lower_bound": ("Lower bound", words.price),
        "saving": ("Saving a day", words.price),
        "verdict": "Against no site",
    }
    yield table(rows, columns, 40)


def _against_none(site: Mapping[Any, Any], none: Mapping[Any, Any]) -> str:
    if pd.isna(site["cost"]):
        return ""
    if pd.isna(none["cost"]):
        return "makes it feasible" if none["status"] == "infeasible" else "undecided"
    ours, theirs = (
        CaseResult(
            name="",
            status=row["status"],
            cost=row["cost"],
            lower_bound=np.nan_to_num(row["lower_bound"]),
        )
        for row in (site, none)
    )
    said = verdict(ours, theirs)
    return "the same" if said == "undecided" and slack(ours) + slack(theirs) < 0.01 else said
