import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

from tolspec.model.distributions import (
    Beta,
    Constant,
    Histogram,
    Lognormal,
    Normal,
    Rayleigh,
    Repaired,
    Triangular,
    Truncated,
    Uniform,
)
from tolspec.numerics.errors import NothingPassesError

STANDARD = Normal(0, 1)
LOG_SIGMA = math.sqrt(math.log(1.25))
TWINS = [
    (Normal(3, 2), stats.norm(3, 2)),
    (Uniform(-1, 4), stats.uniform(-1, 5)),
    (Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (Triangular(1, 1, 5), stats.triang(0, 1, 4)),
    (Triangular(1, 5, 5), stats.triang(1, 1, 4)),
    (Beta(2, 5, 1, 3), stats.beta(2, 5, 1, 2)),
    (Beta(0.5, 0.8, 0, 2), stats.beta(0.5, 0.8, 0, 2)),
    (Lognormal(2, 1), stats.lognorm(LOG_SIGMA, scale=2 / math.sqrt(1.25))),
    (Rayleigh(1, 2), stats.rayleigh(1, 2)),
    (Truncated(STANDARD, -1, 2), stats.truncnorm(-1, 2)),
    (Truncated(STANDARD, 2, math.inf), stats.truncnorm(2, math.inf)),
    (Truncated(STANDARD, -math.inf, -5), stats.truncnorm(-math.inf, -5)),
    (Truncated(Uniform(0, 10), 2, 20), stats.uniform(2, 8)),
    (
        Histogram(np.array([0.0, 1, 2, 4]), np.array([1.0, 0, 6])),
        stats.rv_histogram(([1, 0, 6], [0, 1, 2, 4]), density=False),
    ),
]
SHAPES = [shape for shape, _ in TWINS] + [
    Repaired(5, 1, 2, "uniform"),
    Repaired(5, 1, 1.3, "parabolic"),
    Repaired(5, 1, 6, "parabolic"),
    Truncated(Lognormal(1, 1), 0.5, 3),
    Beta(300, 2, 0, 1),
]


@pytest.mark.parametrize(("shape", "twin"), TWINS, ids=lambda each: type(each).__name__)
def test_matches_scipy(shape, twin):
    z = np.linspace(-4, 4, 33) + 0.01
    x = twin.ppf(stats.norm.cdf(z))
    assert (shape.mean, shape.sigma) == pytest.approx((twin.mean(), twin.std()), rel=1e-10)
    assert shape.support == twin.support()
    np.testing.assert_allclose(shape.cdf(x), twin.cdf(x), rtol=1e-7)
    np.testing.assert_allclose(shape.sf(x), twin.sf(x), rtol=1e-7)
    np.testing.assert_allclose(shape.from_normal(z), x, atol=1e-8)


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_quantiles_hold_their_share_far_into_both_tails(shape):
    z = np.linspace(0.003, 8.5, 50)
    share, slack = stats.norm.sf(z), 2e-14
    for tail, x, outward in (
        (shape.sf, shape.from_normal(z), slack),
        (shape.cdf, shape.from_normal(-z), -slack),
    ):
        assert np.all(tail(x + outward) <= share * (1 + 1e-5))
        assert np.all(tail(x - outward) >= share * (1 - 1e-5))


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_probabilities_are_certain_outside_the_support(shape):
    outside = np.array([-math.inf, shape.support[0], shape.support[1], math.inf])
    assert shape.cdf(outside) == pytest.approx([0, 0, 1, 1], abs=1e-15)
    assert shape.sf(outside) == pytest.approx([1, 1, 0, 0], abs=1e-15)


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_a_large_nominal_costs_no_accuracy(shape):
    far, x = shape.shifted(1e6), shape.from_normal(np.array([-2.0, 0.1, 2.0]))
    assert far.mean - 1e6 == pytest.approx(shape.mean, abs=1e-9)
    assert far.sigma == pytest.approx(shape.sigma, rel=1e-8)
    np.testing.assert_allclose(far.sf(x + 1e6), shape.sf(x), rtol=1e-6)
    z = np.linspace(-8.5, 8.5, 2001)
    np.testing.assert_allclose(far.from_normal(z) - 1e6, shape.from_normal(z), atol=1e-6)


@pytest.mark.parametrize("shape", [s for s in SHAPES if not isinstance(s, Histogram)], ids=repr)
def test_survives_pickling_as_an_equal_key(shape):
    shape.from_normal(np.zeros(1))
    assert pickle.loads(pickle.dumps(shape)) in {shape}


@pytest.mark.parametrize(
    ("shape", "density"),
    [
        (Truncated(STANDARD, 1, 1.001), mpmath.npdf),
        (Truncated(STANDARD, 6, 7), lambda x: mpmath.exp(18 - x * x / 2)),
        (Truncated(Rayleigh(0, 1), 0.5, math.inf), lambda x: x * mpmath.npdf(x)),
        (Truncated(Beta(0.5, 2, 0, 1), -1, 0.5), lambda x: (1 - x) / mpmath.sqrt(x)),
        (Truncated(Triangular(0, 1, 4), 0.5, 1.5), lambda x: min(x, (4 - x) / 3)),
        (
            Truncated(Lognormal(2, 1), 3, math.inf),
            lambda x: mpmath.npdf(mpmath.log(x / 2), -(LOG_SIGMA**2) / 2, LOG_SIGMA) / x,
        ),
    ],
)
def test_truncated_moments_match_mpmath(shape, density):
    low, high = shape.support
    stretch = [low, min(low + 0.5, high), high]
    with mpmath.workdps(30):
        m0, m1, m2 = (mpmath.quad(lambda x, k=k: x**k * density(x), stretch) for k in range(3))
        mean, sigma = float(m1 / m0), float(mpmath.sqrt(m2 / m0 - (m1 / m0) ** 2))
    assert (shape.mean, shape.sigma) == pytest.approx((mean, sigma), rel=1e-10)


def test_truncated_tail_is_accurate_right_beside_the_cut():
    shape = Truncated(Normal(-1, 1), -2, 0)
    assert shape.kept == pytest.approx(0.6826894921370859)
    expected = 1e-15 * stats.norm.pdf(1) / shape.kept
    assert shape.sf(np.array([-1e-15]))[0] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(("kind", "factor"), [("uniform", 2 / 3), ("parabolic", 1.2)])
@pytest.mark.parametrize("u", [1.3, 3])
def test_repaired_variance_is_yamakawas(kind, factor, u):
    k = 1 - 2 * u * stats.norm.pdf(u) + stats.norm.sf(u) * (factor * u**2 - 2)
    shape = Repaired(7, 2, 2 * u, kind)
    z = np.linspace(-8, 8, 1601)
    sampled = np.average((shape.from_normal(z) - 7) ** 2, weights=stats.norm.pdf(z))
    assert shape.sigma**2 == pytest.approx(4 * k, rel=1e-12)
    assert sampled == pytest.approx(4 * k, rel=1e-7)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (Triangular(0.1, 0.2, 0.3), True),
        (Triangular(0, 1, 3), False),
        (Beta(2, 2, 0, 1), True),
        (Beta(0.5, 0.5, 0, 1), False),
        (Truncated(STANDARD, -2, 2), True),
        (Truncated(STANDARD, -2, math.inf), False),
        (Repaired(0, 1, 1.3, "parabolic"), False),
        (Repaired(0, 1, 3, "parabolic"), True),
        (Rayleigh(0, 1), False),
    ],
)
def test_knows_whether_it_is_symmetric_with_one_peak(shape, expected):
    assert shape.symmetric_unimodal is expected


def test_a_constant_passes_a_screen_whole():
    shape = Truncated(Constant(2), 1, 2)
    assert (shape.kept, shape.mean, shape.sigma) == (1, 2, 0)
    assert list(shape.from_normal(np.array([-1.0, 1.0]))) == [2, 2]


@pytest.mark.parametrize(
    "screen", [(STANDARD, 9, 10), (STANDARD, 1, 1), (Uniform(0, 1), 2, 3), (Constant(0), 1, 2)]
)
def test_refuses_a_screen_that_keeps_nothing(screen):
    with pytest.raises(NothingPassesError, match="practically every part"):
        Truncated(*screen)
