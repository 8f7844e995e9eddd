"""Each convention of docs/parts.md, against a figure worked out by hand."""

import math

import pytest
from scipy import integrate, stats

from tests.geometry.assemblies import BLOCK, BOARD, COVER, PLATES, ends, finding, outcome, worst
from tests.specs import warnings

BETWEEN = "it={distance: [block.holes.0, block.holes.1]}"
TO_LONE = "it={distance: [block.lone, block.holes.1]}"
WALL = "it={gap: [block.holes.0, block.C]}"
OFF_CENTRE = "it={offset: [body.B, cover.B]}"
PILOT = "joints.screws.mates=[[cover.A, body.A], [cover.B, body.B], [cover.holes, body.taps]]"
DISC = ("base.top.extent=null", "base.top.diameter=100")
TRIANGLE = ("base.top.extent=null", "base.top.corners=[[50, 0, 20], [-50, 30, 20], [-50, -30, 20]]")
LONG = ("block.lone.length=10", "it={angle: [block.A, block.lone], unit: rad}")
SHIFTING = (
    "block.lone.datum=D",
    "block.lone.position=null",
    "block.holes.position=Ø0.4 A D(M)",
    "it={distance: [block.lone, block.holes.1]}",
)


@pytest.mark.parametrize(
    ("text", "changes", "low", "high"),
    [
        (PLATES, (), 24.65, 25.35),
        (PLATES, ("base.top.parallelism=0.05 A",), 24.8, 25.2),
        (PLATES, ("base.top.profile=[0.2 A, 0.05 A]",), 24.8, 25.2),
        (PLATES, ("base.top.parallelism=0.5 A",), 24.65, 25.35),
        (PLATES, ("base.top.profile=0.3 Ⓤ0.1 | A",), 24.45, 25.45),
        (PLATES, ("base.top.profile=0.3 (U)0.1 A", "base.top.parallelism=0 A"), 24.75, 25.15),
        (PLATES, DISC, 24.65, 25.35),
        (PLATES, (*DISC, "base.top.runout=0.05 A"), 24.8, 25.2),
        (PLATES, TRIANGLE, 24.65, 25.35),
        (PLATES, (*TRIANGLE, "base.top.parallelism=0.05 A"), 24.8, 25.2),
        (PLATES, ("base.top.profile=0.008 in A", "it.unit=um"), 24645.2, 25354.8),
        (PLATES, ("it={distance: [base.top, arm.probe]}",), 4.95, 5.05),
        (PLATES, ("it={gap: [base.A, arm.A]}",), -20.1, -19.9),
        (PLATES, ("it={angle: [base.A, arm.A], about: +x, unit: mrad}",), -10 / 3, 10 / 3),
        (BLOCK, (), 49.9, 50.1),
        (BLOCK, ("block.lone.position=Ø0.2 (M) A B C",), 49.85, 50.15),
        (BLOCK, ("block.lone.position={zone: 0.2, datums: [A, B, C], modifier: L}",), 49.85, 50.15),
        (BLOCK, (BETWEEN,), 59.6, 60.4),
        (BLOCK, (BETWEEN, "block.holes.position=[Ø0.4 A B C, Ø0.1 A]"), 59.9, 60.1),
        (BLOCK, (TO_LONE, "block.holes.position=[Ø0.4 A B C, Ø0.1 A]"), 29.7, 30.3),
        (BLOCK, (TO_LONE, "block.holes.position=Ø0.4 A", "block.lone.position=Ø0.2 A"), 29.7, 30.3),
        (BLOCK, (WALL,), 14.7, 15.2),
        (BLOCK, (WALL, "block.holes.position=Ø0.4 (M) A B C"), 14.6, 15.2),
        (BLOCK, (WALL, "block.holes.position=Ø0.4 (L) A B C"), 14.7, 15.3),
        (BLOCK, ("it={gap: [block.holes, block.lone]}",), 21.55, 22.3),
        (BLOCK, LONG, 0, 0.02),
        (BLOCK, (*LONG, "block.lone.perpendicularity=Ø0.05 A"), 0, 0.005),
        (BLOCK, (*LONG, "block.lone.perpendicularity=Ø0.05 (M) A"), 0, 0.015),
        (BLOCK, (*LONG, "block.lone.position=Ø0.2 (P)20 A B C"), 0, 0.01),
        (BLOCK, SHIFTING, 29.75, 30.25),
        (
            BLOCK,
            (*SHIFTING, "block.lone.length=10", "block.lone.perpendicularity=Ø0.06 (M) A"),
            29.72,
            30.28,
        ),
        (BLOCK, ("it={offset: [block.lone, block.holes.1]}",), 29.7, 30.3),
        (COVER, (OFF_CENTRE,), 0, 0.95),
        (COVER, ("it={runout: [body.B, cover.B]}",), 0, 1.9),
        (COVER, (OFF_CENTRE, "joints.screws.float=centred"), 0, 0.45),
        (COVER, ("it={gap: [body.B, cover.B]}",), 0.15, 1.15),
        (COVER, (), 0.05, 0.5),
        (COVER, ("cover.holes.position=[Ø1 (M) A B, Ø0.1 (M) A]",), 0.15, 0.5),
        (COVER, ("body.taps.threaded=false", "body.taps.size=Ø6.4 +0.1/0"), 0.25, 0.7),
        (COVER, (PILOT,), 0.05, 0.5),
        (COVER, (PILOT, "cover.B.size=Ø30.04 +0.05/0"), 0.02, 0.095),
        (COVER, (PILOT, "cover.B.size=Ø29.8 +0.05/0"), 0.025, 0.5),
        (BOARD, (), -0.55, 0.55),
        (BOARD, ("it={assembles: seat}", "simulation.samples=2000"), 0.05, 0.1),
        (BOARD, ("joints.seat.push=+y",), -0.35 - 0.0375, 0.35 + 0.0375),
        (BOARD, ("joints.seat.push=+x",), -0.35 + 0.05 - 0.075, 0.35 + 0.1 + 0.075),
        (BOARD, ("board.B.size=Ø2.95 ±0.01", "board.C.size=2.95 ±0.01"), -0.35, 0.35),
    ],
)
def test_the_worst_case(text, changes, low, high):
    found = finding(text, *changes)
    assert ends(found) == pytest.approx((low, high), abs=1e-7 * max(1, high))
    shares = [each["worst_case"] for each in found["contributions"].values()]
    assert sum(shares) == pytest.approx(1)


def test_terms_add_up_to_the_worst_case_as_the_manual_says():
    found = finding(COVER, OFF_CENTRE)
    shares = {name: each["worst_case"] * 0.95 for name, each in found["contributions"].items()}
    expected = {"body.taps": 0.1, "cover.holes": 0.25, "cover.shift": 0.1, "screws.float": 0.5}
    assert shares == pytest.approx(expected, abs=1e-7)


def test_a_feature_is_one_term_however_many_callouts_it_has():
    found = finding(PLATES, "base.top.parallelism=0.05 A")
    assert found["sigma"] == pytest.approx(math.hypot(0.15, 0.05) / 3)
    assert found["analyses"]["rss"]["tolerance"] == pytest.approx(math.hypot(0.15, 0.05))
    levers = {"base.top.profile": 1, "base.top.parallelism": 2, "arm.probe.profile": 1}
    assert found["sensitivities"] == pytest.approx(levers)


def test_cp_sigma_and_fixed():
    assert finding(PLATES, "base.top.profile.cp=2")["sigma"] == pytest.approx(
        math.hypot(0.05, 0.05 / 3)
    )
    assert finding(PLATES, "base.top.profile.sigma=0.01")["sigma"] == pytest.approx(
        math.hypot(0.03, 0.05 / 3)
    )
    found = finding(PLATES, "base.top.profile.fixed=true", "it.max=25.35")
    assert (found["sigma"], found["z"]) == pytest.approx((0.05 / 3, 3))


def test_a_float_is_uniform_unless_it_is_at_its_worst():
    zones = math.hypot(0.0625, 0.0375, 0.1, 0.15) / 3
    assert finding(BOARD)["sigma"] == pytest.approx(math.hypot(zones, 0.2 / math.sqrt(3)))
    found = finding(BOARD, "joints.seat.float=worst", "it.max=0.5")
    assert (found["sigma"], found["z"]) == pytest.approx((zones, 0.3 / zones))


def test_the_defects_of_a_gap_are_the_sum_over_its_corners():
    lid = "arm.lid={plane: [0, 0, 25], normal: +z, extent: [100, 60, 0], profile: 0.1 A}"
    roof = "base.roof={plane: [0, 0, 26], normal: -z, extent: [100, 60, 0], profile: 0.1 A}"
    found = finding(PLATES, lid, roof, "it={gap: [base.roof, arm.lid], min: 0.85}")
    assert ends(found) == pytest.approx((0.8, 1.2))
    assert found["defect_rate"] == pytest.approx(
        4 * stats.norm.sf(0.45 / math.hypot(0.1, 0.05, 0.05))
    )


def test_round_measures_follow_rayleigh_and_rice():
    sigma = math.hypot(0.2, 0.1) / 3
    found = finding(BLOCK, "it={offset: [block.lone, block.holes.1], max: 30.3}")
    assert found["defect_rate"] == pytest.approx(
        stats.rice.sf(30.3, 30 / sigma, scale=sigma), rel=0.01
    )
    found = finding(
        BLOCK, "block.holes.hole=[0, 0, 9]", "it={offset: [block.lone, block.holes], max: 0.4}"
    )
    law = stats.rayleigh(scale=sigma)
    assert found["defect_rate"] == pytest.approx(law.sf(0.4), rel=0.005)
    assert (found["mean"], found["sigma"]) == pytest.approx((law.mean(), law.std()), rel=1e-3)


def test_a_radial_clearance_adds_its_sizes_to_the_offset():
    found = finding(
        COVER,
        "joints.screws.float=centred",
        "cover.holes.position=Ø0.3 A B",
        "it={gap: [body.B, cover.B], min: 0.8}",
    )
    offset, room = (
        stats.rayleigh(scale=math.hypot(0.1, 0.15) / 3),
        stats.norm(1.075, math.hypot(0.05, 0.025) / 3),
    )
    rate = integrate.quad(lambda r: offset.pdf(r) * room.cdf(0.8 + r), 0, 1, points=[0.3])[0]
    assert found["defect_rate"] == pytest.approx(rate, rel=0.01)


def test_a_floating_pin_never_passes_through_its_hole():
    assert finding(BOARD, "it={gap: [board.B, case.p1], min: 0}")["defect_rate"] == 0


def test_two_dowels_fail_only_by_the_difference_in_their_spacing():
    pair = "[[-50, 0, 2], [50, 0, 2]]"
    changes = (f"body.taps.hole={pair}", f"cover.holes.hole={pair}", "cover.holes.size=Ø6.2 ±0")
    found = finding(
        COVER, *changes, "joints.screws.fastener=Ø6 ±0", "simulation.samples=200000", "it.risk=any"
    )
    rate = 2 * stats.norm.sf(0.2 / (math.hypot(0.2, 0.2, 0.3, 0.3) / 6))
    assert found["defect_rate"] == pytest.approx(rate, rel=0.05)


def test_parts_expand_and_so_do_their_tolerances():
    hot = outcome(
        PLATES,
        "parts.base.cte=20e-6",
        "parts.arm.cte=10 ppm/K",
        "it={distance: [base.A, arm.middle], along: +z, temperatures: [120]}",
    )
    assert ends(hot["requirements"]["it@120"]) == pytest.approx(
        (19.9 * 1.002 + 4.95 * 1.001, 20.1 * 1.002 + 5.05 * 1.001), abs=1e-9
    )
    assert "no-cte" not in warnings(hot)
    assert (
        "arm will not expand"
        in warnings(outcome(PLATES, "parts.base.cte=0", "it.temperatures=[80]"))["no-cte"]
    )


def test_every_corner_of_a_sloping_face_grows():
    ramp = "plane: [0, 0, 50], normal: [0, -1, 1], corners: [[0, -10, 40], [0, 10, 60]]"
    changes = (f"arm.ramp={{{ramp}, exact: true}}", "parts.arm.cte=20e-6")
    hot = outcome(PLATES, *changes, "it={gap: [base.top, arm.ramp], temperatures: [120]}")
    assert ends(hot["requirements"]["it@120"]) == pytest.approx((20 * 1.002, 40 * 1.002))


def test_heat_takes_up_the_clearance_of_a_pattern():
    hot = outcome(COVER, "parts.cover.cte=20e-6", "parts.body.cte=0", "it.temperatures=[120]")
    found = hot["requirements"]["it@120"]
    assert found["nominal"] == pytest.approx((6.6 * 1.002 - 6) / 2 - 50 * 0.002, abs=1e-6)
    assert ends(found)[0] == pytest.approx((6.3 * 1.002 - 6) / 2 - 0.1 - 50 * 0.002, abs=1e-6)


def test_a_pin_rests_in_a_vee():
    vee = """
    parts:
      vee:
        exact: true
        features:
          floor: {plane: [0, 0, -20], normal: +z, extent: [50, 50, 0]}
          left: {plane: [-7.0710678, 0, -7.0710678], normal: [1, 0, 1], diameter: 20}
          right: {plane: [7.0710678, 0, -7.0710678], normal: [-1, 0, 1], diameter: 20}
      bar: {features: {A: {pin: [0, 0, 0], axis: +y, length: 30, size: Ø20 0/-0.2}}}
    joints:
      rest: {mates: [[bar.A, vee.left], [bar.A, vee.right]]}
    requirements:
      it: {distance: [vee.floor, bar.A]}
    """
    assert worst(vee) == pytest.approx((20 - 0.1 * math.sqrt(2), 20))


def test_a_flat_problem_leaves_out_z():
    flat = """
    dimensions: {rise: {nominal: 10, tolerance: 0.1}, bend: {nominal: 30°, tolerance: 0.5°}}
    parts:
      bed:
        exact: true
        features:
          floor: {plane: [0, 0], normal: +y, extent: [400, 0]}
          step: {plane: [0, rise + 5], normal: +y, extent: [40, 0]}
      arm:
        exact: true
        features:
          foot: {plane: [0, 15], normal: -y, extent: [40, 0]}
          tip: {point: ["20 mm * cos(bend)", "15 mm + 20 mm * sin(bend)"]}
    joints:
      seat: {mates: [[arm.foot, bed.step]]}
    requirements:
      it: {distance: [bed.floor, arm.tip]}
    """
    found = outcome(flat)
    levers = {"rise": 1, "bend": 20 * math.cos(math.pi / 6) * math.pi / 180}
    assert found["requirements"]["it"]["sensitivities"] == pytest.approx(levers)
    assert found["requirements"]["it"]["nominal"] == pytest.approx(25)
    assert warnings(found) == {}
    assert "bed.step" in warnings(outcome(flat, "arm.tip.point=[21, 25]"))["no-tilt"]


def test_warnings_on_the_model_itself():
    assert warnings(outcome(BOARD)) == {}
    loose = (
        "board.B.size=Ø8 ±0.1",
        "board.C.size=8 ±0.1",
        "case.p2.pin=[12, 0, 1]",
        "board.C.slot=[12, 0, 1]",
        "board.usb.point=[60, 5, 4]",
    )
    assert "nonlinear" in warnings(outcome(BOARD, *loose))
    twice = "joints.seat.mates=[[arm.A, base.top], [arm.A, base.top]]"
    assert "idle-mate" in warnings(outcome(PLATES, twice))
    shoulder = """
    parts:
      housing:
        features:
          A: {hole: [0, 0, -20], axis: +z, length: 40, size: Ø20 -0.02/-0.03}
          B: {plane: [0, 0, 0], normal: +z, diameter: 60, perpendicularity: 0.05 A}
      plug:
        features:
          A: {pin: [0, 0, -20], axis: +z, length: 40, size: Ø20 +0.01/0}
          B: {plane: [0, 0, 0], normal: -z, diameter: 60}
          top: {point: [0, 0, 9], normal: +z, profile: 0.1 A B}
    joints:
      fit: {mates: [[plug.A, housing.A], [plug.B, housing.B]]}
    requirements:
      it: {distance: [housing.B, plug.top]}
    """
    assert "0.025 mm" in warnings(outcome(shoulder))["edge-contact"]
    assert warnings(outcome(shoulder, "housing.B.perpendicularity=0.009 A")) == {}
