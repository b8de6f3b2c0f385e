"""A first-order solver for restricted master problems.

    minimise c x   such that   lower <= A x <= upper,   x >= 0

These masters are too degenerate for the simplex method at city size, and column generation needs
only good duals from them. So they are solved roughly, by the primal-dual hybrid gradient method of
Chambolle and Pock (2011) with the diagonal preconditioning of Pock and Chambolle (2011). A step is

    x' = max(x - tau (c - A^T y), 0)
    y' = the proximal step of y along the rows' violations at 2 x' - x

where a column's tau is inverse to its 1-norm, and a row's step size to the row's 1-norm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdvsp_sim.model.problem import Floats
from sdvsp_sim.optimize.columns import Columns
from sdvsp_sim.optimize.kernel import kernel


class RowLimits(NamedTuple):
    """The limits on each row's sum, and the box that holds its dual."""

    lower: Floats
    upper: Floats
    least_dual: Floats
    most_dual: Floats
    emphasis: Floats  # a row with more has a larger step, and its columns a smaller one


@kernel
def iterate(
    columns: Columns, limits: RowLimits, x: Floats, dual: Floats, weight: float, steps: int
) -> None:
    """Take some steps from `x` and `dual`, and leave there the mean of the steps' second half.

    `weight` is the primal weight: the size of a dual step against a primal one.
    """
    count = len(x)
    # Each of `np.zeros` and `np.full` would take a fifth of a second to compile.
    row_norm = np.empty(len(dual))
    for r in range(len(dual)):
        row_norm[r] = 0.0
    for e in range(len(columns.row)):
        row_norm[columns.row[e]] += abs(columns.value[e])

    # The steps run on a compact copy of the matrix, without the rows that cannot bind.
    compact = np.empty(len(dual), np.int64)
    active = np.empty(len(dual), np.int64)
    size = 0
    for r in range(len(dual)):
        compact[r] = -1
        limited = limits.lower[r] > -np.inf or limits.upper[r] < np.inf
        if limited and (row_norm[r] > 0.0 or limits.lower[r] > 0.0 or dual[r] != 0.0):
            compact[r] = size
            active[size] = r
            size += 1
    # Unsigned indices spare Numba's check for negative ones.
    start = np.empty(count + 1, np.uint64)
    start[0] = 0
    row = np.empty(len(columns.row), np.uint32)
    value = np.empty(len(columns.row))
    primal_step = np.empty(count)
    most_x = np.empty(count)
    current = np.empty(count)
    entries = 0
    for column in range(count):
        norm = 0.0
        for e in range(columns.start[column], columns.start[column + 1]):
            if compact[columns.row[e]] >= 0:
                row[entries] = compact[columns.row[e]]
                value[entries] = columns.value[e]
                norm += abs(columns.value[e]) * limits.emphasis[columns.row[e]]
                entries += 1
        start[column + 1] = entries
        primal_step[column] = 1.0 / (weight * max(norm, 1.0))
        most_x[column] = 1.0 if columns.kind[column] < 0 else np.inf
        current[column] = x[column]
        x[column] = 0.0
    y = np.empty(size)
    dual_step = np.empty(size)
    lower = np.empty(size)
    upper = np.empty(size)
    least_y = np.empty(size)
    most_y = np.empty(size)
    load = np.empty(size)
    for k in range(size):
        r = active[k]
        y[k] = dual[r]
        dual_step[k] = weight * limits.emphasis[r] / max(row_norm[r], 1.0)
        lower[k] = limits.lower[r]
        upper[k] = limits.upper[r]
        least_y[k] = limits.least_dual[r]
        most_y[k] = limits.most_dual[r]
        dual[r] = load[k] = 0.0

    cost = columns.cost
    share_of_mean = 1.0 / (steps - steps // 2)
    for step in range(steps):
        averaged = step >= steps // 2
        for column in range(count):
            gradient = cost[column]
            for e in range(start[column], start[column + 1]):
                gradient -= value[e] * y[row[e]]
            new = min(max(current[column] - primal_step[column] * gradient, 0.0), most_x[column])
            extrapolated = 2.0 * new - current[column]
            current[column] = new
            if extrapolated != 0.0:
                for e in range(start[column], start[column + 1]):
                    load[row[e]] += value[e] * extrapolated
                x[column] += averaged * share_of_mean * new
        for k in range(size):
            short = y[k] + dual_step[k] * (lower[k] - load[k])
            over = y[k] + dual_step[k] * (upper[k] - load[k])
            y[k] = min(max(max(short, 0.0) + min(over, 0.0), least_y[k]), most_y[k])
            load[k] = 0.0
            dual[active[k]] += averaged * share_of_mean * y[k]
