"""The small commands, and what all commands share, through the installed program."""

import json
import os
import subprocess
import sys

import pytest

import tolspec
from tests.specs import ROOT
from tolspec.allocation.registry import allocation_schema

MOTOR = ROOT / "specs" / "motor.yaml"


@pytest.fixture
def run(tmp_path):
    def call(*arguments, **environment):
        return subprocess.run(
            [sys.executable, "-m", "tolspec", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "utf-8", "COLUMNS": "200"} | environment,
            capture_output=True,
            encoding="utf-8",
        )

    return call


def test_version(run):
    assert run("--version").stdout == f"tolspec {tolspec.__version__}\n"


def test_the_starter_spec_holds_and_is_never_overwritten(run, tmp_path):
    assert run("init", "gear: box").returncode == 0
    done = run("run", "gear: box.yaml", "--strict", "--json")
    assert (done.returncode, json.loads(done.stdout)["name"]) == (0, "gear: box")
    (tmp_path / "gear: box.yaml").write_text("mine")
    again = run("init", "gear: box")
    assert (again.returncode, "--force" in again.stderr) == (2, True)
    assert (tmp_path / "gear: box.yaml").read_text() == "mine"


def test_the_plan_says_why_each_step_runs_or_what_it_lacks(run):
    lines = [" ".join(line.split()) for line in run("plan", MOTOR).stdout.splitlines()]
    assert any(line.startswith("run rss adopted, because the spec asks for it") for line in lines)
    assert "skip select no variable dimension has grades" in lines
    assert any(line.startswith("skip monte-carlo the exact distribution") for line in lines)


@pytest.mark.parametrize(("flags", "name"), [((), "spec"), (("--result",), "result")])
def test_schema_prints_the_one_in_the_repository(run, flags, name):
    kept = (ROOT / "schemas" / f"{name}.schema.json").read_text(encoding="utf-8")
    printed, expected = json.loads(run("schema", *flags).stdout), json.loads(kept)
    if name == "spec":
        expected["$defs"]["allocation"] = allocation_schema()
    assert printed == expected


def test_a_console_that_knows_only_ascii(run):
    done = run("run", MOTOR, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")
    assert "K +/-0.0195 <ST>" in done.stdout
    assert "\x1b" not in done.stdout


def test_a_plain_stack_imports_nothing_that_it_does_not_need(run):
    imported = run("run", MOTOR, PYTHONPROFILEIMPORTTIME="1").stderr
    assert "numpy" in imported
    for heavy in ("scipy", "multiprocessing", "xlsxwriter", "python_calamine", "pydantic"):
        assert heavy not in imported
