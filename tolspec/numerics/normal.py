"""The standard normal distribution, accurate far into its tails.

Importing SciPy takes longer than a whole ordinary run, so only long arrays call on it.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from tolspec.numerics.arrays import Array

_ROOT_TWO = math.sqrt(2)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_SHORT = 4000
_SHORT_FOR_INVERSES = 256  # each costs far more


def tail(z: float) -> float:
    """Q(z): the probability beyond z."""
    return 0.5 * math.erfc(z / _ROOT_TWO)


def density(z: float) -> float:
    return math.exp(-0.5 * z * z) / _ROOT_TWO_PI


def tail_inverse(p: float) -> float:
    """The z with Q(z) = p; infinite at 0 and 1."""
    if p <= 0 or p >= 1:
        return math.inf if p <= 0 else -math.inf
    return 0.0 - _quantile_function()(p)


@cache
def _quantile_function() -> Callable[[float], float]:
    from statistics import NormalDist

    return NormalDist().inv_cdf


def tails(z: Array) -> Array:
    if np.size(z) <= _SHORT:
        return 0.5 * _each(math.erfc, z / _ROOT_TWO)
    from scipy.special import ndtr

    return np.asarray(ndtr(-z))


def densities(z: Array) -> Array:
    return np.asarray(np.exp(-0.5 * z * z) / _ROOT_TWO_PI)


def tail_inverses(p: Array) -> Array:
    if np.size(p) <= _SHORT_FOR_INVERSES:
        return _each(tail_inverse, p)
    from scipy.special import ndtri

    return np.asarray(-ndtri(np.clip(p, 0, 1)))


def _each(function: Callable[[float], float], values: Array) -> Array:
    results = np.fromiter(map(function, np.ravel(values).tolist()), np.float64, np.size(values))
    return results.reshape(np.shape(values))
