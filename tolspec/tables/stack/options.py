"""What the user can say to settle a table that has two readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Role(StrEnum):
    """What a column holds, as spelled after `--column`."""

    NAME = "name"
    LABEL = "label"
    ID = "id"
    NOTE = "note"
    NOMINAL = "nominal"
    SUBTRACTED = "subtracted"
    TOLERANCE = "tolerance"
    BAND = "band"
    UPPER = "upper"
    LOWER = "lower"
    MINUS = "minus"
    MAX = "max"
    MIN = "min"
    DIRECTION = "direction"
    SENSITIVITY = "sensitivity"
    COUNT = "count"
    UNIT = "unit"
    CP = "cp"
    CPK = "cpk"
    SIGMA = "sigma"
    SIGMA_LEVEL = "sigma-level"
    MEAN = "mean"
    DISTRIBUTION = "distribution"
    FIXED = "fixed"
    SCREENED = "screened"
    IGNORE = "ignore"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Negatives(StrEnum):
    """Whether -20 +0/-0.1 is a part of 19.9 to 20 that is subtracted, or -20.1 to -20."""

    SUBTRACT = "subtract"
    KEEP = "keep"


class Formats(StrEnum):
    """Whether the signs that a number format adds, as in +0.1/-0, count."""

    SHOWN = "shown"
    STORED = "stored"


@dataclass(frozen=True)
class Options:
    sheet: str | None = None
    table: int | None = None
    units: str | None = None
    minimum: str | None = None
    maximum: str | None = None
    columns: Mapping[str, Role] = field(default_factory=dict)
    """By header or by letter."""
    keep: frozenset[int] = frozenset()
    skip: frozenset[int] = frozenset()
    skip_cells: frozenset[str] = frozenset()
    """Totals beside the table that are not to be compared, such as F2."""
    subtract: frozenset[int] | None = None
    """The rows that are subtracted. All others are then added."""
    formats: Formats | None = None
    decimal: DecimalMark | None = None
    negatives: Negatives | None = None
    general_tolerance: str | None = None
