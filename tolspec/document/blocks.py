"""What a report is made of. All text is plain: each renderer escapes it for its own format."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from tolspec.document.charts import Canvas
from tolspec.model.figures import decimals_of, decimals_to_show, fixed, with_unit

NOTHING = "–"  # in a cell that has no figure
MOST_TERMS = 14  # of a sum in the workings

Tone = Literal["", "pass", "fail", "warn", "strong", "muted", "code"]


class Cell(NamedTuple):
    text: str
    tone: Tone = ""
    detail: str = ""  # quieter words beside or below it
    link: str = ""  # "#anchor", or a relative path
    shade: float = 0.0  # 0 to 1, in a matrix


Row = list[Cell | str]


class Heading(NamedTuple):
    level: int
    text: str
    anchor: str = ""
    badge: Cell | None = None


class Paragraph(NamedTuple):
    text: str
    tone: Tone = ""


class Banner(NamedTuple):
    badge: str
    text: str
    tone: Tone


class Facts(NamedTuple):
    """A title block."""

    pairs: Sequence[tuple[str, str]]


class Bullets(NamedTuple):
    items: Sequence[str]
    title: str = ""
    tone: Tone = ""
    numbered: bool = False


class Table(NamedTuple):
    headings: Sequence[str]
    aligns: str  # a letter for each column: l for text, r for figures, c for a matrix
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(c) if isinstance(c, str) else c for c in row] for row in self.rows]


class Figure(NamedTuple):
    name: str  # of its file, unique within the report
    caption: str
    canvas: Canvas


Block = Heading | Paragraph | Banner | Facts | Bullets | Table | Figure


class Working(NamedTuple):
    """A line of the workings, for a checker to follow by hand."""

    quantity: str
    formula: str
    numbers: str


class Document(NamedTuple):
    title: str
    blocks: Sequence[Block]
    footer: str = ""


class Ruler(NamedTuple):
    """Writes one requirement's values, all with the decimals that its spread calls for."""

    decimals: int
    unit: str

    def figure(self, value: float | None, more: int = 0) -> str:
        if value is None or not math.isfinite(value):
            return NOTHING
        decimals = self.decimals + more
        if 0 < abs(value) < 0.5 * 10.0**-decimals:  # a margin that is not 0 must not read as 0
            decimals = min(decimals_to_show(abs(value), 1), decimals + 5)
        text = fixed(value, decimals)
        return text if text.strip("0.") else fixed(0, self.decimals + more)

    def amount(self, value: float | None, more: int = 0) -> str:
        text = self.figure(value, more)
        return text if text == NOTHING else with_unit(text, self.unit)

    def limit(self, value: float) -> str:
        """Whole, as the spec gives it, unless it comes from a computed nominal."""
        decimals = decimals_of(value, self.decimals + 6)
        return fixed(value, decimals if decimals <= self.decimals + 3 else self.decimals + 1)

    def span(self, low: float, high: float) -> str:
        return with_unit(f"{self.figure(low)} to {self.figure(high)}", self.unit)
