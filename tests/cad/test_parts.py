"""A part from a model behaves as the same part typed from its drawing."""

import pytest
import yaml

from tests.cad.models import Step, guide, qif_block
from tests.specs import refusal, result, warnings

TYPED = yaml.safe_load("""
A: {plane: [40, 20, 0], normal: -z, extent: [80, 40, 0], flatness: 0.02}
B: {plane: [0, 20, 10], normal: -x, extent: [0, 40, 20], perpendicularity: 0.03 A}
C: {plane: [40, 0, 10], normal: -y, extent: [80, 0, 20]}
slot: {slot: [40, 20, 15], normal: +x, extent: [0, 40, 10], size: 16 +0.05/0, position: 0.04 A B}
floor: {plane: [40, 20, 10], normal: +z, extent: [16, 40, 0], profile: 0.1 A}
dowel: {hole: [12, 20, 10], axis: +z, length: 20, size: Ø6 H7, position: Ø0.02 A B C}
screws: {hole: [[66, 10, 10], [66, 30, 10]], axis: +z, length: 20, size: Ø6.6 +0.2/0,
         position: Ø0.3 (M) A B C}
""")
NAMED = {
    "slot": {"cad": "Slot width"},
    "floor": {"cad": "Floor profile"},
    "dowel": {"cad": "Dowel position"},
    "screws": {"cad": "Screw holes"},
}
ACROSS = {"distance": ["g.dowel", "g.slot"], "along": "+x"}
WALL = {"gap": ["g.screws.1", "g.B"]}


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide().save(tmp_path / "m.stp")


def spec(part, measure, units="mm", **others):
    whole = {"tolspec": 2, "name": "Test", "units": units, "parts": {"g": part, **others}}
    return whole | {"requirements": {"r": measure}}


def modelled(measure, **features):
    return spec({"cad": "m.stp", "features": NAMED | features}, measure)


def ends(source, *overrides):
    worst = next(iter(result(source, *overrides)["requirements"].values()))["analyses"][
        "worst-case"
    ]
    return pytest.approx((worst["low"], worst["high"]), abs=1e-7)


@pytest.mark.parametrize(
    "measure",
    [
        ACROSS,
        WALL,
        {"distance": ["g.B", "g.slot"]},
        {"gap": ["g.A", "g.floor"]},
        {"angle": ["g.A", "g.floor"]},
    ],
)
@pytest.mark.parametrize("more", [{}, {"cte": 23e-6, "place": {"move": [5, 6, 7]}}])
def test_it_equals_the_typed_part(measure, more):
    measure = measure | ({"temperatures": [120]} if more else {})
    typed = ends(spec({"features": TYPED} | more, measure))
    assert ends(spec({"cad": "m.stp", "features": NAMED} | more, measure)).expected == typed


def test_by_hand_and_in_inches():
    depth = {"distance": ["g.floor", "g.A"]}
    assert ends(modelled(depth)) == (-10.05, -9.95)
    assert ends(modelled(depth) | {"units": "in"}) == (-10.05 / 25.4, -9.95 / 25.4)


def test_geometry_in_inches_and_a_callout_on_half_a_hole(tmp_path):
    step = Step(geometry="in")
    step.datum("A", [step.plane((0, 0, 0), (4, 2, 0), (0, 0, -1))])
    step.datum("B", [step.plane((0, 0, 0), (0, 2, 1), (-1, 0, 0))])
    halves = step.cylinder(3, 1, 0, 1, 0.5, hollow=False)
    step.size("Pin", 12.7, (-0.2, 0.0), faces=halves[:1])
    step.frame("Place", "position", 0.01, "A B", halves[1:], "in", round=True)
    step.save(tmp_path / "m.stp")
    source = spec(
        {"cad": "m.stp", "features": {"p": {"cad": "Pin"}}},
        {"distance": ["g.p", "g.B"], "along": "-x"},
    )
    outcome = result(source)
    assert outcome["requirements"]["r"]["mean"] == pytest.approx(76.2)
    assert outcome["dimensions"]["g.p.position"]["upper"] == pytest.approx(0.127)
    assert "labelled in" in warnings(outcome)["units"]
    relabelled = result(source, "parts.g.cad={file: m.stp, unit: mm}")
    assert relabelled["dimensions"]["g.p.position"]["upper"] == pytest.approx(0.005)
    assert "units" not in warnings(relabelled)


@pytest.mark.parametrize("scale", [1, 2])
def test_a_qif_model(tmp_path, scale):
    header = f"<Product><Header><ScaleCoefficient>{scale}</ScaleCoefficient></Header>"
    (tmp_path / "m.qif").write_text(qif_block().replace("<Product>", header))
    part = {"cad": "m.qif", "features": {"slot": {"cad": "Slot position"}}}
    middle = 40 / scale
    source = spec(part, {"distance": ["g.B", "g.slot"]})
    assert ends(source, "parts.g.features.B.exact=true") == (-middle - 0.02, -middle + 0.02)


def test_two_copies_in_a_joint():
    mates = [["top.A", "g.A"], ["top.screws", "g.screws"]]
    turned = {"like": "g", "place": {"turn": {"about": "+x", "by": "180 deg"}, "move": [0, 40, 0]}}

    def joined(part):
        joints = {"joints": {"j": {"mates": mates, "fastener": "Ø6 0/-0.1"}}}
        return spec(part, {"distance": ["g.floor", "top.floor"]}, top=turned) | joints

    assert ends(joined({"cad": "m.stp", "features": NAMED})) == (-20.1, -19.9)


def test_a_surface_that_is_not_modelled_is_an_error_only_if_it_is_used(tmp_path):
    step = guide()
    ball = step.add(f"SPHERICAL_SURFACE('',{step.placement((0, 0, 0), (0, 0, 1))},5.)")
    faces = [step.face(ball, [], [])]
    step.datum("D", faces)
    step.frame("Ball", "surface_profile", 0.1, "A B", faces)
    step.save(tmp_path / "m.stp")
    assert result(modelled(ACROSS, ball={"cad": "Ball"}))["passed"]
    for name in ("ball", "D"):
        source = modelled({"distance": ["g.A", f"g.{name}"]}, ball={"cad": "Ball"})
        assert "is not modelled: it is made of a spherical surface" in str(refusal(source))


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"slot": {"cad": "Slot"}}, 'nothing called "Slot"'),
        ({"slot": {"cad": "Dowel hole"}}, "are the same feature"),
        ({"B": {"cad": "Floor profile"}}, "datum B of the model is another feature"),
        ({"slot": {"label": "What?"}}, "does not say what it is"),
        ({"slot": {"cad": "Slot width", "size": {"tolerance": 1}}}, "already gives a tolerance"),
    ],
)
def test_refusals(features, message):
    assert message in str(refusal(modelled(ACROSS, **features)))


def test_a_size_that_is_not_that_of_its_faces_is_refused(tmp_path):
    (tmp_path / "m.stp").write_text(
        guide().text.replace("LENGTH_MEASURE(6.6)", "LENGTH_MEASURE(9.)")
    )
    assert "but the faces are Ø6.6 mm" in str(refusal(modelled(WALL)))


def test_a_datum_may_have_a_name():
    for name in ("g.seat", "g.A"):
        source = modelled({"distance": ["g.floor", name]}, seat={"cad": "Seat flatness"})
        assert ends(source) == (-10.05, -9.95)


def test_the_spec_adds_keys_and_replaces_frames():
    floor = {"cad": "Floor profile", "profile": {"fixed": True}}
    depth = {"distance": ["g.floor", "g.A"]}
    outcome = result(modelled(depth, floor=floor))
    assert outcome["dimensions"]["g.floor.profile"]["kind"] == "fixed"
    assert "cad-callout" not in warnings(outcome)
    source = modelled(depth, floor=floor | {"profile": "0.4 A"})
    assert ends(source) == (-10.2, -9.8)
    assert "replaces" in warnings(result(source))["cad-callout"]
    assert ends(modelled(depth), "parts.g.features.floor.profile.zone=0.2") == (-10.1, -9.9)


def composite_and_projected(path):
    step = guide()
    top = [step.plane((0, 0, 20), (32, 40, 20), (0, 0, 1))]
    upper = step.frame("Top", "surface_profile", 0.4, "A", top)
    step.frame("", "surface_profile", 0.1, "A", top, below=upper)
    seat = [step.plane((0, 0, 0), (80, 40, 0), (0, 0, -1))]
    tap = step.cylinder(20, 10, 0, 10, 5)
    step.frame("Tap", "position", 0.2, "A B C", tap, round=True, projected=30.0, end=seat)
    step.save(path)


def test_a_projected_zone_begins_where_the_model_says(tmp_path):
    composite_and_projected(tmp_path / "m.stp")
    measure = {"distance": ["g.dowel", "g.tap"], "along": "+x"}
    tap = {"hole": [20, 10, 5], "axis": "-z", "length": 10, "position": "Ø0.2 (P)30 A B C"}
    typed = ends(spec({"features": TYPED | {"tap": tap}}, measure))
    assert ends(modelled(measure, tap={"cad": "Tap"})).expected == typed


@pytest.mark.parametrize(
    "measure",
    [
        ACROSS | {"min": 27.98, "max": 28.02},
        WALL | {"min": 62.5},
        {"angle": ["g.A", "g.top"], "max": "0.05 deg"},
    ],
)
def test_every_remedy_works_through_set(tmp_path, measure):
    composite_and_projected(tmp_path / "m.stp")
    source = modelled(measure, top={"cad": "Top"})
    remedies = result(source)["requirements"]["r"]["remedies"]
    assert any(each.startswith("parts.g.") for remedy in remedies for each in remedy["set"])
    for remedy in remedies:
        assert result(source, *remedy["set"])["passed"], remedy


def test_diff_names_the_callout(tolspec, tmp_path):
    for folder, zone in (("old", "0.04"), ("new", "0.06")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "m.stp").write_text(guide().text.replace("(0.04)", f"({zone})"))
        (tmp_path / folder / "s.yaml").write_text(yaml.safe_dump(modelled(ACROSS)))
    assert "Slot position: 0.04 A B to 0.06 A B" in tolspec("diff", "old/s.yaml", "new/s.yaml").out
