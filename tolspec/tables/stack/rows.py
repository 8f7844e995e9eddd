"""Tells the parts of a stack from the headings, placeholders, totals and variants around them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from tolspec.spec.diagnostics import SpecError
from tolspec.spec.notation import Deviations, parse_tolerance
from tolspec.tables.sheet import quoted, runs, shown
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.table import (
    NOMINAL_ROLES,
    PAIRS,
    SIZE_ROLES,
    TEXT_ROLES,
    TOLERANCE_ROLES,
    Cells,
    Table,
    has_figure,
    is_zero,
)
from tolspec.tables.stack.vocabulary import (
    EXTENT,
    GAP,
    MINUS,
    NO_RESULT,
    OVERALL,
    STATISTIC,
    SUBTOTAL,
    SUM,
    TOTAL,
    VARIANT,
    direction_of,
    names_a_result,
)
from tolspec.tables.text import words

PART = "a part"
TOTAL_ROW = "a total or a result"
CLOSING = "the closing link, which is the sum of the others"
FOOTER = "a caption under the table"
BELOW = "below the total"
TEXT = "text without values"
_SUBTOTAL = "a subtotal"
_DOUBTFUL = "a part or a total"
_PLACEHOLDER = "a placeholder"
_SLACK = 5e-4  # A total may be shown to three decimals.
_MOST_SIGNS = 12  # Of the rows whose signs are all tried.
_PENDING = re.compile(r"\?|tb[acd]\b|todo|offen|x+$|=", re.I)
_LINK_ZERO = re.compile(r"[A-Za-z][ _]?[0₀](?![\w.,])")  # M0 closes the chain M1, M2, M3.
_UNNAMED = re.compile(r"[<\[(].*[>\])]|\?+|x+|tbd|spare|unused|empty|frei|leer|reserve", re.I)


@dataclass(frozen=True)
class _Row:
    """The evidence in one row."""

    line: int
    words: frozenset[str]
    value: float | None
    """What its nominal would add to the stack."""
    width: float
    """Of its tolerance, where that is plain; else 0."""
    has_tolerance: bool
    has_direction: bool | None
    """None in a table without directions."""
    is_unnamed: bool
    is_caption: bool
    is_link_zero: bool
    is_apart: bool

    @property
    def is_complete(self) -> bool:
        return self.value is not None and self.has_tolerance and self.has_direction is not False

    @property
    def is_suspect(self) -> bool:
        return self.is_unnamed or bool(self.words & (TOTAL | GAP))

    @property
    def sounds_like_result(self) -> bool:
        return names_a_result(self.words)


@dataclass(frozen=True)
class _Above:
    """The parts above a row."""

    count: int = 0
    total: float = 0.0
    unsigned_total: float = 0.0
    first: tuple[_Row, ...] = ()

    def plus(self, row: _Row) -> "_Above":
        value, first = row.value or 0, (*self.first, row)[: _MOST_SIGNS + 1]
        return _Above(self.count + 1, self.total + value, self.unsigned_total + abs(value), first)

    def could_give(self, row: _Row) -> bool:
        """Whether the row is the parts' total had we misread their signs, or one part too many."""
        if not 1 < self.count <= _MOST_SIGNS or row.value is None:
            return False
        readings: list[tuple[float, tuple[_Row, ...]]] = []
        if self.all_add:
            sums = {0.0}
            for part in self.first:
                sums = {total + sign * (part.value or 0) for total in sums for sign in (1, -1)}
            readings += [(total, self.first) for total in sums]
        if self.count > 2:
            for part in self.first:
                others = tuple(other for other in self.first if other is not part)
                readings.append((self.total - (part.value or 0), others))
        return any(
            abs(abs(row.value) - abs(total)) < _SLACK and _has_width_of(row, rows)
            for total, rows in readings
        )

    @property
    def all_add(self) -> bool:
        return self.total == self.unsigned_total

    def add_up_to(self, value: float | None) -> bool:
        return self.count > 1 and value is not None and abs(value - self.total) < _SLACK

    def are_closed_by(self, row: _Row) -> bool:
        return row.value is not None and self.add_up_to(-row.value)

    def may_leave(self, row: _Row) -> bool:
        """Whether the row is about as large as the small gap that the parts leave, or might."""
        if row.value is None:
            return False
        if self.all_add:
            return row.is_suspect and self.count > 1 and 0 <= row.value < self.total / 10
        is_small = 0 < abs(self.total) < self.unsigned_total / 10
        return is_small and 1 / 3 < row.value / self.total < 3


def label_of(table: Table, line: int) -> str:
    """What a row is called; a total's caption may stand in any column."""
    names = [shown(cell) for cell in table.cells([line], *TEXT_ROLES) if not shown(cell).isdigit()]
    skipped = {column.index for column in table.having(Role.DIRECTION, Role.UNIT, Role.NOTE)}
    last = max(column.index for column in table.having(*SIZE_ROLES))
    others = {
        n: cell
        for n, cell in table.sheet.rows[line].items()
        if n <= last and n not in skipped and isinstance(cell, str)
        if re.search(r"[^\W\d]", cell) and not has_figure(cell)
    }
    nearest = min(others, key=lambda n: (n < table.columns[0].index, n), default=0)
    return " ".join(dict.fromkeys(names)) or others.get(nearest, "")


def sort_rows(cells: Cells, options: Options) -> dict[int, str]:
    """What each row is. Only those that are PART enter the stack."""
    table = cells.table
    kinds = {line: _evident_kind(table, line, options) for line in table.lines}
    rows = [_evidence(cells, line) for line, kind in kinds.items() if kind in ("", PART)]
    plain = (row for row in rows if row.is_complete and row.words and not row.sounds_like_result)
    last_plain = max((row.line for row in plain), default=0)
    above, is_closed = _Above(), False
    for row in rows:
        kind = kinds[row.line] or _weigh(row, above, has_parts_below=row.line < last_plain)
        if is_closed and kind in (PART, _DOUBTFUL) and not kinds[row.line]:
            kind = _below_total(row)
        if kind == PART:
            above, is_closed = above.plus(row), False
        is_closed |= kind in (TOTAL_ROW, FOOTER) and above.count > 0
        kinds[row.line] = kind
    parts = [row for row in rows if kinds[row.line] == PART]
    for row in [*parts[:1], *[part for part in parts if part.is_link_zero][:1], *parts[-1:]]:
        if row.line not in options.keep:
            kinds[row.line] = _weigh_link(row, [other for other in parts if other is not row])
    return kinds


def part_lines(kinds: dict[int, str]) -> list[int]:
    return [line for line, kind in kinds.items() if kind == PART]


def refuse_doubtful(cells: Cells, kinds: dict[int, str]) -> None:
    table = cells.table
    for line, kind in kinds.items():
        if kind == _DOUBTFUL:
            label = label_of(table, line)
            total = sum(_evidence(cells, n).value or 0 for n in part_lines(kinds))
            raise table.refusal(
                line,
                Role.NAME,
                f"cannot tell whether {quoted(label) if label else 'this row'} belongs to the "
                f"stack: it may be a part, or a total. The other rows give {round(total, 9):g}",
                f"add --keep {line} if it is a part, or --skip {line} if it is not",
            )


def holds_sizes(table: Table, kinds: dict[int, str]) -> bool:
    roles = NOMINAL_ROLES if table.column(Role.NOMINAL) else SIZE_ROLES
    lines = [line for line, kind in kinds.items() if kind in (PART, _DOUBTFUL)]
    return any(map(has_figure, table.cells(lines, *roles)))


def _evident_kind(table: Table, line: int, options: Options) -> str:
    """The kind of a row that can be judged on its own, or nothing."""
    if line in options.skip or line in options.keep:
        return "as you asked" if line in options.skip else PART
    sizes, label = table.cells([line], *SIZE_ROLES), label_of(table, line)
    is_named = bool(table.cells([line], Role.NAME, Role.LABEL)) and not _UNNAMED.fullmatch(label)
    has_direction = _has_direction(table, line)
    if not any(map(has_figure, sizes)):
        # "Shim, TBD" is a part that lacks its size, and must not vanish from the stack.
        if is_named and (any(_PENDING.match(shown(s)) for s in sizes) or (sizes and has_direction)):
            return ""
        return TEXT if label and not has_direction else _PLACEHOLDER
    if all(map(is_zero, sizes)) and not (is_named and has_direction is not False):
        said = set(words(label))  # A stack that is line to line does total 0.
        is_total = said & SUM or (said & (TOTAL | GAP) and names_a_result(said))
        return TOTAL_ROW if is_total and not has_direction else _PLACEHOLDER
    if any(map(is_zero, table.cells([line], Role.COUNT, Role.SENSITIVITY))):
        return "its count or sensitivity is zero"
    return ""


def _has_direction(table: Table, line: int) -> bool | None:
    column = table.column(Role.DIRECTION) or table.column(Role.SENSITIVITY)
    if column is None:
        return None
    if any(table.sheet.text(line, c.index) == "±" for c in table.having(Role.TOLERANCE)):
        return False  # What follows "0.5, ±" is a tolerance, whatever its column.
    return any(direction_of(cell) or has_figure(cell) for cell in table.cells([line], column.role))


def _evidence(cells: Cells, line: int) -> _Row:
    table = cells.table
    has_tolerance = any(re.search(r"\d", shown(c)) for c in table.cells([line], *TOLERANCE_ROLES))
    has_direction = _has_direction(table, line)
    value, width = None, 0.0
    with suppress(SpecError):  # If the row proves to be a part, reading it will report this.
        if callout := cells.callout(line):
            value, has_tolerance = callout.nominal.value, has_tolerance or bool(callout.tolerance)
        else:
            for pair in PAIRS:
                high, low = (cells.quantity(line, role) for role in pair)
                value = (high.value + low.value) / 2 if high and low else value
        if value is not None and has_direction is not False:
            stated = (cells.direction(line), cells.sensitivity(line), value)
            factors = [each for each in stated if each is not None]
            value = math.copysign(math.prod(factors), min(factors))
        value = value and value * cells.count(line)
        width = _width(cells, line) * cells.count(line)
    label = label_of(table, line)
    return _Row(
        line,
        frozenset(word for word in words(label) if not word.isdigit()),
        value,
        width,
        has_tolerance,
        has_direction,
        is_unnamed=not label and bool(table.having(Role.NAME, Role.LABEL)),
        is_caption=label.endswith(":"),
        is_link_zero=bool(_LINK_ZERO.match(label)),
        is_apart=line - 1 not in table.sheet.rows,
    )


def _width(cells: Cells, line: int) -> float:
    for pair in PAIRS:
        high, low = (cells.quantity(line, role) for role in pair)
        if high and low:
            is_amount = any(column.words & MINUS for column in cells.table.having(Role.LOWER))
            return high.value + abs(low.value) if is_amount else abs(high.value - low.value)
    callout = cells.callout(line)
    zone = (callout and callout.tolerance) or cells.read(line, Role.TOLERANCE, parse_tolerance)
    return zone.upper.value - zone.lower.value if isinstance(zone, Deviations) else 0.0


def _weigh(row: _Row, above: _Above, has_parts_below: bool) -> str:
    """Judge a row by its name, its position, and whether it is the sum of the parts above.

    What is taken for a total is later compared with the stack. So a part that we mistake for one
    stops the import, while a total that we mistake for a part would spoil it unseen.
    """
    if row.words & SUBTOTAL and row.sounds_like_result:
        return _SUBTOTAL
    if row.sounds_like_result:
        is_size = row.words & (EXTENT - OVERALL)  # "Total length" may be a housing's.
        weigh = _weigh_total if row.words & TOTAL and not is_size else _weigh_result
        return weigh(row, above, has_parts_below)
    if row.has_direction:
        return PART
    if not has_parts_below:
        return _weigh_last(row, above)
    if above.add_up_to(row.value) and row.is_suspect:
        return _DOUBTFUL if row.is_complete else _SUBTOTAL
    return PART


def _weigh_last(row: _Row, above: _Above) -> str:
    """A row without a direction under all the parts, whose name does not settle what it is."""
    if above.add_up_to(row.value):
        if not row.is_complete or row.is_unnamed or row.words & TOTAL:
            return TOTAL_ROW
        if row.is_suspect or above.count > 2 or not row.words or above.could_give(row):
            return _DOUBTFUL
    is_sum_by_name = row.words & SUM and not row.words & NO_RESULT and row.value != 0
    is_called_so = is_sum_by_name or (row.value is None and row.words & TOTAL)
    if (is_called_so and above.count > 1) or above.could_give(row):
        return TOTAL_ROW
    if above.count and row.is_apart and not row.is_complete and (row.is_suspect or row.is_caption):
        return TOTAL_ROW if row.is_suspect else FOOTER
    return _DOUBTFUL if (row.is_suspect or row.is_apart) and above.may_leave(row) else PART


def _weigh_total(row: _Row, above: _Above, has_parts_below: bool) -> str:
    """A "Total, 100, +" under parts that subtract 100 may be the length that holds them."""
    is_on_top = not above.count and not row.words & NO_RESULT
    could_be_part = row.has_direction or (row.is_complete and has_parts_below and not is_on_top)
    is_column_sum = above.count > 1 and abs(abs(row.value or 0) - above.unsigned_total) < _SLACK
    runs_both_ways = abs(above.total) < above.unsigned_total
    adds_up = above.add_up_to(row.value) or (
        runs_both_ways and (above.are_closed_by(row) or is_column_sum)
    )
    return _DOUBTFUL if could_be_part and not adds_up else TOTAL_ROW


def _weigh_result(row: _Row, above: _Above, has_parts_below: bool) -> str:
    """A row called Gap, Nominal or Total length."""
    is_sum, closes_loop = above.add_up_to(row.value), above.are_closed_by(row)
    if row.words & GAP and row.words & STATISTIC and row.is_complete and not is_sum:
        return _DOUBTFUL  # "Target gap" is what the stack should give, or a gap built into it.
    is_gap = row.words & GAP and not row.words & (STATISTIC | EXTENT | NO_RESULT)
    if has_parts_below:
        is_on_top = is_gap and not above.count and not row.has_direction
        return TOTAL_ROW if is_on_top or (is_sum and not row.is_complete) else PART
    if is_sum or (closes_loop and not row.words & EXTENT):
        return TOTAL_ROW
    if not (row.is_complete or row.has_direction):
        is_size = row.words & (EXTENT - OVERALL)
        return _DOUBTFUL if is_size and not row.is_apart else TOTAL_ROW
    could_be_sum = not row.words & EXTENT or above.total * (row.value or 0) > 0
    is_open = row.has_direction is None and above.count > 1 and could_be_sum
    if is_gap and (is_open or above.could_give(row)):
        return TOTAL_ROW
    return _DOUBTFUL if is_open or closes_loop else PART


def _weigh_link(row: _Row, others: list[_Row]) -> str:
    """A chain may list its closing link among the others, with a direction like theirs."""
    values = [other.value or 0 for other in others]
    if len(others) < 2 or row.value is None or abs(abs(row.value) - abs(sum(values))) > _SLACK:
        return PART
    is_called_so = row.is_link_zero or (row.sounds_like_result and bool(row.words & GAP))
    # A housing equals the sum of what it holds, too; but those parts all run one way.
    is_remainder = min(values) < 0 < max(values)
    evidence = (_has_width_of(row, others), is_called_so, is_remainder)
    if all(evidence):
        return CLOSING
    return _DOUBTFUL if sum(evidence) == 2 else PART


def _has_width_of(row: _Row, others: Sequence[_Row]) -> bool:
    """Whether its tolerance is theirs together, at worst or by RSS."""
    widths = [other.width for other in others]
    sums = (sum(widths), math.hypot(*widths))
    return row.width > 0 and any(math.isclose(row.width, each, rel_tol=0.02) for each in sums)


def _below_total(row: _Row) -> str:
    if row.has_direction or (row.is_complete and not row.sounds_like_result):
        return _DOUBTFUL
    return BELOW


def refuse_second_stack(table: Table, lines: list[int], options: Options) -> None:
    """After an empty row or a heading, the parts start over, or are called a variant."""
    seen: set[str] = set()
    for block in runs(lines):
        names = [label_of(table, line).casefold() for line in block]
        repeated = [name for name in names if name and name in seen]
        starts_over = (
            len(set(repeated)) > 1
            and 2 * len(repeated) > len(names)
            and label_of(table, lines[0]).casefold() in repeated
        )
        is_settled = block[0] in options.keep or block[0] - 1 in options.skip
        if seen and not is_settled and (starts_over or _is_variant(table, block[0] - 1)):
            raise table.refusal(
                block[0],
                Role.NAME,
                "a second stack seems to start here, or a variant of the one above",
                f"add --keep {block[0]} if it is all one stack; else leave out the rows that do "
                f"not belong, as with --skip {block[0]}-{lines[-1]}",
            )
        seen.update(names)


def _is_variant(table: Table, line: int) -> bool:
    heading = " ".join(map(shown, table.sheet.rows.get(line, {}).values()))
    return not VARIANT.isdisjoint(words(heading)[:2])
