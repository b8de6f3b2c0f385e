"""All of a plan's charging, by day and by night, and the plugs that it needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import pandas as pd

from sdvsp_sim.problem.model import Charger, Problem
from sdvsp_sim.scenario.schema import Scenario
from sdvsp_sim.simulate.night import night
from sdvsp_sim.simulate.results import Night, Replay
from sdvsp_sim.study.money import power

CHARGER_COLUMNS = ("place", "kw", "plugs", "grid_kw", "plugs_needed", "kwh", "peak_kw")


@dataclass(frozen=True, eq=False)
class Charging:
    night: Night
    pieces: pd.DataFrame  # the power that is paid for: the day's and the night's
    unplaced_kwh: float  # what the buses need beyond that, as when the night fails
    chargers: pd.DataFrame

    @property
    def kwh(self) -> float:
        return power.kwh(self.pieces) + self.unplaced_kwh


def charging(problem: Problem, scenario: Scenario, day: Replay) -> Charging:
    """Where plugs have a price, only those needed are bought, and the night makes do with them."""
    dark = night(problem, day)
    needed = _plugs_needed(day, dark)
    bought = {
        index: replace(charger, plugs=needed[place], day_plugs=needed[place])
        for index, charger in problem.chargers.items()
        if scenario.chargers[place := problem.places[index]].plug_price
        and 0 < needed.get(place, 0) < (charger.plugs or math.inf)
    }
    if bought and dark.status == "ok":
        leaner = replace(problem, chargers={**problem.chargers, **bought})
        if (leaner_night := night(leaner, day)).status == "ok":
            problem, dark = leaner, leaner_night
    at_night = dark.spread_load if scenario.money.night_charging == "spread" else dark.load
    pieces = pd.concat([part[["place", "start", "end", "kw"]] for part in (day.load, at_night)])
    wanted = day.charges["grid_kwh"].sum() + dark.buses["grid_kwh"].fillna(dark.buses["kwh"]).sum()
    rows = [
        _row(place, charger, needed.get(place, 0), pieces[pieces["place"] == place])
        for place, charger in _built(problem, day).items()
    ]
    unplaced = max(0.0, float(wanted) - power.kwh(pieces))
    return Charging(dark, pieces, unplaced, pd.DataFrame(rows, columns=CHARGER_COLUMNS))


def _built(problem: Problem, day: Replay) -> dict[str, Charger]:
    given = {problem.places[index]: charger for index, charger in problem.chargers.items()}
    return given | (dict.fromkeys(day.sites, problem.siting.charger) if problem.siting else {})


def _plugs_needed(day: Replay, dark: Night) -> dict[str, int]:
    """The most in use at once by day, or the fewest that see the depot through the night."""
    needed = {
        str(place): round(power.peak(here.assign(plug=1.0), "plug"))
        for place, here in day.charges.groupby("place")
    }
    for depot in dark.depots.to_dict("records"):
        # Where no number suffices, those installed are needed, or else one for each bus.
        choices = (depot["fewest_plugs"], depot["plugs"], depot["buses"])
        at_night = int(next(plugs for plugs in choices if pd.notna(plugs)))
        needed[depot["place"]] = max(needed.get(depot["place"], 0), at_night)
    return needed


def _row(place: str, charger: Charger, needed: int, pieces: pd.DataFrame) -> tuple[object, ...]:
    limits = (charger.kw, charger.plugs, charger.grid_kw)
    shown = [math.nan if limit in (None, math.inf) else limit for limit in limits]
    return place, *shown, needed, power.kwh(pieces), power.peak(pieces)
