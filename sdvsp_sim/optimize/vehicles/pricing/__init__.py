"""The pricing problem: a shortest path with resource constraints, in each type's network.

The terms are those of Irnich and Desaulniers (2005).

    minimise    cost[b] - sum of dual[r] a[r, b] over the master's rows r
    over        the paths b from the source to the sink that keep energy and shift within limits

`extension` says what one arc does, `completion` bounds the rest of a path by a backward pass,
`labelling` is the exact forward pass and `beam` the heuristic one, `paths` makes columns of them,
and `pricer` runs them all.
"""
