"""Stays between two trips, at a charger on the road or in the depot.

Where plugs are not booked, a bus that plugs in charges all the while that it waits on the board.
Where they are, it joins the board after its charge, as `bookings` describes.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sdvsp_sim.model.problem import Charger, Floats
from sdvsp_sim.optimize.energy import least_session
from sdvsp_sim.optimize.vehicles.network.boards import Board, Departures, Groups, connections
from sdvsp_sim.optimize.vehicles.network.bookings import Bookings, Site
from sdvsp_sim.optimize.vehicles.network.draft import Arrivals, Draft, Stand


def add_depot_stays(draft: Draft) -> None:
    stays = _Stays(draft, draft.depot)
    charger = draft.charger_at(draft.depot)
    if charger is None or not stays.always_pays(charger) or draft.depot in draft.rows.links:
        note = draft.rows.note(draft.depot, stays.come.trip, charger=False)
        stays.add_idle(replace(stays.come, note=note), charger)
    if charger is not None:
        stays.add_charging(charger)


def add_road_stays(draft: Draft, place: int) -> None:
    stays = _Stays(draft, place)
    charger = draft.rows.chargers[place]
    if not stays.always_pays(charger) and (draft.relief[place] or _is_shortcut(draft, place)):
        stays.add_idle(stays.come, charger)
    stays.add_charging(charger)


def _is_shortcut(draft: Draft, place: int) -> bool:
    ends = np.unique(draft.destination)[:, None]
    return bool(draft.gains_by(ends, place, np.unique(draft.origin), draft.energy.idle_rate).any())


class _Stays:
    """All ways by one place, from any trip's end to any trip's start."""

    def __init__(self, draft: Draft, place: int) -> None:
        rules = draft.rules
        road = place != draft.depot
        self._draft = draft
        self._place = place
        self._relief = bool(draft.relief[place]) or not road
        self._idle = Stand(paid=road, drains=road)
        self._limited = road and rules.max_gap_seconds < math.inf
        self._slots = draft.rows.slots.get(place)

        allowed = (not road or rules.charging_detours) | (draft.destination == place)
        reached = np.isfinite(draft.deadhead_seconds[draft.destination, place])
        classes = connections(
            draft,
            allowed & reached & ~draft.linked,
            np.isfinite(draft.deadhead_seconds[place, draft.origin]),
            by_line=road,
            by_layover=road,
        )
        come = draft.drive_from(classes.before, place, classes.before_class)
        self.come = replace(
            come,
            cost=come.cost + draft.credit(place, come.time) + (not road) * rules.cost_per_pull_out,
            last_start=come.last_start if road else math.inf,
            note=draft.rows.note(place, come.trip),
        )

        origin = draft.origin[classes.after]
        here = road & (origin == place)
        arrive = draft.start[classes.after] - np.where(here, 0.0, classes.layover)
        leave = arrive - draft.deadhead_seconds[place, origin]
        self._groups = Groups(classes.after_class, origin if self._limited else here * 1)
        self._departures = Departures(
            trip=classes.after,
            place=np.full(len(origin), place),
            leave=leave,
            arrive=arrive,
            group=self._groups.of,
            relief=np.full(len(origin), self._relief),
            changes_line=classes.changes_line,
            cost=np.zeros(len(origin)) - draft.credit(place, leave),
        )
        least_stay = here * classes.layover + (0.0 if road else rules.turnaround_seconds)
        self._least_stay = least_stay[self._groups.example]
        # By class. One without departures has its last before any bus comes.
        self._last_leave = np.full(classes.before_class.max(initial=-1) + 1, -math.inf)
        np.maximum.at(self._last_leave, classes.after_class, leave)

    def always_pays(self, charger: Charger) -> bool:
        """Whether plugging in on arrival is never worse than standing idle."""
        hurdle = charger.connect_seconds or charger.min_seconds or charger.cost_per_charge
        return bool(charger.kw) and not hurdle and self._slots is None

    def add_idle(self, come: Arrivals, charger: Charger | None) -> None:
        """Add the stays without a charge. Where one changes no cost, the bus may still take it."""
        if charger is not None and (charger.cost_per_charge or self._draft.rules.repeat_daily):
            come = replace(come, slot=self._draft.rows.uncharged, slots=1)
        self._enter(self._board(self._idle), come, come.time)

    def add_charging(self, charger: Charger) -> None:
        energy = self._draft.energy
        come = replace(self.come, cost=self.come.cost + charger.cost_per_charge)
        if not (len(come.time) and len(self._departures.trip)):
            return
        curve = self._draft.graph.add_curve(energy.curve(charger))
        plugged = Stand(paid=self._idle.paid, drains=False, curve=curve)
        if self._slots is not None:
            least_stay = math.inf if self._limited else float(self._least_stay.max())
            site = Site(charger, self._idle, plugged, self._relief, least_stay, self._last_leave)
            board = self._board(plugged)
            for charged, ready in Bookings(self._draft, site, self._slots).charges(come):
                self._enter(board, charged, ready)
            return
        power = energy.rate(charger)
        gain = -power * charger.connect_seconds if charger.kw else math.inf
        least = 0.0 if self.always_pays(charger) else least_session(charger)
        board = self._board(plugged._replace(power=power))
        self._enter(board, replace(come, gain=gain), come.time + least)

    def _board(self, stand: Stand) -> Board:
        return Board(self._draft, stand, self._departures, self._limited)

    def _enter(self, board: Board, come: Arrivals, ready: Floats) -> None:
        """Enter every group of each arrival's class, once `ready` and after the least stay."""
        for which, group in self._groups.open_to(come.connection):
            each = come[which]
            board.enter(each, group, np.maximum(each.since + self._least_stay[group], ready[which]))
