"""The cheapest grade or process for each dimension that meets all requirements."""

from tolspec.allocation.method import AllocationMethod, CostInput, CostOptions, loaded_on_use

GRADES = CostInput(
    "grades",
    "grades: [{name: turned, tolerance: 0.05, cost: 4}]",
    lambda dimension: bool(dimension.cost.grades),
)

METHOD = AllocationMethod(
    "select",
    "the cheapest grade or process for each dimension",
    options=CostOptions,
    reads=GRADES,
    **loaded_on_use(f"{__name__}.method"),
)
