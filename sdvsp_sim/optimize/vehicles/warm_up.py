"""Loads the Numba kernels before any clock starts, by calling each on a timetable of two trips.

Numba compiles on one core. So if the cache is empty, a second process runs this module and takes
the same steps from the other end. Each then finds in the cache what the other has finished.
"""

from __future__ import annotations

import gc
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from sdvsp_sim.model.problem import HoursBattery, Problem, Trips, Vehicle
from sdvsp_sim.optimize.columns import Columns, distinct, reduced_costs
from sdvsp_sim.optimize.kernel import announcing
from sdvsp_sim.optimize.primal_dual import RowLimits, iterate
from sdvsp_sim.optimize.vehicles import flow
from sdvsp_sim.optimize.vehicles.master.rows import Rows
from sdvsp_sim.optimize.vehicles.network.graph import Network
from sdvsp_sim.optimize.vehicles.pricing.beam import beam, best_arcs
from sdvsp_sim.optimize.vehicles.pricing.completion import CompletionTable, fill, new_table
from sdvsp_sim.optimize.vehicles.pricing.extension import Prices
from sdvsp_sim.optimize.vehicles.pricing.labelling import (
    NO_BANS,
    Room,
    find_endings,
    label,
    no_labels,
)
from sdvsp_sim.optimize.vehicles.pricing.paths import enumerate_paths, greedy_path, select_paths
from sdvsp_sim.optimize.vehicles.pricing.pricer import Pricer


def load_kernels(announce: Callable[[str], None], *, of_flow: bool, of_search: bool) -> None:
    """Load the kernels of the flow method, of column generation, or both."""
    steps = _SEARCH_STEPS * of_search + [_flow] * of_flow
    helpers: list[subprocess.Popen[bytes]] = []

    def on_first_compilation(notice: str) -> None:
        announce(notice)
        if len(steps) > 1 and (os.cpu_count() or 1) > 1:
            with suppress(OSError):  # this process then compiles everything itself
                helpers.append(_start_helper([step.__name__ for step in reversed(steps)]))

    try:
        with announcing(on_first_compilation):
            for step in steps:
                step()
    finally:
        for helper in helpers:
            helper.kill()  # Numba renames each finished file into its cache, so none is left cut
            helper.wait()


def _start_helper(steps: list[str]) -> subprocess.Popen[bytes]:
    """A process with the same package and the same cache as this one."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,  # type: ignore[attr-defined]
    }
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__, *steps]
    return subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)


class _Sample(NamedTuple):
    """Arguments for the kernels of pricing, made without compiling any of those."""

    pricer: Pricer
    net: Network
    table: CompletionTable
    prices: Prices


@cache
def _two_trips() -> _Sample:
    place = np.zeros(2, np.int64)
    start = np.array([0.0, 120.0])
    zero = np.zeros((1, 1))
    trips = Trips(("a", "b"), ("", ""), place, place, start, start + 60, np.ones(2))
    bus = Vehicle("bus", 0, zero, 1.0, 1.0, battery=HoursBattery(1.0))
    pricer = Pricer(Rows(Problem(trips, ("depot",), zero, (bus,))), np.arange(2))
    (net,) = pricer.networks
    table = new_table(net, 8, 8, bound=True)
    table.value[:] = 0.0
    return _Sample(pricer, net, table, Prices(np.zeros(len(net.arcs)), np.zeros(0), np.zeros(1)))


@cache
def _labelling() -> None:
    _, net, table, prices = _two_trips()
    label(net, table, prices, NO_BANS, Room(1, 1, 1), 0.0)


@cache
def _beam() -> None:
    _, net, table, prices = _two_trips()
    best_arcs(net, beam(net, table, prices, 1)[1], 2)


@cache
def _selection() -> None:
    _, net, table, prices = _two_trips()
    labels = no_labels(net, 1)
    find_endings(net, prices, NO_BANS, labels)
    select_paths(net, table, prices, labels, 1.0, 1)


@cache
def _enumeration() -> None:
    pricer, net, table, prices = _two_trips()
    pricer.columns(0, net, enumerate_paths(net, table, prices, NO_BANS, 1.0, 1, 1)[0])


@cache
def _construction() -> None:
    _, net, table, prices = _two_trips()
    greedy_path(net, table, prices, np.zeros(2, np.bool_), int(net.trip.argmax()), 1)


@cache
def _completion() -> None:
    pricer, net, table, _ = _two_trips()
    dual = pricer.rows.first_duals()
    fill(net, table, pricer.arc_prices(0, dual, dual < 0))


@cache
def _master() -> None:
    one = np.ones(1)
    first = np.zeros(1, np.int64)
    columns = Columns(np.arange(2), first, one, one, first).where(one > 0)
    distinct(columns, one > 0)
    reduced_costs(columns, one)
    iterate(columns, RowLimits(one, one, one, one, one), one.copy(), one.copy(), 1.0, 2)


@cache
def _flow() -> None:
    flow.warm_up()


# The first three have the subroutines of a way home in common, so one process should take them all.
_SEARCH_STEPS = [_selection, _enumeration, _construction, _master, _completion, _beam, _labelling]

if __name__ == "__main__":
    gc.disable()
    _by_name = {step.__name__: step for step in (*_SEARCH_STEPS, _flow)}
    for _name in sys.argv[1:]:
        _by_name[_name]()
