"""The tolerances of least total cost, from each dimension's cost curve.

Minimise Σ n·cost(t), where n parts share the tolerance t, within every requirement at once. Each
cost curve is convex and falls as t widens, and σ is in proportion to t, so every budget limits a
weighted sum of t or of t². `separable.minimise` solves such a problem exactly.

That optimum, for a normal assembly, is corrected for the real one. It is then held against simple
rivals, such as equal tolerances, because a corrected optimum is only a local one.

The problem is Taguchi's, as Yamakawa (1962) describes it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Literal

import numpy as np

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import Budget, binding_stacks, budget, rows_of
from tolspec.allocation.costing.correction import NO_BETTER, BudgetedProblem, Candidate
from tolspec.allocation.costing.drawing import DrawingValue, drawings, rounding_notices
from tolspec.allocation.costing.judge import Judge, at_worst_case
from tolspec.allocation.costing.refinement import challenged, refined, unproven
from tolspec.allocation.costing.section import (
    Costed,
    around,
    as_on_drawing,
    cost_plot,
    dearest,
    money,
    name_cell,
    price_list,
)
from tolspec.allocation.method import Allocation
from tolspec.allocation.min_cost import CURVE
from tolspec.allocation.rounding import drawing_values, tolerances_of
from tolspec.document.blocks import Block, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Dimension, Kind, Limits, Process
from tolspec.model.figures import amount, number, percent
from tolspec.model.shape import Shape
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array, Mask
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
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
        power, decay = self._exponents
        linear, slope = linear + _TINY, 2 * square
        x = self._bounded(self._above_root(linear, slope + _TINY))
        for _ in range(_MOST_STEPS):
            charge = linear + (rising := slope * x)
            steepness = power + decay * x + rising / charge
            step = (self._log_saving(x) - np.log(charge)) / steepness
            before, x = x, self._bounded(x * np.exp(np.minimum(np.maximum(step, -50), 0)))
            if (before - x <= 1e-8 * x).all():
                inside = (x > self.least) & (x < self.most)
                return x, np.divide(x, charge * steepness, out=np.zeros(x.shape), where=inside)
        raise NotConvergedError("the search for the least cost did not settle")

    def _bounded(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.least), self.most)  # np.clip takes thrice as long

    @cached_property
    def _exponents(self) -> tuple[Array, Array]:
        """Either law saves k·b / x^power · exp(−decay·x), with one of those two at zero."""
        return np.where(self.exponential, 0.0, self.k + 1), np.where(self.exponential, self.k, 0.0)

    @cached_property
    def _log_kb(self) -> Array:
        return np.log(self.k * self.b)

    def _log_saving(self, x: Array) -> Array:
        power, decay = self._exponents
        return self._log_kb - (power * np.log(x) + decay * x)

    def _above_root(self, linear: Array, slope: Array) -> Array:
        """The lesser of the roots with only one of the two charges."""
        over_linear, over_slope = self._log_kb - np.log(linear), self._log_kb - np.log(slope)
        power = np.exp(np.minimum(over_linear / (self.k + 1), over_slope / (self.k + 2)))
        if not self.exponential.any():
            return np.asarray(power)
        lambert = np.logaddexp(0, over_slope + np.log(self.k))  # W(y) ≤ log(1 + y)
        return np.where(self.exponential, np.minimum(over_linear, lambert) / self.k, power)


class ToleranceProblem(BudgetedProblem):
    """A candidate's settings are its tolerances."""

    def make_finest(self) -> Assembly:
        return self.given.with_tolerances({name: c.least for name, c in self.curves.items()})

    @cached_property
    def curves(self) -> dict[str, ToleranceCost]:
        return {d.name: _curve_of(d) for d in self.given.variables}

    @cached_property
    def variance_ratios(self) -> dict[str, float]:
        """σ² over t²."""
        processes = ((d.name, d.process) for d in self.given.variables)
        return {name: _variance_ratio(p.shape, p.cp, p.screened) for name, p in processes}

    @cached_property
    def certain(self) -> dict[str, Budget]:
        """A normal part stays normal at any tolerance, so most stacks can be told at a glance."""
        stacks = (self.given.stacks[name] for name in self.requirements)
        budgets = (budget(s) for s in stacks if s.is_normal or s.is_linear_at_worst_case)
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
        rising = {
            d.name: self._drawing_values(d, found.settings[d.name]) for d in self.given.variables
        }
        return map(self.given.with_tolerances, drawings(rising, found.budgets))

    def _drawing_values(self, part: Dimension, optimum: float) -> Iterator[DrawingValue]:
        """A `min` that lies between two drawing values is drawn as it stands."""
        curve, ratio = self.curves[part.name], self.variance_ratios[part.name]
        least, most = curve.least, curve.most * (1 + 1e-9)
        for value in drawing_values(part, optimum):
            if value > most:
                return
            tolerance = value if value > least else least
            yield DrawingValue(tolerance, ratio * tolerance**2, part.count * curve(tolerance))


@lru_cache
def _variance_ratio(shape: Shape, cp: float | None, screened: bool) -> float:
    if shape.name == "lognormal":  # it cannot lie about zero, and has the sigma of a normal
        shape = Shape()
    process = Process(cp=cp, shape=shape, screened=screened)
    return Dimension("", Kind.VARIABLE, "", Limits(0.0, 1.0, -1.0), process=process).sigma ** 2


def _curve_of(dimension: Dimension) -> ToleranceCost:
    assert isinstance(dimension.cost.model, ToleranceCost)
    return dimension.cost.model


def _needs_a_min(dimension: Dimension) -> Diagnostic:
    return Diagnostic(
        dimension.origin.place,
        f'the cheapest design gives "{dimension.name}" a tolerance of zero: by its cost curve, '
        "a perfect part is cheaper than tightening the others",
        "give its cost a `min`: the tightest tolerance that can really be held",
    )


@dataclass(frozen=True)
class MinCost(Costed):
    """All before rounding, except `drawing_cost`. Empty when there is no feasible design."""

    drawing_cost: float | None = None
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    sigmas: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Literal["min", "max"]] = field(default_factory=dict)  # those that bind
    prices: Mapping[str, float | None] = field(default_factory=dict)  # saved per unit of margin
    equal_tolerance: float | None = None  # the widest that all could share
    equal_cost: float | None = None

    @property
    def saving(self) -> float | None:
        if self.cost is None or self.equal_cost is None:
            return None
        return 0.0 if math.isclose(self.cost, self.equal_cost) else self.equal_cost - self.cost

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"saving": self.saving}


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from needs.missing_costs(assembly, "min-cost", CURVE)
    yield from needs.unbudgetable(assembly, "min-cost")
    yield from needs.unconstrained(
        assembly,
        lambda d: not CURVE.is_on(d) or math.isfinite(_curve_of(d).most),
        "give its cost a `max`, or give it a tolerance",
    )
    for dimension in filter(CURVE.is_on, assembly.variables):
        if dimension.process.screened and needs.is_off_centre(dimension):
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" is screened off its mean, so its sigma does not follow its '
                "tolerance",
                "remove `mean` or `screened`, or give it a tolerance",
            )


def allocate(assembly: Assembly, executor: Executor) -> Allocation[MinCost]:
    if with_sigma := [d for d in assembly.variables if d.process.sigma is not None]:
        assembly = assembly.with_dimensions(d.with_process(sigma=None) for d in with_sigma)
    problem = ToleranceProblem(assembly, Judge.of(assembly, executor))
    if obstacles := problem.obstacles("with the tightest tolerances allowed"):
        return Allocation("min-cost", problem.finest, MinCost(), obstacles=obstacles)

    found = problem.optimum()
    equal = _equal_tolerance(problem, found)
    found = refined(problem, found)
    for rival in _rivals(problem, equal):
        found = challenged(problem, found, rival)

    drawn = problem.drawn(found)
    drawing = tolerances_of(drawn)
    details = _details(problem, found, drawing, equal)
    notices = (
        *problem.on_unspent_risk(found),
        *unproven(problem, found),
        *_extrapolations(assembly, found.settings),
        *rounding_notices(drawn, found.cost, details.drawing_cost or 0.0),
    )
    return Allocation("min-cost", drawn, details, found.settings, drawing, notices=notices)


def _details(
    problem: ToleranceProblem, found: Candidate, drawing: Mapping[str, float], equal: float | None
) -> MinCost:
    tolerances, curves = found.settings, problem.curves
    equal_costs = problem.costs(dict.fromkeys(curves, equal)) if equal else None
    return MinCost(
        cost=found.cost,
        drawing_cost=math.fsum(problem.costs(drawing).values()),
        costs=problem.costs(tolerances),
        sigmas={n: t * math.sqrt(problem.variance_ratios[n]) for n, t in tolerances.items()},
        bounds={
            name: "min" if t == curves[name].least else "max"
            for name, t in tolerances.items()
            if t in (curves[name].least, curves[name].most)
        },
        prices=problem.prices(found),
        equal_tolerance=equal,
        equal_cost=math.fsum(equal_costs.values()) if equal_costs else None,
    )


def _extrapolations(assembly: Assembly, tolerances: Mapping[str, float]) -> Iterator[Notice]:
    for part in (d for d in assembly.variables if _curve_of(d).points):
        quoted, tolerance = [t for t, _ in _curve_of(part).points], tolerances[part.name]
        if not 0.99 * min(quoted) <= tolerance <= 1.01 * max(quoted):
            message = (
                f'"{part.name}" gets ±{amount(tolerance, part.unit)}, but its cost is quoted only '
                f"from ±{number(min(quoted))} to ±{number(max(quoted))}; add a point there, or "
                "give the cost a `min` and a `max`"
            )
            yield Notice("cost-extrapolated", message, part.origin.place)


def _equal_tolerance(problem: ToleranceProblem, found: Candidate) -> float | None:
    """The widest that all variable dimensions could share."""
    if len({d.unit for d in problem.given.variables}) > 1:
        return None
    by_budget = {}
    for each in found.budgets:
        weight = sum(problem.weights_on_tolerances(each).values())
        by_budget[each.requirement] = math.pow(each.total / weight, 1 / each.power)
    for stack in problem.doubtful:
        start = by_budget.get(stack.name) or min(found.settings.values())
        equal = (term.dimension.with_tolerance(start) for term in stack.variable_terms)
        by_budget[stack.name] = start * problem.judge.stretch(stack.with_dimensions(equal))
    widest = min([*(curve.most for curve in problem.curves.values()), *by_budget.values()])
    least = max(curve.least for curve in problem.curves.values())
    return widest if widest and widest >= least * (1 - 1e-9) else None


def _rivals(problem: ToleranceProblem, equal: float | None) -> Iterator[Sequence[Budget]]:
    """With normal tails there are none: the papers' answer stands."""
    if problem.judge.tails == "normal" or not problem.doubtful:
        return
    yield from _flat_at_their_max(problem)
    yield from _worst_case(problem)
    if equal:
        doubtful = {stack.name: stack for stack in problem.doubtful}
        yield [
            *(each for each in problem.first_budgets if each.requirement not in doubtful),
            *(
                Budget(name, {term.name: 1.0}, 1, equal)
                for name, stack in doubtful.items()
                for term in stack.variable_terms
            ),
        ]


def _flat_at_their_max(problem: ToleranceProblem) -> Iterator[Sequence[Budget]]:
    """Under a simulation, the share of a dimension without a slope is only a guess."""
    if not any(map(problem.judge.is_simulated, problem.doubtful)):
        return
    sloped = (problem.first_budget(stack, {}) for stack in binding_stacks(problem.finest))
    budgets = tuple(each for each in sloped if each.weights)
    held = {name for each in budgets for name in each.weights}
    loose = [d for d in problem.finest.variables if d.name not in held]
    if budgets != problem.first_budgets and all(math.isfinite(_curve_of(d).most) for d in loose):
        yield budgets


def _worst_case(problem: ToleranceProblem) -> Iterator[Sequence[Budget]]:
    """With no risk at all on the requirements whose parts all lie within bounds."""
    assembly = problem.finest
    for stack in filter(_is_bounded, problem.doubtful):
        assembly = assembly.with_requirement(at_worst_case(stack).requirement)
    if assembly is problem.finest:
        return
    strict = ToleranceProblem(assembly, problem.judge)
    with suppress(*NO_BETTER):
        if not strict.obstacles(""):
            yield refined(strict, strict.optimum()).budgets


def _is_bounded(stack: Stack) -> bool:
    parts = (term.dimension for term in stack.terms)
    return stack.requirement.risk.is_statistical and all(
        d.kind is Kind.FIXED
        or d.process.screened
        or d.process.shape.name in ("uniform", "triangular", "beta")
        for d in parts
    )


def section(allocation: Allocation[MinCost]) -> Iterator[Block]:
    assembly, tolerances, details = allocation.assembly, allocation.tolerances, allocation.details
    yield Heading(3, "Least cost (Taguchi)")
    text = f"These tolerances cost {money(details.cost)}"
    text += f", or {money(details.drawing_cost)} as rounded for the drawing."
    if details.saving is not None and details.equal_cost and details.equal_tolerance:
        equal = amount(details.equal_tolerance, assembly.variables[0].unit, 3)
        text += (
            f" Equal tolerances of ±{equal} would cost {money(details.equal_cost)}, so this saves "
            f"{money(details.saving)} ({percent(details.saving / details.equal_cost, 2)})."
        )
    yield Paragraph(text)
    rows: list[Row] = [
        [
            name_cell(d),
            _law(_curve_of(d)),
            f"±{amount(tolerances[d.name], d.unit)}",
            as_on_drawing(d),
            money(details.costs[d.name]),
            f"at its {details.bounds[d.name]}" if d.name in details.bounds else "",
        ]
        for d in assembly.variables
    ]
    yield Table(["Dimension", "Cost model", "Optimum", "Drawing", "Cost", "Bound"], "llrrrl", rows)
    yield from price_list(assembly, details.prices)

    def series_of(part: Dimension) -> Series:
        curve, t = _curve_of(part), tolerances[part.name]
        points = [(each, curve(each)) for each in around(t, curve.least, curve.most)]
        return Series(part.name, points, (t, curve(t)))

    caption = "Cost against tolerance, with the chosen points."
    yield cost_plot(assembly, dearest(assembly, details.costs), series_of, caption)


def _law(cost: ToleranceCost) -> str:
    b, k = number(cost.b), number(cost.k)
    power = "t" if k == "1" else f"t^{k}"
    varying = f"{b} / {power}" if cost.law == "power" else f"{b} exp(−{k} t)"
    law = f"{number(cost.a)} + {varying}" if cost.a else varying
    return f"{law}, fitted to {len(cost.points)} points" if cost.points else law
