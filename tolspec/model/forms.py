"""The forms that a requirement takes, behind one interface: a sum, a curve, or a series of units.

Methods ask a stack's `form` for what depends on it, and so need not know which it is.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.distributions import Normal, Truncated
from tolspec.model.requirement import Requirement, Risk, Rounding
from tolspec.numerics.errors import NothingPassesError

if TYPE_CHECKING:
    from tolspec.model.response import Response
    from tolspec.model.stack import Stack, Term

ROUNDING = 1e-14  # of a size: what a few dozen floating-point operations may cost it
# Of a tolerance. One that tolspec works out is a difference of sizes, and so has fewer good digits.
_TYPED, _DERIVED = 1e-12, 1e-9

_SCREEN_REACH = 7  # sigmas from the mean beyond which a screen passes practically nothing

Sizes = Mapping[str, float]  # of one part of each dimension


class Range(NamedTuple):
    low: float
    high: float
    tolerance: float
    proven: bool
    low_at: Sizes  # empty for a sum, where the signs of the slopes tell
    high_at: Sizes
    undefined_at: Sizes | None


class Measure(ABC):
    """What a requirement measures between the features of parts. `geometry` has the kinds."""

    @property
    @abstractmethod
    def text(self) -> str:
        """As in "distance from base.A to arm.probe, along +z"."""

    @property
    @abstractmethod
    def is_simulated(self) -> bool: ...

    @abstractmethod
    def is_linear(self, risk: Risk) -> bool:
        """Whether the slopes of its stack are the whole truth, for any tolerances."""

    @abstractmethod
    def form(self, stack: "Stack") -> "Form": ...

    @abstractmethod
    def geometry(self, digits: int) -> dict[str, str]:
        """Each feature and joint of its loop in words, for comparing two versions."""


def form_of(stack: "Stack") -> "Form":
    requirement = stack.requirement
    if requirement.measure:
        return requirement.measure.form(stack)
    if stack.fitting:
        from tolspec.model.fitted_form import Fitted

        return Fitted(stack, stack.fitting)
    if stack.is_screened:
        return Screened(stack)
    if requirement.response is None:
        return Sum(stack)  # the units of a linear series are just so many more parts
    return Curve(stack, requirement.response) if requirement.series == 1 else Series(stack)


@dataclass(frozen=True)
class Form(ABC):
    stack: "Stack"

    @abstractmethod
    def range(self, prove: bool, stretch: float) -> Range:
        """With every dimension anywhere inside its limits, `stretch`ed unless it is fixed."""

    @abstractmethod
    def rounding(self, limits: Sequence[float]) -> Rounding:
        """What rounding may do to a result that lies on one of the limits."""

    @abstractmethod
    def moves(self, term: "Term") -> bool:
        """Whether the term can move the result, which a curve may allow without a slope."""

    @abstractmethod
    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        """The sensitivities of one unit with its parts at these sizes."""

    @abstractmethod
    def relinearised(self) -> Requirement:
        """With its tangent at the present middles of the limits, if it has one there."""

    @property
    def analysed(self) -> "Stack":
        """The stack whose terms vary independently. Of a measure, those are its features."""
        return self.stack

    @property
    def itemised(self) -> "Stack":
        """The stack whose terms are the spec's dimensions. Of a measure, those are its callouts."""
        return self.stack

    @property
    def guarded(self) -> tuple[float, float]:
        """The range that a screen keeps the result in, whatever the parts."""
        low, high = self.stack.requirement.passing
        return self.stack.requirement.series * low, self.stack.requirement.series * high

    def mean(self, side: int) -> float:
        """To first order, with the fixed dimensions pushing down (-1), up (1) or not at all."""
        stack = self.stack
        return stack.result(term.dimension.mean for term in stack.terms) + side * stack.fixed_reach

    def sigma(self, inflated: bool) -> float:
        """To first order."""
        shares = self.stack.variance_shares(inflated=inflated)
        return math.sqrt(max(0.0, math.fsum(shares.values())))


class Sum(Form):
    """constant + Σ a·x. Its slopes are the whole truth."""

    def range(self, prove: bool, stretch: float) -> Range:
        stack = self.stack
        reach = stack.reach + (stretch - 1) * (stack.reach - stack.fixed_reach)
        down, up = stack.bonus_overlap(stretch)
        low, high = stack.middle - reach + down, stack.middle + reach - up
        return Range(low, high, reach - (down + up) / 2, True, {}, {}, None)

    def rounding(self, limits: Sequence[float]) -> Rounding:
        size = abs(self.stack.middle)
        error = math.fsum(term.weight * _error(term.dimension) for term in self.stack.terms)
        return Rounding(error + ROUNDING * size, self.stack.reach, size)

    def moves(self, term: "Term") -> bool:
        return bool(term.sensitivity)

    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        return self.stack.requirement.sensitivities

    def relinearised(self) -> Requirement:
        return self.stack.requirement


@dataclass(frozen=True)
class Curve(Form):
    """Any function of the dimensions, each taken as the sum of its `count` parts."""

    response: "Response"

    def range(self, prove: bool, stretch: float) -> Range:
        found = self.response.extremes(*self._box(stretch), prove=prove)
        undefined_at = None if found.undefined_at is None else self._sizes(found.undefined_at)
        ends = found.low, found.high, (found.high - found.low) / 2
        places = self._sizes(found.low_at), self._sizes(found.high_at), undefined_at
        return Range(*ends, found.proven, *places)

    def rounding(self, limits: Sequence[float]) -> Rounding:
        errors = [part.count * _error(part) for part in self._parts]
        return self.response.rounding(*self._box(1.0), errors, limits)

    def moves(self, term: "Term") -> bool:
        return True

    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        _, slopes = self.response.linearise([part.count * sizes[part.name] for part in self._parts])
        return dict(zip(self.response.inputs, slopes, strict=True))

    def relinearised(self) -> Requirement:
        middles = [part.count * part.middle for part in self._parts]
        value, gradient = self.response.linearise(middles)
        if not all(map(math.isfinite, (value, *gradient))):
            return self.stack.requirement
        slopes = dict(zip(self.response.inputs, gradient, strict=True))
        constant = value - math.fsum(a * x for a, x in zip(gradient, middles, strict=True))
        return replace(self.stack.requirement, sensitivities=slopes, constant=constant)

    @property
    def _parts(self) -> list[Dimension]:
        return [term.dimension for term in self.stack.terms]

    def _box(self, stretch: float) -> tuple[list[float], list[float]]:
        halves = [(d, d.half_width * (1 if d.kind is Kind.FIXED else stretch)) for d in self._parts]
        lows, highs = ([d.count * (d.middle + way * t) for d, t in halves] for way in (-1, 1))
        return lows, highs

    def _sizes(self, point: Sequence[float]) -> Sizes:
        return {d.name: total / d.count for d, total in zip(self._parts, point, strict=True)}


class Series(Form):
    """The sum of `series` independent units, each a sum or a curve."""

    def range(self, prove: bool, stretch: float) -> Range:
        unit = self._unit.range(prove, stretch)
        low, high = (self._count * self._passed(end) for end in (unit.low, unit.high))
        return unit._replace(low=low, high=high, tolerance=(high - low) / 2)

    def rounding(self, limits: Sequence[float]) -> Rounding:
        shares = [limit / self._count for limit in limits]
        unit = self._unit.rounding([*shares, *(self.stack.requirement.accepted or ())])
        return Rounding(*(self._count * each for each in unit))

    def moves(self, term: "Term") -> bool:
        return self._unit.moves(term)

    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        return self._unit.slopes_at(sizes)

    def relinearised(self) -> Requirement:
        unit = self._unit.relinearised()
        whole = self.stack.requirement
        return replace(whole, sensitivities=unit.sensitivities, constant=unit.constant)

    @property
    def _unit(self) -> Form:
        return self.stack.unit.form

    @property
    def _count(self) -> int:
        return self.stack.requirement.series

    def _passed(self, value: float) -> float:
        """The nearest to this value that a unit in the series can have."""
        return value


class Screened(Series):
    """A series of units that have each passed a test about their nominal."""

    def mean(self, side: int) -> float:
        return self._count * self._moments(self._unit.mean(side), self.stack.unit.sigma)[0]

    def sigma(self, inflated: bool) -> float:
        _, sigma = self._moments(self.stack.unit.mean, self._unit.sigma(inflated))
        return math.sqrt(self._count) * sigma

    def _passed(self, value: float) -> float:
        low, high = self.stack.requirement.passing
        return min(max(value, low), high)

    def _moments(self, mean: float, sigma: float) -> tuple[float, float]:
        """Mean and sigma of a normal unit after the screen (Evans, eq. 9)."""
        low, high = self.stack.requirement.passing
        if abs(self._passed(mean) - mean) >= _SCREEN_REACH * sigma:
            return self._passed(mean), 0.0
        try:
            kept = Truncated(Normal(mean, sigma), low, high)
        except NothingPassesError:  # so thin a slice of the bell is flat
            return (low + high) / 2, (high - low) / math.sqrt(12)
        return kept.mean, kept.sigma


def _error(part: Dimension) -> float:
    """How far rounding may have moved either limit from the one that was meant."""
    is_derived = part.kind is Kind.VARIABLE or part.origin.marking.features
    return ROUNDING * abs(part.middle) + (_DERIVED if is_derived else _TYPED) * part.half_width
