"""Reads a formula by a fixed grammar. Nothing here recurses, and nothing is ever run as code."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, did_you_mean

MOST_CHARACTERS = 100_000
MOST_DEPTH = 200
_MOST_SUGGESTIONS = 20

_OF_ONE = ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "log10", "abs")
_OF_MANY = ("min", "max", "hypot")
FUNCTIONS = (*_OF_ONE, "atan2", *_OF_MANY, "radians", "degrees")

_BINARY = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_BINDING = {"=": 1, "add": 2, "subtract": 2, "multiply": 3, "divide": 3, "negate": 4, "power": 5}
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|\S)"
)
_UNIT_SYMBOL = r"(?:[°º][CF]?|[%‰\"″]|[^\W\d]\w*+(?!\s*\())"
_UNIT_POWER = r"(?:\^-?[1-9](?![\d.])|⁻[¹²³])?"
_UNIT_START = re.compile(rf"[ \t]*(/?)({_UNIT_SYMBOL}){_UNIT_POWER}")
_NUMERATOR = re.compile(r"(?<![\w.])([0-9]+)/$")
_UNIT_MORE = re.compile(rf"([/*·⋅])({_UNIT_SYMBOL}){_UNIT_POWER}")

_OTHER_NAMES = {
    "ln": 'write "log" for the natural logarithm, or "log10"',
    "pow": "write a power as a^b",
    "π": 'write "pi"',
    "e": "write exp(1) for Euler's number",
    **{f"arc{name}": f'write "a{name}"' for name in ("sin", "cos", "tan", "tan2")},
}
_SYMBOL_FIXES = {
    **dict.fromkeys("°%", "a unit follows a number, as in 30° or 5%"),
    ".": "a formula has only numbers, names and functions; a name cannot contain a dot",
    "=": "only an equation has an equals sign, and it has exactly one",
    "√": "write sqrt(...)",
    "|": "write abs(...)",
    "±": "put the tolerance on a dimension, and use its name here",
    ";": "separate a function's values with commas",
    **dict.fromkeys("\"'`", "a formula cannot contain quoted text; write names without quotes"),
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("<>≤≥", "put limits in the requirement's min and max"),
}


class Apply(NamedTuple):
    """An operator or function, applied to the `arity` values before it."""

    operation: str
    arity: int


@dataclass(frozen=True)
class Expression:
    """A formula as numbers, names and operations, in postfix order."""

    text: str
    names: tuple[str, ...]
    postfix: tuple[float | str | Apply, ...] = field(repr=False)
    # By position in `postfix`: the unit written after a number, and the text behind each value.
    units: Mapping[int, str] = field(default_factory=dict, repr=False)
    spans: tuple[tuple[int, int], ...] = field(default=(), repr=False)


def parse(text: str, names: Collection[str], labels: Collection[str] = ()) -> Expression:
    """Raises an `InputError`, or an `ExceptionGroup` of them for several unknown names.

    A number may be followed by a real unit, or by one of the `labels`.
    """
    return _Parser(text, names, labels, equals_signs=0).parse()


def parse_equation(text: str, names: Collection[str], labels: Collection[str] = ()) -> Expression:
    """`left = right`, as the expression left − right."""
    return _Parser(text, names, labels, equals_signs=1).parse()


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int
    end: int
    unit: str = ""


@dataclass
class _Pending:
    """An operator that waits for its right side, or an open bracket with its function."""

    operation: str
    offset: int
    depth: int
    is_bracket: bool = False
    start: int = 0  # of a bracket's function
    commas: list[int] = field(default_factory=list)


def _tokens(text: str, names: Collection[str], labels: Collection[str]) -> Iterator[_Token]:
    end = 0
    while match := _TOKEN.search(text, end):
        kind, end = match.lastgroup or "", match.end()
        if kind == "number":
            end = _end_of_unit(text, end, names, labels)
        unit = text[match.end() : end].strip()
        if units.canonical(unit) == "in" and (
            above := _NUMERATOR.search(text[: match.start()][-20:])
        ):
            fraction = f"{above[1]}/{match[0]} {unit}"
            message = f'"{fraction}" may be a fraction of an inch, or a division by inches'
            raise InputError(message, "write the fraction as a decimal", match.start())
        yield _Token(kind, _SPELLINGS.get(match[0], match[0]), match.start(), end, unit)
    yield _Token("end", "", len(text.rstrip()), len(text))


def _end_of_unit(text: str, start: int, names: Collection[str], labels: Collection[str]) -> int:
    """A unit is written without spaces, and stops at a name: 100 mm/L divides by the length L."""

    def is_unit(word: str) -> bool:
        return word != "pi" and (word in labels or units.is_known(word))

    first = _UNIT_START.match(text, start)
    if not first or (first[1] and first[2] in names) or not is_unit(first[2]):
        return start
    end = first.end()
    while (more := _UNIT_MORE.match(text, end)) and more[2] not in names and is_unit(more[2]):
        end = more.end()
    if first[2] in names and end == first.end():
        raise InputError(
            f'"{first[2]}" after a number may be the name or the unit',
            f"to multiply, write * {first[2]}; for the unit, spell it out, or use a constant",
            first.start(2),
        )
    return end


class _Parser:
    """The shunting-yard algorithm: reads a value, then an operator, in turn."""

    def __init__(
        self, text: str, names: Collection[str], labels: Collection[str], equals_signs: int
    ) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"the formula is too long: the limit is {MOST_CHARACTERS:,} characters",
                "split it into parts under derived",
            )
        self.text, self.names, self.equals_signs = text, names, equals_signs
        self.unread = list(_tokens(text, names, labels))[::-1]
        self.pending: list[_Pending] = []
        self.postfix: list[float | str | Apply] = []
        self.units: dict[int, str] = {}
        self.spans: list[tuple[int, int]] = []
        self.starts: list[int] = []  # of the values that no operation has taken yet
        self.unknown: dict[str, int] = {}

    def parse(self) -> Expression:
        self.read_value()
        while (token := self.unread.pop()).kind != "end":
            if token.text == ")":
                self.close_bracket(token)
            else:
                self.read_operator(token)
                self.read_value()
        if bracket := self.unwind():
            raise InputError("this bracket is never closed", 'add a ")"', bracket.offset)
        if self.equals_signs:
            raise InputError('the equation has no "="', "write it as left = right")
        self.refuse_unknown_names()
        used = dict.fromkeys(item for item in self.postfix if isinstance(item, str))
        return Expression(
            self.text, tuple(used), tuple(self.postfix), self.units, tuple(self.spans)
        )

    def read_value(self) -> None:
        """Any signs, opening brackets and functions, up to a number or a name."""
        while True:
            token = self.unread.pop()
            if token.kind == "name" and self.unread[-1].text == "(":
                self.check_function(token)
                self.push(token.text, self.unread.pop(), is_bracket=True)
                self.pending[-1].start = token.offset
            elif token.text == "(":
                self.push("", token, is_bracket=True)
            elif token.text == "-":
                self.push("negate", token)
            elif token.text != "+":
                if token.unit:
                    self.units[len(self.postfix)] = units.canonical(token.unit)
                self.emit(self.value_of(token), token.offset, token.end)
                return

    def emit(self, item: float | str | Apply, start: int, end: int) -> None:
        if isinstance(item, Apply):
            del self.starts[-item.arity :]
        self.postfix.append(item)
        self.spans.append((start, end))
        self.starts.append(start)

    def value_of(self, token: _Token) -> float | str:
        if token.kind == "number":
            if math.isinf(number := float(token.text.replace("−", "-"))):
                raise InputError("this number is too large", "check its exponent", token.offset)
            return number
        if token.kind != "name":
            raise _missing_value(token)
        if token.text not in self.names:
            if token.text == "pi":
                return math.pi
            self.unknown.setdefault(token.text, token.offset)
        return token.text

    def read_operator(self, token: _Token) -> None:
        if token.text == ",":
            bracket = self.unwind()
            if not bracket or not bracket.operation:
                raise self.stray_comma(token.offset)
            bracket.commas.append(token.offset)
        elif token.text == "=" and self.equals_signs:
            if bracket := self.unwind():
                raise InputError('this bracket is still open at "="', 'add a ")"', bracket.offset)
            self.equals_signs -= 1
            self.push("=", token)
        elif operation := _BINARY.get(token.text):
            if operation != "power":  # which groups from the right
                self.unwind(_BINDING[operation])
            self.push(operation, token)
        else:
            raise _missing_operator(token)

    def push(self, operation: str, token: _Token, *, is_bracket: bool = False) -> None:
        outer = self.pending[-1] if self.pending else _Pending("", 0, 0)
        nests = is_bracket or {operation, outer.operation} <= {"negate", "power"}
        if outer.depth + nests > MOST_DEPTH:
            raise InputError(
                f"the formula is nested too deep: the limit is {MOST_DEPTH} levels",
                "split it into parts under derived",
                token.offset,
            )
        self.pending.append(_Pending(operation, token.offset, outer.depth + nests, is_bracket))

    def unwind(self, binding: int = 0) -> _Pending | None:
        """Applies the waiting operators that bind at least so tightly; gives what stopped it."""
        while self.pending:
            top = self.pending[-1]
            if top.is_bracket or _BINDING[top.operation] < binding:
                return top
            operation = "subtract" if top.operation == "=" else top.operation
            arity, start = (1, top.offset) if operation == "negate" else (2, self.starts[-2])
            self.emit(Apply(operation, arity), start, self.spans[-1][1])
            self.pending.pop()
        return None

    def close_bracket(self, token: _Token) -> None:
        bracket = self.unwind()
        if not bracket:
            raise InputError("this bracket was never opened", 'remove it or add "("', token.offset)
        self.pending.pop()
        if bracket.operation:
            self.check_arguments(bracket)
            self.emit(Apply(bracket.operation, len(bracket.commas) + 1), bracket.start, token.end)
        else:
            self.starts[-1], self.spans[-1] = bracket.offset, (bracket.offset, token.end)

    def check_function(self, token: _Token) -> None:
        name = token.text
        if name in FUNCTIONS:
            return
        if name in self.names or name == "pi":
            raise InputError(
                f'"{name}" is not a function', f"to multiply, write {name} * (...)", token.offset
            )
        fix = _OTHER_NAMES.get(name) or did_you_mean(name, FUNCTIONS)
        fix = fix or f"the functions are {', '.join(FUNCTIONS)}"
        raise InputError(f'unknown function "{name}"', fix, token.offset)

    def check_arguments(self, call: _Pending) -> None:
        name, count = call.operation, len(call.commas) + 1
        if name in _OF_MANY:
            fits, wanted, example = count >= 2, "two or more values", "a, b"
        elif name == "atan2":
            fits, wanted, example = count == 2, "two values", "y, x"
        else:
            fits, wanted, example = count == 1, "one value", "x"
        # In max(a, 1,5) the spacing shows that the second comma is not meant like the first.
        spaced = any(self.text[comma + 1].isspace() for comma in call.commas)
        for comma in call.commas:
            if (spaced or not fits) and self.is_decimal_comma(comma):
                raise self.stray_comma(comma)
        if not fits:
            raise InputError(
                f'"{name}" takes {wanted}, not {count}', f"write {name}({example})", call.offset
            )

    def is_decimal_comma(self, offset: int) -> bool:
        around = self.text[max(0, offset - 20) : offset] + "\0" + self.text[offset + 1 : offset + 2]
        return bool(re.search(r"(?<![\w.])[0-9]+\0[0-9]", around))

    def stray_comma(self, offset: int) -> InputError:
        if self.is_decimal_comma(offset):
            fix = "write a decimal point (1.5), and no thousands separator"
            return InputError("a number in a formula cannot contain a comma", fix, offset)
        return InputError("unexpected comma", "commas only separate a function's values", offset)

    def refuse_unknown_names(self) -> None:
        errors = [
            InputError(
                f'unknown name "{name}"', self.advice(name) if n < _MOST_SUGGESTIONS else "", offset
            )
            for n, (name, offset) in enumerate(self.unknown.items())
        ]
        if errors:
            raise errors[0] if len(errors) == 1 else ExceptionGroup("unknown names", errors)

    def advice(self, name: str) -> str:
        if name in FUNCTIONS:
            return f"a function needs brackets: {name}(...)"
        if name[-1] in "²³":
            return "write a power as a^2"
        near = did_you_mean(name, self.names) or did_you_mean(name, ["pi"])
        return near or _OTHER_NAMES.get(name, "define it under dimensions, constants or derived")


def _missing_value(token: _Token) -> InputError:
    fix = "a number, a name or a bracket belongs here"
    if token.kind == "end":
        problem = "ends too early" if token.offset else "is empty"
        return InputError(f"the formula {problem}", fix, token.offset)
    return InputError(
        f'unexpected "{token.text}"', _SYMBOL_FIXES.get(token.text, fix), token.offset
    )


def _missing_operator(token: _Token) -> InputError:
    if token.kind == "symbol" and token.text != "(":
        fix = _SYMBOL_FIXES.get(token.text, "the operators are + - * / and ^")
        return InputError(f'unexpected "{token.text}"', fix, token.offset)
    fix = "write a product with *, as in 2 * a; only a known unit may follow a number"
    return InputError(f'an operator is missing before "{token.text}"', fix, token.offset)
