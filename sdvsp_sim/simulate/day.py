"""One simulated day."""

from __future__ import annotations

from collections import Counter

import simpy

from sdvsp_sim.simulate.battery import Pack
from sdvsp_sim.simulate.bus import Bus
from sdvsp_sim.simulate.plan import Plan
from sdvsp_sim.simulate.records import Conditions, Entry, World
from sdvsp_sim.simulate.sites import Site


def run_day(plan: Plan, conditions: Conditions, log: list[Entry] | None = None) -> list[Bus]:
    """Run every block to its end, and return the buses with their records."""
    dawn = min((block.steps[0].start for block in plan.blocks), default=0.0)
    env = simpy.Environment(initial_time=dawn - 1)
    users = Counter(
        place
        for block in plan.blocks
        for place in {step.origin for step in block.steps if step.activity == "charge"}
    )
    sites = {
        place: Site(env, charger, users[place], conditions.outages.get(place))
        for place, charger in plan.chargers.items()
        if users[place]
    }
    world = World(env, plan.problem, plan.tolerance, conditions, sites, log)
    packs = conditions.packs or {kind: Pack(kind.battery) for kind in plan.problem.vehicles}
    buses = [Bus(world, block, packs[block.vehicle]) for block in plan.blocks]
    for bus in buses:
        env.process(bus.run())
    env.run()
    return buses
