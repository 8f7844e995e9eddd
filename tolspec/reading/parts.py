"""Reads a spec's parts, joints and measures. Only a spec that has any loads this."""

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, cast

from tolspec.design import MEASURES, DimensionDesign, Name
from tolspec.design.parts import (
    CHARACTERISTICS,
    FEATURES,
    CalloutDesign,
    Direction,
    FeatureDesign,
    JointDesign,
    MeasureDesign,
    PartDesign,
    Placement,
    Point,
    Structure,
)
from tolspec.reading.values import coefficient_of, name_of, quantity_of, stated_at
from tolspec.spec import units
from tolspec.spec.control_frame import (
    MODIFIERS,
    ControlFrame,
    DatumReference,
    checked_datums,
    parse_datum,
    parse_frame,
)
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Entry
from tolspec.spec.nodes import Node
from tolspec.spec.notation import Quantity

if TYPE_CHECKING:
    from tolspec.reading.reader import Reader

_OUTLINES = ("extent", "diameter", "corners")
_OF_SIZE = ("size", "threaded", "length", "axis")
_KEYS = {
    "plane": ("normal", *_OUTLINES),
    "hole": _OF_SIZE,
    "pin": _OF_SIZE,
    "slot": ("normal", "size", *_OUTLINES),
    "tab": ("normal", "size", *_OUTLINES),
    "point": ("normal",),
}
_DIRECTION_KEYS = {"along": "distance", "about": "angle"}
_ALLOCATED_FROM = ("process", "sigma", "cost")


class PartsReader:
    def __init__(self, reader: "Reader") -> None:
        self.reader, self.mistakes, self.read = reader, reader.mistakes, reader.read

    def structure(self) -> Structure:
        joints = self.reader.root.section("joints")
        return Structure(
            {name: self.part(entry) for name, entry in self.reader.spec.parts.items()},
            {name: self.joint(joints.keys[name], node) for name, node in joints.entries.items()},
        )

    def part(self, entry: Entry) -> PartDesign | None:
        if "cad" not in entry.node:
            return self.typed_part(entry)
        from tolspec.cad.part_nodes import ModelledPart

        self.mistakes.allow_one_of(entry.node, "like", "cad")
        if entry.node.is_sound:
            with self.mistakes.reading(entry.node["cad"]):
                modelled = ModelledPart(entry, self.reader.models)
                part = self.typed_part(entry._replace(node=modelled.node()))
                return modelled.finished(part) if part and entry.node.is_sound else None
        return None

    def typed_part(self, entry: Entry) -> PartDesign | None:
        node, listed = entry.node, entry.node.section("features")
        for key in (entry.key, *listed.keys.values()):
            self.check_name(key)
        for own in ("features", "datums", "exact"):
            self.mistakes.allow_one_of(node, "like", own)
        if node.is_sound and "like" not in node and "features" not in node:
            fix = 'give it "features", or say which part it is "like"'
            self.mistakes.reject(node, f'the part "{entry.key.text}" has no features', fix)
        features = {
            name: self.feature(entry._replace(node=each, key=listed.keys[name]))
            for name, each in listed.entries.items()
            if not each.rejected
        }
        place, turn = node.section("place"), node.section("place").section("turn")
        part = PartDesign(
            name=name_of(entry.key),
            features={name: feature for name, feature in features.items() if feature},
            like=name_of(node["like"]) if node.get("like") else None,
            datums=self.read(node.get("datums"), _datums),
            place=Placement(
                self.point(place.get("move")),
                self.direction(turn.get("about")),
                self.reader.amount(turn.get("by")),
            ),
            exact=node.is_true("exact"),
            cte=self.read(node.get("cte"), _cte),
            units=units.canonical(entry.units or self.reader.lengths),
            label=node.words("label"),
            included=entry.included,
        )
        return part if node.is_sound else None

    def check_name(self, key: Node) -> None:
        if "." in key.text or not key.text.strip() or not key.text.isprintable():
            fix = "a dot stands between a part and its feature, as in base.top"
            self.mistakes.reject(key, "this name is empty, or has a dot in it", fix)

    def feature(self, entry: Entry) -> FeatureDesign | None:
        node = entry.node
        kind = next(filter(node.get, FEATURES), None)
        if node.is_sound and "cad" in node:
            fix = 'give the part "cad" with its STEP or QIF file'
            self.mistakes.reject(node["cad"], "this part has no model to take a feature from", fix)
        if kind is None:
            if node.is_sound:
                fix = f"give its centre under one of {', '.join(FEATURES)}"
                self.mistakes.reject(node, f'"{entry.key.text}" does not say what it is', fix)
            return None
        is_pattern = any(item.items for item in node[kind].items)
        points = node[kind].items if is_pattern else [node[kind]]
        is_flat = all(len(point.items) == 2 for point in points)
        upright = stated_at(node, (0.0, 0.0, 1.0)) if is_flat and "axis" in _KEYS[kind] else None
        self.check_feature_keys(node, kind, has_direction=upright is not None)
        if is_pattern and kind in ("plane", "point"):
            self.mistakes.reject(node[kind], f"a {kind} has one centre", "name each of them")
        return FeatureDesign(
            name=name_of(entry.key),
            kind=kind,
            centres=tuple(filter(None, map(self.point, points))),
            direction=self.direction(node.get("normal") or node.get("axis")) or upright,
            extent=self.point(node.get("extent")),
            diameter=self.reader.amount(node.get("diameter")),
            corners=tuple(filter(None, map(self.point, node.section("corners").items))),
            length=self.reader.amount(node.get("length")),
            size=self.size(node, "size", entry) if node.get("size") else None,
            threaded=node.is_true("threaded"),
            exact=node.is_true("exact") if node.get("exact") else None,
            datum=name_of(node["datum"]) if node.get("datum") else None,
            callouts=tuple(c for key in CHARACTERISTICS for c in self.callouts(key, node.get(key))),
            label=node.words("label"),
        )

    def check_feature_keys(self, node: Node, kind: str, *, has_direction: bool) -> None:
        self.mistakes.allow_one_of(node, *FEATURES)
        self.mistakes.allow_one_of(node, *_OUTLINES)
        shaping = {key for keys in _KEYS.values() for key in keys}
        for key in filter(node.get, shaping - set(_KEYS[kind])):
            fix = f"it takes {', '.join(_KEYS[kind])}"
            self.mistakes.reject_key(node, key, f'a {kind} has no "{key}"', fix)
        if not node.is_sound:
            return
        direction = "axis" if "axis" in _KEYS[kind] else "normal"
        if kind != "point" and direction not in node and not has_direction:
            message = f'this {kind} needs its "{direction}"'
            self.mistakes.reject(node, message, "give a direction, such as +z or [3, 0, 4]")
        elif kind == "plane" and not any(map(node.get, _OUTLINES)):
            message = "this plane needs its outline, which decides how far it can tilt"
            self.mistakes.reject(node, message, 'give its "extent", "diameter" or "corners"')

    def size(self, owner: Node, key: str, entry: Entry) -> DimensionDesign | None:
        node = owner[key]
        whole = node if node.entries else replace(node, value={"nominal": node}, text="")
        size = self.reader.dimension(entry._replace(node=whole, key=node))
        if size is None or size.size is None:
            return size
        if size.count or size.size.zone or size.size.shift or size.size.bonus:
            fix = "callouts go on the feature, and a pattern is a list of centres"
            self.mistakes.reject(node, f"a {key} is only a diameter or a width", fix)
        return size

    def callouts(self, characteristic: str, node: Node | None) -> list[CalloutDesign]:
        if node is None:
            return []
        segments: list[tuple[int | None, Node]] = [*enumerate(node.items)] or [(None, node)]
        if len(segments) > 1 and characteristic not in ("position", "profile"):
            fix = "only position and profile can be composite"
            self.mistakes.reject(node, f"{characteristic} takes one frame", fix)
        return [
            CalloutDesign(
                characteristic,
                frame._replace(text=frame.text or each.section("zone").text),
                segment,
                self.reader.process(each, None),
                each.is_true("fixed"),
                frozenset(each.entries),
            )
            for segment, each in segments
            if (frame := self.read(each, _callout))
        ]

    def point(self, node: Node | None) -> Point | None:
        if node is None or not node.is_sound:
            return None
        if len(node.items) not in (2, 3) or any(item.items for item in node.items):
            self.mistakes.reject(node, "a point is [x, y, z]", "a flat problem may leave out z")
            return None
        stated = [stated_at(item, _coordinate(item)) for item in node.items]
        x, y, z, *_ = (*stated, stated_at(node, Quantity(0.0)))
        return x, y, z

    def direction(self, node: Node | None) -> Direction | None:
        return self.read(node, _direction)

    def joint(self, key: Node, node: Node) -> JointDesign | None:
        self.check_name(key)
        if not node.is_sound:
            return None
        if "push" in node and node.words("float") == "centred":
            self.mistakes.reject_key(node, "push", "a centred joint is not pushed", "keep one")
        mates = (map(name_of, pair.items) for pair in node["mates"].items)
        joint = JointDesign(
            name=name_of(key),
            mates=tuple((first, second) for first, second in mates),
            fastener=self.fastener(key, node) if "fastener" in node else None,
            floats=cast(Literal["random", "worst", "centred"], node.words("float") or "random"),
            push=self.direction(node.get("push")),
            label=node.words("label"),
        )
        return joint if node.is_sound else None

    def fastener(self, key: Node, joint: Node) -> DimensionDesign | Name | None:
        node, spec = joint["fastener"], self.reader.spec
        is_name = re.fullmatch(r"(?![ØøΦφ]|M\d)[^\W\d][\w.-]*", node.text)
        if is_name or node.text in spec.dimensions:
            return name_of(node)
        stated = spec.root.get("general_tolerance")
        general = (stated, spec.units) if stated else None
        entry = Entry(node, key, spec.folder, spec.units, general, included=False)
        return self.size(joint, "fastener", entry)

    def measure(self, node: Node) -> MeasureDesign | None:
        kind = next(filter(node.get, MEASURES), None)
        for key, needed in _DIRECTION_KEYS.items():
            if node.get(key) and needed not in node:
                self.mistakes.reject_key(node, key, f'"{key}" goes only with "{needed}"')
        for key in filter(node.get, ("series", "screen") if kind else ()):
            fix = 'put the parts in the assembly; "like" makes copies'
            self.mistakes.reject_key(node, key, f'"{key}" does not go with "{kind}"', fix)
        direction = self.direction(node.get("along") or node.get("about"))
        if kind is None or not node.is_sound:
            return None
        return MeasureDesign(kind, tuple(map(name_of, node[kind].items or [node[kind]])), direction)


def _coordinate(node: Node) -> Quantity | None:
    try:
        quantity = quantity_of(node)
    except InputError:
        return None
    return quantity if units.is_length(quantity.unit or "mm") else None


def _direction(node: Node) -> tuple[float, float, float]:
    if named := re.fullmatch(r"([-+−]?)([xyz])", node.text.strip().lower()):
        sign = 1.0 if named[1] in ("", "+") else -1.0
        vector = [sign if axis == named[2] else 0.0 for axis in "xyz"]
    else:
        vector = [item.number for item in node.items]
    if not math.hypot(*vector):
        raise InputError("this is not a direction", "write +x, -z, or a vector such as [3, 0, 4]")
    x, y, z, *_ = (*vector, 0.0)
    return x, y, z


def _cte(node: Node) -> float:
    middle, spread = coefficient_of(node)
    if spread:
        raise InputError("a part's cte cannot vary from part to part", "give one value")
    return middle


def _datums(node: Node) -> tuple[DatumReference, ...]:
    return checked_datums([parse_datum(item.text) for item in node.items])


def _callout(node: Node) -> ControlFrame:
    """The mapping form adds to whatever its `zone` holds, which may be a whole frame."""
    if not node.entries:
        return parse_frame(node.text)
    if any(key.isdecimal() for key in node.entries):
        raise InputError("this callout is not composite", "leave out the segment's number")
    if "zone" not in node and not node.has_any(_ALLOCATED_FROM):
        fix = 'give it a "zone", or a "process", "sigma" or "cost"'
        raise InputError("this callout has no zone, and nothing to allocate one from", fix)
    frame = _zone(node["zone"]) if "zone" in node else ControlFrame()
    return replace(
        frame,
        datums=_datums(node["datums"]) if "datums" in node else frame.datums,
        modifier=MODIFIERS[node["modifier"].text] if "modifier" in node else frame.modifier,
        projected=quantity_of(node["projected"]) if "projected" in node else frame.projected,
        unequal=quantity_of(node["unequal"]) if "unequal" in node else frame.unequal,
        is_separate=node.is_true("separate") if "separate" in node else frame.is_separate,
    )


def _zone(node: Node) -> ControlFrame:
    frame = parse_frame(node.text)
    if frame == ControlFrame(frame.zone, False):
        frame = ControlFrame(frame.zone)
    return frame.over(_zone(node.overridden)) if node.overridden and node.overridden.text else frame
