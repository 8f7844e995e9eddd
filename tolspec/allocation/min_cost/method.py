"""What min-cost needs of a spec, its steps in order, and what it reports."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from tolspec.allocation.costing import cost_needs
from tolspec.allocation.costing.correction import Corrected
from tolspec.allocation.costing.exact_tails import Judge
from tolspec.allocation.costing.ladders import rounding_notices
from tolspec.allocation.costing.prices import margin_prices
from tolspec.allocation.costing.refinement import challenged, refined, unproven
from tolspec.allocation.min_cost.problem import Solution, costs_of, curve_of, problem_of, roundings
from tolspec.allocation.min_cost.rivals import equal_tolerance, rivals
from tolspec.allocation.outcome import Allocation
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, number
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic

SUMMARY = "the tolerances of least total cost, from each dimension's cost curve"

_METHOD = "min-cost"


@dataclass(frozen=True)
class MinCost:
    """All before rounding, except `drawing_cost`. Empty when there is no feasible design."""

    cost: float | None = None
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
        tables = {name: getattr(self, name) for name in ("costs", "sigmas", "bounds", "prices")}
        return {
            "cost": self.cost,
            "drawing_cost": self.drawing_cost,
            **{name: None if self.cost is None else dict(each) for name, each in tables.items()},
            "equal_tolerance": self.equal_tolerance,
            "equal_cost": self.equal_cost,
            "saving": self.saving,
        }


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    def is_priced(dimension: Dimension) -> bool:
        return isinstance(dimension.cost.model, ToleranceCost)

    yield from cost_needs.missing_costs(assembly, _METHOD, is_priced, "cost: {model: power, b: 2}")
    yield from cost_needs.unbudgetable(assembly, _METHOD)
    yield from cost_needs.unconstrained(
        assembly,
        lambda d: not is_priced(d) or math.isfinite(curve_of(d).most),
        "give its cost a `max`, or give it a tolerance",
    )
    for dimension in filter(is_priced, assembly.variables):
        if dimension.process.screened and dimension.process.mean not in (None, dimension.middle):
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" is screened off its mean, so its sigma does not follow its '
                "tolerance",
                "remove `mean` or `screened`, or give it a tolerance",
            )


def allocate(assembly: Assembly, executor: Executor) -> Allocation:
    assembly = assembly.with_dimensions(
        d.with_process(sigma=None) for d in assembly.variables if d.process.sigma is not None
    )
    problem = problem_of(assembly, Judge(executor, assembly.allocation.tails))
    if obstacles := problem.obstacles("with the tightest tolerances allowed"):
        return Allocation(_METHOD, problem.finest, MinCost(), obstacles=obstacles)

    found = problem.rescaled()
    equal = equal_tolerance(problem, found)
    found = refined(problem, found)
    for rival in rivals(problem, equal):
        found = challenged(problem, found, rival)

    design = problem.drawn(found, roundings)
    drawing = {d.name: d.half_width for d in design.variables}
    details = _details(found, drawing, equal, problem.judge)
    notices = (
        *problem.unspent(found),
        *unproven(problem, found),
        *_extrapolations(found.solution.design),
        *rounding_notices(design, found.cost, details.drawing_cost or 0.0),
    )
    tolerances = found.solution.tolerances
    return Allocation(_METHOD, design, details, tolerances, drawing, notices=notices)


def _details(
    found: Corrected[Solution], drawing: Mapping[str, float], equal: float | None, judge: Judge
) -> MinCost:
    solution, design = found.solution, found.solution.design
    equals = dict.fromkeys(drawing, equal) if equal else None
    return MinCost(
        cost=solution.cost,
        drawing_cost=math.fsum(costs_of(design, drawing).values()),
        costs=costs_of(design, solution.tolerances),
        sigmas={d.name: d.sigma for d in design.variables},
        bounds={
            d.name: "min" if d.half_width == curve_of(d).least else "max"
            for d in design.variables
            if d.half_width in (curve_of(d).least, curve_of(d).most)
        },
        prices=margin_prices(design, found.budgets, solution.multipliers, judge),
        equal_tolerance=equal,
        equal_cost=math.fsum(costs_of(design, equals).values()) if equals else None,
    )


def _extrapolations(design: Assembly) -> Iterator[Notice]:
    for dimension in design.variables:
        quoted = [tolerance for tolerance, _ in curve_of(dimension).points]
        if quoted and not 0.99 * min(quoted) <= dimension.half_width <= 1.01 * max(quoted):
            message = (
                f'"{dimension.name}" gets ±{amount(dimension.half_width, dimension.unit)}, but its '
                f"cost is quoted only from ±{number(min(quoted))} to ±{number(max(quoted))}; "
                "add a point there, or give the cost a `min` and a `max`"
            )
            yield Notice("cost-extrapolated", message, dimension.origin.place)
