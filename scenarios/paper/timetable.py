"""Write a made-up timetable of the kind that the paper describes; its own is unpublished.

From the paper: four lines between A, B, C and D, B-D on weekdays only, more service on A-B and B-C
on Sundays, trips of several hours, and a regular bus's speed of 8 km/h. The rest is ours. D lies
far out, so that a short battery life can fail, though never so far that a trip does not fit an
8-hour duty, which the paper's models need. Nothing is fitted to its costs or numbers of buses.
"""

from __future__ import annotations

import cmath
import itertools
import math
import random
from pathlib import Path

import pandas as pd

from sdvsp_sim.clock import format_time

SEED = 0
KMH = 8
WINDING = 2  # a line's km over the direct road's
KM_FROM_DEPOT = {"A": (6, 8), "B": (6, 8), "C": (6, 8), "D": (10, 13)}
# For each day: the first and last hour of departures, and each line's headway in minutes.
DAYS = {
    "weekday": (6, 20, {"A-B": 60, "B-C": 60, "C-D": 60, "B-D": 60}),
    "saturday": (7, 19, {"A-B": 60, "B-C": 60, "C-D": 60}),
    "sunday": (8, 19, {"A-B": 30, "B-C": 30, "C-D": 60}),
}


def tables(seed: int = SEED) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    chance = random.Random(seed)
    points = {"garage": 0j}
    for quarter, (terminal, reach) in enumerate(KM_FROM_DEPOT.items()):
        bearing = (quarter + chance.uniform(-0.25, 0.25)) * math.pi / 2
        points[terminal] = cmath.rect(chance.uniform(*reach), bearing)
    km = {(a, b): abs(points[a] - points[b]) for a, b in itertools.permutations(points, 2)}
    deadheads = [(a, b, _minutes(far), round(far, 1)) for (a, b), far in km.items()]
    frames = {"deadheads": pd.DataFrame(deadheads, columns=["from", "to", "minutes", "km"])}
    frames |= {day: _trips(chance, km, *service) for day, service in DAYS.items()}
    return {
        f"{name}.csv": frame.to_csv(index=False, lineterminator="\n")
        for name, frame in frames.items()
    }


def _trips(
    chance: random.Random,
    km: dict[tuple[str, str], float],
    first: int,
    last: int,
    headways: dict[str, int],
) -> pd.DataFrame:
    rows = []
    for line, headway in headways.items():
        for origin, destination in itertools.permutations(line.split("-")):
            length = WINDING * km[origin, destination]
            starts = range(60 * first + chance.randrange(headway), 60 * (last + 1), headway)
            for number, start in enumerate(starts, 1):
                times = (format_time(60 * minute) for minute in (start, start + _minutes(length)))
                trip_id = f"{origin}{destination}{number:02d}"
                rows.append((trip_id, line, origin, destination, *times, round(length, 1)))
    return pd.DataFrame(rows, columns=["trip_id", "line", "from", "to", "start", "end", "km"])


def _minutes(km: float) -> int:
    return round(60 * km / KMH)


if __name__ == "__main__":
    for name, text in tables().items():
        Path(__file__).with_name(name).write_bytes(text.encode())
