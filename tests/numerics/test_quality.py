import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tolspec.numerics.errors import MeasurementError
from tolspec.numerics.quality import range_constants, study


def labels(count, size):
    return [str(n // size + 1) for n in range(count)] if size else None


def codes(values, size=0):
    return [code for code, _ in study(values, labels(len(values), size)).concerns]


def test_range_constants_match_their_closed_forms():
    root_pi = math.sqrt(math.pi)
    d3_of_three = math.sqrt(2 + (3 * math.sqrt(3) - 9) / math.pi)
    assert range_constants(2) == (round(2 / root_pi, 3), round(math.sqrt(2 - 4 / math.pi), 3))
    assert range_constants(3) == (round(3 / root_pi, 3), round(d3_of_three, 3))
    assert range_constants(5) == (2.326, 0.864)


def test_indices_by_hand_with_unequal_subgroups():
    values = [9.9, 10.1, 10.0, 10.3, 10.2, 10.4]
    found = study(values, list("aabbbc"))
    within, overall = (0.2 / 1.128 + 0.3 / 1.693) / 2, statistics.stdev(values)
    indices = found.capability(9, 11)
    assert [i.value for i in (indices.cp, indices.cpk, indices.pp, indices.ppk)] == pytest.approx(
        [1 / (3 * within), 0.85 / (3 * within), 1 / (3 * overall), 0.85 / (3 * overall)]
    )


def test_individuals_use_the_moving_range():
    assert study([1, 3, 2, 6], None).sigma_within == pytest.approx(7 / 3 / 1.128)


@pytest.mark.parametrize("size", [0, 5, 30])
def test_intervals_cover_the_truth_95_times_in_100(size):
    random, hits = np.random.default_rng(1), np.zeros(4)
    for _ in range(600):
        found = study(random.normal(1, 1, 60), labels(60, size)).capability(-5, 5)
        truths = {found.cp: 5 / 3, found.cpk: 4 / 3, found.pp: 5 / 3, found.ppk: 4 / 3}
        hits += [index.low < truth < index.high for index, truth in truths.items()]
    assert hits / 600 == pytest.approx(0.95, abs=0.03)


def test_normality_agrees_with_a_simulated_test():
    values = np.random.default_rng(4).gamma(12, size=60)
    simulated = stats.goodness_of_fit(stats.norm, values, statistic="ad", rng=1).pvalue
    assert study(values, None).normality_p == pytest.approx(simulated, abs=0.02)


@pytest.mark.parametrize(("count", "size", "step"), [(50, 0, 1e-9), (5000, 0, 1), (5000, 5, 0.2)])
def test_a_sound_process_rarely_warns_even_through_a_coarse_gauge(count, size, step):
    samples = np.random.default_rng(2).normal(74, 1, (60, count))
    assert sum(bool(codes(np.round(sample / step) * step, size)) for sample in samples) <= 3


@pytest.mark.parametrize("size", [0, 5])
def test_each_concern_is_raised(size):
    random = np.random.default_rng(3)
    sound, position = random.normal(size=125), np.arange(125)
    assert codes(sound[:10], size) == ["few-data"]
    assert "not-normal" in codes(random.exponential(size=125).round(1), size)
    assert "not-normal" in codes(random.uniform(size=300).round(2), size)
    assert "not-in-control" in codes(sound + position / 40, size)
    jump = study(sound + 6 * (position // 5 == 7), labels(125, size))
    assert not jump.in_control
    assert ("8" if size else "36") in jump.out_of_control


def test_histogram_bins_hold_whole_gauge_steps():
    histogram = study([1, 2, 3, 4, 5, 6, 7, 8, 9, 10] * 3, None).histogram
    assert histogram.counts == (6, 6, 6, 6, 6)
    assert histogram.edges == (0.5, 2.5, 4.5, 6.5, 8.5, 10.5)


@pytest.mark.parametrize(("values", "cause"), [([1.0], "two"), ([2.0] * 9, "all the same")])
def test_data_without_a_sigma_are_refused(values, cause):
    with pytest.raises(MeasurementError, match=cause):
        study(values, None)


@given(st.lists(st.floats(-1e6, 1e6), max_size=30), st.integers(0, 4))
def test_any_values_give_a_finite_study(values, size):
    found = study([0.0, 1.0, *values], labels(len(values) + 2, size))
    assert sum(found.histogram.counts) == found.count
    assert 0 <= found.normality_p <= 1
    assert math.isfinite(found.capability(-1, 1).cpk.high)
