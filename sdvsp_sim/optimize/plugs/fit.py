"""Booking the plugs, so that no charger is ever asked for more of them than it has."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sdvsp_sim.optimize.blocks import Block
from sdvsp_sim.optimize.energy import SLACK
from sdvsp_sim.optimize.plugs.greedy import Ledger, book_greedily
from sdvsp_sim.optimize.plugs.model import book_exactly
from sdvsp_sim.optimize.timeline.day import BrokenBlockError, Day, Stay
from sdvsp_sim.optimize.timeline.stops import Span, stops_of
from sdvsp_sim.problem.model import Problem


def fit_plugs(
    problem: Problem, blocks: Sequence[Block], seconds: float = 1.0
) -> list[Block] | None:
    """The same blocks at the same cost, with sessions that keep within every `day_plugs`.

    Blocks that fit as they are come back as they are; otherwise any sessions that they had are
    replaced. None means that no way was found in about `seconds`, not that there is none.
    """
    deadline = time.monotonic() + seconds
    chargers = [*problem.chargers.values(), *([problem.siting.charger] if problem.siting else [])]
    if all(charger.day_plugs is None for charger in chargers):
        return list(blocks)
    days = [Day(problem, block) for block in blocks]
    if _fits(stay for day in days for stay in day.stays):
        return list(blocks)
    days = [
        day if day.block.sessions is None else Day(problem, replace(day.block, sessions=None))
        for day in days
    ]
    ends = [stay for day in days for stay in day.stays if stay.k in (0, len(day.block.trips))]
    if not _fits(ends):
        return None
    fixed = {place: spans for (place, _), spans in _held(ends).items()}
    stops = {index: stops_of(day) for index, day in enumerate(days)}
    stops = {index: own for index, own in stops.items() if any(stop.scarce for stop in own)}
    needs = list(stops.values())
    for book, until in ((book_greedily, deadline - seconds / 2), (book_exactly, deadline)):
        if (bookings := book(needs, fixed, until)) is not None:
            ledger = Ledger(needs, fixed)
            ledger.fill(bookings)
            booked = [day.block for day in days]
            for index, sessions in zip(stops, ledger.sessions(), strict=True):
                booked[index] = replace(booked[index], sessions=sessions)
            if _holds(problem, booked, sum(day.cost for day in days)):
                return booked
    return None


def _held(stays: Iterable[Stay]) -> dict[tuple[int, int], list[Span]]:
    """The charges at each charger with a limit, by its place and that limit."""
    held = defaultdict(list)
    for stay in stays:
        if stay.charge and stay.charger.day_plugs is not None:
            held[stay.place, stay.charger.day_plugs].append((stay.charge.start, stay.charge.end))
    return held


def _fits(stays: Iterable[Stay]) -> bool:
    for (_, plugs), spans in _held(stays).items():
        starts = sorted(start for start, end in spans if end - start > SLACK)
        ends = sorted(end for start, end in spans if end - start > SLACK)
        if any(end > start + SLACK for end, start in zip(ends, starts[plugs:], strict=False)):
            return False
    return True


def _holds(problem: Problem, blocks: Sequence[Block], cost: float) -> bool:
    """Whether booked blocks keep every rule and their cost, worked out anew."""
    try:
        days = [Day(problem, block) for block in blocks]
    except BrokenBlockError:
        return False
    unchanged = sum(day.cost for day in days) <= cost + SLACK
    return unchanged and _fits(stay for day in days for stay in day.stays)
