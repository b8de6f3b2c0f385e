"""Measure the vehicle solver's gaps and times, and check each result by the replay.

    python benchmarks/solver.py --list
    python benchmarks/solver.py cairns "*/hours" --time-limit 20
    python benchmarks/solver.py "kingston/range" --peers

Rows are added to results/solver.csv, and the plots beside it show the latest run of each.
The exit status is 1 if the replay or a published cost contradicts a result.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from common import append_csv, in_process, print_table
from peers import PEERS, run_peer
from solver_plots import draw_plots
from solver_scenarios import BENCHMARKS, CENT, Benchmark

from sdvsp_sim.model.problem import Problem, SolverSettings
from sdvsp_sim.model.schedule import Schedule
from sdvsp_sim.optimize.complete.fill import fill
from sdvsp_sim.optimize.result import Progress, Solution
from sdvsp_sim.optimize.vehicles.solve import prepare, solve
from sdvsp_sim.simulate.replay import replay

Row = dict[str, Any]
SHOWN = (
    *("name", "solver", "trips", "buses", "cost", "bound", "gap_pct", "seconds", "first_s"),
    *("to_1_pct_s", "peak_mb", "over_ours", "faults"),
)


def main() -> int:
    options = _options()
    patterns = options.patterns or ["*"]
    chosen = [
        benchmark
        for name, benchmark in BENCHMARKS.items()
        if any(fnmatch(name, f"*{pattern}*") for pattern in patterns)
    ]
    if not chosen:
        sys.exit("no row matches; --list shows them all")
    if options.list:
        print_table({"name": one.name, "seconds": one.seconds} for one in chosen)
        return 0
    rows = [row for benchmark in chosen for row in _measure(benchmark, options)]
    print_table({name: row.get(name) for name in SHOWN} for row in rows)
    draw_plots()
    return int(any(row.get("faults") for row in rows))


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("patterns", nargs="*", help="parts of row names, with * for anything (default: all)")
    add("--list", action="store_true", help="show the rows and run nothing")
    add("--time-limit", type=float, metavar="S", help="in place of each row's own")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key")
    add("--peers", action="store_true", help="run PyVRP and OR-Tools too, on hours and range")
    add("--threads", type=int, default=2)
    add("--verbose", action="store_true", help="print the solver's progress")
    return parser.parse_args()


def _measure(benchmark: Benchmark, options: argparse.Namespace) -> list[Row]:
    changes = {key: yaml.safe_load(text) for key, text in (s.split("=", 1) for s in options.set)}
    if options.time_limit:
        changes["solver.time_limit_seconds"] = options.time_limit
    with tempfile.TemporaryDirectory() as folder:
        problem, settings = benchmark.load(Path(folder), changes)
    run = {"when": datetime.now().isoformat(timespec="seconds"), "name": benchmark.name}
    run |= {"kind": benchmark.timetable if benchmark.is_published else benchmark.rules}
    run |= {"trips": len(problem.trips), "limit_s": settings.time_limit_seconds}
    solution, _, peak_mb = in_process(_solve, problem, settings, options.threads, options.verbose)
    ours = run | _figures(benchmark, problem, solution) | {"peak_mb": round(peak_mb)}
    print(f"{benchmark.name}: {solution.reason or ours['phases']}", flush=True)
    rows = [ours]
    if options.peers and benchmark.rules in ("hours", "range"):
        with ThreadPoolExecutor(len(PEERS)) as cores:  # each peer uses one
            peers = cores.map(lambda name: _peer(name, problem, settings, solution), PEERS)
            rows += [run | row for row in peers]
    append_csv("solver", rows)
    append_csv("solver_history", [run | vars(step) for step in _steps(solution)])
    return rows


def _solve(problem: Problem, settings: SolverSettings, threads: int, verbose: bool) -> Solution:
    prepare(problem, settings, print)
    return solve(problem, settings, progress=print if verbose else None, threads=threads)


def _figures(benchmark: Benchmark, problem: Problem, solution: Solution) -> Row:
    faults = list(benchmark.faults(solution.cost, solution.lower_bound))
    steps = _steps(solution)
    row = {
        "solver": "sdvsp",
        "method": solution.method,
        "status": solution.status,
        "cost": solution.cost,
        "bound": solution.lower_bound,
        "gap_pct": _pct(solution.gap),
        "seconds": solution.seconds,
        "first_s": _first(step for step in steps if step.cost is not None),
        "to_1_pct_s": _first(step for step in steps if _within(step, 0.01)),
        "phases": _phases(steps),
    }
    if solution.schedule is not None:
        day = replay(problem, solution.schedule)
        row["buses"] = len(day.buses)
        if not day.feasible or abs(day.cost - solution.cost) > CENT:
            faults.append("the replay disagrees")
    return row | {"faults": ", ".join(faults)}


def _peer(name: str, problem: Problem, settings: SolverSettings, ours: Solution) -> Row:
    """A peer proves nothing, so its gap is measured from our bound."""
    blocks, seconds, peak_mb = in_process(run_peer, name, problem, settings)
    day = replay(problem, Schedule(fill(problem, blocks)))
    row = {"solver": name, "buses": len(day.buses), "cost": day.cost, "seconds": seconds}
    row |= {"peak_mb": round(peak_mb), "over_ours": "" if day.feasible else "breaks a rule"}
    if day.feasible and ours.cost and ours.lower_bound is not None:
        row["gap_pct"] = _pct(1 - ours.lower_bound / day.cost)
        row["over_ours"] = f"{day.cost / ours.cost - 1:+.2%}"
    return row


def _steps(solution: Solution) -> list[Progress]:
    end = Progress("end", solution.seconds, solution.cost, solution.lower_bound)
    return [*solution.history, end]


def _within(step: Progress, gap: float) -> bool:
    if step.cost is None or step.lower_bound is None:
        return False
    return step.cost - step.lower_bound <= gap * step.cost + CENT


def _first(steps: Iterable[Progress]) -> float | None:
    return next((step.seconds for step in steps), None)


def _phases(steps: Sequence[Progress]) -> str:
    seconds: Counter[str] = Counter()
    for step, following in pairwise(steps):
        seconds[step.phase] += following.seconds - step.seconds
    return ", ".join(f"{phase} {spent:.1f} s" for phase, spent in seconds.items())


def _pct(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.3f}"


if __name__ == "__main__":
    sys.exit(main())
