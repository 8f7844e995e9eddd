import os
import signal
import sys
from contextlib import suppress

import pytest

from tests.batch.workshop import HOLDS, contents, lay_out, members, start, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

ENDLESS = HOLDS + "simulation: {samples: 100000000000}\n"


@pytest.fixture(autouse=True)
def specs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out({"s/a.yaml": HOLDS, "s/b.yaml": ENDLESS, "s/c.yaml": ENDLESS})


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [("killpg", "SIGINT", 130), ("kill", "SIGTERM", 143), ("kill", "SIGKILL", -9)],
)
def test_a_stopped_batch_leaves_no_worker_and_no_draft(tmp_path, send, number, status):
    with start("run", "s", "--jobs", "2", "-f", "json") as run:
        wait_until((tmp_path / "reports/a.json").exists)
        assert len(members(run.pid)) == 3
        getattr(os, send)(run.pid, getattr(signal, number))
        assert (*run.communicate(), run.returncode) == ("", "", status)
        wait_until(lambda: not members(run.pid))
    assert contents("reports").keys() == {"a.json"}


@pytest.mark.parametrize(
    ("command", "label"),
    [
        ("run s/b.yaml", b"Analysing gap: Simulating"),
        ("run s", b"3 specs"),
        ("diff s/a.yaml s/b.yaml", b"Comparing s/b.yaml"),
    ],
)
def test_a_long_run_shows_a_bar_on_a_terminal_until_ctrl_c(monkeypatch, command, label):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    seen = b""
    with start(*command.split(), "--json", stderr=terminal) as run:
        os.close(terminal)
        while label not in seen:
            seen += os.read(screen, 4096)
        os.killpg(run.pid, signal.SIGINT)
        with suppress(OSError):  # the end of a terminal's output
            while more := os.read(screen, 4096):
                seen += more
        assert "\x1b" not in run.communicate()[0]
    os.close(screen)
    assert run.returncode == 130
    assert b"Traceback" not in seen
    assert seen.rindex(b"\x1b[?25h") > seen.rindex(b"\x1b[?25l")  # the cursor is back


def test_a_reader_that_has_left_causes_no_complaint(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    with start("validate", "s", stdout=writer) as run:
        os.close(writer)
        assert (run.communicate()[1], run.returncode) == ("", 1)
