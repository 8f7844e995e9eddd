"""The live cells of a stack sheet. Each keeps its value too, for viewers that never calculate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tolspec.analysis.rss import root_sum_of_squares
from tolspec.model.stack import Stack, Term
from tolspec.tables.sheet import column_letters
from tolspec.tables.stack.layout import Caption, Computed, Input

RESULT_HEADERS = ("Middle", "±", "Low", "High", "Margin", "Fits")
FIRST_RESULT_COLUMN = 3

_NOT_SUMMED = (Computed.MIDDLE, Computed.HALF_WIDTH)


class Formula(NamedTuple):
    text: str
    value: float | str


@dataclass(frozen=True)
class Grid:
    """Where things stand on the sheet. Rows count from 1."""

    stack: Stack
    terms: Sequence[Term]
    headers: Sequence[Input | Computed]
    rows: Mapping[Caption, int]
    header_row: int

    @property
    def total_row(self) -> int:
        return self.header_row + len(self.terms) + 2

    def of_terms(self) -> list[dict[Computed, Formula]]:
        reach, squares = self.stack.reach, root_sum_of_squares(self.terms) ** 2
        rows = enumerate(self.terms, self.header_row + 1)
        return [self._of_term(term, row, reach, squares) for row, term in rows]

    def totals(self) -> dict[Computed, Formula]:
        cells, totals = self.of_terms(), {}
        for header in (each for each in Computed if each not in _NOT_SUMMED):
            # From the header to the empty row above the total, so that any inserted row counts.
            span = f"{self._at(header, self.header_row)}:{self._at(header, self.total_row - 1)}"
            value = math.fsum(float(row[header].value) for row in cells)
            totals[header] = Formula(f"SUM({span})", value)
        return totals

    def result(self, method: Caption) -> list[Formula]:
        """One for each of RESULT_HEADERS."""
        stack, row = self.stack, self.rows[method]
        middle, half, low, high, margin = (
            f"{column_letters(FIRST_RESULT_COLUMN + n)}{row}" for n in range(5)
        )
        least, most = (f"$B${self.rows[each]}" for each in (Caption.MIN, Caption.MAX))
        tolerance = Formula(self._total(Computed.WORST_CASE), stack.reach)
        if method is Caption.RSS:
            root = f"SQRT({self._total(Computed.SQUARE)})"
            tolerance = Formula(root, root_sum_of_squares(stack.terms))
        width = float(tolerance.value)
        ends = stack.middle - width, stack.middle + width
        room = stack.least_room(*ends)
        slack = float(f"{stack.tangent.slack:.1e}")  # a value on its limit passes
        below, above = f"{low}-{least}", f"{most}-{high}"
        return [
            Formula(self._total(Computed.CONTRIBUTION), stack.middle),
            tolerance,
            Formula(f"{middle}-{half}", ends[0]),
            Formula(f"{middle}+{half}", ends[1]),
            Formula(
                f"IF(ISNUMBER({least}),IF(ISNUMBER({most}),MIN({below},{above}),{below}),"
                f'IF(ISNUMBER({most}),{above},"no limits"))',
                "no limits" if room is None else room,
            ),
            Formula(
                f'IF(ISNUMBER({margin}),IF({margin}>=-{slack:.1E},"PASS","FAIL"),"–")',
                "–" if room is None else "PASS" if room >= -slack else "FAIL",
            ),
        ]

    def _of_term(
        self, term: Term, row: int, reach: float, squares: float
    ) -> dict[Computed, Formula]:
        a, n, nominal, upper, lower = (
            self._at(header, row)
            for header in (Input.SENSITIVITY, Input.COUNT, Input.NOMINAL, Input.UPPER, Input.LOWER)
        )
        middle, half = self._at(Computed.MIDDLE, row), self._at(Computed.HALF_WIDTH, row)
        if series := self.rows.get(Caption.SERIES):
            n = f"$B${series}*{n}"
        part = term.dimension
        square = term.square_weight * part.half_width**2

        def share(of: Computed, value: float, whole: float) -> Formula:
            text = f"IF({self._total(of)}>0,{self._at(of, row)}/{self._total(of)},0)"
            return Formula(text, value / whole if whole else 0.0)

        return {
            Computed.MIDDLE: Formula(f"{nominal}+({upper}+{lower})/2", part.middle),
            Computed.HALF_WIDTH: Formula(f"ABS({upper}-{lower})/2", part.half_width),
            Computed.CONTRIBUTION: Formula(
                f"{n}*{a}*{middle}", term.count * term.sensitivity * part.middle
            ),
            Computed.WORST_CASE: Formula(f"{n}*ABS({a})*{half}", term.reach),
            Computed.WORST_SHARE: share(Computed.WORST_CASE, term.reach, reach),
            Computed.SQUARE: Formula(f"{n}*({a}*{half})^2", square),
            Computed.RSS_SHARE: share(Computed.SQUARE, square, squares),
        }

    def _at(self, header: Input | Computed, row: int) -> str:
        return f"{column_letters(self.headers.index(header) + 1)}{row}"

    def _total(self, header: Computed) -> str:
        return f"${column_letters(self.headers.index(header) + 1)}${self.total_row}"
