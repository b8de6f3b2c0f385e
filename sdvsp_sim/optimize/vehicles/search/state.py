"""What the workers on one model share: its best selection of blocks, and its bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdvsp_sim.optimize.columns import NO_COLUMNS, Columns, Mask, join
from sdvsp_sim.optimize.scheduler import stop_all, turn
from sdvsp_sim.optimize.vehicles import sizes
from sdvsp_sim.optimize.vehicles.bounds import Bounds, Incumbent, rounding, with_sites
from sdvsp_sim.optimize.vehicles.infeasibility import combination_reason
from sdvsp_sim.optimize.vehicles.master.residual import Residual
from sdvsp_sim.optimize.vehicles.master.rows import Plugs, Rows
from sdvsp_sim.optimize.vehicles.plugs import fit_plugs
from sdvsp_sim.optimize.vehicles.search.construction import with_rotation
from sdvsp_sim.optimize.vehicles.timeline import BrokenBlockError


class Move(NamedTuple):
    """New blocks in place of all that run any of some trips, given as a mask over the rows."""

    trips: Mask
    blocks: Columns


@dataclass(frozen=True, eq=False)
class Selection:
    """Blocks that keep every upper limit together. They may not yet meet the lower limits."""

    blocks: Columns
    sites: tuple[int, ...]
    residual: Residual

    @staticmethod
    def of(whole: Residual, blocks: Columns) -> Selection | None:
        """None if the blocks exceed a limit."""
        sites = whole.rows.sites_of(blocks.row)
        sited = whole.with_only(sites)
        if (blocks.load(len(whole.rows)) > np.where(sited.closed, 0.0, sited.upper) + 1e-9).any():
            return None
        return Selection(blocks, sites, sited.after(blocks))

    @property
    def cost(self) -> float:
        return self.residual.cost

    @property
    def complete(self) -> bool:
        return self.residual.shortfall == 0

    def beats(self, other: Selection) -> bool:
        """Whether it is nearer to complete, or else cheaper."""
        ahead = other.residual.shortfall - self.residual.shortfall
        return ahead > 1e-9 or (ahead > -1e-9 and self.cost < other.cost - rounding(self.cost))

    def moved(self, whole: Residual, move: Move) -> Selection | None:
        kept = self.blocks.where(~self.blocks.touching(move.trips))
        return Selection.of(whole, join([kept, move.blocks]))


class SearchState:
    """One model's state. Its methods take a turn; its attributes are read during one.

    Attributes:
        selection: The best so far. It becomes the incumbent if it is complete and fits the plugs.
        plugs_bind: Whether it is complete, but no way was found to share out the plugs.
        solved: Whether this model's gap is closed, or the search has moved on to another model.
    """

    def __init__(self, bounds: Bounds, plugs: Plugs, halvings: int = 0) -> None:
        self.bounds = bounds
        self.rows = Rows(bounds.problem, plugs, bounds.night, halvings)
        self.whole = Residual.whole(self.rows)
        self.selection = Selection(NO_COLUMNS, (), self.whole.with_only(()))
        self.plugs_bind = False
        self.solved = False
        self._lower = -math.inf

    @property
    def best(self) -> float:
        """The least cost that a solution of this model is known to have."""
        return min(self.bounds.cost, self.selection.cost if self.selection.complete else math.inf)

    def offer(self, change: Columns | Move) -> None:
        """Take these blocks as the selection, or make this move, if that improves it."""
        if not isinstance(change, Move):
            change = with_rotation(self.whole, change)
        with turn():
            if isinstance(change, Move):
                selection = self.selection.moved(self.whole, change)
            else:
                selection = Selection.of(self.whole, change)
            if selection is None or not selection.beats(self.selection):
                return
            self.selection = selection
            if selection.complete and selection.cost < self.bounds.cost:
                incumbent = self._as_incumbent(selection)
                self.plugs_bind = incumbent is None
                if incumbent is not None:
                    self.bounds.offer(incumbent)
            self._stop_if_finished()

    def raise_lower(self, bound: float) -> None:
        """Take a lower bound on this model. The safe model is narrower than the problem itself."""
        with turn():
            self._lower = max(self._lower, bound)
            if self.rows.plugs is not Plugs.SAFE:
                self.bounds.check(bound)
                ceiling = self.rows.prices.ceiling
                if bound > ceiling + 1e-6 * abs(ceiling) + 1e-3:
                    scarce = self.rows.plugs is not Plugs.IGNORED
                    self.bounds.infeasible = combination_reason(self.rows.problem, scarce)
                else:
                    self.bounds.raise_lower(bound)
            self._stop_if_finished()

    def _stop_if_finished(self) -> None:
        self.solved |= self._lower >= self.bounds.target(self.best)
        if self.bounds.finished:
            stop_all()

    def _as_incumbent(self, selection: Selection) -> Incumbent | None:
        """A complete selection with its plugs booked, if a lawful way to do that is found."""
        rows = self.rows
        sites = sizes.paid_sites(rows.problem, selection.sites)
        if rows.plugs is Plugs.SAFE or not rows.has_scarce_plugs:
            return Incumbent(selection.cost, sites, lambda: rows.blocks(selection.blocks))
        problem = with_sites(rows.problem, sites)
        unbooked = rows.blocks(selection.blocks)
        cost = selection.cost
        if rows.plugs is Plugs.RELAXED:
            # This model rounds charging times in the bus's favour, so a block may be unlawful, or
            # pay more for a charge on its way home.
            try:
                cost += self.bounds.cost_of(unbooked) - float(selection.blocks.cost.sum())
            except BrokenBlockError:
                return None
        seconds = min(self.bounds.settings.time_limit_seconds / 30, 2.0)
        blocks = fit_plugs(problem, unbooked, seconds)
        return None if blocks is None else Incumbent(cost, sites, lambda: blocks)
