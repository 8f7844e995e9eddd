"""The machining rates, and the inspection of parts, that make a good assembly cheapest.

The rate-sigma-cost model: a faster cut is cheaper and varies more, so more assemblies fail their
final test. The yield is an outcome; a statistical risk only puts a floor under it. Of several
requirements, one gives the yield, and the risks of the others are constraints.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tolspec.allocation.costing.exact_tails import Judge
from tolspec.allocation.costing.normal_budget import normal_rate
from tolspec.allocation.outcome import Allocation, Obstacle
from tolspec.allocation.rate.details import MachinedPart, RateCurve, RateDetails
from tolspec.allocation.rate.model import Line, Setting
from tolspec.allocation.rate.needs import lacks
from tolspec.allocation.rate.problem import Problem, leading_problem, tolerances_of
from tolspec.analysis.best_estimate import best_defects
from tolspec.model import figures
from tolspec.model.assembly import Assembly, Notice
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.numerics.normal import tail

__all__ = ["SUMMARY", "allocate", "lacks"]

SUMMARY = "the machining rates and inspection that make a good assembly cheapest"

_CURVE_RATES = 0.4, 1.6, 49  # from, to and how many, as multiples of the best rate
_NOTABLE, _MISLEADING = 0.01, 0.05  # shares of the cost


def allocate(assembly: Assembly, executor: Executor) -> Allocation:
    problem = leading_problem(assembly, Judge(executor, assembly.allocation.tails))
    price = problem.best_price()
    if price is None:
        nearest = problem.drawn(problem.search.prices[-1])
        obstacles = tuple(_obstacles(problem, nearest))
        return Allocation("rate", nearest, RateDetails(problem.name), obstacles=obstacles)

    details = _details(problem, price)
    problem.search.verify(price, risk_binds=details.risk_binds)
    # The judge knows nothing of a constant λ, so it cannot say what room that leaves.
    has_room = details.risk_binds and assembly.allocation.sigma_factor is None
    design = problem.drawn_closely(price) if has_room else problem.drawn(price)
    return Allocation(
        "rate",
        design,
        details,
        tolerances=tolerances_of(problem.design(price)),
        drawing=tolerances_of(design),
        notices=(*_notices(problem, price, details, design), *_on_others(problem, price, details)),
        instructions={part.name: _instruction(part, design) for part in details.parts},
        notes=tuple(_notes(details, design)),
    )


def _details(problem: Problem, price: float) -> RateDetails:
    line, setting = problem.search.line, problem.search.at(price)
    parts_cost, variance = line.totals(setting)
    normal_yield = real_yield = line.yields(variance)
    if problem.judge.tails == "exact":
        real_yield = np.array(
            1 - best_defects(problem.stack(price), problem.judge.executor).total.value
        )
        if real_yield <= 0:
            raise NotConvergedError(
                f'at the rates that first order favours, no assembly meets "{problem.name}"; '
                "its response is too far from linear for the rate method"
            )
    columns = zip(
        problem.assembly.variables,
        setting.rates.tolist(),
        line.parts.sigmas(setting.rates).tolist(),
        setting.cuts.tolist(),
        line.parts.costs(setting).tolist(),
        _curves(line, setting),
        strict=True,
    )
    return RateDetails(
        problem.name,
        parts=tuple(
            MachinedPart(
                part.name, rate, sigma, u if math.isfinite(u) else None, 2 * tail(u), cost, curve
            )
            for part, rate, sigma, u, cost, curve in columns
        ),
        cost=float(line.unit_costs(parts_cost, real_yield)),
        assembly_yield=float(real_yield),
        normal_cost=float(line.unit_costs(parts_cost, normal_yield)),
        normal_yield=float(normal_yield),
        risk_binds=price not in problem.search.minima,
        other_losses=dict(_other_losses(problem, price)),
    )


def _curves(line: Line, best: Setting) -> Iterator[RateCurve]:
    parts = line.parts
    moved = replace(best, rates=np.linspace(*_CURVE_RATES)[:, None] * best.rates)
    parts_cost, variance = line.totals(best)
    yields = line.yields(variance - parts.variances(best) + parts.variances(moved))
    costs = line.unit_costs(parts_cost - parts.costs(best) + parts.costs(moved), yields)
    for columns in zip(moved.rates.T, costs.T, yields.T, strict=True):
        some_pass = columns[2] > 0
        yield RateCurve(*(tuple(column[some_pass].tolist()) for column in columns))


def _other_losses(problem: Problem, price: float) -> Iterator[tuple[str, float]]:
    """For each other requirement with limits, the share of assemblies that fail it."""
    for name, stack in problem.design(price).stacks.items():
        if name == problem.name or not stack.requirement.has_limits:
            continue
        if problem.judge.tails == "exact":
            yield name, best_defects(stack, problem.judge.executor).total.value
        else:
            both_tails = replace(stack.requirement.risk, kind="any")
            yield name, normal_rate(stack.margins, stack.sigma, both_tails)


def _obstacles(problem: Problem, finest: Assembly) -> Iterator[Obstacle]:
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
    problem: Problem, price: float, details: RateDetails, design: Assembly
) -> Iterator[Notice]:
    search, options, name = problem.search, problem.assembly.allocation, problem.name
    line, setting, cost = search.line, search.at(price), search.cost(price)
    place = design.requirements[name].place
    if details.cost is not None and abs(details.cost - cost) > _MISLEADING * abs(cost):
        yield Notice(
            "non-normal" if problem.stack(price).is_linear else "nonlinear",
            f"the rates were chosen for a normal, first-order {name}, which puts the cost at "
            f"{figures.number(cost)}; it is really {figures.number(details.cost)}, so other rates "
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
    drawn = [part.half_width for part in design.variables]
    cuts = np.where(np.isinf(setting.cuts), np.inf, drawn / line.parts.sigmas(setting.rates))
    if (as_drawn := float(line.cost(replace(setting, cuts=cuts)))) > cost + _NOTABLE * abs(cost):
        yield Notice(
            "rounding",
            "rounding the inspected tolerances for the drawing raises the cost from "
            f'{figures.number(cost)} to {figures.number(as_drawn)}; raise "decimals"',
            options.place,
        )


def _on_others(problem: Problem, price: float, details: RateDetails) -> Iterator[Notice]:
    place = problem.assembly.allocation.place
    own_cost = problem.search.cost(price if problem.own_price is None else problem.own_price)
    if problem.search.cost(price) > own_cost + _NOTABLE * abs(own_cost):
        yield Notice(
            "unproven",
            f"all rates were slowed together to meet the risk of {figures.listing(problem.others)}"
            f"; other proportions may be cheaper, though not below {figures.number(own_cost)}",
            place,
        )
    if (lost := sum(details.other_losses.values())) > _NOTABLE:
        names = figures.listing([name for name, share in details.other_losses.items() if share])
        yield Notice(
            "yield",
            f"the yield and the cost count only {problem.name}; up to "
            f"{figures.percent(min(lost, 1.0))} of the assemblies fail {names} as well",
            place,
        )


def _instruction(part: MachinedPart, design: Assembly) -> str:
    sigma = figures.amount(part.sigma, design.dimensions[part.name].unit)
    inspection = "" if part.cut is None else "; inspect 100%"
    return f"machine at rate {figures.number(part.rate)} (σ = {sigma}){inspection}"


def _notes(details: RateDetails, design: Assembly) -> Iterator[str]:
    rejects = ", ".join(
        f"{figures.percent(2 * tail(part.half_width / part.as_made.sigma))} of {part.name}"
        for part in design.variables
        if part.process.screened
    )
    if rejects:
        yield f"Scrap every inspected part that is outside its limits. Expect to scrap {rejects}."
    if details.assembly_yield and not design.requirements[details.requirement].is_binding:
        yield (
            f'Test every assembly for "{details.requirement}" and scrap those outside its limits. '
            f"Expect to scrap {figures.percent(1 - details.assembly_yield)} of them."
        )
