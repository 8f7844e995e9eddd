"""Simulates the assembly line: draw the parts, match them, measure, shim, and then inspect.

Unlike the simulation of one stack, this builds each assembly once for any number of requirements.
It is plain sampling: k failures in N assemblies are the rate k/N, with Wilson's interval.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tolspec.analysis.estimate import Defects, Estimate, MonteCarlo, drifted_limits, intervals
from tolspec.analysis.simulation.model import Model, draw, parts_model
from tolspec.analysis.simulation.single import curve_of
from tolspec.analysis.worst_case import true_range
from tolspec.model.assembly import Assembly
from tolspec.model.fitting import Fitting, Shim, fitting_of, weighted_sum
from tolspec.model.stack import Simulation, Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.rates import IMPOSSIBLE, Rate, added, counted
from tolspec.numerics.sampling.streams import Stream
from tolspec.numerics.sampling.tally import Bins, Tallier, Tally

T = TypeVar("T")
Sizes = Mapping[str, Array]  # of each dimension in many assemblies: the sum of its `count` parts
Setting = Mapping[str, float]  # of fixed dimensions, from -1 at the lower limit to 1

_STREAM = 100  # apart from those of a single stack's simulation
_TRIAL, _BLOCK, _NUMBERS_HELD = 2**14, 2**16, 2**21
# Where a fixed dimension is tried. They are uneven, so as not to keep in step with a shim's sizes.
_PLACES = [*np.sort(2 * (np.arange(23) * (5**0.5 - 1) / 2 % 1) - 1).tolist(), 1.0]
_REFINEMENTS = 8


@dataclass(frozen=True, eq=False)
class Line:
    fitting: Fitting
    simulation: Simulation

    @classmethod
    def of(cls, stack: Stack) -> "Line":
        return cls(fitting_of(stack), stack.simulation)

    @classmethod
    def through(cls, assembly: Assembly, stacks: Sequence[Stack], simulation: Simulation) -> "Line":
        """One that serves all of these. It draws each float at its widest."""
        terms = sorted((t for s in stacks for t in s.terms), key=lambda t: t.dimension.half_width)
        used = {term.name: term.dimension for term in terms}
        whole = assembly.fitting or Fitting()
        fitting = whole.bearing_on(used, assembly.dimensions, assembly.correlations)
        return cls(fitting.with_parts(used.values()), simulation)

    def each_block(self, inspect: Callable[[Sizes], T], executor: Executor) -> Iterator[T]:
        """What `inspect` makes of each block of assemblies, however the work is spread."""
        starts = range(0, self.simulation.samples, self._block)
        return executor.map(partial(self._inspected, inspect), starts)

    @cached_property
    def trial(self) -> Sizes:
        return self._draw(Stream(self.simulation.seed, _STREAM, 0), min(_TRIAL, self._block))

    def shimmed(self, drawn: Sizes, setting: Setting) -> dict[str, Array]:
        """With the fixed dimensions put in their places, and then each shim fitted."""
        sizes, parts = dict(drawn), self.fitting.parts
        for name, place in setting.items():
            sizes[name] = sizes[name] + place * parts[name].count * parts[name].half_width
        for shim in self.fitting.shims:
            picked = np.clip(ideal_sizes(shim, sizes), *shim.extent)
            if shim.sizes:
                picked = np.array(shim.sizes)[_pick_of(shim, picked)]
            sizes[shim.name] = sizes[shim.name] + (picked - parts[shim.name].nominal)
        return sizes

    def results(self, stack: Stack, drawn: Sizes, setting: Setting) -> Array:
        """NaN where the response is undefined."""
        sizes, requirement = self.shimmed(drawn, setting), stack.requirement
        for own in (t.dimension for t in stack.terms if t.dimension.origin.marking.is_float):
            middle, widest = own.count * own.middle, self.fitting.parts[own.name].half_width
            sizes[own.name] = middle + (sizes[own.name] - middle) * own.half_width / (widest or 1)
        if response := requirement.response:
            return response([sizes[name] for name in response.inputs])
        return weighted_sum(requirement.sensitivities, sizes) + requirement.constant

    def worst_setting(self, stack: Stack, side: int) -> Setting:
        """Where the fixed dimensions hurt most, by moving one at a time over a trial sample."""
        slopes, limit = stack.requirement.sensitivities, stack.limits_with_slack.get(side)
        fixed = [part.name for part in stack.fixed_parts]
        setting = {name: math.copysign(1, side * slopes.get(name, 0.0)) for name in fixed}
        is_shimmed = bool(stack.fitting and stack.fitting.shims)
        if stack.is_linear and not is_shimmed:
            return setting

        def harm(name: str, place: float) -> tuple[int, float]:
            """The number that fail; where that is the same, how far the outermost go."""
            values = side * self.results(stack, self.trial, setting | {name: place})
            values = np.sort(np.nan_to_num(values, nan=math.inf, posinf=math.inf))
            failing = 0 if limit is None else np.count_nonzero(values > side * limit)
            return int(failing), float(values[-(values.size // 200 + 1) :].mean())

        for name in fixed * min(len(fixed), 2):
            tried = cache(partial(harm, name))
            best = max(_PLACES if is_shimmed else (-1.0, 0.0, 1.0), key=tried)
            for halving in range(_REFINEMENTS if is_shimmed else 0):
                near = (min(max(best + way / 16 / 2**halving, -1.0), 1.0) for way in (0, -1, 1))
                best = max(near, key=tried)
            setting[name] = best
        return setting

    @property
    def _block(self) -> int:
        return max(min(_BLOCK, _NUMBERS_HELD // len(self.fitting.variables)), 128)

    @cached_property
    def _unmatched(self) -> tuple[list[str], Model]:
        matched = {name for matching in self.fitting.matchings for name in matching.between}
        names = sorted(self.fitting.variables.keys() - matched)
        parts = [self.fitting.variables[name] for name in names]
        return names, parts_model(parts, self.fitting.correlations)

    def _inspected(self, inspect: Callable[[Sizes], T], start: int) -> T:
        count = min(self._block, self.simulation.samples - start)
        return inspect(self._draw(Stream(self.simulation.seed, _STREAM, 1, start), count))

    def _draw(self, stream: Stream, count: int) -> Sizes:
        names, model = self._unmatched
        columns = (np.broadcast_to(column, count) for column in model.draw(stream, count))
        sizes = dict(zip(names, columns, strict=True))
        for matching in self.fitting.matchings:
            batches = self.fitting.batches_of(matching)
            counts = stream.generator.multinomial(count, [batch.share for batch in batches])
            order = stream.generator.permutation(count)
            for part in (self.fitting.parts[name] for name in matching.between):
                filled = ((batch, int(n)) for batch, n in zip(batches, counts, strict=True) if n)
                drawn = (draw(batch.distribution_of(part), stream, n) for batch, n in filled)
                sizes[part.name] = np.concatenate([d.scaled() + d.offset for d in drawn])[order]
        return sizes


def ideal_sizes(shim: Shim, sizes: Sizes) -> Array:
    return shim.ideal_at(0.0) - (shim.reading(sizes) + sizes[shim.gauge_error.name]) / shim.slope


def _pick_of(shim: Shim, ideal: Array) -> NDArray[np.intp]:
    return np.searchsorted([pick.high for pick in shim.picks[:-1]], ideal)


def usage(stack: Stack, executor: Executor) -> tuple[float, ...]:
    """Of each pick of the stack's last shim, with the fixed dimensions at their middle."""
    line = Line.of(stack)
    counts = np.sum(list(line.each_block(partial(_picks, line), executor)), axis=0)
    return tuple((counts / line.simulation.samples).tolist())


def _picks(line: Line, drawn: Sizes) -> list[int]:
    shim = line.fitting.shims[-1]
    picks = _pick_of(shim, ideal_sizes(shim, line.shimmed(drawn, {})))
    return list(np.bincount(picks, minlength=len(shim.picks)))


def good_share(line: Line, stacks: Sequence[Stack], executor: Executor) -> Rate:
    """Of the assemblies, those that meet every limit with its fixed dimensions at their worst."""
    checks = [
        (stack, line.worst_setting(stack, side), side, limit)
        for stack in stacks
        for side, limit in (stack.limits_with_slack or {1: math.inf}).items()
    ]
    good = sum(line.each_block(partial(_good, line, checks), executor))
    return counted(good, line.simulation.samples)


def _good(line: Line, checks: Sequence[tuple[Stack, Setting, int, float]], drawn: Sizes) -> int:
    is_good, values, last = np.array(True), np.empty(0), None
    for stack, setting, side, limit in checks:
        if (stack.name, setting) != last:
            values, last = line.results(stack, drawn, setting), (stack.name, setting)
        is_good = is_good & (side * values <= side * limit)
    return int(np.count_nonzero(is_good))


@dataclass(frozen=True, eq=False)
class _Inspection:
    """One requirement, with the fixed dimensions at one setting."""

    line: Line
    stack: Stack
    setting: Setting
    bins: Bins
    limits: tuple[tuple[int, float], ...] = ()  # each with its side

    def __call__(self, drawn: Sizes) -> tuple[Tally, list[int]]:
        values, tallier = self.line.results(self.stack, drawn, self.setting), Tallier(self.bins)
        tallier.add(values)
        hits = [int(np.count_nonzero(side * values > side * limit)) for side, limit in self.limits]
        return tallier.tally(), hits

    def run(self, executor: Executor) -> tuple[Tally, list[int]]:
        tallier, hits = Tallier(self.bins), [0] * len(self.limits)
        for tally, more in self.line.each_block(self, executor):
            tallier.merge(tally)
            hits = [a + b for a, b in zip(hits, more, strict=True)]
        if (tally := tallier.tally()).size < 2:
            raise NotConvergedError("it is undefined in practically every assembly")
        return tally, hits


def analyse(stack: Stack, executor: Executor) -> MonteCarlo:
    return estimate(stack, executor)[1]


def defects(stack: Stack, executor: Executor, precision: float | None = None) -> Defects:
    """Plain sampling has no way to a finer `precision` than the spec's samples give."""
    return estimate(stack, executor)[0].defects


def estimate(stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo]:
    """Of a fitted requirement."""
    line, risk, limits = Line.of(stack), stack.requirement.risk, stack.limits_with_slack
    samples = line.simulation.samples
    bins = Bins.suited_to(line.results(stack, line.trial, {}))
    central = _Inspection(line, stack, {}, bins, tuple(limits.items()))
    middle, central_hits = central.run(executor)
    tallies: dict[int, Tally] = {}
    tails: dict[int, Rate] = {}
    for side in (-1, 1):
        setting = line.worst_setting(stack, side)
        tally, hits = middle, [n for n, at in zip(central_hits, limits, strict=True) if at == side]
        inspection = replace(central, setting=setting, limits=())
        if setting:
            own = tuple(each for each in central.limits if each[0] == side)
            tally, hits = replace(inspection, limits=own).run(executor)
        if side in limits and risk.drifts:
            drifted = drifted_limits(limits[side], tally.mean, tally.sigma, risk)
            _, hits = replace(inspection, limits=tuple((side, at) for at in drifted)).run(executor)
        tallies[side] = tally
        if side in limits:
            tails[side] = added([counted(each, samples).times(1 / len(hits)) for each in hits])
    missing = samples - min(tally.size for tally in (middle, *tallies.values()))
    undefined = counted(missing, samples) if missing else IMPOSSIBLE
    if _keeps_its_limits(line.fitting) and not risk.drifts:
        worst = true_range(stack)
        for side, end in {-1: worst.low, 1: worst.high}.items():
            if side in limits and worst.proven and side * end <= side * limits[side]:
                tails[side] = IMPOSSIBLE
    total, curve = added([*tails.values(), undefined]), curve_of(middle)
    ends = intervals(lambda side, share: tallies[side].quantile(share))
    found = Defects("monte-carlo", tails.get(-1), tails.get(1), undefined, total)
    means, seed = (tallies[-1].mean, tallies[1].mean), line.simulation.seed
    return (
        Estimate(middle.mean, middle.sigma, means, ends, curve, found),
        MonteCarlo(samples, seed, middle.mean, middle.sigma, total if limits else None, curve),
    )


def _keeps_its_limits(fitting: Fitting) -> bool:
    """Whether no part can lie outside its limits, so that the worst case bounds every assembly."""
    return all(
        part.lower - noise <= low and high <= part.upper + noise
        for part in fitting.variables.values()
        for low, high, noise in [(*part.distribution.support, 1e-9 * part.half_width)]
    )
