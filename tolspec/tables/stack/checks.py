"""An import checks itself, by two rules that need no knowledge of what was misread.

1. The results that the sheet states must follow from the rows as they were read.
2. A stack in which nothing is subtracted is believed only if nothing in it went unread.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import takewhile

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.notation import FitClass, GeneralClass
from tolspec.tables.sheet import Value, quoted, shown
from tolspec.tables.stack import vocabulary as terms
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.parts import Part
from tolspec.tables.stack.rows import CLOSING, PART, TEXT, TOTAL_ROW, label_of, part_lines
from tolspec.tables.stack.sizes import Zone, zone_of
from tolspec.tables.stack.spec_text import ImportedStack
from tolspec.tables.stack.table import (
    COMPUTED,
    SIZE_ROLES,
    TEXT_ROLES,
    UNKNOWN,
    Cells,
    Column,
    Table,
    has_figure,
)
from tolspec.tables.stack.totals import Certainty, Figure, Measure, stated_results
from tolspec.tables.text import UNIT_NOTE, split_unit

_WORDS = (*TEXT_ROLES, Role.NOTE)
_BENDER = 1.5  # The usual allowance on an RSS.
# How far rounding may take a total, as shares of the stack's worst-case tolerance.
_FINE_ROUNDING, _COARSE_ROUNDING = 0.05, 0.15
_ROWS_ROUNDED = 0.01  # A CSV file is saved as it is shown, while its total used every digit.


@dataclass(frozen=True)
class _Sum:
    """A result that the rows give."""

    name: str
    measure: Measure
    """None of them for a partial sum, which any figure may be, and which confirms nothing."""
    value: float


@dataclass(frozen=True)
class _Arithmetic:
    """The rows as read, in the unit of the gap."""

    nominals: list[float]
    middles: list[float]
    half_widths: list[float]
    counts: list[int]

    @classmethod
    def of(cls, parts: Sequence[Part], stack: ImportedStack) -> "_Arithmetic":
        found = cls([], [], [], [part.count for part in parts])
        for part in parts:
            size, zone = part.size, _zone(part, stack)
            lever = part.sensitivity * (part.conversion(stack.unit) or 1)
            middle = replace(size, tolerance=zone).middle
            found.nominals.append(lever * (middle if size.nominal is None else size.nominal))
            found.middles.append(lever * middle)
            found.half_widths.append(abs(lever) * zone.width / 2)
        return found

    def total(self, values: Sequence[float]) -> float:
        return math.fsum(count * value for count, value in zip(self.counts, values, strict=True))

    def rss(self, values: Sequence[float]) -> float:
        return math.sqrt(self.total([value**2 for value in values]))

    def sums(self, said: frozenset[str]) -> Iterator[_Sum]:
        """Each result that a figure with these captions may be, the likeliest of its kind first."""
        nominal, middle = self.total(self.nominals), self.total(self.middles)
        yield _Sum("sum of the nominals", Measure.MIDDLE, nominal)
        yield _Sum("sum of the mid-limits", Measure.MIDDLE, middle)
        if said & (terms.PLUS | terms.MINUS) and not said & terms.STATISTICAL:
            yield from self._one_sided()
        offsets = [m - n for m, n in zip(self.middles, self.nominals, strict=True)]
        ups, downs = (
            [half + sign * offset for half, offset in zip(self.half_widths, offsets, strict=True)]
            for sign in (1, -1)
        )
        methods = [("worst-case", self.total, 1.0), ("RSS", self.rss, 1.0)]
        if said & (terms.STATISTICAL | {"sigma", "std"}):
            methods = [methods[1], ("1.5 × RSS", self.rss, _BENDER), ("one-sigma", self.rss, 1 / 3)]
        elif said & terms.WORST_CASE:
            methods = methods[:1]
        for method, combine, factor in methods:
            half, up, down = (factor * combine(each) for each in (self.half_widths, ups, downs))
            low, high = middle - half, middle + half
            for name, measure, values in (
                ("limit", Measure.EXTREME, (low, high, nominal - down, nominal + up)),
                ("tolerance", Measure.SPREAD, (half,)),
                ("deviation", Measure.DEVIATION, (high - nominal, nominal - low, up, down)),
                ("range", Measure.WIDTH, (2 * half,)),
            ):
                yield from (_Sum(f"{method} {name}", measure, value) for value in values)

    def _one_sided(self) -> Iterator[_Sum]:
        for name, sign in (("added", 1), ("subtracted", -1)):
            for values in (self.nominals, self.middles, self.half_widths):
                side = [v if sign * m > 0 else 0 for v, m in zip(values, self.middles, strict=True)]
                for total in (self.total(side), -self.total(side)):
                    yield _Sum(f"sum of the {name} rows", Measure(0), total)


def _zone(part: Part, stack: ImportedStack) -> Zone:
    size = part.size
    tolerance = size.tolerance or stack.general_tolerance
    if isinstance(tolerance, Zone | FitClass | GeneralClass):
        return zone_of(tolerance, size.nominal, size.unit)
    amount = (tolerance or 0.0) * units.factor(stack.unit, size.unit)
    return Zone(-amount, amount)


@dataclass(frozen=True)
class Totals:
    """What came of the comparison with the sheet's results."""

    remarks: tuple[str, ...]
    confirmed: Measure
    beside: frozenset[int]
    """The columns that hold results and their captions, and so say nothing of the parts."""


@dataclass(frozen=True)
class _Comparison:
    cells: Cells
    stack: ImportedStack
    parts: Sequence[Part]
    rows: _Arithmetic
    is_wary: bool
    """Whether an unread column could account for a difference."""

    def scales(self, figure: Figure) -> list[float]:
        """From each unit that the figure may be in to that of the gap."""
        own = figure.quantity.unit if figure.quantity else None
        stated = [column.unit for column in self.cells.table.having(*SIZE_ROLES)]
        likely = [
            figure.column.unit if figure.column else None,
            *(p.size.unit for p in self.parts),
            *stated,
        ]
        found = [own] if own else [*dict.fromkeys(likely), self.stack.unit]
        gap = self.stack.unit
        return [units.factor(u, gap) for u in found if u and units.are_convertible(u, gap)] or [1.0]

    def candidates(self, figure: Figure) -> list[_Sum]:
        return [each for each in self.rows.sums(figure.words) if each.measure in figure.measure]

    def match(self, figure: Figure) -> _Sum | None:
        if figure.quantity is None:
            return None
        stated, scales = figure.quantity.value, self.scales(figure)
        sums = self.candidates(figure) + self._plain_sums(figure, scales[0])
        differences = (
            (_difference(stated * scale, each), scale, each) for scale in scales for each in sums
        )
        fitting = [
            found for found in differences if found[0] <= self._slack(figure, stated, found[1])
        ]
        return min(fitting, key=lambda found: round(found[0], 9))[2] if fitting else None

    def _plain_sums(self, figure: Figure, scale: float) -> list[_Sum]:
        """Some sheets sum each column as it stands, which confirms the rows but not their signs."""
        if figure.column and figure.column.role in SIZE_ROLES:
            with suppress(SpecError):
                found = [self.cells.quantity(part.line, figure.column) for part in self.parts]
                total = math.fsum(each.value for each in found if each)
                return [_Sum(f"plain sum of {figure.column}", Measure(0), scale * total)]
        return []

    def _slack(self, figure: Figure, stated: float, scale: float) -> float:
        """A total may be rounded; coarsely only if it is clear what it is, and all was read."""
        decimals = max(1, -int(Decimal(f"{stated:.12g}").as_tuple().exponent))
        rounding = scale * 0.5 * 10.0**-decimals
        tolerance = self.rows.total(self.rows.half_widths)
        noise = 1e-11 * (1 + self.rows.total([abs(each) for each in self.rows.middles]))
        if self.is_wary or Measure.ANY in figure.measure:
            return noise + min(rounding, _FINE_ROUNDING * tolerance)
        return noise + max(min(rounding, _COARSE_ROUNDING * tolerance), _ROWS_ROUNDED * tolerance)

    def nearest(self, figure: Figure) -> _Sum:
        """The result to show beside a figure that matches none."""
        sums = self.candidates(figure)
        stated = self.scales(figure)[0] * (figure.quantity.value if figure.quantity else 0)
        if limits := [each for each in sums if each.measure == Measure.EXTREME][:2]:
            if figure.role == Role.MAX or figure.words & terms.MAX:
                return limits[1]
            if figure.role == Role.MIN or figure.words & terms.MIN:
                return limits[0]
        firsts = {each.measure: each for each in reversed(sums) if each.measure}
        return min(firsts.values(), key=lambda each: _difference(stated, each))


def _difference(stated: float, found: _Sum) -> float:
    """A lower deviation is written with its minus sign or without."""
    if found.measure and found.measure in Measure.TOLERANCE:
        return abs(abs(stated) - abs(found.value))
    return abs(stated - found.value)


def check_totals(
    cells: Cells,
    kinds: dict[int, str],
    stack: ImportedStack,
    skipped: Sequence[Part],
    is_alone: bool,
    options: Options,
) -> Totals:
    """The first rule. `skipped` are the parts that the user left out, which a total may count."""
    table = cells.table
    found = list(stated_results(cells, kinds, is_alone, options))
    beside = frozenset(
        n for f in found if kinds.get(f.line) == PART for n in (f.index - 1, f.index)
    )
    figures = [figure for figure in found if figure.reference not in options.skip_cells]
    unread = _unread_columns(table, stack, beside)
    is_wary = any(_could_count(table, stack, column) for column in unread)
    try:
        ours, with_skipped = (
            _Comparison(cells, stack, parts, _Arithmetic.of(parts, stack), is_wary)
            for parts in (stack.parts, [*stack.parts, *skipped])
        )
    except InputError as error:  # A tolerance class that has no value at its size.
        return Totals(
            (f"The sheet's totals were not compared: {error.message}.",), Measure(0), beside
        )
    matches = {figure: ours.match(figure) for figure in figures}
    # The sum of an unread column equals one of our results only by chance.
    foreign = {column.index: column for column in _foreign_columns(table, stack, beside)}
    chance = [f for f in figures if matches[f] and f.index in foreign and f.line > table.header]
    matches = {figure: match for figure, match in matches.items() if figure not in chance}
    confirmed = Measure(0)
    for match in filter(None, matches.values()):
        if match.measure & (Measure.MIDDLE | Measure.EXTREME):
            confirmed |= Measure.MIDDLE
        if match.measure & (Measure.TOLERANCE | Measure.EXTREME):
            confirmed |= Measure.SPREAD
    others = [figure for figure, match in matches.items() if not match]
    whole = [figure for figure in others if skipped and with_skipped.match(figure)]
    others = [f for f in others if f not in whole and f.certainty > Certainty.POSSIBLE]
    if stopping := [figure for figure in others if _stops(figure, ours, confirmed)]:
        raise _disagreement(stopping, ours, kinds, unread)
    remarks = [
        f"The sheet's total in {figure.reference} agrees: {_stated(figure)} is the {match.name}."
        for figure, match in matches.items()
        if match
    ]
    remarks += dict.fromkeys(
        f"The total in {f.reference} confirms nothing, since {foreign[f.index]} was not read."
        for f in chance
    )
    if whole:
        remarks.append(f"The total in {_places(whole)} agrees only with the skipped rows put back.")
    if others:
        taken_for = "a requirement or for another method's result"
        remarks.append(f"Not confirmed, and taken for {taken_for}: {_places(others)}.")
    nothing = "No total on the sheet was compared, so check this reading with care."
    return Totals(tuple(remarks[:20]) or (nothing,), confirmed, beside)


def _places(figures: list[Figure]) -> str:
    return ", ".join(dict.fromkeys(figure.reference for figure in figures[:10]))


def _stops(figure: Figure, ours: _Comparison, confirmed: Measure) -> bool:
    """A figure that is only likely to be a result stops us when a misreading could explain it."""
    if figure.certainty == Certainty.SURE and figure.quantity:
        return True
    rows = ours.rows
    stated = figure.quantity.value * ours.scales(figure)[0] if figure.quantity else None
    is_limit = stated is not None and any(
        math.isclose(stated, each) for each in (0, *ours.stack.limits.values())
    )
    is_spread = figure.measure in Measure.TOLERANCE
    if is_limit or (Measure.SPREAD if is_spread else Measure.MIDDLE | Measure.SPREAD) in confirmed:
        return False
    if min(rows.middles) < 0 or is_spread or Measure.MIDDLE in confirmed or len(rows.middles) < 2:
        return ours.is_wary
    smallest = min(filter(None, rows.middles), default=math.inf)
    return ours.is_wary or stated is None or stated < rows.total(rows.middles) - smallest


def _stated(figure: Figure) -> str:
    quantity = figure.quantity
    return f"{quantity.value:.7g} {quantity.unit or ''}".strip() if quantity else ""


def _disagreement(
    figures: list[Figure], ours: _Comparison, kinds: dict[int, str], unread: list[Column]
) -> SpecError:
    table, first = ours.cells.table, figures[0]
    nearest, scale = ours.nearest(first), ours.scales(first)[0]
    given = f"{round(nearest.value / scale, 9) + 0.0:.7g} as the {nearest.name}"
    message = (
        f"the sheet's total in {first.reference} is {_stated(first)}, but the rows give {given}"
    )
    if first.quantity is None:
        message = f"the sheet's total in {first.reference} has no value to compare with {given}"
    marks, lines = table.sheet.marks, [part.line for part in ours.parts]
    passed_over = [*map(str, unread), *_headings(table, kinds).values()]
    passed_over += [f"that row {line} is hidden" for line in lines if line in marks.hidden]
    if passed_over:
        message += f". Not read: {', '.join(passed_over[:10])}"
    places = (f.reference if kinds.get(f.line) == PART else str(f.line) for f in figures)
    advice = []
    if first.quantity is None:
        advice.append("recalculate the sheet in a spreadsheet program and save it")
    if min(ours.rows.middles) >= 0:
        advice.append("if some rows are subtracted, name them with --subtract ROWS")
    elif first.quantity and math.isclose(-first.quantity.value * scale, nearest.value):
        added = ",".join(str(part.line) for part in ours.parts if part.sensitivity > 0)
        advice.append(f"if the directions run the other way, add --subtract {added}")
    advice.append(
        "leave out rows that do not count with --skip ROWS, or add a row for what is missing"
    )
    is_plain = first.words <= terms.TOTAL and first.line > lines[0]
    if kinds.get(first.line) in (TOTAL_ROW, CLOSING) and not is_plain:
        advice.append(f"if this row is a part, add --keep {first.line}")
    advice.append(f"or overrule the total with --skip {','.join(dict.fromkeys(places))}")
    return SpecError(table.sheet.mistake(first.line, first.index, message, "; ".join(advice)))


# What went unread


def _cells_of(table: Table, stack: ImportedStack, column: Column) -> list[Value]:
    return [table.sheet.rows[part.line].get(column.index, "") for part in stack.parts]


def _unread_columns(table: Table, stack: ImportedStack, beside: frozenset[int]) -> list[Column]:
    """The ignored columns that say something of the parts, unless it is plainly computed."""

    def is_unread(column: Column) -> bool:
        filled = [cell for cell in _cells_of(table, stack, column) if cell not in ("", "±")]
        if column in table.unknown_columns:
            return bool(filled)
        return any(not has_figure(cell) or shown(cell)[0] in "-−–" for cell in filled)

    ignored = [c for c in table.having(Role.IGNORE) if not c.chosen and c.index not in beside]
    return list(filter(is_unread, ignored))


def _foreign_columns(table: Table, stack: ImportedStack, beside: frozenset[int]) -> list[Column]:
    """The ignored columns whose cells do not follow from those that were read."""
    ignored = [c for c in table.having(Role.IGNORE) if c.reason != COMPUTED]
    return [c for c in ignored if c.index not in beside and any(_cells_of(table, stack, c))]


def _could_count(table: Table, stack: ImportedStack, column: Column) -> bool:
    """Whether an unread column holds amounts, or a switch such as yes and no."""
    cells = _cells_of(table, stack, column)
    if column not in table.unknown_columns or column.words & terms.BESIDE_THE_POINT:
        return False
    return any(map(has_figure, cells)) or len({*cells} - {""}) <= 2


def _headings(table: Table, kinds: dict[int, str]) -> dict[int, str]:
    """The rows of words among the parts, other than those that state units."""
    last = part_lines(kinds)[-1]
    labels = {n: label_of(table, n) for n, kind in kinds.items() if kind == TEXT and n < last}
    return {
        line: f"row {line} {quoted(label)}"
        for line, label in labels.items()
        if split_unit(label)[0] and not UNIT_NOTE.search(label)
    }


def check_directions(
    table: Table, kinds: dict[int, str], stack: ImportedStack, totals: Totals, options: Options
) -> None:
    """The second rule."""
    is_stated, parts = options.subtract is not None, stack.parts
    if is_stated or len(parts) < 2 or any(p.sensitivity < 0 or p.size.is_negative for p in parts):
        return
    # A column of directions that all add may be a template's, which nobody filled in.
    has_directions = bool(table.having(Role.DIRECTION, Role.SUBTRACTED))
    columns = [
        column
        for column in (*_unread_columns(table, stack, totals.beside), *table.having(Role.NOTE))
        if len(set(_cells_of(table, stack, column))) > 1
        if not (has_directions and column.words & terms.BESIDE_THE_POINT)
    ]
    places = _headings(table, kinds)
    if Measure.MIDDLE in totals.confirmed:  # Unless the sheet's sum heeds no switch either.
        columns, places = [c for c in columns if _is_switch(table, stack, c)], {}
    lines = {part.line for part in parts}
    for line, text in (*_signed_names(table, stack), *_remarks_on_subtracting(table)):
        is_legend = has_directions and line not in lines
        if line not in options.skip and not is_legend:
            places.setdefault(line, f"row {line} {quoted(text)}")
    if not columns and not places:
        return
    unread = ", ".join([*map(str, columns), *places.values()][:10])
    message = f"no row is subtracted, and this was not read, but may say which are: {unread}"
    fix = f"name the rows that are, as with --subtract {parts[-1].line}, or add --subtract none"
    if numeric := [c for c in columns if all(map(has_figure, _cells_of(table, stack, c)))]:
        fix += f"; for a column of factors, add {numeric[0].flag(Role.SENSITIVITY)}"
    if columns:
        raise table.refusal(table.header, columns[0], message, fix)
    raise table.refusal(min(places), None, message, fix)


def _signed_names(table: Table, stack: ImportedStack) -> Iterator[tuple[int, str]]:
    """Such as "- Bearing" or "Less spacer". The same mark on every row is a bullet."""
    for column in table.having(*TEXT_ROLES):
        names = {part.line: table.text(part.line, column) for part in stack.parts}
        marks = {line: tuple(terms.SIGN_IN_NAME.findall(name)) for line, name in names.items()}
        if len(set(marks.values())) > 1:
            yield from ((line, names[line]) for line, found in marks.items() if found)


def _remarks_on_subtracting(table: Table) -> Iterator[tuple[int, str]]:
    understood = {(table.header, c.index) for c in table.columns if c.role not in _WORDS}
    for line, row in takewhile(lambda each: each[0] < table.end, table.sheet.rows.items()):
        texts = (shown(cell) for n, cell in row.items() if (line, n) not in understood)
        yield from ((line, text) for text in filter(terms.SUBTRACTING.search, texts))


def _is_switch(table: Table, stack: ImportedStack, column: Column) -> bool:
    return _could_count(table, stack, column) and len(set(_cells_of(table, stack, column))) == 2


@contextmanager
def naming_unread_headers(table: Table, lines: list[int]) -> Iterator[None]:
    """A row that lacks something is often sound, with that thing under an unknown header."""
    try:
        yield
    except SpecError as error:
        unread = [
            column
            for column in table.unknown_columns
            if column.reason == UNKNOWN and any(table.cell(n, column) is not None for n in lines)
        ]
        if not unread:
            raise
        message = f"not understood, and so not read: {', '.join(map(str, unread[:10]))}"
        fix = (
            f"if that is the cause, give each a role, as in {unread[0].flag(Role.UPPER)}; "
            "others are lower, tolerance, nominal and direction, and --help lists them all"
        )
        first = table.sheet.mistake(table.header, unread[0].index, message, fix)
        raise SpecError(first, *error.diagnostics) from None
