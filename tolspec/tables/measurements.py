"""Measurements, from a gauge's export or an inspector's sheet: their column, unit and subgroups."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice, repeat
from pathlib import Path

from tolspec.design import Caution, Measurements
from tolspec.model.figures import counted, unit_name
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError, did_you_mean
from tolspec.spec.text import read_bytes
from tolspec.tables.labels import (
    Labels,
    is_statistic,
    labels_beside,
    other_rows,
    refuse_mixed_blocks,
    refuse_mixed_features,
    rows_where,
)
from tolspec.tables.reading import read_sheets
from tolspec.tables.sheet import (
    MOST_MISTAKES,
    TABLE_LIMIT,
    Row,
    Sheet,
    Value,
    column_letters,
    listed,
    quoted,
    shown,
)
from tolspec.tables.text import (
    UNIT_HEADERS,
    UNIT_NOTE,
    detect_numbers,
    is_unit,
    looks_like_number,
    split_unit,
    words,
)

Heading = str | int
"""A column's header, or its position from 1."""

_HEADER_WITHIN = 200
_LONGEST_TITLE_BLOCK = 30
_SETTING = re.compile(r"#.*|.*[:=]|[a-z .]*(?:tol\w*|limit|rev\w*|order|lot|no\.?)", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """Which cells of a file hold the measurements: the keys of `data`."""

    columns: tuple[Heading, ...] = ()
    """With several, each row is a subgroup."""
    subgroup: str | int | None = None
    """The header of a column of labels, or the size of consecutive subgroups."""
    sheet: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each header, the labels of the rows to read."""
    unit: str | None = None
    """The header of a column of units, or the unit itself."""


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    header: int
    """The header's row, or 0 when there is none."""
    measured: tuple[int, ...]
    """The columns of the measurements."""

    @property
    def title(self) -> str:
        return self.sheet.text(self.header, self.measured[0]) or column_letters(self.measured[0])

    @cached_property
    def body(self) -> list[int]:
        return [line for line in self.sheet.rows if line > self.header]

    @cached_property
    def lines(self) -> list[int]:
        """The rows that hold something in a column of the measurements."""
        return [n for n in self.body if not self.sheet.rows[n].keys().isdisjoint(self.measured)]

    @cached_property
    def unit_rows(self) -> list[int]:
        """Those of them that hold a unit in place of a reading."""
        return [
            line
            for line in self.lines[:_LONGEST_TITLE_BLOCK]
            if any(_unit_alone(self.sheet.text(line, n)) for n in self.measured)
        ]

    def labels(self, name: str) -> Labels:
        """The column with this header, or else at this position; of several, the nearest."""
        row = self.sheet.rows.get(self.header, {})
        headers = {n: shown(cell) for n, cell in row.items() if n not in self.measured}
        nearest_first = sorted(headers, key=lambda n: abs(n - self.measured[0]))
        index = max(nearest_first, key=lambda n: _likeness(headers[n], name), default=0)
        if not (index and _likeness(headers[index], name)):
            if not re.fullmatch("[1-9][0-9]?", name):
                raise _no_such_column(self.sheet.file, name, list(headers.values()))
            index = int(name)
        return Labels.of(self.sheet, self.header, index, self.body)


def read_measurements(
    path: Path, selection: Selection, read: Callable[[Path, int], bytes] = read_bytes
) -> Measurements:
    """The readings in the order of production, all in one unit.

    Raises SpecError for a mistake in the table, and InputError for one in the selection.
    """
    sheets = read_sheets(read(path, TABLE_LIMIT), str(path), selection.sheet)
    table = _find_table(sheets, selection)
    sheet = table.sheet
    lines = [line for line in table.lines if line not in table.unit_rows]
    beside = labels_beside(sheet, table.header, table.measured, lines)
    choosing = [table.labels(header) for header in selection.where]
    chosen = list(map(rows_where, choosing, selection.where.values(), repeat(table.body)))
    free = [column for column in beside if all(column.index != c.index for c in choosing)]
    others = other_rows(sheet, free, min(table.measured), lines)
    readings = [line for line in lines if line not in others]
    for rows in chosen:
        readings = [line for line in readings if line in rows]
    if not readings:
        within = " in the rows that `where` chooses" if chosen else ""
        raise InputError(f'column {quoted(table.title)} of "{path}" holds no measurements{within}')
    cells = [(line, n) for line in readings for n in table.measured if n in sheet.rows[line]]
    unit_column = _unit_column(table, beside, readings, selection.unit)
    try:
        values, unit, bare = _values(table, cells, unit_column, selection.unit)
    except SpecError:  # A cell that does not fit is often one of another feature.
        _check_features(table, beside, chosen, others, dict.fromkeys(readings, 0.0))
        raise
    by_row = {line: value for (line, _), value in zip(cells, values, strict=True)}
    _check_features(table, beside, chosen, others, by_row)
    subgroups = _subgroups(table, [line for line, _ in cells], selection.subgroup)
    cautions = (_on_bare_readings(bare, unit),) if bare and unit else ()
    return Measurements(values, subgroups, unit, _left_out(path, others, chosen), cautions)


def _on_bare_readings(count: int, unit: str) -> Caution:
    taken = f"{counted(count, 'reading')} without a unit {'is' if count == 1 else 'are'} taken"
    return "units", f'{taken} to be in {unit_name(unit)}, like the first; give "unit" under "data"'


def _check_features(
    table: _Table,
    beside: list[Labels],
    chosen: list[dict[int, str]],
    others: Mapping[int, str],
    readings: Mapping[int, float],
) -> None:
    sheet, measured = table.sheet, table.measured[0]
    columns = beside
    if table.lines != table.body or table.unit_rows:  # A row without a reading may hold a label.
        columns = [Labels.of(sheet, table.header, column.index, table.body) for column in beside]
    own = [*(column.index for column in beside), measured]
    between = {
        line: heading
        for line in table.body
        if line not in readings and not looks_like_number(sheet.rows[line].get(measured, ""))
        if (heading := " ".join(sheet.text(line, n) for n in own).strip())
        and not re.match(r"[\d\W]", heading)
    }
    headings = _block_names(table, own, between)
    lines = [line for line in table.body if line not in others]
    for feature in _by_feature(readings, chosen):
        refuse_mixed_features(columns, feature, lines)
        refuse_mixed_blocks(columns, feature, headings)


def _by_feature(
    readings: Mapping[int, float], chosen: list[dict[int, str]]
) -> list[Mapping[int, float]]:
    """Labels that `where` lists together are one feature on the user's word: check each alone."""
    if not chosen:
        return [readings]
    features: dict[tuple[str, ...], dict[int, float]] = defaultdict(dict)
    for line, value in readings.items():
        features[tuple(rows[line] for rows in chosen)][line] = value
    return list(features.values())


def _block_names(table: _Table, own: list[int], headings: dict[int, str]) -> dict[int, str]:
    """Where the header is repeated, each block goes by the title over it, or else by its row."""
    sheet, header = table.sheet, table.header
    repeats = [n for n in headings if all(sheet.text(n, c) == sheet.text(header, c) for c in own)]
    names = {header: table.title} | headings
    if repeats:
        titles = {header - 1: " ".join(sheet.text(header - 1, n) for n in own).strip()} | headings
        used = {""}
        for line in (header, *repeats):
            title = titles.get(line - 1, "")
            names[line] = f"from row {line}" if title in used else title
            used.add(title)
    return names


def _left_out(path: Path, others: Mapping[int, str], chosen: list[dict[int, str]]) -> str:
    rows = [
        f"{line} {quoted(label)}"
        for line, label in sorted(others.items())
        if not is_statistic(label) and all(line in each for each in chosen)
    ]
    if not rows:
        return ""
    more = f" and {len(rows) - 5} more" if rows[5:] else ""
    return (
        f"row {', '.join(rows[:5])}{more} of {path.name} was left out, since its label is unlike "
        "those of the readings; if it is a reading, label it like them"
    )


# Finding the table


def _find_table(sheets: tuple[Sheet, ...], selection: Selection) -> _Table:
    first, *more = selection.columns or (None,)
    table = _find_column(sheets, first, selection)
    for heading in more:
        other = _find_column((table.sheet,), heading, selection)
        if other.measured[0] in table.measured:
            raise InputError(f"`column` names {quoted(other.title)} twice", "list each one once")
        if other.header != table.header:
            message = f"{quoted(table.title)} and {quoted(other.title)} head different tables"
            raise InputError(message, "list columns that stand side by side")
        table = replace(table, measured=(*table.measured, *other.measured))
    return table


def _find_column(
    sheets: tuple[Sheet, ...], heading: Heading | None, selection: Selection
) -> _Table:
    if isinstance(heading, str):
        found = [match for sheet in sheets for match in _columns_named(sheet, heading)]
    else:
        found = [column for sheet in sheets for column in _numeric_columns(sheet)]
        labels = [name for name in (selection.subgroup, *selection.where) if isinstance(name, str)]
        if heading is None:
            found = [each for each in found if not any(_likeness(each.title, n) for n in labels)]
        else:
            found = [each for each in found if heading in each.measured]
    file = sheets[0].file
    if len(titles := list(dict.fromkeys(match.sheet.title for match in found))) > 1:
        fix = f"add `sheet`: {listed(titles)}"
        raise InputError(f'several sheets of "{file}" hold such data', fix)
    found = [each for each in found if not any(_is_summary(each, of) for of in found[:20])]
    if len(found) > 1 and heading is None:
        fix = f"add `column`: {listed(match.title for match in found)}"
        raise InputError(f'"{file}" has several columns of numbers', fix)
    if len(found) > 1:
        fix = f"write `column`: {' or '.join(str(match.measured[0]) for match in found[:10])}"
        raise InputError(f'"{file}" has several columns "{heading}"', fix)
    if found:
        return found[0]
    if isinstance(heading, str):
        headers = [numeric.title for sheet in sheets for numeric in _numeric_columns(sheet)]
        raise _no_such_column(file, heading, headers)
    where = "" if heading is None else f" at position {heading}"
    raise InputError(f'"{file}" has no column of numbers{where}', "name its header in `column`")


def _is_summary(column: _Table, of: _Table) -> bool:
    """Whether a column is a few figures beside the other, with an empty column between them."""
    between = range(*sorted((*column.measured, *of.measured)))
    is_apart = any(all(n not in of.sheet.rows[line] for line in of.lines) for n in between)
    return is_apart and 3 * len(column.lines) <= len(of.lines) and len(column.lines) < 20


def _no_such_column(file: str, name: str, headers: list[str]) -> InputError:
    choices = f"the choices are {listed(headers)}" if headers else ""
    return InputError(f'"{file}" has no column "{name}"', did_you_mean(name, headers) or choices)


def _likeness(header: Value, name: str) -> int:
    """3 for the same text, 2 but for letter case, 1 but for the header's unit, else 0."""
    text, wanted = shown(header), " ".join(name.split())
    if text.casefold() == wanted.casefold():
        return 3 if text == wanted else 2
    return int(bool(wanted) and split_unit(text)[0].casefold() == wanted.casefold())


def _columns_named(sheet: Sheet, name: str) -> list[_Table]:
    """The best matches in the header row; a title above it may use the same word."""
    usual = _header_row(sheet)
    others = reversed(list(islice(sheet.rows, _HEADER_WITHIN)))
    for line in [usual, *sorted(others, key=lambda line: abs(line - usual))]:
        scores = {n: _likeness(cell, name) for n, cell in sheet.rows.get(line, {}).items()}
        if best := max(scores.values(), default=0):
            return [_Table(sheet, line, (n,)) for n, score in scores.items() if score == best]
    return []


def _numeric_columns(sheet: Sheet) -> list[_Table]:
    header = _header_row(sheet)
    body = islice((row for line, row in sheet.rows.items() if line > header), _HEADER_WITHIN)
    votes: Counter[int] = Counter()
    for row in body:
        votes.update({n: 3 if looks_like_number(cell) else -1 for n, cell in row.items()})
    return [_Table(sheet, header, (n,)) for n in sorted(votes) if votes[n] > 0]


def _header_row(sheet: Sheet) -> int:
    """The last row of words before the numbers begin in earnest, or 0."""
    top = dict(islice(sheet.rows.items(), _HEADER_WITHIN))
    end_of_titles = _end_of_title_block(top)
    numeric = [n for n, row in top.items() if n >= end_of_titles and _numbers_in(row)]
    start = next((n for n in numeric if not _is_setting(top[n])), numeric[0] if numeric else 0)
    above = [line for line in top if line < start]
    heads = [line for line in above if _heads(top[line], _numbers_in(top[start]))]
    return max(heads or above, default=0)


def _numbers_in(row: Row) -> set[int]:
    return {n for n, cell in row.items() if looks_like_number(cell)}


def _end_of_title_block(top: dict[int, Row]) -> int:
    """After lines such as "Machine, 12", an empty line and then words open the real table."""
    captions: list[str] = []
    end = 0
    for line, row in islice(top.items(), _LONGEST_TITLE_BLOCK):
        caption = shown(next(iter(row.values())))
        if not _numbers_in(row):
            is_header = line - 1 not in top and _numbers_in(top.get(line + 1, {}))
            end = line if is_header else end
        elif caption in captions or re.search(r"\d", caption):
            break
        else:
            captions.append(caption)
    return end


def _is_setting(row: Row) -> bool:
    first = shown(next(iter(row.values())))[:100]
    return is_statistic(first) or bool(_SETTING.fullmatch(first))


def _heads(row: Row, columns: set[int]) -> bool:
    """Whether the row names these columns, as opposed to giving their units."""
    return not columns & _numbers_in(row) and all(
        n in row and _unit_alone(shown(row[n])) is None for n in columns
    )


# Units, values and subgroups


def _unit_alone(text: str) -> str | None:
    """The unit, if the cell holds nothing else."""
    rest, unit = split_unit(text)
    if unit and not rest:
        return unit
    unit = units.canonical(text)
    return unit if len(unit) > 1 and is_unit(unit) else None


def _unit_column(
    table: _Table, beside: list[Labels], readings: list[int], named: str | None
) -> Mapping[int, str]:
    """Each row's unit, from the column that `named` heads, or else from the nearest that fits."""
    if named:
        is_header = any(_likeness(column.title, named) for column in beside)
        if not is_header and units.is_known(units.canonical(named)):
            return {}
        return table.labels(named).held(table.body)
    last = max(table.measured)
    for column in sorted(beside, key=lambda c: (c.index < last, abs(c.index - last))):
        if 2 * column.numbered > len(column.texts):
            continue
        texts = {column.texts[line] for line in readings if line in column.texts}
        found = set(map(_unit_alone, texts))
        # "Unit" may also head the names or the numbers of the things that were measured.
        if UNIT_HEADERS.intersection(words(column.title)):
            is_one_word = len(texts) == 1 and not column.numbered
            has_owner = any(c.holds_measurements and last < c.index < column.index for c in beside)
            fits = (any(found) or is_one_word) and not (has_owner and _is_for_another(table, texts))
        else:
            fits = column.index == last + 1 and bool(found) and all(found)
        if fits:
            return column.held(table.body)
    return {}


def _is_for_another(table: _Table, texts: set[str]) -> bool:
    own = split_unit(table.title)[1]
    return own is not None and own not in map(units.canonical, texts)


def _column_unit(table: _Table, index: int, named: str | None) -> str | None:
    """From the column's header or a row of units, or else from a note above the table."""
    sheet = table.sheet
    stated = [split_unit(sheet.text(table.header, index))[1]]
    stated += [_unit_alone(sheet.text(line, index)) for line in table.unit_rows]
    if len(found := sorted({unit for unit in (*stated, named) if unit})) > 1:
        message = f"the measurements are said to be in {found[0]}, and also in {found[1]}"
        raise SpecError(sheet.mistake(table.header, index, message, "state one unit"))
    if found:
        return found[0]
    titles = (
        " ".join(map(shown, row.values())) for n, row in sheet.rows.items() if n < table.header
    )
    noted = {units.canonical(u) for text in titles for of, u in UNIT_NOTE.findall(text) if not of}
    return noted.pop() if len(noted) == 1 else None


def _values(
    table: _Table,
    cells: Sequence[tuple[int, int]],
    unit_column: Mapping[int, str],
    named: str | None,
) -> tuple[tuple[float, ...], str | None, int]:
    """In the unit of the first; that unit; and how many have none in their cell, row or column."""
    sheet = table.sheet
    fix = "save the file as xlsx, or with decimal points and no thousands separators"
    numbers = detect_numbers({sheet.rows[line][n] for line, n in cells}, sheet.delimiter, fix)
    given = units.canonical(named) if named and not unit_column else None
    of_columns = {n: _column_unit(table, n, given) for n in table.measured}
    of_rows = {text: units.canonical(text.strip("[]()")) for text in set(unit_column.values())}
    measurement = lru_cache(4096)(numbers.measurement)  # A gauge repeats the same few readings.
    values: list[float] = []
    unit, bare = None, 0
    mistakes: list[Diagnostic] = []
    for line, n in cells:
        try:
            sheet.check_width(line, table.header or cells[0][0])
            quantity = measurement(sheet.rows[line][n])
            if as_shown := sheet.marks.signed.get((line, n)):
                _check_sign(as_shown, quantity.value)
            own = quantity.unit or sheet.marks.units.get((line, n))
            own = own or of_rows.get(unit_column.get(line, "")) or of_columns[n]
            unit = unit if values else own
            bare += not own
            values.append(quantity.value * units.factor(own or unit or "", unit or ""))
        except InputError as error:
            mistakes.append(sheet.mistake(line, n, error.message, error.fix))
        if len(mistakes) >= MOST_MISTAKES:
            break
    if mistakes:
        raise SpecError(*mistakes)
    return tuple(values), unit, bare


def _check_sign(as_shown: str, value: float) -> None:
    if value > 0 and as_shown.startswith(("-", "−", "–")):
        message = f"this cell holds {shown(value)}, but its format shows it as {quoted(as_shown)}"
        raise InputError(message, "type the sign into the cell, and give it a plain number format")


def consecutive_subgroups(count: int, size: int) -> tuple[str, ...]:
    if size < 1:
        raise InputError(f"a subgroup cannot hold {size} parts", "give a size such as 5")
    return tuple(str(position // size + 1) for position in range(count))


def _subgroups(
    table: _Table, lines: list[int], subgroup: str | int | None
) -> tuple[str, ...] | None:
    """The label of each reading's subgroup. `lines` has the row of each reading."""
    if isinstance(subgroup, int):
        return consecutive_subgroups(len(lines), subgroup)
    if subgroup is None:
        if len(table.measured) == 1:
            return None
        numbers = {line: str(n) for n, line in enumerate(dict.fromkeys(lines), 1)}
        return tuple(numbers[line] for line in lines)
    column = table.labels(subgroup)
    labels = column.held(table.body)
    if not labels[lines[0]]:
        message = "this measurement has no subgroup"
        raise SpecError(table.sheet.mistake(lines[0], column.index, message))
    return tuple(labels[line] for line in lines)
