"""Any table file as sheets. Its content decides the format, since file names often lie."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from tolspec.spec.diagnostics import Diagnostic, InputError, Place, SpecError, did_you_mean
from tolspec.spec.text import MEGABYTE, decode
from tolspec.tables.sheet import MOST_CELLS, TABLE_LIMIT, Row, Sheet, quoted, tidy, too_many_cells

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")


def read_sheets(content: bytes, name: str, title: str | None = None) -> tuple[Sheet, ...]:
    """The sheets that hold anything, or just the one with this title."""
    if len(content) > TABLE_LIMIT:
        raise InputError(f'"{name}" is larger than the limit of {TABLE_LIMIT // MEGABYTE} MB')
    try:
        sheets = _read(content, name, title)
    except MemoryError:
        raise too_many_cells(name) from None
    if title is not None:
        sheets = (_choose(sheets, title),)
    if filled := tuple(sheet for sheet in sheets if sheet.rows):
        return filled
    raise InputError(f'sheet "{title}" of "{name}" is empty' if title else f'"{name}" is empty')


def _read(content: bytes, name: str, title: str | None) -> tuple[Sheet, ...]:
    if content.startswith(_WORKBOOK_SIGNATURES):
        from tolspec.tables.workbook import read_workbook

        return read_workbook(content, name, title)
    if title is not None:
        raise InputError(f'"{name}" is a text file and has no sheet "{title}"', "name no sheet")
    try:
        return (read_delimited(content, name),)
    except InputError as error:
        if name in error.message:
            raise
        raise InputError(
            f'"{name}" is neither a workbook nor text in UTF-8, UTF-16 or Windows-1252',
            "save it as xlsx, or as CSV in UTF-8",
        ) from None


def _choose(sheets: tuple[Sheet, ...], title: str) -> Sheet:
    for sheet in sheets:
        if sheet.title.strip().casefold() == title.strip().casefold():
            return sheet
    titles = [sheet.title for sheet in sheets]
    listed = f"the sheets are {', '.join(map(quoted, titles[:20]))}"
    raise InputError(f'there is no sheet "{title}"', did_you_mean(title, titles) or listed)


# CSV and TSV, with whichever delimiter the user's spreadsheet chose

_DELIMITERS = "\t;|,"  # In a tie the first wins, because commas also stand in numbers and prose.
_NO_DELIMITER = "\0"
_SAMPLE_ROWS = 200
_LONGEST_LINE = 1_000_000
_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?\d+,\d+\s*")


def read_delimited(content: bytes, name: str) -> Sheet:
    text = decode(content)
    if text.count("\n") > MOST_CELLS:
        raise too_many_cells(name)
    if declared := _DECLARATION.match(text):
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _detect_delimiter(text, name)
    rows: dict[int, Row] = {}
    widths, cells = {}, 0
    for line, fields in _records(text, delimiter, name):
        cells += max(len(fields) - fields.count(""), len(fields) // 20)
        if cells > MOST_CELLS:
            raise too_many_cells(name)
        if row := {n: cell for n, field in enumerate(fields, 1) if field and (cell := tidy(field))}:
            rows[line] = row
            if delimiter == ",":
                widths[line] = len(fields)
    return Sheet(name, "", rows, delimiter, widths)


def _records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    reader = csv.reader(_lines(text, name), delimiter=delimiter, skipinitialspace=True)
    line, fix = 1, 'look for a quote (") that is opened and never closed'
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, delimiter):
                raise csv.Error
            yield line, fields
            line = reader.line_num + 1
    except csv.Error:
        raise SpecError(Diagnostic(Place(name, line), "a cell here never ends", fix)) from None


def _lines(text: str, name: str) -> Iterator[str]:
    for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
        if match.end() - match.start() > _LONGEST_LINE:
            raise too_many_cells(name)
        yield match[0]


def _swallows_rows(fields: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like rows, as after a stray quote."""
    row = re.compile(rf"\n(?:.*{re.escape(delimiter)})?[-+±]?[\d.]+(?:{re.escape(delimiter)}|\n)")
    return any(row.search(field) for field in fields)


def _detect_delimiter(text: str, name: str) -> str:
    """The delimiter that splits the most rows alike; title rows are outvoted."""
    samples: dict[str, list[list[str]]] = {delimiter: [] for delimiter in _DELIMITERS}
    for delimiter, sample in samples.items():
        with suppress(SpecError):
            sample.extend(row for _, row in islice(_records(text, delimiter, name), _SAMPLE_ROWS))
    votes = {delimiter: _agreement(sample) for delimiter, sample in samples.items()}
    # Decimal commas split every row, but so does the true delimiter beside them.
    rival = max(_DELIMITERS[:-1], key=votes.__getitem__)
    if votes[rival] > 1 and 2 * votes[rival] > votes[","]:
        return rival
    if _is_one_column(samples[","]):
        return _NO_DELIMITER
    return max(_DELIMITERS, key=votes.__getitem__) if any(votes.values()) else ","


def _agreement(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return sum(count for width, count in widths.items() if count > 1) or min(1, len(widths))


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether rows such as `74,03` stand under a header of one cell."""
    header: list[str] = []
    for row in filter(None, rows):
        if len(row) == 2 and _DECIMAL_COMMA.fullmatch(",".join(row)):
            return len(header) == 1
        if len(row) > 1 or not row[0].strip().isdigit():
            header = row
    return False
