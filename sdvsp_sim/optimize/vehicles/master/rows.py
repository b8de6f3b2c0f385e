"""The rows of the master problem: set partitioning with side constraints (the paper's 3.3 to 3.5).

    minimise   sum of cost[b] x[b] over all blocks b  +  sum of cost_per_site y[c] over candidates c
    such that  each trip is in exactly one chosen block,
               the numbers of buses and the electric km are within their limits,
               no time slot of a charger has more bookings than plugs,
               for each trip, the blocks that go by c just after it (or first before it) <= y[c],
               sum of y[c] <= choose,
               where the day repeats, enough buses are ready for tomorrow's pull-outs (`night`).

docs/model.md has the same in symbols. A block's column lists its rows in the order of its day. Rows
without limits are notes: they say which way the bus took, so that a column gives its block back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import zip_longest

import numpy as np

from sdvsp_sim.model.problem import Charger, Floats, Ints, Problem
from sdvsp_sim.optimize.columns import NO_COLUMNS, Columns, Mask, join, summed, with_runs
from sdvsp_sim.optimize.energy import DAY
from sdvsp_sim.optimize.vehicles import sizes
from sdvsp_sim.optimize.vehicles.blocks import STRAIGHT, Block
from sdvsp_sim.optimize.vehicles.master.slots import (
    RELAXED_SLOTS,
    SAFE_SLOTS,
    Slots,
    day_in_slots,
    relaxed_steps,
)
from sdvsp_sim.optimize.vehicles.night import Night
from sdvsp_sim.optimize.vehicles.night.rotation import moments_before, ready_time
from sdvsp_sim.optimize.vehicles.timeline import Timeline


class Plugs(Enum):
    """How plug limits, which hold at every instant, become a finite number of rows."""

    IGNORED = auto()
    SAFE = auto()  # a charge books every slot that it touches, so each solution is lawful
    RELAXED = auto()  # only the mean load in each slot is checked, so each bound holds


class Rows:
    """The rows' numbers and limits. The first rows are the trips, in the timetable's order.

    The time slots of plugs are halved so many times as `halvings` says.

    Attributes:
        trips: The number of trips.
        lower: Each row's lower limit, and `upper` its upper one.
        via: The place that each row notes, or `STRAIGHT`.
        slot_start: When each row's time slot starts; nan for other rows.
        buses: The row that counts all buses. `of_type` and `electric_buses` count some of them.
        electric_km: The row of the electric share, in which a trip counts `share_of_trip`.
        sites: The row that counts the sites built, or -1.
        links: For each candidate site, the first of the rows that link blocks to it.
        uncharged: The note for a way by a charger on which the bus does not plug in.
        chargers: All chargers, with the candidates.
        slots: The time slots of each charger whose plugs are limited in this model.
        rotation_rows: The rows of the rotation, for one type after another.
        prices: What blocks pay for their charging, where the day repeats.
        constant: What every solution costs, beside its columns.
    """

    def __init__(
        self,
        problem: Problem,
        plugs: Plugs = Plugs.IGNORED,
        night: Night | None = None,
        halvings: int = 0,
    ) -> None:
        self.problem = problem
        self.plugs = plugs
        self.trips = len(problem.trips)
        self.lower = np.ones(self.trips)
        self.upper = np.ones(self.trips)
        self.via = np.full(self.trips, STRAIGHT)
        self.slot_start = np.full(self.trips, np.nan)
        self.night = night or Night.of(problem)
        self.prices = self.night.prices
        self.constant = sizes.compulsory_site_cost(problem) + self.prices.constant
        self.kwh_cost = self.prices.kwh_cost
        self.credit = self.prices.credit
        self.pull_out_cost = self.prices.pull_out_cost
        self.pull_in_cost = self.prices.pull_in_cost
        self.owed_cost = self.prices.owed_cost
        self._add_fleet_rows()
        self._add_place_rows()
        slot_rows = self._add_slot_rows(halvings)
        self._first_moment = [self._add(len(own), lower=0.0) for own in self.night.moments]
        self.rotation_rows = slice(self._first_moment[0], len(self))
        self._number_steps(slot_rows)

    def __len__(self) -> int:
        return len(self.lower)

    def _add_fleet_rows(self) -> None:
        problem = self.problem
        self.buses = self._add(1)
        self.of_type = [
            self._add(1, upper=math.inf if bus.available is None else bus.available)
            for bus in problem.vehicles
        ]
        self.electric_buses = self._add(1, lower=problem.rules.min_electric_buses or -math.inf)
        # In units of a typical block, so that the first-order method sees coefficients near 1.
        self.share_of_trip = problem.trips.km / max(10 * float(problem.trips.km.mean()), 1e-9)
        share = problem.rules.min_electric_share * float(self.share_of_trip.sum())
        self.electric_km = self._add(1, lower=share or -math.inf)

    def _add_place_rows(self) -> None:
        problem = self.problem
        siting = problem.siting
        self.chargers: dict[int, Charger] = dict(problem.chargers)
        self.links: dict[int, int] = {}
        self.sites = -1
        if siting is not None:
            self.sites = self._add(1, upper=math.inf if siting.choose is None else siting.choose)
            for place in siting.candidates:
                self.chargers[place] = siting.charger
                self.links[place] = self._add(2 * self.trips, upper=0.0, via=place)
        places = sorted({*problem.chargers, *(bus.depot for bus in problem.vehicles)})
        self._notes = {place: self._add(1, via=place) for place in places}
        self.uncharged = self._add(1)

    def _add_slot_rows(self, halvings: int) -> dict[int, tuple[float, range, int]]:
        """For each charger with limited plugs: its slots' length, its slots, and the first row."""
        found = {}
        to_full = SAFE_SLOTS if self.plugs is Plugs.SAFE else RELAXED_SLOTS
        for place, charger in self.chargers.items():
            if self.plugs is not Plugs.IGNORED and charger.day_plugs is not None:
                seconds, slots = day_in_slots(self.problem, charger, to_full, halvings)
                row = self._add(len(slots), upper=charger.day_plugs)
                self.slot_start[row:] = np.array(slots) * seconds
                found[place] = seconds, slots, row
        return found

    def _number_steps(self, slot_rows: dict[int, tuple[float, range, int]]) -> None:
        """The steps of the relaxed model are numbered after the rows."""
        self.slots: dict[int, Slots] = {}
        self._row_of = np.arange(len(self))
        self._share_of_row = np.ones(len(self))
        for place, (seconds, slots, row) in slot_rows.items():
            if self.plugs is Plugs.SAFE:
                self.slots[place] = Slots(seconds, 1, row - slots.start)
                continue
            steps = relaxed_steps(self.problem, place, seconds, slots)
            self.slots[place] = Slots(seconds, steps, len(self._row_of) - slots.start * steps)
            own = np.repeat(row + np.arange(len(slots)), steps)
            self._row_of = np.append(self._row_of, own)
            self._share_of_row = np.append(self._share_of_row, np.full(len(own), 1 / steps))

    def _add(
        self, count: int, lower: float = -math.inf, upper: float = math.inf, via: int = STRAIGHT
    ) -> int:
        """Add rows, and give the first one's number."""
        first = len(self.lower)
        self.lower = np.append(self.lower, np.full(count, float(lower)))
        self.upper = np.append(self.upper, np.full(count, float(upper)))
        self.via = np.append(self.via, np.full(count, via))
        self.slot_start = np.append(self.slot_start, np.full(count, np.nan))
        return first

    # What pricing asks.

    def note(self, place: int, trips: Ints, *, charger: bool = True, before: bool = False) -> Ints:
        """The rows that record going by `place` just after, or else first before, these trips."""
        if charger and place in self.links:
            return self.links[place] + trips + (self.trips if before else 0)
        return np.full(len(trips), self._notes[place])

    def with_steps(self, dual: Floats, closed: Mask) -> tuple[Floats, Mask]:
        """The duals and the closed rows, followed by those of the slots' steps."""
        if len(self._row_of) == len(self):
            return dual, closed
        return dual[self._row_of] * self._share_of_row, closed[self._row_of]

    def without_steps(self, columns: Columns) -> Columns:
        """The columns with one entry for each slot in place of those for its steps."""
        if len(self._row_of) == len(self):
            return columns
        value = columns.value * self._share_of_row[columns.row]
        return summed(columns._replace(row=self._row_of[columns.row], value=value))

    def per_bus(self, vehicle: int) -> list[int]:
        """The rows that count every bus of this type."""
        electric = self.problem.vehicles[vehicle].is_electric
        return [self.buses, self.of_type[vehicle], *[self.electric_buses] * electric]

    def share_row(self, vehicle: int) -> int:
        """The row that counts this type's km, or -1."""
        electric = self.problem.vehicles[vehicle].is_electric
        return self.electric_km if electric and self.problem.rules.min_electric_share else -1

    def end_prices(self, vehicle: int, dual: Floats) -> tuple[Floats, Floats, Floats] | None:
        """The duals of the rotation's rows, as step functions of a block's two ends.

        Gives the moments of the steps, the price of pulling out tomorrow at a time, and the rising
        price of being ready at a time. None stands for no price.
        """
        moments = self.night.moments[vehicle]
        first = self._first_moment[vehicle]
        own = dual[first : first + len(moments)]
        priced = own > 0
        if not priced.any():
            return None
        from_here = np.append(own[priced][::-1].cumsum()[::-1], 0.0)
        return moments[priced], from_here, -from_here

    def with_ends(self, vehicle: int, columns: Columns, ends: tuple[Floats, Floats]) -> Columns:
        """The columns with their entries in the rotation's rows.

        `ends` are the blocks' first pull-outs, and when their buses are ready again. A block counts
        1 from then until its own pull-out tomorrow, or -1 from that pull-out until it is ready.
        """
        moments = self.night.moments[vehicle]
        if not len(moments):
            return columns
        due = moments_before(moments, ends[0] + DAY)
        ready = moments_before(moments, ends[1])
        first = self._first_moment[vehicle] + np.minimum(due, ready)
        return with_runs(columns, first, np.abs(due - ready), np.sign(due - ready))

    # What the costs say before anything is solved.

    def first_duals(self) -> Floats:
        """A guess at the duals."""
        dual = np.zeros(len(self))
        dual[: self.trips] = sizes.first_duals(self.prices.single_day)
        return dual

    @property
    def penalty(self) -> float:
        """A price for missing a row's limit that is far above what keeping it usually costs."""
        sites = max(self.prices.site_cost.values(), default=0.0)
        return sizes.penalty(self.prices.single_day) + 10 * sites

    # Between columns and what they stand for.

    @property
    def has_scarce_plugs(self) -> bool:
        return any(charger.day_plugs is not None for charger in self.chargers.values())

    def links_of(self, place: int) -> slice:
        """The rows that link blocks to a candidate site."""
        return slice(self.links[place], self.links[place] + 2 * self.trips)

    def sites_of(self, entries: Ints) -> tuple[int, ...]:
        """The candidate sites that blocks with these entries go by."""
        used = np.zeros(len(self), bool)
        used[entries] = True
        return tuple(place for place in self.links if used[self.links_of(place)].any())

    def site_columns(self, places: Sequence[int]) -> Columns:
        """The columns that build these candidate sites. Their kind is -1 - place."""
        siting = self.problem.siting
        if siting is None:
            return NO_COLUMNS
        links = 2 * self.trips
        # A fixed number of sites costs the same whichever they are.
        price = siting.cost_per_site if siting.choose is None else 0.0
        start = np.array([0, links + 1])
        value = np.append(np.full(links, -1.0), 1.0)
        parts = []
        for place in places:
            entries = np.append(self.links[place] + np.arange(links), self.sites)
            cost = np.array([price + self.prices.site_cost.get(place, 0.0)], np.float64)
            parts.append(Columns(start, entries, value, cost, np.array([-1 - place])))
        return join(parts)

    def column(self, timeline: Timeline) -> Columns:
        """The column of a block that goes by no candidate site and books no plug."""
        block = timeline.block
        entries = []
        for k, (via, trip) in enumerate(zip_longest(block.vias, block.trips)):
            if via != STRAIGHT:
                entries.append(self._notes[via])
            if k in block.uncharged:
                entries.append(self.uncharged)
            if trip is not None:
                entries.append(trip)
        entries += self.per_bus(block.vehicle)
        value = [1.0] * len(entries)
        if (row := self.share_row(block.vehicle)) >= 0:
            entries.append(row)
            value.append(float(self.share_of_trip[list(block.trips)].sum()))
        cost = self.prices.block_cost(timeline)
        fields = [0, len(entries)], entries, value, [cost], [block.vehicle]
        ends = np.array([timeline.pull_out]), np.array([ready_time(timeline)])
        return self.with_ends(block.vehicle, Columns(*map(np.array, fields)), ends)

    def blocks(self, columns: Columns) -> list[Block]:
        """The blocks among these columns."""
        kinds = enumerate(columns.kind.tolist())
        return [self._block(kind, columns.entries(k)) for k, kind in kinds if kind >= 0]

    def _block(self, vehicle: int, entries: Ints) -> Block:
        trips: list[int] = []
        vias = [STRAIGHT]
        uncharged = set()
        booked: dict[int, list[float]] = {}
        for row in entries.tolist():
            if row < self.trips:
                trips.append(row)
                vias.append(STRAIGHT)
            elif row == self.uncharged:
                uncharged.add(len(trips))
            elif self.via[row] != STRAIGHT:
                vias[-1] = int(self.via[row])
            elif not math.isnan(self.slot_start[row]):
                booked.setdefault(len(trips), []).append(float(self.slot_start[row]))
        sessions = None
        if self.plugs is Plugs.SAFE:
            sessions = tuple(
                (k, *self._session(vehicle, trips[k - 1], vias[k], starts))
                for k, starts in booked.items()
                if 0 < k < len(trips)
            )
        return Block(vehicle, tuple(trips), tuple(vias), sessions, frozenset(uncharged))

    def _session(
        self, vehicle: int, trip: int, place: int, starts: list[float]
    ) -> tuple[float, float]:
        """The plug time of a bus that comes from `trip` and has booked slots with these starts."""
        trips = self.problem.trips
        drive = self.problem.vehicles[vehicle].deadhead_seconds[trips.destination[trip], place]
        arrival = float(trips.end[trip] + drive)
        return max(arrival, starts[0]), starts[-1] + self.slots[place].seconds
