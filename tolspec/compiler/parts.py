"""Lowers parts to nominal geometry, and their sizes and callouts to dimensions."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from tolspec.compiler.dimensions import Lowered, is_radius, lower_dimensions
from tolspec.compiler.scale import Scale
from tolspec.design import Design, Stated
from tolspec.design.parts import (
    FORM,
    ORIENTATION,
    CalloutDesign,
    Direction,
    FeatureDesign,
    PartDesign,
    Point,
)
from tolspec.geometry.features import Callout, Datums, Drive, Feature, Outline, Part
from tolspec.geometry.twists import NEGLIGIBLE, across, unit
from tolspec.geometry.zones import needs_diameter
from tolspec.model.assembly import Notice
from tolspec.model.dimension import Dimension, Frame
from tolspec.model.figures import listing, number
from tolspec.numerics.arrays import Array
from tolspec.spec import units
from tolspec.spec.control_frame import DatumReference, is_datum_letter, typed_zone
from tolspec.spec.diagnostics import SpecError, did_you_mean, printable
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.notation import Quantity

if TYPE_CHECKING:
    from tolspec.compiler.coordinates import Coordinates

_SUITS = {
    "profile": ("plane", "point"),
    "position": ("hole", "pin", "slot", "tab", "plane"),
    "concentricity": ("hole", "pin", "slot", "tab"),
    "runout": ("hole", "pin", "plane"),
    **dict.fromkeys(ORIENTATION, ("plane", "hole", "pin", "slot", "tab")),
}


class _Placed(NamedTuple):
    """From a part's own coordinates, in its own units, to the assembly's."""

    scale: Scale
    rotation: Array
    move: Array

    def direction(self, stated: Direction) -> Array:
        return self.rotation @ unit(np.array(stated.value))


class Parts:
    """Lowers one part at a time, and gathers the dimensions of those that it has lowered."""

    def __init__(
        self, design: Design, plain: Mapping[str, Dimension], mistakes: Mistakes, known: Lowered
    ) -> None:
        assert design.structure is not None
        self.design, self.structure, self.plain = design, design.structure, plain
        self.mistakes, self.known = mistakes, known
        self.dimensions: dict[str, Dimension] = {}
        self.notices: list[Notice] = []

    def part(self, stated: PartDesign) -> Part:
        lineage = self.structure.lineage(stated)
        drawing = self._drawing(lineage)
        placed = self._placement(stated, drawing)
        features, mistakes = {}, Mistakes()
        for name, each in drawing.features.items():
            with mistakes.collecting():
                features[name] = self._feature(stated.name.value, each, drawing, placed)
        if len(features) < len(drawing.features):
            raise SpecError(*mistakes.found)
        part = Part(
            name=stated.name.value,
            features=features,
            place=stated.name.place,
            datums=drawing.datums.value if drawing.datums else _usual_frame(features.values()),
            rotation=placed.rotation,
            cte=next((each.cte.value for each in lineage if each.cte), None),
            label=stated.label or drawing.label,
        )
        _check_datums(part, drawing)
        return part

    def dimension(self, name: str) -> Dimension:
        """A size or a callout, lowered as any other dimension is."""
        stated = self.structure.dimensions[name]
        if name in self.plain:
            raise stated.name.refusal(f'"{name}" is a dimension too', "rename that one")
        alone = replace(self.design, dimensions={name: stated})
        lowered = lower_dimensions(alone, self.mistakes, self.known)
        if name not in lowered:
            raise SpecError
        dimension = lowered[name]
        if len(lowered) > 1:
            raise stated.name.refusal("the cte of a size cannot vary", "give one value")
        self.dimensions[name] = dimension
        return dimension

    def size(self, name: str) -> Dimension:
        """Of a feature or a fastener."""
        size, stated = self.dimension(name), self.structure.dimensions[name].name
        if size.unit != self.design.lengths or size.lower <= 0:
            raise stated.refusal("a size is a length above 0", "write it as in Ø6.6 H13")
        if is_radius(size):
            raise stated.refusal("a size is a diameter or a width", "write twice the radius")
        return size

    def _drawing(self, lineage: Sequence[PartDesign]) -> PartDesign:
        if (like := lineage[-1].like) is None:
            return lineage[-1]
        if self.structure.parts.get(like.value):
            raise like.refusal("these parts are like each other", 'give one of them "features"')
        if like.value in self.structure.parts or not self.design.is_whole:
            raise SpecError
        fix = did_you_mean(like.value, self.structure.parts) or 'add it under "parts"'
        raise like.refusal(f'unknown part "{like.value}"', fix)

    def _placement(self, stated: PartDesign, drawing: PartDesign) -> _Placed:
        move, about, by = stated.place
        own, rotation = Scale(stated.units, self.design.lengths), np.eye(3)
        if about and by:
            if by.value.value and not units.is_angle(by.value.unit):
                raise by.refusal("this turn needs its unit", "write it as in 90 deg")
            angle = Scale("rad", "rad").size(by)
            cross = np.cross(np.eye(3), unit(np.array(about.value)))
            turned = rotation + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
            rotation = np.where(np.abs(turned) < 1e-14, 0.0, turned)  # Rodrigues' formula
        shift = self._fixed_point(move, own) if move else np.zeros(3)
        return _Placed(Scale(drawing.units, self.design.lengths), rotation, shift)

    @cached_property
    def _coordinates(self) -> "Coordinates":
        from tolspec.compiler.coordinates import Coordinates

        return Coordinates(self.design, self.plain)

    def _point(self, stated: Point, scale: Scale) -> tuple[Array, dict[str, Array], float]:
        """At nominal; its slopes by each dimension; and how far it may stray from those."""
        point, slopes, curvature = np.zeros(3), dict[str, Array](), 0.0
        for axis, each in enumerate(stated):
            if each.value is not None:
                point[axis] = scale.size(each.holding(each.value))
                continue
            tangent = self._coordinates.tangent(each.holding(each.text), scale.bare)
            point[axis], curvature = tangent.value, curvature + tangent.curvature
            for name, slope in tangent.slopes.items():
                slopes.setdefault(name, np.zeros(3))[axis] = slope
        return point, slopes, curvature

    def _fixed_point(self, stated: Point, scale: Scale) -> Array:
        point, slopes, _ = self._point(stated, scale)
        if slopes:
            message = f"{listing(list(slopes))} varies, and this must not"
            fix = "only the centre of an exact feature follows a dimension"
            raise stated[0].refusal(message, fix)
        return point

    def _feature(
        self, part: str, stated: FeatureDesign, drawing: PartDesign, placed: _Placed
    ) -> Feature:
        name = f"{part}.{stated.name.value}"
        exact = self._is_exact(name, stated, drawing)
        points = [self._point(each, placed.scale) for each in stated.centres]
        drives = [
            Drive(index, dimension, placed.rotation @ slope)
            for index, (_, slopes, _) in enumerate(points)
            for dimension, slope in slopes.items()
        ]
        if drives and not exact:
            message = f"{name} follows the dimension {drives[0].dimension}, but is not exact"
            fix = 'add "exact: true"; or give it a basic coordinate, and a callout'
            raise stated.name.refusal(message, fix)
        if stated.size:
            size = self.size(f"{name}.size")
            self.dimensions[size.name] = _as_size_of(size, stated)
        letter = stated.datum or (stated.name if is_datum_letter(stated.name.value) else None)
        if letter and not is_datum_letter(letter.value):
            raise letter.refusal(f'"{letter.value}" is no datum letter', "use a capital, such as A")
        callouts = [self._callout(name, stated, each, placed.scale) for each in stated.callouts]
        return Feature(
            part=part,
            key=stated.name.value,
            kind=stated.kind,
            centres=np.array([point for point, _, _ in points]) @ placed.rotation.T + placed.move,
            place=stated.name.place,
            direction=placed.direction(stated.direction) if stated.direction else None,
            outline=self._outline(stated, points[0][0], placed),
            length=placed.scale.spread(stated.length) if stated.length else None,
            size=f"{name}.size" if stated.size else "",
            threaded=stated.threaded,
            exact=exact,
            letter=letter.value if letter else "",
            callouts=tuple(filter(None, callouts)),
            drives=tuple(drives),
            curvature=max(curvature for _, _, curvature in points),
        )

    def _is_exact(self, name: str, stated: FeatureDesign, drawing: PartDesign) -> bool:
        bounding = [each for each in stated.callouts if each.characteristic not in FORM]
        if bounding and stated.exact:
            message = f"{name} is exact, so its {bounding[0].characteristic} has nothing to limit"
            raise bounding[0].frame.refusal(message, "keep one of the two")
        if bounding and drawing.exact and stated.exact is None:
            message = f'{name} has a callout, so it varies, though its part is "exact"'
            self.notices.append(Notice("ignored-key", message, stated.name.place))
        return not bounding and (drawing.exact if stated.exact is None else stated.exact)

    def _outline(self, stated: FeatureDesign, centre: Array, placed: _Placed) -> Outline | None:
        if stated.direction is None:
            return None
        normal = unit(np.array(stated.direction.value))
        if stated.diameter:
            return Outline.disc(placed.rotation @ normal, placed.scale.spread(stated.diameter) / 2)
        if stated.extent:
            spans = np.diag(np.abs(self._fixed_point(stated.extent, placed.scale)) / 2)
            spans = spans[spans.any(axis=1)]
            if not len(spans) or np.abs(np.sign(spans) @ normal).max() > NEGLIGIBLE:
                fix = 'write 0 along the normal; a sloping plane needs "corners" or a "diameter"'
                raise stated.extent[0].refusal("this extent does not lie in the plane", fix)
            return Outline.box(spans @ placed.rotation.T)
        if not stated.corners:
            return None
        corners = np.array([self._fixed_point(each, placed.scale) for each in stated.corners])
        corners -= centre
        reach, heights = np.abs(corners).max(), np.abs(corners @ normal)
        if heights.max() > 100 * NEGLIGIBLE * reach or not reach:
            message = f"this corner lies {number(heights.max(), 6)} off the plane"
            raise stated.corners[np.argmax(heights)][0].refusal(message, "check it, and the normal")
        corners -= np.outer(corners @ normal, normal)
        return _polygon(corners @ placed.rotation.T, placed.rotation @ normal)

    def _callout(
        self, name: str, feature: FeatureDesign, stated: CalloutDesign, scale: Scale
    ) -> Callout | None:
        """None for form, which is only drawn."""
        frame, characteristic = stated.frame.value, stated.characteristic
        _check_callout(name, feature, stated)

        def length(value: Quantity | None) -> float | None:
            return scale.spread(stated.frame.holding(value), may_be_zero=True) if value else None

        dimension = self.dimension(f"{name}.{stated.key}")
        projected, unequal = length(frame.projected), length(frame.unequal)
        widest = 2 * dimension.half_width * (1 + 1e-9)
        if unequal is not None and (not frame.zone or unequal > widest):
            fix = "0.3 (U)0.1 lies from −0.2 to +0.1; an unequal zone cannot be allocated"
            raise stated.frame.refusal("(U) needs a zone at least as wide as itself", fix)
        is_diameter = feature.is_round and characteristic not in ("runout", *FORM)
        is_diameter = is_diameter if frame.is_diameter is None else frame.is_diameter
        drawn = Frame(
            feature=feature.name.value,
            datums=tuple(map(str, frame.datums)),
            projected=projected,
            unequal=unequal,
            is_separate=frame.is_separate,
            is_lower=bool(stated.segment),
            typed=printable(stated.frame.text).strip(),
        )
        if (typed := dimension.origin.typed) and (zone := typed_zone(typed.tolerance)):
            typed = typed._replace(tolerance=f"Ø{zone.lstrip('Ø ')}" if is_diameter else zone)
            dimension = replace(dimension, origin=replace(dimension.origin, typed=typed))
        self.dimensions[dimension.name] = dimension.with_marking(
            prefix="Ø" if is_diameter else "",
            places=len(feature.centres),
            geometric=characteristic,
            modifier=frame.modifier,
            features=(f"{name}.size",) if frame.modifier and feature.size else (),
            frame=drawn,
        )
        if characteristic in FORM:
            return None
        is_shared = characteristic in ("position", "profile") and bool(frame.datums)
        return Callout(
            dimension=dimension.name,
            characteristic=characteristic,
            holds=_holds(stated, feature),
            datums=frame.datums,
            place=stated.frame.place,
            modifier=frame.modifier,
            projected=projected,
            unequal=unequal,
            is_simultaneous=is_shared and not (frame.is_separate or stated.segment),
            is_diameter=is_diameter,
        )


def _usual_frame(features: Collection[Feature]) -> Datums:
    """The longest sequence that is cited; where none is, its datums in alphabetical order."""
    cited = [callout.datums for each in features for callout in each.callouts]
    letters = sorted({each.letter for each in features if each.letter})[:3]
    return max(cited, key=len, default=()) or tuple(DatumReference((each,)) for each in letters)


def _holds(
    stated: CalloutDesign, feature: FeatureDesign
) -> Literal["location", "pattern", "orientation"]:
    is_face_runout = stated.characteristic == "runout" and not feature.is_round
    if stated.characteristic in ORIENTATION or is_face_runout:
        return "orientation"
    return "pattern" if stated.segment else "location"


def _as_size_of(size: Dimension, feature: FeatureDesign) -> Dimension:
    role = "hole" if feature.kind in ("hole", "slot") else "pin"
    marking, count = size.origin.marking, len(feature.centres)
    assert feature.size is not None
    if marking.feature not in ("", role):
        message = f"this is the size of a {marking.feature}, and not of a {feature.kind}"
        raise feature.size.name.refusal(message, "capitals are for holes, small letters for pins")
    if marking.places not in (1, count):
        message = f"this size is for {marking.places} places, and the feature has {count}"
        raise feature.size.name.refusal(message, "list the centre of each")
    return size.with_marking(feature=role, places=count)


def _polygon(corners: Array, normal: Array) -> Outline:
    """In order round the middle. A parallelogram about its centre has a closed form."""
    x, y = across(normal) @ (corners - corners.mean(axis=0)).T
    corners = corners[np.argsort(np.arctan2(y, x))]
    opposite = np.roll(corners, len(corners) // 2, axis=0)
    is_symmetric = np.abs(corners + opposite).max() <= 1e-9 * np.abs(corners).max()
    if len(corners) not in (2, 4) or not is_symmetric:
        return Outline(corners)
    if len(corners) == 2:
        return Outline.box(corners[:1])
    return Outline.box(np.array([corners[0] + corners[1], corners[0] - corners[1]]) / 2)


def _check_callout(name: str, feature: FeatureDesign, stated: CalloutDesign) -> None:
    for message, fix in _faults(feature, stated):
        raise stated.frame.refusal(f"{name}: {message}", fix)
    is_located_axis = feature.is_round and stated.characteristic in ("position", "concentricity")
    if is_located_axis and stated.frame.value.is_diameter is False:
        raise SpecError(needs_diameter(name, stated.frame.place))


def _faults(feature: FeatureDesign, stated: CalloutDesign) -> Iterator[tuple[str, str]]:
    frame, characteristic, kind = stated.frame.value, stated.characteristic, feature.kind
    is_round, has_size = feature.is_round, kind not in ("plane", "point")
    if characteristic in FORM:
        if frame.datums or frame.zone is None:
            yield f"{characteristic} has a zone, and no datums", "write its zone alone"
        return
    if kind not in _SUITS[characteristic]:
        fix = f"give it a {'position' if has_size else 'profile'}"
        yield f"{characteristic} does not apply to a {kind}", fix
    if feature.direction is None:
        yield "a profile acts along the normal, and this point has none", 'give it a "normal"'
    if not frame.datums and characteristic not in ("position", "profile"):
        yield f"{characteristic} needs a datum", "cite one after the zone, as in 0.05 A"
    if frame.is_diameter and not is_round:
        yield f"the zone of a {kind} lies between two planes", "leave out the Ø"
    if frame.modifier and (not has_size or characteristic == "runout"):
        yield f"the {characteristic} of a {kind} has no bonus", "leave out the (M) or (L)"
    if frame.modifier and not (feature.size or feature.threaded):
        yield "its bonus depends on its size", 'give it a "size"'
    if frame.projected and not is_round:
        yield "only the zone of a hole or pin is projected", "leave out the (P)"
    if frame.unequal and characteristic != "profile":
        yield "only a profile is unequal", "leave out the (U)"


def _check_datums(part: Part, drawing: PartDesign) -> None:
    lettered: dict[str, Feature] = {}
    for feature in (each for each in part.features.values() if each.letter):
        if (first := lettered.setdefault(feature.letter, feature)) is not feature:
            message = f"{first.name} and {feature.name} are both datum {feature.letter}"
            raise drawing.features[feature.key].name.refusal(message, "give one another letter")
    cites: dict[str, set[str]] = {}
    if drawing.datums:
        _check_cited(part.name, drawing.datums.value, drawing.datums, lettered)
    for key, stated in drawing.features.items():
        feature = part.features[key]
        for callout in stated.callouts:
            datums = callout.frame.value.datums
            _check_cited(feature.name, datums, callout.frame, lettered)
            cited = cites.setdefault(key, set())
            for letters in (datum.letters for datum in datums):
                if len(letters) == 1 or feature.letter not in letters:  # A may cite A-B
                    cited.update(lettered[letter].key for letter in letters)
    try:
        TopologicalSorter(cites).prepare()
    except CycleError as error:
        circle = " → ".join(f"{part.name}.{key}" for key in reversed(error.args[1]))
        message = f"these datums are circular, each toleranced to the next: {circle}"
        fix = "the first datum cites none, and each of the others only earlier ones"
        raise drawing.features[error.args[1][0]].name.refusal(message, fix) from None


def _check_cited(
    name: str, datums: Datums, stated: Stated[object], lettered: Mapping[str, Feature]
) -> None:
    for datum in datums:
        for letter in datum.letters:
            if letter not in lettered:
                known = f"its datums are {listing(sorted(lettered))}; " if lettered else ""
                fix = f'{known}name a feature {letter}, or give one "datum: {letter}"'
                raise stated.refusal(f"{name} cites the unknown datum {letter}", fix)
            if datum.modifier and not lettered[letter].has_size:
                kind = lettered[letter].kind
                message = f"datum {letter} is a {kind}, so it has no size to shift in"
                raise stated.refusal(message, f"cite it as {letter} alone")
