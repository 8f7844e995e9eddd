"""What each requirement leaves for its variable dimensions, if the assembly is normal.

With n parts of sensitivity a, a worst-case requirement limits Σ n·|a|·t, the weighted sum of the
tolerances t. A statistical one limits the variance Σ n·a²·σ², to the most at which a normal
result meets the risk. Either is a budget, less what the other dimensions already take.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from tolspec.allocation.method import TooExtremeError
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.requirement import Risk
from tolspec.model.stack import Stack, correlations_among
from tolspec.numerics.normal import density, tail, tail_inverse
from tolspec.numerics.solvers.roots import last_below_zero
from tolspec.numerics.solvers.separable import Rows


@dataclass(frozen=True)
class Budget:
    """Σ weight × tolerance ≤ total at zero risk (power 1), else Σ weight × σ² ≤ total (power 2)."""

    requirement: str
    weights: Mapping[str, float]  # of the variable dimensions that move the result
    power: int
    total: float  # negative when the other dimensions already take too much
    per_margin: float = 1.0  # how fast the total grows as every limit moves outward
    is_at_an_extreme: bool = False  # a tangent to the true range, whose `per_margin` is no guess

    def share(self, dimension: Dimension) -> float:
        return self.weights[dimension.name] * spread_of(dimension, self.power)

    def used_by(self, assembly: Assembly) -> float:
        return math.fsum(self.share(assembly.dimensions[name]) for name in self.weights)


def power_of(stack: Stack) -> int:
    """Of its budgets: tolerances add at worst case, and their squares otherwise."""
    return 2 if stack.requirement.risk.is_statistical else 1


def spread_of(dimension: Dimension, power: int) -> float:
    """What a budget of that power limits: the tolerance, or the variance."""
    return dimension.half_width if power == 1 else dimension.sigma**2


def binding_stacks(assembly: Assembly) -> list[Stack]:
    """The requirements that can fail the build and that a variable dimension feeds."""
    return [
        stack
        for stack in assembly.stacks.values()
        if stack.requirement.is_binding and any(map(stack.form.moves, stack.variable_terms))
    ]


def budget(stack: Stack) -> Budget:
    """For a binding requirement without a screen, whatever widths its variable dimensions have."""
    moving = [term for term in stack.variable_terms if term.sensitivity]
    given = without_variation(stack)
    if not stack.requirement.risk.is_statistical:
        room = min(given.room(*given.worst_ends))
        return Budget(stack.name, {term.name: term.weight for term in moving}, 1, room)
    margins, risk = given.margins, stack.requirement.risk
    sigma = largest_sigma(margins, risk)
    weights = {term.name: term.square_weight for term in moving}
    per_margin = _variance_per_margin(margins, sigma, risk)
    return Budget(stack.name, weights, 2, sigma**2 - given.sigma**2, per_margin)


def without_variation(stack: Stack) -> Stack:
    """The stack with every variable dimension made perfectly, and folded into its constant."""
    variables, whole = stack.variable_terms, stack.requirement
    centre = _stated_mean if whole.risk.is_statistical else attrgetter("middle")
    sizes = [term.count * term.sensitivity * centre(term.dimension) for term in variables]
    constant = whole.constant + math.fsum(sizes) / whole.series
    others = tuple(term for term in stack.terms if term.dimension.kind is not Kind.VARIABLE)
    linked = correlations_among({term.name for term in others}, stack.correlations)
    tangent = replace(whole, constant=constant, response=None, measure=None)
    return replace(stack, requirement=tangent, terms=others, correlations=linked)


def normal_rate(margins: Sequence[float], sigma: float, risk: Risk) -> float:
    """The rate that the risk limits: the heavier tail for a Z, both tails with drift for ppm."""
    if not sigma:
        return float(min(margins) < 0)
    if risk.z is not None:
        return tail(min(margins) / sigma)
    return min(1.0, math.fsum(tail(z) for m in margins for z in drifted(m, sigma, risk)) / 2)


def largest_sigma(margins: Sequence[float], risk: Risk) -> float:
    """At which a normal assembly meets a statistical risk of under one half; 0 without a margin."""
    nearest = min(margins)
    if nearest <= 0:
        return 0.0
    if risk.z is not None:
        return nearest / risk.z
    z = tail_inverse(risk.allowed / len(margins)) + risk.shift
    safe = nearest / (z * risk.inflate)

    def excess(growth: float) -> float:
        return log_ratio(normal_rate(margins, safe * math.exp(growth), risk), risk.allowed)

    growth = last_below_zero(excess, slope=z * z + 1, window=1e-12, resolution=1e-15, reach=40)
    return safe * math.exp(growth)


def _variance_per_margin(margins: Sequence[float], sigma: float, risk: Risk) -> float:
    """How fast the square of the largest `sigma` grows with all the margins."""
    if not sigma:
        return 0.0
    if risk.z is not None:
        return 2 * sigma / risk.z
    pulls = [(m, density(z)) for m in margins for z in drifted(m, sigma, risk)]
    return 2 * sigma**2 * sum(pull for _, pull in pulls) / sum(m * pull for m, pull in pulls)


def log_ratio(rate: float, allowed: float) -> float:
    return math.log(rate / allowed) if rate > 0 else -math.inf


def drifted(margin: float, sigma: float, risk: Risk) -> tuple[float, float]:
    """The Z of a margin after the risk's drift, one way and the other."""
    z = margin / (sigma * risk.inflate)
    return z - risk.shift, z + risk.shift


def rows_of(budgets: Sequence[Budget], names: Sequence[str], squared: Sequence[bool]) -> Rows:
    """The budgets as the solver takes them, with one column for each name."""
    if spent := next((each.requirement for each in budgets if each.total <= 0), None):
        raise TooExtremeError(f'the margin of "{spent}" is lost in the rounding of its sizes')
    columns = {name: index for index, name in enumerate(names)}
    return Rows(
        np.array([row for row, each in enumerate(budgets) for _ in each.weights], dtype=np.intp),
        np.array([columns[name] for each in budgets for name in each.weights], dtype=np.intp),
        np.array([weight / each.total for each in budgets for weight in each.weights.values()]),
        np.array(squared, dtype=bool),
        len(names),
    )


def _stated_mean(dimension: Dimension) -> float:
    return dimension.middle if dimension.process.mean is None else dimension.process.mean
