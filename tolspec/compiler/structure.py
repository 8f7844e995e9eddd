"""Lowers joints and measures, and finds the order in which the parts are located."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from tolspec.compiler.dimensions import (
    Lowered,
    cte_of,
    is_radius,
    named_dimension,
    radius_as_diameter,
)
from tolspec.compiler.lint import without_cte
from tolspec.compiler.parts import Parts
from tolspec.design import Design, DimensionDesign, Name, RequirementDesign
from tolspec.design.parts import JointDesign, MeasureDesign, PartDesign
from tolspec.geometry.cautions import doubts
from tolspec.geometry.describing import parts_of, seats_of
from tolspec.geometry.features import Joint, Layout, Mate, Member, Part
from tolspec.geometry.joints import Mechanics
from tolspec.geometry.measures import Request
from tolspec.geometry.terms import Gauge
from tolspec.geometry.twists import unit
from tolspec.model.dimension import (
    DRAWING_TEMPERATURE,
    Dimension,
    Kind,
    Limits,
    Marking,
    Origin,
    Process,
)
from tolspec.model.figures import listing, number
from tolspec.model.requirement import Requirement
from tolspec.model.shape import Shape
from tolspec.numerics.digits import significant
from tolspec.numerics.errors import NotConvergedError
from tolspec.spec import units
from tolspec.spec.diagnostics import SpecError, did_you_mean
from tolspec.spec.mistakes import Mistakes

MOST_FEATURES = 20_000  # in the whole assembly, with each member of a pattern


class Structures:
    """The parts and joints of a design. `layout` is None if they have a mistake."""

    def __init__(
        self, design: Design, plain: Mapping[str, Dimension], mistakes: Mistakes, known: Lowered
    ) -> None:
        assert design.structure is not None
        self.design, self.stated = design, design.structure
        self._lowering = Parts(design, plain, mistakes, known)
        self.dimensions, self.notices = self._lowering.dimensions, self._lowering.notices
        self.parts: dict[str, Part] = {}
        self.layout: Layout | None = None
        self._mechanics: dict[tuple[float | None, bool], Mechanics] = {}
        with mistakes.collecting():
            layout = self._layout()
            self._every = {**plain, **self.dimensions}
            self._mechanics[None, True] = mechanics = Mechanics(layout, self._every)
            self._add_floats(mechanics)
            self.notices += doubts(mechanics)
            self.layout = layout

    @property
    def named(self) -> dict[str, Dimension]:
        """The plain dimensions that give a coordinate or a fastener."""
        features = (each for part in self.parts.values() for each in part.features.values())
        named = [drive.dimension for each in features for drive in each.drives]
        named += [each.fastener for each in self.layout.joints.values()] if self.layout else []
        plain = self._lowering.plain
        return {name: plain[name] for name in named if name in plain}

    @property
    def on_parts(self) -> dict[str, Dimension]:
        """Those, and the sizes, callouts and floats."""
        return self.dimensions | self.named

    def request(self, stated: RequirementDesign, measure: MeasureDesign) -> Request:
        names, place = [each.value for each in measure.names], measure.names[0].place
        shown, factor = _unit(stated, measure, self.design.lengths)
        text = f"{measure.kind} from {names[0]} to {names[-1]}"
        request = Request(stated.name.value, measure.kind, text, place, shown, factor)
        if measure.kind == "assembles":
            joint = self._joint_named(measure.names[0])
            request = request._replace(text=f"least clearance of {names[0]}", joint=joint)
        else:
            first, second = map(self._members, measure.names)
            request = request._replace(first=first, second=second)
        if way := measure.direction:
            rotation = self.parts[request.first[0].feature.part].rotation
            words = way.text or f"[{', '.join(map(number, way.value))}]"
            request = request._replace(
                direction=rotation @ unit(np.array(way.value)),
                text=f"{text}, {'about' if measure.kind == 'angle' else 'along'} {words}",
            )
        return request

    def gauge(self, request: Request, temperature: float | None) -> Gauge:
        if self.layout is None:
            raise SpecError
        zones_grow = temperature is None or request.kind != "angle"
        if (temperature, zones_grow) not in self._mechanics:
            mechanics = Mechanics(self.layout, self._every, temperature, zones_grow=zones_grow)
            self._mechanics[temperature, zones_grow] = mechanics
            self._add_floats(mechanics)
        return Gauge(request, self._mechanics[temperature, zones_grow], self._every)

    def lowered(self, requirement: Requirement, gauge: Gauge) -> Requirement:
        """With the nominal and the levers that the gauge gives it."""
        if requirement.temperature not in (None, DRAWING_TEMPERATURE):
            _check_growth(requirement, gauge.dimensions, self._lowering.plain)
        if requirement.temperature is not None and (rigid := _without_cte(gauge)):
            self.notices.append(without_cte(requirement, rigid))
        try:
            return gauge.linearised(replace(requirement, nominal=gauge.nominal), {})
        except NotConvergedError as error:
            message = f'cannot analyse "{requirement.name}": {error}'
            raise requirement.place.refusal(message) from None

    def _layout(self) -> Layout:
        mistakes, used = Mistakes(), list(self._used())
        drawings = (self.stated.lineage(each)[-1].features.values() for each in used)
        if (count := sum(len(f.centres) for each in drawings for f in each)) > MOST_FEATURES:
            message = f"the parts have {count:,} features, and the limit is {MOST_FEATURES:,}"
            raise self.design.name.refusal(message, "leave out those that no measure needs")
        for stated in used:
            with mistakes.collecting():
                self.parts[stated.name.value] = self._lowering.part(stated)
        joints = {}
        for name, each in self.stated.joints.items():
            with mistakes.collecting():
                joints[name] = self._joint(each)
        mistakes.raise_any()
        is_whole = len(self.parts) == len(used) and len(joints) == len(self.stated.joints)
        is_read = self.design.is_whole and all(self.stated.parts.values())
        if not (is_whole and is_read and self.parts):
            raise SpecError
        return Layout(self.parts, {each.name: each for each in self._in_order(joints)})

    def _used(self) -> Iterator[PartDesign]:
        """A part that is only a pattern for others, or is one of many in a file, is left out."""
        names = [n for j in self.stated.joints.values() if j for pair in j.mates for n in pair]
        measures = (each.measure for each in self.design.requirements.values() if each.measure)
        names += [name for each in measures for name in each.names]
        mentioned = {each.value.partition(".")[0] for each in names}
        parts = list(filter(None, self.stated.parts.values()))
        copied = {each.like.value for each in parts if each.like}
        for part in parts:
            if part.name.value in mentioned or not (part.included or part.name.value in copied):
                yield part

    def _members(self, name: Name) -> tuple[Member, ...]:
        part_name, _, rest = name.value.partition(".")
        key, dot, index = rest.partition(".")
        if part_name not in self.parts:
            if part_name in self.stated.parts or not self.design.is_whole:
                raise SpecError
            fix = did_you_mean(part_name, self.stated.parts) or "write it as part.feature"
            raise name.refusal(f'unknown part "{part_name}"', fix)
        features = self.parts[part_name].features
        if key not in features:
            lettered = self.parts[part_name].lettered
            if key not in lettered:
                fix = did_you_mean(key, features) or f"its features are {listing(list(features))}"
                raise name.refusal(f'{part_name} has no feature "{key}"', fix)
            key = lettered[key].key
        members = features[key].members
        if dot and index not in map(str, range(len(members))):
            fix = f"its {len(members)} are numbered from 0"
            raise name.refusal(f'{part_name}.{key} has no member "{index}"', fix)
        return (members[int(index)],) if dot else tuple(members)

    def _joint_named(self, name: Name) -> Joint:
        if name.value not in self.stated.joints:
            fix = did_you_mean(name.value, self.stated.joints) or 'add it under "joints"'
            raise name.refusal(f'unknown joint "{name.value}"', fix)
        if self.layout is None:
            raise SpecError
        return self.layout.joints[name.value]

    def _joint(self, stated: JointDesign | None) -> Joint:
        if stated is None:
            raise SpecError
        mates = [
            Mate(self._members(a), self._members(b), (a.value, b.value), a.place)
            for a, b in stated.mates
        ]
        joint = Joint(
            name=stated.name.value,
            mates=tuple(mates),
            place=stated.name.place,
            fastener=self._fastener(stated),
            floats=stated.floats,
            push=unit(np.array(stated.push.value)) if stated.push else None,
        )
        for mate, (name, _) in zip(mates, stated.mates, strict=True):
            located, other = mate.located[0].feature.part, mate.other[0].feature.part
            if located != joint.part or other == joint.part:
                message = f'the joint "{joint.name}" locates {joint.part}, and this mate does not'
                fix = f"name a feature of {joint.part} first, and one of another part second"
                raise name.refusal(message, fix)
        return joint

    def _fastener(self, stated: JointDesign) -> str:
        if stated.fastener is None:
            return ""
        if isinstance(stated.fastener, DimensionDesign):
            return self._lowering.size(f"{stated.name.value}.fastener").name
        found = named_dimension(stated.fastener, self._lowering.plain, self.design)
        if found.unit != self.design.lengths or found.count > 1 or found.lower <= 0:
            message = f"{found.name} is not the diameter of one fastener"
            raise stated.fastener.refusal(message, 'name a length above 0, without a "count"')
        if is_radius(found):
            raise stated.fastener.refusal(*radius_as_diameter(found))
        return found.name

    def _in_order(self, joints: Mapping[str, Joint]) -> list[Joint]:
        locating: dict[str, Joint] = {}
        for joint in joints.values():
            if (first := locating.setdefault(joint.part, joint)) is not joint:
                message = f'{joint.part} is located twice: by "{first.name}" and by "{joint.name}"'
                fix = "put all its mates in one joint, in order of precedence"
                raise joint.place.refusal(message, fix)
        supports = {part: joint.supports for part, joint in locating.items()}
        try:
            order = list(TopologicalSorter(supports).static_order())
        except CycleError as error:
            circle = " → ".join(reversed(error.args[1]))
            message = f"these parts are located on each other in a circle: {circle}"
            fix = "one part is located by none; measure across the joint that closes the loop"
            raise locating[error.args[1][0]].place.refusal(message, fix) from None
        loose = sorted((n for n in self.parts if n not in locating), key=lambda n: n not in order)
        if len(loose) > 1:
            message = f"nothing locates {listing(loose[1:])} on {loose[0]}"
            fix = "exactly one part is located by no joint: add a joint for each of the others"
            raise self.parts[loose[1]].place.refusal(message, fix)
        return [locating[name] for name in order if name in locating]

    def _add_floats(self, mechanics: Mechanics) -> None:
        """Each float and shift is a dimension too, whose limits are its largest clearance."""
        found: dict[str, Dimension] = {}
        for bound in (each for each in mechanics.system.bounds if not each.callout):
            if bound.term in self._every and self._every[bound.term].origin.marking.is_float:
                continue
            owner, _, kind = bound.term.rpartition(".")
            where = mechanics.layout.joints[owner] if kind == "float" else self.parts[owner]
            if bound.term in self._every:
                raise where.place.refusal(f'"{bound.term}" is a dimension too', "rename that one")
            given = [mechanics.variables.parameter(v) for v in bound.radius.variables.tolist()]
            sizes = [each.dimension for each in given if each.kind == "size"]
            _, half = mechanics.span(bound.radius.only([each.kind != "zone" for each in given]))
            if earlier := found.get(bound.term):
                half = max(half, earlier.half_width)
                sizes = [*earlier.origin.marking.features, *sizes]
            half = significant(half, 12)
            marking = Marking(is_float=True, features=tuple(dict.fromkeys(sizes)))
            is_worst = isinstance(where, Joint) and where.floats == "worst"
            found[bound.term] = Dimension(
                name=bound.term,
                kind=Kind.FIXED if is_worst else Kind.SET,
                unit=self.design.lengths,
                limits=Limits(0.0, half, -half),
                process=Process(shape=Shape("uniform")),
                origin=Origin(marking, place=where.place),
            )
        self.dimensions |= found
        self._every |= found


def _check_growth(
    requirement: Requirement, used: Iterable[str], plain: Mapping[str, Dimension]
) -> None:
    """In a measure a coordinate or a fastener grows by one factor, where a loop can do more."""

    def varies(name: str) -> bool:
        return cte_of(name) in plain

    for name in (each for each in used if each in plain):
        marking = plain[name].origin.marking
        if varies(name):
            message = f'the "cte" of {name} varies from part to part'
            fix = "give it one value"
        elif marking.is_float and any(plain[n].origin.cte or varies(n) for n in marking.features):
            message = f"the float {name} follows the growth of {listing(marking.features)}"
            fix = "mate the hole and its fastener in a joint"
        else:
            continue
        raise requirement.place.refusal(
            f'{message}, which a measure on "parts" cannot count at its "temperatures"',
            f'{fix}, or write {requirement.stem} as a "loop"',
        )


def _without_cte(gauge: Gauge) -> list[str]:
    """Of the parts and the fasteners in a measure's loop."""
    request, mechanics = gauge.request, gauge.mechanics
    parts = [n for n in parts_of(request, mechanics) if mechanics.layout.parts[n].cte is None]
    fasteners = (seat.joint.fastener for seat in seats_of(request, mechanics))
    used = (name for name in fasteners if name in gauge.dimensions)
    return [*parts, *(name for name in used if gauge.given[name].origin.cte is None)]


def _unit(stated: RequirementDesign, measure: MeasureDesign, lengths: str) -> tuple[str, float]:
    """The requirement's unit, and how many of it make a radian or one of the spec's lengths."""
    is_angle = measure.kind == "angle"
    natural, shown = "rad" if is_angle else lengths, stated.unit
    if shown is None and is_angle:
        if bare := stated.bare_amount:
            fix = 'write its unit after it, or give the requirement "unit: deg"'
            raise bare.refusal(f'"{bare.text}" limits an angle, and has no unit', fix)
        named = (each.holding(each.value.unit) for each in stated.amounts if each.value.unit)
        shown = next(named, stated.name.holding("deg"))
    if shown is None:
        return lengths, 1.0
    with shown.blamed():
        return shown.value, units.factor(natural, shown.value)
