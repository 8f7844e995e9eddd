"""Advice, centring, warnings and refusals point at the real cause, and at what can be done."""

import pytest
import yaml

from tests.geometry.assemblies import BLOCK, BOARD, COVER, PLATES, ends, outcome, sets, whole
from tests.specs import refusal, warnings
from tolspec.numerics.executor import Serial
from tolspec.pipeline.centring import centre
from tolspec.pipeline.run import compile_spec, execute
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import load_text

BEAM = """
dimensions:
  near: {nominal: 20, tolerance: 0.1}
  far: {nominal: 20, tolerance: 0.1}
parts:
  bed:
    exact: true
    features:
      floor: {plane: [50, 0, 0], normal: +z, extent: [300, 40, 0]}
      post1: {point: [0, 0, near], normal: +z}
      post2: {point: [100, 0, far], normal: +z}
  beam:
    exact: true
    features:
      foot1: {point: [0, 0, 20], normal: -z}
      foot2: {point: [100, 0, 20], normal: -z}
      end: {point: [180, 0, 20]}
joints:
  rest: {mates: [[beam.foot1, bed.post1], [beam.foot2, bed.post2]]}
requirements:
  it: {distance: [bed.floor, beam.end], min: 19.8, max: 20.4}
"""
SHIMMED = (
    "dimensions={a: {nominal: 10 ±0.2}, b: {nominal: 11 ±0.2}, "
    "shim: {choose: {step: 0.05}, tolerance: 0.005, for: play}}",
    "requirements.play={loop: {a: 1, shim: 1, b: -1}, min: 0, max: 0.1}",
)


def remedies(found):
    return [each["set"] for each in found["requirements"]["it"]["remedies"]]


def centred(text, name, *changes):
    program = compile_spec(load_text(yaml.safe_dump(whole(text)), "test.yaml", sets(*changes)))
    return centre(program, execute(program, Serial(), advise=False), [name])[0]


def test_a_move_that_would_open_a_mate_leaves_the_other_remedies():
    found = outcome(BEAM)
    assert "no-advice" not in warnings(found)
    assert ["dimensions.far.tolerance=0.06"] in remedies(found)


def test_parts_that_jam_are_never_offered_a_negative_minimum():
    offered = remedies(outcome(COVER, "body.taps.position=Ø0.4 A B"))
    assert offered
    assert not any("it.min" in each for remedy in offered for each in remedy)
    assert ["requirements.it.min=0.05"] in remedies(outcome(COVER, "it.min=0.1"))


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [(BEAM, "far", "would no longer meet"), (COVER, "body.taps.position", "no nominal to move")],
)
def test_centre_says_why_it_cannot_move_one(text, name, words):
    with pytest.raises(InputError, match=words):
        centred(text, name)


def test_centre_moves_a_size_whose_tolerance_datum_shift_cancels():
    """The gap runs from 0.15 to 1.15, and grows by half of what the bore does."""
    gap = "it={gap: [cover.B, body.B], min: 0.2, max: 1.5}"
    assert centred(COVER, "cover.B.size", gap).new == "32.4 mm"


def test_a_shim_in_a_loop_stands_beside_parts():
    found = outcome(PLATES, *SHIMMED, "it.tolerance=0.3")
    assert ends(found["requirements"]["play"]) == pytest.approx((0.02, 0.08))
    assert ends(found["requirements"]["it"]) == pytest.approx((24.65, 25.35))
    assert any("profile.zone" in each for remedy in remedies(found) for each in remedy)


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (PLATES, [*SHIMMED, "dimensions.shim.for=it"], 'it is measured on "parts"'),
        (BEAM, ["matching={posts: {between: [near, far], classes: 3}}"], 'used in "parts"'),
        (BEAM, ["dimensions.far={nominal: 20, tolerence: 0.1}"], 'unknown key "tolerence"'),
    ],
)
def test_a_dimension_that_parts_cannot_use_is_refused(text, changes, words):
    assert words in str(refusal(whole(text), *sets(*changes)))


@pytest.mark.parametrize(
    ("text", "changes", "blamed"),
    [
        (BLOCK, ["it={angle: [block.B, block.C], about: +z}"], "block.C tilts about z"),
        (BLOCK, ["it={angle: [block.A, block.B]}"], "block.B tilts about x"),
        (
            PLATES.replace("0.2 A", "0.2"),
            ["requirements.more={distance: [base.A, arm.middle]}"],
            "the profile of base.top cites no datum",
        ),
    ],
)
def test_only_the_feature_that_lacks_a_callout_is_blamed(text, changes, blamed):
    (only,) = refusal(whole(text), *sets(*changes)).diagnostics
    assert blamed in only.message


@pytest.mark.parametrize(
    ("text", "change", "code", "words"),
    [
        (PLATES, "arm.A.plane=[500, 0, 20]", "no-contact", "400 apart"),
        (BOARD, "board.B.hole=[0, 0, 30]", "no-contact", "29 apart"),
        (PLATES, "base.top.perpendicularity=0.1 A", "doubtful-callout", "as parallelism"),
        (BLOCK, "block.B.parallelism=0.1 A", "doubtful-callout", "as perpendicularity"),
        (BLOCK, "block.holes.position=[Ø0.2 A B C, Ø0.8 A]", "doubtful-callout", "looser"),
        (BLOCK, "block.holes.position=[Ø0.8 A B C, Ø0.2 B A]", "doubtful-callout", "their order"),
    ],
)
def test_what_is_unlikely_to_be_meant_gets_a_warning(text, change, code, words):
    assert code not in warnings(outcome(text))
    assert words in warnings(outcome(text, change))[code]


SHAFT = """
parts:
  shaft:
    features:
      A: {pin: [0, 0, 0], axis: +z, length: 20, size: Ø20 0/-0.02}
      B: {pin: [0, 0, 100], axis: +z, length: 20, size: Ø20 0/-0.02}
      seat: {pin: [0, 0, 50], axis: +z, size: Ø30 0/-0.02, position: Ø0.04 A(M)-B(M)}
      collar: {pin: [0, 0, 50], axis: +z, size: Ø30 0/-0.02, position: Ø0.01 A-B}
      face: {plane: [0, 0, 60], normal: +z, diameter: 30, runout: 0.02 A-B}
requirements:
  it: {distance: [shaft.collar, shaft.seat], along: +x}
"""
CROSSED = (
    "block.lone.length=10",
    "block.cross={hole: [0, 20, 5], axis: +x, length: 100, size: Ø4 +0.2/0, position: Ø0.3 A B C}",
    "it={gap: [block.lone, block.cross]}",
)


def test_a_common_datum_shifts_in_both_of_its_features():
    half = (0.04 + 0.01 + 0.02) / 2
    assert ends(outcome(SHAFT)["requirements"]["it"]) == pytest.approx((-half, half))


def test_the_wall_between_cross_drilled_holes():
    found = outcome(BLOCK, *CROSSED)["requirements"]["it"]
    assert ends(found) == pytest.approx((20 - 3.05 - 2.1 - 0.25, 20 - 3 - 2 + 0.25))


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (SHAFT, ["shaft.seat.position=Ø0.04 A(M)-B"], "different modifiers"),
        (SHAFT, ["it={runout: [shaft.A, shaft.face]}"], 'measure their "angle"'),
        (BLOCK, [*CROSSED, "block.cross.hole=[0, 20, 11]"], "nor pass each other"),
        (BLOCK, [*CROSSED, "block.cross.hole=[0, 0, 5]"], "no wall between them"),
        (PLATES, ["base.top.profile=0.1"], ".profile.zone"),
    ],
)
def test_the_refusal_says_what_to_write(text, changes, words):
    assert words in str(refusal(whole(text), *sets(*changes)))
