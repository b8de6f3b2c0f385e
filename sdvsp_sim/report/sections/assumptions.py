"""What the figures rest on: warnings, notes, the sources of costs, the scenario, the versions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from sdvsp_sim.report import words
from sdvsp_sim.report.parts import Bullets, Columns, Part, Section, Text, table
from sdvsp_sim.report.sections.settings import settings
from sdvsp_sim.study.results import CaseResult, Results

_MOST_ITEMS = 40


def assumptions(results: Results) -> Section:
    parts: list[Part] = [
        Section("Warnings about the input", _bullets(results, lambda case: case.warnings)),
        Section("Notes on the input", _bullets(results, lambda case: case.notes)),
        Section("Where the costs come from", list(_cost_sources(results))),
        Section("The scenario", list(settings(results))),
        Section("How it was computed", list(_computation(results))),
    ]
    return Section("Assumptions", parts, "assumptions")


def _bullets(results: Results, remarks: Callable[[CaseResult], Iterable[str]]) -> list[Part]:
    """Each remark once, with the cases that it concerns unless it concerns all."""
    cases: dict[str, list[CaseResult]] = {}
    for case in results:
        for remark in dict.fromkeys(remarks(case)):
            cases.setdefault(remark, []).append(case)
    items = [
        remark if len(some) == len(results) else f"{remark} ({words.names(some)})"
        for remark, some in cases.items()
    ]
    if len(items) > _MOST_ITEMS:
        items[_MOST_ITEMS:] = [f"{len(items) - _MOST_ITEMS:,} more are saved with the results."]
    return [Bullets(items)] if items else []


def _cost_sources(results: Results) -> Iterator[Part]:
    sources: dict[str, dict[str, None]] = {"solver": {}, "simulation": {}}
    for case in results:
        for row in case.tables["costs"].to_dict("records") if "costs" in case.tables else ():
            sources[row["source"]][words.component(row["component"])] = None
    seen, added = (words.listed(list(names), 20) for names in sources.values())
    if seen:
        yield Text(f"The solver counts these costs, and minimises their sum: {seen}.")
    if added:
        yield Text(
            f"These are costed afterwards, from the simulation: {added}. The solver does not "
            "see them, so the gaps do not cover them, and another schedule might lower them."
        )
    if "extra" in added:
        yield Text(
            "Extra electricity is the bill for what the simulation drew from the grid, less what "
            "the solver counted by the km: a tariff's dearer hours, heating, cooling and losses.",
            "aside",
        )


def _computation(results: Results) -> Iterator[Part]:
    rows = [
        vars(case) | {"method": case.method.replace("_", " ")} for case in results if case.status
    ]
    if rows:
        yield Text(
            "The lower bound is a cost that no schedule can beat under the scenario's rules. The "
            "gap is the share of the solver's cost that lies above it. Every schedule was replayed "
            "by a simulation that works out times, charge and cost on its own."
        )
    columns: Columns = {
        "name": "Case",
        "status": "Status",
        "method": "Method",
        "cost": ("Solver's cost", "{:,.2f}".format),
        "lower_bound": ("Lower bound", "{:,.2f}".format),
        "gap": ("Gap", words.gap),
        "solve_seconds": ("Seconds", "{:,.1f}".format),
    }
    yield table(rows, columns)
    files = dict.fromkeys(item for case in results for item in case.inputs.items())
    hashes = [{"file": file, "hash": digest[:16]} for file, digest in files]
    yield table(hashes, {"file": "Input file", "hash": "SHA-256 begins"}, _MOST_ITEMS)
    if results.versions:
        versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
        yield Text(f"Made with {versions}.", "aside")
