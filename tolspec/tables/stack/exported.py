"""Reads a sheet that `-f xlsx` wrote, edited or not. Its layout is known, so nothing is guessed."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError, did_you_mean
from tolspec.spec.notation import parse_number
from tolspec.tables.sheet import Sheet, quoted, shown
from tolspec.tables.stack.layout import LIST_MARK, MARK, RISKS, TOTAL, Caption, Computed, Input
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.parts import Keys, Part, distinct_names
from tolspec.tables.stack.sizes import Size, Zone
from tolspec.tables.stack.spec_text import Account, ImportedStack
from tolspec.tables.stack.table import COMPUTED, TEXT_ROLES, UNKNOWN, Cells, Column, Table
from tolspec.tables.stack.vocabulary import role_of

_TOP_ROWS = 40
_FIGURES = (Input.SENSITIVITY, Input.NOMINAL, Input.UPPER, Input.LOWER)
_REQUIRED = (Input.NAME, *_FIGURES, Input.COUNT, Input.UNIT)
_PROCESS = (Input.MODE, Input.CP, Input.SIGMA, Input.MEAN, Input.INFLATION)
_INPUTS = {str(each): Role.__members__.get(each.name, Role.IGNORE) for each in Input}
_KINDS = {word.casefold(): kind for kind, word in RISKS.items()}


def is_exported(sheet: Sheet) -> bool:
    """By its mark; or, should that have been deleted, by its captions and headers."""
    texts = _top_texts(sheet)
    return {Caption.RISK, Computed.HALF_WIDTH} <= texts or any(t.startswith(MARK) for t in texts)


def is_characteristics(sheet: Sheet) -> bool:
    return any(text.startswith(LIST_MARK) for text in _top_texts(sheet))


def _top_texts(sheet: Sheet) -> set[str]:
    return {shown(c) for row in islice(sheet.rows.values(), _TOP_ROWS) for c in row.values()}


def read_exported(sheet: Sheet, options: Options) -> ImportedStack:
    """As it stands: each sensitivity is in the unit of the result per unit of its row."""
    settling = (options.columns, options.keep, options.subtract, options.negatives)
    if any(settling) or options.general_tolerance:
        raise InputError(
            "tolspec wrote this sheet, and knows its columns, rows and signs",
            "leave out --column, --keep, --subtract, --negatives and --general-tolerance",
        )
    table = _table(sheet)
    reader = _Reader(Cells.of(table, options.decimal), _captions(sheet, table.header))
    reader.refuse_partial()
    lines = [line for line in table.lines if reader.is_part(line) and line not in options.skip]
    if not lines:
        raise table.refusal(table.header, None, "there are no parts under this header")
    column = table.having(Role.NAME)[0].index
    names = distinct_names([sheet.text(line, column) or f"row_{line}" for line in lines])
    parts = tuple(map(reader.part, lines, names))
    limits = {"min": reader.setting(Caption.MIN), "max": reader.setting(Caption.MAX)}
    return ImportedStack(
        file=sheet.file,
        sheet=sheet.title,
        unit=units.canonical(reader.words(Caption.UNIT)),
        parts=parts,
        limits={key: value for key, value in limits.items() if value is not None},
        account=_account(table, {*lines, *reader.captions.values()}, options),
        label=reader.words(Caption.REQUIREMENT),
        demands=reader.demands(),
    )


@dataclass(frozen=True)
class _Reader:
    cells: Cells
    captions: dict[str, int]  # the row of each

    @property
    def table(self) -> Table:
        return self.cells.table

    def refuse_partial(self) -> None:
        if line := self.captions.get(Caption.PARTIAL):
            raise self.table.refusal(
                line,
                None,
                "this sheet does not hold all of its requirement, so a spec made from it would "
                "give other numbers",
                f"use the original spec; or delete row {line} to import the rows as they are",
            )

    def words(self, caption: Caption) -> str:
        return self.table.sheet.text(self.captions.get(caption, 0), 2)

    def setting(self, caption: Caption) -> float | None:
        if not self.words(caption):
            return None
        return self.cells.read(
            self.captions[caption], Column(2, caption, Role.IGNORE), parse_number
        )

    def demands(self) -> Keys:
        series, keys = self.setting(Caption.SERIES), self._risk()
        return keys if series is None or series == 1 else keys | {"series": series}

    def is_part(self, line: int) -> bool:
        return any(self.table.cell(line, self._column(each)) is not None for each in _FIGURES)

    def part(self, line: int, name: str) -> Part:
        sensitivity, nominal, upper, lower = (self._figure(line, each) for each in _FIGURES)
        if lower > upper:
            message = f"the lower deviation {shown(lower)} is above the upper, {shown(upper)}"
            fix = "both carry their sign"
            raise self.table.refusal(line, self._column(Input.LOWER), message, fix)
        unit = units.canonical(self.table.sheet.text(line, self._column(Input.UNIT).index))
        size, label = Size(nominal, Zone(lower, upper), unit), self.table.text(line, Role.LABEL)
        if not (count := self.cells.count(line) if self._figure(line, Input.COUNT) else 0):
            fix = f"drop the row with --skip {line}"
            raise self.table.refusal(line, self._column(Input.COUNT), "the count is 0", fix)
        return Part(line, name, label, "", size, sensitivity, count, self._process(line))

    def _risk(self) -> Keys:
        stated, line = self.words(Caption.RISK), self.captions[Caption.RISK]
        kind, level = _KINDS.get(stated.casefold()), self.setting(Caption.LEVEL)
        if kind in ("zero", "any"):
            return {"risk": kind}
        if kind is None or level is None:
            fix = (
                f'write one of {", ".join(RISKS.values())}; the last three need a "{Caption.LEVEL}"'
            )
            raise self.table.refusal(line, None, f"cannot judge by {quoted(stated)}", fix)
        values = {kind: level, "shift": self.setting(Caption.SHIFT)}
        values["inflate"] = self.setting(Caption.INFLATE)
        listed = ", ".join(f"{key}: {shown(value)}" for key, value in values.items() if value)
        return {"risk": f"{{{listed}}}"}

    def _process(self, line: int) -> Keys:
        if self.cells.is_set(line, Role.FIXED):
            return {"fixed": "true"}
        keys: Keys = {}
        if (distribution := self.cells.distribution(line) or "normal") != "normal":
            keys["distribution"] = distribution
        for column in (c for c in self.table.columns if c.header in _PROCESS):
            if (value := self.cells.read(line, column, parse_number)) is not None:
                keys[column.header.lower()] = value
        return keys | ({"screened": "true"} if self.cells.is_set(line, Role.SCREENED) else {})

    def _column(self, header: Input) -> Column:
        return next(column for column in self.table.columns if column.header == header)

    def _figure(self, line: int, header: Input) -> float:
        if (value := self.cells.read(line, self._column(header), parse_number)) is None:
            fix = f"enter it, or drop the row with --skip {line}"
            raise self.table.refusal(line, self._column(header), f'"{header}" is empty', fix)
        return value


def _table(sheet: Sheet) -> Table:
    is_header = (n for n, row in sheet.rows.items() if {*row.values()} >= {*_REQUIRED})
    if (header := next(is_header, None)) is None:
        message = f"this sheet has lost one of its headers: {', '.join(_REQUIRED)}"
        raise SpecError(sheet.mistake(min(sheet.rows), 1, message, "put it back as it was"))
    columns = tuple(
        Column(index, shown(text), _INPUTS.get(shown(text), Role.IGNORE))
        for index, text in sheet.rows[header].items()
    )
    table = Table(sheet, header, columns, tuple(line for line in sheet.rows if line > header))
    uses = Counter(column.header for column in columns if column.header in _INPUTS)
    if twice := [column for column in columns if uses[column.header] > 1]:
        raise table.refusal(header, twice[-1], f"{twice[-1]} is there twice", "rename one")
    for column in (each for each in columns if each.header not in _INPUTS):
        if role_of(column.header) not in (None, Role.NOTE, *TEXT_ROLES):
            message = f"{column} may change the result, but a sheet from tolspec has no such column"
            raise table.refusal(header, column, message, f"call it one of {', '.join(Input)}")
    return table


def _captions(sheet: Sheet, header: int) -> dict[str, int]:
    """Only below the mark: the title above it is the user's own text."""
    above = [line for line in sheet.rows if line < header]
    mark = max((line for line in above if sheet.text(line, 1).startswith(MARK)), default=0)
    captions = {sheet.text(line, 1): line for line in above if line > mark}
    for text, line in captions.items():
        if text not in list(Caption) and isinstance(sheet.rows[line].get(2), float):
            fix = did_you_mean(text, Caption) or "give the row its old name, or delete it"
            raise SpecError(sheet.mistake(line, 1, f"{quoted(text)} is no known setting", fix))
    if lost := [each for each in (Caption.UNIT, Caption.RISK) if each not in captions]:
        message = f'the row "{lost[0]}" is missing above this header'
        raise SpecError(sheet.mistake(header, 1, message, "put it back as it was"))
    return captions


def _account(table: Table, read: set[int], options: Options) -> Account:
    def meaning(header: str) -> str:
        if header in _INPUTS:
            return f"{header.lower()}, with its sign" if header == Input.LOWER else header.lower()
        return f"ignored: {COMPUTED if header in list(Computed) else UNKNOWN}"

    def reason(line: int) -> str:
        if line in options.skip:
            return "as you asked"
        return "the total" if table.sheet.text(line, 1) == TOTAL else "no sizes in it"

    return Account(
        tuple((column.letter, column.header, meaning(column.header)) for column in table.columns),
        tuple(f"row {line}: {reason(line)}" for line in table.lines if line not in read),
        ("The unit, limits and risk are those on the sheet, unless an option gave others.",),
    )
