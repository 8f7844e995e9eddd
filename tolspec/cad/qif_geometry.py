"""The faces of a QIF model's boundary representation."""

import math
from collections.abc import Iterator
from functools import cached_property
from xml.etree.ElementTree import Element

from tolspec.cad.pmi import IN_ASSEMBLY, NO_FACE, Face, NotUnderstood
from tolspec.cad.qif_document import Document, ids_of, number_of, numbers_of, text_of
from tolspec.cad.vectors import Vector, along, arc, cross, scaled, unit_vector
from tolspec.spec import units


class Geometry:
    def __init__(self, document: Document) -> None:
        self.document, self.root = document, document.root

    def face(self, number: int) -> Face:
        face = self.document.by_id.get(str(number))
        if self.root.find("Product/AssemblySet/*") is not None:
            return Face(IN_ASSEMBLY)
        if face is None or face.tag == "Body":
            return Face("missing face" if face is None else "whole solid")
        if number not in self.solid:
            return Face(NO_FACE)
        try:
            return _face(self.document, face)
        except NotUnderstood as error:
            return Face(f"face of which {error.message}")

    @cached_property
    def solid(self) -> set[int]:
        """The faces of which it is known where the material is."""
        return ids_of(self.root.iterfind("Product/TopologySet/*/Body[@form='SOLID']/FaceIds/Id"))

    def cylinders(self) -> list[int]:
        surfaces = {each.get("id") for each in self.root.iter("Cylinder23")}
        faces = self.document.by_id
        return [n for n in self.solid if text_of(faces.get(str(n)), "Surface/Id") in surfaces]


def _face(document: Document, face: Element) -> Face:
    surface = _core(document, face, "Surface/Id")
    if surface.tag not in ("Plane23Core", "Cylinder23Core"):
        return Face(f"{surface.tag.removesuffix('23Core').lower()} surface")
    if (unit := document.unit("Linear", of_pmi=False)) is None:
        raise NotUnderstood("the unit is not stated")
    enlarged = document.root.find("Product/Header/ScaleCoefficient")  # of the file over the part
    if (times := 1.0 if enlarged is None else number_of(enlarged)) < 1e-9:
        raise NotUnderstood("the scale is not above 0")
    scale = units.factor(unit, "mm") / times
    loops = (document.follow(link)[1] for link in face.iterfind("LoopIds/Id"))
    edges = (document.follow(n)[1] for loop in loops for n in loop.iterfind("*/*/EdgeOriented/Id"))
    outline = tuple(scaled(p, scale) for edge in edges for p in _points(document, edge))
    is_turned = _is_set(face, "turned") != _is_set(surface, "turnedV")
    if surface.tag == "Plane23Core":
        normal = _direction(cross(_vector(surface, "DirU"), _vector(surface, "DirV")))
        origin = scaled(_vector(surface, "Origin"), scale)
        return Face("plane", origin, scaled(normal, -1 if is_turned else 1), outline)
    origin = scaled(_vector(surface, "Axis/AxisPoint"), scale)
    axis = _direction(_vector(surface, "Axis/Direction"))
    radius = number_of(surface.find("Diameter")) / 2 * scale
    return Face("cylinder", origin, axis, outline, radius, is_turned)


def _points(document: Document, edge: Element) -> Iterator[Vector]:
    vertices = (document.follow(edge.find(f"Vertex{end}/Id"))[1] for end in ("Beg", "End"))
    yield from (_vector(document.follow(each.find("Point/Id"))[1], "XYZ") for each in vertices)
    for core in _core(document, edge, "Curve/Id").iter():
        if core.tag == "ArcCircular13Core":
            centre, x = _vector(core, "Center"), _direction(_vector(core, "DirBeg"))
            y = cross(_direction(_vector(core, "Normal")), x)
            radius = number_of(core.find("Radius"))
            if len(domain := numbers_of(core.get("domain", ""))) != 2 or radius <= 0:
                raise NotUnderstood("an arc has no ends")
            start, end = (
                along(along(centre, x, radius * math.cos(t)), y, radius * math.sin(t))
                for t in domain
            )
            yield from arc(centre, x, y, (radius, radius), start, end)
        elif core.tag in ("Nurbs13Core", "Polyline13Core"):
            # A spline lies within its control points, so an outline errs on the large side.
            if not (values := numbers_of(text_of(core, "CPs") or text_of(core, "Points"))):
                raise NotUnderstood("an edge is stored in binary")
            yield from zip(values[::3], values[1::3], values[2::3], strict=False)
        elif core.tag == "Segment13Core":
            yield from (_vector(core, "StartPoint"), _vector(core, "EndPoint"))
        elif core.tag.endswith("Core") and core.tag != "Aggregate13Core":
            raise NotUnderstood(f"an edge is a {core.tag.removesuffix('13Core')}")


def _core(document: Document, owner: Element, path: str) -> Element:
    shape = document.follow(owner.find(path))[1]
    core = shape.find(f"{shape.tag}Core")
    if core is None or shape.find("Transform") is not None:
        raise NotUnderstood("the shape is transformed, or missing")
    return core


def _is_set(element: Element, attribute: str) -> bool:
    return element.get(attribute) in ("true", "1")


def _vector(element: Element, path: str) -> Vector:
    match numbers_of(text_of(element, path)):
        case [x, y, z]:
            return x, y, z
    raise NotUnderstood(f"the {path} is not three numbers")


def _direction(vector: Vector) -> Vector:
    if math.hypot(*vector) < 1e-12:
        raise NotUnderstood("a direction has no length")
    return unit_vector(vector)
