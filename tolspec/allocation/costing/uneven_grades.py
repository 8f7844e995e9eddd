"""Grades such as H7 or +0.1/0, which move a dimension's middle as well as its width.

No single budget describes a requirement then: each limit is a row of its own, in which a grade
pays for how far it leans toward that limit and for how much it spreads.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from tolspec.allocation.costing.normal_budget import largest_sigma
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.stack import Stack, Term
from tolspec.numerics.normal import density
from tolspec.numerics.solvers.choice import Limit

_CONVEX_BELOW = 0.25  # the defect rate under which a drifted normal tail is sure to be convex
_ROUNDING = 1e-7


def is_uneven(stack: Stack) -> bool:
    return any(
        grade.offset for term in stack.variable_terms for grade in term.dimension.cost.grades
    )


def with_fresh_tangents(design: Assembly) -> Assembly:
    """Each curved response linearised again, at the middles that the grades give."""
    fresh = design
    for stack in filter(is_uneven, design.stacks.values()):
        if response := stack.requirement.response:
            middles = [term.dimension.count * term.dimension.middle for term in stack.terms]
            value, gradient = response.linearise(middles)
            if all(map(math.isfinite, (value, *gradient))):
                slopes = dict(zip(response.inputs, gradient, strict=True))
                constant = value - math.fsum(a * x for a, x in zip(gradient, middles, strict=True))
                tangent = replace(stack.requirement, sensitivities=slopes, constant=constant)
                fresh = fresh.with_requirement(tangent)
    return fresh


def overshoot(stack: Stack) -> float:
    """To first order, how far the nearer limit would have to move out; negative with room."""
    return max(-spare for _, _, spare in _bounds(stack))


def tangent_rows(
    tried: Stack,
    groups: Mapping[str, int],
    options: Sequence[Sequence[Dimension]],
    *,
    cautious: bool,
) -> Iterator[Limit]:
    """Rows that are exact at the tried choice, and for a linear worst case everywhere.

    Sigma is convex in the parts' sigmas, so its tangent in them shuts out no choice that passes as
    a normal result. It is concave in their variances: that `cautious` tangent admits too few.
    """

    def growth(term: Term, option: Dimension) -> float:
        old, new = term.dimension.sigma, option.sigma
        half_variance = (new**2 - old**2) / 2 if cautious else old * (new - old)
        return term.square_weight * half_variance / tried.sigma if tried.sigma else 0.0

    def change(term: Term, option: Dimension, lean: float, z: float | None) -> float:
        old, pull = term.dimension, lean * term.count * term.sensitivity
        if z is not None:
            return pull * (option.mean - old.mean) + z * growth(term, option)
        wider = option.half_width - old.half_width
        return pull * (option.middle - old.middle) + term.weight * wider

    for lean, z, spare in _bounds(tried):
        uses, total = {}, spare + tried.slack + _ROUNDING * (z or 0.0) * tried.sigma
        for term in tried.variable_terms:
            group = groups[term.name]
            changes = [change(term, option, lean, z) for option in options[group]]
            uses[group] = [each - min(changes) for each in changes]  # a Limit takes none below 0
            total -= min(changes)
        yield Limit(uses, total)


def _bounds(stack: Stack) -> Iterator[tuple[float, float | None, float]]:
    """Each as (lean, z, spare): lean × mean + z × sigma may grow by `spare`. No z at worst case."""
    requirement, risk = stack.requirement, stack.requirement.risk
    sides = [side for side, at in ((-1, requirement.min), (1, requirement.max)) if at is not None]
    if not risk.is_statistical:
        rooms = stack.room(*stack.worst_ends)
        yield from ((side, None, room) for side, room in zip(sides, rooms, strict=True))
        return
    margins, z = stack.margins, 1 / largest_sigma([1.0], risk)
    yield from ((side, z, m - z * stack.sigma) for side, m in zip(sides, margins, strict=True))
    if len(sides) == 2 and risk.z is None and min(margins) > 0 and risk.allowed < _CONVEX_BELOW:
        # Both tails share the risk, each weighted by its density where that is just spent.
        sigma = largest_sigma(margins, risk)
        low, high = (
            sum(density(m / (sigma * risk.inflate) + way * risk.shift) for way in (-1, 1))
            for m in margins
        )
        margin = (low * margins[0] + high * margins[1]) / (low + high)
        yield (high - low) / (low + high), margin / sigma, margin * (1 - stack.sigma / sigma)
