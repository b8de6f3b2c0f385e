"""What the simulator reports.

Times and durations are seconds. Places, buses, shifts and trips are text, "" where there is none.
A state of charge is a share of a full battery, nan without one and below 0 where a bus has run
flat. Energy is nan for a bus without a `kwh` battery.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pandas as pd

# Each kind of violation, and the unit of its amount.
KINDS = {
    "uncovered": "",
    "duplicate": "",
    "unknown_trip": "",
    "timetable": "",
    "order": "",
    "late": "s",
    "layover": "s",
    "gap": "s",
    "turnaround": "s",
    "early_pull_out": "s",
    "late_pull_in": "s",
    "battery": "kWh, or h for an hours battery",
    "plugs": "s",
    "charger": "",
    "detour": "",
    "shift": "s",
    "relief": "",
    "duty": "",
    "reuse": "",
    "depot": "",
    "place": "",
    "deadhead": "",
    "vehicle": "",
    "fleet": "buses",
    "electric_buses": "buses",
    "electric_share": "km",
    "siting": "sites",
}


@dataclass(frozen=True)
class Violation:
    """One broken rule. `amount` is by how much, in the unit that `KINDS` gives."""

    kind: str
    message: str
    bus: str = ""
    trip_id: str = ""
    time: float | None = None
    amount: float | None = None


@dataclass(frozen=True, eq=False)
class Replay:
    """A schedule's day as it really runs.

    Attributes:
        costs: The day's cost by component: `fixed`, `distance`, `wages` and `sites`.
        violations: In time order; those of the whole fleet come last.
        sites: The siting candidates that are built.
        activities: The schedule's columns, with times, km and charge worked out anew.
        buses: A row per bus: bus, vehicle, depot, electric, start, end, duties, shifts, trips,
            km, trip_km, empty_km, paid_seconds (= trip_seconds + empty_seconds +
            road_charge_seconds + wait_seconds), depot_charge_seconds, plug_wait_seconds,
            lowest_soc, end_soc, start_kwh, charged_kwh, used_kwh, end_kwh, grid_kwh, fixed_cost,
            distance_cost, wage_cost, cost.
        shifts: A row per shift: shift, bus, start, end, from, to (where the driver boards and
            leaves), relieved (on the road, not by pulling in), seconds, driving_seconds,
            paid_seconds (with the bus's stand until the next driver boards).
        charges: A row per charge: bus, vehicle, place, at_depot, start, end (on the plug),
            wait_seconds (in the queue), soc_start, soc_end, kwh (into the battery), grid_kwh.
        load: The power drawn from the grid, in pieces of constant power that may overlap:
            place, bus, start, end, kw. They add up to the charges' grid_kwh.
        events: The log: time, bus, shift, event (sign_on, depart, arrive, queue, plug_in, unplug,
            give_up or sign_off), activity, place, trip_id, soc.
        soc: Points to join with straight lines, for buses with a battery: bus, time, soc.
    """

    costs: dict[str, float]
    violations: tuple[Violation, ...]
    sites: tuple[str, ...]
    activities: pd.DataFrame
    buses: pd.DataFrame
    shifts: pd.DataFrame
    charges: pd.DataFrame
    load: pd.DataFrame
    events: pd.DataFrame
    soc: pd.DataFrame

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


NightStatus = Literal["ok", "fails", "no_charger", "not_needed"]


@dataclass(frozen=True, eq=False)
class Night:
    """The charging that fills each bus for its pull-out 24 hours after today's.

    Attributes:
        status: `not_needed` without electric buses, `no_charger` where one's depot has none.
        message: The verdict in plain sentences.
        depots: A row per depot with electric buses: place, status, buses, buses_short, kwh
            (needed by the batteries), grid_kwh (needed from the grid), plugs (nan: no limit),
            grid_kw (inf: no limit), day_peak_kw, peak_kw, spread_peak_kw (with these plugs and
            any grid), fewest_plugs (with this grid and any plugs). The last three include the
            day's charges at that depot, and the last two are nan where nothing suffices.
        buses: A row per electric bus: bus, vehicle, place, pull_in, pull_out (tomorrow's), start,
            end (on the plug; nan if never), soc_start, soc_end, kwh (needed), grid_kwh (needed),
            short_kwh, full.
        load: The night's charging alone, as fast as the depot allows, in pieces of constant
            power: place, start, end, kw. Times run on past 24:00.
        spread_load: The same when charging is spread out, or as `load` where it cannot be.
    """

    status: NightStatus
    message: str
    depots: pd.DataFrame
    buses: pd.DataFrame
    load: pd.DataFrame
    spread_load: pd.DataFrame

    @property
    def feasible(self) -> bool:
        return self.status in ("ok", "not_needed")


@dataclass(frozen=True, eq=False)
class BadDays:
    """A schedule's record over many disturbed days. `low` and `high` bound a 95% interval.

    Attributes:
        summary: A row per measure: measure, label (for people), unit (`share`, `minutes` or
            `count`), mean, low, high. The measures are punctuality, mean_delay_minutes,
            any_below_reserve, buses_below_reserve, any_flat, any_shift_overrun, shift_overruns,
            overrun_minutes, plug_wait_minutes and missed_charges. Those of batteries and plugs are
            nan where no bus is electric.
        days: A row per replication: replication, and a column for each measure.
        blocks: A row per bus, the most fragile first, which is by its share of late trips plus its
            chances of an overrun and a fall below the reserve: bus, vehicle, trips, punctuality,
            mean_delay_minutes, below_reserve (the chance), below_reserve_low, below_reserve_high,
            lowest_soc (its 5th percentile), shift_overrun (the chance), plug_wait_minutes,
            trouble (the chance that any of the three happens on a day).
    """

    summary: pd.DataFrame
    days: pd.DataFrame
    blocks: pd.DataFrame

    @property
    def replications(self) -> int:
        return len(self.days)


# The frame that `readiness` returns, a row per block and electric type. `runs` is with the
# scenario's chargers. The three battery sizes are nameplate kWh, or hours, as `unit` says.
# `other_faults` names what a larger battery would not mend, such as overlapping trips.
READINESS_COLUMNS = (
    "bus",
    "vehicle",
    "trips",
    "km",
    "start",
    "end",
    "runs",
    "runs_without_charging",
    "battery",
    "battery_needed",
    "battery_needed_without_charging",
    "unit",
    "other_faults",
)
