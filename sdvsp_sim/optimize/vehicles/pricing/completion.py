"""Completion bounds: for each node, energy and shift, what the rest of the day costs at best.

This is a state-space relaxation. Both resources are cut into buckets, and the table is filled
backwards from the sink by dynamic programming. Each node's buckets are shifted by a phase, chosen
so that most arcs move by a whole number of buckets. The other arcs are rounded: down for a true
lower bound, or to the nearest for a better estimate. Every charge counts at its peak power.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdvsp_sim.model.problem import Floats
from sdvsp_sim.optimize.kernel import inner_kernel, smaller, subroutine
from sdvsp_sim.optimize.vehicles.network.graph import Network
from sdvsp_sim.optimize.vehicles.pricing.extension import BARRED, FAR, Prices, ready_price

Values = NDArray[np.float32]

_EDGE = 1e-4  # of a bucket: more than the limits' slack and any rounding


class Axis(NamedTuple):
    """The buckets of one resource."""

    size: int
    scale: float  # buckets a unit; 0 if this resource has no limit
    stride: int


class CompletionTable(NamedTuple):
    energy: Axis
    shift: Axis
    rounding: float  # 0 makes it a bound
    energy_phase: Floats
    shift_phase: Floats
    value: Values


def new_table(
    net: Network, buckets: int, most_cells: int, *, bound: bool, finer: int = 1
) -> CompletionTable:
    """An empty table.

    `buckets` is the resolution of a battery that is the only resource. One that shares the table
    with a shift gets so many times `finer` buckets than it would otherwise.
    """
    energy = buckets if net.limits.energy < math.inf else 1
    shift = min(buckets // 2, 512) if net.limits.shift < math.inf else 1
    if energy > 1 and shift > 1:
        energy = finer * (3 * math.isqrt(buckets) // 2 + 2)
        shift = 2 * math.isqrt(buckets) // 3 + 2
    elif energy > 1 and np.ptp(np.diff(net.clock)) == 0 and net.clock[-1] >= 24 > net.limits.energy:
        energy = min(buckets // 2, 512)  # it runs by the clock, so rounding errors do not add up
    while len(net.trip) * energy * shift > most_cells and energy > 32:
        energy = energy * 3 // 4
        shift = max(shift * 3 // 4, min(shift, 6))
    return _phased(
        net,
        _axis(energy, net.limits.energy, 1),
        _axis(shift, net.limits.shift, energy),
        0.0 if bound else 0.5,
        np.empty(len(net.trip) * energy * shift, np.float32),
    )


def widened(net: Network, table: CompletionTable, by: float) -> CompletionTable:
    """The same memory with buckets a little wider, so that other arcs suffer from rounding."""
    energy = _axis(table.energy.size, net.limits.energy * by, table.energy.stride)
    shift = _axis(table.shift.size, net.limits.shift * by, table.shift.stride)
    return _phased(net, energy, shift, table.rounding, table.value)


def _axis(size: int, limit: float, stride: int) -> Axis:
    return Axis(size, (size - 2) / max(limit, 0.1) if size > 1 else 0.0, stride)


def _phased(
    net: Network, energy: Axis, shift: Axis, rounding: float, value: Values
) -> CompletionTable:
    energy_phase = net.energy_level * energy.scale % 1.0
    shift_phase = net.shift_level * shift.scale % 1.0
    return CompletionTable(energy, shift, rounding, energy_phase, shift_phase, value)


@subroutine
def completion(table: CompletionTable, node: int, used: float, shift: float) -> np.float32:
    """The table's value for a bus at this node."""
    across = _offset(table.energy, used * table.energy.scale - table.energy_phase[node])
    down = _offset(table.shift, shift * table.shift.scale - table.shift_phase[node])
    return table.value[np.uint64(node * table.energy.size * table.shift.size + across + down)]


@subroutine
def _offset(axis: Axis, buckets: float) -> int:
    return min(max(int(buckets + 1.0), 0), axis.size - 1) * axis.stride


@subroutine
def _move(
    axis: Axis, rounding: float, tail: float, head: float, room: float, add: float, least: float
) -> tuple[int, int, int]:
    """How an arc moves the buckets of one resource, between nodes with these two phases.

    The arc can be taken with up to `room` of the resource. It adds `add`, and leaves at least
    `least`. So buckets below the first result can take it, and b leads to max(b + second, third).
    """
    if axis.size == 1:
        return 1, 0, 0
    last = room * axis.scale + 1.0 - tail + _EDGE
    step = math.floor(max(add * axis.scale + tail - head + rounding + 1e-9, -1.0 * axis.size))
    base = min(int(least * axis.scale + 1.0 - head), axis.size - 1)
    return min(max(int(last), 0) + 1, axis.size), int(step), base


@inner_kernel
def fill(net: Network, table: CompletionTable, prices: Prices) -> None:
    """Fill the table for these prices.

    A node's cells are `outer` lines of `inner` buckets: of energy, or of shift without a battery.
    """
    value = table.value
    arcs = net.arcs
    energy_phase = table.energy_phase
    shift_phase = table.shift_phase
    by_energy = table.energy.size > 1
    inner = table.energy.size if by_energy else table.shift.size
    outer = table.shift.size if by_energy else 1
    block = inner * outer
    sink = len(net.trip) - 1
    _set(value, sink * block, block, 0.0)
    for tail in range(sink - 1, -1, -1):
        needed = min(outer, 2) if _starts_shift(net, tail) else outer
        _set(value, tail * block, needed * inner, FAR)
        for k in range(net.first_out[tail], net.first_out[tail + 1]):
            a = net.out[k]
            arc = arcs[a]
            head = arc.head
            cost = np.float32(prices.arc[a])
            if cost > BARRED or value[head * block] > BARRED:
                continue
            energy = _move(
                table.energy,
                table.rounding,
                energy_phase[tail],
                energy_phase[head],
                net.limits.energy - arc.use,
                arc.use - arc.gain,
                0.0,
            )
            shift = _move(
                table.shift,
                table.rounding,
                shift_phase[tail],
                shift_phase[head],
                net.limits.shift - arc.drive,
                arc.drive if arc.restart < 0.0 else -FAR,
                max(arc.restart, 0.0),
            )
            count, step, base = energy if by_energy else shift
            lines, line_step, line_base = shift if by_energy else energy
            lines = min(lines, needed)
            if head == sink:
                _lower_by_closing(net, table, prices, a, count, lines, inner)
                continue
            # Buckets below `low` all lead to `base`, and those from `high` to the last one.
            low = min(max(base - step, 0), count)
            high = max(min(inner - step, count), low)
            for line in range(lines):
                here = tail * block + line * inner
                there = head * block + min(max(line + line_step, line_base), outer - 1) * inner
                _lower_to(value, here, low, value[there + base] + cost)
                _lower_by(value, here + low, high - low, there + low + step, cost)
                _lower_to(value, here + high, count - high, value[there + inner - 1] + cost)


@subroutine
def _lower_by_closing(
    net: Network, table: CompletionTable, prices: Prices, a: int, count: int, lines: int, inner: int
) -> None:
    """Offer an arc to the sink to its tail's first `count` buckets in so many lines.

    The energy owed has a linear cost, up to a cap. The time of being ready has a price that is a
    rising step function of the energy, whose steps are found by bisection.
    """
    arc = net.arcs[a]
    home = net.ways_home[arc.end]
    first = arc.tail * table.energy.size * table.shift.size
    # A bus in bucket b has at least `used + b * width` missing after the arc.
    width = 1.0 / table.energy.scale if table.energy.size > 1 else 0.0
    used = arc.use + (table.energy_phase[arc.tail] + table.rounding - 1.0 - _EDGE) * width
    cap = home.owed_cost * min(home.most_owed, FAR)
    start = 0
    while start < count:
        price = ready_price(net, prices, home, used + start * width)
        end = count
        low = start + 1 if len(prices.times) else count
        middle = count - 1
        while low < end:
            if ready_price(net, prices, home, used + middle * width) > price:
                end = middle
            else:
                low = middle + 1
            middle = (low + end) // 2
        price += prices.arc[a]
        offer = price + home.owed_cost * (used + start * width + home.use)
        for line in range(lines):
            cell = first + line * inner + start
            _lower_to_ramp(
                table.value, cell, end - start, offer, home.owed_cost * width, price + cap
            )
        start = end


@subroutine
def _starts_shift(net: Network, node: int) -> bool:
    """Whether every bus at this node has a new driver, so that only the first lines are read."""
    for a in range(net.first_in[node], net.first_in[node + 1]):
        if net.arcs[a].restart != 0.0:
            return False
    return True


# Unsigned indices spare the check for negative ones, which would stop these loops vectorising.


@subroutine
def _set(value: Values, start: int, count: int, to: float) -> None:
    for k in range(np.uint64(start), np.uint64(start + count)):
        value[k] = to


@subroutine
def _lower_to(value: Values, start: int, count: int, offer: np.float32) -> None:
    for k in range(np.uint64(start), np.uint64(start + count)):
        value[k] = smaller(value[k], offer)


@subroutine
def _lower_to_ramp(
    value: Values, start: int, count: int, offer: float, slope: float, cap: float
) -> None:
    here = np.uint64(start)
    for k in range(np.uint32(count)):
        ramp = smaller(np.float32(offer) + np.float32(slope) * np.float32(k), np.float32(cap))
        value[here + k] = smaller(value[here + k], ramp)


@subroutine
def _lower_by(value: Values, start: int, count: int, source: int, cost: np.float32) -> None:
    here = np.uint64(start)
    there = np.uint64(source)
    for k in range(np.uint64(count)):
        value[here + k] = smaller(value[here + k], value[there + k] + cost)
