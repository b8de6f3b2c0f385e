"""Where a study's tasks run, and what Ctrl-C does to them.

A task is a function of a `Link` and picklable arguments. Each case is driven by a thread of the
caller that hands its tasks to the workers and waits, so its story reads the same wherever it runs.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from sdvsp_sim.study.work.link import Link, Listener, Update

T = TypeVar("T")
_WAKE_SECONDS = 0.2  # Ctrl-C is handled only when the main thread wakes


class WorkerError(Exception):
    """A task failed in another process, or that process died."""


class Workers:
    """Runs each task in this process, one after another."""

    width = 1  # tasks at once

    def __init__(self, tell: Listener) -> None:
        self.link = Link(tell)
        self.aborted = False

    def call(self, task: Callable[..., T], *arguments: Any) -> T:
        """Run a task and wait for it. After a stop, raises KeyboardInterrupt instead."""
        if self.link.stopped:
            raise KeyboardInterrupt
        return self._call(task, arguments)

    def _call(self, task: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        return task(self.link, *arguments)

    def stop(self) -> None:
        """Ask the running solves to return their best, and start no others."""
        self.link.stopped = True

    def close(self) -> None:
        """End whatever was started."""

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`work` on every item, as many at a time as there are workers."""
        if self.width == 1:
            return [work(item) for item in items]
        threads = ThreadPoolExecutor(self.width)
        try:
            jobs = [threads.submit(work, item) for item in items]
            for job in jobs:
                while wait([job], _WAKE_SECONDS).not_done:
                    pass
                job.result()
            return [job.result() for job in jobs]
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def running(self) -> Iterator[Workers]:
        """Within this, the first Ctrl-C stops the work gently and the second at once."""
        catch = threading.current_thread() is threading.main_thread()
        before = signal.signal(signal.SIGINT, self._on_ctrl_c) if catch else None
        try:
            yield self
            if self.aborted:  # the solver may have taken it for a gentle stop
                raise KeyboardInterrupt
        finally:
            if before is not None:
                signal.signal(signal.SIGINT, before)
            self.link.stopped = True
            self.close()

    def _on_ctrl_c(self, *_: object) -> None:
        if self.link.stopped:
            self.aborted = True
            raise KeyboardInterrupt
        self.link.stopped = True
        # The signal may have come in the middle of printing, or with a lock held.
        threading.Thread(target=self._stop_aloud, daemon=True).start()

    def _stop_aloud(self) -> None:
        self.stop()
        self.link.tell(Update("note", "", "Stopping with the best so far. Ctrl-C again quits."))


def describe(error: BaseException) -> str:
    """An unforeseen error in one line."""
    return str(error) if isinstance(error, WorkerError) else f"{type(error).__name__}: {error}"
