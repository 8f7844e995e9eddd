"""Lowers a loop or a response into its requirement's own unit."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tolspec.compiler.formulas import Checked, Formulas
from tolspec.compiler.scale import working_unit
from tolspec.compiler.tangent import Formula, Loop
from tolspec.compiler.unit_check import DEGREES, RADIANS, Excerpt, Operand, UnitCheck
from tolspec.design import Name, RequirementDesign, Stated
from tolspec.model.assembly import Notice
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, listing, with_unit
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.rewriting import Splice
from tolspec.spec.units import ANGLE, Unit


class Converted(NamedTuple):
    source: Loop | Formula
    notices: list[Notice]
    rewrites: list[Splice]  # with which format 2 reads it as format 1 does


def lower_response(stated: RequirementDesign, text: Stated[str], formulas: Formulas) -> Converted:
    checked = formulas.read(text)
    behind = formulas.behind(checked)
    with text.blamed():
        if formulas.design.has_real_units:
            given = [formulas.unit_of[name] for name in behind if name in formulas.unit_of]
            unit, scale = _real_unit(stated, checked.operand, given, formulas), 1.0
            checked.check.convert(checked.operand, Operand.of(unit), _needs(unit))
            asked = {each.value.unit or unit for each in stated.limits.values()}
            for limit in sorted(asked - {unit}):
                if units.are_convertible(unit, limit):
                    factor = units.factor(unit, limit)
                    checked.check.check_not_converted(checked.operand, factor, Unit.read(limit))
        else:
            unit, scale = _labelled_unit(stated, checked, formulas)
    derived = (formulas.derived[name] for name in behind if name in formulas.derived)
    doubts = [doubt for each in (*derived, checked) for doubt in each.doubts]
    readings = None
    if doubts and not formulas.design.has_real_units:
        both = (checked.written, False), (checked.converted, True)
        first, second = (scale * formulas.nominal_value(e, converted=c) for e, c in both)
        readings = first, second
    notices = _notices(stated, doubts, readings, unit)
    source = Formula(checked.expression, formulas, unit, scale)
    return Converted(source, notices, checked.check.rewrites)


def _labelled_unit(
    stated: RequirementDesign, checked: Checked, formulas: Formulas
) -> tuple[str, float]:
    """Format 1 converts a result only between lengths or between angles."""
    value, check = checked.operand, checked.check
    if stated.unit is None:
        check.simplify(value)
        if value.unit is None or value.is_mixed:
            return "", 1.0
        labels = {Unit.read(unit): unit for unit in (*formulas.unit_of.values(), "rad", "deg")}
        own = Unit(tuple(each for each in value.unit.powers if each[0] != "rad")) or value.unit
        return labels.get(own, "") if own else "", 1.0
    unit = stated.unit.value
    if units.is_angle(unit) and checked.written.text.lstrip().startswith("degrees("):
        message = f'with "unit: {unit}" the response is taken in radians, and this is in degrees'
        raise InputError(message, "remove degrees(...) from it")
    computed_in = "rad" if units.is_angle(unit) else formulas.design.lengths
    if not units.are_convertible(computed_in, unit):
        computed_in = unit
    scale = units.factor(computed_in, unit)
    check.convert(value, Operand.of(computed_in), _needs(unit))
    check.check_not_converted(value, scale, Unit.read(unit))
    return unit, scale


def _real_unit(
    stated: RequirementDesign, value: Operand, given: Iterable[str], formulas: Formulas
) -> str:
    """The stated unit; else that of the dimensions, where they leave no doubt; else the limits'."""
    if stated.unit:
        return stated.unit.value
    assert value.unit is not None
    unit, is_clear = _natural_unit(value.unit.simplified(), given)
    unit = working_unit(unit, formulas.design)
    sizes = (stated.limits[key].value for key in ("min", "max", "target") if key in stated.limits)
    asked = next((each.unit for each in sizes if each.unit), None)
    # A ratio is shown as its limits are, and so is a difference between temperatures.
    follows_limits = not unit or (unit in units.KELVINS and not value.zero)
    if is_clear and not (asked and follows_limits):
        return unit
    if bare := stated.bare_amount:
        is_angle = value.unit.kinds == {ANGLE: 1}
        what = "an angle" if is_angle else "a result whose unit is not plain to see"
        example = asked or ("deg" if is_angle else unit)
        fix = f'write its unit after it, or give the requirement one, such as "unit: {example}"'
        raise bare.refusal(f'"{bare.text}" limits {what}, and has no unit', fix)
    spreads = (each.value.unit for each in stated.amounts if each.value.unit not in units.SHARES)
    return asked or next(filter(None, spreads), unit)


def _natural_unit(natural: Unit, given: Iterable[str]) -> tuple[str, bool]:
    """As the dimensions spell it, and whether a bare limit could be meant in no other."""
    if natural.kinds == {ANGLE: 1} or not natural:
        return str(natural), natural in (DEGREES, Unit())
    alike = {Unit.read(unit): unit for unit in given if not (Unit.read(unit) / natural).kinds}
    if not alike:
        return str(natural), len(natural.powers) == 1
    unit = alike.get(natural) or next(iter(alike.values()))
    return unit, all(math.isclose((each / Unit.read(unit)).size, 1) for each in alike)


def _needs(unit: str) -> str:
    return f"the requirement is {Operand.of(unit).kind}"


class _Term(NamedTuple):
    name: Name
    dimension: Dimension
    sensitivity: Stated[float | None]
    value: float  # of the sensitivity
    product: Operand  # the sensitivity times the dimension
    check: UnitCheck

    @property
    def has_unit(self) -> bool:
        return self.product.unit != Unit.read(self.dimension.unit)


def lower_loop(
    stated: RequirementDesign,
    listed: Sequence[tuple[Name, Dimension, Stated[float | None]]],
    formulas: Formulas,
) -> Converted:
    mistakes, terms = Mistakes(), []
    for name, dimension, sensitivity in listed:
        with mistakes.collecting(), name.blamed():
            value, operand = formulas.sensitivity(sensitivity)
            check, part = formulas.new_check(), Operand.of(dimension.unit, name.text)
            text = name.text if abs(value) == 1 else f"{sensitivity.text} × {name.text}"
            product = check.multiply(operand, part, 1, Excerpt.of(text))
            terms.append(_Term(name, dimension, sensitivity, value, product, check))
    mistakes.raise_any()
    if not formulas.design.has_real_units:
        return _labelled_loop(stated, terms, formulas)
    first = min(terms, key=lambda term: not units.measures_length(str(term.product.unit))).product
    is_angle = first.unit and first.unit.kinds == {ANGLE: 1}
    if is_angle and len({term.dimension.unit for term in terms}) > 1:
        first = first._replace(unit=RADIANS)
    weight = math.fsum(term.value * term.dimension.count for term in terms)
    if len({term.product.zero for term in terms}) == 1 and not weight:
        # Temperatures that cancel leave a difference, which converts to any scale.
        terms = [term._replace(product=term.product._replace(zero="")) for term in terms]
    unit = _real_unit(stated, first, (str(term.product.unit) for term in terms), formulas)
    needs = _needs(unit) if stated.unit else f"the loop is {Operand.of(unit).kind}"
    for term in terms:
        with mistakes.collecting(), term.name.blamed():
            try:
                term.check.convert(term.product, Operand.of(unit), needs)
            except InputError as error:
                fix = _loop_fix(term, unit, formulas) or error.fix
                raise InputError(error.message, fix) from None
    mistakes.raise_any()
    slopes = tuple((t.dimension, t.value * math.prod(t.check.conversions.values())) for t in terms)
    return Converted(Loop(slopes, unit), _notices(stated, _doubts(terms), None, unit), [])


def _loop_fix(term: _Term, unit: str, formulas: Formulas) -> str:
    own = term.dimension.unit
    if units.hint(own, unit) or {own, unit} <= units.KELVINS.keys():
        return ""
    if abs(term.value) == 1:
        return "check its unit; or give its sensitivity one, as in 1.745 mm/deg"
    per = Unit.read(working_unit(unit, formulas.design)) / Unit.read(own)
    return f"give its sensitivity a unit, as in {term.name.text}: {term.value:g} {per}"


def _labelled_loop(stated: RequirementDesign, terms: list[_Term], formulas: Formulas) -> Converted:
    """Format 1 converts a term only between lengths or angles, or if its sensitivity has a unit."""
    own = {
        str(t.product.unit.simplified()) if t.has_unit and t.product.unit else t.dimension.unit
        for t in terms
    }
    unit = stated.unit.value if stated.unit else _shared_unit(own, formulas.design.lengths)
    plainest = min(terms, key=lambda term: abs(term.value) != 1)
    target = Operand.of(unit or plainest.dimension.unit)
    slopes, converted, rewrites = [], [], []
    for term in terms:
        dimension, check, scale = term.dimension, term.check, 1.0
        if term.has_unit:
            strict = UnitCheck(is_strict=True)
            with term.name.blamed():
                strict.convert(term.product, target, f"the loop is {target.kind}")
            scale = math.prod(strict.conversions.values())
        elif units.are_convertible(dimension.unit, unit):
            scale = units.factor(dimension.unit, unit)
            check.check_not_converted(term.product, scale, Unit.read(unit))
        else:
            check.convert(term.product, target, f"the loop is {target.kind}")
            _check_not_skipped(term, terms, unit)
            if unit and not check.doubts and Unit.read(unit) != Unit.read(dimension.unit):
                per = Unit.read(unit) / Unit.read(dimension.unit)
                text, passage = term.sensitivity.text, term.sensitivity.passage
                rewrites += Excerpt.of(text, passage).splices(f"{text} {per}")
        slopes.append((dimension, term.value * scale))
        converted.append((dimension, term.value * scale * math.prod(check.conversions.values())))
    loop = Loop(tuple(slopes), unit)
    readings = loop.tangent(None).nominal, Loop(tuple(converted), unit).tangent(None).nominal
    unconverted = (t for t in terms if t.check.doubts and not t.check.conversions)
    if unlike := [t.dimension.unit for t in unconverted if abs(t.value) == 1]:
        kinds = listing(sorted({*unlike, unit or plainest.dimension.unit}))
        message = f"{stated.name.value} adds {kinds} as if they were one unit"
        return Converted(loop, [Notice("units", message, stated.name.place)], [])
    return Converted(loop, _notices(stated, _doubts(terms), readings, unit), rewrites)


def _check_not_skipped(term: _Term, terms: list[_Term], unit: str) -> None:
    """A lever is usually given in the unit of the other terms, which the loop's `unit` converts."""
    others = (t.dimension.unit for t in terms if units.are_convertible(t.dimension.unit, unit))
    if not term.check.doubts and (other := next((each for each in others if each != unit), None)):
        name, number, per = term.name.text, term.sensitivity.text, term.dimension.unit
        message = (
            f'its "unit" converts {other} but not {name}, whose sensitivity is taken as '
            f"{with_unit(number, unit)}/{per}; "
            f"if it is {with_unit(number, other)}/{per}, write that"
        )
        term.check.doubts.append(InputError(message))
        term.check.conversions[term.product.last] = units.factor(other, unit)


def _shared_unit(of_terms: set[str], lengths: str) -> str:
    if len(of_terms) == 1:
        return next(iter(of_terms))
    if all(map(units.is_angle, of_terms)):
        return "deg"
    return lengths if lengths in of_terms else ""


def _doubts(terms: list[_Term]) -> list[Diagnostic]:
    return [Diagnostic(t.name.place, e.message, e.fix) for t in terms for e in t.check.doubts]


def _notices(
    stated: RequirementDesign,
    doubts: list[Diagnostic],
    readings: tuple[float, float] | None,
    unit: str,
) -> list[Notice]:
    both = ""
    if readings and all(map(math.isfinite, readings)) and not math.isclose(*readings):
        as_labels, converted = (amount(stated.series * each, unit, 6) for each in readings)
        both = f"; so its nominal is {as_labels}, and with real units it would be {converted}"
    return [Notice("units", f"{stated.name.value}: {d.message}{both}", d.place) for d in doubts]
