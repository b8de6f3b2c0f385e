"""Diving: fix the blocks that the relaxation likes best, converge again, and repeat."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from sdvsp_sim.optimize._t import T
from sdvsp_sim.optimize.master.columns import Columns, join, reduced
from sdvsp_sim.optimize.master.generation import Generation
from sdvsp_sim.optimize.master.rest import Rest
from sdvsp_sim.optimize.search.greedy import greedy

_SURE = T("SU", 0.9)  # a block with this much is fixed at once
_ROUNDS = T("DR", 4)
_MOST_ROUNDS = T("DM", 30)
_SETTLED = T("DS", 0.02)  # the mean error in covering a trip
_SITE_ROUNDS = 15


class Dive:
    """Narrows `master` until no trip is left. `share` of its buses are fixed at each step."""

    def __init__(self, master: Generation, share: float, random: np.random.Generator) -> None:
        self._master, self._share, self._random = master, share, random
        self._fixed: list[Columns] = []

    def run(
        self,
        cutoff: float = math.inf,
        until: float = math.inf,
        on_hurry: Callable[[], None] = lambda: None,
    ) -> Columns | None:
        """The blocks, or None once it seems that they will cost more than `cutoff`.

        If the clock would pass `until`, the steps grow and `on_hurry` is called.
        """
        master, share = self._master, self._share
        self._choose_sites(until, on_hurry)
        while self._fix(share) and len(master.rest.trips):
            began = time.monotonic()
            converge(master, _ROUNDS, _MOST_ROUNDS, _SETTLED)
            if master.value > cutoff and master.dual_error < T("DE", 0.002):
                return None
            now = time.monotonic()
            # The steps get cheaper as the trips run out, so all that remain take about this long.
            needed = (now - began) / max(until - now, 1e-9)
            share = max(self._share, min(needed, 1.0))
            if needed > self._share:
                on_hurry()
        if len(master.rest.trips):
            self._fixed.append(greedy(master.rest, master.pricer, master.dual))
        return join(self._fixed)

    def _fix(self, share: float) -> bool:
        master = self._master
        x = np.where(master.pool.vehicle >= 0, master.x, 0.0)
        liking = x * self._random.uniform(1 - T("NO", 0.1), 1.0, len(x))
        liking -= T("RC", 0.0) * reduced(master.pool, master.dual) / master.unit
        order = np.argsort(-liking, kind="stable")
        order = order[x[order] > 0]
        count = max(int(np.count_nonzero(x >= _SURE)), math.ceil(share * master.buses), 1)
        blocks = master.rest.fitting(master.pool, order[: 4 * count], count)
        self._fixed.append(blocks)
        master.narrow(master.rest.after(blocks))
        return blocks.size > 0

    def _choose_sites(self, until: float, on_hurry: Callable[[], None]) -> None:
        """Build the favourite where it is clear; else drop the least liked third."""
        master = self._master
        while master.rest.undecided:
            liking = {
                place: share * self._random.uniform(0.7, 1.0) for place, share in master.sites.items()
            }
            order = sorted(liking, key=liking.__getitem__)
            master.narrow(_decide(master.rest, order, master.sites[order[-1]]))
            if time.monotonic() > until:
                on_hurry()
            else:
                converge(master, _SITE_ROUNDS, 2 * _SITE_ROUNDS, _SETTLED)


def _decide(rest: Rest, order: list[int], most: float) -> Rest:
    siting = rest.rows.problem.siting
    assert siting is not None
    if siting.choose is None:
        spare = len(order) if siting.cost_per_site else 0
    else:
        spare = len(order) - (siting.choose - len(rest.built))
    if spare <= 0 or most > 0.7 or (len(order) == 1 and most > 0.2):
        return rest.with_site(order[-1], built=True)
    for place in order[: max(spare // 3, 1)]:
        rest = rest.with_site(place, built=False)
    return rest


def converge(master: Generation, least: int, most: int, error: float) -> None:
    for done in range(most):
        if done >= least and master.primal_error < error:
            return
        master.round()
