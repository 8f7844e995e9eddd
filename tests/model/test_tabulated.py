import math
import pickle

import numpy as np
import pytest
from scipy import stats

from tolspec.model.distributions import (
    Beta,
    Histogram,
    Lognormal,
    Normal,
    Triangular,
    Truncated,
    Uniform,
    screened_sum,
    tabulate,
)
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum

FLAT = Uniform(-1, 1)


@pytest.mark.parametrize(
    "addends",
    [
        [Addend(FLAT, 1, 2)],
        [Addend(FLAT, -2, 100_000)],
        [Addend(Lognormal(1, 1), 1, 20)],
        [Addend(Beta(0.5, 0.5, 0, 1), 1, 5)],
        [Addend(Triangular(0, 1, 4), -3)],
        [Addend(FLAT, 1), Addend(Normal(0, 1e-6), 1)],
        [Addend(FLAT, 1), Addend(Lognormal(1, 0.2), 1e-6, 100_000)],
        [Addend(FLAT, 1), Addend(Lognormal(1, 1), 1e-3, 2)],
    ],
    ids=repr,
)
def test_a_table_has_the_tails_and_moments_of_its_sum(addends):
    total = IndependentSum(addends, 5)
    table = pickle.loads(pickle.dumps(tabulate(total)))
    z = np.linspace(0.1, 7.9, 8)
    for exact, tail, sign in ((total.above, table.sf, 1), (total.below, table.cdf, -1)):
        x = table.from_normal(sign * z)
        np.testing.assert_allclose([exact(each) for each in x], stats.norm.sf(z), rtol=1e-3)
        np.testing.assert_allclose(tail(x), stats.norm.sf(z), rtol=1e-3)
    assert table.mean == pytest.approx(total.mean, abs=1e-6 * total.sigma)
    assert table.sigma == pytest.approx(total.sigma, rel=1e-6)


@pytest.mark.parametrize("limits", [(-0.5, 1.5), (-math.inf, 1.99), (-3, 3)])
@pytest.mark.parametrize("series", [2, 10, 1000])
def test_a_series_of_screened_pairs_of_uniforms_is_one_of_screened_triangles(limits, series):
    screened = screened_sum(IndependentSum([Addend(FLAT, 1, 2)]), *limits)
    triangle = Truncated(Triangular(-2, 0, 2), *limits)
    found, expected = (IndependentSum([Addend(unit, 1, series)]) for unit in (screened, triangle))
    assert screened.kept == pytest.approx(triangle.kept, rel=1e-6)
    for share in (1e-2, 1e-15):
        x = expected.quantile(1 - share)
        assert found.above(x) == pytest.approx(expected.above(x), rel=5e-5, abs=0)


def test_a_screened_normal_sum_needs_no_table():
    total = IndependentSum([Addend(Normal(1, 3), 1), Addend(Normal(0, 1), -2, 4)])
    assert screened_sum(total, -4, 6) == Truncated(Normal(1, 5), -4, 6)


def test_a_series_of_flat_histograms_is_irwin_hall():
    flat = Histogram(np.array([-1, 0, 0.25, 1, 2]), np.array([0.0, 1, 3, 0]))
    total = IndependentSum([Addend(flat, 1, 5)])
    assert total.support == (0, 5)
    assert total.above(4.5) == pytest.approx(0.5**5 / 120, rel=1e-6)


def test_a_gap_in_a_histogram_stays_empty_in_the_sum():
    lobes = Histogram(np.array([0.0, 1, 99, 100]), np.array([1.0, 0, 1]))
    total = IndependentSum([Addend(lobes, 1, 3)])
    assert total.above(250) == pytest.approx(1 / 8, rel=1e-6)
    assert total.above(299) == pytest.approx(1 / 48, rel=1e-5)
