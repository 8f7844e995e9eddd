"""atan2 about ±180°."""

import math

import pytest

from tests.specs import gap, result, spec

SWING = math.degrees(math.atan2(0.1, 9.9))
SIGMA = math.degrees(0.1 / 3 / 10)
QUICK = {"simulation": {"samples": 50_000}}


def point(x=-10, y=0, tolerance=0.1):
    return {name: {"nominal": at, "tolerance": tolerance} for name, at in (("x", x), ("y", y))}


def bearing(parts, response="atan2(y, x)", more=(), **limits):
    return gap(parts, {"response": response, "unit": "deg"} | limits, **QUICK, **dict(more))


def ends(found):
    worst = found["analyses"]["worst-case"]
    return [worst["low"], worst["high"]]


def test_a_bearing_is_continuous_about_its_nominal():
    found = bearing(point(), tolerance=1, risk={"ppm": 100})
    assert ends(found) == pytest.approx([180 - SWING, 180 + SWING])
    assert found["analyses"]["worst-case"]["proven"]
    assert found["sigma"] == pytest.approx(SIGMA, rel=0.02)
    assert found["defect_rate"] == pytest.approx(math.erfc(1 / SIGMA / math.sqrt(2)), rel=0.15)


@pytest.mark.parametrize("y", [-0.02, 0, 0.02])
@pytest.mark.parametrize("middle", [-180, 180])
def test_the_limits_may_be_on_either_side_of_the_cut(y, middle):
    parts = point(y=y)
    found = bearing(parts, min=middle - 1, max=middle + 1)
    corners = [middle - math.degrees(math.atan2(y + side, 9.9)) for side in (0.1, -0.1)]
    assert found["passed"]
    assert ends(found) == pytest.approx(corners)
    assert bearing(parts, target=middle, tolerance=1)["passed"]
    assert not bearing(parts, max=middle + 0.3)["passed"]
    assert not bearing(parts, min=middle - 0.3)["passed"]


@pytest.mark.parametrize("degrees", [-170, -140, -100, -45, 0, 90, 100, 140, 170])
def test_an_angle_that_stays_clear_of_the_cut_is_as_written(degrees):
    x, y = 10 * math.cos(math.radians(degrees)), 10 * math.sin(math.radians(degrees))
    corners = [math.degrees(math.atan2(y + a, x + b)) for a in (-0.1, 0.1) for b in (-0.1, 0.1)]
    for limits in ({}, {"max": 100}, {"min": -100}, {"min": -180, "max": 180}):
        assert ends(bearing(point(x, y), **limits)) == pytest.approx([min(corners), max(corners)])


def test_two_angles_either_side_of_the_cut_differ_by_little():
    parts = point(y=0.02) | {"v": {"nominal": -0.02, "tolerance": 0.1}}
    derived = {"derived": {"first": "atan2(y, x)", "second": "atan2(v, x)"}}
    found = bearing(parts, "first - second", derived, min=-2, max=2)
    expected = [-2 * math.degrees(math.atan2(y, 9.9)) for y in (0.12, -0.08)]
    assert ends(found) == pytest.approx(expected)


def test_the_size_of_an_angle_stays_the_angle_to_the_axis():
    assert ends(bearing(point(), "abs(atan2(y, x))")) == pytest.approx([180 - SWING, 180])


def test_warming_does_not_carry_an_angle_round_the_cut():
    parts = point(y=50) | {"v": {"nominal": 50, "tolerance": 0, "cte": 20e-6}}
    wanted = {"response": "atan2(y - v, x)", "unit": "deg", "tolerance": 2}
    found = result(spec(parts, wanted | {"temperatures": [-30, 70]}, **QUICK))["requirements"]
    for name, y in (("gap@-30", 0.05), ("gap@70", -0.05)):
        corners = [180 - math.degrees(math.atan2(y + side, 9.9)) for side in (0.1, -0.1)]
        assert ends(found[name]) == pytest.approx(corners)


@pytest.mark.parametrize(("guess", "middle"), [(180, 180), (-179, -180), (10, 180)])
def test_an_equation_may_hold_an_angle_at_the_cut(guess, middle):
    unknown = {"unknowns": {"phi": {"guess": guess, "unit": "deg"}}}
    found = bearing(point(), "phi", unknown | {"equations": ["phi = atan2(y, x)"]})
    assert ends(found) == pytest.approx([middle - SWING, middle + SWING])


def test_an_unknown_may_lie_inside_an_angle_at_the_cut():
    parts = {"x": point()["x"], "t": {"nominal": 180, "tolerance": 1, "unit": "deg"}}
    mechanism = {"unknowns": {"h": {"guess": 1}}, "equations": ["atan2(h, x) = t"]}
    reach = 10.1 * math.tan(math.radians(1))
    assert ends(gap(parts, {"response": "h"}, **mechanism, **QUICK)) == pytest.approx(
        [-reach, reach]
    )


@pytest.mark.parametrize("x", [-0.05, 0.05])
@pytest.mark.parametrize("limits", [{"min": -20}, {"max": 170}, {"min": 90, "max": 270}])
def test_a_point_that_can_go_round_the_origin_never_passes(x, limits):
    found = bearing(point(x=x), **limits)
    low, high = ends(found)
    assert not found["passed"]
    assert high - low == pytest.approx(360, abs=0.01)
