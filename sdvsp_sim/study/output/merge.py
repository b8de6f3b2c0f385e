"""Saved runs as one study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sdvsp_sim.errors import Fault, InputError
from sdvsp_sim.study.assemble import assemble
from sdvsp_sim.study.output.saved import read_results
from sdvsp_sim.study.plans import plans, without_label
from sdvsp_sim.study.results import STEP, Results


def merge(folders: Sequence[Path]) -> Results:
    """If two runs share a name, of a case or a plan, every name gets its run's folder in front."""
    runs = _read_all(list({folder.resolve(): folder for folder in folders}.values()))
    counts = Counter(name for run in runs.values() for name in _names(run))
    clash = max(counts.values()) > 1
    cases = [
        replace(case, name=f"{label}: {case.name}", group=f"{label}: {case.group}")
        if clash
        else case
        for label, run in zip(_labels(list(runs)), runs.values(), strict=True)
        for case in run
    ]
    used: dict[str, dict[str, None]] = {}
    for run in runs.values():
        for package, release in run.versions.items():
            used.setdefault(package, {})[release] = None
    title = " and ".join(dict.fromkeys(run.name for run in runs.values() if run.name))
    return assemble(cases, title, {package: ", ".join(seen) for package, seen in used.items()})


def _read_all(folders: Sequence[Path]) -> dict[Path, Results]:
    runs = {}
    faults = [] if folders else [Fault("", "", "give the folder of at least one run")]
    for folder in folders:
        try:
            runs[folder] = read_results(folder)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return runs


def _names(run: Results) -> set[str]:
    grouped = plans(run.cases)
    paths = {without_label(plan.name, plan.first.sweep.get(STEP)) for plan in grouped}
    return {case.name for case in run} | {plan.name for plan in grouped} | paths


def _labels(folders: Sequence[Path]) -> list[str]:
    """The fewest last parts of their paths that tell the folders apart."""
    parts = [folder.resolve().parts for folder in folders]
    depth = 1
    while len({path[-depth:] for path in parts}) < len(parts):
        depth += 1
    return ["/".join(path[-depth:]) for path in parts]
