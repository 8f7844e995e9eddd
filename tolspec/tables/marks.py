"""What a workbook shows beyond the values that calamine gives.

Calamine gives an error such as #REF! as an empty cell, a formula that was never calculated as empty
or 0, 5 % as 0.05, 60 µm as 60 and +0.1/-0 as 0.1. Each would be a silently wrong number, so we look
them up in the file, along with what is hidden, struck through or merged.
"""

import operator
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain, product
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from tolspec.spec import units
from tolspec.tables.sheet import MOST_CELLS, Cell, Marks, Value, position, shown
from tolspec.tables.text import CONDITIONAL, UNCALCULATED, is_unit

_ERROR = "#ERROR"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # Those of Excel's own that matter here.
_Tag = tuple[str, dict[str, str]]
_CHUNK = 1 << 16
_TRUE = ("1", "true")
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|[eE][-+]|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<>|[<>]?=|[<>]) ?(-?\d*\.?\d+)\]")
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, "=": operator.eq,
    ">": operator.gt, ">=": operator.ge, "<>": operator.ne,
}  # fmt: skip
_SIGN = re.compile(r"[-+−–±]|(?<![^\W\d])[A-Za-z]{1,2}\d{1,2}\W*$")  # or a class, such as H7


@dataclass(frozen=True)
class Display:
    """What a number format writes around a number."""

    before: str = ""
    after: str = ""
    is_percent: bool = False
    divisor: float = 1
    """A format may show thousands."""

    @cached_property
    def unit(self) -> str | None:
        if factor := re.search(r"\b1/10+ ?(?:mm|in)", f"{self.before} {self.after}"):
            return f"({factor[0]})"  # No unit of ours, so the cell is refused rather than misread.
        unit = units.canonical(re.split(r"\d", self.after)[-1].strip(" []()$"))
        return unit if is_unit(unit) else None

    @cached_property
    def signs(self) -> list[str]:
        return _SIGN.findall(f"{self.before}0 {self.after}")


def display_of(code: str, value: float) -> Display:
    """From an Excel format, which has a section for each sign or for each of its conditions."""
    sections = _sections(code)
    by_sign = [(">=", 0.0)] if len(sections) < 3 else [(">", 0.0), ("<", 0.0)]
    tests = (condition or usual for (condition, _), usual in zip(sections, by_sign, strict=False))
    holding = (at for at, (sign, bound) in enumerate(tests) if _COMPARISONS[sign](value, bound))
    chosen = sections[next(holding, min(len(sections), 3) - 1)][1]
    has_conditions = any(condition for condition, _ in sections)
    return chosen if has_conditions else _with_unit(chosen, sections[0][1].unit)


def _with_unit(display: Display, of_positive_numbers: str | None) -> Display:
    """A format that names its unit only for positive numbers still means it for the others."""
    if display.unit or not of_positive_numbers:
        return display
    return replace(display, after=f"{display.after} {of_positive_numbers}")


@lru_cache(maxsize=256)
def _sections(code: str) -> list[tuple[tuple[str, float] | None, Display]]:
    split: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            split.append([])
        else:
            split[-1].append(token)
    sections: list[tuple[tuple[str, float] | None, Display]] = []
    for tokens in (each for each in split if "@" not in each):
        match = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        sections.append(((match[1], float(match[2])) if match else None, _display(tokens)))
    return sections or [(None, Display())]


def _display(tokens: list[str]) -> Display:
    """A percent sign scales the number unless it is quoted; so does a comma that ends it."""
    digits = [at for at, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]
    if not digits:
        return Display()
    before, after = tokens[: digits[0]], tokens[digits[-1] + 1 :]
    commas = next((at for at, token in enumerate(after) if token != ","), len(after))
    texts = ("".join(map(_literal, each)).strip(" .") for each in (before, after[commas:]))
    return Display(next(texts), next(texts), "%" in tokens, 1000.0 ** min(commas, 9))


def _literal(token: str) -> str:
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    if token[0] in "[_*":
        return ""
    return token[1:] if token[0] == "\\" else token.strip('"')


@dataclass
class Page:
    """One sheet's cells, while the marks are put on them."""

    rows: dict[int, dict[int, Value]]
    marks: Marks = field(default_factory=Marks)

    def number(self, at: Cell) -> float | None:
        value = self.rows.get(at[0], {}).get(at[1])
        return value if isinstance(value, float) else None

    def write(self, at: Cell, value: Value) -> None:
        self.rows.setdefault(at[0], {})[at[1]] = value

    def apply_format(self, at: Cell, code: str, is_struck: bool) -> None:
        if is_struck:
            self.marks.struck.add(at)
        if code and (value := self.number(at)) is not None:
            self.show(at, value, display_of(code, value))

    def show(self, at: Cell, value: float, display: Display) -> None:
        if display.is_percent:
            value *= 100
            self.write(at, f"{shown(value)}%")
        elif display.unit:
            value /= display.divisor
            self.write(at, value)
            self.marks.units[at] = display.unit
        if display.signs and not (value < 0 and display.signs in (["-"], ["−"], ["–"])):
            own = "-" if value < 0 and not re.search("[-−–]", display.before) else ""
            after = display.after if display.after.startswith("/") else f" {display.after}"
            self.marks.signed[at] = f"{own}{display.before}{shown(abs(value))}{after}".strip()


def mark_xls(pages: Mapping[str, Page], found: Mapping[str, Any]) -> None:
    """From what `workbook_child` found with xlrd."""
    for title, sheet in found.items():
        page = pages[title]
        page.marks.hidden.update(sheet["hidden"])
        page.marks.merged.extend(map(tuple, sheet["merged"]))
        for row, column, code, is_struck, is_error in sheet["cells"]:
            page.apply_format((row, column), code, is_struck)
            if is_error:
                page.write((row, column), _ERROR)


@dataclass
class _Styles:
    of_cells: dict[str, tuple[str, bool]] = field(default_factory=dict)
    """The number format of each, and whether it strikes through."""
    of_rules: list[str] = field(default_factory=list)
    """The number format that each rule of conditional formatting sets."""


def mark_xlsx(pages: Mapping[str, Page], archive: ZipFile) -> None:
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    targets = {
        attributes["Id"]: "xl/" + attributes["Target"].lower().lstrip("/").removeprefix("xl/")
        for tag, attributes in _tags(archive, parts["xl/_rels/workbook.xml.rels"])
        if tag == "Relationship"
    }
    sheets, is_stale = {}, False
    for tag, attributes in _tags(archive, parts["xl/workbook.xml"]):
        if tag == "sheet" and attributes["name"] in pages:
            sheets[attributes["name"]] = parts[targets[attributes["id"]]]
        # Programs that cannot calculate store 0 for each formula and ask Excel to do it.
        is_stale |= attributes.get("fullCalcOnLoad") in _TRUE
    styles = _styles(_tags(archive, parts.get("xl/styles.xml", "")))
    for title, part in sheets.items():
        _mark_xlsx_sheet(pages[title], _tags(archive, part), styles, is_stale)


def _styles(tags: Iterator[_Tag]) -> _Styles:
    styles, codes, fonts, struck, within = _Styles(), dict(_BUILT_IN_FORMATS), 0, set(), ""
    for tag, attributes in tags:
        if tag in ("fonts", "cellStyleXfs", "cellXfs", "dxfs"):
            within = tag
        elif tag == "dxf":
            styles.of_rules.append("")
        elif tag == "numFmt" and within == "dxfs":
            styles.of_rules[-1] = attributes.get("formatCode", "")
        elif tag == "numFmt":
            codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
        elif tag == "/font":
            fonts += 1
        elif tag == "strike" and attributes.get("val", "1") in _TRUE:
            struck.add(str(fonts))
        elif tag == "xf" and within == "cellXfs":
            code = codes.get(attributes.get("numFmtId", ""), "")
            styles.of_cells[str(len(styles.of_cells))] = code, attributes.get("fontId") in struck
    return styles


def _mark_xlsx_sheet(page: Page, tags: Iterator[_Tag], styles: _Styles, is_stale: bool) -> None:
    row, column, ranges = 0, 0, ""
    cell: dict[str, str] = {}
    for tag, attributes in tags:
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
            if attributes.get("hidden") in _TRUE:
                page.marks.hidden.add(row)
        elif tag == "c":
            cell = attributes
            row, column = position(cell["r"]) if "r" in cell else (row, column + 1)
        elif tag in ("/v", "/f", "/t"):
            cell[tag] = attributes["text"]
        elif tag == "/c":
            _mark_xlsx_cell(page, (row, column), cell, styles, is_stale)
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, _) = map(position, attributes["ref"].split(":"))
            page.marks.merged.append((left, top, bottom))
        elif tag == "conditionalFormatting":
            ranges = attributes.get("sqref", "")
        elif tag == "cfRule" and int(attributes.get("dxfId", 1 << 30)) < len(styles.of_rules):
            _mark_conditional(page, ranges, styles.of_rules[int(attributes["dxfId"])])


def _mark_xlsx_cell(
    page: Page, at: Cell, cell: dict[str, str], styles: _Styles, is_stale: bool
) -> None:
    stored = cell.get("/v", cell.get("/t", ""))
    if cell.get("t") == "e":
        page.write(at, stored if stored.startswith("#") else _ERROR)
    elif "/f" in cell and cell.get("t") != "str" and (not stored or (is_stale and stored == "0")):
        page.write(at, UNCALCULATED)
    elif stored:
        page.apply_format(at, *styles.of_cells.get(cell.get("s", "0"), ("", False)))


def _mark_conditional(page: Page, ranges: str, code: str) -> None:
    """Only the spreadsheet can tell where a rule holds, so a unit that it sets is in doubt."""
    if not any(display.unit or display.is_percent for _, display in _sections(code)):
        return
    for corners in (each.split(":") for each in ranges.split()):
        (top, left), (bottom, right) = position(corners[0]), position(corners[-1])
        for line, row in page.rows.items():
            for n in (n for n in row if top <= line <= bottom and left <= n <= right):
                row[n] = CONDITIONAL if isinstance(row[n], float) else row[n]


def mark_ods(pages: Mapping[str, Page], archive: ZipFile) -> None:
    """An ods file keeps the text that each cell shows, so its formats need not be read."""
    displays: dict[str, list[tuple[Page, Cell, float, Display]]] = defaultdict(list)
    for page, at, cell in _ods_cells(pages, archive):
        kind = cell.get("value-type")
        if kind in ("error", None):
            page.write(at, _ERROR if kind else UNCALCULATED)
        elif (value := page.number(at)) is not None:
            display = _display_in(cell.get("text", ""), value, float(cell["divisor"]))
            display = replace(display, is_percent=True) if kind == "percentage" else display
            if "style-name" in cell:
                displays[cell["style-name"]].append((page, at, value, display))
            else:
                page.show(at, value, display)
        if (span := int(cell.get("number-rows-spanned", 1))) > 1:
            page.marks.merged.append((at[1], at[0], at[0] + span - 1))
    for alike in displays.values():
        unit, *others = {display.unit for *_, value, display in alike if value > 0} or {None}
        for page, at, value, display in alike:
            page.show(at, value, _with_unit(display, None if others else unit))


def _ods_cells(
    pages: Mapping[str, Page], archive: ZipFile
) -> Iterator[tuple[Page, Cell, dict[str, str]]]:
    """Each filled cell with its attributes. Marks what is hidden or struck through on the way."""
    page, filled, style, struck, divisor = Page({}), 0, "", set(), "1"
    rows = columns = range(1, 1)
    row: dict[str, str] = {}
    cell: dict[str, str] = {}
    for tag, attributes in chain(_tags(archive, "styles.xml"), _tags(archive, "content.xml")):
        divisor = attributes.get("display-factor", divisor)
        if tag == "style":
            style = attributes.get("name", "")
        elif attributes.get("text-line-through-style", "none") != "none":
            struck.add(style)
        elif tag == "table":
            page, rows = pages.get(attributes.get("name", ""), Page({})), range(1, 1)
        elif tag == "table-row":
            row, columns = attributes, range(1, 1)
            rows = range(rows.stop, rows.stop + int(row.get("number-rows-repeated", 1)))
        elif tag in ("table-cell", "covered-table-cell"):
            cell, repeats = attributes, int(attributes.get("number-columns-repeated", 1))
            columns = range(columns.stop, columns.stop + repeats)
        elif tag == "/p":
            cell["text"] = attributes["text"]
        elif tag.endswith("table-cell") and cell.keys() & {"value-type", "formula"}:
            filled += (rows.stop - rows.start) * (columns.stop - columns.start)
            if filled > 2 * MOST_CELLS:
                raise ValueError("too many repeated cells")
            cell["divisor"] = divisor
            page.marks.hidden.update(rows if row.get("visibility", "visible") != "visible" else ())
            page.marks.struck.update(
                product(rows, columns) if cell.get("style-name") in struck else ()
            )
            yield from ((page, at, cell) for at in product(rows, columns))


@lru_cache(maxsize=4096)
def _display_in(text: str, value: float, divisor: float) -> Display:
    """What stands around the number in a cell's text, which may hold other figures too."""
    readings = [
        (abs(size * scale - abs(value)), -scale, match.start(), match.end())
        for match in re.finditer(r"\d+(?:[.,'’\s]\d+)*(?:E[-+]\d+)?", text[:100])
        for size in _sizes(match[0])
        for scale in (1, divisor)
    ]
    _, scale, start, end = min(readings, default=(0, -1, 0, len(text)))
    return Display(text[:start].strip(" ."), text[end:].strip(), divisor=-scale)


def _sizes(figures: str) -> tuple[float, float]:
    """With the last mark as the decimal one, and with every mark parting thousands."""
    number, _, exponent = figures.partition("E")
    *whole, last = re.split(r"\D", number)
    grouped = "".join(whole) + last
    decimal = f"{''.join(whole)}.{last}" if whole else last
    return float(f"{decimal}e{exponent or 0}"), float(grouped)


def _tags(archive: ZipFile, part: str) -> Iterator[_Tag]:
    """Opening tags with their attributes, and closing tags ("/c") with their `text`."""
    if part not in archive.namelist():
        return
    tags: list[_Tag] = []
    text: list[str] = []

    def opened(tag: str, attributes: dict[str, str]) -> None:
        tags.append((_local(tag), {_local(key): value for key, value in attributes.items()}))
        if _local(tag) not in ("s", "span"):  # These stand inside the text of an ods cell.
            text.clear()

    def refuse_entities(*_: object) -> None:
        raise ValueError("a workbook has no document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = opened
    parser.EndElementHandler = lambda tag: tags.append(("/" + _local(tag), {"text": "".join(text)}))
    parser.CharacterDataHandler = lambda data: None if text[8:] else text.append(data)
    parser.StartDoctypeDeclHandler = refuse_entities
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            parser.Parse(chunk)
            yield from tags
            tags.clear()


def _local(name: str) -> str:
    return name.rpartition(":")[2]
