import json
import multiprocessing
import os
import signal
import sys
from pathlib import Path

import pytest

from tests.batch.workshop import HOLDS, lay_out, spec, wait_until
from tolspec.batch import job, processes
from tolspec.batch.job import WorkerLostError
from tolspec.batch.processes import Processes

forks = pytest.mark.skipif(sys.platform != "linux", reason="patches reach only a forked worker")


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_outcomes_and_errors_come_in_order(method, monkeypatch):
    monkeypatch.setattr(processes, "_CONTEXT", multiprocessing.get_context(method))
    before = multiprocessing.active_children()
    coming = Processes(2).map(int, [*map(str, range(300)), "x", "1"])
    assert [next(coming) for _ in range(300)] == list(range(300))
    with pytest.raises(ValueError, match="'x'"):
        next(coming)
    assert multiprocessing.active_children() == before


@forks
def test_few_outcomes_wait_behind_a_slow_task(tmp_path):
    def work(number):
        (tmp_path / str(number)).touch()
        if number == 0:
            wait_until((tmp_path / "99").exists)

    coming = Processes(2).map(work, range(1000))
    next(coming)
    assert len(list(tmp_path.iterdir())) == 100
    coming.close()


@forks
def test_a_task_gets_a_second_worker_but_not_a_third(tmp_path):
    def work(task):
        with (tmp_path / task).open("a") as log:
            log.write("x")
        if task == "always" or (task == "once" and (tmp_path / task).read_text() == "x"):
            os.kill(os.getpid(), signal.SIGKILL)
        return task

    coming = Processes(2).map(work, ["once", "fine", "always"])
    assert [next(coming), next(coming)] == ["once", "fine"]
    with pytest.raises(WorkerLostError):
        next(coming)
    assert (tmp_path / "always").read_text() == "xx"


@forks
def test_a_batch_goes_on_past_a_fault_and_past_a_killed_worker(tolspec, monkeypatch):
    execute = job.execute

    def unreliable(program, executor):
        if program.assembly.name == "Deadly":
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / 0 if program.assembly.name == "Faulty" else execute(program, executor)

    monkeypatch.setattr(job, "execute", unreliable)
    lay_out({"s/a.yaml": spec(name="Deadly"), "s/b.yaml": spec(name="Faulty"), "s/c.yaml": HOLDS})
    done = tolspec("run", "s")
    assert done.status == 2
    assert "s/a.yaml:1:1: the process that worked on this spec died" in done.err
    assert "s/b.yaml:1:1: a fault in tolspec itself" in done.err
    assert sorted(path.stem for path in Path("reports").glob("*.md")) == ["c", "index"]


@forks
def test_a_long_batch_blames_the_one_spec_that_kills_its_group(tolspec, monkeypatch):
    execute, groups = job.execute, Path("groups")
    together = job.Job.run_together

    def deadly(program, executor):
        if program.assembly.name == "Deadly":
            os.kill(os.getpid(), signal.SIGKILL)
        return execute(program, executor)

    def noted(self, specs):
        with groups.open("a") as file:
            file.write(f"{len(specs)}\n")
        return together(self, specs)

    monkeypatch.setattr(job, "execute", deadly)
    monkeypatch.setattr(job.Job, "run_together", noted)
    names = [f"{number:02}" for number in range(60)]
    specs = {f"s/{name}.yaml": spec(name=name) for name in names}
    lay_out(specs | {"s/10.yaml": "requirements: [", "s/31.yaml": spec(name="Deadly")})
    done = tolspec("run", "s", "--json", "--jobs", "1")
    assert set(groups.read_text().split()) == {"3"}
    assert [json.loads(line)["name"] for line in done.out.splitlines()] == [
        name for name in names if name not in ("10", "31")
    ]
    assert done.err.count("died") == done.err.count("s/31.yaml:1:1: the process") == 1
    assert "s/10.yaml:" in done.err
