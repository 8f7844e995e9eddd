"""A coordinate that is an expression of dimensions, as its value and its slopes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from tolspec.compiler.formulas import Checked, Formulas
from tolspec.compiler.unit_check import Operand
from tolspec.design import Design, Stated
from tolspec.model.dimension import Dimension
from tolspec.spec.diagnostics import SpecError
from tolspec.spec.mistakes import Mistakes


class CoordinateTangent(NamedTuple):
    value: float
    slopes: dict[str, float]
    curvature: float  # how far it strays from that within the dimensions' limits


class Coordinates:
    def __init__(self, design: Design, dimensions: Mapping[str, Dimension]) -> None:
        self.design, self.dimensions = design, dimensions
        self.formulas = Formulas(design, dimensions, Mistakes())  # those are reported elsewhere

    def tangent(self, stated: Stated[str], bare: str) -> CoordinateTangent:
        """A bare number that is added to a length is in the file's units, like any coordinate."""
        formulas = self.formulas
        try:
            checked = self._length(stated, formulas)
        except SpecError:
            if bare != self.design.lengths:
                raise
            formulas = self._lenient
            checked = self._length(stated, formulas)
        response = formulas.response(checked.converted)
        parts = [self.dimensions[name] for name in response.inputs]
        drawn = [each.count * each.nominal for each in parts]
        value, slopes = response.linearise(drawn)
        if not all(map(math.isfinite, (value, *slopes))):
            raise stated.refusal("this coordinate is undefined at nominal", "check its expression")

        def astray(at: int, size: float) -> float:
            real, _ = response.linearise([*drawn[:at], size, *drawn[at + 1 :]])
            error = abs(real - value - slopes[at] * (size - drawn[at]))
            return error if math.isfinite(error) else math.inf

        errors = (
            max(astray(at, d.count * d.lower), astray(at, d.count * d.upper))
            for at, d in enumerate(parts)
        )
        curvature = 0.0 if response.linear else math.fsum(errors)
        return CoordinateTangent(value, dict(zip(response.inputs, slopes, strict=True)), curvature)

    def _length(self, stated: Stated[str], formulas: Formulas) -> Checked:
        checked = formulas.read(stated)
        with stated.blamed():
            length = Operand.of(self.design.lengths)
            checked.check.convert(checked.operand, length, "a coordinate is a length")
        if checked.doubts:
            raise SpecError(*checked.doubts)
        return checked

    @cached_property
    def _lenient(self) -> Formulas:
        return Formulas(replace(self.design, format=1), self.dimensions, Mistakes())
