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

import numpy as np

from tolspec.allocation.costing.budgets import Budget, rows_of
from tolspec.allocation.costing.correction import NO_BETTER, BudgetedProblem, Candidate
from tolspec.allocation.costing.ladders import Rung, drawings
from tolspec.allocation.costing.refinement import (
    Boundary,
    affordable_rounds,
    boundaries,
    refinable,
)
from tolspec.allocation.method import TooExtremeError
from tolspec.allocation.repair import RepairOptions
from tolspec.allocation.repair.solver import ReworkedParts, cheapest_processes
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
class RepairProblem(BudgetedProblem):
    """A candidate's settings are its inspection limits u."""

    leverage: Mapping[str, float]

    def make_finest(self) -> Assembly:
        parts, u = self.given.variables, tightest_limit(self.given)
        sigmas = ((d, 0.0 if model_of(d).beta else d.process.sigma or 0.0) for d in parts)
        return self.given.with_dimensions(made(d, sigma, sigma * u) for d, sigma in sigmas)

    def solve(self, budgets: Sequence[Budget]) -> Candidate:
        parts, least_u = self.given.variables, tightest_limit(self.given)

        def figures(part: Dimension) -> tuple[float, ...]:
            model, variance = model_of(part), (part.process.sigma or 0.0) ** 2
            beta = part.count * (model.beta or 0.0)
            repair = part.count * model.repair / self.leverage[part.name]
            return (
                beta,
                model.alpha,
                variance,
                repair,
                _MEAN_SQUARES[model.repaired],
                least_u,
                WIDEST,
            )

        names = [part.name for part in parts]
        reworked = ReworkedParts(*np.array(list(map(figures, parts)), dtype=float).T)
        best = cheapest_processes(reworked, rows_of(budgets, names, [False] * len(budgets)))
        settings = zip(parts, np.sqrt(best.variance).tolist(), best.u.tolist(), strict=True)
        built = self.given.with_dimensions(made(d, sigma, u * sigma) for d, sigma, u in settings)
        limits = dict(zip(names, best.u.tolist(), strict=True))
        cost = math.fsum(map(cost_of, built.variables))
        return Candidate(lambda: built, cost, limits, budgets, best.prices.tolist())

    def roundings(self, found: Candidate) -> Iterator[Assembly]:
        parts, tightest = found.assembly.variables, tightest_limit(self.given)
        for drawing in drawings({d.name: _ladder(d, tightest) for d in parts}, found.budgets):
            yield self.given.with_dimensions(_at(d, drawing[d.name], tightest) for d in parts)


def made(dimension: Dimension, sigma: float, tolerance: float) -> Dimension:
    shape = model_of(dimension).repaired
    repaired = None if shape == "normal" else shape
    made = dimension.with_process(sigma=sigma, screened=not repaired, repaired=repaired)
    return made.with_tolerance(tolerance)


def rejected(part: Dimension) -> float:
    if not part.as_made.sigma:
        raise TooExtremeError(f'the sigma of "{part.name}" is lost in the rounding of its size')
    return 2 * tail(part.half_width / part.as_made.sigma)


def cost_of(part: Dimension) -> float:
    model, share = model_of(part), rejected(part)
    making = model.beta / math.pow(part.as_made.sigma, 2 * model.alpha) if model.beta else 0.0
    return part.count * (making + model.repair * share)


def tightest_limit(assembly: Assembly) -> float:
    """The u at which a part is repaired as often as the spec allows."""
    return tail_inverse(RepairOptions.of(assembly).max_repair_rate / 2)


def model_of(dimension: Dimension) -> RepairCost:
    assert isinstance(dimension.cost.model, RepairCost)
    return dimension.cost.model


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


def with_leverage(problem: RepairProblem) -> Candidate:
    """The cheapest candidate found. A step that saves nothing is tried again, shorter."""
    best, stride, change = problem.optimum(), 1.0, math.inf
    names = [stack.name for stack in refinable(problem)]
    with suppress(*NO_BETTER):
        edges = None
        for _ in range(min(_MOST_ROUNDS, affordable_rounds(problem) // 2)):
            if change <= _SETTLED or not (
                edges := edges or dict(boundaries(best, names, problem.judge))
            ):
                break
            moved, trial = _step(problem, best, edges, stride)
            change = abs(trial.cost - best.cost) / (stride * best.cost)
            if trial.cost < best.cost:
                problem, best, edges, stride = moved, trial, None, min(1.0, 1.3 * stride)
            else:
                stride /= 3
    return replace(best, proportioned=frozenset(names if change <= _CLOSE_ENOUGH else ()))


def _step(
    problem: RepairProblem, found: Candidate, edges: Mapping[str, Boundary], stride: float
) -> tuple[RepairProblem, Candidate]:
    """A stride of 1 takes the tangents in full, but the leverages only half way.

    A part with more leverage is cut shorter, which lessens its leverage again.
    """
    measured = _measured(found, edges)
    leverage = {
        n: p * (measured.get(n, p) / p) ** (stride / 2) for n, p in problem.leverage.items()
    }
    tangents = {name: each for name, edge in edges.items() for each in edge.tangents().values()}
    budgets = [_blend(b, tangents.get(b.requirement, b), stride) for b in found.budgets]
    moved = replace(problem, leverage=leverage)
    return moved, moved.corrected(moved.solve(budgets))


def _blend(old: Budget, new: Budget, share: float) -> Budget:
    """A little of the old always stays, so that no part is left without a weight."""
    share = min(share, 1 - 1e-3)
    weights = {name: (1 - share) * w / old.total for name, w in old.weights.items()}
    for name, weight in new.weights.items():
        weights[name] = weights.get(name, 0.0) + share * weight / new.total
    return replace(old, weights=weights, total=1.0)


def _measured(found: Candidate, edges: Mapping[str, Boundary]) -> dict[str, float]:
    """Each part's leverage over all its requirements, weighed by what they cost."""
    on_tails: dict[str, float] = defaultdict(float)
    on_variance: dict[str, float] = defaultdict(float)
    assembly = found.assembly
    for each, price in zip(found.budgets, found.multipliers, strict=True):
        edge = edges.get(each.requirement)
        for term in (edge.stack if edge else assembly.stacks[each.requirement]).variable_terms:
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
