"""The tolerances of least total cost over all requirements at once (Taguchi's problem)."""

from tolspec.allocation.method import AllocationMethod, CostInput, CostOptions, loaded_on_use
from tolspec.model.costs import ToleranceCost

CURVE = CostInput(
    "a power, exponential or points cost",
    "cost: {model: power, b: 2}",
    lambda dimension: isinstance(dimension.cost.model, ToleranceCost),
)

METHOD = AllocationMethod(
    "min-cost",
    "the tolerances of least total cost, from each dimension's cost curve",
    options=CostOptions,
    reads=CURVE,
    **loaded_on_use(f"{__name__}.method"),
)
