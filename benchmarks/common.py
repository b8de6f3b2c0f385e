"""What the benchmark scripts share: the real timetables, clean processes, and tables."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"  # holds feeds/ and instances/, which are other people's data
RESULTS = ROOT / "benchmarks" / "results"

Rows = Iterable[Mapping[str, Any]]


class Measured(NamedTuple):
    value: Any
    seconds: float
    peak_mb: float


def shared(relative: str) -> Path:
    """The path of a real timetable's file. Stops with a message if it is absent."""
    path = SHARED / relative
    if not path.exists():
        sys.exit(f"{path} is missing: the real timetables are kept beside the repository")
    return path


def in_process(function: Callable[..., Any], *args: Any) -> Measured:
    """Call a module-level function in a new process, so that the peak memory is its own."""
    context = multiprocessing.get_context("forkserver")  # `spawn` would inherit our own peak
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_measure, function, *args).result()


def _measure(function: Callable[..., Any], *args: Any) -> Measured:
    began = time.perf_counter()
    value = function(*args)
    seconds = time.perf_counter() - began
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return Measured(value, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


def markdown(rows: Rows) -> str:
    """A table of the rows, with the columns of the first. Floats get two decimals."""
    rows = list(rows)
    lines = [list(rows[0])] + [[_cell(row.get(name)) for name in rows[0]] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.2f}" if isinstance(value, float) else str(value)


def print_table(rows: Rows) -> None:
    print(markdown(rows), flush=True)


def append_csv(name: str, rows: Rows) -> None:
    """Add rows to results/NAME.csv."""
    RESULTS.mkdir(exist_ok=True)
    path = RESULTS / f"{name}.csv"
    earlier = [pd.read_csv(path)] if path.exists() else []
    pd.concat([*earlier, pd.DataFrame(rows)]).to_csv(path, index=False)
