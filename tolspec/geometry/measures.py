"""Each kind of measure, in the motions of its two features."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from tolspec.geometry.assembling import Fit, aligned
from tolspec.geometry.contacts import MEETS, engaged
from tolspec.geometry.extremes import Clearance, Points, Round, Shape
from tolspec.geometry.features import Feature, Joint, Member
from tolspec.geometry.joints import Mechanics, Seat
from tolspec.geometry.linear import Linear, Motion
from tolspec.geometry.programme import Programme
from tolspec.geometry.twists import NEGLIGIBLE, Space, across, direction_name, ranges, sine, unit
from tolspec.numerics.arrays import Array
from tolspec.spec.diagnostics import Diagnostic, Place, SpecError

_MOST_NAMED = 3  # of the open freedoms in one refusal


class Request(NamedTuple):
    name: str  # of the requirement
    kind: str
    text: str  # as in "distance from base.A to arm.probe, along +z"
    place: Place
    unit: str
    factor: float  # from the spec's lengths, or from radians, to that unit
    first: tuple[Member, ...] = ()
    second: tuple[Member, ...] = ()
    direction: Array | None = None  # in the assembly's coordinates
    joint: Joint | None = None


class MeasureSetup:
    """Sets one measure up. Everything is seen from the part of its first feature."""

    def __init__(self, request: Request, mechanics: Mechanics) -> None:
        self.request, self.mechanics, self.space = request, mechanics, mechanics.space
        self.place, self.constant = request.place, mechanics.variables.constant
        self.ground = request.joint.part if request.joint else request.first[0].feature.part
        self.factor = request.factor / (self.space.radius if request.kind == "angle" else 1)

    def shape(self) -> tuple[Shape, Programme]:
        """Raises SpecError where it depends on a motion that nothing limits."""
        shape = self._by_kind()
        programme = self.mechanics.programme_for(shape.inputs)
        for each in (self.mechanics.zones, programme):
            if (unbounded := each.unbounded(shape.quantities * (1 / self.factor))).variables.size:
                raise SpecError(*self._open_freedoms(unbounded))
        return shape, programme

    def _by_kind(self) -> Shape:
        request = self.request
        if request.joint:
            return self._assembles(self.mechanics.seats[request.joint.part])
        if request.kind == "gap":
            return self._gap()
        a, b = self._single(request.first), self._single(request.second)
        if request.kind == "distance":
            return self._distance(a, b)
        return self._angle(a, b) if request.kind == "angle" else self._offset(a, b)

    def _single(self, members: Sequence[Member]) -> Member:
        if len(members) > 1:
            name = members[0].feature.name
            raise self.place.refusal(f"{name} is a pattern", f"name one of it, such as {name}.0")
        return members[0]

    def _twist(self, member: Member) -> Linear:
        """A round feature is the same however it is spun, so it is taken to turn with its part."""
        twist = self.mechanics.twist(member, self.ground)
        if not member.feature.is_round:
            return twist
        made, axis = self.mechanics.made(member), member.direction[None]
        spin = self.space.turns(axis) @ (made.frame - made.twist(member))
        return twist + self.space.turning(member.centre, axis) @ spin

    def _apart(self, a: Member, b: Member, point: Array, directions: Array) -> Linear:
        """Where a point of b is from a's centre, in directions that move with a."""
        grown = (self.mechanics.made(b).growth - 1) * (point - b.centre)
        moved = self.space.shifts(point, directions) @ (self._twist(b) - self._twist(a))
        drawn = self.constant(*np.atleast_2d(directions) @ (point + grown - a.centre))
        return (moved + drawn) * self.factor

    def _distance(self, a: Member, b: Member) -> Shape:
        along, between = self.request.direction, b.centre - a.centre
        if along is None and a.feature.kind == "plane":
            return Points(self._apart(a, b, b.centre, a.direction))
        if along is None:
            if np.linalg.norm(between) <= MEETS * self.space.radius:
                message = f"{a.name} and {b.name} have the same centre, so this has no direction"
                raise self.place.refusal(message, 'give it "along", or measure an "offset"')
            along = unit(between)
        ends = [self.space.shifts(each.centre, along) @ self._twist(each) for each in (a, b)]
        turning = self.space.turns(np.cross(along, between) / self.space.radius)
        swung = turning @ self.mechanics.made(a).frame
        drawn = self.constant(float(along @ between))
        return Points((ends[1] - ends[0] + swung + drawn) * self.factor)

    def _offset(self, a: Member, b: Member) -> Shape:
        if not a.feature.has_size:
            message = f"{a.name} is a {a.feature.kind}, and has no axis"
            raise self.place.refusal(message, 'name a hole or pin first, or measure a "distance"')
        is_face = a.feature.is_round and b.feature.kind == "plane" and not b.feature.exact
        if is_face and sine(a.direction, b.direction) <= NEGLIGIBLE:
            message = f"{b.name} is a face, which wobbles about {a.name} and has no axis of its own"
            fix = 'measure their "angle": an indicator reads that, in radians, times the diameter'
            raise self.place.refusal(message, fix)
        times = 2.0 if self.request.kind == "runout" else 1.0
        ways = a.feature.held_along
        offset, drawn = self._apart(a, b, b.centre, ways) * times, ways @ (b.centre - a.centre)
        is_eccentric = np.linalg.norm(drawn) > MEETS * self.space.radius
        if is_eccentric and not self.mechanics.zones.is_bounded(offset * (1 / self.factor)):
            return Points(unit(drawn) @ offset)  # it may be free to go round the axis
        return Round([Clearance(Linear.zero(1), offset)], sign=-1)

    def _angle(self, a: Member, b: Member) -> Shape:
        for each in (a, b):
            if each.feature.kind == "point":
                message = f"{each.name} is a point, and has no attitude"
                raise self.place.refusal(message, "name a plane, hole, pin, slot or tab")
        turn = (self._twist(b) - self._twist(a)) * self.factor
        if self.request.direction is not None:
            return Points(self.space.turns(self.request.direction) @ turn)
        axes = across(a.direction)
        if sine(a.direction, b.direction) > NEGLIGIBLE:
            axes = unit(np.cross(a.direction, b.direction))[None]
        return Round([Clearance(Linear.zero(1), self.space.turns(axes) @ turn)], sign=-1)

    def _gap(self) -> Shape:
        first, second = self.request.first, self.request.second
        kinds = first[0].feature.kind, second[0].feature.kind
        if "plane" in kinds:
            (plane,), others = (first, second) if kinds[0] == "plane" else (second, first)
            outline = others[0].feature.outline
            if others[0].feature.kind == "plane" and outline and outline.is_round:
                return self._to_rim(plane, others[0])
            heights = [height for each in others for height in self._to_plane(plane, each)]
            return Points(Linear.stacked(heights))
        if "point" in kinds:
            raise self.place.refusal("a point has a gap only to a plane", 'measure a "distance"')
        one, other = first[0], second[0]
        are_round = one.feature.is_round and other.feature.is_round
        if are_round and sine(one.direction, other.direction) > NEGLIGIBLE:
            return Points(Linear.stacked([self._cross_wall(a, b) for a in first for b in second]))
        pairs = [(min(first, key=lambda a: _between(a, b)), b) for b in second if first != (b,)]
        pairs += [(a, min(second, key=lambda b: _between(a, b))) for a in first]
        pairs = list(dict.fromkeys(pairs))
        if nested := [pair for pair in pairs if self._is_nested(*pair)]:
            return Round([each for pair in nested for each in self._clearances(*pair)])
        return Points(Linear.stacked([each for pair in pairs for each in self._walls(*pair)]))

    def _to_rim(self, plane: Member, disc: Member) -> Shape:
        assert disc.feature.outline is not None
        assert disc.feature.outline.spans is not None
        points = disc.centre, *(disc.centre + disc.feature.outline.spans)
        middle, *ends = (self._apart(plane, disc, point, plane.direction) for point in points)
        return Points(Linear.zero(0), [Clearance(middle, Linear.stacked(ends) - middle)])

    def _to_plane(self, plane: Member, other: Member) -> Iterator[Linear]:
        normal, half = plane.direction, Linear.zero(1)
        if other.feature.has_size:
            self._check_parallel(plane, other)
            half = self._half_size(other)
            normal = normal if normal @ (other.centre - plane.centre) >= 0 else -normal
        yield from (self._apart(plane, other, point, normal) - half for point in other.extremes)

    def _check_parallel(self, a: Member, b: Member) -> None:
        if a.askew_to(b) > NEGLIGIBLE:
            message = f"{a.name} and {b.name} do not run side by side, so they have no one gap"
            raise self.place.refusal(
                message, 'measure a "distance", or name a point where it matters'
            )

    def _half_size(self, member: Member) -> Linear:
        return self.mechanics.made(member).size(member, self.place) * (self.factor / 2)

    def _drawn_size(self, member: Member) -> float:
        return sum(self.mechanics.span(self._half_size(member))) / self.factor

    def _is_nested(self, a: Member, b: Member) -> bool:
        self._check_parallel(a, b)
        is_within = _between(a, b)[0] < max(map(self._drawn_size, (a, b))) / 2
        return is_within and a.feature.is_internal != b.feature.is_internal

    def _stations(self, a: Member, b: Member) -> Iterator[Linear]:
        """How far b is from a, at each end of the length that they share."""
        ways = _ways(a, b)
        points = engaged(b, a)
        for point in points if len(points) else b.extremes:
            on_b = point + (ways @ (b.centre - point)) @ ways
            yield self._apart(a, b, on_b, ways)

    def _clearances(self, a: Member, b: Member) -> Iterator[Clearance]:
        """A hole in a larger pin of its own part leaves the wall of a tube."""
        outer, inner = (a, b) if a.feature.is_internal else (b, a)
        if a.feature.part == b.feature.part and self._drawn_size(inner) > self._drawn_size(outer):
            outer, inner = inner, outer
        room = self._half_size(outer) - self._half_size(inner)
        yield from (Clearance(room, offset) for offset in self._stations(a, b))

    def _walls(self, a: Member, b: Member) -> Iterator[Linear]:
        drawn = _ways(a, b) @ (b.centre - a.centre)
        if np.linalg.norm(drawn) <= MEETS * self.space.radius:
            message = f"{a.name} and {b.name} are in line, with no wall between them"
            raise self.place.refusal(message, 'measure their "offset"')
        halves = self._half_size(a) + self._half_size(b)
        yield from (unit(drawn) @ offset - halves for offset in self._stations(a, b))

    def _cross_wall(self, a: Member, b: Member) -> Linear:
        """Between skew axes it is thinnest on their common normal, which both must reach."""
        way = unit(np.cross(a.direction, b.direction))
        axes = np.column_stack([a.direction, -b.direction, way])
        on_a, on_b, drawn = np.linalg.solve(axes, b.centre - a.centre).tolist()
        none = MEETS * self.space.radius
        if any(abs(on) > (m.feature.length or 0.0) / 2 + none for m, on in ((a, on_a), (b, on_b))):
            message = f"{a.name} and {b.name} neither run side by side nor pass each other"
            raise self.place.refusal(message, 'check each "length", or measure a "distance"')
        if abs(drawn) <= none:
            message = f"the axes of {a.name} and {b.name} meet, with no wall between them"
            raise self.place.refusal(message, 'measure a "distance", with "along" across both')
        apart = self._apart(a, b, b.centre + on_b * b.direction, np.sign(drawn) * way)
        return apart - self._half_size(a) - self._half_size(b)

    def _assembles(self, seat: Seat) -> Shape:
        """A loose bolt needs half of its mate's clearance in each hole, so each caps it."""
        stations = seat.stations(seat.unfitted)
        if not stations:
            message = f'nothing in the joint "{seat.joint.name}" has clearance, so nothing floats'
            fix = 'mate a hole with a pin or a hole, and give each its "size"'
            raise self.place.refusal(message, fix)
        for tight, loose in seat.overruled():
            message = f"{tight} has no clearance, so it holds the part before {loose} can"
            fix = f"list the pressed pin first: put {tight.names[0]} before {loose.names[0]}"
            raise tight.place.refusal(message, fix)
        rows = np.vstack([each.rows for each in stations])
        moves = ranges(rows @ seat.freedoms(seat.clearing))[0]
        offsets = Linear.stacked([each.offset for each in stations]) * self.factor
        rooms = [each.room * self.factor for each in stations]
        caps = [each * (2 * self.factor) for each in seat.passages()]
        if not moves.size:
            held = (each.offset * self.factor for each in stations)
            clearances = [Clearance(*each) for each in zip(rooms, held, strict=True)]
            return Round([*clearances, *(Clearance(cap, Linear.zero(1)) for cap in caps)])
        sizes = tuple(len(each.offset) for each in stations)
        return Fit(
            rooms=Linear.stacked(rooms),
            offsets=aligned(offsets, sizes, moves, self.mechanics.zones),
            sizes=sizes,
            moves=moves,
            mates=tuple(each.mate for each in stations),
            placed=self.mechanics.variables.motions("joint", "", moves, self.space.middle),
            caps=Linear.stacked([Linear.zero(0), *caps]),
        )

    def _open_freedoms(self, unbounded: Linear) -> list[Diagnostic]:
        """A datum's own motion only shows up beside that of whatever is not tied to it."""
        row = unbounded.matrix[np.argmax(np.round(np.abs(unbounded.matrix).max(axis=1), 6))]
        if np.abs(own := self._beyond_frames(unbounded, row)).max() > NEGLIGIBLE:
            row = own
        moving: dict[tuple[str, str], list[tuple[float, Motion]]] = {}
        for index, lever in zip(unbounded.variables.tolist(), row.tolist(), strict=True):
            motion = self.mechanics.variables[index]
            if isinstance(motion, Motion) and abs(lever) > NEGLIGIBLE:
                moving.setdefault((motion.kind, motion.owner), []).append((lever, motion))
        found = []
        for (kind, owner), motions in moving.items():
            twist = np.sum([lever * motion.twist for lever, motion in motions], axis=0)
            found.append(self._open_freedom(kind, owner, twist, motions[0][1].at))
        first = min(rank for rank, _ in found)
        return [each for rank, each in sorted(found) if rank <= max(first, 1)][:_MOST_NAMED]

    def _beyond_frames(self, unbounded: Linear, levers: Array) -> Array:
        """Less the motions by which a datum defines its part's frame, which need no limit."""
        left, variables = Linear(unbounded.variables, levers[None]), self.mechanics.variables
        for made in self.mechanics.parts.values():
            datums: dict[str, list[int]] = defaultdict(list)
            for index in made.frame.variables.tolist():
                if isinstance(motion := variables[index], Motion) and motion.kind == "feature":
                    datums[motion.owner.split(".")[1]].append(index)
            for each in map(np.array, datums.values()):
                defining = ranges(made.frame.over(each).T)[0]
                left -= Linear(each, left.over(each) @ defining @ defining.T)
        return np.asarray(left.over(unbounded.variables)[0])

    def _open_freedom(
        self, kind: str, owner: str, twist: Array, at: Array
    ) -> tuple[int, Diagnostic]:
        """With a rank: the lower, the likelier to be the cause."""
        layout, name, place = self.mechanics.layout, self.request.name, self.place
        motion = self.space.in_words(twist, at)
        if kind in ("joint", "float"):
            joint = layout.joints.get(owner.removesuffix(".float"))
            message = f"{name} changes when {joint.part if joint else owner} {motion}"
            fix = f'add a mate to the joint "{owner}", such as a second pin or an edge'
            return 0, Diagnostic(place, f'{message}, and no mate of "{owner}" stops that', fix)
        part_name, _, key = owner.partition(".")
        part = layout.parts[part_name]
        frame = " ".join(str(each._replace(modifier="")) for each in part.datums)
        if not key:
            message = f"{name} changes when the frame of {owner} {motion}, and no datum stops that"
            return 2, Diagnostic(place, message, f'give {owner} "datums" that hold it that way')
        feature = part.features[key.partition(".")[0]]
        locating = [each for each in feature.callouts if each.holds == "location"]
        if kind == "frame" and locating and not any(each.datums for each in locating):
            callout = locating[0]  # said once, however many measures it spoils
            message = (
                f"the {callout.characteristic} of {feature.name} cites no datum, so nothing limits "
                "where its zone lies, and a measure depends on that"
            )
            fix = f"cite the datums after the zone, as in 0.2 {frame or 'A'}"
            fix += f"; with --set, a key that ends in .{callout.characteristic}.zone keeps them"
            return 1, Diagnostic(callout.place, message, fix)
        if kind == "frame":
            message = f"{name} changes when the zone of {owner} {motion}, and no datum stops that"
            fix = f"give {feature.name} a {_locator(feature)} to datums that hold it that way"
            return 1, Diagnostic(place, message, fix)
        is_datum = any(feature.letter in each.letters for each in part.datums)
        earlier = takewhile(lambda each: feature.letter not in each.letters, part.datums)
        frame = " ".join(str(each._replace(modifier="")) for each in earlier)
        message, fix = _nothing_limits(feature, owner, twist, at, self.space, frame or "its datums")
        message += f", and {name} depends on that"
        return 3 if is_datum else 1, Diagnostic(place, message, fix)


def _nothing_limits(
    feature: Feature, name: str, twist: Array, at: Array, space: Space, frame: str
) -> tuple[str, str]:
    slide, turn = space.shifts(at, np.eye(3)) @ twist, twist[3:]
    size = NEGLIGIBLE * float(np.linalg.norm(twist))
    if feature.direction is None:
        fix = 'give it a "normal" and a profile, or "exact: true"'
        return f"nothing limits where {name} is", fix
    if np.linalg.norm(feature.held_along @ slide) > size:
        return f"nothing limits how far {name} is from {frame}", f"give it a {_locator(feature)}"
    if np.linalg.norm(tilt := turn - feature.direction * (turn @ feature.direction)) > size:
        fix = f"give it a {_locator(feature)}, or a parallelism or perpendicularity to more datums"
        return f"nothing limits how far {name} tilts about {direction_name(tilt)}", fix
    held = "across its axis" if feature.is_round else "along its normal"
    fix = f"a callout holds a {feature.kind} only {held}: measure that way, or to another feature"
    return f"nothing limits how far {name} {space.in_words(twist, at)}", fix


def _locator(feature: Feature) -> str:
    return "position" if feature.has_size else "profile"


def _ways(a: Member, b: Member) -> Array:
    return (b if a.feature.is_round and not b.feature.is_round else a).feature.held_along


def _between(a: Member, b: Member) -> tuple[float, float]:
    """Across the two, and then in all. A member is not its own neighbour."""
    apart = b.centre - a.centre
    aside = np.inf if a == b else round(float(np.linalg.norm(_ways(a, b) @ apart)), 9)
    return aside, float(np.linalg.norm(apart))
