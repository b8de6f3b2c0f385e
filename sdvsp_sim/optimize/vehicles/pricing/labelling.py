"""The exact labelling algorithm: the cheapest ways to each node, with exact resources.

A label dominates another at its node if it is no worse in cost, energy and shift at once. Each
node's labels are in the order of their cost, so those of the next node come from a merge, and a new
one need only be compared with the staircase of the least energy and shift so far (Kung, Luccio and
Preparata, 1975).

A node that lacks room keeps the labels with the least estimate: the label's cost plus its
completion. If the completion table is a bound, so is the least estimate of the labels dropped. This
is the truncation bound: no block lost with them is cheaper.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdvsp_sim.model.problem import Flags, Floats, Ints
from sdvsp_sim.optimize.energy import Records
from sdvsp_sim.optimize.heap import sift
from sdvsp_sim.optimize.kernel import inner_kernel, subroutine
from sdvsp_sim.optimize.vehicles.network.graph import Network
from sdvsp_sim.optimize.vehicles.pricing.completion import CompletionTable, completion
from sdvsp_sim.optimize.vehicles.pricing.extension import BARRED, FAR, Prices, close, extend

LABEL = np.dtype(
    [
        ("cost", np.float64),
        ("used", np.float64),
        ("shift", np.float64),
        ("estimate", np.float32),
        ("parent", np.int32),
        ("arc", np.int32),
        ("last", np.int32),  # the last trip if it has bans of its own, else -1
    ],
    align=True,
)
_TIE = 1e-9  # labels this close are the same
_MOST_STAIRS = 1024
_MOST_AT_A_NODE = 50_000


class Bans(NamedTuple):
    """Successions that branching has ruled out. Index -1 is any other trip, and the depot."""

    special: Flags  # by trip; empty if there are no bans
    pair: Flags  # [from, to]


NO_BANS = Bans(np.zeros(0, np.bool_), np.zeros((0, 0), np.bool_))


class Room(NamedTuple):
    """How many labels are kept. Most nodes need few, and those of a depot's board very many."""

    least: int  # a node may always keep so many...
    in_all: int  # ...and more while the network has fewer than this,
    shares: int  # up to so many times its share of the rest


class Labels(NamedTuple):
    store: Records
    first: Ints  # each node's labels
    end_cost: Floats  # by node: the cheapest block found that ends with its trip...
    end_label: Ints  # ...and that block's last label and arc
    end_arc: Ints
    truncation_bound: float
    extensions: int  # the work that was done


class _Scratch(NamedTuple):
    """Memory for the work on one node."""

    waiting: Records  # the next label from each arc
    keys: Floats  # a heap...
    items: Ints  # ...and what each key stands for
    stair_shift: Floats  # rising...
    stair_used: Floats  # ...and falling
    totals: Floats  # the truncation bound and the extensions so far


def no_labels(net: Network, room: int) -> Labels:
    """Only the source's label, in a store with room for so many."""
    nodes = len(net.trip)
    first, end_label, end_arc = np.zeros((3, nodes + 1), np.int64)
    first[1] = 1
    store = np.empty(room, LABEL)
    store[0] = 0.0, 0.0, 0.0, FAR, -1, 0, -1
    return Labels(store, first, np.full(nodes, FAR), end_label, end_arc, FAR, 0)


def label(
    net: Network, table: CompletionTable, prices: Prices, bans: Bans, room: Room, threshold: float
) -> Labels:
    """Extend every label whose estimate stays below `threshold`, but for the arcs to the sink."""
    nodes = len(net.trip)
    degree = int(np.diff(net.first_in).max())
    heap = max(degree, room.least, min(room.in_all, _MOST_AT_A_NODE)) + 1
    shifts, used = np.empty((2, _MOST_STAIRS))
    totals = np.array([FAR, 0.0])
    scratch = _Scratch(
        np.empty(degree, LABEL), np.empty(heap), np.empty(heap, np.int64), shifts, used, totals
    )
    # Pages that are never written take no memory, so the store may well be too large.
    labels = no_labels(net, max(room.least * nodes, room.in_all) + heap)
    node = 1
    while node := _label_from(net, table, prices, bans, room, threshold, labels, scratch, node):
        labels = labels._replace(store=np.resize(labels.store, 3 * len(labels.store) // 2))
    return labels._replace(truncation_bound=float(totals[0]), extensions=int(totals[1]))


@inner_kernel
def _label_from(
    net: Network,
    table: CompletionTable,
    prices: Prices,
    bans: Bans,
    room: Room,
    threshold: float,
    labels: Labels,
    scratch: _Scratch,
    start: int,
) -> int:
    """Label the nodes from `start`. Gives the one at which the store is full, or else 0."""
    sink = len(net.trip) - 1
    store = labels.store
    first = labels.first
    for node in range(start, sink):
        end = _merge(net, table, prices.arc, bans, threshold, labels, scratch, node)
        if end == len(store):
            return node
        share = room.shares * (room.in_all - first[node]) // (sink - node + room.shares)
        width = max(min(share, len(scratch.keys) - 1), room.least)
        if end - first[node] > width:
            end = _truncate(store, first[node], end, width, scratch)
        first[node + 1] = end
    first[sink + 1] = first[sink]
    return 0


@subroutine
def _merge(
    net: Network,
    table: CompletionTable,
    price: Floats,
    bans: Bans,
    threshold: float,
    labels: Labels,
    scratch: _Scratch,
    node: int,
) -> int:
    """Write the node's labels that no other dominates, and give where they end.

    Each arc first offers its cheapest label. From then on, the arc whose label was taken offers its
    next.
    """
    store = labels.store
    first = labels.first
    waiting, keys, items, stair_shift, stair_used, totals = scratch
    trip = net.trip[node] if len(bans.special) else -1
    least_completion = table.value[node * table.energy.size * table.shift.size]
    first_arc = net.first_in[node]
    degree = net.first_in[node + 1] - first_arc
    end = first[node]
    stairs = size = opened = extensions = end - end  # a literal 0 would compile the callees twice
    while end < len(store):
        if opened < degree:
            item = opened
            place = size
            parent = first[net.arcs[first_arc + item].tail]
            opened += 1
        elif size:
            item = items[0]
            place = size - size
            new = waiting[item]
            parent = new.parent + 1
            if new.last >= 0:
                keep = not _is_dominated_with_bans(store, first[node], end, new)
            else:
                stair = _stairs_up_to(stair_shift, stairs, new.shift)
                keep = stair == 0 or stair_used[stair - 1] > new.used + _TIE
                if keep:
                    stairs = _add_stair(stair_shift, stair_used, stairs, stair, new)
            if keep:
                while end > first[node] and dominates(new, store[end - 1]):
                    end -= 1
                store[end] = new
                end += 1
        else:
            break

        a = first_arc + item
        arc = net.arcs[a]
        found = False
        while parent < first[arc.tail + 1] and not found:
            old = store[parent]
            parent += 1
            cost = old.cost + price[a]
            if cost + least_completion >= threshold:
                break
            extensions += 1
            possible, used, shift = extend(arc, net.limits, old.used, old.shift)
            if not possible:
                continue
            estimate = cost + completion(table, node, used, shift)
            if estimate >= threshold or (trip >= 0 and bans.pair[old.last, trip]):
                continue
            last = old.last if trip < 0 else trip if bans.special[trip] else -1
            stair = _stairs_up_to(stair_shift, stairs, shift)
            if last >= 0 or stair == 0 or stair_used[stair - 1] > used + _TIE:
                found = True
                new = waiting[item]
                new.cost = cost
                new.used = used
                new.shift = shift
                new.estimate = estimate
                new.parent = parent - 1
                new.arc = a
                new.last = last

        if found:
            size += place == size
            sift(keys, items, size, place, waiting[item].cost, item)
        elif place < size:
            size -= 1
            sift(keys, items, size, place, keys[size], items[size])
    totals[1] += extensions
    return end


@subroutine
def _stairs_up_to(stair_shift: Floats, stairs: int, shift: float) -> int:
    """How many stairs have no longer a shift than this."""
    low = 0
    while low < stairs:
        middle = (low + stairs) >> 1
        if stair_shift[middle] <= shift + _TIE:
            low = middle + 1
        else:
            stairs = middle
    return low


@subroutine
def _add_stair(stair_shift: Floats, stair_used: Floats, stairs: int, place: int, new: Any) -> int:
    """Put a label's resources in place of the stairs that they beat, and give the new number."""
    beaten = place
    while place > 0 and stair_shift[place - 1] >= new.shift:
        place -= 1
    while beaten < stairs and stair_used[beaten] >= new.used:
        beaten += 1
    growth = place + 1 - beaten
    if stairs + growth > len(stair_shift):
        return stairs
    if growth:
        for step in range(stairs - beaten):
            k = stairs - 1 - step if growth > 0 else beaten + step
            stair_shift[k + growth] = stair_shift[k]
            stair_used[k + growth] = stair_used[k]
    stair_shift[place] = new.shift
    stair_used[place] = new.used
    return stairs + growth


@subroutine
def dominates(one: Any, other: Any) -> bool:
    cheaper = one.cost <= other.cost + _TIE and one.last == other.last
    return cheaper and one.used <= other.used + _TIE and one.shift <= other.shift + _TIE


@subroutine
def _is_dominated_with_bans(store: Records, start: int, end: int, new: Any) -> bool:
    """The staircase holds only labels without bans of their own."""
    while end > start and not dominates(store[end - 1], new):
        end -= 1
    return end > start


@subroutine
def _truncate(store: Records, start: int, end: int, width: int, scratch: _Scratch) -> int:
    """Keep the `width` labels with the least estimates, in their order, and give where they end."""
    keys = scratch.keys
    for k in range(start, end):
        count = k - start
        if count <= width or -store[k].estimate > keys[0]:
            place = count if count <= width else 0
            sift(keys, scratch.items, min(count, width) + 1, place, -1.0 * store[k].estimate, k)
    cutoff = -keys[0]
    scratch.totals[0] = min(scratch.totals[0], cutoff)
    ties = width
    for k in range(start, end):
        ties -= store[k].estimate < cutoff
    kept = start
    for k in range(start, end):
        is_tie = ties > 0 and store[k].estimate == cutoff
        if is_tie or store[k].estimate < cutoff:
            ties -= is_tie
            store[kept] = store[k]
            kept += 1
    return kept


@inner_kernel
def find_endings(net: Network, prices: Prices, bans: Bans, labels: Labels) -> None:
    """Note for each node the cheapest way from its labels to the sink."""
    nodes = len(net.trip)
    store = labels.store
    first = labels.first
    best = labels.end_cost
    for a in range(net.first_in[nodes - 1], len(net.arcs)):
        arc = net.arcs[a]
        for k in range(first[arc.tail], first[arc.tail + 1]):
            old = store[k]
            cost = old.cost + prices.arc[a]
            if cost + prices.ready[0] >= best[arc.tail]:
                continue
            possible, used, shift = extend(arc, net.limits, old.used, old.shift)
            if not possible or (old.last >= 0 and bans.pair[old.last, -1]):
                continue
            cost += close(net, prices, arc.end, used, shift)
            if cost < min(best[arc.tail], BARRED):
                best[arc.tail] = cost
                labels.end_label[arc.tail] = k
                labels.end_arc[arc.tail] = a
