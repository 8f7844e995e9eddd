import numpy as np
import pytest

from tolspec.allocation.min_cost.method import CostCurves
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers import separable
from tolspec.numerics.solvers.separable import Rows, minimise


def awkward_problem(seed):
    """Scales a hundred million apart, repeated budgets, near ties and many bounds."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 25), rng.integers(2, 15)
    scale = 10 ** rng.uniform(-4, 4, n)
    weights = (rng.random((m, n)) < rng.uniform(0.1, 1)) * 10 ** rng.uniform(-2, 2, (m, n))
    weights[np.arange(m), rng.integers(0, n, m)] = 1
    power = rng.integers(1, 3, (m, 1))
    weights[1], power[1] = weights[0], power[0]
    weights /= (weights.sum(axis=1) * (1 + rng.choice([0, 1e-9, 0.5]) * rng.random(m)))[:, None]
    weights /= scale**power
    rows = Rows(*np.nonzero(weights), weights[weights > 0], power[:, 0] == 2, n)
    exponential = rng.random(n) < 0.4
    k = np.where(exponential, rng.uniform(0.1, 20, n) / scale, rng.uniform(0.2, 4, n))
    most = scale * np.where(rng.random(n) < 0.3, rng.uniform(1, 1.5, n), 10)
    least = scale * np.where(rng.random(n) < 0.3, rng.uniform(0.5, 1, n), 1e-12)
    return (
        CostCurves(10 ** rng.uniform(-6, 6, n), k, exponential, least, most),
        rows,
        weights,
        power,
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_kkt_conditions_hold_on_awkward_problems(seed):
    curves, rows, weights, power = awkward_problem(seed)
    optimum = minimise(curves, rows)
    x, prices, b, k = optimum.x, optimum.prices, curves.b, curves.k
    usage = (weights * x**power).sum(axis=1)
    saving = k * b * np.exp(np.where(curves.exponential, -k * x, -(k + 1) * np.log(x)))
    ratio = prices @ (weights * power * x ** (power - 1)) / saving
    assert (prices >= 0).all()
    assert (usage <= 1 + 1e-10).all()
    assert (usage[prices > 0] >= 1 - 1e-10).all()
    assert (ratio[x > curves.least] <= 1 + 1e-8).all()
    assert (ratio[x < curves.most] >= 1 - 1e-8).all()


def test_sparse_algebra_gives_the_same_optimum(monkeypatch):
    curves, rows, *_ = awkward_problem(3)
    dense = minimise(curves, rows).x
    monkeypatch.setattr(separable, "_DENSE", 0)
    assert minimise(curves, rows).x == pytest.approx(dense, rel=1e-8)


def test_an_impossible_budget_is_never_reported_as_an_optimum():
    one, first, no = np.ones(1), np.zeros(1, dtype=np.intp), np.zeros(1, dtype=bool)
    with pytest.raises(NotConvergedError):
        minimise(CostCurves(one, one, no, 2 * one, 3 * one), Rows(first, first, one, no, 1))
