"""A result as an Excel workbook: a sheet with live formulas for each requirement, and one for
the characteristics.
"""

import io
import re
import textwrap
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from xlsxwriter import Workbook
from xlsxwriter.format import Format

from tolspec.model.assembly import Assembly
from tolspec.pipeline.result import Finding, Result
from tolspec.report.characteristics import NOT_FOR_RELEASE
from tolspec.report.glance import ruler_of
from tolspec.report.workbook import content
from tolspec.report.workbook.content import Value
from tolspec.report.workbook.formulas import FIRST_RESULT_COLUMN, RESULT_HEADERS, Formula, Grid
from tolspec.spec.diagnostics import printable
from tolspec.tables.stack.layout import LIST_MARK, MARK, TOTAL, Caption, Computed, Input
from tolspec.version import __version__

_CREATED = datetime(2000, 1, 1, tzinfo=UTC)  # the same spec gives the same bytes
_LONGEST_TITLE = 31
_LONGEST_TEXT = 2000
_LINE_HEIGHT = 15
_MOST_LINES = 27  # Excel's tallest row
_FIGURE_WIDTH = 11.5
_WIDTHS = {Input.FIXED: 9, Input.CP: 7, Input.INFLATION: 8.5, Input.SCREENED: 9}
_WIDTHS_OF_TEXT = {Input.NAME: (15, 30), Input.LABEL: (14, 40)}

Style = dict[str, object]

_BOLD: Style = {"bold": True}
_RIGHT: Style = {"align": "right"}
_QUIET: Style = {"font_color": "#595959"}
_INPUT: Style = {"font_color": "#0033CC"}
_RULED: Style = {"bottom": 1, "bottom_color": "#D9D9D9", "valign": "top"}
_HEADER: Style = {"bold": True, "bg_color": "#E7ECF2", "bottom": 1, "text_wrap": True}
_WARNING: Style = {"bold": True, "bg_color": "#FFF2CC"}
_VERDICTS: dict[str, Style] = {
    "PASS": {"font_color": "#006100", "bg_color": "#C6EFCE"},
    "FAIL": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
}


def render_workbook(result: Result) -> bytes:
    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"title": printable(result.assembly.name), "created": _CREATED})
        formats: dict[str, Format] = {}
        *titles, last = sheet_titles([*result.requirements, "Characteristics"])
        for title, finding in zip(titles, result.requirements.values(), strict=True):
            _StackSheet(book, formats, title, finding, result).write()
        if rows := list(content.list_rows(result)):
            _ListSheet(book, formats, last).write(rows, result)
    return stream.getvalue()


def sheet_titles(names: Iterable[str]) -> Iterator[str]:
    """As near to the names as Excel allows."""
    taken = {"history"}  # Excel keeps this one for itself
    for name in names:
        stem = re.sub(r"[\[\]:*?/\\\U00010000-\U0010ffff]", "_", name)
        copy, title = 1, stem[:_LONGEST_TITLE].strip("' ") or "stack"
        while title.casefold() in taken:
            suffix = f" ({(copy := copy + 1)})"
            title = (stem[: _LONGEST_TITLE - len(suffix)].strip("' ") or "stack") + suffix
        taken.add(title.casefold())
        yield title


def _height(text: str, width: float) -> float:
    """Of a row with wrapped text, which not every viewer fits by itself."""
    lines = textwrap.wrap(text[:_LONGEST_TEXT], int(width), max_lines=_MOST_LINES)
    return max(1, len(lines)) * _LINE_HEIGHT + 1


class _Sheet:
    """Writes from top to bottom. Rows and columns count from 1."""

    def __init__(self, book: Workbook, formats: dict[str, Format], title: str) -> None:
        self.book, self.formats, self.sheet = book, formats, book.add_worksheet(title)
        self.row = 0

    def _title(self, assembly: Assembly, mark: str, legend: str = "") -> None:
        what_if = f" with {'; '.join(assembly.overrides)}" if assembly.overrides else ""
        origin = f"{mark} {__version__} from inputs {assembly.digest}{what_if}."
        self._line([assembly.name], _BOLD | {"font_size": 14})
        self._line([f"{origin} {legend}".rstrip()], _QUIET)

    def _page(self, widths: Iterable[float], header_row: int) -> None:
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_margins(left=0.5, right=0.5)
        self.sheet.fit_to_pages(1, 0)
        self.sheet.repeat_rows(header_row - 1)
        self.sheet.set_footer("&L&A&RPage &P of &N")

    def _line(self, values: Iterable[Value], style: Style) -> None:
        self.row += 1
        for column, value in enumerate(values, 1):
            self._cell(column, value, style)

    def _cell(self, column: int, value: Value | Formula, style: Style) -> None:
        place = self.row - 1, column - 1
        if isinstance(value, Formula):
            self.sheet.write_formula(*place, f"={value.text}", self._format(style), value.value)
        elif value is None or value == "":
            self.sheet.write_blank(*place, None, self._format(style))
        elif isinstance(value, str):
            text = printable(value[:_LONGEST_TEXT])
            if text.endswith("</r>"):  # XlsxWriter would take <r>…</r> for its own markup
                text += " "
            stays_text = {"quote_prefix": True} if text[0] in "=+-@" else {}  # also when retyped
            self.sheet.write_string(*place, text, self._format(style | stays_text))
        else:
            self.sheet.write_number(*place, value + 0.0, self._format(style))

    def _format(self, style: Style) -> Format:
        if (key := repr(style)) not in self.formats:
            self.formats[key] = self.book.add_format(style)
        return self.formats[key]


class _ListSheet(_Sheet):
    def write(self, rows: list[list[Value]], result: Result) -> None:
        drawing, widths = result.drawing, content.LIST_COLUMNS.values()
        self._title(result.assembly, LIST_MARK)
        if not result.passed:
            self._line([NOT_FOR_RELEASE], _BOLD | {"font_color": "#9C0006"})
        for note in filter(None, (drawing.mark_note, *drawing.inspection_notes)):
            self._line([note], {})
        self.row += 1
        self._line(content.LIST_COLUMNS, _HEADER)
        header_row = self.row
        for row in rows:
            self._line(row, _RULED | {"text_wrap": True, "align": "left"})
            heights = (_height(str(v or ""), width) for v, width in zip(row, widths, strict=True))
            self.sheet.set_row(self.row - 1, max(heights))
        self.sheet.autofilter(header_row - 1, 0, self.row - 1, len(widths) - 1)
        self.sheet.freeze_panes(header_row, 0)
        self._page(widths, header_row)


class _StackSheet(_Sheet):
    def __init__(
        self,
        book: Workbook,
        formats: dict[str, Format],
        title: str,
        finding: Finding,
        result: Result,
    ) -> None:
        super().__init__(book, formats, title)
        self.finding, self.result = finding, result
        self.terms = content.terms(finding)
        self.inputs = [content.inputs(term) for term in self.terms]
        used = [h for h in Input if any(row.get(h) is not None for row in self.inputs)]
        self.headers: list[Input | Computed] = [*used, *Computed]
        self.widths = [self._width(header) for header in self.headers]

    def write(self) -> None:
        self._heading()
        rows = self._settings()
        rows |= {Caption.WORST_CASE: self.row + 3, Caption.RSS: self.row + 4}
        grid = Grid(self.finding.stack, self.terms, self.headers, rows, header_row=self.row + 6)
        self._results(grid)
        self._table(grid)
        self._page(self.widths, grid.header_row)

    def _heading(self) -> None:
        requirement = self.finding.requirement
        self._title(self.result.assembly, MARK, "Blue cells are inputs; the formulas follow them.")
        self.row += 1
        name = ": ".join(filter(None, (requirement.name, requirement.label)))
        self._remark(Caption.REQUIREMENT, name, _BOLD)
        self._remark(Caption.VERDICT, content.verdict(self.finding), {})
        if shortcomings := " ".join(content.shortcomings(self.finding, self.result)):
            self._remark(Caption.PARTIAL, shortcomings, _WARNING)
        for note in content.notes(self.finding, self.result):
            self._remark(Caption.NOTE, note, {})
        self.row += 1

    def _settings(self) -> dict[Caption, int]:
        rows = {}
        for caption, value in content.settings(self.finding.requirement).items():
            self._line([caption], _BOLD)
            self._cell(2, value, _INPUT | {"align": "left"})
            rows[caption] = self.row
        return rows

    def _results(self, grid: Grid) -> None:
        self.row += 1
        self._line([Caption.RESULT, None], _HEADER)
        for column, header in enumerate(RESULT_HEADERS, FIRST_RESULT_COLUMN):
            self._cell(column, header, _HEADER | _RIGHT)
        requirement = self.finding.requirement
        is_whole = not any(content.shortcomings(self.finding, self.result))
        judges = is_whole and requirement.is_binding and not requirement.risk.is_statistical
        for method in (Caption.WORST_CASE, Caption.RSS):
            self._line([method], _BOLD | _RULED)
            role = "the verdict" if judges and method is Caption.WORST_CASE else "not the verdict"
            self._cell(2, role, _QUIET | _RULED)
            for column, formula in enumerate(grid.result(method), FIRST_RESULT_COLUMN):
                self._cell(column, formula, _BOLD | _RULED | _RIGHT | self._decimals)
        row, fits = grid.rows[Caption.WORST_CASE] - 1, FIRST_RESULT_COLUMN + len(RESULT_HEADERS) - 2
        for word, style in _VERDICTS.items() if judges else ():
            rule = {"type": "cell", "criteria": "==", "value": f'"{word}"'}
            rule |= {"format": self._format(style)}
            self.sheet.conditional_format(row, fits, row, fits, rule)

    def _table(self, grid: Grid) -> None:
        self.row = grid.header_row
        self.sheet.set_row(self.row - 1, 2 * _LINE_HEIGHT)
        for column, header in enumerate(self.headers, 1):
            self._cell(column, header, _HEADER | ({} if header in _WIDTHS_OF_TEXT else _RIGHT))
        styles = [self._style(header) for header in self.headers]
        for given, computed in zip(self.inputs, grid.of_terms(), strict=True):
            self.row += 1
            texts = ((str(given[h]), self.widths[self.headers.index(h)]) for h in _WIDTHS_OF_TEXT)
            self.sheet.set_row(self.row - 1, max(_height(*each) for each in texts))
            for column, header in enumerate(self.headers):
                value = given.get(header) if isinstance(header, Input) else computed[header]
                self._cell(column + 1, value, styles[column] | _RULED)
        self.sheet.set_row(self.row, _LINE_HEIGHT / 3)
        self.row = grid.total_row
        totals = grid.totals()
        for column, header in enumerate(self.headers):
            total = totals.get(header) if isinstance(header, Computed) else None
            self._cell(column + 1, total if column else TOTAL, styles[column] | _BOLD | {"top": 1})

    @property
    def _decimals(self) -> Style:
        return {"num_format": f"{0:.{min(ruler_of(self.finding).decimals + 1, 20)}f}"}

    def _style(self, header: Input | Computed) -> Style:
        if header in _WIDTHS_OF_TEXT:
            return {"text_wrap": True}
        if isinstance(header, Input):
            return _INPUT | _RIGHT
        if header in (Computed.WORST_SHARE, Computed.RSS_SHARE):
            return {"num_format": "0.0%"}
        if header is Computed.SQUARE:
            return {"num_format": "0.000E+00"}
        is_of_part = header in (Computed.MIDDLE, Computed.HALF_WIDTH)  # and so in the row's unit
        return {} if is_of_part else self._decimals

    def _width(self, header: Input | Computed) -> float:
        if not isinstance(header, Input):
            return 8 if header.endswith("%") else _FIGURE_WIDTH + 1.5
        if header not in _WIDTHS_OF_TEXT:
            return _WIDTHS.get(header, _FIGURE_WIDTH)
        least, most = _WIDTHS_OF_TEXT[header]
        return min(max(least, *(len(str(row[header])) + 1 for row in self.inputs)), most)

    def _remark(self, caption: Caption, text: str, style: Style) -> None:
        """Across the whole page."""
        top = style | {"valign": "top"}
        self._line([caption], top | _BOLD)
        index, last = self.row - 1, len(self.headers) - 1
        self.sheet.merge_range(index, 1, index, last, "", self._format(top))
        self._cell(2, text, top | {"text_wrap": True})
        self.sheet.set_row(index, _height(text, sum(self.widths[1:])))
