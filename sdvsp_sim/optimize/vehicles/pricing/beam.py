"""Heuristic labelling by beam search: each node keeps only its few labels of least estimate.

With so few, sorting each new label in is faster than the merge of `labelling`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sdvsp_sim.model.problem import Flags, Floats, Ints
from sdvsp_sim.optimize.energy import Records
from sdvsp_sim.optimize.kernel import inner_kernel, subroutine
from sdvsp_sim.optimize.vehicles.network.graph import Limits, Network
from sdvsp_sim.optimize.vehicles.pricing.completion import CompletionTable, completion
from sdvsp_sim.optimize.vehicles.pricing.extension import BARRED, FAR, Prices, extend
from sdvsp_sim.optimize.vehicles.pricing.labelling import Labels, dominates, no_labels


def beam(
    net: Network, table: CompletionTable, prices: Prices, width: int
) -> tuple[Labels, NDArray[np.float32]]:
    """Labels, with the least estimate first at each node.

    Also gives for each arc the least estimate of a label that took it.
    """
    labels = no_labels(net, width * len(net.trip) + 2)
    through = np.full(len(net.arcs), FAR, np.float32)
    graph = net.arcs, net.first_in, net.limits
    _search(*graph, table, prices.arc, width, labels.store, labels.first, through)
    return labels, through


@inner_kernel
def _search(
    arcs: Records,
    first_in: Ints,
    limits: Limits,
    table: CompletionTable,
    price: Floats,
    width: int,
    store: Records,
    first: Ints,
    through: NDArray[np.float32],
) -> None:
    sink = len(first_in) - 2
    for node in range(1, sink):
        start = end = first[node]
        cutoff = BARRED
        for a in range(first_in[node], first_in[node + 1]):
            if price[a] > BARRED:
                continue
            arc = arcs[a]
            best = FAR
            for parent in range(first[arc.tail], first[arc.tail + 1]):
                old = store[parent]
                possible, used, shift = extend(arc, limits, old.used, old.shift)
                if not possible:
                    continue
                cost = old.cost + price[a]
                estimate = cost + completion(table, node, used, shift)
                best = min(best, estimate)
                if estimate < cutoff:
                    new = store[start + width]
                    new.estimate = estimate
                    new.cost = cost
                    new.used = used
                    new.shift = shift
                    new.parent = parent
                    new.arc = a
                    new.last = -1
                    end = _insert(store, start, end, start + width)
                    if end == start + width:
                        cutoff = store[end - 1].estimate
            through[a] = best
        first[node + 1] = end
    first[sink + 1] = first[sink]


@subroutine
def _insert(store: Records, start: int, end: int, spare: int) -> int:
    """Sort `store[spare]` into the labels from `start` to `end`, and give their new end.

    It is left out if one of them dominates it, and those that it dominates are removed.
    """
    new = store[spare]
    place = start
    while place < end and store[place].estimate <= new.estimate:
        if dominates(store[place], new):
            return end
        place += 1
    kept = place
    for k in range(place, end):
        if not dominates(new, store[k]):
            store[kept] = store[k]
            kept += 1
    kept -= kept == spare
    if place <= kept:
        for k in range(kept, place, -1):
            store[k] = store[k - 1]
        store[place] = new
    return kept + 1


def best_arcs(net: Network, through: NDArray[np.float32], each: int) -> Flags:
    """The arcs of the thinned network, on which most rounds of heuristic pricing run.

    These are the `each` with the least estimates out of every node and half as many into it, and
    all that leave the source or reach the sink.
    """
    keep = np.zeros(len(through), np.bool_)
    keep[net.first_in[-2] :] = True
    keep[net.out[: net.first_out[1]]] = True
    best = np.empty(each + 1, np.int64)
    _keep_least(net.first_out, net.out, through, keep, best)
    every = np.arange(len(through), dtype=net.out.dtype)
    _keep_least(net.first_in, every, through, keep, best[: each // 2 + 1])
    return keep


@inner_kernel
def _keep_least(
    first: Ints, arcs: NDArray[np.int32], through: NDArray[np.float32], keep: Flags, best: Ints
) -> None:
    """Keep of each inner node's `arcs` one fewer than `best` has room for."""
    room = len(best) - 1
    for node in range(1, len(first) - 2):
        count = 0
        for k in range(first[node], first[node + 1]):
            a = arcs[k]
            if through[a] > BARRED or (count == room and through[a] >= through[best[room - 1]]):
                continue
            place = count
            count += count < room
            while place > 0 and through[best[place - 1]] > through[a]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = a
        for k in range(count):
            keep[best[k]] = True
