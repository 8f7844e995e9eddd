import numpy as np
import pytest

from tolspec.model.costs import fit_power_law


@pytest.mark.parametrize("law", [(0, 2, 1), (0, 0.3, 2.5), (3, 0.02, 1.5), (10, 0.2, 0.7)])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_recovers_the_law_behind_exact_points(law, unit):
    a, b, k = law
    points = [(t * unit, a + b / t**k) for t in (0.01, 0.04, 0.2)]
    assert fit_power_law(points) == pytest.approx((a, b * unit**k, k), rel=1e-6)


def test_scattered_points_get_the_straight_line_in_logarithms():
    t, cost = [0.01, 0.02, 0.05, 0.1, 0.2], [10, 5.6, 1.9, 1.1, 0.5]
    slope, intercept = np.polyfit(np.log(t), np.log(cost), 1)
    assert fit_power_law(zip(t, cost, strict=True)) == pytest.approx((0, np.exp(intercept), -slope))


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0.1, 1), (0.2, 2)], "must fall"),
        ([(0.1, 1), (0.2, 1)], "must fall"),
        ([(0.1, 1), (0.1, 2)], "different tolerances"),
        ([(0.1, 9), (0.1001, 1)], "too abruptly"),
        ([(0.1, 1), (0.2, 0)], "above zero"),
    ],
)
def test_refuses_points_that_make_no_cost_curve(points, words):
    with pytest.raises(ValueError, match=words):
        fit_power_law(points)
