import io

import pytest
import yaml
from python_calamine import CalamineWorkbook

import tolspec
from tests.cad.models import guide
from tests.specs import example, refusal, spec
from tolspec.design import ZONES
from tolspec.report.characteristics import made_parts
from tolspec.report.formats import render


def callouts(result):
    listed = (each for part in made_parts(result).values() for each in part)
    return {each.dimension.name: each.callout for each in listed}


def markdown(result):
    return render(result, "r", ["md"])["r.md"].decode()


def alone(size, *overrides):
    source = spec({"a": size}, tolspec=2, general_tolerance="ISO 2768-m")
    return tolspec.run(source, overrides=overrides)


@pytest.mark.parametrize(
    ("size", "callout"),
    [
        ({"limits": [40, 40.0083]}, "40 to 40.0083"),
        ({"limits": ["0.250 in", "0.252 in"]}, "0.250 in to 0.252 in"),
        ({"nominal": "Ø25 H7"}, "Ø25 H7"),
        ({"nominal": "4X ⌀6.6", "tolerance": "H13"}, "4X Ø6.6 H13"),
        ({"nominal": "3.50 +/-0.10"}, "3.50 ±0.10"),
        ({"nominal": "8,5 +0,25/-0,1"}, "8,5 +0,25/−0,1"),
        ({"nominal": "1-1/4 in", "tolerance": "20 µm"}, "1-1/4 in ±20 µm"),
        ({"nominal": "0.25 in", "tolerance": 0.005}, "0.25 in ±0.005 in"),
        ({"nominal": 10, "tolerance": "0/-0.12"}, "10 0/−0.12"),
        ({"nominal": 10, "tolerance": "+0.1/-0.1"}, "10 +0.1/−0.1"),
        ({"nominal": 10, "tolerance": "+0.1 -0.1"}, "10 +0.1 −0.1"),
        ({"nominal": 10, "tolerance": {"upper": 0.2, "lower": -0.1}}, "10 +0.2/−0.1"),
        ({"nominal": 10, "tolerance": "1%"}, "10 ±1%"),
        ({"nominal": 10, "tolerance": "20 ppm + 1 µm"}, "10 ±(20 ppm + 1 µm)"),
        ({"nominal": 30, "tolerance": 0.5, "unit": "deg"}, "30° ±0.5°"),
        ({"nominal": "30°15' ±30'"}, "30°15' ±30'"),
        ({"nominal": "Ø1 H7", "unit": "in"}, "Ø1 H7 (in)"),
        ({"nominal": "0.5 ±1%", "unit": "in"}, "0.5 ±1% (in)"),
        ({"nominal": "1 in", "position": "0.002"}, "[1 in] position 0.002 in"),
        ({"nominal": 30}, "30 ±0.2"),
        ({"nominal": "30 ISO 2768-f"}, "30 ISO 2768-f"),
        ({"nominal": "1 in", "sigma": "0.01 mm"}, "1 in ±0.06 mm"),
        ({"nominal": 10, "tolerance": 0.1, "count": 2}, "10 ±0.1"),
        ({"position": "Ø0.20", "datums": ["A", "B-C"]}, "position Ø0.20 A B-C"),
    ],
)
def test_a_callout_stands_as_typed(size, callout):
    assert callouts(alone(size)) == {"a": callout}


@pytest.mark.parametrize(
    ("change", "callout"), [("nominal=26", "Ø26 h9 (0/−0.052)"), ("tolerance=0.1", "Ø25 ±0.1")]
)
def test_a_callout_follows_set(change, callout):
    assert callouts(alone({"nominal": "Ø25 h9"}, f"dimensions.a.{change}")) == {"a": callout}


def test_only_made_sizes_are_on_a_sheet_and_what_else_the_pass_rests_on_is_named():
    sizes = {
        "made": {"nominal": 10, "tolerance": 0.1, "part": "Arm", "note": "after plating"},
        "bought": {"nominal": 10, "tolerance": 0.001, "fixed": True, "part": "Pin"},
        "constant": {"nominal": 1, "tolerance": 0, "part": "Arm"},
        "modulus": {"nominal": "210 GPa", "tolerance": "1%", "part": "Arm"},
        "phase": {"nominal": "180° ±180°", "distribution": "uniform"},
    }
    response = "made * modulus / stiff + bought + constant * cos(phase) / 1000"
    gap = {"response": response, "tolerance": 0.17, "risk": {"cpk": 1}}
    more = {"constants": {"stiff": "210 GPa"}, "simulation": {"samples": 20_000}}
    result = tolspec.run(spec(sizes, gap, tolspec=2, **more))
    assert list(made_parts(result)) == ["Arm"]
    assert callouts(result) == {"made": "10 ±0.1"}
    assert "made: after plating" in markdown(result)
    assert "rests on the spread of modulus and phase" in markdown(result)
    assert result.to_dict()["drawing"]["dimensions"].keys() == sizes.keys()


def test_a_frame_is_drawn_with_its_modifier_and_datums():
    sizes = {
        "hole": {"nominal": "Ø6 H9"},
        "a": {"position": "Ø0.2", "mmc": "hole", "datums": ["A"]},
    }
    files = render(tolspec.run(spec(sizes, {"loop": {"a": 1}})), "r", ["md"])
    assert "![position Ø0.2 (M) A](r-figures/frame-2.svg)" in files["r.md"].decode()
    assert all(
        f">{t}</text>" in files["r-figures/frame-2.svg"].decode() for t in ("Ø0.2", "M", "A")
    )


@pytest.mark.parametrize(
    ("size", "words"),
    [
        ({"nominal": 1, "tolerance": 0.1, "datums": ["A"]}, "goes with a geometric"),
        ({"position": 0.1, "datums": ["A", "B(M)"]}, "datum shift"),
        ({"position": 0.1, "datums": ["top"]}, "not a datum"),
    ],
)
def test_datums_that_would_mislead_are_refused(size, words):
    assert words in str(refusal(spec({"a": size})))


@pytest.mark.parametrize("characteristic", ZONES)
def test_every_characteristic_has_its_symbol(characteristic):
    assert f"![{characteristic} 0.1](" in markdown(alone({characteristic: 0.1}))


def test_a_frame_from_cad_reads_as_in_the_model(tmp_path):
    step = guide()
    step.frame("Wobble", "total_runout", 0.002, "A B(M)", unit="in")
    step.save(tmp_path / "m.stp")
    result = alone({"cad": {"file": str(tmp_path / "m.stp"), "name": "Wobble"}})
    assert "![total runout 0.002 in A B(M)](" in markdown(result)


def test_the_workbook_lists_the_same_characteristics():
    content = render(example("gearbox"), "r", ["xlsx"])["r.xlsx"]
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    rows = book.get_sheet_by_name("Characteristics").to_python()
    header = next(row for row in rows if row[0] == "No.")
    listed = {row[2]: dict(zip(header, row, strict=True)) for row in rows[rows.index(header) + 1 :]}
    assert list(listed) == list(callouts(example("gearbox")))
    wanted = "Part", "Callout", "Lower limit", "Upper limit", "Least Cpk", "Feeds"
    bore = ["Housing", "Ø62 J7 ⟨ST⟩", 61.988, 62.018, 1, "outer_fit, mesh"]
    assert [listed["bore"][key] for key in wanted] == bore
    assert (listed["hole"]["Feeds"], listed["spacer"]["Tolerance"]) == ("cover_gap", "allocated")


COVER = """
tolspec: 2
name: Cover
units: mm
parts:
  body:
    exact: true
    features:
      A: {plane: [0, 0, 0], normal: +z, extent: [90, 60, 0]}
      taps: {hole: [[30, 0, 2], [-30, 0, 2]], axis: +z, threaded: true}
  cover:
    label: Die casting
    features:
      A: {plane: [0, 0, 0], normal: -z, extent: [90, 60, 0], flatness: 0.05}
      bore: {hole: [0, 0, 2], axis: +z, size: Ø20 H8, datum: B}
      top: {plane: [0, 0, 4], normal: +z, extent: [90, 60, 0], profile: 0.30 (U)0.1 A SEP REQT}
      holes:
        hole: [[30, 0, 2], [-30, 0, 2]]
        axis: +z
        length: 4
        size: Ø6.6 +0.2/0
        position: ["Ø0.50 Ⓜ | A | BⓂ", Ø0.2 (M) A]
joints:
  screws: {mates: [[cover.A, body.A], [cover.holes, body.taps]], fastener: Ø6 0/-0.2}
requirements:
  fits: {assembles: screws}
  height: {distance: [body.A, cover.top], max: 4.5}
simulation: {samples: 1000}
"""


def test_a_part_with_features_has_its_frames_and_its_datums():
    result = tolspec.run(yaml.safe_load(COVER))
    assert callouts(result) == {
        "cover.A.flatness": "flatness 0.05",
        "cover.bore.size": "Ø20 H8",
        "cover.top.profile": "profile 0.30 (U)0.1 A",
        "cover.holes.size": "2X Ø6.6 +0.2/0",
        "cover.holes.position": "position Ø0.50 (M) A B(M)",
        "cover.holes.position.lower": "position Ø0.2 (M) A",
    }
    files = {name: each.decode() for name, each in render(result, "r", ["md"]).items()}
    for words in ("cover: Die casting", "A is a plane and B is a hole (bore)", "SEP REQT"):
        assert words in files["r.md"]
    assert all(f">{zone}<" in files["r-figures/frame-5.svg"] for zone in ("Ø0.50", "Ø0.2"))
