"""The probability of a rare event in standard normal space, with an honest interval.

Failing points are gathered in two ways with different blind spots. Subset simulation (Au and Beck)
climbs the score, so it reaches small regions but misses one that the score does not lead to.
Widened sampling ignores the score, and finds any region that is merely far out.

A mixture of normals q is fitted to those points, and importance sampling gives the estimate: the
mean of φ(z)/q(z) over the failing draws z from q, where φ is the normal density. Where those
weights degenerate, as for many regions in many dimensions, independent runs of subset simulation
take over.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tolspec.numerics.arrays import Array, Indices
from tolspec.numerics.rates import NEGLIGIBLE, Z_95, Rate, around, student_95
from tolspec.numerics.sampling.streams import Stream, product, squared_lengths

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

# Of the mixture.
_WIDE_SHARE = 0.3
_WHOLE_SHARE = 0.05
_MOST_CLUSTERS = 128
_SMALLEST_CLUSTER = 12
_LLOYD_ROUNDS = 8
_WORTHWHILE_GAIN = 0.1  # in the mean log density of points that were kept out of the fit
_NARROWEST = 1e-7
_NOISE = 4.0  # a mean within this many squared standard errors of zero is taken as zero
_POOR_FIT = 4.0  # how far that mean may fall short of the ideal before every size is tried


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


# Gathering failures.


@dataclass(frozen=True, eq=False)
class SubsetRun:
    probability: float
    failures: Array
    depth: float  # the probability of the last level


def subset_simulation(event: Event, stream: Stream, size: int) -> SubsetRun:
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
    return SubsetRun(depth * float(event.payoff(scores).mean()), points[:, failed], depth)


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
        trials = _proposed(stream, points, steps)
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
        trials = _proposed(stream, points, step)
        trial_scores = event.score(trials)
        accepted = trial_scores > level
        points = np.where(accepted, trials, points)
        scores = np.where(accepted, trial_scores, scores)
        visited.append(points)
        seen.append(scores)
        step = min(step * math.exp(accepted.mean() - _ACCEPTANCE), 1.0)
    return np.hstack(visited), np.concatenate(seen), step


def _proposed(stream: Stream, points: Array, step: Array | float) -> Array:
    """The preconditioned Crank-Nicolson move: in any dimension, it keeps a standard normal so."""
    moved = stream.points(*points.shape)
    moved *= step
    moved += np.sqrt(1 - step * step) * points
    return moved


# The mixture to draw from.


@dataclass(frozen=True, eq=False)
class Component:
    """A standard normal moved to `mean`, with other `sigmas` along a few perpendicular `axes`.

    Some of its draws come from a twin that is nowhere narrower than the standard normal. Without
    that defence the weights could have infinite variance.
    """

    mean: Array
    axes: Array
    sigmas: Array

    @classmethod
    def fitted(cls, points: Array) -> Self:
        """Keeps only what differs from the standard normal by more than chance would make it."""
        dimensions, count = points.shape
        mean = points.mean(axis=1)
        is_plain = np.abs(points.std(axis=1) - 1) < 0.5
        mean[is_plain] *= 1 - _NOISE / np.maximum(count * mean[is_plain] ** 2, _NOISE)
        if count < 3 * dimensions + _SMALLEST_CLUSTER:
            return cls(mean, np.empty((0, dimensions)), np.empty(0))
        centred = points - points.mean(axis=1, keepdims=True)
        variances, vectors = np.linalg.eigh(np.einsum("in,jn->ij", centred, centred) / count)
        sigmas = np.sqrt(np.maximum(variances, _NARROWEST**2))
        real = np.abs(sigmas - 1) > 0.1 + (math.sqrt(dimensions) + 1) / math.sqrt(count)
        axes = vectors.T[real]
        # An eigenvector's sign is arbitrary; fixing it keeps the draws the same everywhere.
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        return cls(mean, axes * signs[:, None], sigmas[real])

    def shaped(self, points: Array, stream: Stream) -> Array:
        """Turns standard normal points into its own."""
        is_wide = stream.generator.random(points.shape[1]) < _WIDE_SHARE
        sigmas = np.maximum(self.sigmas[:, None], is_wide)
        stretch = product(self.axes.T, (sigmas - 1) * product(self.axes, points))
        return np.asarray(points + stretch + self.mean[:, None])

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the standard normal one."""
        moved = product(self.mean[None], points)[0] - np.sum(self.mean**2) / 2
        if not self.sigmas.size:
            return np.asarray(moved)
        along = product(self.axes, points) - product(self.axes, self.mean[:, None])
        twins = np.array([self.sigmas, np.maximum(self.sigmas, 1)])
        heights = np.log([1 - _WIDE_SHARE, _WIDE_SHARE]) - np.log(twins).sum(axis=1)
        logs = product((1 - twins**-2) / 2, along * along) + heights[:, None]
        return np.asarray(moved + _log_sum(logs))


@dataclass(frozen=True, eq=False)
class Mixture:
    components: tuple[Component, ...]
    shares: Array

    @classmethod
    def fitted(cls, points: Array, probability: float) -> Self:
        """Doubles the number of clusters while points kept out of the fit show that it helps.

        The points fill a region of roughly this `probability`, so a perfect fit would have a
        density ratio of one over that.
        """
        held_out, used = points[:, ::4], np.delete(points, np.s_[::4], axis=1)
        best, best_fit, count = used[:, :1], -math.inf, 1
        while count <= _MOST_CLUSTERS and (
            count <= 4 * best.shape[1] + 4 or best_fit < -math.log(probability) - _POOR_FIT
        ):
            centres = _cluster_centres(used, count)
            fit = float(cls._around(centres, used).log_ratio(held_out).mean())
            if fit > best_fit + _WORTHWHILE_GAIN:
                best, best_fit = centres, fit
            count *= 2
        return cls._around(best, points)

    def draw(self, stream: Stream, count: int) -> Array:
        sizes = stream.generator.multinomial(count, self.shares)
        parts = (
            each.shaped(stream.points(each.mean.size, size), stream)
            for each, size in zip(self.components, sizes.tolist(), strict=True)
        )
        return np.hstack(list(parts))

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the standard normal one."""
        return _log_sum(self._log_parts(points))

    def rebalanced(self, points: Array, weights: Array) -> Self:
        """Shares moved most of the way to those that weighted points call for."""
        logs = self._log_parts(points)
        claimed = np.sum(np.exp(logs - _log_sum(logs)) * weights, axis=1)
        return replace(self, shares=0.25 * self.shares + 0.75 * claimed / claimed.sum())

    @classmethod
    def _around(cls, centres: Array, points: Array) -> Self:
        """One component for each cluster, and one for all the points, to cover any gap."""
        nearest = _nearest(centres, points)
        clusters = [points[:, nearest == each] for each in np.unique(nearest)]
        if len(clusters) == 1:
            return cls((Component.fitted(points),), np.ones(1))
        shares = [(1 - _WHOLE_SHARE) * each.shape[1] / points.shape[1] for each in clusters]
        components = tuple(map(Component.fitted, [*clusters, points]))
        return cls(components, np.array([*shares, _WHOLE_SHARE]))

    def _log_parts(self, points: Array) -> Array:
        logs = np.array([each.log_ratio(points) for each in self.components])
        return np.asarray(logs + np.log(self.shares)[:, None])


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -50.0)).sum(axis=0)))


def _cluster_centres(points: Array, count: int) -> Array:
    """k-means, each start being the point whose direction is least like any chosen so far."""
    directions = points / np.sqrt(squared_lengths(points) + 1e-300)
    chosen, likeness = [0], np.full(points.shape[1], -np.inf)
    while len(chosen) < count:
        likeness = np.maximum(likeness, product(directions[:, chosen[-1:]].T, directions)[0])
        chosen.append(int(likeness.argmin()))
    centres = points[:, chosen]
    for _ in range(_LLOYD_ROUNDS):
        _, nearest, sizes = np.unique(
            _nearest(centres, points), return_inverse=True, return_counts=True
        )
        centres = np.array([np.bincount(nearest, row) for row in points]) / sizes
    return centres


def _nearest(centres: Array, points: Array) -> Indices:
    closeness = product(centres.T, points) - squared_lengths(centres)[:, None] / 2
    return np.asarray(closeness.argmax(axis=0))


# The estimate.


class RareEvent:
    """`hints` are points that are thought to fail, such as a search for extremes gives.

    A `rough` estimate looks for the regions with fewer and shorter chains, and stops sooner.
    """

    def __init__(
        self, event: Event, stream: Stream, hints: Sequence[Array] = (), *, rough: bool = False
    ) -> None:
        rough = rough and event.dimensions <= _MOST_FOR_SHORT_CHAINS
        affordable = max(_LARGEST_ARRAY // (4 * event.dimensions), 100)
        size = min(_PARTICLES // 2 if rough else _PARTICLES, affordable)
        run = subset_simulation(event, stream.branch(0), size)
        found = [run.failures, widened_failures(event, stream.branch(1), size)]
        if not any(each.size for each in found):
            found = [failures_near(event, stream.branch(2), hint, size) for hint in hints]
        self._estimator: _ImportanceSampling | _RepeatedSubsets | None = None
        self.proposal: Mixture | None = None  # draws from where the event happens, if found
        # No failure among `size` points of the last level, with room for its own error.
        self.probability = Rate(0.0, 0.0, max(NEGLIGIBLE, 30 * run.depth / size))
        if not any(each.size for each in found):
            return
        walker, moves = stream.branch(3), min(32 + 5 * event.dimensions, 200)
        if rough:
            found, moves = [np.hstack(found)], moves // 3
        particles = np.hstack([settled(event, walker, f, size, moves) for f in found if f.size])
        sampler = _ImportanceSampling(event, stream.branch(4), particles, run.probability or 1.0)
        self._estimator, self.proposal = sampler, sampler.mixture
        self._work(lambda value: (2 * _PRECISION if rough else _PRECISION) * value, _FIRST_EFFORT)
        if run.probability > NEGLIGIBLE and not sampler.is_sound(run.probability):
            subsets = _RepeatedSubsets(event, stream.branch(5), run.depth)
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


class _ImportanceSampling:
    def __init__(self, event: Event, stream: Stream, particles: Array, guess: float) -> None:
        self._event, self._stream, self._particles = event, stream, particles
        self._batch = min(_BATCH, max(_LARGEST_ARRAY // event.dimensions, 100))
        self.mixture = Mixture.fitted(particles, guess)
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

    def is_sound(self, guess: float) -> bool:
        """Whether no few weights rule the sum: neither those drawn, nor those of the particles."""
        found = self.probability
        if found.value < guess / 20 or found.half_width > _USABLE * found.value:
            return False
        neglected = -self.mixture.log_ratio(self._particles) > math.log(0.02 * self._total)
        return self._heaviest < 0.02 * self._total and bool(neglected.mean() < 0.005)

    def _weighted_failures(self) -> tuple[Array, Array]:
        points = self.mixture.draw(self._stream, self._batch)
        payoff = self._event.payoff(self._event.score(points))
        failed = np.flatnonzero(payoff)
        points = points.take(failed, axis=1)
        return points, payoff[failed] * np.exp(-self.mixture.log_ratio(points))


class _RepeatedSubsets:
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
