"""Reads the PMI of a STEP AP242 file.

It follows the CAx Implementor Forum's "Recommended Practices for the Representation and
Presentation of PMI (AP242)"; the sections cited are of that document.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property

from tolspec.cad.part21 import Entity, StepFile
from tolspec.cad.pmi import (
    UNNAMED,
    C,
    Datum,
    Dimension,
    Model,
    NotUnderstood,
    Tolerance,
    Unread,
    amount,
    as_designed,
    converted,
    in_order,
    shown,
)
from tolspec.cad.step_geometry import Geometry, measure
from tolspec.model.figures import clipped
from tolspec.spec import units

_SIZES = (
    *("DIMENSIONAL_SIZE", "DIMENSIONAL_SIZE_WITH_PATH", "ANGULAR_SIZE"),
    "DIMENSIONAL_SIZE_WITH_DATUM_FEATURE",
)
_LOCATIONS = (
    *("DIMENSIONAL_LOCATION", "DIMENSIONAL_LOCATION_WITH_PATH", "ANGULAR_LOCATION"),
    "DIRECTED_DIMENSIONAL_LOCATION",
)
_TOLERANCES = {
    f"{kind.upper().replace(' ', '_')}_TOLERANCE": kind.replace("roundness", "circularity")
    for kind in (
        *("straightness", "flatness", "roundness", "cylindricity"),
        *("parallelism", "perpendicularity", "angularity", "line profile", "surface profile"),
        *("position", "concentricity", "coaxiality", "symmetry", "circular runout", "total runout"),
    )
}
_FRAME = "GEOMETRIC_TOLERANCE"
_UNEQUAL = f"UNEQUALLY_DISPOSED_{_FRAME}"
_WITH = {
    key: f"{_FRAME}_WITH_{key.upper()}"
    for key in (
        *("datum_reference", "modifiers", "maximum_tolerance"),
        *("defined_unit", "defined_area_unit"),
    )
}
_KNOWN_PARTS = {_FRAME, _UNEQUAL, f"MODIFIED_{_FRAME}", *_WITH.values(), *_TOLERANCES}
_MODIFIERS = {
    "maximum_material_requirement": "M",
    "maximum_material_condition": "M",
    "least_material_requirement": "L",
    "least_material_condition": "L",
    "regardless_of_feature_size": "S",
    "free_state": "F",
    "tangent_plane": "T",
    "statistical_tolerance": "ST",
    "separate_requirement": "SEP REQT",
}
_NOTES = {"theoretical": "basic", "auxiliary": "reference", "maximum": "MAX", "minimum": "MIN"}
_SHAPES = {"cylindrical or circular": "Ø", "within a cylinder": "Ø", "within a circle": "Ø"}
_SHAPES |= {"spherical": "SØ", "within a sphere": "SØ"}
_LINKS = ("DRAUGHTING_MODEL_ITEM_ASSOCIATION", "DRAUGHTING_MODEL_ITEM_ASSOCIATION_WITH_PLACEHOLDER")
_TARGETS = ("DATUM_TARGET", "PLACED_DATUM_TARGET_FEATURE")
# Hole features and threads hold sizes of their own; the rest are tolerances of unknown kinds.
_OTHER_PMI = re.compile(
    r"BASIC_ROUND_HOLE|\w*HOLE_DEFINITION|\w*THREAD|DEFAULT_TOLERANCE_TABLE|(?!PLUS_)\w*_TOLERANCE"
)

Index = dict[Entity, list[Entity]]


def read_step(text: str, name: str) -> Model:
    return _Reader(StepFile(text, name)).model()


class _Reader:
    def __init__(self, file: StepFile) -> None:
        self.file, self.geometry = file, Geometry(file)
        self.values = self.index("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION", 0, 1)
        self.ranges = self.index("PLUS_MINUS_TOLERANCE", 1, 0)
        self.drawn = self.index(_LINKS, 2, 4)
        self.zones = self.index("TOLERANCE_ZONE", 4, None)
        definitions = file.types(lambda kind: kind.endswith("_ZONE_DEFINITION"))
        self.zone_definitions = self.index(tuple(definitions), 0, None)
        self.features = self.index("SHAPE_ASPECT_RELATIONSHIP", 3, 2)
        self.callouts: Index = defaultdict(list)
        for callout in file.all("DRAUGHTING_CALLOUT"):
            for content in callout.attributes("DRAUGHTING_CALLOUT").entities(-1):
                self.callouts[content].append(callout)
        self.above = {
            link.entity(3): link.entity(2)
            for each in file.all(f"{_FRAME}_RELATIONSHIP")
            if (link := each.attributes(f"{_FRAME}_RELATIONSHIP")).text(0).lower() == "composite"
        }
        self.uppers = set(self.above.values())

    def index(self, types: str | tuple[str, ...], key: int, value: int | None) -> Index:
        """From what one attribute refers to, to what another does, or to the entity itself."""
        found: Index = defaultdict(list)
        kinds = (types,) if isinstance(types, str) else types
        for entity in self.file.all(*kinds):
            values = entity.attributes("SHAPE_ASPECT", *kinds)
            for each in values.entities(key):
                found[each] += [entity] if value is None else values.entities(value)
        return found

    def model(self) -> Model:
        sizes = {*self.file.all(*_SIZES, *_LOCATIONS), *self.values, *self.ranges}
        frames = self.file.all(_FRAME, *_TOLERANCES)
        dimensions = in_order(map(self.dimension, sorted(sizes, key=lambda each: each.number)))
        tolerances = in_order(map(self.tolerance, frames))
        used = {name for each in (*dimensions, *tolerances) for name in (each.name, *each.aliases)}
        datums = tuple(self.datums(used))
        used |= {name for each in datums for name in each.names}
        unread = (*self.other_pmi(set(frames)), *self.only_drawn(used))
        shape = cache(self.geometry.face), cache(self.geometry.cylinders)
        return Model(self.file.name, "STEP", dimensions, tolerances, datums, unread, *shape)

    # Names (section 7.3)

    def names(self, *entities: Entity) -> list[str]:
        """Those of the callouts that draw them; a placeholder stands for the callout it is in."""
        items = (item for entity in entities for item in self.drawn.get(entity, ()))
        named = (each for item in items for each in self.callouts.get(item) or [item])
        return sorted({_name(each) for each in named} - {""})

    def completed(self, item: C, names: list[str], read: Callable[[C], C]) -> C:
        """With its names and its figures, or else the reason why those cannot be read."""
        item = replace(item, name=names[0] if names else UNNAMED, aliases=tuple(names[1:]))
        try:
            return read(item)
        except NotUnderstood as error:
            return replace(item, flaw=error.message)

    def only_drawn(self, used: set[str]) -> Iterator[Unread]:
        items = self.file.all("DRAUGHTING_CALLOUT")
        items += [item for each in self.drawn.values() for item in each]
        for plane in self.file.all("ANNOTATION_PLANE"):
            items += plane.attributes("ANNOTATION_PLANE").entities(-1)
        names = {_name(each) for item in items for each in self.callouts.get(item) or [item]}
        for name in sorted(names - used):
            text = f': "{clipped(" ".join(self.texts[name]), 70)}"' if name in self.texts else ""
            yield Unread(name or UNNAMED, f"it is only drawn, or is a note{text}")

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        texts = defaultdict(list)
        for item in self.file.all("DESCRIPTIVE_REPRESENTATION_ITEM"):
            texts[_name(item)].append(item.attributes("DESCRIPTIVE_REPRESENTATION_ITEM").text(-1))
        return dict(texts)

    def other_pmi(self, read: set[Entity]) -> Iterator[Unread]:
        for entity in self.file.all(*self.file.types(_OTHER_PMI.fullmatch)):
            if entity not in read:
                name = next(iter(self.names(entity)), UNNAMED)
                yield Unread(name, f"it is a {entity.title}, which tolspec does not read")

    # Dimensions (section 5)

    def dimension(self, entity: Entity) -> Dimension:
        kind, aspects = "", []
        if entity.is_a("DIMENSIONAL_SIZE_WITH_DATUM_FEATURE"):
            values = entity.attributes("DIMENSIONAL_SIZE")
            kind, aspects = values.text(-1), [entity, *values.entities(-2)]
        elif entity.is_a(*_SIZES):
            values = entity.attributes("DIMENSIONAL_SIZE")
            kind, aspects = values.text(1), values.entities(0)
        elif entity.is_a(*_LOCATIONS):
            values = entity.attributes("SHAPE_ASPECT_RELATIONSHIP")
            kind, aspects = values.text(0), [*values.entities(2), *values.entities(3)]
        if entity.is_a("ANGULAR_SIZE", "ANGULAR_LOCATION"):
            kind = "angle"
        blank = Dimension("", kind.lower() or entity.title, faces=self.geometry.faces_of(aspects))
        return self.completed(blank, self.names(entity), lambda item: self.sized(item, entity))

    def sized(self, item: Dimension, entity: Entity) -> Dimension:
        shapes, ranges = self.values.get(entity, ()), self.ranges.get(entity, ())
        parts = [part for each in shapes for part in each.attributes("REPRESENTATION").entities(1)]
        stated: dict[str, Entity] = {}
        for part in parts:
            if not part.is_a("MEASURE_REPRESENTATION_ITEM"):
                item = replace(item, modifiers=(*item.modifiers, *_notes(part)))
            elif stated.setdefault(_name(part).lower() or "nominal value", part) is not part:
                raise NotUnderstood(f'it has two values called "{_name(part)}"')
        roles = ("nominal value", "lower limit", "upper limit")
        if odd := sorted(stated.keys() - roles):
            raise NotUnderstood(f'it has a value called "{odd[0]}"')
        if not stated:
            return item.deviating(None, None) if ranges else item
        first = next(stated[role] for role in roles if role in stated)
        item = replace(item, unit=measure(first)[1])
        nominal, lower, upper = (_in(item.unit, stated.get(role)) for role in roles)
        item = replace(item, nominal=nominal).between(lower, upper)
        for each in ranges:
            limited = _with_range(replace(item, lower=None, upper=None), each)
            if item.deviations and not _agree(item, limited):
                raise NotUnderstood("it has two tolerances, which differ")
            item = limited
        return _qualified(item, first)

    # Geometric tolerances (section 6.9)

    def tolerance(self, entity: Entity) -> Tolerance:
        values, top, segment = entity.attributes(_FRAME), entity, 1
        while top in self.above and segment <= len(self.above):
            top, segment = self.above[top], segment + 1
        kind = next((_TOLERANCES[part] for part in entity.parts if part in _TOLERANCES), "")
        target = values.entity(3)
        extent = ("all around",) if target.is_a("ALL_AROUND_SHAPE_ASPECT") else ()
        blank = Tolerance(
            "",
            kind or entity.title,
            modifiers=("all over",) if target.is_a("PRODUCT_DEFINITION_SHAPE") else extent,
            faces=self.geometry.faces_of([target]),
            segment=segment if segment > 1 or entity in self.uppers else 0,
        )
        names = self.names(entity) or self.names(top) or [*filter(None, [values.text(0)])]
        return self.completed(blank, names, lambda item: self.framed(item, entity))

    def framed(self, item: Tolerance, entity: Entity) -> Tolerance:
        values, parts = entity.attributes(_FRAME), entity.parts
        if parts.keys() - _KNOWN_PARTS or not entity.is_a(*_TOLERANCES):
            raise NotUnderstood(f"it is a {entity.title}")
        if values.at(2) is None:
            raise NotUnderstood("it has no value")
        zone, unit = measure(values.entity(2))
        if not units.is_length(unit):
            raise NotUnderstood(f"its zone is in {unit}")
        whole = entity.attributes(_FRAME, _WITH["datum_reference"])
        datums = _datums(whole.entities(4)) if len(whole.values) > 4 else ()
        item = replace(item.of_width(zone), unit=unit, datums=datums)
        item = replace(item, modifiers=(*_frame_modifiers(entity, unit), *item.modifiers))
        if _UNEQUAL in parts:
            item = self.unequal(item, _in(unit, entity.attributes(_UNEQUAL).entity(0)) or 0.0)
        for each in self.zones.get(entity, ()):
            item = self.zoned(item, each)
        return item

    def unequal(self, item: Tolerance, displacement: float) -> Tolerance:
        """ASME's (U) gives the outer boundary, ISO's UZ the centre; both use the one field."""
        documents = self.file.all("DOCUMENT", "PRODUCT")
        cited = " ".join(str(each.parts.values()) for each in documents)
        is_iso = re.search(r"ISO\W*(1101|16792)", cited) and "ASME" not in cited
        if is_iso or displacement < 0:
            displacement = as_designed(displacement + (item.zone or 0.0) / 2)
        return replace(item, outside=displacement, modifiers=(*item.modifiers, "U"))

    def zoned(self, item: Tolerance, zone: Entity) -> Tolerance:
        form = zone.attributes("TOLERANCE_ZONE").entity(-1).attributes().text(0).lower()
        item = replace(item, shape=_SHAPES.get(form, item.shape))
        for each in self.zone_definitions.get(zone, ()):
            if each.is_a("PROJECTED_ZONE_DEFINITION"):
                length = _in(item.unit, each.attributes().entity(3))
                end = self.geometry.faces_of(each.attributes().entities(2))
                item = replace(
                    item, projection=length, projected_from=end, modifiers=(*item.modifiers, "P")
                )
            elif not each.is_a("RUNOUT_ZONE_DEFINITION", "TOLERANCE_ZONE_DEFINITION"):
                raise NotUnderstood(f"it has a {each.title}")
        return item

    # Datums (sections 6.5 and 6.6)

    def datums(self, taken: set[str]) -> Iterator[Datum]:
        """A datum feature is often drawn by its size, its frames and its notes as well."""
        labelled: dict[str, list[Entity]] = defaultdict(list)
        for datum in self.file.all("DATUM"):
            label = datum.attributes("DATUM").text(-1)
            labelled[label] += [datum, *self.features.get(datum, ())]
        for label, aspects in sorted(labelled.items()):
            targets = [each for each in aspects if each.is_a(*_TARGETS)]
            numbers = (each.attributes("DATUM_TARGET").text(-1) for each in targets)
            marks = sorted({label + number.removeprefix(label) for number in numbers})
            faces = () if targets else self.geometry.faces_of(aspects)
            names = (n for n in self.names(*aspects) if n not in taken and n not in self.texts)
            yield Datum(label, tuple(names), tuple(marks), faces)


def _name(item: Entity) -> str:
    values = item.attributes("REPRESENTATION_ITEM")
    return " ".join(values.text(0).splitlines()) if values.values else ""


def _in(unit: str | None, entity: Entity | None) -> float | None:
    """Every value has a unit of its own."""
    return None if entity is None else as_designed(converted(*measure(entity), unit))


def _notes(part: Entity) -> Iterable[str]:
    """Basic, reference and the other modifiers of a dimension (section 5.3)."""
    if part.is_a("AXIS2_PLACEMENT_3D"):
        return ["oriented"]
    is_compound = part.is_a("COMPOUND_REPRESENTATION_ITEM")
    notes = part.attributes("COMPOUND_REPRESENTATION_ITEM").entities(-1) if is_compound else [part]
    if not all(each.is_a("DESCRIPTIVE_REPRESENTATION_ITEM") for each in notes):
        raise NotUnderstood(f"it holds a {part.title}")
    texts = (each.attributes("DESCRIPTIVE_REPRESENTATION_ITEM").text(-1) for each in notes)
    return [_NOTES.get(text.lower(), text) for text in texts if text]


def _with_range(item: Dimension, stated: Entity) -> Dimension:
    values = stated.attributes()
    if stated.is_a("TOLERANCE_VALUE"):
        return item.deviating(_in(item.unit, values.entity(0)), _in(item.unit, values.entity(1)))
    if not stated.is_a("LIMITS_AND_FITS"):
        raise NotUnderstood(f"its tolerance is a {stated.title}")
    return item.of_class(values.text(0), values.text(1), values.text(2))


def _agree(one: Dimension, other: Dimension) -> bool:
    pairs = zip(one.deviations or (), other.deviations or (), strict=False)
    return all(math.isclose(a, b, rel_tol=1e-3, abs_tol=1e-9) for a, b in pairs)


def _qualified(item: Dimension, value: Entity) -> Dimension:
    """With its MAX or MIN (section 5.2.2), and the decimals that its callout shows (5.4)."""
    if "QUALIFIED_REPRESENTATION_ITEM" not in value.parts:
        return item
    for each in value.attributes("QUALIFIED_REPRESENTATION_ITEM").entities(0):
        word = each.attributes().text(0) if each.is_a("TYPE_QUALIFIER") else ""
        if word.lower() in ("maximum", "minimum") and item.lower is item.upper is None:
            is_most = word.lower() == "maximum"
            item = item.between(*((None, item.nominal) if is_most else (item.nominal, None)))
        elif word and word.lower() != "designed":
            item = replace(item, modifiers=(*item.modifiers, _NOTES.get(word.lower(), word)))
        elif each.is_a("VALUE_FORMAT_TYPE_QUALIFIER") and (
            found := re.fullmatch(r"NR2\D*\d+\.(\d)", each.attributes().text(0))
        ):
            item = replace(item, decimals=int(found[1]))
    return item


def _frame_modifiers(entity: Entity, unit: str) -> Iterator[str]:
    parts = entity.parts
    for kind in filter(parts.__contains__, (_WITH["modifiers"], f"MODIFIED_{_FRAME}")):
        yield from (_modifier(each) for each in entity.attributes(kind).each(0))
    if _WITH["maximum_tolerance"] in parts:
        most = _in(unit, entity.attributes(_WITH["maximum_tolerance"]).entity(0))
        yield f"{shown(most or 0.0)} MAX"
    if _WITH["defined_unit"] in parts:
        values = entity.attributes(_WITH["defined_unit"], _WITH["defined_area_unit"])
        first = amount(*measure(values.entity(0)))
        area = values.text(1) if values.values[1:] else ""
        second = amount(*measure(values.entity(2))) if area and values.at(2) else first
        if area == "circular":
            yield f"per Ø{first}"
        else:
            yield f"per {first} × {second}" if area else f"per {first}"


def _modifier(value: object) -> str:
    if isinstance(value, Entity):  # one with a value, such as a projected datum
        values = value.attributes()
        return f"{values.text(0).replace('_', ' ')} {amount(*measure(values.entity(1)))}"
    return _MODIFIERS.get(str(value), str(value).replace("_", " "))


def _datums(references: list[Entity]) -> tuple[str, ...]:
    """Of a datum system (section 6.9.7), or of the numbered references that came before it."""
    if len(references) == 1 and references[0].is_a("DATUM_SYSTEM"):
        return tuple(map(_reference, references[0].attributes("DATUM_SYSTEM").entities(-1)))
    if not all(each.is_a("DATUM_REFERENCE", "REFERENCED_MODIFIED_DATUM") for each in references):
        raise NotUnderstood("its datums are not one datum system")
    ranked = sorted((each.attributes() for each in references), key=lambda each: each.number(0))
    return tuple(
        _reference(each.entity(1)) + "".join(f"({_modifier(m)})" for m in each.values[2:])
        for each in ranked
    )


def _reference(entity: Entity, depth: int = 0) -> str:
    """A, B(M), or A-B for a common datum."""
    if entity.is_a("DATUM"):
        return entity.attributes("DATUM").text(-1)
    if depth > 2 or not entity.is_a("DATUM_REFERENCE_COMPARTMENT", "DATUM_REFERENCE_ELEMENT"):
        raise NotUnderstood(f"one of its datums is a {entity.title}")
    values = entity.attributes("GENERAL_DATUM_REFERENCE")
    base = "-".join(_reference(each, depth + 1) for each in values.entities(-2))
    if not base:
        raise NotUnderstood("one of its datums has no letter")
    return base + "".join(f"({_modifier(each)})" for each in values.each(-1))
