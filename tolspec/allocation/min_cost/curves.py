"""The cheapest tolerances within given budgets, and their values on the drawing.

Each cost curve is convex and falls as its tolerance t widens, and σ is in proportion to t, so every
budget limits a weighted sum of t or of t². `separable.minimise` solves such a problem exactly.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from tolspec.allocation.costing.budgets import Budget, budget, rows_of
from tolspec.allocation.costing.correction import BudgetedProblem, Candidate
from tolspec.allocation.costing.ladders import Rung, drawings
from tolspec.allocation.rounding import drawing_values
from tolspec.model.assembly import Assembly
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Dimension, Kind, Limits, Process
from tolspec.model.shape import Shape
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array, Mask
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.separable import minimise
from tolspec.spec.diagnostics import Diagnostic, SpecError

_TINY = 1e-300
_MOST_STEPS = 60
_NEXT_TO_NOTHING = 1e-15  # of the widest tolerance: stands in for a `min` of zero
_CLEAR_ROOM = 1e-11  # of the sizes: a thousand times their rounding error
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
        return np.exp(self._log_saving(self._bounded(x)))

    def cheapest(self, linear: Array, square: Array) -> tuple[Array, Array]:
        """Solves saving(x) = linear + 2·square·x.

        In logarithms that equation is convex, so Newton's method comes down to it from above.
        """
        linear, slope = linear + _TINY, 2 * square
        x = self._bounded(self._above_root(linear, slope + _TINY))
        for _ in range(_MOST_STEPS):
            charge = linear + (rising := slope * x)
            steepness = self._by_law(self.k + 1, self.k * x) + rising / charge
            step = (self._log_saving(x) - np.log(charge)) / steepness
            before, x = x, self._bounded(x * np.exp(np.minimum(np.maximum(step, -50), 0)))
            if (before - x <= 1e-8 * x).all():
                inside = (x > self.least) & (x < self.most)
                return x, np.divide(x, charge * steepness, out=np.zeros(x.shape), where=inside)
        raise NotConvergedError("the search for the least cost did not settle")

    def _bounded(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.least), self.most)  # np.clip takes thrice as long

    def _by_law(self, power: Array, exponential: Array) -> Array:
        return np.where(self.exponential, exponential, power)

    @cached_property
    def _log_kb(self) -> Array:
        return np.log(self.k * self.b)

    def _log_saving(self, x: Array) -> Array:
        return self._log_kb - self._by_law((self.k + 1) * np.log(x), self.k * x)

    def _above_root(self, linear: Array, slope: Array) -> Array:
        """The lesser of the roots with only one of the two charges."""
        over_linear, over_slope = self._log_kb - np.log(linear), self._log_kb - np.log(slope)
        power = np.exp(np.minimum(over_linear / (self.k + 1), over_slope / (self.k + 2)))
        if not self.exponential.any():
            return np.asarray(power)
        lambert = np.logaddexp(0, over_slope + np.log(self.k))  # W(y) ≤ log(1 + y)
        return self._by_law(power, np.minimum(over_linear, lambert) / self.k)


class ToleranceProblem(BudgetedProblem):
    """A candidate's settings are its tolerances."""

    def make_finest(self) -> Assembly:
        return self.given.with_tolerances({name: c.least for name, c in self.curves.items()})

    @cached_property
    def curves(self) -> dict[str, ToleranceCost]:
        return {d.name: curve_of(d) for d in self.given.variables}

    @cached_property
    def variance_ratios(self) -> dict[str, float]:
        """σ² over t²."""
        processes = ((d.name, d.process) for d in self.given.variables)
        return {name: _variance_ratio(p.shape, p.cp, p.screened) for name, p in processes}

    @cached_property
    def certain(self) -> dict[str, Budget]:
        """A normal part stays normal at any tolerance, so most stacks can be told at a glance."""
        stacks = (self.given.stacks[name] for name in self.requirements)
        budgets = (budget(s) for s in stacks if s.is_normal or _is_a_worst_case_sum(s))
        least = {name: curve.least for name, curve in self.curves.items()}
        return {each.requirement: each for each in budgets if self._clearly_fit(least, each)}

    def failing(self, drawn: Assembly) -> list[str]:
        tolerances = {d.name: d.limits.plus for d in drawn.variables}
        fit = {name for name, each in self.certain.items() if self._clearly_fit(tolerances, each)}
        close_calls = (name for name in self.requirements if name not in fit)
        return [name for name in close_calls if not self.judge.meets(drawn.stacks[name])]

    def _clearly_fit(self, tolerances: Mapping[str, float], budget: Budget) -> bool:
        """With more to spare than rounding error could explain. The judge takes closer calls."""
        weights, power = self.weights_on_tolerances(budget).items(), budget.power
        used = sum(weight * tolerances[name] ** power for name, weight in weights)
        return budget.total - used > _CLEAR_ROOM * self._sizes[budget.requirement] ** power

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """By requirement, all that is added up to find its margin."""
        parts = self.given.dimensions.items()
        extents = {name: d.count * (abs(d.nominal) + d.half_width) for name, d in parts}
        return {
            name: r.series * sum(abs(a) * extents[d] for d, a in r.sensitivities.items())
            + max(abs(r.min or 0), abs(r.max or 0))
            for name, r in self.given.requirements.items()
        }

    def weights_on_tolerances(self, budget: Budget) -> Mapping[str, float]:
        """On t² in place of σ², for a statistical budget."""
        if budget.power == 1:
            return budget.weights
        return {name: w * self.variance_ratios[name] for name, w in budget.weights.items()}

    def costs(self, tolerances: Mapping[str, float]) -> dict[str, float]:
        curves = self.curves
        return {d.name: d.count * curves[d.name](tolerances[d.name]) for d in self.given.variables}

    def solve(self, budgets: Sequence[Budget]) -> Candidate:
        parts, names = self.given.variables, list(self.curves)
        on_tolerances = [replace(b, weights=self.weights_on_tolerances(b)) for b in budgets]
        rows = rows_of(on_tolerances, names, [each.power == 2 for each in budgets])
        columns = [(c.b, c.k, c.least, c.most) for c in self.curves.values()]
        b, k, least, most = np.array(columns, dtype=float).T
        b = b * [part.count for part in parts]
        exponential = np.array([curve.law == "exponential" for curve in self.curves.values()])
        useful = np.minimum(2 * rows.reach(), np.where(exponential, _LEVELLED_OFF / k, np.inf))
        most = np.clip(useful, least, most)
        floor = np.where(least > 0, least, most * _NEXT_TO_NOTHING)

        optimum = minimise(CostCurves(b, k, exponential, floor, most), rows)
        if vanished := np.flatnonzero((optimum.x <= floor) & (least == 0)).tolist():
            raise SpecError(*(_needs_a_min(parts[index]) for index in vanished))
        tolerances = dict(zip(names, optimum.x.tolist(), strict=True))
        cost = math.fsum(self.costs(tolerances).values())
        build = cache(partial(self.given.with_tolerances, tolerances))
        return Candidate(build, cost, tolerances, budgets, optimum.prices.tolist())

    def roundings(self, found: Candidate) -> Iterator[Assembly]:
        ladders = {d.name: self._ladder(d, found.settings[d.name]) for d in self.given.variables}
        return map(self.given.with_tolerances, drawings(ladders, found.budgets))

    def _ladder(self, part: Dimension, optimum: float) -> Iterator[Rung]:
        """A `min` that lies between two drawing values is drawn as it stands."""
        curve, ratio = self.curves[part.name], self.variance_ratios[part.name]
        least, most = curve.least, curve.most * (1 + 1e-9)
        for value in drawing_values(part, optimum):
            if value > most:
                return
            tolerance = value if value > least else least
            yield Rung(tolerance, ratio * tolerance**2, part.count * curve(tolerance))


def _is_a_worst_case_sum(stack: Stack) -> bool:
    return stack.is_linear and not stack.requirement.risk.is_statistical


@lru_cache
def _variance_ratio(shape: Shape, cp: float | None, screened: bool) -> float:
    process = Process(
        cp=cp, shape=Shape() if shape.name == "lognormal" else shape, screened=screened
    )
    return Dimension("", Kind.VARIABLE, "", Limits(0.0, 1.0, -1.0), process=process).sigma ** 2


def curve_of(dimension: Dimension) -> ToleranceCost:
    assert isinstance(dimension.cost.model, ToleranceCost)
    return dimension.cost.model


def _needs_a_min(dimension: Dimension) -> Diagnostic:
    return Diagnostic(
        dimension.origin.place,
        f'the cheapest design gives "{dimension.name}" a tolerance of zero: by its cost curve, '
        "a perfect part is cheaper than tightening the others",
        "give its cost a `min`: the tightest tolerance that can really be held",
    )
