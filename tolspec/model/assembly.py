"""A whole spec, compiled: dimensions, requirements and what to do with them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Correlations, Simulation, Stack, Term, correlations_among
from tolspec.spec.diagnostics import Place

if TYPE_CHECKING:
    from tolspec.model.fitting import Fitting


@dataclass(frozen=True)
class Notice:
    """A warning: it fails the build only under --strict."""

    code: str
    message: str
    place: Place | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"


def option(default: Any, description: str, **schema: object) -> Any:
    """A field of `AllocationOptions` that a spec may state, with its JSON Schema keywords."""
    return field(default=default, metadata={"schema": {"description": description, **schema}})


@dataclass(frozen=True)
class AllocationOptions:
    """The spec's `allocation` key. A method with more options has a subclass."""

    method: str | None = None  # None leaves the choice to the planner
    # Every method takes this one, because those from process sigma run beside it.
    sigma: float = option(
        6.0,
        "The producibility goal, in sigmas, of the four allocations from process sigma. Default 6.",
        type="number",
        exclusiveMinimum=1.5,
        maximum=30,
    )
    place: Place = field(default=Place(""), compare=False)

    @classmethod
    def keys(cls) -> dict[str, Field[Any]]:
        """By their key in a spec. A field that is named for a Python keyword ends in _."""
        return {each.name.rstrip("_"): each for each in fields(cls) if "schema" in each.metadata}

    @classmethod
    def of(cls, assembly: "Assembly") -> Self:
        """As this method reads them: with its defaults, where the spec names another or none."""
        stated = assembly.allocation
        if isinstance(stated, cls):
            return stated
        shared = (each.name for each in fields(cls) if hasattr(stated, each.name))
        return cls(**{name: getattr(stated, name) for name in shared})


@dataclass(frozen=True)
class DrawingOptions:
    style: Literal["spc", "spc-or-arithmetic"] = "spc"
    note: str = ""


class Image(NamedTuple):
    """The engineer's own picture, safe to show."""

    name: str  # as the spec gives it
    suffix: str  # png, jpg or svg, by its content
    content: bytes


class ReportOptions(NamedTuple):
    is_full: bool = False  # what is otherwise folded away is open, and printed
    image: Image | None = None
    images: Mapping[str, Image] = {}  # by requirement, as the spec names it
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Assembly:
    name: str
    units: str | None
    dimensions: Mapping[str, Dimension]
    requirements: Mapping[str, Requirement]
    correlations: Correlations = field(default_factory=dict)
    allocation: AllocationOptions = field(default_factory=AllocationOptions)
    simulation: Simulation = field(default_factory=Simulation)
    drawing: DrawingOptions = field(default_factory=DrawingOptions)
    report: ReportOptions = field(default_factory=ReportOptions)
    description: str = ""
    meta: Mapping[str, str] = field(default_factory=dict)
    definitions: tuple[str, ...] = ()  # derived names and equations as written, for the report
    overrides: tuple[str, ...] = ()  # the --set arguments of a what-if run
    digest: str = ""  # of every input
    notices: tuple[Notice, ...] = ()
    fitting: "Fitting | None" = None  # shims and matchings

    @cached_property
    def variables(self) -> tuple[Dimension, ...]:
        return tuple(d for d in self.dimensions.values() if d.kind is Kind.VARIABLE)

    @cached_property
    def used(self) -> frozenset[str]:
        """The dimensions in a requirement or a matching, and those that give bonus or float."""
        direct = {name for each in self.requirements.values() for name in each.sensitivities}
        direct.update(self.fitting.names if self.fitting else ())
        return frozenset(
            direct.union(*(self.dimensions[n].origin.marking.features for n in direct))
        )

    @property
    def fits_variables(self) -> bool:
        """Whether its classes and shims may depend on tolerances that an allocation gives."""
        fitted = [stack.fitting.parts for stack in self.stacks.values() if stack.fitting]
        return any(d.name in parts for d in self.variables for parts in fitted)

    @property
    def relevant(self) -> list[Dimension]:
        """All dimensions but those of a parts file that only other specs use."""
        return [d for d in self.dimensions.values() if d.name in self.used or not d.origin.included]

    @cached_property
    def judged_by(self) -> Mapping[str, Collection[str]]:
        """For each dimension, the binding requirements that use it, by their names in the spec."""
        users: dict[str, dict[str, None]] = {name: {} for name in self.dimensions}
        for requirement in self.requirements.values():
            for name in requirement.sensitivities if requirement.is_binding else ():
                users[name][requirement.stem] = None
        return users

    @cached_property
    def stacks(self) -> Mapping[str, Stack]:
        return {name: self._stack(each) for name, each in self.requirements.items()}

    def with_dimensions(self, changed: Iterable[Dimension]) -> "Assembly":
        """The same assembly with other tolerances or processes; the limits' middles must stay."""
        return replace(self, dimensions={**self.dimensions, **{d.name: d for d in changed}})

    def with_tolerances(self, tolerances: Mapping[str, float]) -> "Assembly":
        return self.with_dimensions(
            self.dimensions[name].with_tolerance(t) for name, t in tolerances.items()
        )

    def with_requirement(self, changed: Requirement) -> "Assembly":
        return replace(self, requirements={**self.requirements, changed.name: changed})

    def _stack(self, requirement: Requirement) -> Stack:
        used = requirement.sensitivities
        parts = {name: self.dimensions[name] for name in used}
        parts |= {name: parts[name].with_tolerance(t) for name, t in requirement.floats.items()}
        terms = tuple(Term(d, used[d.name], d.count * requirement.series) for d in parts.values())
        correlations = correlations_among(used, self.correlations)
        fitting = None
        if self.fitting and not self.fitting.names.isdisjoint(used):
            fitting = self.fitting.bearing_on(used, self.dimensions, self.correlations)
            fitting = fitting.with_parts(parts.values())
        return Stack(requirement, terms, correlations, self.simulation, fitting)
