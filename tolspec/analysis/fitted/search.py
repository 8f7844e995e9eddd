"""Finds what a spec leaves open: the number of classes, the range of a shim, its fewest sizes.

The classes come first, then each shim in the order of fitting. Until a shim's sizes are found it
counts as an adjuster without stops, which no set of sizes can better.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from tolspec.analysis.best_estimate import best_defects
from tolspec.analysis.worst_case import true_range
from tolspec.model.assembly import Assembly
from tolspec.model.figures import decimals_to_show
from tolspec.model.fitted_form import reading_range
from tolspec.model.fitting import (
    MOST_CLASSES,
    MOST_SIZES,
    Matching,
    Shim,
    Span,
    fitting_of,
    refitted,
)
from tolspec.model.stack import Stack
from tolspec.numerics.digits import significant
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, SpecError

_SIZES_SHOWN = 20  # where no number of them is enough
_TRIAL_SAMPLES = 100_000
_SCREEN_SAMPLES, _SCREEN_SIGMAS = 100_000, 5
_GOLDEN, _GOLDEN_STEPS = (math.sqrt(5) - 1) / 2, 11
_WIDEST = 8  # sigmas: no set of sizes need reach further


def settled(assembly: Assembly) -> Assembly:
    """With every count and size found, for the tolerances that it has now."""
    given = fitting_of(assembly)
    for shim in (each for each in given.shims if each.find):
        assembly = refitted(assembly, replace(shim, sizes=()))
    in_order: list[Matching | Shim] = [*given.matchings, *fitting_of(assembly).shims]
    for each in in_order:
        try:
            if isinstance(each, Shim) and each.find:
                assembly = refitted(assembly, replace(each, sizes=_Sizes(assembly, each).find()))
            elif isinstance(each, Matching) and each.finds_count:
                assembly = refitted(assembly, _fewest_classes(assembly, each))
        except NotConvergedError as error:
            raise SpecError(Diagnostic(each.place, f'cannot fit "{each.name}": {error}')) from None
    return assembly.with_dimensions(
        assembly.dimensions[shim.name].with_marking(choice=shim.choice)
        for shim in fitting_of(assembly).shims
    )


def _holds(stack: Stack) -> bool:
    risk = stack.requirement.risk
    if risk.is_statistical:
        return best_defects(stack, Serial()).verdict(risk).passed
    return true_range(stack).fits(stack)


def _bound_by(assembly: Assembly, names: Sequence[str]) -> list[Stack]:
    """The requirements that can fail, and that these dimensions' fitting bears on."""
    stacks = (s for s in assembly.stacks.values() if s.requirement.is_binding)
    return [s for s in stacks if s.fitting and not s.fitting.names.isdisjoint(names)]


def _clearly_fails(stack: Stack) -> bool:
    """A quick look. With a shim, the exact rate takes a table of its own for each class."""
    risk = stack.requirement.risk
    if not (risk.is_statistical and stack.fitting and stack.fitting.shims):
        return not _holds(stack)
    from tolspec.analysis import assembly_line

    rate = assembly_line.defects(stack.with_samples(_SCREEN_SAMPLES), Serial()).judged(risk).value
    # As counts of assemblies, whose square roots scatter by a half.
    found, allowed = (math.sqrt(each * _SCREEN_SAMPLES) for each in (rate, risk.allowed))
    return found > allowed + _SCREEN_SIGMAS / 2


def _fewest_classes(assembly: Assembly, matching: Matching) -> Matching:
    """The fewest with which as many requirements hold as with any number.

    Every number gets a quick look. After one that fails only on a closer look, the next to get
    that is twice as large, and those between are bisected.
    """
    judged = [stack.name for stack in _bound_by(assembly, matching.between)]

    @cache
    def hopeful(count: int) -> list[Stack]:
        stacks = refitted(assembly, replace(matching, count=count)).stacks
        return [stacks[name] for name in judged if not _clearly_fails(stacks[name])]

    @cache
    def holding(count: int) -> int:
        return sum(map(_holds, hopeful(count)))

    # If none ever holds, the finest are the nearest miss, unless pairing does harm.
    slopes = (assembly.requirements[name].sensitivities for name in judged)
    best, most, missed = 1 if all(map(matching.adds_in, slopes)) else MOST_CLASSES, 0, 0
    for count in range(1, MOST_CLASSES + 1):
        if most == len(judged):
            break
        if count < min(2 * missed, MOST_CLASSES) or len(hopeful(count)) <= most:
            continue
        if holding(count) > most:
            most = holding(count)
            best = bisect_left(range(count), most, missed + 1 if missed else count, key=holding)
        missed = count if holding(count) < len(hopeful(count)) else 0
    return replace(matching, count=best)


class _Sizes:
    """Evenly spaced sizes for one shim. A length is never less than nothing."""

    def __init__(self, assembly: Assembly, shim: Shim) -> None:
        self._assembly, self._shim = assembly, replace(shim, sizes=())
        follows_a_shim = any(each.name in shim.slopes for each in fitting_of(assembly).shims)
        self._reads_a_sum = not (follows_a_shim or shim.curve)
        is_length = units.is_length(assembly.dimensions[shim.name].unit)
        self._least = 0.0 if is_length else -math.inf
        self._needed = needed_sizes(shim, assembly)

    def find(self) -> tuple[float, ...]:
        if self._shim.find == "range":
            return self._whole_steps(self._shim.step)
        every = _bound_by(self._assembly, [self._shim.name])
        own = [s for s in every if s.requirement.stem == self._shim.requirement]
        others = [s for s in every if s.requirement.stem != self._shim.requirement and _holds(s)]
        # With one limit, a single size far from the target would do, but is not what is meant.
        two_sided = [self._two_sided(stack) for stack in own]
        wishes = [*two_sided, *others], [*own, *others], own
        tried = (each for n, each in enumerate(wishes) if each not in wishes[:n])
        return next(filter(None, map(self._fewest, tried)), None) or self._nearest_miss()

    def _whole_steps(self, step: float) -> tuple[float, ...]:
        """Every multiple of the step that is the nearest to some ideal size."""
        low, high = (max(end, self._least) / step for end in self._needed)
        first, last = math.floor(low + 0.5 + 1e-9), math.ceil(high - 0.5 - 1e-9)
        if last - first >= MOST_SIZES:
            raise NotConvergedError(f"it would need over {MOST_SIZES} sizes; take a larger step")
        return tuple(_tidy(n * step) for n in range(first, max(first, last) + 1))

    def _nearest_miss(self) -> tuple[float, ...]:
        low, high = self._needed
        step = significant((high - low) / _SIZES_SHOWN, 1)
        return self._whole_steps(step) if step else (_tidy(max(low, self._least)),)

    def _two_sided(self, stack: Stack) -> Stack:
        """A missing limit is taken as far from the target as the other."""
        least, most, aim = stack.requirement.min, stack.requirement.max, self._shim.aim
        if least is None and most is not None:
            least = 2 * aim - most
        elif most is None and least is not None:
            most = 2 * aim - least
        return stack.with_requirement(min=least, max=most)

    def _fewest(self, goals: Sequence[Stack]) -> tuple[float, ...] | None:
        if not all(map(_holds, goals)):
            return None

        @cache
        def sizes_of(count: int) -> tuple[float, ...] | None:
            for centre, step in self._layouts(goals, count):
                if self._suffice(goals, exact := self._spaced(centre, step, count)):
                    rounded = self._rounded(centre, step, count)
                    return next((each for each in rounded if self._suffice(goals, each)), exact)
            return None

        counts = [2**power for power in range(MOST_SIZES.bit_length())] + [MOST_SIZES]
        if (enough := next(filter(sizes_of, counts), None)) is None:
            return None
        return sizes_of(
            bisect_left(range(enough), True, enough // 2 + 1, key=lambda n: bool(sizes_of(n)))
        )

    def _layouts(self, goals: Sequence[Stack], count: int) -> Iterator[tuple[float, float]]:
        """Promising middles and steps for so many sizes.

        Let a size be at most `under` too small and `over` too large. The nearest size errs by half
        a step either way, but beyond the end sizes only one way, and there no gauge misleads.
        """
        low, high = self._needed
        under, over = self._allowances(goals)
        gauge = self._shim.gauge / abs(self._shim.slope)
        widest, span = 2 * min(under, over), high - low - under - over - 2 * gauge
        centre = (low + high + over - under) / 2
        if math.isfinite(centre):  # as much to spare between the sizes as at their ends
            yield centre, max(min((widest + span) / count, widest), 0.0)
        yield (low + high) / 2, (high - low) / count
        if at_risk := [goal for goal in goals if goal.requirement.risk.is_statistical]:
            yield self._least_risky(at_risk, count, widest)

    def _allowances(self, goals: Sequence[Stack]) -> Span:
        under = over = math.inf
        for goal in (each for each in goals if not each.requirement.risk.is_statistical):
            worst, limits = true_range(goal), goal.requirement
            slope = limits.sensitivities.get(self._shim.name, 0.0)
            down = math.inf if limits.min is None else worst.low - limits.min
            up = math.inf if limits.max is None else limits.max - worst.high
            if slope:
                under = min(under, (down if slope > 0 else up) / abs(slope))
                over = min(over, (up if slope > 0 else down) / abs(slope))
        return under, over

    def _least_risky(self, goals: Sequence[Stack], count: int, widest: float) -> Span:
        """Coarser steps fail between the sizes, and finer ones run out sooner."""
        mean, sigma, fixed = 0.0, 0.0, 0.0
        for name, slope in self._shim.slopes.items():
            part, gain = self._assembly.dimensions[name], slope / self._shim.slope
            mean += part.count * slope * part.mean
            sigma = math.hypot(sigma, math.sqrt(part.count) * gain * part.sigma)
            fixed += 0.0 if part.sigma else part.count * abs(gain) * part.half_width
        centre = self._shim.ideal_at(mean) if self._reads_a_sum else sum(self._needed) / 2
        own = goals[0].requirement
        if own.stem == self._shim.requirement and own.min is not None and own.max is not None:
            centre += ((own.min + own.max) / 2 - self._shim.aim) / self._shim.slope

        def risk(step: float) -> float:
            sizes = self._spaced(centre, step, count)
            rough = (self._with(goal, sizes).with_samples(_TRIAL_SAMPLES) for goal in goals)
            return max(
                best_defects(t, Serial()).judged(t.requirement.risk).value
                / t.requirement.risk.allowed
                for t in rough
            )

        reach = max(fixed + _WIDEST * sigma, self._needed[1] - self._needed[0])
        return centre, _minimum(risk, min(2 * reach / count, widest)) if count > 1 else 0.0

    def _rounded(self, centre: float, step: float, count: int) -> Iterator[tuple[float, ...]]:
        """The same sizes in round numbers, the roundest first."""
        scale = step or self._needed[1] - self._needed[0] or abs(centre)
        coarsest = decimals_to_show(scale, 1)
        for decimals in range(coarsest, coarsest + 5):
            for finer in (decimals, decimals + 1):
                rounded = round(step, decimals)
                first = round(centre - rounded * (count - 1) / 2, finer)
                yield self._spaced(first + rounded * (count - 1) / 2, rounded, count)

    def _spaced(self, centre: float, step: float, count: int) -> tuple[float, ...]:
        first = max(centre - step * (count - 1) / 2, self._least)
        return tuple(sorted({_tidy(first + index * step) for index in range(count)}))

    def _suffice(self, goals: Sequence[Stack], sizes: tuple[float, ...]) -> bool:
        return all(_holds(self._with(goal, sizes)) for goal in goals)

    def _with(self, stack: Stack, sizes: tuple[float, ...]) -> Stack:
        return refitted(stack, replace(self._shim, sizes=sizes))


def needed_sizes(shim: Shim, assembly: Assembly) -> Span:
    """The ideal sizes that parts within their limits call for, by a perfect gauge."""
    measured = fitting_of(assembly).bearing_on(shim.slopes, assembly.dimensions, {})
    each = [reading_range(shim, measured, batch) for batch in measured.batches]
    low, high = sorted(map(shim.ideal_at, (min(r.low for r in each), max(r.high for r in each))))
    return low, high


def _minimum(function: Callable[[float], float], high: float) -> float:
    """Between 0 and `high`, by golden section."""
    value, low = cache(function), 0.0
    left, right = (1 - _GOLDEN) * high, _GOLDEN * high
    for _ in range(_GOLDEN_STEPS):
        if value(left) <= value(right):
            high, right, left = right, left, right - _GOLDEN * (right - low)
        else:
            low, left, right = left, right, left + _GOLDEN * (high - left)
    return min(left, right, key=value)


def _tidy(size: float) -> float:
    return significant(size, 13)
