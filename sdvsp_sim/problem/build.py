"""From cases and their files to problems."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from sdvsp_sim.errors import Fault, InputError
from sdvsp_sim.problem.atlas import Atlas, build_atlas
from sdvsp_sim.problem.check import check
from sdvsp_sim.problem.distances import Distances, build_distances
from sdvsp_sim.problem.model import Problem, SolverSettings
from sdvsp_sim.problem.money import with_prices
from sdvsp_sim.problem.resolve import resolve, resolve_trips
from sdvsp_sim.problem.sources import Library
from sdvsp_sim.scenario.case import Case
from sdvsp_sim.scenario.load import Overrides, survey_cases
from sdvsp_sim.timetable.deadheads import Deadheads


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that is needed to solve and replay one case, with no further access to its files."""

    case: Case
    problem: Problem
    settings: SolverSettings
    notes: tuple[str, ...] = ()  # how the input was read
    warnings: tuple[str, ...] = ()  # what looks wrong


def load_inputs(cases: Iterable[Case]) -> list[Inputs]:
    """Read each case's files. The InputError holds the faults of all the cases."""
    library = Library()
    inputs: list[Inputs] = []
    faults: list[Fault] = []
    for case in cases:
        try:
            inputs.append(_inputs(case, library))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return inputs


def read_cases(path: str | os.PathLike[str], overrides: Overrides = ()) -> list[Case]:
    """As `load_cases`, but a faulty scenario is reported together with the faults in its files."""
    cases, faults = survey_cases(path, overrides)
    if not faults:
        return cases
    try:
        load_inputs(cases)
    except InputError as error:
        faults += error.faults
    raise InputError(faults)


def _inputs(case: Case, library: Library) -> Inputs:
    sources = library.sources(case)
    timetable, table, own = sources.timetable, sources.deadheads, sources.places
    if timetable is None or table is None or own is None:
        raise InputError(sources.faults)
    scenario = case.scenario
    atlas = build_atlas(case, timetable, own, library.once(("listed", table), table.places))
    layout = (timetable, atlas.places.to_csv(), table)
    distances, road_warnings = library.once(
        (*layout, case.file.parent, repr(scenario.deadheads)),
        lambda: _distances(case, atlas, table),
    )
    trips = library.once(timetable, lambda: resolve_trips(timetable.trips, atlas))
    problem = with_prices(resolve(scenario, trips, atlas, distances), scenario)
    warnings = (
        *case.warnings,
        *timetable.warnings,
        *table.warnings,
        *sources.warnings,
        *road_warnings,
        *distances.warnings,
        *check(problem, scenario),
    )
    settings = SolverSettings(**scenario.solver.model_dump())
    return Inputs(case, problem, settings, (*timetable.notes, *distances.notes), warnings)


def _distances(case: Case, atlas: Atlas, table: Deadheads) -> tuple[Distances, list[str]]:
    source = case.scenario.deadheads
    roads: pd.DataFrame | None = None
    warnings: Iterable[str] = ()
    if source.osm is not None:
        from sdvsp_sim.timetable.roads import road_deadheads

        roads, warnings = road_deadheads(
            case.path(source.osm), atlas.places.dropna(), source.speed_kmh
        )
    return build_distances(atlas, source, table, roads), list(warnings)
