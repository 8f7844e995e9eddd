"""The cheapest processes and limits within given budgets, and their values on the drawing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tolspec.allocation.costing.correction import Corrected, Problem, rows_of
from tolspec.allocation.costing.exact_tails import Judge
from tolspec.allocation.costing.ladders import Rung, drawings
from tolspec.allocation.costing.normal_budget import Budget
from tolspec.allocation.rounding import drawing_values
from tolspec.model.assembly import Assembly
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Dimension
from tolspec.numerics.normal import tail, tail_inverse
from tolspec.numerics.solvers.rework import Parts, cheapest_design

WIDEST = 6.0  # u

_MEAN_SQUARES = {"uniform": 1 / 3, "parabolic": 3 / 5, "normal": 0.0}


@dataclass(frozen=True)
class Solution:
    design: Assembly
    limits: Mapping[str, float]
    cost: float
    multipliers: Sequence[float]


def problem_of(
    assembly: Assembly, judge: Judge, leverage: Mapping[str, float]
) -> Problem[Solution]:
    """`leverage`: how many times more a part's rework does for the tails than for the variance."""
    sigmas = ((d, 0.0 if model_of(d).beta else d.process.sigma or 0.0) for d in assembly.variables)
    finest = assembly.with_dimensions(made(d, s, s * tightest_limit(assembly)) for d, s in sigmas)
    return Problem(finest, partial(_solve, assembly, leverage), judge)


def roundings(found: Corrected[Solution]) -> Iterator[Assembly]:
    design, tightest = found.solution.design, tightest_limit(found.solution.design)
    ladders = {d.name: _ladder(d, tightest) for d in design.variables}
    for drawing in drawings(ladders, found.budgets):
        yield design.with_dimensions(_at(d, drawing[d.name], tightest) for d in design.variables)


def made(dimension: Dimension, sigma: float, tolerance: float) -> Dimension:
    shape = model_of(dimension).repaired
    repaired = None if shape == "normal" else shape
    made = dimension.with_process(sigma=sigma, screened=not repaired, repaired=repaired)
    return made.with_tolerance(tolerance)


def rejected(part: Dimension) -> float:
    return 2 * tail(part.half_width / part.as_made.sigma)


def cost_of(part: Dimension) -> float:
    model = model_of(part)
    making = model.beta / math.pow(part.as_made.sigma, 2 * model.alpha) if model.beta else 0.0
    return part.count * (making + model.repair * rejected(part))


def tightest_limit(assembly: Assembly) -> float:
    """The u at which a part is repaired as often as the spec allows."""
    return tail_inverse(assembly.allocation.max_repair_rate / 2)


def model_of(dimension: Dimension) -> RepairCost:
    assert isinstance(dimension.cost.model, RepairCost)
    return dimension.cost.model


def _solve(
    assembly: Assembly, leverage: Mapping[str, float], budgets: Sequence[Budget]
) -> Solution:
    def traits(dimension: Dimension) -> tuple[float, ...]:
        model, count, low = model_of(dimension), dimension.count, tightest_limit(assembly)
        beta, variance = count * (model.beta or 0.0), (dimension.process.sigma or 0.0) ** 2
        reworked = _MEAN_SQUARES[model.repaired]
        repair = count * model.repair / leverage.get(dimension.name, 1.0)
        return beta, model.alpha, variance, repair, reworked, low, WIDEST

    names = [d.name for d in assembly.variables]
    parts = Parts(*np.array(list(map(traits, assembly.variables)), dtype=float).T)
    best = cheapest_design(parts, rows_of(budgets, names, [False] * len(budgets)))
    settings = zip(
        assembly.variables, np.sqrt(best.variance).tolist(), best.u.tolist(), strict=True
    )
    design = assembly.with_dimensions(made(d, sigma, u * sigma) for d, sigma, u in settings)
    limits = dict(zip(names, best.u.tolist(), strict=True))
    return Solution(design, limits, math.fsum(map(cost_of, design.variables)), best.prices.tolist())


def _ladder(part: Dimension, tightest: float) -> Iterator[Rung]:
    """The drawing values that keep u within its bounds; the part as it is if none does."""
    sigma, values = part.as_made.sigma, list(drawing_values(part, part.half_width))
    least = 0.0 if model_of(part).beta else tightest * sigma * (1 - 1e-9)
    allowed = [value for value in values if least <= value <= WIDEST * sigma * (1 + 1e-9)]
    for value in allowed or [part.half_width]:
        drawn = _at(part, value, tightest)
        yield Rung(value, drawn.sigma**2, cost_of(drawn))


def _at(part: Dimension, tolerance: float, tightest: float) -> Dimension:
    """With a finer process, where the old one would need more rework than is allowed."""
    if tolerance < tightest * part.as_made.sigma * (1 - 1e-9):
        return made(part, tolerance / tightest, tolerance)
    return part.with_tolerance(tolerance)
