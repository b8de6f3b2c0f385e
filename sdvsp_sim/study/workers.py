"""Where a study's tasks run: in this process, or in several of this machine's.

A task is a function of a `Link` and picklable arguments. Each case is driven by a thread of the
caller that hands its tasks to the workers and waits, so its story reads the same wherever it runs.
"""

from __future__ import annotations

import multiprocessing
import os
import queue
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sdvsp_sim.study.link import Link, Listener, Update

T = TypeVar("T")


class WorkerError(Exception):
    """A task failed in another process, or that process died."""


class Workers:
    """Runs each task in this process, one after another."""

    width = 1  # tasks at once
    is_local = True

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
        self.link.stop()

    def close(self) -> None:
        """End whatever was started."""

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`work` on every item, as many at a time as there are workers."""
        if self.width == 1 and self.is_local:
            return [work(item) for item in items]
        threads = ThreadPoolExecutor(self.width, initializer=_hold_ctrl_c, initargs=(True,))
        try:
            return list(threads.map(work, items))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def running(self) -> Iterator[Workers]:
        """Within this, the first Ctrl-C stops the work gently and the second at once."""
        catch = threading.current_thread() is threading.main_thread()
        before = signal.signal(signal.SIGINT, self._on_ctrl_c) if catch else None
        try:
            yield self
        finally:
            if before is not None:
                signal.signal(signal.SIGINT, before)
            self.close()

    def _on_ctrl_c(self, *_: object) -> None:
        if self.link.stopped:
            self.aborted = True
            raise KeyboardInterrupt
        self.stop()


class Processes(Workers):
    """Runs tasks in spawned processes. One that dies takes only its own task with it."""

    def __init__(self, tell: Listener, jobs: int) -> None:
        super().__init__(tell)
        self.width = jobs
        self._all = [_Process() for _ in range(jobs)]
        self._idle: queue.LifoQueue[_Process] = queue.LifoQueue()
        for process in self._all:
            self._idle.put(process)

    def _call(self, task: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        process = self._idle.get()
        try:
            return process.call(task, arguments, self.link)
        finally:
            self._idle.put(process)

    def stop(self) -> None:
        super().stop()
        for process in self._all:
            process.interrupt()

    def close(self) -> None:
        self.link.stopped = True
        for process in self._all:
            process.end()


class _Process:
    """One worker, started when it is first needed and again after it has died."""

    def __init__(self) -> None:
        self._process: multiprocessing.process.BaseProcess | None = None

    def call(self, task: Callable[..., T], arguments: tuple[Any, ...], link: Link) -> T:
        if not (link.stopped or (self._process and self._process.is_alive())):
            self._start()
        if link.stopped:  # while the task waited for this worker, or the worker started
            raise KeyboardInterrupt
        try:
            self._pipe.send((task, arguments))
            while isinstance(message := self._pipe.recv(), Update):
                link.tell(message)
        except (EOFError, OSError) as error:
            self.end()
            raise WorkerError("its process died; it may have run out of memory") from error
        if isinstance(message, WorkerError):
            raise message
        return message

    def interrupt(self) -> None:
        # On Windows the console has sent Ctrl-C to the workers already.
        if self._process and self._process.pid and self._process.is_alive() and os.name == "posix":
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, signal.SIGINT)

    def end(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        self._process = process
        theirs.close()


def _serve(pipe: Connection) -> None:
    """A worker's life: run the tasks that come down the pipe until the caller is gone."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    link = Link(pipe.send)
    signal.signal(signal.SIGINT, lambda *_: link.stop())
    _hold_ctrl_c(False)
    with suppress(EOFError, OSError):
        while True:
            task, arguments = pipe.recv()
            try:
                answer = task(link, *arguments)
            except Exception as error:
                answer = WorkerError(describe(error))
                answer.add_note(traceback.format_exc())
            pipe.send(answer)


def _hold_ctrl_c(hold: bool) -> None:
    """A worker inherits the hold from its thread, so Ctrl-C cannot end it while it starts."""
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_BLOCK if hold else signal.SIG_UNBLOCK, {signal.SIGINT})


def describe(error: BaseException) -> str:
    """An unforeseen error in one line."""
    return str(error) if isinstance(error, WorkerError) else f"{type(error).__name__}: {error}"
