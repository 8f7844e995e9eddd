"""The units that a sheet states: in a header, in a row under it, or in a note around the table."""

import re
from collections.abc import Iterator
from dataclasses import replace

from tolspec.spec import units
from tolspec.tables.sheet import Row, quoted, shown
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.table import LENGTH_ROLES, SIZE_ROLES, Column, Table, has_figure
from tolspec.tables.stack.vocabulary import role_of
from tolspec.tables.text import UNIT_NAMES, UNIT_NOTE, split_unit

_DEVIATIONS = (Role.TOLERANCE, Role.BAND, Role.UPPER, Role.LOWER)
_THOUSANDTHS = re.compile(
    r"(?i)(?<![\w.,±])(?:[x×] ?)?(?:1 ?/ ?1000|0?[.,]001|thousandths(?: of an?)?|tausendstel) ?"
    r"(?:(mm|millimet\w+)\b|(?:in|inch|inches|zoll)\b|[\"″])"
)
_UNIT = re.compile(
    rf"(?i)(?<![^\W_])({UNIT_NAMES})(?![^\W_]|.std|.spec)"
    r"|(?<!\d)(?<!\d )(%|\bpercent|\bprozent|\bpct\b)"
)
_OTHER_SCALE = re.compile(
    r"(?i)(?:[x×*] ?|(?<![\w.,±]))0?[.,]0*1\b|(?:\b1 ?/|[x×*/]) ?10+(?!\d)|\b10 ?[\^⁻-]\S*|\de-\d+"
    r"|\b10+ths?\b|‰|[µμ]\w*|\b(?:mi[ck]ro|milli(?!ng)|nano|ppm|promil|permil|[cn]m\b|uin|m[uy]\b|tenth"
    r"|hundredth|thousand|zehntel|hundertstel|tausendstel)\w*|[\"″]$|/ ?in\b|\bin ?/"
)
_MU = re.compile(r"(?<!\w)[µμ](?!\w)")
_SQUARE_BRACKETS = re.compile(r"\[([^\W\d]{1,6})\]")
_OPENING = re.compile(
    r"(?i)(?:\W|\d|notes?|hinweis|anmerkung|alle?|linear|unless otherwise (?:specified|stated))*"
)


def with_units(table: Table) -> Table:
    """Each column of sizes with its unit, and with whatever looks like one and cannot be read."""
    noted = {unit for _, unit in _notes(table, of_tolerances=True)}
    of_tolerances = noted.pop() if len(noted) == 1 else None
    has_unit_row = table.lines and not any(
        map(has_figure, table.cells(table.lines[:1], *SIZE_ROLES))
    )

    def completed(column: Column) -> Column:
        below = table.sheet.text(table.lines[0], column.index) if has_unit_row else ""
        text = f"{column.header} {below}".strip()[:200]
        is_deviation = column.role in _DEVIATIONS
        if is_deviation:  # Over a nominal, "0.001 in" may be its resolution and µ its symbol.
            text = _THOUSANDTHS.sub(lambda match: "µm" if match[1] else "thou", _MU.sub("µm", text))
        elif _MU.search(text) and column.role != Role.SIGMA:
            unit, unread = _unit_in_header(_MU.sub("", text))
            is_plain = unit or column.role == Role.MEAN
            return replace(column, unit=unit, unread=unread or ("" if is_plain else "µ"))
        unit, unread = _unit_in_header(text)
        unit = unit or column.unit or (of_tolerances if is_deviation else None)
        return replace(column, unit=unit, unread=unread)

    columns = (completed(c) if c.role in LENGTH_ROLES else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _unit_in_header(header: str) -> tuple[str | None, str]:
    rest, unit = split_unit(header)
    named = {units.canonical(name) or "%" for name, _ in _UNIT.findall(rest)}
    found = sorted(named | {unit} if unit else named)
    if len(found) > 1:
        return unit, " and ".join(found)
    rest = _UNIT.sub("", rest)
    unread = _OTHER_SCALE.findall(rest) or [
        word for word in _SQUARE_BRACKETS.findall(rest) if not role_of(word) and word != unit
    ]
    return next(iter(found), None), next(iter(unread), "")


def unit_in_notes(
    table: Table, lines: list[int], asked: str | None, options: Options
) -> tuple[str | None, list[str]]:
    """The unit from a title or else a footnote, and remarks on it. `lines` are the parts."""
    if any(column.unit for column in table.having(Role.NOMINAL)):
        return None, []
    notes = {n: unit for n, unit in _notes(table, of_tolerances=False) if n not in options.skip}
    titles = {n: unit for n, unit in notes.items() if n < lines[0]}
    sizes = [column.index for column in table.having(*SIZE_ROLES)]
    above = (n for n, row in table.sheet.rows.items() if n < table.header and _holds(row, sizes))
    start = max(above, default=0)  # Titles above another table hold only if ours has none.
    titles = {n: unit for n, unit in titles.items() if n > start} or titles
    stated = set((titles or notes).values())
    unit = stated.pop() if len(stated) == 1 else None
    is_last = table.end > max(table.sheet.rows)
    for line, other in notes.items():
        # It may hold for only the rows under it, for the next table, or for something it names.
        is_footnote = is_last and _is_plain(" ".join(map(shown, table.sheet.rows[line].values())))
        is_open = lines[0] < line < lines[-1] or (line > lines[-1] and not (is_footnote or titles))
        if is_open and other != ((titles and unit) or asked) and not table.column(Role.UNIT):
            message = "cannot tell which rows this note on units is about"
            fix = f'state the unit in a header, "Nominal [{other}]", or add --skip {line}'
            raise table.refusal(line, None, message, fix)
    return unit, [
        f"Row {line} states the unit {quoted(other)}{'' if other == unit else ', unused'}."
        for line, other in notes.items()
        if {other} != {asked, unit or asked}
    ]


def _holds(row: Row, columns: list[int]) -> bool:
    return any(has_figure(row.get(n)) for n in columns)


def _is_plain(note: str) -> bool:
    """True of "Note: all sizes in mm", but not of "Catalogue sizes in inches were converted"."""
    match = UNIT_NOTE.search(note)
    return bool(match and _OPENING.fullmatch(note[: match.start()]))


def _notes(table: Table, of_tolerances: bool) -> Iterator[tuple[int, str]]:
    """As in "Units: mm", "All dimensions in inches", "Gearbox (mm)" or "Tolerances in µm"."""
    sizes = [column.index for column in table.having(*SIZE_ROLES)]
    for line, row in table.sheet.rows.items():
        if line >= table.end:
            break
        is_part = line > table.header and _holds(row, sizes)
        if is_part or line == table.header:
            continue
        text = " ".join(map(shown, row.values()))
        for subject, unit in UNIT_NOTE.findall(text):
            if bool(subject) == of_tolerances:
                yield line, units.canonical(unit)
        if line < table.header and len(row) == 1 and re.fullmatch(r"\D*[)\]]", text):
            unit = split_unit(text)[1]
            if unit in ("mm", "um", "in", "mil", "ft") and not of_tolerances:
                yield line, unit
