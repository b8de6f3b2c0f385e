"""The line between a study and a piece of its work: news goes one way, and Ctrl-C the other."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


class Link:
    """Handed to each task. A stop breaks into a solve, once, and into nothing else."""

    def __init__(self, tell: Listener) -> None:
        self.tell = tell
        self.stopped = False
        self._breakable = False

    def stop(self) -> None:
        self.stopped = True
        if self._breakable:
            self._breakable = False
            raise KeyboardInterrupt

    @contextmanager
    def breakable(self) -> Iterator[None]:
        if self.stopped:
            raise KeyboardInterrupt
        self._breakable = True
        try:
            yield
        finally:
            self._breakable = False
