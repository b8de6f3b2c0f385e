"""The time-space network of one type of bus, as arrays for the kernels.

A path from the source to the sink is a block. Along it a bus carries two resources: the energy
missing from a full battery, and the time that its driver has been on shift. An arc first adds
`use` and `drive` to them, within their limits; then it charges by `gain`, and sets the shift to
`restart` unless that is negative.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdvsp_sim.model.problem import Flags, Floats, Ints
from sdvsp_sim.optimize.energy import LEG, SEGMENT, SLACK, Records
from sdvsp_sim.optimize.heap import sift
from sdvsp_sim.optimize.kernel import inner_kernel

# The two nodes that a `Graph` starts with. In a `Network` the sink is the last node.
SOURCE = 0
SINK = 1

# Exactly one cache line.
ARC = np.dtype(
    [
        ("tail", np.int32),
        ("head", np.int32),
        ("cost", np.float64),
        ("use", np.float64),
        ("gain", np.float64),  # at peak power
        ("drive", np.float64),
        ("restart", np.float64),
        ("note", np.int32),  # a row of the master, or -1
        ("slot", np.int32),  # the first of `slots` consecutive rows
        ("end", np.int32),  # at the source an index into `ways_out`, at the sink into `ways_home`
        ("slots", np.int16),
        ("curve", np.int16),  # the first segment of the charging curve that `gain` follows
    ],
    align=True,
)
_ARC_DEFAULTS = {"restart": -1.0, "note": -1}

WAY_OUT = np.dtype([("time", np.float64)])  # of the pull-out

# How long a bus charges on its way home depends on its battery, so the arc itself only reaches the
# charger, and this is the rest. The straight way has a leg of no length at the time of the pull-in.
WAY_HOME = np.dtype(
    [
        *LEG.descr,
        ("fee", np.float64),  # of the charge
        ("use", np.float64),  # of the leg, for a bus that does not stop
        # The shortest stop can give more than a bus needs, so that it comes home fuller than one
        # that needs no stop. To keep prices monotone, none is priced above these two.
        ("most_owed", np.float64),
        ("latest_ready", np.float64),
        ("owed_cost", np.float64),  # of each kWh that is missing in the depot
        ("by_charger", np.bool_),
        ("relief", np.bool_),
    ],
    align=True,
)


class Limits(NamedTuple):
    """What the resources are checked against, and how the battery charges."""

    energy: float
    shift: float
    knee: float  # every charger gives its peak power while more than this is missing
    segments: Records  # of all charging curves


class Network(NamedTuple):
    """Nodes are in topological order, from the source to the sink. Arcs are sorted by head."""

    limits: Limits
    wage: float  # a second
    line_change_cost: float
    turnaround: float
    depot_charger: Records  # one `LEG`, of which only the charger counts
    clock: Floats  # the drain by the clock from midnight to hours 0 to 24
    trip: Ints  # the trip that ends at each node, or -1
    line: Ints  # of that trip, where a change of line has a cost
    changes_line: Flags  # whether the trips that start from each node are charged that cost
    # Potentials that the two resources follow on most arcs, to align their buckets.
    energy_level: Floats
    shift_level: Floats
    arcs: Records
    first_in: Ints
    out: NDArray[np.int32]  # arc numbers, by tail
    first_out: Ints
    ways_out: Records
    ways_home: Records


class Graph:
    """Collects nodes and arcs in any order, and sorts them into a `Network`."""

    def __init__(self, energy_limit: float, shift_limit: float) -> None:
        self.energy_limit = energy_limit
        self.shift_limit = shift_limit
        self._nodes: list[list[np.ndarray]] = []
        self._size = 0
        self._arcs = [np.zeros(0, ARC)]
        self._ends = {WAY_OUT: np.zeros(0, WAY_OUT), WAY_HOME: np.zeros(0, WAY_HOME)}
        self._segments = np.zeros(0, SEGMENT)
        self._curves: dict[bytes, int] = {}
        self._knee = 0.0
        self.add_curve(np.array([(0.0, 1.0, 0.0)], SEGMENT))
        self.add_nodes(np.array([-np.inf, np.inf]), 0.0, 0.0)

    def add_nodes(
        self,
        time: Floats,
        energy_level: ArrayLike,
        shift_level: ArrayLike,
        *,
        trip: ArrayLike = -1,
        line: ArrayLike = -1,
        changes_line: ArrayLike = False,
    ) -> Ints:
        """Add a node for each time, and give their numbers."""
        columns = np.broadcast_arrays(time, energy_level, shift_level, trip, line, changes_line)
        self._nodes.append(list(columns))
        self._size += len(time)
        return np.arange(self._size - len(time), self._size)

    def add_arcs(self, where: ArrayLike = True, **fields: ArrayLike) -> None:
        """Add the arcs that can be driven and that break no limit on their own."""
        where, *values = np.broadcast_arrays(where, *fields.values())
        given = dict(zip(fields, values, strict=True))
        keep = where & np.isfinite(given.get("cost", 0.0))
        limits = {"use": self.energy_limit, "drive": self.shift_limit, "restart": self.shift_limit}
        for name, limit in limits.items():
            if name in given and limit < np.inf:
                keep = keep & (given[name] <= limit + SLACK)
            elif name in given:
                del given[name]
        arcs = np.zeros(np.count_nonzero(keep), ARC)
        for name, value in _ARC_DEFAULTS.items():
            arcs[name] = value
        for name, column in given.items():
            arcs[name] = column[keep]
        self._arcs.append(arcs)

    def add_ends(self, kind: np.dtype, **fields: ArrayLike) -> Ints:
        """Add a `WAY_OUT` or a `WAY_HOME` for each `time`, and give their numbers."""
        ends = np.zeros(np.size(fields["time"]), kind)
        for name, column in fields.items():
            ends[name] = column
        first = len(self._ends[kind])
        self._ends[kind] = np.concatenate([self._ends[kind], ends], dtype=kind)
        return first + np.arange(len(ends))

    def add_curve(self, segments: Records) -> int:
        """Add a charging curve, and give the number of its first segment."""
        key = segments.tobytes()
        if key not in self._curves:
            self._curves[key] = len(self._segments)
            self._segments = np.concatenate([self._segments, segments])
            tops = np.append(math.inf, segments["floor"][:-1])
            self._knee = float(tops[segments["share"] < 1 - 1e-12].max(initial=self._knee))
        return self._curves[key]

    def network(self, kwh_cost: float, **facts: Any) -> Network:
        """The network, with `kwh_cost` on all energy used. `facts` are its other fields."""
        arcs = np.concatenate(self._arcs, dtype=ARC)
        self._arcs.clear()
        if kwh_cost:
            arcs["cost"] += kwh_cost * arcs["use"]
        time, *columns = map(np.concatenate, zip(*self._nodes, strict=True))
        order, arcs, first_in = _sort(arcs, time)
        energy_level, shift_level, trip, line, changes_line = (column[order] for column in columns)
        out, first_out = _by_tail(arcs, len(order))
        return Network(
            limits=Limits(self.energy_limit, self.shift_limit, self._knee, self._segments),
            trip=trip,
            line=line,
            changes_line=changes_line,
            energy_level=energy_level,
            shift_level=shift_level,
            arcs=arcs,
            first_in=first_in,
            out=out,
            first_out=first_out,
            ways_out=self._ends[WAY_OUT],
            ways_home=self._ends[WAY_HOME],
            **facts,
        )


def with_arcs(network: Network, keep: Flags) -> Network:
    """The same nodes with only some of the arcs."""
    arcs = _taken(network.arcs, np.flatnonzero(keep))
    first_in = np.searchsorted(arcs["head"], np.arange(len(network.trip) + 1))
    out, first_out = _by_tail(arcs, len(network.trip))
    return network._replace(arcs=arcs, first_in=first_in, out=out, first_out=first_out)


def _taken(arcs: Records, index: np.ndarray) -> Records:
    """`arcs[index]`. NumPy copies plain bytes several times faster than records."""
    taken: Records = arcs.view((np.void, ARC.itemsize)).take(index).view(ARC)
    return taken


def _by_tail(arcs: Records, nodes: int) -> tuple[NDArray[np.int32], Ints]:
    """The arcs' numbers sorted by tail, and where each node's begin."""
    return _grouped(arcs["tail"].astype(np.int64), nodes)


def _grouped(node: Ints, nodes: int) -> tuple[NDArray[np.int32], Ints]:
    """The stable order that sorts these nodes, and where each node begins in it."""
    first = np.append(0, np.bincount(node, minlength=nodes).cumsum())
    order = np.empty(len(node), np.int32)
    _place(node, first.copy(), order)
    return order, first


@inner_kernel
def _place(node: Ints, free: Ints, order: NDArray[np.int32]) -> None:
    for k in range(len(node)):
        order[free[node[k]]] = k
        free[node[k]] += 1


def _sort(arcs: Records, time: Floats) -> tuple[Ints, Records, Ints]:
    """Number the nodes topologically, by time where there is a choice, and sort arcs by head."""
    nodes = len(time)
    head = arcs["head"].astype(np.int64)
    out, first_out = _by_tail(arcs, nodes)
    urgency = np.empty(nodes)
    urgency[time.argsort(kind="stable")] = np.arange(nodes)
    rank = np.full(nodes, -1)
    waiting = np.bincount(head, minlength=nodes)
    _rank(head[out], first_out, urgency, waiting, np.empty(nodes), np.empty(nodes, np.int64), rank)
    if (rank < 0).any():
        raise RuntimeError("the time-space network has a cycle")
    arcs["tail"] = rank[arcs["tail"]]
    arcs["head"] = head = rank[head]
    by_head, first_in = _grouped(head, nodes)
    return rank.argsort(), _taken(arcs, by_head), first_in


@inner_kernel
def _rank(
    head: Ints, first: Ints, urgency: Floats, waiting: Ints, keys: Floats, ready: Ints, rank: Ints
) -> None:
    """Kahn's algorithm. `waiting` counts the arcs into each node, and `ready` is a heap."""
    size = done = first[0]
    for node in range(len(rank)):
        if not waiting[node]:
            size += 1
            sift(keys, ready, size, size - 1, urgency[node], node)
    while size:
        node = ready[0]
        size -= 1
        sift(keys, ready, size, size - size, keys[size], ready[size])
        rank[node] = done
        done += 1
        for k in range(first[node], first[node + 1]):
            waiting[head[k]] -= 1
            if not waiting[head[k]]:
                size += 1
                sift(keys, ready, size, size - 1, urgency[head[k]], head[k])
