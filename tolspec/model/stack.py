"""One requirement with its dimensions: what every analysis reads."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.forms import ROUNDING, Form, form_of
from tolspec.model.requirement import Requirement, Rounding
from tolspec.numerics.arrays import Array

if TYPE_CHECKING:
    from tolspec.model.fitting import Fitting

Correlations = Mapping[tuple[str, str], float]  # each pair once

# Of the half-range: the most that is ever forgiven, and the most that figures are given for.
_MOST_SLACK, _MOST_ROUNDING = 1e-4, 0.05
_HARMLESS = 1e-9  # a rounding error, as a share of the result or the widest tolerance


@dataclass(frozen=True)
class Simulation:
    samples: int = 1_000_000
    seed: int = 1
    forced: bool = False  # also run on a linear stack, which needs none


@dataclass(frozen=True)
class Term:
    """`count` independent parts, each moving the result by `sensitivity`."""

    dimension: Dimension
    sensitivity: float
    count: int

    @property
    def name(self) -> str:
        return self.dimension.name

    @property
    def weight(self) -> float:
        """n·|a|: what a tolerance is multiplied by in a worst-case sum."""
        return self.count * abs(self.sensitivity)

    @property
    def square_weight(self) -> float:
        """n·a²: what a variance is multiplied by in a statistical sum."""
        return self.count * self.sensitivity**2

    @property
    def reach(self) -> float:
        return self.weight * self.dimension.half_width

    @property
    def variance(self) -> float:
        return self.square_weight * self.dimension.sigma**2


@dataclass(frozen=True)
class Stack:
    """Its figures are first order, and so exact for a linear requirement without a screen."""

    requirement: Requirement
    terms: tuple[Term, ...]  # their counts include the requirement's series
    correlations: Correlations = field(default_factory=dict)
    simulation: Simulation = field(default_factory=Simulation)
    # Shims and matchings that bear on it. The figures here are then of parts picked at random.
    fitting: "Fitting | None" = None

    @property
    def name(self) -> str:
        return self.requirement.name

    @property
    def form(self) -> Form:
        return form_of(self)

    @property
    def is_linear(self) -> bool:
        """Whether one unit is, before any screen."""
        if measure := self.requirement.measure:
            return measure.is_linear(self.requirement.risk)
        return self.requirement.response is None

    @property
    def is_screened(self) -> bool:
        return self.requirement.screen is not None

    @property
    def is_sum(self) -> bool:
        """Whether the slopes are the whole truth: it is linear, unscreened and not fitted."""
        return self.is_linear and not self.is_screened and self.fitting is None

    @property
    def is_normal(self) -> bool:
        """Whether the result is exactly normal, with the fixed dimensions anywhere."""
        parts = (term.dimension for term in self.terms if term.dimension.kind is not Kind.FIXED)
        return self.is_sum and all(part.is_normal for part in parts)

    @property
    def is_linear_at_worst_case(self) -> bool:
        return self.is_linear and not self.requirement.risk.is_statistical

    @property
    def parts(self) -> list[Dimension]:
        """Those of its terms, and any others that its shims or classes make it depend on."""
        return [*self.fitting.parts.values()] if self.fitting else [t.dimension for t in self.terms]

    @property
    def fixed_parts(self) -> list[Dimension]:
        """The bought-in ones, but for those that have only one size."""
        return [part for part in self.parts if part.kind is Kind.FIXED and part.half_width]

    def terms_of(self, kind: Kind) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term.dimension.kind is kind)

    @cached_property
    def variable_terms(self) -> tuple[Term, ...]:
        return self.terms_of(Kind.VARIABLE)

    @cached_property
    def varying_terms(self) -> tuple[Term, ...]:
        """The terms that spread statistically and can move the result."""
        form = self.form
        return tuple(term for term in self.terms if term.dimension.sigma and form.moves(term))

    @property
    def flat_terms(self) -> tuple[Term, ...]:
        """The variable terms that move the result without a slope, as x does x² at 0."""
        form = self.form
        return tuple(t for t in self.variable_terms if not t.sensitivity and form.moves(t))

    @property
    def constant(self) -> float:
        """Of the whole series."""
        return self.requirement.series * self.requirement.constant

    @cached_property
    def unit(self) -> "Stack":
        """One unit of a series, before its screen and without limits."""
        whole = self.requirement
        single = replace(
            whole, series=1, screen=None, min=None, max=None, nominal=whole.nominal / whole.series
        )
        terms = tuple(Term(t.dimension, t.sensitivity, t.dimension.count) for t in self.terms)
        return replace(self, requirement=single, terms=terms)

    @property
    def tangent(self) -> "Stack":
        """The linear stack of the same slopes."""
        return self.with_requirement(response=None, measure=None)

    @cached_property
    def middle(self) -> float:
        """The result with every dimension at the middle of its limits."""
        return self.result(term.dimension.middle for term in self.terms)

    @cached_property
    def reach(self) -> float:
        """Σ|a·t|, over all dimensions."""
        return math.fsum(term.reach for term in self.terms)

    @cached_property
    def fixed_reach(self) -> float:
        return math.fsum(term.reach for term in self.terms_of(Kind.FIXED))

    @cached_property
    def worst_ends(self) -> tuple[float, float]:
        """The lowest and highest result, with every dimension anywhere inside its limits."""
        down, up = self.bonus_overlap()
        return self.middle - self.reach + down, self.middle + self.reach - up

    @cached_property
    def mean(self) -> float:
        """With the fixed dimensions at their middle."""
        return self.form.mean(0)

    @cached_property
    def worst_means(self) -> tuple[float, float]:
        """The mean with the fixed dimensions pushing it down, and pushing it up."""
        return self.form.mean(-1), self.form.mean(1)

    @cached_property
    def sigma(self) -> float:
        return self.form.sigma(inflated=False)

    @cached_property
    def inflated_sigma(self) -> float:
        return self.form.sigma(inflated=True)

    @cached_property
    def margins(self) -> tuple[float, ...]:
        """From the worst mean to each limit that there is, the lower first."""
        return self.room(*self.worst_means)

    @property
    def margin(self) -> float | None:
        """Van Wyk's P (eq. 11.1)."""
        return min(self.margins, default=None)

    @cached_property
    def slack(self) -> float:
        """The rounding error within which a value counts as on its limit.

        Where huge terms cancel, the bound is no longer small against the range. The doubt then
        counts against the design.
        """
        error, half_range, size = self._rounding
        return min(error, _MOST_SLACK * half_range + ROUNDING * size) if half_range else error

    @property
    def drowns_in_rounding(self) -> bool:
        """Whether rounding error could make up a good part of the range.

        A response that hardly varies, at a crest for one, is mostly rounding but no worse for it.
        """
        error, half_range, size = self._rounding
        parts = [term.dimension for term in self.terms]
        largest, widest = max(abs(d.middle) for d in parts), max(d.half_width for d in parts)
        are_blurred = ROUNDING * largest > _MOST_ROUNDING * widest
        is_harmless = not (self.is_linear or are_blurred) and error < _HARMLESS * max(size, widest)
        return error > _MOST_ROUNDING * half_range > 0 and not is_harmless

    @cached_property
    def _rounding(self) -> Rounding:
        return self.form.rounding(list(self.requirement.limits.values()))

    def result(self, sizes: Iterable[float]) -> float:
        """To first order, with each term's parts at its size."""
        parts = (t.count * t.sensitivity * size for t, size in zip(self.terms, sizes, strict=True))
        return math.fsum([self.constant, *parts])

    def with_dimensions(self, changed: Iterable[Dimension]) -> "Stack":
        by_name = {dimension.name: dimension for dimension in changed}
        terms = (
            Term(by_name[t.name], t.sensitivity, t.count) if t.name in by_name else t
            for t in self.terms
        )
        fitting = self.fitting and self.fitting.with_parts(by_name.values())
        return replace(self, terms=tuple(terms), fitting=fitting)

    def with_requirement(self, **changes: Any) -> "Stack":
        return replace(self, requirement=replace(self.requirement, **changes))

    def with_samples(self, samples: int) -> "Stack":
        return replace(self, simulation=replace(self.simulation, samples=samples))

    @property
    def limits_with_slack(self) -> dict[int, float]:
        """By side, each moved out by the slack within which a result counts as on it."""
        return {side: at + side * self.slack for side, at in self.requirement.limits.items()}

    def room(self, low: float, high: float) -> tuple[float, ...]:
        """How far a range stays inside each limit that there is; negative where it does not."""
        limits = self.requirement.limits.items()
        return tuple(at - high if side > 0 else low - at for side, at in limits)

    def least_room(self, low: float, high: float) -> float | None:
        """To the nearer limit; None without limits."""
        return min(self.room(low, high), default=None)

    def bonus_overlap(self, stretch: float = 1.0) -> tuple[float, float]:
        """How much of Σ|a·t| no real part can reach, downwards and upwards.

        A zone has its full bonus at one limit of its feature's size and none at the other, so
        where both are in the stack the worst case takes each limit with the bonus that it has.
        `stretch` multiplies the tolerances that are not fixed.
        """

        def stretched(term: Term, half_width: float) -> float:
            return term.weight * half_width * (1 if term.dimension.kind is Kind.FIXED else stretch)

        down = up = 0.0
        for size, zones in self._sizes_with_bonus:
            swing = stretched(size, size.dimension.half_width)
            lean = math.copysign(swing, size.sensitivity)
            at_largest = at_smallest = 0.0
            for zone in zones:
                marking = zone.dimension.origin.marking
                bonus = stretched(zone, zone.dimension.half_width - marking.zone / 2)
                if (size.dimension.origin.marking.feature == "hole") == (marking.modifier == "mmc"):
                    at_largest += bonus
                else:
                    at_smallest += bonus
            apart = swing + at_largest + at_smallest
            down += apart - max(at_largest - lean, at_smallest + lean)
            up += apart - max(at_largest + lean, at_smallest - lean)
        return down, up

    def variance_shares(self, *, inflated: bool = False) -> dict[str, float]:
        """Each term's part of the unscreened variance, with half of each covariance."""
        spread = {
            term.name: math.copysign(math.sqrt(term.variance), term.sensitivity)
            * (term.dimension.process.inflation if inflated else 1)
            for term in self.terms
        }
        shares = {name: value**2 for name, value in spread.items()}
        for (first, second), rho in self.correlations.items():
            covariance = rho * spread[first] * spread[second]
            shares[first] += covariance
            shares[second] += covariance
        return shares

    @cached_property
    def _sizes_with_bonus(self) -> list[tuple[Term, list[Term]]]:
        """Each hole or pin, with the zones that take their bonus from it, part for part."""
        sizes = {t.name: t for t in self.terms if t.dimension.origin.marking.feature}
        zones: dict[str, list[Term]] = {}
        for term in self.terms if sizes else ():
            marking = term.dimension.origin.marking
            size = sizes.get(marking.features[0]) if marking.modifier and marking.features else None
            if size and size.count == term.count:
                zones.setdefault(size.name, []).append(term)
        return [(sizes[name], each) for name, each in zones.items()]


def correlations_among(names: Container[str], correlations: Correlations) -> Correlations:
    return {(a, b): rho for (a, b), rho in correlations.items() if a in names and b in names}


def correlation_matrix(names: Sequence[str], correlations: Correlations) -> Array:
    """In the order of `names`. A pair that is not listed counts as 0."""
    row = {name: index for index, name in enumerate(names)}
    matrix = np.eye(len(names))
    for (first, second), rho in correlations_among(row, correlations).items():
        matrix[row[first], row[second]] = matrix[row[second], row[first]] = rho
    return matrix


def linked_groups(links: Iterable[Iterable[str]]) -> list[list[str]]:
    """The names that chains of links, such as correlated pairs, tie together. Each is sorted."""
    group_of: dict[str, list[str]] = {}
    for link in links:
        joined: list[str] = []
        for name in link:
            small, large = sorted((joined, group_of.setdefault(name, [name])), key=len)
            if small is not large:
                large += small
                group_of.update(dict.fromkeys(small, large))
            joined = large
    return [sorted(group) for name, group in group_of.items() if name == group[0]]
