"""What a schedule's names mean, after people and spreadsheets have retyped them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from sdvsp_sim.problem.model import Problem


class Names:
    """Positions by name. The exact name comes first, and another spelling must fit only one."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, int] | None = None) -> None:
        self._exact = {**(aliases or {}), **{name: at for at, name in enumerate(names)}}

    def find(self, name: str) -> int | None:
        """Allows for spaces alone, which the reader of tables tidies."""
        at = self._exact.get(name)
        return self._by_spacing.get(_tidy(name)) if at is None else at

    def guess(self, name: str) -> int | None:
        """Also allows for letter case, and for the leading zeros that a spreadsheet drops."""
        at = self.find(name)
        return self._by_spelling.get(_plain(name)) if at is None else at

    @cached_property
    def _by_spacing(self) -> dict[str, int]:
        return self._unique(_tidy)

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        return self._unique(_plain)

    def _unique(self, form: Callable[[str], str]) -> dict[str, int]:
        pairs = {(form(name), at) for name, at in self._exact.items()}
        meanings = Counter(name for name, _ in pairs)
        return {name: at for name, at in pairs if meanings[name] == 1}


def place_names(problem: Problem) -> Names:
    return Names(problem.places, problem.aliases)


def _tidy(name: str) -> str:
    return " ".join(name.split())


def _plain(name: str) -> str:
    return name.lstrip("0") or "0" if name.isdigit() else _tidy(name).casefold()
