"""Threads whose joint result depends on neither the machine's speed nor the number of cores.

Each lane counts the work that it has done, in units of a nanosecond or so that are reckoned from
sizes and never read from a clock. A lane may touch what the lanes share only in its `turn`, which
comes when no other has done less. So the turns fall in the same order in every run.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SLICE = 2e7  # work between two looks at whose go it is
_local = threading.local()


class Stopped(Exception):
    """Ends a lane whose team has stopped."""


@dataclass
class _Lane:
    team: Team
    number: int
    work: float
    looked: float = 0.0
    wants_turn: bool = False

    @property
    def rank(self) -> tuple[float, int]:
        return self.work, self.number


class Team:
    """Any number of lanes, of which about `threads` run at once."""

    def __init__(self, threads: int) -> None:
        self._threads, self._started = max(threads, 1), 0
        self._lanes: list[_Lane] = []
        self._change = threading.Condition()
        self._on_stop: list[Callable[[], None]] = []
        self._error: BaseException | None = None
        self._over = threading.Event()
        self._idle = threading.Event()

    def start(self, job: Callable[[], None], work: float = 0.0) -> None:
        with self._change:
            lane = _Lane(self, self._started, work)
            self._started += 1
            self._lanes.append(lane)
        threading.Thread(target=self._run, args=(lane, job), name="sdvsp solver").start()

    def wait(self, seconds: float) -> bool:
        """Whether the team has stopped or run out of work. Raises what a lane raised."""
        over = self._over.wait(seconds)
        if self._error is not None:
            raise self._error
        return over

    def stop(self, patience: float = 0.0) -> None:
        """End every lane at its next look, and wait so many seconds for that."""
        with self._change:
            self._over.set()
            for interrupt in self._on_stop:
                interrupt()
            self._change.notify_all()
        self._idle.wait(patience)

    def _run(self, lane: _Lane, job: Callable[[], None]) -> None:
        _local.lane = lane
        try:
            job()
        except Stopped:
            pass
        except BaseException as error:
            self._error = error
            self.stop()
        with self._change:
            self._lanes.remove(lane)
            if not self._lanes:
                self._over.set()
                self._idle.set()
            self._change.notify_all()

    def _pause(self, lane: _Lane, *, turn: bool) -> None:
        with self._change:
            lane.wants_turn, lane.looked = turn, lane.work
            self._change.notify_all()
            self._change.wait_for(lambda: self._over.is_set() or self._may_go(lane))
            lane.wants_turn = False
        if self._over.is_set():
            raise Stopped

    def _may_go(self, lane: _Lane) -> bool:
        behind = [other for other in self._lanes if other.rank < lane.rank]
        if lane.wants_turn:
            return not behind
        return sum(not other.wants_turn for other in behind) < self._threads


def spend(work: float) -> None:
    """Count work done. Outside a lane this does nothing; never call it during a turn."""
    lane: _Lane | None = getattr(_local, "lane", None)
    if lane is not None:
        lane.work += work
        if lane.work - lane.looked > _SLICE or lane.team._over.is_set():
            lane.team._pause(lane, turn=False)


@contextmanager
def turn() -> Iterator[None]:
    """Wait until this lane alone may read and change what the lanes share."""
    _local.lane.team._pause(_local.lane, turn=True)
    yield


def spawn(job: Callable[[], None]) -> None:
    """Start another lane in this one's team."""
    with turn():
        _local.lane.team.start(job, _local.lane.work)


def stop_all() -> None:
    """End this lane now, and the others at their next look."""
    _local.lane.team.stop()
    raise Stopped


@contextmanager
def on_stop(interrupt: Callable[[], None]) -> Iterator[None]:
    """Have `interrupt` called, from any thread, if the team stops meanwhile."""
    team: Team = _local.lane.team if hasattr(_local, "lane") else Team(1)
    with team._change:
        if team._over.is_set():
            raise Stopped
        team._on_stop.append(interrupt)
    try:
        yield
    finally:
        with team._change:
            team._on_stop.remove(interrupt)
