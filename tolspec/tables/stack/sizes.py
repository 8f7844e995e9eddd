"""A row's nominal and tolerance, from whichever of its cells state them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.notation import (
    Accuracy,
    Deviations,
    FitClass,
    GeneralClass,
    Quantity,
    Tolerance,
    parse_tolerance,
)
from tolspec.standards import iso286, iso2768
from tolspec.tables.sheet import shown
from tolspec.tables.stack.options import Role
from tolspec.tables.stack.table import PAIRS, Cells, Column, Table, Where
from tolspec.tables.stack.vocabulary import DEVIATION, LIMIT, MINUS, SIGNED_DEVIATION

# Two columns such as Upper and Lower: limits, signed deviations, or plus and minus amounts?


class Style(Enum):
    """Each with how its two columns are described to the user."""

    LIMITS = ("upper limit", "lower limit")
    SIGNED = ("upper deviation", "lower deviation, with its sign")
    UNSIGNED = ("upper deviation", "lower deviation, as an amount to subtract")


@dataclass(frozen=True)
class Pair:
    high: Column
    low: Column
    style: Style
    blank_is_zero: bool
    """Equal deviations are written twice elsewhere, so an empty Lower does not stand for ±."""


@dataclass(frozen=True)
class _Entry:
    line: int
    nominal: float
    high: float
    low: float
    has_plus: bool


def find_pairs(cells: Cells, lines: list[int]) -> list[Pair]:
    pairs = []
    for roles in PAIRS:
        high, low = map(cells.table.column, roles)
        if high and low:
            entries = _entries(cells, lines, high, low)
            is_limits = _are_limits(cells, entries, high, low)
            style = Style.LIMITS if is_limits else _sign_style(cells, entries, low)
            pairs.append(Pair(high, low, style, any(e.high == abs(e.low) > 0 for e in entries)))
    return pairs


def _has_plus(cells: Cells, line: int, column: Column) -> bool:
    return cells.table.text(line, column).startswith("+")


def _entries(cells: Cells, lines: list[int], high: Column, low: Column) -> list[_Entry]:
    entries = []
    for line in lines:
        with suppress(SpecError):  # Reported when the row is read.
            upper, lower = cells.quantity(line, high), cells.quantity(line, low)
            callout, column = cells.callout(line), cells.table.column(Role.NOMINAL)
            if lower:
                # In another unit the nominal says nothing about these numbers.
                is_alike = (
                    callout and column and lower.unit in (None, callout.nominal.unit or column.unit)
                )
                nominal = abs(callout.nominal.value) if callout and is_alike else 0.0
                top = upper.value if upper else 0.0
                entries.append(_Entry(line, nominal, top, lower.value, _has_plus(cells, line, low)))
    return entries


def _are_limits(cells: Cells, entries: list[_Entry], high: Column, low: Column) -> bool:
    table = cells.table
    if low.chosen or high.chosen:
        return low.role == Role.MIN
    says_deviation = bool(low.words & DEVIATION) and not low.words & LIMIT
    if not table.column(Role.NOMINAL):
        if not says_deviation:
            return True
        message = f"{low} holds deviations, but no column holds the nominal"
        raise table.refusal(table.header, low, message, "name it with --column LETTER=nominal")
    limits = [e.line for e in entries if _lies_at_nominal(e)]
    deviations = [e.line for e in entries if 0 < max(abs(e.high), abs(e.low)) < e.nominal / 2]
    if not limits and (deviations or says_deviation or low.unit == "um"):
        return False
    if not deviations and not says_deviation and (limits or low.role == Role.MIN or not entries):
        return True
    if not limits and all(e.low <= 0 <= e.high and not e.nominal for e in entries):
        return False  # About a nominal of zero the two readings agree.
    message = f"cannot tell whether {high} and {low} hold limits or deviations"
    if limits and deviations:
        message += f": row {limits[0]} looks like limits, row {deviations[0]} does not"
    raise table.refusal(
        limits[0] if limits else table.header,
        high,
        message,
        f"for limits add {high.flag(Role.MAX)} {low.flag(Role.MIN)}; for deviations "
        f"{high.flag(Role.UPPER)} and {low.flag(Role.LOWER)} (signed) or {low.flag(Role.MINUS)}",
    )


def _lies_at_nominal(entry: _Entry) -> bool:
    near = all(entry.nominal / 2 < abs(v) < 1.5 * entry.nominal for v in (entry.high, entry.low))
    return near and entry.high * entry.low > 0 and entry.high != entry.low


def _sign_style(cells: Cells, entries: list[_Entry], low: Column) -> Style:
    """Whether 0.05 under Lower lies below the nominal, or above it as in +0.1/+0.05."""
    if low.chosen:
        return Style.UNSIGNED if low.chosen == Role.MINUS else Style.SIGNED
    bare = [entry for entry in entries if entry.low > 0 and not entry.has_plus]
    negatives = sum(entry.low < 0 for entry in entries)
    impossible = [entry for entry in bare if entry.low >= entry.high]
    says_minus = bool(low.words & MINUS)
    has_signs = negatives > (len(bare) if says_minus else 0)  # Under Minus, most must have one.
    if not bare or (has_signs and not impossible):
        return Style.SIGNED
    if not negatives and (impossible or says_minus):
        return Style.UNSIGNED
    if not negatives and (low.words & SIGNED_DEVIATION or any(e.has_plus for e in entries)):
        return Style.SIGNED
    entry = (impossible or bare)[0]
    raise cells.table.refusal(
        entry.line,
        low,
        f"cannot tell whether {shown(entry.low)} in {low} means +{shown(entry.low)} or "
        f"-{shown(entry.low)}{'; other rows have a minus sign' if negatives else ''}",
        f"add {low.flag(Role.MINUS)} if the column's amounts are subtracted, "
        f"or {low.flag(Role.LOWER)} if they carry their own sign",
    )


# One row's size

_BOTH_WAYS = re.compile(r"±|\+/?-|[A-Za-z]{1,2}\d")  # ±0.1 or H7, typed under Upper
_ROUNDING = 0.05  # Between a tolerance and its copy in a computed column, shown to few digits.


@dataclass(frozen=True)
class Zone:
    """Two deviations from the nominal, or two limits."""

    low: float
    high: float
    is_limits: bool = False

    @property
    def width(self) -> float:
        return self.high - self.low


_Stated = Zone | FitClass | GeneralClass


def zone_of(tolerance: _Stated, nominal: float | None, unit: str) -> Zone:
    """Looks a class up in its standard. Raises InputError where it has no value."""
    if isinstance(tolerance, Zone):
        return tolerance
    millimetres = units.factor(unit, "mm")
    size = abs(nominal or 0) * millimetres
    if isinstance(tolerance, FitClass):
        low, high = iso286.deviations(size, tolerance.name)
    else:
        high = iso2768.linear_tolerance(size, tolerance.letter)
        low = -high
    return Zone(low / millimetres, high / millimetres)


@dataclass(frozen=True)
class Size:
    """All in `unit`. The nominal is None when limits stand alone."""

    nominal: float | None
    tolerance: _Stated | None
    unit: str
    prefix: str = ""

    @property
    def middle(self) -> float:
        if not isinstance(self.tolerance, Zone):
            return self.nominal or 0.0
        origin = 0.0 if self.tolerance.is_limits else self.nominal or 0.0
        return origin + (self.tolerance.low + self.tolerance.high) / 2

    @property
    def is_negative(self) -> bool:
        return (self.middle if self.nominal is None else self.nominal) < 0


@dataclass(frozen=True)
class SizeReader:
    """Reads one row. Its remarks on what it assumed go to `notes`."""

    cells: Cells
    line: int
    unit: str
    notes: list[str]

    @property
    def table(self) -> Table:
        return self.cells.table

    def refusal(self, where: Where, message: str, fix: str) -> SpecError:
        return self.table.refusal(self.line, where, message, fix)

    def remark(self, text: str) -> None:
        self.notes.append(f"Row {self.line}: {text}.")

    def size(self, pairs: list[Pair]) -> Size:
        line, callout = self.line, self.cells.callout(self.line)
        nominal = callout.nominal.value if callout else None
        stated = list(self._tolerances(pairs, nominal))
        if callout and callout.tolerance and (column := self.table.column(Role.NOMINAL)):
            stated.insert(0, (column, self._zone(callout.tolerance, column, nominal)))
        tolerance = self._agreed(stated, nominal) if stated else None
        if nominal is None and not (isinstance(tolerance, Zone) and tolerance.is_limits):
            fix = f"enter it, as 0 for a geometric tolerance, or drop the row with --skip {line}"
            raise self.refusal(Role.NOMINAL, "this row has no nominal", fix)
        return Size(nominal, tolerance, self.unit, callout.prefix if callout else "")

    def value(self, where: Where, nominal: float | None) -> float | None:
        quantity = self.cells.quantity(self.line, where)
        return self._converted(quantity, where, nominal) if quantity else None

    def _tolerances(
        self, pairs: list[Pair], nominal: float | None
    ) -> Iterator[tuple[Column, _Stated]]:
        for pair in pairs:
            read = self._limits if pair.style == Style.LIMITS else self._deviations
            if paired := read(pair, nominal):
                yield pair.high, paired
        for column in self.table.having(Role.TOLERANCE, Role.BAND):
            if tolerance := self.cells.read(self.line, column, parse_tolerance):
                zone = self._zone(tolerance, column, nominal)
                is_bare = not re.search("[±+/]", self.table.text(self.line, column))
                if column.role == Role.BAND and isinstance(zone, Zone) and is_bare:
                    zone = Zone(zone.low / 2, zone.high / 2)
                yield column, zone

    def _limits(self, pair: Pair, nominal: float | None) -> Zone | None:
        high, low = self.value(pair.high, nominal), self.value(pair.low, nominal)
        if high is None and low is None:
            return None
        if high is None or low is None:
            empty = pair.high if high is None else pair.low
            raise self.refusal(empty, "one limit is missing", "enter both")
        if high < low < 0:  # The larger size of a subtracted part, written under Max.
            low, high = high, low
        if nominal and nominal * low < 0 and nominal * high < 0:
            low, high = -high, -low  # Only one of the two carries the direction.
        return self._ordered(Zone(low, high, is_limits=True), pair, "limit")

    def _deviations(self, pair: Pair, nominal: float | None) -> _Stated | None:
        table, line = self.table, self.line
        if not table.text(line, pair.low) and _BOTH_WAYS.match(table.text(line, pair.high)):
            both = self.cells.read(line, pair.high, parse_tolerance)
            return self._zone(both, pair.high, nominal) if both else None
        high, low = self.value(pair.high, nominal), self.value(pair.low, nominal)
        if high is None and low is None:
            return None
        if low is None and not (pair.blank_is_zero or _has_plus(self.cells, line, pair.high)):
            message = "the lower deviation is empty: it could be 0, or equal to the upper one"
            raise self.refusal(pair.low, message, "enter it")
        if high is None or low is None:
            self.remark("the empty deviation was read as 0")
        if low and pair.style == Style.UNSIGNED and not _has_plus(self.cells, line, pair.low):
            low = -abs(low)
        return self._ordered(Zone(low or 0.0, high or 0.0), pair, "deviation")

    def _ordered(self, zone: Zone, pair: Pair, kind: str) -> Zone:
        if zone.low > zone.high or (zone.low == zone.high != 0 and not zone.is_limits):
            message = (
                f"the lower {kind} {shown(zone.low)} is not below the upper, {shown(zone.high)}"
            )
            raise self.refusal(pair.low, message, "check their order and signs")
        return zone

    def _zone(self, tolerance: Tolerance, column: Column, nominal: float | None) -> _Stated:
        if isinstance(tolerance, Accuracy):
            terms = (tolerance.share, tolerance.amount)
            half_width = sum(self._converted(term, column, nominal) for term in terms)
            return Zone(-half_width, half_width)
        if not isinstance(tolerance, Deviations):
            return tolerance
        unit = None if column.role == Role.NOMINAL else column.unit
        low, high = (
            self._converted(Quantity(deviation.value, deviation.unit or unit), column, nominal)
            for deviation in (tolerance.lower, tolerance.upper)
        )
        return Zone(low, high)

    def _converted(self, quantity: Quantity, column: Where, nominal: float | None) -> float:
        if quantity.unit == "%":
            if not nominal:
                message = "a percentage needs a nominal other than zero"
                raise self.refusal(column, message, "write the amount itself")
            return quantity.value / 100 * abs(nominal)
        with self.table.reading(self.line, column):
            return quantity.value * units.factor(quantity.unit or self.unit, self.unit)

    def _agreed(self, stated: list[tuple[Column, _Stated]], nominal: float | None) -> _Stated:
        """A sheet may repeat a tolerance in another form, but must not contradict it."""
        (first, used), *others = stated
        for column, other in others:
            if isinstance(other, GeneralClass) and not isinstance(used, GeneralClass):
                continue  # It holds only for sizes without a tolerance of their own.
            try:
                ours, theirs = (zone_of(each, nominal, self.unit) for each in (used, other))
            except InputError:
                continue  # If that class is the one used, the spec will not compile.
            has_two_ends = first.role in (Role.UPPER, Role.MAX) or isinstance(used, FitClass)
            if nominal is not None and _are_close(
                _as_drawn(ours, nominal), _as_drawn(theirs, nominal)
            ):
                if ours.is_limits and isinstance(other, Zone):
                    used = other  # Computed limits may have been rounded.
            elif not (has_two_ends and _is_width_of(theirs, ours)):
                message = f"{first} and {column} give different tolerances"
                fix = f"drop one with {first.flag(Role.IGNORE)} or {column.flag(Role.IGNORE)}"
                raise self.refusal(column, message, fix)
        return used


def _as_drawn(zone: Zone, nominal: float) -> Zone:
    """As deviations from the part's size, whatever the sign of its nominal."""
    if not zone.is_limits:
        return zone
    low, high = zone.low - nominal, zone.high - nominal
    return Zone(-high, -low) if nominal < 0 else Zone(low, high)


def _are_close(one: Zone, other: Zone) -> bool:
    slack = _ROUNDING * one.width + 1e-12
    return abs(one.low - other.low) <= slack and abs(one.high - other.high) <= slack


def _is_width_of(amount: Zone, zone: Zone) -> bool:
    """Beside two limits or deviations, a lone amount may be half their distance, or all of it."""
    if amount.is_limits or amount.low != -amount.high:
        return False
    widths = (amount.width, amount.high)
    return any(math.isclose(width, zone.width, rel_tol=_ROUNDING) for width in widths)
