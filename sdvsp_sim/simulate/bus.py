"""The processes of a bus and of its drivers."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import simpy

from sdvsp_sim.simulate.battery import Pack
from sdvsp_sim.simulate.gauge import Gauge
from sdvsp_sim.simulate.records import Charge, Incident, Run, Shift, World
from sdvsp_sim.simulate.sites import Process, Site
from sdvsp_sim.simulate.steps import Block, Step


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
        self.incidents: list[Incident] = []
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
                if step.signs_on or step.activity == "charge":
                    yield self._until(step.start)
                else:  # nobody else sees it set off, so one event serves the wait and the drive
                    self.time = step.start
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

    def _driver(self, first: Step, relieved: simpy.Event) -> Process:
        start, runs = self.time, len(self.runs)
        self._shift = first.shift
        self._log("sign_on", first, first.origin)
        last = yield relieved
        self._log("sign_off", last, last.destination)
        self._shift = ""
        over = self.time - start - self.world.problem.drivers.max_shift_seconds
        self.shifts.append(Shift(first.shift, self.runs[runs:], self._check("shift", last, over)))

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
        if self.pack.electric:
            used = self.pack.per_km * step.km * energy_factor + self.pack.by_clock(start, end)
            gauge.drain(used, start, end, step, standing=False)
        self._log("arrive", step, step.destination)
        self.runs.append(Run(step, self._shift, start, end, before, gauge.soc))
        self._arrived = self._drained_to = self.duties[-1][1] = end
        self._out = self._draining = step.activity != "pull_in"
        if not self._out:
            self._check("late_pull_in", step, end - world.problem.rules.latest_pull_in)

    def _start_duty(self, step: Step) -> None:
        rules = self.world.problem.rules
        self._check("early_pull_out", step, rules.earliest_pull_out - self.time)
        if not self._out:
            self._check("turnaround", step, self._arrived + rules.turnaround_seconds - self.time)
        self.duties.append([self.time, self.time])
        self.gauge.start_clock()

    def _check_departure(self, step: Step) -> None:
        late = self._check("late", step, self.time - step.due)
        self.delays.append(late)
        if step.follows_trip and not late:
            layover = self.world.problem.rules.min_layover_seconds
            self._check("layover", step, self._arrived + layover - step.due)

    def _charge(self, step: Step) -> Process:
        site = self.world.sites[step.origin]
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

    def _queue(
        self, step: Step, site: Site, request: simpy.Event, deadline: float
    ) -> Generator[simpy.Event, Any, float]:
        """Wait for a plug until the deadline or, with none, until the site is out of service."""
        if request.triggered:
            return 0.0
        self._stand(step)
        patience = (deadline if math.isfinite(deadline) else site.closes(self.time)) - self.time
        yield request if patience == math.inf else request | self.env.timeout(max(patience, 0))
        if wait := self._check("plugs", step, self.env.now - self.time):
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
        # A charge that is too short to give anything does not pause the drain by the clock.
        idle = charger.full_seconds or charger.connect_seconds
        if gauge.level > level or gauge.soc == 1 or seconds + self.world.tolerance > idle:
            self._draining = False
        self._log("unplug", step, step.origin)
        run = Run(step, self._shift, start, self.time, before, gauge.soc)
        self.runs.append(run)
        self.charges.append(Charge(run, charger, level, gauge.level, wait, not self._out))

    def _stand(self, step: Step) -> None:
        """Drain by the clock up to now, for the time that the bus has stood."""
        if self._draining and self.pack.most_per_second:
            used = self.pack.by_clock(self._drained_to, self.time)
            self.gauge.drain(used, self._drained_to, self.time, step, standing=True)
        self._drained_to = self.time

    def _until(self, time: float) -> simpy.Event:
        self.time = time
        return self.env.timeout(max(time - self.env.now, 0.0))

    def _log(self, event: str, step: Step, place: str) -> None:
        if self.world.log is not None:
            self.world.log.append(
                (self.time, self.block.bus, self._shift, event, step, place, self.gauge.soc)
            )

    def _check(self, kind: str, step: Step, excess: float) -> float:
        """Note an excess of time, unless rounding explains it. Returns what was noted."""
        if excess <= self.world.tolerance:
            return 0.0
        self.incidents.append(Incident(kind, step, self.time, excess))
        return excess
