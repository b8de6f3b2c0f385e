"""Who drives which steps."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, groupby, pairwise

from sdvsp_sim.problem.model import Problem
from sdvsp_sim.simulate.results import Violation
from sdvsp_sim.simulate.steps import Block, Step


def assign_drivers(problem: Problem, blocks: list[Block]) -> list[Violation]:
    """Mark where drivers sign on and off, and return the changes that break a rule.

    A duty keeps the schedule's own shifts if each of its drives has one.
    """
    places = {problem.places[place] for place in problem.drivers.change_at}
    taken = {step.shift for block in blocks for step in block.steps}
    names = (name for name in map(str, count(1)) if name not in taken)
    violations = []
    for block in blocks:
        seen: set[str] = set()
        for duty in block.duties():
            drives = [step for step in duty if step.activity != "charge"]
            if not all(step.shift for step in drives):
                _cut(drives, places, problem.drivers.max_shift_seconds, names)
            for name, group in groupby(drives, lambda step: step.shift):
                steps = list(group)
                first = steps[0]
                first.signs_on = steps[-1].signs_off = True
                if name in seen:
                    text = f"needs a new driver, but shift {name} starts again"
                    violations.append(block.fault("relief", first, text))
                elif first is not drives[0] and first.origin not in places:
                    text = f"changes drivers at {first.origin}, where that is not allowed,"
                    violations.append(block.fault("relief", first, text))
                seen.add(name)
    return violations


def _cut(drives: list[Step], places: set[str], longest: float, names: Iterator[str]) -> None:
    """Give a duty the fewest shifts: each driver stays until the last relief within the limit."""
    chances = [index for index, step in enumerate(drives) if index == 0 or step.origin in places]
    name, start = "", 0.0
    for first, after in pairwise([*chances, len(drives)]):
        if not name or drives[after - 1].end - start > longest:
            name, start = next(names), drives[first].start
        for step in drives[first:after]:
            step.shift = name
