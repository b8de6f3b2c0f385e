"""Fixtures for tests that run whole studies."""

import pytest

from sdvsp_sim.report import page
from sdvsp_sim.study.work import tasks


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small run's time, and has tests of its own."""

    def write_names(results, folder):
        names = "\n".join(case.name for case in results)
        (folder / "report.html").write_text(names, encoding="utf-8")

    monkeypatch.setattr(page, "write_report", write_names)


class Solves:
    """The cases solved in this process. `before` maps a case to an exception that it meets."""

    def __init__(self):
        self.names, self.before = [], {}


@pytest.fixture
def solves(monkeypatch):
    seen, solve_case = Solves(), tasks.solve_case

    def watched(link, inputs, threads):
        if inputs.case.name in seen.before:
            raise seen.before[inputs.case.name]
        seen.names.append(inputs.case.name)
        return solve_case(link, inputs, threads)

    monkeypatch.setattr(tasks, "solve_case", watched)
    return seen
