"""Converts sizes and tolerances, in whatever unit they were written, into an item's own unit."""

from typing import NamedTuple

from tolspec.design import Amount, Design
from tolspec.numerics.digits import tidy
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.notation import Accuracy, Deviations, Quantity
from tolspec.spec.schema import LARGEST, SMALLEST


class Scale(NamedTuple):
    bare: str  # what a number without a unit is in
    unit: str  # what everything is converted to
    nominal: float | None = None  # what a percentage is of

    @property
    def factor(self) -> float:
        return units.factor(self.bare, self.unit, of_difference=True)

    def size(self, stated: Amount) -> float:
        with stated.blamed():
            return self.position(stated.value)

    def position(self, quantity: Quantity) -> float:
        """A nominal, a limit or a mean, as against a difference between two."""
        if quantity.unit == "%" != self.unit and units.Unit.read(self.unit).kinds:
            raise InputError("a percentage cannot stand here", "write the size itself")
        return self._converted(quantity, of_difference=False)

    def spread(self, stated: Amount, *, may_be_zero: bool = False) -> float:
        """A sigma, a zone or the like, which is never negative."""
        with stated.blamed():
            value = self.difference(stated.value)
        if value < 0 or not (value or may_be_zero):
            raise stated.refusal(f'"{stated.text}" must be more than 0', "write it without a sign")
        return value

    def difference(self, quantity: Quantity) -> float:
        """Here % and ppm are of the nominal, unless they are the item's own unit."""
        if quantity.unit not in units.SHARES or quantity.unit == self.unit:
            return self._converted(quantity, of_difference=True)
        if not self.nominal:
            raise InputError("a percentage needs a nominal other than 0", "write it as a size")
        return tidy(_checked(quantity.value) * abs(self.nominal) * units.SHARES[quantity.unit])

    def deviations(self, tolerance: Deviations | Accuracy) -> tuple[float, float]:
        """Upper and lower."""
        if isinstance(tolerance, Accuracy):
            half_width = tidy(self.difference(tolerance.share) + self.difference(tolerance.amount))
            return half_width, -half_width
        plus, minus = self.difference(tolerance.upper), self.difference(tolerance.lower)
        if plus < minus:
            fix = "both carry their sign, as in {upper: 0.2, lower: -0.1}"
            raise InputError("the upper deviation is below the lower: they are reversed", fix)
        return plus, minus

    def _converted(self, quantity: Quantity, *, of_difference: bool) -> float:
        source, value = quantity.unit or self.bare, _checked(quantity.value)
        if source == self.unit:
            return value
        return tidy(value * units.factor(source, self.unit, of_difference=of_difference))


def working_unit(written: str, design: Design) -> str:
    """Lengths convert to the spec's unit; anything else keeps its own."""
    is_length = units.measures_length if design.has_real_units else units.is_length
    return design.lengths if is_length(written) else written


def _checked(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise InputError(f"{value:g} is too large or too small to compute with")
    return value
