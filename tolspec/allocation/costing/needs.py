"""What the cost methods need of a spec, and how they say that it is missing."""

from collections.abc import Callable, Iterable, Iterator

from tolspec.allocation.costing.budgets import binding_stacks
from tolspec.allocation.costing.judge import flat_reaches
from tolspec.allocation.method import CostInput, CostOptions
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import Diagnostic


def is_off_centre(dimension: Dimension) -> bool:
    return dimension.process.mean not in (None, dimension.middle)


def missing_costs(assembly: Assembly, method: str, reads: CostInput) -> Iterator[Diagnostic]:
    if not assembly.variables:
        yield Diagnostic(
            assembly.allocation.place,
            f"{method} has nothing to allocate: every dimension already has a tolerance",
            f"replace a dimension's tolerance with `{reads.example}`, or remove the allocation",
        )
    for dimension in assembly.variables:
        if not reads.is_on(dimension):
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" has no tolerance, and no cost of the kind that {method} uses',
                f"give it a tolerance, or something like `{reads.example}`",
            )


def correlated_variables(
    assembly: Assembly, method: str, stacks: Iterable[Stack] | None = None
) -> Iterator[Diagnostic]:
    """Only a pair that meets in one of `stacks` matters: by default, the statistical ones."""
    if stacks is None:
        stacks = (s for s in binding_stacks(assembly) if s.requirement.risk.is_statistical)
    linked = {name for stack in stacks for pair in stack.correlations for name in pair}
    for dimension in assembly.variables:
        if dimension.name in linked:
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" is correlated with another dimension, and {method} can only '
                "allocate to dimensions that vary independently",
                "give it a tolerance, or remove the correlation",
            )


def screened_requirements(assembly: Assembly, method: str) -> Iterator[Diagnostic]:
    for stack in binding_stacks(assembly):
        if stack.is_screened:
            yield Diagnostic(
                stack.requirement.place,
                f'"{stack.name}" screens its units, and {method} does not count the cost of that',
                "remove `screen`, or use `allocation: screening`, which chooses the reject limit",
            )


def lax_risks(assembly: Assembly) -> Iterator[Diagnostic]:
    """However wide it spreads, no more than half of a result falls beyond one limit."""
    for stack in binding_stacks(assembly):
        risk = stack.requirement.risk
        if risk.is_statistical and not 0 < risk.allowed < 0.5:
            share = "half of all assemblies" if risk.allowed else "no assembly at all"
            yield Diagnostic(
                stack.requirement.place,
                f'the risk of "{stack.name}", {risk}, lets {share} fail, '
                "which gives no statistical budget to allocate",
                "state a risk such as {sigma: 3}, or `risk: zero` for the worst case",
            )


def unconstrained(
    assembly: Assembly, is_bounded: Callable[[Dimension], bool], fix: str
) -> Iterator[Diagnostic]:
    """The variable dimensions that would get cheaper without end. `fix` says how to bound one."""
    stacks = binding_stacks(assembly)
    held = {term.name for stack in stacks for term in stack.variable_terms if term.sensitivity}
    loose = [d for d in assembly.variables if d.name not in held and not is_bounded(d)]
    curved = [stack for stack in stacks if loose and stack.flat_terms]
    reached = {
        name for stack in curved for name in flat_reaches(stack, CostOptions.of(assembly).tails)
    }
    for dimension in (d for d in loose if d.name not in reached):
        name = dimension.name
        flat_in = [stack for stack in curved if name in stack.requirement.sensitivities]
        reason = (
            f'at the nominal sizes it has no first-order effect on "{flat_in[0].name}"'
            if flat_in
            else "it feeds no requirement that has a limit and a risk to meet"
        )
        yield Diagnostic(
            dimension.origin.place, f'nothing limits the tolerance of "{name}": {reason}', fix
        )


def unbudgetable(assembly: Assembly, method: str) -> Iterator[Diagnostic]:
    """Everything that keeps a requirement from being written as a `Budget`."""
    yield from screened_requirements(assembly, method)
    yield from correlated_variables(assembly, method)
    yield from lax_risks(assembly)
