"""What the text of a cell says: its words, its unit and its numbers.

Whether "1,250" is large or small is decided once, for the whole table.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.notation import Quantity, parse_number, parse_quantity
from tolspec.tables.sheet import Value, quoted, shown

_SPELLED_OUT = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "ø": "", "σ": " sigma ", "∑": " sum ", "−": "-", "–": "-"}
)
_TOTALS = re.compile("^Σ|合[计計]|[总總総][计計和]|합계|총계|(?i:итого|всего|сумма)")
_GAPS = re.compile("^(?:[间間]隙|隙間|すきま|зазор)$|end ?float", re.IGNORECASE)
_BRACKETED = re.compile(r"[\[(]\s*(?:in\s+(?=\S))?([^\[\]()]{1,12}?)\s*[\])]")
UNIT_NAMES = (
    r"mm|cm|[uµμ]m|mü|microns?|(?:mi[ck]ro|milli)met(?:er|re)s?|inch(?:es)?|zoll|thou|mils?"
)
"""A pattern for the lengths whose names mean nothing else."""
_TRAILING = re.compile(
    rf"(?:^|(?:\s+in)?[\s_/,]+)({UNIT_NAMES}|deg|°)$|[\s_/,]+(in)\.?$", re.IGNORECASE
)
_OTHER_UNITS = re.compile(r"[pnuµμmkMG]?(?:[FHVANWsg]|Hz|Pa|Nm|[Oo]hm|Ω)|%")
UNIT_NOTE = re.compile(
    r"(?i)\b(?:(?:units?|einheit(?:en)?)(?:(?: are)? in)?"
    r"|(?:dimensions|dims|values|sizes|maße|masse|angaben)(?: (?:and|und|&) \w+)?(?: are)? in"
    r"|(tolerances?|deviations|toleranzen|abmaße|abmasse)(?: values)?(?: are)? in)"
    rf"\W+({UNIT_NAMES}|in(?! \w))\b"
)
"""Finds "All sizes in mm". Its groups are the word for tolerances, if any, and the unit."""


def any_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNIT_HEADERS = any_of("unit units uom einheit masseinheit unite unidad unita")


def words(text: str) -> list[str]:
    """Lower-case words and signs in plain letters. Other scripts drop out of bilingual text."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFC", text[:200]))
    latin = _TOTALS.sub(" total ", _GAPS.sub(" gap ", spaced)).casefold()
    spelled = unicodedata.normalize("NFKD", latin.translate(_SPELLED_OUT))
    plain = re.sub(r"\+ ?/? ?-|plus ?[-/]? ?minus", "±", re.sub("[\u0300-\u036f]", "", spelled))
    return re.findall(r"[a-z]+|\d+|[±+#%]|(?<![a-z\d])-|-(?![a-z\d])", plain)


def is_unit(text: str) -> bool:
    """Of the canonical form. Only common units count, since many a word names some rare one."""
    is_other = _OTHER_UNITS.fullmatch(text) or re.fullmatch("°[CF]|ppm|[mk]?bar|[JKT]", text)
    return units.is_length(text) or units.is_angle(text) or units.has_prefix(text) or bool(is_other)


def split_unit(header: str) -> tuple[str, str | None]:
    """A header without its unit, and the unit: "Bore [mm]", "bore_mm", "Maß in µm"."""
    if len(header) > 200:
        return header, None
    for match in _BRACKETED.finditer(header):
        unit = units.canonical(match[1].replace("Grad", "deg").lstrip("±+/- "))
        # "Bore (A)" names a station more often than amperes; "Current [A]" does not.
        is_other = _OTHER_UNITS.fullmatch(unit) and (
            len(unit) > 1 or match[0] in ("(%)", f"[{unit}]")
        )
        if units.is_length(unit) or units.is_angle(unit) or is_other:
            sign = match[1].rstrip(match[1].lstrip("±+/- "))
            return f"{header[: match.start()]}{sign}{header[match.end() :]}".strip(), unit
    if trailing := _TRAILING.search(header):
        return header[: trailing.start()], units.canonical(trailing[1] or trailing[2])
    return header, None


# Numbers

UNCALCULATED = "#UNCALCULATED"
CONDITIONAL = "#CONDITIONAL"

_FIGURES = re.compile(r"[\d.,]*\d")
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[ '’]\d{3})+(?![\d])")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"\d*([.,])\d+")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)", re.ASCII)
_NUMBER_LIKE = re.compile(
    r"[-+−–]? ?[.,]?\d[\d.,'’ ]*(?:[eE][-+]?\d+)?(?: ?(?:mm|[uµμ]m|in|\"|°))?"
)
_MONTHS = "jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = re.compile(
    rf"\d{{1,4}}([-./])\d\d?\1\d{{2,4}}(?:[ T].*)?|\d+:\d\d.*|\d\d?[-. ]+(?:{_MONTHS}).*"
    rf"|(?:{_MONTHS})[-. ]+\d+",
    re.IGNORECASE,
)
_ERROR = re.compile(r"#[A-ZÜ/0]{3,}[!?]?|#NV|#{3,}|Err:\d+")


@dataclass(frozen=True)
class Numbers:
    """How a table writes its numbers."""

    marks: frozenset[str]
    """The decimal marks in use."""
    has_thousands: bool
    """Whether the other mark is known to separate thousands."""
    fix: str

    def text(self, value: Value) -> str:
        """The cell with a decimal point in each of its numbers, ready for the notation's parser."""
        if isinstance(value, float):
            if not math.isfinite(value):
                raise InputError(f"{quoted(value)} is not a number")
            return shown(value)
        if (decimal := _DECIMAL.fullmatch(value.lstrip("-"))) and self.marks == {decimal[1]}:
            return value.replace(",", ".")  # Nearly every cell is, and needs none of what follows.
        _refuse_accidents(value)
        joined = _SPACED_THOUSANDS.sub(lambda match: re.sub(r"\D", "", match[0]), value)
        return _FIGURES.sub(lambda match: self._with_point(match[0]), joined)

    def measurement(self, cell: Value) -> Quantity:
        if isinstance(cell, float) and math.isfinite(cell):
            return Quantity(cell)
        text = self.text(cell)
        if len(text) < 99 and _PLAIN.fullmatch(text):
            return Quantity(float(text))
        if not re.match(r"[-+−– ]*\.?\d", text):
            fix = "enter its value or clear the cell"
            raise InputError(f"{quoted(cell)} is not a measurement", fix)
        if re.search(r"[^-+.\d]", text):
            return parse_quantity(text)
        return Quantity(parse_number(text))

    def _with_point(self, figures: str) -> str:
        if either := _EITHER.fullmatch(figures):
            whole = figures.replace(either[1], "")
            if self.marks == {either[1]} or (not self.marks and either[1] == "."):
                return figures.replace(",", ".")
            if self.has_thousands and len(self.marks) == 1:
                return whole
            if either[1] == "." and "." in self.marks:
                return figures
            raise InputError(
                f'"{figures}" is ambiguous: it could mean {int(whole) / 1000:g} or {whole}',
                self.fix,
            )
        if grouped := _GROUPED.fullmatch(figures):
            figures = figures.replace(grouped[1], "")
        return figures.replace(",", ".") if _DECIMAL.fullmatch(figures) else figures


def detect_numbers(cells: Iterable[Value], delimiter: str, fix: str) -> Numbers:
    """Learn the decimal mark from the numbers that can be read only one way."""
    marks, has_thousands = set(), False
    doubtful = set()
    for cell in cells:
        for figures in _FIGURES.findall(cell) if isinstance(cell, str) else ():
            if either := _EITHER.fullmatch(figures):
                doubtful.add(either[1])
            elif grouped := _GROUPED.fullmatch(figures):
                marks.add("." if grouped[1] == "," else ",")
                has_thousands = True
            elif decimal := _DECIMAL.fullmatch(figures):
                marks.add(decimal[1])
    # Spreadsheets use semicolons, and leave a comma unquoted, where it is the decimal mark.
    if not marks and doubtful == {","} and delimiter in (";", "\0"):
        marks.add(",")
    return Numbers(frozenset(marks), has_thousands, fix)


def looks_like_number(value: Value) -> bool:
    return isinstance(value, float) or bool(
        len(value) < 99 and _NUMBER_LIKE.fullmatch(value) and not _DATE.fullmatch(value)
    )


def is_error(value: Value) -> bool:
    return isinstance(value, str) and bool(_ERROR.fullmatch(value))


def _refuse_accidents(text: str) -> None:
    if text == UNCALCULATED or text.startswith("="):
        raise InputError(
            "this formula has not been calculated",
            "open the file in a spreadsheet program, recalculate it and save it",
        )
    if text == CONDITIONAL:
        raise InputError(
            "conditional formatting may change the unit that this cell shows",
            "clear that rule, and state the unit in the header or in the cell's own format",
        )
    if is_error(text):
        raise InputError(f"this cell holds the error {text}, not a number", "mend its formula")
    if _DATE.fullmatch(text):
        raise InputError(
            f"{quoted(text)} is a date or a time, not a number",
            "the spreadsheet may have converted it: format the cell as a number and type it again",
        )
