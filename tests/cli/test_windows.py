"""What Windows does differently, as far as another system can act it out."""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.batch.workshop import COMMAND, FAILS, HOLDS, contents, lay_out, spec
from tolspec.batch import processes
from tolspec.cli.console import command_line


def test_a_batch_runs_in_workers_that_start_afresh(tolspec, monkeypatch):
    lay_out({"s/a.yaml": HOLDS, "s/b.yaml": FAILS})
    tolspec("run", "s", "-o", "forked")
    monkeypatch.setattr(processes, "_CONTEXT", multiprocessing.get_context("spawn"))
    assert tolspec("run", "s", "-o", "spawned").status == 1
    assert contents("spawned") == contents("forked")


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"specs\a.yaml", r"specs\a.yaml"),
        (r"my specs\a.yaml", r'"my specs\a.yaml"'),
        ("my specs\\", r'"my specs\\"'),
        ("R&D", '"R&D"'),
        ("md,html", '"md,html"'),
        ('name="a"', '"name=""a"""'),
        ("", '""'),
    ],
)
def test_a_hint_is_quoted_for_cmd_and_powershell(monkeypatch, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line("tolspec", word) == f"tolspec {quoted}"


@pytest.mark.parametrize(("refusals", "status"), [(2, 1), (99, 2)])
def test_a_file_that_another_program_has_open(tolspec, monkeypatch, refusals, status):
    lay_out({"a.yaml": HOLDS})
    tolspec("run", "a.yaml", "-f", "xlsx")
    lay_out({"a.yaml": FAILS})
    before, replace, left = contents("reports"), Path.replace, iter(range(refusals))

    def locked(draft, path):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", locked)
    done = tolspec("run", "a.yaml", "-f", "xlsx")
    assert done.status == status
    assert (
        (contents("reports") == before) == ("open in another program" in done.err) == (status == 2)
    )


def test_on_a_drive_without_file_numbers_a_report_is_not_taken_for_its_spec(tolspec, monkeypatch):
    lay_out({"a.json": HOLDS})
    tolspec("run", "a.json")
    lay_out({"a.json": spec(0.6)})
    stat = Path.stat

    def unnumbered(path, **options):
        mode, _, *rest = stat(path, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", unnumbered)
    assert tolspec("run", "a.json").status == 0
    assert tolspec("run", "a.json", "-o", ".", "-f", "json").status == 2


@pytest.mark.parametrize(
    ("arguments", "is_actions", "expected"),
    [
        (["run", "b.yaml"], "", b"x FAIL"),
        (["run", "b.yaml"], "true", "✗ FAIL".encode()),
        (["diff", "a.yaml", "b.yaml", "--markdown"], "", "✗ NEW FAILURE".encode()),
    ],
)
def test_output_to_a_pipe_in_a_code_page(tolspec, arguments, is_actions, expected):
    lay_out({"a.yaml": HOLDS, "b.yaml": FAILS})
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "GITHUB_ACTIONS": is_actions}
    assert (
        expected
        in subprocess.run([*COMMAND, *arguments], env=environment, capture_output=True).stdout
    )
