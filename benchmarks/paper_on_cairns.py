"""The paper's study on a real timetable: a weekday in Cairns.

The timetable is the State of Queensland's (TransLink), CC BY 4.0. Two things differ from
scenarios/paper. The chargers stand at the four terminals where most trips end. And the mixed
fleet's speeds keep their ratio of 8 to 5 but start from 30 km/h, as the town's other empty runs do.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from common import ROOT, append_csv, print_table, shared

import sdvsp_sim


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="the paper's table numbers (default: all)")
    parser.add_argument("--time-limit", type=float, default=60, metavar="S", help="for each case")
    options = parser.parse_args()
    files = sorted((ROOT / "scenarios" / "paper").glob("*.yaml"))
    chosen = [file for file in files if file.name.startswith(tuple(options.tables) or "")]
    if not chosen:
        parser.error("the tables are numbered 1 to 6")
    rows = [row for file in chosen for row in _run(file, options.time_limit)]
    append_csv("paper_on_cairns", rows)
    print_table(rows)


def _run(file: Path, seconds: float) -> Iterator[dict[str, Any]]:
    print(file.stem, flush=True)
    trips = shared("instances/cairns/trips.csv")
    sites = pd.read_csv(trips, dtype=str)["to"].value_counts().index[:4]
    own = {
        "5_mixed_fleet": {
            "vehicles.regular.deadhead_speed_kmh": 30,
            "vehicles.electric.deadhead_speed_kmh": 30 * 5 / 8,
        },
        "6_charger": {"cases": {s: {f"chargers.{s}": {"minutes": 60}} for s in sites}},
        "6_partial": {"cases": {s: {f"chargers.{s}": {"kw": 240}} for s in sites}},
    }
    changes = {
        "timetable.trips": str(trips),
        "deadheads.table": str(trips.with_name("deadheads.csv")),
        "solver.time_limit_seconds": seconds,
        "solver.gap": 0.005,
        **own.get(file.stem, {}),
    }
    for case in sdvsp_sim.run(file, overrides=changes):
        yield {
            "table": file.stem,
            "case": case.name,
            "status": case.status,
            "cost": case.cost,
            "bound": case.lower_bound,
            "gap_pct": None if case.gap is None else 100 * case.gap,
            "buses": ", ".join(f"{count} {name}" for name, count in case.buses_by_type.items()),
            "seconds": case.solve_seconds,
        }


if __name__ == "__main__":
    main()
