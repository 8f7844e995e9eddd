"""Corrects the proportions between the tolerances, which rescaling a budget leaves as they were.

Each round stretches the design to the real boundary of each requirement, and adds the tangents
there as budgets. Earlier tangents stay while they are seen to lie outside the boundary. On a convex
boundary, with corners or without, that is Kelley's cutting planes; on a concave one only the newest
tangent survives, which is sequential linearisation.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tolspec.allocation.costing.budgets import Budget, budget
from tolspec.allocation.costing.correction import NO_BETTER, BudgetedProblem, Candidate
from tolspec.allocation.costing.judge import BOUNDLESS, Judge
from tolspec.allocation.costing.tangents import Boundary
from tolspec.model.assembly import Notice
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array

Cuts = Mapping[int | None, Sequence[Budget]]  # of one requirement, by side; None before any tangent

_MOST_ROUNDS = 60
_WORK = 4000  # convolutions, times the parts in each
_CLOSE_ENOUGH = 5e-3  # a stretch that is left to make, below which next to nothing can be saved
_FAR_FROM_NORMAL = 0.15  # a correction of the spread that casts doubt on the proportions too
_SAME = 1e-8  # of a budget
_WEAK, _LEASH = 1e-3, 8.0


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
            held = _leashes(trial, names, budgets)
            trial = problem.solve([*held, *others, *budgets])
            if _runs_away(trial, start):
                return start, unknown
            # The start is on the boundary by rescaling, and a leashed design has yet to move.
            if turn == 0 or any(trial.spent[: len(held)]):
                misses = unknown
                continue
            misses = {name: abs(math.log(edge.stretch)) for name, edge in edges.items()}
            if all(misses[name] <= _accuracy(edge.stack) for name, edge in edges.items()):
                break
    return trial, misses


def _leashes(found: Candidate, names: Iterable[str], budgets: Sequence[Budget]) -> list[Budget]:
    """A dimension that the tangents hardly see may grow only so far in one round."""
    assembly, held = found.assembly, []
    for name in names:
        own = [each for each in budgets if each.requirement == name]
        stack = assembly.stacks[name]
        power = 2 if stack.requirement.risk.is_statistical else 1
        weights = {
            d.name: 1 / (d.sigma**2 if power == 2 else d.half_width)
            for d in (term.dimension for term in stack.variable_terms)
            if not any(d.name in b.weights and b.share(d) > _WEAK * b.total for b in own)
        }
        if weights:
            held.append(Budget(name, weights, power, _LEASH * len(weights)))
    return held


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
