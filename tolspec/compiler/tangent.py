"""A loop or a response, at one temperature, as sensitivities and a constant."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from tolspec.model.dimension import Dimension
from tolspec.spec.diagnostics import InputError

if TYPE_CHECKING:
    from tolspec.compiler.formulas import Formulas
    from tolspec.model.expression import Expression
    from tolspec.model.response import Response


class Tangent(NamedTuple):
    """Of one unit. It is the whole truth when `response` is None."""

    sensitivities: dict[str, float]
    nominal: float
    constant: float = 0.0
    response: "Response | None" = None


class Loop(NamedTuple):
    terms: tuple[tuple[Dimension, float], ...]  # with sensitivities that give `unit`
    unit: str

    def tangent(self, temperature: float | None) -> Tangent:
        slopes = {d.name: a * d.growth(temperature) for d, a in self.terms}
        sizes = (d.count * slopes[d.name] * d.nominal for d, _ in self.terms)
        return Tangent(slopes, math.fsum(sizes))

    def as_formula(self, formulas: "Formulas") -> "Formula":
        """A size times a temperature coefficient that varies too is no longer linear."""
        from tolspec.model.expression import Apply, Expression

        postfix: list[float | str | Apply] = [0.0]
        for dimension, sensitivity in self.terms:
            per_entering = sensitivity / formulas.to_radians(dimension.unit)
            postfix += [dimension.name, per_entering, Apply("multiply", 2), Apply("add", 2)]
        names = tuple(dimension.name for dimension, _ in self.terms)
        return Formula(Expression("", names, tuple(postfix)), formulas, self.unit, 1.0)


class Formula(NamedTuple):
    expression: "Expression"
    formulas: "Formulas"
    unit: str
    scale: float  # from the expression's value to `unit`
    limits: tuple[float, ...] = ()  # of one unit; they tell how to read an angle near ±180°

    def tangent(self, temperature: float | None) -> Tangent:
        response = self.formulas.response(self.expression, self.scale, temperature, self.limits)
        if not response.inputs:
            raise InputError("this response uses no dimension", "so nothing could make it vary")
        parts = [self.formulas.dimensions[name] for name in response.inputs]
        nominal, _ = response.linearise([d.count * d.nominal for d in parts])
        if not math.isfinite(nominal):
            raise _undefined("at its nominal")
        if form := response.linear:
            slopes = dict(zip(response.inputs, form.coefficients, strict=True))
            return Tangent(slopes, nominal, form.constant)
        middles = [d.count * d.middle for d in parts]
        value, gradient = response.linearise(middles)
        if not math.isfinite(value):
            raise _undefined("in the middle of its limits")
        slopes = dict(zip(response.inputs, gradient, strict=True))
        _check_finite(slopes)
        terms = [a * x for a, x in zip(gradient, middles, strict=True)]
        constant = value - math.fsum(terms)
        if abs(constant) < 1e-13 * math.fsum(map(abs, terms)):  # nothing but rounding error
            constant = 0.0
        return Tangent(slopes, nominal, constant, response)


def _undefined(where: str) -> InputError:
    return InputError(
        f"this response is undefined with every dimension {where}",
        "look for a division by 0, a root or log of a negative number, asin or acos beyond ±1, "
        "or a mechanism that does not close",
    )


def _check_finite(slopes: Mapping[str, float]) -> None:
    if steep := [name for name, slope in slopes.items() if not abs(slope) < 1e100]:
        raise InputError(
            f"this response is infinitely sensitive to {', '.join(steep)} at the nominal",
            "the design sits on the edge of what can be assembled; move a nominal away from it",
        )
