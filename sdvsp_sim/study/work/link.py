"""The line between a study and a piece of its work: news goes one way, and Ctrl-C the other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Update:
    """News from a running study.

    `kind` is "note" or "warning" (of the inputs or the work), "progress" (`text` is the case's
    phase), "done" (`text` is its outcome) or "saved" (`text` is the folder). `case` is "" for what
    concerns the whole study.
    """

    kind: Literal["note", "warning", "progress", "done", "saved"]
    case: str
    text: str
    seconds: float | None = None
    cost: float | None = None
    lower_bound: float | None = None


Listener = Callable[[Update], None]


@dataclass
class Link:
    """Handed to each task, which looks at `stopped` when it is safe to stop.

    Nothing is broken into: an exception at a random moment would corrupt Numba's compilation, or
    lose the schedule that was being put together.
    """

    tell: Listener
    stopped: bool = False
