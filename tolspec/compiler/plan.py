"""Matches what each method needs to what the spec gives: which steps run, and why."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from tolspec.model.assembly import Assembly
from tolspec.model.costs import RateCost, RepairCost, ToleranceCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import listing
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import Diagnostic, SpecError

SIDE_BY_SIDE = ("worst-case", "statistical", "rss", "dynamic-rss")

_METHOD_OF_COST = {ToleranceCost: "min-cost", RepairCost: "repair", RateCost: "rate"}
_INPUT_OF = {
    "min-cost": "a power, exponential or points cost",
    "select": "grades",
    "repair": "a repair cost",
    "screening": "grades",
    "rate": "a rate cost",
}


class AllocationNeeds(Protocol):
    SUMMARY: str

    def lacks(self, assembly: Assembly) -> Iterable[Diagnostic]: ...


@dataclass(frozen=True)
class AnalysisNeeds:
    summary: str
    lacks: Callable[[Stack], Iterable[str]] = lambda _: ()


@dataclass(frozen=True)
class Step:
    stage: Literal["allocate", "round", "analyse", "judge", "drawing"]
    method: str
    runs: bool
    reason: str  # why it runs, or what it lacks
    requirement: str = ""


@dataclass(frozen=True)
class Plan:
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


def make_plan(
    assembly: Assembly,
    allocations: Mapping[str, AllocationNeeds],
    analyses: Mapping[str, AnalysisNeeds],
) -> Plan:
    """Raises SpecError when the adopted allocation cannot take this spec."""
    adopted, why = _adopt(assembly)
    if adopted and (refusals := list(allocations[adopted].lacks(assembly))):
        raise SpecError(*refusals)
    steps = list(_allocation_steps(assembly, allocations, adopted, why))
    for stack in assembly.stacks.values():
        for name, method in analyses.items():
            lacking = "; ".join(method.lacks(stack))
            steps.append(Step("analyse", name, not lacking, lacking or method.summary, stack.name))
        steps.append(_judging(stack))
    reason = "⟨ST⟩ goes where a requirement holds statistically but not at worst case"
    return Plan((*steps, Step("drawing", "callouts", True, reason)), adopted)


def _adopt(assembly: Assembly) -> tuple[str | None, str]:
    variables = assembly.variables
    if not variables:
        return None, ""
    if assembly.allocation.method:
        return assembly.allocation.method, "the spec asks for it"
    for dimension in variables:
        for method in _methods_for(dimension):
            return method, f"{dimension.name} has {_INPUT_OF[method]}"
    for requirement in assembly.requirements.values():
        if requirement.is_binding and requirement.risk.kind == "zero":
            return "worst-case", f"{requirement.name} allows no risk"
    used = (d for name, d in assembly.dimensions.items() if name in assembly.used)
    if drifting := [d.name for d in used if d.process.inflation != 1]:
        return "dynamic-rss", f"drift is given for {listing(drifting)}"
    return "rss", "no requirement calls for the worst case, and no drift is given"


def _methods_for(dimension: Dimension) -> tuple[str, ...]:
    """The cost methods that can read what this dimension gives, the usual one first."""
    if dimension.cost.grades:
        return "select", "screening"
    return (_METHOD_OF_COST[type(dimension.cost.model)],) if dimension.cost.model else ()


def _allocation_steps(
    assembly: Assembly, methods: Mapping[str, AllocationNeeds], adopted: str | None, why: str
) -> Iterator[Step]:
    if adopted is None:
        yield Step("allocate", "all methods", False, "every dimension has its tolerance already")
        return
    priced = {method for d in assembly.variables for method in _methods_for(d)}
    for name in methods:
        if name == adopted:
            yield Step("allocate", name, True, f"adopted, because {why}: {methods[name].SUMMARY}")
        elif name not in SIDE_BY_SIDE and name not in priced:
            yield Step("allocate", name, False, f"no variable dimension has {_INPUT_OF[name]}")
        elif lacking := next(iter(methods[name].lacks(assembly)), None):
            yield Step("allocate", name, False, lacking.message)
        elif name in SIDE_BY_SIDE:
            yield Step("allocate", name, True, f"for comparison: {methods[name].SUMMARY}")
        else:
            yield Step("allocate", name, False, f'runs only with "allocation: {name}"')
    yield Step("round", adopted, True, "to the drawing's decimals, keeping the method's promise")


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
