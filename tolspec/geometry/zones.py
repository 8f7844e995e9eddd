"""One part as it may be made: a twist for each feature, and a bound for each zone.

A feature's twist is that of the frame which its main callout cites, plus a deviation of its own.
Its zone then bounds that deviation alone, which keeps most features apart from each other. Whatever
no callout bounds stays a free variable, so that a measure which depends on it can be refused.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tolspec.geometry.features import Callout, Datums, Feature, Member, Part
from tolspec.geometry.linear import Linear, Parameter, Variables
from tolspec.geometry.programme import Bound, Dimensions
from tolspec.geometry.twists import NEGLIGIBLE, Precedence, Space, across, ranges, unit
from tolspec.model.dimension import DRAWING_TEMPERATURE, Kind
from tolspec.numerics.arrays import Array
from tolspec.spec.control_frame import DatumReference
from tolspec.spec.diagnostics import Diagnostic, Place, SpecError

_MAIN_FIRST = ("pattern", "location", "orientation")


class Probe(NamedTuple):
    """The shift and the two tilts that a plane with a ± coordinate is taken not to have."""

    member: Member
    variables: Linear


@dataclass
class System:
    """An assembly's unknowns and their bounds, to which each part and joint adds its own."""

    space: Space
    dimensions: Dimensions
    temperature: float | None = None
    zones_grow: bool = True  # an angle is the same on a part that has grown as a whole
    variables: Variables = field(default_factory=Variables)
    bounds: list[Bound] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)

    def growth(self, cte: float | None) -> float:
        warming = 0.0 if self.temperature is None else self.temperature - DRAWING_TEMPERATURE
        return 1 + (cte or 0.0) * warming

    def require_limits(self, size: str, place: Place, purpose: str) -> None:
        if self.dimensions[size].kind is Kind.VARIABLE:
            message = f"{size} has no tolerance, and {purpose} depends on its limits"
            raise place.refusal(message, "give it one; it cannot be allocated as well")


class _Step(NamedTuple):
    datum: DatumReference
    members: list[Member]
    rows: list[Array]  # of each member


class MadePart:
    """Its `frame` is the twist of the frame that its own datums set up."""

    def __init__(self, part: Part, system: System) -> None:
        self.part, self.system = part, system
        self.space, self.variables = system.space, system.variables
        self.growth = system.growth(part.cte)
        self._zone_growth = self.growth if system.zones_grow else 1.0
        self._twists: dict[Member, Linear] = {}
        self._sizes: dict[Member, Linear] = {}
        self._frames: dict[object, Linear] = {}
        self._open: dict[object, Linear] = {}
        self._lettered = part.lettered
        self.frame = Linear.zero(6)  # exact datum features rest on this while it is worked out
        self.frame = self._own_frame()
        for feature in part.features.values():
            for callout in feature.callouts:
                for member in feature.members:
                    system.bounds += self._zone(member, callout)

    def twist(self, member: Member) -> Linear:
        """With the part's growth. What cannot tilt keeps its attitude to the part's frame."""
        feature, twist = member.feature, self._twist(member)
        if not (feature.tilts or feature.exact or self._main(feature)):
            twist += self.space.turning(member.centre, np.eye(3)) @ self.frame[3:]
        grown = (self.growth - 1) * (member.centre - self.space.middle)
        return twist + self.space.sliding(np.eye(3)) @ self.variables.constant(*grown)

    def size(self, member: Member, place: Place) -> Linear:
        feature = member.feature
        if not feature.size:
            fix = f'give the {feature.kind} its "size"'
            raise place.refusal(f"this needs the size of {feature.name}", fix)
        if member not in self._sizes:
            self._sizes[member] = self.variables.new(Parameter("size", feature.size, feature.name))
        return self._sizes[member] * self._growth_of(feature.size)

    def _growth_of(self, dimension: str) -> float:
        """One with a cte of its own grows by that, and any other with its part."""
        own = self.system.dimensions[dimension].origin.cte
        return self.growth if own is None else self.system.growth(own)

    def _twist(self, member: Member) -> Linear:
        feature = member.feature
        if feature.exact:
            if member not in self._twists:
                self._twists[member] = self._driven(member)
            return self.frame + self._twists[member]
        if member not in self._twists:
            turning = self.space.turning(member.centre, _error_axes(feature))
            ways = np.hstack([self.space.sliding(np.eye(3)), turning])
            twist = self.variables.motions("feature", member.name, ways, member.centre)
            if main := self._main(feature):
                twist += self._zone_twist(member, main)
            self._twists[member] = twist
        return self._twists[member]

    def _main(self, feature: Feature) -> Callout | None:
        """A callout to a common datum that the feature is part of cannot carry it."""
        others = (c for c in feature.callouts if feature.letter not in _letters(c.datums))
        bounding = [c for c in others if feature.tilts or c.holds != "orientation"]
        return min(bounding, key=lambda callout: _MAIN_FIRST.index(callout.holds), default=None)

    def _driven(self, member: Member) -> Linear:
        """How ± dimensions move an exact feature."""
        twist = Linear.zero(6)
        drives = [each for each in member.feature.drives if each.member == member.number]
        for _, name, slope in drives:
            dimension = self.system.dimensions[name]
            value = self.variables.shared(Parameter("coordinate", name, name))
            value *= self._growth_of(name)
            drawn = self.variables.constant(dimension.count * dimension.nominal * self.growth)
            twist += self.space.sliding(slope) @ (value - drawn)
        is_plane = member.feature.kind == "plane"
        if is_plane and any(abs(each.slope @ member.direction) > NEGLIGIBLE for each in drives):
            probe = Linear.stacked([self.variables.new(Parameter("probe")) for _ in range(3)])
            self.system.probes.append(Probe(member, probe))
            tilting = self.space.turning(member.centre, across(member.direction))
            twist += np.hstack([self.space.sliding(member.direction), tilting]) @ probe
        return twist

    def _own_frame(self) -> Linear:
        """With no shift, and with the open freedoms of the callouts that cite its datums."""
        datums = self.part.datums
        steps, order = self._steps(datums)
        cited = (c for f in self.part.features.values() for c in f.callouts if c.is_simultaneous)
        alike = [c.datums for c in cited if _letters(c.datums) == _letters(datums)]
        key = datums if datums in alike or not alike else alike[0]
        pieces = [self._left_open(key, self.part.name, order)]
        for index, step in enumerate(steps):
            twists = (Linear.zero(6) if m.feature.exact else self._twist(m) for m in step.members)
            pieces.append(order.follower(index) @ _seen(step.rows, list(twists)))
        return Linear.total(pieces)

    def _steps(self, datums: Datums) -> tuple[list[_Step], Precedence]:
        """Each datum holds its tilts first; but a common one runs through its features' centres."""
        steps = []
        for datum in datums:
            members = [m for letter in datum.letters for m in self._lettered[letter].members]
            tilts = [self.space.turns(_tilt_axes(m.feature)) for m in members]
            shifts = [self.space.shifts(m.centre, m.feature.held_along) for m in members]
            in_turn = (tilts, shifts) if len(datum.letters) == 1 else (shifts, tilts)
            steps += [_Step(datum, members, rows) for rows in in_turn]
        return steps, Precedence([np.vstack(step.rows) for step in steps])

    def _left_open(self, key: object, owner: str, order: Precedence) -> Linear:
        if key not in self._open:
            self._open[key] = self.variables.motions("frame", owner, order.open, self._middle)
        return self._open[key]

    @property
    def _middle(self) -> Array:
        return np.asarray(np.mean([f.centres[0] for f in self.part.features.values()], axis=0))

    def _cited_frame(self, feature: Feature, callout: Callout) -> Linear:
        key = callout.datums if callout.is_simultaneous else callout
        if key not in self._frames:
            steps, order = self._steps(callout.datums)
            pieces = [self._left_open(key, feature.name, order)]
            for index, step in enumerate(steps):
                twists = list(map(self._twist, step.members))
                pieces.append(order.follower(index) @ _seen(step.rows, twists))
            if loose := [order.taken[i] for i, step in enumerate(steps) if step.datum.modifier]:
                shift = self.variables.motions("float", self._shift, np.hstack(loose), self._middle)
                self._bound_shift(Linear.total([*pieces, shift]), shift, callout, steps, order)
                pieces.append(shift)
            if callout.holds == "pattern":
                anywhere = self.space.sliding(np.eye(3))
                pieces.append(self.variables.motions("frame", feature.name, anywhere, self._middle))
            self._frames[key] = Linear.total(pieces)
        return self._frames[key]

    @property
    def _shift(self) -> str:
        return f"{self.part.name}.shift"

    def _bound_shift(
        self, frame: Linear, shift: Linear, callout: Callout, steps: list[_Step], order: Precedence
    ) -> None:
        """Each datum feature stays within its boundary, which moves with the frame."""
        for rank, datum in enumerate(callout.datums):
            at_centres = 2 * rank + (len(datum.letters) == 1)
            step = steps[at_centres]
            is_placed = order.taken[at_centres].shape[1] < sum(map(len, step.rows))
            for member in step.members if datum.modifier else ():
                radius = self._to_boundary(member, callout, rank, is_placed=is_placed)
                for point in member.extremes:
                    rows = self.space.shifts(point, member.feature.held_along)
                    if np.abs(rows @ shift.matrix).max(initial=0.0) > NEGLIGIBLE:
                        apart = rows @ (self._twist(member) - frame)
                        self.system.bounds.append(Bound(apart, (len(rows),), radius, self._shift))

    def _to_boundary(
        self, member: Member, citing: Callout, rank: int, *, is_placed: bool
    ) -> Linear:
        """The boundary is the MMC or LMC size, and the feature's tolerance to the earlier datums.

        That is its position where those datums already place it, and else its least tolerance.
        """
        feature, dimensions = member.feature, self.system.dimensions
        modifier, earlier = citing.datums[rank].modifier, set(_letters(citing.datums[:rank]))
        clearance = self._departure(member, modifier, citing.place)
        own = [
            each
            for each in feature.callouts
            if set(_letters(each.datums)) <= earlier
            and (each.holds != "orientation" or not is_placed)
            and (each.datums or len(feature.centres) > 1)
        ]
        if not own:
            return clearance

        def against(callout: Callout) -> float:
            """The bonus that a zone has at the other limit of size widens this boundary."""
            is_opposed = callout.modifier not in ("", modifier)
            return dimensions[feature.size].half_width if is_opposed else 0.0

        least = min(own, key=lambda each: dimensions[each.dimension].half_width + against(each))
        widening = self.variables.constant(against(least) * self._zone_growth)
        return clearance + self._half_zone(feature, least) + widening

    def _departure(self, member: Member, modifier: str, place: Place) -> Linear:
        """Half of how far the feature's size is from its MMC or LMC."""
        feature = member.feature
        size = self.size(member, place)
        self.system.require_limits(feature.size, place, "its bonus or datum shift")
        limits = self.system.dimensions[feature.size]
        from_smallest = feature.is_internal == (modifier == "mmc")
        drawn = Linear(size.variables, np.ones((1, 1)))
        departure = drawn - self.variables.constant(limits.lower if from_smallest else limits.upper)
        return departure * (self._zone_growth / (2 if from_smallest else -2))

    def _half_zone(self, feature: Feature, callout: Callout) -> Linear:
        zone = self.variables.shared(Parameter("zone", callout.dimension, feature.name))
        return zone * self._zone_growth

    def _zone_twist(self, member: Member, callout: Callout) -> Linear:
        """Of the middle of the zone."""
        frame = self._cited_frame(member.feature, callout)
        if callout.unequal is None:
            return frame
        outside = self.variables.shared(Parameter("bias")) * (callout.unequal * self._zone_growth)
        offset = outside - self._half_zone(member.feature, callout)
        return frame + self.space.sliding(member.direction) @ offset

    def _zone(self, member: Member, callout: Callout) -> Iterator[Bound]:
        feature = member.feature
        if callout.holds == "orientation" and not feature.tilts:
            return
        radius = self._half_zone(feature, callout)
        if callout.modifier and feature.size:
            radius += self._departure(member, callout.modifier, callout.place)
        deviation = self._twist(member) - self._zone_twist(member, callout)
        shape = self._axis_rows if feature.is_round else self._surface_rows
        for rows, groups in shape(member, callout, deviation):
            yield Bound(rows, groups, radius, feature.name, callout.dimension)

    def _axis_rows(
        self, member: Member, callout: Callout, deviation: Linear
    ) -> Iterator[tuple[Linear, tuple[int, ...]]]:
        ends, ways = member.extremes, member.feature.held_along
        if callout.projected and member.feature.tilts:
            ends = ends[1] + np.outer([0.0, callout.projected], member.direction)
        rows = [self.space.shifts(end, ways) for end in ends]
        if callout.holds == "orientation":
            rows = [(rows[1] - rows[0]) / 2]
            if not callout.is_diameter:
                self._check_that_it_turns(member, callout)
        yield from ((each @ deviation, (2,)) for each in rows)

    def _check_that_it_turns(self, member: Member, callout: Callout) -> None:
        """Two parallel planes hold an axis as a Ø zone does, if the datums hold only one tilt."""
        _, order = self._steps(callout.datums)
        if not ranges(self.space.turns(_tilt_axes(member.feature)) @ order.open)[0].size:
            raise SpecError(needs_diameter(member.feature.name, callout.place))

    def _surface_rows(
        self, member: Member, callout: Callout, deviation: Linear
    ) -> Iterator[tuple[Linear, tuple[int, ...]]]:
        """At the corners of a parallelogram the worst is |shift| + |tilt| + |tilt|."""
        outline, normal = member.feature.outline, member.direction
        middle = self.space.shifts(member.centre, normal)
        is_free = callout.holds == "orientation"
        if outline is None:
            yield middle @ deviation, (1,)
        elif outline.spans is None:
            if is_free:
                along = self.space.sliding(normal)
                deviation += self.variables.motions("frame", member.name, along, member.centre)
            yield from ((self.space.shifts(p, normal) @ deviation, (1,)) for p in member.extremes)
        else:
            tilts = [self.space.shifts(member.centre + s, normal) - middle for s in outline.spans]
            groups = (2,) if outline.is_round else (1,) * len(tilts)
            if is_free:
                yield np.vstack(tilts) @ deviation, groups
            else:
                yield np.vstack([middle, *tilts]) @ deviation, (1, *groups)


def needs_diameter(feature: str, place: Place) -> Diagnostic:
    message = f"{feature} is round, so its zone needs a Ø: without one it has no direction"
    return Diagnostic(place, message, "write the zone as in Ø0.2")


def _letters(datums: Datums) -> list[str]:
    return [letter for datum in datums for letter in datum.letters]


def _seen(rows: Sequence[Array], twists: Sequence[Linear]) -> Linear:
    """What the rows of each datum feature read of its twist."""
    return Linear.stacked([each @ twist for each, twist in zip(rows, twists, strict=True)])


def _tilt_axes(feature: Feature) -> Array:
    if not feature.tilts or feature.direction is None:
        return np.empty((0, 3))
    return across(feature.direction)


def _error_axes(feature: Feature) -> Array:
    """That it may be made turned about. The edge of a flat problem does not roll."""
    if not feature.tilts or feature.direction is None:
        return np.empty((0, 3))
    if feature.outline and len(feature.outline.corners) == 2:
        edge = unit(feature.outline.corners[0] - feature.outline.corners[1])
        return np.array([feature.direction, np.cross(edge, feature.direction)])
    return np.vstack([feature.direction, across(feature.direction)])
