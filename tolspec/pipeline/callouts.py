"""A dimension as the drawing states it: in the manner of ASME Y14.5, or as the user typed it."""

import re

from tolspec.design import ZONES
from tolspec.model.dimension import Dimension, Exported, Typed
from tolspec.model.figures import MINUS, decimals_of, fixed, unit_symbol, with_unit
from tolspec.spec import units
from tolspec.spec.notation import DIAMETER_SIGNS

ST = "⟨ST⟩"

_SIGNS = {"in": '"″”', "deg": "º˚'", "um": "μ"}  # that stand for a unit
_DIAMETERS = dict.fromkeys(map(ord, DIAMETER_SIGNS), "Ø")
_MODIFIERS = {"mmc": " at MMC", "lmc": " at LMC", "": ""}  # many fonts lack the circled letters


def callout_text(dimension: Dimension, *, statistical: bool, arithmetic: float | None) -> str:
    """A statistical size, one beside its arithmetic limits, or a geometric tolerance."""
    if dimension.origin.marking.is_float:
        return f"float ±{_digits(dimension, dimension.half_width)[0]} (not on the drawing)"
    places = max(dimension.count, dimension.origin.marking.places)
    text = _times(places) + _stated(dimension, None) + (f" {ST}" if statistical else "")
    return text if arithmetic is None else f"{text} / {_stated(dimension, arithmetic)}"


def typed_callout(dimension: Dimension) -> str:
    """In the user's own digits and units, with any tolerance that the allocation has set."""
    marking, typed = dimension.origin.marking, dimension.origin.typed or Typed(dimension.unit)
    if marking.is_float:
        return f"float ±{_digits(dimension, dimension.half_width)[0]}"
    if marking.geometric:
        basic = f"[{typed_basic(dimension)}] " if dimension.nominal else ""
        characteristic, compartments = typed_frame(dimension)
        return " ".join((basic + characteristic, *compartments))
    places = _times(marking.places)
    if typed.limits:
        low, high = (_in_its_unit(limit, dimension) for limit in typed.limits)
        return f"{places}{marking.prefix}{low} to {marking.prefix}{high}"
    if marking.choice or not typed.nominal:
        return places + _stated(dimension, None)
    nominal = _in_its_unit(_typeset(typed.nominal), dimension, is_size=True)
    if not re.match(r"\d+ ?[xX×]", nominal):  # a pattern's features count themselves
        nominal = places + nominal
    return nominal if typed.is_whole else f"{nominal} {_tolerance(dimension, typed)}".rstrip()


def typed_basic(dimension: Dimension) -> str:
    typed = dimension.origin.typed
    if typed and typed.nominal:
        return _in_its_unit(_typeset(typed.nominal), dimension, is_size=True)
    return _digits(dimension, dimension.nominal)[0]


def typed_frame(dimension: Dimension) -> tuple[str, list[str]]:
    """Its characteristic; and the compartments of its frame, the zone's and then each datum's."""
    origin, marking = dimension.origin, dimension.origin.marking
    if origin.exported and origin.keys.isdisjoint(ZONES):
        return _exported_frame(origin.exported, dimension)
    zone = [_typed_zone(dimension)]
    zone += [f"({marking.modifier[0].upper()})"] if marking.modifier else []
    if frame := marking.frame:
        amounts = {"P": frame.projected, "U": frame.unequal}
        zone += [f"({k}){_digits(dimension, v)[0]}" for k, v in amounts.items() if v is not None]
    return marking.geometric, [" ".join(zone), *(frame.datums if frame else origin.datums)]


def _typed_zone(dimension: Dimension) -> str:
    typed, marking = dimension.origin.typed, dimension.origin.marking
    if marking.frame:  # its text is the whole frame, perhaps in another unit
        digits = re.match(r"[^\d.]*(\d*\.?\d+)(?![\d,e])", marking.frame.typed)
        if digits and float(digits[1]) == marking.zone:
            return marking.prefix + digits[1]
    elif typed and typed.tolerance:
        return _in_its_unit(_typeset(typed.tolerance), dimension)
    return _zone(dimension, None)


def _exported_frame(exported: Exported, dimension: Dimension) -> tuple[str, list[str]]:
    """As it reads in the CAD model, also where the stack leaves some of that out."""
    zone, *words = re.findall(r"\([^)]*\)\S*|\S+", exported.tolerance)
    zone = zone if exported.unit == dimension.unit else with_unit(zone, exported.unit)
    marks = [word for word in words if word.startswith("(")]
    datums = [word for word in words if word not in marks] or dimension.origin.datums
    is_finer = exported.kind in ("line profile", "total runout")
    characteristic = exported.kind if is_finer else dimension.origin.marking.geometric
    return characteristic, [" ".join((zone, *marks)), *datums]


def _zone(dimension: Dimension, tightened_to: float | None) -> str:
    marking = dimension.origin.marking
    zone = marking.zone - 2 * (dimension.half_width - (tightened_to or dimension.half_width))
    return marking.prefix + _digits(dimension, zone)[0]


def arithmetic_text(dimension: Dimension, tolerance: float) -> str:
    """The tighter size, or zone, for a shop without process control."""
    return (_zone if dimension.origin.marking.geometric else _stated)(dimension, tolerance)


def _times(places: int) -> str:
    return f"{places}X " if places > 1 else ""


def _tolerance(dimension: Dimension, typed: Typed) -> str:
    """What follows a nominal that was typed by itself."""
    marking, limits = dimension.origin.marking, dimension.limits
    if marking.fit or not (limits.plus or limits.minus):
        return marking.fit
    if typed.tolerance and not marking.general:
        text = _typeset(typed.tolerance)
        if limits.plus == -limits.minus and text[0] not in f"±+{MINUS}":
            text = f"±({text})" if "+" in text else f"±{text}"
        return _in_its_unit(text, dimension)
    is_equal = abs(limits.plus + limits.minus) <= 1e-6 * abs(limits.plus)
    text = f"±{_digits(dimension, 0.0, limits.plus)[1]}" if is_equal else _deviations(dimension)
    is_plain = typed.unit == dimension.unit and units.is_length(typed.unit)
    return text if is_plain else with_unit(text, dimension.unit)


def _typeset(text: str) -> str:
    """With the signs that a keyboard lacks."""
    text = " ".join(text.split()).translate(_DIAMETERS)
    if "-" in text:
        text = re.sub(r"\+ ?/? ?-(?=[ .\d(])", "±", text)
        text = re.sub(r"(?<![^ /])-(?=[\d.])", MINUS, text)
    return text


def _in_its_unit(text: str, dimension: Dimension, *, is_size: bool = False) -> str:
    """Bare numbers get their unit, unless that is the length in which the whole report is."""
    unit = dimension.origin.typed.unit if dimension.origin.typed else dimension.unit
    if not unit or (unit == dimension.unit and units.is_length(unit)):
        return text
    if re.fullmatch(r"(?:\d+[xX] )?[ØR]?[-−+±\d.,/ ]+(?:e-?\d+)?", text):
        return with_unit(text, unit)
    symbol = unit_symbol(unit)
    is_named = any(each in text for each in (unit, symbol, *_SIGNS.get(unit, "")))
    return text if is_named or not is_size else f"{text} ({symbol})"


def _stated(dimension: Dimension, tightened_to: float | None) -> str:
    marking = dimension.origin.marking
    if marking.geometric:
        frame = f"{marking.geometric.upper()} {_zone(dimension, tightened_to)}"
        basic = f"[{_digits(dimension, dimension.nominal)[0]}] " if dimension.nominal else ""
        return basic + frame + _MODIFIERS[marking.modifier]
    if marking.choice:
        plus, minus = dimension.limits.plus, dimension.limits.minus
        own = f"±{_digits(dimension, 0.0, plus)[1]}" if plus == -minus else _deviations(dimension)
        text = f"{marking.choice}; {own}"
        return text if dimension.unit in ("in", "mm", "um") else with_unit(text, dimension.unit)
    if tightened_to is not None:
        return _size(dimension, dimension.middle, tightened_to, -tightened_to)
    if marking.fit:
        nominal = _digits(dimension, dimension.nominal)[0]
        return f"{marking.prefix}{nominal} {marking.fit} ({_deviations(dimension)})"
    text = _size(dimension, dimension.nominal, dimension.limits.plus, dimension.limits.minus)
    return f"{text} ({marking.general})" if marking.general else text


def _size(dimension: Dimension, nominal: float, plus: float, minus: float) -> str:
    is_equal = abs(plus + minus) <= 1e-6 * abs(plus)
    size, upper, *lower = _digits(dimension, nominal, *((plus,) if is_equal else (plus, minus)))
    if dimension.unit == "deg":
        size = with_unit(size, "deg")
    if not (plus or minus):
        tolerance = ""
    elif is_equal:
        tolerance = f" ±{upper}"
    else:
        tolerance = f" {_signed(upper, plus, dimension)}/{_signed(lower[0], minus, dimension)}"
    text = f"{dimension.origin.marking.prefix}{size}{tolerance}"
    if dimension.unit in ("in", "mm", "um") or (dimension.unit == "deg" and not tolerance):
        return text
    return with_unit(text, dimension.unit)


def _deviations(dimension: Dimension) -> str:
    plus, minus = dimension.limits.plus, dimension.limits.minus
    _, upper, lower = _digits(dimension, 0.0, plus, minus)
    return f"{_signed(upper, plus, dimension)}/{_signed(lower, minus, dimension)}"


def _signed(text: str, value: float, dimension: Dimension) -> str:
    """A zero deviation is a bare 0 in millimetres; in inches it keeps its sign and decimals."""
    if value:
        return f"+{text}" if value > 0 else text
    if dimension.unit != "in":
        return "0"
    return f"+{text}" if dimension.limits.minus < 0 else f"−{text}"


def _digits(dimension: Dimension, size: float, *deviations: float) -> list[str]:
    """Deviations share their decimals. An inch size takes them too, and drops a leading zero."""
    finest = min(map(abs, filter(None, (size, *deviations))), default=1.0)
    most = 7 if finest >= 1e-3 else 4 - int(f"{finest:e}".partition("e")[2])
    decimals = max([0, *(decimals_of(each, most) for each in deviations)])
    if dimension.unit != "in":
        return [fixed(size, decimals_of(size, most)), *(fixed(d, decimals) for d in deviations)]
    decimals = max(decimals, decimals_of(size, most), dimension.limits.decimals or 0)
    texts = [fixed(each, decimals) for each in (size, *deviations)]
    return [t.replace("0.", ".", 1) if t.startswith(("0.", "−0.")) else t for t in texts]
