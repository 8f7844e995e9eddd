"""What inspection makes of a distribution: rejects thrown out or repaired, or the best taken."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from tolspec.model.distributions.base import Distribution, WorkedOut, is_centred, require
from tolspec.model.distributions.textbook import Normal
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.quadrature import (
    LADDER,
    QuantileTable,
    halved,
    panel_edges,
    point_masses,
)
from tolspec.numerics.errors import NothingPassesError
from tolspec.numerics.normal import density, tail, tail_inverses, tails

_LEAST_KEPT = 1e-12


@dataclass(frozen=True)
class _Gauged(WorkedOut):
    """The parts of `base`, once they have been sorted at two sizes."""

    base: Distribution
    low: float
    high: float

    def __post_init__(self) -> None:
        """Each kind checks that some parts are left."""

    def shifted(self, by: float) -> Self:
        return replace(self, base=self.base.shifted(by), low=self.low + by, high=self.high + by)


class Truncated(_Gauged):
    """The parts of `base` that lie within [low, high]. A bound may be infinite."""

    def __post_init__(self) -> None:
        if not self.kept > _LEAST_KEPT:
            raise NothingPassesError("screening would throw out practically every part")

    @cached_property
    def kept(self) -> float:
        """The share of the parts that pass."""
        low, high = self.support
        if low >= high:
            return float(low == high and self.base.sigma == 0)
        return float(self._from_end(low, np.array([high]))[0])

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return max(low, self.low), min(high, self.high)

    @property
    def symmetric_unimodal(self) -> bool:
        uncut = self.support == self.base.support
        return self.base.symmetric_unimodal and (uncut or is_centred(self.base.mean, *self.support))

    @property
    def kinks(self) -> Array:
        return self.base.kinks

    def cdf(self, x: Array) -> Array:
        if self.support == self.base.support:
            return self.base.cdf(x)
        return self._share_from(self.support[0], 1, x)

    def sf(self, x: Array) -> Array:
        if self.support == self.base.support:
            return self.base.sf(x)
        return self._share_from(self.support[1], -1, x)

    def from_normal(self, z: Array) -> Array:
        if self.support == self.base.support:
            return self.base.from_normal(z)
        small = self.kept * tails(np.abs(z))
        low, high = np.array([self.low]), np.array([self.high])
        below = self.base.cdf(low)[0] + np.where(z < 0, small, self.kept - small)
        above = self.base.sf(high)[0] + np.where(z < 0, self.kept - small, small)
        score = np.copysign(tail_inverses(np.minimum(below, above)), below - above)
        return np.clip(self.base.from_normal(score), *self.support)

    def _from_end(self, end: float, x: Array) -> Array:
        """The base's probability between `end` and x, from the tail where less cancels."""
        at = np.array([end])
        curve = self.base.cdf if self.base.cdf(at)[0] < 0.5 else self.base.sf
        return np.abs(curve(x) - float(curve(at)[0]))

    def _share_from(self, end: float, inward: int, x: Array) -> Array:
        """The share between `end` and x.

        Right beside a cut the difference of two probabilities is all rounding error, so there
        the share is taken as proportional to the distance.
        """
        x = np.clip(x, *self.support)
        if end in self.base.support:
            return np.minimum(self._from_end(end, x) / self.kept, 1.0)
        scale = min(self.base.sigma, *(abs(end - other) for other in self.base.support))
        sliver = max(min(1e-7 * scale, 1e-3 * (self.high - self.low)), 4 * math.ulp(end))
        edge = end + inward * sliver
        inner = np.where(inward * (x - edge) > 0, x, edge)
        proportion = np.minimum(np.abs(x - end) / abs(edge - end), 1.0)
        return np.minimum(self._from_end(end, inner) / self.kept * proportion, 1.0)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        base = self.base
        if self.support == base.support:
            return base.mean, base.sigma
        a, b = ((bound - base.mean) / base.sigma for bound in self.support)
        # The closed form cancels in a narrow slice and in a far tail.
        if not base.is_normal or b - a < 0.1 or self.kept < 1e-4:
            return integrated_moments(self, base.mean, base.sigma)
        a, b = max(a, -40.0), min(b, 40.0)
        shift = (density(a) - density(b)) / self.kept
        variance = 1 + (a * density(a) - b * density(b)) / self.kept - shift**2
        return base.mean + base.sigma * shift, base.sigma * math.sqrt(variance)


class SortedOut(_Gauged):
    """What is left of `base` once the parts within [low, high] have been sold as a finer grade."""

    def __post_init__(self) -> None:
        if not min(self._sides) > _LEAST_KEPT:
            raise NothingPassesError("no parts are left on one side of the band that is sorted out")

    @property
    def support(self) -> tuple[float, float]:
        return self.base.support

    @property
    def kinks(self) -> Array:
        return np.append(self.base.kinks, [self.low, self.high])

    def cdf(self, x: Array) -> Array:
        below, above = self._sides
        beyond = np.where(x > self.high, above - self.base.sf(x), 0.0)
        return (self.base.cdf(np.minimum(x, self.low)) + beyond) / (below + above)

    def sf(self, x: Array) -> Array:
        below, above = self._sides
        beyond = np.where(x < self.low, below - self.base.cdf(x), 0.0)
        return (self.base.sf(np.maximum(x, self.high)) + beyond) / (below + above)

    def from_normal(self, z: Array) -> Array:
        below, above = self._sides
        lower, upper = (below + above) * tails(-z), (below + above) * tails(z)
        is_low = lower <= below
        scores = tail_inverses(np.where(is_low, lower, upper))
        return self.base.from_normal(np.where(is_low, -scores, scores))

    @cached_property
    def _sides(self) -> tuple[float, float]:
        """The shares of `base` below and above the band."""
        ends = np.array([self.low, self.high])
        return float(self.base.cdf(ends)[0]), float(self.base.sf(ends)[1])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return integrated_moments(self, self.base.mean, self.base.sigma)


@dataclass(frozen=True)
class Repaired(Distribution):
    """A normal process cut at ±half_width, whose rejects come back spread over those limits.

    Their density is flat (`uniform`) or grows with the square of the deviation (`parabolic`).
    """

    mean: float
    process_sigma: float
    half_width: float
    shape: Literal["uniform", "parabolic"]

    _positions = ("mean",)

    def __post_init__(self) -> None:
        require(self.shape in ("uniform", "parabolic"), "repairs are uniform or parabolic")
        require(self.process_sigma > 0, "repaired parts need a sigma above zero")
        require(self.half_width > 0, "repaired parts need a tolerance above zero")

    @property
    def sigma(self) -> float:
        u = self.half_width / self.process_sigma
        passed = math.erf(u / math.sqrt(2)) - 2 * u * density(u)
        repaired = 2 * tail(u) * u**2 * self._power / (self._power + 2)
        return self.process_sigma * math.sqrt(passed + repaired)

    @property
    def support(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width

    @property
    def symmetric_unimodal(self) -> bool:
        # Parabolic repairs leave one peak if the density still falls at the limit.
        u = self.half_width / self.process_sigma
        return self.shape == "uniform" or 6 * tail(u) <= u**3 * density(u)

    def cdf(self, x: Array) -> Array:
        return self._share(x - self.support[0])

    def sf(self, x: Array) -> Array:
        return self._share(self.support[1] - x)

    def from_normal(self, z: Array) -> Array:
        return self._quantiles(z)

    @cached_property
    def _quantiles(self) -> QuantileTable:
        return QuantileTable.of(*self.support, self._share, self._share)

    @property
    def _power(self) -> int:
        return 1 if self.shape == "uniform" else 3

    @cached_property
    def _passed(self) -> Truncated:
        """The parts that needed no repair, measured from one limit."""
        return Truncated(Normal(self.half_width, self.process_sigma), 0.0, 2 * self.half_width)

    def _share(self, depth: Array) -> Array:
        """The probability within `depth` of either limit."""
        t = np.clip(depth / self.half_width, 0.0, 2.0)
        repaired = t if self.shape == "uniform" else t * (3 - 3 * t + t * t)
        rejected_each_side = tail(self.half_width / self.process_sigma)
        share = self._passed.kept * self._passed.cdf(depth) + rejected_each_side * repaired
        return np.where(t < 2, np.minimum(share, 1.0), 1.0)


def integrated_moments(shape: Distribution, near: float, scale: float) -> tuple[float, float]:
    """Mean and sigma by quadrature, given rough ones."""
    origin = min(max(near, shape.support[0]), shape.support[1])
    local = shape.shifted(-origin)
    low, high = (
        max(local.support[0], -scale * LADDER[-1]),
        min(local.support[1], scale * LADDER[-1]),
    )
    edges = panel_edges(
        low, high, near - origin, scale, local.kinks, 1e-12 * min(scale, high - low)
    )
    points, masses = point_masses(local.cdf, local.sf, 0.0, halved(edges))
    mean = float(np.sum(masses * points))
    return origin + mean, math.sqrt(np.sum(masses * (points - mean) ** 2))
