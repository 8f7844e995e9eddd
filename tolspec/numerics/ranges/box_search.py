"""Searches a box for a function's lowest and highest value. Finds them; does not prove them.

The method is multistart projected gradient descent. The corners and an even sample of the box are
tried first, and the best few are followed downhill and uphill, with each step clipped to the box.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tolspec.numerics.arrays import Array, Mask

# Both take one point in each column. The second also gives the gradients, laid out alike.
Function: TypeAlias = Callable[[Array], Array]
WithGradient: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MOST_SIDES_FOR_ALL_CORNERS = 7
_SAMPLES = 64
_STARTS = 4
_STEP_LENGTHS = 2.0 ** -np.arange(0, 24, 1.5)
_SECTIONS = np.linspace(0, 1, 129)
_SECTION_ROUNDS = 9


@dataclass(frozen=True)
class Extremes:
    """The range over the part of a box where a function is defined; NaN if that is nowhere."""

    low: float
    high: float
    low_at: tuple[float, ...]
    high_at: tuple[float, ...]
    proven: bool
    undefined_at: tuple[float, ...] | None


class Incumbents:
    """The lowest, the highest and an undefined point among all those seen so far."""

    def __init__(self, function: Function, lows: Array, highs: Array) -> None:
        self.function, self.lows, self.highs = function, lows, highs
        self.low, self.high = math.inf, -math.inf
        self.low_at = self.high_at = (lows + highs) / 2
        self.undefined_at: Array | None = None

    def visit(self, points: Array) -> Array:
        values = self.function(points)
        undefined = np.isnan(values)
        if self.undefined_at is None and undefined.any():
            self.undefined_at = points[:, undefined.argmax()].copy()
        if not undefined.all():
            lowest, highest = np.nanargmin(values), np.nanargmax(values)
            if values[lowest] < self.low:
                self.low, self.low_at = float(values[lowest]), points[:, lowest].copy()
            if values[highest] > self.high:
                self.high, self.high_at = float(values[highest]), points[:, highest].copy()
        return values

    def approach_edge(self) -> None:
        """Walks from each extreme to where the function ends: its range often ends there too."""
        if self.undefined_at is not None and self.low <= self.high:
            for start in (self.low_at, self.high_at):
                crossing(self.visit, start, self.undefined_at, np.isnan)

    def try_round_numbers(self) -> None:
        """An extreme often lies on a round number: a radius is 0 at x = 0, not 1e-11 beside it."""
        lows, highs = self.lows[:, None], self.highs[:, None]
        decade = np.floor(np.log10(np.maximum(highs - lows, 1e-100)))
        per_unit = 10 ** (np.array([2, 4, 6]) - decade)
        for point in (self.low_at, self.high_at):
            self.visit(np.clip(np.round(point[:, None] * per_unit) / per_unit, lows, highs))

    def extremes(self) -> Extremes:
        low, high = (self.low, self.high) if self.low <= self.high else (math.nan, math.nan)
        undefined_at = None if self.undefined_at is None else tuple(self.undefined_at.tolist())
        low_at, high_at = tuple(self.low_at.tolist()), tuple(self.high_at.tolist())
        return Extremes(low, high, low_at, high_at, proven=False, undefined_at=undefined_at)


def crossing(
    function: Function, start: Array, end: Array, is_past: Callable[[Array], Mask]
) -> Array:
    """The first point from start to end whose value `is_past`, to the last digit."""
    for _ in range(_SECTION_ROUNDS):
        points = start[:, None] + (end - start)[:, None] * _SECTIONS
        points[:, -1] = end
        past = is_past(function(points))
        first = int(past.argmax()) if past.any() else len(past) - 1
        start, end = points[:, max(first - 1, 0)], points[:, first]
    return end


def search(found: Incumbents, with_gradient: WithGradient, *, thorough: bool) -> None:
    """Looks at corners and an even sample, then goes down and up hill from the best of them."""
    effort = 8 if thorough else 1
    points = spread_over(found.lows, found.highs, _SAMPLES * effort)
    values = found.visit(points)
    # A quick search is asked whether the range fits, and an undefined point has settled that.
    rounds = 12 * effort if thorough or found.undefined_at is None else 1
    count = _STARTS * (3 if thorough else 1)
    starts = np.r_[0, np.argsort(values)[:count], 0, np.argsort(-values)[:count]]
    _descend(found, with_gradient, points[:, starts], np.repeat([1.0, -1.0], count + 1), rounds)
    if thorough:
        found.approach_edge()


def spread_over(lows: Array, highs: Array, count: int) -> Array:
    """Points of a box: its centre, a low-discrepancy sample, and all or some corners."""
    is_free, lows, highs = highs > lows, lows[:, None], highs[:, None]
    sides = int(is_free.sum())
    # The R_d sequence: steps of 1/g, 1/g², ..., where g^(d+1) = g + 1.
    golden = 2.0
    for _ in range(30):
        golden = (1 + golden) ** (1 / (sides + 1))
    sample = (0.5 + np.outer(golden ** -np.arange(1.0, sides + 1), np.arange(count))) % 1
    if sides <= _MOST_SIDES_FOR_ALL_CORNERS:
        corners = (np.arange(2**sides) >> np.arange(sides)[:, None]) & 1
    else:
        corners = sample.round().astype(int)
    shares = np.zeros((len(is_free), count + corners.shape[1]))
    shares[is_free] = np.hstack([sample, corners])
    return np.asarray(np.clip(lows * (1 - shares) + highs * shares, lows, highs))


def _descend(
    found: Incumbents, with_gradient: WithGradient, points: Array, signs: Array, rounds: int
) -> None:
    """Projected gradient descent of sign × function, from every start at once."""
    lows, highs = found.lows[:, None, None], found.highs[:, None, None]
    for _ in range(rounds):
        values, slopes = with_gradient(points)
        downhill = np.nan_to_num(-signs * slopes, posinf=0, neginf=0)[:, :, None]
        here = points[:, :, None]
        room = np.where(downhill > 0, highs - here, lows - here) * (downhill != 0)
        pull = downhill * (highs - lows) * (room != 0)
        pull /= np.maximum(np.abs(pull).max(axis=0, initial=0), np.finfo(float).tiny)
        # Along the gradient, and straight for the corner that its signs point to.
        moves = [pull * (highs - lows) * _STEP_LENGTHS, room * _STEP_LENGTHS[:4]]
        trials = np.clip(here + np.concatenate(moves, axis=2), lows, highs)
        reached = found.visit(trials.reshape(len(points), math.prod(trials.shape[1:])))
        scores = np.nan_to_num(signs[:, None] * reached.reshape(len(signs), -1), nan=np.inf)
        better = scores.min(axis=1) < signs * values - 1e-12 * (found.high - found.low)
        if not better.any():
            return
        points, signs = trials[:, better, scores.argmin(axis=1)[better]], signs[better]
