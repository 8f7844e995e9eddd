"""Lowers constants, derived names and equations, and turns a response into a function."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from tolspec.compiler.dimensions import cte_of
from tolspec.compiler.scale import Scale, working_unit
from tolspec.compiler.unit_check import Excerpt, Operand, UnitCheck
from tolspec.design import Design, Stated, Unknown
from tolspec.model.assembly import Notice
from tolspec.model.dimension import DRAWING_TEMPERATURE, Dimension
from tolspec.model.expression import Apply, Expression, parse, parse_equation
from tolspec.model.expression_graph import derived_cycle, free_names, names_behind
from tolspec.model.mechanism import Mechanism, solve_mechanism
from tolspec.model.response import Response, build_response
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.notation import Quantity
from tolspec.spec.rewriting import Splice

Parser = Callable[[str, Collection[str], Collection[str]], Expression]

_IN_RADIANS_TWICE = re.compile(r"\bradians\(\s*(\w+)\s*\)")


class Checked(NamedTuple):
    """An expression whose units have been followed through."""

    stated: Stated[str]
    written: Expression  # with its quantities in working units, and nothing else converted
    operand: Operand
    check: UnitCheck

    @property
    def converted(self) -> Expression:
        return self.check.converted(self.written)

    @property
    def expression(self) -> Expression:
        """As the spec's format reads it."""
        return self.converted if self.check.is_strict else self.written

    @property
    def doubts(self) -> list[Diagnostic]:
        return list(map(self.stated.diagnostic, self.check.doubts))


class Formulas:
    """What a response may draw on. An entry with a mistake is reported, and left out."""

    def __init__(
        self, design: Design, dimensions: Mapping[str, Dimension], mistakes: Mistakes
    ) -> None:
        self.design, self.dimensions, definitions = design, dimensions, design.definitions
        self.names = dict.fromkeys(
            [
                *design.dimensions,
                *definitions.constants,
                *definitions.derived,
                *definitions.unknowns,
            ]
        )
        self.unit_of = {name: dimension.unit for name, dimension in dimensions.items()}
        self.guesses: dict[str, float] = {}
        for name, unknown in definitions.unknowns.items():
            with mistakes.collecting():
                self.unit_of[name], self.guesses[name] = self._guess(unknown)
        self.operands = {name: Operand.of(_entering(unit)) for name, unit in self.unit_of.items()}
        self.derived: dict[str, Checked] = {}
        for name, constant in definitions.constants.items():
            if constant:
                self._define(
                    name, constant.holding(constant.text), _literal(constant.value), mistakes
                )
                self.unit_of[name] = working_unit(constant.value.unit or "", design)
        self._define_derived(mistakes)
        self.equations: list[Checked] = []
        self.mechanism: Mechanism | None = None
        if definitions.equations:
            self._close(definitions.equations, mistakes)

    def read(self, stated: Stated[str]) -> Checked:
        """Raises an empty SpecError where it depends on something that has a mistake."""
        checked = self._checked(stated, self._parsed(stated, parse))
        if self.mechanism is None and self.guesses.keys() & set(self.behind(checked)):
            raise SpecError
        return checked

    @staticmethod
    def to_radians(unit: str) -> float:
        return units.factor(unit, _entering(unit))

    def new_check(self) -> UnitCheck:
        return UnitCheck(is_strict=self.design.has_real_units, shows_degrees="deg" in self._labels)

    def behind(self, checked: Checked) -> list[str]:
        return names_behind([checked.written], self._expressions)

    def response(
        self,
        expression: Expression,
        output_scale: float = 1.0,
        temperature: float | None = None,
        limits: Sequence[float] = (),
    ) -> Response:
        derived, mechanism = self._expressions, self.mechanism
        if temperature not in (None, DRAWING_TEMPERATURE) and self._drifting:
            expression, (derived, mechanism) = self._with_drift(expression), self._when_warm
        return build_response(
            expression,
            derived=derived,
            mechanism=mechanism,
            scales=self._scales(temperature),
            output_scale=output_scale,
            nominal=self._nominals,
            limits=limits,
        )

    def nominal_value(self, expression: Expression, *, converted: bool = False) -> float:
        """`converted` gives format 1's second reading of the derived names."""
        known = {
            n: each.converted if converted else each.expression for n, each in self.derived.items()
        }
        nominal = self._nominals | dict(self.mechanism.solution if self.mechanism else {})
        response = build_response(
            expression, derived=known, mechanism=None, scales={}, output_scale=1, nominal=nominal
        )
        return response.linearise([nominal[name] for name in response.inputs])[0]

    def notices(self) -> Iterator[Notice]:
        """On the equations. Those on a derived name come with each response that uses it."""
        behind = {name for each in self.equations for name in self.behind(each)}
        for checked in [*self.equations, *(c for n, c in self.derived.items() if n in behind)]:
            yield from (Notice("units", each.message, each.place) for each in checked.doubts)

    def rewrites(self) -> Iterator[Splice]:
        for checked in (*self.derived.values(), *self.equations):
            yield from checked.check.rewrites

    @cached_property
    def _nominals(self) -> dict[str, float]:
        """Of each dimension, as it enters an expression."""
        scales = self._scales(None)
        return {name: d.count * d.nominal * scales[name] for name, d in self.dimensions.items()}

    @cached_property
    def _labels(self) -> set[str]:
        asked = (each.unit.value for each in self.design.requirements.values() if each.unit)
        return {*self.unit_of.values(), *asked}

    @cached_property
    def _expressions(self) -> dict[str, Expression]:
        return {name: each.expression for name, each in self.derived.items()}

    def _guess(self, unknown: Unknown | None) -> tuple[str, float]:
        """Its unit, and its guess as the equations see it."""
        if unknown is None:
            raise SpecError
        written = unknown.guess.value.unit or self.design.lengths
        written = written if unknown.unit is None else unknown.unit
        unit = working_unit(written, self.design)
        return unit, Scale(written, unit).size(unknown.guess) * self.to_radians(unit)

    def _define_derived(self, mistakes: Mistakes) -> None:
        stated = {name: text for name, text in self.design.definitions.derived.items() if text}
        parsed = {}
        for name, text in stated.items():
            with mistakes.collecting():
                parsed[name] = self._parsed(text, parse)
        if cycle := derived_cycle(parsed):
            message = f"these names are defined by one another: {' → '.join(cycle)}"
            mistakes.add(
                Diagnostic(stated[cycle[0]].place, message, 'use "unknowns" and "equations"')
            )
            return
        for name in names_behind([Expression("", tuple(parsed), ())], parsed):
            if name in parsed:
                self._define(name, stated[name], parsed[name], mistakes)

    def _define(
        self, name: str, stated: Stated[str], expression: Expression, mistakes: Mistakes
    ) -> None:
        with mistakes.collecting():
            self.derived[name] = self._checked(stated, expression)
            self.operands[name] = self.derived[name].operand

    def _parsed(self, stated: Stated[str], parser: Parser) -> Expression:
        if not self.design.is_whole:  # a missing include would make its names look misspelt
            raise SpecError
        with stated.blamed():
            expression = parser(stated.text, self.names, self._labels)
            for found in _IN_RADIANS_TWICE.finditer(stated.text):
                if units.is_angle(self.unit_of.get(found[1])):
                    message = f'"{found[1]}" is an angle, so it is in radians here already'
                    raise InputError(message, f"write {found[1]} alone", found.start())
        return expression

    def _checked(self, stated: Stated[str], parsed: Expression) -> Checked:
        if not all(name in self.operands for name in parsed.names):
            raise SpecError
        written, check = self._in_working_units(parsed), self.new_check()
        with stated.blamed():
            try:
                operand = check.follow(written, self.operands, stated.passage)
            except InputError as error:
                raise self._blaming_an_unknown(error, parsed) from None
        return Checked(stated, written, operand, check)

    def _blaming_an_unknown(self, error: InputError, expression: Expression) -> InputError:
        for unknown in filter(None, map(self.design.definitions.unknowns.get, expression.names)):
            name = unknown.name.value
            is_unitless = unknown.unit is None and not unknown.guess.value.unit
            if is_unitless and re.search(rf'"[^"]*\b{re.escape(name)}\b[^"]*"', error.message):
                fix = f'the unknown {name} is a length unless it has a "unit", such as deg'
                return InputError(error.message, fix, error.offset)
        return error

    def _in_working_units(self, expression: Expression) -> Expression:
        """A quantity enters as a dimension does: in the spec's lengths, or in radians."""
        postfix, entering = list(expression.postfix), {}
        for position, written in expression.units.items():
            entering[position] = _entering(working_unit(written, self.design))
            value = postfix[position]
            assert isinstance(value, float)
            postfix[position] = value * units.factor(written, entering[position])
        return replace(expression, postfix=tuple(postfix), units=entering)

    def _close(self, listed: Stated[tuple[Stated[str] | None, ...]], mistakes: Mistakes) -> None:
        for stated in filter(None, listed.value):
            with mistakes.collecting():
                self.equations.append(self._checked(stated, self._parsed(stated, parse_equation)))
        has_every_unknown = len(self.guesses) == len(self.design.definitions.unknowns)
        has_every_equation = len(self.equations) == len(listed.value)
        if has_every_unknown and has_every_equation and (self.guesses or self.equations):
            with mistakes.collecting(), listed.blamed():
                equations = [each.expression for each in self.equations]
                self.mechanism = self._solved(equations, self._expressions)

    def _solved(self, equations: list[Expression], derived: Mapping[str, Expression]) -> Mechanism:
        nominal = {name: d.count * d.nominal for name, d in self.dimensions.items()}
        return solve_mechanism(
            equations, self.guesses, derived=derived, nominal=nominal, scales=self._scales(None)
        )

    def _scales(self, temperature: float | None) -> dict[str, float]:
        """What each dimension is multiplied by as it enters an expression."""
        scales = {
            n: self.to_radians(d.unit) * d.growth(temperature) for n, d in self.dimensions.items()
        }
        if temperature is not None:
            warming = temperature - DRAWING_TEMPERATURE
            for part in self._drifting.values():
                per_ppm = 1e-6 * warming / (part.count * part.growth(temperature))
                scales[cte_of(part.name)] = per_ppm or 1.0
        return scales

    @cached_property
    def _drifting(self) -> dict[str, Dimension]:
        """The dimensions whose temperature coefficient varies from part to part."""
        return {name: d for name, d in self.dimensions.items() if cte_of(name) in self.dimensions}

    def _with_drift(self, expression: Expression) -> Expression:
        """Each such x becomes x·(1 + drift), and the scale of the drift holds the temperature."""
        postfix: list[float | str | Apply] = []
        for item in expression.postfix:
            postfix.append(item)
            if isinstance(item, str) and item in self._drifting:
                postfix += [1.0, cte_of(item), Apply("add", 2), Apply("multiply", 2)]
        names = dict.fromkeys(item for item in postfix if isinstance(item, str))
        return Expression(expression.text, tuple(names), tuple(postfix))

    @cached_property
    def _when_warm(self) -> tuple[dict[str, Expression], Mechanism | None]:
        derived = {name: self._with_drift(each) for name, each in self._expressions.items()}
        equations = [self._with_drift(each.expression) for each in self.equations]
        return derived, self.mechanism and self._solved(equations, derived)

    def sensitivity(self, stated: Stated[float | None]) -> tuple[float, Operand]:
        """A number, or an expression of numbers and constants: 120/80, 1.745 mm/deg."""
        if stated.value is not None:
            return stated.value, Operand.bare(stated.value, Excerpt.of(stated.text, stated.passage))
        checked = self.read(stated.holding(stated.text))
        if checked.doubts:  # no older spec has such a sensitivity, so there is no number to keep
            raise SpecError(*checked.doubts)
        if varying := free_names([checked.written], self._expressions):
            message = f'a sensitivity cannot vary, and "{varying[0]}" does'
            raise stated.refusal(message, 'write the requirement as a "response"')
        value = self.nominal_value(checked.converted, converted=True)
        if not math.isfinite(value):
            message = f'the sensitivity "{stated.text}" has no value'
            raise stated.refusal(message, "check its numbers")
        return value, checked.operand


def _literal(quantity: Quantity) -> Expression:
    unit = {0: quantity.unit} if quantity.unit else {}
    return Expression("", (), (quantity.value,), unit, ((0, 0),))


def _entering(unit: str) -> str:
    return "rad" if units.is_angle(unit) else unit
