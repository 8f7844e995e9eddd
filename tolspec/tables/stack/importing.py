"""From the bytes of a table to a stack, with an account of how it was read."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace

from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, Place, SpecError, did_you_mean
from tolspec.spec.notation import Deviations, GeneralClass, parse_quantity, parse_tolerance
from tolspec.tables.reading import read_sheets
from tolspec.tables.sheet import Sheet, quoted, reference, shown
from tolspec.tables.stack.checks import check_directions, check_totals, naming_unread_headers
from tolspec.tables.stack.columns import (
    MOST_ROWS,
    check_columns,
    find_tables,
    likeliest_header,
    settle,
    table_by_letters,
)
from tolspec.tables.stack.exported import is_characteristics, is_exported, read_exported
from tolspec.tables.stack.options import Formats, Options, Role
from tolspec.tables.stack.parts import Part, read_parts
from tolspec.tables.stack.rows import (
    PART,
    holds_sizes,
    label_of,
    part_lines,
    refuse_doubtful,
    refuse_second_stack,
    sort_rows,
)
from tolspec.tables.stack.sizes import Pair, find_pairs
from tolspec.tables.stack.spec_text import Account, ImportedStack
from tolspec.tables.stack.table import (
    LENGTH_ROLES,
    SIZE_ROLES,
    TOLERANCE_ROLES,
    Cells,
    Column,
    Table,
    has_figure,
)

_MOST_PARTS = 20_000
_SPEC_UNITS = {"mm": "mm", "um": "um", "in": "in", "mil": "in", "ft": "in"}


@dataclass(frozen=True)
class _Candidate:
    cells: Cells
    kinds: dict[int, str]

    @property
    def table(self) -> Table:
        return self.cells.table

    @property
    def has_tolerances(self) -> bool:
        sizes = map(shown, self.table.cells(self.kinds, Role.NOMINAL))
        is_callout = (re.search(r"\d ?(?:±|\+|[A-Za-z]{1,2}\d)", size) for size in sizes)
        return bool(self.table.having(*TOLERANCE_ROLES, Role.DIRECTION)) or any(is_callout)

    def __str__(self) -> str:
        first = next(column for column in self.table.columns if column.header or column.chosen)
        return f"the table at {first.letter}{self.table.header}"


def import_stack(content: bytes, name: str, options: Options) -> ImportedStack:
    """Raises SpecError or InputError rather than choose between two readings."""
    asked = _asked_unit(options)
    sheets = read_sheets(content, name, options.sheet)
    if any(map(is_exported, sheets)):
        return _reimport(sheets, asked, options)
    if len(sheets) == 1 and is_characteristics(sheets[0]):
        raise InputError("this sheet lists characteristics, and is no stack", "import another")
    if options.formats == Formats.STORED or not any(sheet.marks.signed for sheet in sheets):
        return _import(sheets, asked, options)
    as_shown = tuple(sheet.as_shown() for sheet in sheets)
    if options.formats == Formats.SHOWN:
        return _import(as_shown, asked, options)
    # Formats that add signs are harmless if the stack is the same with the signs and without.
    shown_stack = None
    with suppress(SpecError, InputError):
        shown_stack = _import(as_shown, asked, options)
    try:
        stack = _import(sheets, asked, options)
    except SpecError:
        if shown_stack:
            raise _doubtful_formats(sheets, shown_stack, set()) from None
        raise
    if not shown_stack or _terms(stack) != _terms(shown_stack):
        alike = _terms(stack).items() & _terms(shown_stack).items() if shown_stack else set()
        raise _doubtful_formats(sheets, stack, {line for line, _ in alike})
    return stack


def _terms(stack: ImportedStack) -> dict[int, object]:
    return {p.line: (p.size, p.sensitivity, p.count, *p.process.items()) for p in stack.parts}


def _doubtful_formats(
    sheets: tuple[Sheet, ...], stack: ImportedStack, alike: set[int]
) -> SpecError:
    """Points at the cell that is most likely to make the difference."""
    sheet = max(sheets, key=lambda each: (bool(each.marks.signed), each.title == stack.sheet))
    lines, signed = {part.line for part in stack.parts} - alike, sheet.marks.signed
    at = max(signed, key=lambda at: (at[0] in lines, "/" in signed[at], "±" not in signed[at]))
    message = f"this cell holds {sheet.text(*at)}, but its number format shows {quoted(signed[at])}"
    fix = "add --formats shown if the signs that formats add count, or --formats stored if not"
    return SpecError(sheet.mistake(*at, message, fix))


def _import(sheets: tuple[Sheet, ...], asked: str | None, options: Options) -> ImportedStack:
    chosen, is_alone, notes = _choose(sheets, options)
    cells, table, kinds = chosen.cells, chosen.table, chosen.kinds
    lines = part_lines(kinds)
    _check_options(table, lines, options)
    with naming_unread_headers(table, lines):
        check_columns(table, lines)
        refuse_doubtful(cells, kinds)
        refuse_second_stack(table, lines, options)
        pairs = find_pairs(cells, lines)
        parts, assumed = read_parts(cells, lines, pairs, asked, options)
    unit = _gap_unit(table, parts, asked, options)
    _refuse_converting_twice(unit, table, parts)
    parts = _with_levers_in(unit, table, parts)
    notes += assumed + _remarks(parts, unit)
    stack = ImportedStack(
        file=table.sheet.file,
        sheet=table.sheet.title,
        unit=unit,
        parts=tuple(parts),
        limits=_limits(options, unit, {}),
        general_tolerance=_general_tolerance(options, unit),
        account=_account(table, pairs, kinds, notes),
        lengths=unit if units.is_length(unit) else None,
    )
    skipped: list[Part] = []
    for line in sorted(options.skip.intersection(kinds)):
        with suppress(SpecError, InputError):
            skipped += read_parts(cells, [line], pairs, asked, options)[0]
    totals = check_totals(cells, kinds, stack, skipped, is_alone, options)
    check_directions(table, kinds, stack, totals, options)
    return replace(stack, account=replace(stack.account, checks=totals.remarks))


def _reimport(sheets: tuple[Sheet, ...], asked: str | None, options: Options) -> ImportedStack:
    """From a workbook that tolspec wrote."""
    sheet, *_ = stacks = [
        each
        for each in sheets
        if is_exported(each) or (not is_characteristics(each) and _candidates(each, options))
    ]
    _check_one_sheet([each.title for each in stacks], sheet.file)
    read = read_exported(sheet, options)
    unit = asked if asked and units.is_length(read.unit) else read.unit
    scale = units.factor(read.unit, unit)
    # A loop converts what it can by itself, and the sheet's sensitivities include that.
    parts = tuple(
        replace(part, sensitivity=part.sensitivity * scale / (part.conversion(unit) or 1))
        for part in read.parts
    )
    used = [*(part.size.unit for part in parts), unit]
    lengths = next(
        (asked or _SPEC_UNITS.get(u, "mm") for u in used if units.measures_length(u)), None
    )
    limits = _limits(options, unit, {key: scale * value for key, value in read.limits.items()})
    return replace(read, unit=unit, parts=parts, limits=limits, lengths=lengths)


def _check_one_sheet(titles: list[str], file: str) -> None:
    if len(titles) > 1:
        listed = " or ".join(f'--sheet "{title}"' for title in titles[:10])
        raise InputError(f'{len(titles)} sheets of "{file}" hold a stack', f"choose {listed}")


def _candidates(sheet: Sheet, options: Options) -> list[_Candidate]:
    """The tables that hold parts."""
    chosen = {key.casefold(): role for key, role in options.columns.items()}
    found = []
    tables = find_tables(sheet, chosen) or table_by_letters(sheet, chosen)
    if tables and len(sheet.rows) > MOST_ROWS:
        raise _too_many_parts()
    for table in map(settle, tables):
        if table.having(*SIZE_ROLES):
            cells = Cells.of(table, options.decimal)
            kinds = sort_rows(cells, options)
            if len(part_lines(kinds)) > _MOST_PARTS:
                raise _too_many_parts()
            if holds_sizes(table, kinds):
                found.append(_Candidate(cells, kinds))
    return found


def _too_many_parts() -> InputError:
    return InputError(f"the table has too many rows: the limit is {_MOST_PARTS:,} dimensions")


def _choose(sheets: tuple[Sheet, ...], options: Options) -> tuple[_Candidate, bool, list[str]]:
    """The stack to import, whether it is the only one, and notes on whatever else was there."""
    everything = [found for sheet in sheets for found in _candidates(sheet, options)]
    stacks = [found for found in everything if found.has_tolerances] or everything
    if not stacks:
        raise _no_table(sheets)
    titles = list(dict.fromkeys(found.table.sheet.title for found in stacks))
    _check_one_sheet(titles, sheets[0].file)
    choices = ", ".join(f"--table {n} for {found}" for n, found in enumerate(stacks[:10], 1))
    if options.table is None and len(stacks) > 1:
        second = stacks[1].table
        message = "a second table with data starts here, and only one can be imported"
        raise second.refusal(
            second.header, second.having(*SIZE_ROLES)[0], message, f"choose {choices}"
        )
    if not 1 <= (number := 1 if options.table is None else options.table) <= len(stacks):
        raise InputError(f"there is no table {number}", f"choose {choices}")
    chosen = stacks[number - 1]
    others = [found for found in everything if found.table.sheet.title == titles[0]]
    notes = [f"Not imported: {found}." for found in others if found is not chosen]
    notes += [f'Sheet "{s.title}" holds no stack.' for s in sheets if s.title != titles[0]]
    return chosen, len(stacks) == 1, notes


def _no_table(sheets: tuple[Sheet, ...]) -> SpecError:
    sheet = sheets[0]
    where = f' on sheet "{sheet.title}"' if len(sheets) == 1 and sheet.title else ""
    message = (
        f"found no stack{where}: no rows of sizes under headers such as Nominal and Tolerance, "
        "or Min and Max"
    )
    fix = "for other headers, name the columns: --column B=nominal --column C=tolerance"
    line, unread = likeliest_header(sheet)
    if not unread:
        return SpecError(Diagnostic(Place(sheet.file), message, fix))
    message += f". Not understood: {', '.join(map(str, unread[:10]))}"
    return SpecError(sheet.mistake(line, unread[0].index, message, fix))


def _check_options(table: Table, parts: list[int], options: Options) -> None:
    named = [f"{c.letter} {c.header}".casefold() for c in table.columns if c.chosen]
    for key in options.columns:
        if not any(key.casefold() in column for column in named):
            headers = [column.header for column in table.columns]
            fix = did_you_mean(key, headers) or "give its letter, or its header as it is written"
            raise InputError(f'--column names "{key}", but the table has no such column', fix)
    if strays := sorted(options.keep - set(table.lines)):
        raise InputError(f"--keep names row {strays[0]}, which is not in the table")
    if strays := sorted((options.subtract or set()) - {*parts, *options.skip}):
        raise InputError(f"--subtract names row {strays[0]}, which is not a part of the stack")


def _asked_unit(options: Options) -> str | None:
    unit = options.units and units.canonical(options.units)
    if unit not in (None, "mm", "in", "um"):
        raise InputError(f"--units cannot be {quoted(options.units or '')}", "write mm, in or um")
    return unit


def _gap_unit(table: Table, parts: list[Part], asked: str | None, options: Options) -> str:
    used = list(dict.fromkeys(part.size.unit for part in parts))
    lengths = [unit for unit in used if units.is_length(unit)]
    odd = next((part for part in parts if not part.conversion((lengths or used)[0])), None)
    if odd and not (lengths and table.column(Role.SENSITIVITY)):
        message = f"a value in {odd.size.unit} cannot be added to the other rows"
        fix = f"give it a Sensitivity that converts it, or drop it with --skip {odd.line}"
        raise table.refusal(odd.line, Role.NOMINAL, message, fix)
    if not lengths:
        return used[0]
    is_plain = len(lengths) == 1 and lengths[0] in ("mm", "in", "um")
    if not (asked or is_plain) and (
        options.minimum or options.maximum or options.general_tolerance
    ):
        raise InputError(
            f"the rows are in {' and '.join(lengths)}, so the unit of the gap is open",
            "add --units mm, in or um",
        )
    return asked or _SPEC_UNITS.get(lengths[0], "mm")


def _refuse_converting_twice(unit: str, table: Table, parts: list[Part]) -> None:
    for part in parts:
        factor = part.conversion(unit) or 1
        if factor != 1 and math.isclose(abs(part.sensitivity), factor, rel_tol=1e-3):
            message = f"this sensitivity converts {part.size.unit} to {unit}, and so would tolspec"
            fix = "take the conversion out of the sensitivity"
            raise table.refusal(part.line, Role.SENSITIVITY, message, fix)


def _with_levers_in(unit: str, table: Table, parts: list[Part]) -> list[Part]:
    """An angle's sensitivity gives a length in the sheet's unit, which may not be the gap's."""
    lengths = sorted({part.size.unit for part in parts if units.is_length(part.size.unit)})
    levers = [part for part in parts if lengths and not units.is_length(part.size.unit)]
    if levers and lengths[1:]:
        message = f"this row's sensitivity could give {' or '.join(lengths)}, as both are in use"
        fix = "state all the lengths in one unit"
        raise table.refusal(levers[0].line, Role.SENSITIVITY, message, fix)
    scale = units.factor(lengths[0], unit) if levers else 1.0
    return [
        part
        if units.is_length(part.size.unit)
        else replace(part, sensitivity=scale * part.sensitivity)
        for part in parts
    ]


def _remarks(parts: list[Part], unit: str) -> list[str]:
    remarks = []
    if others := {p.size.unit for p in parts if units.is_length(p.size.unit)} - {unit}:
        remarks.append(f"Sizes in {' and '.join(sorted(others))} will be converted to {unit}.")
    if len(parts) > 1 and all(p.sensitivity > 0 and not p.size.is_negative for p in parts):
        remarks.append("No row is subtracted: the gap is the sum of all of them.")
    if general := [str(part.line) for part in parts if part.size.tolerance is None]:
        remarks.append(f"The general tolerance applies to row {', '.join(general[:20])}.")
    return remarks


def _limits(options: Options, unit: str, on_sheet: dict[str, float]) -> dict[str, float]:
    limits = dict(on_sheet)
    for key, text in (("min", options.minimum), ("max", options.maximum)):
        try:
            if text is not None:
                limit = parse_quantity(text)
                limits[key] = limit.value * units.factor(limit.unit or unit, unit)
        except InputError as error:
            raise InputError(f"--{key}: {error.message}", error.fix) from None
    if len(limits) == 2 and limits["min"] >= limits["max"] and limits != on_sheet:
        least, most = (shown(limits[key]) for key in ("min", "max"))
        fix = "swap them" if options.minimum and options.maximum else "give both --min and --max"
        raise InputError(f"--min {least} is not below --max {most}", fix)
    return limits


def _general_tolerance(options: Options, unit: str) -> float | GeneralClass | None:
    if options.general_tolerance is None:
        return None
    match parse_tolerance(options.general_tolerance):
        case GeneralClass() as general:
            return general
        case Deviations(upper, lower) if upper.value == -lower.value:
            return upper.value * units.factor(upper.unit or unit, unit)
    message = f"--general-tolerance cannot be {quoted(options.general_tolerance)}"
    raise InputError(message, 'give a ± amount such as 0.1, or a class such as "ISO 2768-m"')


# The account

_MEANINGS = {
    Role.ID: "row number or symbol",
    Role.SUBTRACTED: "nominal of a part that is subtracted",
    Role.TOLERANCE: "tolerance (a bare number is ±)",
    Role.BAND: "whole width of the tolerance, centred on the nominal",
    Role.COUNT: "count of independent parts",
    Role.SIGMA: "standard deviation",
    Role.SIGMA_LEVEL: "sigmas in the tolerance",
    Role.MEAN: "process mean",
    Role.CP: "Cp, where there is no Cpk or sigma",
    Role.CPK: "Cpk",
}


def _account(table: Table, pairs: list[Pair], kinds: dict[int, str], notes: list[str]) -> Account:
    columns = tuple((c.letter, c.header, _meaning(c, pairs)) for c in table.columns)
    skipped = tuple(_skipped(table, line, kind) for line, kind in kinds.items() if kind != PART)
    parts = part_lines(kinds)
    remarks = (*notes, *_formats(table, parts), *_set_aside(table, parts), *_outside(table))
    return Account(columns, skipped, remarks)


def _formats(table: Table, parts: list[int]) -> list[str]:
    formats = table.sheet.marks.units
    return [
        f"The cell formats in {column} state the unit {' and '.join(map(quoted, sorted(found)))}."
        for column in table.having(*LENGTH_ROLES)
        if (found := {unit for n in parts if (unit := formats.get((n, column.index)))})
    ]


def _set_aside(table: Table, parts: list[int]) -> list[str]:
    """Rows that their owner may think gone, although a spreadsheet's sums still count them."""
    marks, used = table.sheet.marks, [c.index for c in table.columns if c.role != Role.IGNORE]
    lines = {
        "Hidden": [n for n in parts if n in marks.hidden],
        "Struck through": [n for n in parts if any((n, c) in marks.struck for c in used)],
    }
    return [
        f"{how} on the sheet, but imported: row {rows}. To leave out, add --skip {rows}."
        for how, found in lines.items()
        if (rows := ",".join(map(str, found)))
    ]


def _outside(table: Table) -> list[str]:
    """A table that we did not recognise as one must still not vanish unmentioned."""
    inside, columns = set(table.lines), {column.index for column in table.columns}
    cells = [
        reference(line, n)
        for line, row in table.sheet.rows.items()
        for n, cell in row.items()
        if not (line in inside and n in columns) and has_figure(cell)
    ]
    if len(cells) > 3:
        cells = [f"{len(cells)} numbers, from {cells[0]} to {cells[-1]}"]
    return [f"Outside the table, and not imported: {', '.join(cells)}."] if cells else []


def _meaning(column: Column, pairs: list[Pair]) -> str:
    if column.role == Role.IGNORE:
        return f"ignored: {column.reason}"
    meaning = _MEANINGS.get(column.role, str(column.role))
    for pair in pairs:
        if column in (pair.high, pair.low):
            of_high, of_low = pair.style.value
            meaning = of_high if column == pair.high else of_low
    if column.unread:
        meaning += f" ({quoted(column.unread)} was not applied)"
    return f"{meaning}, in {column.unit}" if column.unit else meaning


def _skipped(table: Table, line: int, kind: str) -> str:
    label = label_of(table, line)
    return f"row {line}{f' {quoted(label)}' if label else ''}: {kind}"
