"""Threads whose joint result depends on neither the machine's speed nor the number of cores.

This is deterministic parallelism by a work clock. Each worker counts the work that it has done, in
units of roughly a nanosecond that are estimated from problem sizes and never read from a clock. A
worker may touch shared state only during its `turn`, which comes when no other worker has done less
work. So the turns fall in the same order in every run.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

_TIME_SLICE = 2e7  # work between two checks of which workers may run
_TICK_SECONDS = 0.25  # between two calls of `run_until`'s `tick`
_local = threading.local()


class Stopped(Exception):
    """Ends a worker whose scheduler has stopped."""


@dataclass(frozen=True)
class Deadline:
    """A reading of `time.monotonic` by which some work must end.

    `on_hit` is called when the deadline changes the course of that work, because the run can then
    no longer be repeated.
    """

    until: float = math.inf
    on_hit: Callable[[], None] = lambda: None

    def part(self, share: float) -> Deadline:
        """The deadline for this share of the time that is left."""
        now = time.monotonic()
        return replace(self, until=now + share * (self.until - now))

    def passed(self) -> bool:
        over = time.monotonic() >= self.until
        if over:
            self.on_hit()
        return over


@dataclass
class _Worker:
    scheduler: Scheduler
    number: int
    work: float
    work_at_last_check: float = 0.0
    wants_turn: bool = False

    @property
    def rank(self) -> tuple[float, int]:
        return self.work, self.number


class Scheduler:
    """Runs any number of workers, about `threads` of them at once."""

    def __init__(self, threads: int) -> None:
        self._threads = max(threads, 1)
        self._started = 0
        self._workers: list[_Worker] = []
        self._change = threading.Condition()
        self._on_stop: list[Callable[[], None]] = []
        self._error: BaseException | None = None
        self._over = threading.Event()
        self._idle = threading.Event()

    def start(self, job: Callable[[], None], work: float = 0.0) -> None:
        with self._change:
            worker = _Worker(self, self._started, work)
            self._started += 1
            self._workers.append(worker)
        threading.Thread(target=self._run, args=(worker, job), name="sdvsp solver").start()

    def wait(self, seconds: float) -> bool:
        """Whether the scheduler has stopped or run out of work. Raises what a worker raised."""
        over = self._over.wait(seconds)
        if self._error is not None:
            raise self._error
        return over

    def stop(self, patience: float = 0.0) -> None:
        """End every worker at its next check, and wait up to `patience` seconds for that."""
        with self._change:
            self._over.set()
            for interrupt in self._on_stop:
                interrupt()
            self._change.notify_all()
        self._idle.wait(patience)

    def _run(self, worker: _Worker, job: Callable[[], None]) -> None:
        _local.worker = worker
        try:
            job()
        except Stopped:
            pass
        except BaseException as error:
            self._error = error
            self.stop()
        with self._change:
            self._workers.remove(worker)
            if not self._workers:
                self._over.set()
                self._idle.set()
            self._change.notify_all()

    def _pause(self, worker: _Worker, *, turn: bool) -> None:
        with self._change:
            worker.wants_turn = turn
            worker.work_at_last_check = worker.work
            self._change.notify_all()
            self._change.wait_for(lambda: self._over.is_set() or self._may_run(worker))
            worker.wants_turn = False
        if self._over.is_set():
            raise Stopped

    def _may_run(self, worker: _Worker) -> bool:
        behind = [other for other in self._workers if other.rank < worker.rank]
        if worker.wants_turn:
            return not behind
        return sum(not other.wants_turn for other in behind) < self._threads


def run_until(
    job: Callable[[], None],
    deadline: float,
    *,
    threads: int = 1,
    tick: Callable[[], None] = lambda: None,
    patience: float = 0.0,
) -> bool:
    """Run `job` as a first worker, while this thread watches the clock and the keyboard.

    `tick` is called a few times a second. Returns whether a `KeyboardInterrupt` ended the run.
    Workers that have not stopped after `patience` seconds are left to end by themselves.
    """
    scheduler = Scheduler(threads)
    try:
        scheduler.start(job)
        while not scheduler.wait(min(_TICK_SECONDS, max(deadline - time.monotonic(), 0.0))):
            if time.monotonic() >= deadline:
                break
            tick()
    except KeyboardInterrupt:
        return True
    finally:
        scheduler.stop(patience)
    return False


def spend(work: float) -> None:
    """Count work done. Outside a worker this does nothing; never call it during a turn."""
    worker: _Worker | None = getattr(_local, "worker", None)
    if worker is not None:
        worker.work += work
        if worker.work - worker.work_at_last_check > _TIME_SLICE or worker.scheduler._over.is_set():
            worker.scheduler._pause(worker, turn=False)


def work_done() -> float:
    """This worker's work clock. Outside a worker it stands still."""
    worker: _Worker | None = getattr(_local, "worker", None)
    return 0.0 if worker is None else worker.work


@contextmanager
def turn() -> Iterator[None]:
    """Wait until this worker alone may read and change the shared state."""
    _local.worker.scheduler._pause(_local.worker, turn=True)
    yield


def spawn(job: Callable[[], None]) -> None:
    """Start another worker under this one's scheduler."""
    with turn():
        _local.worker.scheduler.start(job, _local.worker.work)


def stop_all() -> None:
    """End this worker now, and the others at their next check."""
    _local.worker.scheduler.stop()
    raise Stopped


@contextmanager
def on_stop(interrupt: Callable[[], None]) -> Iterator[None]:
    """Have `interrupt` called, from any thread, if the scheduler stops meanwhile."""
    scheduler: Scheduler = _local.worker.scheduler if hasattr(_local, "worker") else Scheduler(1)
    with scheduler._change:
        if scheduler._over.is_set():
            raise Stopped
        scheduler._on_stop.append(interrupt)
    try:
        yield
    finally:
        with scheduler._change:
            scheduler._on_stop.remove(interrupt)
