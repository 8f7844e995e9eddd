"""An imported stack, and its text as a spec that a person would be glad to edit."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import PurePath

from tolspec.spec.diagnostics import printable
from tolspec.spec.notation import FitClass, GeneralClass
from tolspec.tables.stack.parts import Keys, Part
from tolspec.tables.stack.sizes import Size, Zone

_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf"}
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
    general_tolerance: float | GeneralClass | None
    account: Account
    lengths: str | None
    """The spec's `units`."""
    label: str = ""
    demands: Keys = field(default_factory=dict)
    """Further keys of the requirement."""


def spec_text(stack: ImportedStack) -> str:
    stem = PurePath(stack.file).stem
    is_telling = stack.sheet and not re.fullmatch(r"(?i)(sheet|tabelle) ?\d*", stack.sheet)
    lines = [
        *_preamble(stack),
        "tolspec: 1",
        f"name: {_text(f'{stem}, {stack.sheet}' if is_telling else stem or 'Stack')}",
        *([f"units: {stack.lengths}"] if stack.lengths else []),
        *(
            [f"general_tolerance: {_tolerance(stack.general_tolerance)}"]
            if stack.general_tolerance is not None
            else []
        ),
        "",
        "dimensions:",
        *(_dimension(part, stack.lengths) for part in stack.parts),
        "",
        "requirements:",
        "  gap:",
        *([f"    label: {_text(stack.label)}"] if stack.label else []),
        "    loop:  # dimension: sensitivity",
        *(f"      {_text(part.name)}: {_number(part.sensitivity)}" for part in stack.parts),
        *([] if stack.unit == stack.lengths else [f"    unit: {_text(stack.unit)}"]),
        *(
            f"    {key}: {text}"
            for key, text in _written({**stack.limits, **stack.demands}).items()
        ),
        *_hint(stack),
    ]
    return "\n".join(lines) + "\n"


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
        keys["unit"] = _text(part.size.unit)
    if part.count > 1:
        keys["count"] = str(part.count)
    keys |= _written(part.process)
    keys |= {key: _text(text) for key, text in (("label", part.label), ("note", part.note)) if text}
    inline = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return f"  {_text(part.name)}: {{{inline}}}  # row {part.line}"


def _size(size: Size) -> dict[str, str]:
    keys, zone = {}, size.tolerance
    if size.nominal is not None:
        keys["nominal"] = (
            size.prefix + _number(size.nominal) if size.nominal > 0 else _number(size.nominal)
        )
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
            return "/".join("+" * (value > 0) + _number(value) for value in (high, low))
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
