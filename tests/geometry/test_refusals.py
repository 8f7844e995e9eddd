"""What cannot be worked out is refused, in words that name the feature, the motion and the fix."""

import pytest

from tests.geometry.assemblies import BLOCK, BOARD, COVER, PLATES, ends, outcome, sets, whole
from tests.specs import refusal

CASES = [
    (BOARD, ["board.B.size={nominal: 3.1}"], "has no tolerance", ""),
    (
        PLATES,
        ["base.top.profile=null", "base.top.parallelism=0.1 A"],
        "nothing limits how far base.top is from A",
        "give it a profile",
    ),
    (PLATES, ["arm.probe.profile=null"], "nothing limits how far arm.probe is from A", ""),
    (PLATES, ["it.along=+x"], 'arm slides along x, and no mate of "seat" stops that', "add a mate"),
    (
        BOARD,
        ["joints.seat.mates=[[board.A, case.A], [board.B, case.p1]]"],
        "board turns about z",
        '"seat"',
    ),
    (BLOCK, ["block.lone.position=Ø0.2 A B"], "the zone of block.lone slides along x", "position"),
    (
        BLOCK,
        [
            "block.holes.position=Ø0.4 A SEP REQT",
            "block.lone.position=Ø0.2 A",
            "it={distance: [block.lone, block.holes.1]}",
        ],
        "the zone of block.holes",
        "",
    ),
    (
        BLOCK,
        ["it={angle: [block.A, block.B]}"],
        "nothing limits how far block.B tilts about x",
        "perpendicularity",
    ),
    (
        PLATES,
        ["arm.A.plane=[0, 0, 20.5]"],
        "arm.A and base.top do not meet: they are 0.5 apart",
        "coplanar",
    ),
    (PLATES, ["arm.A.normal=+z"], "face the same way", "out of the material"),
    (PLATES, ["parts.arm.place={turn: {about: +x, by: 2 deg}}"], "2° askew", ""),
    (PLATES, ["parts.arm.place={turn: {about: +z, by: 90}}"], "needs its unit", "90 deg"),
    (BOARD, ["board.B.hole=[0.03, 0.04, 1]"], "0.05 apart", "coaxial"),
    (PLATES, ["base.top.profile=0.2 D"], "base.top cites the unknown datum D", "its datums are A"),
    (PLATES, ["base.top.datum=B", "base.A.parallelism=0.1 B"], "circular", "base.top"),
    (PLATES, ["base.A.profile=0.1 A"], "circular", "base.A"),
    (PLATES, ["base.top.profile=0.2 A(M)"], "datum A is a plane", ""),
    (PLATES, ["base.top.profile=0.2 (M) A"], "has no bonus", ""),
    (PLATES, ["base.top.profile=Ø0.2 A"], "between two planes", ""),
    (PLATES, ["base.top.profile=0.2 (U)0.3 A"], "(U)", ""),
    (PLATES, ["base.top.profile=0.2 A b"], 'cannot read "b"', ""),
    (PLATES, ["base.top.profile={datums: [A]}"], "no zone", ""),
    (PLATES, ["base.top.parallelism=0.1"], "needs a datum", ""),
    (PLATES, ["base.top.extent=[100, 60, 5]"], "does not lie in the plane", ""),
    (PLATES, ["base.top.extent=null"], "needs its outline", ""),
    (PLATES, ["base.top.exact=true"], "is exact", ""),
    (
        PLATES,
        ["base.top.plane=[0, 0, h]", "dimensions={h: {nominal: 20 ±0.1}}"],
        "is not exact",
        "",
    ),
    (PLATES, ["base.top.plane=[0, 0, hight]"], "hight", ""),
    (BLOCK, ["block.lone.position=0.2 A B C"], "needs a Ø", ""),
    (BLOCK, ["block.lone.length=10", "block.lone.perpendicularity=0.1 A"], "needs a Ø", ""),
    (BLOCK, ["block.lone.size=Ø6 h7"], "size of a pin", ""),
    (BLOCK, ["it={distance: [block.C, block.holes]}"], "is a pattern", "block.holes.0"),
    (BLOCK, ["it={distance: [block.C, block.holes.2]}"], 'no member "2"', ""),
    (BLOCK, ["it={distance: [block.C, block.lome]}"], 'no feature "lome"', "lone"),
    (BLOCK, ["it={angle: [block.A, block.lone], max: 2}"], "has no unit", ""),
    (BLOCK, ["it.unit=deg"], "deg", ""),
    (BLOCK, ["it.series=2"], '"series" does not go', ""),
    (BLOCK, ["it.loop={a: 1}"], "cannot both be given", ""),
    (PLATES, ["joints=null"], "nothing locates arm on base", "add a joint"),
    (PLATES, ["joints.other={mates: [[arm.A, base.top]]}"], "arm is located twice", ""),
    (PLATES, ["joints.other={mates: [[base.top, arm.A]]}"], "in a circle", ""),
    (PLATES, ["parts.arm={like: arm}"], "like each other", ""),
    (PLATES, ["it={assembles: seat}"], "nothing floats", ""),
    (PLATES, ["joints.seat.push=+x"], "has clearance in that direction", ""),
    (COVER, ["joints.screws.fastener=null"], "nothing through them", '"fastener"'),
    (COVER, ["joints.screws.push=+x"], "several pins", ""),
    (COVER, ["body.taps.position=null"], "body.taps", "position"),
    (COVER, ["cover.holes.size={nominal: Ø6.6, sigma: 0.01}"], "cannot be allocated", ""),
    (
        COVER,
        ["parts.cover.cte=100e-6", "it={offset: [body.B, cover.B], temperatures: [300]}"],
        "cannot all go together",
        "",
    ),
    (BLOCK, [f"block.holes.hole={[[n, 0] for n in range(101)]}"], "at most 100", ""),
    (COVER, ["joints.screws.fastener=R3 0/-0.1"], "a size is a diameter", "twice the radius"),
    (
        COVER,
        ["dimensions.screw={nominal: R3 0/-0.1}", "joints.screws.fastener=screw"],
        "screw is a radius",
        "as a diameter",
    ),
]


@pytest.mark.parametrize(("text", "changes", "message", "more"), CASES, ids=[c[2] for c in CASES])
def test_it_is_refused(text, changes, message, more):
    said = str(refusal(whole(text), *sets(*changes)))
    assert message in said
    assert more in said


def test_too_many_parts_are_refused_before_any_is_read():
    spec = whole(PLATES)
    spec["parts"] |= {f"copy{n}": {"like": "arm"} for n in range(1000)}
    assert "the limit is 1,000" in str(refusal(spec))


POST = """
dimensions:
  post: {nominal: 100, tolerance: 0.01, cte: 100 ppm/K}
  bore: {nominal: 50.1, tolerance: 0.01, cte: 0}
  spigot: {nominal: 50, tolerance: 0.01, cte: 0}
  play: {shift: {hole: bore, fastener: spigot}}
parts:
  stand:
    exact: true
    cte: 0
    features:
      A: {plane: [0, 0, 0], normal: -z, diameter: 20}
      top: {point: [0, 0, post + play]}
requirements:
  it: {distance: [stand.A, stand.top], along: +z, temperatures: [120]}
"""
SCREW = ["dimensions.screw={nominal: 6, tolerance: 0.1, cte: 0}", "joints.screws.fastener=screw"]


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (POST, ["dimensions.post.cte=100 ±50 ppm/K"], '"cte" of post varies'),
        (POST, ["dimensions.bore.cte=100 ppm/K"], "float play follows the growth"),
        (POST, ["dimensions.spigot.cte=±10 ppm/K"], "float play follows the growth"),
        (COVER, [*SCREW, "dimensions.screw.cte=12 ±2 ppm/K"], '"cte" of screw varies'),
    ],
)
def test_growth_that_a_measure_cannot_count_is_refused_only_away_from_20(text, changes, words):
    assert words in str(refusal(whole(text), *sets(*changes, "it.temperatures=[20, 120]")))
    assert list(outcome(text, *changes, "it.temperatures=[20]")["requirements"]) == ["it@20"]


def test_a_float_between_parts_that_do_not_grow_is_a_coordinate_at_any_temperature():
    half = 0.01 * 1.01 + (50.11 - 49.99) / 2
    assert ends(outcome(POST)["requirements"]["it@120"]) == pytest.approx((101 - half, 101 + half))


@pytest.mark.parametrize("tolerance", ["0.1", "+0.1/0", "0/-0.1", "{upper: 1 mrad, lower: -2}"])
def test_either_deviation_of_an_angle_needs_its_unit(tolerance):
    angle = f"it={{angle: [base.A, base.top], about: +x, tolerance: {tolerance}}}"
    assert "limits an angle, and has no unit" in str(refusal(whole(PLATES), *sets(angle)))
