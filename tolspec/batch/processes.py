"""An executor for work in plain Python, which threads cannot share out.

A batch must know which task killed a worker, go on with the others, and stop at once on Ctrl-C.
The pools of concurrent.futures and loky fail every task when one worker dies. Like Pebble's, their
workers share one pipe, so they hang when one is killed while it answers. Here each has its own.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Generic, cast

from tolspec.batch.job import WorkerLostError
from tolspec.numerics.executor import Outcome, Task

_ATTEMPTS = 2
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Windows waits on few pipes
_WAKE_EVERY = 0.1  # seconds: a Ctrl-C that lands on another thread does not end a wait

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

# A fork starts with everything imported, but is safe only on Linux.
if sys.platform == "linux":
    _CONTEXT = multiprocessing.get_context("fork")
else:
    _CONTEXT = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Processes:
    jobs: int
    lead: int = 50  # outcomes for each worker that may wait behind a slow task

    def map(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Raises WorkerLostError in the turn of a task that kills two workers."""
        pool = _Pool(work, tasks, min(self.jobs, _MOST_WORKERS), self.lead)
        try:
            yield from map(pool.outcome, range(len(tasks)))
        finally:
            pool.close()


class _Pool(Generic[Task, Outcome]):
    def __init__(
        self, work: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int, lead: int
    ) -> None:
        self._work, self._tasks, self._jobs, self._lead = work, tasks, jobs, lead
        self._workers: dict[Connection, multiprocessing.process.BaseProcess] = {}
        self._busy: dict[Connection, tuple[int, int]] = {}  # which task, and which attempt
        self._done: dict[int, Outcome | Exception] = {}
        self._begun = 0

    def outcome(self, number: int) -> Outcome:
        """Workers get their next task before the caller gets this outcome, so none waits for it."""
        end = min(number + self._lead * self._jobs, len(self._tasks))
        while True:
            while self._begun < end and len(self._busy) < self._jobs:
                self._begin(self._begun, attempt=1)
                self._begun += 1
            if number in self._done:
                break
            for pipe in wait(list(self._busy), _WAKE_EVERY):
                self._collect(cast(Connection, pipe))
        outcome = self._done.pop(number)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        for pipe in list(self._workers):
            self._stop_worker(pipe)

    def _begin(self, number: int, attempt: int) -> None:
        idle = (each for each in self._workers if each not in self._busy)
        pipe = next(idle, None) or self._start_worker()
        self._busy[pipe] = number, attempt
        with suppress(OSError):  # a dead worker shows when its answer is due
            pipe.send(self._tasks[number])

    def _collect(self, pipe: Connection) -> None:
        number, attempt = self._busy.pop(pipe)
        try:
            self._done[number] = pipe.recv()
        except (EOFError, OSError):
            self._stop_worker(pipe)
            if attempt < _ATTEMPTS:
                self._begin(number, attempt + 1)
            else:
                self._done[number] = WorkerLostError()

    def _start_worker(self) -> Connection:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(self._work, theirs), daemon=True)
        with _signals_held():
            process.start()
            self._workers[ours] = process
        theirs.close()
        return ours

    def _stop_worker(self, pipe: Connection) -> None:
        """A worker writes no file, so it can be killed at any moment."""
        process = self._workers.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A new worker inherits the hold, so Ctrl-C cannot reach it before it is ready to ignore it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(work: Callable[[Task], Outcome], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                answer: Outcome | Exception = work(task)
            except Exception as error:
                answer = error
            pipe.send(answer)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
