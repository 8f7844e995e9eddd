"""The units of a STEP file, and the faces that its callouts point at (ISO 10303-41 and -42)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from tolspec.cad.part21 import Entity, StepFile
from tolspec.cad.pmi import IN_ASSEMBLY, NO_FACE, Face, NotUnderstood, as_designed, unit_sized
from tolspec.cad.vectors import Vector, arc, cross, scaled, square_to, unit_vector
from tolspec.spec import units

_PREFIXES = {"": 1.0, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_BASES = {"metre": "m", "radian": "rad"}
_FACES = ("ADVANCED_FACE", "FACE_SURFACE")
_USAGES = ("GEOMETRIC_ITEM_SPECIFIC_USAGE", "ITEM_IDENTIFIED_REPRESENTATION_USAGE")


def measure(entity: Entity) -> tuple[float, str]:
    """A length or an angle, and our name for its unit."""
    value, unit = _value_and_unit(entity)
    if abs(value) > 1e12:
        raise NotUnderstood(f"it has the value {value:g}")
    return as_designed(value), _unit_name(unit)


def _value_and_unit(entity: Entity) -> tuple[float, Entity]:
    measures = ("MEASURE_WITH_UNIT", "MEASURE_REPRESENTATION_ITEM")
    if not any(kind.endswith(measures) for kind in entity.parts):
        raise NotUnderstood(f"it has a {entity.title} in place of a value")
    values = entity.attributes("MEASURE_WITH_UNIT")
    if values.at(-2) is None or values.at(-1) is None:
        raise NotUnderstood("one of its values has no number or no unit")
    return values.number(-2), values.entity(-1)


def _unit_name(unit: Entity, depth: int = 0) -> str:
    """By its size. A name that says otherwise leaves it in doubt."""
    if unit.is_a("SI_UNIT"):
        values = unit.attributes("SI_UNIT")
        if values.text(-2) in _PREFIXES and values.text(-1) in _BASES:
            return unit_sized(_PREFIXES[values.text(-2)], _BASES[values.text(-1)])
    elif unit.is_a("CONVERSION_BASED_UNIT") and depth < 5:
        values = unit.attributes("CONVERSION_BASED_UNIT")
        size, base = _value_and_unit(values.entity(-1))
        name, said = unit_sized(size, _unit_name(base, depth + 1)), units.canonical(values.text(-2))
        if said != name and (units.is_length(said) or units.is_angle(said)):
            raise NotUnderstood(f"its unit is called {said}, but has the size of 1 {name}")
        return name
    raise NotUnderstood("its unit is neither a length nor an angle")


class Geometry:
    def __init__(self, file: StepFile) -> None:
        self.file = file
        self.items: dict[Entity, list[Entity]] = defaultdict(list)
        self.members: dict[Entity, list[Entity]] = defaultdict(list)
        self.representations: dict[int, Entity] = {}  # that each item is in
        for usage in (each.attributes(*reversed(_USAGES)) for each in file.all(*_USAGES)):
            for aspect in usage.entities(2):
                self.items[aspect] += usage.entities(4)
            for representation in usage.entities(3):
                self.representations |= {item.number: representation for item in usage.entities(4)}
        for link in (each.attributes() for each in file.all("SHAPE_ASPECT_RELATIONSHIP")):
            if link.values and not link.entity(3).is_a("DATUM"):
                self.members[link.entity(2)].append(link.entity(3))

    def faces_of(self, aspects: Iterable[Entity]) -> tuple[int, ...]:
        """Of these shape aspects and of all that they are composed of. A tolerance may also point
        at a size, and so at what that measures."""
        seen, due = set(), list(aspects)
        while due:
            if (aspect := due.pop()) not in seen:
                seen.add(aspect)
                due += self.members.get(aspect, ())
                if aspect.is_a("DIMENSIONAL_SIZE"):
                    due += aspect.attributes("DIMENSIONAL_SIZE").entities(0)
                elif aspect.is_a("DIMENSIONAL_LOCATION"):
                    ends = aspect.attributes("SHAPE_ASPECT_RELATIONSHIP")
                    due += [*ends.entities(2), *ends.entities(3)]
        return tuple(sorted({item.number for each in seen for item in self.items.get(each, ())}))

    def face(self, number: int) -> Face:
        entity = self.file[number]
        if self.is_assembly:
            return Face(IN_ASSEMBLY)
        if entity.is_a("MANIFOLD_SOLID_BREP"):
            return Face("whole solid")
        if entity not in self.solid or not entity.is_a(*_FACES):
            return Face(NO_FACE)
        values = entity.attributes()
        surface, agrees = values.entity(2), values.text(3) == "t"
        if not surface.is_a("PLANE", "CYLINDRICAL_SURFACE"):
            return Face("free-form surface" if "spline" in surface.title else surface.title)
        try:
            scale = self.millimetres(number)
            points = [p for bound in values.entities(1) for p in _outline(bound)]
        except NotUnderstood as error:
            return Face(f"face of which {error.message}")
        outline = tuple(scaled(point, scale) for point in points)
        origin, axis, _ = _placement(surface.attributes().entity(1))
        origin = scaled(origin, scale)
        if surface.is_a("PLANE"):
            return Face("plane", origin, scaled(axis, 1 if agrees else -1), outline)
        # A cylinder's own normal points away from its axis, so a hole's face disagrees with it.
        radius = surface.attributes().number(2) * scale
        return Face("cylinder", origin, axis, outline, radius, not agrees)

    def cylinders(self) -> list[int]:
        faces = self.file.all(*_FACES)
        return [f.number for f in faces if f.attributes().entity(2).is_a("CYLINDRICAL_SURFACE")]

    @cached_property
    def solid(self) -> set[Entity]:
        """The faces of which it is known where the material is."""
        shells = self.file.all("CLOSED_SHELL")
        return {face for shell in shells for face in shell.attributes().entities(-1)}

    @cached_property
    def is_assembly(self) -> bool:
        return bool(self.file.all("NEXT_ASSEMBLY_USAGE_OCCURRENCE"))

    def millimetres(self, number: int) -> float:
        """To one unit of the representation that the face is in, or else of all that hold faces."""
        own = self.representations.get(number)
        holders = [own] if own else self.representations_of_faces
        contexts = (each.attributes("REPRESENTATION").entity(2) for each in holders)
        names = {
            _unit_name(unit)
            for context in contexts
            if context.is_a("GLOBAL_UNIT_ASSIGNED_CONTEXT")
            for unit in context.attributes("GLOBAL_UNIT_ASSIGNED_CONTEXT").entities(-1)
            if unit.is_a("LENGTH_UNIT")
        }
        if len(names) != 1 or not units.is_length(name := names.pop()):
            raise NotUnderstood("the unit is not stated")
        return units.factor(name, "mm")

    @cached_property
    def representations_of_faces(self) -> set[Entity]:
        return {each for n, each in self.representations.items() if self.file[n].is_a(*_FACES)}


def _outline(bound: Entity) -> Iterator[Vector]:
    loop = bound.attributes().entity(1)
    if not loop.is_a("EDGE_LOOP"):
        raise NotUnderstood(f"a boundary is a {loop.title}")
    for oriented in loop.attributes().entities(1):
        edge = oriented.attributes().entity(3).attributes()
        start, end = (_vector(edge.entity(n).attributes().entity(1)) for n in (1, 2))
        curve = edge.entity(3)
        if curve.is_a("SURFACE_CURVE", "SEAM_CURVE", "TRIMMED_CURVE"):
            curve = curve.attributes("SURFACE_CURVE").entity(1)
        yield from (start, end)
        if curve.is_a("CIRCLE", "ELLIPSE"):
            values = curve.attributes()
            centre, axis, first = _placement(values.entity(1))
            ends = (start, end) if edge.text(4) == "t" else (end, start)
            radii = values.number(2), values.number(-1)
            if min(radii) <= 0:
                raise curve.damaged("has no radius")
            yield from arc(centre, first, cross(axis, first), radii, *ends)
        elif curve.is_a("B_SPLINE_CURVE", "B_SPLINE_CURVE_WITH_KNOTS"):
            # A spline lies within its control points, so an outline errs on the large side.
            values = curve.attributes("REPRESENTATION_ITEM", "B_SPLINE_CURVE")
            yield from map(_vector, values.entities(2))
        elif curve.is_a("POLYLINE"):
            yield from map(_vector, curve.attributes().entities(1))
        elif not curve.is_a("LINE"):
            raise NotUnderstood(f"an edge is a {curve.title}")


def _vector(entity: Entity) -> Vector:
    match entity.attributes().at(1):
        case [float(x), float(y), float(z)] if max(abs(x), abs(y), abs(z)) < 1e12:
            return x, y, z
    raise entity.damaged("lacks its three coordinates")


def _placement(entity: Entity) -> tuple[Vector, Vector, Vector]:
    """Its origin, its z and its x."""
    values = entity.attributes()
    z = _vector(values.entity(2)) if values.at(2) else (0.0, 0.0, 1.0)
    usual = (0.0, 1.0, 0.0) if z[1] == z[2] == 0 else (1.0, 0.0, 0.0)
    x = _vector(values.entity(3)) if values.at(3) else usual
    if math.hypot(*cross(z, x)) < 1e-12:
        raise entity.damaged("has no two directions")
    z = unit_vector(z)
    return _vector(values.entity(1)), z, unit_vector(square_to(z, x))
