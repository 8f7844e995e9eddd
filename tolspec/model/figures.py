"""Numbers and short phrases as an engineer writes them, for messages, callouts and reports."""

import math
from collections.abc import Sequence

MINUS = "−"

_FINEST = 300  # decimals; a float cannot be scaled by many more


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, without trailing zeros or needless exponents."""
    if not value or not math.isfinite(value):
        return f"{value:zg}".replace("-", MINUS)
    exponent = math.floor(math.log10(abs(value)))
    if not -7 < exponent < 12:
        mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}".replace("-", MINUS)
    decimals = digits - 1 - exponent
    return fixed(value, decimals).rstrip("0").rstrip(".") if decimals > 0 else fixed(value, 0)


def signed(value: float, digits: int = 4) -> str:
    return f"+{number(value, digits)}" if value > 0 else number(value, digits)


def fixed(value: float, decimals: int) -> str:
    """A tie is rounded twice, so that a machine's last bit cannot decide which way 0.0125 goes."""
    value = float(value)
    if decimals > _FINEST or 0.499 < value * 10.0**decimals % 1 < 0.501:
        value = round(value, decimals + 6)
    text = f"{value:z.{decimals}f}"
    return MINUS + text[1:] if text[0] == "-" else text


def decimals_of(value: float, most: int = 9) -> int:
    """The fewest decimals that show a value whole."""
    return len(f"{value:.{most}f}".rstrip("0").partition(".")[2])


def decimals_to_show(spread: float, digits: int = 3) -> int:
    """The decimals at which a spread, and so the values around it, can be read."""
    return max(0, digits - 1 - math.floor(math.log10(spread) + 1e-9)) if spread > 0 else digits


def amount(value: float, unit: str, digits: int = 4) -> str:
    return with_unit(number(value, digits), unit)


def with_unit(text: str, unit: str) -> str:
    return f"{text}°" if unit == "deg" else f"{text} {'µm' if unit == 'um' else unit}".rstrip()


def unit_symbol(unit: str) -> str:
    return with_unit("", unit).strip()


def unit_name(unit: str) -> str:
    return {"in": "inches", "mm": "millimetres", "um": "micrometres"}.get(unit, unit)


def ppm(rate: float) -> str:
    parts = rate * 1e6
    if 0 < rate < 1e-15:  # no model of real parts reaches further
        return "< 1e−9 ppm"
    return f"{parts:,.0f} ppm" if parts >= 999.5 else f"{number(parts, 3)} ppm"


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def listing(words: Sequence[str], most: int = 8) -> str:
    """A, B and C."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
