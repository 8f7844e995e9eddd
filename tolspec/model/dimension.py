"""A dimension: its limits, the process that makes it, what that costs, and where it comes from."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from tolspec.model.costs import CostModel, Grade
from tolspec.model.distributions import Constant, Distribution, Repaired, SortedOut, Truncated
from tolspec.model.shape import Shape
from tolspec.spec.diagnostics import Place

if TYPE_CHECKING:
    from tolspec.numerics.quality import Study

DRAWING_TEMPERATURE = 20.0  # °C, at which a drawing's sizes hold


class Kind(StrEnum):
    FIXED = "fixed"  # bought in: always taken at the limit that hurts
    SET = "set"  # varies statistically and keeps its tolerance
    VARIABLE = "variable"  # gets its tolerance from the allocation


class Limits(NamedTuple):
    nominal: float
    plus: float = 0.0  # signed deviations from the nominal
    minus: float = 0.0
    decimals: int | None = None  # of an allocated tolerance; None for four significant digits


class Process(NamedTuple):
    """How the parts are made and inspected."""

    label: str = ""
    sigma: float | None = None  # both before screening; None when the limits imply them
    mean: float | None = None
    cp: float | None = None
    inflation: float = 1.0
    shape: Shape = Shape()
    screened: bool = False
    repaired: Literal["uniform", "parabolic"] | None = None  # how reworked rejects come back
    study: "Study | None" = None
    sorted_out: tuple[float, float] | None = None  # a missing band, as deviations from the nominal


class Cost(NamedTuple):
    """A curve, or a choice of grades."""

    model: CostModel | None = None
    grades: tuple[Grade, ...] = ()
    chosen: str = ""  # the grade that the allocation took


@dataclass(frozen=True)
class Frame:
    """The rest of a part's feature control frame, beside what its `Marking` holds."""

    feature: str  # its name on its part
    datums: tuple[str, ...] = ()  # as they read: A, B(M), A-B
    projected: float | None = None  # (P)
    unequal: float | None = None  # (U)
    is_separate: bool = False  # SEP REQT
    is_lower: bool = False  # the lower segment of a composite frame
    typed: str = field(default="", compare=False)


class Marking(NamedTuple):
    """How the drawing states a dimension, where its limits alone do not tell."""

    prefix: str = ""  # Ø or R
    places: int = 1  # 4X: so many features have this size, and the dimension is one of them
    fit: str = ""  # an ISO 286 class
    general: str = ""  # the general tolerance that covers it
    feature: str = ""  # hole or pin, for a feature of size that is known to be one
    geometric: str = ""  # position, profile, ...
    zone: float = 0.0  # the geometric zone's width, without bonus
    modifier: str = ""  # mmc or lmc
    features: tuple[str, ...] = ()  # the feature that gives the bonus, or the hole and fastener
    is_float: bool = False
    choice: str = ""  # of a shim or adjuster: its sizes or its range, in words
    frame: Frame | None = None  # of a callout on a part, whose limits are ± half its zone


class Typed(NamedTuple):
    """A size in the user's own words. A text is empty where none was typed, or half of one."""

    unit: str  # of its bare numbers
    suffix: str = ""  # what must follow a number in `--set` for it to be read in that unit
    nominal: str = ""  # with its tolerance, where the two were typed as one callout
    tolerance: str = ""  # or the width of its zone
    limits: tuple[str, ...] = ()
    is_whole: bool = False  # the nominal's text holds the tolerance
    is_share: bool = False  # the tolerance is a share of the nominal


class Exported(NamedTuple):
    """A callout of a CAD model, as it reads there."""

    name: str
    kind: str
    nominal: str
    tolerance: str  # or the frame
    unit: str


@dataclass(frozen=True)
class Origin:
    """What the spec says of a dimension beyond its figures, for reports and messages."""

    marking: Marking = Marking()
    cte: float | None = None
    label: str = ""
    part: str = ""
    note: str = ""
    datums: tuple[str, ...] = ()  # of a zone in a plain loop, where they are only drawn
    included: bool = False
    members: tuple[str, ...] = ()  # of a term that stands for a feature: its callouts and size
    exported: Exported | None = None
    keys: frozenset[str] = field(default=frozenset(), compare=False)  # those that the user wrote
    typed: Typed | None = field(default=None, compare=False)  # None for what tolspec derives
    place: Place = field(default=Place(""), compare=False)


@dataclass(frozen=True)
class Dimension:
    """One part's size. A variable dimension has no width until `with_tolerance` gives it one."""

    name: str
    kind: Kind
    unit: str
    limits: Limits
    count: int = 1
    process: Process = Process()
    cost: Cost = Cost()
    origin: Origin = Origin()

    @property
    def nominal(self) -> float:
        return self.limits.nominal

    @property
    def lower(self) -> float:
        return self.limits.nominal + self.limits.minus

    @property
    def upper(self) -> float:
        return self.limits.nominal + self.limits.plus

    @property
    def middle(self) -> float:
        return self.limits.nominal + (self.limits.plus + self.limits.minus) / 2

    @property
    def half_width(self) -> float:
        return (self.limits.plus - self.limits.minus) / 2

    @property
    def is_normal(self) -> bool:
        process = self.process
        is_sorted = process.screened or process.repaired or process.sorted_out
        return process.shape.name == "normal" and not is_sorted

    @cached_property
    def as_made(self) -> Distribution:
        """One part as it leaves the machine or the supplier, before any screening or repair."""
        if self.kind is Kind.FIXED:
            return Constant(self.middle)
        process, sigma = self.process, self.process.sigma
        if sigma is None and process.cp is not None:
            sigma = self.half_width / (3 * process.cp)
        made = process.shape.distribution(self.middle, self.half_width, process.mean, sigma)
        if band := process.sorted_out:
            return SortedOut(made, self.nominal + band[0], self.nominal + band[1])
        return made

    @cached_property
    def distribution(self) -> Distribution:
        """One part as it reaches assembly. A fixed dimension stands at its middle here."""
        made = self.as_made
        if not made.sigma or not self.half_width:
            return made
        if self.process.repaired:
            return Repaired(made.mean, made.sigma, self.half_width, self.process.repaired)
        return Truncated(made, self.lower, self.upper) if self.process.screened else made

    @property
    def mean(self) -> float:
        return self.distribution.mean

    @property
    def sigma(self) -> float:
        return self.distribution.sigma

    @property
    def scrap(self) -> float | None:
        """The share of a screened dimension's parts that are thrown out."""
        if not self.process.screened or self.process.repaired or self.kind is Kind.FIXED:
            return None
        return self.outside if self.as_made.sigma and self.half_width else 0.0

    @property
    def outside(self) -> float:
        """The share of its parts that are made beyond its limits."""
        made, limits = self.as_made, np.array([self.lower, self.upper])
        return float(made.cdf(limits)[0] + made.sf(limits)[1])

    @property
    def assumed_cpk(self) -> float | None:
        """Of the process, before any screening or repair; None if it does not vary."""
        made = self.as_made
        room = min(self.upper - made.mean, made.mean - self.lower)
        return room / (3 * made.sigma) if made.sigma else None

    def growth(self, temperature: float | None) -> float:
        """What every size is multiplied by at this temperature."""
        if temperature is None or self.origin.cte is None:
            return 1.0
        return 1 + self.origin.cte * (temperature - DRAWING_TEMPERATURE)

    def with_tolerance(self, tolerance: float) -> "Dimension":
        limits = Limits(self.limits.nominal, tolerance, -tolerance, self.limits.decimals)
        resized = self._within(limits)
        return resized.with_marking(zone=2 * tolerance) if self.origin.marking.frame else resized

    def with_limits(self, **changes: Any) -> "Dimension":
        return self._within(self.limits._replace(**changes))

    def _within(self, limits: Limits) -> "Dimension":
        """Searches do this for each trial, and `replace` takes three times as long."""
        rest = self.count, self.process, self.cost, self.origin
        return Dimension(self.name, self.kind, self.unit, limits, *rest)

    def with_process(self, **changes: Any) -> "Dimension":
        return replace(self, process=self.process._replace(**changes))

    def with_marking(self, **changes: Any) -> "Dimension":
        marking = self.origin.marking._replace(**changes)
        return replace(self, origin=replace(self.origin, marking=marking))

    def with_grade(self, grade: Grade) -> "Dimension":
        plus, minus = grade.offset + grade.tolerance, grade.offset - grade.tolerance
        return (
            replace(self, cost=self.cost._replace(chosen=grade.name))
            .with_limits(plus=plus, minus=minus)
            .with_process(sigma=grade.sigma, shape=grade.shape)
            .with_marking(fit=grade.fit, general=grade.general)
        )
