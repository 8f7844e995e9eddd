"""Loose bolts and tight pins: what can never go together does not pass."""

import pytest
from scipy import stats

from tests.geometry.assemblies import BOARD, COVER, ends, finding, outcome, sets, whole, worst
from tests.specs import refusal

BOLTED = ("body.taps.threaded=false", "body.taps.position=Ø0.3 (M) A B")
TIGHT = "board.C={hole: [60, 0, 1], axis: +z, size: Ø2.95 0/-0.02, position: Ø0.05 A B}"
SEAT = "it={assembles: seat}"


def test_the_clearances_of_a_loose_bolt_add_up():
    assert worst(COVER, *BOLTED, "body.taps.size=Ø6.6 +0.2/0") == pytest.approx((0.3, 1.0))


def test_a_roomy_hole_does_not_make_up_for_one_that_is_too_small():
    changes = ("cover.holes.size=Ø9 ±0", "joints.screws.fastener=Ø6 ±0", "it.risk=any")
    changes += ("body.taps.size=Ø6.1 ±0.15", "simulation.samples=100000")
    found = finding(COVER, *BOLTED, *changes)
    assert ends(found) == pytest.approx((-0.05, 0.25))
    assert found["defect_rate"] == pytest.approx(1 - stats.norm.cdf(2) ** 4, rel=0.05)


def test_nor_does_it_where_a_pressed_pilot_and_a_key_leave_nothing_to_place():
    changes = (
        "case.p3={hole: [30, 30, 1], axis: +z, size: Ø6.1 ±0.15, position: Ø0.1 A B C}",
        "board.bolt={hole: [30, 30, 1], axis: +z, size: Ø9 ±0, position: Ø0.1 A B C}",
        "board.B.size=Ø2.95 0/-0.02",
        "board.C.size=2.95 0/-0.02",
        "joints.seat.mates=[[board.A, case.A], [board.B, case.p1], [board.C, case.p2], "
        "[board.bolt, case.p3]]",
        "joints.seat.fastener=Ø6 ±0",
    )
    found = finding(BOARD, *changes, SEAT)
    assert ends(found) == pytest.approx((-0.05, 0.25))
    assert found["defect_rate"] == pytest.approx(stats.norm.sf(2), rel=0.02)


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (COVER, [*BOLTED, "body.taps.size=Ø5 +0.1/0"], "never enter body.taps: it is at least 0.7"),
        (COVER, ["joints.screws.fastener=Ø8 0/-0.2"], "never enter cover.holes: it is at least 1 "),
        (BOARD, ["board.B.size=Ø2 0/-0.02"], "0.96 too large, which is beyond any press fit"),
        (BOARD, [TIGHT, SEAT], "list the pressed pin first: put board.C before board.B"),
    ],
)
def test_it_is_refused(text, changes, message):
    assert message in str(refusal(whole(text), *sets(*changes)))


def test_a_pressed_pin_that_is_listed_first_takes_from_the_clearance_of_the_other():
    order = "joints.seat.mates=[[board.A, case.A], [board.C, case.p2], [board.B, case.p1]]"
    assert worst(BOARD, TIGHT, order, SEAT)[0] == pytest.approx(0.05 - 0.1 - 0.025)


def test_a_joint_without_any_clearance_fails_with_its_figure():
    found = finding(COVER, "cover.holes.size=Ø6 ±0", "joints.screws.fastener=Ø6 ±0")
    assert not found["passed"]
    assert ends(found) == pytest.approx((-0.1 - 0.15, 0))


def test_a_fit_that_the_cold_closes_is_still_judged():
    changes = ("parts.board.cte=200e-6", "parts.case.cte=0", "board.B.size=Ø3.01 ±0")
    changes += ("case.p1.size=Ø3 ±0", "it={assembles: seat, temperatures: [-30]}")
    cold = outcome(BOARD, *changes)["requirements"]["it@-30"]
    assert ends(cold)[0] == pytest.approx((3.01 * 0.99 - 3) / 2)
