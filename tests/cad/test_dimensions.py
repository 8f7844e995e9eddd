"""A dimension from a model behaves as the same dimension typed into the spec."""

import json
import subprocess

import pytest
import yaml

from tests.cad.models import Step, guide
from tests.specs import refusal, result, spec, warnings


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    step = guide()
    step.size("Inch", 0.5, (-0.002, 0.004), "thickness", "in")
    step.size("Angle", 0.5, (-0.01, 0.01), "angle", "rad")
    step.size("Limits", lower=9.9, upper=10.1, kind="thickness")
    step.size("Basic", 30.0, note="theoretical", kind="thickness")
    step.size("Reference", 30.0, note="auxiliary")
    step.size("Plain", 30.0, kind="thickness")
    step.size("Shown", 30.0, kind="thickness", qualifier="VALUE_FORMAT_TYPE_QUALIFIER('NR2 2.2')")
    step.size("Rounded", 2.25, (-0.1, 0.1), qualifier="VALUE_FORMAT_TYPE_QUALIFIER('NR2 1.1')")
    step.size("Max", 0.2, qualifier="TYPE_QUALIFIER('maximum')")
    step.size("Empty")
    step.frame("Symmetry", "symmetry", 0.5, "A")
    step.frame("Unequal", "surface_profile", 0.3, "A", outside=0.1)
    step.frame("Inch zone", "total_runout", 0.002, "A B(M)", unit="in")
    step.frame("Local", "straightness", 0.1, per=25.0)
    bore = step.cylinder(20, 30, 0, 20, 6)
    step.size("Capitals", 6.0, fit=("H", "shaft", "7"))
    step.size("Wrong side", 6.0, faces=bore, fit=("h", "shaft", "7"))
    step.size("Depth", 6.0, (0.0, 0.2), "thickness", faces=bore)
    step.save(tmp_path / "m.stp")


def cad(name, **more):
    return {"cad": {"file": "m.stp", "name": name} | more}


def figures(dimension, **more):
    dimensions = {"x": dimension, "hole": {"nominal": "Ø6.6 +0.2/0"}}
    outcome = result(
        spec(dimensions, {"loop": {"x": 1}} | more.pop("limits", {}), tolspec=2, **more)
    )
    return outcome["dimensions"], outcome["requirements"]


@pytest.mark.parametrize(
    ("name", "typed", "beside"),
    [
        ("Slot width", {"nominal": "16 +0.05/0"}, {"fixed": True}),
        ("Slot width", {"nominal": "16 +0.05/0"}, {"count": 3, "sigma": 0.004}),
        ("Dowel hole", {"nominal": "Ø6 H7"}, {}),
        ("Inch", {"nominal": "12.7 +0.1016/-0.0508"}, {"sigma": 0.01, "mean": 12.71}),
        ("Inch", {"nominal": "0.5 +0.004/-0.002"}, {"unit": "in", "sigma": 0.001}),
        ("Limits", {"nominal": "10 ±0.1"}, {}),
        ("Slot position", {"position": 0.04}, {"nominal": 40}),
        ("Screw position", {"position": "Ø0.3"}, {"mmc": "hole"}),
        ("Symmetry", {"symmetry": 0.5}, {}),
        ("Unequal", {"nominal": "0 +0.1/-0.2"}, {}),
        ("Basic", {"nominal": 30}, {"position": 0.2}),
        ("Plain", {"nominal": 30}, {"tolerance": 0.2}),
    ],
)
def test_it_equals_the_typed_dimension(name, typed, beside):
    assert figures(cad(name) | beside) == figures(typed | beside)


def test_temperatures_general_tolerances_and_allocation():
    hot = {"limits": {"temperatures": [-40, 120]}}
    assert figures(cad("Limits") | {"cte": 23e-6}, **hot) == figures(
        {"nominal": "10 ±0.1", "cte": 23e-6}, **hot
    )
    assert figures(cad("Plain"), general_tolerance="ISO 2768-m")[0]["x"]["upper"] == 30.2
    block = {"X": 0.5, ".XX": 0.05}
    assert figures(cad("Shown"), general_tolerance=block)[0]["x"]["upper"] == 30.05
    assert "no tolerance" in str(refusal(spec({"x": cad("Plain")}, general_tolerance=block)))
    free = {"limits": {"min": 29.9}}
    assert figures(cad("Plain") | {"sigma": 0.01}, **free) == figures(
        {"nominal": 30, "sigma": 0.01}, **free
    )


def test_an_angle_is_in_degrees():
    assert figures(cad("Angle"))[0]["x"]["upper"] == pytest.approx(29.22084755)


@pytest.mark.parametrize(
    ("dimension", "message"),
    [
        (cad("Basic"), "is basic"),
        (cad("Reference"), "only for reference"),
        (cad("Max"), "only one limit"),
        (cad("Empty"), "no value"),
        (cad("Slot widht"), 'did you mean "Slot width"? It has "Angle", "Basic"'),
        (cad("Limits", kind="diameter"), "kind: thickness for 10 ±0.1"),
        (cad("Limits", unit="deg"), "cannot be meant in deg"),
        (cad("Limits") | {"tolerance": 1}, "already gives a tolerance"),
        (cad("Limits") | {"nominal": 1}, "already gives"),
        (cad("Limits", file="none.stp"), "no file"),
    ],
)
def test_refusals(dimension, message):
    assert message in str(refusal(spec({"x": dimension}, general_tolerance=0.1)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Screw position", "bonus is not counted"),
        ("Inch zone", "datum shift"),
        ("Unequal", "from −0.2 to 0.1"),
        ("Local", "per 25 mm"),
        ("Rounded", "shows 2.2"),
    ],
)
def test_what_a_stack_leaves_out_is_a_warning(name, message):
    assert message in warnings(result(spec({"x": cad(name)})))["cad-callout"]


def test_zones_in_another_unit_than_the_sizes():
    assert "labelled in" in warnings(result(spec({"x": cad("Inch zone")})))["units"]
    relabelled = result(spec({"x": cad("Inch zone", unit="mm")}))
    assert relabelled["dimensions"]["x"]["upper"] == 0.001
    assert "units" not in warnings(relabelled)
    assert not warnings(result(spec({"x": cad("Slot position"), "y": cad("Inch")})))


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("Slot width", {"min": 16.01, "max": 16.04}),
        ("Slot width", {"min": 16.2}),
        ("Inch", {"min": 12.7, "max": 12.75}),
        ("Inch", {"max": 12.6, "risk": {"sigma": 4}}),
        ("Dowel hole", {"max": 5.9}),
        ("Symmetry", {"min": -0.1, "max": 0.1}),
        ("Inch zone", {"max": 0.01}),
        ("Unequal", {"min": -0.1, "max": 0.1}),
    ],
)
def test_every_remedy_works_through_set(name, limits):
    source = spec({"x": cad(name)}, limits, tolspec=2)
    remedies = result(source)["requirements"]["gap"]["remedies"]
    assert any("dimensions.x." in each for remedy in remedies for each in remedy["set"])
    for remedy in remedies:
        assert result(source, *remedy["set"])["passed"], remedy


@pytest.mark.parametrize(
    ("name", "warning"),
    [("Capitals", "H7 in the file, but said to be a shaft's"), ("Wrong side", "those of a hole")],
)
def test_a_class_of_the_wrong_side_warns(name, warning):
    outcome = result(spec({"x": cad(name)}))
    assert outcome["dimensions"]["x"]["lower"] == pytest.approx(5.988)
    assert warning in warnings(outcome)["cad-callout"]


@pytest.mark.parametrize(
    ("name", "keys", "low", "codes"),
    [
        # At its smallest the hole has no bonus, and at its largest the bonus is what it gained.
        ("Screw holes", {}, 3.3 - 0.15, set()),
        ("Slot width", {}, 8 - 0.15, set()),
        ("Screw holes", {"feature": "pin"}, 3.3 - 0.25, {"cad-callout"}),
        ("Depth", {}, 3 - 0.25, {"hole-or-pin"}),
    ],
)
def test_the_faces_tell_a_hole_from_a_pin(name, keys, low, codes):
    sizes = {"h": cad(name) | keys, "at": cad("Screw position") | {"mmc": "h"}}
    outcome = result(spec(sizes, {"loop": {"h": 0.5, "at": 1}}, tolspec=2))
    assert outcome["requirements"]["gap"]["analyses"]["worst-case"]["low"] == pytest.approx(low)
    assert set(warnings(outcome)) == codes


def test_a_new_export_is_a_changed_input(tolspec, tmp_path):
    def git(*words):
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
        subprocess.run(["git", *identity, *words], check=True, capture_output=True)

    source = spec({"slot": cad("Slot width"), "floor": cad("Floor profile")}, {"max": 16.12})
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(source))
    guide().save(tmp_path / "m.stp")
    assert tolspec("run", "s.yaml").status == tolspec("run", "s.yaml", "--check").status == 0
    for words in (("init",), ("add", "."), ("commit", "-m", "First")):
        git(*words)
    guide(first=500).save(tmp_path / "m.stp")
    assert tolspec("run", "s.yaml", "--check").status == 1
    assert "1 unchanged" in tolspec("diff", "--base", "HEAD", "s.yaml").out
    guide(width=0.1).save(tmp_path / "m.stp")
    changed = tolspec("diff", "--base", "HEAD", "s.yaml")
    assert changed.status == 1
    assert "Slot width: +0.05/0 to +0.1/0" in changed.out
    (tmp_path / "m.stp").write_text(guide().text[:5000])
    assert "cut short" in tolspec("validate", "--only-specs", ".").err


def test_the_pmi_command(tolspec, tmp_path):
    listed = json.loads(tolspec("pmi", "m.stp", "--json").out)
    found = {each["name"]: each for each in listed["dimensions"] + listed["tolerances"]}
    size = {"kind": "thickness", "nominal": 0.5, "lower": 0.498, "upper": 0.504, "unit": "in"}
    assert size.items() <= found["Inch"].items()
    zone = {"kind": "position", "zone": 0.3, "unit": "mm", "modifiers": ["M"], "datums": [*"ABC"]}
    assert zone.items() <= found["Screw position"].items()
    assert found["Inch zone"]["datums"] == ["A", "B(M)"]
    assert [each["name"] for each in listed["datums"]] == [*"ABC"]
    assert "Ø6 H7" in tolspec("pmi", "m.stp").out
    Step().save(tmp_path / "bare.stp")
    done = tolspec("pmi", "bare.stp")
    assert done.status == 2
    assert "semantic PMI" in done.err
