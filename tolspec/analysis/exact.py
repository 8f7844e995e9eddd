"""The exact distribution of a linear stack, by closed form or convolution."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tolspec.analysis.estimate import (
    CURVE_SCORES,
    Curve,
    Defects,
    Estimate,
    drifted_limits,
    intervals,
)
from tolspec.model.distributions import Constant, Normal, screened_sum
from tolspec.model.stack import Stack, correlations_among
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum
from tolspec.numerics.errors import NothingPassesError


def lacks(stack: Stack) -> Iterator[str]:
    if measure := stack.requirement.measure:
        if measure.is_simulated:
            yield "each sample of the part must be placed at its best"
    elif not stack.is_linear:
        yield "the response is not linear"
    correlated = {name for pair in stack.correlations for name in pair}
    for term in stack.terms:
        if term.name in correlated and not term.dimension.is_normal:
            yield f"{term.name} is correlated but not normal"


def defects(stack: Stack) -> Defects:
    return _defects(stack, _Sums(stack))


def estimate(stack: Stack) -> Estimate:
    """The distribution of constant + Σ a·X, as the convolution of those of the parts X.

    Fixed dimensions have none, and move it towards each limit in turn. With a screen, one unit's
    distribution is cut off at the screen's limits and then convolved with itself (Evans).
    """
    sums = _Sums(stack)
    central = sums.at(0)
    return Estimate(
        mean=central.mean + sums.shift(0),
        sigma=central.sigma,
        worst_means=(sums.at(-1).mean + sums.shift(-1), sums.at(1).mean + sums.shift(1)),
        intervals=intervals(sums.quantile),
        curve=curve_of(central),
        defects=_defects(stack, sums),
        unit_reject_rate=sums.unit_reject_rate(),
    )


class _Sums:
    """The result's distribution with the fixed dimensions low (-1), central (0) or high (1).

    Without a screen they only move it, so one sum and a `shift` serve all three.
    """

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._accepted = stack.requirement.accepted
        self._built: dict[int, IndependentSum] = {}

    def shift(self, side: int) -> float:
        return 0.0 if self._accepted else side * self._stack.fixed_reach

    def at(self, side: int) -> IndependentSum:
        side = side if self._accepted and self._stack.fixed_reach else 0
        if side not in self._built:
            self._built[side] = self._build(side)
        return self._built[side]

    def quantile(self, side: int, share: float) -> float:
        total = self.at(side)
        return (total.quantile(share) if total.sigma else total.mean) + self.shift(side)

    def unit_reject_rate(self) -> float | None:
        if not self._accepted:
            return None
        low, high = self._accepted
        units = [_plain_sum(self._stack.unit, side) for side in (-1, 1)]
        return max(unit.below(low) + unit.above(high) for unit in units)

    def _build(self, side: int) -> IndependentSum:
        if not self._accepted:
            return _plain_sum(self._stack, 0)
        unit, (low, high) = _plain_sum(self._stack.unit, side), self._accepted
        try:
            accepted = screened_sum(unit, low, high)
        except NothingPassesError:
            self._check_that_some_pass(low, high)
            # The fixed dimensions push units past the screen; the worst that pass lie on its edge.
            accepted = Constant(min(max(unit.mean, low), high))
        return IndependentSum([Addend(accepted, 1.0, self._stack.requirement.series)])

    def _check_that_some_pass(self, low: float, high: float) -> None:
        unit = self._stack.unit
        total, reach = _plain_sum(unit, 0), unit.fixed_reach + unit.slack
        if total.below(low - reach) + total.above(high + reach) > 1 - 1e-9:
            raise NothingPassesError(
                "its screen rejects practically every unit; the screen is about the nominal, "
                "so check that against the middle of the limits"
            )


def _plain_sum(stack: Stack, side: int) -> IndependentSum:
    """Normal parts, correlated or not, add up to one normal; the others are convolved with it."""
    normal = tuple(t for t in stack.terms if isinstance(t.dimension.distribution, Normal))
    names = {term.name for term in normal}
    others = [term for term in stack.varying_terms if term.name not in names]
    addends = [Addend(t.dimension.distribution, t.sensitivity, t.count) for t in others]
    linked = correlations_among(names, stack.correlations)
    if sigma := replace(stack, terms=normal, correlations=linked).sigma:
        addends.append(Addend(Normal(0.0, sigma), 1.0))
    counted = math.fsum(t.count * t.sensitivity * t.dimension.mean for t in others)
    return IndependentSum(addends, stack.mean - counted + side * stack.fixed_reach)


def _defects(stack: Stack, sums: _Sums) -> Defects:
    limits = stack.requirement.limits.items()
    return Defects.exactly({side: _tail(stack, sums, side, limit) for side, limit in limits})


def _tail(stack: Stack, sums: _Sums, side: int, limit: float) -> float:
    total = sums.at(side)
    end = total.support[side > 0]
    beyond = total.above if side > 0 else total.below
    limits = drifted_limits(
        limit - sums.shift(side), total.mean, total.sigma, stack.requirement.risk
    )
    tails = [0.0 if side * (end - each) <= stack.slack else beyond(each) for each in limits]
    return sum(tails) / len(tails)


def curve_of(total: IndependentSum) -> Curve | None:
    if not total.sigma:
        return None
    scores = CURVE_SCORES[::2] if total.is_normal else CURVE_SCORES  # a bell has no corner
    positions = total.mean + total.sigma * scores
    return Curve.of(positions, total.density(positions))
