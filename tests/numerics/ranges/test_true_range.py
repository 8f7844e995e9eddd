import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tolspec.model.expression import parse
from tolspec.model.response import build_response
from tolspec.numerics.formulas.recorder import with_gradient
from tolspec.numerics.ranges import true_range
from tolspec.numerics.ranges.intervals import enclose

NAMES = {*"abcdexyz", *(f"x{i}" for i in range(50))}


def response(text):
    return build_response(
        parse(text, NAMES),
        derived={},
        mechanism=None,
        scales={},
        output_scale=1,
        nominal=defaultdict(float),
    )


def extremes(text, *sides, prove=True):
    """The last side given stands for all the rest."""
    built = response(text)
    sides = [*sides, *[sides[-1]] * (len(built.inputs) - len(sides))]
    lows, highs = np.array(sides, float).T
    found = built.extremes(lows, highs, prove=prove)
    for value, point in ((found.low, found.low_at), (found.high, found.high_at)):
        assert np.all((lows <= point) & (point <= highs))
        assert built(point) == pytest.approx(value, nan_ok=True)
    return found


def fifty(term, joint="+"):
    return joint.join(term.format(f"x{i}") for i in range(50))


@pytest.mark.parametrize(
    ("text", "sides", "low", "high"),
    [
        ("x * (1 - x)", [(0.3, 0.9)], 0.09, 0.25),
        ("x * (y - x)", [(0.3, 0.9), (1, 1)], 0.09, 0.25),
        ("hypot(x, y)", [(-3, 2), (-1, 4)], 0, 5),
        ("max(x, y - 0.002)", [(-0.03, 0.03)], -0.03, 0.03),
        ("10 * y / (x + y)", [(9900, 10100)], 4.95, 5.05),
        ("sin(x) + cos(x)", [(0, 40)], -math.sqrt(2), math.sqrt(2)),
        ("atan2(y, x)", [(-0.3, 0.4), (-2, -1)], -math.pi, math.pi),
        ("abs(x - y)", [(0, 1), (0.13, 0.77)], 0, 0.87),
        ("x^2 - 2 * x * y + y^2", [(0, 1), (0.13, 0.77)], 0, 0.87**2),
        ("sqrt(x) - x", [(0, 1)], 0, 0.25),
        ("x^x", [(0.1, 1)], math.exp(-1 / math.e), 1),
        ("1 / (x^2 - x + 0.26)", [(0, 1)], 1 / 0.26, 100),
        ("exp(-1e8 * (x - 0.31234)^2)", [(0, 1)], 0, 1),
        ("max(a, b, c, d) - min(a, b, c, d)", [(0.31, 2), (-0.9, 1.1)], 0, 2.9),
        (f"{fifty('{}')} - {fifty('{}^2', '-')}", [(0.3, 0.9)], 4.5, 12.5),
        (fifty("{0} * (1 - {0})", "*"), [(0.3, 0.9)], 0.09**50, 0.25**50),
        (fifty("{}", "*"), [(-0.9, 1.1)], -0.9 * 1.1**49, 1.1**50),
        (f"x0 / ({fifty('{}')})", [(9, 11)], 9 / (9 + 49 * 11), 11 / (11 + 49 * 9)),
        (f"abs({fifty('{}')} - 1.2345)", [(-1, 1)], 0, 51.2345),
        (
            "(a + b) * (1 + (c - 1.2) * (1 / d - 1 / e)) - 100000",
            [(99999.85, 100000.15), (1.174, 1.294), (1.1, 1.3), (7000, 9000), (7950, 8050)],
            100001.024 * (1 - 0.1 * (1 / 7000 - 1 / 8050)) - 100000,
            100001.444 * (1 + 0.1 * (1 / 7000 - 1 / 8050)) - 100000,
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_ranges_in_closed_form_are_proven(text, sides, low, high):
    found = extremes(text, *sides)
    assert found.proven
    assert found.undefined_at is None
    assert (found.low, found.high) == pytest.approx((low, high), abs=2e-9 * (high - low))


def test_an_extreme_on_a_round_number_is_exact():
    assert extremes("hypot(x, y)", (-0.03, 0.04)).low == 0


def test_the_edge_of_the_domain_inside_the_box():
    text = "acos((a + c) / (e - c))"
    found = extremes(text, (27.545, 27.745), (11.33, 11.53), (50.7, 50.9))
    assert found.proven
    assert np.isnan(response(text)(found.undefined_at))
    assert (found.low, found.high) == pytest.approx((0, math.acos(38.875 / 39.57)), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("tan(2 * x)", math.pi / 4),
        ("1 / (x^2 - 0.5)", math.sqrt(0.5)),
        ("1 / (x - 1 / 3)^2", 1 / 3),
        ("atan(1 / (x - 1 / 7))", 1 / 7),
        ("sqrt((x - 0.31234)^2 - 1e-12)", 0.31234),
    ],
)
def test_poles_and_pinholes_are_found(text, where):
    assert extremes(text, (0, 1)).undefined_at == pytest.approx((where,), abs=1e-4)


def test_undefined_everywhere():
    found = extremes("sqrt(x)", (-2, -1))
    assert math.isnan(found.low)
    assert found.undefined_at is not None


def test_a_spent_budget_is_not_a_proof(monkeypatch):
    monkeypatch.setattr(true_range, "_WORK", 1e5)
    found = extremes("x^2 - 2 * x * y + y^2", (0, 1), (0.13, 0.77))
    assert not found.proven
    assert (found.low, found.high) == pytest.approx((0, 0.87**2), abs=1e-9)


def test_the_quick_search_finds_corners_and_crests_but_claims_no_proof():
    found = extremes(f"{fifty('{}', '-')} + y * (1 - y)", (0.3, 0.9), prove=False)
    assert not found.proven
    assert (found.low, found.high) == pytest.approx((-43.8 + 0.09, -13.8 + 0.25), abs=1e-6)


OF_ONE = "sin cos tan asin acos atan sqrt exp log log10 abs -"
OF_TWO = "({}+{}) ({}-{}) ({}*{}) ({}/{}) ({})^({}) min({},{}) max({},{}) atan2({},{}) hypot({},{})"
formulas = st.recursive(
    st.sampled_from(["x", "y", "x", "y", "0.7", "3", "(-2)"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(OF_ONE.split()), inner)
        | st.builds(str.format, st.sampled_from(OF_TWO.split()), inner, inner)
    ),
    max_leaves=6,
).map("0 * x * y + {}".format)
sides = st.lists(st.integers(-12, 12).map(lambda n: n / 4), min_size=2, max_size=2).map(sorted)


def grid(x, y):
    return [axis.ravel() for axis in np.meshgrid(np.linspace(*x, 61), np.linspace(*y, 61))]


@settings(max_examples=300)
@given(formulas, sides, sides)
def test_intervals_enclose_every_value(text, x, y):
    tape = with_gradient(response(text).tape)
    low, high = enclose(tape, *np.array([x, y]).T[:, :, None])[0, :, 0]
    values = tape(grid(x, y))[0]
    values = values[~np.isnan(values)]
    slack = 1e-14 * np.abs(values)
    assert np.all((low <= values + slack) & (values - slack <= high))


@settings(max_examples=150)
@given(formulas, sides, sides)
def test_no_grid_point_beats_a_proof(text, x, y):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(true_range, "_WORK", 3e6)
        found = extremes(text, x, y)
    values = response(text)(grid(x, y))
    defined = values[~np.isnan(values)]
    if found.proven:
        assert found.undefined_at or defined.size == values.size
        accuracy = 1e-6 if found.undefined_at else 1e-9
        slack = accuracy * (found.high - found.low) + 1e-13 * np.abs(defined)
        assert np.all((found.low <= defined + slack) & (defined - slack <= found.high))
