"""The cheapest processes and limits for an assembly, and their values on the drawing.

`solver` knows only variances, but rework cuts the real tails by more than it cuts the variance. If
tightening a part's limit does p times as much for the tails as its variance suggests, the optimum
is that of the normal model with the part's repairs p times cheaper. So each round takes the
tangents of the real boundaries, measures that *leverage* p there, and solves again.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tolspec.allocation.costing.budgets import Budget
from tolspec.allocation.costing.correction import NO_DESIGN, Corrected, Problem, rows_of
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.ladders import Rung, drawings
from tolspec.allocation.costing.refinement import (
    affordable_rounds,
    boundaries,
    refinable,
)
from tolspec.allocation.costing.tangents import Boundary
from tolspec.allocation.repair import RepairOptions
from tolspec.allocation.repair.solver import Parts, cheapest_design
from tolspec.allocation.rounding import drawing_values
from tolspec.model.assembly import Assembly
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Dimension
from tolspec.numerics.normal import tail, tail_inverse

WIDEST = 6.0  # u

_MEAN_SQUARES = {"uniform": 1 / 3, "parabolic": 3 / 5, "normal": 0.0}
_MOST_ROUNDS = 12
_SETTLED, _CLOSE_ENOUGH = 1e-4, 1e-2  # relative changes in the cost, for a whole stride
_LEAST, _MOST = 0.2, 1000.0
_NUDGE = 1e-3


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
    return tail_inverse(RepairOptions.of(assembly).max_repair_rate / 2)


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


@dataclass(frozen=True)
class _Point:
    """A design that spends its risks, with the leverages that it is the optimum for."""

    assembly: Assembly
    problem: Problem[Solution]
    found: Corrected[Solution]
    leverage: Mapping[str, float]

    def moved(self, stride: float) -> "_Point":
        """A stride of 1 takes the tangents in full, but the leverages only half way.

        A part with more leverage is cut shorter, which lessens its leverage again.
        """
        leverage = {
            name: p * (self._targets.get(name, p) / p) ** (stride / 2)
            for name, p in self.leverage.items()
        }
        budgets = [
            _blend(each, self._tangents.get(each.requirement, each), stride)
            for each in self.found.budgets
        ]
        problem = problem_of(self.assembly, self.problem.judge, leverage)
        return _Point(self.assembly, problem, problem.settled(problem.within(budgets)), leverage)

    @cached_property
    def edges(self) -> dict[str, Boundary]:
        names = (stack.name for stack in refinable(self.problem))
        return dict(boundaries(self.found, names, self.problem.judge))

    @cached_property
    def _tangents(self) -> dict[str, Budget]:
        return {
            name: each for name, edge in self.edges.items() for each in edge.tangents().values()
        }

    @cached_property
    def _targets(self) -> dict[str, float]:
        return _measured(self.found, self.edges)


def with_leverage(
    assembly: Assembly, problem: Problem[Solution]
) -> tuple[Problem[Solution], Corrected[Solution]]:
    """The cheapest design found, with the problem that it is the optimum of."""
    best = _Point(assembly, problem, problem.rescaled(), {d.name: 1.0 for d in assembly.variables})
    stride, change = 1.0, math.inf
    with suppress(*NO_DESIGN):
        for _ in range(min(_MOST_ROUNDS, affordable_rounds(problem) // 2)):
            if not best.edges or change <= _SETTLED:
                break
            trial = best.moved(stride)
            change = abs(trial.found.cost - best.found.cost) / (stride * best.found.cost)
            if trial.found.cost < best.found.cost:
                best, stride = trial, min(1.0, 1.3 * stride)
            else:
                stride /= 3
    close = frozenset(stack.name for stack in refinable(problem) if change <= _CLOSE_ENOUGH)
    return best.problem, replace(best.found, proportioned=close)


def _blend(old: Budget, new: Budget, share: float) -> Budget:
    """A little of the old always stays, so that no part is left without a weight."""
    share = min(share, 1 - 1e-3)
    weights = {name: (1 - share) * w / old.total for name, w in old.weights.items()}
    for name, weight in new.weights.items():
        weights[name] = weights.get(name, 0.0) + share * weight / new.total
    return replace(old, weights=weights, total=1.0)


def _measured(found: Corrected[Solution], edges: Mapping[str, Boundary]) -> dict[str, float]:
    """Each part's leverage over all its requirements, weighed by what they cost."""
    on_tails: dict[str, float] = defaultdict(float)
    on_variance: dict[str, float] = defaultdict(float)
    design = found.solution.design
    for each, price in zip(found.budgets, found.solution.multipliers, strict=True):
        edge = edges.get(each.requirement)
        for term in (edge.stack if edge else design.stacks[each.requirement]).variable_terms:
            part = term.dimension
            if not price or part.name not in each.weights:
                continue
            share = edge.shares[part.name] if edge else each.share(part) / each.total
            expected = share * (_loosened(part, 1 + _NUDGE).sigma / part.sigma - 1) / _NUDGE
            on_variance[part.name] += price * expected
            on_tails[part.name] += price * (edge.effect(part, _loosened) if edge else expected)
    return {
        name: min(max(on_tails[name] / expected, _LEAST), _MOST)
        for name, expected in on_variance.items()
        if expected > 0
    }


def _loosened(part: Dimension, factor: float) -> Dimension:
    return part.with_tolerance(part.half_width * factor)
