"""What the simulation says of one case: its violations, its readiness and its night."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sdvsp_sim.report import words
from sdvsp_sim.report.draw import checks
from sdvsp_sim.report.parts import (
    Cell,
    Columns,
    Format,
    Part,
    Picture,
    Text,
    clock,
    rows_high,
    table,
)
from sdvsp_sim.report.sections import obstacles
from sdvsp_sim.study.results import CaseResult

_WORST_OF_A_KIND = 4
_MOST_SHOWN = 25
_MOST_FOLDED = 500


def violations(case: CaseResult, name: str) -> Iterator[Part]:
    if not case.violations:
        return
    yield Text(words.full_stop(f"The simulation found {obstacles.violations(case)}"), "bad")
    faults = case.tables["violations"]
    if len(faults) == 1:
        return
    if (kinds := faults["kind"].nunique()) > 1:
        draw, size = partial(checks.violations, case), (rows_high(kinds), 7)
        yield Picture(f"{name}.violations", "Violations by kind", draw, *size, minor=True)
    faults = faults.assign(kind=faults["kind"].str.replace("_", " "))
    columns: Columns = {"kind": "Kind", "message": "What happens"}
    if len(faults) <= _MOST_SHOWN:
        yield table(faults, columns)
        return
    worst = faults.sort_values(["kind", "amount"], ascending=[True, False], kind="stable")
    yield table(worst.groupby("kind").head(_WORST_OF_A_KIND), {**columns, "message": "The worst"})
    yield table(faults, columns, _MOST_FOLDED, "Show the violations in order of time")


def readiness(case: CaseResult, name: str) -> Iterator[Part]:
    every = case.tables.get("readiness")
    if every is None:
        return
    for index, (vehicle, blocks) in enumerate(every.groupby("vehicle", sort=False), 1):
        yield Text(" ".join([f"{readiness_sentence(blocks)}.", *_needs(blocks)]))
        if np.isfinite(blocks["battery_needed"]).any():
            draw = partial(checks.readiness, case, vehicle=str(vehicle))
            caption = f"The battery that each block needs on {words.quoted(vehicle)}"
            yield Picture(f"{name}.readiness_{index}", caption, draw)
        unit = blocks["unit"].iloc[0]
        columns: dict[str, str | tuple[str, Format]] = {
            "bus": "Block",
            "trips": "Trips",
            "km": ("Km", "{:,.0f}".format),
            "start": ("Start", clock),
            "end": ("End", clock),
            "battery_needed": (f"Battery needed ({unit})", words.at_least),
            "battery_needed_without_charging": (
                f"Without charging by day ({unit})",
                words.at_least,
            ),
            "other_faults": "Also breaks",
        }
        if blocks["battery_needed"].equals(blocks["battery_needed_without_charging"]):
            del columns["battery_needed_without_charging"]
        blocks = blocks.sort_values("battery_needed")
        short, ready = blocks[~blocks["runs"]], blocks[blocks["runs"]]
        yield table(short, {**columns, "bus": "Block out of range"}, 2 * _MOST_SHOWN)
        yield table(ready, columns, _MOST_FOLDED, "Show the blocks within range")


def readiness_sentence(blocks: pd.DataFrame) -> str:
    """How many of a plan's blocks one electric type can run, without a full stop."""
    size, unit, vehicle = blocks.iloc[0][["battery", "unit", "vehicle"]]
    bus = f"A bus of type {words.quoted(vehicle)} ({words.number(size)} {unit}) has the range for"
    ready = blocks["runs"]
    if ready.all() or not ready.any():
        return f"{bus} {'all' if ready.all() else 'none'} of the given blocks as they are"
    share = words.share(blocks.loc[ready, "km"].sum() / (blocks["km"].sum() or 1))
    return f"{bus} {ready.sum():,} of the {len(blocks):,} given blocks, with {share} of their km"


def _needs(blocks: pd.DataFrame) -> Iterator[str]:
    needed = blocks.loc[~blocks["runs"], "battery_needed"]
    if len(needed) and np.isfinite(needed).all():
        largest = f"{words.at_least(needed.max())} {blocks['unit'].iloc[0]}"
        yield f"A battery of {largest} would do for all."
    if broken := int((blocks["other_faults"] != "").sum()):
        yield f"Other rules, which no battery mends, are broken in {words.count(broken, 'block')}."


def night(case: CaseResult, name: str) -> Iterator[Part]:
    if not case.night or case.night["status"] == "not_needed":
        return
    yield Text(case.night["message"], "bad" * (case.night_feasible is False))
    depots = case.tables["night"]
    if (depots["status"] == "no_charger").all():
        return
    verdicts = {"ok": Cell("works", "good"), "fails": Cell("fails", "bad")}
    depots = depots.assign(
        place=words.site_names(case, depots["place"]),
        status=[verdicts.get(status, Cell("no charger", "bad")) for status in depots["status"]],
    )
    columns: Columns = {
        "place": "Depot",
        "status": "Night",
        "buses": "Buses",
        "buses_short": "Left short",
        "kwh": "kWh needed",
        "plugs": "Plugs",
        "fewest_plugs": "Fewest plugs that suffice",
        "grid_kw": "Grid limit (kW)",
        "peak_kw": "Peak on arrival (kW)",
        "spread_peak_kw": "Peak if spread out (kW)",
    }
    yield table(depots, columns)
    if case.night_feasible is False:
        buses = case.tables["night_buses"]
        columns = {
            "bus": "Bus left short",
            "pull_in": ("Pulls in", clock),
            "pull_out": ("Must leave", clock),
            "soc_start": ("Charge on arrival", words.share),
            "soc_end": ("On leaving", words.share),
            "short_kwh": "kWh short",
        }
        yield table(buses[~buses["full"]].sort_values("soc_end"), columns, 10)
