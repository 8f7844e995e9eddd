"""The terms of a sum of independent quantities, and the form in which a lattice takes them.

Tilting cannot lift a heavy tail: the far end of the part takes all the weight. So such a sum is
taken as a mixture of one with no outlier, which tilts well, and for each heavy part one in which
it is the outlier, which needs little tilt. Two outliers at once are too rare to matter.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.quadrature import LADDER, Curve

# The most that all cases with an outlier weigh together.
OUTLIER_SHARE = 1e-13
# An exponential tail reaches 22 times as far at 1e-290 as at 1e-13, a normal one 5 times.
_HEAVY_REACH = 22


class Shape(Protocol):
    """What a sum needs to know of a distribution. Equal shapes must hash alike."""

    @property
    def mean(self) -> float: ...
    @property
    def sigma(self) -> float: ...
    @property
    def support(self) -> tuple[float, float]: ...
    @property
    def is_normal(self) -> bool: ...
    @property
    def kinks(self) -> Array: ...
    def cdf(self, x: Array) -> Array: ...
    def sf(self, x: Array) -> Array: ...
    def from_normal(self, z: Array) -> Array: ...
    def shifted(self, by: float) -> Self: ...


@dataclass(frozen=True)
class Addend:
    """The sum of `count` independent copies of a quantity, each times `weight`."""

    distribution: Shape
    weight: float
    count: int = 1


@dataclass(frozen=True)
class Part:
    """An addend as scale·U + anchor, turned so that the tail of interest is U's upper one.

    U is measured from its top where it has one, since floats are densest around zero and a deep
    tail of bounded parts depends only on small depths below their tops.
    """

    local: Shape
    flipped: bool
    scale: float
    count: int
    anchor: float
    mean: float
    sigma: float

    @classmethod
    def of(cls, addend: Addend, direction: int) -> Self:
        shape, weight = addend.distribution, direction * addend.weight
        top = shape.support[weight > 0]
        origin = top if abs(top - shape.mean) < 1e3 * shape.sigma else shape.mean
        return cls(
            local=shape.shifted(-origin),
            flipped=weight < 0,
            scale=abs(weight),
            count=addend.count,
            anchor=weight * origin,
            mean=-abs(origin - shape.mean),
            sigma=shape.sigma,
        )

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.local.support
        return (-high, -low) if self.flipped else (low, high)

    @property
    def kinks(self) -> Array:
        return -self.local.kinks if self.flipped else self.local.kinks

    def cdf(self, u: Array) -> Array:
        return self.local.sf(-u) if self.flipped else self.local.cdf(u)

    def sf(self, u: Array) -> Array:
        return self.local.cdf(-u) if self.flipped else self.local.sf(u)

    def least(self, share: float) -> float:
        """A value of U with no more than `share` below it."""
        return self._first_rung(self.cdf, -1, self.support[0], share)

    def greatest(self, share: float) -> float:
        """A value of U with no more than `share` above it."""
        return self._first_rung(self.sf, 1, self.support[1], share)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The range of U outside which nothing can matter to an upper tail."""
        return self.least(1e-15), self.greatest(1e-290)

    def _first_rung(self, beyond: Curve, way: int, end: float, share: float) -> float:
        rungs = self.mean + way * self.sigma * LADDER
        rungs = rungs[way * rungs < way * end]
        far_enough = np.flatnonzero(beyond(rungs) <= share)
        if far_enough.size:
            return float(rungs[far_enough[0]])
        return end if math.isfinite(end) else float(rungs[-1])


@dataclass(frozen=True)
class _Cut(Part):
    cut: float

    @cached_property
    def outliers(self) -> float:
        return float(Part.sf(self, np.array([self.cut]))[0])


class _Ordinary(_Cut):
    """A part without its outliers."""

    @property
    def support(self) -> tuple[float, float]:
        return super().support[0], self.cut

    def sf(self, u: Array) -> Array:
        return np.maximum(super().sf(u) - self.outliers, 0.0)


class _Outlier(_Cut):
    """A part, given that it is an outlier."""

    @property
    def support(self) -> tuple[float, float]:
        return self.cut, super().support[1]

    @cached_property
    def extent(self) -> tuple[float, float]:
        return self.cut, self.greatest(OUTLIER_SHARE)

    def cdf(self, u: Array) -> Array:
        return 1 - self.sf(u)

    def sf(self, u: Array) -> Array:
        return np.minimum(super().sf(u) / self.outliers, 1.0)


def by_outlier(parts: list[Part]) -> list[tuple[float, list[Part]]]:
    """Each case's probability and parts, the one without an outlier first."""
    share = OUTLIER_SHARE / sum(part.count for part in parts)
    ordinary = [_without_outliers(part, share) for part in parts]
    cases = [(1.0, ordinary)]
    for index, part in enumerate(ordinary):
        if isinstance(part, _Ordinary) and part.outliers > 0:
            outlier = replace(_cut(_Outlier, part, part.cut), count=1, mean=part.cut)
            copies = [replace(part, count=part.count - 1)] if part.count > 1 else []
            others = ordinary[:index] + ordinary[index + 1 :]
            cases.append((part.count * part.outliers, [outlier, *copies, *others]))
    return cases


def _without_outliers(part: Part, share: float) -> Part:
    cut = part.greatest(share)
    heavy = part.extent[1] - part.mean > _HEAVY_REACH * (cut - part.mean)
    return _cut(_Ordinary, part, cut) if heavy else part


def _cut(kind: type[_Cut], part: Part, cut: float) -> _Cut:
    return kind(cut=cut, **{field.name: getattr(part, field.name) for field in fields(Part)})
