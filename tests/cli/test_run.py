import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.batch.workshop import (
    BAD,
    FAILS,
    HOLDS,
    PARTS,
    WARNS,
    contents,
    lay_out,
    spec,
)


@pytest.mark.parametrize(("text", "status", "word"), [(HOLDS, 0, "PASS"), (FAILS, 1, "FAIL")])
def test_one_spec_gets_a_summary_and_two_reports(tolspec, text, status, word):
    lay_out({"deep/a.v2.yaml": text})
    done = tolspec("run", "deep/a.v2.yaml")
    assert (done.status, done.err, word in done.out) == (status, "", True)
    assert done.out.endswith("Wrote reports/a.v2.md and reports/a.v2.html\n")
    assert {name for name in contents("reports") if "/" not in name} == {"a.v2.md", "a.v2.html"}


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["bad.yaml", "-f", "md,junit"], "bad.yaml:5:"),
        (["none.yaml"], 'no file "none.yaml"'),
        (["s/parts.yaml"], '"requirements"'),
        (["s"], 'no spec in "s"'),
        (["a.yaml", "-f", "md,htlm"], 'did you mean "html"?'),
        (["a.yaml", "-f", "xml"], 'did you mean "junit"?'),
        (["a.yaml", "-f", "pdf"], "the formats are"),
        (["a.yaml", "--json", "-o", "reports"], "cannot go with -o"),
        (["a.yaml", "--json", "-f", "md"], "cannot go with -f"),
        (["a.yaml", "--json", "--check"], "cannot go with --check"),
        (["a.yaml", "--jobs", "0"], "--jobs"),
        (["a.yaml", "--samples", "0"], "samples"),
        (["a.yaml", "--seed", "-1"], "seed"),
        (["a.yaml", "--scheduler", ""], "empty"),
    ],
)
def test_bad_input_writes_nothing(tolspec, arguments, says):
    lay_out({"a.yaml": HOLDS, "bad.yaml": BAD, "s/parts.yaml": PARTS})
    done = tolspec("run", *arguments)
    assert (done.status, done.out) == (2, "")
    assert says in done.err
    assert not Path("reports").exists()


def test_formats_may_be_listed_and_repeated(tolspec):
    lay_out({"a.yaml": HOLDS})
    tolspec("run", "a.yaml", "-o", "x/y", "-f", "JSON, junit", "-f", "html", "-f", "json")
    assert contents("x/y").keys() == {"a.json", "a.xml", "a.html"}


def test_json_is_a_line_for_each_spec_in_the_order_given(tolspec):
    lay_out({"z.yaml": spec(name="Größe"), "bad.yaml": BAD, "p.yaml": PARTS, "a.yaml": FAILS})
    done = tolspec("run", "z.yaml", "bad.yaml", "p.yaml", "a.yaml", "--json")
    results = [json.loads(line) for line in done.out.splitlines()]
    assert [(each["spec"], each["passed"]) for each in results] == [
        ("z.yaml", True),
        ("a.yaml", False),
    ]
    assert (done.status, done.out.isascii(), results[0]["name"]) == (2, True, "Größe")
    assert "Skipped 1 without requirements: p.yaml" in done.err
    assert not Path("reports").exists()


def test_overrides_reach_the_spec(tolspec):
    lay_out({"a.yaml": FAILS})
    options = "--set", "dimensions.A.nominal=11", "--samples", "2000", "--seed", "0"
    gap = json.loads(tolspec("run", "a.yaml", "--json", *options).out)["requirements"]["gap"]
    simulation = gap["analyses"]["monte-carlo"]
    assert (gap["nominal"], simulation["samples"], simulation["seed"]) == (2, 2000, 0)


def test_strict_fails_on_warnings_and_says_so(tolspec):
    lay_out({"a.yaml": WARNS, "b.yaml": HOLDS})
    assert tolspec("run", "a.yaml").status == tolspec("run", "b.yaml", "--strict").status == 0
    shown, piped = tolspec("run", "a.yaml", "--strict"), tolspec("run", ".", "--strict", "--json")
    assert shown.status == piped.status == 1
    assert "--strict fails the run for 1 warning, in a" in shown.out
    assert "--strict fails" in piped.err


def test_the_index_puts_the_least_margin_first_and_its_links_work(tolspec):
    in_microns = spec(0.6).replace("mm", "um").replace("min: 0.6", "min: 0.0000 mm")
    lay_out({"s/a/m.yaml": spec(0.1), "s/b/m.yaml": spec(0.69), "s/#1 (x).yaml": in_microns})
    lay_out({"s/y.yaml": FAILS, "s/z.yaml": BAD, "s/index.yaml": spec(0.9), "s/p.yaml": PARTS})
    done = tolspec("run", "s")
    assert (done.status, "6 specs: 3 pass, 2 fail, 1 cannot be computed" in done.out) == (2, True)
    for suffix, pattern in ((".md", r"\]\((.*?)\)"), (".html", r'href="(.*?)"')):
        index = Path(f"reports/index{suffix}").read_text(encoding="utf-8")
        links = [Path("reports", unquote(link)) for link in re.findall(pattern, index)]
        expected = ["index.yaml", "y", "b/m", "a/m", "#1 (x)"]
        assert links == [Path("reports", name + suffix) for name in expected]
        assert all(link.is_file() for link in links)
        assert index.index("z.yaml") < index.index("index.yaml")


def test_the_summary_of_many_specs_fits_a_screen(tolspec, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lay_out({f"s/{'long' * 20}/{n}.yaml": HOLDS for n in range(40)} | {"s/zz.yaml": FAILS})
    done = tolspec("run", "s", "-f", "junit")
    lines = done.out.splitlines()
    assert (done.status, len(lines) < 24, max(map(len, lines)) <= 80) == (1, True, True)
    assert lines[3].split()[:3] == ["✗", "FAIL", "zz"]


def test_the_bytes_depend_on_neither_the_current_folder_nor_the_jobs(
    tolspec, tmp_path, monkeypatch
):
    measured = HOLDS.replace("0.2}", "0.2, data: {file: ../a.csv, column: x}}")
    lay_out({"s/sub/a.yaml": measured, "s/a.csv": "x\n10\n10.01\n9.98\n10.02\n9.99\n"})
    lay_out({"s/b.yaml": HOLDS + "include: [../none.yaml]\n", "z.yaml": "dimensions: 1"})
    lay_out({"s/c.yaml": BAD + "include: [../z.yaml]\n"})
    lay_out({"s/d.yaml": HOLDS + "include: [../p.yaml]\n", "p.yaml": PARTS.replace("washer", "A")})
    options = "-f", "md,html,json,junit", "--samples", "300000"
    tolspec("run", "s", "-o", "one", "--jobs", "1", *options)
    tolspec("run", tmp_path / "s", "-o", "two", "--jobs", "8", *options)
    monkeypatch.chdir("s/sub")
    tolspec("run", "..", "-o", "../../three", *options)
    one, two, three = (contents(tmp_path / name) for name in ("one", "two", "three"))
    assert "sub/a.md" in one
    assert one == two == three


@pytest.mark.parametrize(("options", "also"), [([], set()), (["--json"], {"rich"})])
def test_one_spec_imports_only_what_it_needs(tolspec, options, also):
    lay_out({"a.yaml": HOLDS})
    command = [sys.executable, "-X", "importtime", "-m", "tolspec", "run", "a.yaml", *options]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"multiprocessing", "concurrent.futures", "rich.progress", "xml", *also}
