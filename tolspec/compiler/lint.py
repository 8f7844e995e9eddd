"""Warns of what is allowed in a spec but is probably not what its author meant."""

from collections.abc import Container, Iterator

from tolspec.compiler.dimensions import (
    counted_diameter,
    is_counted_diameter,
    is_radius,
    radius_as_diameter,
)
from tolspec.compiler.sizes import leaves_its_limits
from tolspec.design import Design
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import listing
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Stack
from tolspec.spec import units

_PROCESS_KEYS = ("process", "sigma", "mean", "cp", "cpk", "distribution", "k", "inflation")


def lint(assembly: Assembly, design: Design, on_parts: Container[str]) -> Iterator[Notice]:
    """A drawing has callouts that no measure needs, so those `on_parts` are never unused."""
    for dimension in assembly.relevant:
        is_used = dimension.name in assembly.used or dimension.name in on_parts
        yield from _on_dimension(dimension, is_used=is_used)
        yield from _on_files(dimension, design)
        for name in dimension.origin.marking.features:
            if (size := assembly.dimensions.get(name)) and is_radius(size):
                yield Notice("radius", "; ".join(radius_as_diameter(size)), size.origin.place)
    for stack in (each for each in assembly.stacks.values() if not each.requirement.measure):
        if stack.requirement.temperature is not None:
            yield from _on_growth(stack, assembly)
        yield from _on_signs(stack)
        yield from _on_zones(stack)
        if not design.has_real_units:
            yield from _on_radians(stack, design)
    yield from _on_mechanism(assembly, design)
    yield from design.report.notices
    for part in filter(None, design.structure.parts.values() if design.structure else ()):
        yield from (Notice(*caution, part.name.place) for caution in part.cautions)
    for stated in design.dimensions.values():
        if stated and stated.size and leaves_its_limits(stated.size):
            message = f"{stated.name.value} keeps its limits, so its new nominal moves no part"
            yield Notice("ignored-key", message, stated.name.place)


def _on_dimension(dimension: Dimension, *, is_used: bool) -> Iterator[Notice]:
    name, place = dimension.name, dimension.origin.place
    if not is_used:
        yield Notice("unused-dimension", f"{name} is in no requirement's loop or response", place)
    if is_counted_diameter(dimension):
        yield Notice("counted-diameter", "; ".join(counted_diameter(dimension)), place)
    for code, message in dimension.process.study.concerns if dimension.process.study else ():
        if code != "not-normal" or not dimension.process.shape.measured:
            yield Notice(code, f"{name}: {message}", place)
    for candidates, why in _ignored_keys(dimension):
        if keys := [f'"{key}"' for key in candidates if key in dimension.origin.keys]:
            yield Notice("ignored-key", f"{name} {why}, so tolspec ignores {listing(keys)}", place)


def _on_files(dimension: Dimension, design: Design) -> Iterator[Notice]:
    """What the readers of its model and of its measurements have found doubtful."""
    if (stated := design.dimension(dimension.name)) and stated.size:
        data = stated.process.data
        for code, message in (*stated.size.cautions, *(data.value.cautions if data else ())):
            yield Notice(code, f"{dimension.name}: {message}", dimension.origin.place)


def _ignored_keys(dimension: Dimension) -> Iterator[tuple[tuple[str, ...], str]]:
    if dimension.kind is Kind.FIXED:
        yield (*_PROCESS_KEYS, "sorted_out"), "is fixed, and always taken at its worst"
    elif dimension.kind is Kind.SET and not dimension.half_width:
        yield ("process", "sigma", "mean"), "has a tolerance of 0, and is a constant"
    elif dimension.process.sigma is not None and not dimension.cost.model:
        yield ("cp", "cpk"), "has a sigma of its own"
    if dimension.kind is not Kind.VARIABLE:
        yield ("cost", "grades"), "keeps its tolerance"


def _on_mechanism(assembly: Assembly, design: Design) -> Iterator[Notice]:
    responses = (each.response for each in assembly.requirements.values() if each.response)
    solved = {name for each in responses for block in each.blocks for name in block.unknowns}
    for name, unknown in design.definitions.unknowns.items():
        if unknown and name not in solved:
            message = f"no response uses {name}, so nothing checks that its mechanism always closes"
            yield Notice("unused-unknown", message, unknown.name.place)


def _on_growth(stack: Stack, assembly: Assembly) -> Iterator[Notice]:
    requirement = stack.requirement
    floats = (t.dimension.origin.marking for t in stack.terms if t.name in requirement.floats)
    names = [*requirement.sensitivities, *(n for each in floats for n in each.features)]
    parts = [assembly.dimensions[each] for each in dict.fromkeys(names)]
    # A resistor beside one that drifts is as likely to have been forgotten as a length is.
    drifting = [units.Unit.read(d.unit).kinds for d in parts if d.origin.cte is not None]

    def would_grow(unit: str) -> bool:
        return units.is_length(unit) or bool(drifting and units.Unit.read(unit).kinds in drifting)

    without = (d for d in parts if d.nominal and d.origin.cte is None)
    if rigid := [d.name for d in without if would_grow(d.unit)]:
        yield without_cte(requirement, rigid)


def without_cte(requirement: Requirement, names: list[str]) -> Notice:
    message = f'{listing(names)} will not expand, for want of a "cte" (0 says so)'
    return Notice("no-cte", f"{requirement.stem}: {message}", requirement.place)


def _on_signs(stack: Stack) -> Iterator[Notice]:
    requirement = stack.requirement
    twice = [t.name for t in stack.terms if t.sensitivity < 0 and t.dimension.nominal < 0]
    if twice and not requirement.formula:
        why = "a negative nominal and a negative sensitivity cancel"
        yield Notice("signs", f"{requirement.stem} adds {listing(twice)}: {why}", requirement.place)


def _on_zones(stack: Stack) -> Iterator[Notice]:
    name, place = stack.requirement.stem, stack.requirement.place
    terms = {term.name: term for term in stack.terms if term.dimension.half_width}
    markings = {each: term.dimension.origin.marking for each, term in terms.items()}
    for zone, marking in markings.items():
        size = marking.features[0] if marking.modifier else ""
        if size in markings and not markings[size].feature and stack.is_linear:
            message = (
                f"{name} takes the full bonus of {zone} at any size of {size}, which is cautious; "
                f'give {size} "feature: hole" or "feature: pin" for the true worst case'
            )
            yield Notice("hole-or-pin", message, place)
    are_runouts = terms and all(each.geometric == "runout" for each in markings.values())
    if are_runouts and stack.is_linear and all(abs(t.sensitivity) < 2 for t in terms.values()):
        message = (
            f"{name} is how far the axis is off centre, which is half of what an indicator reads; "
            "for the total indicator reading, give each runout a sensitivity of 2"
        )
        yield Notice("runout", message, place)


def _on_radians(stack: Stack, design: Design) -> Iterator[Notice]:
    requirement, given = stack.requirement, {term.dimension.unit for term in stack.terms}
    if requirement.unit != "rad" or not requirement.has_limits:
        return
    stated = design.requirements[requirement.stem]
    is_said = stated.unit or "rad" in given or any(x.value.unit for x in stated.limits.values())
    if "deg" in given or not is_said:
        advice = 'for degrees, write "unit: deg"'
        message = f"{requirement.stem} is an angle with limits in radians; {advice}"
        yield Notice("units", message, requirement.place)
