"""Writes out the features of a part with `cad`, as they would be typed from its drawing.

Only those that the spec uses are written, with the datums that their callouts cite, so that a
surface which cannot be modelled troubles nobody who does not ask for it.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from tolspec.cad.features import NEAR, Feature, facing, is_of_size, recognise
from tolspec.cad.pmi import Callout, Dimension, Model, NotUnderstood, Tolerance, described
from tolspec.cad.references import usable
from tolspec.cad.vectors import Vector, minus
from tolspec.design import Caution
from tolspec.design.parts import FORM, LOCATION, ORIENTATION
from tolspec.spec import units
from tolspec.spec.control_frame import parse_frame
from tolspec.spec.diagnostics import InputError

Plain: TypeAlias = "str | float | list[Plain] | dict[str, Plain]"

_KEYS = {"coaxiality": "concentricity", "symmetry": "position", "surface profile": "profile"}
_KEYS |= {"circular runout": "runout", "total runout": "runout"}
_IN_THE_FRAME = ("M", "L", "P", "U", "SEP REQT")
_WITHOUT_EFFECT = ("S", "ST", "T", "all around", "all over")
_CAUTIOUS_TO_IGNORE = re.compile(r"F|.* MAX|and .* per .*")


class Drawn(NamedTuple):
    """One feature: its keys as a spec has them, and the callouts that these come from."""

    keys: dict[str, Plain]
    callouts: dict[str, list[Tolerance]]
    size: Dimension | None


@dataclass
class Drawing:
    model: Model
    zone_unit: str = ""  # what its zones are really in, if the user says so
    cautions: list[Caution] = field(default_factory=list)

    def named(self, name: str, kind: str = "", which: int = 0) -> Feature | NotUnderstood:
        """What a callout or a datum of this name points at. Only a wrong name is raised."""
        model = self.model
        datums = [each for each in model.datums if name in (each.label, *each.names)]
        if datums and not model.named(name):
            return self.datum(datums[0].label)
        callouts = model.named(name)
        if not callouts or kind or which:
            callouts = [model.find(name, kind, which)]
        found: dict[object, Feature] = {}
        reason = ""
        for callout in callouts:
            try:
                feature = recognise(model, callout.faces)
                found[feature.pieces] = feature
            except NotUnderstood as error:
                reason = error.message
        if len(bores := [each for each in found.values() if each.is_round]) == 1:
            return bores[0]  # a hole's callout may hold its depth too
        if len(found) > 1:
            model.find(name)  # which lists the choices
        return next(iter(found.values()), _unmodelled(f'"{name}" in "{model.file}"', reason))

    def datum(self, label: str) -> Feature | NotUnderstood:
        datum = next(each for each in self.model.datums if each.label == label)
        try:
            if datum.targets:
                raise NotUnderstood(f"made of the targets {', '.join(datum.targets)}")
            return recognise(self.model, datum.faces)
        except NotUnderstood as error:
            return _unmodelled(f'datum {label} of "{self.model.file}"', error.message)

    def frame(self) -> tuple[str, ...]:
        """The longest sequence of datums that its callouts cite; of several, the most cited."""
        cited = [tuple(re.sub(r"\(.*?\)", "", d) for d in t.datums) for t in self.model.tolerances]
        return max(sorted(set(cited)), key=lambda each: (len(each), cited.count(each)), default=())

    def drawn(self, name: str, feature: Feature, is_datum: bool, own: Mapping[str, bool]) -> Drawn:
        """`own` has the keys that the spec gives too, and whether it replaces the model's."""
        callouts: dict[str, list[Tolerance]] = {}
        keys: dict[str, Plain] = {}
        if feature.remark:
            self.caution(name, feature.remark)
        for key, segments in self.callouts(name, feature, is_datum):
            top = segments[0]
            title = f'"{top.name}", {described(top)}'
            if own.get(key):
                self.caution(name, f"its {key} in the spec replaces the model's {title}")
            elif key in callouts:
                self.caution(name, f"{title}, is left out, since a feature takes one {key}")
            else:
                try:
                    frames: list[Plain] = [self.typed(name, each) for each in segments[:2]]
                    if top.projection and feature.length and "axis" not in own:
                        feature = self.projected(feature, top)
                except InputError as error:
                    if key in FORM:  # which is not counted anyway
                        self.caution(name, f"{title}, is left out: {error.message}")
                        continue
                    message = f"{title}, of {name} cannot be used: {error.message}"
                    raise InputError(message, f'give {name} a "{key}" in the spec') from None
                if segments[2:]:
                    self.caution(name, f"{title}, counts with only its first two segments")
                callouts[key], keys[key] = segments[:2], frames if frames[1:] else frames[0]
        size = None if own.get("size") else self.size(name, feature)
        if own.get("size") and any(d.deviations for d in self.sizes(feature)):
            self.caution(name, "its size in the spec replaces the model's")
        return Drawn(_shape(feature) | keys, callouts, size)

    def projected(self, feature: Feature, callout: Tolerance) -> Feature:
        try:
            return facing(feature, recognise(self.model, callout.projected_from))
        except NotUnderstood:
            message = 'the model does not say at which end its zone begins; an "axis" would'
            raise InputError(message) from None

    def callouts(
        self, name: str, feature: Feature, is_datum: bool
    ) -> Iterator[tuple[str, list[Tolerance]]]:
        """Each frame that holds the whole feature, under its key; the most locating first."""
        frames: dict[object, list[Tolerance]] = {}
        for each in self.model.tolerances:
            if feature.touches(each.faces):
                whole = (each.name, each.kind, each.faces) if each.segment else each
                frames.setdefault(whole, []).append(each)
        is_located = is_datum
        for segments in sorted(frames.values(), key=lambda s: _precedence(s[0])):
            top = segments[0]
            if key := self.key(top, feature):
                is_located |= key in LOCATION
                yield key, segments
            elif top.kind not in FORM:
                self.caution(
                    name,
                    f'"{top.name}" is left out: it is no callout of this {feature.kind} as a whole',
                )
        if feature.kind == "plane" and not is_located and not self.sizes(feature, touching=True):
            general = (t for t in self.model.tolerances if "all over" in t.modifiers)
            yield from (("profile", [t]) for t in general if t.kind == "surface profile")

    def key(self, callout: Tolerance, feature: Feature) -> str:
        """Empty for a callout of part of the feature, or of another that it is a part of."""
        key = _KEYS.get(callout.kind, callout.kind)
        if not feature.is_within(callout.faces):
            return ""
        if key == "profile":
            return key if feature.kind == "plane" else ""
        if not feature.is_round:
            try:
                is_alike = recognise(self.model, callout.faces).kind == feature.kind
            except NotUnderstood:
                is_alike = key == "runout"
            if not is_alike:
                return ""
        return key if key in (*LOCATION, *ORIENTATION, *FORM, "runout") else ""

    def typed(self, name: str, callout: Tolerance) -> str:
        """Its frame, as a spec has it."""
        if callout.flaw or callout.shape == "SØ":
            raise InputError(callout.flaw or "its zone is a sphere")
        unit = usable(self.model, callout, self.zone_unit).unit
        if not self.zone_unit and (doubt := self.model.doubt_of_unit(callout)):
            fix = f"write cad: {{file: ..., unit: {self.model.size_unit}}} if they are mislabelled"
            self.cautions.append(("units", f"{self.model.file}: {doubt}; {fix}"))
        for each in callout.modifiers:
            if _CAUTIOUS_TO_IGNORE.fullmatch(each):
                self.caution(name, f'the ({each}) of "{callout.name}" is not counted')
            elif each not in (*_IN_THE_FRAME, *_WITHOUT_EFFECT):
                raise InputError(f"tolspec does not model its ({each})")
        for remark in callout.remarks:
            self.caution(name, f'"{callout.name}": {remark}')
        amounts = {"P": callout.projection, "U": callout.outside}
        words = [f"{callout.shape}{_number(callout.zone or 0.0)} {unit}"]
        words += [f"({mark})" for mark in "ML" if mark in callout.modifiers]
        words += [f"({k}){_number(v)} {unit}" for k, v in amounts.items() if v is not None]
        # E(M)-F(M) is written E-F(M) here.
        words += [re.sub(r"(\([ML]\))(?=(-\w+\1)+$)", "", each) for each in callout.datums]
        text = " ".join([*words, *({"SEP REQT"} & {*callout.modifiers})])
        parse_frame(text)
        return text

    def sizes(self, feature: Feature, *, touching: bool = False) -> list[Dimension]:
        holds = feature.touches if touching else feature.is_within
        return [d for d in self.model.dimensions if (d.deviations or d.flaw) and holds(d.faces)]

    def size(self, name: str, feature: Feature) -> Dimension | None:
        """The callout of its diameter or its width, which must be of the size that is modelled."""
        if feature.size is None:
            return None
        fitting = []
        for each in self.sizes(feature):
            is_round = each.kind == "diameter"
            if is_round != feature.is_round or not units.is_length(each.unit or "mm"):
                continue
            if each.flaw:
                self.caution(name, f'"{each.name}" is left out: {each.flaw}')
            elif is_of_size(each, feature.size):
                fitting.append(each)
            elif is_round and self.is_only_of(each, feature):
                message = (
                    f'"{each.name}" is {described(each)}, but the faces are Ø{feature.size:g} mm'
                )
                fix = f'check the scale of the export, or give {name} a "size" in the spec'
                raise InputError(message, fix)
        fitting.sort(key=lambda each: (each.lower or 0.0) - (each.upper or 0.0))
        for other in (each for each in fitting[1:] if each.words != fitting[0].words):
            self.caution(name, f'"{other.name}" is left out for the wider "{fitting[0].name}"')
        return next(iter(fitting), None)

    def is_only_of(self, callout: Callout, feature: Feature) -> bool:
        with suppress(NotUnderstood):
            return recognise(self.model, callout.faces).size == feature.size
        return False

    def caution(self, name: str, message: str) -> None:
        self.cautions.append(("cad-callout", f"{name}: {message}"))


def _precedence(callout: Tolerance) -> tuple[float, ...]:
    """The most datums; then the widest, for a narrower one may hold only one way or in one area."""
    return -len(callout.datums), -(callout.zone or 0.0)


def _unmodelled(what: str, reason: str) -> NotUnderstood:
    fix = "tolspec models planes, holes, pins, slots and tabs; write this feature in the spec"
    return NotUnderstood(f"{what} is not modelled: it is {reason}", fix)


def _shape(feature: Feature) -> dict[str, Plain]:
    centres: list[Plain] = list(map(_point, feature.centres))
    direction: Plain = [round(each, 12) + 0.0 for each in feature.direction]
    keys = {feature.kind: centres if centres[1:] else centres[0]}
    if feature.length is not None:
        return keys | {"axis": direction, "length": _length(feature.length)}
    spokes = [minus(each, feature.centres[0]) for each in feature.corners]
    radii = [math.hypot(*each) for each in spokes]
    x, y, z = (2 * max(abs(each[n]) for each in spokes) for n in range(3))
    is_boxed = all(abs(r - math.hypot(x, y, z) / 2) < NEAR for r in radii) and min(x, y, z) < NEAR
    if len(radii) == 4 and is_boxed:
        return keys | {"normal": direction, "extent": _point((x, y, z))}
    if len(radii) >= 72 and max(radii) - min(radii) < 1e-3 * max(radii):
        return keys | {"normal": direction, "diameter": _length(max(radii) + min(radii))}
    return keys | {"normal": direction, "corners": list(map(_point, feature.corners))}


def _point(point: Vector) -> Plain:
    return list(map(_length, point))


def _length(millimetres: float) -> str:
    return f"{_number(round(millimetres, 7))} mm"


def _number(value: float) -> str:
    return f"{value + 0.0:.12f}".rstrip("0").rstrip(".")
