"""Reads the rows of a stack as parts: each with its name, size, direction and process."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError
from tolspec.spec.notation import FitClass, GeneralClass
from tolspec.tables.sheet import MOST_MISTAKES, shown
from tolspec.tables.stack.options import Negatives, Options, Role
from tolspec.tables.stack.sizes import Pair, Size, SizeReader, Zone
from tolspec.tables.stack.stated_units import unit_in_notes
from tolspec.tables.stack.table import NOMINAL_ROLES, TOLERANCE_ROLES, Cells, Table, has_figure
from tolspec.tables.stack.vocabulary import direction_of

Keys = dict[str, float | str]
"""Keys of a dimension. Text is already in the spec's notation."""

_LONGEST_NAME = 40
_FINER_UNITS = {("um", "mm"), ("nm", "mm"), ("nm", "um"), ("mil", "in")}
_GERMAN = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss"}
)


@dataclass(frozen=True)
class Part:
    line: int
    name: str
    label: str
    note: str
    size: Size
    sensitivity: float
    """A pure number if the size converts to the gap's unit, and else in that unit per its own."""
    count: int
    process: Keys

    def conversion(self, unit: str) -> float | None:
        """From the unit of its size, if that is of the same kind."""
        try:
            return units.factor(self.size.unit, unit)
        except InputError:
            return None


def read_parts(
    cells: Cells, lines: list[int], pairs: list[Pair], asked: str | None, options: Options
) -> tuple[list[Part], list[str]]:
    """The parts, and notes on what was assumed. `asked` is the unit from --units."""
    table = cells.table
    noted, notes = unit_in_notes(table, lines, asked, options)
    notes += _axis_notes(cells, lines)
    terms: dict[int, tuple[Size, float]] = {}
    mistakes: list[Diagnostic] = []
    for line in lines:
        try:
            with table.reading(line, None):
                table.sheet.check_width(line, table.header)
            size = SizeReader(cells, line, _unit_of(cells, line, noted, asked), notes).size(pairs)
            _check_tolerance(table, line, size, options)
            terms[line] = size, _factor_of(cells, line, size)
        except SpecError as error:
            mistakes += error.diagnostics
        if len(mistakes) >= MOST_MISTAKES:
            break
    if not mistakes:
        terms, sign_notes = _resolve_negatives(cells, terms, options.negatives)
        notes += sign_notes
    if (subtracted := options.subtract) is not None:
        terms = {
            n: (size, -abs(f) if n in subtracted else abs(f)) for n, (size, f) in terms.items()
        }
    parts, names = [], _names(table, lines)
    for line, (size, factor) in terms.items():
        try:
            process = _process_keys(SizeReader(cells, line, size.unit, notes), size)
            note = table.text(line, Role.NOTE)
            parts.append(Part(line, *names[line], note, size, factor, cells.count(line), process))
            _check_count(table, parts[-1])
        except SpecError as error:
            mistakes += error.diagnostics
    if mistakes:
        raise SpecError(*mistakes[:MOST_MISTAKES])
    return parts, notes


def _unit_of(cells: Cells, line: int, noted: str | None, asked: str | None) -> str:
    """The nominal's own unit, else the row's, the column's, the table's."""
    table, callout = cells.table, cells.callout(line)
    sizes = table.having(*NOMINAL_ROLES) if callout else table.having(Role.MAX, Role.UPPER)
    sizes.sort(key=lambda column: column != cells.nominal_column(line))
    own = callout.nominal if callout else None
    if sizes and not callout:
        own = cells.quantity(line, sizes[0])
    stated = [own.unit if own else None, cells.unit(line), *(c.unit for c in sizes), noted]
    first = next((unit for unit in stated if unit is not None), None)
    return first or _implied_unit(cells, line, asked)


def _implied_unit(cells: Cells, line: int, asked: str | None) -> str:
    """A nominal without a unit may share that of its tolerance, but not micrometres."""
    columns = cells.table.having(*TOLERANCE_ROLES)
    beside = {c: cells.read(line, c, _unit_at_end) or c.unit for c in columns}
    unit = asked or next((unit for unit in beside.values() if unit in ("mm", "in")), None)
    if not unit:
        raise InputError("the table does not say which unit it is in", "add --units mm, in or um")
    for column, other in beside.items():
        if units.is_length(other) and other != unit and (other, unit) not in _FINER_UNITS:
            system = "inches" if other in ("in", "mil") else "mm"
            raise InputError(
                f"in row {line}, {column} belongs to a drawing in {system}, but the nominal "
                f"states no unit: it could be in {system}, or in the unit of --units {unit}",
                'state it in the header, as in "Nominal [mm]" or "Nominal [in]"; '
                f"or import with --units {system[:2]}",
            )
    return unit


def _unit_at_end(text: str) -> str | None:
    unit = units.canonical(re.split(r"[\d ]", text)[-1])
    return unit if units.is_length(unit) else None


def _check_tolerance(table: Table, line: int, size: Size, options: Options) -> None:
    column = next(iter(table.having(*TOLERANCE_ROLES)), table.column(Role.NOMINAL))
    unread = [c for c in table.unknown_columns if has_figure(table.cell(line, c))]
    # The general tolerance must not take the place of one under a header that we do not know.
    may_be_general = options.general_tolerance and (table.having(*TOLERANCE_ROLES) or not unread)
    if size.tolerance is None and not may_be_general:
        fix = "enter one (0 for an exact size), give such rows one with --general-tolerance, "
        if options.general_tolerance:
            fix = f"if it is not in {unread[0]}, add {unread[0].flag(Role.IGNORE)}; "
        fix += f"or drop the row with --skip {line}"
        raise table.refusal(line, column, "this row has a nominal but no tolerance", fix)
    if isinstance(size.tolerance, FitClass | GeneralClass) and not units.is_length(size.unit):
        raise table.refusal(line, column, f"a tolerance class needs a length, not {size.unit}")


def _check_count(table: Table, part: Part) -> None:
    column = table.column(Role.COUNT)
    if part.count == 0:
        fix = f"drop the row with --skip {part.line}"
        raise table.refusal(part.line, column, "the count is 0", fix)
    if column and part.count > 1 and part.size.prefix == "Ø":
        message = f"this would add up {part.count} diameters, end to end"
        fix = (
            f"if it is the number of holes or pins, write 1 or add {column.flag(Role.IGNORE)}; "
            "if they do stand in a row, leave out the Ø"
        )
        raise table.refusal(part.line, column, message, fix)


def _names(table: Table, lines: list[int]) -> dict[int, tuple[str, str]]:
    """A distinct name for each row, and a label with whatever the name lost."""
    columns = [*table.having(Role.NAME), *table.having(Role.LABEL)]
    symbols = [
        column
        for column in table.having(Role.ID)
        if all(re.fullmatch(r"[A-Za-z]\w{0,3}", table.text(n, column)) for n in lines)
    ]
    columns = symbols[:1] + columns or table.having(Role.ID)[-1:]
    texts = {
        line: [shown(cell) for c in columns if (cell := table.cell(line, c))] for line in lines
    }
    stems = [_identifier(next(iter(texts[line]), "")) or f"row_{line}" for line in lines]
    return {
        line: (name, ", ".join(dict.fromkeys(text for text in texts[line] if text != name)))
        for line, name in zip(lines, distinct_names(stems), strict=True)
    }


def distinct_names(stems: list[str]) -> Iterator[str]:
    """A second "Spacer" becomes "Spacer_2", unless a row has that name already."""
    taken, uses = set(stems), Counter[str]()
    for stem in stems:
        name = stem
        uses[stem] += 1
        while uses[stem] > 1 and (name := f"{stem}_{uses[stem]}") in taken:
            uses[stem] += 1
        taken.add(name)
        yield name


def _identifier(text: str) -> str:
    """A name that an expression could use too; empty for text without Latin letters or digits."""
    decomposed = unicodedata.normalize(
        "NFKD", unicodedata.normalize("NFC", text[:200]).translate(_GERMAN)
    )
    name = "_".join(re.findall(r"\w+", re.sub("[\u0300-\u036f]", "", decomposed), re.ASCII))
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME + 1].rsplit("_", 1)[0][:_LONGEST_NAME]
    return f"part_{name}" if name[:1].isdigit() else name


# Which way a row runs: by a direction, a sensitivity, the nominal's sign, or several

_CHOICE = (
    "add --negatives subtract if it is a part that is subtracted, with its deviations as on its "
    "drawing; or --negatives keep if it is a signed value to multiply as it stands"
)


def _factor_of(cells: Cells, line: int, size: Size) -> float:
    """Direction times sensitivity."""
    table = cells.table
    direction, sensitivity = cells.direction(line), cells.sensitivity(line)
    column = table.column(Role.DIRECTION) or table.column(Role.SENSITIVITY)
    is_given = direction is not None or (
        sensitivity is not None and (sensitivity < 0 or not table.column(Role.DIRECTION))
    )
    if column and not is_given and not (size.middle == 0 and isinstance(size.tolerance, Zone)):
        fix = f"write + or - in {column}, or drop the row with --skip {line}"
        raise table.refusal(line, column, f"this row has no {column.role}", fix)
    if direction == 0:
        raise table.refusal(line, column, "0 is not a direction", "write + or -")
    if sensitivity == 0:
        fix = f"drop the row with --skip {line}"
        raise table.refusal(line, Role.SENSITIVITY, "the sensitivity is 0", fix)
    if sensitivity is not None and sensitivity < 0 and direction is not None:
        if direction > 0 and column:
            message = "the direction is positive, but the sensitivity is negative"
            raise table.refusal(
                line, column, message, f"mend one, or use {column.flag(Role.IGNORE)}"
            )
        return -direction * sensitivity  # The same minus sign, written twice.
    return (direction or 1.0) * (sensitivity or 1.0)


def _axis_notes(cells: Cells, lines: list[int]) -> list[str]:
    table = cells.table
    senses = {line: direction_of(table.text(line, Role.DIRECTION)) for line in lines}
    axes = {sense[1]: line for line, sense in senses.items() if sense and sense[1] != "sign"}
    if len(axes) > 1:
        message = (
            "the directions mix left and right with up and down, but a stack runs along one axis"
        )
        raise table.refusal(max(axes.values()), Role.DIRECTION, message, "write + or -")
    return [f"{'Right' if 'right' in axis else 'Up'} was taken as positive." for axis in axes]


def _resolve_negatives(
    cells: Cells, terms: Mapping[int, tuple[Size, float]], choice: Negatives | None
) -> tuple[dict[int, tuple[Size, float]], list[str]]:
    """Move the sign of negative nominals into their sensitivities, where that is what it means."""
    negative = [line for line, (size, _) in terms.items() if size.is_negative]
    if not negative or (choice or _evident_meaning(cells, terms, negative)) == Negatives.KEEP:
        return dict(terms), ["Negative nominals were kept as signed values."] if negative else []
    notes = ["A negative nominal was read as a part that is subtracted."]
    if unequal := [str(line) for line in negative if _is_unequal(terms[line][0])]:
        notes.append(
            f"Check row {', '.join(unequal[:10])}: the deviations were applied to the part's size, "
            "as on its drawing, so -20 +0/-0.1 subtracts 19.9 to 20. If they belong to the signed "
            "value (-20.1 to -20), import again with --negatives keep."
        )
    flipped = {line: (_unsigned(terms[line][0]), -abs(terms[line][1])) for line in negative}
    return {**terms, **flipped}, notes


def _evident_meaning(
    cells: Cells, terms: Mapping[int, tuple[Size, float]], negative: list[int]
) -> Negatives:
    table = cells.table
    subtracted = [
        line for line, (size, factor) in terms.items() if factor < 0 and size.nominal != 0
    ]
    if table.column(Role.DIRECTION):
        if subtracted == negative:
            return Negatives.SUBTRACT
        doubtful = [n for n in negative if terms[n][1] < 0 or _is_unequal(terms[n][0])]
    elif not table.column(Role.SENSITIVITY):
        return Negatives.SUBTRACT
    elif subtracted:
        doubtful = negative if subtracted == negative else []
    else:
        doubtful = [line for line in negative if _is_unequal(terms[line][0])]
    if doubtful:
        message = "this negative nominal has two readings, because the row also has a direction"
        raise table.refusal(doubtful[0], Role.NOMINAL, message, _CHOICE)
    return Negatives.KEEP


def _is_unequal(size: Size) -> bool:
    zone = size.tolerance
    return isinstance(zone, Zone) and not zone.is_limits and zone.low != -zone.high


def _unsigned(size: Size) -> Size:
    zone = size.tolerance
    if isinstance(zone, Zone) and zone.is_limits:
        zone = Zone(-zone.high, -zone.low, is_limits=True)
    return replace(size, nominal=size.nominal and -size.nominal, tolerance=zone)


# The process that makes a part: sigma, mean, distribution and the like

_HALF_WIDTHS_IN_SIGMAS = {"uniform": math.sqrt(3), "triangular": math.sqrt(6)}
_ROUNDING = 0.05


def _process_keys(reader: SizeReader, size: Size) -> Keys:
    cells, line = reader.cells, reader.line
    distribution = cells.distribution(line) or "normal"
    keys = {**_spread(reader, size, distribution), **_mean(reader, size)}
    if distribution != "normal":
        keys["distribution"] = distribution
    if cells.is_set(line, Role.SCREENED):
        keys["screened"] = "true"
    if cells.is_set(line, Role.FIXED):
        if keys:
            reader.remark(f"a fixed part has no {' or '.join(keys)}; left out")
        return {"fixed": "true"}
    return keys


def _spread(reader: SizeReader, size: Size, distribution: str) -> Keys:
    half_width = size.tolerance.width / 2 if isinstance(size.tolerance, Zone) else None
    if half_width == 0:
        return {}
    sigma, index = _sigma(reader, size), _index(reader)
    if distribution not in ("normal", "lognormal"):
        own = (half_width or 0) / _HALF_WIDTHS_IN_SIGMAS.get(distribution, math.inf)
        if index or (sigma and not math.isclose(sigma, own, rel_tol=_ROUNDING)):
            reader.remark("its distribution sets its sigma, not its sigma or Cpk")
        return {}
    if sigma and index and half_width and (column := reader.table.column(Role.SIGMA)):
        ((key, value),) = index.items()
        if math.isclose(sigma, half_width / (3 * value), rel_tol=_ROUNDING):
            return {key: value}
        reader.remark(f"{column} was used, although its {key} implies another")
    return {"sigma": sigma} if sigma else {**index}


def _index(reader: SizeReader) -> dict[str, float]:
    """Cpk before Cp, as the more cautious of the two."""
    for role, key, divisor in (
        (Role.CPK, "cpk", 1),
        (Role.CP, "cp", 1),
        (Role.SIGMA_LEVEL, "cp", 3),
    ):
        if value := reader.cells.positive(reader.line, role):
            return {key: value / divisor}
    return {}


def _sigma(reader: SizeReader, size: Size) -> float | None:
    column, sigma = reader.table.column(Role.SIGMA), reader.value(Role.SIGMA, size.nominal)
    if column is None or sigma is None:
        return None
    if sigma <= 0 and not reader.cells.is_set(reader.line, Role.FIXED):
        raise reader.refusal(column, "sigma must be greater than zero", "mend or clear the cell")
    width = size.tolerance.width if isinstance(size.tolerance, Zone) else 0.0
    if not column.chosen and 1 <= sigma <= 12 and sigma > width / 2:
        raise reader.refusal(
            column,
            f"a sigma of {shown(sigma)} is larger than the tolerance: is it a sigma level?",
            f"add {column.flag(Role.SIGMA_LEVEL)} if the tolerance is that many sigmas, "
            f"or {column.flag(Role.SIGMA)} if it is the standard deviation",
        )
    return sigma


def _mean(reader: SizeReader, size: Size) -> Keys:
    """Nothing when the column merely repeats the middle of the limits, as it often does."""
    column, mean = reader.table.column(Role.MEAN), reader.value(Role.MEAN, size.nominal)
    if column is None or mean is None:
        return {}
    zone, nominal = size.tolerance, size.nominal or 0.0
    width = zone.width if isinstance(zone, Zone) else 0.1 * abs(nominal)
    if mean * size.middle < 0 and abs(mean - size.middle) > width:
        mean = -mean  # It carries the row's direction.
    if isinstance(zone, Zone) and math.isclose(mean, size.middle, rel_tol=1e-12, abs_tol=1e-12):
        return {}
    if not column.chosen and abs(mean - size.middle) > width:
        message = f"the mean {shown(mean)} lies far outside this row's limits"
        fix = (
            f"add {column.flag(Role.MEAN)} if it is the process mean, or {column.flag(Role.IGNORE)}"
        )
        raise reader.refusal(column, message, fix)
    return {"mean": mean}
