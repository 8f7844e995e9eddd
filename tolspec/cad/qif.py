"""Reads the characteristics of a QIF model, plan or results file (QIF 2 and 3, ISO 23952).

A characteristic is a chain of elements. Each measurement ("actual" in QIF 2) refers to an item,
which refers to a nominal, which refers to a definition that holds the tolerance. A model has
only the last two. Any link may lead into another document.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element

from tolspec.cad.pmi import (
    UNNAMED,
    Callout,
    Datum,
    Dimension,
    Model,
    NotUnderstood,
    Reading,
    Tolerance,
    Unread,
    as_designed,
    converted,
    in_order,
    shown,
)
from tolspec.cad.qif_document import Document, ids_of, number_of, quantity_of, text_of
from tolspec.cad.qif_geometry import Geometry

_ZONES = re.compile(
    r"Position|Co(ncentricity|axiality)|Symmetry|\w+Runout|\w+Profile\w*|Parallelism|Angularity"
    r"|Perpendicularity|Flatness|Straightness|Circularity|\w+icity|OtherForm"
)
_NOT_SIZES = re.compile(r"Weld\w*|Thread|SurfaceTexture|UserDefinedAttribute")
_NOT_READ = {".//Note[@id]": "a note", ".//StatisticalStudiesResults/*": "a statistical study"}
_MATERIAL = {"MAXIMUM": "M", "LEAST": "L", "MAXIMUM_RPR": "M R", "LEAST_RPR": "L R"}
_FLAGS = {"FreeState": "F", "TangentPlane": "T", "StatisticalCharacteristic": "ST"}
_FLAGS["SeparateZone"] = "SEP REQT"
_ROLES = {"BASIC": "basic", "BASIC_OR_TED": "basic", "REFERENCE": "reference", "SET": "set"}
_ROLES["REFERENCE_OR_AUXILIARY"] = "reference"
_SHAPES = {"DiametricalZone": "Ø", "SphericalZone": "SØ"}
_PRECEDENCE = ("PRIMARY", "SECONDARY", "TERTIARY", "QUATERNARY", "QUINARY", "SENARY")
_SEGMENT = re.compile(r"(Second|Third|Fourth)CompositeSegment\w+Definition")
# What is read by name, or only describes. Any other element is shown as a modifier.
_PLAIN = re.compile(
    rf"Attributes|Description|Name|\w*(Ids?|Designator|DualValue)|KeyCharacteristic|{_SEGMENT.pattern}"
    r"|(Non)?Tolerance(Value)?|LimitsAndFits\w*|Material(Condition|Modifier)|ZoneShape|WhatToMeasure"
    r"|OuterDisposition|UnequallyDisposedZone|ProjectedToleranceZone\w*|ReferencedComponent"
    r"|(Target|Max|Min)Value|DefinedAsLimit"
)

Located = tuple[Document, Element]


def read_qif(text: str, path: Path, read: Callable[[Path], str]) -> Model:
    document = Document(text, path, read)
    root, unread = document.root, []
    measured: dict[Located, list[tuple[int, Element]]] = defaultdict(list)
    for each in root.iterfind("Characteristics/CharacteristicItems/*"):
        measured[document, each] = []
    for part, results in enumerate(root.iter("MeasurementResults"), 1):
        for each in results.iterfind("MeasuredCharacteristics/*/*"):
            try:
                measured[document.follow(each.find("CharacteristicItemId"))].append((part, each))
            except NotUnderstood as error:
                unread.append(Unread(f"a measured {_words(_kind(each))}", error.message))
    itemised = {
        text_of(link)
        for link in root.iterfind("Characteristics/CharacteristicItems/*/CharacteristicNominalId")
        if "xId" not in link.attrib
    }
    for each in root.iterfind("Characteristics/CharacteristicNominals/*"):
        if each.get("id") not in itemised:
            measured[document, each] = []
    callouts: list[Callout] = []
    for (home, element), measurements in measured.items():
        if _NOT_SIZES.fullmatch(kind := _kind(element)):
            reason = f"it is a {_words(kind)} callout, which tolspec does not read"
            unread.append(Unread(_name(element), reason))
        else:
            first, *lower = _characteristic(home, element)
            callouts += [_with_readings(first, kind, document, measurements), *lower]
    for found_at, what in _NOT_READ.items():
        for each in root.iterfind(found_at):
            name = text_of(each, "Name") or each.get("label") or UNNAMED
            unread.append(Unread(name, f"it is {what}, which tolspec does not read"))
    geometry = Geometry(document)
    return Model(
        path.name,
        "QIF",
        in_order(each for each in callouts if isinstance(each, Dimension)),
        in_order(each for each in callouts if isinstance(each, Tolerance)),
        tuple(sorted(_datum_features(document))),
        tuple(dict.fromkeys(unread)),
        cache(geometry.face),
        cache(geometry.cylinders),
    )


def _kind(element: Element) -> str:
    return element.tag.partition("Characteristic")[0]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _name(*chain: Element) -> str:
    """Of the first that has one. A balloon's number serves where there is no name."""
    paths = ("Name", "CharacteristicDesignator/Designator", "KeyCharacteristic/Designator")
    names = (text_of(element, path) for element in chain for path in paths)
    return next(filter(None, names), UNNAMED)


def _characteristic(home: Document, element: Element) -> list[Callout]:
    """From an item or a nominal. A composite frame gives one for each segment."""
    kind, first = _kind(element), element
    blank = (Tolerance if _ZONES.fullmatch(kind) else Dimension)(_name(first), _words(kind))
    try:
        if element.tag.endswith("Item"):
            home, element = home.follow(element.find("CharacteristicNominalId"))
            blank = replace(blank, name=_name(first, element))
        owner, definition = home.follow(element.find("CharacteristicDefinitionId"))
        if (_kind(element), _kind(definition)) != (kind, kind):
            raise NotUnderstood(f"it is defined as a {_words(_kind(definition))}")
        blank = replace(blank, name=_name(first, element, definition), faces=_faces(home, element))
        if isinstance(blank, Dimension):
            return [_dimension(blank, quantity_of(kind), (home, element), (owner, definition))]
        frames = [definition, *(each for each in definition if _SEGMENT.fullmatch(each.tag))]
        return [
            _tolerance(replace(blank, segment=n if frames[1:] else 0), owner, frame)
            for n, frame in enumerate(frames, 1)
        ]
    except NotUnderstood as error:
        return [replace(blank, flaw=error.message)]


def _dimension(item: Dimension, quantity: str, nominal: Located, defined: Located) -> Dimension:
    (home, element), (owner, definition) = nominal, defined
    item = replace(item, modifiers=tuple(_modifiers(definition)))
    stated = definition.find("Tolerance")
    if quantity == "UserDefined":
        owner, stated = home, element
    is_limit = text_of(stated, "DefinedAsLimit") in ("true", "1")
    if stated is not None and (shared := stated.find("DefinitionId")) is not None:
        owner, stated = owner.follow(shared)
    bounds = [None if stated is None else stated.find(tag) for tag in ("MinValue", "MaxValue")]
    if (target := element.find("TargetValue")) is not None:
        value, unit = home.measure(target, quantity)
        places = target.get("decimalPlaces", "")
        decimals = int(places) if re.fullmatch("[0-9]", places) else None
        item = replace(item, nominal=as_designed(value), unit=unit, decimals=decimals)
    else:
        found = (owner.measure(each, quantity)[1] for each in bounds if each is not None)
        item = replace(item, unit=next(found, None))
    lower, upper = (None if b is None else owner.value_in(item.unit, b, quantity) for b in bounds)
    if (fit := definition.find("LimitsAndFitsSpecification")) is not None:
        return item.of_class(*map(text_of, fit), *fit.attrib.values())
    if is_limit or lower is upper is None:
        return item.between(lower, upper)
    return item.deviating(lower, upper)


def _tolerance(item: Tolerance, owner: Document, frame: Element) -> Tolerance:
    def length(tag: str) -> float | None:
        found = frame.find(tag)
        return None if found is None else owner.value_in(item.unit, found, "Linear")

    stated = frame.find("ToleranceValue")
    stated = frame.find("*/ToleranceValuePerUnit") if stated is None else stated
    is_uneven = "NonUniform" in frame.tag or frame.find("ToPointToleranceValue") is not None
    if stated is None or is_uneven:
        raise NotUnderstood("its zone has no one width")
    zone, unit = owner.measure(stated, "Linear")
    item = replace(item.of_width(as_designed(zone)), unit=unit)
    outside = length("OuterDisposition")
    if (centre := length("UnequallyDisposedZone")) is not None:
        outside = as_designed(centre + abs(zone) / 2)
    projection = length("ProjectedToleranceZoneValue") or length("ProjectedToleranceZone")
    marks = [mark for mark, value in (("P", projection), ("U", outside)) if value is not None]
    shapes = (_SHAPES.get(each.tag, "") for each in frame.iterfind("ZoneShape/*"))
    link = frame.find("DatumReferenceFrameId")
    return replace(
        item,
        modifiers=(*_modifiers(frame), *marks),
        shape=next(shapes, ""),
        datums=() if link is None else _datums(*owner.follow(link)),
        projection=projection,
        outside=outside,
    )


def _modifiers(element: Element) -> Iterator[str]:
    material = text_of(element, "MaterialCondition") or text_of(element, "MaterialModifier")
    if material not in ("", "NONE", "REGARDLESS"):
        yield from _MATERIAL.get(material, material.lower()).split()
    for each in element:
        text = " ".join(" ".join(each.itertext()).split())
        if _PLAIN.fullmatch(each.tag) or text in ("false", "0", "UNDEFINED"):
            continue
        if text in ("true", "1", ""):
            yield _FLAGS.get(each.tag, _words(each.tag))
        elif each.tag in ("DimensionType", "Extent"):
            yield _ROLES.get(text, _words(text))
        elif each.tag == "MaximumToleranceValue":
            yield f"{shown(number_of(each))} MAX"
        elif each.tag.startswith("ToleranceZonePerUnit"):
            width, *sizes = text.split()
            prefix = "" if each.find("CircularUnitArea") is None else "Ø"
            over = f"per {prefix}{' × '.join(sizes)}"
            yield over if element.find("ToleranceValue") is None else f"and {width} {over}"
        else:
            yield f"{_words(each.tag)} {text.lower()}"


def _datums(home: Document, frame: Element) -> tuple[str, ...]:
    def label(simple: Element) -> str:
        letter = text_of(home.follow(simple.find("DatumDefinitionId"))[1], "DatumLabel")
        return letter + "".join(f"({each})" for each in _modifiers(simple))

    ranked: list[tuple[int, str]] = []
    for datum in frame.iterfind("Datums/Datum"):
        rank = text_of(datum, "Precedence/PrecedenceEnum")
        # An alignment to measured features has no letters.
        text = "-".join(map(label, datum.iter("SimpleDatum"))) or "?"
        ranked.append((_PRECEDENCE.index(rank) if rank in _PRECEDENCE else len(ranked), text))
    return tuple(text for _, text in sorted(ranked))


def _datum_features(document: Document) -> Iterator[Datum]:
    for each in document.root.iterfind("DatumDefinitions/*"):
        links = each.iterfind("DatumTargetIds/Id")
        targets = (
            text_of(document.by_id.get(text_of(n)), "DatumTargetLabel") or "?" for n in links
        )
        marks = tuple(sorted(targets))
        yield Datum(text_of(each, "DatumLabel"), (), marks, () if marks else _faces(document, each))


def _faces(home: Document, element: Element) -> tuple[int, ...]:
    """Those of its features, and of the members of any that is a pattern or a group."""
    seen: set[Element] = set()
    due = [element]
    while due:
        if (each := due.pop()) not in seen:
            seen.add(each)
            links = (n for n in each.iterfind("FeatureNominalIds/Id") if "xId" not in n.attrib)
            due += [home.by_id[text_of(n)] for n in links if text_of(n) in home.by_id]
    return tuple(sorted(ids_of(n for each in seen for n in each.iterfind("EntityInternalIds/Id"))))


def _with_readings(
    item: Callout, kind: str, document: Document, measurements: list[tuple[int, Element]]
) -> Callout:
    readings: list[Reading] = []
    quantity = quantity_of(kind)
    try:
        for part, each in measurements:
            if _kind(each) != kind:
                raise NotUnderstood(f"it is measured as a {_words(_kind(each))}")
            stated, value = each.find("Value"), None
            if stated is not None and text_of(each, "Status/*") != "SYSERROR":
                value, own = document.measure(stated, quantity)
                has_no_figures = item.flaw or item.words[0] == "no value"
                if item.unit is None and not readings and has_no_figures:
                    item = replace(item, unit=own)
                value = converted(value, own or item.unit, item.unit)
            readings.append(Reading(value, part, *_feature(document, each)))
    except NotUnderstood as error:
        return replace(item, flaw=error.message)
    return replace(item, readings=tuple(readings))


def _feature(document: Document, measurement: Element) -> tuple[str, float | None]:
    """The name and the nominal size of what was measured, if that is one feature."""
    links = [n for group in measurement if group.tag.startswith("Feature") for n in group]
    name, size = "", None
    with suppress(NotUnderstood):  # a value stands without them
        home, measured = document.follow(links[0] if len(links) == 1 else None)
        home, item = home.follow(measured.find("FeatureItemId"))
        name = text_of(item, "FeatureName")
        home, nominal = home.follow(item.find("FeatureNominalId"))
        definition = home.follow(nominal.find("FeatureDefinitionId"))[1]
        size = as_designed(number_of(definition.find(_kind(measurement).removeprefix("Spherical"))))
    return name, size
