"""The folder in which a case is saved."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable

_OF_THE_RUN = {"plots", "tables", "kept"}
_WINDOWS_DEVICES = {"con", "prn", "aux", "nul"} | {
    f"{port}{number}" for port in ("com", "lpt") for number in range(10)
}
_LONGEST_NAME = 60


def folder_names(names: Iterable[str]) -> list[str]:
    """A plain folder name for each name: none leaves its parent, and no two differ by case only."""
    taken = _OF_THE_RUN | _WINDOWS_DEVICES
    folders = []
    for name in names:
        words = re.findall(r"\w+", unicodedata.normalize("NFKC", name).lower())
        stem = "-".join(words)[:_LONGEST_NAME].strip("-") or "case"
        choices = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        folders.append(next(choice for choice in choices if choice.casefold() not in taken))
        taken.add(folders[-1].casefold())
    return folders
