import math

import pytest
from scipy import stats

from tests.analysis.simulated import NORMAL, UNIFORM, fixed, stack_of
from tolspec.analysis import exact, monte_carlo
from tolspec.analysis.simulation import series
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial
from tolspec.numerics.rates import Rate

Q = stats.norm.sf
DELAY_LINE = {
    "L": {"nominal": 100, "tolerance": 8.66025},
    "C": {"nominal": 100, "tolerance": 3.4641},
}


def estimate(*arguments, **options):
    return monte_carlo.estimate(stack_of(*arguments, **options), Serial())[0]


def near(value, share=0.06):
    return pytest.approx(value, rel=share, abs=0)


@pytest.mark.parametrize(
    ("series", "limit"),
    [(2, 44), (2, 70), (10, 78), (1000, 2350), (100_000, 203_000)],
)
def test_a_sum_of_squares_is_chi_square(series, limit):
    found = estimate("xy", {"response": "x^2 + y^2", "series": series, "max": limit})
    truth = stats.chi2(2 * series)
    assert found.defects.above.value == near(truth.sf(limit), 0.1)
    assert found.sigma == near(truth.std(), 0.002)
    assert found.intervals["99"] == pytest.approx(truth.interval(0.99), abs=0.02 * truth.std())
    assert found.unit_reject_rate is None


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ({"nominal": 0, "tolerance": 0}, {"series": 10, "screen": 0.7, "tolerance": 5}),
        (fixed(-0.5, 0.5), {"series": 10, "screen": 0.7, "tolerance": 5}),
        (fixed(-0.1, 0.1), {"series": 1, "screen": 2, "tolerance": 1.5}),
        (UNIFORM, {"series": 6, "tolerance": 24, "risk": {"ppm": 100, "shift": 1.5}}),
    ],
)
def test_a_linear_unit_in_disguise_agrees_with_the_exact_method(extra, options):
    dimensions = DELAY_LINE | {"f": extra}
    truth = exact.estimate(stack_of(dimensions, {"response": "(L + C) / 2 + f"} | options))
    found = estimate(dimensions, {"response": "abs(L + C) / 2 + f"} | options)
    assert found.defects.total.value == near(truth.defects.total.value, 0.02)
    assert found.worst_means == pytest.approx(truth.worst_means, abs=0.002)
    assert found.intervals["99.73"] == pytest.approx(truth.intervals["99.73"], abs=0.01)
    assert found.unit_reject_rate == pytest.approx(truth.unit_reject_rate, abs=1e-3)


def test_evans_delay_line_to_half_a_percent():
    delay = {"response": "sqrt(L * C)", "series": 10, "screen": 0.7641, "tolerance": 5}
    total = monte_carlo.defects(stack_of(DELAY_LINE, delay), Serial(), 0.005).total
    assert total.high - total.low <= 0.01 * total.value
    assert total.value == near(1e-4, 0.05)  # the risk of its linearisation


def test_a_screen_at_the_limits_share_leaves_no_risk():
    delay = {"response": "sqrt(L * C)", "series": 10, "screen": 0.5, "tolerance": 5}
    assert estimate(DELAY_LINE, delay).defects.total == Rate.exactly(0)


def test_a_tail_beyond_every_sample_keeps_an_upper_bound():
    above = estimate("xy", {"response": "hypot(x, y)", "series": 3, "max": 90}).defects.above
    assert above.value == 0 < above.high < 1e-18


def test_an_atom_does_not_move_the_mean():
    found = estimate("x", {"response": "max(x, 0)", "series": 100_000})
    assert found.mean == pytest.approx(1e5 / math.sqrt(2 * math.pi), abs=0.02 * found.sigma)


def test_one_undefined_unit_spoils_the_assembly():
    found = estimate("x", {"response": "sqrt(x + 5)", "series": 1000})
    assert found.defects.undefined.value == near(1000 * Q(5))


def test_a_screen_catches_undefined_units():
    found = estimate("x", {"response": "sqrt(x + 1)", "series": 5, "screen": 1})
    assert found.defects.undefined == Rate.exactly(0)
    assert found.unit_reject_rate == near(Q(1) + Q(3), 0.002)


def test_correlation_is_within_each_unit():
    linked = [{"between": ["x", "y"], "rho": 1}]
    requirement = {"loop": {"x": 1, "y": 1}, "series": 5, "max": 9.8}
    found = estimate({"x": UNIFORM, "y": UNIFORM}, requirement, correlations=linked)
    assert found.defects.above.value == near(0.1**5 / 120)


def test_nothing_need_vary():
    found = estimate({"f": fixed(1, 2)}, {"response": "f^2", "series": 3, "min": 3, "max": 11})
    assert (found.defects.below, found.defects.above) == (Rate.exactly(0), Rate.exactly(1))
    assert (found.mean, found.worst_means, found.curve) == (6.75, (3, 12), None)


def test_a_screen_that_passes_nothing_is_refused():
    with pytest.raises(NotConvergedError, match="passes its screen"):
        estimate({"x": NORMAL | {"mean": 99}}, {"response": "x^3", "series": 2, "screen": 1})


@pytest.mark.parametrize("drift", [{}, {"shift": 1.5}])
def test_one_convolution_gives_the_interval_that_ten_would(drift, monkeypatch):
    delay = {"response": "sqrt(L * C)", "series": 10, "screen": 0.76, "tolerance": 5}
    stack = stack_of(DELAY_LINE, delay | {"risk": {"ppm": 1e5} | drift})
    quick = monte_carlo.defects(stack, Serial()).total
    monkeypatch.setattr(series, "_FIRST_ORDER", 0)
    full = monte_carlo.defects(stack, Serial()).total
    assert quick.value == full.value
    assert quick.half_width == near(full.half_width, 0.01)
    assert quick.half_width != full.half_width
