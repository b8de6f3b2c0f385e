"""Builds the network of one type of bus over some of the trips, a kind of way at a time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sdvsp_sim.model.problem import Charger, Floats, Ints
from sdvsp_sim.optimize.energy import (
    HOUR,
    SLACK,
    Records,
    after_stop,
    leg_energy,
    shortest_stop_out,
)
from sdvsp_sim.optimize.kernel import kernel
from sdvsp_sim.optimize.vehicles.master.rows import Plugs, Rows
from sdvsp_sim.optimize.vehicles.network.boards import Board, Departures, Groups, connections
from sdvsp_sim.optimize.vehicles.network.draft import Draft, Stand
from sdvsp_sim.optimize.vehicles.network.graph import SINK, SOURCE, WAY_HOME, WAY_OUT, Network
from sdvsp_sim.optimize.vehicles.network.stays import add_depot_stays, add_road_stays


def build_network(rows: Rows, vehicle: int, trips: Ints) -> Network:
    """The network in which every path is a block of this type that runs only `trips`.

    Every such block is a path too, or is dominated by one that runs the same trips.
    """
    # A deadhead that cannot be driven is infinite, and the arcs that it spoils are dropped.
    with np.errstate(invalid="ignore"):
        draft = Draft(rows, vehicle, trips)
        road = [p for p in sorted(rows.chargers) if p != draft.depot and draft.charger_at(p)]
        _add_straight_ways_out(draft)
        for place in road:
            if draft.rules.charging_detours and np.isfinite(draft.leg(draft.depot, place)[1]):
                _add_ways_out_by(draft, place)
        _add_straight_ways(draft)
        for place in road:
            add_road_stays(draft, place)
        if draft.rules.reuse_buses:
            add_depot_stays(draft)
        _add_straight_ways_home(draft)
        for place in road:
            if np.isfinite(draft.leg(place, draft.depot)[1]):
                _add_ways_home_by(draft, place)
    return draft.network()


def _add_straight_ways(draft: Draft) -> None:
    """From each trip's end to each terminal.

    A bus that stands at a place of relief may wait there and leave just in time. Its next driver's
    shift is then the same whichever departure it takes, so such buses have a board of their own on
    which the shift stands still.
    """
    every = np.ones(len(draft.trips), bool)
    classes = connections(draft, every, every, by_line=True, by_layover=False)
    origin = draft.origin[classes.after]
    start = draft.start[classes.after]
    groups = Groups(classes.after_class, origin)
    relief = draft.relief[origin]
    departures = Departures(
        classes.after, origin, start, start, groups.of, relief, classes.changes_line, 0 * start
    )
    limited = draft.rules.max_gap_seconds < math.inf
    board = Board(draft, Stand(), departures, limited)
    relieved = draft.relief[draft.destination] & (draft.graph.shift_limit < math.inf)
    off_shift = None
    if relieved.any() and not relief.all():
        off_shift = Board(draft, Stand(on_shift=False), departures.only(~relief), limited)
    for which, group in groups.open_to(classes.before_class):
        some = classes.before[which]
        terminal = origin[groups.example[group]]
        come = draft.drive_from(some, terminal)
        ready = come.time + draft.layover[some]
        if off_shift is None:
            board.enter(come, group, ready)
            continue
        late = relieved[some] & ~draft.relief[terminal]
        board.enter(come[~late], group[~late], ready[~late])
        just_in_time = replace(come, drive=come.drive + draft.layover[some])
        off_shift.enter(just_in_time[late], group[late], ready[late])


def _first_cost(draft: Draft, pull_out: Floats) -> Floats:
    """What a block costs for starting at these times."""
    fixed = draft.vehicle.fixed_cost + draft.rules.cost_per_pull_out
    return fixed + draft.rows.pull_out_cost(draft.kind, pull_out)


def _add_straight_ways_out(draft: Draft) -> None:
    some = np.flatnonzero(draft.open_before)
    leave = draft.start[some] - draft.leg(draft.depot, draft.origin[some])[1]
    possible = np.isfinite(leave) & (leave >= draft.rules.earliest_pull_out - SLACK)
    leave = leave[possible]
    some = some[possible]
    draft.add_runs(
        SOURCE,
        some,
        draft.depot,
        leave,
        draft.start[some],
        cost=_first_cost(draft, leave),
        end=draft.graph.add_ends(WAY_OUT, time=leave),
    )


def _add_ways_out_by(draft: Draft, place: int) -> None:
    """The bus charges to full there, or passes without stopping."""
    energy = draft.energy
    graph = draft.graph
    charger = draft.rows.chargers[place]
    km, seconds = draft.leg(draft.depot, place)
    leave = draft.start - draft.leg(place, draft.origin)[1]
    spare = leave - seconds - draft.rules.earliest_pull_out
    possible = draft.open_before & np.isfinite(leave) & (spare >= -SLACK)
    some = np.flatnonzero(possible & (seconds <= graph.shift_limit + SLACK))
    leave = leave[some]

    def add(where: Any, stop: Floats, used: Floats, left: Floats, **rows: Any) -> None:
        pull_out = leave - stop - seconds
        credit = draft.credit(place, leave) - draft.credit(place, leave - stop)
        # What is refilled is not in the arc's `use`, and so must be paid for here.
        charging = (stop > 0) * charger.cost_per_charge + draft.kwh_cost * (used - left) - credit
        draft.add_runs(
            SOURCE,
            some,
            place,
            leave,
            draft.start[some],
            where=where & (used <= graph.energy_limit + SLACK),
            cost=_first_cost(draft, pull_out) + charging + draft.cost(km, seconds + stop),
            use=left,
            drive=0.0 if draft.relief[place] else seconds + stop,
            note=draft.rows.note(place, draft.trips[some], before=True),
            end=graph.add_ends(WAY_OUT, time=pull_out),
            **rows,
        )

    legs = energy.legs(charger, km, seconds, leave, spare[some])
    stop, used, left = stops_out(legs, energy.curve(charger), draft.clock, float(energy.usable))
    add(True, stop, used, left, **_booking(draft, place, leave - stop, leave))

    relieves = draft.relief[place] and graph.shift_limit < math.inf
    worth_passing = (stop > 0) & (relieves | draft.gains_by(draft.depot, place, draft.origin[some]))
    if worth_passing.any():
        used = legs["traction"] + draft.drain(leave - seconds, leave)
        add(worth_passing, np.zeros(len(some)), used, used, slot=draft.rows.uncharged, slots=1)


@kernel
def stops_out(
    legs: Records, curve: Records, clock: Floats, usable: float
) -> tuple[Floats, Floats, Floats]:
    """The length of the stop after each leg, and what is missing before and after it."""
    stop = np.empty(len(legs))
    used = np.empty(len(legs))
    left = np.empty(len(legs))
    for k in range(len(legs)):
        leg = legs[k]
        stop[k] = shortest_stop_out(leg, curve, clock, usable)
        used[k] = leg_energy(leg, clock, leg.time - stop[k] - leg.seconds)
        left[k] = after_stop(leg, curve, used[k], stop[k])
    return stop, used, left


def _add_straight_ways_home(draft: Draft) -> None:
    come = draft.drive_from(np.flatnonzero(draft.open_after), draft.depot)
    come = come[np.isfinite(come.time) & (come.time <= draft.rules.latest_pull_in + SLACK)]
    draft.graph.add_arcs(
        tail=come.tail,
        head=SINK,
        cost=come.cost + draft.rows.pull_in_cost(draft.kind, come.time),
        use=come.use,
        drive=come.drive,
        end=draft.graph.add_ends(
            WAY_HOME,
            time=come.time,
            most_owed=draft.graph.energy_limit,
            latest_ready=math.inf,
            owed_cost=draft.rows.owed_cost(draft.kind, come.time),
        ),
    )


def _add_ways_home_by(draft: Draft, place: int) -> None:
    """The bus charges there just enough to reach the depot."""
    energy = draft.energy
    charger = draft.rows.chargers[place]
    km, seconds = draft.leg(place, draft.depot)
    arrival = draft.end + draft.leg(draft.destination, place)[1]
    spare = draft.rules.latest_pull_in - seconds - arrival
    allowed = draft.open_after & (draft.rules.charging_detours | (draft.destination == place))
    some = np.flatnonzero(allowed & np.isfinite(arrival) & (spare >= -SLACK))
    come = draft.drive_from(some, place)
    # The stop's length is not known yet. So a limited plug is booked for the longest, and the costs
    # that depend on the time are the least that they can be.
    latest = come.time + np.clip(spare[some], 0.0, energy.longest_charge_home(charger, km, seconds))
    least_use = energy.driving(km, seconds) + min(energy.hourly) * seconds / HOUR
    cost = come.cost + draft.cost(km, seconds) + draft.kwh_cost * least_use
    cost += draft.credit(place, come.time) - draft.credit(place, latest)
    cost += draft.rows.pull_in_cost(draft.kind, come.time + seconds)

    def add(longest_stop: Any, **rows: Any) -> None:
        legs = energy.legs(charger, km, seconds, come.time, longest_stop)
        legs["curve"] = draft.graph.add_curve(energy.curve(charger))
        use = legs["traction"] + draft.drain(come.time, come.time + seconds)
        owed, ready = _after_shortest_stop(draft, charger, legs, use)
        ways = draft.graph.add_ends(
            WAY_HOME,
            **{name: legs[name] for name in legs.dtype.names or ()},
            fee=charger.cost_per_charge,
            use=use,
            most_owed=owed,
            latest_ready=ready,
            owed_cost=draft.rows.owed_cost(draft.kind, come.time + seconds),
            by_charger=True,
            relief=draft.relief[place],
        )
        draft.graph.add_arcs(
            tail=come.tail,
            head=SINK,
            cost=cost,
            use=come.use,
            drive=come.drive,
            note=draft.rows.note(place, come.trip),
            end=ways,
            **rows,
        )

    booking = _booking(draft, place, come.time, latest)
    add(spare[some], **booking)
    if booking:
        add(-1.0)


def _after_shortest_stop(
    draft: Draft, charger: Charger, legs: Records, use: Floats
) -> tuple[Floats, Floats]:
    """Of the buses that must charge on each way home: the least owed, and the earliest ready."""
    energy = draft.energy
    owed = np.full(len(legs), float(energy.usable))
    ready = np.full(len(legs), math.inf)
    if not draft.rules.repeat_daily:
        return owed, ready
    at_depot = draft.charger_at(draft.depot)
    pull_in = legs["time"] + legs["shortest"] + legs["seconds"]
    leg = legs["traction"] + draft.drain(pull_in - legs["seconds"], pull_in)
    for k in np.flatnonzero(legs["longest"] >= legs["shortest"] - SLACK).tolist():
        used = max(energy.usable - use.item(k), 0.0)
        left = energy.after(used, charger, legs["shortest"].item(k))
        owed[k] = min(left + leg.item(k), energy.usable)
        night = energy.seconds_to(owed[k], 0.0, at_depot) if at_depot and owed[k] > SLACK else 0.0
        ready[k] = pull_in[k] + max(night, draft.rules.turnaround_seconds)
    return owed, ready


def _booking(draft: Draft, place: int, start: Floats, end: Floats) -> dict[str, Ints]:
    """The slots that a charge at a fixed time takes. A relaxation may leave it unbooked."""
    slots = draft.rows.slots.get(place)
    if slots is None or draft.rows.plugs is not Plugs.SAFE:
        return {}
    first = slots.step_before(start)
    count = np.where(end > start + SLACK, slots.step_after(end) - first, 0)
    return {"slot": slots.base + first, "slots": count}
