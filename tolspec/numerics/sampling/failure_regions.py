"""Finds where in standard normal space an event happens, in two ways with different blind spots.

Subset simulation climbs the score, so it reaches small regions but misses one that the score
does not lead to. Widened sampling ignores the score, and finds any region that is merely far out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.sampling.probability import NEGLIGIBLE
from tolspec.numerics.sampling.streams import Stream

_CHAIN_LENGTH = 10  # also the factor by which each level is rarer than the last
_ACCEPTANCE = 0.4
WIDENINGS = (1.0, 1.6, 2.3, 3.2, 4.5)


@dataclass(frozen=True)
class Event:
    """A score exceeding its threshold. With several, rising, the mean of those probabilities."""

    score: Callable[[Array], Array]  # of the point in each column; never NaN
    dimensions: int
    thresholds: tuple[float, ...]

    def payoff(self, scores: Array) -> Array:
        return np.asarray(np.mean([scores > each for each in self.thresholds], axis=0))

    def failing(self, points: Array) -> Array:
        return points[:, self.score(points) > self.thresholds[0]]


@dataclass(frozen=True, eq=False)
class Climb:
    probability: float
    failures: Array
    depth: float  # the probability of the last level


def subset_simulation(event: Event, stream: Stream, size: int) -> Climb:
    """One run of Au and Beck's method: each level starts chains from the top tenth of the last."""
    points = stream.points(event.dimensions, size)
    scores = event.score(points)
    chains, depth, step = size // _CHAIN_LENGTH, 1.0, 0.7
    while depth > NEGLIGIBLE / 10:
        level = np.partition(scores, -chains - 1)[-chains - 1]
        higher = np.flatnonzero(scores > level)
        if level > event.thresholds[0] or not higher.size:
            break
        if np.count_nonzero(scores > event.thresholds[0]) == higher.size:
            break
        depth *= higher.size / scores.size
        starts = np.resize(stream.generator.permutation(higher), chains)
        points, scores, step = _walk(event, stream, points[:, starts], scores[starts], level, step)
    failed = scores > event.thresholds[0]
    return Climb(depth * float(event.payoff(scores).mean()), points[:, failed], depth)


def widened_failures(event: Event, stream: Stream, most: int) -> Array:
    """Up to `most` failing points, from samples with their sigma widened more and more."""
    share = most // (len(WIDENINGS) - 1)
    found = [
        event.failing(widening * stream.points(event.dimensions, 4 * most))[:, :share]
        for widening in WIDENINGS
    ]
    return np.hstack(found)[:, :most]


def failures_near(event: Event, stream: Stream, hint: Array, most: int) -> Array:
    """Failing points around one that is thought to fail; none if that is only a pole."""
    jitter = stream.points(event.dimensions, most) * np.geomspace(1e-6, 1, most)
    return event.failing(hint[:, None] + jitter)


def settled(event: Event, stream: Stream, failures: Array, count: int, moves: int) -> Array:
    """`count` failures, each moved by its own chain to the likely part of the region it is in."""
    points = failures[:, np.resize(stream.generator.permutation(failures.shape[1]), count)]
    steps = np.full(count, 0.6)
    for _ in range(moves):
        trials = _nudged(stream, points, steps)
        accepted = event.score(trials) > event.thresholds[0]
        points = np.where(accepted, trials, points)
        steps = np.minimum(steps * np.where(accepted, 1.6, 0.8), 1.0)
    return points


def _walk(
    event: Event, stream: Stream, points: Array, scores: Array, level: float, step: float
) -> tuple[Array, Array, float]:
    """Every state of chains that stay above `level`, and the step they have adapted to."""
    visited, seen = [], []
    for _ in range(_CHAIN_LENGTH):
        trials = _nudged(stream, points, step)
        trial_scores = event.score(trials)
        accepted = trial_scores > level
        points, scores = (
            np.where(accepted, trials, points),
            np.where(accepted, trial_scores, scores),
        )
        visited.append(points)
        seen.append(scores)
        step = min(step * math.exp(accepted.mean() - _ACCEPTANCE), 1.0)
    return np.hstack(visited), np.concatenate(seen), step


def _nudged(stream: Stream, points: Array, step: Array | float) -> Array:
    """A move that leaves the standard normal distribution as it is, in any dimension."""
    moved = stream.points(*points.shape)
    moved *= step
    moved += np.sqrt(1 - step * step) * points
    return moved
