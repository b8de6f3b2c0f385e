"""Whether one plan is cheaper than another, as far as their gaps let anyone say."""

from __future__ import annotations

from typing import Literal, Protocol

Verdict = Literal["cheaper", "dearer", "undecided"]
_HALF_A_CENT = 0.005


class Costed(Protocol):
    """A case, or a plan of several."""

    @property
    def cost_per_day(self) -> float | None: ...
    @property
    def cost(self) -> float | None: ...
    @property
    def lower_bound(self) -> float | None: ...
    @property
    def status(self) -> str | None: ...


def slack(case: Costed) -> float:
    """How much a better schedule could save. A replayed plan is what it is, and has none."""
    if case.status is None or case.cost is None:
        return 0.0
    return max(0.0, case.cost - (case.lower_bound or 0.0))


def extra_cost(case: Costed, against: Costed) -> tuple[float, float, float]:
    """What `case` costs a day more than `against`; then the least and most that the gaps allow."""
    extra = (case.cost_per_day or 0.0) - (against.cost_per_day or 0.0)
    return extra, extra - slack(case), extra + slack(against)


def verdict(case: Costed, against: Costed) -> Verdict:
    """`undecided` if better schedules, which the gaps do not rule out, could swap the two."""
    if case.cost_per_day is None or against.cost_per_day is None:
        return "undecided"
    _, low, high = extra_cost(case, against)
    return "dearer" if low > _HALF_A_CENT else "cheaper" if high < -_HALF_A_CENT else "undecided"
