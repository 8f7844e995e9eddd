"""Reads the exchange structure of a STEP file (ISO 10303-21), knowing nothing of its meaning.

Nearly all of a file is geometry and drawn text that nobody asks for. So one pass only cuts it into
instances and notes their types, and an instance's parameters are parsed when they are first wanted.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

from tolspec.cad.pmi import EXPORT_AGAIN
from tolspec.spec.diagnostics import InputError

_MOST_NESTING = 32
_GAP = r"(?:\s++|/\*.*?\*/)*+"
_BODY = r"(?:[^;'/=]++|'[^']*+'|/\*.*?\*/)*+"
_STATEMENT = re.compile(rf"{_GAP}(?:#(\d{{1,18}}){_GAP}={_GAP})?([\w!-]*+)({_BODY});", re.S | re.A)
_NOT_SYNTAX = re.compile(r"'[^']*+'|/\*.*?\*/", re.S)
_TYPE = re.compile(r"(\w++)\s*+\(", re.A)
_TOKEN = re.compile(
    rf"{_GAP}(?:#(?P<reference>\d{{1,18}})|(?P<number>[-+]?(?:\d++\.?\d*+|\.\d++)(?:[Ee][-+]?\d++)?)"
    r"|'(?P<text>(?:[^']++|'')*+)'|\.(?P<choice>\w++)\.|(?P<type>[\w!]++)|(?P<sign>\"\w*+\"|.))",
    re.S | re.A,
)
_ESCAPE = re.compile(
    r"\\X2\\((?:[0-9A-F]{4})++)\\X0\\|\\X4\\((?:[0-9A-F]{8})++)\\X0\\|\\X\\([0-9A-F]{2})"
    r"|\\S\\([ -~])|\\P[A-I]\\|\\(\\)",
    re.I,
)


class Typed(NamedTuple):
    """A value with its type spelt out, as in LENGTH_MEASURE(0.2)."""

    type: str
    value: "Value"


Value: TypeAlias = "float | str | Entity | Typed | list[Value] | None"
"""An enumeration is its name in lower case; an unset or derived attribute is None."""


class Damaged(InputError):  # noqa: N818
    """An entity that breaks the syntax, or does not hold what its type must."""


class Entity:
    """One instance. A simple one has a single type; a complex one has several, each with only the
    attributes that it adds itself."""

    def __init__(self, file: "StepFile", number: int, kind: str, body: str) -> None:
        self._file, self.number, self._kind, self._body = file, number, kind, body

    @cached_property
    def parts(self) -> dict[str, list[Value]]:
        tokens = _TOKEN.finditer(f"({self._kind}{self._body})" if self._kind else self._body)
        whole = self._values(tokens, 0) if self._opens(tokens) else []
        parts = {p.type: p.value for p in whole if type(p) is Typed and isinstance(p.value, list)}
        if not parts or len(parts) < len(whole) or any(not t[0].isspace() for t in tokens):
            raise self.damaged("is not written as an entity is")
        return parts

    def is_a(self, *types: str) -> bool:
        return self._kind in types if self._kind else not self.parts.keys().isdisjoint(types)

    @property
    def title(self) -> str:
        """Its type, in words."""
        return (self._kind or " and ".join(self.parts)).lower().replace("_", " ")

    def attributes(self, *types: str) -> "Attributes":
        """All of a simple instance's, or a complex one's as if it were of these types in turn."""
        if self._kind:
            return Attributes(self, self.parts[self._kind])
        return Attributes(self, [value for each in types for value in self.parts.get(each, ())])

    def damaged(self, what: str) -> Damaged:
        return Damaged(
            f'"{self._file.name}" is damaged: its entity #{self.number} {what}', EXPORT_AGAIN
        )

    def _opens(self, tokens: Iterator[re.Match[str]]) -> bool:
        return (token := next(tokens, None)) is not None and token["sign"] == "("

    def _values(self, tokens: Iterator[re.Match[str]], depth: int) -> list[Value]:
        """Up to the closing bracket. Only the types of a complex instance go without commas."""
        values: list[Value] = []
        is_due = True
        for token in tokens if depth < _MOST_NESTING else ():
            if token["sign"] == ")" and not (is_due and values):
                return values
            if token["sign"] == "," and not is_due:
                is_due = True
            elif is_due or depth == 0:
                values.append(self._value(token, tokens, depth))
                is_due = False
            else:
                break
        raise self.damaged("has a bracket or a comma out of place")

    def _value(self, token: re.Match[str], tokens: Iterator[re.Match[str]], depth: int) -> Value:
        text = token[token.lastgroup or 0]
        match token.lastgroup:
            case "reference" if int(text) in self._file.instances:
                return self._file[int(text)]
            case "reference":
                raise self.damaged(f"refers to #{text}, which is missing")
            case "number" if math.isfinite(number := float(text)):
                return number
            case "text":
                return _ESCAPE.sub(_unescaped, text.replace("''", "'").replace("\n", ""))
            case "choice":
                return text.lower()
            case "type" if self._opens(tokens):
                inner = self._values(tokens, depth + 1)
                return Typed(text.upper(), inner[0] if depth and len(inner) == 1 else inner)
            case "sign" if text == "(":
                return self._values(tokens, depth + 1)
            case "sign" if text in ("$", "*") or len(text) > 1:  # binary, which nothing needs
                return None
        raise self.damaged(f'has a stray "{text[:20]}"')


class Attributes(NamedTuple):
    """An entity's values by position. Asking for the wrong kind of value means a damaged file."""

    owner: Entity
    values: list[Value]

    def at(self, position: int) -> Value:
        if not -len(self.values) <= position < len(self.values):
            raise self.owner.damaged("has too few values")
        return self.values[position]

    def entity(self, position: int) -> Entity:
        if isinstance(value := self.at(position), Entity):
            return value
        raise self.owner.damaged("lacks a reference to another")

    def entities(self, position: int) -> list[Entity]:
        """Of a set, a list, a single reference or none."""
        return [each for each in self.each(position) if isinstance(each, Entity)]

    def each(self, position: int) -> list[Value]:
        value = _bare(self.at(position))
        if isinstance(value, list):
            return list(map(_bare, value))
        return [value] if value else []

    def text(self, position: int) -> str:
        if isinstance(value := _bare(self.at(position)), str | None):
            return (value or "").strip()
        raise self.owner.damaged("lacks a text")

    def number(self, position: int) -> float:
        if isinstance(value := _bare(self.at(position)), float):
            return value
        raise self.owner.damaged("lacks a number")


class StepFile:
    def __init__(self, text: str, name: str) -> None:
        self.name, self.schema = name, ""
        self.instances: dict[int, tuple[str, str]] = {}
        self._of_type: dict[str, list[int]] = defaultdict(list)
        self._entities: dict[int, Entity] = {}
        position = 0
        while found := _STATEMENT.match(text, position):
            label, kind, body = found.groups()
            if label:
                self._add(int(label), kind.upper(), body)
            elif kind.upper() == "END-ISO-10303-21":
                return
            elif kind.upper() == "FILE_SCHEMA":
                self.schema = body.upper()
            elif self.instances and kind.upper() not in ("ENDSEC", "DATA"):
                break
            position = found.end()
        if "END-ISO-10303-21;" not in text[position:]:
            raise InputError(
                f'"{name}" is cut short: it stops before the end of its data', EXPORT_AGAIN
            )
        line = text.count("\n", 0, len(text) - len(text[position:].lstrip())) + 1
        raise Damaged(f'"{name}" is damaged at line {line}', EXPORT_AGAIN)

    def _add(self, number: int, kind: str, body: str) -> None:
        if number in self.instances:
            raise Damaged(f'"{self.name}" is damaged: it has two entities #{number}', EXPORT_AGAIN)
        self.instances[number] = kind, body
        for each in [kind] if kind else _TYPE.findall(_NOT_SYNTAX.sub("", body).upper()):
            self._of_type[each].append(number)

    def __getitem__(self, number: int) -> Entity:
        if number not in self._entities:
            self._entities[number] = Entity(self, number, *self.instances[number])
        return self._entities[number]

    def all(self, *types: str) -> list[Entity]:
        """In the order of their numbers. The reader knows no subtypes: name each."""
        return [self[n] for n in sorted({n for each in types for n in self._of_type.get(each, ())})]

    def types(self, wanted: Callable[[str], object]) -> list[str]:
        return list(filter(wanted, self._of_type))


def _bare(value: Value) -> Value:
    return _bare(value.value) if isinstance(value, Typed) else value


def _unescaped(escape: re.Match[str]) -> str:
    two, four, one, shifted, backslash = escape.groups()
    if two or four:
        return bytes.fromhex(two or four).decode("utf-16-be" if two else "utf-32-be", "replace")
    if one:
        return chr(int(one, 16))
    return chr(ord(shifted) + 128) if shifted else backslash or ""
