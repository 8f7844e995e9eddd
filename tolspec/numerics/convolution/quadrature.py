"""Quadrature against a distribution, and its quantiles, from its cumulative probabilities alone.

No density is needed, so one that jumps or is infinite at an end does no harm: every panel gets
exactly its probability, and only where that sits within the panel is approximated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.normal import tails
from tolspec.numerics.solvers.roots import bisected

Curve = Callable[[Array], Array]

# Distances from the mean in sigmas: steps of a half near it, of 6 % far from it, out to 1e16.
LADDER = 8 * np.sinh(np.arange(570) / 16)

_REACH = 10
_STEPS_PER_SIGMA = 64


def panel_edges(
    low: float, high: float, mean: float, sigma: float, kinks: Array, finest: float
) -> Array:
    """Panels over [low, high] that follow the bulk, and halve toward each end down to `finest`."""
    halvings = max(2, math.ceil(math.log2((high - low) / finest)))
    inward = (high - low) * 0.5 ** np.arange(1, halvings + 1)
    rungs = sigma * LADDER
    edges = np.concatenate([low + inward, high - inward, mean - rungs, mean + rungs, kinks])
    return merged(np.array([low, high]), edges)


def merged(edges: Array, more: Array) -> Array:
    """`edges` with those of `more` that lie between its ends."""
    both = np.sort(np.concatenate([edges, more[(more > edges[0]) & (more < edges[-1])]]))
    return np.concatenate([both[:1], both[1:][both[1:] > both[:-1]]])


def halved(edges: Array) -> Array:
    return merged(edges, (edges[:-1] + edges[1:]) / 2)


def point_masses(cdf: Curve, sf: Curve, middle: float, edges: Array) -> tuple[Array, Array]:
    """Points and masses, a row for each panel, that integrate smooth functions to high order.

    Each side of `middle` uses the probability of its own tail, which keeps small masses accurate.
    """
    fractions, to_masses = _lobatto_rule()
    points = edges[:-1, None] * (1 - fractions) + edges[1:, None] * fractions
    split = np.searchsorted(edges[:-1], middle)
    cumulative = np.concatenate([cdf(points[:split]), -sf(points[split:])])
    return points, np.einsum("pj,ij->pi", cumulative - cumulative[:, :1], to_masses)


@cache
def _lobatto_rule() -> tuple[Array, Array]:
    """Seven Gauss-Lobatto points on [0, 1], and the matrix from cumulative values to masses.

    A mass is the point's weight times the slope of the polynomial through the cumulative values.
    """
    inner, outer = (math.sqrt((5 + sign * 2 * math.sqrt(5 / 3)) / 11) for sign in (-1, 1))
    nodes = np.array([-1, -outer, -inner, 0, inner, outer, 1])
    legendre = np.polyval([231, 0, -315, 0, 105, 0, -5], nodes) / 16
    slopes = legendre[:, None] / legendre / (nodes[:, None] - nodes + np.eye(7))
    slopes -= np.diag(slopes.sum(axis=1))
    return (nodes + 1) / 2, slopes / (21 * legendre[:, None] ** 2)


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
