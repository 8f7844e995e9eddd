"""An imported stack, and its text as a spec that a person would be glad to edit."""

import json
import re
import textwrap
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from pathlib import PurePath

from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.notation import FitClass, GeneralClass, parse_quantity
from tolspec.spec.units import Unit
from tolspec.tables.stack.parts import Keys, Part, distinct_names
from tolspec.tables.stack.sizes import Size, Zone

_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf"}
_PLAIN_UNITS = {"mm", "in", "um", "deg", "rad", "mrad"}
_WIDTH = 100


@dataclass(frozen=True)
class Account:
    """How the table was read, for the user to check."""

    columns: tuple[tuple[str, str, str], ...]
    """Letter, header and meaning."""
    skipped: tuple[str, ...]
    notes: tuple[str, ...]
    checks: tuple[str, ...] = ()
    """What the comparison with the sheet's own totals found."""


@dataclass(frozen=True)
class ImportedStack:
    file: str
    sheet: str
    unit: str
    """Of the gap: mm, in or um for lengths."""
    parts: tuple[Part, ...]
    limits: dict[str, float]
    account: Account
    general_tolerance: float | GeneralClass | None = None
    lengths: str | None = None
    """The spec's `units`."""
    label: str = ""
    demands: Keys = field(default_factory=dict)
    """Further keys of the requirement."""


def spec_text(stack: ImportedStack) -> str:
    stem = PurePath(stack.file).stem
    is_telling = stack.sheet and not re.fullmatch(r"(?i)(sheet|tabelle) ?\d*", stack.sheet)
    parts = [_expressible(part, stack.unit) for part in stack.parts]
    loop, constants = _loop(parts, stack.unit)
    general = stack.general_tolerance
    is_unit_plain = stack.unit == stack.lengths and all(p.conversion(stack.unit) for p in parts)
    lines = [
        *_preamble(stack),
        "tolspec: 2",
        f"name: {_text(f'{stem}, {stack.sheet}' if is_telling else stem or 'Stack')}",
        *([f"units: {stack.lengths}"] if stack.lengths else []),
        *([] if general is None else [f"general_tolerance: {_tolerance(general)}"]),
        *(["", "constants:", *_entries(constants, indent=2)] if constants else []),
        "",
        "dimensions:",
        *(_dimension(part, stack.lengths) for part in parts),
        "",
        "requirements:",
        "  gap:",
        *([f"    label: {_text(stack.label)}"] if stack.label else []),
        "    loop:  # dimension: sensitivity",
        *_entries(loop, indent=6),
        *([] if is_unit_plain else [f"    unit: {_unit(stack.unit)}"]),
        *_entries(_written({**stack.limits, **stack.demands}), indent=4),
        *_hint(stack),
    ]
    return "\n".join(lines) + "\n"


def _entries(texts: dict[str, str], indent: int) -> list[str]:
    return [f"{' ' * indent}{_text(key)}: {text}" for key, text in texts.items()]


def _loop(parts: list[Part], unit: str) -> tuple[dict[str, str], dict[str, str]]:
    """Each part's sensitivity, and the constants that some of them name.

    A sensitivity is an expression, in which the N of 0.5 mm/N might be a dimension. So only
    lengths and angles stand in it, and other units go into a constant.
    """
    loop, constants, names = {}, {}, {part.name for part in parts}
    spare = distinct_names([*names, *(f"sensitivity_{n}" for n, _ in enumerate(parts, 1))])
    for part, constant in zip(parts, islice(spare, len(names), None), strict=True):
        number, per = _number(part.sensitivity), _unit_of_sensitivity(part, unit)
        symbols = {symbol for symbol, _ in Unit.read(per or "").powers}
        if not per:
            loop[part.name] = number
        elif re.fullmatch("[a-z]+(/[a-z]+)?", per) and symbols <= _PLAIN_UNITS - names:
            loop[part.name] = f"{number} {per}"
        else:
            loop[part.name], constants[constant] = constant, _text(f"{number} {per}")
    return loop, constants


def _unit_of_sensitivity(part: Part, unit: str) -> str | None:
    """Empty for a pure number, and None where no unit can be written."""
    if part.conversion(unit):
        return ""
    own, gap = Unit.read(part.size.unit), Unit.read(unit)
    ratio = gap / own
    if not (own.temperature_scale and gap.temperature_scale):
        with suppress(InputError):
            if Unit.read(parse_quantity(f"2 {ratio}").unit or "") == Unit.read(str(ratio)):
                return str(ratio)
    return None


def _expressible(part: Part, unit: str) -> Part:
    """Where a label such as dB stands in the way of a conversion, the part is a pure number."""
    if _unit_of_sensitivity(part, unit) is not None or not part.size.unit:
        return part
    note = f"In {part.size.unit}. {part.note}".strip()
    plain = replace(part, size=replace(part.size, unit="", prefix=""), note=note)
    return replace(plain, sensitivity=part.sensitivity / (plain.conversion(unit) or 1))


def _unit(unit: str) -> str:
    return _text(unit or "none")


def _hint(stack: ImportedStack) -> list[str]:
    if not stack.limits:
        return [
            "    # Add min, max or both to have the gap judged; without them it is only reported."
        ]
    hint = "    # The worst case must fit. For a statistical verdict, add e.g. risk: {cpk: 1.33}"
    return [] if "risk" in stack.demands else [hint]


def _written(keys: Keys) -> dict[str, str]:
    return {key: value if isinstance(value, str) else _number(value) for key, value in keys.items()}


def _preamble(stack: ImportedStack) -> list[str]:
    sheet = f', sheet "{stack.sheet}"' if stack.sheet else ""
    source = f"Imported from {PurePath(stack.file).name}{sheet}."
    return [
        f"# {line}"
        for remark in (source, *stack.account.notes, *stack.account.checks)
        for line in textwrap.wrap(printable(remark), _WIDTH - 2)
    ]


def _dimension(part: Part, lengths: str | None) -> str:
    keys = _size(part.size)
    if part.size.unit != lengths:
        keys["unit"] = _unit(part.size.unit)
    if part.count > 1:
        keys["count"] = str(part.count)
    keys |= _written(part.process)
    keys |= {key: _text(text) for key, text in (("label", part.label), ("note", part.note)) if text}
    inline = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return f"  {_text(part.name)}: {{{inline}}}  # row {part.line}"


def _size(size: Size) -> dict[str, str]:
    keys, zone = {}, size.tolerance
    if size.nominal is not None:
        prefix = size.prefix if size.nominal > 0 else ""
        keys["nominal"] = prefix + _number(size.nominal)
    if isinstance(zone, Zone) and zone.is_limits:
        if size.nominal is None or zone.low <= size.nominal <= zone.high:
            return {**keys, "limits": f"[{_number(zone.low)}, {_number(zone.high)}]"}
        zone = Zone(round(zone.low - size.nominal, 12), round(zone.high - size.nominal, 12))
    return keys if zone is None else {**keys, "tolerance": _tolerance(zone)}


def _tolerance(tolerance: float | Zone | FitClass | GeneralClass) -> str:
    match tolerance:
        case FitClass(name):
            return name
        case GeneralClass(letter):
            return f"ISO 2768-{letter}"
        case Zone(low, high) if low == high != 0:  # an exact size, away from its nominal
            return f"{{upper: {_number(high)}, lower: {_number(low)}}}"
        case Zone(low, high) if _number(low) != _number(-high):
            return "/".join(
                f"+{_number(value)}" if value > 0 else _number(value) for value in (high, low)
            )
        case Zone(_, high):
            return _number(high)
    return _number(tolerance)


def _number(value: float) -> str:
    """Without an exponent, which YAML 1.1 and a callout could misread, and without binary noise."""
    return f"{Decimal(f'{value + 0.0:.14g}'):f}"


def _text(text: str) -> str:
    """Bare where YAML cannot misread it, else quoted."""
    if re.fullmatch(r"[^\W\d]\w*(?: \w+)*", text) and text.lower() not in _YAML_WORDS:
        return text
    return json.dumps(printable(text), ensure_ascii=False)
