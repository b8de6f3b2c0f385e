"""Which plans may be set against each other, and which of those is cheapest."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

from sdvsp_sim.report import words
from sdvsp_sim.study.plans import Plan, plans
from sdvsp_sim.study.results import DAY_TYPE, STEP, Results
from sdvsp_sim.study.verdict import slack, verdict


@dataclass(frozen=True, eq=False)
class Contest:
    """Plans for the same timetable, in the same currency, at the same `setting` of a sweep."""

    plans: list[Plan]
    setting: str = ""

    @cached_property
    def ranked(self) -> list[Plan]:
        """The plans that can run, the cheapest first."""
        return sorted((plan for plan in self.plans if plan.is_sound), key=cost)

    @cached_property
    def leaders(self) -> list[Plan]:
        """The cheapest plan, and those that are not shown to be dearer."""
        return [plan for plan in self.ranked if verdict(plan, self.ranked[0]) != "dearer"]

    @property
    def is_tie(self) -> bool:
        """Whether the leaders cost the same, with no gap that could part them."""
        return len(self.leaders) > 1 and all(slack(plan) < 0.01 for plan in self.leaders)

    @property
    def scope(self) -> str:
        """What sets these plans apart from those of other contests, to begin a sentence with."""
        shared = _setting(*self.plans)
        trips = words.count(self.plans[0].first.trips, "trip")
        return f"With {shared}" if shared else f"On the timetable of {trips}"

    def name(self, plan: Plan) -> str:
        """A plan's name in quotes, without the setting that it shares with its rivals."""
        group, step = plan.first.group, plan.first.sweep.get(STEP)
        option = group if step is None else step if group == "base" else f"{group}, {step}"
        return words.quoted(option if self.setting else plan.name)


def cost(plan: Plan) -> float:
    """The whole cost of a day, also of a plan that breaks rules."""
    return float(plan.cost_items["per_day"].sum())


def money(plan: Plan, amount: float) -> str:
    return words.money(amount, plan.first.currency)


def buses(plan: Plan) -> int:
    return plan.buses(electric=True) + plan.buses(electric=False)


def contests(results: Results) -> list[Contest]:
    """Where a sweep repeats the same options, they compete within each of its settings.

    Otherwise the diesel of a low fuel price would be said to beat the electric bus of a high one.
    """
    found = []
    for service in _split(plans(results.cases), lambda plan: plan.service):
        settings = _split(service, _setting)
        if all(len(options) > 1 for options in settings):
            found += [Contest(options, _setting(options[0])) for options in settings]
        else:
            found.append(Contest(service))
    return found


def _split(some: Iterable[Plan], key: Callable[[Plan], Hashable]) -> list[list[Plan]]:
    groups: dict[Hashable, list[Plan]] = {}
    for plan in some:
        groups.setdefault(key(plan), []).append(plan)
    return list(groups.values())


def _setting(*some: Plan) -> str:
    """The swept values that these plans share."""
    swept = {
        key: value
        for key, value in some[0].first.sweep.items()
        if key not in (STEP, DAY_TYPE) and all(p.first.sweep.get(key) == value for p in some)
    }
    return ", ".join(f"{key} = {words.setting(value)}" for key, value in swept.items())
