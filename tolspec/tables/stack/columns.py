"""Finds the tables on a sheet, and what each of their columns holds.

Headers propose a role, and the cells under them settle it: "Dimension" may hold names, and "+/-"
directions. Where two readings remain, the import stops.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, islice

from tolspec.tables.sheet import Row, Sheet, Value, column_letters, quoted, runs, shown
from tolspec.tables.stack.options import Role
from tolspec.tables.stack.stated_units import with_units
from tolspec.tables.stack.table import (
    COMPUTED,
    NOT_IMPORTED,
    PAIRS,
    SIZE_ROLES,
    TEXT_ROLES,
    TOLERANCE_ROLES,
    UNHEADED,
    UNKNOWN,
    Column,
    Table,
    has_figure,
    is_zero,
)
from tolspec.tables.stack.vocabulary import (
    DEVIATION,
    GAP,
    GEOMETRIC,
    MINUS,
    NOMINAL_RANKS,
    PLUS,
    SIGNED_DEVIATION,
    SUM,
    direction_of,
    is_computed,
    names_a_result,
    role_of,
)
from tolspec.tables.text import split_unit, words

MOST_ROWS = 25_000
_MOST_HEADERS = 200


def find_tables(sheet: Sheet, chosen: Mapping[str, Role]) -> list[Table]:
    """Each table reaches down to the next header that stands in its columns."""
    headers: list[Table] = []
    starts: list[int] = []
    for line in islice(sheet.rows, MOST_ROWS):
        if len(headers) > _MOST_HEADERS or (headers and line == headers[-1].header):
            continue
        for header in _headers_at(sheet, line, chosen):
            above = next((table for table in reversed(headers) if _overlap(table, header)), None)
            if above is None or _interrupts(header, above, line):
                headers.append(header)
                starts.append(line)
    tables = []
    for table in headers:
        below = (
            start
            for start, other in zip(starts, headers, strict=True)
            if start > table.header and _overlap(table, other)
        )
        end = next(below, max(sheet.rows) + 1)
        lines = tuple(line for line in sheet.rows if table.header < line < end)
        tables.append(replace(table, lines=lines, end=end, columns=_with_chosen(table, chosen)))
    return tables


def _with_chosen(table: Table, chosen: Mapping[str, Role]) -> tuple[Column, ...]:
    """The user may give a role to a column that has no header."""
    columns = {column.index: column for column in table.columns}
    nearby = range(max(1, min(columns) - 1), max(columns) + 2)
    unheaded = (n for n in nearby if n not in columns and column_letters(n).casefold() in chosen)
    columns |= {n: _column(n, "", "", chosen) for n in unheaded}
    return tuple(columns[n] for n in sorted(columns))


def table_by_letters(sheet: Sheet, chosen: Mapping[str, Role]) -> list[Table]:
    """A table whose header we cannot read, or which has none, from `--column B=nominal`."""
    width = max(max(row) for row in sheet.rows.values())
    roles = {n: chosen.get(column_letters(n).casefold()) for n in range(1, width + 1)}
    sizes = [n for n, role in roles.items() if role in SIZE_ROLES]
    first = next(
        (n for n, row in sheet.rows.items() if any(has_figure(row.get(c)) for c in sizes)), 0
    )
    header = max((line for line in sheet.rows if line < first), default=0)
    used = [n for n, role in roles.items() if role or n in sheet.rows.get(header, {})]
    columns = tuple(_column(n, "", sheet.text(header, n), chosen) for n in used)
    lines = tuple(line for line in sheet.rows if line > header)
    return [Table(sheet, header, columns, lines)] if first else []


def likeliest_header(sheet: Sheet) -> tuple[int, list[Column]]:
    """Where no table was found: the widest row of words above numbers, and its unknown columns."""
    rows = {
        line: _labels(row)
        for line, row in islice(sheet.rows.items(), _MOST_HEADERS)
        if any(map(has_figure, sheet.rows.get(line + 1, {}).values()))
    }
    line = max(rows, key=lambda line: len(rows[line]), default=0)
    columns = [_column(n, "", text, {}) for n, text in rows.get(line, {}).items()]
    return line, [column for column in columns if column.reason == UNKNOWN]


def _overlap(one: Table, other: Table) -> bool:
    first, second = ([c.index for c in t.columns if c.role != Role.IGNORE] for t in (one, other))
    return first[0] <= second[-1] and second[0] <= first[-1]


def _interrupts(header: Table, above: Table, line: int) -> bool:
    """A part may be called "Length", so inside a table it takes more to be a header."""
    if any(map(has_figure, above.cells([line], *SIZE_ROLES))):
        return False
    return bool(header.having(*TOLERANCE_ROLES)) or line - 1 not in above.sheet.rows


def _headers_at(sheet: Sheet, line: int, chosen: Mapping[str, Role]) -> list[Table]:
    top = _labels(sheet.rows[line])
    below = _second_row(sheet, line, top)
    is_title = sum(role_of(text) is not None for text in top.values()) < 2
    if below and is_title and _second_row(sheet, line + 1, below):
        return []  # The two rows under this one are the header.
    if below and (found := _split(_two_rows(top, below, chosen))):
        return [Table(sheet, line + 1, columns, ()) for columns in found]
    if len(top) < 2:
        return []
    single = [_column(n, "", text, chosen) for n, text in top.items()]
    return [Table(sheet, line, columns, ()) for columns in _split(single)]


def _labels(row: Row) -> dict[int, str]:
    """The cells that could be headers: not numbers, and not the caption of the number beside."""
    figures = {n for n, cell in row.items() if has_figure(cell)}
    return {n: shown(cell) for n, cell in row.items() if n not in figures and n + 1 not in figures}


def _second_row(sheet: Sheet, line: int, top: Mapping[int, str]) -> dict[int, str]:
    """The labels of the next row, if it goes on with the header that starts in `top`."""
    row = sheet.rows.get(line + 1, {})
    if not top or any(has_figure(row.get(n)) for n, text in top.items() if role_of(text)):
        return {}
    below = _labels(row)
    if not any("+" in text for text in below.values()):  # Then a dash stands for an empty cell.
        below = {n: text for n, text in below.items() if words(text) != ["-"]}
    parts = [split_unit(text) for text in below.values()]
    sizes = sum(role_of(text) in SIZE_ROLES for text, _ in parts)
    return below if sizes > 1 or any(unit and not text for text, unit in parts) else {}


def _two_rows(
    top: Mapping[int, str], below: Mapping[int, str], chosen: Mapping[str, Role]
) -> list[Column]:
    """A cell of the top row spans the columns up to the next one, as if merged."""
    columns: list[Column] = []
    group = ""
    for n in sorted({*top, *below}):
        if n in top:
            stands_alone = len(top) == 1 and not columns
            is_title = stands_alone or top[n].endswith(":") or len(words(top[n])) > 5
            group = "" if is_title else top[n]
        elif n - 1 not in below:
            group = ""
        own = below.get(n, "")
        if words(split_unit(own)[0]) in ([], ["±"]):  # A unit or a sign only completes the top.
            columns.append(_column(n, "", f"{group} {own}".strip(), chosen))
        else:
            after_sizes = any(column.role in SIZE_ROLES for column in columns)
            columns.append(_column(n, group if after_sizes or role_of(group) else "", own, chosen))
    return columns


def _column(index: int, group: str, own: str, chosen: Mapping[str, Role]) -> Column:
    text, unit = split_unit(own)
    group_text, group_unit = split_unit(group)
    header = f"{group} {own}" if role_of(group_text) in SIZE_ROLES else own
    for key in (header, own, text, column_letters(index)):
        if role := chosen.get(key.casefold()):
            actual = Role.LOWER if role == Role.MINUS else role
            return Column(index, header, actual, unit or group_unit, "as you asked", role)
    if GEOMETRIC & set(words(f"{group} {own}")):
        return Column(index, f"{group} {own}".strip(), Role.IGNORE, reason=NOT_IMPORTED)
    role = role_of(text)
    if is_computed(group_text) or is_computed(text) or (unit == "%" and role not in SIZE_ROLES):
        return Column(index, own, Role.IGNORE, reason=COMPUTED)
    if role is None:
        return Column(index, own, Role.IGNORE, unit, UNKNOWN)
    return Column(index, header, role, unit or (group_unit if header != own else None))


def _split(columns: list[Column]) -> list[tuple[Column, ...]]:
    """An empty column parts two tables only when each side is a table without the other."""
    by_index = {column.index: column for column in columns}
    tables: list[list[Column]] = []
    for run in runs(by_index):
        block = [by_index[n] for n in run]
        stands_alone = _is_header(block) and block[0].role not in SIZE_ROLES
        if not tables or (stands_alone and _is_header(tables[-1])):
            tables.append([])
        tables[-1] += block
    return [tuple(table) for table in tables if _is_header(table)]


def _is_header(columns: list[Column]) -> bool:
    roles = [column.role for column in columns]
    if any(high in roles and low in roles for high, low in PAIRS):
        return True
    companions = {Role.TOLERANCE, Role.BAND, Role.DIRECTION, Role.SENSITIVITY, *TEXT_ROLES}
    sizes = roles.count(Role.NOMINAL) + roles.count(Role.MEAN)
    return sizes > 1 or (sizes == 1 and not companions.isdisjoint(roles))


# Settling each role by the column's cells

_SAMPLE = 200
_REPEATABLE = (Role.IGNORE, Role.TOLERANCE, Role.NOTE, *TEXT_ROLES)


def settle(table: Table) -> Table:
    """The table with only the rows that reach into it, and each role confirmed by its cells."""
    table = _without_results_beside(table)
    table = replace(table, lines=tuple(line for line in table.lines if _reaches(table, line)))
    columns = [*table.columns, *_without_header(table)]
    columns = [c if c.chosen else _by_content(table, c) for c in columns]
    moved = {column.index for column in columns if column.role != Role.IGNORE}
    columns = [
        c for c in columns if c.header or c.chosen or c.role != Role.IGNORE or c.index not in moved
    ]
    columns = _with_two_nominals(table, sorted(columns, key=lambda column: column.index))
    columns = _with_symbol_n(_one_nominal(columns))
    return with_units(replace(table, columns=tuple(_with_guesses(table, columns))))


def _without_results_beside(table: Table) -> Table:
    """A block of results may share the table's header row, and have "Min" or "Tol" in it."""
    rows = [table.sheet.rows[line] for line in table.lines[:_SAMPLE]]
    cells = Counter(n for row in rows for n in row)
    filled = {*cells, *(column.index for column in table.columns)}
    headers = {column.index: column.words for column in table.columns}
    first_size = min((column.index for column in table.having(*SIZE_ROLES)), default=math.inf)
    for n in sorted(n for n in filled if n > first_size):
        captions = [set(words(shown(row[n]))) for row in rows if n in row]
        if n - 1 not in filled and 2 * sum(map(names_a_result, captions)) >= cells[n] > 0:
            end = next(after for after in count(n) if after not in filled)
        elif cells[n] == 1 < len(rows) and headers.get(n, set()) & (SUM | GAP):
            end = next(after for after in count(n) if cells[after] != 1)  # One figure under each.
        else:
            continue
        kept = [c for c in table.columns if not n <= c.index < end or c.chosen]
        if _is_header(kept) and any(column.role in TOLERANCE_ROLES for column in kept):
            return replace(table, columns=tuple(kept))
    return table


def _reaches(table: Table, line: int) -> bool:
    first, last = table.columns[0].index, table.columns[-1].index
    return any(first - 1 <= n <= last for n in table.sheet.rows[line])


def check_columns(table: Table, lines: list[int]) -> None:
    """Refuse columns that leave the reading open."""
    seen: dict[Role, Column] = {}
    for column in table.columns:
        if column.role in seen and column.role not in _REPEATABLE:
            other = seen[column.role]
            message = f"{other} and {column} could both be the {column.role}"
            fix = f"drop one with {other.flag(Role.IGNORE)} or {column.flag(Role.IGNORE)}"
            raise table.refusal(table.header, column, message, fix)
        seen[column.role] = column
        if not column.chosen and (doubt := _doubt(table, column, lines)):
            fix = f"{doubt[1]}, or leave the column out with {column.flag(Role.IGNORE)}"
            raise table.refusal(table.header, column, f"{column} {doubt[0]}", fix)
    for role, partner in (*PAIRS, *(pair[::-1] for pair in PAIRS), (Role.SUBTRACTED, Role.NOMINAL)):
        if role in seen and partner not in seen:
            message = f"{seen[role]} is read as {role}, but no column is its {partner}"
            fix = f"add --column LETTER={partner}, or {seen[role].flag(Role.IGNORE)}"
            raise table.refusal(table.header, seen[role], message, fix)


def _doubt(table: Table, column: Column, lines: list[int]) -> tuple[str, str] | None:
    """Why passing over a column might change the result, and what to do instead."""
    if column.unread:
        doubt = (
            f"seems to state a unit or a factor, {quoted(column.unread)}, that is not understood"
        )
        fix = 'give its numbers in one plain unit, as in "Tol [µm]"; add {} if they need no scaling'
        return doubt, fix.format(column.flag(column.role))
    if column.role == Role.UNIT and column.words & DEVIATION:
        return "gives the tolerances their own unit", 'state it in their header, as in "Tol [µm]"'
    cells = [table.cell(line, column) for line in lines] if column.role == Role.IGNORE else []
    figures = [cell for cell in cells if cell and has_figure(cell) and not is_zero(cell)]
    if figures and column.reason == NOT_IMPORTED:
        return "holds geometric tolerances", "give each a row with a nominal of 0"
    left = next((c for c in table.having(Role.TOLERANCE) if c.index == column.index - 1), None)
    if left and not column.header and 2 * len(figures) > len(lines):
        fix = f"add {left.flag(Role.UPPER)} and {column.flag(Role.LOWER)} (signed) or =minus"
        return "has no header, and may hold the lower deviations", fix
    return None


def _sample(table: Table, column: Column) -> list[Value]:
    """The column's cells down to the first gap, below which notes and results may stand."""
    cells: list[Value] = []
    for line in table.lines[:_SAMPLE]:
        if len(cells) > 1 and line - 1 not in table.sheet.rows:
            break
        if column.index in table.sheet.rows[line]:
            cells.append(table.sheet.rows[line][column.index])
    return cells


def _without_header(table: Table) -> Iterator[Column]:
    known = {column.index for column in table.columns}
    filled = {n for line in table.lines[:_SAMPLE] for n in table.sheet.rows[line]}
    for index in sorted(filled - known):
        if min(known) - 1 <= index <= max(known) + 1:
            yield Column(index, "", Role.IGNORE, reason=UNHEADED)


def _by_content(table: Table, column: Column) -> Column:
    cells = _sample(table, column)
    figures = sum(map(has_figure, cells))
    is_signs = column.role == Role.SENSITIVITY and {"+", "-"} == {*cells}  # French has "Sens".
    if is_signs or (
        column.role == Role.TOLERANCE and column.words == {"±"} and _are_directions(cells)
    ):
        return replace(column, role=Role.DIRECTION)
    if column.role == Role.TOLERANCE and cells and 2 * cells.count("±") > len(cells):
        if all(other.index != column.index + 1 for other in table.columns):
            return replace(column, index=column.index + 1)  # The sign has a cell of its own.
        return replace(column, role=Role.IGNORE, reason="it holds only the sign ±")
    if column.role == Role.NOMINAL and _rank(column) > 0 and 2 * figures < len(cells):
        return replace(column, role=Role.NAME)
    if column.role == Role.SENSITIVITY and cells and all(shown(c).endswith("%") for c in cells):
        return replace(column, role=Role.IGNORE, reason=COMPUTED)
    if column.role == Role.NAME and cells and all(shown(cell).isdigit() for cell in cells):
        return replace(column, role=Role.ID)
    return column


def _are_directions(cells: list[Value]) -> bool:
    """Signs or words for them; or only 1 and -1, with both present."""
    texts = {shown(cell).replace("−", "-").removeprefix("+") for cell in cells}
    spelled = sum(direction_of(cell) is not None for cell in cells)
    return texts == {"1", "-1"} or 2 * spelled > len(cells)


def _rank(column: Column) -> int:
    """The lower, the better its header names the nominal. A signed copy comes after all others."""
    if column.chosen:
        return -1
    rank = next((n for n, names in enumerate(NOMINAL_RANKS) if column.words & names), 0)
    return rank + len(NOMINAL_RANKS) if "signed" in column.words else rank


def _one_nominal(columns: list[Column]) -> list[Column]:
    """A column "Nominal" beats "Dimension" beside it; with neither, the mean stands in."""
    best = min((_rank(c) for c in columns if c.role == Role.NOMINAL), default=None)
    chosen = {column.role for column in columns if column.chosen} - set(TEXT_ROLES)
    has_limits = any(column.role == Role.MAX for column in columns)

    def settled(column: Column) -> Column:
        if column.chosen or column.role == Role.IGNORE:
            return column
        is_beaten = column.role == Role.NOMINAL and _rank(column) != best
        if is_beaten and column.words & {"tolerance", "tol"}:
            return replace(column, role=Role.TOLERANCE)
        if is_beaten or column.role in chosen:
            return replace(column, role=Role.IGNORE, reason=f"another column is the {column.role}")
        if column.role == Role.MEAN and best is None and not has_limits:
            return replace(column, role=Role.NOMINAL)
        return column

    return [settled(column) for column in columns]


def _with_two_nominals(table: Table, columns: list[Column]) -> list[Column]:
    """The classic sheet has each nominal under either "+ Dim" or "- Dim", and no other."""
    of_tolerances = DEVIATION - {"+", "-", "plus", "minus"}
    sides = [
        [c for c in columns if c.role in (role, Role.NOMINAL) and c.words & signs]
        for role, signs in ((Role.UPPER, PLUS), (Role.LOWER, MINUS))
    ]
    plus, minus = (
        next((c for c in side if not (c.chosen or c.words & of_tolerances)), None) for side in sides
    )
    rivals = (Role.NOMINAL, Role.MEAN, Role.DIRECTION)
    if not (plus and minus) or any(c.role in rivals and c not in (plus, minus) for c in columns):
        return columns
    rows = ([table.cell(line, c) for c in (plus, minus)] for line in table.lines[:_SAMPLE])
    filled = [sum(has_figure(cell) and not is_zero(cell or 0.0) for cell in row) for row in rows]
    if filled.count(1) <= filled.count(2):
        return columns
    roles = {plus: Role.NOMINAL, minus: Role.SUBTRACTED}
    return [replace(c, role=roles.get(c, c.role)) for c in columns]


def _with_symbol_n(columns: list[Column]) -> list[Column]:
    """Beside es and ei, which need a nominal, N is that nominal and no count or row number."""
    has_deviations = any(c.role == Role.LOWER and c.words & SIGNED_DEVIATION for c in columns)
    if not has_deviations or any(c.role == Role.NOMINAL for c in columns):
        return columns
    deviations = {c.index for c in columns if c.role in (Role.UPPER, Role.LOWER)}
    return [
        replace(c, role=Role.NOMINAL)
        if words(split_unit(c.header)[0]) == ["n"] and c.index + 1 in deviations and not c.chosen
        else c
        for c in columns
    ]


def _with_guesses(table: Table, columns: list[Column]) -> Iterator[Column]:
    """Names and directions show what they are, even under a header that we do not know."""
    roles = {column.role for column in columns}
    first_size = min((c.index for c in columns if c.role in SIZE_ROLES), default=0)
    for column in columns:
        is_open = column.role == Role.IGNORE and (
            column.reason in (UNKNOWN, COMPUTED) or not column.header
        )
        cells = _sample(table, column) if is_open and not column.chosen else []
        all_one_way = len({sense[0] for cell in cells if (sense := direction_of(cell))}) == 1
        guess = None
        if _are_directions(cells) and not all_one_way and Role.DIRECTION not in roles:
            guess = Role.DIRECTION
        elif cells and column.index < first_size and roles.isdisjoint((Role.NAME, Role.LABEL)):
            guess = None if any(map(has_figure, cells)) else Role.NAME
        roles.add(guess or column.role)
        yield replace(column, role=guess) if guess else column
