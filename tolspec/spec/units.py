"""Units: how they are spelt, what kind of quantity each measures, and how one converts to another.

A `Unit` is a product of symbols with powers. Lengths, angles and the commonest SI units are listed
here, because Pint takes longer to load than a whole run does; it looks up every other symbol. One
that neither knows is a label: a kind of its own, which converts to nothing.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

from tolspec.numerics.digits import significant
from tolspec.spec.diagnostics import InputError

LENGTH, ANGLE, TIME, TEMPERATURE = "[length]", "[angle]", "[time]", "[temperature]"
SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
KELVINS = {"K": 1.0, "°C": 1.0, "°F": 5 / 9}

_MILLIMETRES = {
    "nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "mil": 0.0254, "in": 25.4, "ft": 304.8,
}  # fmt: skip
_RADIANS = {"deg": math.pi / 180, "rad": 1.0, "mrad": 1e-3}

_SPELLINGS = {
    "mm": ("mm", "millimeter", "millimeters", "millimetre", "millimetres"),
    "um": (
        *("um", "µm", "μm", "µ", "μ", "mü", "micron", "microns", "mikrometer"),
        *("micrometer", "micrometers", "micrometre", "micrometres"),
    ),
    "cm": ("cm", "centimeter", "centimeters", "centimetre", "centimetres", "zentimeter"),
    "m": ("meter", "meters", "metre", "metres"),
    "in": ("in", "in.", "inch", "inches", "zoll", '"', "″", "”"),
    "mil": ("mil", "mils", "thou"),
    "ft": ("ft", "foot", "feet"),
    "deg": ("deg", "deg.", "degree", "degrees", "°", "º", "˚"),
    "rad": ("rad", "radian", "radians"),
    "mrad": ("mrad",),
}
_COMMON = r"(?:[AFHJKNSTVWgs\u03a9\u2126]|[Oo]hms?|Hz|Pa|Nm|bar)"
_CANONICAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


def canonical(unit: str) -> str:
    """Our name for a unit of length or angle; a label comes back as it is.

    "m" and "nm" keep their letter case, because "M" and "Nm" are other things.
    """
    return _CANONICAL.get(unit.strip().lower(), unit.strip())


def is_length(unit: str | None) -> bool:
    return unit in _MILLIMETRES


def measures_length(unit: str) -> bool:
    """Also for a length that is not in the table, such as km."""
    return is_length(unit) or Unit.read(unit).kinds == {LENGTH: 1}


def is_angle(unit: str | None) -> bool:
    return unit in _RADIANS


def are_convertible(one: str, other: str) -> bool:
    """Whether both are lengths, or both angles."""
    return any(one in table and other in table for table in (_MILLIMETRES, _RADIANS))


def has_prefix(unit: str) -> bool:
    return bool(re.fullmatch(rf"[pnuµμmkMG]{_COMMON}", unit))


def is_known(unit: str) -> bool:
    """Whether it is a real unit, as against a label or a misspelt length."""
    if is_length(unit) or has_prefix(unit) or re.fullmatch(_COMMON, unit):
        return True
    return all(kind.startswith("[") for kind in Unit.read(unit).kinds)


def hint(*written: str) -> str:
    """The likely slip, where one of these units is not what it seems."""
    for symbol in (symbol for unit in written for symbol, _ in Unit.read(unit).powers):
        if force := {"lb": "lbf", "lbs": "lbf", "oz": "ozf", "kg": "kgf"}.get(symbol):
            return f"{symbol} is a mass; for the force, write {force}"
        if symbol in _SI_PREFIXES:
            return f"{symbol} is only a prefix; write the unit after it, as in {symbol}Ω"
        names = (name.replace("ohm", "Ω") for name in _LISTED)
        alike = [name for name in names if name.lower() == symbol.lower().replace("ohm", "ω")]
        if alike and not is_known(symbol):
            return f"did you mean {' or '.join(alike)}? Letter case matters"
    return ""


def factor(source: str, target: str, *, of_difference: bool = False) -> float:
    """What to multiply a value in `source` by to have it in `target`.

    Temperature scales start at different zeros, so only a difference converts between them.
    """
    if source == target:
        return 1.0
    for table in (_MILLIMETRES, _RADIANS):
        if source in table and target in table:
            return table[source] / table[target]
    one, other = Unit.read(source), Unit.read(target)
    moves_zero = one.temperature_scale != other.temperature_scale and not of_difference
    if (ratio := one / other).kinds or (moves_zero and str(one) in KELVINS):
        wanted = f"in {target}" if target else "as a plain number"
        fix = hint(source, target) or f"write it {wanted}"
        raise InputError(f"a value in {source} cannot stand here", fix)
    return ratio.size


@dataclass(frozen=True)
class Unit:
    """Without symbols it is that of a pure number."""

    powers: tuple[tuple[str, float], ...] = ()

    @staticmethod
    @lru_cache(maxsize=1024)
    def read(text: str) -> "Unit":
        """`kΩ`, `mm2`, `N·m`, `W/(m·K)`, `1/s`. Text of any other form is one label."""
        text = canonical(text)
        if text in ("", "none"):
            return Unit()
        plain = re.sub(r"[⁻⁰¹²³⁴-⁹]+", lambda run: f"^{run[0].translate(_RAISED)}", text)
        above, *below = (part.strip() for part in plain.replace("**", "^").split("/"))
        unit = Unit()
        for part, sign in ((above, 1), *((each, -1) for each in below)):
            factors = _FACTORS.split(part.removeprefix("(").removesuffix(")"))
            if sign > 0 and part in ("", "1"):
                continue
            # J/kg·K is written for J/(kg·K), and N/m·s may be meant either way.
            is_unclear = sign < 0 and len(factors) > 1 and not part.startswith("(")
            found = [_FACTOR.fullmatch(each) for each in factors]
            if is_unclear or not all(found):
                return Unit(((text, 1.0),))
            for match in filter(None, found):
                unit *= _named(match[1]) ** (sign * float(match[2] or 1))
        return unit

    def __mul__(self, other: "Unit") -> "Unit":
        return Unit(tuple(_added(dict(self.powers), dict(other.powers), 1.0).items()))

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Unit":
        return Unit(tuple(_added({}, dict(self.powers), exponent).items()))

    def __bool__(self) -> bool:
        return bool(self.powers)

    def __str__(self) -> str:
        above = [_raised(symbol, power) for symbol, power in self.powers if power > 0]
        below = [_raised(symbol, -power) for symbol, power in self.powers if power < 0]
        if not below:
            return "·".join(above)
        divisor = below[0] if len(below) == 1 else f"({'·'.join(below)})"
        return f"{'·'.join(above) or 1}/{divisor}"

    @property
    def size(self) -> float:
        """In SI base units and radians. Rounding keeps a power of ten exact."""
        exact = math.prod(_look_up(symbol).size ** power for symbol, power in self.powers)
        rounded = significant(exact, 12)
        return rounded if math.isclose(rounded, exact, rel_tol=2e-15) else exact

    @property
    def kinds(self) -> dict[str, float]:
        """The power of each base quantity, and of each label."""
        kinds: dict[str, float] = {}
        for symbol, power in self.powers:
            kinds = _added(kinds, _look_up(symbol).kinds, power)
        return kinds

    @property
    def temperature_scale(self) -> str:
        return next((symbol for symbol, _ in self.powers if symbol in KELVINS), "")

    def simplified(self) -> "Unit":
        """With one symbol for each kind, no % beside a unit, and no angle beside a length."""
        unit, first_of = Unit(), dict[frozenset[tuple[str, float]], str]()
        for symbol, power in self.powers:
            if len(self.powers) > 1:  # a lone symbol needs no looking up, which may load Pint
                symbol = first_of.setdefault(frozenset(_look_up(symbol).kinds.items()), symbol)
            unit *= Unit(((symbol, power),))
        unit = Unit(tuple(each for each in unit.powers if each[0] not in SHARES)) or unit
        angles = tuple(each for each in unit.powers if each[0] in _RADIANS and each[1] > 0)
        return unit / Unit(angles) if angles and unit.kinds.get(LENGTH, 0) > 0 else unit


class _Symbol(NamedTuple):
    size: float
    kinds: Mapping[str, float]


_LISTED = {
    **{name: _Symbol(size / 1000, {LENGTH: 1}) for name, size in _MILLIMETRES.items()},
    **{name: _Symbol(size, {ANGLE: 1}) for name, size in _RADIANS.items()},
    **{name: _Symbol(size, {}) for name, size in SHARES.items()},
    **{name: _Symbol(size, {TEMPERATURE: 1}) for name, size in KELVINS.items()},
    "rev": _Symbol(math.tau, {ANGLE: 1}),
}
_SI_BASE = ("[mass]", LENGTH, TIME, "[current]")
_SI = {
    "s": (0, 0, 1, 0), "Hz": (0, 0, -1, 0), "N": (1, 1, -2, 0), "Pa": (1, -1, -2, 0),
    "J": (1, 2, -2, 0), "W": (1, 2, -3, 0), "A": (0, 0, 0, 1), "V": (1, 2, -3, -1),
    "ohm": (1, 2, -3, -2), "F": (-1, -2, 4, 2), "H": (1, 2, -2, -2),
}  # fmt: skip
_SI_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_LISTED |= {
    prefix + name: _Symbol(size, {k: p for k, p in zip(_SI_BASE, powers, strict=True) if p})
    for name, powers in _SI.items()
    for prefix, size in _SI_PREFIXES.items()
}
_OTHER_SPELLINGS = {
    "degC": "°C", "℃": "°C", "ºC": "°C", "celsius": "°C", "degF": "°F", "℉": "°F", "ºF": "°F",
    "fahrenheit": "°F", "kelvin": "K", "\u212a": "K", "percent": "%", "RPM": "rpm",
}  # fmt: skip
# Pint reads many a short word as a constant or a rare unit: a is a year, k is Boltzmann's, and a
# cycle is an angle. To an engineer they are labels.
_NOT_UNITS = re.compile(r"[^ACFHJKLNSTVWghlst\u03a9\u2126Å]|pi|cycles?|p[ct]s?|ct|re|ea")
_FACTORS = re.compile(r"\s*[·⋅*×.]\s*(?!\d)|(?<!\^)-|\s+")
_FACTOR = re.compile(r"([%‰℃℉]|[°º][CF]?|[^\W\d]+)\^?(-?\d{1,2}(?:\.\d+)?)?")
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def _named(word: str) -> Unit:
    if torque := re.fullmatch(r"([mck]?N)([mc]?m)", word):
        return Unit(((torque[1], 1.0), (torque[2], 1.0)))
    return Unit(((_OTHER_SPELLINGS.get(word) or canonical(word), 1.0),))


def _added(one: dict[str, float], other: Mapping[str, float], times: float) -> dict[str, float]:
    both = one | {key: one.get(key, 0) + times * power for key, power in other.items()}
    # Three cube roots make a whole.
    return {
        k: round(p) if abs(p - round(p)) < 1e-9 else p for k, p in both.items() if abs(p) > 1e-9
    }


def _raised(symbol: str, power: float) -> str:
    exponents: dict[float, str] = {1: "", 2: "²", 3: "³", 4: "⁴"}
    return symbol + exponents.get(power, f"^{power:g}")


@lru_cache(maxsize=1024)
def _look_up(symbol: str) -> _Symbol:
    name = re.sub(r"^[µμ]", "u", re.sub(r"(?:(?i:ohms?)|[\u03a9\u2126])$", "ohm", symbol))
    name = re.sub(r"^K(?=(?:ohm|Hz|V|W|N|Pa)$)", "k", name)
    if name in _LISTED:
        return _LISTED[name]
    label = _Symbol(1.0, {symbol: 1})
    if _NOT_UNITS.fullmatch(symbol) or not symbol.replace("_", "").isalpha():
        return label
    registry = _registry()
    if not registry.parse_unit_name(name) or name.startswith("dB"):
        return label
    zero, one = (registry.Quantity(each, name).to_base_units() for each in (0.0, 1.0))
    if zero.magnitude:  # a logarithm, or a scale with a zero of its own
        return label
    counted = {ANGLE if u == "radian" else u: p for u, p in one.unit_items() if u in _COUNTED}
    return _Symbol(float(one.magnitude), dict(one.dimensionality) | counted)


_COUNTED = ("radian", "count", "bit", "pixel")  # to Pint, all of them are pure numbers


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
