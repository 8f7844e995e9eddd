import itertools
import json
from pathlib import Path

import pytest

from tests.specs import result

SPEC = """\
tolspec: 2   # comment
name: Stack
units: mm
dimensions:
  housing: {nominal: 50 ±0.1}  # cast
  bore: {nominal: Ø25 H7}
  shim:
    nominal: "1 in"   # bought in
    tolerance: 0.002
  spacer: {limits: [24.3, 24.4], label: Spacer}
requirements:
  gap: {loop: {housing: 1, shim: -1, spacer: -1}, min: 0.1, max: 0.7}
  fit: {loop: {bore: 1}, min: 25}
allocation: rss
"""
HOUSING = "dimensions.housing.nominal"


@pytest.fixture
def spec(tolspec):
    Path("s.yaml").write_text(SPEC, encoding="utf-8")
    return Path("s.yaml")


def lines(done):
    return [json.loads(line) for line in done.out.splitlines()]


def test_each_point_of_a_sweep_is_the_run_with_its_values_set(tolspec, spec):
    done = tolspec(
        "sweep", spec, f"{HOUSING}=50:50.3:4", "dimensions.bore.tolerance=H7,K7", "--json"
    )
    sizes, classes = ("50.0", "50.1", "50.2", "50.3"), ("H7", "K7")
    assert done.status == 0
    for line, (size, fit) in zip(lines(done), itertools.product(sizes, classes), strict=True):
        assert line["set"] == [f"{HOUSING}={size}", f"dimensions.bore.tolerance={fit}"]
        alone = result(spec, *line["set"])
        assert line["passed"] == alone["passed"] == (fit == "H7" and size in ("50.1", "50.2"))
        assert line["requirements"]["gap"]["margin"] == alone["requirements"]["gap"]["margin"]
    assert not Path("reports").exists()


def test_a_sweep_names_the_passing_range_and_plots_each_margin(tolspec, spec):
    done = tolspec("sweep", spec, f"{HOUSING}=49.9:50.4:11")
    assert f"{HOUSING} = 50.10 to 50.20" in done.out  # 50.0508 to 50.2492, exactly
    assert Path("reports/s-sweep.html").read_text(encoding="utf-8").count("<svg") == 2
    assert tolspec("sweep", spec, f"{HOUSING}=1,2", "requirements.gap.min=0,0.1").status == 1


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("0.9 in:1.0 in:3", ["0.90 in", "0.95 in", "1.00 in"]),
        ("3:1:3", ["3", "2", "1"]),
        ("0:1:4", ["0.0000", "0.3333", "0.6667", "1.0000"]),
        ("[1, 2]", ["1", "2"]),
    ],
)
def test_the_values_of_a_range(tolspec, spec, values, expected):
    swept = lines(tolspec("sweep", spec, f"dimensions.shim.nominal={values}", "--json"))
    assert [line["set"][0].partition("=")[2] for line in swept] == expected


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ([f"{HOUSING}=1:2:0.1"], "it is no step"),
        ([f"{HOUSING}=1 mm:2 in:3"], "different units"),
        ([HOUSING], "KEY=FROM:TO:N"),
        ([f"{HOUSING}=1:2:200", "dimensions.bore.nominal=1:2:200"], "the limit is 10,000"),
        (["dimensions.housng.nominal=1,2"], 'did you mean "housing"'),
    ],
)
def test_a_bad_sweep(tolspec, spec, arguments, says):
    done = tolspec("sweep", spec, *arguments)
    assert (done.status, says in done.err) == (2, True)


def test_a_point_that_is_refused_does_not_stop_a_sweep(tolspec, spec):
    done = tolspec("sweep", spec, "requirements.gap.min=0,<b>,9")
    assert (done.status, done.out.count("refused")) == (0, 2)
    assert "<b>," not in Path("reports/s-sweep.html").read_text(encoding="utf-8")


def centred(tolspec, *arguments):
    return json.loads(tolspec("centre", "s.yaml", "--json", *arguments).out)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("housing", f"{HOUSING}=50.15"),
        ("shim", "dimensions.shim.nominal=0.9941 in"),
        ("spacer", "dimensions.spacer.limits=[24.15, 24.25]"),
    ],
)
@pytest.mark.parametrize("risk", ["zero", "{cpk: 1.33}"])
def test_one_nominal_goes_to_the_middle_of_the_limits(tolspec, spec, name, edit, risk):
    found = centred(tolspec, "--move", name, "--set", f"requirements.gap.risk={risk}")
    assert found["requirements"]["gap"]["mean"] == pytest.approx(0.4, abs=0.003)
    assert found["set"][0].partition("=")[0] == edit.partition("=")[0]
    assert found["passed"]
    assert spec.read_text(encoding="utf-8") == SPEC


def test_several_nominals_beat_every_point_of_a_grid(tolspec):
    Path("s.yaml").write_text("""\
tolspec: 2
name: Shared
units: mm
dimensions: {a: {nominal: 10 ±0.1, cte: 1e-4}, b: {nominal: 5 ±0.05, count: 2, cte: 0}}
requirements:
  sum: {loop: {a: 1, b: 1}, min: 20.2, max: 21, temperatures: [-40, 80]}
  ratio: {response: a / b, min: 105%, max: 115%}
  b: {loop: {b: 1}, min: 9.7}
""")  # fmt: skip

    def least_room(outcome):
        findings = outcome["requirements"].values()
        return min(
            each["margin"] / each["analyses"]["worst-case"]["tolerance"] for each in findings
        )

    found = centred(tolspec, "--move", "a", "b")
    grid = itertools.product((10.55, 10.6, 10.65, 10.7), (4.94, 4.96, 4.98, 5))
    tried = (
        result("s.yaml", f"dimensions.a.nominal={a}", f"dimensions.b.nominal={b}") for a, b in grid
    )
    assert least_room(found) >= max(map(least_room, tried)) - 0.01 > 0


def test_centring_gives_an_allocation_its_room(tolspec, spec):
    found = centred(
        tolspec, "--move", "housing", "--set", "dimensions.spacer={nominal: 24.35, sigma: 0.01}"
    )
    assert found["nominals"] == {"housing": 50.15}


@pytest.mark.parametrize(
    ("name", "says"), [("bore", "more room without end"), ("housng", 'did you mean "housing"')]
)
def test_what_cannot_be_centred(tolspec, spec, name, says):
    done = tolspec(
        "centre",
        spec,
        "--move",
        name,
        "--set",
        "requirements.gap=null",
        "--set",
        "requirements.fit.min=25",
    )
    assert (done.status, says in done.err) == (2, True)


def test_centre_writes_only_the_nominal(tolspec, spec):
    assert tolspec("centre", spec, "--move", "housing", "--write").status == 0
    assert spec.read_text(encoding="utf-8") == SPEC.replace("50 ±0.1", "50.15 ±0.1")
    assert "housing stays at 50.15 mm" in tolspec("centre", spec, "--move", "housing").out


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        ("dimensions.housing.tolerance=0.05", "50 ±0.1", "50 ±0.05"),
        ("dimensions.housing.tolerance=+0.1/0", "50 ±0.1", "50 +0.1/0"),
        ("dimensions.bore.nominal=26", "Ø25 H7", "Ø26 H7"),
        ("dimensions.bore.tolerance=H8", "Ø25 H7", "Ø25 H8"),
        ("dimensions.shim.nominal=0.99", '"1 in"', '"0.99 in"'),
        ("dimensions.shim.tolerance=0.001", "0.002", "0.001"),
        ("dimensions.shim.fixed=true", "0.002\n", "0.002\n    fixed: true\n"),
        ("dimensions.spacer.limits.1=24.5", "24.4", "24.5"),
        ("dimensions.spacer.label=Long, thin", "Spacer", '"Long, thin"'),
        ("dimensions.spacer.label=null", ", label: Spacer", ""),
        ("dimensions.housing={nominal: 9 ±1}", "{nominal: 50 ±0.1}", "{nominal: 9 ±1}"),
        ("requirements.gap.risk.cpk=1.33", "max: 0.7}", "max: 0.7, risk: {cpk: 1.33}}"),
        ("requirements.fit=null", "  fit: {loop: {bore: 1}, min: 25}\n", ""),
        ("allocation.sigma=4", "allocation: rss", "allocation: {method: rss, sigma: 4}"),
        ("decimals=2", "allocation: rss", "allocation: rss\ndecimals: 2"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_write_leaves_every_other_byte_alone(tolspec, spec, change, old, new, encoding):
    def saved(text):
        return (text if encoding == "utf-8" else text.replace("\n", "\r\n")).encode(encoding)

    spec.write_bytes(saved(SPEC))
    assert tolspec("run", spec, "--json", "--set", change, "--write").status in (0, 1)
    assert spec.read_bytes() == saved(SPEC.replace(old, new))


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ("dimensions.twin.nominal=3", "without changing more"),
        ("dimensions.pin.nominal=3", "parts.yaml"),
        ("dimensions.bore.nominal=-1", "negative"),
    ],
)
def test_write_is_whole_or_not_at_all(tolspec, spec, change, says):
    text = SPEC.replace("bore: {", "bore: &b {").replace("  shim:", "  twin: *b\n  shim:")
    spec.write_text(text := f"{text}include: parts.yaml\n", encoding="utf-8")
    Path("parts.yaml").write_text("dimensions: {pin: {nominal: 2, tolerance: 0.1}}")
    done = tolspec("run", spec, "--set", f"{HOUSING}=51", "--set", change, "--write")
    assert (done.status, says in done.err) == (2, True)
    assert spec.read_text(encoding="utf-8") == text


def test_a_diff_of_a_what_if_shows_the_figure_that_fails(tolspec, spec):
    spec.write_text(SPEC.replace("min: 0.1", "min: 0"), encoding="utf-8")
    done = tolspec("diff", spec, "--set", f"{HOUSING}=49.9")
    assert done.status == 1
    assert "0.049 → −0.051 mm" in done.out
    assert "−0.051 to 0.351" in done.out
    page = tolspec("diff", spec, "--set", "dimensions.spacer.label=<b>", "-f", "html").out
    assert page.lower().startswith("<!doctype html>")
    assert "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("changes", "margins"),
    [
        (["requirements.gap.risk={sigma: 3}"], " 0.150 mm "),  # the mean has not moved
        (
            ["requirements.gap={loop: {housing: 1, shim: -1, spacer: -1}, unit: um, min: 0}"],
            "−51 → 49 µm",
        ),
    ],
)
def test_margins_are_compared_like_with_like(tolspec, spec, changes, margins):
    done = tolspec("diff", spec, *(word for each in changes for word in ("--set", each)))
    (row,) = (line for line in done.out.splitlines() if "PASS  gap" in line)
    assert margins in row
    assert "−0.051" not in row


@pytest.mark.parametrize(
    ("dimensions", "requirement", "moved", "written"),
    [
        (
            "a: {nominal: 1.500}, b: {nominal: 1.250}",
            "response: a - b, min: 0.28, max: 0.32",
            "a",
            "1.550",
        ),
        (
            "a: {nominal: Ø30 H7}, b: {nominal: Ø29.9 h6}",
            "response: a - b, min: 0.2, max: 0.26",
            "a b",
            "Ø",
        ),
        (
            "a: {nominal: 4k7, unit: Ω, tolerance: 1%}, b: {nominal: 1k, unit: Ω, tolerance: 1%}",
            "response: 12 V * b / (a + b), min: 2.4, max: 2.6",
            "a b",
            "unit: Ω",
        ),
    ],
)
def test_centre_and_write_whatever_the_notation(tolspec, dimensions, requirement, moved, written):
    head = "tolspec: 2\nname: S\nunits: mm\ngeneral_tolerance: {.XX: 0.01, .XXX: 0.005}\n"
    text = f"{head}dimensions: {{{dimensions}}}\nrequirements: {{r: {{{requirement}}}}}\n"
    Path("s.yaml").write_text(text, encoding="utf-8")
    assert not result("s.yaml")["passed"]
    assert tolspec("centre", "s.yaml", "--write", "--move", *moved.split()).status == 0
    assert result("s.yaml")["passed"]
    assert written in Path("s.yaml").read_text(encoding="utf-8")


def test_no_part_is_centred_away(tolspec, spec):
    found = centred(tolspec, "--move", "shim", "--set", f"{HOUSING}=10")
    assert (found["nominals"]["shim"] > 0, found["passed"]) == (True, False)


def test_a_limit_in_another_unit_is_compared_in_one(tolspec, spec):
    volts = ["dimensions.bore={nominal: 2.5 V ±1%}", "requirements.fit.min=2.4"]
    tolspec("run", spec, "--json", "--write", "--set", volts[0], "--set", volts[1])
    looser = tolspec(
        "diff", spec, "--set", "requirements.fit={loop: {bore: 1}, unit: mV, min: 100}"
    )
    same = tolspec("diff", spec, "--set", "requirements.fit={loop: {bore: 1}, unit: mV, min: 2400}")
    assert ("LOOSENED" in looser.out, "LOOSENED" in same.out) == (True, False)
