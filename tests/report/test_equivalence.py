"""`--check` passes what another machine wrote, and nothing else."""

import io
import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.batch.workshop import COMMAND, EXAMPLES, contents, lay_out, spec
from tolspec.document import blocks
from tolspec.model.figures import decimals_to_show, fixed
from tolspec.report.equivalence import Comparer
from tolspec.report.equivalence import sealed as sealed_bytes

EVERY_FORMAT = "-f", "md,html,json,junit,xlsx"
SIMULATED = spec().replace(
    "loop: {A: 1, B: -1}", "response: A * A / B - 10.5\n    risk: {cpk: 0.2}"
)


def sealed(page, inputs):
    return sealed_bytes(page.encode(), inputs).decode()


def outdated(done):
    return {Path(path).name for path in re.findall(r"^  \w+: (.*)", done.out, re.MULTILINE)}


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


def stale(now, then, name="a.html"):
    return bool(Comparer().stale({name: now.encode()}, {name: then.encode()}))


def repacked(path, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()), compresslevel=1)
    Path(path).write_bytes(stream.getvalue())


@pytest.fixture
def check(tolspec):
    """Writes the reports of one spec in every format, and returns what `--check` then lists."""
    lay_out({"s/a.yaml": spec(name="Stack 2")})
    tolspec("run", "s", *EVERY_FORMAT)

    def listed():
        done = tolspec("run", "s", *EVERY_FORMAT, "--check")
        assert done.status == bool(outdated(done))
        return outdated(done)

    return listed


@pytest.mark.parametrize(
    ("now", "then", "is_stale"),
    [
        ("2.84σ", "2.83σ", False),
        ("10 mm", "9.999 mm", False),
        ("0.100", "0.1000", False),
        ("−0.001", "0.000", False),
        ("1,000 ppm", "999 ppm", False),
        ("12,340 ppm", "12,350 ppm", False),
        ("2.34e−9", "2.35e−9", False),
        ("2.84σ", "2.82σ", True),
        ("0.1", "0.19", True),
        ("0.05", "−0.05", True),
        ("2.34e−9", "2.34e−8", True),
        ("12,340 ppm", "12,360 ppm", True),
        ("5 ppm", "5", True),
        ("R1", "R2", True),
        ("tolspec 1.0.0", "tolspec 1.0.1", True),
        ("✓ PASS", "✗ FAIL", True),
        ("1 and 2", "1 and 2 3", True),
    ],
)
def test_under_a_seal_only_the_last_digit_may_differ(now, then, is_stale):
    assert stale(sealed(now, "abc"), sealed(then, "abc")) is is_stale
    assert stale(sealed(now, "abc"), sealed(now, "abc").replace(now, then, 1))


def test_a_hash_of_digits_alone_is_no_figure():
    assert stale(sealed("", "123456789012"), sealed("", "123456789013"))


@pytest.mark.parametrize(
    ("outline", "is_stale"),
    [
        ("M0.0 0.0L50.1 49.9L100.0 0.0", False),
        ("M0.0 0.0L25.0 25.2L50.0 50.0L50.0 50.0L100.0 0.0", False),
        ("M0.0 0.0L50.0 48.0L100.0 0.0", True),
        ("M0.0 0.0L25.0 30.0L50.0 50.0L100.0 0.0", True),
        ("M0.0 0.0L50.0 50.0", True),
        ("M0.0 0.0H50.0V50.0H100.0Z", True),
        ("", True),
    ],
)
def test_a_curve_may_move_by_a_pixel_and_have_other_points(outline, is_stale):
    path = '<path class="curve" d="{}"/>'.format
    assert stale(path("M0.0 0.0L50.0 50.0L100.0 0.0"), path(outline), "a.svg") is is_stale


def test_a_figure_that_rounds_the_other_way_passes_in_every_format(tolspec, monkeypatch):
    lay_out({"s/a.yaml": spec(0.8)})
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(blocks, "fixed", lambda x, n: fixed(x + 0.6 * 10**-n, n))
        elsewhere.setattr(blocks.Ruler, "limit", lambda _, x: f"{x:g}")
        tolspec("run", "s/a.yaml", *EVERY_FORMAT)
    tolspec("run", "s/a.yaml", *EVERY_FORMAT, "-o", "here")
    differing = dict(contents("here").items() - contents("reports").items())
    assert {Path(name).suffix for name in differing} == {".md", ".svg", ".html", ".xml", ".xlsx"}
    assert "Up to date" in tolspec("run", "s/a.yaml", *EVERY_FORMAT, "--check").out


def test_the_index_may_only_repeat_what_a_sealed_page_rounds():
    comparer, index = Comparer(), ({"index.md": b"0.013 mm"}, {"index.md": b"0.012 mm"})
    assert comparer.stale(*index) == ["index.md"]
    pages = ({"a.md": sealed_bytes(text.encode(), "abc")} for text in ("0.013", "0.012"))
    assert comparer.stale(*pages) == comparer.stale(*index) == []


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.md", "0.200 mm", "0.201 mm"),
        ("a.md", "Stack 2", "Stack 3"),
        ("a.html", "0.200 mm", "0.201 mm"),
        ("a.xml", "0.200 mm", "0.201 mm"),
        ("a-figures/1-distribution.svg", "0.700 to", "0.701 to"),
        ("a-figures/1-distribution.svg", 'x="4"', 'x="6"'),
        ("a-figures/1-distribution.svg", '"bar"', '"bar-second"'),
        ("index.md", "0.200 mm", "0.201 mm"),
        ("index.html", "Stack 2", "Stack 3"),
        ("a.json", '"nominal": 10.0', '"nominal": 10.0001'),
        ("a.json", '"passed": true', '"passed": 1'),
        ("a.json", "±0.2", "±0.3"),
        ("a.json", "{", "["),
    ],
)
def test_any_edit_by_hand_is_caught(check, name, old, new):
    edit(f"reports/{name}", old, new)
    assert check() == {Path(name).name}


def test_the_smallest_change_in_a_spec_is_caught(check):
    edit("s/a.yaml", "nominal: 10,", "nominal: 10.000000001,")
    assert check() == {"a.md", "a.html", "a.json", "a.xml", "a.xlsx"}


def test_noise_and_line_ends_are_no_change(check):
    edit("reports/a.json", '"nominal": 10.0', '"nominal": 10.000000001')
    edit("reports/a.html", 'x="4"', 'x="5"')
    repacked("reports/a.xlsx", lambda part: part.replace("<v>0.2</v>", "<v>0.2000000001</v>"))
    for name, content in contents("reports").items():
        if not name.endswith(".xlsx"):
            Path("reports", name).write_bytes(content.replace(b"\n", b"\r\n"))
    assert check() == set()


@pytest.mark.parametrize(("old", "new"), [("<v>0.2</v>", "<v>0.2001</v>"), ("Stack 2", "Stack 3")])
def test_an_edited_or_broken_workbook_is_caught(check, old, new):
    repacked("reports/a.xlsx", lambda part: part.replace(old, new))
    assert check() == {"a.xlsx"}
    Path("reports/a.xlsx").write_bytes(b"PK\x03\x04 cut short")
    assert check() == {"a.xlsx"}


def test_one_simulated_assembly_may_cross_a_limit(tolspec):
    lay_out({"a.yaml": SIMULATED})
    tolspec("run", "a.yaml", "-f", "json")
    fresh = Path("reports/a.json").read_text(encoding="utf-8")

    def moved(key, by):
        result = json.loads(fresh)
        result["requirements"]["gap"][key] += by
        return stale(fresh, json.dumps(result), "a.json")

    assert [moved("below", 1e-6), moved("mean", 1e-5)] == [False, False]
    assert [moved("below", 1e-3), moved("mean", 1e-3), moved("min", 1e-5)] == [True, True, True]


def test_the_last_bit_does_not_decide_a_tie():
    assert fixed(0.0125 - 1e-15, 3) == fixed(0.0125 + 1e-15, 3)
    assert decimals_to_show(0.1 - 1e-15) == decimals_to_show(0.1 + 1e-15)


@pytest.mark.parametrize("nominal", ["10.1", "10.3", "10.7", "11.9"])
def test_rounding_error_is_no_constant_in_the_workings(tolspec, nominal):
    homogeneous = spec().replace("loop: {A: 1, B: -1}", "response: sqrt(A * A - B * B)")
    lay_out({"a.yaml": homogeneous.replace("nominal: 10,", f"nominal: {nominal},")})
    tolspec("run", "a.yaml", "-f", "md", "--samples", "1000")
    assert "| Middle | Σ a·m |" in Path("reports/a.md").read_text(encoding="utf-8")


def test_equally_tight_requirements_keep_their_order(tolspec):
    twin = "  twin: {{loop: {{A: 1, B: -1}}, min: {}}}\n".format
    for least in (0.5 - 1e-13, 0.5 + 1e-13):
        lay_out({"s/a.yaml": spec(more=twin(least))})
        tolspec("run", "s")
        assert "The tightest is gap" in Path("reports/a.md").read_text(encoding="utf-8")
        assert "twin" not in Path("reports/index.md").read_text(encoding="utf-8")


def test_reports_pass_on_a_processor_without_vector_instructions(tolspec):
    from numpy._core._multiarray_umath import __cpu_dispatch__

    specs = [EXAMPLES / f"{name}.yaml" for name in ("clutch", "spindle-repair")]
    assert tolspec("run", *specs, *EVERY_FORMAT).status == 0
    plain = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    command = [*COMMAND, "run", *specs, *EVERY_FORMAT, "--check"]
    done = subprocess.run(command, env=plain, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout
