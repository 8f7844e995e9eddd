import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from tests.analysis.simulated import (
    CLUTCH,
    CLUTCH_ANGLE,
    NORMAL,
    UNIFORM,
    clutch_beyond,
    fixed,
    stack_of,
)
from tolspec.analysis import exact, monte_carlo
from tolspec.analysis.best_estimate import meets_its_risk
from tolspec.analysis.estimate import Verdict
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial, Threads
from tolspec.numerics.rates import Rate

Q = stats.norm.sf


def estimate(*arguments, **options):
    return monte_carlo.estimate(stack_of(*arguments, **options), Serial())[0]


def defects(*arguments, **options):
    return monte_carlo.defects(stack_of(*arguments, **options), Serial())


def near(value, share=0.06):
    return pytest.approx(value, rel=share, abs=0)


class Elsewhere:
    """Pickles everything, and works from the last task back."""

    def map(self, work, tasks):
        done = [pickle.dumps(pickle.loads(pickle.dumps(work))(task)) for task in tasks[::-1]]
        return map(pickle.loads, done[::-1])


class TestPlainSampling:
    def test_mass_calibration_of_jcgm_101(self):
        def flat(nominal, tolerance):
            return {"nominal": nominal, "tolerance": tolerance, "distribution": "uniform"}

        dimensions = {
            "m": {"nominal": 100000, "tolerance": 0.15},
            "d": {"nominal": 1.234, "tolerance": 0.06},
            "air": flat(1.2, 0.1),
            "w": flat(8000, 1000),
            "r": flat(8000, 50),
        }
        response = "(m + d) * (1 + (air - 1.2) * (1 / w - 1 / r)) - 100000"
        found = estimate(dimensions, {"response": response}, samples=2_000_000)
        assert found.mean == pytest.approx(1.2340, abs=3e-4)
        assert found.sigma == near(0.07548, 0.003)
        assert found.intervals["95"][0] == pytest.approx(1.0844, abs=1e-3)

    def test_correlated_loss_of_jcgm_101(self):
        dimensions = {"x": NORMAL | {"nominal": 2}, "y": NORMAL}
        linked = [{"between": ["x", "y"], "rho": 0.9}]
        found = estimate(dimensions, {"response": "x^2 + y^2"}, correlations=linked, samples=10**6)
        assert (found.mean, found.sigma) == near((6, math.sqrt(20 + 4 * 0.81)), 0.005)

    @pytest.mark.parametrize("count", [1, 3, 40])
    @pytest.mark.parametrize(
        "shape",
        [
            {},
            {"distribution": "uniform"},
            {"distribution": "triangular", "mode": 9.5},
            {"distribution": {"beta": [2, 5]}},
            {"distribution": "lognormal"},
            {"distribution": "rayleigh"},
            {"screened": True, "sigma": 0.6, "mean": 10.2},
            {"screened": True, "sigma": 3},
        ],
    )
    def test_every_shape_agrees_with_the_exact_method(self, shape, count):
        part = {"nominal": 10, "tolerance": 1, "count": count} | shape
        stack = stack_of({"x": part, "f": fixed(1, 1.2)}, {"loop": {"x": -2, "f": 1}})
        truth, (found, _) = exact.estimate(stack), monte_carlo.estimate(stack, Serial())
        assert found.worst_means == pytest.approx(truth.worst_means, abs=0.012 * truth.sigma)
        assert found.sigma == near(truth.sigma, 0.01)
        assert found.intervals["95"] == pytest.approx(truth.intervals["95"], abs=0.05 * truth.sigma)

    def test_the_plain_run_is_only_that(self):
        stack = stack_of(CLUTCH, CLUTCH_ANGLE, samples=12_345, seed=7)
        run = monte_carlo.analyse(stack, Serial())
        assert run == monte_carlo.estimate(stack, Serial())[1]
        assert (run.samples, run.seed, run.defect_rate.value) == (12_345, 7, 0)
        assert run.defect_rate.high > 3 / 12_345

    def test_the_curve_is_the_density(self):
        curve = estimate("x", {"response": "exp(x / 4)"}, samples=10**6).curve
        truth = stats.lognorm(0.25).pdf(curve.positions)
        assert np.array(curve.densities) == pytest.approx(truth, abs=0.03)

    def test_a_far_mean_costs_no_digits(self):
        found = estimate({"x": NORMAL | {"nominal": 1e9}}, {"response": "abs(x)"})
        assert found.sigma == near(1, 0.01)
        assert found.intervals["95"] == pytest.approx((1e9 - 1.96, 1e9 + 1.96), abs=0.03)

    @pytest.mark.parametrize(("rho", "sigma"), [(1, 2), (-1, 0)])
    def test_parts_may_move_as_one(self, rho, sigma):
        linked = [{"between": ["x", "y"], "rho": rho}]
        requirement = {"loop": {"x": 1, "y": 1}, "max": 1.9999}
        found = estimate({"x": UNIFORM, "y": UNIFORM}, requirement, correlations=linked)
        assert found.sigma == pytest.approx(sigma / math.sqrt(12), abs=0.003)
        assert found.defects.total.high == pytest.approx(2.5e-5 * sigma, rel=0.06, abs=1e-19)

    def test_many_independent_parts_beside_a_correlated_pair(self):
        dimensions = {f"n{i}": NORMAL for i in range(400)} | {"x": UNIFORM, "y": UNIFORM}
        requirement = {"loop": dict.fromkeys(dimensions, 1), "max": 111}
        linked = [{"between": ["x", "y"], "rho": 1}]
        found = defects(dimensions, requirement, correlations=linked, samples=2000)
        assert found.above.value == near(integrate.quad(lambda u: Q((111 - 2 * u) / 20), 0, 1)[0])

    @pytest.mark.parametrize(("limit", "rate"), [(0.09, 0), (0.0899, 1)])
    def test_nothing_need_vary(self, limit, rate):
        found = estimate({"f": fixed(0.1, 0.1 + 0.2)}, {"response": "f^2", "max": limit})
        assert (found.sigma, found.curve, found.defects.total) == (0, None, Rate.exactly(rate))


class TestRepeatability:
    @pytest.mark.parametrize("series", [{}, {"series": 4, "min": 27, "max": 29}])
    def test_no_executor_changes_a_digit(self, series):
        stack = stack_of(CLUTCH, CLUTCH_ANGLE | series, samples=200_000 if series else 2_000_000)
        first, *others = (
            monte_carlo.estimate(stack, each) for each in (Serial(), Threads(3), Elsewhere())
        )
        assert others == [first, first]
        assert monte_carlo.defects(stack, Serial()) == first[0].defects

    def test_neither_order_nor_unit_changes_the_draws(self):
        inches = {name: {key: f"{size} mm" for key, size in CLUTCH[name].items()} for name in "eac"}
        turned = CLUTCH_ANGLE | {"response": "acos(1 / (e - c) * (c + a))"}
        first, second = estimate(CLUTCH, CLUTCH_ANGLE), estimate(inches, turned, units="in")
        assert second.sigma == near(first.sigma, 1e-9)
        assert second.defects.total.value == near(first.defects.total.value, 1e-6)

    def test_the_seed_does(self):
        assert estimate(CLUTCH, CLUTCH_ANGLE).mean != estimate(CLUTCH, CLUTCH_ANGLE, seed=2).mean


class TestTails:
    def test_the_clutch(self):
        found = defects(CLUTCH, CLUTCH_ANGLE)
        assert found.method == "rare-event"
        assert found.below.value == near(clutch_beyond(6.3))
        assert found.above.value == near(clutch_beyond(7.7))
        assert found.undefined == Rate(0, 0, 1e-20)

    def test_the_clutch_as_a_mechanism(self):
        found = defects(
            CLUTCH,
            CLUTCH_ANGLE | {"response": "phi"},
            unknowns={"b": {"guess": 5}, "phi": {"guess": 7, "unit": "deg"}},
            equations=["b + c * sin(phi) = e * sin(phi)", "a + c + c * cos(phi) = e * cos(phi)"],
        )
        assert found.total.value == near(clutch_beyond(6.3) + clutch_beyond(7.7))

    @pytest.mark.parametrize(
        ("response", "limit", "truth"),
        [
            ("hypot(x, y)", 6, math.exp(-18)),
            ("hypot(x, y)", 8, math.exp(-32)),
            ("max(x, y - 0.2)", 5, Q(5) + Q(5.2)),
            ("max(x - 5.5, 100 * (y - 5.4))", 0, Q(5.5) + Q(5.4)),
            ("abs(x + y)", 8, 2 * Q(8 / math.sqrt(2))),
            ("max(0, x + y - 8)", 0, Q(8 / math.sqrt(2))),
            ("x * y", 16, 2 * integrate.quad(lambda x: stats.norm.pdf(x) * Q(16 / x), 1, 12)[0]),
        ],
    )
    def test_hard_shapes(self, response, limit, truth):
        assert defects("xy", {"response": response, "max": limit}).above.value == near(truth)

    def test_common_failures_are_counted(self):
        found = defects("xy", {"response": "hypot(x, y)", "max": 2})
        assert (found.method, found.total.value) == ("monte-carlo", near(math.exp(-2), 0.03))

    def test_a_corner_of_bounded_parts(self):
        found = defects(dict.fromkeys("xyz", UNIFORM), {"response": "x * y * z", "max": 0.997})
        assert found.above.value == near(stats.gamma(3).cdf(-math.log(0.997)))

    def test_a_limit_out_of_reach_is_never_passed(self):
        found = defects({"x": UNIFORM, "y": UNIFORM}, {"response": "x * y", "min": 0, "max": 1})
        assert found.total == Rate.exactly(0)

    def test_a_negligible_tail_keeps_an_upper_bound(self):
        assert defects("xy", {"response": "hypot(x, y)", "max": 11}).above == Rate(0, 0, 1e-20)

    @pytest.mark.parametrize(
        ("drift", "truth"), [({"shift": 1.5}, (Q(4.5) + Q(7.5)) / 2), ({"inflate": 1.2}, Q(5))]
    )
    def test_drift(self, drift, truth):
        requirement = {"response": "abs(x + 100)", "max": 106, "risk": {"ppm": 100} | drift}
        assert defects("x", requirement).total.value == near(truth)

    @pytest.mark.parametrize(("factor", "verdict"), [(1.01, Verdict.PASS), (0.99, Verdict.FAIL)])
    def test_a_close_call_gets_more_work(self, factor, verdict):
        risk = {"ppm": factor * 1e6 * math.exp(-12.5)}
        stack = stack_of("xy", {"response": "hypot(x, y)", "max": 5, "risk": risk})
        assert monte_carlo.defects(stack, Serial()).verdict(stack.requirement.risk) is verdict

    @pytest.mark.parametrize("limits", [(6.3, 7.7), (6.8, 7.2)])
    def test_a_stated_precision(self, limits):
        stack = stack_of(CLUTCH, CLUTCH_ANGLE | dict(zip(("min", "max"), limits, strict=True)))
        total = monte_carlo.defects(stack, Serial(), 0.005).total
        assert total.high - total.low <= 0.01 * total.value
        assert total.value == near(sum(map(clutch_beyond, limits)), 0.01)


class TestUndefined:
    def test_a_clutch_that_jams(self):
        loose = {name: part | {"tolerance": 0.1} for name, part in CLUTCH.items()}
        found, jammed = defects(loose, CLUTCH_ANGLE), clutch_beyond(0, 0.1 / 3)
        assert found.undefined.value == near(jammed)
        assert found.below.value == near(clutch_beyond(6.3, 0.1 / 3) - jammed, 0.02)

    def test_a_rare_region_beside_a_rare_tail(self):
        found = defects("x", {"response": "sqrt(x + 6)", "min": 0.5})
        assert (found.undefined.value, found.below.value) == near((Q(6), Q(5.75) - Q(6)))

    def test_a_small_corner(self):
        parts = {f"u{i}": UNIFORM | {"nominal": 0.5} for i in range(16)}
        found = defects(parts, {"response": f"sqrt({' + '.join(parts)} - 1)"})
        assert found.undefined.value == near(1 / math.factorial(16), 0.1)

    def test_a_pole_has_no_probability(self):
        assert defects("x", {"response": "1 / (x + 7)"}).undefined.high <= 1e-20

    def test_no_assembly_is_counted_twice(self):
        found = defects({"x": NORMAL, "f": fixed(1, 3)}, {"response": "sqrt(x + f)", "min": 0.5})
        assert (found.undefined.value, found.total.value) == near((Q(1), Q(0.75)), 0.03)

    def test_nothing_defined_is_refused(self):
        with pytest.raises(NotConvergedError, match="undefined in every simulated assembly"):
            estimate({"x": NORMAL | {"mean": -50}}, {"response": "sqrt(x + 1)"})


class TestFixedDimensions:
    def test_they_matter_though_the_tangent_is_flat(self):
        found = estimate(
            {"x": NORMAL, "f": fixed(1, 2)}, {"response": "f * x", "min": -11, "max": 4}
        )
        assert (found.defects.below.value, found.defects.above.value) == near((Q(5.5), Q(2)))
        assert found.sigma == near(1.5, 0.01)
        assert found.intervals["95"] == near((-3.92, 3.92), 0.02)

    @pytest.mark.parametrize(
        ("response", "limit", "truth"),
        [
            ("f * x", 5, Q(5)),
            ("hypot(x + f, y)", 6.5, stats.ncx2(2, 1).sf(6.5**2)),
            ("x - 4 * (f - 0.3)^2", 5.5, Q(5.5)),
            ("x + 3 * f * g", 8.5, Q(5.5)),
            ("x + 40 * f - 30 * abs(g)", 45.5, Q(5.5)),
            # Widened sampling favours the sphere, but the plane is the likelier.
            ("max(x + f - 6.2, hypot(hypot(y, z), hypot(v, w)) - f - 7.6)", 0, Q(5.2)),
        ],
    )
    def test_one_setting_is_the_worst(self, response, limit, truth):
        dimensions = dict.fromkeys("vwxyz", NORMAL) | dict.fromkeys("fg", fixed(-1, 1))
        found = defects(dimensions, {"response": response, "max": limit}, samples=20_000)
        assert found.above.value == near(truth)


@pytest.mark.parametrize("precision", [None, 0.1])
@pytest.mark.parametrize("z", [2, 5])
def test_a_mechanism_with_a_fixed_part_roughly_or_not(precision, z):
    """It closes for x + c > -6, and u is then the root of that."""
    mechanism = {"unknowns": {"u": {"guess": 2}}, "equations": ["u^2 = x + c + 6"]}
    wanted = {"response": "u", "max": math.sqrt(7 + z)}
    stack = stack_of({"x": NORMAL, "c": fixed(-1, 1)}, wanted, **mechanism)
    found = monte_carlo.defects(stack, Serial(), precision)
    assert found.total.value == near(Q(z) + Q(5), 0.1)
    assert found.total.half_width < 0.1 * found.total.value
    assert found.undefined.low < 1.05 * Q(5) < 1.1 * found.undefined.high


@pytest.mark.parametrize("share", [0.5, 0.97, 1.03, 2])
def test_a_rough_verdict_is_the_true_one_even_beside_the_allowed_rate(share):
    wanted = {"response": "exp(x)", "max": math.exp(4), "risk": {"ppm": 1e6 * Q(4) / share}}
    assert meets_its_risk(stack_of("x", wanted), Serial()) == (share < 1)
