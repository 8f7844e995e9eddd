"""A design: what the user said, typed, with its units and the place where each thing stands.

Readers produce it and the compiler lowers it. Nothing here is converted or looked up yet, so a
design can be edited, as a remedy does, and lowered again: `edits` has that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, TypeVar

from tolspec.model.assembly import AllocationOptions, DrawingOptions, ReportOptions
from tolspec.model.dimension import Exported
from tolspec.model.requirement import Risk
from tolspec.model.shape import Shape
from tolspec.model.stack import Simulation
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, Passage, Place, SpecError
from tolspec.spec.notation import Callout, Deviations, Quantity, Tolerance

if TYPE_CHECKING:
    from tolspec.design.parts import MeasureDesign, Structure

T = TypeVar("T", covariant=True)
U = TypeVar("U")

ZONES = (
    *("position", "profile", "runout", "concentricity"),
    *("flatness", "parallelism", "perpendicularity", "angularity"),
    *("symmetry", "straightness", "circularity", "cylindricity"),
)
MEASURES = ("distance", "gap", "offset", "runout", "angle", "assembles")
LIMIT_KEYS = ("tolerance", "limits", "shift", *ZONES)
VARIABLE_KEYS = ("process", "sigma", "data", "cost", "grades")  # to allocate a tolerance from

Caution = tuple[str, str]  # a warning's code and message

_FINE_UNITS = ("um", "nm", "mil", "mrad")


class Stated(NamedTuple, Generic[T]):
    """A value, its text as typed, and where that stands."""

    value: T
    text: str
    passage: Passage

    @property
    def place(self) -> Place:
        return self.passage.place

    def holding(self, value: U) -> "Stated[U]":
        return Stated(value, self.text, self.passage)

    def refusal(self, message: str, fix: str = "") -> SpecError:
        return self.place.refusal(message, fix)

    def diagnostic(self, error: InputError) -> Diagnostic:
        """Of a mistake that was found somewhere in its text."""
        before = self.text[: error.offset]
        place = self.passage.place_after(before) if error.offset else self.place
        return Diagnostic(place, error.message, error.fix)

    def blamed(self) -> "_Blame":
        """Gives this place to the mistakes that are raised inside a `with`, and have none."""
        return _Blame(self)


class _Blame:
    def __init__(self, stated: Stated[object]) -> None:
        self._stated = stated

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, raised: BaseException | None, _trace: object) -> None:
        if raised is None:
            return
        errors = raised.exceptions if isinstance(raised, ExceptionGroup) else [raised]
        mistakes = [each for each in errors if isinstance(each, InputError)]
        if len(mistakes) == len(errors):
            raise SpecError(*map(self._stated.diagnostic, mistakes)) from None


Name = Stated[str]
Amount = Stated[Quantity]


class Zone(NamedTuple):
    characteristic: str  # one of ZONES
    width: Amount
    is_diameter: bool


class GeneralTolerance(NamedTuple):
    """One tolerance for all lengths, or a title block's by decimal places and for angles."""

    tolerances: Mapping[int | str, Stated[Tolerance]]  # by decimals, "angles", "fractions", "all"
    units: str | None  # of the file that states it


class Size(NamedTuple):
    """A nominal, and at most one of the four ways to give its limits."""

    unit: str  # of the dimension
    bare: str  # of a number without a unit
    declared: str | None = None  # the `unit` key
    nominal: Amount | None = None
    prefix: str = ""  # Ø or R
    places: int = 1
    tolerance: Stated[Tolerance] | None = None
    limits: Stated[tuple[Quantity, Quantity]] | None = None
    zone: Zone | None = None
    shift: Stated[tuple[Name, Name]] | None = None  # the hole and its fastener
    bonus: Stated[tuple[str, Name]] | None = None  # mmc or lmc, and the feature
    feature: Name | None = None  # hole or pin
    exported: Exported | None = None  # the callout of a CAD model that it is taken from
    cautions: tuple[Caution, ...] = ()

    def with_callout(self, stated: Stated[Callout]) -> "Size":
        """Whatever the callout leaves out stays as it is: the unit, the Ø, the tolerance."""
        callout, tolerance = stated.value, stated.value.tolerance
        unit = unit_of(callout, self.bare)
        if isinstance(tolerance, Deviations):
            tolerance = Deviations(tolerance.upper.or_in(unit), tolerance.lower.or_in(unit))
        return self._replace(
            nominal=stated.holding(callout.nominal.or_in(unit)),
            prefix=callout.prefix or self.prefix,
            places=callout.places if callout.places > 1 else self.places,
            tolerance=stated.holding(tolerance) if tolerance else self.tolerance,
        )


def unit_of(callout: Callout, default: str) -> str:
    """In 0.25 ±0.005 in the unit covers both numbers; in 10 ±20 µm it plainly does not."""
    if callout.nominal.unit or not isinstance(callout.tolerance, Deviations):
        return callout.nominal.unit or default
    upper, lower = callout.tolerance.upper, callout.tolerance.lower
    is_length = units.is_length(default)
    is_share = upper.unit == "%" or (upper.unit == "ppm" and not is_length)
    if upper.unit is None or upper.unit == default or is_share:
        return default
    if upper.unit not in _FINE_UNITS and (is_length or not units.has_prefix(upper.unit)):
        return upper.unit
    if max(abs(upper.value), abs(lower.value)) >= abs(callout.nominal.value):
        return default
    raise InputError(
        f"it is ambiguous whether the nominal is in {default} or in {upper.unit}",
        "write a unit after the nominal too",
    )


class Measurements(NamedTuple):
    values: tuple[float, ...]
    subgroups: tuple[str, ...] | None
    unit: str | None
    left_out: str = ""  # the rows that were taken for no readings, unless their labels say so
    cautions: tuple[Caution, ...] = ()


class CostDesign(NamedTuple):
    model: str
    numbers: Mapping[str, float]  # prices and exponents
    sizes: Mapping[str, Amount]  # what is in the dimension's unit
    points: tuple[tuple[Amount, Amount], ...]
    repaired: str


class ProcessDesign(NamedTuple):
    """How a part is made: of one of the spec's own processes, a dimension or a grade."""

    name: Name | None = None  # of the process that gives whatever is not stated here
    label: str = ""
    sigma: Amount | None = None
    mean: Amount | None = None
    mode: Amount | None = None
    cp: float | None = None
    inflation: float | None = None
    shape: Shape | None = None
    screened: bool = False
    data: Stated[Measurements] | None = None
    cost: Stated[CostDesign] | None = None
    units: str | None = None  # of the file that states it
    sorted_out: Stated[Tolerance] | None = None


class GradeDesign(NamedTuple):
    name: Name
    cost: float
    tolerance: Stated[Tolerance] | None
    process: ProcessDesign
    salvage: float | None


@dataclass(frozen=True, eq=False)
class DimensionDesign:
    name: Stated[str]
    entry: Stated[frozenset[str]]  # the keys that are given
    size: Size | None  # None where it could not be read
    process: ProcessDesign
    general_tolerance: GeneralTolerance | None = None
    grades: tuple[GradeDesign, ...] = ()
    fixed: bool = False
    count: Stated[int] | None = None
    cte: Stated[tuple[float, float]] | None = None  # per kelvin, and ± that from part to part
    label: str = ""
    part: str = ""
    note: str = ""
    datums: tuple[str, ...] = ()  # of its zone
    included: bool = False
    path: tuple[str, ...] = ()  # its key for `--set`, unless that is under `dimensions`
    is_flawed: bool = False  # a mistake in it has been reported, and the rest is only checked


@dataclass(frozen=True, eq=False)
class RequirementDesign:
    name: Stated[str]
    loop: Stated[tuple[tuple[Name, Stated[float | None]], ...]] | None  # None: see the text
    response: Stated[str] | None
    unit: Name | None
    limits: Mapping[str, Amount]  # min, max, target and screen
    tolerance: Stated[Tolerance] | None
    risk: Risk
    series: int = 1
    temperatures: tuple[float, ...] = ()  # °C
    measure: "MeasureDesign | None" = None
    label: str = ""

    @property
    def amounts(self) -> list[Amount]:
        """Its limits, and both deviations of its tolerance."""
        stated = self.tolerance
        if not (stated and isinstance(stated.value, Deviations)):
            return list(self.limits.values())
        deviations = stated.value.upper, stated.value.lower
        return [*self.limits.values(), *map(stated.holding, deviations)]

    @property
    def bare_amount(self) -> Amount | None:
        """The first of those that lacks a unit, which only 0 can do without."""
        return next((a for a in self.amounts if a.value.value and not a.value.unit), None)


class ShimDesign(NamedTuple):
    """With no sizes, ends or step, the fewest sizes are to be found."""

    key: Name  # choose or adjust
    sizes: tuple[Amount, ...] = ()
    ends: tuple[Amount, ...] = ()  # from and to, or an adjuster's stops
    step: Amount | None = None
    gauge: Amount | None = None
    requirement: Name | None = None  # its `for`


class MatchingDesign(NamedTuple):
    name: Name
    between: tuple[Name, ...]
    classes: int | None  # None for the fewest that pass
    by: Literal["width", "share"]


@dataclass(frozen=True)
class FittingDesign:
    shims: Mapping[str, ShimDesign] = field(default_factory=dict)  # by dimension
    matchings: Mapping[str, MatchingDesign] = field(default_factory=dict)


class Unknown(NamedTuple):
    name: Name
    guess: Amount
    unit: str | None


@dataclass(frozen=True)
class Definitions:
    """What expressions may draw on beside the dimensions. None stands for a flawed entry."""

    constants: Mapping[str, Amount | None] = field(default_factory=dict)
    derived: Mapping[str, Stated[str] | None] = field(default_factory=dict)
    unknowns: Mapping[str, Unknown | None] = field(default_factory=dict)
    equations: Stated[tuple[Stated[str] | None, ...]] | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.derived or name in self.unknowns


class Edit(NamedTuple):
    """One key's new value, as `--set` takes it."""

    path: tuple[str, ...]
    value: str

    def __str__(self) -> str:
        return f"{'.'.join(self.path)}={self.value}"


@dataclass(frozen=True)
class Design:
    format: int
    name: Stated[str]  # its place is that of the spec as a whole
    units: str | None
    dimensions: Mapping[str, DimensionDesign | None]  # None stands for a flawed entry
    requirements: Mapping[str, RequirementDesign]
    processes: Mapping[str, ProcessDesign | None] = field(default_factory=dict)
    correlations: Stated[tuple[Stated[tuple[Name, Name, float]], ...]] | None = None
    definitions: Definitions = Definitions()
    structure: "Structure | None" = None  # its parts and joints
    allocation: AllocationOptions = field(default_factory=AllocationOptions)
    simulation: Simulation = field(default_factory=Simulation)
    drawing: DrawingOptions = field(default_factory=DrawingOptions)
    report: ReportOptions = field(default_factory=ReportOptions)
    decimals: int | None = None
    description: str = ""
    meta: Mapping[str, str] = field(default_factory=dict)
    overrides: tuple[str, ...] = ()
    digest: str = ""  # of every input
    mistakes: tuple[Diagnostic, ...] = ()  # from reading; lowering adds its own, and raises all
    is_whole: bool = True  # False when a file could not be read, so that names may be missing
    fitting: FittingDesign | None = None

    @property
    def lengths(self) -> str:
        """Without `units`, a stand-in lets the other checks go on."""
        return self.units or "mm"

    @property
    def has_real_units(self) -> bool:
        """In format 1 only lengths and angles convert, and every other unit is a label."""
        return self.format > 1

    def dimension(self, name: str) -> DimensionDesign | None:
        """One of `dimensions`, or a size or callout of a part."""
        of_parts = self.structure.dimensions if self.structure else {}
        return self.dimensions.get(name) or of_parts.get(name)
