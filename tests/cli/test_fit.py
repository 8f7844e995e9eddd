import json

import pytest
import typer
from typer.testing import CliRunner

from tolspec.cli.reference import fit
from tolspec.spec.diagnostics import InputError

app = typer.Typer()
app.command()(fit)


def run(arguments):
    return CliRunner().invoke(app, arguments.split(), catch_exceptions=False).stdout


def answer(arguments):
    return json.loads(run(f"{arguments} --json"))


def test_a_fit_shows_both_parts_and_their_clearance():
    assert [" ".join(line.split()) for line in run("25 H7/g6").splitlines()] == [
        "25 mm H7/g6: clearance fit",
        "deviations smallest largest tolerance",
        "hole H7 +0.021/0 25.000 25.021 0.021",
        "shaft g6 -0.007/-0.020 24.980 24.993 0.013",
        "clearance from 0.007 mm to 0.041 mm",
    ]


@pytest.mark.parametrize(
    ("arguments", "kind", "least", "greatest", "words"),
    [
        ("25 H7/h6", "clearance", 0, 0.034, "clearance from 0.000 mm to 0.034 mm"),
        ("25 H7/k6", "transition", -0.015, 0.019, "of 0.015 mm to a clearance of 0.019 mm"),
        ("25 H7/p6", "interference", -0.035, -0.001, "interference from 0.001 mm to 0.035 mm"),
        ("5 H7/p6", "interference", -0.02, 0, "interference from 0.000 mm to 0.020 mm"),
    ],
)
def test_kinds_of_fit(arguments, kind, least, greatest, words):
    found = answer(arguments)
    assert (found["kind"], found["min_clearance"], found["max_clearance"]) == (
        kind,
        least,
        greatest,
    )
    assert words in run(arguments)


@pytest.mark.parametrize(
    "arguments", ["Ø25H7/g6", "25 H7 g6", "25mm H7 / g6", "25,0H7-g6", "2.5cm H7g6"]
)
def test_spellings(arguments):
    assert answer(arguments) == answer("25 H7/g6")


def test_one_class():
    found = answer("25e8")
    assert (found["shaft"]["lower"], found["shaft"]["upper"]) == (24.927, 24.96)
    assert found["hole"] is found["kind"] is found["min_clearance"] is None


def test_half_micrometres_are_not_rounded_away():
    assert "+0.0105/-0.0105" in run("25 JS7")


def test_inches():
    found = answer("1in H7/g6")
    assert found == answer("1 H7/g6 --units in") == answer("25.4mm H7/g6 --units inch")
    assert found["units"] == "in"
    assert found["hole"]["upper"] == pytest.approx(25.421 / 25.4, abs=1e-12)
    assert answer("1in H7 --units mm")["hole"]["upper"] == 25.421


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("25", "not a size with"),
        ("H7/g6", "not a size with"),
        ("25 H7/G6", "a hole and then a shaft"),
        ("25 g6/H7", "a hole and then a shaft"),
        ("25 ±0.1 H7", "not a plain length"),
        ("30° H7", "not a plain length"),
        ("1,250 H7", "ambiguous"),
        ("25 H7/q6", "not an ISO 286 class"),
        ("4000 H7", "3150"),
        ("25 H7 --units furlong", "unknown units"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        run(arguments)
