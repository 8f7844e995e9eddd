"""A sheet of cells, each at the row and column where its owner sees it."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from tolspec.spec.diagnostics import Diagnostic, InputError, Place
from tolspec.spec.text import MEGABYTE

TABLE_LIMIT = 200 * MEGABYTE
MOST_CELLS = 1_200_000  # More than a worksheet's full column, and safe in 1 GB of memory.
MOST_MISTAKES = 20

Value = float | str
"""What a cell shows. Dates, errors and percentages are text, so none can pass for a number."""
Row = Mapping[int, Value]
"""The filled cells of a row, by column, from left to right."""
Cell = tuple[int, int]
"""A row and a column."""


@dataclass(frozen=True)
class Marks:
    """What a workbook shows beyond its values."""

    units: dict[Cell, str] = field(default_factory=dict)
    """The unit that a cell's format writes after its number."""
    signed: dict[Cell, str] = field(default_factory=dict)
    """The text of a cell whose format adds signs to its number, as in +0.1/-0."""
    struck: set[Cell] = field(default_factory=set)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """Column, first row and last row."""

    @cached_property
    def _merged_in_order(self) -> list[tuple[int, int, int]]:
        return sorted([(0, 0, 0), *self.merged])

    def top_of(self, row: int, column: int) -> int:
        """The row in which a merged cell starts, and has its value."""
        spans = self._merged_in_order
        left, top, bottom = spans[bisect(spans, (column, row + 1)) - 1]
        return top if left == column and row <= bottom else row


@dataclass(frozen=True)
class Sheet:
    """Rows and columns count from 1. A text file's rows are its lines, and its title is empty."""

    file: str
    title: str
    rows: Mapping[int, Row]
    delimiter: str = ""
    widths: Mapping[int, int] = field(default_factory=dict)
    """The number of fields in each row of a comma-separated file."""
    marks: Marks = field(default_factory=Marks)

    def text(self, row: int, column: int) -> str:
        return shown(self.rows.get(row, {}).get(column, ""))

    def as_shown(self) -> "Sheet":
        """With the signs that number formats add written into the cells."""
        rows = {
            line: {n: self.marks.signed.get((line, n), cell) for n, cell in row.items()}
            for line, row in self.rows.items()
        }
        return replace(self, rows=rows)

    def mistake(self, row: int, column: int, message: str, fix: str = "") -> Diagnostic:
        if self.title and row:
            message += f' (sheet "{self.title}", cell {reference(row, column)})'
        source = " | ".join(map(shown, self.rows.get(row, {}).values()))
        return Diagnostic(Place(self.file, row, column, source), message, fix)

    @cached_property
    def _usual_width(self) -> int:
        return Counter(self.widths.values()).most_common(1)[0][0]

    def check_width(self, row: int, header: int) -> None:
        """Refuse a row in which an unquoted comma has pushed cells into the next column."""
        width = max(self.widths.get(header, 0), self.widths.get(header - 1, 0))  # It may take two.
        if not width or self.widths[row] <= width:
            return
        if width + 1 in self.rows[row] or self.widths[row] == self._usual_width + 1 == width + 1:
            raise InputError(
                f"this row has {self.widths[row]} cells, but the header has {width}",
                "put quotes around a cell that holds a comma, or write decimals with a point",
            )


def shown(value: Value) -> str:
    """A cell as text, to the 15 digits that a spreadsheet shows."""
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def quoted(value: Value) -> str:
    text = shown(value)
    return f'"{text[:60]}…"' if text[60:] else f'"{text}"'


def listed(values: Iterable[Value]) -> str:
    """The first few, quoted."""
    texts = [quoted(value) for value in islice(values, 21)]
    return ", ".join([*texts[:20], "…"] if texts[20:] else texts)


def column_letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (column_letters(before) if before > 0 else "") + chr(ord("A") + last)


def reference(row: int, column: int) -> str:
    return f"{column_letters(column)}{row}"


def position(reference: str) -> Cell:
    """Of a cell such as C7."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column


def runs(numbers: Iterable[int]) -> list[list[int]]:
    """Rows or columns in rising order, parted wherever one is missing between them."""
    found: list[list[int]] = []
    for n in numbers:
        if not found or n > found[-1][-1] + 1:
            found.append([])
        found[-1].append(n)
    return found


def tidy(text: str) -> str:
    """Text on one line, without the invisible characters that pasting leaves behind."""
    if text.isprintable() and " " not in text:  # Most cells are plain numbers.
        return text
    return " ".join(text.translate(_INVISIBLE).split())


def too_many_cells(name: str) -> InputError:
    return InputError(
        f'"{name}" is too large: the limit is {MOST_CELLS:,} cells',
        "copy the rows and columns that you need to a new file",
    )


_INVISIBLE = dict.fromkeys(map(ord, "\x1a\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
