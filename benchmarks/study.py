"""Time whole commands as a planner runs them: start-up, a path, a large report, and --jobs.

    python benchmarks/study.py [start] [path] [report] [jobs] [--small]

With no part named, all are run. `--small` tries the script in a minute or two, on a made-up town.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import ROOT, print_table, shared

TOWN = ROOT / "scenarios" / "town" / "scenario.yaml"
KINGSTON_DEPOT = "places.depot={lat: 44.26087, lon: -76.50733}"

Row = dict[str, Any]


def sdvsp(*words: object, changes: tuple[str, ...] = ()) -> float:
    """The seconds that a command takes, in a process of its own."""
    sets = [word for change in changes for word in ("--set", change)]
    command = [sys.executable, "-m", "sdvsp_sim", *map(str, words), *sets]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} ended with {done.returncode}:\n{done.stderr}{done.stdout}")
    return time.perf_counter() - began


def row(what: str, value: float, unit: str, target: str = "") -> Row:
    return {"what": what, "measured": float(value), "unit": unit, "target": target}


def cases_in(out: Path) -> list[Row]:
    return json.loads((out / "results.json").read_text(encoding="utf-8"))["cases"]


def city(folder: Path, small: bool) -> tuple[Path, tuple[str, ...], float]:
    """The starter scenario for Kingston, the change to its real depot, and the seconds it took."""
    if small:
        return TOWN, ("solver.time_limit_seconds=1",), 0.0
    seconds = sdvsp("init", folder / "city", "--gtfs", shared("feeds/kingston.zip"))
    return folder / "city" / "scenario.yaml", (KINGSTON_DEPOT,), seconds


def start(folder: Path, small: bool) -> Iterator[Row]:
    repeats = range(1 if small else 3)
    yield row("sdvsp --help", min(sdvsp("--help") for _ in repeats), "s", "under 0.5")
    runs = (sdvsp("run", TOWN, "--out", folder / "town", "--fresh") for _ in repeats)
    yield row("the bundled town, warm", min(runs), "s", "under 10")


def path(folder: Path, small: bool) -> Iterator[Row]:
    scenario, changes, seconds = city(folder, small)
    changes += ("cases=null", "path.electric_share=[0.25, 0.5, 0.75]")
    seconds += sdvsp("run", scenario, "--out", folder / "path", changes=changes)
    yield row("a five-step path, from the feed to the report", seconds, "s", "under 600")
    for case in cases_in(folder / "path"):
        gap = float("nan") if case["gap"] is None else 100 * case["gap"]
        yield row(f"  {case['name']}: {case['status']}, gap", gap, "%")


def report(folder: Path, small: bool) -> Iterator[Row]:
    scenario, changes, _ = city(folder, small)
    prices = [round(1 + step / 10, 1) for step in range(2 if small else 10)]
    changes += (f"sweep.money.fuel_per_litre={prices}", "solver.gap=0.05")
    sdvsp("run", scenario, "--out", folder / "saved", "--jobs", 2, changes=changes)
    seconds = sdvsp("compare", folder / "saved", "--out", folder / "report")
    count = sum(case["simulation"] is not None for case in cases_in(folder / "report"))
    size = (folder / "report" / "report.html").stat().st_size / 1e6
    yield row(f"compare {count} saved cases", seconds, "s", "under 30")
    yield row("  its report.html", size, "MB", "under 15")


def jobs(folder: Path, small: bool) -> Iterator[Row]:
    """Cases that end at their gap do the same work either way, but one job has two cores for it."""
    scenario = TOWN if small else shared("instances/kingston/hours.yaml")
    solving = ("cases=null", "solver.time_limit_seconds=600", "solver.gap=0.02")
    limited = ("cases=null", f"solver.time_limit_seconds={1 if small else 15}", "solver.gap=0")
    noise = ("simulation.running_time_cv=0.1", f"simulation.replications={20 if small else 2000}")
    seeds = list(range(2 if small else 6))
    work = {
        f"{len(seeds)} cases to their time limit": (*limited, f"sweep.solver.seed={seeds}"),
        f"{len(seeds)} cases to their gap": (*solving, f"sweep.solver.seed={seeds}"),
        "one case's bad days": (*solving, *noise),
    }
    for name, changes in work.items():
        command = "run", scenario, "--out", folder / "jobs", "--fresh", "--jobs"
        one, two = (sdvsp(*command, count, changes=changes) for count in (1, 2))
        yield row(f"{name}, one job", one, "s")
        yield row("  two jobs", two, "s")
        yield row("  speed-up", one / two, "x", "1.6 or more")


def main() -> None:
    parts = {part.__name__: part for part in (start, path, report, jobs)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--small", action="store_true", help="only try the script")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        sdvsp("run", TOWN, "--out", Path(scratch) / "warm")  # fills Numba's cache
        for name in options.parts or parts:
            print_table(parts[name](Path(scratch) / name, options.small))
            print()


if __name__ == "__main__":
    main()
