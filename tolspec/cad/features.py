"""Recognises the faces of a callout as a plane, or as holes, pins, slots or tabs.

All lengths are in millimetres.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from tolspec.cad.pmi import NO_FACE, Dimension, Face, Model, NotUnderstood
from tolspec.cad.vectors import Vector, along, cross, dot, minus, scaled, square_to, unit_vector
from tolspec.numerics.hull import convex_hull
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

NEAR = 1e-3  # two faces closer than this lie on one surface
_PARALLEL = 1e-6  # radians


@dataclass(frozen=True)
class Feature:
    kind: str  # plane, hole, pin, slot or tab
    centres: tuple[Vector, ...]
    direction: Vector
    pieces: frozenset[frozenset[int]]  # a callout holds a piece if it points at any of its faces
    size: float | None = None
    length: float | None = None
    corners: tuple[Vector, ...] = ()  # about the first centre
    remark: str = ""

    @property
    def is_round(self) -> bool:
        return self.kind in ("hole", "pin")

    def is_within(self, faces: Iterable[int]) -> bool:
        return all(piece.intersection(faces) for piece in self.pieces)

    def touches(self, faces: Iterable[int]) -> bool:
        return any(piece.intersection(faces) for piece in self.pieces)

    @property
    def faces(self) -> frozenset[int]:
        return frozenset().union(*self.pieces)


class _Bore(NamedTuple):
    """Faces of one cylinder, between two heights along the axis of the whole pattern."""

    foot: Vector  # the point of its axis at height 0
    low: float
    high: float
    numbers: frozenset[int]


class _Wall(NamedTuple):
    height: float  # along the normal of the slot
    way: int  # 1 if it faces along that normal
    outline: tuple[Vector, ...]


def recognise(model: Model, numbers: Iterable[int]) -> Feature:
    """Raises NotUnderstood, with words that follow "it is"."""
    faces = {n: face for n in numbers if (face := model.face(n)).kind != NO_FACE}
    kinds = sorted({face.kind for face in faces.values()})
    if not faces:
        raise NotUnderstood("attached to no face of the solid")
    if not all(face.outline for face in faces.values()) or kinds[1:]:
        raise NotUnderstood(f"made of {' and '.join(f'a {kind}' for kind in kinds)}")
    direction = _upwards(next(iter(faces.values())).direction)
    if not all(_is_parallel(face.direction, direction) for face in faces.values()):
        raise NotUnderstood(f"made of {kinds[0]}s that are not parallel")
    return _flat(faces, direction) if kinds == ["plane"] else _round(model, faces, direction)


def is_of_size(callout: Dimension, size: float) -> bool:
    """A model may be drawn at the nominal, or anywhere within the limits."""
    stated = [each for each in (callout.nominal, callout.lower, callout.upper) if each is not None]
    scale = units.factor(callout.unit or "mm", "mm")
    return min(stated) * scale - 20 * NEAR < size < max(stated) * scale + 20 * NEAR


def hole_or_pin(model: Model, callout: Dimension) -> str:
    """What its faces show that it is the diameter or width of, if they do. A slot is a hole."""
    try:
        feature = recognise(model, callout.faces)
    except InputError:  # A size serves as well without its faces.
        return ""
    is_across = (callout.kind == "diameter") == feature.is_round
    if feature.size and is_across and units.is_length(callout.unit):
        side = "hole" if feature.kind in ("hole", "slot") else "pin"
        return side if is_of_size(callout, feature.size) else ""
    return ""


def _round(model: Model, faces: dict[int, Face], axis: Vector) -> Feature:
    first = next(iter(faces.values()))

    def is_alike(face: Face) -> bool:
        is_same = abs(face.radius - first.radius) < NEAR and face.is_hollow == first.is_hollow
        return face.kind == "cylinder" and is_same and _is_parallel(face.direction, axis)

    if not all(map(is_alike, faces.values())):
        raise NotUnderstood("made of cylinders of different sizes")
    # One hole is often two faces, and a callout may point at only one of them.
    alike = {n: face for n in model.cylinders() if is_alike(face := model.face(n))} | faces
    bores = [bore for bore in _bores(alike, axis) if not bore.numbers.isdisjoint(faces)]
    for bore in bores:
        if not _has_opposed_points([p for n in bore.numbers for p in alike[n].outline], bore, axis):
            raise NotUnderstood("half a cylinder or less, which has no size of its own")
    lengths = [bore.high - bore.low for bore in bores]
    remark = "its members differ in length, and all are taken to be as short as the shortest"
    return Feature(
        kind="hole" if first.is_hollow else "pin",
        centres=_in_order(along(bore.foot, axis, (bore.low + bore.high) / 2) for bore in bores),
        direction=axis,
        pieces=frozenset(bore.numbers for bore in bores),
        size=2 * first.radius,
        length=min(lengths),
        remark=remark if max(lengths) > 1.01 * min(lengths) else "",
    )


def _bores(faces: dict[int, Face], axis: Vector) -> list[_Bore]:
    pieces = []
    for number, face in faces.items():
        low, high = _span(face.outline, axis)
        pieces.append(_Bore(square_to(axis, face.origin), low, high, frozenset([number])))
    bores: list[_Bore] = []
    for piece in sorted(pieces, key=lambda each: each.low):
        for n, bore in enumerate(bores):
            if math.dist(bore.foot, piece.foot) < NEAR and piece.low < bore.high + NEAR:
                high, numbers = max(bore.high, piece.high), bore.numbers | piece.numbers
                bores[n] = bore._replace(high=high, numbers=numbers)
                break
        else:
            bores.append(piece)
    return bores


def _has_opposed_points(outline: list[Vector], bore: _Bore, axis: Vector) -> bool:
    x, y = _across(axis)
    spokes = (minus(point, bore.foot) for point in outline)
    angles = sorted(math.atan2(dot(each, y), dot(each, x)) for each in spokes)
    return max(b - a for a, b in pairwise([*angles, angles[0] + math.tau])) < math.pi - 0.01


def _flat(faces: dict[int, Face], normal: Vector) -> Feature:
    walls = [
        _Wall(dot(face.origin, normal), round(dot(face.direction, normal)), face.outline)
        for face in faces.values()
    ]
    pieces = frozenset(frozenset([number]) for number in faces)
    if plane := _joined(walls):
        centre, corners = _outline(plane.outline, normal, plane.height)
        return Feature("plane", (centre,), scaled(normal, plane.way), pieces, corners=corners)
    ups, downs = ([wall for wall in walls if wall.way == way] for way in (1, -1))
    if not (ups and downs):
        raise NotUnderstood("made of planes at different heights")
    pairs = _pairs(ups, downs, normal)
    if not pairs and (up := _joined(ups)) and (down := _joined(downs)):
        pairs = [(up, down)]
    widths = [down.height - up.height for up, down in pairs]
    if not pairs or max(widths) - min(widths) > NEAR or abs(widths[0]) < NEAR:
        raise NotUnderstood("made of planes that do not pair off at one width")
    # The smaller wall lets the centre plane tilt the more.
    members = [
        min(
            (_outline(wall.outline, normal, (up.height + down.height) / 2) for wall in (up, down)),
            key=lambda found: _area(found[1]),
        )
        for up, down in pairs
    ]
    centres = _in_order(centre for centre, _ in members)
    centre, corners = min(members, key=lambda found: _area(found[1]))
    corners = tuple(along(minus(each, centre), centres[0], 1) for each in corners)
    kind = "slot" if widths[0] > 0 else "tab"
    return Feature(kind, centres, normal, pieces, abs(widths[0]), corners=corners)


def _joined(walls: Sequence[_Wall]) -> _Wall | None:
    """As one, if they lie in one plane and face the same way."""
    first = walls[0]
    if any(wall.way != first.way or abs(wall.height - first.height) > NEAR for wall in walls):
        return None
    return first._replace(outline=tuple(point for wall in walls for point in wall.outline))


def _pairs(ups: list[_Wall], downs: list[_Wall], normal: Vector) -> list[tuple[_Wall, _Wall]]:
    """Each wall with the one across from it. Those in line pair off in the order they stand in."""

    def faces_it(one: _Wall, other: _Wall) -> bool:
        spans = ((_span(one.outline, way), _span(other.outline, way)) for way in _across(normal))
        return all(min(a[1], b[1]) - max(a[0], b[0]) > NEAR for a, b in spans)

    pairs, left = [], sorted([*ups, *downs], key=lambda wall: wall.height)
    while left:
        wall = left.pop(0)
        partner = next((each for each in left if faces_it(wall, each)), None)
        if partner is None or partner.way == wall.way:
            return []
        left.remove(partner)
        pairs.append((wall, partner) if wall.way == 1 else (partner, wall))
    return pairs


def _outline(
    points: Sequence[Vector], normal: Vector, height: float
) -> tuple[Vector, tuple[Vector, ...]]:
    """The middle of their extent, and their convex hull."""
    x, y = _across(normal)
    flat = ((round(dot(p, x), 7), round(dot(p, y), 7)) for p in points)

    def lifted(u: float, v: float) -> Vector:
        return along(along(scaled(normal, height), x, u), y, v)

    if len(hull := convex_hull(flat, height=1e-6)) < 3:
        raise NotUnderstood("a face without an area")
    middle = ((min(each) + max(each)) / 2 for each in zip(*hull, strict=True))
    return lifted(*middle), tuple(lifted(*corner) for corner in hull)


def _area(corners: Sequence[Vector]) -> float:
    spokes = [minus(each, corners[0]) for each in corners[1:]]
    return round(sum(math.hypot(*cross(a, b)) for a, b in pairwise(spokes)) / 2, 6)


def _span(points: Sequence[Vector], direction: Vector) -> tuple[float, float]:
    heights = [dot(point, direction) for point in points]
    return min(heights), max(heights)


def _across(direction: Vector) -> tuple[Vector, Vector]:
    """Two directions square to this one: the model's own axes, where those will do."""
    least = min(range(3), key=lambda n: round(abs(direction[n]), 9))
    axis = (float(least == 0), float(least == 1), float(least == 2))
    x = unit_vector(square_to(direction, axis))
    return x, cross(direction, x)


def _upwards(direction: Vector) -> Vector:
    """Of the two senses, the same one whichever the exporter chose."""
    largest = max(direction, key=lambda each: round(abs(each), 9))
    return scaled(direction, math.copysign(1, largest))


def _is_parallel(one: Vector, other: Vector) -> bool:
    return math.hypot(*cross(one, other)) < _PARALLEL


def _in_order(centres: Iterable[Vector]) -> tuple[Vector, ...]:
    """By x, then y, then z, so that a pattern's members keep their numbers in a new export."""
    return tuple(sorted(centres, key=lambda centre: [round(each, 3) for each in centre]))


def facing(feature: Feature, end: Feature) -> Feature:
    """With its axis pointing out of the part through this plane, where a projected zone begins."""
    if end.kind != "plane" or not _is_parallel(end.direction, feature.direction):
        raise NotUnderstood("its projected zone does not begin at a plane square to it")
    for centre in feature.centres:
        beyond = dot(minus(end.centres[0], centre), end.direction) / (feature.length or 1.0)
        if not 0.5 - NEAR < beyond < 0.75:  # a chamfer may lie between
            raise NotUnderstood("its projected zone does not begin at its end")
    return replace(feature, direction=end.direction)
