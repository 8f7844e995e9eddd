"""Finds the results that a sheet states for its stack: under the table, above it or beside it.

A figure is a result by its caption, which stands to its left or else over it. The caption and the
figure's column say what it measures, and how sure we are that it is a result at all: "Total" is,
while "Min gap" may as well be a requirement.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Flag, IntEnum, auto
from itertools import pairwise

from tolspec.spec.diagnostics import InputError
from tolspec.spec.notation import (
    Deviations,
    Quantity,
    Tolerance,
    parse_callout,
    parse_quantity,
    parse_tolerance,
)
from tolspec.tables.sheet import Cell, Value, reference, shown
from tolspec.tables.stack import vocabulary as terms
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.rows import BELOW, CLOSING, FOOTER, TEXT, TOTAL_ROW, part_lines
from tolspec.tables.stack.table import (
    SIZE_ROLES,
    TEXT_ROLES,
    TOLERANCE_ROLES,
    Cells,
    Column,
    Table,
    has_figure,
    is_zero,
)
from tolspec.tables.text import is_error, split_unit, words


class Measure(Flag):
    """What a figure may be."""

    MIDDLE = auto()
    SPREAD = auto()
    """A ± tolerance."""
    WIDTH = auto()
    """From the least to the greatest."""
    DEVIATION = auto()
    """From the nominal to one extreme."""
    EXTREME = auto()
    TOLERANCE = SPREAD | WIDTH | DEVIATION
    ANY = MIDDLE | SPREAD | WIDTH | EXTREME


class Certainty(IntEnum):
    """That a figure is a result of this stack."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


@dataclass(frozen=True)
class Figure:
    line: int
    index: int
    quantity: Quantity | None
    """None for a formula without a result."""
    measure: Measure
    certainty: Certainty
    words: frozenset[str]
    """Of its captions."""
    column: Column | None
    """The table's, if it stands in one."""

    @property
    def role(self) -> Role | None:
        return self.column.role if self.column else None

    @property
    def reference(self) -> str:
        return reference(self.line, self.index)


_MEASURES = {
    **dict.fromkeys((Role.NOMINAL, Role.SUBTRACTED, Role.MEAN), Measure.MIDDLE),
    Role.TOLERANCE: Measure.SPREAD,
    Role.BAND: Measure.SPREAD | Measure.WIDTH,
    **dict.fromkeys((Role.UPPER, Role.LOWER), Measure.SPREAD | Measure.DEVIATION | Measure.EXTREME),
    **dict.fromkeys((Role.MAX, Role.MIN), Measure.DEVIATION | Measure.EXTREME),
}
_ONE_SIDE = terms.EXTREME | terms.PLUS | terms.MINUS | {"upper", "lower"}
_QUALIFIERS = terms.MIDDLE | terms.EXTREME | terms.SPREAD | terms.FILLER
_KNOWN = terms.RESULT | terms.EXTENT | terms.FILLER
_PROCESS_ROLES = (Role.CP, Role.CPK, Role.SIGMA, Role.SIGMA_LEVEL, Role.DISTRIBUTION, Role.FIXED)
_LIMITS = frozenset(("limit", "limits"))  # of the stack, or those that it must keep
_LONGEST_CAPTION = 8


def stated_results(
    cells: Cells, kinds: dict[int, str], is_alone: bool, options: Options
) -> Iterator[Figure]:
    """`is_alone` tells that the sheet has no other stack, whose results these might be."""
    table = cells.table
    parts = part_lines(kinds)
    own = _own_columns(table, parts)
    for line, row in table.sheet.rows.items():
        if line in options.skip:
            continue
        kind = kinds.get(line, "")
        is_subtotal = kind == TOTAL_ROW and parts[0] < line < parts[-1]
        is_result = kind in (TOTAL_ROW, CLOSING, BELOW, FOOTER, TEXT) and not is_subtotal
        inside = own if kind or line == table.header else range(0)
        seen = {n: cell for n, cell in row.items() if (is_result if n in inside else is_alone)}
        for index, cell, captions in _captioned(seen, inside):
            own_kind = kind if index in inside else ""
            yield from _figures(cells, (line, index), cell, captions, own_kind)


def _own_columns(table: Table, parts: list[int]) -> range:
    """Those that were read, and the ones next to them that have something to say of the parts."""
    read = [column.index for column in table.columns if column.role != Role.IGNORE]
    filled = {
        column.index
        for column in table.columns
        if column.header and sum(column.index in table.sheet.rows[line] for line in parts) > 1
    }
    first, last = min(read), max(read)
    while last + 1 in filled:
        last += 1
    while first - 1 in filled:
        first -= 1
    return range(first, last + 1)


@dataclass(frozen=True)
class _Captions:
    """What stands to the left of a figure."""

    main: frozenset[str] | None = None
    nearest: frozenset[str] = frozenset()
    """A word such as Min or ± that holds for the next figure only."""
    is_first: bool = True
    is_followed: bool = False
    """By another figure under the same caption."""


def _captioned(row: dict[int, Value], inside: range) -> Iterator[tuple[int, Value, _Captions]]:
    """The figures of a row. Inside the table, all of a row's words make up its caption."""
    pieces = [(n, *piece) for n, cell in row.items() for piece in _captions_and_figures(cell)]
    captions, start = _Captions(), 0
    for (index, text, figure), (_, following, _) in pairwise([*pieces, (0, "end", "")]):
        found = _words(text)
        if text and captions.main is not None and found <= _QUALIFIERS:
            captions = replace(captions, nearest=found)
        elif text:
            goes_on = captions.main and start in inside and index in inside
            captions = _Captions(found.union(captions.main or ()) if goes_on else found)
            start = index
        if figure != "":
            yield index, figure, replace(captions, is_followed=following in ("", "±"))
            captions = _Captions(captions.main, is_first=False)


def _figures(
    cells: Cells, at: Cell, cell: Value, captions: _Captions, kind: str
) -> Iterator[Figure]:
    """The results in a cell, if any. `kind` is that of its row, and empty outside the table."""
    table = cells.table
    column = next((c for c in table.columns if c.index == at[1]), None) if kind else None
    if column and captions.main and (column.role in TEXT_ROLES or "±" in captions.nearest):
        column = None  # The figure follows its caption, wherever that put it.
    if not kind:
        above = _words_above(table, *at, is_caption=captions.main is None)
        captions = replace(captions, nearest=captions.nearest | above)
    said = captions.nearest.union(captions.main or ())
    if certainty := _certainty(table, said, kind, column):
        has_value = not (column and _is_uncalculated(table, at[0]))
        for quantity, written in _quantities(cells, at, cell):
            measure = written or _measure(said, captions, column)
            yield Figure(*at, quantity if has_value else None, measure, certainty, said, column)


def _is_uncalculated(table: Table, line: int) -> bool:
    """A stack may total 0, but not 0 ±0: those are a template's formulas, never worked out."""
    tolerances = table.cells([line], *TOLERANCE_ROLES)
    is_stated = 0 < len(tolerances) == len(table.having(*TOLERANCE_ROLES))
    return is_stated and all(map(is_zero, table.cells([line], *SIZE_ROLES)))


def _words(text: str) -> frozenset[str]:
    rest, unit = split_unit(text)
    found = frozenset(word for word in words(rest) if not word.isdigit())
    return found | {"%"} if unit == "%" else found


def _words_above(table: Table, line: int, index: int, is_caption: bool) -> frozenset[str]:
    """The caption over a figure; or, if it has one beside it, the header of its block."""
    for above in range(line - 1, line - (2 if is_caption else 5), -1):
        cell = table.sheet.rows.get(above, {}).get(index, "")
        if cell != "" and not has_figure(cell):
            found = _words(shown(cell))
            is_ours = above == table.header and any(
                column.index == index and column.role != Role.IGNORE for column in table.columns
            )
            is_header = found <= _QUALIFIERS | terms.NO_RESULT
            return found if (is_caption or is_header) and not is_ours else frozenset()
    return frozenset()


def _certainty(table: Table, said: frozenset[str], kind: str, column: Column | None) -> Certainty:
    if said & (terms.WORST_CASE | terms.STATISTICAL):
        said -= _LIMITS
    if said & (terms.NO_RESULT - _LIMITS) or len(said) > _LONGEST_CAPTION:
        return Certainty.NONE
    is_closing = kind in (TOTAL_ROW, CLOSING)
    is_named = bool(said & (terms.TOTAL | terms.GAP | terms.OVERALL - {"assembly"}))
    is_bare = bool(said & (terms.STATISTIC | terms.SPREAD)) and said <= _KNOWN
    if not (is_closing or is_named or kind == FOOTER or is_bare):
        return Certainty.NONE
    if column and column.role not in SIZE_ROLES:
        is_size = column.words & (terms.SPREAD | terms.NOMINAL_RANKS[0] | {"signed"})
        is_square = re.search(r"²|\^|%|sq|quadrat", column.header.lower())
        if column.role != Role.IGNORE or column.chosen or is_square:
            return Certainty.NONE
        return Certainty.LIKELY if is_size else Certainty.POSSIBLE
    # A statistical result may rest on any of many formulas, unless it is the plain RSS.
    if said & (terms.STATISTICAL | {"sigma", "std"}):
        is_plain = "rss" in said and said <= _KNOWN - {"sigma", "std", "equivalent"}
        has_processes = table.having(*_PROCESS_ROLES)
        return Certainty.SURE if is_plain and not has_processes else Certainty.LIKELY
    if said & _LIMITS:
        return Certainty.LIKELY
    if said == {"total", "parts"}:
        return Certainty.POSSIBLE  # It may be their number.
    if said & terms.TOTAL and (is_closing or said <= _KNOWN):
        return Certainty.SURE
    return Certainty.SURE if is_closing and not said & terms.EXTREME else Certainty.LIKELY


def _measure(said: frozenset[str], captions: _Captions, column: Column | None) -> Measure:
    """By the nearest words that tell, or else by the figure's column or its place in the row."""
    in_column = _MEASURES.get(column.role, Measure.ANY) if column else Measure.ANY
    either_side = in_column & Measure.DEVIATION
    for found in (captions.nearest, said if captions.is_first else frozenset()):
        if found & terms.SPREAD or (found & {"sigma", "std"} and not found & terms.STATISTICAL):
            if found & _ONE_SIDE:
                return Measure.TOLERANCE
            is_whole = "±" not in found and (in_column != Measure.SPREAD or "range" in found)
            return Measure.SPREAD | either_side | (Measure.WIDTH if is_whole else Measure.SPREAD)
        if found & (terms.EXTREME | {"upper", "lower"}):
            return Measure.EXTREME | Measure.DEVIATION
        if found & terms.MIDDLE and in_column & Measure.MIDDLE:
            return Measure.MIDDLE
    leads = captions.is_first and captions.is_followed and bool(in_column & Measure.MIDDLE)
    if said & (terms.WORST_CASE | terms.STATISTICAL | terms.EXTREME):
        return Measure.MIDDLE | Measure.EXTREME if leads else Measure.ANY | either_side
    if column is None and leads:
        return Measure.MIDDLE | Measure.EXTREME
    is_the_gap = column is None and captions.is_first and said & terms.GAP
    return Measure.MIDDLE if is_the_gap else in_column


def _quantities(
    cells: Cells, at: Cell, cell: Value
) -> list[tuple[Quantity | None, Measure | None]]:
    """The numbers in a cell, each with its measure if the way it is written tells."""
    if is_error(cell):
        return [(None, None)]
    found: list[tuple[Quantity, Measure | None]] = []
    tolerance: Tolerance | None = None
    with suppress(InputError):  # A date or a remark.
        pieces = _RANGE.split(cell) if isinstance(cell, str) else [cell]
        text, *ends = map(cells.numbers.text, pieces)
        if ends:
            found = [(parse_quantity(end), Measure.EXTREME) for end in (text, *ends)]
        elif re.match(r"±|\+/?-|[-+]?[\d.]+ ?/", text):
            tolerance = parse_tolerance(text)
        else:
            callout = parse_callout(text)
            found, tolerance = [(callout.nominal, None)], callout.tolerance
        if isinstance(tolerance, Deviations):
            if tolerance.upper.value == -tolerance.lower.value:
                found.append((tolerance.upper, Measure.SPREAD))
            else:
                found += [(each, Measure.DEVIATION) for each in (tolerance.upper, tolerance.lower)]
    unit = cells.table.sheet.marks.units.get(at)
    return [(Quantity(q.value, q.unit or unit), each) for q, each in found if q.unit != "%"]


# A cell of words, such as "Result: gap = 0.5 ±0.6", as captions and figures

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_AMOUNT = rf'{_NUMBER}(?: ?(?:mm|[µμu]m|inch|in(?! [a-z])|")(?!\w))?'
_TOLERANCE = (
    rf"(?:± ?|\+ ?/? ?[-−] ?){_AMOUNT}|[-+−]?{_AMOUNT} ?/ ?[-+−]{_AMOUNT}|\+{_AMOUNT} ?/ ?0"
)
_RANGE_WORD = r" ?(?:to|bis|\.{2,3}|…) ?"
_RANGE = re.compile(rf'(?<=[\dmn"]){_RANGE_WORD}(?=[-+−]?[\d.])')
# Not a piece of a name, a date or a sum, nor a percentage, a temperature or a number of sigmas.
_FIGURE = re.compile(
    rf"(?<![\w.±/+−-])(?>{_TOLERANCE}"
    rf"|[-+−]?{_AMOUNT}(?:{_RANGE_WORD}[-+−]?{_AMOUNT}| ?(?:{_TOLERANCE}))?)"
    r"(?!\w|[.,]\d| ?[-+−*×/] ?\d| ?(?:[%°σ]|sigma))"
)
_ONE_CAPTION = re.compile(r"([^\d=:]{2,60})[=:] ?(.+)")
_CLAUSE_END = re.compile(r"[:;,.] | [-–—] ")
_AFTERWORD = re.compile(r" ?\([^\d()]*\)|[^\d,;]*(?=[,;]|$)")
_VERBS = re.compile(r"(?i)\b(?:is|are|equals|ist|beträgt)\b")
_NAMING = terms.TOTAL | terms.GAP | terms.STATISTIC | terms.SPREAD
_LONGEST_PROSE = 300


def _captions_and_figures(cell: Value) -> list[tuple[str, Value]]:
    """Either of a pair may be empty."""
    text = shown(cell)
    is_figure = has_figure(cell) and not re.match(r"\d ?(?:σ|sigma)", text)
    if is_figure and (not isinstance(cell, str) or _NAMING.isdisjoint(words(text))):
        return [("", cell)]
    if found := list(_in_prose(text[:_LONGEST_PROSE])):
        return found
    if is_figure:
        return [("", cell)]
    whole = _ONE_CAPTION.fullmatch(text)
    return [(whole[1], whole[2]) if whole and has_figure(whole[2]) else (text, "")]


def _in_prose(text: str) -> Iterator[tuple[str, Value]]:
    """A caption is what leads up to a figure, and what follows it, as in "0.5 ±0.2 (RSS)"."""
    start = 0
    for figure in _FIGURE.finditer(text):
        lead = _VERBS.sub("=", text[start : figure.start()])
        follows = _AFTERWORD.match(text, figure.end())
        after = follows[0] if follows else ""
        is_count = figure[0].isdigit() and text[figure.end() :].lstrip()[:1].isalpha()
        if not is_count and _is_stated(lead, figure[0], after):
            yield f"{_caption(lead)} {after}".strip(), figure[0]
            start = figure.end() + len(after)


def _is_stated(lead: str, figure: str, after: str) -> bool:
    """Whether the figure is given as a value, unlike the 2 of "Gap 2"."""
    is_set = lead.rstrip().endswith(("=", ":", "≈"))
    if figure.isdigit():
        return is_set
    if re.search(_TOLERANCE, figure) or not words(lead):
        return is_set or not _NAMING.isdisjoint(words(f"{_caption(lead)} {after}"))
    is_next = re.search(r"\w[ (]*$", lead) and not _NAMING.isdisjoint(words(lead)[-2:])
    return is_set or bool(is_next)


def _caption(lead: str) -> str:
    """Of a title before the clause that names the figure, only words such as Required count."""
    *earlier, last = _CLAUSE_END.split(lead.strip(" :;,="))
    if _NAMING.isdisjoint(words(last)):
        return " ".join((*earlier, last))
    return " ".join((*(word for word in words(" ".join(earlier)) if word in _NAMING), last))
