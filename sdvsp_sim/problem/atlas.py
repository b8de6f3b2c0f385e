"""The places that matter to a case, among all those that its files know."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from sdvsp_sim import limits
from sdvsp_sim.errors import Fault, InputError, suggestion
from sdvsp_sim.scenario.case import Case
from sdvsp_sim.scenario.document import Key
from sdvsp_sim.scenario.schema import Scenario
from sdvsp_sim.timetable.model import PLACE_COLUMNS, Timetable


@dataclass(frozen=True, eq=False)
class Atlas:
    places: pd.DataFrame  # name, lat and lon by id: the terminals, then the scenario's others
    index: Mapping[str, int]  # also under each platform of a station
    terminals: int


def named_places(scenario: Scenario) -> Iterator[tuple[Key, str]]:
    """Each place that the scenario names, and the key that names it."""
    if scenario.depot:
        yield ("depot",), scenario.depot
    for name, vehicle in scenario.vehicles.items():
        if vehicle.depot:
            yield ("vehicles", name, "depot"), vehicle.depot
    for place in scenario.chargers:
        yield ("chargers", place), place
    for place in scenario.siting.candidates if scenario.siting else ():
        yield ("siting", "candidates"), place
    if not isinstance(scenario.drivers.change_at, str):
        for place in scenario.drivers.change_at:
            yield ("drivers", "change_at"), place


def build_atlas(case: Case, timetable: Timetable, own: pd.DataFrame, listed: set[str]) -> Atlas:
    """`own` are the scenario's `places`, and `listed` those in the deadhead table."""
    terminals = sorted({*timetable.trips["from"].unique(), *timetable.trips["to"].unique()})
    stops = timetable.places if timetable.stops is None else timetable.stops
    stations = _stations(timetable, terminals, own)
    known = {*terminals, *stops.index, *own.index, *listed}
    named = list(named_places(case.scenario))
    faults = [
        case.fault(key, _unknown(place, known, stops)) for key, place in named if place not in known
    ]
    faults += (
        _spelt_twice(case, terminals, {*own.index, *listed}) if timetable.stops is None else []
    )
    faults += _one_charger_a_station(case, named, stations)
    ids = list(dict.fromkeys([*terminals, *(stations.get(place, place) for _, place in named)]))
    if len(ids) > limits.MAX_PLACES:
        cause = f"has {len(ids):,} places, and the limit is {limits.MAX_PLACES:,}"
        faults.append(case.fault(("timetable",), cause))
    if faults:
        raise InputError(faults)
    places = own.reindex(ids).replace({"name": {"": None}})
    for frame in (timetable.places, stops):
        places = places.fillna(frame[PLACE_COLUMNS].reindex(ids))
    index = {place: at for at, place in enumerate(ids)}
    index |= {platform: index[station] for platform, station in stations.items()}
    return Atlas(places.fillna({"name": ""}), index, len(terminals))


def _stations(timetable: Timetable, terminals: list[str], own: pd.DataFrame) -> dict[str, str]:
    """The platforms that the timetable knows only by their station."""
    if timetable.stops is None:
        return {}
    station = timetable.stops["place"]
    apart = station.index.isin([*terminals, *own.index])
    return dict(station[station.isin(terminals) & ~apart].items())


def _unknown(place: str, known: set[str], stops: pd.DataFrame) -> str:
    by_name = stops.index[stops["name"].astype(str).str.casefold() == place.casefold()]
    if len(by_name):
        return f"unknown place {place!r}; that is a stop's name, so use its id, {by_name[0]!r}"
    elsewhere = "; give its lat and lon under `places`, or list it in `deadheads.table`"
    return f"unknown place {place!r}{suggestion(place, sorted(known)) or elsewhere}"


def _spelt_twice(case: Case, terminals: list[str], located: set[str]) -> list[Fault]:
    """A terminal that the tables know only by another spelling would be cut off in silence."""
    twins = {loosely(place): place for place in sorted(located)}
    return [
        case.fault(
            ("timetable", "trips"),
            f"the trips have {place!r} where the deadheads or places have "
            f"{twins[loosely(place)]!r}; spell the place the same way in both",
        )
        for place in terminals
        if place not in located and loosely(place) in twins
    ]


def loosely(place: str) -> str:
    """A name without what people and spreadsheets change by accident."""
    return place.casefold().replace(" ", "").lstrip("0")


def _one_charger_a_station(
    case: Case, named: list[tuple[Key, str]], stations: Mapping[str, str]
) -> Iterator[Fault]:
    first: dict[str, str] = {}
    for key, place in named:
        if key[0] in ("chargers", "siting"):
            other = first.setdefault(stations.get(place, place), place)
            if other != place:
                yield case.fault(key, f"{place!r} and {other!r} are one station; name it once")
