"""Lowers a loop or a response, at one temperature, to sensitivities and a constant."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tolspec.model.dimension import Dimension
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

if TYPE_CHECKING:
    from tolspec.compiler.formulas import Formulas
    from tolspec.model.expression import Expression
    from tolspec.model.response import Response


@dataclass(frozen=True)
class Tangent:
    """Of one unit. It is the whole truth when `response` is None."""

    sensitivities: dict[str, float]
    nominal: float
    constant: float = 0.0
    response: "Response | None" = None


@dataclass(frozen=True)
class Loop:
    terms: tuple[tuple[Dimension, float], ...]
    unit: str

    def tangent(self, temperature: float | None) -> Tangent:
        slopes = {
            d.name: a * _conversion(d.unit, self.unit) * d.growth(temperature)
            for d, a in self.terms
        }
        return Tangent(
            slopes, math.fsum(d.count * slopes[d.name] * d.nominal for d, _ in self.terms)
        )


@dataclass(frozen=True)
class Formula:
    expression: "Expression"
    formulas: "Formulas"
    unit: str
    computed_in: str  # radians for an angle, the spec's unit for a length
    limits: tuple[float, ...] = ()  # of one unit; they tell how to read an angle near ±180°

    def tangent(self, temperature: float | None) -> Tangent:
        scale = _conversion(self.computed_in, self.unit)
        response = self.formulas.response(self.expression, scale, temperature, self.limits)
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


def _conversion(source: str, target: str) -> float:
    """Between two lengths or two angles. Any other sensitivity carries its own units."""
    return units.factor(source, target) if units.are_convertible(source, target) else 1.0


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
