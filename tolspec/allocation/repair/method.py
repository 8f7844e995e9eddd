"""What repair needs of a spec, its steps in order, and what it reports."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from tolspec.allocation.costing import cost_needs
from tolspec.allocation.costing.correction import Corrected
from tolspec.allocation.costing.exact_tails import Judge
from tolspec.allocation.costing.ladders import rounding_notices
from tolspec.allocation.costing.normal_budget import binding_stacks
from tolspec.allocation.costing.prices import margin_prices
from tolspec.allocation.costing.refinement import unproven
from tolspec.allocation.outcome import Allocation
from tolspec.allocation.repair.leverage import refined
from tolspec.allocation.repair.problem import (
    WIDEST,
    Solution,
    cost_of,
    model_of,
    problem_of,
    rejected,
    roundings,
    tightest_limit,
)
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, percent
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic

SUMMARY = "the cheapest process sigma and inspection limit for parts that can be reworked"

Bound = Literal["max_repair_rate", "six_sigma"]

_METHOD = "repair"
_EXAMPLE = "cost: {model: repair, beta: 2e-4, alpha: 1, repair: 1.8}"
_HIGHEST_RATE = 0.99
_NOTE = (
    "Inspect every part at each dimension marked for rework, and rework to within its limits any "
    "part found outside them. The process must be centred and hold the sigma stated."
)


@dataclass(frozen=True)
class Repair:
    """All before rounding, except `drawing_cost`. Empty when there is no feasible design."""

    cost: float | None = None
    drawing_cost: float | None = None
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    repair_costs: Mapping[str, float] = field(default_factory=dict)  # included in `costs`
    sigmas: Mapping[str, float] = field(default_factory=dict)  # of the process, before repair
    limits: Mapping[str, float] = field(default_factory=dict)  # u: the tolerance, in sigmas
    reject_rates: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bound] = field(default_factory=dict)  # those that bind
    prices: Mapping[str, float | None] = field(default_factory=dict)  # saved per unit of margin

    def to_dict(self) -> dict[str, object]:
        return {
            name: None if self.cost is None else dict(each) if isinstance(each, Mapping) else each
            for name, each in vars(self).items()
        }


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    def is_priced(dimension: Dimension) -> bool:
        return isinstance(dimension.cost.model, RepairCost)

    yield from cost_needs.missing_costs(assembly, _METHOD, is_priced, _EXAMPLE)
    yield from cost_needs.unbudgetable(assembly, _METHOD)
    yield from cost_needs.unconstrained(
        assembly,
        lambda d: not is_priced(d) or model_of(d).beta is None,
        "give it a tolerance, or a `sigma` in place of its cost's `beta`",
    )
    for dimension in filter(is_priced, assembly.variables):
        yield from _flaws(dimension)
    for stack in binding_stacks(assembly):
        if not stack.requirement.risk.is_statistical:
            yield Diagnostic(
                stack.requirement.place,
                f'"{stack.name}" must hold at worst case, but repair shares out a variance, '
                "which takes a statistical risk",
                "give it a risk such as {ppm: 2700}, or use `allocation: min-cost`",
            )
    if assembly.allocation.max_repair_rate > _HIGHEST_RATE:
        yield Diagnostic(
            assembly.allocation.place,
            "max_repair_rate must leave some parts unrepaired, or the model repairs every part "
            "to a tolerance of zero",
            f"use a share of at most {_HIGHEST_RATE}, such as 0.2",
        )


def allocate(assembly: Assembly, executor: Executor) -> Allocation:
    judge = Judge(executor, assembly.allocation.tails)
    problem = problem_of(assembly, judge, {})
    if obstacles := problem.obstacles("with the finest processes and the most repair allowed"):
        return Allocation(_METHOD, problem.finest, Repair(), obstacles=obstacles)

    problem, found = refined(assembly, problem)
    design = problem.drawn(found, roundings)
    details = _details(found, design, judge)
    return Allocation(
        _METHOD,
        design,
        details,
        tolerances={d.name: d.half_width for d in found.solution.design.variables},
        drawing={d.name: d.half_width for d in design.variables},
        notices=(
            *problem.unspent(found),
            *unproven(problem, found),
            *(_binds(design, *each) for each in details.bounds.items()),
            *rounding_notices(design, found.cost, details.drawing_cost or 0.0),
        ),
        instructions={d.name: _instruction(d) for d in design.variables},
        notes=(_NOTE,),
    )


def _details(found: Corrected[Solution], drawn: Assembly, judge: Judge) -> Repair:
    solution, design = found.solution, found.solution.design
    return Repair(
        cost=solution.cost,
        drawing_cost=math.fsum(map(cost_of, drawn.variables)),
        costs={d.name: cost_of(d) for d in design.variables},
        repair_costs={d.name: d.count * model_of(d).repair * rejected(d) for d in design.variables},
        sigmas={d.name: d.as_made.sigma for d in design.variables},
        limits=solution.limits,
        reject_rates={d.name: rejected(d) for d in design.variables},
        bounds={
            name: "six_sigma" if u == WIDEST else "max_repair_rate"
            for name, u in solution.limits.items()
            if u in (tightest_limit(design), WIDEST)
        },
        prices=margin_prices(design, found.budgets, solution.multipliers, judge),
    )


def _flaws(dimension: Dimension) -> Iterator[Diagnostic]:
    name, place = dimension.name, dimension.origin.place
    if dimension.process.shape.name != "normal":
        message = f'"{name}" is {dimension.process.shape.name}, but repair assumes a normal process'
        yield Diagnostic(place, message, "remove its `distribution`, or give it a tolerance")
    if dimension.process.mean not in (None, dimension.middle):
        message = f'the mean of "{name}" is off its nominal, but repair assumes a centred process'
        yield Diagnostic(place, message, "make the nominal equal the mean, or give it a tolerance")


def _instruction(part: Dimension) -> str:
    sigma, share = amount(part.as_made.sigma, part.unit), percent(rejected(part), 2)
    return f"process σ {sigma}; inspect all and rework rejects (about {share})"


def _binds(design: Assembly, name: str, bound: Bound) -> Notice:
    message = (
        f'"{name}" is reworked as often as max_repair_rate allows '
        f"({percent(design.allocation.max_repair_rate)}); by its cost model, more would be cheaper"
        if bound == "max_repair_rate"
        else f'the limits of "{name}" rest on their bound of six sigma: rework does not pay for it'
    )
    return Notice("bound-binds", message, design.dimensions[name].origin.place)
