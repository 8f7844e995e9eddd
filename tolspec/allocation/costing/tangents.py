"""Budgets that follow a requirement's real boundary, where its tangent at the nominal does not."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

from tolspec.allocation.costing.budgets import Budget
from tolspec.allocation.costing.judge import BOUNDLESS, Judge, stretched, widened
from tolspec.analysis.worst_case import true_range
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Risk
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Serial

_GENTLE = 0.08  # a rise in the logarithm of the rate that is still close to proportional
_STEPS = tuple(0.01 / 4**n for n in range(12))
_AT_AN_EDGE = 1e-4  # the step where the rate leaps, or the response ends
_TOUCHING = 1e-5  # of the range
_UPRIGHT = 1e3  # a tangent's rise over the range, beyond which the response is about to end


@dataclass(frozen=True)
class Boundary:
    """A stack whose variable dimensions are stretched until its requirement is only just met."""

    stack: Stack
    stretch: float
    judge: Judge

    @classmethod
    def of(cls, stack: Stack, judge: Judge) -> "Boundary | None":
        stretch = judge.stretch(stack)
        return cls(stretched(stack, stretch), stretch, judge) if 0 < stretch < BOUNDLESS else None

    def tangents(self) -> dict[int, Budget]:
        """At worst case one for the lower limit (−1) and one for the upper (1); else one (0)."""
        if not self.stack.requirement.risk.is_statistical and (sides := self._at_the_extremes()):
            return sides
        power = 2 if self.stack.requirement.risk.is_statistical else 1
        whole = math.fsum(self.shares.values())
        weights = {
            d.name: share / whole / (d.sigma**2 if power == 2 else d.half_width)
            for d in (term.dimension for term in self.stack.variable_terms)
            if (share := self.shares[d.name])
        }
        return {0: Budget(self.stack.name, weights, power, 1.0)} if weights else {}

    @cached_property
    def shares(self) -> dict[str, float]:
        """The `effect` of widening each variable dimension; they add up to about 1."""
        dimensions = (term.dimension for term in self.stack.variable_terms)
        return {d.name: max(self.effect(d, widened), 0.0) for d in dimensions}

    def effect(self, part: Dimension, change: Callable[[Dimension, float], Dimension]) -> float:
        """What changing one part by a factor does, as a share of what widening all by it does."""
        step, rise = self._step
        changed = self.stack.with_dimensions([change(part, 1 + step)])
        if rise:
            return (self.judge.excess(changed) - self._excess) / rise
        return (1 - self.judge.stretch(changed)) / step

    @cached_property
    def _excess(self) -> float:
        return self.judge.excess(self.stack)

    @cached_property
    def _step(self) -> tuple[float, float | None]:
        """A small stretch and how far it raises the excess; None where that has no slope."""
        for step in _STEPS if self.stack.requirement.risk.is_statistical else ():
            rise = self.judge.excess(stretched(self.stack, 1 + step)) - self._excess
            if 0 < rise < _GENTLE:
                return step, rise
        return _AT_AN_EDGE, None

    def _at_the_extremes(self) -> dict[int, Budget]:
        """Empty where the end of the response's domain holds the tolerances back, not a limit."""
        stack, found = self.stack, true_range(self.stack, prove=False)
        if min(stack.room(found.low, found.high)) > _TOUCHING * found.tolerance:
            return {}
        whole, sides = stack.requirement, {}
        for side, limit, end, sizes in (
            (-1, whole.min, found.low, found.low_at),
            (1, whole.max, found.high, found.high_at),
        ):
            if limit is None:
                continue
            slopes = stack.form.slopes_at(sizes)
            rises = [
                (t, side * t.count * slopes[t.name] * (sizes[t.name] - t.dimension.middle))
                for t in stack.variable_terms
            ]
            if not sum(abs(rise) for _, rise in rises) <= _UPRIGHT * found.tolerance:
                return {}
            weights = {t.name: rise / t.dimension.half_width for t, rise in rises if rise > 0}
            total = side * (limit - end) + math.fsum(rise for _, rise in rises if rise > 0)
            if weights:
                sides[side] = Budget(stack.name, weights, 1, total, per_margin=1.0)
        return sides


def flat_reaches(stack: Stack, tails: str) -> dict[str, float]:
    """For variable dimensions without a slope at the nominal, how far each may go if alone.

    Those that never reach a limit are left out, and so are all under the papers' normal tails.
    """
    if tails == "normal" and stack.requirement.risk.is_statistical:
        return {}
    flat = [term.name for term in stack.flat_terms]
    reaches = {name: _reach(stack, [name]) for name in flat}
    if idle := [name for name in flat if reaches[name] > BOUNDLESS]:  # such as x and y in x·y
        reaches |= dict.fromkeys(idle, _reach(stack, idle))
    return {name: reach for name, reach in reaches.items() if 0 < reach < BOUNDLESS}


def at_worst_case(stack: Stack) -> Stack:
    return replace(stack, requirement=replace(stack.requirement, risk=Risk()))


def _reach(stack: Stack, names: Collection[str]) -> float:
    """The tolerance at which these dimensions take the result to a limit, all others perfect."""
    centred = [term.dimension.with_limits(nominal=term.dimension.middle) for term in stack.terms]

    def stack_at(tolerance: float) -> Stack:
        parts = (d.with_tolerance(tolerance * (d.name in names)) for d in centred)
        return at_worst_case(stack).with_dimensions(parts)

    judge = Judge(Serial())
    reach = judge.widest(stack_at, 1.0)
    # A range that grows away from the only limit comes to look as if it touched it.
    return reach if judge.excess(stack_at(2 * reach)) > 0 else math.inf
