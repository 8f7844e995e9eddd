import math

import numpy as np
import pytest

from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.roots import bisected, crossings, last_below_zero, last_holding


def search(f):
    return last_below_zero(f, slope=1, window=1e-9, resolution=1e-11, reach=20)


@pytest.mark.parametrize("root", [-7.3, -1e-3, 0, 0.4, 12])
@pytest.mark.parametrize(
    "shape",
    [
        math.expm1,
        lambda x: math.log1p(1e4 * x) if x > -1e-4 else -math.inf,
        lambda x: math.inf if x > 0 else -1,
    ],
)
def test_ends_just_short_of_the_root(shape, root):
    assert root - 2e-9 <= search(lambda x: shape(x - root)) <= root


def test_says_when_there_is_no_root_within_reach():
    assert search(lambda x: -1) == 20
    assert search(lambda x: 1) == -math.inf


@pytest.mark.parametrize("way", [1, -1])
def test_ends_on_the_safe_side_of_each_root(way):
    cubes = np.geomspace(1e-6, 900, 50)
    found = way * crossings(lambda x: (way * x) ** 3 - cubes, np.zeros(50), np.full(50, way * 10.0))
    assert found == pytest.approx(np.cbrt(cubes), abs=2e-12)
    assert (found**3 <= cubes).all()


def test_finds_a_lopsided_jump():
    (found,) = crossings(lambda x: np.where(x > 0.3, 1e9, -1e-9), np.zeros(1), np.ones(1))
    assert 0.3 - 1e-12 <= found <= 0.3


def test_without_a_crossing_gives_the_nearer_end():
    assert crossings(lambda x: x - [-5, 5], np.zeros(2), np.ones(2)).tolist() == [0, 1]


def test_refuses_a_function_that_is_undefined_inside():
    with pytest.raises(NotConvergedError):
        crossings(lambda x: np.where(abs(x) < 1, np.nan, x), -np.ones(1), np.ones(1))


def test_a_test_is_bisected_so_many_times():
    trials = []
    found = last_holding(lambda x: trials.append(x) or x * x <= 2, 1.0, 2.0, 20)
    assert found == math.floor(math.sqrt(2) * 2**20) / 2**20
    assert len(trials) == 20


def test_many_tests_are_bisected_at_once():
    squares = np.array([0.25, 2.0, 9.0])
    found = bisected(lambda x: x * x <= squares, np.zeros(3), np.full(3, 4.0), 1e-12)
    assert found == pytest.approx(np.sqrt(squares), abs=1e-12)
    assert (found**2 <= squares).all()
