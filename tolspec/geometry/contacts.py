"""How two features touch at nominal: where, in which directions, and whether they meet at all."""

import math
from typing import NamedTuple

import numpy as np

from tolspec.geometry.features import Mate, Member
from tolspec.geometry.twists import NEGLIGIBLE, across, unit
from tolspec.geometry.zones import System
from tolspec.model.figures import number
from tolspec.numerics.arrays import Array

MEETS = 1e-6  # of the assembly's radius: the widest gap that counts as none

_RESTING = {("plane", "plane"), ("plane", "point"), ("point", "point"), ("pin", "plane")}
_RESTING |= {("plane", "tab")}
_FITTING = {("hole", "pin"), ("pin", "slot"), ("slot", "tab")}
_FASTENED = {("hole", "hole"), ("hole", "slot"), ("slot", "slot")}


class Contact(NamedTuple):
    located: Member
    other: Member
    point: Array  # where it acts
    along: Array  # the directions that it holds
    tilts: Array  # the axes about which it holds
    kinds: tuple[str, str]  # in alphabetical order

    @property
    def rests(self) -> bool:
        """As against a fit, which may have clearance."""
        return self.kinds in _RESTING

    @property
    def is_fastened(self) -> bool:
        return self.kinds in _FASTENED

    @property
    def members(self) -> tuple[Member, Member]:
        return self.located, self.other

    @property
    def resting_size(self) -> Member | None:
        """The pin or tab that rests against a plane, and so stands off by half its size."""
        return next((m for m in self.members if m.feature.has_size), None) if self.rests else None


def contacts_of(mate: Mate, system: System) -> list[Contact]:
    """Each member of a pattern goes with the nearest one of the other that it meets."""
    first, second = sorted((mate.located[0].feature.kind, mate.other[0].feature.kind))
    if (first, second) not in _RESTING | _FITTING | _FASTENED:
        fix = "mate flats with flats, points or pins; and holes or slots with pins, tabs or holes"
        raise mate.place.refusal(f"a {first} cannot mate with a {second}", fix)
    along, tilts = _held(mate, mate.located[0], mate.other[0])
    if mate.located[0].feature.kind == "plane":
        pairs = [(mate.located[0], other) for other in mate.other]
    else:
        pairs = [(each, _partner(each, mate, along)) for each in mate.located]
    contacts = [Contact(*pair, _point(*pair), along, tilts, (first, second)) for pair in pairs]
    for contact in contacts:
        _check_meeting(contact, mate, system)
    return contacts


def engaged(first: Member, second: Member) -> Array:
    """The points at which a fit must clear: none if the two do not reach each other."""
    if not (first.feature.tilts and second.feature.tilts):
        return _point(first, second)[None]
    if not (first.feature.is_round and second.feature.is_round):
        return min(first, second, key=lambda m: (not m.feature.is_round, _span(m))).extremes
    axis, middle = first.direction, first.centre
    ends = np.sort([(each.extremes - middle) @ axis for each in (first, second)])
    low, high = ends[:, 0].max(), ends[:, 1].min()
    return np.asarray(middle + np.outer([low, high] if high > low else [], axis))


def _span(member: Member) -> float:
    return float(np.linalg.norm(member.extremes - member.centre, axis=1).max())


def _partner(member: Member, mate: Mate, along: Array) -> Member:
    apart = np.array([other.centre for other in mate.other]) - member.centre
    misses = np.round(np.linalg.norm(apart @ along.T, axis=1), 9)
    return mate.other[int(np.lexsort((np.linalg.norm(apart, axis=1), misses))[0])]


def _point(located: Member, other: Member) -> Array:
    """The located feature's centre; but a surface touches a point or a pin where that is."""

    def breadth(member: Member) -> tuple[int, bool, bool]:
        feature = member.feature
        rank = {"point": 0, "hole": 1, "pin": 1, "tab": 2, "slot": 2, "plane": 3}[feature.kind]
        return rank, feature.threaded, feature.tilts

    return min(located, other, key=breadth).centre


def _held(mate: Mate, located: Member, other: Member) -> tuple[Array, Array]:
    directed = [each for each in (located, other) if each.feature.direction is not None]
    if not directed:
        return np.eye(3), np.empty((0, 3))  # a ball joint
    guide = min(directed, key=lambda each: (each.feature.is_round, each.feature.kind == "point"))
    tilts = across(guide.direction)
    if len(directed) == 2:
        _check_attitude(mate, located, other)
        if located.feature.is_round != other.feature.is_round:
            tilts = unit(np.cross(located.direction, other.direction))[None]
    holds_tilts = located.feature.tilts and other.feature.tilts
    return guide.feature.held_along, tilts if holds_tilts else np.empty((0, 3))


def _check_attitude(mate: Mate, located: Member, other: Member) -> None:
    names, cosine = " and ".join(mate.names), located.direction @ other.direction
    # A point may lie on a curved surface, where its normal is not that of the plane.
    is_point_on_plane = {located.feature.kind, other.feature.kind} == {"plane", "point"}
    if not is_point_on_plane and (off := located.askew_to(other)) > NEGLIGIBLE:
        angle = number(math.degrees(math.asin(min(off, 1.0))), 4)
        fix = 'check each "normal" or "axis", and the "place" of each part'
        raise mate.place.refusal(f"{names} do not meet: they are {angle}° askew", fix)
    if not (located.feature.has_size or other.feature.has_size) and cosine > 0:
        fix = 'a "normal" points out of the material, so those of two faces that touch are opposed'
        raise mate.place.refusal(f"{names} face the same way", fix)


def _check_meeting(contact: Contact, mate: Mate, system: System) -> None:
    located, other = contact.members
    apart = located.centre - other.centre
    miss = float(np.linalg.norm(apart if contact.kinds[0] == "point" else contact.along @ apart))
    how = "coaxial" if len(contact.along) == 2 else "coplanar"
    if sized := contact.resting_size:
        if not sized.feature.size:
            message = f"{sized.name} needs its size to rest against a plane"
            raise mate.place.refusal(message, 'give it a "size"')
        plane = other if sized is located else located
        height = float((sized.centre - plane.centre) @ plane.direction)
        miss, how = abs(height - system.dimensions[sized.feature.size].nominal / 2), "tangent"
    if miss > MEETS * system.space.radius:
        message = f"{located.name} and {other.name} do not meet: they are {number(miss, 6)} apart"
        fix = f"mates must be {how} at nominal; tolspec closes no gap, so correct the coordinates"
        raise mate.place.refusal(message, fix)
    if not (contact.rests or contact.is_fastened or len(engaged(located, other))):
        message = f"{located.name} and {other.name} do not meet: neither reaches into the other"
        raise mate.place.refusal(message, 'check their centres and each "length"')
