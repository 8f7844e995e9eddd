"""The simulation of an assembly whose response is evaluated once: no series, no screen.

Plain sampling runs in constant memory, and gives the same however the work is spread. A way of
failing with k hits in N samples has the rate k/N, with Wilson's interval. Where k is too small for
that to be within 5 %, the rate is estimated again as a rare event.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from tolspec.analysis.estimate import (
    CURVE_POINTS,
    Curve,
    Defects,
    Estimate,
    MonteCarlo,
    Verdict,
    drifted_limits,
    intervals,
    outermost,
)
from tolspec.analysis.simulation.failures import (
    Failure,
    at_its_worst,
    being_undefined,
    thresholds_for,
    worst_for,
)
from tolspec.analysis.simulation.model import UNDEFINED, Model, Reach, Setting
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.rates import IMPOSSIBLE, UNSEEN, Z_95, Rate, added, counted
from tolspec.numerics.sampling.rare_events import RareEvent
from tolspec.numerics.sampling.streams import Stream
from tolspec.numerics.sampling.tally import Bins, Tallier, Tally

Thresholds = Mapping[int, tuple[float, ...]]  # by side
Hits = Counter[tuple[Setting, int, int]]  # by setting, side, and which of its thresholds

_TRIAL = 8192
# Blocks this long still fit the processor's cache. On shorter ones, threads queue for the GIL.
_BLOCK = 2**17
_LONG_RUN = 10_000_000  # samples, beyond which the queue counts for more than the cache
_NUMBERS_HELD = 2**20
_NUMBERS_PER_TASK = 2**22
_MECHANISM_COST = 100

ACCURACY = 0.05  # the half-width that every rate should reach, as a share of itself

_ENOUGH_HITS = (Z_95 / ACCURACY) ** 2
_TO_DECIDE = (0.012, 0.005, 0.002)

_PLAIN, _FIXED, _DRIFT, _RARE = range(4)  # the purposes that have streams of their own
_DRIFT_SAMPLES = 2**21
_CURVE_TAIL = 2e-4


@dataclass(frozen=True)
class Sample:
    """The same assemblies with the fixed dimensions at each of several settings."""

    size: int
    tallies: Mapping[Setting, Tally]  # of the defined responses
    hits: Hits
    thresholds: Thresholds

    def most_hits(self, side: int) -> int:
        return self._worst(side)[0]

    def probability(self, side: int) -> Rate:
        hits = self._worst(side)
        return added([counted(each, self.size).times(1 / len(hits)) for each in hits])

    def _worst(self, side: int) -> list[int]:
        count = 1 if side == UNDEFINED else len(self.thresholds[side])
        each = ([self.hits[at, side, index] for index in range(count)] for at in self.tallies)
        return max(each, key=sum)


def sample(
    model: Model,
    stream: Stream,
    size: int,
    executor: Executor,
    *,
    settings: Sequence[Setting],
    thresholds: Thresholds,
    spoiling: Setting | None = None,
) -> Sample:
    """An assembly that is undefined at `spoiling`, one of the settings, hits no threshold."""
    count = model.fitting(_TRIAL)
    trial = model.draw(stream.branch(0), count)
    bins = {each: Bins.suited_to(model.respond(trial, each, count)) for each in settings}
    job = _Job(model, stream.branch(1), size, bins, thresholds, spoiling)
    talliers, hits = {each: Tallier(bins[each]) for each in bins}, Hits()
    for tallies, more in executor.map(job, range(0, size, job.task_size)):
        hits.update(more)
        for tallier, tally in zip(talliers.values(), tallies, strict=True):
            tallier.merge(tally)
    return Sample(size, {at: each.tally() for at, each in talliers.items()}, hits, thresholds)


@dataclass(frozen=True)
class _Job:
    model: Model
    stream: Stream
    size: int
    bins: Mapping[Setting, Bins]
    thresholds: Thresholds
    spoiling: Setting | None

    @property
    def cost(self) -> int:
        """Of one assembly, in numbers drawn."""
        return self.model.dimensions + 2 + (_MECHANISM_COST if self.model.is_mechanism else 0)

    @property
    def block_size(self) -> int:
        """A linear stack is summed as it is drawn; a response needs all its inputs at once."""
        held = len(self.model.constants) + 2 * len(self.model.copula) + 2 * len(self.bins)
        by_memory, by_time = _NUMBERS_HELD // held, max(_NUMBERS_PER_TASK // self.cost, 4096)
        size = max(min(_BLOCK, by_memory, by_time), 128)
        return 2 * size if self.size > _LONG_RUN else size

    @property
    def task_size(self) -> int:
        return self.block_size * max(_NUMBERS_PER_TASK // (self.cost * self.block_size), 1)

    def __call__(self, start: int) -> tuple[list[Tally], Hits]:
        # Once it has freed so large an array, glibc stops handing back each block's memory.
        np.empty(2**21)
        stream, end = self.stream.branch(start), min(start + self.task_size, self.size)
        talliers, hits = {at: Tallier(each) for at, each in self.bins.items()}, Hits()
        for first in range(start, end, self.block_size):
            count = min(self.block_size, end - first)
            inputs = self.model.draw(stream, count)
            responses = {at: self.model.respond(inputs, at, count) for at in talliers}
            for at, values in responses.items():
                least, greatest = talliers[at].add(values)
                if self.spoiling is not None:
                    values = values[~np.isnan(responses[self.spoiling])]
                hits.update(self._hits(at, values, {-1: -least, 1: greatest}))
        tallies = [each.tally() for each in talliers.values()]
        for at, tally in zip(talliers, tallies, strict=True):
            hits[at, UNDEFINED, 0] = end - start - tally.size
        return tallies, hits

    def _hits(
        self, at: Setting, values: Array, furthest: Mapping[int, float]
    ) -> dict[tuple[Setting, int, int], int]:
        """In a sound design most blocks reach no limit, and need no counting."""
        return {
            (at, side, index): int(np.count_nonzero(values > each if side > 0 else values < -each))
            for side, thresholds in self.thresholds.items()
            for index, each in enumerate(thresholds)
            if furthest[side] > each
        }


class FailureRate:
    """Where a half-width is `tolerable`, a count that reaches it will do, or a rough estimate."""

    def __init__(
        self,
        failure: Failure,
        sample: Sample,
        reach: Reach,
        stream: Stream,
        tolerable: float | None,
    ) -> None:
        self._is_rough = tolerable is not None
        self._failure, self._sample, self._reach, self._stream = failure, sample, reach, stream
        self._hits = sample.most_hits(failure.side)
        self._rare: RareEvent | None = None
        self.probability = sample.probability(failure.side)
        self.is_rare = False
        if not failure.model.dimensions:
            self.probability = Rate.exactly(self.probability.value)
        elif failure.side == UNDEFINED and failure.model.is_linear:
            self.probability = IMPOSSIBLE
        elif self._hits < _ENOUGH_HITS and self.probability.half_width > (tolerable or 0.0):
            self._adopt(self._hunt())

    def refine(self, half_width: float) -> None:
        if self.probability.half_width > half_width and self.probability.value:
            rare = self._hunt()
            rare.refine(half_width)
            self._adopt(rare)

    def _hunt(self) -> RareEvent:
        if self._rare is None:
            hints = self._reach.hints(self._failure.side)
            self._rare = RareEvent(self._failure.event, self._stream, hints, rough=self._is_rough)
        return self._rare

    def _adopt(self, rare: RareEvent) -> None:
        """Takes the rare-event estimate if it is the sharper, unless plain sampling refutes it."""
        side, found = self._failure.side, rare.probability
        if not found.value and not self._hits:
            # Being undefined has no score to climb: if no search finds it, it is at most a pole.
            bound = UNSEEN if side == UNDEFINED else found
            found = self._reach.ruled_out(side, self._failure.thresholds[0], bound)
        expected = found.high * self._sample.size * len(self._failure.thresholds)
        is_refuted = self._hits > (expected + 4 * math.sqrt(expected) + 3 if found.value else 0)
        if not is_refuted and found.half_width < self.probability.half_width:
            self.probability = found
            self.is_rare = found != IMPOSSIBLE and (side != UNDEFINED or found.value > 0)


class Refinable(Protocol):
    def defects(self) -> Defects: ...

    def refine(self, half_width: float) -> None:
        """Works, within a bounded effort, towards this half-width of the total."""


def concluded(run: Refinable, requirement: Requirement, precision: float | None) -> Defects:
    """The defects at that precision; without one, at whatever it takes to reach a verdict."""
    risk = requirement.risk
    if precision is not None:
        run.refine(precision * run.defects().judged(risk).value)
    elif requirement.has_limits and risk.is_statistical:
        for share in _TO_DECIDE:
            if run.defects().verdict(risk) is Verdict.UNDECIDED:
                run.refine(share * risk.allowed)
    return run.defects()


def as_defects(
    method: Literal["exact", "monte-carlo", "rare-event"],
    sides: Mapping[int, Rate],
    total: Rate,
) -> Defects:
    return Defects(method, sides.get(-1), sides.get(1), sides[UNDEFINED], total)


class Single:
    """A `rough` run gives only its defects, and those to about that share of their total."""

    def __init__(self, stack: Stack, executor: Executor, rough: float | None = None) -> None:
        self._stack, self._executor, self._rough = stack, executor, rough
        self._stream = Stream(stack.simulation.seed)
        self._model = model = Model.of(stack)
        self._reach = Reach(model)
        undefined = self._at_its_worst(being_undefined(model))
        spoiling = (
            undefined.settings[0] if model.fixed and self._reach.settings(UNDEFINED) else None
        )
        self._failures = {UNDEFINED: undefined}
        for side, limit in stack.requirement.limits.items():
            self._failures[side] = self._beyond(side, limit, spoiling)
        shaping = [] if rough else [model.middle, *self._shaping()]
        self._sample = sample(
            model,
            self._stream.branch(_PLAIN),
            stack.simulation.samples,
            executor,
            settings=[*shaping, *(f.settings[0] for f in self._failures.values())],
            thresholds={side: self._failures[side].thresholds for side in stack.requirement.limits},
            spoiling=spoiling,
        )

    def summary(self) -> MonteCarlo:
        stack, central = self._stack, self._central
        rate = self._counted if stack.requirement.has_limits else None
        size, seed = self._sample.size, stack.simulation.seed
        return MonteCarlo(size, seed, central.mean, central.sigma, rate, curve_of(central))

    def estimate(self, defects: Defects) -> Estimate:
        central = self._central
        tallies = [each for each in self._sample.tallies.values() if each.size]
        means = [each.mean for each in tallies]
        ends = intervals(lambda side, share: outermost(side, (t.quantile(share) for t in tallies)))
        worst = min(means), max(means)
        return Estimate(central.mean, central.sigma, worst, ends, curve_of(central), defects)

    def defects(self) -> Defects:
        sides = {side: rate.probability for side, rate in self._rates.items()}
        total = added(list(sides.values()))
        if not self._model.dimensions:
            return as_defects("exact", sides, total)
        is_rare = any(rate.is_rare for rate in self._rates.values())
        return as_defects("rare-event" if is_rare else "monte-carlo", sides, total)

    def refine(self, half_width: float) -> None:
        """Shared out so that the parts make it up in quadrature, with the least work."""
        total = sum(rate.probability.value for rate in self._rates.values()) or 1.0
        for rate in self._rates.values():
            rate.refine(0.98 * half_width * math.sqrt(rate.probability.value / total))

    @cached_property
    def _central(self) -> Tally:
        return _defined(self._stack, self._sample.tallies[self._model.middle])

    @property
    def _counted(self) -> Rate:
        return added([self._sample.probability(side) for side in self._failures])

    @cached_property
    def _rates(self) -> dict[int, FailureRate]:
        tolerable = None if self._rough is None else self._rough * self._counted.value / 2
        model = self._model.condensed()
        reach = self._reach if model is self._model else Reach(model)
        return {
            side: FailureRate(
                replace(each, model=model),
                self._sample,
                reach,
                self._stream.branch(_RARE, side + 1),
                tolerable,
            )
            for side, each in self._failures.items()
        }

    def _shaping(self) -> list[Setting]:
        """The settings that push the mean, the inner intervals and the outer ones furthest."""
        if self._model.is_linear:
            return [(-1.0,), (1.0,)] * len(self._model.fixed)
        harms = [_tail_mean(side, share) for side in (-1, 1) for share in (1.0, 0.1, 0.005)]
        return worst_for(self._model, self._reach, self._stream.branch(_FIXED), harms)

    def _at_its_worst(self, failure: Failure) -> Failure:
        stream = self._stream.branch(_FIXED)
        return at_its_worst(failure, self._reach, stream, rough=self._rough is not None)

    def _beyond(self, side: int, limit: float, spoiling: Setting | None) -> Failure:
        stack, model, risk = self._stack, self._model, self._stack.requirement.risk
        thresholds = thresholds_for(stack, side, [limit])
        failure = self._at_its_worst(Failure(model, side, thresholds, (model.middle,), spoiling))
        if not risk.drifts:
            return failure
        # Drift is measured in sigmas, which must be known before failures can be counted.
        stream = self._stream.branch(_DRIFT)
        size = model.fitting(_DRIFT_SAMPLES // 64) * (8 if self._rough else 64)
        (tally,) = sample(
            model, stream, size, self._executor, settings=failure.settings, thresholds={}
        ).tallies.values()
        limits = drifted_limits(limit, tally.mean, tally.sigma, risk) if tally.size else [limit]
        return replace(failure, thresholds=thresholds_for(stack, side, limits))


def _tail_mean(side: int, share: float) -> Callable[[Array], float]:
    """How far to one side the outermost share of a sorted sample lies."""
    return lambda values: side * float(values[::side][-math.ceil(share * values.size) :].mean())


def _defined(stack: Stack, tally: Tally) -> Tally:
    if not tally.size:
        raise NotConvergedError(f'"{stack.name}" is undefined in every simulated assembly')
    if not math.isfinite(tally.squares):
        raise NotConvergedError(f'"{stack.name}" takes values too large to have a sigma')
    return tally


def curve_of(tally: Tally) -> Curve | None:
    """Over all but the last of the tails, or less where they are so long as to hide the body."""
    low, inner_low, inner_high, high = map(
        tally.quantile, (_CURVE_TAIL, 0.05, 0.95, 1 - _CURVE_TAIL)
    )
    body = (inner_high - inner_low) or (high - low)
    low, high = max(low, inner_low - 2 * body), min(high, inner_high + 2 * body)
    margin = (high - low) / 8
    positions = np.linspace(low - margin, high + margin, CURVE_POINTS)
    step = float(np.diff(positions).min())
    if not step > 0:
        return None
    half = step / 2 * max(1.0, 50 * tally.size ** (-1 / 4))  # a small sample needs smoothing
    shares = tally.shares_below(positions + half) - tally.shares_below(positions - half)
    return Curve.of(positions, shares / (2 * half))
