"""What the simulation says of one case: violations, readiness, the night and bad days."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdvsp_sim.report import plot_checks, words
from sdvsp_sim.report.parts import Cell, Columns, Part, Picture, Text, clock, rows_high, table
from sdvsp_sim.study.results import CaseResult

_MOST_OF_A_KIND = 8
_MOST_BLOCKS = 500


def violations(case: CaseResult, name: str) -> Iterator[Part]:
    if not case.violations:
        return
    faults = case.tables["violations"]
    found = words.count(len(faults), "violation")
    yield Text(f"This plan cannot run as it stands: the simulation found {found}.", "bad")
    if (kinds := faults["kind"].nunique()) > 1:
        draw = partial(plot_checks.violations, case)
        yield Picture(f"{name}.violations", "Violations by kind", draw, rows_high(kinds), 7)
    # The first few of every kind come first, so that a common one does not hide the others.
    early = faults.groupby("kind").cumcount() < _MOST_OF_A_KIND
    faults = pd.concat([faults[early], faults[~early]])
    columns: Columns = {
        "kind": "Kind",
        "bus": "Bus",
        "trip_id": "Trip",
        "time": ("Time", clock),
        "message": "What happens",
    }
    yield table(faults, columns, int(early.sum()))


def readiness(case: CaseResult, name: str) -> Iterator[Part]:
    every = case.tables.get("readiness")
    if every is None:
        return
    for index, (vehicle, blocks) in enumerate(every.groupby("vehicle", sort=False), 1):
        yield Text(f"{readiness_sentence(blocks)} {_needs(blocks)}".strip())
        if np.isfinite(blocks["battery_needed"]).any():
            draw = partial(plot_checks.readiness, case, vehicle=str(vehicle))
            caption = f"The battery that each block needs on {words.quoted(vehicle)}"
            yield Picture(f"{name}.readiness_{index}", caption, draw)
        unit = blocks["unit"].iloc[0]
        columns: Columns = {
            "bus": "Block",
            "trips": "Trips",
            "km": "Km",
            "start": ("Start", clock),
            "end": ("End", clock),
            "runs": "Runs as it is",
            "battery_needed": f"Battery needed ({unit})",
            "battery_needed_without_charging": f"Without charging by day ({unit})",
            "other_faults": "Other faults",
        }
        yield table(blocks.sort_values("battery_needed"), columns, _MOST_BLOCKS, "Show the blocks")


def readiness_sentence(blocks: pd.DataFrame) -> str:
    """How many of a plan's blocks one electric type can run."""
    size, unit, vehicle = blocks.iloc[0][["battery", "unit", "vehicle"]]
    ready = blocks["runs"]
    share = words.percent(blocks.loc[ready, "km"].sum() / (blocks["km"].sum() or 1))
    return (
        f"Bus type {words.quoted(vehicle)} ({words.number(size)} {unit}) can run {ready.sum():,} "
        f"of the plan's {words.count(len(blocks), 'block')} unchanged, {share} of its km."
    )


def _needs(blocks: pd.DataFrame) -> str:
    rest = blocks[~blocks["runs"]]
    broken = rest["other_faults"] != ""
    needed = rest.loc[~broken & np.isfinite(rest["battery_needed"]), "battery_needed"]
    said = []
    if len(needed):
        largest = f"{words.number(np.ceil(needed.max() * 10) / 10)} {blocks['unit'].iloc[0]}"
        said.append(f"A battery of about {largest} would run {len(needed):,} more.")
    if broken.any():
        said.append(f"Faults that no battery mends stop {words.count(broken.sum(), 'block')}.")
    return " ".join(said)


def night(case: CaseResult, name: str) -> Iterator[Part]:
    if not case.night or case.night["status"] == "not_needed":
        return
    yield Text(case.night["message"], "" if case.night["status"] == "ok" else "bad")
    depots = case.tables["night"]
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
            "soc_start": ("Charge on arrival", words.percent),
            "soc_end": ("On leaving", words.percent),
            "short_kwh": "kWh short",
        }
        yield table(buses[~buses["full"]].sort_values("soc_end"), columns, 10)


def bad_days(case: CaseResult, name: str) -> Iterator[Part]:
    summary = case.tables.get("bad_days")
    if summary is None:
        return
    days = words.count(len(case.tables["replications"]), "simulated day")
    yield Text(f"The same schedule over {days}, disturbed as the scenario says.")
    rows = [
        {"label": words.capital(row["label"]), **measured(row)}
        for row in summary.dropna(subset="mean").to_dict("records")
    ]
    yield table(rows, {"label": "Measure", "value": "Mean", "interval": "95% interval"})
    blocks = plot_checks.most_fragile(case)
    if blocks.empty:
        yield Text("No block had trouble on any of those days.")
        return
    draw = partial(plot_checks.fragile_blocks, case)
    height = 0.2 + 0.2 * len(blocks)
    yield Picture(f"{name}.fragile_blocks", "The most fragile blocks", draw, height)
    columns: Columns = {
        "bus": "Bus",
        "vehicle": "Type",
        "trips": "Trips",
        "punctuality": ("On time", words.percent),
        "mean_delay_minutes": "Mean delay (min)",
        "below_reserve": ("Below reserve", words.percent),
        "lowest_soc": ("Lowest charge, 1 day in 20", words.percent),
        "shift_overrun": ("Shift overrun", words.percent),
        "plug_wait_minutes": "Plug wait (min)",
    }
    yield table(blocks, columns)


def measured(row: Mapping[Any, Any]) -> dict[str, str]:
    """A measure's `value` and `interval` as text."""
    form = "{:.1%}".format if row["unit"] == "share" else words.number
    unit = " min" if row["unit"] == "minutes" else ""
    bounded = np.isfinite([row["low"], row["high"]]).all()
    return {
        "value": form(row["mean"]) + unit,
        "interval": f"{form(row['low'])} to {form(row['high'])}{unit}" if bounded else "",
    }
