"""Warns of what is allowed in a spec but is probably not what its author meant."""

from collections.abc import Iterator

from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import listing
from tolspec.model.stack import Stack
from tolspec.spec import units
from tolspec.spec.loader import Spec

_PROCESS_KEYS = ("process", "sigma", "mean", "cp", "cpk", "distribution", "k", "inflation")


def lint(assembly: Assembly, spec: Spec) -> tuple[Notice, ...]:
    notices: list[Notice] = []
    for dimension in assembly.relevant:
        notices += _on_dimension(dimension, dimension.name in assembly.used, spec)
    for stack in assembly.stacks.values():
        notices += _on_stack(stack)
    return tuple(dict.fromkeys([*notices, *_on_mechanism(assembly, spec)]))


def _on_dimension(dimension: Dimension, is_used: bool, spec: Spec) -> Iterator[Notice]:
    name, place, node = dimension.name, dimension.origin.place, spec.dimensions[dimension.name].node
    if not is_used:
        yield Notice("unused-dimension", f"{name} is in no requirement's loop or response", place)
    for code, message in dimension.process.study.concerns if dimension.process.study else ():
        yield Notice(code, f"{name}: {message}", place)
    for candidates, why in _ignored_keys(dimension):
        if keys := [f'"{key}"' for key in candidates if key in node]:
            yield Notice("ignored-key", f"{name} {why}, so tolspec ignores {listing(keys)}", place)


def _ignored_keys(dimension: Dimension) -> Iterator[tuple[tuple[str, ...], str]]:
    if dimension.kind is Kind.FIXED:
        yield _PROCESS_KEYS, "is fixed, and always taken at its worst"
    elif dimension.kind is Kind.SET and not dimension.half_width:
        yield ("process", "sigma", "mean"), "has a tolerance of 0, and is a constant"
    elif dimension.process.sigma is not None and not dimension.cost.model:
        yield ("cp", "cpk"), "has a sigma of its own"
    if dimension.kind is not Kind.VARIABLE:
        yield ("cost", "grades"), "keeps its tolerance"


def _on_mechanism(assembly: Assembly, spec: Spec) -> Iterator[Notice]:
    responses = (each.response for each in assembly.requirements.values() if each.response)
    solved = {name for each in responses for block in each.blocks for name in block.unknowns}
    for name, key in spec.root.section("unknowns").keys.items():
        if name not in solved:
            message = f"no response uses {name}, so nothing checks that its mechanism always closes"
            yield Notice("unused-unknown", message, key.place)


def _on_stack(stack: Stack) -> Iterator[Notice]:
    requirement = stack.requirement
    name, place = requirement.stem, requirement.place
    parts = [term.dimension for term in stack.terms]
    if requirement.temperature is not None:
        sized = [d for d in parts if d.nominal and units.is_length(d.unit)]
        if rigid := [d.name for d in sized if d.origin.cte is None]:
            message = f'{name}: {listing(rigid)} will not expand, for want of a "cte" (0 says so)'
            yield Notice("no-cte", message, place)
    twice = [t.name for t in stack.terms if t.sensitivity < 0 and t.dimension.nominal < 0]
    if twice and not requirement.formula:
        message = (
            f"{name} adds {listing(twice)}: a negative nominal and a negative sensitivity cancel"
        )
        yield Notice("signs", message, place)
    added = {term.dimension.unit for term in stack.terms if abs(term.sensitivity) == 1}
    if not requirement.formula and len(added) > 1:
        message = f"{name} adds {listing(sorted(added))} as if they were one unit"
        yield Notice("units", message, place)
    if requirement.unit == "rad" and requirement.has_limits and any(d.unit == "deg" for d in parts):
        message = f'{name} is an angle with limits in radians; for degrees, write "unit: deg"'
        yield Notice("units", message, place)
