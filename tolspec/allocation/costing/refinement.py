"""Corrects the proportions between the tolerances, which resizing a budget leaves as they were.

A budget's weights come from the response's slopes at the nominal sizes and from the parts'
variances. What really counts is how each tolerance moves the *boundary*, where the requirement is
only just met. So each round stretches the parts to that boundary, and adds its tangents as budgets.

Earlier tangents stay while they are seen to lie outside the boundary. On a convex boundary, with
corners or without, that is Kelley's cutting-plane method; on a concave one only the newest tangent
survives, which is sequential linearisation.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tolspec.allocation.costing.budgets import Budget, budget, power_of, spread_of
from tolspec.allocation.costing.correction import NO_BETTER, BudgetedProblem, Candidate
from tolspec.allocation.costing.judge import BOUNDLESS, Judge, stretched, widened
from tolspec.analysis.worst_case import true_range
from tolspec.model.assembly import Notice
from tolspec.model.dimension import Dimension
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array

Cuts = Mapping[int | None, Sequence[Budget]]  # of one requirement, by side; None before any tangent

_GENTLE = 0.08  # a rise in the logarithm of the rate that is still close to proportional
_STEPS = tuple(0.01 / 4**n for n in range(12))
_AT_AN_EDGE = 1e-4  # the step where the rate leaps, or the response ends
_TOUCHING = 1e-5  # of the range
_UPRIGHT = 1e3  # a tangent's rise over the range, beyond which the response is about to end

_MOST_ROUNDS = 60
_WORK = 4000  # convolutions, times the parts in each
_CLOSE_ENOUGH = 5e-3  # a stretch that is left to make, below which next to nothing can be saved
_FAR_FROM_NORMAL = 0.15  # a correction of the spread that casts doubt on the proportions too
_SAME = 1e-8  # of a budget
_WEAK = 1e-3  # a share of a budget
_MOST_GROWTH = 8.0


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
        power, whole = power_of(self.stack), math.fsum(self.shares.values())
        weights = {
            d.name: share / whole / spread_of(d, power)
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
        if not self.stack.requirement.risk.is_statistical:
            return _AT_AN_EDGE, None
        for step in _STEPS:
            rise = self.judge.excess(stretched(self.stack, 1 + step)) - self._excess
            if 0 < rise < _GENTLE:
                return step, rise
        return _AT_AN_EDGE, None

    def _at_the_extremes(self) -> dict[int, Budget]:
        """Empty where the end of the response's domain holds the tolerances back, not a limit."""
        stack, found = self.stack, true_range(self.stack, prove=False)
        if min(stack.room(found.low, found.high)) > _TOUCHING * found.tolerance:
            return {}
        sides, extremes = {}, {-1: (found.low, found.low_at), 1: (found.high, found.high_at)}
        for side, limit in stack.requirement.limits.items():
            end, sizes = extremes[side]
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
                sides[side] = Budget(stack.name, weights, 1, total, is_at_an_extreme=True)
        return sides


def refined(problem: BudgetedProblem, start: Candidate) -> Candidate:
    """The cheaper of `start` and the design that the tangents lead to."""
    if names := [stack.name for stack in refinable(problem)]:
        with suppress(*NO_BETTER):
            trial, misses = _along_tangents(problem, start, names)
            best = min(start, problem.corrected(trial), key=lambda each: each.cost)
            close = (name for name in names if misses.get(name, 0.0) < _CLOSE_ENOUGH)
            return replace(best, proportioned=frozenset(close))
    return start


def challenged(problem: BudgetedProblem, best: Candidate, rival: Sequence[Budget]) -> Candidate:
    """The cheaper of `best` and what other budgets lead to, if they start out cheaper."""
    with suppress(*NO_BETTER):
        plain = problem.solve(rival)
        if plain.cost >= best.cost:
            return best
        if problem.passes(plain):
            is_tie = plain.cost > best.cost * (1 - 1e-4)
            best = replace(plain, proportioned=best.proportioned if is_tie else frozenset())
            if is_tie:
                return best
        settled = problem.corrected(plain, ceiling=best.cost)
        if settled.cost < best.cost and problem.passes(settled):
            return refined(problem, settled)
    return best


def unproven(problem: BudgetedProblem, found: Candidate) -> Iterator[Notice]:
    """Where the proportions were not worked out, and the normal model is a poor guide to them."""
    for name in (stack.name for stack in problem.doubtful if stack.name in found.binding):
        stack = found.assembly.stacks[name]
        if name in found.proportioned or len(stack.variable_terms) < 2:
            continue
        if _is_corrected(stack, problem.judge) and not _is_nearly_normal(stack, found):
            message = (
                f'the design meets "{name}", but the shares of its tolerances could not be fitted '
                "to how the result really varies, so a cheaper design may exist"
            )
            yield Notice("unproven", message, stack.requirement.place)


def refinable(problem: BudgetedProblem) -> list[Stack]:
    """A simulation is too slow and too noisy to take slopes from."""
    judge = problem.judge
    return [s for s in problem.doubtful if _is_corrected(s, judge) and not judge.is_simulated(s)]


def affordable_rounds(problem: BudgetedProblem) -> int:
    convolved = (s for s in refinable(problem) if s.requirement.risk.is_statistical)
    work = sum((len(s.variable_terms) + 6) * len(s.terms) for s in convolved)
    return min(_MOST_ROUNDS, _WORK // max(work, 1))


def boundaries(
    found: Candidate, names: Iterable[str], judge: Judge
) -> Iterator[tuple[str, Boundary]]:
    """Of the requirements that hold the design back, or that it breaks."""
    for name in names:
        stack = found.assembly.stacks[name]
        matters = name in found.binding or judge.excess(stack) > 0
        if matters and (edge := Boundary.of(stack, judge)):
            yield name, edge


def _along_tangents(
    problem: BudgetedProblem, start: Candidate, names: Sequence[str]
) -> tuple[Candidate, dict[str, float]]:
    """The last design, and how far the one before it lay from each boundary that it was near."""
    cuts: dict[str, Cuts] = {
        name: {None: [each for each in start.budgets if each.requirement == name]} for name in names
    }
    others = [each for each in start.budgets if each.requirement not in cuts]
    unknown = dict.fromkeys(names, math.inf)
    trial, misses = start, unknown
    with suppress(*NO_BETTER):
        for turn in range(affordable_rounds(problem)):
            if not (edges := dict(boundaries(trial, names, problem.judge))):
                break
            cuts |= {name: _updated(cuts[name], edge) for name, edge in edges.items()}
            budgets = [each for own in cuts.values() for side in own.values() for each in side]
            caps = _growth_caps(trial, names, budgets)
            trial = problem.solve([*caps, *others, *budgets])
            if _runs_away(trial, start):
                return start, unknown
            # The start is on the boundary by rescaling, and a capped one has yet to move.
            if turn == 0 or any(trial.spent[: len(caps)]):
                misses = unknown
                continue
            misses = {name: abs(math.log(edge.stretch)) for name, edge in edges.items()}
            if all(misses[name] <= _accuracy(edge.stack) for name, edge in edges.items()):
                break
    return trial, misses


def _growth_caps(found: Candidate, names: Iterable[str], budgets: Sequence[Budget]) -> list[Budget]:
    """A dimension that the tangents hardly see may grow only so far in one round."""
    assembly, caps = found.assembly, []
    for name in names:
        own = [each for each in budgets if each.requirement == name]
        stack = assembly.stacks[name]
        power = power_of(stack)
        weights = {
            d.name: 1 / spread_of(d, power)
            for d in (term.dimension for term in stack.variable_terms)
            if not any(d.name in b.weights and b.share(d) > _WEAK * b.total for b in own)
        }
        if weights:
            caps.append(Budget(name, weights, power, _MOST_GROWTH * len(weights)))
    return caps


def _updated(cuts: Cuts, edge: Boundary) -> Cuts:
    """With the new tangents, and without those that promise less room than there really is."""
    if not (fresh := edge.tangents()):
        return cuts
    parts = [term.dimension for term in edge.stack.variable_terms]

    def shares(each: Budget) -> Array:
        return np.array(
            [each.share(d) / each.total if d.name in each.weights else 0 for d in parts]
        )

    updated: dict[int | None, list[Budget]] = {
        side: [old for old in own if shares(old).sum() <= 1 + _SAME]
        for side, own in cuts.items()
        if side is not None
    }
    for side, new in fresh.items():
        rises = ((old, shares(old) - shares(new)) for old in updated.get(side, ()))
        kept = [old for old, rise in rises if rise.sum() < _SAME < np.abs(rise).max()]
        updated[side] = [*kept, new]
    return updated


def _accuracy(stack: Stack) -> float:
    return 3e-5 if stack.requirement.risk.is_statistical else 3e-7


def _runs_away(trial: Candidate, start: Candidate) -> bool:
    before, after = start.assembly, trial.assembly.dimensions
    return any(after[d.name].half_width > BOUNDLESS * d.half_width for d in before.variables)


def _is_corrected(stack: Stack, judge: Judge) -> bool:
    """With normal tails, a statistical requirement keeps the papers' proportions."""
    is_free = judge.tails == "exact" or not stack.requirement.risk.is_statistical
    return is_free and not judge.trusts_budget(stack)


def _is_nearly_normal(stack: Stack, found: Candidate) -> bool:
    normal = budget(stack)
    has_flat = len(normal.weights) < len(stack.variable_terms)
    if has_flat or normal.total <= 0 or not stack.requirement.risk.is_statistical:
        return False
    spread = math.sqrt(normal.used_by(found.assembly) / normal.total)
    return abs(math.log(spread)) < _FAR_FROM_NORMAL
