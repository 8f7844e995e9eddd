import numpy as np
import pytest
from scipy import stats

from tolspec.numerics.sampling import streams
from tolspec.numerics.sampling.streams import Stream, steepest_direction, weighted_points


def test_normals_are_normal():
    normals = Stream(1).normals(400_001)
    assert normals.size == 400_001
    assert stats.kstest(normals, "norm").pvalue > 0.01


def test_the_two_normals_of_a_pair_are_independent():
    first, second = stats.norm.cdf(Stream(2).normals(400_000).reshape(2, -1))
    counts, _, _ = np.histogram2d(first, second, 12, [(0, 1), (0, 1)])
    assert stats.chisquare(counts.ravel()).pvalue > 0.01


def test_tails_go_on_past_the_last_bit(monkeypatch):
    """The smallest words stand for a millionth of all radii, whose tail must be Rayleigh's."""
    stream = Stream(3)
    monkeypatch.setattr(stream, "words", lambda count: np.arange(count, dtype=np.int32) % 4096)
    radii = stream.radii(4096 * 500).astype(float)
    assert stats.kstest(stats.rayleigh.sf(radii) * 2**20, "uniform").pvalue > 0.01
    assert radii.max() > 7


def test_a_branch_depends_only_on_its_keys():
    used = Stream(4, 1)
    used.normals(10)
    assert np.array_equal(used.branch(2).words(9), Stream(4, 1, 2).words(9))
    assert not np.array_equal(Stream(4, 1, 0).words(9), Stream(4, 1).words(9))


@pytest.mark.parametrize("dimensions", [1, 3, 70])
def test_weighted_points_know_the_mean_and_the_far_tail(dimensions):
    slopes = -np.linspace(1, 2, dimensions)
    slopes /= np.linalg.norm(slopes)
    direction = steepest_direction(lambda z: slopes @ z, dimensions)
    points, weights = weighted_points(direction, Stream(5), 40_000)
    values = slopes @ points
    assert direction == pytest.approx(slopes)
    assert np.average(values, weights=weights) == pytest.approx(0, abs=2e-3)
    assert np.mean(weights * (values > 6)) == pytest.approx(stats.norm.sf(6), rel=0.1, abs=0)


def test_tabulated_scores_match_scipy_far_into_both_tails():
    tails = np.geomspace(2.0**-53, 0.5, 20_001)
    shares = np.r_[tails, 1 - tails]
    np.testing.assert_allclose(streams._normal_scores(shares), stats.norm.isf(shares), 0, 2e-7)
