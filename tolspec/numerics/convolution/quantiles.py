"""Quantiles of a bounded distribution from a table, quickly enough for simulation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.quadrature import Curve
from tolspec.numerics.normal import tails
from tolspec.numerics.solvers.roots import bisected

_REACH = 10
_STEPS_PER_SIGMA = 64


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """A cubic spline of log((x − low) / (high − x)) against the normal score.

    Both ends of that curve are nearly parabolas, so the tails are as accurate as the middle.
    """

    low: float
    high: float
    coefficients: Array

    @classmethod
    def of(cls, low: float, high: float, from_low: Curve, from_high: Curve) -> Self:
        """`from_low` and `from_high` give the probability within a distance of each end."""
        from scipy.interpolate import CubicSpline

        shares = tails(np.arange(_REACH * _STEPS_PER_SIGMA + 1) / _STEPS_PER_SIGMA)
        lower, upper = (_logits(curve, high - low, shares) for curve in (from_low, from_high))
        logits = np.concatenate([lower[::-1], -upper[1:]])
        return cls(low, high, np.asarray(CubicSpline(np.arange(logits.size), logits).c))

    def __call__(self, z: Array) -> Array:
        position = (np.clip(z, -_REACH, _REACH - 1e-9) + _REACH) * _STEPS_PER_SIGMA
        index = position.astype(np.intp)
        fraction = position - index
        logit = self.coefficients[0].take(index)
        for row in self.coefficients[1:]:
            logit = logit * fraction + row.take(index)
        odds = np.exp(-np.abs(logit))
        inward = (self.high - self.low) * odds / (1 + odds)
        return np.asarray(np.where(logit < 0, self.low + inward, self.high - inward))


def _logits(share_within: Curve, width: float, shares: Array) -> Array:
    """Bisect for the logits of the distances that hold `shares`."""
    far = np.full(shares.shape, 512.0)
    return bisected(lambda x: share_within(width / (1 + np.exp(-x))) <= shares, -far, far, 1e-12)
