"""Matches what each method needs to what the spec gives: which steps run, and why."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from tolspec.allocation.method import AllocationMethod
from tolspec.allocation.registry import ALLOCATIONS
from tolspec.analysis.registry import ANALYSES
from tolspec.model.assembly import Assembly
from tolspec.model.figures import listing
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import SpecError


class Step(NamedTuple):
    stage: Literal["joint", "loop", "allocate", "round", "analyse", "judge", "drawing"]
    method: str
    runs: bool
    reason: str  # why it runs, or what it lacks
    requirement: str = ""


class Plan(NamedTuple):
    steps: tuple[Step, ...]
    adopted: str | None  # the allocation whose tolerances go on the drawing

    @property
    def allocations(self) -> list[str]:
        return [step.method for step in self.steps if step.stage == "allocate" and step.runs]

    @property
    def analyses(self) -> dict[str, list[str]]:
        """By requirement."""
        methods: dict[str, list[str]] = {}
        for step in self.steps:
            if step.stage == "analyse" and step.runs:
                methods.setdefault(step.requirement, []).append(step.method)
        return methods


def make_plan(assembly: Assembly) -> Plan:
    """Raises SpecError when the adopted allocation cannot take this spec."""
    if assembly.variables:
        adopted, why = adopt(assembly)
        steps = [_allocating(assembly, method, adopted, why) for method in ALLOCATIONS.values()]
        rounding = "to the drawing's decimals, keeping the method's promise"
        steps.append(Step("round", adopted, True, rounding))
    else:
        adopted, why = None, "every dimension has its tolerance already"
        steps = [Step("allocate", "all methods", False, why)]
    for stack in (each.form.analysed for each in assembly.stacks.values()):
        for name, method in ANALYSES.items():
            lacking = "; ".join(method.lacks_for(stack))
            steps.append(Step("analyse", name, not lacking, lacking or method.summary, stack.name))
        steps.append(_judging(stack))
    reason = "⟨ST⟩ goes where a requirement holds statistically but not at worst case"
    return Plan((*_locating(assembly), *steps, Step("drawing", "callouts", True, reason)), adopted)


def _locating(assembly: Assembly) -> Iterator[Step]:
    """Which freedoms each mate took, and the loop that was found for each measure."""
    measured = {s.requirement.stem: s for s in assembly.stacks.values() if s.requirement.measure}
    if not measured:
        return
    from tolspec.geometry.describing import holds, left_open, loop_of
    from tolspec.geometry.terms import itemised

    gauges = {name: itemised(stack).gauge for name, stack in measured.items()}
    for seat in next(iter(gauges.values())).mechanics.seats.values():
        for mate, freedoms, fit in holds(seat):
            yield Step("joint", str(mate), True, f"{fit}; stops: {freedoms}", seat.joint.name)
        if free := left_open(seat):
            yield Step("joint", "left free", False, free, seat.joint.name)
    for name, gauge in gauges.items():
        terms = listing([term.name for term in measured[name].form.analysed.terms], 40)
        loop = f"{loop_of(gauge.request, gauge.mechanics)}, with the terms {terms}"
        yield Step("loop", gauge.request.kind, True, loop, name)


def adopt(assembly: Assembly) -> tuple[str, str]:
    """The allocation for an assembly with variable dimensions, and why that one."""
    adopted, why = next(_reasons_to_adopt(assembly))
    if assembly.fitting and assembly.fitting.names and ALLOCATIONS[adopted].reads:
        message = (
            f"the cost method {adopted} prices parts that are assembled at random, so it cannot be "
            'combined with a shim ("choose" or "adjust") or with "matching"'
        )
        fix = 'give the parts their tolerances, or allocate from a "sigma" or "process"'
        raise assembly.allocation.place.refusal(message, fix)
    if refusals := list(ALLOCATIONS[adopted].lacks(assembly)):
        raise SpecError(*refusals)
    return adopted, why


def _reasons_to_adopt(assembly: Assembly) -> Iterator[tuple[str, str]]:
    """Methods, each with why it should be adopted. The strongest reason comes first."""
    if assembly.allocation.method:
        yield assembly.allocation.method, "the spec asks for it"
    for dimension in assembly.variables:
        for name, method in ALLOCATIONS.items():
            if method.reads and method.reads.is_on(dimension):
                yield name, f"{dimension.name} has {method.reads.words}"
    for name, method in ALLOCATIONS.items():
        if why := method.suits(assembly):
            yield name, why


def _allocating(assembly: Assembly, method: AllocationMethod[Any], adopted: str, why: str) -> Step:
    name, reads = method.name, method.reads
    if name == adopted:
        return Step("allocate", name, True, f"adopted, because {why}: {method.summary}")
    if reads and not any(map(reads.is_on, assembly.variables)):
        return Step("allocate", name, False, f"no variable dimension has {reads.words}")
    if lacking := next(iter(method.lacks(assembly)), None):
        return Step("allocate", name, False, lacking.message)
    if method.side_by_side:
        return Step("allocate", name, True, f"for comparison: {method.summary}")
    return Step("allocate", name, False, f'runs only with "allocation: {name}"')


def _judging(stack: Stack) -> Step:
    requirement = stack.requirement
    if not requirement.is_binding:
        reason = 'it has "risk: any"' if requirement.has_limits else "it has no limits"
        return Step("judge", "verdict", False, f"only reported: {reason}", stack.name)
    reason = (
        f"the best estimate of its distribution must meet {requirement.risk}"
        if requirement.risk.is_statistical
        else "its worst case must fit the limits"
    )
    return Step("judge", "verdict", True, reason, stack.name)
