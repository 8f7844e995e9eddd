"""Places every part on those before it, and gives the motion of any feature against any other."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tolspec.geometry.contacts import Contact, contacts_of, engaged
from tolspec.geometry.features import Joint, Layout, Mate, Member
from tolspec.geometry.linear import Linear, Motion, Parameter
from tolspec.geometry.programme import Bound, Box, Dimensions, Programme
from tolspec.geometry.twists import NEGLIGIBLE, Precedence, Space, ranges, unit
from tolspec.geometry.zones import MadePart, System
from tolspec.model.figures import number
from tolspec.numerics.arrays import Array
from tolspec.spec.diagnostics import SpecError
from tolspec.spec.mistakes import Mistakes

_HEAVIEST_PRESS = 0.1  # interference, of the size: thrice that of ISO 286's heaviest fit at Ø3


class Station(NamedTuple):
    """One place at which a fit must clear."""

    room: Linear  # the radial clearance when centred; negative for interference
    offset: Linear  # across the fit
    rows: Array  # that give, from a motion of the located part, what it adds to the offset
    mate: int


class Edge(NamedTuple):
    """A later plane, which is taken to touch at its centre."""

    mate: Mate
    probe: Linear  # a gap there
    lift: Linear  # of each corner, by the tilts that earlier mates have settled


class _Play(NamedTuple):
    rooms: list[Linear]  # in each opening: two for a loose fastener, and otherwise one
    free: Linear  # their sum, but never below 0
    floats: bool  # at this temperature
    is_pressed: bool  # as drawn, it never has clearance


class Seat:
    """How one joint seats its part. Each mate is two steps: its tilts, and then its shifts.

    Its `pose` is the twist of the part against its `anchor`, the first part that it rests on.
    `unfitted` is the same before any fit that `assembles` judges has placed it.
    """

    def __init__(self, joint: Joint, mechanics: "Mechanics") -> None:
        self.joint, self.mechanics, self.system = joint, mechanics, mechanics.system
        self.anchor = joint.supports[0]
        self.contacts = [contacts_of(mate, self.system) for mate in joint.mates]
        space, variables = self.system.space, self.system.variables
        self._rows = rows = [
            [space.shifts(c.point, c.along) if is_shift else space.turns(c.tilts) for c in contacts]
            for contacts in self.contacts
            for is_shift in (False, True)
        ]
        self.order = Precedence([np.vstack(each) for each in rows])
        self._plays = [
            [self._play(contact, mate) for contact in contacts]
            for mate, contacts in zip(joint.mates, self.contacts, strict=True)
        ]
        fits = {index: plays[0] for index, plays in enumerate(self._plays) if plays[0]}
        self.floating = [index for index, play in fits.items() if play.floats]
        # Those that `assembles` judges. Heat that closes a fit does not make a press fit of it.
        self.clearing = [i for i, play in fits.items() if play.floats or not play.is_pressed]
        self.clearing = self.clearing or list(fits)
        self._probes: dict[int, Linear] = {}
        followed = [
            self.order.follower(step) @ self._wanted(step, each) for step, each in enumerate(rows)
        ]
        near = np.mean([contact.point for contact in self.contacts[0]], axis=0)
        left_open = variables.motions("joint", joint.name, self.order.open, near)
        self.pose = Linear.total([left_open, *followed])
        self.unfitted = Linear.total(
            [left_open, *(each for i, each in enumerate(followed) if i // 2 not in self.clearing)]
        )
        self.pushed = self._push() if joint.push is not None else []
        loose = [index for index in self.floating if index not in self.pushed]
        if self.freedoms(loose).size and joint.floats != "centred":
            self._float(loose, near)

    @property
    def term(self) -> str:
        return f"{self.joint.name}.float"

    def freedoms(self, mates: Sequence[int]) -> Array:
        """The twists, as columns, that these mates take up."""
        taken = (self.order.taken[step] for index in mates for step in (2 * index, 2 * index + 1))
        return np.hstack([np.empty((6, 0)), *taken])

    def stations(self, pose: Linear) -> list[Station]:
        return [
            Station(Linear.total(play.rooms), rows @ pose + offset, rows, index)
            for index in self.clearing
            for play, rows, offset in self._places(index)
        ]

    def passages(self) -> list[Linear]:
        """The radial clearance of each loose fastener in each of its two holes."""
        plays = (play for index in self.clearing for play in self._plays[index] if play)
        return [room for play in plays if len(play.rooms) > 1 for room in play.rooms]

    def overruled(self) -> Iterator[tuple[Mate, Mate]]:
        """Each tight fit that would hold what an earlier one with clearance has taken, and that."""
        for index, mate in enumerate(self.joint.mates):
            if index not in self.clearing and not self.contacts[index][0].rests:
                held = np.vstack([*self._rows[2 * index], *self._rows[2 * index + 1]])
                for loose in (each for each in self.clearing if each < index):
                    if np.abs(held @ self.freedoms([loose])).max(initial=0.0) > NEGLIGIBLE:
                        yield mate, self.joint.mates[loose]

    def edges(self) -> Iterator[Edge]:
        for index, probe in self._probes.items():
            contact, space = self.contacts[index][0], self.system.space
            rows = np.vstack([space.shifts(p, contact.along) for p in contact.located.extremes])
            rows -= space.shifts(contact.point, contact.along)
            yield Edge(self.joint.mates[index], probe, rows @ (self.pose + self._apart(contact)))

    def _apart(self, contact: Contact) -> Linear:
        """The twist of the located feature against the other, before its part is moved."""
        located, other = contact.members
        own = self.mechanics.made(located).twist(located)
        return own - self.mechanics.twist(other, self.anchor)

    def _wanted(self, step: int, rows: list[Array]) -> Linear:
        """What the part's twist must make of these rows, for the features to touch."""
        index, is_shift = divmod(step, 2)
        mate, contacts, wanted = self.joint.mates[index], self.contacts[index], []
        for each, contact in zip(rows, contacts, strict=True):
            closing = -each @ self._apart(contact)
            if is_shift and (sized := contact.resting_size):
                drawn = self.system.dimensions[sized.feature.size].nominal
                more = self.mechanics.size(sized, mate) - self.system.variables.constant(drawn)
                side = np.sign(contact.along[0] @ (contact.located.centre - contact.other.centre))
                closing += more * (side / 2)
            wanted.append(closing)
        tilts_taken = self.order.taken[2 * index].shape[1]
        if is_shift and contacts[0].kinds == ("plane", "plane") and tilts_taken < 2:
            self._probes[index] = self.system.variables.new(Parameter("probe"))
            wanted[0] += self._probes[index]
        return Linear.stacked(wanted)

    def _play(self, contact: Contact, mate: Mate) -> _Play | None:
        """None where there is no opening to move in."""
        openings = [m for m in contact.members if m.feature.is_internal and not m.feature.threaded]
        if contact.rests or not openings:
            return None
        sized = openings if contact.is_fastened else contact.members
        if self.joint.floats == "centred" and not any(m.feature.size for m in sized):
            return None
        if not contact.is_fastened:
            inner = self.mechanics.size(next(m for m in contact.members if m not in openings), mate)
        elif name := self.joint.fastener:
            inner = self.system.variables.new(Parameter("size", name, name))
            inner *= self.system.growth(self.system.dimensions[name].origin.cte)
        else:
            message = f"{' and '.join(mate.names)} are both openings, with nothing through them"
            fix = f'give the joint "{self.joint.name}" a "fastener", such as Ø6 0/-0.2'
            raise mate.place.refusal(message, fix)
        rooms = [(self.mechanics.size(each, mate) - inner) * 0.5 for each in openings]
        for index in Linear.stacked(rooms).variables.tolist():
            size = self.system.variables.parameter(index).dimension
            self.system.require_limits(size, mate.place, "its fit")
        drawn = [self._as_drawn(*each, contact, mate) for each in zip(openings, rooms, strict=True)]
        free = [each for each in map(self._free, rooms) if each is not None]
        is_pressed = max(drawn) <= self._no_clearance
        return _Play(rooms, Linear.total([Linear.zero(1), *free]), bool(free), is_pressed)

    @property
    def _no_clearance(self) -> float:
        """A clearance that only rounding keeps from 0."""
        return 1e-12 * self.system.space.radius

    def _as_drawn(self, opening: Member, room: Linear, contact: Contact, mate: Mate) -> float:
        """The largest clearance across it at 20 °C. Refuses what could never be put in."""
        most = self.mechanics.span(Linear(room.variables, np.sign(room.matrix)))[1]
        name, size = opening.feature.name, self.system.dimensions[opening.feature.size].nominal
        by = f"it is at least {number(-most, 6)} too large"
        if contact.is_fastened and most < -self._no_clearance:
            message = f'the fastener of "{self.joint.name}" can never enter {name}: {by}'
            fix = 'check both sizes; a tapped hole is "threaded: true", and a pressed dowel a "pin"'
            raise mate.place.refusal(message, fix)
        if most < -_HEAVIEST_PRESS * size:
            inner = next(m.feature.name for m in contact.members if m != opening)
            message = f"{inner} can never enter {name}: {by}, which is beyond any press fit"
            fix = "check both sizes; give a part that yields, such as a spring pin, its fitted size"
            raise mate.place.refusal(message, fix)
        return most

    def _free(self, room: Linear) -> Linear | None:
        """A transition fit is centred while it is tight: its play runs from 0 to the greatest."""
        least, most = self.mechanics.span(room)
        if most <= self._no_clearance:
            return None
        if least >= 0:
            return room
        return (room - self.system.variables.constant(least)) * (most / (most - least))

    def _places(self, index: int) -> Iterator[tuple[_Play, Array, Linear]]:
        """Where a mate must clear, with the offset there before its part is moved."""
        space = self.system.space
        for contact, play in zip(self.contacts[index], self._plays[index], strict=True):
            assert play is not None
            unthreaded = [m for m in contact.members if not m.feature.threaded]
            has_length = any(m.feature.length for m in unthreaded)
            if not contact.is_fastened:
                points = engaged(*contact.members)
            elif not has_length:
                points = contact.point[None]
            elif len(unthreaded) == 1:
                points = unthreaded[0].extremes
            else:
                yield from ((play, *each) for each in self._through_both(contact))
                continue
            apart = self._apart(contact)
            for point in points:
                rows = space.shifts(point, contact.along)
                yield play, rows, rows @ apart

    def _through_both(self, contact: Contact) -> Iterator[tuple[Array, Linear]]:
        """A loose bolt stands square to the face that it clamps, and must pass every end."""
        space, (located, other) = self.system.space, contact.members
        faces = (each[0].other for each in self.contacts if each[0].kinds == ("plane", "plane"))
        square = self.mechanics.twist(next(faces, other), self.anchor)
        own = self.mechanics.made(located).twist(located) - square
        theirs = self.mechanics.twist(other, self.anchor) - square
        near, far = (m.extremes if m.feature.length else m.centre[None] for m in contact.members)
        for rows in (space.shifts(point, contact.along) for point in near):
            for point in far:
                yield rows, rows @ own - space.shifts(point, contact.along) @ theirs

    def _float(self, mates: Sequence[int], near: Array) -> None:
        freedoms = self.freedoms(mates)
        self.pose += self.system.variables.motions("float", self.term, freedoms, near)
        for play, rows, offset in (each for index in mates for each in self._places(index)):
            if np.abs(rows @ freedoms).max() > NEGLIGIBLE:
                apart = rows @ self.pose + offset
                self.system.bounds.append(Bound(apart, (len(rows),), play.free, self.term))

    def _push(self) -> list[int]:
        """Moves the part by the whole play of each mate that can stop it, and names those."""
        push, joint = self.joint.push, self.joint
        assert push is not None
        sideways = {i: self.contacts[i][0].along @ push for i in self.floating}
        pushed = [
            index
            for index, way in sideways.items()
            if np.linalg.norm(way) > NEGLIGIBLE and self.freedoms([index]).size
        ]
        freedoms, rows, wanted, stops = self.freedoms(pushed), [], [], []
        for index in pushed:
            way = unit(sideways[index])
            for play, each, offset in self._places(index):
                rows.append(each @ freedoms)
                stops.append(way @ rows[-1])
                wanted.append(way[:, None] @ play.free - each @ self.pose - offset)
        if not pushed:
            if self.floating or all(each[0].rests for each in self.contacts):
                message = f'nothing in the joint "{joint.name}" has clearance in that direction'
                raise joint.place.refusal(message, 'push across a pin, or remove "push"')
            return []
        if ranges(np.array(stops))[0].shape[1] < len(stops):
            message = f'"{joint.name}" is pushed against several pins, and any may stop it first'
            fix = 'mate only those that carry the part, or use "float: worst"'
            raise joint.place.refusal(message, fix)
        self.pose += freedoms @ np.linalg.pinv(np.vstack(rows)) @ Linear.stacked(wanted)
        return pushed


class Mechanics:
    """A whole assembly at one temperature."""

    def __init__(
        self,
        layout: Layout,
        dimensions: Dimensions,
        temperature: float | None = None,
        *,
        zones_grow: bool = True,
    ) -> None:
        features = (each for part in layout.parts.values() for each in part.features.values())
        points = np.vstack([member.extremes for each in features for member in each.members])
        self.layout, self.space = layout, Space.around(points)
        self.system = System(self.space, dimensions, temperature, zones_grow)
        self.variables, mistakes = self.system.variables, Mistakes()
        self.parts: dict[str, MadePart] = {}
        for name, part in layout.parts.items():
            with mistakes.collecting():
                self.parts[name] = MadePart(part, self.system)
        mistakes.raise_any()
        self.seats: dict[str, Seat] = {}  # by the part that each locates
        self._programmes: dict[frozenset[str], Programme] = {}
        self._depths: dict[str, int] = {}
        for joint in layout.joints.values():
            with mistakes.collecting():
                self.seats[joint.part] = seat = Seat(joint, self)
                self._depths[joint.part] = self._depths.get(seat.anchor, 0) + 1
        mistakes.raise_any()

    def programme_for(self, quantities: Linear) -> Programme:
        """With only the floats that move them. Any other would just rule out parts that jam."""
        floats: frozenset[str] = frozenset()
        while True:
            if floats not in self._programmes:
                bounds = [
                    each for each in self.system.bounds if each.callout or each.term in floats
                ]
                self._programmes[floats] = Programme(self.variables, bounds)
            programme = self._programmes[floats]
            reached = (each.motions for each in programme.clusters(quantities))
            found = (self.variables[v] for each in (quantities.variables, *reached) for v in each)
            more = floats | {v.owner for v in found if isinstance(v, Motion) and v.kind == "float"}
            if more == floats:
                return programme
            floats = more

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Of each dimension, and then of each float and shift."""
        floats = (bound.term for bound in self.system.bounds if not bound.callout)
        names = dict.fromkeys([*self.system.dimensions, *floats])
        return {name: rank for rank, name in enumerate(names)}

    @cached_property
    def zones(self) -> Programme:
        return Programme(self.variables, self.system.bounds, with_floats=False)

    def made(self, member: Member) -> MadePart:
        return self.parts[member.feature.part]

    def size(self, member: Member, mate: Mate) -> Linear:
        return self.made(member).size(member, mate.place)

    def span(self, given: Linear) -> tuple[float, float]:
        """The least and greatest value of a quantity that has only parameters."""
        box = Box.of(given.variables, self.variables, self.system.dimensions)
        return -float(box.most(-given.matrix)[0]), float(box.most(given.matrix)[0])

    def twist(self, member: Member, seen_from: str) -> Linear:
        """Of a feature, with this part held still."""
        out, back = self.path(member.feature.part, seen_from)
        poses = [*(seat.pose for seat in out), *(-seat.pose for seat in back)]
        return Linear.total([self.made(member).twist(member), *poses])

    def path(self, first: str, second: str) -> tuple[list[Seat], list[Seat]]:
        """The joints under each of two parts, down to the nearest part that carries both."""
        ends, paths = [first, second], (list[Seat](), list[Seat]())
        while ends[0] != ends[1]:
            side = self._depths.get(ends[1], 0) > self._depths.get(ends[0], 0)
            if ends[side] not in self.seats:
                raise SpecError  # its joint has a mistake, which has been reported
            paths[side].append(self.seats[ends[side]])
            ends[side] = paths[side][-1].anchor
        return paths
