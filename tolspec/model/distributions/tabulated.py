"""Distributions given by a table: a whole sum as one quantity, and a simulation's histogram."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tolspec.model.distributions.base import Distribution, WorkedOut, require
from tolspec.model.distributions.inspected import Truncated, integrated_moments
from tolspec.model.distributions.textbook import Constant, Normal
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.sums import IndependentSum, score_table
from tolspec.numerics.normal import tails

if TYPE_CHECKING:
    from scipy.interpolate import PchipInterpolator

_POOLS = 64


@dataclass(frozen=True, eq=False)
class Tabulated(WorkedOut):
    """Monotone cubics through rising `values` (plus `shift`) and their normal `scores`.

    What lies between the table's ends and the bounds `low` and `high` is negligible.
    """

    values: Array
    scores: Array
    low: float
    high: float
    shift: float = 0.0

    _positions = ("low", "high", "shift")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def kinks(self) -> Array:
        # The rows crowd together wherever the density changes quickly.
        return self.values[::32] + self.shift

    def cdf(self, x: Array) -> Array:
        return tails(-self._score(x))

    def sf(self, x: Array) -> Array:
        return tails(self._score(x))

    def from_normal(self, z: Array) -> Array:
        values = self._value_at(np.clip(z, self.scores[0], self.scores[-1]))
        return np.clip(np.asarray(values, dtype=np.float64) + self.shift, self.low, self.high)

    def _score(self, x: Array) -> Array:
        first, last = self.values[[0, -1]]
        scores = np.asarray(self._score_at(np.clip(x - self.shift, first, last)), dtype=np.float64)
        scores = np.where(x <= max(self.low, first + self.shift), -np.inf, scores)
        return np.where(x >= min(self.high, last + self.shift), np.inf, scores)

    @cached_property
    def _score_at(self) -> "PchipInterpolator":
        return _monotone_cubic(self.values, self.scores)

    @cached_property
    def _value_at(self) -> "PchipInterpolator":
        return _monotone_cubic(self.scores, self.values)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        low, median, high = self.from_normal(np.array([-2.0, 0.0, 2.0]))
        return integrated_moments(self, float(median), float(high - low) / 4)


@dataclass(frozen=True, eq=False)
class Histogram(Distribution):
    """Uniform between each pair of `edges`. The `masses` may be counts or shares."""

    edges: Array
    masses: Array

    _positions = ("edges",)

    def __post_init__(self) -> None:
        require(self.edges.size == self.masses.size + 1, "a histogram needs one mass for each bin")
        require(bool(np.all(np.diff(self.edges) > 0)), "a histogram's edges must rise")
        require(self.masses.min() >= 0 < self.masses.max(), "a histogram needs positive masses")

    @classmethod
    def through(cls, readings: Array) -> "Histogram":
        """Each distinct reading's share, spread halfway to its neighbours.

        Many readings are pooled into bins of equal share, but those in the tails are kept apart.
        """
        values, counts = np.unique(readings, return_counts=True)
        middles = (values[:-1] + values[1:]) / 2
        edges = np.array([2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]])
        below = np.append(0, np.cumsum(counts))
        tail = 2 ** np.arange(int(math.log2(max(readings.size / _POOLS, 1))) + 1)
        even = np.linspace(0, readings.size, _POOLS + 1)
        kept = np.unique(np.searchsorted(below, np.concatenate([tail, even, readings.size - tail])))
        kept = np.arange(below.size) if values.size <= _POOLS else kept
        return cls(edges[kept], np.diff(below[kept]).astype(np.float64))

    @cached_property
    def mean(self) -> float:
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        return float(centres[0] + np.average(centres - centres[0], weights=self.masses))

    @cached_property
    def sigma(self) -> float:
        widths = np.diff(self.edges)
        squares = (self.edges[:-1] - self.mean + widths / 2) ** 2 + widths**2 / 12
        return math.sqrt(np.average(squares, weights=self.masses))

    @property
    def support(self) -> tuple[float, float]:
        filled = np.flatnonzero(self.masses)
        return float(self.edges[filled[0]]), float(self.edges[filled[-1] + 1])

    @property
    def kinks(self) -> Array:
        return self.edges

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self.edges, _running_share(self.masses))

    def sf(self, x: Array) -> Array:
        return np.interp(-x, -self.edges[::-1], _running_share(self.masses[::-1]))

    def from_normal(self, z: Array) -> Array:
        small = tails(np.abs(z))
        lower = np.interp(small, _running_share(self.masses), self.edges)
        upper = np.interp(small, _running_share(self.masses[::-1]), self.edges[::-1])
        return np.where(z < 0, lower, upper)


def tabulate(total: IndependentSum) -> Tabulated:
    """The sum as one distribution, with tails good to 0.1 % down to 1e-15."""
    return _tabulated(total, 2e-4)


def screened_sum(total: IndependentSum, low: float, high: float) -> Distribution:
    """The sums within [low, high], accurately enough to be summed again.

    Trying many limits on the same `total` costs little more than trying one.
    """
    if total.sigma == 0:
        return Truncated(Constant(total.mean), low, high)
    if total.is_normal:
        return Truncated(Normal(total.mean, total.sigma), low, high)
    return Truncated(_tabulated(total, 2e-6), low, high)


@lru_cache(maxsize=8)
def _tabulated(total: IndependentSum, accuracy: float) -> Tabulated:
    require(total.sigma > 0, "a constant cannot be tabulated")
    return Tabulated(*score_table(total, accuracy), *total.support)


def _monotone_cubic(x: Array, y: Array) -> "PchipInterpolator":
    from scipy.interpolate import PchipInterpolator

    require(x.size > 1, "the spread is lost in the rounding of the size")
    return PchipInterpolator(x, y)


def _running_share(masses: Array) -> Array:
    running = np.append(0.0, np.cumsum(masses, dtype=np.float64))
    return np.asarray(running / running[-1])
