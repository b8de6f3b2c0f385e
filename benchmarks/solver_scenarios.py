"""The scenarios on which the vehicle solver is measured, with the costs that others have found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml
from common import shared
from convert import CITIES, RULES

from sdvsp_sim.io.made_up import DEPOT, made_up_city, write_gtfs
from sdvsp_sim.io.problem.build import load_inputs, read_cases
from sdvsp_sim.model.problem import Problem, SolverSettings

CENT = 0.0101
DIESEL_OPTIMA = {
    "cairns": 52_019.01,
    "kingston": 67_662.40,
    "santa_monica": 126_708.10,
    "bydgoszcz": 187_174.71,
}
# Parmentier, Martinelli and Vidal's results, plus the cost of the trips' own km.
WEN_OPTIMA = {
    "D2_S4_C100_01": 214_799.50,
    "D2_S4_C100_02": 184_954.27,
    "D2_S4_C100_03": 185_362.01,
    "D2_S4_C100_04": 215_497.36,
    "D2_S4_C100_05": 184_748.30,
}
WEN_BEST_KNOWN = {"D4_S8_C500_11": 851_522.79}
DEPOTS_OPTIMA = {"m4n500s0": 1_289_114.0}
KUALA_LUMPUR_DEPOT = {"lat": 3.11363, "lon": 101.58358}

# What a planner tries first: a large battery, a longest shift and the reuse of buses together.
_STARTER = {
    "deadheads": {"detour_factor": 1.3, "speed_kmh": 30},
    "rules": {"min_layover_minutes": 2, "turnaround_minutes": 10},
    "money": {"interest_rate": 0.04, "fuel_per_litre": 1.0, "electricity_per_kwh": 0.179},
    "solver": {"gap": 0.005},
}
_BUS = {"lifetime_years": 14}
_BATTERY = {"kwh": 500, "kwh_per_km": 1.48, "min_soc": 0.2, "price_per_kwh": 190}
_STARTER_FLEETS = {
    "diesel": {
        "vehicles.diesel": _BUS
        | {"price": 275_000, "maintenance_per_km": 0.5, "litres_per_100km": 44.9},
    },
    "electric": {
        "vehicles.electric": _BUS | {"price": 420_000, "maintenance_per_km": 0.35},
        "vehicles.electric.battery": _BATTERY | {"lifetime_years": 7},
        "chargers.garage": {"kw": 150, "efficiency": 0.95},
    },
}
_STARTER_CITIES = {
    "bydgoszcz": {
        "timetable.date": "2020-04-16",
        "places.garage": {"lat": 53.12411, "lon": 18.00867},
        "drivers": {"wage_per_hour": 25, "max_shift_hours": 8},
    },
    "kuala_lumpur": {
        "timetable.date": "2020-04-01",
        "places.garage": {"lat": 3.11976, "lon": 101.67739},
        "drivers": {"wage_per_hour": 25, "max_shift_hours": 13},
    },
}
# The timetable, the only charger's place, plugs and kW, and the battery's kWh. H1 is a hub.
_FEW_PLUGS = [
    ("made_up_20", "garage", 1, 20, 80),
    ("made_up_40", "garage", 1, 40, 100),
    ("made_up_80", "garage", 1, 60, 120),
    ("made_up_80", "H1", 1, 100, 100),
    ("made_up_150", "garage", 2, 80, 150),
    ("made_up_150", "H1", 1, 150, 150),
    ("cairns", "garage", 3, 150, 300),
    ("kingston", "garage", 3, 150, 300),
]


@dataclass(frozen=True)
class Benchmark:
    """One scenario.

    Attributes:
        timetable: A city, `made_up_TRIPS`, or the folder of a published set.
        rules: A key of `RULES`, `plugs`, `starter`, or the name of a published instance.
        seconds: The time limit.
        optimum: The optimum, where it is known from elsewhere.
        best_known: The least cost that is known from elsewhere.
        changes: Scenario keys that differ from those of `rules`, and `label` a word for them.
    """

    timetable: str
    rules: str
    seconds: float
    optimum: float | None = None
    best_known: float | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    label: str = ""

    @property
    def name(self) -> str:
        return f"{self.timetable}/{self.rules}{self.label}"

    @property
    def is_published(self) -> bool:
        return self.timetable in ("wen", "depots")

    def load(self, folder: Path, changes: dict[str, Any]) -> tuple[Problem, SolverSettings]:
        """Read the scenario. `folder` takes any files that must be made for it."""
        changes = {"solver.time_limit_seconds": self.seconds, **self.changes, **changes}
        scenario = self._scenario(folder)
        (inputs,) = load_inputs(read_cases(scenario, changes))
        if overlong := _overlong_trips(inputs.problem):
            changes["timetable.exclude_trips"] = overlong
            (inputs,) = load_inputs(read_cases(scenario, changes))
        return inputs.problem, inputs.settings

    def faults(self, cost: float | None, bound: float | None) -> Iterator[str]:
        """What contradicts the results of others."""
        known = self.optimum or self.best_known
        if known and bound is not None and bound > known + CENT:
            yield "the bound is above a known cost"
        if self.optimum and cost is not None and cost < self.optimum - CENT:
            yield "the cost is below the known optimum"

    def _scenario(self, folder: Path) -> Path:
        if self.is_published:
            return shared(f"instances/{self.timetable}/{self.rules}/scenario.yaml")
        rules = "recharge" if self.rules == "plugs" else self.rules
        if self.timetable in CITIES and rules in RULES:
            return shared(f"instances/{self.timetable}/{rules}.yaml")
        if self.timetable.startswith("made_up_"):
            city = made_up_city(int(self.timetable.removeprefix("made_up_")))
            feed = folder / "feed.zip"
            depot = city.places.loc[DEPOT, ["lat", "lon"]].astype(float).to_dict()
            write_gtfs(city, feed)
        else:
            feed = shared(f"feeds/{self.timetable}.zip")
            depot = KUALA_LUMPUR_DEPOT
        source = {
            "timetable": {"gtfs": str(feed), "days_per_year": 365},
            "places": {"garage": depot},
            "depot": "garage",
        }
        path = folder / "scenario.yaml"
        path.write_text(yaml.safe_dump(source | RULES.get(rules, _STARTER)))
        return path


def _overlong_trips(problem: Problem) -> list[str]:
    """Kuala Lumpur's feed has a trip of 11 hours, which no 8-hour bus can run."""
    trips = problem.trips
    too_long = trips.end - trips.start > problem.drivers.max_shift_seconds
    return [name for name, over in zip(trips.id, too_long, strict=True) if over]


def _benchmarks() -> Iterator[Benchmark]:
    for city, optimum in DIESEL_OPTIMA.items():
        yield Benchmark(city, "diesel", 60, optimum=optimum)
    for city in ("kuala_lumpur", "made_up_1300", "made_up_7000", "made_up_13000"):
        yield Benchmark(city, "diesel", 60)
    for rules, seconds, longer in [("hours", 60, 120), ("range", 60, 180), ("recharge", 120, 300)]:
        for city in CITIES:
            yield Benchmark(city, rules, longer if city == "bydgoszcz" else seconds)
    yield Benchmark("kuala_lumpur", "hours", 300)
    yield Benchmark("made_up_1300", "hours", 60)
    yield Benchmark("made_up_7000", "hours", 300)
    yield Benchmark("made_up_13000", "hours", 600)
    for timetable, place, plugs, kw, kwh in _FEW_PLUGS:
        changes = {f"chargers.{place}": {"kw": kw, "plugs": plugs}, "solver.gap": 0.005}
        changes |= {"chargers.garage": None} if place != "garage" else {}
        changes["vehicles.electric.battery.kwh"] = kwh
        yield Benchmark(timetable, "plugs", 120, changes=changes, label=f"_{plugs}_at_{place}")
    for city, own in _STARTER_CITIES.items():
        for fleet, buses in _STARTER_FLEETS.items():
            starter = Benchmark(city, "starter", 60, changes=own | buses, label=f"_{fleet}")
            yield starter
            relief = starter.changes | {"drivers.change_at": "any_terminal"}
            yield replace(starter, changes=relief, label=f"_{fleet}_relief")
    exactly = {"solver.gap": 0}
    for name, optimum in WEN_OPTIMA.items():
        yield Benchmark("wen", name, 60, optimum=optimum, changes=exactly)
    for name, cost in WEN_BEST_KNOWN.items():
        yield Benchmark("wen", name, 300, best_known=cost, changes=exactly)
    for name, optimum in DEPOTS_OPTIMA.items():
        yield Benchmark("depots", name, 120, optimum=optimum, changes=exactly)


BENCHMARKS = {benchmark.name: benchmark for benchmark in _benchmarks()}
