"""Equally producible tolerances that add up to the margin (Van Wyk, eq. 11.3).

With sensitivities a, t = σ·P / Σ|a|·σ gives every part the same Z = t / σ, and Σ|a|·t is just the
margin P. Under several requirements all the Z rise together, and a requirement that runs out
freezes its own dimensions. A curved response is then held against its true range.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from tolspec.allocation import by_sigma
from tolspec.allocation.by_sigma import BySigma, Margin, sigma_of
from tolspec.allocation.method import Obstacle
from tolspec.allocation.rounding import Cap, round_down, round_within
from tolspec.analysis.worst_case import true_range
from tolspec.model.assembly import Assembly
from tolspec.model.figures import amount
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor
from tolspec.numerics.solvers.roots import last_holding

_METHOD = "worst-case"
_HALVINGS = 30


def _margin(stack: Stack, goal: float) -> Margin:
    """Van Wyk, eqs. 11.1 and 11.2. Variable dimensions have no reach yet."""
    needed = goal * math.fsum(t.weight * sigma_of(t.dimension) for t in stack.variable_terms)
    pairs = zip(stack.room(*stack.worst_ends), stack.room(*stack.form.guarded), strict=True)
    # A limit that a screen guards has room enough.
    rooms = [max(room, needed) if guard >= -stack.slack else room for room, guard in pairs]
    return Margin.of(stack, min(rooms), needed)


def allocate(assembly: Assembly, executor: Executor) -> BySigma:
    budget = by_sigma.budgeted(assembly, _margin)
    margins = _to_be_met(assembly, budget.requirements)
    stacks = [assembly.stacks[name] for name in margins]
    curved = [
        s for s in stacks if s.requirement.is_binding and s.variable_terms and not s.is_linear
    ]
    obstacles = list(by_sigma.without_room(assembly, margins)) or [
        _too_curved(stack) for stack in curved if not true_range(stack).fits(stack)
    ]
    if obstacles:
        return by_sigma.infeasible(_METHOD, assembly, budget, obstacles)

    shared: dict[str, float] = {}
    caps: list[Cap] = []
    for stacks in by_sigma.in_turn(assembly, margins):
        _raise_together(stacks, margins, shared)
        caps += [Cap(_weights(stack), 1, margins[stack.name].available) for stack in stacks]
    tolerances = by_sigma.at_the_goal(assembly) | shared
    for stack in curved:
        if not (tightened := _tightened(stack, tolerances)):
            return by_sigma.infeasible(_METHOD, assembly, budget, [_too_curved(stack)])
        tolerances |= tightened
    drawing = round_within(assembly, tolerances, caps)
    if not all(_fits(stack, drawing, prove=True) for stack in curved):
        drawing = round_down(assembly, tolerances)
    no_room = [n for n, each in budget.requirements.items() if each.available <= 0]
    return by_sigma.allocated(_METHOD, assembly, budget, tolerances, drawing, passed_over=no_room)


def _to_be_met(assembly: Assembly, margins: Mapping[str, Margin]) -> Mapping[str, Margin]:
    """Adopted only for a zero-risk requirement's sake, the method must not fail the others.

    A statistical requirement that could never fit at worst case is then left to its verdict.
    """
    risks = {name: assembly.requirements[name].risk for name in margins}
    if assembly.allocation.method or not any(risk.kind == "zero" for risk in risks.values()):
        return margins
    return {
        name: each
        for name, each in margins.items()
        if each.available > assembly.stacks[name].slack or not risks[name].is_statistical
    }


def _weights(stack: Stack) -> dict[str, float]:
    return {term.name: term.weight for term in stack.variable_terms if term.weight}


def _raise_together(
    stacks: Sequence[Stack], margins: Mapping[str, Margin], frozen: dict[str, float]
) -> None:
    """Raise every Z together; a requirement that runs out adds its dimensions to `frozen`."""
    weights = {stack.name: _weights(stack) for stack in stacks}
    sigmas = {t.name: sigma_of(t.dimension) for stack in stacks for t in stack.variable_terms}
    feeds = defaultdict(list)
    for requirement, own in weights.items():
        for name in own:
            feeds[name].append(requirement)

    def ceiling(requirement: str) -> float:
        own = weights[requirement].items()
        spent = math.fsum(weight * frozen[name] for name, weight in own if name in frozen)
        rising = math.fsum(weight * sigmas[name] for name, weight in own if name not in frozen)
        left = margins[requirement].available - spent
        return left / rising if rising and left > 0 else math.inf

    ceilings = {requirement: ceiling(requirement) for requirement in weights}
    while ceilings:
        tightest = min(ceilings, key=ceilings.__getitem__)
        if (z := ceilings.pop(tightest)) == math.inf:
            return
        free = [name for name in weights[tightest] if name not in frozen]
        frozen.update({name: z * sigmas[name] for name in free})
        touched = {other for name in free for other in feeds[name] if other in ceilings}
        ceilings.update({other: ceiling(other) for other in touched})


def _fits(stack: Stack, tolerances: Mapping[str, float], *, prove: bool) -> bool:
    trial = stack.with_dimensions(
        term.dimension.with_tolerance(tolerances[term.name]) for term in stack.variable_terms
    )
    return true_range(trial, prove=prove).fits(trial)


def _tightened(stack: Stack, tolerances: Mapping[str, float]) -> dict[str, float] | None:
    """The stack's tolerances, shrunk in proportion until its true range fits."""

    def scaled(factor: float) -> dict[str, float]:
        return {term.name: factor * tolerances[term.name] for term in stack.variable_terms}

    def fits(factor: float, prove: bool = True) -> bool:
        return _fits(stack, scaled(factor), prove=prove)

    if fits(1.0):
        return scaled(1.0)
    for prove in (False, True):  # the quick search is nearly always right, and is then proven
        fitting = last_holding(partial(fits, prove=prove), 0.0, 1.0, _HALVINGS)
        fitting *= 1 - 1e-7  # inside the limit, not merely within rounding of it
        if fitting and fits(fitting):
            return scaled(fitting)
    return None


def _too_curved(stack: Stack) -> Obstacle:
    best, unit = true_range(stack), stack.requirement.unit
    message = (
        f"{stack.name} has nothing left to allocate: even with perfect parts, the given tolerances "
        f"spread it from {amount(best.low, unit, 6)} to {amount(best.high, unit, 6)}"
    )
    if best.undefined_at:
        message += ", or leave it undefined"
    return Obstacle(stack.name, message)


def _if_no_risk(assembly: Assembly) -> str:
    strict = (r for r in assembly.requirements.values() if r.is_binding and r.risk.kind == "zero")
    return next((f"{requirement.name} allows no risk" for requirement in strict), "")


METHOD = by_sigma.from_sigma(
    _METHOD,
    "equally producible tolerances that fit at worst case",
    "σ × P′ / Σ |a|·σ, where P′ also leaves out the set tolerances",
    allocate,
    _if_no_risk,
)
