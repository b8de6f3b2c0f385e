"""The processes of a bus and of its drivers."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import simpy

from sdvsp_sim.clock import format_time
from sdvsp_sim.simulate.battery import Pack
from sdvsp_sim.simulate.gauge import Gauge
from sdvsp_sim.simulate.records import Charge, Run, Shift, World
from sdvsp_sim.simulate.results import Violation
from sdvsp_sim.simulate.sites import Process, Site
from sdvsp_sim.simulate.steps import Block, Step
from sdvsp_sim.simulate.words import duration, number


class Bus:
    """Follows a block as closely as the day allows, and keeps a record of what happens."""

    def __init__(self, world: World, block: Block, pack: Pack) -> None:
        self.world = world
        self.env = world.env
        self.block = block
        self.pack = pack
        self.gauge = Gauge(pack, world.tolerance)
        self.runs: list[Run] = []
        self.charges: list[Charge] = []
        self.shifts: list[Shift] = []
        self.duties: list[list[float]] = []  # start and end
        self.delays: list[float] = []  # of each trip's departure
        self.plug_wait = 0.0
        self.missed_charges = 0
        self.violations: list[Violation] = []
        # SimPy's clock adds up delays, so it drifts by a rounding error. This one is exact.
        self.time = float(self.env.now)
        self._arrived = -math.inf
        self._out = False
        self._draining = False
        self._drained_to = self.time
        self._shift = ""

    def run(self) -> Process:
        for step in self.block.steps:
            if step.start > self.time:
                yield self._until(step.start)
            if step.activity == "charge":
                yield from self._charge(step)
                continue
            if step.signs_on:
                relieved = self.env.event()
                driver = self.env.process(self._driver(step, relieved))
                yield self.env.timeout(0)
            yield from self._drive(step)
            if step.signs_off:
                relieved.succeed(step)
                yield driver
        self._report_dips()

    def _driver(self, first: Step, relieved: simpy.Event) -> Process:
        start, runs = self.time, len(self.runs)
        self._shift = first.shift
        self._log("sign_on", first, first.origin)
        last = yield relieved
        self._log("sign_off", last, last.destination)
        self._shift = ""
        over = self.time - start - self.world.problem.drivers.max_shift_seconds
        over = over if over > self.world.tolerance else 0.0
        self.shifts.append(Shift(first.shift, self.runs[runs:], over))
        if over:
            text = f"has a driver, on shift {first.shift} from {format_time(start)}, who works"
            self._fault("shift", last, f"{text} {duration(over)} too long, until", over)

    def _drive(self, step: Step) -> Process:
        world, gauge, start = self.world, self.gauge, self.time
        self._stand(step)
        if step.activity == "pull_out" or not self._out:
            self._start_duty(step)
        time_factor, energy_factor = world.conditions.factors(step)
        end = start + step.seconds * time_factor
        if step.activity == "trip":
            self._check_departure(step)
            if start - step.start <= world.tolerance:  # rounding must not pile up along a block
                end = max(start, step.start + step.seconds * time_factor)
        before = gauge.soc
        self._log("depart", step, step.origin)
        yield self._until(end)
        used = self.pack.per_km * step.km * energy_factor + self.pack.by_clock(start, end)
        gauge.drain(used, start, end, step)
        self._log("arrive", step, step.destination)
        self.runs.append(Run(step, self._shift, start, end, before, gauge.soc))
        self._arrived = self._drained_to = self.duties[-1][1] = end
        self._out = self._draining = step.activity != "pull_in"
        over = end - world.problem.rules.latest_pull_in
        if not self._out and over > world.tolerance:
            self._fault("late_pull_in", step, f"pulls in {duration(over)} too late, at", over)

    def _start_duty(self, step: Step) -> None:
        rules, tolerance = self.world.problem.rules, self.world.tolerance
        early = rules.earliest_pull_out - self.time
        if early > tolerance:
            self._fault("early_pull_out", step, f"pulls out {duration(early)} too early, at", early)
        short = self._arrived + rules.turnaround_seconds - self.time
        if short > tolerance and not self._out:
            text = f"stays {duration(short)} too little in the depot before it pulls out at"
            self._fault("turnaround", step, text, short)
        self.duties.append([self.time, self.time])
        self.gauge.start_clock()

    def _check_departure(self, step: Step) -> None:
        problem, tolerance = self.world.problem, self.world.tolerance
        due = float(problem.trips.start[step.trip])
        late = self.time - due
        short = self._arrived + problem.rules.min_layover_seconds - due
        self.delays.append(late if late > tolerance else 0.0)
        if late > tolerance:
            self._fault("late", step, f"starts trip {step.trip_id} {duration(late)} late, at", late)
        elif step.follows_trip and short > tolerance:
            text = f"has {duration(short)} too little layover before trip {step.trip_id} at"
            self._fault("layover", step, text, short)

    def _charge(self, step: Step) -> Process:
        site, asked = self.world.sites[step.origin], self.time
        if step.seconds == 0:
            yield from self._take_charge(step, site, 0.0)
            return
        # A fixed-time charge is worth nothing unless it is whole, so the bus stays for it.
        deadline = step.leave_by if site.charger.full_seconds is None else math.inf
        with site.plugs.request() as request:
            wait = yield from self._queue(step, site, request, deadline)
            if request.triggered and self.time < deadline + self.world.tolerance:
                yield from self._take_charge(step, site, wait)
            else:
                self.missed_charges += 1
                self._log("give_up", step, step.origin)
        if wait:
            text = f"waits {duration(wait)} for a plug at {step.origin} from"
            self._fault("plugs", step, text, wait, asked)

    def _queue(
        self, step: Step, site: Site, request: simpy.Event, deadline: float
    ) -> Generator[simpy.Event, Any, float]:
        """Wait for a plug until the deadline or, with none, until the site is out of service."""
        if request.triggered:
            return 0.0
        self._stand(step)
        patience = (deadline if math.isfinite(deadline) else site.closes(self.time)) - self.time
        yield request if patience == math.inf else request | self.env.timeout(max(patience, 0))
        wait = self.env.now - self.time
        if wait <= self.world.tolerance:
            return 0.0
        self._log("queue", step, step.origin)
        self.time += wait
        self.plug_wait += wait
        self._stand(step)
        return wait

    def _take_charge(self, step: Step, site: Site, wait: float) -> Process:
        self._stand(step)
        gauge, charger, start = self.gauge, site.charger, self.time
        level, before = gauge.level, gauge.soc
        seconds = step.end - start if start - step.start <= self.world.tolerance else step.seconds
        if charger.full_seconds is None:
            target = self.world.conditions.targets.get(step, level)
            wanted = max(seconds, self.pack.seconds_to(charger, level, target))
            to_full = self.pack.seconds_to(charger, level, self.pack.capacity)
            seconds = credited = min(wanted, to_full, step.leave_by - start)
        else:
            seconds = min(seconds, charger.full_seconds)
            credited = step.seconds + self.world.tolerance
        self._log("plug_in", step, step.origin)
        yield self._until(start + max(seconds, 0.0))
        gauge.charge(charger, self.pack.after(charger, level, credited))
        if credited >= (charger.full_seconds or -math.inf):
            self._draining = False
        self._log("unplug", step, step.origin)
        run = Run(step, self._shift, start, self.time, before, gauge.soc)
        self.runs.append(run)
        self.charges.append(Charge(run, charger, level, gauge.level, wait, not self._out))

    def _stand(self, step: Step) -> None:
        """Drain by the clock up to now, for the time that the bus has stood."""
        if self._draining:
            used = self.pack.by_clock(self._drained_to, self.time)
            self.gauge.drain(used, self._drained_to, self.time, step)
        self._drained_to = self.time

    def _report_dips(self) -> None:
        floor = self.pack.spec.min_soc
        falls = f"falls below {number(100 * floor)}%" if floor else "runs flat"
        for dip in self.gauge.dips:
            step = dip.step
            where = "on" if step.activity == "trip" else "after" if step.homeward else "before"
            where = f"{where} trip {step.trip_id} " if step.trip_id else ""
            message = f"bus {self.block.bus} {falls} {where}at {format_time(dip.time)}"
            message += f", {number(dip.depth)} {self.pack.unit} short"
            self.violations.append(
                Violation("battery", message, self.block.bus, step.trip_id, dip.time, dip.depth)
            )

    def _until(self, time: float) -> simpy.Event:
        self.time = time
        return self.env.timeout(max(time - self.env.now, 0.0))

    def _log(self, event: str, step: Step, place: str) -> None:
        if self.world.log is not None:
            self.world.log.append(
                (self.time, self.block.bus, self._shift, event, step, place, self.gauge.soc)
            )

    def _fault(
        self, kind: str, step: Step, text: str, amount: float, time: float | None = None
    ) -> None:
        time = self.time if time is None else time
        message = f"bus {self.block.bus} {text} {format_time(time)}"
        self.violations.append(Violation(kind, message, self.block.bus, step.trip_id, time, amount))
