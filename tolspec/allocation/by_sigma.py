"""What Van Wyk's four allocations from process sigma have in common."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field

from tolspec.allocation.outcome import Allocation, Obstacle
from tolspec.allocation.rounding import round_up
from tolspec.analysis import tails
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount
from tolspec.model.stack import Stack
from tolspec.spec.diagnostics import Diagnostic


@dataclass(frozen=True)
class Budget:
    """The margin that a requirement has, and the margin that the producibility goal needs."""

    available: float
    needed: float
    shortfall: float

    @classmethod
    def of(cls, stack: Stack, available: float, needed: float) -> "Budget":
        short = needed - available
        return cls(available, needed, short if short > stack.slack else 0.0)


Budgeting = Callable[[Stack, float], Budget]  # from a stack with limits, and the goal


@dataclass(frozen=True)
class Producibility:
    """Of one part, with its two-sided long-term reject rates (Van Wyk, 11.4.6)."""

    z: float
    shifted: float
    inflated: float

    @classmethod
    def at(cls, z: float) -> "Producibility":
        return cls(z, tails.shifted((z, z)), tails.inflated((z, z)))


@dataclass(frozen=True)
class SigmaDetails:
    requirements: Mapping[str, Budget]
    producibility: Mapping[str, Producibility]
    budgeting: Budgeting = field(compare=False)

    def to_dict(self) -> dict[str, object]:
        return {
            "requirements": {name: asdict(each) for name, each in self.requirements.items()},
            "producibility": {name: asdict(p) for name, p in self.producibility.items()} or None,
        }


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    for dimension in assembly.variables:
        if dimension.process.sigma is None:
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" has no sigma to allocate from',
                'give it a "process" or a "sigma", or allocate by cost',
            )


def sigma_of(dimension: Dimension) -> float:
    assert dimension.process.sigma is not None
    return dimension.process.sigma


def at_the_goal(assembly: Assembly) -> dict[str, float]:
    """Van Wyk, eq. 11.8; also the tolerance of any dimension that no limit constrains."""
    return {d.name: assembly.allocation.sigma * sigma_of(d) for d in assembly.variables}


def budgets_of(assembly: Assembly, budgeting: Budgeting) -> dict[str, Budget]:
    limited = (stack for stack in assembly.stacks.values() if stack.requirement.has_limits)
    return {stack.name: budgeting(stack, assembly.allocation.sigma) for stack in limited}


def in_turn(assembly: Assembly, budgets: Mapping[str, Budget]) -> Iterator[list[Stack]]:
    """The binding requirements; then, for dimensions they leave free, those only reported."""
    stacks = [assembly.stacks[name] for name in budgets]
    with_room = [stack for stack in stacks if budgets[stack.name].available > stack.slack]
    yield [stack for stack in with_room if stack.requirement.is_binding]
    yield [stack for stack in with_room if not stack.requirement.is_binding]


def without_room(assembly: Assembly, budgets: Mapping[str, Budget]) -> Iterator[Obstacle]:
    for name, budget in budgets.items():
        stack = assembly.stacks[name]
        is_fed = any(term.sensitivity for term in stack.variable_terms)
        if stack.requirement.is_binding and is_fed and budget.available <= stack.slack:
            margin = amount(budget.available, stack.requirement.unit)
            message = (
                f"{name} has nothing left to allocate: the given nominals and tolerances leave "
                f"this method a margin of {margin} at best, even with perfect parts"
            )
            yield Obstacle(name, message)


def infeasible(
    method: str, assembly: Assembly, budgeting: Budgeting, obstacles: Iterable[Obstacle]
) -> Allocation:
    """The analyses then show what the processes can hold, against limits that they miss."""
    design = assembly.with_tolerances(round_up(assembly, at_the_goal(assembly)))
    details = SigmaDetails(budgets_of(assembly, budgeting), {}, budgeting)
    return Allocation(method, design, details, obstacles=tuple(obstacles))


def allocated(
    method: str,
    assembly: Assembly,
    budgeting: Budgeting,
    tolerances: Mapping[str, float],
    drawing: Mapping[str, float],
) -> Allocation:
    parts = assembly.variables
    producibility = {d.name: Producibility.at(tolerances[d.name] / sigma_of(d)) for d in parts}
    details = SigmaDetails(budgets_of(assembly, budgeting), producibility, budgeting)
    return Allocation(method, assembly.with_tolerances(drawing), details, tolerances, drawing)
