import math

import numpy as np
import pytest

from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.roots import crossings, last_below_zero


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
