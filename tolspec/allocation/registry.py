"""Every allocation method, and the spec's `allocation` key that chooses among them."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from tolspec.allocation import by_sigma, min_cost, rate, repair, screening, select, worst_case
from tolspec.allocation.method import Allocation, AllocationMethod
from tolspec.model.assembly import AllocationOptions, Assembly
from tolspec.model.requirement import Requirement
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Place

_MOST_REPEATS = 4

# Where two would do, the planner takes the earlier.
_BUILT_IN: tuple[AllocationMethod[Any], ...] = (
    *(worst_case.METHOD, by_sigma.STATISTICAL, by_sigma.RSS, by_sigma.DYNAMIC_RSS),
    *(min_cost.METHOD, select.METHOD, repair.METHOD, screening.METHOD, rate.METHOD),
)
ALLOCATIONS = {method.name: method for method in _BUILT_IN}


def allocate(name: str, assembly: Assembly, executor: Executor) -> Allocation[Any]:
    """The levers of a measure depend on which of its zones are the tighter.

    Any levers are safe, and those at the allocated tolerances waste nothing. So the allocation is
    repeated with them until they settle.
    """
    method = ALLOCATIONS[name]
    found = method.allocate(assembly, executor)
    if not (found.feasible and any(each.measure for each in assembly.requirements.values())):
        return found
    for _ in range(_MOST_REPEATS):
        measures = (s for s in found.assembly.stacks.values() if s.requirement.measure)
        fresh = [s.form.relinearised() for s in measures if s.variable_terms and not s.is_linear]
        if not (moved := [each for each in fresh if _has_moved(each, assembly)]):
            break
        assembly = reduce(Assembly.with_requirement, moved, assembly)
        again = None if any(method.lacks(assembly)) else method.allocate(assembly, executor)
        if again is None or not again.feasible:
            break
        found = again
    return found


def _has_moved(fresh: Requirement, assembly: Assembly) -> bool:
    before = assembly.requirements[fresh.name].sensitivities
    return any(
        abs(abs(a) - abs(before[name])) > 1e-5 * max(abs(a), abs(before[name]))
        for name, a in fresh.sensitivities.items()
    )


def allocation_options(
    method: str | None, stated: Mapping[str, object], place: Place
) -> AllocationOptions:
    """The method's own kind of options, from values that have passed `allocation_schema`."""
    kind = ALLOCATIONS[method].options if method else AllocationOptions
    keys = kind.keys()
    values: dict[str, Any] = {keys[key].name: value for key, value in stated.items()}
    return kind(method, place=place, **values)


def allocation_schema() -> dict[str, Any]:
    """The JSON Schema of the `allocation` key: each method takes its own options, and no others."""
    name = {"description": "The method whose tolerances go on the drawing.", "enum": [*ALLOCATIONS]}
    return {
        "description": "How variable dimensions get their tolerances: a method's name, or "
        "{method: NAME} with options.",
        "type": ["string", "object"],
        "if": {"type": "string"},
        "then": name,
        "else": {
            "required": ["method"],
            "properties": {"method": name},
            "allOf": [_options_schema(method) for method in ALLOCATIONS.values()],
        },
    }


def _options_schema(method: AllocationMethod[Any]) -> dict[str, Any]:
    options = {key: each.metadata["schema"] for key, each in method.options.keys().items()}
    return {
        "if": {
            "type": "object",
            "required": ["method"],
            "properties": {"method": {"const": method.name}},
        },
        "then": {
            "title": f"the {method.name} method",
            "additionalProperties": False,
            "properties": {"method": True, **options},
        },
    }
