"""The simple designs that the optimum must never be dearer than, as budgets."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from tolspec.allocation.costing.correction import NO_DESIGN, Corrected, Problem
from tolspec.allocation.costing.normal_budget import Budget
from tolspec.allocation.costing.refinement import refined
from tolspec.allocation.costing.tangents import at_worst_case
from tolspec.allocation.min_cost.problem import Solution, curve_of, in_tolerances, problem_of
from tolspec.model.dimension import Kind
from tolspec.model.stack import Stack


def rivals(problem: Problem[Solution], equal: float | None) -> Iterator[Sequence[Budget]]:
    """With normal tails there are none: the papers' answer stands."""
    if problem.judge.tails == "normal" or not problem.doubtful:
        return
    yield from _flat_at_their_max(problem)
    yield from _worst_case(problem)
    if equal:
        doubtful = {stack.name: stack for stack in problem.doubtful}
        yield [
            *(each for each in problem.opening if each.requirement not in doubtful),
            *(
                Budget(name, {term.name: 1.0}, 1, equal)
                for name, stack in doubtful.items()
                for term in stack.variable_terms
            ),
        ]


def equal_tolerance(problem: Problem[Solution], found: Corrected[Solution]) -> float | None:
    """The widest that all variable dimensions could share."""
    design = found.solution.design
    if len({d.unit for d in design.variables}) > 1:
        return None
    alone = {
        each.requirement: math.pow(each.total / sum(each.weights.values()), 1 / each.power)
        for each in in_tolerances(design, found.budgets)
    }
    doubtful = [stack.name for stack in problem.doubtful]
    widest = min(
        *(curve_of(d).most for d in design.variables),
        *(tolerance for name, tolerance in alone.items() if name not in doubtful),
        math.inf,
    )
    for name in doubtful:
        start, stack = (
            alone.get(name) or min(found.solution.tolerances.values()),
            design.stacks[name],
        )
        stack = stack.with_dimensions(
            t.dimension.with_tolerance(start) for t in stack.variable_terms
        )
        widest = min(widest, start * problem.judge.stretch(stack))
    least = max(curve_of(d).least for d in design.variables)
    return widest if widest and widest >= least * (1 - 1e-9) else None


def _flat_at_their_max(problem: Problem[Solution]) -> Iterator[Sequence[Budget]]:
    """Under a simulation, the share of a dimension without a slope is only a guess."""
    if not any(map(problem.judge.is_simulated, problem.doubtful)):
        return
    sloped = (problem.budget(stack, {}) for stack in problem.stacks)
    budgets = tuple(each for each in sloped if each.weights)
    held = {name for each in budgets for name in each.weights}
    loose = [d for d in problem.finest.variables if d.name not in held]
    if budgets != problem.opening and all(math.isfinite(curve_of(d).most) for d in loose):
        yield budgets


def _worst_case(problem: Problem[Solution]) -> Iterator[Sequence[Budget]]:
    """With no risk at all on the requirements whose parts all lie within bounds."""
    assembly = problem.finest
    for stack in filter(_is_bounded, problem.doubtful):
        assembly = assembly.with_requirement(at_worst_case(stack).requirement)
    if assembly is problem.finest:
        return
    strict = problem_of(assembly, problem.judge)
    with suppress(*NO_DESIGN):
        if not strict.obstacles(""):
            yield refined(strict, strict.rescaled()).budgets


def _is_bounded(stack: Stack) -> bool:
    parts = (term.dimension for term in stack.terms)
    return stack.requirement.risk.is_statistical and all(
        d.kind is Kind.FIXED
        or d.process.screened
        or d.process.shape.name in ("uniform", "triangular", "beta")
        for d in parts
    )
