"""Resolves every requirement, and expands one with `temperatures` into one for each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, cast

from tolspec.compiler.linearise import Formula, Loop, Tangent
from tolspec.compiler.names import named_dimension
from tolspec.compiler.scale import Scale, tolerance_in
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Requirement, Risk
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError
from tolspec.spec.loader import MOST_ENTRIES, Spec
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.notation import Deviations

if TYPE_CHECKING:
    from tolspec.compiler.formulas import Formulas

_RIVALS = (("loop", "response"), ("tolerance", "min"), ("tolerance", "max"))
_NEEDS = {"target": "tolerance", "screen": "series"}


def resolve_requirements(
    spec: Spec, dimensions: Mapping[str, Dimension], lengths: str
) -> dict[str, Requirement]:
    section = spec.root.section("requirements")
    formulas = None
    has_responses = any("response" in node for node in section.entries.values())
    if has_responses or any(key in spec.root for key in ("derived", "unknowns", "equations")):
        from tolspec.compiler.formulas import resolve_formulas  # a plain stack needs none of it

        formulas = resolve_formulas(spec, dimensions, lengths)

    resolved: dict[str, Requirement] = {}
    for name, node in section.entries.items():
        if node.rejected:
            continue
        _check_keys(node, section.keys[name], spec.mistakes)
        risk = _read_risk(node.section("risk"), spec.mistakes)
        source = _read_source(node, dimensions, formulas, lengths, spec)
        for each in _expand(section.keys[name], node, source, risk, spec.mistakes):
            if resolved.setdefault(each.name, each) is not each:
                message = f'there would be two requirements called "{each.name}"'
                spec.mistakes.add(Diagnostic(each.place, message, "list each temperature once"))
            if len(resolved) > MOST_ENTRIES["requirements"]:
                message = (
                    f"with its temperatures, the spec passes {len(resolved) - 1:,} requirements"
                )
                raise SpecError(Diagnostic(each.place, message, "check only the extremes"))
    return resolved


def _check_keys(node: Node, name: Node, mistakes: Mistakes) -> None:
    if node.is_sound and "loop" not in node and "response" not in node:
        fix = 'give it a "loop", as in {A: 1, B: -1}, or a "response"'
        mistakes.reject(name, f'"{name.text}" does not say what it measures', fix)
    for rivals in _RIVALS:
        mistakes.allow_one_of(node, *rivals)
    for key, needed in _NEEDS.items():
        if node.get(key) and needed not in node:
            mistakes.reject_key(node, key, f'"{key}" needs "{needed}" beside it', "add it")


def _read_risk(node: Node, mistakes: Mistakes) -> Risk:
    if not isinstance(node.value, dict):
        return Risk("any" if node.text == "any" else "zero")
    mistakes.allow_one_of(node, "sigma", "cpk", "ppm")
    mistakes.allow_one_of(node, "shift", "inflate")
    kind = next((key for key in ("sigma", "cpk", "ppm") if key in node), None)
    if kind is None and node.is_sound:
        mistakes.reject(node, "this risk has no level", 'give "sigma", "cpk" or "ppm"')
    for drift in filter(node.get, ("shift", "inflate") if kind in ("sigma", "cpk") else ()):
        fix = "six sigma with a 1.5 shift is {ppm: 3.4, shift: 1.5}"
        mistakes.reject_key(node, drift, f'"{drift}" goes only with "ppm"', fix)
    if kind is None or not node.is_sound:
        return Risk()
    return Risk(
        cast(Literal["sigma", "cpk", "ppm"], kind),
        node[kind].number,
        node.number_or("shift", 0),
        node.number_or("inflate", 1),
    )


def _read_source(
    node: Node,
    dimensions: Mapping[str, Dimension],
    formulas: "Formulas | None",
    lengths: str,
    spec: Spec,
) -> Loop | Formula | None:
    unit = units.canonical(node.words("unit")) if node.get("unit") else None
    if loop := node.get("loop"):
        found = [named_dimension(key, dimensions, spec) for key in loop.keys.values()]
        if not (all(found) and loop.is_sound):
            return None
        terms = tuple((d, loop[d.name].number) for d in found if d)
        shared = {d.unit for d, _ in terms}
        return Loop(terms, _shared_unit(shared, lengths) if unit is None else unit)
    written = node.get("response")
    if not (written and formulas and (expression := formulas.read(written))):
        return None
    inferred = formulas.unit(expression)
    if inferred == "deg" and units.is_angle(unit):
        message = f'with "unit: {unit}" the response is taken in radians, and this is in degrees'
        spec.mistakes.reject(written, message, "remove degrees(...) from it")
        return None
    computed_in = "rad" if units.is_angle(unit) else lengths
    if unit is None:
        unit = computed_in = inferred or ""
    return Formula(expression, formulas, unit, computed_in)


def _shared_unit(of_terms: set[str], lengths: str) -> str:
    if len(of_terms) == 1:
        return next(iter(of_terms))
    if all(map(units.is_angle, of_terms)):
        return "deg"
    return lengths if lengths in of_terms else ""


def _expand(
    name: Node, node: Node, source: Loop | Formula | None, risk: Risk, mistakes: Mistakes
) -> Iterator[Requirement]:
    if source is None:
        return
    series = int(node.number_or("series", 1))

    def along(tangent: Tangent, requirement: Requirement) -> Requirement:
        return replace(
            requirement,
            sensitivities=tangent.sensitivities,
            nominal=series * tangent.nominal,
            constant=tangent.constant,
            response=tangent.response,
        )

    blank = Requirement(
        name=name.text,
        unit=source.unit,
        sensitivities={},
        nominal=0.0,
        formula=node.words("response"),
        risk=risk,
        series=series,
        label=node.words("label"),
        place=name.place,
    )
    with mistakes.reading(node.get("response") or node["loop"]):
        # The limits stand where they do at 20 °C; otherwise they would follow the expansion.
        drawn = _with_limits(along(source.tangent(None), blank), node, mistakes)
        if isinstance(source, Formula) and drawn.response and drawn.response.angles.outputs:
            limits = (limit / series for limit in (drawn.min, drawn.max) if limit is not None)
            source = replace(source, limits=tuple(limits))
            drawn = along(source.tangent(None), drawn)
        temperatures = node.section("temperatures")
        if not temperatures.items:
            yield drawn
        for degrees in (each.number + 0.0 for each in temperatures.items if not each.rejected):
            warmed = along(source.tangent(degrees), drawn)
            yield replace(warmed, name=f"{drawn.name}@{degrees:g}", temperature=degrees)


def _with_limits(requirement: Requirement, node: Node, mistakes: Mistakes) -> Requirement:
    scale = Scale(requirement.unit, requirement.unit, requirement.nominal / requirement.series)
    read: dict[str, float] = {}
    for key in filter(node.get, ("min", "max", "target", "screen")):
        with mistakes.reading(node[key]):
            read[key] = scale.spread(node[key]) if key == "screen" else scale.size(node[key])
    if (written := node.get("tolerance")) and written.is_sound:
        with mistakes.reading(written):
            target = read.get("target", requirement.nominal)
            tolerance = tolerance_in(written)
            if not isinstance(tolerance, Deviations):
                raise InputError("a requirement cannot have an ISO class", 'give "min" and "max"')
            plus, minus = replace(scale, nominal=target).deviations(tolerance)
            read |= {"min": target + minus, "max": target + plus}
    least, most = read.get("min"), read.get("max")
    if least is not None and most is not None and least > most:
        message = f'the limits are reversed: "min" ({least:g}) is above "max" ({most:g})'
        mistakes.reject(node["min"], message, "swap them")
    follows = "tolerance" in node and "target" not in node
    return replace(
        requirement, min=least, max=most, screen=read.get("screen"), follows_nominal=follows
    )
