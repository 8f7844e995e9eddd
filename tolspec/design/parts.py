"""The part of a design that describes parts as their drawings do, and how they touch.

As in the rest of a `Design`, nothing is converted or looked up yet. docs/parts.md has the meaning
of every field.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from tolspec.design import Amount, Caution, DimensionDesign, Name, ProcessDesign, Size, Stated, Zone
from tolspec.model.dimension import Exported
from tolspec.spec.control_frame import ControlFrame, DatumReference
from tolspec.spec.notation import Quantity

FEATURES = ("plane", "hole", "pin", "slot", "tab", "point")
LOCATION = ("profile", "position", "concentricity")
ORIENTATION = ("parallelism", "perpendicularity", "angularity")
FORM = ("flatness", "straightness", "circularity", "cylindricity")
CHARACTERISTICS = (*LOCATION, "runout", *ORIENTATION, *FORM)

Coordinate = Stated[Quantity | None]  # None: its text is an expression
Point = tuple[Coordinate, Coordinate, Coordinate]
Direction = Stated[tuple[float, float, float]]  # of any length but 0


@dataclass(frozen=True, eq=False)
class CalloutDesign:
    characteristic: str  # one of CHARACTERISTICS
    frame: Stated[ControlFrame]
    segment: int | None = None  # in a composite frame: 0 for the upper, 1 for the lower
    process: ProcessDesign = field(default_factory=ProcessDesign)
    fixed: bool = False
    keys: frozenset[str] = frozenset()  # of the mapping form
    exported: Exported | None = None  # the callout of a CAD model that it is taken from

    @property
    def key(self) -> str:
        """The end of its name as a dimension."""
        return f"{self.characteristic}.lower" if self.segment else self.characteristic

    @property
    def path(self) -> tuple[str, ...]:
        return (self.characteristic, *(() if self.segment is None else (str(self.segment),)))


@dataclass(frozen=True, eq=False)
class FeatureDesign:
    name: Name
    kind: str  # one of FEATURES
    centres: tuple[Point, ...]  # more than one for a pattern
    direction: Direction | None = None  # its `normal` or `axis`
    extent: Point | None = None  # an outline is one of these three
    diameter: Amount | None = None
    corners: tuple[Point, ...] = ()
    length: Amount | None = None
    size: DimensionDesign | None = None  # its name is of no account
    threaded: bool = False
    exact: bool | None = None  # None: as its part
    datum: Name | None = None  # its letter, unless that is its name
    callouts: tuple[CalloutDesign, ...] = ()
    label: str = ""

    @property
    def is_round(self) -> bool:
        return self.kind in ("hole", "pin")


class Placement(NamedTuple):
    """A turn about the origin, and then a move."""

    move: Point | None = None
    about: Direction | None = None
    by: Amount | None = None


@dataclass(frozen=True, eq=False)
class PartDesign:
    name: Name
    features: Mapping[str, FeatureDesign] = field(default_factory=dict)
    like: Name | None = None  # the part whose drawing it shares
    datums: Stated[tuple[DatumReference, ...]] | None = None
    place: Placement = field(default_factory=Placement)
    exact: bool = False
    cte: Stated[float] | None = None  # per kelvin
    units: str = "mm"  # of its bare numbers
    label: str = ""
    included: bool = False
    cautions: tuple[Caution, ...] = ()  # on what it takes from a CAD model


@dataclass(frozen=True, eq=False)
class JointDesign:
    name: Name
    mates: tuple[tuple[Name, Name], ...]  # each a `part.feature`; the first is being located
    fastener: DimensionDesign | Name | None = None  # a size, or the name of a dimension
    floats: Literal["random", "worst", "centred"] = "random"
    push: Direction | None = None
    label: str = ""


class MeasureDesign(NamedTuple):
    kind: str  # one of MEASURES
    names: tuple[Name, ...]  # two features, or one joint
    direction: Direction | None = None  # `along` or `about`


@dataclass(frozen=True, eq=False)
class Structure:
    """None stands for a flawed entry."""

    parts: Mapping[str, PartDesign | None]
    joints: Mapping[str, JointDesign | None] = field(default_factory=dict)

    def lineage(self, part: PartDesign) -> list[PartDesign]:
        """The part, the one that it is like, and so on, as far as that leads."""
        line = [part]
        while (like := line[-1].like) and (source := self.parts.get(like.value)):
            if source in line:
                break
            line.append(source)
        return line

    @cached_property
    def dimensions(self) -> dict[str, DimensionDesign]:
        """Every size and callout, as `part.feature.size` and `part.feature.position`."""
        found = [d for part in self.parts.values() if part for d in self._dimensions_of(part)]
        for name, joint in self.joints.items():
            if joint and isinstance(size := joint.fastener, DimensionDesign):
                path = ("joints", name, "fastener")
                found.append(replace(size, name=size.name.holding(f"{name}.fastener"), path=path))
        return {each.name.value: each for each in found}

    def _dimensions_of(self, part: PartDesign) -> Iterator[DimensionDesign]:
        drawing = self.lineage(part)[-1]
        for name, feature in drawing.features.items():
            path = ("parts", drawing.name.value, "features", name)
            stated = [(c.key, c.path, _as_dimension(c, drawing.units)) for c in feature.callouts]
            if feature.size:
                stated.insert(0, ("size", ("size",), feature.size))
            for key, within, dimension in stated:
                yield replace(
                    dimension,
                    name=dimension.name.holding(f"{part.name.value}.{name}.{key}"),
                    path=(*path, *within),
                    part=part.name.value,
                    label=dimension.label or feature.label,
                    included=drawing.included,
                )


def _as_dimension(callout: CalloutDesign, units: str) -> DimensionDesign:
    frame = callout.frame
    width, is_diameter = frame.value.zone, bool(frame.value.is_diameter)
    zone = Zone(callout.characteristic, frame.holding(width), is_diameter) if width else None
    return DimensionDesign(
        name=frame.holding(callout.key),
        entry=frame.holding(callout.keys),
        size=Size(units, units, zone=zone, exported=callout.exported),
        process=callout.process,
        fixed=callout.fixed,
    )
