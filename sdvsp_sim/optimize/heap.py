"""A binary heap in two arrays, for kernels. Numba's `heapq` is slower to run and to compile."""

from sdvsp_sim.model.problem import Floats, Ints
from sdvsp_sim.optimize.kernel import subroutine


@subroutine
def sift(keys: Floats, items: Ints, size: int, place: int, key: float, item: int) -> None:
    """Put an entry into a heap of this size, in which only `place` is vacant."""
    while place and key < keys[(place - 1) >> 1]:
        above = (place - 1) >> 1
        keys[place] = keys[above]
        items[place] = items[above]
        place = above
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and keys[below + 1] < keys[below]
        if keys[below] >= key:
            break
        keys[place] = keys[below]
        items[place] = items[below]
        place = below
    keys[place] = key
    items[place] = item
