"""Resolves `derived`, `unknowns` and `equations`, and turns a response into a function."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from tolspec.compiler.scale import Scale, quantity_in
from tolspec.model.dimension import Dimension
from tolspec.model.expression import Expression, parse, parse_equation
from tolspec.model.expression_graph import derived_cycle, free_names
from tolspec.model.expression_units import infer_unit
from tolspec.model.mechanism import Mechanism, solve_mechanism
from tolspec.model.response import Response, build_response
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Spec
from tolspec.spec.nodes import Node

_CONVERTED = re.compile(r"\bradians\(\s*(\w+)\s*\)")


@dataclass(frozen=True)
class Formulas:
    """What a response may draw on."""

    spec: Spec
    dimensions: Mapping[str, Dimension]
    names: Collection[str]
    unit_of: Mapping[str, str]  # of dimensions and unknowns, as written
    derived: Mapping[str, Expression]
    mechanism: Mechanism | None

    def read(self, node: Node) -> Expression | None:
        """None when it has a mistake, or depends on something that has one."""
        expression = _parsed(node, parse, self.names, self.unit_of, self.spec)
        solved = self.mechanism.solution if self.mechanism else {}
        is_usable = expression and all(
            name in self.dimensions or name in solved
            for name in free_names([expression], self.derived)
        )
        return expression if is_usable else None

    def unit(self, expression: Expression) -> str | None:
        seen = {name: "rad" if units.is_angle(u) else u for name, u in self.unit_of.items()}
        return infer_unit(expression, self.derived, seen)

    def response(
        self,
        expression: Expression,
        output_scale: float,
        temperature: float | None,
        limits: Sequence[float],
    ) -> Response:
        drawn = _input_scales(self.dimensions, None)
        return build_response(
            expression,
            derived=self.derived,
            mechanism=self.mechanism,
            scales=_input_scales(self.dimensions, temperature),
            output_scale=output_scale,
            nominal={
                name: d.count * d.nominal * drawn[name] for name, d in self.dimensions.items()
            },
            limits=limits,
        )


def resolve_formulas(spec: Spec, dimensions: Mapping[str, Dimension], lengths: str) -> Formulas:
    derived_nodes, unknown_nodes = spec.root.section("derived"), spec.root.section("unknowns")
    names = dict.fromkeys(spec.dimensions)
    for section in (derived_nodes, unknown_nodes):
        for name in section.entries:
            if name in names:
                message = f'"{name}" is defined twice'
                spec.mistakes.reject_key(section, name, message, "give it another name")
            names[name] = None
    guesses, unknown_units = _read_unknowns(unknown_nodes, lengths, spec)
    unit_of = {name: d.unit for name, d in dimensions.items()} | unknown_units

    derived = {
        name: expression
        for name, node in derived_nodes.entries.items()
        if (expression := _parsed(node, parse, names, unit_of, spec))
    }
    if cycle := derived_cycle(derived):
        message = f"these names are defined by one another: {' → '.join(cycle)}"
        spec.mistakes.reject(derived_nodes[cycle[0]], message, 'use "unknowns" and "equations"')
        derived = {}
    listed = spec.root.section("equations").items
    equations = [e for node in listed if (e := _parsed(node, parse_equation, names, unit_of, spec))]
    is_sound = all(spec.root[key].is_sound for key in ("unknowns", "equations") if key in spec.root)
    mechanism = None
    if is_sound and (guesses or equations):
        mechanism = _solved(equations, guesses, derived, dimensions, spec)
    return Formulas(spec, dimensions, names, unit_of, derived, mechanism)


def _read_unknowns(
    section: Node, lengths: str, spec: Spec
) -> tuple[dict[str, float], dict[str, str]]:
    """Their guesses as the equations see them, and their units."""
    guesses, unit_of = {}, {}
    for name, node in section.entries.items():
        if node.is_sound:
            with spec.mistakes.reading(node["guess"]):
                written = node.words("unit") or quantity_in(node["guess"]).unit or lengths
                scale = Scale.of(units.canonical(written), lengths)
                guesses[name] = scale.size(node["guess"]) * _to_radians(scale.unit)
                unit_of[name] = scale.unit
    return guesses, unit_of


def _solved(
    equations: list[Expression],
    guesses: Mapping[str, float],
    derived: Mapping[str, Expression],
    dimensions: Mapping[str, Dimension],
    spec: Spec,
) -> Mechanism | None:
    if all(name in dimensions or name in guesses for name in free_names(equations, derived)):
        with spec.mistakes.reading(spec.root.keys["equations" if equations else "unknowns"]):
            nominal = {name: d.count * d.nominal for name, d in dimensions.items()}
            scales = _input_scales(dimensions, None)
            return solve_mechanism(
                equations, guesses, derived=derived, nominal=nominal, scales=scales
            )
    return None


def _parsed(
    node: Node,
    parser: Callable[[str, Collection[str]], Expression],
    names: Collection[str],
    unit_of: Mapping[str, str],
    spec: Spec,
) -> Expression | None:
    node.rejected |= not spec.is_whole  # a missing include would make its names look misspelt
    if not node.rejected:
        with spec.mistakes.reading(node):
            expression = parser(node.text, names)
            for found in _CONVERTED.finditer(node.text):
                if units.is_angle(unit_of.get(found[1])):
                    message = f'"{found[1]}" is an angle, so it is in radians here already'
                    raise InputError(message, f"write {found[1]} alone", found.start())
            return expression
    return None


def _input_scales(
    dimensions: Mapping[str, Dimension], temperature: float | None
) -> dict[str, float]:
    return {name: _to_radians(d.unit) * d.growth(temperature) for name, d in dimensions.items()}


def _to_radians(unit: str) -> float:
    return units.factor(unit, "rad") if units.is_angle(unit) else 1.0
