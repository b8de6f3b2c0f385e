"""Whole paths, and their columns: traced from labels, built greedily, or all enumerated."""

from __future__ import annotations

import heapq
from typing import Any, NamedTuple

import numpy as np

from sdvsp_sim.model.problem import Flags, Floats, Ints
from sdvsp_sim.optimize.energy import Records, after_stop, leg_energy
from sdvsp_sim.optimize.kernel import inner_kernel, kernel, subroutine
from sdvsp_sim.optimize.vehicles.network.graph import SOURCE, Network
from sdvsp_sim.optimize.vehicles.pricing.completion import CompletionTable, completion
from sdvsp_sim.optimize.vehicles.pricing.extension import (
    BARRED,
    Prices,
    close,
    extend,
    ready_time,
    stop_home,
    way_cost,
)
from sdvsp_sim.optimize.vehicles.pricing.labelling import Bans, Labels

NEGATIVE = -1e-7  # a reduced cost that is worth a column
_ARCS_A_NODE = 64  # the room for the paths of one pass


class Paths(NamedTuple):
    """Path k has the arcs from `start[k]` to `start[k + 1]`."""

    start: Ints
    arc: Ints


class BlockEnds(NamedTuple):
    """For each block, its first pull-out, and when its bus could pull out again, full."""

    pull_out: Floats
    ready: Floats


class _Novelty(NamedTuple):
    """When a descent is given up; see `select_paths`."""

    seen: Flags
    needed: float  # the trips that a block of typical length must have and `seen` must lack
    patience: int


def select_paths(
    net: Network,
    table: CompletionTable,
    prices: Prices,
    labels: Labels,
    overlap: float,
    patience: int,
) -> Paths:
    """Blocks of negative reduced cost, best first, skipping those that repeat too many trips.

    Each trip offers the best block that ends with it and, with any `patience`, a good one through
    its first label. The descent that finds this is given up after so many trips in a row that
    better blocks run, if it has too few others by then: most descents run into the same few good
    endings.
    """
    nodes = len(net.trip)
    ends = np.flatnonzero(labels.end_cost < NEGATIVE)
    estimate = labels.store["estimate"]
    middles = np.flatnonzero((net.trip >= 0) & (np.diff(labels.first) > 0) & (patience > 0))
    middles = middles[estimate[labels.first[middles]] < 0.0]
    costs = np.append(labels.end_cost[ends], estimate[labels.first[middles]])
    offers = np.append(ends, nodes + middles)[costs.argsort(kind="stable")]
    paths = Paths(np.zeros(len(offers) + 1, np.int64), np.empty(_ARCS_A_NODE * nodes, np.int64))
    seen, descended = np.zeros((2, nodes), np.bool_)
    novelty = _Novelty(seen, 0.0, patience)
    count = _select(net, table, prices, labels, offers, overlap, novelty, descended, paths)
    return Paths(paths.start[: count + 1], paths.arc[: paths.start[count]])


@inner_kernel
def _select(
    net: Network,
    table: CompletionTable,
    prices: Prices,
    labels: Labels,
    offers: Ints,
    overlap: float,
    novelty: _Novelty,
    descended: Flags,
    paths: Paths,
) -> int:
    """Write paths while there is room, and count them.

    An offer is the node at which a block ends, or else `nodes` + a node that it goes through.
    """
    nodes = len(net.trip)
    seen = novelty.seen
    chosen_trips = count = 0
    for offer in offers:
        path = paths.arc[paths.start[count] :]
        node = offer % nodes
        if len(path) < nodes or (offer >= nodes and (seen[node] or descended[node])):
            continue
        last = labels.end_label[node] if offer < nodes else labels.first[node]
        length = _trace(labels.store, last, path)
        if offer < nodes:
            path[length] = labels.end_arc[node]
            length += 1
        else:
            now = _Novelty(seen, (1 - overlap) * chosen_trips / (count + 1), novelty.patience)
            length, cost = _descend(net, table, prices, labels.store[last], path, length, now)
            _mark(net.arcs, path, length, descended)
            if cost >= NEGATIVE:
                continue
        trips, repeated = _count_trips(net.arcs, net.trip, path, length, seen)
        if repeated / trips <= overlap:
            chosen_trips += trips
            _mark(net.arcs, path, length, seen)
            count += 1
            paths.start[count] = paths.start[count - 1] + length
    return count


@subroutine
def _mark(arcs: Records, path: Ints, length: int, marks: Flags) -> None:
    for k in range(length):
        marks[arcs[path[k]].head] = True


@subroutine
def _count_trips(
    arcs: Records, trip: Ints, path: Ints, length: int, marks: Flags
) -> tuple[int, int]:
    """The trips on a path, and how many of them are marked."""
    trips = marked = 0
    for k in range(length):
        head = arcs[path[k]].head
        if trip[head] >= 0:
            trips += 1
            marked += marks[head]
    return trips, marked


@subroutine
def _trace(store: Records, last: int, path: Ints) -> int:
    """Write the arcs that lead to a label into `path`, and give their number."""
    length = 0
    at = last
    while at > 0:
        length += 1
        at = store[at].parent
    at = last
    for k in range(length - 1, -1, -1):
        path[k] = store[at].arc
        at = store[at].parent
    return length


@subroutine
def _descend(
    net: Network,
    table: CompletionTable,
    prices: Prices,
    label: Any,
    path: Ints,
    length: int,
    novelty: _Novelty,
) -> tuple[int, float]:
    """Take the arc with the least estimate again and again, and go home from where that is best.

    Appends to the label's `path[:length]`. Gives the new length and the block's reduced cost, which
    is infinite at a dead end, or if the descent is given up.
    """
    sink = len(net.trip) - 1
    node = net.arcs[label.arc].head + 0  # widened to 64 bits
    cost = label.cost
    used = label.used
    shift = label.shift
    trips, marked = _count_trips(net.arcs, net.trip, path, length, novelty.seen)
    new = trips - marked
    repeated = 0
    least = np.inf
    end = length
    home = 0
    while True:
        best = BARRED
        choice = -1
        for k in range(net.first_out[node], net.first_out[node + 1]):
            a = net.out[k]
            arc = net.arcs[a]
            estimate = cost + prices.arc[a]
            possible, now, driven = extend(arc, net.limits, used, shift)
            if possible and arc.head == sink:
                estimate += close(net, prices, arc.end, now, driven)
                if estimate < least:
                    least = estimate
                    end = length
                    home = a
            elif possible:
                estimate += completion(table, arc.head + 0, now, driven)
                if estimate < best:
                    best = estimate
                    choice = a
        if choice < 0 or best >= least:
            path[end] = home
            return end + 1, least
        _, used, shift = extend(net.arcs[choice], net.limits, used, shift)
        path[length] = choice
        length += 1
        cost += prices.arc[choice]
        node = net.arcs[choice].head
        if net.trip[node] >= 0:
            repeated = repeated + 1 if novelty.seen[node] else 0
            new += repeated == 0
            if repeated >= novelty.patience and new < novelty.needed:
                return length, np.inf


def greedy_path(
    net: Network, table: CompletionTable, prices: Prices, taken: Flags, node: int, most_steps: int
) -> tuple[Ints, float]:
    """A good block that starts with the trip at `node` and runs none that is `taken`.

    Gives its arcs and its reduced cost, which is infinite if none was found.
    """
    best = np.zeros(0, np.int64)
    least = np.inf
    first = net.first_in[node]
    tails = net.arcs["tail"][first : net.first_in[node + 1]]
    for a in (first + np.flatnonzero(tails == SOURCE)).tolist():
        if prices.arc[a] < BARRED:
            path, cost = _best_first(net, table, prices, taken, a, most_steps)
            if prices.arc[a] + cost < least:
                best = path
                least = prices.arc[a] + cost
    return best, least


@kernel
def _best_first(
    net: Network, table: CompletionTable, prices: Prices, taken: Flags, first: int, most_steps: int
) -> tuple[Ints, float]:
    """Go on from an arc to the sink, always to the trip with the least estimate that is free."""
    sink = len(net.trip) - 1
    _, used, shift = extend(net.arcs[first], net.limits, 0.0, 0.0)
    states = [(-1, first, 0.0, used, shift)]  # parent, arc, cost, energy, shift
    # Adding 0 widens an index to 64 bits.
    heap = [(0, 0.0, 0, net.arcs[first].head + 0)]  # -trips, estimate, -state, node
    for _ in range(most_steps):
        if not len(heap) or heap[0][3] == sink:
            break
        depth, _estimate, state, at = heapq.heappop(heap)
        _, _, cost, used, shift = states[-state]
        depth -= net.trip[at] >= 0
        for k in range(net.first_out[at], net.first_out[at + 1]):
            a = net.out[k] + 0
            arc = net.arcs[a]
            trip = net.trip[arc.head]
            possible, now, driven = extend(arc, net.limits, used, shift)
            if not possible or (trip >= 0 and taken[trip]):
                continue
            total = cost + prices.arc[a]
            if arc.head == sink:
                total += close(net, prices, arc.end, now, driven)
            estimate = total + completion(table, arc.head + 0, now, driven)
            if estimate < BARRED:
                heapq.heappush(heap, (depth, estimate, -len(states), arc.head + 0))
                states.append((-state, a, total, now, driven))
    while len(heap):  # the best way home that was seen, even if the steps ran out
        _, _, state, at = heapq.heappop(heap)
        if at == sink:
            path = [states[-state][1]]
            parent = states[-state][0]
            while parent >= 0:
                path.append(states[parent][1])
                parent = states[parent][0]
            path.reverse()
            return np.array(path), states[-state][2]
    return np.array([first]), np.inf


# One level of the depth-first search.
_FRAME = np.dtype(
    [
        ("cost", np.float64),
        ("used", np.float64),
        ("shift", np.float64),
        ("node", np.int64),
        ("untried", np.int64),  # a position in `Network.out`
        ("arc", np.int64),  # the one being tried
        ("last", np.int64),  # as in a label
        ("line", np.int64),  # of the last trip
    ]
)


@kernel
def enumerate_paths(
    net: Network,
    table: CompletionTable,
    prices: Prices,
    bans: Bans,
    threshold: float,
    most: int,
    steps_a_path: int,
) -> tuple[Paths, bool]:
    """The paths whose reduced cost is below `threshold`, and whether that is all of them.

    This is the paper's depth-first search (its 3.6.2), pruned by the completion bounds.
    """
    nodes = len(net.trip)
    stack = np.empty(nodes, _FRAME)
    at = stack[0]
    at.cost = at.used = at.shift = 0.0
    at.node = at.untried = at.line = 0
    at.last = -1
    start = [0]
    found = [np.int64(k) for k in range(0)]
    depth = 0
    for _ in range(steps_a_path * (most + nodes)):
        while depth >= 0 and stack[depth].untried == net.first_out[stack[depth].node + 1]:
            depth -= 1
        if depth < 0 or len(start) > most:
            break
        at = stack[depth]
        at.arc = net.out[at.untried]
        at.untried += 1
        arc = net.arcs[at.arc]
        trip = net.trip[arc.head]
        at_sink = arc.head == nodes - 1
        possible, used, shift = extend(arc, net.limits, at.used, at.shift)
        last = at.last
        if len(bans.special) and (trip >= 0 or (at_sink and last >= 0)):
            possible = possible and not bans.pair[last, trip]
            last = trip if bans.special[trip] else -1
        if not possible or _pays_for_no_change(net, arc, at.line):
            continue
        cost = at.cost + prices.arc[at.arc]
        if at_sink:
            cost += close(net, prices, arc.end, used, shift)
        if cost + completion(table, arc.head + 0, used, shift) >= threshold:
            continue
        if at_sink:
            for k in range(depth + 1):
                found.append(stack[k].arc)
            start.append(len(found))
            continue
        depth += 1
        new = stack[depth]
        new.cost = cost
        new.used = used
        new.shift = shift
        new.node = arc.head
        new.untried = net.first_out[arc.head]
        new.last = last
        new.line = net.line[arc.head] if trip >= 0 else at.line
    return Paths(np.array(start), np.array(found)), depth < 0


@subroutine
def _pays_for_no_change(net: Network, arc: Any, line: int) -> bool:
    """Whether this is the dearer copy of a connection within one line."""
    return net.changes_line[arc.tail] and net.trip[arc.head] >= 0 and net.line[arc.head] == line


class Matrix(NamedTuple):
    """The paths' columns, as in `Columns`, with their true costs."""

    start: Ints
    row: Ints
    value: Floats
    cost: Floats


def read_paths(
    net: Network, paths: Paths, per_bus: Ints, share_row: int, share_of_trip: Floats
) -> tuple[Matrix, BlockEnds]:
    """The paths' columns, and their ends."""
    count = len(paths.start) - 1
    room = count * (len(per_bus) + 1) + 2 * len(paths.arc) + net.arcs["slots"][paths.arc].sum()
    start = np.zeros(count + 1, np.int64)
    matrix = Matrix(start, np.empty(room, np.int64), np.ones(room), np.zeros(count))
    ends = BlockEnds(np.empty(count), np.empty(count))
    _write_columns(net, paths, per_bus, share_row, share_of_trip, matrix, ends)
    return matrix._replace(row=matrix.row[: start[-1]], value=matrix.value[: start[-1]]), ends


@inner_kernel
def _write_columns(
    net: Network,
    paths: Paths,
    per_bus: Ints,
    share_row: int,
    share_of_trip: Floats,
    matrix: Matrix,
    ends: BlockEnds,
) -> None:
    start, row, value, cost = matrix
    size = start[0]
    for column in range(len(cost)):
        used = shift = share = 0.0
        line = net.line[0]
        is_full = False  # on a booked plug, which the bus then gives up
        for k in range(paths.start[column], paths.start[column + 1]):
            arc = net.arcs[paths.arc[k]]
            _, used, shift = extend(arc, net.limits, used, shift)
            cost[column] += arc.cost
            if _pays_for_no_change(net, arc, line):
                cost[column] -= net.line_change_cost
            if arc.tail == 0:
                ends.pull_out[column] = net.ways_out[arc.end].time
            if arc.head == len(net.trip) - 1:
                home = net.ways_home[arc.end]
                stop = stop_home(net, home, used, shift)
                cost[column] += way_cost(net, home, used, stop)
                leave = home.time + stop
                owed = after_stop(home, net.limits.segments, used, stop)
                owed += leg_energy(home, net.clock, leave)
                ends.ready[column] = ready_time(net, leave + home.seconds, owed)
            if arc.note >= 0:
                size = _append(row, size, arc.note + 0)
            for slot in range(arc.slot, arc.slot + (0 if is_full else arc.slots)):
                size = _append(row, size, slot + 0)
            is_full = arc.slots > 0 and used == 0.0 and net.trip[arc.head] < 0
            if net.trip[arc.head] >= 0:
                size = _append(row, size, net.trip[arc.head])
                share += share_of_trip[net.trip[arc.head]]
                line = net.line[arc.head]
        for counter in per_bus:
            size = _append(row, size, counter)
        if share_row >= 0:
            value[size] = share
            size = _append(row, size, share_row)
        start[column + 1] = size


@subroutine
def _append(array: Ints, size: int, item: int) -> int:
    array[size] = item
    return size + 1
