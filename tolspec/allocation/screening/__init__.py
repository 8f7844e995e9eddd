"""Grades and a reject limit together, for a series of tested units (Evans)."""

from dataclasses import dataclass

from tolspec.allocation.method import AllocationMethod, CostInput, CostOptions, loaded_on_use
from tolspec.model.assembly import option


@dataclass(frozen=True)
class ScreeningOptions(CostOptions):
    fixed_cost: float = option(
        0.0, "What a unit costs beside its graded parts. Default 0.", type="number", minimum=0
    )
    salvage: float = option(
        0.0,
        "The share of the parts' cost recovered from a rejected unit; negative if disposal costs "
        "money. Default 0.",
        type="number",
        maximum=1,
    )
    test_cost: float = option(
        0.0, "What it costs to test one unit. Default 0.", type="number", minimum=0
    )


GRADES = CostInput(
    "grades",
    "grades: [{name: fine, sigma: 0.01, cost: 5}, {name: coarse, sigma: 0.05, cost: 2}]",
    lambda dimension: bool(dimension.cost.grades),
)

METHOD = AllocationMethod(
    "screening",
    "the grades and reject limit that make a good unit cheapest (Evans)",
    options=ScreeningOptions,
    reads=GRADES,
    **loaded_on_use(f"{__name__}.method"),
)
