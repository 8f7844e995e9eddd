"""Process sigma and inspection limit together, for parts whose rejects are reworked (Yamakawa)."""

from dataclasses import dataclass

from tolspec.allocation.method import AllocationMethod, CostInput, CostOptions, loaded_on_use
from tolspec.model.assembly import option
from tolspec.model.costs import RepairCost


@dataclass(frozen=True)
class RepairOptions(CostOptions):
    max_repair_rate: float = option(
        0.2,
        "The largest share of any part that may need rework. Default 0.2.",
        type="number",
        minimum=1e-8,
        exclusiveMaximum=1,
    )


REPAIR_COST = CostInput(
    "a repair cost",
    "cost: {model: repair, beta: 2e-4, alpha: 1, repair: 1.8}",
    lambda dimension: isinstance(dimension.cost.model, RepairCost),
)

METHOD = AllocationMethod(
    "repair",
    "the cheapest process sigma and inspection limit for parts that can be reworked",
    options=RepairOptions,
    reads=REPAIR_COST,
    **loaded_on_use(f"{__name__}.method"),
)
