"""Warns of mates and callouts that can be worked out, but are unlikely to be what was meant."""

from collections.abc import Iterator

import numpy as np

from tolspec.geometry.contacts import MEETS, Contact
from tolspec.geometry.features import Callout, Feature, Part
from tolspec.geometry.joints import Mechanics
from tolspec.geometry.programme import Dimensions
from tolspec.geometry.twists import NEGLIGIBLE, sine, unit
from tolspec.model.assembly import Notice
from tolspec.model.figures import number
from tolspec.numerics.arrays import Array


def doubts(mechanics: Mechanics) -> Iterator[Notice]:
    dimensions = mechanics.bench.dimensions
    for seat in mechanics.seats.values():
        for mate, contacts in zip(seat.joint.mates, seat.contacts, strict=True):
            miss = max(_miss(each, dimensions) for each in contacts)
            if miss > MEETS * mechanics.space.radius:
                message = (
                    f"{' and '.join(mate.names)} are in line, but at least {number(miss, 4)} "
                    "apart, so they never touch; check their centres and how far each extends"
                )
                yield Notice("no-contact", message, mate.place)
    for part in mechanics.layout.parts.values():
        for feature in part.features.values():
            for callout in feature.callouts:
                found = (
                    *_on_attitude(callout, feature, part),
                    *_on_segments(callout, feature, dimensions),
                )
                yield from (
                    Notice("doubtful-callout", f"{feature.name}: {each}", callout.place)
                    for each in found
                )


def _miss(contact: Contact, dimensions: Dimensions) -> float:
    """How far apart two features lie, in the directions that their mate does not hold."""
    first, second = contact.members
    if contact.rests:
        outlined = (each.extremes for each in contact.members if each.feature.outline)
        sides = [side for each in outlined for side in np.roll(each, 1, axis=0) - each]
        normal = contact.along[0]
        ways = [
            w for side in sides for w in (np.cross(normal, side), side - normal * (side @ normal))
        ]
        usable = (unit(way) for way in ways if np.linalg.norm(way) > NEGLIGIBLE)
        return max((_apart(contact, way) for way in usable), default=0.0)
    if contact.kinds != ("hole", "pin"):
        return 0.0
    # A circle stands for a short bore, which may well be as long as it is wide.
    sizes = (dimensions[m.feature.size].nominal for m in (first, second) if m.feature.size)
    apart = _apart(contact, first.direction)
    return apart if apart > max(sizes, default=np.inf) else 0.0


def _apart(contact: Contact, way: Array) -> float:
    first, second = (each.extremes @ way for each in contact.members)
    return float(max(first.min() - second.max(), second.min() - first.max()))


def _on_attitude(callout: Callout, feature: Feature, part: Part) -> Iterator[str]:
    """Against its first datum, where that is one plane or one axis."""
    if callout.characteristic not in ("parallelism", "perpendicularity"):
        return
    letter, *common = callout.datums[0].letters
    datum = part.lettered[letter]
    if common or datum.kind == "point" or datum.direction is None or feature.direction is None:
        return
    off = sine(feature.direction, datum.direction), abs(float(feature.direction @ datum.direction))
    off_parallel, off_square = off if feature.is_round == datum.is_round else off[::-1]
    drawn = "angularity"
    if min(off) <= NEGLIGIBLE:
        drawn = "parallelism" if off_parallel < off_square else "perpendicularity"
    if drawn != callout.characteristic:
        yield (
            f"its {callout.characteristic} to {letter} does not suit the way that it lies, and is "
            f"counted as {drawn}; check the datum and the direction"
        )


def _on_segments(lower: Callout, feature: Feature, dimensions: Dimensions) -> Iterator[str]:
    if lower.holds != "pattern":
        return
    upper = next(each for each in feature.callouts if each.characteristic == lower.characteristic)
    cited, above = ([datum.letters for datum in each.datums] for each in (lower, upper))
    if cited != above[: len(cited)]:
        yield "the lower segment of a composite may only repeat the upper's datums, in their order"
    if dimensions[lower.dimension].half_width > dimensions[upper.dimension].half_width > 0:
        yield "the lower segment of its composite is looser than the upper; are they swapped?"
