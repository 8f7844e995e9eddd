"""The specs that the screening method cannot take, and why."""

from collections.abc import Iterator

from tolspec.allocation.costing import cost_needs
from tolspec.allocation.costing.normal_budget import binding_stacks
from tolspec.model.assembly import Assembly
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import Diagnostic

_EXAMPLE = "grades: [{name: fine, sigma: 0.01, cost: 5}, {name: coarse, sigma: 0.05, cost: 2}]"


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from cost_needs.missing_costs(
        assembly, "screening", lambda d: bool(d.cost.grades), _EXAMPLE
    )
    yield from cost_needs.correlated_variables(assembly, "screening")
    yield from cost_needs.lax_risks(assembly)
    yield from _unequal_grades(assembly)
    stacks = binding_stacks(assembly)
    if stacks:
        yield from _unfit(stacks[0])
    elif assembly.variables:
        yield Diagnostic(
            assembly.allocation.place,
            "screening has nothing to set a reject limit by: the graded dimensions feed no "
            "requirement that has a limit and a risk to meet",
            'give their requirement a "tolerance", "min" or "max", and a risk such as {ppm: 100}',
        )
    for stack in stacks[1:]:
        if stack.requirement.stem == stacks[0].requirement.stem:
            continue
        yield Diagnostic(
            stack.requirement.place,
            "screening sorts units by one response, but the graded dimensions must meet "
            f'"{stack.name}" as well as "{stacks[0].name}"',
            'give all but one of them "risk: any", or write "allocation: select"',
        )


def _unfit(stack: Stack) -> Iterator[Diagnostic]:
    if stack.requirement.screen is not None:
        yield Diagnostic(
            stack.requirement.place,
            f'"{stack.name}" already has a "screen", and screening chooses that limit itself',
            'remove "screen"',
        )
    for term in stack.variable_terms:
        if not term.sensitivity and not stack.is_linear:
            yield Diagnostic(
                term.dimension.origin.place,
                f'at the nominal sizes "{term.name}" has no first-order effect on "{stack.name}", '
                "so screening cannot weigh its grades",
                "give it a tolerance instead of grades",
            )


def _unequal_grades(assembly: Assembly) -> Iterator[Diagnostic]:
    for dimension in assembly.variables:
        if grade := next((grade for grade in dimension.cost.grades if grade.offset), None):
            yield Diagnostic(
                dimension.origin.place,
                f'the grade "{grade.name}" of "{dimension.name}" lies off the nominal, and '
                "screening rejects units at equal distances either side of theirs",
                'put the nominal midway and give ± tolerances, or write "allocation: select"',
            )
