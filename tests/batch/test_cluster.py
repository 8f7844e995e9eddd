import os
import pickle
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.batch.workshop import (
    BAD,
    EXAMPLES,
    FAILS,
    HOLDS,
    PARTS,
    contents,
    lay_out,
    start,
    wait_until,
)
from tolspec.batch import cluster
from tolspec.batch.discovery import find_specs
from tolspec.batch.job import Compiled, Job
from tolspec.spec.diagnostics import InputError

distributed = pytest.importorskip("distributed")

CURVED = HOLDS.replace("loop: {A: 1, B: -1}", "response: A * A / B - 10\n    risk: {ppm: 100}")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """Its workers run in another folder, where none of the tests' relative paths exists."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cluster"))
        local = distributed.LocalCluster(n_workers=2, silence_logs=50, **LOOPBACK)
    with local:
        yield local


def is_working(dask):
    return any(worker.processing for worker in list(dask.scheduler.workers.values()))


def test_every_example_compiles_to_something_that_pickles():
    for spec in find_specs([EXAMPLES]):
        copy = pickle.loads(pickle.dumps(Job().compile(spec)))
        assert isinstance(copy, Compiled), spec.name


def test_a_batch_gives_the_same_files(tolspec, dask):
    including = HOLDS.replace("B: -1", "washer: -4") + "include: [parts.yaml]\n"
    lay_out({"s/a.yaml": including, "s/b.yaml": BAD, "s/c.yaml": FAILS, "s/d.yaml": CURVED})
    lay_out({"s/parts.yaml": PARTS})
    arguments = "run", "s", "-f", "md,html,json,junit", "-o"
    here = tolspec(*arguments, "here")
    there = tolspec(*arguments, "there", "--scheduler", dask.scheduler_address)
    assert (there.status, there.err) == (2, here.err)
    assert contents("there") == contents("here")
    assert "d.json" in contents("there")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize(("target", "samples"), [("s/0.yaml", 20_000_000), ("s", 1_000_000)])
def test_a_dead_worker_changes_no_result(tolspec, dask, target, samples):
    lay_out({f"s/{n}.yaml": CURVED for n in range(8)})
    arguments = "run", target, "--json", "--samples", samples

    def kill_a_busy_worker():
        wait_until(lambda: is_working(dask))
        busiest = max(dask.scheduler.workers.values(), key=lambda worker: len(worker.processing))
        os.kill(dask.workers[busiest.name].pid, signal.SIGKILL)

    with ThreadPoolExecutor() as pool:
        killing = pool.submit(kill_a_busy_worker)
        there = tolspec(*arguments, "--scheduler", dask.scheduler_address)
        killing.result()
    assert there[:2] == tolspec(*arguments)[:2]
    assert str(samples) in there.out


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_takes_the_work_off_the_cluster(tolspec, dask):
    lay_out({"a.yaml": CURVED})
    wait_until(lambda: not dask.scheduler.tasks)
    with start(
        "run", "a.yaml", "--samples", "10000000000", "--scheduler", dask.scheduler_address
    ) as run:
        wait_until(lambda: is_working(dask))
        os.killpg(run.pid, signal.SIGINT)
        assert (*run.communicate(), run.returncode) == ("", "", 130)
    wait_until(lambda: not dask.scheduler.tasks)


def test_another_version_is_refused_at_the_start_and_later(tolspec, dask, monkeypatch):
    lay_out({"a.yaml": HOLDS})
    with cluster.connect(dask.scheduler_address) as executor:
        assert list(executor.map(abs, range(-20, 0))) == list(range(20, 0, -1))
        monkeypatch.setattr(cluster, "__version__", "0.1")
        with pytest.raises(InputError, match=r"and this is 0\.1"):
            list(executor.map(abs, [1]))
    done = tolspec("run", "a.yaml", "--scheduler", dask.scheduler_address)
    assert (done.status, "install tolspec 0.1" in done.err) == (2, True)
    monkeypatch.setattr(cluster, "_VERSION", "not_installed:__version__")
    assert "has no tolspec" in tolspec("run", "a.yaml", "--scheduler", dask.scheduler_address).err
    assert not Path("reports").exists()


def test_a_cluster_without_workers_or_scheduler_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(cluster, "_WORKERS_WITHIN", 0.5)
    monkeypatch.setattr(cluster, "_ANSWER_WITHIN", 1)
    empty = distributed.LocalCluster(n_workers=0, silence_logs=50, **LOOPBACK)
    with empty, cluster.connect(empty.scheduler_address) as executor:
        with pytest.raises(InputError, match="no worker"):
            list(executor.map(abs, [1]))
        empty.close()
        with pytest.raises(InputError, match="connection to the Dask scheduler was lost"):
            list(executor.map(abs, [1]))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}"])
def test_an_address_that_does_not_answer(tolspec, monkeypatch, address):
    monkeypatch.setattr(cluster, "_ANSWER_WITHIN", 0.2)
    lay_out({"a.yaml": HOLDS})
    with socket.create_server(("127.0.0.1", 0)) as silent:
        done = tolspec("run", "a.yaml", "--scheduler", address.format(silent.getsockname()[1]))
    assert (done.status, "no Dask scheduler answers" in done.err) == (2, True)


def test_a_missing_extra_is_named(tolspec, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    lay_out({"a.yaml": HOLDS})
    done = tolspec("run", "a.yaml", "--scheduler", "inproc://unused")
    assert (done.status, "[dask]" in done.err) == (2, True)


@pytest.mark.parametrize("broken", ["__init__", "run", "submit"])
def test_other_versions_of_dask_are_named_when_they_fail(tolspec, dask, monkeypatch, broken):
    def fail(*_, **__):
        raise OSError("stream is closed")

    here = distributed.versions.get_versions()
    older = here | {"packages": here["packages"] | {"distributed": "2024.8.0"}}
    monkeypatch.setattr(distributed.versions, "get_versions", lambda *_, **__: older)
    lay_out({"s/a.yaml": HOLDS, "s/b.yaml": HOLDS})
    arguments = "run", "s", "--scheduler", dask.scheduler_address
    assert tolspec(*arguments).status == 0
    monkeypatch.setattr(distributed.Client, broken, fail)
    monkeypatch.setattr(distributed.Client, "__del__", lambda _: None)
    done = tolspec(*arguments)
    assert done.status == 2
    assert f"distributed {distributed.__version__}" in done.err
    assert "distributed 2024.8.0" in done.err
