"""What a report is made of. All text is plain: each renderer escapes it for its own format."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from tolspec.document.charts import Canvas
from tolspec.model.figures import decimals_of, decimals_to_show, fixed, with_unit

NOTHING = "–"  # in a cell that has no figure
MOST_TERMS = 14  # of a sum in the workings

Tone = Literal["", "pass", "fail", "warn", "strong", "muted", "code", "callout", "notes"]


class Figure(NamedTuple):
    name: str  # of its file, unique within the report
    caption: str
    canvas: Canvas


class Cell(NamedTuple):
    text: str
    tone: Tone = ""
    detail: str = ""  # quieter words beside or below it
    link: str = ""  # "#anchor", or a relative path
    shade: float = 0.0  # 0 to 1, in a matrix
    bar: float = 0.0  # 0 to 1: a share, drawn beside its figure
    drawn: Figure | None = None  # in the place of the text, which then describes it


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
    aligns: str  # for each column: l text, r figures, c a matrix, b bars
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    widths: Sequence[int] = ()  # per cent, where tables below one another should line up


class Picture(NamedTuple):
    file: str  # its name beside the Markdown; the suffix tells its format
    description: str
    content: bytes


class Signatures(NamedTuple):
    """Lines to sign on paper."""

    roles: Sequence[str]


class Panel(NamedTuple):
    """Where the what-if script, if it runs, lets the reader change this requirement's sizes."""

    requirement: str


class Sheet(NamedTuple):
    """Blocks that stay together on one printed page."""

    blocks: "Sequence[Block]"


class Fold(NamedTuple):
    """Blocks that the reader opens. Paper has them only in a document that `is_unfolded`."""

    summary: str
    blocks: "Sequence[Block]"


Prose = Heading | Paragraph | Banner | Facts | Bullets
Block = Prose | Table | Figure | Picture | Signatures | Panel | Sheet | Fold


def illustrations(blocks: Iterable[Block]) -> Iterator[Figure | Picture]:
    """All that Markdown keeps in files of its own, however deep it lies."""
    for block in blocks:
        if isinstance(block, Figure | Picture):
            yield block
        elif isinstance(block, Sheet | Fold):
            yield from illustrations(block.blocks)
        elif isinstance(block, Table):
            yield from (c.drawn for row in block.rows for c in row if type(c) is Cell and c.drawn)


class Working(NamedTuple):
    """A line of the workings, for a checker to follow by hand."""

    quantity: str
    formula: str
    numbers: str


class Document(NamedTuple):
    title: str
    blocks: Sequence[Block]
    footer: str = ""
    is_unfolded: bool = False
    what_if: str = ""  # JSON for the script that fills the panels; without it there is no script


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
