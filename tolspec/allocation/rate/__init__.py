"""Machining rates and inspection, by the rate-sigma-cost model."""

from dataclasses import dataclass
from typing import Literal

from tolspec.allocation.method import AllocationMethod, CostInput, CostOptions, loaded_on_use
from tolspec.model.assembly import option
from tolspec.model.costs import RateCost


@dataclass(frozen=True)
class RateOptions(CostOptions):
    inspect: float | Literal["none", "optimal"] = option(
        "none",
        "none (default), optimal, or a number u: parts beyond ±u sigmas are scrapped.",
        type=["string", "number"],
        exclusiveMinimum=0,
        then={"description": "Or a number of sigmas.", "enum": ["none", "optimal"]},
        **{"if": {"type": "string"}},
    )
    scrap: float = option(0.0, "What it costs to scrap one assembly. Default 0.", type="number")
    lambda_: float | None = option(
        None,
        "A constant factor on the assembly's sigma, in place of the truncated normal's.",
        type="number",
        exclusiveMinimum=0,
    )


RATE_COST = CostInput(
    "a rate cost",
    "cost: {model: rate, a: 1, b: 2.5, e: 0.03, f: 0.0005}",
    lambda dimension: isinstance(dimension.cost.model, RateCost),
)

METHOD = AllocationMethod(
    "rate",
    "the machining rates and inspection that make a good assembly cheapest",
    options=RateOptions,
    reads=RATE_COST,
    **loaded_on_use(f"{__name__}.method"),
)
