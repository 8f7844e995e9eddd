"""The machining rates, and the inspection of parts, that make a good assembly cheapest.

A faster cut is cheaper and varies more, so more assemblies fail their final test; `model` has the
formulas and their source. The yield is an outcome, and a statistical risk only puts a floor under
it. Of several requirements, one gives the yield, and the risks of the others are constraints.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import normal_rate
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.section import as_on_drawing, money, name_cell
from tolspec.allocation.method import Allocation, Obstacle
from tolspec.allocation.rate import RATE_COST, RateOptions
from tolspec.allocation.rate.model import NARROWEST_CUT, ProductionLine, Setting
from tolspec.allocation.rate.problem import (
    RateProblem,
    leading_problem,
    leading_stacks,
    yield_stacks,
)
from tolspec.allocation.rounding import tolerances_of
from tolspec.analysis.best_estimate import best_defects
from tolspec.document.blocks import Block, Figure, Heading, Paragraph, Row, Table
from tolspec.document.charts import MOST_CURVES, Series, plot
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import RateCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, listing, number, percent, ppm
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.normal import tail
from tolspec.spec.diagnostics import Diagnostic

Points = list[tuple[float, float]]

_CURVE_RATES = 0.4, 1.6, 49  # from, to and how many, as multiples of the best rate
_NOTABLE, _MISLEADING = 0.01, 0.05  # shares of the cost


@dataclass(frozen=True)
class MachinedPart:
    name: str
    rate: float
    sigma: float  # of the process, before any inspection
    cut: float | None  # u, when the parts beyond ±uσ are scrapped
    reject_rate: float
    cost: float  # of the dimension's good parts in one assembly, with their scrap
    # Against its rate, the others held at their optimum, for a normal assembly:
    cost_curve: Points  # of a good assembly
    yield_curve: Points  # in per cent


@dataclass(frozen=True)
class RateDetails:
    """With no parts and no figures when infeasible."""

    requirement: str  # whose yield counts
    parts: tuple[MachinedPart, ...] = ()
    cost: float | None = None  # U; under exact tails it and the yield are by the best estimate
    assembly_yield: float | None = None
    normal_cost: float | None = None  # the same for a normal assembly: the point on the curves
    normal_yield: float | None = None
    risk_binds: bool = False  # whether the risk, and not the cost, holds the rates down
    other_losses: Mapping[str, float] = field(default_factory=dict)  # not in the yield or the cost

    def to_dict(self) -> dict[str, object]:
        parts = self.parts
        return {
            "cost": self.cost,
            "yield": self.assembly_yield,
            "requirement": self.requirement,
            "rates": {part.name: part.rate for part in parts} or None,
            "sigmas": {part.name: part.sigma for part in parts} or None,
            "reject_rates": {part.name: part.reject_rate for part in parts} or None,
            "inspection_limits": {part.name: part.cut for part in parts} or None,
            "risk_binds": self.risk_binds,
        }


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    options, stacks = RateOptions.of(assembly), yield_stacks(assembly)
    yield from needs.missing_costs(assembly, "rate", RATE_COST)
    yield from needs.lax_risks(assembly)
    if not isinstance(options.inspect, str) and options.inspect < NARROWEST_CUT:
        yield Diagnostic(
            options.place,
            f'"inspect: {options.inspect:g}" would scrap practically every part',
            'it counts sigmas: "inspect: 3" scraps the parts beyond ±3σ',
        )
    if not stacks and assembly.variables:
        yield Diagnostic(
            options.place,
            "rate has no yield to weigh the cost against: the machined dimensions feed no "
            "requirement with limits",
            'give their requirement a "tolerance", "min" or "max", and "risk: any"',
        )
    for stack in stacks:
        yield from _unfit_requirement(stack.requirement)
    if stacks and not leading_stacks(assembly):
        yield from _unweighed(assembly, max(stacks, key=lambda stack: len(stack.variable_terms)))
    yield from needs.correlated_variables(assembly, "rate", stacks)
    for dimension in assembly.variables:
        if isinstance(dimension.cost.model, RateCost):
            yield from _unfit_cost(dimension, dimension.cost.model)
            yield from _unfit_process(dimension, is_inspected=options.inspect != "none")


def _unfit_requirement(requirement: Requirement) -> Iterator[Diagnostic]:
    if requirement.risk.kind == "zero":
        yield Diagnostic(
            requirement.place,
            f'"{requirement.name}" asks for zero risk (the default), but rate finds the yield at '
            "which good assemblies are cheapest, so some fail",
            'write "risk: any", or a statistical risk such as {ppm: 1000} to limit the failures',
        )
    if requirement.screen is not None:
        yield Diagnostic(
            requirement.place,
            f'"{requirement.name}" screens its units, and rate does not count the cost of that',
            'remove "screen"; the option "inspect" screens the parts instead',
        )


def _unweighed(assembly: Assembly, stack: Stack) -> Iterator[Diagnostic]:
    for dimension in assembly.variables:
        if not stack.requirement.sensitivities.get(dimension.name):
            yield Diagnostic(
                dimension.origin.place,
                f'rate weighs every machining rate against one yield, and "{dimension.name}" has '
                f'no first-order effect on "{stack.name}"',
                'give it a tolerance instead of a cost, or use "min-cost"',
            )


def _unfit_cost(dimension: Dimension, cost: RateCost) -> Iterator[Diagnostic]:
    if cost.a + cost.scrap < 0:
        yield Diagnostic(
            dimension.origin.place,
            f'a scrapped "{dimension.name}" would bring in more than it can cost to make',
            'raise its "scrap", so that "a" and "scrap" add up to 0 or more',
        )


def _unfit_process(dimension: Dimension, *, is_inspected: bool) -> Iterator[Diagnostic]:
    name, place, shape = dimension.name, dimension.origin.place, dimension.process.shape.name
    if is_inspected and shape != "normal":
        message = f'"{name}" has a {shape} distribution, and rate inspects only normal ones'
        yield Diagnostic(place, message, 'remove "distribution"')
    if is_inspected and needs.is_off_centre(dimension):
        message = f'"{name}" has a mean off its nominal, and rate inspects only centred processes'
        yield Diagnostic(place, message, 'make the mean its nominal, or write "inspect: none"')
    if dimension.process.screened and not is_inspected:
        message = f'"{name}" is screened, but rate inspects no part unless its options say so'
        yield Diagnostic(place, message, 'remove "screened", or give the allocation "inspect: 3"')


def allocate(assembly: Assembly, executor: Executor) -> Allocation[RateDetails]:
    problem = leading_problem(assembly, Judge.of(assembly, executor))
    price = problem.best_price()
    if price is None:
        nearest = problem.drawn(problem.search.prices[-1])
        obstacles = tuple(_obstacles(problem, nearest))
        return Allocation("rate", nearest, RateDetails(problem.name), obstacles=obstacles)

    details = _details(problem, price)
    problem.search.verify(price, risk_binds=details.risk_binds)
    # The judge knows nothing of a constant λ, so it cannot say what room that leaves.
    has_room = details.risk_binds and RateOptions.of(assembly).lambda_ is None
    drawn = problem.drawn_closely(price) if has_room else problem.drawn(price)
    return Allocation(
        "rate",
        drawn,
        details,
        tolerances=tolerances_of(problem.built(price)),
        drawing=tolerances_of(drawn),
        notices=(*_notices(problem, price, details, drawn), *_on_others(problem, price, details)),
        instructions={part.name: _instruction(part, drawn) for part in details.parts},
        notes=tuple(_notes(details, drawn)),
    )


def _details(problem: RateProblem, price: float) -> RateDetails:
    line, setting = problem.search.line, problem.search.at(price)
    parts_cost, variance = line.totals(setting)
    normal_yield = real_yield = line.yields(variance)
    if problem.judge.tails == "exact":
        defects = best_defects(problem.stack(price), problem.judge.executor)
        real_yield = np.array(1 - defects.total.value)
        if real_yield <= 0:
            raise NotConvergedError(
                f'at the rates that first order favours, no assembly meets "{problem.name}"; '
                "its response is too far from linear for the rate method"
            )
    return RateDetails(
        problem.name,
        parts=tuple(_machined_parts(problem.assembly, line, setting)),
        cost=float(line.unit_costs(parts_cost, real_yield)),
        assembly_yield=float(real_yield),
        normal_cost=float(line.unit_costs(parts_cost, normal_yield)),
        normal_yield=float(normal_yield),
        risk_binds=price not in problem.search.minima,
        other_losses=dict(_other_losses(problem, price)),
    )


def _machined_parts(
    assembly: Assembly, line: ProductionLine, best: Setting
) -> Iterator[MachinedPart]:
    parts = line.parts
    sigmas, costs = parts.sigmas(best.rates), parts.costs(best)
    # For the curves: a column for each part, in which only its own rate moves.
    moved = replace(best, rates=np.linspace(*_CURVE_RATES)[:, None] * best.rates)
    parts_cost, variance = line.totals(best)
    yields = line.yields(variance - parts.variances(best) + parts.variances(moved))
    unit_costs = line.unit_costs(parts_cost - costs + parts.costs(moved), yields)
    for i, part in enumerate(assembly.variables):
        u, some_pass = float(best.cuts[i]), yields[:, i] > 0
        rates = moved.rates[some_pass, i].tolist()
        yield MachinedPart(
            part.name,
            rate=float(best.rates[i]),
            sigma=float(sigmas[i]),
            cut=u if math.isfinite(u) else None,
            reject_rate=2 * tail(u),
            cost=float(costs[i]),
            cost_curve=list(zip(rates, unit_costs[some_pass, i].tolist(), strict=True)),
            yield_curve=list(zip(rates, (100 * yields[some_pass, i]).tolist(), strict=True)),
        )


def _other_losses(problem: RateProblem, price: float) -> Iterator[tuple[str, float]]:
    """For each other requirement with limits, the share of assemblies that fail it."""
    for name, stack in problem.built(price).stacks.items():
        if name == problem.name or not stack.requirement.has_limits:
            continue
        if problem.judge.tails == "exact":
            yield name, best_defects(stack, problem.judge.executor).total.value
        else:
            both_tails = replace(stack.requirement.risk, kind="any")
            yield name, normal_rate(stack.margins, stack.sigma, both_tails)


def _obstacles(problem: RateProblem, finest: Assembly) -> Iterator[Obstacle]:
    name, best = problem.name, "at the slowest rates"
    if problem.own_price is not None:
        failing = problem.failing(problem.search.prices[-1], problem.others)
        yield from (problem.judge.obstacle(finest.stacks[each], best) for each in failing)
    elif problem.search.line.risk.is_statistical:
        yield problem.judge.obstacle(finest.stacks[name], best)
    else:
        message = f"{name} has no yield: even {best}, practically every assembly fails it"
        yield Obstacle(name, message)


def _notices(
    problem: RateProblem, price: float, details: RateDetails, assembly: Assembly
) -> Iterator[Notice]:
    search, options, name = problem.search, RateOptions.of(problem.assembly), problem.name
    line, setting, cost = search.line, search.at(price), search.cost(price)
    place = assembly.requirements[name].place
    if details.cost is not None and abs(details.cost - cost) > _MISLEADING * abs(cost):
        yield Notice(
            "non-normal" if problem.stack(price).is_linear else "nonlinear",
            f"the rates were chosen for a normal, first-order {name}, which puts the cost at "
            f"{number(cost)}; it is really {number(details.cost)}, so other rates "
            "may be cheaper",
            place,
        )
    if line.sigma_factor != 1 and np.isinf(setting.cuts).all():
        yield Notice(
            "lambda",
            'no part is inspected, yet "lambda" multiplies the sigma of the assembly by '
            f"{line.sigma_factor:g}; remove it, and the effect of any inspection is worked out",
            options.place,
        )
    is_free = not (line.risk.is_statistical or problem.others)
    if is_free and search.cost(search.prices[0]) < cost:
        yield Notice(
            "unbounded",
            f"{name} has one limit, which half of the assemblies pass at any rate, so the model "
            "finds endless speed cheaper still; these are the best finite rates",
            place,
        )
    drawn = [part.half_width for part in assembly.variables]
    cuts = np.where(np.isinf(setting.cuts), np.inf, drawn / line.parts.sigmas(setting.rates))
    if (as_drawn := float(line.cost(replace(setting, cuts=cuts)))) > cost + _NOTABLE * abs(cost):
        yield Notice(
            "rounding",
            "rounding the inspected tolerances for the drawing raises the cost from "
            f'{number(cost)} to {number(as_drawn)}; raise "decimals"',
            options.place,
        )


def _on_others(problem: RateProblem, price: float, details: RateDetails) -> Iterator[Notice]:
    place = problem.assembly.allocation.place
    own_cost = problem.search.cost(price if problem.own_price is None else problem.own_price)
    if problem.search.cost(price) > own_cost + _NOTABLE * abs(own_cost):
        yield Notice(
            "unproven",
            f"all rates were slowed together to meet the risk of {listing(problem.others)}"
            f"; other proportions may be cheaper, though not below {number(own_cost)}",
            place,
        )
    if (lost := sum(details.other_losses.values())) > _NOTABLE:
        names = listing([name for name, share in details.other_losses.items() if share])
        yield Notice(
            "yield",
            f"the yield and the cost count only {problem.name}; up to "
            f"{percent(min(lost, 1.0))} of the assemblies fail {names} as well",
            place,
        )


def _instruction(part: MachinedPart, assembly: Assembly) -> str:
    sigma = amount(part.sigma, assembly.dimensions[part.name].unit)
    inspection = "" if part.cut is None else "; inspect 100%"
    return f"machine at rate {number(part.rate)} (σ = {sigma}){inspection}"


def _notes(details: RateDetails, assembly: Assembly) -> Iterator[str]:
    rejects = ", ".join(
        f"{percent(2 * tail(part.half_width / part.as_made.sigma))} of {part.name}"
        for part in assembly.variables
        if part.process.screened
    )
    if rejects:
        yield f"Scrap every inspected part that is outside its limits. Expect to scrap {rejects}."
    if details.assembly_yield and not assembly.requirements[details.requirement].is_binding:
        yield (
            f'Test every assembly for "{details.requirement}" and scrap those outside its limits. '
            f"Expect to scrap {percent(1 - details.assembly_yield)} of them."
        )


def section(allocation: Allocation[RateDetails]) -> Iterator[Block]:
    details = allocation.details
    dimensions = allocation.assembly.dimensions
    yield Heading(3, "Machining rates (rate-sigma-cost model)")
    why = " The risk, not the cost, holds the rates down." if details.risk_binds else ""
    yield Paragraph(
        f"A good assembly costs {money(details.cost)}, at a yield of "
        f"{percent(details.assembly_yield or 0, 5)}.{why}"
    )
    if losses := [f"{name} ({ppm(share)})" for name, share in details.other_losses.items()]:
        yield Paragraph(
            f"The yield and the cost count only {details.requirement}. They leave out the "
            f"assemblies that fail {listing(losses)}."
        )
    rows: list[Row] = [
        [
            name_cell(dimensions[part.name]),
            number(part.rate),
            amount(part.sigma, dimensions[part.name].unit, 3),
            as_on_drawing(dimensions[part.name]),
            "none" if part.cut is None else f"±{part.cut:.2f}σ",
            percent(part.reject_rate),
            money(part.cost),
        ]
        for part in details.parts
    ]
    headings = ["Dimension", "Rate", "Process σ", "Tolerance", "Inspection", "Scrapped", "Cost"]
    yield Table(headings, "lrrrrrr", rows)
    shown = sorted(details.parts, key=lambda part: -round(part.cost, 9))[:MOST_CURVES]
    cost, passing = details.normal_cost or 0.0, 100 * (details.normal_yield or 0.0)
    costs = [Series(part.name, part.cost_curve, (part.rate, cost)) for part in shown]
    yields = [Series(part.name, part.yield_curve, (part.rate, passing)) for part in shown]
    held = "against each part's rate, the others held at their optimum, for a normal assembly."
    yield Figure("cost", f"Cost {held}", plot(costs, "rate", "cost of a good assembly", 1.4 * cost))
    yield Figure("yield", f"Yield {held}", plot(yields, "rate", "yield (%)"))
