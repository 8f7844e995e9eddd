"""The cheapest tolerances within given budgets, and their values on the drawing.

Each cost curve is convex and falls as its tolerance t widens, and σ is in proportion to t, so every
budget limits a weighted sum of t or of t². `separable.minimise` solves such a problem exactly.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from tolspec.allocation.costing.budgets import Budget
from tolspec.allocation.costing.correction import Corrected, Problem, rows_of
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.ladders import Rung, drawings
from tolspec.allocation.rounding import drawing_values
from tolspec.model.assembly import Assembly
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Dimension, Kind, Limits, Process
from tolspec.model.shape import Shape
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.separable import Mask, minimise
from tolspec.spec.diagnostics import Diagnostic, SpecError

_TINY = 1e-300
_MOST_STEPS = 60
_NEXT_TO_NOTHING = 1e-15  # of the widest tolerance: stands in for a `min` of zero
_LEVELLED_OFF = 200  # k·t beyond which an exponential cost has nothing left to save


@dataclass(frozen=True)
class CostCurves:
    """b / x^k, or b·exp(−k·x) where `exponential`, for x from `least` > 0 to a finite `most`."""

    b: Array
    k: Array
    exponential: Mask
    least: Array
    most: Array

    def saving(self, x: Array) -> Array:
        return np.exp(self._log_saving(np.clip(x, self.least, self.most)))

    def cheapest(self, linear: Array, square: Array) -> tuple[Array, Array]:
        """Solves saving(x) = linear + 2·square·x.

        In logarithms that equation is convex, so Newton's method comes down to it from above.
        """
        x = np.clip(self._above_root(linear, square), self.least, self.most)
        for _ in range(_MOST_STEPS):
            charge = linear + 2 * square * x + _TINY
            steepness = np.where(self.exponential, self.k * x, self.k + 1) + 2 * square * x / charge
            step = (self._log_saving(x) - np.log(charge)) / steepness
            before, x = x, np.clip(x * np.exp(np.clip(step, -50, 0)), self.least, self.most)
            if (before - x <= 1e-8 * x).all():
                inside = (x > self.least) & (x < self.most)
                return x, np.divide(x, charge * steepness, out=np.zeros_like(x), where=inside)
        raise NotConvergedError("the search for the least cost did not settle")

    def _log_saving(self, x: Array) -> Array:
        fall = np.where(self.exponential, self.k * x, (self.k + 1) * np.log(x))
        return np.asarray(np.log(self.k * self.b) - fall)

    def _above_root(self, linear: Array, square: Array) -> Array:
        """The lesser of the roots with only one of the two charges."""
        over_linear = np.log(self.k * self.b) - np.log(linear + _TINY)
        over_square = np.log(self.k * self.b) - np.log(2 * square + _TINY)
        power = np.exp(np.minimum(over_linear / (self.k + 1), over_square / (self.k + 2)))
        lambert = np.logaddexp(0, over_square + np.log(self.k))  # W(y) ≤ log(1 + y)
        exponential = np.minimum(over_linear, lambert) / self.k
        return np.asarray(np.where(self.exponential, exponential, power))


@dataclass(frozen=True)
class Solution:
    design: Assembly
    tolerances: Mapping[str, float]
    cost: float
    multipliers: Sequence[float]


def problem_of(assembly: Assembly, judge: Judge) -> Problem[Solution]:
    finest = assembly.with_tolerances({d.name: curve_of(d).least for d in assembly.variables})
    return Problem(finest, partial(_solve, assembly), judge)


def roundings(found: Corrected[Solution]) -> Iterator[Assembly]:
    design = found.solution.design
    ladders = {d.name: _ladder(d) for d in design.variables}
    return map(design.with_tolerances, drawings(ladders, found.budgets))


def in_tolerances(assembly: Assembly, budgets: Sequence[Budget]) -> list[Budget]:
    """The same budgets with weights on t², since sigma follows the tolerance."""
    ratios = {d.name: _variance_ratio(d) for d in assembly.variables}
    return [
        replace(each, weights={name: w * ratios[name] for name, w in each.weights.items()})
        if each.power == 2
        else each
        for each in budgets
    ]


def costs_of(assembly: Assembly, tolerances: Mapping[str, float]) -> dict[str, float]:
    return {d.name: d.count * curve_of(d)(tolerances[d.name]) for d in assembly.variables}


def curve_of(dimension: Dimension) -> ToleranceCost:
    assert isinstance(dimension.cost.model, ToleranceCost)
    return dimension.cost.model


def _solve(assembly: Assembly, budgets: Sequence[Budget]) -> Solution:
    names = [d.name for d in assembly.variables]
    rows = rows_of(in_tolerances(assembly, budgets), names, [each.power == 2 for each in budgets])
    curves = [curve_of(d) for d in assembly.variables]
    b = np.array([d.count * curve_of(d).b for d in assembly.variables], dtype=float)
    k, least, most = np.array([(c.k, c.least, c.most) for c in curves], dtype=float).T
    exponential = np.array([curve.law == "exponential" for curve in curves])
    useful = np.minimum(2 * rows.reach(), np.where(exponential, _LEVELLED_OFF / k, np.inf))
    most = np.clip(useful, least, most)
    floor = np.where(least > 0, least, most * _NEXT_TO_NOTHING)

    optimum = minimise(CostCurves(b, k, exponential, floor, most), rows)
    if vanished := np.flatnonzero((optimum.x <= floor) & (least == 0)).tolist():
        raise SpecError(*(_needs_a_min(assembly.variables[index]) for index in vanished))
    tolerances = dict(zip(names, optimum.x.tolist(), strict=True))
    cost = math.fsum(costs_of(assembly, tolerances).values())
    design = assembly.with_tolerances(tolerances)
    return Solution(design, tolerances, cost, optimum.prices.tolist())


def _ladder(part: Dimension) -> Iterator[Rung]:
    """A `min` that lies between two drawing values is drawn as it stands."""
    curve, ratio = curve_of(part), _variance_ratio(part)
    for value in drawing_values(part, part.half_width):
        if value > curve.most * (1 + 1e-9):
            return
        tolerance = max(value, curve.least)
        yield Rung(tolerance, ratio * tolerance**2, part.count * curve(tolerance))


def _variance_ratio(part: Dimension) -> float:
    """σ² over t²."""
    shape = Shape() if part.process.shape.name == "lognormal" else part.process.shape
    return _unit_variance(shape, part.process.cp, part.process.screened)


@lru_cache
def _unit_variance(shape: Shape, cp: float | None, screened: bool) -> float:
    unit = Dimension(
        "", Kind.VARIABLE, "", Limits(0.0), process=Process(cp=cp, shape=shape, screened=screened)
    )
    return unit.with_tolerance(1.0).sigma ** 2


def _needs_a_min(dimension: Dimension) -> Diagnostic:
    return Diagnostic(
        dimension.origin.place,
        f'the cheapest design gives "{dimension.name}" a tolerance of zero: by its cost curve, '
        "a perfect part is cheaper than tightening the others",
        "give its cost a `min`: the tightest tolerance that can really be held",
    )
