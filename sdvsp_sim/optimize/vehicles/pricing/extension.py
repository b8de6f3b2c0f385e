"""The resource extension function, and the reduced costs of arcs and of a block's two ends.

Every function here is monotone: a bus with less energy missing and a shorter shift can take any
arc that another can, stays no worse off, and pays no more. Dominance and the completion bounds rest
on that.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sdvsp_sim.model.problem import Flags, Floats, Ints
from sdvsp_sim.optimize.energy import (
    DAY,
    SLACK,
    after_charge,
    shortest_stop_home,
    time_to_full,
)
from sdvsp_sim.optimize.kernel import inner_kernel, subroutine
from sdvsp_sim.optimize.vehicles.network.graph import Limits, Network

FAR = 1e30  # stands for infinity, also in single precision
BARRED = 1e25  # any value above this is out of reach


class Duals(NamedTuple):
    """The master's duals, as one type of bus earns them. A closed row bars its arcs."""

    row: Floats
    closed: Flags
    bus: float
    share: float  # the dual of the electric km...
    share_of_trip: Floats  # ...and each trip's coefficient there
    # Where the day repeats, step functions with one value more than there are `times`: the price
    # of pulling out at a time tomorrow, and the rising price of being ready for that at a time.
    times: Floats
    pull_out: Floats
    ready: Floats


class Prices(NamedTuple):
    """A path's reduced cost is that of its arcs, and that of `close` on its last."""

    arc: Floats
    times: Floats
    ready: Floats


def price_arcs(net: Network, duals: Duals) -> Prices:
    total = np.concatenate([[0.0], duals.row]).cumsum()
    closed = np.concatenate([[0], duals.closed]).cumsum()
    result = np.empty(len(net.arcs))
    _price_arcs(net, duals, total, closed, result)
    return Prices(result, duals.times, duals.ready)


@inner_kernel
def _price_arcs(net: Network, duals: Duals, total: Floats, closed: Ints, result: Floats) -> None:
    """`total` and `closed` are the sums of the duals and of the closed rows before each row."""
    arcs = net.arcs
    for node in range(len(net.trip)):
        trip = net.trip[node]
        reward = 0.0
        if trip >= 0:
            reward = duals.row[trip] + duals.share * duals.share_of_trip[trip]
            if duals.closed[trip]:
                reward = -FAR
        for a in range(net.first_in[node], net.first_in[node + 1]):
            arc = arcs[a]
            cost = arc.cost - reward
            if arc.tail == 0:
                tomorrow = net.ways_out[arc.end].time + DAY
                cost += duals.pull_out[_step(duals.times, tomorrow)] - duals.bus
            if arc.note >= 0:
                cost = FAR if duals.closed[arc.note] else cost - duals.row[arc.note]
            if arc.slots > 0:
                end = arc.slot + arc.slots
                is_closed = closed[end] > closed[arc.slot]
                cost = FAR if is_closed else cost - total[end] + total[arc.slot]
            result[a] = cost


@subroutine
def _step(times: Floats, time: float) -> int:
    """How many of the rising `times` lie before this one."""
    low = 0
    high = len(times)
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time - SLACK:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def extend(arc: Any, limits: Limits, used: float, shift: float) -> tuple[bool, float, float]:
    """Whether a bus can take the arc, and its energy and shift after it."""
    used += arc.use
    shift += arc.drive
    if used > limits.energy + SLACK or shift > limits.shift + SLACK:
        return False, used, shift
    if arc.gain > 0.0:
        if limits.knee <= 0.0 or used - arc.gain >= limits.knee:
            used = max(used - arc.gain, 0.0)
        else:
            used = after_charge(limits.segments, arc.curve + 0, used, arc.gain)
    return True, used, shift if arc.restart < 0.0 else arc.restart


@subroutine
def close(net: Network, prices: Prices, way: int, used: float, shift: float) -> float:
    """The reduced cost of the rest of a way home, after its arc; FAR if the bus cannot take it."""
    home = net.ways_home[way]
    stop = stop_home(net, home, used, shift)
    if stop == math.inf:
        return FAR
    return way_cost(net, home, used, stop) + ready_price(net, prices, home, used)


@subroutine
def ready_price(net: Network, prices: Prices, home: Any, used: float) -> float:
    """The price of the time at which the bus is ready, or less if it must charge on the way."""
    if not len(prices.times):
        return prices.ready[0]
    ready = ready_time(net, home.time + home.seconds, used + home.use)
    return prices.ready[_step(prices.times, min(ready, home.latest_ready))]


@subroutine
def stop_home(net: Network, home: Any, used: float, shift: float) -> float:
    """How long the bus charges on this way home; infinite if it cannot get there."""
    if not home.by_charger:
        return 0.0
    limits = net.limits
    stop = shortest_stop_home(home, limits.segments, net.clock, limits.energy, used)
    if (0.0 if home.relief else shift + stop) + home.seconds > limits.shift + SLACK:
        return math.inf
    return stop


@subroutine
def way_cost(net: Network, home: Any, used: float, stop: float) -> float:
    """What the stop costs, and the energy owed, of which a bus that stops is charged the least."""
    owed = home.owed_cost * min(used + home.use, home.most_owed)
    return owed + net.wage * stop + home.fee if stop > 0.0 else owed


@subroutine
def ready_time(net: Network, pull_in: float, owed: float) -> float:
    """When a bus can pull out again, full, if it finds a plug free as it comes home."""
    depot = net.depot_charger[0]
    charging = 0.0
    if owed > SLACK:
        owed = min(owed, net.limits.energy)
        charging = max(time_to_full(depot, net.limits.segments, owed), depot.shortest)
    return pull_in + max(net.turnaround, charging)
