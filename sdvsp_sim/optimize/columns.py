"""The columns of a master problem, as a sparse matrix in compressed column form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdvsp_sim.model.problem import Floats, Ints
from sdvsp_sim.optimize.kernel import inner_kernel, kernel

Mask = NDArray[np.bool_]


class Columns(NamedTuple):
    """Column k has the entries from `start[k]` to `start[k + 1]`, and at least one.

    Attributes:
        start: Where each column's entries begin, and where the last one's end.
        row: Each entry's row. The order within a column is kept, so it can carry meaning.
        value: Each entry's coefficient.
        cost: Each column's cost.
        kind: What each column stands for, such as a type of bus. A column of negative kind is a
            purchase, and its value is at most 1.
    """

    start: Ints
    row: Ints
    value: Floats
    cost: Floats
    kind: Ints

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def owner(self) -> Ints:
        """The column of each entry."""
        return np.repeat(np.arange(self.size), np.diff(self.start))

    def entries(self, column: int) -> Ints:
        """The rows of one column."""
        return self.row[self.start[column] : self.start[column + 1]]

    def load(self, rows: int, x: Floats | None = None) -> Floats:
        """Each row's sum, over all columns or at `x`."""
        weights = self.value if x is None else self.value * x[self.owner]
        return np.bincount(self.row, weights, rows).astype(np.float64)

    def touching(self, rows: Mask) -> Mask:
        """Which columns have an entry in any of these rows."""
        return np.logical_or.reduceat(rows[self.row], self.start[:-1]) if self.size else rows[:0]

    def where(self, which: Mask) -> Columns:
        return take(self, np.flatnonzero(which))

    def without_repeats(self, limited: Mask) -> Columns:
        """Only the cheapest of those that are the same in the `limited` rows."""
        return self.where(distinct(self, limited) == np.arange(self.size))


_NONE = np.zeros(0, np.int64)
NO_COLUMNS = Columns(np.zeros(1, np.int64), _NONE, np.zeros(0), np.zeros(0), _NONE)


def join(parts: Sequence[Columns]) -> Columns:
    """The columns of all parts, in their order."""
    parts = [part for part in parts if part.size]
    if len(parts) < 2:
        return parts[0] if parts else NO_COLUMNS
    starts = [NO_COLUMNS.start]
    entries = 0
    for part in parts:
        starts.append(part.start[1:] + entries)
        entries += len(part.row)
    _, *fields = zip(*parts, strict=True)
    return Columns(np.concatenate(starts), *map(np.concatenate, fields))


def with_runs(columns: Columns, first: Ints, count: Ints, value: Ints) -> Columns:
    """Each column with `count` more entries at its end, of one value, in the rows from `first`."""
    added = np.append(0, np.cumsum(count))
    owner = np.repeat(np.arange(columns.size), count)
    rows = np.arange(len(owner)) + (first - added[:-1])[owner]
    at = columns.start[1:][owner]
    return columns._replace(
        start=columns.start + added,
        row=np.insert(columns.row, at, rows),
        value=np.insert(columns.value, at, value[owner]),
    )


def summed(columns: Columns) -> Columns:
    """With each column's entries in one row added to the first of them."""
    keys = columns.owner * (columns.row.max(initial=0) + 1) + columns.row
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return columns._replace(
        start=np.searchsorted(first[order], columns.start),
        row=columns.row[first[order]],
        value=np.bincount(which, columns.value)[order].astype(np.float64),
    )


@kernel
def take(columns: Columns, index: Ints) -> Columns:
    """The columns at `index`, in that order."""
    old = columns.start
    start = np.empty(len(index) + 1, np.int64)
    start[0] = 0
    cost = np.empty(len(index))
    kind = np.empty(len(index), np.int64)
    for k, column in enumerate(index):
        start[k + 1] = start[k] + old[column + 1] - old[column]
        cost[k] = columns.cost[column]
        kind[k] = columns.kind[column]
    row = np.empty(start[-1], np.int64)
    value = np.empty(start[-1])
    for k, column in enumerate(index):
        for e in range(start[k + 1] - start[k]):
            row[start[k] + e] = columns.row[old[column] + e]
            value[start[k] + e] = columns.value[old[column] + e]
    return Columns(start, row, value, cost, kind)


@kernel
def reduced_costs(columns: Columns, dual: Floats) -> Floats:
    """Each column's cost less the duals of its entries."""
    result = columns.cost.copy()
    for column in range(len(result)):
        for e in range(columns.start[column], columns.start[column + 1]):
            result[column] -= columns.value[e] * dual[columns.row[e]]
    return result


def distinct(columns: Columns, limited: Mask) -> Ints:
    """For each column, the cheapest (then the first) of its kind with the same `limited` rows.

    Columns are compared by a 64-bit hash of those rows, and of their rounded values there.
    """
    count = len(columns.cost)
    # A hash table with linear probing, which compiles and runs faster than Numba's dictionary.
    best = np.full(2 * count + 1, -1)
    slot = np.empty(count, np.int64)
    _enter(columns, limited, np.empty(count, np.uint64), best, slot)
    return best[slot]


@inner_kernel
def _enter(columns: Columns, limited: Mask, keys: np.ndarray, best: Ints, slot: Ints) -> None:
    for column in range(len(keys)):
        key = np.uint64(columns.kind[column]) * np.uint64(0xD6E8FEB86659FD93)
        for e in range(columns.start[column], columns.start[column + 1]):
            if limited[columns.row[e]]:
                entry = ((columns.row[e] + 1) << 24) + int(1024.0 * columns.value[e])
                key = (key + np.uint64(entry)) * np.uint64(0x9E3779B97F4A7C15)
                key ^= key >> np.uint64(29)
        keys[column] = key
        at = np.int64(key % np.uint64(len(best)))
        while best[at] >= 0 and keys[best[at]] != key:
            at = (at + 1) % len(best)
        slot[column] = at
        if best[at] < 0 or columns.cost[column] < columns.cost[best[at]] - 1e-9:
            best[at] = column
