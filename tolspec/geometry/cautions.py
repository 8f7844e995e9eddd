"""Warnings on parts and joints.

`doubts` are of mates and callouts that can be worked out, but are unlikely to be what was meant.
`cautions` are of a measure, of which rigid parts in small motions are a poor picture.
"""

from collections.abc import Iterator

import numpy as np

from tolspec.geometry.contacts import MEETS, Contact
from tolspec.geometry.describing import seats_of
from tolspec.geometry.extremes import Points
from tolspec.geometry.features import Callout, Feature, Part
from tolspec.geometry.joints import Mechanics
from tolspec.geometry.linear import Linear
from tolspec.geometry.programme import Dimensions
from tolspec.geometry.terms import Itemised, itemised
from tolspec.geometry.twists import NEGLIGIBLE, across, sine, unit
from tolspec.model.assembly import Notice
from tolspec.model.figures import amount, listing, number
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

_MATTERS = 0.1  # of the worst case
_SMALL_ANGLE = 0.17  # radians; beyond it an angle and its tangent differ by a hundredth


def doubts(mechanics: Mechanics) -> Iterator[Notice]:
    for check in (_idle_mates, _mates_out_of_reach, _doubtful_callouts):
        yield from check(mechanics)


def _idle_mates(mechanics: Mechanics) -> Iterator[Notice]:
    for seat in mechanics.seats.values():
        joint = seat.joint
        for index, mate in enumerate(joint.mates):
            if not seat.freedoms([index]).size and index not in seat.floating:
                message = (
                    f'{mate} holds nothing: the earlier mates of "{joint.name}" leave it no freedom'
                )
                yield Notice("idle-mate", message, mate.place)
        if joint.fastener and not any(each[0].is_fastened for each in seat.contacts):
            message = f'"{joint.name}" mates no two holes, so tolspec ignores its "fastener"'
            yield Notice("ignored-key", message, joint.place)


def _mates_out_of_reach(mechanics: Mechanics) -> Iterator[Notice]:
    for seat in mechanics.seats.values():
        for mate, contacts in zip(seat.joint.mates, seat.contacts, strict=True):
            miss = max(_miss(each, mechanics.system.dimensions) for each in contacts)
            if miss > MEETS * mechanics.space.radius:
                message = (
                    f"{' and '.join(mate.names)} are in line, but at least {number(miss, 4)} "
                    "apart, so they never touch; check their centres and how far each extends"
                )
                yield Notice("no-contact", message, mate.place)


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


def _doubtful_callouts(mechanics: Mechanics) -> Iterator[Notice]:
    for part in mechanics.layout.parts.values():
        for feature in part.features.values():
            for callout in feature.callouts:
                on_segments = _on_segments(callout, feature, mechanics.system.dimensions)
                for doubt in (*_on_attitude(callout, feature, part), *on_segments):
                    yield Notice("doubtful-callout", f"{feature.name}: {doubt}", callout.place)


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


def cautions(stack: Stack) -> Iterator[Notice]:
    form = itemised(stack)
    yield from _on_edges(form)
    yield from _on_tilts(form)
    yield from _on_second_order(form)


def _levers(form: Itemised, probe: Linear) -> Array:
    """Of motions that the model leaves out: a row for each linear quantity of the measure."""
    linear, programme = form.evaluation.extremes.linear, form.gauge.programme
    if programme.is_closed_form(linear) and not any(
        np.isin(probe.variables, each.parameters).any() for each in programme.clusters(linear)
    ):
        return linear.over(probe.variables)
    found = programme.balance(linear, form.sized)
    return Linear(found.parameters, found.direct).over(probe.variables)


def _half_range(form: Itemised) -> float:
    return max((each.high - each.low) / 2 for each in form.evaluation.spreads)


def _reach(form: Itemised, quantities: Linear) -> Array:
    """How far each can stray from 0, by what the callouts bound."""
    gauge, both = form.gauge, Linear.stacked([quantities, -quantities])
    dimensions = {**gauge.given, **form.sized}
    try:
        most = gauge.mechanics.programme_for(both).most(both, dimensions)
    except NotConvergedError:  # of a float that the measure itself does without
        most = gauge.mechanics.zones.most(both, dimensions)
    return np.asarray(np.abs(np.split(most, 2)).max(axis=0))


def _on_edges(form: Itemised) -> Iterator[Notice]:
    requirement, seats = form.stack.requirement, seats_of(form.gauge.request, form.gauge.mechanics)
    for edge in (each for seat in seats for each in seat.edges()):
        if lever := float(np.abs(_levers(form, edge.probe)).max()):
            more = lever * float(_reach(form, edge.lift).max())
            if more > _MATTERS * _half_range(form):
                message = (
                    f"{requirement.stem} takes {edge.mate} to touch at its centre; tilted, it "
                    f"touches at an edge, which may add {amount(more, requirement.unit, 2)}"
                )
                yield Notice("edge-contact", message, edge.mate.place)


def _on_tilts(form: Itemised) -> Iterator[Notice]:
    """A force and two moments on a plane tell where the measure acts on it."""
    gauge, requirement = form.gauge, form.stack.requirement
    radius = gauge.mechanics.space.radius
    for member, probe in gauge.mechanics.system.probes:
        outline, normal = member.feature.outline, member.direction
        levers = _levers(form, probe)
        for force, *moments in levers[np.abs(levers).max(axis=1) > NEGLIGIBLE / radius].tolist():
            arm = radius * np.cross(normal, np.array(moments) @ across(normal))
            if outline and not (force and outline.holds(arm / force, normal)):
                message = (
                    f"{requirement.stem} acts outside the outline of {member.name}, whose ± "
                    "dimension moves it but never tilts it; a profile would count the tilt"
                )
                yield Notice("no-tilt", message, member.feature.place)
                break


def _on_second_order(form: Itemised) -> Iterator[Notice]:
    gauge, requirement = form.gauge, form.stack.requirement
    request, mechanics = gauge.request, gauge.mechanics
    seats = seats_of(request, mechanics)
    ends = [*request.first[:1], *request.second[:1]]
    touching = [m for seat in seats for each in seat.contacts for m in each[0].members]
    bent = {m.feature.name: m.feature.curvature for m in (*ends, *touching) if m.feature.curvature}
    astray = 0.0 if request.kind == "angle" else sum(bent.values()) * request.factor
    if astray > _MATTERS * _half_range(form):
        message = (
            f"{requirement.stem} takes the coordinates of {listing(list(bent))} to be linear in "
            "their dimensions, and they are far from it"
        )
        yield Notice("nonlinear", message, requirement.place)
    if not ends:
        return
    (a, b), space = ends, mechanics.space
    relative = mechanics.twist(b, a.feature.part) - mechanics.twist(a, a.feature.part)
    turns = _reach(form, space.turns(np.eye(3)) @ relative) / space.radius
    if request.kind == "angle":
        matters = turns.max() > _SMALL_ANGLE
    else:
        arms = [b.centre - each.centre for each in (a, *touching)]
        error = _second_order(form, turns, arms, relative) * request.factor
        matters = error > max(_MATTERS * _half_range(form), 1e-9 * space.radius * request.factor)
    if matters:
        message = (
            f"{requirement.stem} takes all motions to be small, but {b.name} may turn by "
            f"{number(np.degrees(turns.max()), 2)}° or move so far aside that this matters"
        )
        yield Notice("nonlinear", message, requirement.place)


def _second_order(form: Itemised, turns: Array, arms: list[Array], relative: Linear) -> float:
    """A turn θ shortens an arm r by θ²r/2, and a sideways move s lengthens a distance by s²/2d."""
    request, space = form.gauge.request, form.gauge.mechanics.space
    a, b = request.first[0], request.second[0]
    way = request.direction
    if way is None and a.feature.kind == "plane":
        way = a.direction
    if way is not None:
        tilt = np.linalg.norm(np.abs(across(way)) @ turns)
        return float(tilt**2 / 2 * max(abs(arm @ way) for arm in arms))
    ways = np.eye(3) if request.kind == "distance" else a.feature.held_along
    error = float(turns @ turns / 2 * max(np.linalg.norm(ways @ arm) for arm in arms))
    between = (ways @ arms[0]) @ ways
    if isinstance(form.gauge.shape, Points) and (distance := np.linalg.norm(between)):
        aside = across(between / distance) @ ways.T @ ways
        sideways = _reach(form, space.shifts(b.centre, aside) @ relative)
        error += float(np.sum(sideways**2) / (2 * distance))
    return error
