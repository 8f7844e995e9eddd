import errno
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import xlsxwriter

from tests.batch.workshop import COMMAND, FAILS, HOLDS, contents, lay_out, spec
from tolspec.report import files


def test_check_lists_what_is_out_of_date_and_its_command_mends_it(tolspec):
    lay_out({"my specs/a.yaml": HOLDS, "my specs/b.yaml": HOLDS, "my specs/c.yaml": HOLDS})
    arguments = "run", "my specs", "-o", "out", "-f", "md", "--seed", "3", "--samples", "1000"
    assert tolspec(*arguments, "--check").status == 1
    assert not Path("out").exists()
    tolspec(*arguments)
    assert tolspec(*arguments, "--check").status == 0

    lay_out({"my specs/a.yaml": spec(0.6), "out/b-figures/old.svg": ""})
    figure = min(Path("out/b-figures").iterdir())
    figure.unlink()
    before = contents("out")
    done = tolspec(*arguments, "--check")
    assert done.status == 1
    assert contents("out") == before
    for line in ("stale: out/a.md", "stale: out/index.md", f"missing: {figure}", "over: out/b-fig"):
        assert line in done.out
    assert "out/c" not in done.out
    tolspec(*shlex.split(done.out.partition("Refresh with: tolspec")[2]))
    assert tolspec(*arguments, "--check").status == 0


def test_check_accepts_a_checkout_with_crlf_but_not_a_failing_requirement(tolspec):
    lay_out({"a.yaml": HOLDS, "b.yaml": FAILS})
    for name in ("a.yaml", "b.yaml"):
        tolspec("run", name)
    for name, content in contents(".").items():
        Path(name).write_bytes(content.replace(b"\n", b"\r\n"))
    assert tolspec("run", "a.yaml", "--check").status == 0
    done = tolspec("run", "b.yaml", "--check")
    assert (done.status, "Up to date" in done.out) == (1, True)


def test_only_changed_files_are_touched(tolspec):
    lay_out({"a.yaml": HOLDS})
    tolspec("run", "a.yaml")
    others = ["reports/a-figures/notes.txt", "reports/b-figures/old.svg", "reports/old.svg"]
    lay_out(dict.fromkeys([*others, "reports/a-figures/old.svg", "reports/a.md"], "mine"))
    lay_out({"reports/.tolspec-1.part": "abandoned", "reports/.tolspec-2.part": "in use"})
    for name in ("a.html", ".tolspec-1.part"):
        os.utime(f"reports/{name}", (1000, 1000))
    before = contents("reports")
    tolspec("run", "a.yaml")
    assert before.keys() - contents("reports").keys() == {"a-figures/old.svg", ".tolspec-1.part"}
    assert Path("reports/a.html").stat().st_mtime == 1000
    assert Path("reports/a.md").read_text(encoding="utf-8").startswith("# Stack")


def test_a_report_never_replaces_its_own_spec(tolspec):
    lay_out({"a.json": HOLDS})
    done = tolspec("run", "a.json", "-o", ".", "-f", "md,json")
    assert (done.status, 'overwrite "a.json"' in done.err) == (2, True)
    assert contents(".") == {"a.json": HOLDS.encode()}


def test_a_report_never_replaces_the_measurements_of_a_later_spec(tolspec):
    measured = HOLDS.replace("0.2}", "0.2, data: {file: a.xlsx, column: length}}")
    lay_out({"s/a.yaml": HOLDS, "s/z.yaml": measured})
    with xlsxwriter.Workbook("s/a.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["length", *(10 + n % 7 / 100 for n in range(40))])
    before = Path("s/a.xlsx").read_bytes()
    done = tolspec("run", "s", "-o", "s", "-f", "xlsx")
    assert (done.status, 'overwrite "a.xlsx"' in done.err) == (2, True)
    assert Path("s/a.xlsx").read_bytes() == before
    assert Path("s/z.xlsx").exists()


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_write_that_stops_half_way_leaves_the_old_files(tolspec, monkeypatch, error):
    lay_out({"a.yaml": HOLDS})
    tolspec("run", "a.yaml")
    lay_out({"a.yaml": FAILS})
    before, write = contents("reports"), Path.write_bytes

    def half(path, content):
        write(path, content[:100])
        raise error

    monkeypatch.setattr(files, "_write_unnamed", lambda *_: False)
    monkeypatch.setattr(Path, "write_bytes", half)
    done = tolspec("run", "a.yaml")
    assert contents("reports") == before
    if isinstance(error, OSError):
        assert (done.status, "the disk is full" in done.err) == (2, True)
    else:
        assert done.status == 130


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_real_write_error_leaves_no_part_of_a_file(tolspec):
    lay_out({"a.yaml": HOLDS})
    limited = ["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *COMMAND, "run", "a.yaml", "-f", "html"]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert (done.returncode, 'cannot write "reports/a.html"' in done.stderr) == (2, True)
    assert contents("reports") == {}


@pytest.mark.parametrize("obstacle", ["reports", "reports/a.html/file"])
def test_something_in_the_way_is_named_and_kept(tolspec, obstacle):
    lay_out({"a.yaml": HOLDS, obstacle: "mine"})
    done = tolspec("run", "a.yaml", "-f", "html")
    assert (done.status, 'cannot write "reports/a.html"' in done.err) == (2, True)
    assert Path(obstacle).read_text() == "mine"
