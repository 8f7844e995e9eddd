"""Spreads the work: a batch by spec, and a spec that runs alone by simulation block."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import NamedTuple, TypeVar

from tolspec.batch.discovery import FoundSpec
from tolspec.batch.job import Job, Outcome, WorkerLostError
from tolspec.numerics.executor import Executor, Task, Threads
from tolspec.progress import counting

Answer = TypeVar("Answer")

_LARGEST_GROUP = 10  # of specs that a worker takes at once
_LEAST_TURNS = 20  # for each worker, so that all finish at about the same time


class _Counted(NamedTuple):
    executor: Executor

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
        return counting("Simulating", self.executor.map(work, tasks), len(tasks))


def outcomes(
    specs: Sequence[FoundSpec], job: Job, jobs: int, scheduler: str | None = None
) -> Generator[Outcome, None, None]:
    """In the order of the specs. Closing the generator stops all work at once."""
    if scheduler is not None:
        from tolspec.batch.cluster import connect

    with nullcontext() if scheduler is None else connect(scheduler) as cluster:
        if len(specs) == 1:
            yield job.run(specs[0], _Counted(cluster or Threads(jobs)))
        elif cluster:
            yield from _surviving(
                specs, job, lambda rest: cluster.map(job.finish, map(job.compile, rest))
            )
        else:
            yield from _in_processes(specs, job, jobs)


def _in_processes(specs: Sequence[FoundSpec], job: Job, jobs: int) -> Iterator[Outcome]:
    """A long batch goes in groups, until a worker dies and it matters which spec is to blame."""
    from tolspec.batch.processes import Processes

    job = job._replace(threads=math.ceil(jobs / len(specs)))  # few specs share the spare cores
    size, done = min(len(specs) // (jobs * _LEAST_TURNS), _LARGEST_GROUP), 0
    if size > 1:
        groups = [specs[first : first + size] for first in range(0, len(specs), size)]
        pool = Processes(jobs, Processes.lead // size)  # as many specs wait as without groups
        with suppress(WorkerLostError):
            for group in pool.map(job.run_together, groups):
                done += len(group)
                yield from group
    yield from _surviving(specs[done:], job, lambda rest: Processes(jobs).map(job.run, rest))


def _surviving(
    specs: Sequence[FoundSpec], job: Job, spread: Callable[[Sequence[FoundSpec]], Iterator[Outcome]]
) -> Iterator[Outcome]:
    """Goes on with the spec after one that kills its workers."""
    done = 0
    while done < len(specs):
        try:
            for outcome in spread(specs[done:]):
                done += 1
                yield outcome
        except WorkerLostError as error:
            done += 1
            yield job.refuse(specs[done - 1], (), error)
