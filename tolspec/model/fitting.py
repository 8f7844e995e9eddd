"""What is done at assembly to close a stack: shims picked to suit, and parts matched by class.

Either one ties dimensions together, so that no figure for parts picked at random holds any more.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

import numpy as np

from tolspec.model.dimension import Dimension, Kind, Limits
from tolspec.model.distributions import Distribution, Truncated
from tolspec.model.figures import number
from tolspec.model.stack import Correlations, Stack, correlations_among
from tolspec.numerics.arrays import Array
from tolspec.numerics.digits import significant
from tolspec.numerics.errors import NotConvergedError, NothingPassesError
from tolspec.numerics.normal import tail_inverse
from tolspec.spec.diagnostics import Place

if TYPE_CHECKING:
    from tolspec.model.assembly import Assembly
    from tolspec.model.response import Response

Span = tuple[float, float]
Whole = TypeVar("Whole", "Assembly", Stack)

MOST_SIZES, MOST_CLASSES = 200, 30  # of a shim; and of those that `auto` tries
_MOST_BATCHES = 1000
_EMPTY = 1e-10  # a class with a smaller share of either part makes no assemblies


class Pick(NamedTuple):
    """What is fitted when the ideal size lies from `low` to `high`."""

    low: float
    high: float
    size: float | None  # None where an adjuster is set to the ideal size itself


@dataclass(frozen=True)
class Shim:
    """A dimension that is picked, or set, once the rest of one requirement has been measured.

    The reading is Σ slope × size over the other parts, at 20 °C, plus the gauge's error. The ideal
    size is the one that brings the result to `aim`. The part itself then differs from the size
    that is marked on it as its dimension does from its nominal.
    """

    name: str
    requirement: str  # its name in the spec
    unit: str  # of that requirement, and so of the reading and the gauge
    slopes: Mapping[str, float]  # of the parts that are measured
    slope: float  # its own
    aim: float
    constant: float  # what the result has beside the reading and slope × size
    gauge: float = 0.0
    curve: "Response | None" = None  # if not a sum, the reading is this with the shim at 0
    sizes: tuple[float, ...] = ()  # rising; none for an adjuster, or until they have been found
    stops: Span = (-math.inf, math.inf)  # of an adjuster
    find: Literal["", "range", "fewest"] = ""
    step: float = 0.0  # for finding the range
    place: Place = field(default=Place(""), compare=False)

    @cached_property
    def gauge_error(self) -> Dimension:
        """Normal, like any other ± tolerance. No dimension in a spec can have this name."""
        return Dimension(f"{self.name}\tgauge", Kind.SET, "", Limits(0.0, self.gauge, -self.gauge))

    @cached_property
    def ideal_slopes(self) -> Mapping[str, float]:
        """The ideal size is `ideal_at(0)` + Σ of these × size, the gauge's error included."""
        read = {**self.slopes, self.gauge_error.name: 1.0}
        return {name: -slope / self.slope for name, slope in read.items()}

    def reading(self, sizes: Mapping[str, Array]) -> Array:
        """By a perfect gauge. Each size is that of all its dimension's `count` parts together."""
        if self.curve:
            return self.curve([0.0 if n == self.name else sizes[n] for n in self.curve.inputs])
        return weighted_sum(self.slopes, sizes)

    def ideal_at(self, reading: float) -> float:
        return (self.aim - self.constant - reading) / self.slope

    def reading_at(self, ideal: float) -> float:
        return self.aim - self.constant - self.slope * ideal

    @cached_property
    def picks(self) -> tuple[Pick, ...]:
        """The nearest size; and the first or last of them, or a stop, once they run out."""
        if self.sizes:
            edges = [-math.inf, *((a + b) / 2 for a, b in pairwise(self.sizes)), math.inf]
            spans = zip(pairwise(edges), self.sizes, strict=True)
            return tuple(Pick(*span, size) for span, size in spans)
        low, high = self.stops
        picks = Pick(-math.inf, low, low), Pick(low, high, None), Pick(high, math.inf, high)
        return tuple(pick for pick in picks if pick.low < pick.high)

    @property
    def extent(self) -> Span:
        return (self.sizes[0], self.sizes[-1]) if self.sizes else self.stops

    @property
    def choice(self) -> str:
        """In words, for the drawing."""
        if self.sizes:
            return f"select {'from ' if self.sizes[1:] else ''}{sizes_text(self.sizes)}"
        if self.find:
            return f"select in steps of {number(self.step, 9)}" if self.step else "select"
        return f"adjust from {number(self.stops[0], 9)} to {number(self.stops[1], 9)}"


def weighted_sum(slopes: Mapping[str, float], sizes: Mapping[str, Array]) -> Array:
    return np.asarray(sum(slope * sizes[name] for name, slope in sorted(slopes.items())))


def even_step(sizes: Sequence[float]) -> float | None:
    """Of sizes that are evenly spaced, and too many to list."""
    if len(sizes) > 3 and len({number(b - a, 7) for a, b in pairwise(sizes)}) == 1:
        return significant((sizes[-1] - sizes[0]) / (len(sizes) - 1), 10)
    return None


def sizes_text(sizes: Sequence[float]) -> str:
    if step := even_step(sizes):
        return f"{number(sizes[0], 9)} to {number(sizes[-1], 9)} in steps of {number(step, 7)}"
    return ", ".join(number(size, 9) for size in sizes)


class SizeClass(NamedTuple):
    limits: Mapping[str, Span]  # by part
    shares: Mapping[str, float]  # of the parts that are within their limits

    @property
    def paired(self) -> float:
        """As many as the scarcer part allows."""
        return min(self.shares.values())


@dataclass(frozen=True)
class Matching:
    """Two parts, gauged into classes from small to large; like goes with like."""

    name: str
    between: tuple[str, str]
    count: int  # of classes
    by: Literal["width", "share"] = "width"
    finds_count: bool = False
    place: Place = field(default=Place(""), compare=False)

    def classes(self, parts: Mapping[str, Dimension]) -> list[SizeClass]:
        edges = {name: self._edges(parts[name]) for name in self.between}
        below = {n: parts[n].distribution.cdf(np.array(edges[n][1:-1])) for n in self.between}
        shares = {name: np.diff([0.0, *below[name], 1.0]).tolist() for name in self.between}
        return [
            SizeClass(
                {name: (each[index], each[index + 1]) for name, each in edges.items()},
                {name: each[index] for name, each in shares.items()},
            )
            for index in range(self.count)
        ]

    def adds_in(self, slopes: Mapping[str, float]) -> bool:
        """Whether both parts push a result the same way, so that pairing them widens it."""
        return math.prod(slopes.get(name, 0.0) for name in self.between) > 0

    def _edges(self, part: Dimension) -> list[float]:
        steps = [index / self.count for index in range(1, self.count)]
        inner = [part.lower + 2 * part.half_width * step for step in steps]
        if self.by == "share":
            scores = np.array([-tail_inverse(step) for step in steps])
            inner = part.distribution.from_normal(scores).tolist()
        return [part.lower, *inner, part.upper]


class Batch(NamedTuple):
    """The assemblies that are built from one class of each matching."""

    share: float  # of all assemblies
    limits: Mapping[str, Span]  # of the matched parts

    def limits_of(self, part: Dimension) -> Span:
        return self.limits.get(part.name, (part.lower, part.upper))

    def distribution_of(self, part: Dimension) -> Distribution:
        if part.name in self.limits:
            return Truncated(part.as_made, *self.limits[part.name])
        return part.distribution


@dataclass(frozen=True)
class Fitting:
    """Of a whole assembly, or with `parts`, all that bears on some of its requirements."""

    shims: tuple[Shim, ...] = ()  # in the order in which they are fitted
    matchings: tuple[Matching, ...] = ()
    parts: Mapping[str, Dimension] = field(default_factory=dict)
    correlations: Correlations = field(default_factory=dict)

    @cached_property
    def names(self) -> frozenset[str]:
        """Of the dimensions that are picked or matched."""
        matched = (name for matching in self.matchings for name in matching.between)
        return frozenset([*(shim.name for shim in self.shims), *matched])

    def bearing_on(
        self, used: Collection[str], dimensions: Mapping[str, Dimension], correlations: Correlations
    ) -> "Fitting":
        """The shims among `used`, the parts that each was chosen for, and their matchings."""
        names, shims = dict.fromkeys(used), []
        for shim in reversed(self.shims):
            if shim.name in names:
                shims.append(shim)
                names |= dict.fromkeys(shim.slopes)
        matchings = tuple(m for m in self.matchings if not names.keys().isdisjoint(m.between))
        names |= dict.fromkeys(name for matching in matchings for name in matching.between)
        parts = {name: dimensions[name] for name in names}
        return Fitting(
            tuple(shims[::-1]), matchings, parts, correlations_among(names, correlations)
        )

    def with_parts(self, changed: Iterable[Dimension]) -> "Fitting":
        known = {part.name: part for part in changed if part.name in self.parts}
        return replace(self, parts={**self.parts, **known})

    @property
    def reads_a_curve(self) -> bool:
        return any(shim.curve for shim in self.shims)

    @cached_property
    def variables(self) -> Mapping[str, Dimension]:
        """The parts, and the error of each gauge."""
        return {**self.parts, **{shim.gauge_error.name: shim.gauge_error for shim in self.shims}}

    @cached_property
    def batches(self) -> tuple[Batch, ...]:
        """Every combination of classes, those that no process would fill included."""
        if math.prod(matching.count for matching in self.matchings) > _MOST_BATCHES:
            raise NotConvergedError(f"its classes combine in more than {_MOST_BATCHES:,} ways")
        return tuple(
            Batch(
                math.prod(each.share for each in chosen),
                {name: span for each in chosen for name, span in each.limits.items()},
            )
            for chosen in product(*map(self.batches_of, self.matchings))
        )

    def batches_of(self, matching: Matching) -> list[Batch]:
        classes = matching.classes(self.parts)
        kept = min(1 - (self.parts[name].scrap or 0.0) for name in matching.between)
        paired = [each.paired if each.paired * kept > _EMPTY else 0.0 for each in classes]
        if not any(paired):
            first, second = matching.between
            raise NothingPassesError(f"{first} and {second} practically never fall in like classes")
        total = math.fsum(paired)
        return [Batch(n / total, each.limits) for each, n in zip(classes, paired, strict=True)]


def fitting_of(fitted: "Assembly | Stack") -> Fitting:
    """Of one that is known to have a shim or a matching."""
    assert fitted.fitting is not None
    return fitted.fitting


def refitted(fitted: Whole, changed: Shim | Matching) -> Whole:
    """With this in the place of its shim, or its matching, of the same name."""
    fitting = fitting_of(fitted)
    if isinstance(changed, Shim):
        shims = (changed if each.name == changed.name else each for each in fitting.shims)
        return replace(fitted, fitting=replace(fitting, shims=tuple(shims)))
    matchings = (changed if each.name == changed.name else each for each in fitting.matchings)
    return replace(fitted, fitting=replace(fitting, matchings=tuple(matchings)))
