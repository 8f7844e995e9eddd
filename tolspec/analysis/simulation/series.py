"""The simulation of a series: one unit is simulated, and its distribution convolved n times."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tolspec.analysis.estimate import COVERAGES, Defects, Estimate, drifted_limits
from tolspec.analysis.exact import curve_of
from tolspec.analysis.simulation import fixed
from tolspec.analysis.simulation.events import Failure, limits_of, thresholds_for
from tolspec.analysis.simulation.model import Model, Setting
from tolspec.analysis.simulation.rates import ACCURACY, as_defects
from tolspec.analysis.simulation.reach import UNDEFINED, Reach
from tolspec.analysis.simulation.single import Single
from tolspec.analysis.simulation.summary import MonteCarlo
from tolspec.analysis.simulation.units import BATCHES, Unit, Units, passing
from tolspec.model.distributions import Normal
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.sums import Addend, IndependentSum
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.sampling.probability import (
    IMPOSSIBLE,
    NEGLIGIBLE,
    UNSEEN,
    Probability,
    added,
    around,
    student_95,
)
from tolspec.numerics.sampling.rare_events import RareEvent
from tolspec.numerics.sampling.streams import Stream

_FIXED, _UNITS, _RARE = range(3)  # the purposes that have streams of their own
_FEWEST_UNITS = 1000
_MOST_NUMBERS = 2.4e7  # drawn by one call of `refine`; a unit costs a few more than it has parts
_MOST_DIMENSIONS = 300  # in a whole series that the rare-event method is to take on
_BINNING_ERROR = 2e-3
_UNITS_FOR_RARE_EVENTS = 100_000


class Series:
    def __init__(self, stack: Stack, executor: Executor) -> None:
        self._stack, self._executor = stack, executor
        self._count, self._is_screened = stack.requirement.series, bool(stack.requirement.accepted)
        self._model = model = Model.of(stack.unit)
        low, high = stack.requirement.accepted or (-math.inf, math.inf)
        self._accepted = low - stack.slack / self._count, high + stack.slack / self._count
        self._stream = stream = Stream(stack.simulation.seed, 0)
        harms = [self._push(side, z) for side in (-1, 1) for z in (0, 4)]
        if self._is_screened:
            harms.append(lambda values: -passing(values, self._accepted).size)
        settings = fixed.worst_for(model, Reach(model), stream.branch(_FIXED), harms)
        self._units = Units(model, [model.middle, *settings], self._accepted, stream.branch(_UNITS))
        self._rare: dict[int, RareEvent] = {}
        self._simulate(max(stack.simulation.samples, _FEWEST_UNITS))
        self._first = self._units.size, self._sums[model.middle], self._gathered().total
        self._is_accurate = False

    def summary(self) -> MonteCarlo:
        size, total, rate = self._first
        shown, seed = self._stack.requirement.has_limits, self._stack.simulation.seed
        return MonteCarlo(
            size, seed, total.mean, total.sigma, rate if shown else None, curve_of(total)
        )

    def estimate(self, defects: Defects) -> Estimate:
        sums, central = self._sums.values(), self._sums[self._model.middle]
        intervals = {
            name: (
                min(_quantile(each, (1 - share) / 2) for each in sums),
                max(_quantile(each, (1 + share) / 2) for each in sums),
            )
            for name, share in COVERAGES.items()
        }
        means = min(each.mean for each in sums), max(each.mean for each in sums)
        kept = min(1.0, *(unit.kept for unit in self._units.at.values()))
        rejected = 1 - kept if self._is_screened else None
        curve = curve_of(central)
        return Estimate(central.mean, central.sigma, means, intervals, curve, defects, rejected)

    def defects(self) -> Defects:
        if not self._is_accurate:
            self._is_accurate = True
            self._hunt_where_unsure()
            self.refine(ACCURACY * self._gathered().total.value)
        return self._gathered()

    def refine(self, half_width: float) -> None:
        for rare in self._rare.values():
            rare.refine(half_width / math.sqrt(len(self._rare)))
        allowance = _MOST_NUMBERS / (self._model.dimensions + 4)
        while (excess := self._measured().half_width / max(half_width, NEGLIGIBLE)) > 1:
            size = self._units.size
            more = int(min(size * (1.5 * excess**2 - 1), allowance))
            if more < max(size / 10, _FEWEST_UNITS):
                return
            self._simulate(more)
            allowance -= more

    def _simulate(self, count: int) -> None:
        self._units.simulate(count, self._executor)
        units = self._units.at
        if not all(unit.is_seen for unit in units.values()):
            fate = "passes its screen" if self._is_screened else "is defined"
            raise NotConvergedError(f'practically no unit of "{self._stack.name}" {fate}')
        self._sums = {at: unit.times(self._count) for at, unit in units.items()}
        self._worst: dict[int, Setting] = {}
        self._tails: dict[int, list[float]] = {}  # of all batches, then without each in turn
        self._bounds: dict[int, Probability] = {}  # instead, for a tail that none of them reaches
        for side in limits_of(self._stack):
            tails = {at: self._tail(unit, side) for at, unit in units.items()}
            at = max(tails, key=lambda each: (tails[each], side * self._sums[each].mean))
            self._worst[side] = at
            if tails[at] < NEGLIGIBLE:
                self._bounds[side] = self._bound(side, at)
            else:
                others = (self._tail(units[at].without(each), side) for each in range(BATCHES))
                self._tails[side] = [tails[at], *others]

    def _hunt_where_unsure(self) -> None:
        """A short series fails by its units' own far tails, which the histogram may know poorly."""
        if self._count * self._model.dimensions > _MOST_DIMENSIONS or self._is_screened:
            return
        for side, tails in self._tails.items():
            known, at = self._jackknife([tails]), self._worst[side]
            if known.half_width > ACCURACY * known.value:
                failure = Failure(self._model, side, self._thresholds(self._sums[at], side), (at,))
                rare = RareEvent(
                    failure.in_series(self._count), self._stream.branch(_RARE, side + 1)
                )
                found = rare.probability
                if found.value and found.half_width / found.value < known.half_width / known.value:
                    self._rare[side] = rare

    def _gathered(self) -> Defects:
        apart = {**self._bounds, **{side: rare.probability for side, rare in self._rare.items()}}
        apart[UNDEFINED] = self._undefined
        sides = {side: self._jackknife([tails]) for side, tails in self._tails.items()} | apart
        total = added([self._measured(), *apart.values()])
        if not self._model.dimensions:
            return as_defects("exact", sides, total)
        return as_defects("rare-event" if self._rare else "monte-carlo", sides, total)

    def _measured(self) -> Probability:
        """The tails that rest on the histogram, as one, because their errors are linked."""
        tails = [each for side, each in self._tails.items() if side not in self._rare]
        return self._jackknife(tails) if tails else IMPOSSIBLE

    def _jackknife(self, tails: list[list[float]]) -> Probability:
        value, *others = np.sum(tails, axis=0).tolist()
        error = student_95(BATCHES - 1) * math.sqrt(BATCHES - 1) * float(np.std(others))
        error = math.hypot(error, _BINNING_ERROR * value * max(1 - value, 0.0))
        return around(value, error).times(1 - self._undefined.value)

    def _tail(self, unit: Unit, side: int) -> float:
        total = unit.times(self._count)
        thresholds = self._thresholds(total, side)
        if self._is_screened_out(side, thresholds[0]):
            return 0.0
        beyond, blur = total.above if side > 0 else total.below, self._count * unit.grid.blur
        return sum(beyond(side * (each + blur)) for each in thresholds) / len(thresholds)

    def _thresholds(self, total: IndependentSum, side: int) -> tuple[float, ...]:
        stack = self._stack
        limit, risk = limits_of(stack)[side], stack.requirement.risk
        return thresholds_for(stack, side, drifted_limits(limit, total.mean, total.sigma, risk))

    def _is_screened_out(self, side: int, threshold: float) -> bool:
        return side * self._count * self._accepted[side > 0] <= threshold + self._stack.slack

    def _bound(self, side: int, at: Setting) -> Probability:
        total, unit = self._sums[at], self._units.at[at]
        threshold = self._thresholds(total, side)[0]
        if self._is_screened_out(side, threshold):
            return IMPOSSIBLE
        if side * total.support[side > 0] > threshold + self._count * unit.grid.blur:
            return UNSEEN
        # The sum is past its limit only if some unit is past its share of that.
        share = side * threshold / self._count
        found = (
            self._of_a_unit(share, None).below if side < 0 else self._of_a_unit(None, share).above
        )
        return Probability(
            0.0, 0.0, min(self._count * found.high / unit.kept, 1.0) if found else 1.0
        )

    @cached_property
    def _undefined(self) -> Probability:
        """A screen catches an undefined unit. Without one, it spoils the assembly."""
        if self._is_screened:
            return IMPOSSIBLE
        unit = self._of_a_unit(None, None).undefined
        value, low, high = (
            abs(math.expm1(self._count * math.log1p(-each))) if each < 1 else 1.0
            for each in (unit.value, unit.low, unit.high)
        )
        return Probability(value, low, high)

    def _of_a_unit(self, least: float | None, most: float | None) -> Defects:
        unit = self._stack.unit
        risk = replace(unit.requirement.risk, shift=0.0, inflate=1.0)
        requirement = replace(unit.requirement, min=least, max=most, risk=risk)
        simulation = replace(unit.simulation, samples=_UNITS_FOR_RARE_EVENTS)
        limited = replace(unit, requirement=requirement, simulation=simulation)
        return Single(limited, self._executor).defects()

    def _push(self, side: int, z: float) -> Callable[[Array], float]:
        """How far to one side the sum gets, at z of its sigmas, from a sample of units."""

        def harm(values: Array) -> float:
            passed = values[passing(values, self._accepted)]
            if not passed.size:
                return -math.inf
            return float(side * passed.mean() + z * passed.std() / math.sqrt(self._count))

        return harm


def _quantile(total: IndependentSum, share: float) -> float:
    try:
        return total.quantile(share)
    except NotConvergedError:  # it falls on a jump, where many sums are exactly equal
        blur = Addend(Normal(0.0, total.sigma / 500), 1.0)
        blurred = IndependentSum([*total.addends, blur], total.offset)
        return float(np.clip(blurred.quantile(share), *total.support))
