"""The simulation of a series: one unit is simulated, and its distribution convolved n times.

Weighted lattice points give a fine histogram of one unit after its screen, far into its tails. The
sum of n units is then exact for that histogram. Its error is the histogram's, which is judged by
the jackknife: the tail is worked out again without each of the independent batches in turn.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tolspec.analysis.estimate import (
    Defects,
    Estimate,
    MonteCarlo,
    drifted_limits,
    intervals,
    outermost,
)
from tolspec.analysis.exact import curve_of
from tolspec.analysis.simulation.failures import Failure, thresholds_for, worst_for
from tolspec.analysis.simulation.model import UNDEFINED, Model, Reach, Setting
from tolspec.analysis.simulation.single import ACCURACY, Single, as_defects
from tolspec.model.distributions import Histogram, Normal
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.rates import IMPOSSIBLE, NEGLIGIBLE, UNSEEN, Rate, added, around, student_95
from tolspec.numerics.sampling.rare_events import RareEvent
from tolspec.numerics.sampling.streams import Stream, weighted_points
from tolspec.numerics.sampling.tally import atoms_of

BATCHES = 10

_BINS = 1024
_NEAR_AN_END = np.geomspace(1e-3, 32, 128)  # more edges, this many bins inside it
_ATOM_WIDTH = 1e-10  # as a share of the spread
_TASK = 2**16
_NEGLIGIBLE_TAIL = 1e-26

_FIXED, _UNITS, _RARE = range(3)  # the purposes that have streams of their own
_FEWEST_UNITS = 1000
_MOST_NUMBERS = 2.4e7  # drawn by one call of `refine`; a unit costs a few more than it has parts
_MOST_DIMENSIONS = 300  # in a whole series that the rare-event method is to take on
_BINNING_ERROR = 2e-3
_FIRST_ORDER = 0.02  # the share of a tail within which its changes may be taken as linear
_UNITS_FOR_RARE_EVENTS = 100_000


@dataclass(frozen=True, eq=False)
class Grid:
    centre: float
    edges: Array  # measured from the centre
    blur: float = 0.0  # how far binning may move a value that occurs again and again

    @property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @classmethod
    def suited_to(cls, trial: Array, weights: Array, accepted: tuple[float, float]) -> Self:
        """Over all that a trial reached and the screen lets through, widening in the tails."""
        defined = trial[~np.isnan(trial)]
        if not defined.size:
            return cls(0.0, np.array([-1.0, 1.0]))
        low, high = np.clip([defined.min(), defined.max()], *accepted).tolist()
        centre, spread = (low + high) / 2, high - low
        if not spread:
            return cls(centre, np.array([-1.0, 1.0]))
        if (passed := passing(trial, accepted)).size > _BINS:
            lower, centre, upper = np.quantile(
                trial[passed], [0.2, 0.5, 0.8], weights=weights[passed], method="inverted_cdf"
            ).tolist()
            spread = (upper - lower) or spread / 20
        first, last = (math.asinh((end - centre) / spread) for end in (low, high))
        # Where bounded parts end, the density falls away faster than even bins could follow.
        inside = _NEAR_AN_END / _BINS
        shares = np.r_[np.linspace(0, 1, _BINS + 1), inside, 1 - inside]
        edges = spread * np.sinh(first + (last - first) * shares)
        edges[[0, _BINS]] = ends = low - centre, high - centre
        atoms, blur = atoms_of(trial[passed]) - centre, _ATOM_WIDTH * spread
        edges = np.unique(np.clip(np.r_[edges, atoms - blur, atoms + blur], *ends))
        return cls(centre, edges, 2 * blur if atoms.size else 0.0)


@dataclass(frozen=True, eq=False)
class Unit:
    """Each row of `sums` is one batch's weight in every bin, Σ weight × value, and all weight."""

    grid: Grid
    sums: Array

    @property
    def kept(self) -> float:
        """The share of the units that are defined and pass the screen."""
        return float(self.sums[:, :-2].sum() / self.sums[:, -1].sum())

    @property
    def is_seen(self) -> bool:
        """Whether it is known well enough to leave any one batch out."""
        return bool(np.count_nonzero(self.sums[:, :-2].any(axis=1)) > 1)

    @cached_property
    def replicates(self) -> list[Self]:
        """The same without each batch in turn."""
        return [replace(self, sums=np.delete(self.sums, each, axis=0)) for each in range(BATCHES)]

    def times(self, count: int) -> IndependentSum:
        filled, masses = self._filled, self.masses
        if masses[filled].size == 1:
            return IndependentSum([], count * (self.grid.centre + self._mean))
        binned = Histogram(self.grid.edges[filled.start : filled.stop + 1], masses[filled])
        return IndependentSum([Addend(binned, 1.0, count)], count * self.grid.centre)

    @cached_property
    def masses(self) -> Array:
        """Each bin's share of the units that pass.

        Binning moves the mean a little, and a long series would multiply that. A tilt undoes it.
        """
        masses, filled = np.zeros_like(self._shares), self._filled
        masses[filled] = shares = self._shares[filled]
        if shares.size > 1:
            sigma = Histogram(self.grid.edges[filled.start : filled.stop + 1], shares).sigma
            offsets = self.grid.middles[filled] - self._mean
            lean = np.tanh(offsets / sigma)
            tilt = np.sum(shares * offsets) / np.sum(shares * offsets * lean)
            masses[filled] *= 1 - np.clip(tilt, -0.5, 0.5) * lean
        return np.asarray(masses / masses.sum())

    @cached_property
    def _shares(self) -> Array:
        weights = self.sums[:, :-2].sum(axis=0)
        return np.asarray(weights / weights.sum())

    @property
    def _mean(self) -> float:
        """From the grid's centre, and before binning."""
        return float(self.sums[:, -2].sum() / self.sums[:, :-2].sum())

    @cached_property
    def _filled(self) -> slice:
        """The bins between the two negligible tails."""
        tails = np.minimum(np.cumsum(self._shares), np.cumsum(self._shares[::-1])[::-1])
        first, last = np.flatnonzero(tails > _NEGLIGIBLE_TAIL)[[0, -1]]
        return slice(first, last + 1)


class Units:
    """The same units with the fixed dimensions at each of several settings."""

    def __init__(
        self,
        model: Model,
        settings: Sequence[Setting],
        accepted: tuple[float, float],
        stream: Stream,
    ) -> None:
        direction = model.steepest_direction()
        points, weights = weighted_points(direction, stream.branch(0), model.fitting(_TASK))
        grids = {
            each: Grid.suited_to(model.at(points, each), weights, accepted)
            for each in dict.fromkeys(settings)
        }
        self._sums = {at: np.zeros((BATCHES, g.edges.size + 1)) for at, g in grids.items()}
        self._job = _UnitJob(model, direction, accepted, grids, stream.branch(1))
        self._tasks_done = self.size = 0

    def simulate(self, count: int, executor: Executor) -> dict[Setting, Unit]:
        """Adds `count` units, in equal parts to every batch, and gives all so far."""
        parts = BATCHES * math.ceil(count / BATCHES / self._job.model.fitting(_TASK))
        tasks = [(self._tasks_done + part, (count + part) // parts) for part in range(parts)]
        for (number, _), rows in zip(tasks, executor.map(self._job, tasks), strict=True):
            for sums, row in zip(self._sums.values(), rows, strict=True):
                sums[number % BATCHES] += row
        self._tasks_done += parts
        self.size += count
        return {at: Unit(grid, self._sums[at].copy()) for at, grid in self._job.grids.items()}


@dataclass(frozen=True, eq=False)
class _UnitJob:
    model: Model
    direction: Array
    accepted: tuple[float, float]
    grids: dict[Setting, Grid]
    stream: Stream

    def __call__(self, task: tuple[int, int]) -> list[Array]:
        number, count = task
        points, weights = weighted_points(self.direction, self.stream.branch(number), count)
        inputs = self.model.inputs_at(points)
        rows = []
        for setting, grid in self.grids.items():
            values = self.model.respond(inputs, setting, count)
            passed = passing(values, self.accepted)
            values, kept = values[passed] - grid.centre, weights[passed]
            bins = np.searchsorted(grid.edges[1:-1], values)
            masses = np.bincount(bins, kept, grid.edges.size - 1)
            rows.append(np.append(masses, [np.sum(kept * values), weights.sum()]))
        return rows


def passing(values: Array, accepted: tuple[float, float]) -> np.typing.NDArray[np.intp]:
    return np.flatnonzero((values >= accepted[0]) & (values <= accepted[1]))


class Series:
    def __init__(self, stack: Stack, executor: Executor) -> None:
        self._stack, self._executor = stack, executor
        self._count, self._is_screened = stack.requirement.series, stack.is_screened
        self._model = model = Model.of(stack.unit)
        low, high = stack.requirement.passing
        self._accepted = low - stack.slack / self._count, high + stack.slack / self._count
        self._stream = stream = Stream(stack.simulation.seed, 0)
        harms = [self._push(side, z) for side in (-1, 1) for z in (0, 4)]
        if self._is_screened:
            harms.append(lambda values: -passing(values, self._accepted).size)
        settings = worst_for(model, Reach(model), stream.branch(_FIXED), harms)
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
        ends = intervals(lambda side, share: outermost(side, (_quantile(s, share) for s in sums)))
        means = min(each.mean for each in sums), max(each.mean for each in sums)
        rejected = self.reject_rate if self._is_screened else None
        curve = curve_of(central)
        return Estimate(central.mean, central.sigma, means, ends, curve, defects, rejected)

    @property
    def reject_rate(self) -> float:
        return 1 - min(1.0, *(unit.kept for unit in self._at.values()))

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
            more -= more % 2 ** (more.bit_length() - 3)  # so that no last digit decides the run
            self._simulate(more)
            allowance -= more

    def _simulate(self, count: int) -> None:
        self._at = units = self._units.simulate(count, self._executor)
        if not all(unit.is_seen for unit in units.values()):
            fate = "passes its screen" if self._is_screened else "is defined"
            raise NotConvergedError(f'practically no unit of "{self._stack.name}" {fate}')
        self._sums = {at: unit.times(self._count) for at, unit in units.items()}
        self._worst: dict[int, Setting] = {}
        self._tails: dict[int, list[float]] = {}  # of all batches, then without each in turn
        self._bounds: dict[int, Rate] = {}  # instead, for a tail that none of them reaches
        for side in self._stack.requirement.limits:
            tails = {at: self._tail(unit, side) for at, unit in units.items()}
            at = max(tails, key=lambda each: (tails[each], side * self._sums[each].mean))
            self._worst[side] = at
            if tails[at] < NEGLIGIBLE:
                self._bounds[side] = self._bound(side, at)
            else:
                self._tails[side] = [tails[at], *self._replicates(units[at], side, tails[at])]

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

    def _measured(self) -> Rate:
        """The tails that rest on the histogram, as one, because their errors are linked."""
        tails = [each for side, each in self._tails.items() if side not in self._rare]
        return self._jackknife(tails) if tails else IMPOSSIBLE

    def _jackknife(self, tails: list[list[float]]) -> Rate:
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

    def _replicates(self, unit: Unit, side: int, tail: float) -> list[float]:
        """The tail without each batch in turn.

        With masses m at values v, the tail beyond x is Σ m·G(x − v), where G is that of the other
        n − 1 units. A small change in m then moves it by n·Σ Δm·G, so one G serves every batch.
        Where G does not give back the whole tail, each batch has a convolution of its own.
        """
        count, units = self._count, [unit, *unit.replicates]
        others = unit.times(count - 1)
        if others.sigma:
            used = np.flatnonzero(unit.masses)
            values = side * (unit.grid.centre + unit.grid.middles[used])
            sums = (each.times(count) for each in units)
            limits = np.array([self._thresholds(total, side) for total in sums])
            aim = float(limits[0, 0]) * (count - 1) / count
            beyond = others.rough_tails(side, limits[:, :, None] - values, aim).mean(axis=1)
            masses = np.array([each.masses[used] for each in units])
            whole, *moved = np.sum((masses[0] + count * (masses - masses[0])) * beyond, axis=1)
            if max(abs(whole - tail), np.std(moved)) < _FIRST_ORDER * min(tail, 1 - tail):
                return [float(each) for each in moved]
        return [self._tail(each, side) for each in unit.replicates]

    def _thresholds(self, total: IndependentSum, side: int) -> tuple[float, ...]:
        stack = self._stack
        limit, risk = stack.requirement.limits[side], stack.requirement.risk
        return thresholds_for(stack, side, drifted_limits(limit, total.mean, total.sigma, risk))

    def _is_screened_out(self, side: int, threshold: float) -> bool:
        return side * self._count * self._accepted[side > 0] <= threshold + self._stack.slack

    def _bound(self, side: int, at: Setting) -> Rate:
        total, unit = self._sums[at], self._at[at]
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
        return Rate(0.0, 0.0, min(self._count * found.high / unit.kept, 1.0) if found else 1.0)

    @cached_property
    def _undefined(self) -> Rate:
        """A screen catches an undefined unit. Without one, it spoils the assembly."""
        if self._is_screened:
            return IMPOSSIBLE
        unit = self._of_a_unit(None, None).undefined
        value, low, high = (
            abs(math.expm1(self._count * math.log1p(-each))) if each < 1 else 1.0
            for each in (unit.value, unit.low, unit.high)
        )
        return Rate(value, low, high)

    def _of_a_unit(self, least: float | None, most: float | None) -> Defects:
        unit = self._stack.unit
        risk = replace(unit.requirement.risk, shift=0.0, inflate=1.0)
        limited = unit.with_requirement(min=least, max=most, risk=risk)
        return Single(limited.with_samples(_UNITS_FOR_RARE_EVENTS), self._executor).defects()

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
