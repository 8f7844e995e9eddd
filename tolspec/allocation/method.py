"""What an allocation method is: the descriptor that tells the pipeline of it, and what it returns.

The schema check, the planner, the JSON, the diff and the report know a method only through these.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from tolspec.analysis.method import nothing
from tolspec.document.blocks import Block, Working
from tolspec.model.assembly import AllocationOptions, Assembly, Notice, option
from tolspec.model.dimension import Dimension
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic

Tails = Literal["exact", "normal"]


class Details(Protocol):
    """What only one method, or one family of methods, has to tell."""

    def to_dict(self) -> dict[str, object]:
        """Its keys in the JSON result. A "cost" among them is the one that `diff` compares."""


D = TypeVar("D", bound=Details, covariant=True)
M = TypeVar("M", bound=Details)


class TooExtremeError(NotConvergedError):
    """Raised where a spec's numbers lie too far apart for floating point."""

    def __init__(self, trouble: str) -> None:
        super().__init__(f"{trouble}; look for a size, limit, sensitivity or cost that is far off")


class Obstacle(NamedTuple):
    """Why a method has no tolerances to offer."""

    requirement: str
    message: str  # a whole sentence that names the requirement and the best that can be reached


@dataclass(frozen=True)
class Allocation(Generic[D]):
    """With `obstacles`, there are no tolerances, and `assembly` is only a `stand_in`."""

    method: str
    assembly: Assembly  # with the tolerances as rounded for the drawing
    details: D
    tolerances: Mapping[str, float] = field(default_factory=dict)
    drawing: Mapping[str, float] = field(default_factory=dict)
    obstacles: tuple[Obstacle, ...] = ()
    notices: tuple[Notice, ...] = ()  # shown when the method is adopted
    instructions: Mapping[str, str] = field(default_factory=dict)  # by dimension, for its callout
    notes: tuple[str, ...] = ()  # drawing notes on any inspection that the tolerances assume
    shortfalls: Mapping[str, str] = field(default_factory=dict)  # requirements too tight to make
    stand_in: str = "the nearest miss"

    @property
    def feasible(self) -> bool:
        return not self.obstacles

    @property
    def cost(self) -> float | None:
        """Before rounding; None for a method that knows no costs."""
        cost = self.details.to_dict().get("cost")
        return float(cost) if isinstance(cost, int | float) else None


class CostInput(NamedTuple):
    """The kind of cost that a method reads. A dimension that has it calls for that method."""

    words: str  # as in "a repair cost"
    example: str  # as it is written in a spec
    is_on: Callable[[Dimension], bool]


@dataclass(frozen=True)
class AllocationMethod(Generic[M]):
    name: str
    summary: str
    allocate: Callable[[Assembly, Executor], Allocation[M]]
    options: type[AllocationOptions] = AllocationOptions
    # What it needs: `lacks` gives each reason why it cannot take an assembly.
    reads: CostInput | None = None
    lacks: Callable[[Assembly], Iterable[Diagnostic]] = nothing
    # Why to adopt it for a spec that names no method and gives no costs; empty for no reason.
    suits: Callable[[Assembly], str] = lambda _: ""
    # Its part of the report, when it is adopted and feasible.
    section: Callable[[Allocation[M]], Iterable[Block]] = nothing
    workings: Callable[[Allocation[M], Stack], Iterable[Working]] = nothing
    # Methods that share this function run whenever they can, for it to compare with the adopted.
    side_by_side: Callable[[Sequence[Allocation[M]], str], Iterable[Block]] | None = None


@dataclass(frozen=True)
class CostOptions(AllocationOptions):
    tails: Literal["exact", "normal"] = option(
        "exact",
        "exact (default) corrects the design against its real distribution; normal assumes a "
        "normal assembly, as the papers do.",
        enum=["exact", "normal"],
    )


def loaded_on_use(module: str) -> dict[str, Any]:
    """The `lacks`, `allocate` and `section` of a module that other runs need not wait for."""

    def deferred(name: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(import_module(module), name)(*arguments)

    return {name: deferred(name) for name in ("lacks", "allocate", "section")}
