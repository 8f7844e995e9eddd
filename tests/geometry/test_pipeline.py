"""Callouts are dimensions: they are allocated, mended, marked ⟨ST⟩, compared and included."""

import math

import pytest
import yaml

import tolspec
from tests.geometry.assemblies import BLOCK, BOARD, COVER, PLATES, ends, outcome, sets, whole
from tests.specs import assemble, result, warnings
from tolspec.batch.discovery import Kind, kind_of
from tolspec.pipeline.comparison.changes import find_changes
from tolspec.pipeline.run import compile_spec
from tolspec.pipeline.writing import with_changes
from tolspec.spec.loader import load_text

COST = "{datums: [A], cost: {model: power, b: 1, k: 1}}"
PRICED = (f"base.top.profile={COST}", f"arm.probe.profile={COST}", "it.tolerance=0.4")


def loaded(text, *changes):
    return load_text(yaml.safe_dump(whole(text), sort_keys=False), "test.yaml", sets(*changes))


def allocated(found):
    assert found["passed"]
    return found["allocations"][found["adopted"]]["tolerances"]


def test_least_cost_goes_as_the_root_of_the_lever():
    first = 0.4 / (3 + math.sqrt(3))
    expected = {"base.top.profile": first, "arm.probe.profile": math.sqrt(3) * first}
    assert allocated(outcome(PLATES, *PRICED)) == pytest.approx(expected)


def test_least_cost_shares_a_feature_between_its_location_and_its_tilt():
    found = allocated(outcome(PLATES, *PRICED, f"base.top.parallelism={COST}"))
    each = 0.4 / (2 + math.sqrt(2))
    assert list(found.values()) == pytest.approx([each, each / math.sqrt(2), each], rel=1e-4)


def test_allocation_from_sigma_follows_the_zone_that_comes_to_govern():
    by_sigma = "base.top.profile={datums: [A], sigma: 0.001}"
    found = outcome(PLATES, by_sigma, "base.top.parallelism=0.05 A", "it.tolerance=0.4")
    assert allocated(found) == pytest.approx({"base.top.profile": 0.3})
    assert found["drawing"]["dimensions"]["base.top.profile"]["callout"].startswith("PROFILE 0.6")


@pytest.mark.parametrize("risk", ["zero", "{ppm: 500}"])
def test_a_round_measure_is_allocated_up_to_its_limit(risk):
    changes = (
        f"body.taps.position={COST}",
        "body.taps.position.datums=[A, B]",
        "joints.screws.float=centred",
    )
    found = outcome(COVER, *changes, f"it={{offset: [body.B, cover.B], max: 0.6, risk: {risk}}}")
    sigma = 0.6 / math.sqrt(-2 * math.log(500e-6))
    expected = 0.25 if risk == "zero" else 3 * math.sqrt(sigma**2 - (0.25 / 3) ** 2 - 0.1**2 / 3)
    assert allocated(found) == pytest.approx({"body.taps.position": expected}, rel=2e-3)


def test_a_zone_is_allocated_so_that_the_screws_go_in():
    found = outcome(COVER, "body.taps.position={datums: [A, B], sigma: 0.02}")
    assert allocated(found) == pytest.approx({"body.taps.position": 0.15}, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "changes", "key"),
    [
        (PLATES, ["it.tolerance=0.3"], "parts.base.features.top.profile.zone"),
        (PLATES, ["it.tolerance=0.15", "base.top.profile=[0.2 A, 0.05 A]"], "profile.0.zone"),
        (PLATES, ["it.tolerance=0.3", "it.risk={cpk: 1.33}"], "profile.zone"),
        (PLATES, ["it.tolerance=0.3", "base.top.profile=0.008 in A"], "profile.zone"),
        (BOARD, ["it.tolerance=0.5"], "parts.board.features.usb.profile.zone"),
        (BLOCK, ["it={gap: [block.holes.0, block.C], min: 14.75}"], "holes.size.nominal"),
        (COVER, ["body.taps.position=Ø0.4 A B"], "parts.cover.features.holes.size.nominal"),
    ],
)
def test_every_remedy_works_as_its_set_arguments(text, changes, key):
    remedies = outcome(text, *changes)["requirements"]["it"]["remedies"]
    assert any(key in each for remedy in remedies for each in remedy["set"])
    for remedy in remedies:
        assert result(whole(text), *sets(*changes), *remedy["set"])["passed"], remedy


@pytest.mark.parametrize(
    ("change", "written"),
    [
        ("cover.holes.position.zone=0.25", "position: Ø0.25 (M) A B(M)}"),
        ("cover.holes.position.cp=2", "position: {zone: Ø0.3 (M) A B(M), cp: 2}}"),
        ("cover.holes.size.nominal=6.7", "size: Ø6.7 +0.2/0,"),
        ("joints.screws.fastener.tolerance=0/-0.1", "fastener: Ø6 0/-0.1}"),
    ],
)
def test_a_change_is_written_into_the_callout_as_typed(change, written, tmp_path):
    path = tmp_path / "cover.yaml"
    path.write_text(f"tolspec: 2\nname: Cover\nunits: mm{COVER}", encoding="utf-8")
    assert written in with_changes(path, sets(change)).decode()


def test_setting_a_zone_keeps_the_rest_of_its_frame():
    assembly = assemble(loaded(COVER, "cover.holes.position.zone=0.5"))
    marking = assembly.dimensions["cover.holes.position"].origin.marking
    assert (marking.zone, marking.modifier, marking.frame.datums) == (0.5, "mmc", ("A", "B(M)"))


@pytest.mark.parametrize("style", ["spc", "spc-or-arithmetic"])
def test_callouts_are_marked_statistical(style):
    found = outcome(BOARD, "it.tolerance=0.5", "it.risk={cpk: 1}", f"drawing={{style: {style}}}")
    drawn = found["drawing"]["dimensions"]
    marked = {name for name, each in drawn.items() if each["statistical"]}
    zones = {"case.p1.position", "case.p2.position", "case.window.position", "board.usb.profile"}
    assert marked == {*zones, "seat.float"}
    if style != "spc":
        limits = (drawn[name]["arithmetic"] for name in sorted(zones))
        assert sum(a * t for a, t in zip((1, 1.25, 0.75, 1), limits, strict=True)) <= 0.3 + 1e-9


@pytest.mark.parametrize(
    ("change", "aspect"),
    [
        ("case.p1.position=Ø0.2 A B C", "tolerance"),
        ("case.p1.position=Ø0.1 (M) A B C", "marking"),
        ("board.usb.point=[15, 40, 4]", "board.usb"),
        ("joints.seat.float=centred", "joint seat"),
        ("it.along=-x", "measure"),
    ],
)
def test_a_diff_names_what_changed(change, aspect):
    found = find_changes(assemble(loaded(BOARD)), assemble(loaded(BOARD, change)))
    assert any(each.aspect == aspect and each.reaches == ("it",) for each in found)
    assert not find_changes(assemble(loaded(BOARD)), assemble(loaded(BOARD)))


def test_the_plan_shows_the_loop_and_what_each_mate_took():
    steps = {step.method: step.reason for step in compile_spec(loaded(BOARD)).plan.steps}
    assert steps["board.B on case.p1"] == "floats; stops: slide along x and y"
    assert steps["board.C on case.p2"] == "floats; stops: turn about z"
    assert steps["distance"].startswith("case.window → joint seat → board.usb")


SPACERS = """
units: in
parts:
  spacer:
    features:
      A: {plane: [0, 0, 0], normal: -z, diameter: 2}
      top: {plane: [0, 0, 1], normal: +z, diameter: 2, profile: 0.004 A}
  unused: {features: {A: {point: [0, 0, 0]}}}
"""
STACKED = """
tolspec: 2
name: Stacked
units: mm
include: spacers.yaml
parts:
  first: {like: spacer, place: {turn: {about: +y, by: 90 deg}}}
  second: {like: spacer, place: {turn: {about: +y, by: 90 deg}, move: [25.4, 0, 0]}}
joints:
  seat: {mates: [[second.A, first.top]]}
requirements:
  it: {distance: [first.A, second.top], along: +z, tolerance: 0.08}
"""


def test_included_parts_keep_their_units_and_are_copied_and_placed(tmp_path):
    (tmp_path / "spacers.yaml").write_text(SPACERS, encoding="utf-8")
    (path := tmp_path / "stacked.yaml").write_text(STACKED, encoding="utf-8")
    found = result(path)
    it = found["requirements"]["it"]
    assert ends(it) == pytest.approx((50.8 - 0.1016, 50.8 + 0.1016))
    assert it["sigma"] == pytest.approx(0.0508 * math.sqrt(2) / 3)
    assert list(found["dimensions"]) == ["first.top.profile", "second.top.profile"]
    assert it["remedies"][0]["set"] == ["parts.spacer.features.top.profile.zone=0.0031 in"]
    assert all(result(path, *each["set"])["passed"] for each in it["remedies"])
    assert kind_of(SPACERS) is Kind.PARTS
    (tmp_path / "spacers.yaml").write_text(SPACERS.replace("0.004", "0.002"), encoding="utf-8")
    assert result(path)["digest"] != found["digest"]


def test_copies_of_one_drawing_that_are_allocated_apart_say_so():
    copy = "parts.copy={like: base, place: {move: [0, 0, -20]}}"
    under = "joints.under={mates: [[base.A, copy.top]]}"
    changes = (
        *PRICED,
        copy,
        under,
        "it={distance: [copy.A, arm.probe], along: +z, tolerance: 0.4}",
    )
    assert "same-drawing" not in warnings(outcome(PLATES, *changes))
    assert (
        "copy.top.profile"
        in warnings(outcome(PLATES, *changes, "parts.copy.place.move=[50, 0, -20]"))["same-drawing"]
    )


def test_loops_and_measures_share_a_spec():
    found = outcome(
        PLATES,
        "dimensions={a: {nominal: 1 ±0.1}}",
        "requirements.loop={loop: {a: 1}, min: 0}",
        "it.min=24",
    )
    assert ends(found["requirements"]["loop"]) == pytest.approx((0.9, 1.1))
    assert warnings(found) == {}
    assert tolspec.run(whole(PLATES), overrides=["simulation.samples=1000"]).to_dict()[
        "requirements"
    ]["it"]["analyses"]["monte-carlo"]["sigma"] == pytest.approx(math.hypot(0.3, 0.05) / 3, rel=0.1)
