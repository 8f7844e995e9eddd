"""The simulation of an assembly whose response is evaluated once: no series, no screen."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tolspec.analysis.estimate import COVERAGES, Curve, Defects, Estimate, Rate, drifted_limits
from tolspec.analysis.simulation import fixed, plain
from tolspec.analysis.simulation.events import Failure, being_undefined, limits_of, thresholds_for
from tolspec.analysis.simulation.model import Model, Setting
from tolspec.analysis.simulation.rates import FailureRate, as_defects
from tolspec.analysis.simulation.reach import UNDEFINED, Reach
from tolspec.analysis.simulation.summary import MonteCarlo
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.sampling.probability import added
from tolspec.numerics.sampling.streams import Stream
from tolspec.numerics.sampling.tally import Tally

_PLAIN, _FIXED, _DRIFT, _RARE = range(4)  # the purposes that have streams of their own
_DRIFT_SAMPLES = 2**21
_CURVE_POINTS = 161
_CURVE_TAIL = 2e-4


class Single:
    """A `rough` run gives only its defects, and those to about that share of their total."""

    def __init__(self, stack: Stack, executor: Executor, rough: float | None = None) -> None:
        self._stack, self._executor, self._rough = stack, executor, rough
        self._stream = Stream(stack.simulation.seed)
        self._model = model = Model.of(stack)
        self._reach = Reach(model)
        undefined = self._at_its_worst(being_undefined(model))
        spoiling = undefined.settings[0] if model.response and model.fixed else None
        self._failures = {UNDEFINED: undefined}
        for side, limit in limits_of(stack).items():
            self._failures[side] = self._beyond(side, limit, spoiling)
        shaping = [] if rough else [model.middle, *self._shaping()]
        self._sample = plain.sample(
            model,
            self._stream.branch(_PLAIN),
            stack.simulation.samples,
            executor,
            settings=[*shaping, *(f.settings[0] for f in self._failures.values())],
            thresholds={side: self._failures[side].thresholds for side in limits_of(stack)},
            spoiling=spoiling,
        )

    def summary(self) -> MonteCarlo:
        stack, central = self._stack, self._central
        rate = self._counted if stack.requirement.has_limits else None
        size, seed = self._sample.size, stack.simulation.seed
        return MonteCarlo(size, seed, central.mean, central.sigma, rate, _curve(central))

    def estimate(self, defects: Defects) -> Estimate:
        central = self._central
        tallies = [each for each in self._sample.tallies.values() if each.size]
        means = [each.mean for each in tallies]
        intervals = {
            name: (
                min(each.quantile((1 - share) / 2) for each in tallies),
                max(each.quantile((1 + share) / 2) for each in tallies),
            )
            for name, share in COVERAGES.items()
        }
        worst = min(means), max(means)
        return Estimate(central.mean, central.sigma, worst, intervals, _curve(central), defects)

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
        return Rate(*added([self._sample.probability(side) for side in self._failures]))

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
        if self._model.response is None:
            return [(-1.0,), (1.0,)] * len(self._model.fixed)
        harms = [_tail_mean(side, share) for side in (-1, 1) for share in (1.0, 0.1, 0.005)]
        return fixed.worst_for(self._model, self._reach, self._stream.branch(_FIXED), harms)

    def _at_its_worst(self, failure: Failure) -> Failure:
        stream = self._stream.branch(_FIXED)
        return fixed.at_its_worst(failure, self._reach, stream, rough=self._rough is not None)

    def _beyond(self, side: int, limit: float, spoiling: Setting | None) -> Failure:
        stack, model, risk = self._stack, self._model, self._stack.requirement.risk
        thresholds = thresholds_for(stack, side, [limit])
        failure = self._at_its_worst(Failure(model, side, thresholds, (model.middle,), spoiling))
        if not risk.drifts:
            return failure
        # Drift is measured in sigmas, which must be known before failures can be counted.
        stream = self._stream.branch(_DRIFT)
        size = model.fitting(_DRIFT_SAMPLES // 64) * (8 if self._rough else 64)
        (tally,) = plain.sample(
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


def _curve(tally: Tally) -> Curve | None:
    """Over all but the last of the tails, or less where they are so long as to hide the body."""
    low, inner_low, inner_high, high = map(
        tally.quantile, (_CURVE_TAIL, 0.05, 0.95, 1 - _CURVE_TAIL)
    )
    body = (inner_high - inner_low) or (high - low)
    low, high = max(low, inner_low - 2 * body), min(high, inner_high + 2 * body)
    margin = (high - low) / 8
    positions = np.linspace(low - margin, high + margin, _CURVE_POINTS)
    step = float(np.diff(positions).min())
    if not step > 0:
        return None
    half = step / 2 * max(1.0, 50 * tally.size ** (-1 / 4))  # a small sample needs smoothing
    shares = tally.shares_below(positions + half) - tally.shares_below(positions - half)
    return Curve(tuple(positions.tolist()), tuple((shares / (2 * half)).tolist()))
