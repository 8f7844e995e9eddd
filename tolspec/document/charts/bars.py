"""The contributors, ranked."""

from collections.abc import Sequence
from typing import NamedTuple

from tolspec.document.charts.canvas import WIDTH, Axis, Canvas, shortened, text_width
from tolspec.model.figures import fixed

_ROW = 31
_STYLES = ("bar", "bar-second")


class Shares(NamedTuple):
    label: str
    values: tuple[float, float]


def contributor_chart(rows: Sequence[Shares], legend: tuple[str, str]) -> Canvas:
    canvas = Canvas(_ROW * len(rows) + 32)
    left = min(250, max(text_width(row.label[:60]) for row in rows) + 8) + 12
    every = [0.0, *(value for row in rows for value in row.values)]
    x = Axis(min(every), max(every) or 1, left, WIDTH - 56)
    for index, row in enumerate(rows):
        y = _ROW * (index + 0.5) + 2
        canvas.text("text", 4, y, shortened(row.label, left - 14))
        for offset, style, value in zip((-6, 6), _STYLES, row.values, strict=True):
            if round(value, 12):
                canvas.box(style, x(0), y + offset - 5, x(value), y + offset + 5)
                canvas.text("small", x(max(value, 0)) + 5, y + offset, f"{fixed(100 * value, 1)}%")
    canvas.line("axis", (x(0), 2), (x(0), _ROW * len(rows) + 2))
    canvas.legend(left, canvas.height - 13, zip(_STYLES, legend, strict=True))
    return canvas
