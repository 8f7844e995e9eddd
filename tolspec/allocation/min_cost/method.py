"""The tolerances of least total cost, from each dimension's cost curve.

Minimise Σ n·cost(t), where n parts share the tolerance t, within every requirement at once. The
optimum for a normal assembly is corrected for the real one, and then held against simple rivals,
such as equal tolerances, because a corrected optimum is only a local one.

The problem is Taguchi's, as Yamakawa (1962) describes it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import Budget, binding_stacks
from tolspec.allocation.costing.correction import NO_BETTER, Candidate
from tolspec.allocation.costing.judge import Judge, at_worst_case
from tolspec.allocation.costing.ladders import rounding_notices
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
from tolspec.allocation.min_cost.curves import ToleranceProblem, curve_of
from tolspec.document.blocks import Block, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Kind
from tolspec.model.figures import amount, number, percent
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic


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
        lambda d: not CURVE.is_on(d) or math.isfinite(curve_of(d).most),
        "give its cost a `max`, or give it a tolerance",
    )
    for dimension in filter(CURVE.is_on, assembly.variables):
        if dimension.process.screened and dimension.process.mean not in (None, dimension.middle):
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
    equal = equal_tolerance(problem, found)
    found = refined(problem, found)
    for rival in rivals(problem, equal):
        found = challenged(problem, found, rival)

    drawn = problem.drawn(found)
    drawing = {d.name: d.half_width for d in drawn.variables}
    details = _details(problem, found, drawing, equal)
    notices = (
        *problem.on_unspent_risk(found),
        *unproven(problem, found),
        *_extrapolations(assembly, found.settings),
        *rounding_notices(drawn, found.cost, details.drawing_cost or 0.0),
    )
    tolerances = found.settings
    return Allocation("min-cost", drawn, details, tolerances, drawing, notices=notices)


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
    for part in (d for d in assembly.variables if curve_of(d).points):
        quoted, tolerance = [t for t, _ in curve_of(part).points], tolerances[part.name]
        if not 0.99 * min(quoted) <= tolerance <= 1.01 * max(quoted):
            message = (
                f'"{part.name}" gets ±{amount(tolerance, part.unit)}, but its cost is quoted only '
                f"from ±{number(min(quoted))} to ±{number(max(quoted))}; add a point there, or "
                "give the cost a `min` and a `max`"
            )
            yield Notice("cost-extrapolated", message, part.origin.place)


def equal_tolerance(problem: ToleranceProblem, found: Candidate) -> float | None:
    """The widest that all variable dimensions could share."""
    if len({d.unit for d in problem.given.variables}) > 1:
        return None
    by_budget = {
        b.requirement: math.pow(
            b.total / sum(problem.weights_on_tolerances(b).values()), 1 / b.power
        )
        for b in found.budgets
    }
    for stack in problem.doubtful:
        start = by_budget.get(stack.name) or min(found.settings.values())
        equal = (term.dimension.with_tolerance(start) for term in stack.variable_terms)
        by_budget[stack.name] = start * problem.judge.stretch(stack.with_dimensions(equal))
    widest = min([*(curve.most for curve in problem.curves.values()), *by_budget.values()])
    least = max(curve.least for curve in problem.curves.values())
    return widest if widest and widest >= least * (1 - 1e-9) else None


def rivals(problem: ToleranceProblem, equal: float | None) -> Iterator[Sequence[Budget]]:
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
    if budgets != problem.first_budgets and all(math.isfinite(curve_of(d).most) for d in loose):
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
    curves = {
        d.name: d.cost.model for d in assembly.variables if isinstance(d.cost.model, ToleranceCost)
    }
    rows: list[Row] = [
        [
            name_cell(d),
            _law(curves[d.name]),
            f"±{amount(tolerances[d.name], d.unit)}",
            as_on_drawing(d),
            money(details.costs[d.name]),
            f"at its {details.bounds[d.name]}" if d.name in details.bounds else "",
        ]
        for d in assembly.variables
    ]
    yield Table(["Dimension", "Cost model", "Optimum", "Drawing", "Cost", "Bound"], "llrrrl", rows)
    yield from price_list(assembly, details.prices)
    shown = dearest(assembly, details.costs)
    series = []
    for d in shown:
        curve, t = curves[d.name], tolerances[d.name]
        points = [(each, curve(each)) for each in around(t, curve.least, curve.most)]
        series.append(Series(d.name, points, (t, curve(t))))
    yield cost_plot(shown, series, assembly, "Cost against tolerance, with the chosen points.")


def _law(cost: ToleranceCost) -> str:
    b, k = number(cost.b), number(cost.k)
    power = "t" if k == "1" else f"t^{k}"
    varying = f"{b} / {power}" if cost.law == "power" else f"{b} exp(−{k} t)"
    law = f"{number(cost.a)} + {varying}" if cost.a else varying
    return f"{law}, fitted to {len(cost.points)} points" if cost.points else law
