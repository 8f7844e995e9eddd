"""Roots of rising functions, approached from the safe side, one at a time or many at once.

A result is never a point where the function is above zero, and infinite values, steps and noise
are taken in their stride. A library root finder promises neither.

Every search here ends in the same narrowing of a bracket, whose *inside* end has f ≤ 0 and whose
*outside* end has f > 0. It is the Illinois method: the next trial is where the line through the two
ends meets zero, and an end that stays put has its value halved, to draw the line towards it. Where
that stalls, or a value is infinite, the bracket is simply halved.
"""

import math
from collections.abc import Callable

import numpy as np

from tolspec.numerics.arrays import Array, Mask
from tolspec.numerics.errors import NotConvergedError

_MOST_STEPS = 300
_LONGEST_FIRST_STEP = 0.25
_PATIENCE = 3  # moves of the same end in a row, before the bracket is halved


def crossings(
    f: Callable[[Array], Array], inside: Array, outside: Array, resolution: float = 1e-12
) -> Array:
    """Where an elementwise function rises through zero. Without a crossing, the end nearer one."""
    below, above = f(inside), f(outside)
    outside = np.where(below >= 0, inside, outside)
    inside = np.where(above <= 0, outside, inside)
    return _narrowed(f, (inside, below), (outside, above), 0.0, resolution)


def bisected(
    holds: Callable[[Array], Mask], inside: Array, outside: Array, resolution: float
) -> Array:
    """Where an elementwise test stops holding. It is taken to hold inside, and to fail outside."""

    def f(x: Array) -> Array:
        return np.where(holds(x), -np.inf, np.inf)

    far = np.full(inside.shape, np.inf)
    return _narrowed(f, (inside, -far), (outside, far), 0.0, resolution)


def last_holding(
    holds: Callable[[float], bool], inside: float, outside: float, halvings: int
) -> float:
    """The same for one test, tried so many times."""
    resolution = 1.5 * abs(outside - inside) / 2**halvings
    ends = np.array(inside), np.array(outside)
    return float(bisected(lambda x: np.array(holds(float(x))), *ends, resolution))


def last_below_zero(
    f: Callable[[float], float], *, slope: float, window: float, resolution: float, reach: float
) -> float:
    """An x near 0 with −window ≤ f(x) ≤ 0, or within `resolution` of where f jumps past that.

    There is no bracket to start with, so this strides out from 0, by `slope` as a guess at f's.
    Gives `reach` if f stays below zero that far, and −∞ if it stays above as far the other way.
    """
    x, value = 0.0, f(0.0)
    boldness = 1.0
    while not -window <= value <= 0:
        if abs(x) >= reach:
            return x if x > 0 else -math.inf
        step = min(max(abs(value + window / 2) / slope, resolution), _LONGEST_FIRST_STEP)
        trial = min(max(x - math.copysign(boldness * step, value), -reach), reach)
        found = f(trial)
        if (found > 0) != (value > 0) and not -window <= found <= 0:
            ends = ((np.array(a), np.array(b)) for a, b in sorted([(x, value), (trial, found)]))
            low, high = ends
            return float(_narrowed(lambda x: np.array(f(float(x))), low, high, window, resolution))
        x, value, boldness = trial, found, 2 * boldness
    return x


def _narrowed(
    f: Callable[[Array], Array],
    inner: tuple[Array, Array],
    outer: tuple[Array, Array],
    window: float,
    resolution: float,
) -> Array:
    """The inside end, once f there is within `window` of zero or the bracket has closed."""
    (inside, below), (outside, above) = inner, outer
    below, above = below + window / 2, above + window / 2  # aims at the middle of the window
    streak = np.zeros(inside.shape)  # how often in a row the inside (+) or outside (−) end moved
    closed = np.maximum(resolution, 2 * np.spacing(np.maximum(abs(inside), abs(outside))))
    for _ in range(_MOST_STEPS):
        width = np.abs(outside - inside)
        is_open = width > closed
        if not is_open.any():
            return inside
        is_sloped = is_open & np.isfinite(below) & np.isfinite(above) & (abs(streak) < _PATIENCE)
        with np.errstate(all="ignore"):
            share = np.where(is_sloped, below / (below - above), 0.5)
        if not window:  # only a closed bracket ends the search, so each trial must narrow it
            edge = closed / 2 / np.maximum(width, closed)
            share = np.clip(share, edge, 1 - edge)
        trial = inside + share * (outside - inside)
        value = f(trial)
        if np.isnan(value).any():
            break
        is_inside = value <= 0
        streak = np.where(is_inside, np.maximum(streak, 0) + 1, np.minimum(streak, 0) - 1)
        damping = np.where(abs(streak) > 1, 0.5, 1.0)
        below = np.where(is_inside, value + window / 2, below * damping)
        above = np.where(is_inside, above * damping, value + window / 2)
        inside = np.where(is_open & is_inside, trial, inside)
        outside = np.where(is_open & (value >= -window), trial, outside)
    raise NotConvergedError("a root search did not settle")
