import math
import pickle
from collections import defaultdict

import numpy as np
import pytest

from tolspec.model.expression import parse, parse_equation
from tolspec.model.mechanism import solve_mechanism
from tolspec.model.response import build_response
from tolspec.spec.diagnostics import InputError

CLUTCH = ["b + c * sin(phi) = e * sin(phi)", "a + c + c * cos(phi) = e * cos(phi)"]
CLUTCH_SIZES = {"a": 27.645, "c": 11.43, "e": 50.8}
FOUR_BAR = ["a*cos(t) + b*cos(p) = d + c*cos(q)", "a*sin(t) + b*sin(p) = c*sin(q)"]


class Rig:
    def __init__(self, equations, guesses, nominal, derived=None, scales=None):
        derived, self.nominal, self.scales = derived or {}, nominal, scales or {}
        self.names = [*guesses, *nominal, *derived]
        self.derived = {name: parse(text, self.names) for name, text in derived.items()}
        self.mechanism = solve_mechanism(
            [parse_equation(text, self.names) for text in equations],
            guesses,
            derived=self.derived,
            nominal=nominal,
            scales=self.scales,
        )

    def response(self, text, scales=None):
        return build_response(
            parse(text, self.names),
            derived=self.derived,
            mechanism=self.mechanism,
            scales=scales or self.scales,
            output_scale=1,
            nominal=defaultdict(float),
        )

    def assert_alike(self, implicit, explicit, sigma, scales=None):
        """Compares values, closure and slopes; gives the share of samples that do not close."""
        rng = np.random.default_rng(7)
        samples = {name: rng.normal(size, sigma, 5000) for name, size in self.nominal.items()}
        results = []
        for built in (self.response(implicit, scales), self.response(explicit, scales)):
            _, slopes = built.linearise([self.nominal[name] for name in built.inputs])
            values = built([samples[name] for name in built.inputs])
            results.append((values, dict(zip(built.inputs, slopes, strict=True))))
        (values, slopes), (exact_values, exact_slopes) = results
        np.testing.assert_allclose(values, exact_values, rtol=1e-9, atol=1e-9)
        assert slopes == pytest.approx(exact_slopes, rel=1e-9)
        return np.isnan(values).mean()


@pytest.fixture(scope="module")
def clutch():
    return Rig(CLUTCH, {"b": 5, "phi": math.radians(7)}, CLUTCH_SIZES)


@pytest.mark.parametrize(("sigma", "fails"), [(0.004, False), (0.1, True), (1, True)])
def test_the_clutch_matches_its_closed_form(clutch, sigma, fails):
    assert (clutch.assert_alike("phi", "acos((a + c) / (e - c))", sigma) > 0) == fails
    clutch.assert_alike("b - a", "sqrt((e - c)^2 - (a + c)^2) - a", sigma)


def test_closure_is_decided_right_up_to_the_limit(clutch):
    gaps = np.geomspace(1e-10, 1, 40)
    limit = 50.8 - 2 * 11.43
    angle = clutch.response("phi")
    exact = 2 * np.arcsin(np.sqrt(gaps / (2 * 39.37)))
    np.testing.assert_allclose(angle([limit - gaps, 11.43, 50.8]), exact, rtol=1e-3)
    assert np.isnan(angle([limit + gaps, 11.43, 50.8])).all()


def test_other_scales_than_it_was_solved_with(clutch):
    clutch.assert_alike("phi", "acos((a + c) / (e - c))", 0.01, scales={"a": 1.002, "e": 0.999})


@pytest.mark.parametrize(("guess", "sign"), [(1.5, "+"), (-2.5, "-")])
@pytest.mark.parametrize("sigma", [0.01, 0.25])
def test_a_four_bar_stays_open_or_crossed(guess, sign, sigma):
    derived = {"x": "d - a*cos(t)", "y": "a*sin(t)", "s": "hypot(x, y)"}
    sizes = {"a": 2, "b": 3.5, "c": 3, "d": 5.5, "t": 1.4}
    rig = Rig(FOUR_BAR, {"p": math.copysign(0.7, guess), "q": guess}, sizes, derived)
    rocker = f"{sign}(pi - acos((s^2 + c^2 - b^2) / (2*s*c))) - atan2(y, x)"
    assert (rig.assert_alike("q", rocker, sigma) > 0) == (sigma > 0.1)


def test_beside_a_toggle_just_the_samples_that_can_close_do():
    derived = {"x": "d - a*cos(t)", "y": "a*sin(t)", "s": "hypot(x, y)"}
    sizes = {"a": 0.725, "b": 1.376, "c": 2.605, "d": 3.421, "t": 2.319}
    rig = Rig(FOUR_BAR, {"p": 0.03, "q": 2.92}, sizes, derived)
    rocker = "pi - acos((s^2 + c^2 - b^2) / (2*s*c)) - atan2(y, x)"
    assert 0.1 < rig.assert_alike("q", rocker, 0.02) < 0.4


def test_unknowns_are_solved_in_the_smallest_blocks_in_order():
    equations = ["w = x + z", "x + y = z", "x - y = a", "z = 3 * a"]
    mechanism = Rig(equations, dict.fromkeys("wxyz", 1.0), {"a": 2}).mechanism
    assert [block.unknowns for block in mechanism.blocks] == [("z",), ("x", "y"), ("w",)]
    assert mechanism.solution == pytest.approx({"w": 10, "x": 4, "y": 2, "z": 6})


def test_a_slider_crank_in_degrees():
    equations = ["r*cos(t) + l*cos(p) = x", "r*sin(t) = l*sin(p) + h"]
    sizes = {"r": 20, "l": 21, "h": 0, "t": 70}
    rig = Rig(equations, {"x": 20, "p": 1}, sizes, scales={"t": math.pi / 180})
    assert rig.assert_alike("x", "r*cos(t) + sqrt(l^2 - (r*sin(t) - h)^2)", 1) > 0


def test_three_unknowns_at_once():
    equations = ["x^2 + y^2 + z^2 = a^2", "(x-1)^2 + y^2 + z^2 = b^2", "x^2 + (y-1)^2 + z^2 = c^2"]
    rig = Rig(equations, {"x": 0, "y": 0, "z": 2}, {"a": 1, "b": 1.1, "c": 1.2})
    height = "sqrt(a^2 - (a^2 - b^2 + 1)^2 / 4 - (a^2 - c^2 + 1)^2 / 4)"
    assert rig.assert_alike("z", height, 0.15) > 0


def test_an_angle_follows_through_whole_turns():
    rig = Rig(["sin(p - t) = 0.5"], {"p": 0}, {"t": 0})
    rig.assert_alike("p", "t + pi / 6", 4)


def test_it_never_snaps_through_to_another_branch():
    rig = Rig(["x^3 - x = a"], {"x": 1}, {"a": 0})
    loads = np.linspace(-6, 6, 2001)
    assert np.array_equal(np.isnan(rig.response("x")([loads])), loads < -2 / math.sqrt(27))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("degrees", [0.01, 1, 60, -20, 365])
def test_the_solution_is_the_one_nearest_the_guess_in_any_unit(unit, degrees):
    sizes = {name: size * unit for name, size in CLUTCH_SIZES.items()}
    rig = Rig(CLUTCH, {"b": 0, "phi": math.radians(degrees)}, sizes)
    expected = math.copysign(7.018390, degrees) + 360 * (degrees > 180)
    assert math.degrees(rig.mechanism.solution["phi"]) == pytest.approx(expected, abs=1e-6)


def test_a_solution_where_every_term_is_zero():
    Rig(["sin(p) = a - b"], {"p": 0.1}, {"a": 0, "b": 0}).assert_alike("p", "asin(a - b)", 0.1)


def test_a_response_takes_only_the_equations_that_it_needs():
    rig = Rig(["x^2 = a", "y = x + b", "z^2 = 2"], dict.fromkeys("xyz", 1), {"a": 4, "b": 1})
    assert rig.mechanism.solution == pytest.approx({"x": 2, "y": 3, "z": math.sqrt(2)})
    assert rig.response("x").inputs == ("a",)
    assert set(rig.response("y").inputs) == {"a", "b"}
    assert not rig.response("a + b").is_mechanism
    assert rig.response("z").linearise([]) == (pytest.approx(math.sqrt(2)), ())
    rig.assert_alike("y * z", "(sqrt(a) + b) * sqrt(2)", 2)


@pytest.mark.parametrize("prove", [True, False])
def test_the_worst_case_is_searched(clutch, prove):
    angle = pickle.loads(pickle.dumps(clutch.response("degrees(phi)")))
    sizes = np.array([*CLUTCH_SIZES.values()])
    found = angle.extremes(sizes - 0.0127, sizes + 0.0127, prove=prove)
    assert (found.low, found.high) == pytest.approx((6.386939, 7.597060), abs=1e-6)
    assert (found.proven, found.undefined_at) == (False, None)
    assert np.isnan(angle(angle.extremes(sizes - 0.1, sizes + 0.1, prove=prove).undefined_at))


@pytest.mark.parametrize(
    ("equations", "guesses", "says"),
    [
        (["x + y = a"], "xy", "under-determined: it has 2 unknowns but 1 equation"),
        (["x = a", "x = 2"], "x", "over-determined: it has 1 unknown but 2 equations"),
        (["x = a", "x = 2"], "xy", 'no equation contains "y"'),
        (["x + y = a", "a = 1"], "xy", 'no unknown in "a = 1"'),
        (["x = a", "x = 2", "y = z"], "xyz", 'over-determined in "x"'),
        (["x + y = a", "0.1*x + 0.1*y = 0.1*a"], "xy", "singular"),
        (["x * y = a", "(x * y)^2 = a^2"], "xy", "singular"),
        (["cos(x) = a"], "x", "singular"),
        (["x^2 = a - 1"], "x", "singular"),
        (["x - x = a - 1"], "x", "singular"),
        (["cos(x) + cos(y) = 2 * a", "sin(x) + sin(y) = 0"], "xy", "singular"),
        (["cos(x) = 1.0001 * a"], "x", "does not close"),
        (["x + y = a", "x + y = 2"], "xy", "does not close"),
        (["x = sqrt(-a)"], "x", "does not close"),
        (["exp(x) = a - 1"], "x", "singular"),
        (["(x - 0.5)^2 = a"], "x", "midway"),
    ],
)
def test_faults_are_named(equations, guesses, says):
    with pytest.raises(InputError, match=says):
        Rig(equations, dict.fromkeys(guesses, 0.5), {"a": 1})
