"""The specs that the rate method cannot take, and why."""

from collections.abc import Iterator

from tolspec.allocation.costing import cost_needs
from tolspec.allocation.rate.model import NARROWEST_CUT
from tolspec.model.assembly import Assembly
from tolspec.model.costs import RateCost
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import Diagnostic

_EXAMPLE = "cost: {model: rate, a: 1, b: 2.5, e: 0.03, f: 0.0005}"


def yield_stacks(assembly: Assembly) -> list[Stack]:
    """The requirements with limits that a variable dimension feeds."""
    return [s for s in assembly.stacks.values() if s.requirement.has_limits and s.variable_terms]


def leading_stacks(assembly: Assembly) -> list[Stack]:
    """Those that every machined dimension moves: only their yield can set all the rates."""
    return [
        stack
        for stack in yield_stacks(assembly)
        if all(stack.requirement.sensitivities.get(d.name) for d in assembly.variables)
    ]


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    options, stacks = assembly.allocation, yield_stacks(assembly)
    yield from cost_needs.missing_costs(
        assembly, "rate", lambda dimension: isinstance(dimension.cost.model, RateCost), _EXAMPLE
    )
    yield from cost_needs.lax_risks(assembly)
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
    yield from cost_needs.correlated_variables(assembly, "rate", stacks)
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
    if is_inspected and dimension.process.mean not in (None, dimension.middle):
        message = f'"{name}" has a mean off its nominal, and rate inspects only centred processes'
        yield Diagnostic(place, message, 'make the mean its nominal, or write "inspect: none"')
    if dimension.process.screened and not is_inspected:
        message = f'"{name}" is screened, but rate inspects no part unless its options say so'
        yield Diagnostic(place, message, 'remove "screened", or give the allocation "inspect: 3"')
