"""The probability of a rare event in standard normal space, with an honest interval.

Failing points are gathered in two ways with different blind spots. Subset simulation (Au and Beck)
climbs the score, so it reaches small regions but misses one that the score does not lead to.
Widened sampling ignores the score, and finds any region that is merely far out.

A mixture q is fitted to those points, and importance sampling gives the estimate: the mean of
φ(z)/q(z) over the failing draws z from q, where φ is the normal density. Where those weights
degenerate, as for many regions in many dimensions, independent runs of subset simulation take over.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.rates import (
    NEGLIGIBLE,
    Z_95,
    Rate,
    around,
    student_95,
)
from tolspec.numerics.sampling.mixture import Mixture
from tolspec.numerics.sampling.streams import Stream

_CHAIN_LENGTH = 10  # also the factor by which each level is rarer than the last
_ACCEPTANCE = 0.4
WIDENINGS = (1.0, 1.6, 2.3, 3.2, 4.5)

_PARTICLES = 1200
_BATCH = 8192
_LARGEST_ARRAY = 2**21
_PRECISION = 0.025  # the half-width first aimed for, as a share of the estimate
_USABLE = 0.08
# Bounds on one call of `refine`, in numbers drawn. A point costs about _OVERHEAD more than it has.
_FIRST_EFFORT = 1.2e7
_EFFORT = 5e7
_OVERHEAD = 8
_FEWEST_RUNS = 12
_MOST_FOR_SHORT_CHAINS = 16  # dimensions; in more they do not settle, which costs more later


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


class RareEvent:
    """`hints` are points that are thought to fail, such as a search for extremes gives.

    A `rough` estimate looks for the regions with fewer and shorter chains, and stops sooner.
    """

    def __init__(
        self, event: Event, stream: Stream, hints: Sequence[Array] = (), *, rough: bool = False
    ) -> None:
        rough = rough and event.dimensions <= _MOST_FOR_SHORT_CHAINS
        size = min(
            _PARTICLES // 2 if rough else _PARTICLES,
            max(_LARGEST_ARRAY // (4 * event.dimensions), 100),
        )
        climb = subset_simulation(event, stream.branch(0), size)
        found = [climb.failures, widened_failures(event, stream.branch(1), size)]
        if not any(each.size for each in found):
            found = [failures_near(event, stream.branch(2), hint, size) for hint in hints]
        self._estimator: _Importance | _Subsets | None = None
        self.proposal: Mixture | None = None  # draws from where the event happens, if found
        # No failure among `size` points of the last level, with room for its own error.
        self.probability = Rate(0.0, 0.0, max(NEGLIGIBLE, 30 * climb.depth / size))
        if not any(each.size for each in found):
            return
        walker, moves = stream.branch(3), min(32 + 5 * event.dimensions, 200)
        if rough:
            found, moves = [np.hstack(found)], moves // 3
        particles = np.hstack([settled(event, walker, f, size, moves) for f in found if f.size])
        sampler = _Importance(event, stream.branch(4), particles, climb.probability or 1.0)
        self._estimator, self.proposal = sampler, sampler.mixture
        self._work(lambda value: (2 * _PRECISION if rough else _PRECISION) * value, _FIRST_EFFORT)
        if climb.probability > NEGLIGIBLE and not sampler.is_sound(climb.probability):
            subsets = _Subsets(event, stream.branch(5), climb.depth)
            # Unsound weights err low. If they are still the higher, subsets missed a region.
            if subsets.probability.high >= sampler.probability.low:
                self._estimator, self.probability = subsets, subsets.probability

    def refine(self, half_width: float) -> None:
        """Works on, for a bounded time, until the interval is this narrow."""
        self._work(lambda _: half_width, _EFFORT)

    def _work(self, target: Callable[[float], float], effort: float) -> None:
        while self._estimator:
            self.probability = self._estimator.probability
            enough = max(target(self.probability.value), NEGLIGIBLE)
            if effort <= 0 or self.probability.half_width <= enough:
                return
            effort -= self._estimator.advance()


class _Importance:
    def __init__(self, event: Event, stream: Stream, particles: Array, rough: float) -> None:
        self._event, self._stream, self._particles = event, stream, particles
        self._batch = min(_BATCH, max(_LARGEST_ARRAY // event.dimensions, 100))
        self.mixture = Mixture.fitted(particles, rough)
        # The particles show where the regions are, but not how much each of them matters.
        points, weights = self._weighted_failures()
        if weights.any():
            self.mixture = self.mixture.rebalanced(points, weights)
        self._count, self._total, self._squares, self._heaviest = 0, 0.0, 0.0, 0.0
        self.advance()
        self.advance()

    @property
    def probability(self) -> Rate:
        mean = self._total / self._count
        variance = max(self._squares / self._count - mean**2, 0.0)
        return around(mean, Z_95 * math.sqrt(variance / self._count))

    def advance(self) -> float:
        _, weights = self._weighted_failures()
        self._count += self._batch
        self._total += float(weights.sum())
        self._squares += float(np.sum(weights**2))
        self._heaviest = max(self._heaviest, float(weights.max(initial=0.0)))
        overhead = _OVERHEAD + len(self.mixture.components)
        return self._batch * (self._event.dimensions + overhead)

    def is_sound(self, rough: float) -> bool:
        """Whether no few weights rule the sum: neither those drawn, nor those of the particles."""
        found = self.probability
        if found.value < rough / 20 or found.half_width > _USABLE * found.value:
            return False
        neglected = -self.mixture.log_ratio(self._particles) > math.log(0.02 * self._total)
        return self._heaviest < 0.02 * self._total and bool(neglected.mean() < 0.005)

    def _weighted_failures(self) -> tuple[Array, Array]:
        points = self.mixture.draw(self._stream, self._batch)
        payoff = self._event.payoff(self._event.score(points))
        failed = np.flatnonzero(payoff)
        points = points.take(failed, axis=1)
        return points, payoff[failed] * np.exp(-self.mixture.log_ratio(points))


class _Subsets:
    def __init__(self, event: Event, stream: Stream, depth: float) -> None:
        self._event, self._stream = event, stream
        per_point = (1 - math.log10(depth)) * (event.dimensions + _OVERHEAD)
        size = min(2 * _EFFORT / _FEWEST_RUNS / per_point, _LARGEST_ARRAY / event.dimensions)
        self._size = max(int(size), 500)
        self._effort = self._size * per_point
        self._runs: list[float] = []
        for _ in range(_FEWEST_RUNS):
            self.advance()

    @property
    def probability(self) -> Rate:
        runs = len(self._runs)
        error = float(np.std(self._runs, ddof=1)) / math.sqrt(runs)
        return around(float(np.mean(self._runs)), student_95(runs - 1) * error)

    def advance(self) -> float:
        self._runs.append(subset_simulation(self._event, self._stream, self._size).probability)
        return self._effort
