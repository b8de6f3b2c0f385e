"""Charges between two trips on plugs that must be booked.

A charge starts and ends at the steps of its charger's time slots. One arc for each start and each
end would be too many, so there are nodes at the slots' edges: a *queue* for buses that wait for a
plug, and a *lane* for those that hold one. A bus goes from its arrival or the queue to the lane,
along it, and then to the departure board. Only a short charge skips the lane.

A bus in a shared queue or lane has forgotten when it came. So until its least stay is over it has a
lane of its own, and under `max_gap` it never leaves that.

In the relaxed model a charge stands for all that start and end in the same steps. It gains as much
as the best of them, ends as early as the first, and books only the instants that all of them hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdvsp_sim.model.problem import Charger, Flags, Floats, Ints
from sdvsp_sim.optimize.energy import SLACK
from sdvsp_sim.optimize.vehicles.master.rows import Plugs
from sdvsp_sim.optimize.vehicles.master.slots import Slots
from sdvsp_sim.optimize.vehicles.network.boards import ranges
from sdvsp_sim.optimize.vehicles.network.draft import Arrivals, Draft, Stand

Charged = tuple[Arrivals, Floats]  # buses on their way to the board, and when they may leave


class Site(NamedTuple):
    """A charger, and what standing there means."""

    charger: Charger
    idle: Stand
    plugged: Stand  # from the start of a charge to the departure, but for the charge's gain
    relief: bool
    memory: float  # for so long it matters when a bus came
    last_leave: Floats  # by class of connections


class _Edges(NamedTuple):
    """Nodes at the edges `first[i]` to `last[i]` of each line i. Line after line, they are `at`."""

    first: Ints
    last: Ints
    line: Ints
    edge: Ints
    at: Arrivals

    def node(self, line: Ints, edge: Ints) -> Ints:
        position = np.searchsorted(self.line, line) + edge - self.first[line]
        nodes: Ints = self.at.tail[position]
        return nodes


class Bookings:
    """Adds the queues and lanes of one site to a draft."""

    def __init__(self, draft: Draft, site: Site, slots: Slots) -> None:
        self._draft = draft
        self._site = site
        self._slots = slots
        self._relaxed = draft.rows.plugs is Plugs.RELAXED
        self._rate = draft.energy.rate(site.charger)
        self._holding = site.plugged._replace(power=self._rate)

    def charges(self, come: Arrivals) -> Iterator[Charged]:
        """Every way to charge for these buses."""
        come = come[come.time <= self._latest(come) + SLACK]
        if not len(come.time):
            return
        for charged, ready in self._charges(come):
            useful = ready <= self._latest(charged) + SLACK
            if self._site.memory < math.inf:
                yield charged[useful], ready[useful]
            elif useful.any():
                yield self._gathered(charged[useful], ready[useful])

    def _charges(self, come: Arrivals) -> Iterator[Charged]:
        """Lines are the arrivals and then the classes. A bus `joins` its class's at an edge."""
        slots = self._slots
        now = slots.edge_before(come.time)
        last = slots.edge_before(self._latest(come))
        memory = self._site.memory
        joins = slots.edge_after(come.time + memory) if memory < math.inf else last + 1
        joins = np.maximum(joins, now + 1)
        first_shared = np.full(len(self._site.last_leave), joins.max() + 1)
        last_shared = first_shared * 0 + now.min()
        shares = joins <= last
        np.minimum.at(first_shared, come.connection[shares], joins[shares])
        last_shared[come.connection[shares]] = last[shares]
        classes = np.arange(len(first_shared))
        shared = Arrivals(classes, -1, 0.0 * classes, classes)

        queue = self._edges(self._site.idle, shared, first_shared, last_shared)
        entry = queue.node(come.connection[shares], joins[shares])
        self._wait(self._site.idle, come[shares], entry, joins[shares])
        early = np.flatnonzero(queue.edge < queue.last[queue.line])
        self._wait(
            self._site.idle, queue.at[early], queue.at.tail[early + 1], queue.edge[early] + 1
        )

        arrived, bus, movable = self._starts(come, joins)
        queued, _, queued_movable = self._starts(queue.at, queue.edge + 1)
        if not self._site.charger.kw:
            yield self._fixed(arrived)
            yield self._fixed(queued)
            return
        own = self._edges(self._holding, come, now + 1, np.minimum(joins - 1, last))
        lane = self._edges(self._holding, shared, first_shared, last_shared)
        for buses, line, edge, starting in (
            (arrived, bus, self._first_edge(arrived), True),
            (own.at, own.line, own.edge + 1, False),
        ):
            self._hold(buses, own, line, edge, starting=starting)
            rest = edge > own.last[line]
            self._hold(buses[rest], lane, buses.connection[rest], edge[rest], starting=starting)
        self._hold(queued, lane, queued.connection, self._first_edge(queued), starting=True)
        self._hold(lane.at, lane, lane.line, lane.edge + 1, starting=False)
        yield self._short(arrived, movable)
        yield self._short(queued, queued_movable)
        for held in (own, lane):
            yield self._ends(held.at, held.edge * slots.steps, held.edge + 1, starting=False)

    def _latest(self, buses: Arrivals) -> Floats:
        """After this there is no departure for them."""
        latest: Floats = np.minimum(buses.last_start, self._site.last_leave[buses.connection])
        return latest

    def _edges(self, stand: Stand, lines: Arrivals, first: Ints, last: Ints) -> _Edges:
        line, edge = ranges(first, np.maximum(last + 1 - first, 0))
        time = self._slots.time_of(edge)
        of = lines[line]
        nodes = self._draft.add_stands(stand, time)
        at = Arrivals(nodes, of.trip, time, of.connection, of.since, of.last_start)
        return _Edges(first, last, line, edge, at)

    def _wait(self, stand: Stand, buses: Arrivals, head: Ints, edge: Ints) -> None:
        self._draft.add_waits(stand, buses, head, self._slots.time_of(edge), self._site.relief)

    def _starts(self, buses: Arrivals, until: Ints) -> tuple[Arrivals, Ints, Flags]:
        """Each bus after waiting for each step before the edge `until`, and which bus that is.

        Also gives whether it could as well have started a whole step earlier in the same slot.
        """
        slots = self._slots
        now = slots.step_before(buses.time)
        which, step = ranges(now, until * slots.steps - now)
        buses = buses[which]
        time = np.maximum(buses.time, step * slots.step)
        wait = time - buses.time
        idle = self._site.idle
        stood = replace(
            buses,
            time=time,
            cost=buses.cost + idle.paid * self._draft.wage * wait,
            use=buses.use + idle.drains * self._draft.standing(buses.time, time),
            drive=buses.drive + (0.0 if self._site.relief else wait),
        )
        return stood, which, (step % slots.steps > 0) & (wait >= slots.step - SLACK)

    def _first_edge(self, starting: Arrivals) -> Ints:
        """The first edge at which a charge that starts now has lasted long enough."""
        charger = self._site.charger
        least = max(charger.min_seconds, charger.connect_seconds + self._slots.step / 1000)
        return self._slots.edge_after(starting.time + least)

    def _booked(self, buses: Arrivals, until: Ints, starting: bool) -> Arrivals:
        """With the plug from now to the step `until`, and the loss of connecting to it."""
        first = self._slots.step_before(buses.time) + (starting and self._relaxed)
        return replace(
            buses,
            gain=-self._rate * self._site.charger.connect_seconds * starting,
            slot=self._slots.base + first,
            slots=np.maximum(until - first, 0),
        )

    def _hold(
        self, buses: Arrivals, lanes: _Edges, line: Ints, edge: Ints, *, starting: bool
    ) -> None:
        """Let each bus charge up to this edge of this line, if the line has it."""
        some = (lanes.first[line] <= edge) & (edge <= lanes.last[line])
        booked = self._booked(buses[some], edge[some] * self._slots.steps, starting)
        self._wait(self._holding, booked, lanes.node(line[some], edge[some]), edge[some])

    def _short(self, starting: Arrivals, movable: Flags) -> Charged:
        """The charges that end before their lane begins.

        One within a slot needs no later start than the first, which books just the same.
        """
        slots = self._slots
        beyond = (slots.edge_before(starting.time) + 1) * slots.steps + 1
        earliest = slots.step_after(starting.time + self._site.charger.min_seconds)
        earliest = np.where(movable, np.maximum(earliest, beyond), earliest)
        return self._ends(starting, earliest, self._first_edge(starting), starting=True)

    def _ends(self, buses: Arrivals, earliest: Ints, edge: Ints, *, starting: bool) -> Charged:
        """The charges that go on from now, and end at a step from `earliest` up to `edge`."""
        slots = self._slots
        least = starting * self._site.charger.min_seconds
        first = np.maximum(slots.step_before(buses.time) + 1, earliest)
        which, step = ranges(first, np.maximum(edge * slots.steps + 1 - first, 0))
        booked = self._booked(buses[which], step, starting)
        end = step * slots.step
        gain = booked.gain + self._rate * (end - booked.time)
        if self._relaxed:
            end = np.maximum(end - slots.step, booked.time + least)
        return replace(booked, gain=gain)[gain > SLACK], end[gain > SLACK]

    def _fixed(self, starting: Arrivals) -> Charged:
        """The charges of a charger that fills any battery in one time."""
        slots = self._slots
        end = starting.time + self._draft.energy.seconds_to_full(self._site.charger)
        until = np.maximum(slots.step_after(end), slots.step_before(starting.time) + 1)
        return replace(self._booked(starting, until, True), gain=math.inf), end

    def _gathered(self, charged: Arrivals, ready: Floats) -> Charged:
        """One node for each trip and end of charge spares an arc to every terminal from each."""
        keys = np.column_stack([charged.connection, charged.trip, ready])
        _, one, each = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        plugged = self._site.plugged
        nodes = self._draft.add_stands(plugged, ready[one])
        self._draft.add_waits(plugged, charged, nodes[each.ravel()], ready, self._site.relief)
        at = charged[one]
        time = ready[one]
        return Arrivals(nodes, at.trip, time, at.connection, at.since, at.last_start), time
