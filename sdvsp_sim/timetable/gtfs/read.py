"""One day of a GTFS feed as a timetable."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sdvsp_sim import limits
from sdvsp_sim.errors import InputError
from sdvsp_sim.timetable.gtfs import remarks
from sdvsp_sim.timetable.gtfs.day import Day, read_day
from sdvsp_sim.timetable.gtfs.feed import Feed
from sdvsp_sim.timetable.model import PLACE_COLUMNS, TRIP_COLUMNS, Timetable

DETOUR_FACTOR = 1.3


def read_gtfs(
    path: str | Path,
    date: datetime.date | str | None = None,
    routes: Sequence[str] | None = None,
    route_types: Sequence[int] | None = None,
    agencies: Sequence[str] | None = None,
    detour_factor: float = DETOUR_FACTOR,
) -> Timetable:
    """Read the trips of one date from a zip or a folder.

    `date` defaults to the earliest of the busiest dates, and `route_types` to buses. `routes` and
    `agencies` are ids or names. A trip with neither distances nor a shape is as long as the
    straight lines between its stops times `detour_factor`.
    """
    feed = Feed(path, routes, route_types, agencies)
    day = read_day(feed, feed.choose_date(date), detour_factor, limits.MAX_TRIPS)
    if day.faults:
        raise InputError(day.faults)
    return to_timetable(feed, day, date_given=date is not None)


def to_timetable(feed: Feed, day: Day, date_given: bool) -> Timetable:
    terminals = pd.unique(day.trips[["from", "to"]].to_numpy().ravel())
    return Timetable(
        trips=day.trips[TRIP_COLUMNS],
        places=feed.stops.loc[sorted(terminals), PLACE_COLUMNS],
        notes=tuple(remarks.notes(feed, day, date_given)),
        warnings=tuple(remarks.warnings(feed, day)),
        date=day.date,
        stops=feed.stops,
    )
