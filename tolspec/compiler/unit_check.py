"""Follows the units through an expression: what must be converted, and what cannot work out.

In format 2 the conversions are applied, and a mismatch is an error. In format 1 people convert by
hand, so a mismatch is only a doubt, and none at all where a number accounts for it; the
conversions then give the second reading that the warning shows.

An angle is a kind of its own, so that 90 − bend is caught. A radian is also a ratio, so it may
come and go where that has one meaning: r·θ is a length, and rise / run a small angle.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from tolspec.model.expression import Apply, Expression
from tolspec.model.figures import clipped, number
from tolspec.spec.diagnostics import InputError, Passage
from tolspec.spec.rewriting import Splice
from tolspec.spec.units import ANGLE, KELVINS, LENGTH, TIME, Unit, hint

PURE, RADIANS, DEGREES = Unit(), Unit.read("rad"), Unit.read("deg")

_DEGREE = math.pi / 180
_TURNS = ("rev", "revolution", "revolutions", "turn", "turns")
_MOST_NUMBERS = 10  # of one product; every subset of them is tried


class Excerpt(NamedTuple):
    """A part of an expression's text."""

    source: str = ""
    start: int = 0
    end: int = 0
    passage: Passage | None = None  # where the source stands

    @classmethod
    def of(cls, text: str, passage: Passage | None = None) -> "Excerpt":
        return cls(text, 0, len(text), passage)

    def splices(self, text: str) -> list[Splice]:
        """What puts other text in its place; nothing if the source is not written on one line."""
        if self.passage is None:
            return []
        line, column = self.passage.line, self.passage.column + bool(self.passage.opening)
        if not self.passage.place.source.startswith(self.source, column):
            return []
        return [Splice((line, column + self.start), (line, column + self.end), text)]

    def __str__(self) -> str:
        return clipped(" ".join(self.source[self.start : self.end][:200].split()), 60)


class Factor(NamedTuple):
    """A bare number that multiplies a value; a divisor counts as its inverse."""

    value: float
    excerpt: Excerpt = Excerpt()


class Operand(NamedTuple):
    """What is known of a part of an expression."""

    unit: Unit | None  # None where format 1 has lost track
    factors: tuple[Factor, ...] = ()
    constant: float | None = None  # its value, if it is made of bare numbers alone
    is_plain: bool = False  # a pure number that is no ratio of two units, and so no angle
    zero: str = ""  # the temperature scale whose zero it is counted from
    is_mixed: bool = False  # it adds up values in different units
    excerpt: Excerpt = Excerpt()
    last: int = 0  # its position in the expression's postfix

    @classmethod
    def of(cls, unit: str, name: str = "") -> "Operand":
        read = Unit.read(unit)
        is_plain = str(read) in ("", "%", "ppm")
        zero = str(read) if str(read) in KELVINS else ""
        return cls(read, is_plain=is_plain, zero=zero, excerpt=Excerpt.of(name))

    @classmethod
    def bare(cls, value: float, excerpt: Excerpt) -> "Operand":
        return cls(PURE, (Factor(abs(value), excerpt),), value, True, excerpt=excerpt)

    @property
    def has_pi(self) -> bool:
        return _has(self.factors, math.pi, 1 / math.pi, math.tau, 1 / math.tau, math.pi / 2)

    @property
    def kind(self) -> str:
        if self.unit in (RADIANS, DEGREES):
            return "an angle"
        return f"in {self.unit}" if self.unit else "a pure number"


class UnitCheck:
    """Of one expression, or of one term of a loop."""

    def __init__(self, *, is_strict: bool, shows_degrees: bool = False) -> None:
        self.is_strict, self.shows_degrees = is_strict, shows_degrees
        self.conversions: dict[int, float] = {}  # by the position of the value that they multiply
        self.doubts: list[InputError] = []
        self.rewrites: list[Splice] = []  # with which format 2 reads it as format 1 does

    def follow(
        self, expression: Expression, known: Mapping[str, Operand], passage: Passage
    ) -> Operand:
        stack: list[Operand] = []
        for last, (item, span) in enumerate(zip(expression.postfix, expression.spans, strict=True)):
            excerpt = Excerpt(expression.text, *span, passage)
            if isinstance(item, Apply):
                result = self._applied(item.operation, stack[-item.arity :], excerpt)
                del stack[-item.arity :]
            elif isinstance(item, str):
                result = known[item]
            elif last in expression.units:
                result = Operand.of(expression.units[last])
            else:
                result = Operand.bare(item, excerpt)
            stack.append(result._replace(excerpt=excerpt, last=last))
        return stack[0]

    def converted(self, expression: Expression) -> Expression:
        postfix: list[float | str | Apply] = []
        for position, item in enumerate(expression.postfix):
            postfix.append(item)
            if self.conversions.get(position, 1) != 1:
                postfix += [self.conversions[position], Apply("multiply", 2)]
        return Expression(expression.text, expression.names, tuple(postfix))

    def convert(self, value: Operand, target: Operand, needed: str = "") -> None:
        """Brings a value into the target's unit. `needed` says why, where no text shows it."""
        if value.unit is None or target.unit is None or value.constant == 0:
            return
        if value.constant is not None and not self.is_strict:
            self._adopt(value, target)
            return
        factor = _conversion(value, target)
        factors = [
            *value.factors,
            *(Factor(1 / n.value, n.excerpt) for n in target.factors if n.value),
        ]
        if factor is None:
            if self.is_strict or all(each.value == 1 for each in factors):
                self._mismatch(_unlike(value, target, needed))
            else:  # a number may stand for volts, or for a lever
                self.simplify(value)
        elif self.is_strict:
            self._scale(value, factor)
            self._check_turns(value, target)
            self.check_not_converted(value._replace(factors=tuple(factors)), factor, target.unit)
        elif not math.isclose(factor, 1) and not self._is_accounted(factors, factor):
            self._scale(value, factor)
            own, taken = value.kind, target.kind
            if own == taken:
                own, taken = f"in {value.unit}", f"in {target.unit}"
            message = f'"{value.excerpt}" is {own}, and is taken as if {taken}'
            self.doubts.append(InputError(message, offset=value.excerpt.start))

    def _check_turns(self, value: Operand, target: Operand) -> None:
        """A speed in rpm times a radius loses its angle, but times a lead it must lose a turn."""
        assert value.unit is not None
        assert target.unit is not None
        is_turning = "rpm" in dict(value.unit.powers) and ANGLE in value.unit.kinds
        if is_turning and target.unit.kinds == {LENGTH: 1, TIME: -1}:
            message = (
                f'"{value.excerpt}" is taken as a radius times a speed; if it is, divide it by '
                "1 rad to say so, and if the length is a lead or a circumference, by 1 rev"
            )
            self.doubts.append(InputError(message, offset=value.excerpt.start))

    def simplify(self, value: Operand) -> Operand:
        """With one symbol for each kind: V·kΩ/Ω becomes V."""
        if value.unit is None or (simple := value.unit.simplified()) == value.unit:
            return value
        self.convert(value, Operand(simple))
        return value._replace(unit=simple)

    def check_not_converted(self, value: Operand, factor: float, unit: Unit) -> None:
        """Where tolspec converts, the same factor in the text is probably a conversion by hand."""
        for each in value.factors if not math.isclose(factor, 1) else ():
            if math.isclose(each.value, factor, rel_tol=1e-3):
                message = (
                    f'"{value.excerpt}" is converted to {unit or "a pure number"} by tolspec, so '
                    f"if {each.excerpt} is there to convert it, it is converted twice"
                )
                self.doubts.append(InputError(message, "leave it out", value.excerpt.start))

    def multiply(self, left: Operand, right: Operand, power: int, whole: Excerpt) -> Operand:
        """left × right, or left / right for a power of −1."""
        inverted = (Factor(n.value**power, n.excerpt) for n in right.factors if n.value)
        factors = (*left.factors, *inverted)[-_MOST_NUMBERS:]
        if left.unit is None or right.unit is None:
            return Operand(None, factors)
        constant = None
        if left.constant is not None and right.constant is not None:
            if power > 0:
                constant = left.constant * right.constant
            elif right.constant:
                constant = left.constant / right.constant
        if power < 0 and right.zero.startswith("°"):
            self._mismatch(_not_absolute(right))
        for one, other in ((left, right.unit), (right, left.unit)):
            if one.zero.startswith("°") and other.temperature_scale not in ("", one.zero):
                self._mismatch(_unclear_temperature(one))
        unit = left.unit * right.unit**power
        zero = (left.zero or right.zero) if unit.temperature_scale else ""
        is_plain, is_mixed = left.is_plain and right.is_plain, left.is_mixed or right.is_mixed
        product = Operand(unit, factors, constant, is_plain, zero, is_mixed, whole, right.last + 1)
        return product if is_plain else self._without_hand_conversion(product)

    def _applied(self, operation: str, operands: list[Operand], whole: Excerpt) -> Operand:
        first, last = operands[0], operands[-1]
        match operation:
            case "multiply" | "divide":
                return self.multiply(first, last, 1 if operation == "multiply" else -1, whole)
            case "negate" if first.constant is not None:
                return first._replace(constant=-first.constant)
            case "abs" if first.constant is not None:
                return first._replace(constant=abs(first.constant))
            case "sqrt":
                return self._raised(first, 0.5)
            case "power":
                return self._power(first, last)
            case "sin" | "cos" | "tan":
                self._check_bare_angle(first)
                self._as_argument(first, RADIANS, f"{operation} takes an angle")
                return Operand(PURE)
            case "exp" | "log" | "log10" | "asin" | "acos" | "atan":
                self._as_argument(first, PURE, f"{operation} takes a pure number")
                return Operand(RADIANS) if operation[0] == "a" else Operand(PURE, is_plain=True)
            case "degrees":
                self._as_argument(first, RADIANS, "degrees takes an angle")
                return Operand(DEGREES)
            case "radians":
                is_angle = first.unit in (RADIANS, DEGREES)
                self._as_argument(first, DEGREES if is_angle else PURE, "radians takes a number")
                return Operand(RADIANS)
        common = self._common(operands, operation, whole)
        return Operand(RADIANS) if operation == "atan2" else common

    def _check_bare_angle(self, value: Operand) -> None:
        """Whoever writes cos(30) means degrees. Only a small fraction may be meant as radians."""
        if not value.constant or not math.isfinite(value.constant) or _is_in_radians(value):
            return
        size = number(abs(value.constant), 9)
        error = InputError(
            f'"{value.excerpt}" has no unit, so it is an angle of {size} radians',
            f"write {size}° or {size} rad",
            value.excerpt.start,
        )
        if self.is_strict and (abs(value.constant) > 2 or value.constant.is_integer()):
            raise error
        self.doubts.append(error)
        if not self.is_strict:
            self._scale(value, _DEGREE)

    def _as_argument(self, value: Operand, unit: Unit, needed: str) -> None:
        if value.constant is None:
            self.convert(value._replace(is_plain=False), Operand(unit), needed)

    def _power(self, base: Operand, exponent: Operand) -> Operand:
        self._as_argument(exponent, PURE, "an exponent is a pure number")
        if exponent.constant is not None:
            return self._raised(base, exponent.constant)
        self._as_argument(base, PURE, "only a pure number can take a power that varies")
        return Operand(PURE, is_plain=base.is_plain)

    def _raised(self, base: Operand, power: float) -> Operand:
        factors = tuple(Factor(_real_power(n.value, power), n.excerpt) for n in base.factors)
        if base.zero.startswith("°") and self.is_strict:
            raise _not_absolute(base)
        constant = None if base.constant is None else _real_power(base.constant, power)
        if base.unit is not None and not abs(power) < 100:
            self._as_argument(base, PURE, "only a pure number can take such a power")
            return Operand(PURE, factors, constant, base.is_plain)
        unit = None if base.unit is None else base.unit**power
        return base._replace(unit=unit, factors=factors, constant=constant)

    def _common(self, operands: Sequence[Operand], operation: str, whole: Excerpt) -> Operand:
        """Of values that are added or compared, which must all be in one unit."""
        constants = [each.constant for each in operands if each.constant is not None]
        if len(constants) == len(operands):
            return _folded(operation, operands, constants, whole)
        if any(each.unit is None for each in operands):
            return Operand(None)
        target = min(operands, key=self._unsuitability)
        doubts = len(self.doubts)
        if constants and not self.is_strict:
            target = self.simplify(target)
        for each in operands:
            if each.last != target.last:
                self.convert(each, target)
        varying = {o.unit.simplified() for o in operands if o.unit and o.constant is None}
        is_mixed = len(varying) > 1 or len(self.doubts) > doubts
        is_difference = operation == "subtract" and all(str(o.unit) == o.zero for o in operands)
        return Operand(
            target.unit,
            () if self.is_strict else target.factors,
            is_plain=all(each.is_plain for each in operands),
            zero="" if is_difference else target.zero,
            is_mixed=is_mixed or any(each.is_mixed for each in operands),
        )

    def _unsuitability(self, operand: Operand) -> tuple[object, ...]:
        """The unit of a sum is that of its first term, unless another says more."""
        is_number = operand.constant is not None
        if self.is_strict:
            return is_number, operand.is_plain, not operand.unit, not operand.zero
        return is_number, len(operand.factors)

    def _adopt(self, value: Operand, target: Operand) -> None:
        """In format 1 a bare number takes the unit of what it is added to."""
        assert value.constant is not None
        if target.unit == RADIANS and self.shows_degrees and not _is_in_radians(value):
            self._scale(value, _DEGREE)
            message = f"{value.excerpt} is taken as radians beside an angle"
            self.doubts.append(InputError(message, offset=value.excerpt.start))
        elif target.unit and not target.factors and not value.has_pi:
            self.rewrites += value.excerpt.splices(f"{value.excerpt} {target.unit}")

    def _is_accounted(self, factors: Sequence[Factor], needed: float) -> bool:
        """Powers of ten must make the conversion exactly; another number may hold more than it."""
        for count in range(1, len(factors) + 1):
            for some in combinations(factors, count):
                product = math.prod(each.value for each in some)
                if math.isclose(product, needed, rel_tol=5e-3):
                    self.rewrites += (splice for each in some for splice in _removal(each.excerpt))
                    return True
                is_round = product <= 0 or math.log10(product) % 1 in (0, 1)
                if not is_round and 1 / 6.5 < product / needed < 6.5 and not 0.1 < needed < 10:
                    return True
        return False

    def _without_hand_conversion(self, product: Operand) -> Operand:
        """An angle converts by itself, so pi / 180 beside it converts it a second time."""
        assert product.unit is not None
        factors, symbols = product.factors, dict(product.unit.powers)
        to_degrees = _has(factors, 1 / _DEGREE) or (
            _has(factors, 180, 360) and _has(factors, 1 / math.pi)
        )
        from_degrees = _has(factors, _DEGREE, 1 / 180, 1 / 360)
        from_turns = symbols.get("rpm", 0) > 0 and _has(factors, math.pi, math.tau)
        if to_degrees and product.unit in (PURE, RADIANS) and not self.is_strict:
            return product._replace(unit=DEGREES, factors=())
        if not self.is_strict and (symbols.get("rad", 0) <= 0 or not from_degrees):
            return product
        if not (to_degrees or from_degrees or from_turns):
            return product
        if product.unit.kinds.get(ANGLE, 0) <= 0 and not (to_degrees and not product.unit):
            return product
        fix = 'leave out the factor: write a whole turn as 360°, and ask for "unit: deg"'
        if from_turns:
            fix = "count turns first, as in speed / 1 rev * pi * d; for rad/s, leave out 2 * pi"
        message = f'"{product.excerpt}" converts an angle by hand, and tolspec converts it already'
        self._mismatch(InputError(message, fix, product.excerpt.start))
        self._scale(product, 1 / _DEGREE)
        return product._replace(factors=())

    def _scale(self, value: Operand, factor: float) -> None:
        self.conversions[value.last] = self.conversions.get(value.last, 1.0) * factor

    def _mismatch(self, error: InputError) -> None:
        if self.is_strict:
            raise error
        self.doubts.append(error)


def _conversion(value: Operand, target: Operand) -> float | None:
    """None where the two are of different kinds."""
    assert value.unit is not None
    assert target.unit is not None
    if value.zero and target.zero not in ("", value.zero):
        return None
    ratio = value.unit / target.unit
    left = ratio.kinds
    if len(left) > 1 or any(kind.startswith("[") for kind in left if kind != ANGLE):
        return None
    # What is left over is nothing, an angle, or one label, which a pure number may gain or lose.
    if ANGLE in left and not _may_be_radians(value, target):
        return None
    return ratio.size


def _may_be_radians(value: Operand, target: Operand) -> bool:
    """Whether the angle that one of the two has, and the other lacks, can only be in radians."""
    assert value.unit is not None
    assert target.unit is not None
    is_gained = ANGLE not in value.unit.kinds
    angular, other = (target.unit, value) if is_gained else (value.unit, target)
    if value.has_pi or target.has_pi:
        return True
    if angular.kinds == {ANGLE: 1}:
        return not other.is_plain
    if angular.kinds == {ANGLE: 1, TIME: -1}:  # a hertz counts turns
        return is_gained and angular.size == 1 and "Hz" not in str(value.unit)
    if angular.kinds == {ANGLE: 1, LENGTH: 3, TIME: -1}:  # a pump delivers by the turn
        return False
    return not any(
        name in _TURNS or (name == "deg" and power < 0) for name, power in angular.powers
    )


def _unlike(value: Operand, target: Operand, needed: str) -> InputError:
    if value.zero and target.zero:
        return _unclear_temperature(value)
    needed = needed or f'"{target.excerpt}" is {target.kind}'
    message = f'"{value.excerpt}" is {value.kind}, but {needed}'
    if value.constant is not None:
        unit = "°" if target.kind == "an angle" else f" {target.unit}"
        fix = f"write the number with its unit, as in {number(abs(value.constant), 9)}{unit}"
    elif target.unit and value.unit and (value.unit / target.unit).kinds.keys() == {ANGLE}:
        fix = "say what the angle is counted in: multiply or divide by 360° for turns, or by 1 rad"
    else:
        fix = hint(str(value.unit), str(target.unit))
        fix = fix or "check the formula, and give each number that stands for a quantity its unit"
    return InputError(message, fix, value.excerpt.start)


def _not_absolute(value: Operand) -> InputError:
    return InputError(
        f'"{value.excerpt}" is in {value.zero}, which is not counted from absolute zero',
        "write it in K, whether it is a temperature or a difference",
        value.excerpt.start,
    )


def _is_in_radians(value: Operand) -> bool:
    """Whether a bare number is plainly an angle in radians, as pi / 6 and 0.5236 are."""
    degrees = abs(value.constant or 0.0) / _DEGREE
    is_whole = degrees <= 360 and math.isclose(degrees, round(degrees), rel_tol=1e-3)
    return value.has_pi or (is_whole and not float(value.constant or 0).is_integer())


def _unclear_temperature(value: Operand) -> InputError:
    return InputError(
        f'"{value.excerpt}" meets another scale, and may be a temperature or a difference',
        "write them all on one scale; an absolute temperature must be in K",
        value.excerpt.start,
    )


def _folded(
    operation: str, operands: Sequence[Operand], values: list[float], whole: Excerpt
) -> Operand:
    by_operation = {
        "add": sum(values),
        "subtract": values[0] - values[-1],
        "min": min(values),
        "max": max(values),
    }
    bare = Operand.bare(by_operation.get(operation, math.hypot(*values)), whole)
    has_pi = any(each.has_pi for each in operands)
    return bare._replace(factors=(Factor(math.pi, whole),)) if has_pi else bare


def _real_power(base: float, power: float) -> float:
    try:
        return math.pow(base, power)
    except (ValueError, OverflowError):  # the response is then undefined, and is refused as such
        return math.nan


def _has(factors: Sequence[Factor], *values: float) -> bool:
    return any(math.isclose(n.value, value, rel_tol=3e-3) for n in factors for value in values)


def _removal(number: Excerpt) -> list[Splice]:
    """Takes a number out of its product, with the operator beside it."""
    if before := re.search(r"\s*[*/×·]\s*$", number.source[: number.start]):
        return number._replace(start=before.start()).splices("")
    if after := re.match(r"\s*[*×·]\s*", number.source[number.end :]):
        return number._replace(end=number.end + after.end()).splices("")
    return []
