"""Write report.html, which holds its own pictures and needs no network, and each plot's file."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdvsp_sim.report import images
from sdvsp_sim.report.parts import Part, Picture, Section
from sdvsp_sim.report.sections.answer import answer
from sdvsp_sim.report.sections.assumptions import assumptions
from sdvsp_sim.report.sections.comparison import comparison
from sdvsp_sim.report.sections.detail import details
from sdvsp_sim.study.results import Results

_CSS_DPI = 96


def write_report(results: Results, folder: Path) -> list[Path]:
    """Write report.html and plots/*.png into `folder`, and return the files written."""
    sections = [answer(results), comparison(results), details(results), assumptions(results)]
    sections = [section for section in sections if section.parts]
    with images.house_style():
        drawn = {p.name: images.render(p.draw, p.width, p.height) for p in _pictures(sections)}
    page = _html(results.name or "Bus fleet study", sections, drawn)
    contents = {folder / "report.html": page.encode(errors="replace")}
    contents |= {folder / "plots" / f"{name}.png": png.data for name, png in drawn.items()}
    for file, data in contents.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)
    return list(contents)


def _pictures(parts: Iterable[Part]) -> Iterator[Picture]:
    for part in parts:
        if isinstance(part, Section):
            yield from _pictures(part.parts)
        elif isinstance(part, Picture):
            yield part


def _html(title: str, sections: list[Section], drawn: dict[str, images.Png]) -> str:
    environment = Environment(
        loader=PackageLoader("sdvsp_sim.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("page.html.j2").render(
        title=title, sections=sections, drawn=drawn, scale=_CSS_DPI / images.DPI
    )
