"""Lowers a size to plain limits: tolerances, fits, general tolerances, zones, bonus and float."""

import math
import re
from typing import NamedTuple

from tolspec.compiler.scale import Scale, working_unit
from tolspec.design import (
    VARIABLE_KEYS,
    Design,
    DimensionDesign,
    GeneralTolerance,
    Name,
    Size,
    Stated,
)
from tolspec.model.dimension import Dimension, Kind, Marking, Typed
from tolspec.model.figures import amount, counted, fixed, number, with_unit
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.notation import Accuracy, Deviations, FitClass, Quantity, Tolerance
from tolspec.spec.overrides import SOURCE
from tolspec.standards import iso286, iso2768


class Drawn(NamedTuple):
    """A size as the drawing has it, in the dimension's own unit."""

    scale: Scale
    nominal: float
    deviations: tuple[float, float] | None  # upper and lower; None when the allocation sets them
    marking: Marking


def lower_size(stated: DimensionDesign, size: Size, design: Design) -> Drawn:
    """Bonus and float come later, since they depend on other dimensions."""
    if design.has_real_units and size.nominal and leaves_its_limits(size):
        fix = f'set them too, as in dimensions.{stated.name.text}.limits="[low, high]"'
        raise size.nominal.refusal("this dimension's limits would not move with its nominal", fix)
    scale = Scale(size.bare, working_unit(size.unit, design))
    nominal = scale.size(size.nominal) if size.nominal else 0.0
    if size.limits and not size.nominal:
        with size.limits.blamed():
            nominal = sum(map(scale.position, size.limits.value)) / 2
    marking = Marking(prefix=size.prefix, places=size.places)
    drawn = _with_limits(Drawn(scale._replace(nominal=nominal), nominal, None, marking), size)
    if not (drawn.deviations or stated.is_flawed or stated.entry.value.intersection(VARIABLE_KEYS)):
        drawn = _with_general_tolerance(drawn, stated, size, design)
    return _with_feature(drawn, size.feature)


def unit_suffix(stated: DimensionDesign, size: Size, design: Design) -> str:
    """What must follow a number in an edit, where a bare one might be read in another unit."""
    is_default = size.bare == design.lengths and not stated.included
    return "" if is_default or size.bare == size.declared else f" {size.bare}"


def as_typed(stated: DimensionDesign, size: Size, design: Design) -> Typed:
    """After a `--set` a callout is half the old text and half the new, so neither is kept."""

    def limit(quantity: Quantity) -> str:
        value, decimals = quantity.value, quantity.decimals
        text = number(value, 12) if decimals is None else fixed(value, decimals)
        is_whole = math.isclose(float(text.replace("−", "-")), value, rel_tol=1e-12)
        return with_unit(text if is_whole else number(value, 12), quantity.unit or "")

    nominal, tolerance = size.nominal, size.zone.width if size.zone else size.tolerance
    is_edited = any(s.passage.document.name == SOURCE for s in (nominal, tolerance) if s)
    is_whole = bool(nominal and tolerance and nominal.passage == tolerance.passage)
    value = size.tolerance.value if size.tolerance else None
    deviations = (value.upper, value.lower) if isinstance(value, Deviations) else ()
    return Typed(
        unit=size.bare,
        suffix=unit_suffix(stated, size, design),
        nominal=printable(nominal.text).strip() if nominal and not is_edited else "",
        tolerance=printable(tolerance.text).strip() if tolerance and not is_edited else "",
        limits=tuple(map(limit, size.limits.value)) if size.limits else (),
        is_whole=is_whole and not is_edited and "tolerance" not in stated.entry.value,
        is_share=isinstance(value, Accuracy) or any(d.unit in units.SHARES for d in deviations),
    )


def leaves_its_limits(size: Size) -> bool:
    """Whether a what-if has moved the nominal, and not the limits that stand beside it."""
    if not (size.nominal and size.limits):
        return False
    return size.nominal.place.file == SOURCE and size.limits.place.file != SOURCE


def _with_limits(drawn: Drawn, size: Size) -> Drawn:
    if size.tolerance:
        with size.tolerance.blamed():
            return with_tolerance(drawn, size.tolerance.value)
    if size.limits:
        with size.limits.blamed():
            low, high = map(drawn.scale.position, size.limits.value)
        if low > high:
            fix = "write the smaller first, and use decimal points"
            raise size.limits.refusal(f"the limits are reversed: {low:g} is above {high:g}", fix)
        return drawn._replace(deviations=(high - drawn.nominal, low - drawn.nominal))
    if size.shift:
        with size.shift.blamed():
            _require_length(drawn, '"shift"')
        return drawn._replace(deviations=(0.0, 0.0), marking=Marking(is_float=True))
    if zone := size.zone:
        with zone.width.blamed():
            _require_length(drawn, f'"{zone.characteristic}"')
        width = drawn.scale.spread(zone.width, may_be_zero=True)
        prefix = "Ø" if zone.is_diameter else ""
        marking = Marking(prefix, size.places, geometric=zone.characteristic, zone=width)
        return drawn._replace(deviations=(width / 2, -width / 2), marking=marking)
    return drawn


def with_tolerance(drawn: Drawn, tolerance: Tolerance) -> Drawn:
    if isinstance(tolerance, Deviations | Accuracy):
        return drawn._replace(deviations=drawn.scale.deviations(tolerance))
    _require_length(drawn, "an ISO class")
    millimetres = abs(drawn.nominal) * units.factor(drawn.scale.unit, "mm")
    if isinstance(tolerance, FitClass):
        if drawn.nominal < 0:
            raise InputError("a hole or shaft has no negative size", "put the sign in the loop")
        lower, upper = iso286.deviations(millimetres, tolerance.name)
        marking = drawn.marking._replace(fit=tolerance.name)
    else:
        upper = iso2768.linear_tolerance(millimetres, tolerance.letter)
        lower, marking = -upper, drawn.marking._replace(general=f"ISO 2768-{tolerance.letter}")
    in_millimetres = Deviations(Quantity(upper, "mm"), Quantity(lower, "mm"))
    return drawn._replace(deviations=drawn.scale.deviations(in_millimetres), marking=marking)


def _require_length(drawn: Drawn, what: str) -> None:
    if not units.is_length(drawn.scale.unit):
        kind = f"in {drawn.scale.unit}" if drawn.scale.unit else "a pure number"
        message = f"{what} applies to lengths, and this dimension is {kind}"
        raise InputError(message, "give it a ± tolerance of its own")


def _with_general_tolerance(
    drawn: Drawn, stated: DimensionDesign, size: Size, design: Design
) -> Drawn:
    general = stated.general_tolerance
    if general is None:
        raise stated.name.refusal(
            f'"{stated.name.text}" has no tolerance, and nothing to allocate one from',
            'give it a "tolerance", or a "process", "sigma", "data", "cost" or "grades"',
        )
    if not general.tolerances:  # its own mistake has been reported
        return drawn._replace(deviations=(0.0, 0.0))
    with stated.entry.blamed():
        bare = units.canonical(general.units or design.lengths)
        if units.is_angle(drawn.scale.unit) and "angles" in general.tolerances:
            bare, tolerance = "deg", general.tolerances["angles"]
        else:
            _require_length(drawn, "the general tolerance")
            tolerance = general.tolerances.get("all") or _by_decimals(general, size, bare)
        scale = drawn.scale._replace(bare=bare)
        covered = with_tolerance(drawn._replace(scale=scale), tolerance.value)
    marking = covered.marking._replace(general=covered.marking.general or "general")
    return drawn._replace(deviations=covered.deviations, marking=marking)


def _by_decimals(general: GeneralTolerance, size: Size, block_unit: str) -> Stated[Tolerance]:
    """A title block's row goes by how many decimals the nominal is written with."""
    assert size.nominal is not None
    nominal, text = size.nominal.value, size.nominal.text
    fix = "give it a tolerance of its own"
    if nominal.unit != block_unit:
        raise InputError(f'the title block is in {block_unit}, and "{text}" is not', fix)
    if re.search(r"[0-9]\.?[eE][-+−–]?[0-9]", text):
        message = f'the title block goes by decimals, and "{text}" is written with an exponent'
        raise InputError(message, f"write it out, or {fix}")
    row = "fractions" if nominal.decimals is None else nominal.decimals
    if row not in general.tolerances:
        what = row if isinstance(row, str) else counted(row, "decimal")
        raise InputError(f'the title block has no tolerance for {what}, as in "{text}"', fix)
    return general.tolerances[row]


def _with_feature(drawn: Drawn, stated: Name | None) -> Drawn:
    """An ISO class tells a hole from a pin by its letter case."""
    fit = drawn.marking.fit
    by_class = fit and FitClass(fit).feature
    if stated and by_class not in ("", stated.value):
        message = f"{fit} is the class of a {by_class}, not of a {stated.value}"
        raise stated.refusal(message, "capitals are for holes, and small letters for pins")
    if stated and not _is_feature_of_size(drawn.marking, drawn.scale.unit):
        fix = "put it on the diameter or width of the hole or pin"
        raise stated.refusal(f"only a feature of size is a {stated.value}", fix)
    feature = stated.value if stated else by_class
    return drawn._replace(marking=drawn.marking._replace(feature=feature)) if feature else drawn


def _is_feature_of_size(marking: Marking, unit: str) -> bool:
    return units.is_length(unit) and not (marking.geometric or marking.is_float)


def check_feature(name: Name, feature: Dimension) -> None:
    """For a dimension that another takes its bonus or its float from."""
    if feature.kind is Kind.VARIABLE:
        message = f'"{feature.name}" has no tolerance to take its size range from'
        raise name.refusal(message, "give it one; it cannot be allocated as well")
    if not _is_feature_of_size(feature.origin.marking, feature.unit):
        message = f'"{feature.name}" is not a feature of size'
        raise name.refusal(message, "name the diameter or width of the hole or pin")


def with_bonus(dimension: Dimension, modifier: str, feature: Dimension) -> Dimension:
    """The zone grows by up to the feature's whole size range, which is ± half of it."""
    if not dimension.origin.marking.geometric:
        fix = 'write the zone in place of a tolerance, as in "position: 0.2"'
        raise InputError(f'"{modifier}" adds bonus to a geometric tolerance, and here is none', fix)
    widened = dimension.with_tolerance(dimension.half_width + feature.half_width)
    return widened.with_marking(modifier=modifier, features=(feature.name,))


def with_float(dimension: Dimension, hole: Dimension, fastener: Dimension) -> Dimension:
    if hole.upper - fastener.lower < -1e-12 * abs(hole.upper):
        raise InputError(
            f"the fastener never fits: it is at least {amount(fastener.lower, hole.unit, 6)}, "
            f"and the hole at most {amount(hole.upper, hole.unit, 6)}",
            "check that the hole and the fastener are not swapped",
        )
    floating = dimension.with_tolerance(max(hole.upper - fastener.lower, 0.0) / 2)
    return floating.with_marking(features=(hole.name, fastener.name))
