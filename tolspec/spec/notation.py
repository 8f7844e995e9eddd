"""Numbers, tolerances and callouts as a drawing has them: `Ø25 H7`, `8,5 +0,25/−0,1`, `1 1/4"`.

Text is read once from left to right. Whatever has two readings is refused, never guessed.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tolspec.numerics.digits import tidy
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError


@dataclass(frozen=True)
class Quantity:
    """A value and the canonical name of the unit written beside it, if any."""

    value: float
    unit: str | None = None
    decimals: int | None = field(default=None, compare=False)  # as typed; None for a fraction

    def or_in(self, unit: str) -> "Quantity":
        """With this unit, unless it has its own."""
        return Quantity(self.value, self.unit or unit, self.decimals)


@dataclass(frozen=True)
class Deviations:
    """Signed distances from the nominal to the limits."""

    upper: Quantity
    lower: Quantity


@dataclass(frozen=True)
class FitClass:
    """An ISO 286 tolerance class: capitals for a hole (H7), small letters for a shaft (g6)."""

    name: str

    @property
    def feature(self) -> str:
        return "hole" if self.name[0].isupper() else "pin"


@dataclass(frozen=True)
class GeneralClass:
    """An ISO 2768-1 class: f, m, c or v."""

    letter: str


@dataclass(frozen=True)
class Accuracy:
    """A share of the nominal and a fixed amount, added up either way: ±(0.5% + 2 mV)."""

    share: Quantity
    amount: Quantity


Tolerance = Deviations | Accuracy | FitClass | GeneralClass


@dataclass(frozen=True)
class Callout:
    nominal: Quantity
    tolerance: Tolerance | None = None
    prefix: str = ""
    places: int = 1  # 4X: so many features have this size


DIAMETER_SIGNS = "Ø⌀ø∅Φφ"

_LONGEST = 200
_PLAIN_FORMS = {
    "-": "‐‑‒–—―−﹣－", "+": "＋", "/": "⁄∕", "Ø": DIAMETER_SIGNS, "°": "º˚", "'": "′’",
    '"': "″”", "": "\u200b\u2060\ufeff", " 1/2": "½", " 1/4": "¼", " 3/4": "¾",
    " 1/8": "⅛", " 3/8": "⅜", " 5/8": "⅝", " 7/8": "⅞",
}  # fmt: skip
_TO_PLAIN = {ord(form): plain for plain, forms in _PLAIN_FORMS.items() for form in forms}
_DRAWING_WORDS = {"basic", "bsc", "deep", "dia", "max", "min", "nom", "ref", "thru", "typ", "x"}

_PLUS_MINUS = r"±|\+ ?/? ?-|- ?/ ?\+"
_DIGITS = r"(?:[0-9]|[.,][0-9])++\.?+"
_FRACTION = r"(?:([1-9][0-9]*)[ -])?([0-9]+)/([1-9][0-9]*+)(?![.,][0-9])"
_SIXTIETHS = r"[0-5]?[0-9](?:[.,][0-9]{1,2})?"
_WORD = r"[^\W\d_²³¹⁰-⁹][^\W\d_]*+"
_SYMBOL = rf"(?:[%‰℃℉]|°[CF]?|(?!(?i:DIN|EN|ISO)\b){_WORD})(?:[²³⁴]|⁻[¹²³]|\^-?[1-9])?"
_AREA = r"(?:mm|cm|um|µm|in|ft)[234]"  # but 25 m3 is a shaft
_DIVISOR = rf"/(?:\({_SYMBOL}(?:[·⋅* ]{_SYMBOL})*+\)|{_SYMBOL}[234]?)"
_UNIT = (
    rf"""["]|(?:{_AREA}|{_SYMBOL}|1?{_DIVISOR})(?:{_DIVISOR}|[-·⋅*]{_SYMBOL})*+\.?+"""
    r"(?:(?<=[%°])|(?!\w))"
)
_MULTIPLIERS = {
    "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "R": 0, "k": 3, "K": 3, "M": 6, "G": 9,
}  # fmt: skip
_LETTERS = r"cd|ef|fg|js|z[abc]|[a-hjkmnpr-vx-z]"
_FIT_CLASS = rf"(?:{_LETTERS}|{_LETTERS.upper()}|Js)(?:01|1[0-8]|[0-9])"
_GENERAL_CLASS = r"(?i)(?:DIN )?(?:EN )?ISO[ -]?2768(?:-1)?[ -]*([fmcv])(?:[ -]?[hkl])?(?:-E)?"

# Consulted only once a text has proved unreadable, to name the likeliest cause.
_CAUSES = (
    (r"(?i)^[-+± .]*(?:nan|inf|infinity|∞)$", "is not a finite number", "write a number"),
    (
        r"^(?:M|G|Tr) ?[0-9]|UN[CFE]|NPT|\b[4-8][gH]$",
        "is a thread, which has no single size",
        "give the diameter or length that enters the stack, with its tolerance",
    ),
    (
        rf"{_FIT_CLASS} ?[/-] ?{_FIT_CLASS}$",
        "is a fit between two parts",
        "make the hole and the shaft two dimensions, each with its own class",
    ),
    (r"^[0-9]+ ?[xX×] ", "holds a number of parts", "give the value for one part"),
    (r"2768", "names no class of ISO 2768", "write ISO 2768-f, -m, -c or -v"),
    (r"^[ØR+-]? ?[0-9]{1,3}[ '_][0-9]{3}\b", "has grouped digits", "write them without a gap"),
    (
        r"^[^a-zA-Z]*+(?:(?:mm|in) )?(?![Ee][0-9]+ )[a-zA-Z]{1,2} ?[0-9]+$",
        "is not a size with an ISO 286 class",
        "a callout reads 25 H7 or 25 g6: letters A to ZC or a to zc, then a grade up to 18",
    ),
)
_TOLERANCE_FORMS = "write a tolerance as ±0.1, +0.2/-0.1, 5%, H7 or ISO 2768-m"


def parse_number(text: str) -> float:
    """A number without a unit: `3e-3`, `−0,25`, `1/4`."""
    reader = _Reader(text, "a number", "write digits alone, as in 12.5 or 3e-3")
    quantity = reader.signed_quantity()
    reader.finish()
    if quantity.unit is not None:
        raise reader.refusal("must be a plain number", "leave out the unit")
    return quantity.value


def parse_quantity(text: str, unit: str | None = None) -> Quantity:
    """A number, perhaps with a unit: `20 µm`, `1 1/4"`, `30°15'`, `470 pF`.

    Here and below, `unit` is the one that the spec states beside the text. Where that is no length,
    `10k` and `4k7` are numbers.
    """
    forms = "write one number, perhaps with a unit, as in 0.25 in"
    reader = _Reader(text, "a value", forms, unit)
    quantity = reader.signed_quantity()
    reader.finish()
    return quantity


def parse_tolerance(text: str, unit: str | None = None) -> Tolerance:
    """A tolerance on its own. Here an unsigned number means plus or minus."""
    return _tolerance(_Reader(text, "a tolerance", _TOLERANCE_FORMS, unit))


def parse_callout(text: str, unit: str | None = None) -> Callout:
    """A nominal, perhaps with 4X, Ø or R before it and a tolerance after it."""
    reader = _Reader(text, "a dimension", "write it as 10, 10 ±0.1, 10 +0.2/-0.1 or Ø25 H7", unit)
    # 4 x 2.5 might be a product or a rectangle, and 25x7 is a shaft.
    repeated = reader.take(r"([1-9][0-9]{0,3})(?:[xX×] | ?[xX×] ?(?=[ØR]))")
    places = int(repeated[1]) if repeated else 1
    if unit and not units.is_length(unit):
        reader.rest = re.sub("^R(?=[0-9])", "0R", reader.rest)  # R47 is 0.47 Ω
    prefix = mark[0] if (mark := reader.take("[ØR]")) else ""
    nominal = _size_before_class_e(reader, prefix) or reader.signed_quantity()
    if prefix and (nominal.value < 0 or not units.measures_length(nominal.unit or unit or "mm")):
        raise reader.refusal("is not a diameter or radius", f"write a length after {prefix}")
    if not reader.rest:
        return Callout(nominal, None, prefix, places)
    if re.fullmatch(rf"(?:{_FRACTION}|{_DIGITS}) ?(?!pp[mb])[^0-9%]*", reader.rest):
        raise reader.unreadable("has two numbers and no sign", "put ± before the tolerance")
    second = re.fullmatch(rf"- ?({_DIGITS}) ?[^0-9%]*", reader.rest)
    if second and reader.decimal(second[1]) > nominal.value / 2:
        raise reader.unreadable(
            "looks like two limits of size", "write them as limits: [low, high]"
        )
    return Callout(nominal, _tolerance(reader), prefix, places)


def split_callout(text: str, unit: str | None = None) -> tuple[str, str, str, str]:
    """As typed: what stands before the size, its number, its unit, and its tolerance."""
    lead = re.match(
        rf"\s*(?:[0-9]+(?:[xX×] | ?[xX×] ?(?=[{DIAMETER_SIGNS}R])))?\s*[{DIAMETER_SIGNS}R]?", text
    )
    start = lead.end() if lead else 0
    end = len(text)
    # The tolerance starts at the first sign or space from which it reads as one.
    for gap in re.finditer(r"\s*[-+−±]|\s+|(?<=\d)(?=[a-zA-Z]{1,2}\d+$)", text):
        if gap.start() > start and _tolerance_starts(text, gap.start(), unit):
            end = gap.start()
            break
    middle = end
    with suppress(InputError):
        trailing = re.search(rf"\s*(?:{_UNIT})$", text[start:end])
        if trailing and parse_callout(text[:end], unit).nominal.unit:
            middle = start + trailing.start()
    return text[:start], text[start:middle], text[middle:end], text[end:]


def _tolerance_starts(text: str, at: int, unit: str | None) -> bool:
    with suppress(InputError):
        if parse_callout(text, unit).tolerance and not parse_callout(text[:at], unit).tolerance:
            return bool(parse_tolerance(text[at:], unit))
    return False


def parse_temperature(text: str) -> float:
    """In °C, from `-40°C`, `185 °F` or `300 K`."""
    quantity = parse_quantity(text)
    written = quantity.unit or "C"
    scale = f"°{written}" if written in ("C", "F") else str(units.Unit.read(written))
    if scale not in units.KELVINS:
        raise InputError(f'"{text}" is not a temperature', "write it as -40, -40°C, 185°F or 300 K")
    celsius = (quantity.value - {"°C": 0, "°F": 32, "K": 273.15}[scale]) * units.KELVINS[scale]
    if not -273.15 <= celsius <= 5000:
        raise InputError(f'"{text}" is out of range', "it must be from −273.15 to 5,000 °C")
    return round(celsius, 10)


def parse_coefficient(text: str) -> tuple[float, float]:
    """Per kelvin, and ± that from part to part: `23 ppm/K`, `±100 ppm/°C`, `-750 ±120 ppm/K`."""
    reader = _Reader(text, "a temperature coefficient", "write it as 23e-6, 23 ppm/K or ±100 ppm/K")
    middle = Quantity(0.0) if re.match(_PLUS_MINUS, reader.rest) else reader.signed_quantity()
    spread = reader.quantity() if reader.take(_PLUS_MINUS) else Quantity(0.0)
    reader.finish()

    def per_kelvin(quantity: Quantity, other: Quantity) -> float:
        unit = units.Unit.read(re.sub(r"/([CF])$", r"/°\1", quantity.unit or other.unit or ""))
        if unit.kinds not in ({}, {units.TEMPERATURE: -1}):
            raise reader.unreadable()
        if abs(value := tidy(quantity.value * unit.size)) > 0.1:
            raise reader.refusal("is more than 10% per kelvin", "for parts per million, add ppm/K")
        return value

    return per_kelvin(middle, spread), per_kelvin(spread, middle)


class _Reader:
    """A text in plain characters, and what is left of it to read."""

    def __init__(self, text: str, expected: str, forms: str, unit: str | None = None) -> None:
        self.written, self.expected, self.forms, self.unit = text.strip(), expected, forms, unit
        if len(self.written) > _LONGEST:
            raise InputError(f'"{self.written[:30]}…" is too long to be {expected}', forms)
        self.plain = self.rest = " ".join(text.translate(_TO_PLAIN).replace("''", '"').split())

    def take(self, pattern: str) -> re.Match[str] | None:
        if match := re.match(pattern, self.rest):
            self.rest = self.rest[match.end() :].lstrip()
        return match

    def finish(self) -> None:
        if self.rest:
            raise self.unreadable()

    def refusal(self, cause: str, fix: str) -> InputError:
        return InputError(f'"{self.written}" {cause}', fix)

    def unreadable(self, cause: str = "", fix: str = "") -> InputError:
        for pattern, likely_cause, likely_fix in _CAUSES:
            if re.search(pattern, self.plain):
                return self.refusal(likely_cause, likely_fix)
        return self.refusal(cause or f"cannot be read as {self.expected}", fix or self.forms)

    def sign(self) -> str:
        return match[0] if (match := self.take("[-+]")) else ""

    def signed_quantity(self) -> Quantity:
        sign = self.sign()
        return _signed(sign, self.quantity())

    def deviation(self) -> Quantity:
        """In a tolerance a lone ' can only mean minutes of arc; a nominal might be in feet."""
        if minutes := self.take(r"([0-9]{1,3}(?:[.,][0-9]{1,2})?) ?'"):
            return Quantity(self.decimal(minutes[1]) / 60, "deg")
        return self.quantity()

    def quantity(self) -> Quantity:
        if angle := self.take(rf"""([0-9]+) ?° ?({_SIXTIETHS}) ?'(?: ?({_SIXTIETHS}) ?")?"""):
            degrees, minutes, seconds = map(self.decimal, angle.groups("0"))
            return Quantity(degrees + minutes / 60 + seconds / 3600, "deg")
        if fraction := self.take(_FRACTION):
            return self._fraction(*map(int, fraction.groups("0")))
        if multiplied := self._multiplied():
            return multiplied
        if number := self.take(rf"({_DIGITS})([eE][-+]?[0-9]+)?"):
            decimals = None if number[2] else len(number[1].replace(",", ".").partition(".")[2])
            return Quantity(self.decimal(*number.groups("")), self._unit(), decimals)
        raise self.unreadable()

    def _multiplied(self) -> Quantity | None:
        """10k, 4k7 or 4R7, as on a circuit diagram (IEC 60062)."""
        letter = f"([{''.join(_MULTIPLIERS)}])"
        found = re.match(rf"([0-9]+){letter}([0-9]++) ?({_UNIT})?", self.rest) or re.match(
            rf"({_DIGITS}){letter}()()(?![\w²³^·*]|/[^-+ ])", self.rest
        )
        unit = found and (found[4] or self.unit)
        if not (found and unit) or units.is_length(unit) or units.is_angle(unit):
            return None
        if found[2] in unit.partition("/")[:1] or (found[2] == "K" and unit in units.KELVINS):
            return None  # 300K in kelvins
        if units.has_prefix(unit):
            raise self.refusal(
                f"has a multiplier, and so has its unit {unit}",
                "write the number with its own unit",
            )
        self.rest = self.rest[found.end() :].lstrip()
        digits = f"{found[1]}.{found[3]}" if found[3] else found[1]
        return Quantity(self.decimal(digits, f"e{_MULTIPLIERS[found[2]]}"), found[4] or None)

    def decimal(self, digits: str, exponent: str = "") -> float:
        if digits.count(",") + digits.count(".") > 1:
            raise self.refusal(
                "has more than one point or comma in a number",
                "leave out thousands separators, as in 1250.5",
            )
        pointed = digits.replace(",", ".")
        if re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", digits):
            raise self.refusal(
                "is ambiguous: its comma may mark decimals or thousands",
                f"write {pointed} or {digits.replace(',', '')}",
            )
        value = float(pointed + exponent)
        if math.isinf(value) or (value == 0 and float(pointed) != 0):
            size = "large" if value else "small"
            raise self.refusal(f"is too {size} to compute with", "check its exponent")
        return value

    def _fraction(self, whole: int, numerator: int, denominator: int) -> Quantity:
        """Only a ruler's fractions count, because 10/20 may as well be two limits."""
        unit = self._unit()
        on_a_ruler = denominator in (2, 4, 8, 16, 32, 64, 128) and 0 < numerator < denominator
        if not on_a_ruler or unit not in (None, "in", "deg"):
            raise self.refusal(
                "is ambiguous: it may be a fraction or two values",
                "write a fraction as a decimal, deviations with their signs, or use `limits`",
            )
        return Quantity(whole + numerator / denominator, unit)

    def _unit(self) -> str | None:
        if not (match := self.take(_UNIT)):
            return None
        word = match[0].rstrip(".")
        if word.lower() in _DRAWING_WORDS:
            raise self.unreadable(f'has "{word}" where a unit belongs', "move it to `note`")
        return units.canonical(word)


def _signed(sign: str, quantity: Quantity) -> Quantity:
    return replace(quantity, value=-quantity.value) if sign == "-" and quantity.value else quantity


def _size_before_class_e(reader: _Reader, prefix: str) -> Quantity | None:
    """Tell the shaft 25e8 from the number 25e8. Classes finer than e5 are not in use."""
    match = re.fullmatch(rf"({_DIGITS})([eE]([0-9]{{1,2}}))", reader.rest)
    if match and prefix:
        reader.rest = match[2]
        return Quantity(reader.decimal(match[1]))
    if match and 5 <= int(match[3]) <= 18:
        raise reader.refusal(
            "is ambiguous: it may be an ISO 286 class or a power of ten",
            f"write {match[1]} {match[2]} for the class, or {match[1]}e+{match[3]} for the number",
        )
    return None


def _tolerance(reader: _Reader) -> Tolerance:
    if general := re.fullmatch(_GENERAL_CLASS, reader.rest):
        return GeneralClass(general[1].lower())
    if re.fullmatch(_FIT_CLASS, reader.rest):
        return FitClass(reader.rest.replace("Js", "JS"))  # as older drawings spell it
    if accuracy := _accuracy(reader):
        return accuracy
    if reader.take(_PLUS_MINUS):
        if reader.sign() == "-":
            raise reader.refusal("has a negative ± tolerance", "leave out the minus sign")
        return _symmetric(reader, reader.deviation())
    sign, first = reader.sign(), reader.deviation()
    if reader.rest:
        reader.take("[/,;]")
        return _unequal(reader, (sign, first), (reader.sign(), reader.deviation()))
    if sign:
        size = f"{first.value:g}"
        one_sided = f"+{size}/0" if sign == "+" else f"0/-{size}"
        raise reader.unreadable(
            f"gives only one deviation, and it is {'positive' if sign == '+' else 'negative'}",
            f"write {one_sided} if the other is zero, or ±{size} for both ways",
        )
    return _symmetric(reader, first)


def _accuracy(reader: _Reader) -> Accuracy | None:
    term = r"([0-9.][^+±()]*?)"
    found = re.fullmatch(rf"(?:{_PLUS_MINUS})? ?(\( ?)?{term} ?[+±] ?{term}(?(1) ?\))", reader.rest)
    if not found or not re.search("%|pp[mb]", found[0]):
        return None
    terms = [parse_quantity(text, reader.unit) for text in found.groups()[1:]]
    share, amount = sorted(terms, key=lambda each: each.unit not in units.SHARES)
    if not (share.value and amount.value):  # 0 +5% is a tolerance on one side
        return None
    return Accuracy(share, amount)


def _symmetric(reader: _Reader, half_width: Quantity) -> Deviations:
    reader.finish()
    return Deviations(half_width, _signed("-", half_width))


def _unequal(reader: _Reader, *written: tuple[str, Quantity]) -> Deviations:
    reader.finish()
    if any(quantity.value and not sign for sign, quantity in written):
        raise reader.unreadable(
            "has a deviation without a sign",
            "sign both, as in +0.2/-0.1; for the two limits of size use `limits`",
        )
    first, second = (_signed(sign, quantity) for sign, quantity in written)
    first = replace(first, unit=first.unit or second.unit)
    second = replace(second, unit=second.unit or first.unit)
    try:
        factor = units.factor(second.unit or "", first.unit or "", of_difference=True)
    except InputError:
        raise reader.refusal("mixes two kinds of unit", "give both deviations in one") from None
    if first.value > second.value * factor:
        return Deviations(first, second)
    if first.value <= 0 <= second.value:
        return Deviations(second, first)
    raise reader.refusal(
        "has an upper deviation that is not above the lower",
        "check the signs, and write the upper one first, as in +0.035/+0.022 or -0.02/-0.05",
    )
