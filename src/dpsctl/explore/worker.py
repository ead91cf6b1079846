"""A process that does the page's work, so that the page answers meanwhile and long work can be given up."""

from __future__ import annotations

import gc
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")
_PATIENCE = 1.5  # s; work that is no longer wanted may run this long, since a new process has lost the caches
_GLANCE = 0.05  # s between looks at whether it is still wanted

if sys.platform == "linux":
    _CONTEXT = multiprocessing.get_context("forkserver")  # which imports once, for all workers
    _CONTEXT.set_forkserver_preload(["dpsctl.explore.jobs"])
else:
    _CONTEXT = multiprocessing.get_context("spawn")


def warm_up() -> None:
    """Let the workers' slow imports run beside the caller's own."""
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.ensure_running()


class Job(NamedTuple, Generic[T]):
    """`work` is pickled, and yields results. `deliver` gets each, and `lost` is called if the process dies.

    Both are called in a thread of the worker's.
    """

    work: Callable[[], Iterator[T]]
    deliver: Callable[[T], None]
    lost: Callable[[], None]


class Worker(Generic[T]):
    """It runs one job at a time, and drops a job as soon as a later one is given."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Job[T] | None] = SimpleQueue()
        self._running: tuple[BaseProcess, Connection] | None = None
        threading.Thread(target=self._serve, daemon=True).start()

    def submit(self, job: Job[T]) -> None:
        """Run this `job` in place of any other."""
        self._jobs.put(job)

    def close(self) -> None:
        """End the process and the thread."""
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            if not self._jobs.empty():
                continue
            try:
                self._run(job)
            except (EOFError, OSError):
                self._stop()
                job.lost()
        self._stop()

    def _run(self, job: Job[T]) -> None:
        pipe = self._pipe()
        pipe.send(job.work)
        while self._answered(pipe):
            result = pipe.recv()
            if result is None or not self._jobs.empty():
                return
            pipe.send(None)  # go on
            job.deliver(result)
        self._stop()

    def _answered(self, pipe: Connection) -> bool:
        """Wait for the next result, but not for long once a later job waits too."""
        last_wanted = time.monotonic()
        while not pipe.poll(_GLANCE):
            if self._jobs.empty():
                last_wanted = time.monotonic()
            elif time.monotonic() - last_wanted > _PATIENCE:
                return False
        return True

    def _pipe(self) -> Connection:
        if self._running is None:
            ours, theirs = _CONTEXT.Pipe()
            process = _CONTEXT.Process(target=_work, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]

    def _stop(self) -> None:
        if self._running:
            process, pipe = self._running
            process.kill()
            process.join()
            pipe.close()
            self._running = None


def _work(pipe: Connection) -> None:
    """Answer each message with one result, or with None after the last. A message is new work, or None to go on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    gc.freeze()  # or collections would pause the work to search all that was imported
    results: Iterator[object] = iter(())
    with suppress(EOFError, OSError):  # the server has gone
        while True:
            if work := pipe.recv():
                results = work()
            pipe.send(next(results, None))
