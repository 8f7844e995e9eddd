"""The cheapest process sigma and inspection limit, for parts whose rejects are reworked.

A finer process costs more, and so does rework; both lessen the variance that reaches assembly. A
part made with σ and inspected at ±u·σ costs β / (σ²)^α + repair·2Q(u), where Q is the normal tail.
The total is minimised over every σ and u, within each requirement's variance.

Source: N. Yamakawa, "On the Economical Assignment of Component Tolerances" (1962), eqs. 11-22.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import binding_stacks
from tolspec.allocation.costing.correction import Candidate
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.ladders import rounding_notices
from tolspec.allocation.costing.refinement import unproven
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
from tolspec.allocation.repair import REPAIR_COST, RepairOptions
from tolspec.allocation.repair.problem import (
    WIDEST,
    RepairProblem,
    cost_of,
    model_of,
    rejected,
    tightest_limit,
    with_leverage,
)
from tolspec.document.blocks import Block, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, percent
from tolspec.numerics.executor import Executor
from tolspec.numerics.normal import tail
from tolspec.spec.diagnostics import Diagnostic

Bound = Literal["max_repair_rate", "six_sigma"]

_HIGHEST_RATE = 0.99
_NOTE = (
    "Inspect every part at each dimension marked for rework, and rework to within its limits any "
    "part found outside them. The process must be centred and hold the sigma stated."
)


@dataclass(frozen=True)
class Repair(Costed):
    """All before rounding, except `drawing_cost`. Empty when there is no feasible design."""

    drawing_cost: float | None = None
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    repair_costs: Mapping[str, float] = field(default_factory=dict)  # included in `costs`
    sigmas: Mapping[str, float] = field(default_factory=dict)  # of the process, before repair
    limits: Mapping[str, float] = field(default_factory=dict)  # u: the tolerance, in sigmas
    reject_rates: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bound] = field(default_factory=dict)  # those that bind
    prices: Mapping[str, float | None] = field(default_factory=dict)  # saved per unit of margin


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from needs.missing_costs(assembly, "repair", REPAIR_COST)
    yield from needs.unbudgetable(assembly, "repair")
    yield from needs.unconstrained(
        assembly,
        lambda d: not REPAIR_COST.is_on(d) or model_of(d).beta is None,
        "give it a tolerance, or a `sigma` in place of its cost's `beta`",
    )
    for dimension in filter(REPAIR_COST.is_on, assembly.variables):
        yield from _flaws(dimension)
    for stack in binding_stacks(assembly):
        if not stack.requirement.risk.is_statistical:
            yield Diagnostic(
                stack.requirement.place,
                f'"{stack.name}" must hold at worst case, but repair shares out a variance, '
                "which takes a statistical risk",
                "give it a risk such as {ppm: 2700}, or use `allocation: min-cost`",
            )
    if RepairOptions.of(assembly).max_repair_rate > _HIGHEST_RATE:
        yield Diagnostic(
            assembly.allocation.place,
            "max_repair_rate must leave some parts unrepaired, or the model repairs every part "
            "to a tolerance of zero",
            f"use a share of at most {_HIGHEST_RATE}, such as 0.2",
        )


def allocate(assembly: Assembly, executor: Executor) -> Allocation[Repair]:
    no_leverage = {part.name: 1.0 for part in assembly.variables}
    problem = RepairProblem(assembly, Judge.of(assembly, executor), no_leverage)
    if obstacles := problem.obstacles("with the finest processes and the most repair allowed"):
        return Allocation("repair", problem.finest, Repair(), obstacles=obstacles)

    found = with_leverage(problem)
    drawn = problem.drawn(found)
    details = _details(problem, found, drawn)
    return Allocation(
        "repair",
        drawn,
        details,
        tolerances={d.name: d.half_width for d in found.assembly.variables},
        drawing={d.name: d.half_width for d in drawn.variables},
        notices=(
            *problem.on_unspent_risk(found),
            *unproven(problem, found),
            *(_binds(drawn, *each) for each in details.bounds.items()),
            *rounding_notices(drawn, found.cost, details.drawing_cost or 0.0),
        ),
        instructions={d.name: _instruction(d) for d in drawn.variables},
        notes=(_NOTE,),
    )


def _details(problem: RepairProblem, found: Candidate, drawn: Assembly) -> Repair:
    assembly = found.assembly
    return Repair(
        cost=found.cost,
        drawing_cost=math.fsum(map(cost_of, drawn.variables)),
        costs={d.name: cost_of(d) for d in assembly.variables},
        repair_costs={
            d.name: d.count * model_of(d).repair * rejected(d) for d in assembly.variables
        },
        sigmas={d.name: d.as_made.sigma for d in assembly.variables},
        limits=found.settings,
        reject_rates={d.name: rejected(d) for d in assembly.variables},
        bounds={
            name: "six_sigma" if u == WIDEST else "max_repair_rate"
            for name, u in found.settings.items()
            if u in (tightest_limit(assembly), WIDEST)
        },
        prices=problem.prices(found),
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


def _binds(assembly: Assembly, name: str, bound: Bound) -> Notice:
    most = percent(RepairOptions.of(assembly).max_repair_rate)
    message = (
        f'"{name}" is reworked as often as max_repair_rate allows '
        f"({most}); by its cost model, more would be cheaper"
        if bound == "max_repair_rate"
        else f'the limits of "{name}" rest on their bound of six sigma: rework does not pay for it'
    )
    return Notice("bound-binds", message, assembly.dimensions[name].origin.place)


def section(allocation: Allocation[Repair]) -> Iterator[Block]:
    assembly, details = allocation.assembly, allocation.details
    yield Heading(3, "Process and repair limit together (Yamakawa)")
    rework = money(sum(details.repair_costs.values()))
    yield Paragraph(
        f"The parts cost {money(details.cost)}, of which {rework} is repair. "
        "Every part is inspected, and those outside their limits are reworked."
    )
    rows: list[Row] = [
        [
            name_cell(d),
            amount(details.sigmas[d.name], d.unit, 3),
            as_on_drawing(d),
            f"{details.limits[d.name]:.2f}σ",
            percent(details.reject_rates[d.name]),
            money(details.costs[d.name]),
            details.bounds.get(d.name, ""),
        ]
        for d in assembly.variables
    ]
    headings = ["Dimension", "Process σ", "Tolerance", "Limit", "Repaired", "Cost", "Bound"]
    yield Table(headings, "lrrrrrl", rows, "All but the tolerance are figures before rounding.")
    yield from price_list(assembly, details.prices)
    shown = dearest(assembly, details.costs)
    series = []
    for d in shown:
        assert isinstance(d.cost.model, RepairCost)
        sigma, t = details.sigmas[d.name], allocation.tolerances[d.name]
        making = (details.costs[d.name] - details.repair_costs[d.name]) / d.count
        points = [
            (each, making + d.cost.model.repair * 2 * tail(each / sigma)) for each in around(t)
        ]
        series.append(Series(d.name, points, (t, details.costs[d.name] / d.count)))
    caption = "Cost against tolerance at the chosen process: a tighter limit means more repair."
    yield cost_plot(shown, series, assembly, caption)
