"""An executor on an existing Dask cluster. Tasks and outcomes travel as bytes: no shared disk."""

import asyncio
import logging
import pickle
import pkgutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from tolspec.batch.job import WorkerLostError
from tolspec.numerics.executor import Outcome, Task
from tolspec.progress import step
from tolspec.spec.diagnostics import InputError
from tolspec.version import __version__

_ANSWER_WITHIN = 5  # seconds
_WORKERS_WITHIN = 20
_TASKS_PER_THREAD = 4
_VERSION = "tolspec.version:__version__"


class Cluster:
    def __init__(self, client: Any, mismatch: InputError | None) -> None:
        """`client` is a distributed.Client, most of whose methods have no types.

        Unlike versions of Python or Dask often work together, so `mismatch` waits for a failure.
        """
        self._client, self._mismatch = client, mismatch

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Dask gives a dead worker's tasks to others. One that kills several raises in its turn."""
        packed = pickle.dumps(work)
        under_way: deque[Any] = deque()  # Dask cancels a task once its future is dropped
        with self._connected():
            most = self._capacity()
        for number, task in enumerate(tasks, 1):
            with self._connected():
                arguments = __version__, packed, pickle.dumps(task)
                under_way.append(self._client.submit(_perform, *arguments, pure=False))
                most = most if number % 100 else self._capacity()  # a cluster may grow
            if len(under_way) >= most:
                yield self._outcome(under_way.popleft())
        while under_way:
            yield self._outcome(under_way.popleft())

    def check_versions(self) -> None:
        """With a function of the standard library, which a machine without tolspec can run too."""
        with self._connected():
            versions = self._client.run(pkgutil.resolve_name, _VERSION, on_error="return")
        for worker, version in versions.items():
            if isinstance(version, str | ImportError):  # anything else is a worker on its way out
                _require_version(__version__, f"the Dask worker {worker}", version)
        with self._connected():
            try:
                version = self._client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
            except ImportError as error:
                version = error
        _require_version(__version__, "the Dask scheduler", version)

    def _capacity(self) -> int:
        return _TASKS_PER_THREAD * max(int(sum(self._client.nthreads().values())), 2)

    def _outcome(self, future: Any) -> Any:
        with self._connected():
            outcome = pickle.loads(self._await(future))
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _await(self, future: Any) -> bytes:
        from distributed import KilledWorker

        had_workers_at = time.monotonic()
        while time.monotonic() - had_workers_at < _WORKERS_WITHIN:
            try:
                return bytes(future.result(timeout=1))
            except KilledWorker:
                raise WorkerLostError from None
            except TimeoutError:
                if self._client.nthreads():
                    had_workers_at = time.monotonic()
        message = f"the Dask cluster has had no worker for {_WORKERS_WITHIN} seconds"
        raise InputError(message, "start one with `dask worker ADDRESS`")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_explained = isinstance(error, InputError) and not isinstance(error, WorkerLostError)
            if self._mismatch and not is_explained:
                raise self._mismatch from None
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            message = "the connection to the Dask scheduler was lost"
            raise InputError(message, "check that it still runs, then run this again") from None


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        fix = "install tolspec with its dask extra: in its folder, pip install '.[dask]'"
        raise InputError("--scheduler needs Dask, which is not installed", fix) from None
    # Dask logs tracebacks for troubles that it overcomes, or that are reported here in plain words.
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            with step("Connecting to the cluster"):
                mismatch = _mismatch(distributed, address)
                client = _client(distributed, address, mismatch)
            with client:
                cluster = Cluster(client, mismatch)
                cluster.check_versions()
                yield cluster
    finally:
        logging.disable(logging.NOTSET)


def _mismatch(distributed: ModuleType, address: str) -> InputError | None:
    """Asks each machine for its versions, in a way that all versions of Dask understand.

    A Client would also wait for ever on a port that is open but silent, like the dashboard's.
    """

    async def ask() -> dict[str, Any]:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as scheduler:
            machines = {"scheduler": await asyncio.wait_for(scheduler.versions(), _ANSWER_WITHIN)}
            with suppress(TimeoutError):  # a worker may be busy, or on its way out
                question = scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
                workers = await asyncio.wait_for(question, _ANSWER_WITHIN)
                machines |= {f"worker {name}": each for name, each in workers.items()}
            return machines

    try:
        machines = asyncio.run(ask())
    except Exception:  # each kind of wrong address has its own
        raise _no_scheduler(address) from None
    ours = _software(distributed.versions.get_versions())
    for machine, versions in machines.items():
        if (theirs := _software(versions)) != ours:
            message = f"the run failed: the Dask {machine} has {theirs}, but here are {ours}"
            return InputError(message, "use the same Python and Dask here and on the whole cluster")
    return None


def _software(versions: Any) -> str:
    packages = versions["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return f"Python {python}, dask {packages['dask']} and distributed {packages['distributed']}"


def _client(distributed: ModuleType, address: str, mismatch: InputError | None) -> Any:
    try:
        return distributed.Client(address, timeout=_ANSWER_WITHIN, set_as_default=False)
    except Exception:  # each pair of versions has its own
        raise mismatch or _no_scheduler(address) from None


def _no_scheduler(address: str) -> InputError:
    fix = "give the address that `dask scheduler` prints, as in tcp://HOST:8786"
    return InputError(f'no Dask scheduler answers at "{address}"', fix)


def _perform(version: str, work: bytes, task: bytes) -> bytes:
    """Runs on a worker, which may have joined since the versions were checked."""
    _require_version(version, "a Dask worker", __version__)
    function, argument = pickle.loads(work), pickle.loads(task)
    try:
        return pickle.dumps(function(argument))
    except Exception as error:  # sent as an outcome, which tells it from trouble with the cluster
        return pickle.dumps(error)


def _require_version(wanted: str, machine: str, version: str | ImportError) -> None:
    if version != wanted:
        has = f"tolspec {version}" if isinstance(version, str) else "no tolspec"
        fix = f"install tolspec {wanted} on the whole cluster, so that all compute alike"
        raise InputError(f"{machine} has {has}, and this is {wanted}", fix)
