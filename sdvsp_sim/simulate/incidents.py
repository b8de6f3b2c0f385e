"""The rules that a bus broke as it ran, put into words."""

from __future__ import annotations

from collections.abc import Iterator

from sdvsp_sim.clock import format_time
from sdvsp_sim.simulate.bus import Bus
from sdvsp_sim.simulate.results import Violation
from sdvsp_sim.simulate.words import duration, number

_TEXTS = {
    "late": "starts trip {step.trip_id} {amount} late, at {time}",
    "layover": "has {amount} too little layover before trip {step.trip_id} at {time}",
    "turnaround": "stays {amount} too little in the depot before it pulls out at {time}",
    "early_pull_out": "pulls out {amount} too early, at {time}",
    "late_pull_in": "pulls in {amount} too late, at {time}",
    "plugs": "waits {amount} for a plug at {step.origin} from {time}",
    "shift": "ends shift {step.shift} at {time}, {amount} too long",
}


def violations(bus: Bus) -> Iterator[Violation]:
    name = bus.block.bus
    for kind, step, time, seconds in bus.incidents:
        text = _TEXTS[kind].format(step=step, amount=duration(seconds), time=format_time(time))
        yield Violation(kind, f"bus {name} {text}", name, step.trip_id, time, seconds)
    floor = bus.pack.spec.min_soc
    falls = f"falls below {number(100 * floor)}%" if floor else "runs flat"
    for dip in bus.gauge.dips:
        step = dip.step
        on_trip = step.activity == "trip" and not dip.standing
        where = "on" if on_trip else "after" if step.homeward else "before"
        where = f"{where} trip {step.trip_id} " if step.trip_id else ""
        message = f"bus {name} {falls} {where}at {format_time(dip.time)}"
        message += f", {number(dip.depth)} {bus.pack.unit} short"
        yield Violation("battery", message, name, step.trip_id, dip.time, dip.depth)
