import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from tolspec.numerics.sampling import rare_events
from tolspec.numerics.sampling.rare_events import Event, RareEvent
from tolspec.numerics.sampling.streams import Stream

Q = stats.norm.sf
RING = Event(lambda z: np.hypot(*z), 2, (6.0,))
SHAPES = {
    "plane at 1e-14": (lambda z: z.sum(axis=0) / 3**0.5, 3, 7.7, Q(7.7)),
    "plane in 50 dimensions": (lambda z: z.sum(axis=0) / 50**0.5, 50, 5.6, Q(5.6)),
    "sphere": (lambda z: (z * z).sum(axis=0), 10, 58, stats.chi2(10).sf(58)),
    "20 regions": (lambda z: np.abs(z).max(axis=0), 10, 6, 20 * Q(6)),
    "corner of a cube": (lambda z: -ndtr(z).sum(axis=0), 5, -0.06, 0.06**5 / 120),
    "speck at the centre": (lambda z: -np.hypot(*z), 2, -2e-4, 2e-8),
    "no slope to climb": (lambda z: 1.0 * (z[0] - z[1] > 8), 6, 0.5, Q(8 / 2**0.5)),
    "not rare at all": (lambda z: z[0], 4, -0.5, Q(-0.5)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_against_closed_forms(name):
    score, dimensions, threshold, truth = SHAPES[name]
    found = RareEvent(Event(score, dimensions, (threshold,)), Stream(1)).probability
    assert found.value == pytest.approx(truth, rel=0.05, abs=0)
    assert found.half_width < 0.03 * truth


@pytest.mark.parametrize("rough", [False, True])
def test_the_interval_covers_about_95_percent(rough):
    event = Event(lambda z: np.maximum(z[0], z[1] - 0.2), 2, (5.0,))
    found = [RareEvent(event, Stream(seed), rough=rough).probability for seed in range(60)]
    errors = np.array([(each.value - Q(5) - Q(5.2)) / each.half_width for each in found])
    assert np.count_nonzero(np.abs(errors) <= 1) >= 53
    assert errors.std() == pytest.approx(1 / 1.96, rel=0.25)


def test_subset_simulation_takes_over_from_unsound_weights(monkeypatch):
    monkeypatch.setattr(rare_events._ImportanceSampling, "is_sound", lambda *_: False)
    monkeypatch.setattr(rare_events, "_EFFORT", 1e7)
    rare = RareEvent(RING, Stream(1))
    assert isinstance(rare._estimator, rare_events._RepeatedSubsets)
    assert rare.probability.value == pytest.approx(math.exp(-18), rel=0.1, abs=0)


def test_refining_narrows_the_interval():
    rare = RareEvent(RING, Stream(1))
    rare.refine(0.006 * math.exp(-18))
    assert rare.probability.half_width <= 0.006 * math.exp(-18)
    assert rare.probability.value == pytest.approx(math.exp(-18), rel=0.012, abs=0)


def test_several_thresholds_are_averaged():
    found = RareEvent(Event(lambda z: z[0], 1, (5.0, 5.1)), Stream(1)).probability
    assert found.value == pytest.approx((Q(5) + Q(5.1)) / 2, rel=0.04, abs=0)


def test_seeing_nothing_is_not_certainty():
    found = RareEvent(Event(lambda z: 0 * z[0], 2, (1.0,)), Stream(1)).probability
    assert found.value == 0 < 1e-4 < found.high
