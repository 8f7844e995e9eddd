"""Warns where rigid parts in small motions are a poor picture of a measure."""

from collections.abc import Iterator

import numpy as np

from tolspec.geometry.describing import seats_of
from tolspec.geometry.extremes import Points
from tolspec.geometry.linear import Linear
from tolspec.geometry.terms import Itemised, itemised
from tolspec.geometry.twists import NEGLIGIBLE, across
from tolspec.model.assembly import Notice
from tolspec.model.figures import amount, listing, number
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

_MATTERS = 0.1  # of the worst case
_SMALL_ANGLE = 0.17  # radians; beyond it an angle and its tangent differ by a hundredth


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
    requirement = form.stack.requirement
    for edge in (
        each for seat in seats_of(form.gauge.request, form.gauge.mechanics) for each in seat.edges()
    ):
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
    for member, probe in gauge.mechanics.bench.probes:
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
        error += float(
            np.sum(_reach(form, space.shifts(b.centre, aside) @ relative) ** 2) / (2 * distance)
        )
    return error
