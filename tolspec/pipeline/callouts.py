"""A dimension as the drawing states it, in the manner of ASME Y14.5."""

from tolspec.model.dimension import Dimension
from tolspec.model.figures import decimals_of, fixed, with_unit

ST = "⟨ST⟩"

_MODIFIERS = {"mmc": " at MMC", "lmc": " at LMC", "": ""}  # many fonts lack the circled letters


def callout_text(dimension: Dimension, *, statistical: bool, arithmetic: float | None) -> str:
    """A statistical size, one beside its arithmetic limits, or a geometric tolerance."""
    if dimension.origin.marking.is_float:
        return f"float ±{_digits(dimension, dimension.half_width)[0]} (not on the drawing)"
    places = max(dimension.count, dimension.origin.marking.places)
    words = [
        f"{places}X" if places > 1 else "",
        _stated(dimension, None),
        ST if statistical else "",
    ]
    text = " ".join(filter(None, words))
    return text if arithmetic is None else f"{text} / {_stated(dimension, arithmetic)}"


def _stated(dimension: Dimension, tightened_to: float | None) -> str:
    marking = dimension.origin.marking
    if marking.geometric:
        zone = marking.zone - 2 * (dimension.half_width - (tightened_to or dimension.half_width))
        frame = f"{marking.geometric.upper()} {marking.prefix}{_digits(dimension, zone)[0]}"
        basic = f"[{_digits(dimension, dimension.nominal)[0]}] " * bool(dimension.nominal)
        return basic + frame + _MODIFIERS[marking.modifier]
    if tightened_to is not None:
        return _size(dimension, dimension.middle, tightened_to, -tightened_to)
    if marking.fit:
        nominal = _digits(dimension, dimension.nominal)[0]
        return f"{marking.prefix}{nominal} {marking.fit} ({_deviations(dimension)})"
    text = _size(dimension, dimension.nominal, dimension.limits.plus, dimension.limits.minus)
    return f"{text} ({marking.general})" if marking.general else text


def _size(dimension: Dimension, nominal: float, plus: float, minus: float) -> str:
    size, upper, lower = _digits(dimension, nominal, plus, minus)
    if dimension.unit == "deg":
        size = with_unit(size, "deg")
    if not (plus or minus):
        tolerance = ""
    elif abs(plus + minus) <= 1e-6 * abs(plus):
        tolerance = f" ±{upper}"
    else:
        tolerance = f" {_signed(upper, plus, dimension)}/{_signed(lower, minus, dimension)}"
    text = f"{dimension.origin.marking.prefix}{size}{tolerance}"
    if dimension.unit in ("in", "mm", "um") or (dimension.unit == "deg" and not tolerance):
        return text
    return with_unit(text, dimension.unit)


def _deviations(dimension: Dimension) -> str:
    _, upper, lower = _digits(dimension, 0.0, dimension.limits.plus, dimension.limits.minus)
    plus, minus = dimension.limits.plus, dimension.limits.minus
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
    finest = min((abs(each) for each in (size, *deviations) if each), default=1.0)
    most = 7 + max(0, -int(f"{finest:e}".partition("e")[2]) - 3)
    decimals = max((decimals_of(each, most) for each in deviations), default=0)
    if dimension.unit != "in":
        return [fixed(size, decimals_of(size, most)), *(fixed(d, decimals) for d in deviations)]
    decimals = max(decimals, decimals_of(size, most), dimension.limits.decimals or 0)
    texts = (fixed(each, decimals) for each in (size, *deviations))
    return [t.replace("0.", ".", 1) if t.startswith(("0.", "−0.")) else t for t in texts]
