from dataclasses import astuple

import pytest
from scipy import stats

from tolspec.numerics.rates import (
    UNSEEN,
    Rate,
    added,
    around,
    counted,
    student_95,
)


@pytest.mark.parametrize("hits", [0, 1, 37, 100])
def test_counts_get_wilsons_interval(hits):
    truth = stats.binomtest(hits, 100).proportion_ci(method="wilson")
    assert astuple(counted(hits, 100)) == pytest.approx((hits / 100, *truth), abs=1e-7)


@pytest.mark.parametrize("freedom", [5, 9, 11, 100])
def test_students_t(freedom):
    assert student_95(freedom) == pytest.approx(stats.t(freedom).ppf(0.975), rel=2e-3)


def test_errors_add_in_quadrature_and_stop_at_one():
    parts = [Rate(0.1, 0.07, 0.13), Rate(0.2, 0.16, 0.24)]
    assert astuple(added(parts)) == pytest.approx((0.3, 0.25, 0.35))
    assert added(parts * 5) == Rate.exactly(1)


def test_a_negligible_estimate_becomes_a_bound():
    assert around(1e-25, 1e-26) == UNSEEN
