"""Numbers and names as a reader expects to see them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence

from sdvsp_sim.study.plans import Plan
from sdvsp_sim.study.results import CaseResult

COMPONENTS = {
    "fixed": "fixed cost of buses",
    "distance": "cost by the km",
    "electricity_extra": "extra electricity",
    "sites": "fixed cost of sites",
}


def component(name: str) -> str:
    return COMPONENTS.get(name, name.replace("_", " "))


def number(value: float) -> str:
    """Whole from 100 up, and three significant digits below."""
    if abs(value) >= 100 or value == round(value):
        return f"{round(value):,}"
    decimals = min(4, 2 - math.floor(math.log10(abs(value))))
    return f"{round(value, decimals) + 0:.{decimals}f}".rstrip("0").rstrip(".")


def at_least(value: float) -> str:
    """As `number`, but rounded up: a size that is sure to suffice."""
    scale = 1 if value >= 100 else 10 if value >= 10 else 100
    return number(math.ceil(round(value * scale, 6)) / scale)


def price(value: float, total: float = 0) -> str:
    """Whole from 100 up or as part of a `total` from 1,000 up, and else to the cent."""
    whole = round(abs(value), 2) >= 100 or abs(total) >= 1000
    return f"{round(value):,}" if whole else f"{round(value, 2) + 0:.2f}"


def signed(value: float) -> str:
    return "0" if abs(value) < 0.005 else f"{'+' * (value > 0)}{price(value)}"


def money(value: float, currency: str) -> str:
    return f"{price(value)} {currency}".strip()


def percent(part: float) -> str:
    """With as many decimals as it takes not to pass for 0% or 100%."""
    if part in (0, 1):
        return f"{part:.0%}"
    nearest = min(abs(part), abs(1 - part))
    if nearest < 1e-9:
        return percent(round(part))
    if nearest < 0.0001:
        return "<0.01%" if 0 < part < 0.5 else ">99.99%" if 0 < part < 1 else f"{part:.2%}"
    return f"{part:.{0 if nearest >= 0.1 else 1 if nearest >= 0.01 else 2}%}"


def share(part: float) -> str:
    """In whole per cent, unless that would pass for none or all."""
    return f"{part:.0%}" if 0.005 < part < 0.995 else percent(part)


def gap(part: float) -> str:
    """Rounded up, so that it never claims more than is proven."""
    return "0%" if part < 1e-9 else f"{math.ceil(round(part * 1e4, 6)) / 100:.2f}%"


def count(amount: float, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{amount:,.0f} {noun if amount == 1 else plural}"


def quoted(name: object) -> str:
    return f"“{name}”"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b, c and 4 more"."""
    shown = list(items)
    if len(items) > most + 1:
        shown = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def names(cases: Iterable[CaseResult | Plan]) -> str:
    return few([quoted(case.name) for case in cases])


def few(items: Sequence[str]) -> str:
    """As `listed`, but with fewer spelt out if they are long."""
    return listed(items, 3 if sum(map(len, items[:4])) <= 80 else 1)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def full_stop(text: str) -> str:
    return text.strip().removesuffix(".") + "."


def setting(value: object) -> str:
    """A scenario's value as its author would write it."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {setting(inner)}' for key, inner in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def currency(cases: Iterable[CaseResult]) -> str:
    return " or ".join(dict.fromkeys(case.currency for case in cases if case.currency))


def fleet(case: CaseResult) -> str:
    """Such as "12 diesel, 30 electric"."""
    return ", ".join(f"{buses:,} {name}" for name, buses in case.buses_by_type.items() if buses)


def trouble(case: CaseResult) -> str:
    """In a word or two, why a case's cost cannot stand beside the others. Empty if it can."""
    if case.error:
        return "failed"
    if case.cost_per_day is None:
        return "infeasible" if case.status == "infeasible" else "no schedule found"
    return count(len(case.violations), "violation") if case.violations else ""


def site_names(case: CaseResult, sites: Iterable[str]) -> list[str]:
    """Each place's name for people, with its id where the name does not show it."""
    places = case.tables.get("places")
    labels = {} if places is None else dict(zip(places["place"], places["label"], strict=True))

    def name(site: str) -> str:
        label = labels.get(site) or site
        return label if f" {site.casefold()} " in f" {label.casefold()} " else f"{label} ({site})"

    return [name(site) if site else "no site" for site in sites]


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"


def no_schedule(subject: str, proven: bool, reason: str | None) -> str:
    """Say that there is no schedule, and whether none can exist."""
    said = (
        "No schedule can exist for {}"
        if proven
        else "No schedule was found for {}, though one may exist"
    )
    return full_stop(": ".join(filter(None, [said.format(subject), reason])))
