"""Every allocation method, and the spec's `allocation` key that chooses among them."""

from collections.abc import Mapping
from typing import Any

from tolspec.allocation import by_sigma, min_cost, rate, repair, screening, select, worst_case
from tolspec.allocation.method import AllocationMethod
from tolspec.model.assembly import AllocationOptions
from tolspec.spec.diagnostics import Place

# Where two would do, the planner takes the earlier.
_BUILT_IN: tuple[AllocationMethod[Any], ...] = (
    *(worst_case.METHOD, by_sigma.STATISTICAL, by_sigma.RSS, by_sigma.DYNAMIC_RSS),
    *(min_cost.METHOD, select.METHOD, repair.METHOD, screening.METHOD, rate.METHOD),
)
ALLOCATIONS = {method.name: method for method in _BUILT_IN}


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
        "required": ["method"],
        "properties": {"method": name},
        "allOf": [_options_schema(method) for method in ALLOCATIONS.values()],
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
