"""Parts and joints at nominal, in the assembly's coordinates and the spec's unit of length."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from tolspec.geometry.twists import across, sine
from tolspec.numerics.arrays import Array
from tolspec.spec.control_frame import DatumReference
from tolspec.spec.diagnostics import Place

Datums = tuple[DatumReference, ...]

RIM_POINTS = 16  # that stand for a round outline where single points are needed


class Outline(NamedTuple):
    """Of a flat feature, about its centre."""

    corners: Array  # in order round it
    spans: Array | None = None  # a parallelogram's half-sides, or two radii; None for a polygon
    is_round: bool = False

    @classmethod
    def box(cls, spans: Array) -> "Outline":
        signs = [[1], [-1]] if len(spans) == 1 else [[1, 1], [1, -1], [-1, -1], [-1, 1]]
        return cls(np.array(signs) @ spans, spans)

    @classmethod
    def disc(cls, normal: Array, radius: float) -> "Outline":
        spans = radius * across(normal)
        return cls(on_circle(RIM_POINTS) @ spans, spans, is_round=True)

    def holds(self, offset: Array, normal: Array) -> bool:
        """Whether a point, seen along the normal, lies within it."""
        offset = offset - normal * (offset @ normal)
        radius = float(np.linalg.norm(self.corners, axis=1).max())
        if self.is_round:
            return bool(np.linalg.norm(offset) <= radius * (1 + 1e-9))
        sides = np.roll(self.corners, -1, axis=0) - self.corners
        ways = np.vstack([np.cross(sides, normal), sides])
        ways = np.vstack([ways, -ways])
        return bool((ways @ offset <= (ways @ self.corners.T).max(axis=1) + 1e-9 * radius**2).all())


def on_circle(count: int, start: float = 0.0, turn: float = 2 * np.pi) -> Array:
    """Evenly spaced unit vectors in the plane."""
    angles = start + turn * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True, eq=False)
class Callout:
    dimension: str  # whose half-width is half its zone
    characteristic: str
    holds: Literal["location", "pattern", "orientation"]  # "pattern" is a lower segment
    datums: Datums
    place: Place
    modifier: str = ""
    projected: float | None = None
    unequal: float | None = None
    is_simultaneous: bool = False  # it shares its frame with the others that cite it alike
    is_diameter: bool = True


class Drive(NamedTuple):
    """How a ± dimension moves an exact feature."""

    member: int
    dimension: str
    slope: Array  # per unit of the dimension


@dataclass(frozen=True, eq=False)
class Feature:
    part: str
    key: str  # its name on its part
    kind: str  # plane, hole, pin, slot, tab or point
    centres: Array
    place: Place
    direction: Array | None = None  # its unit normal or axis
    outline: Outline | None = None
    length: float | None = None
    size: str = ""  # the dimension
    threaded: bool = False
    exact: bool = False
    letter: str = ""  # as a datum
    callouts: tuple[Callout, ...] = ()  # those that bound a motion
    drives: tuple[Drive, ...] = ()
    curvature: float = 0.0  # how far its coordinates may stray from their tangents

    @property
    def name(self) -> str:
        return f"{self.part}.{self.key}"

    @property
    def is_round(self) -> bool:
        return self.kind in ("hole", "pin")

    @property
    def is_internal(self) -> bool:
        return self.kind in ("hole", "slot")

    @property
    def has_size(self) -> bool:
        return self.kind not in ("plane", "point")

    @property
    def tilts(self) -> bool:
        return self.length is not None or self.outline is not None

    @property
    def members(self) -> "list[Member]":
        return [Member(self, index) for index in range(len(self.centres))]

    @property
    def held_along(self) -> Array:
        """The directions in which it has a place: across an axis, or along a normal."""
        if self.direction is None:
            return np.eye(3)
        return across(self.direction) if self.is_round else self.direction[None]


class Member(NamedTuple):
    """A feature, or one of a pattern."""

    feature: Feature
    number: int

    @property
    def name(self) -> str:
        is_single = len(self.feature.centres) == 1
        return self.feature.name if is_single else f"{self.feature.name}.{self.number}"

    @property
    def centre(self) -> Array:
        return np.asarray(self.feature.centres[self.number])

    @property
    def direction(self) -> Array:
        assert self.feature.direction is not None
        return self.feature.direction

    @property
    def extremes(self) -> Array:
        """The ends of its axis, the corners of its outline, or else its centre."""
        feature = self.feature
        if feature.length is not None:
            return self.centre + np.outer([-0.5, 0.5], feature.length * self.direction)
        return self.centre + feature.outline.corners if feature.outline else self.centre[None]

    def askew_to(self, other: "Member") -> float:
        """The sine of the angle by which the two fail to run side by side."""
        if self.feature.is_round != other.feature.is_round:  # an axis lies across a normal
            return abs(float(self.direction @ other.direction))
        return sine(self.direction, other.direction)


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    features: Mapping[str, Feature]
    place: Place
    datums: Datums = ()  # its own frame
    rotation: Array = field(default_factory=lambda: np.eye(3))  # from its own coordinates
    cte: float | None = None
    label: str = ""

    @property
    def lettered(self) -> dict[str, Feature]:
        return {each.letter: each for each in self.features.values() if each.letter}


class Mate(NamedTuple):
    located: tuple[Member, ...]
    other: tuple[Member, ...]
    names: tuple[str, str]  # as typed
    place: Place

    def __str__(self) -> str:
        return " on ".join(self.names)


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    mates: tuple[Mate, ...]
    place: Place
    fastener: str = ""  # the dimension
    floats: Literal["random", "worst", "centred"] = "random"
    push: Array | None = None

    @property
    def part(self) -> str:
        """The one that it locates."""
        return self.mates[0].located[0].feature.part

    @property
    def supports(self) -> list[str]:
        """The parts that it locates it on."""
        return list(dict.fromkeys(mate.other[0].feature.part for mate in self.mates))


@dataclass(frozen=True, eq=False)
class Layout:
    parts: Mapping[str, Part]
    joints: Mapping[str, Joint]  # each after those that locate its supports
