"""The probability of a rare event in standard normal space, with an honest interval.

Failing points are gathered from every region, a mixture is fitted to them, and importance sampling
from that mixture gives the estimate. Where its weights degenerate, as they do for many regions in
many dimensions, independent runs of subset simulation take over.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.sampling.failure_regions import (
    Event,
    failures_near,
    settled,
    subset_simulation,
    widened_failures,
)
from tolspec.numerics.sampling.mixture import Mixture
from tolspec.numerics.sampling.probability import (
    NEGLIGIBLE,
    Z_95,
    Probability,
    around,
    student_95,
)
from tolspec.numerics.sampling.streams import Stream

__all__ = ["Event", "RareEvent"]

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


class RareEvent:
    """`hints` are points that are thought to fail, such as a search for extremes gives.

    A `rough` estimate looks for the regions with fewer and shorter chains, and stops sooner.
    """

    def __init__(
        self, event: Event, stream: Stream, hints: Sequence[Array] = (), *, rough: bool = False
    ) -> None:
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
        self.probability = Probability(0.0, 0.0, max(NEGLIGIBLE, 30 * climb.depth / size))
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
    def probability(self) -> Probability:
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
    def probability(self) -> Probability:
        runs = len(self._runs)
        error = float(np.std(self._runs, ddof=1)) / math.sqrt(runs)
        return around(float(np.mean(self._runs)), student_95(runs - 1) * error)

    def advance(self) -> float:
        self._runs.append(subset_simulation(self._event, self._stream, self._size).probability)
        return self._effort
