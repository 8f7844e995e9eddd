"""A table on a sheet: its columns, what each holds, and how each kind of cell is read."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeVar

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.notation import Callout, Quantity, parse_callout, parse_number, parse_quantity
from tolspec.tables.sheet import Sheet, Value, column_letters, quoted, shown
from tolspec.tables.stack.options import DecimalMark, Role
from tolspec.tables.stack.vocabulary import DISTRIBUTIONS, NO, YES, direction_of
from tolspec.tables.text import Numbers, detect_numbers, is_error, words

PAIRS = ((Role.UPPER, Role.LOWER), (Role.MAX, Role.MIN))
TOLERANCE_ROLES = (Role.TOLERANCE, Role.BAND, *PAIRS[0], *PAIRS[1])
NOMINAL_ROLES = (Role.NOMINAL, Role.SUBTRACTED)
SIZE_ROLES = (*NOMINAL_ROLES, *TOLERANCE_ROLES)
LENGTH_ROLES = (*SIZE_ROLES, Role.SIGMA, Role.MEAN)
TEXT_ROLES = (Role.NAME, Role.LABEL, Role.ID)
# A cell merged over several rows holds for each, unless that would count something twice.
_UNSHARED = (*LENGTH_ROLES, *TEXT_ROLES, Role.COUNT, Role.IGNORE)
# Why a column is ignored.
COMPUTED = "computed from other columns"
UNKNOWN = "not understood"
UNHEADED = "it has no header"
NOT_IMPORTED = "geometric tolerances are not imported"

_FIGURE = re.compile(r"[-+−–±/Ø⌀ø∅( ]*(?:R ?(?=\d+[.,± ]))?[.,]?\d(?![\d.]*[. ]*[^\W\d]{5})")
_NOTHING = re.compile(r"[-−–—_.…=*/ ]*|n/?a|±", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    role: Role
    unit: str | None = None
    reason: str = ""
    """Why it is ignored."""
    chosen: Role | None = None
    """The role as the user gave it, which no evidence overrules."""
    unread: str = ""
    """What looks like a unit or a factor in its header, and was not understood."""

    @property
    def letter(self) -> str:
        return column_letters(self.index)

    @property
    def words(self) -> set[str]:
        return set(words(self.header))

    def flag(self, role: Role) -> str:
        return f"--column {self.letter}={role}"

    def __str__(self) -> str:
        return f"column {self.letter} {quoted(self.header) if self.header else ''}".strip()


Where = Column | Role | None
"""A column, or the first one with this role."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: int
    columns: tuple[Column, ...]
    lines: tuple[int, ...]
    end: float = math.inf
    """The row where the next table starts."""

    @cached_property
    def _by_role(self) -> dict[Role, Column]:
        return {column.role: column for column in reversed(self.columns)}

    def column(self, where: Where) -> Column | None:
        return self._by_role.get(where) if isinstance(where, Role) else where

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    @cached_property
    def unknown_columns(self) -> list[Column]:
        """Those that are ignored only because we do not know what they hold."""
        return [c for c in self.having(Role.IGNORE) if c.reason in (UNKNOWN, UNHEADED)]

    def cell(self, line: int, where: Where) -> Value | None:
        """None when there is no such column, or the cell is empty or holds only a dash."""
        if (column := self.column(where)) is None:
            return None
        value = self.sheet.rows[line].get(column.index)
        if value is None and column.role not in _UNSHARED:
            top = self.sheet.marks.top_of(line, column.index)
            value = self.sheet.rows.get(top, {}).get(column.index) if top > self.header else None
        is_dash = isinstance(value, str) and _NOTHING.fullmatch(value)
        return None if is_dash and column.role != Role.DIRECTION else value

    def text(self, line: int, where: Where) -> str:
        return "" if (value := self.cell(line, where)) is None else shown(value)

    def cells(self, lines: Iterable[int], *roles: Role) -> list[Value]:
        columns = self.having(*roles)
        found = (self.cell(line, column) for line in lines for column in columns)
        return [value for value in found if value is not None]

    def refusal(self, line: int, where: Where, message: str, fix: str = "") -> SpecError:
        column = self.column(where) or self.columns[0]
        return SpecError(self.sheet.mistake(line, column.index, message, fix))

    @contextmanager
    def reading(self, line: int, where: Where) -> Iterator[None]:
        """Gives a mistake the place of this cell."""
        try:
            yield
        except InputError as error:
            raise self.refusal(line, where, error.message, error.fix) from None


def has_figure(cell: Value | None) -> bool:
    """Whether a cell starts like a size or a tolerance, or is a formula that failed to give one."""
    if isinstance(cell, str):
        return bool(_FIGURE.match(cell[:60])) or is_error(cell)
    return cell is not None


def is_zero(cell: Value) -> bool:
    return re.fullmatch(r"[-+−±/., 0]*0(?: ?[^\W\d]{2}|%)?", shown(cell)) is not None


# Reading a cell as a number, a size, a direction or a choice

T = TypeVar("T")
_NUMERIC = (*SIZE_ROLES, Role.SENSITIVITY, Role.CP, Role.CPK, Role.SIGMA, Role.MEAN)
_MOST_COUNT = 100_000


@dataclass(frozen=True)
class Cells:
    table: Table
    numbers: Numbers

    @classmethod
    def of(cls, table: Table, decimal: DecimalMark | None) -> "Cells":
        fix = "say which mark the decimals have: --decimal point or --decimal comma"
        if decimal:
            mark = "." if decimal == DecimalMark.POINT else ","
            return cls(table, Numbers(frozenset(mark), has_thousands=True, fix=fix))
        figures = filter(has_figure, table.cells(table.lines, *_NUMERIC))
        return cls(table, detect_numbers(figures, table.sheet.delimiter, fix))

    def read(self, line: int, where: Where, parse: Callable[[str], T]) -> T | None:
        """The parsed cell, or None when it is empty."""
        column = self.table.column(where)
        if column is None or (cell := self.table.cell(line, column)) is None:
            return None
        unit = self.table.sheet.marks.units.get((line, column.index))
        is_shown = unit and isinstance(cell, float) and column.role in LENGTH_ROLES
        with self.table.reading(line, column):
            text = _plain_text(cell, self.numbers)
            return parse(f"{text} {unit}" if is_shown else text)

    def callout(self, line: int) -> Callout | None:
        return self.read(line, self.nominal_column(line), _callout)

    def nominal_column(self, line: int) -> Column | None:
        """Where added and subtracted sizes have a column each, the one that this row uses."""
        columns = self.table.having(*NOMINAL_ROLES)
        cells = {c: cell for c in columns if (cell := self.table.cell(line, c)) is not None}
        used = [column for column, cell in cells.items() if not is_zero(cell)]
        if used[1:] and self.table.column(Role.SUBTRACTED):
            fix = f"clear one, or drop the row with --skip {line}"
            raise self.table.refusal(line, used[1], "this row is both added and subtracted", fix)
        return next(iter(used or cells or columns), None)

    def quantity(self, line: int, where: Where) -> Quantity | None:
        """With the unit of the cell, or else of its column."""
        column = self.table.column(where)
        found = self.read(line, column, parse_quantity)
        return replace(found, unit=found.unit or column.unit) if found and column else None

    def positive(self, line: int, role: Role) -> float | None:
        return self.read(line, role, _positive)

    def direction(self, line: int) -> float | None:
        subtracted = self.table.column(Role.SUBTRACTED)
        if subtracted and self.nominal_column(line) == subtracted:
            return -1.0
        return self.read(line, Role.DIRECTION, _direction)

    def sensitivity(self, line: int) -> float | None:
        return self.read(line, Role.SENSITIVITY, _direction)

    def count(self, line: int) -> int:
        count = self.read(line, Role.COUNT, _count)
        return 1 if count is None else count

    def unit(self, line: int) -> str | None:
        return units.canonical(self.table.text(line, Role.UNIT).strip("[]()")) or None

    def is_set(self, line: int, role: Role) -> bool:
        return bool(self.read(line, role, _yes_or_no))

    def distribution(self, line: int) -> str | None:
        return self.read(line, Role.DISTRIBUTION, _distribution)


@lru_cache(maxsize=4096)
def _plain_text(cell: Value, numbers: Numbers) -> str:
    text = numbers.text(cell)
    if any(float(power) > 30 for power in re.findall(r"\d[eE]\+?(\d+)", text)):
        raise InputError(f"{quoted(cell)} is too large to be real")
    return text


@lru_cache(maxsize=4096)
def _callout(text: str) -> Callout:
    """A minus sign may stand before a diameter, where it gives the direction."""
    is_negative = bool(re.match("[-−–] ?[Ø⌀ø∅R]", text))
    callout = parse_callout(text[1:] if is_negative else text)
    if callout.places > 1:
        message = f'"{text}" may be one part or {callout.places} of them'
        raise InputError(message, "give one part's size, and the number in a column for the count")
    if is_negative:
        return replace(callout, nominal=replace(callout.nominal, value=-callout.nominal.value))
    return callout


def _positive(text: str) -> float:
    if (value := parse_number(text)) <= 0:
        raise InputError(f"{quoted(text)} must be greater than zero", "mend or clear the cell")
    return value


def _direction(text: str) -> float:
    if spelled := direction_of(text):
        return spelled[0]
    if has_figure(text):
        return parse_number(re.sub(r"\(([-+−].*)\)", r"\1", text))  # An accountant's (1) is -1.
    raise InputError(f"{quoted(text)} is not a direction", "write + or -, or a number such as -0.5")


def _count(text: str) -> int:
    match = re.fullmatch(r"(?i)[x×]? ?([0-9]{1,6})(?:\.0*)? ?(?:[x×]|pcs?\.?|stk\.?|stück)?", text)
    if not match or int(match[1]) > _MOST_COUNT:
        fix = f"write a whole number up to {_MOST_COUNT:,}; a factor belongs under Sensitivity"
        raise InputError(f"{quoted(text)} is not a number of parts", fix)
    return int(match[1])


def _yes_or_no(text: str) -> bool:
    if text.casefold() not in YES | NO:
        raise InputError(f"{quoted(text)} is neither yes nor no", "write yes or no")
    return text.casefold() in YES


def _distribution(text: str) -> str:
    """The distribution as the spec writes it."""
    if beta := re.fullmatch(r"(?i)beta\W*?([0-9]+\.?[0-9]*)[,; ]+([0-9]+\.?[0-9]*)\W*", text):
        return f"{{beta: [{float(beta[1]):.12g}, {float(beta[2]):.12g}]}}"
    found = set(words(text.casefold().replace("log-", "log").replace("log ", "log")))
    for name, spellings in DISTRIBUTIONS.items():
        if found & spellings and found <= spellings | {"distribution", "verteilung"}:
            return name
    fix = f"write one of {', '.join(DISTRIBUTIONS)}, or beta(2, 5)"
    raise InputError(f"{quoted(text)} is not a known distribution", fix)
