"""Write report.html."""

from __future__ import annotations

from html import escape
from pathlib import Path

from sdvsp_sim.study.results import Results


def write_report(results: Results, folder: Path) -> list[Path]:
    """Write report.html and its plots into `folder`, and return the files written."""
    items = "".join(f"<li>{escape(case.name)}: {case.cost_per_day}</li>" for case in results)
    folder.mkdir(parents=True, exist_ok=True)
    page = folder / "report.html"
    page.write_text(f"<!doctype html><meta charset=utf-8><ul>{items}</ul>", encoding="utf-8")
    return [page]
