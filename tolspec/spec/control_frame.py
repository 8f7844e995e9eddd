"""A feature control frame as it reads on the drawing: `Ø0.4 (M) (P)10 A B(M) C`."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from tolspec.spec.diagnostics import InputError
from tolspec.spec.notation import DIAMETER_SIGNS, Quantity, parse_quantity

MODIFIERS = {"M": "mmc", "L": "lmc", "S": ""}  # (S), regardless of size, is what holds anyway

_CIRCLED = {"Ⓜ": "(M)", "Ⓛ": "(L)", "Ⓟ": "(P)", "Ⓤ": "(U)", "Ⓢ": "(S)", "|": " ", "\ufe0f": ""}
_PLAIN = str.maketrans({**_CIRCLED, **dict.fromkeys(DIAMETER_SIGNS, "Ø"), "–": "-"})
_AMOUNT = r"""(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e-?[0-9]+)?(?: ?(?:[a-zµμ]+\b|"))?"""
_LETTER = r"[A-Z]{1,2}"
_BOUNDARY = r" ?\(([MLS])\)"
_DATUM = rf"({_LETTER}(?:(?: ?\([MLS]\))? ?- ?{_LETTER})*)(?![A-Za-z0-9])(?:{_BOUNDARY})?"
_EXAMPLE = "type it as the frame reads, as in Ø0.4 (M) A B(M) C"
_MOST_DATUMS = 3


class DatumReference(NamedTuple):
    letters: tuple[str, ...]  # more than one for a common datum
    modifier: str = ""  # mmc or lmc: the boundary within which the datum feature may shift

    def __str__(self) -> str:
        letters = "-".join(self.letters)
        return f"{letters}({self.modifier[0].upper()})" if self.modifier else letters


@dataclass(frozen=True)
class ControlFrame:
    zone: Quantity | None = None  # None: it is allocated
    is_diameter: bool | None = None  # None: as suits the feature
    modifier: str = ""  # mmc or lmc
    projected: Quantity | None = None  # (P): the height of the zone
    unequal: Quantity | None = None  # (U): how much of the zone lies outside the material
    datums: tuple[DatumReference, ...] = ()
    is_separate: bool = False  # SEP REQT

    def over(self, earlier: "ControlFrame") -> "ControlFrame":
        """A zone alone keeps all else of the frame that it replaces."""
        if self != ControlFrame(self.zone, self.is_diameter):
            return self
        return replace(earlier, zone=self.zone, is_diameter=self.is_diameter or earlier.is_diameter)


def parse_frame(text: str) -> ControlFrame:
    rest = " ".join(text.translate(_PLAIN).split())

    def take(pattern: str) -> re.Match[str] | None:
        nonlocal rest
        if found := re.match(pattern, rest):
            rest = rest[found.end() :].lstrip()
        return found

    zone = take(rf"(Ø?) ?({_AMOUNT})")
    if zone is None:
        raise InputError(f'"{text}" does not begin with the size of its zone', _EXAMPLE)
    frame = ControlFrame(parse_quantity(zone[2]), bool(zone[1]))
    marks: set[str] = set()
    while mark := take(rf"\(([MLS])\)|\(([PU])\) ?({_AMOUNT})"):
        key = {"P": "projected", "U": "unequal"}.get(mark[2], "modifier")
        if key in marks:
            raise InputError(f'"{text}" has a modifier too many', _EXAMPLE)
        marks.add(key)
        value = MODIFIERS[mark[1]] if mark[1] else parse_quantity(mark[3])
        frame = replace(frame, **{key: value})  # type: ignore[arg-type]
    datums = []
    while datum := take(_DATUM):
        datums.append(_reference(datum))
    is_separate = bool(take(r"SEP ?REQT"))
    if rest:
        fix = "give (P) its height, and (U) its amount" if rest[:3] in ("(P)", "(U)") else _EXAMPLE
        raise InputError(f'cannot read "{rest}" in this callout', fix)
    return replace(frame, datums=checked_datums(datums), is_separate=is_separate)


def typed_zone(text: str) -> str:
    """The zone alone, in the digits that it was typed with."""
    found = re.match(rf"Ø? ?{_AMOUNT}", text.translate(_PLAIN).strip())
    return found[0] if found else ""


def with_zone(text: str, new: str) -> str:
    """The frame's text after `ControlFrame.over`."""
    if typed_zone(new) != new.translate(_PLAIN).strip():
        return new
    is_signed = new.lstrip().startswith(tuple(DIAMETER_SIGNS))
    old = rf"[{DIAMETER_SIGNS}]? ?{_AMOUNT}" if is_signed else _AMOUNT
    return re.sub(old, lambda _: new, text, count=1)


def parse_datum(text: str) -> DatumReference:
    found = re.fullmatch(_DATUM, " ".join(text.translate(_PLAIN).split()))
    if found is None:
        raise InputError(f'"{text}" is not a datum', "write its capital letter: A, B(M) or A-B")
    return _reference(found)


def is_datum_letter(name: str) -> bool:
    return re.fullmatch(_LETTER, name) is not None


def checked_datums(datums: list[DatumReference]) -> tuple[DatumReference, ...]:
    letters = [letter for each in datums for letter in each.letters]
    if twice := next((letter for letter in letters if letters.count(letter) > 1), None):
        raise InputError(f"datum {twice} is cited twice", "cite each datum once")
    if len(datums) > _MOST_DATUMS:
        raise InputError("a frame has at most three datums", "join two of them, as in A-B")
    return tuple(datums)


def _reference(found: re.Match[str]) -> DatumReference:
    letters, last = re.findall(_LETTER, re.sub(_BOUNDARY, "", found[1])), found[2] or "S"
    if re.findall(_BOUNDARY, found[1]) not in ([], [last] * (len(letters) - 1)):
        message = f'the features of the common datum "{found[0]}" have different modifiers'
        raise InputError(message, "give each the same one, as in A(M)-B(M)")
    return DatumReference(tuple(letters), MODIFIERS[last])
