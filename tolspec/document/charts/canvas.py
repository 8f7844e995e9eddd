"""Shapes on a page, and the axes that place them. Colours and fonts are in the SVG template."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tolspec.model.figures import fixed, with_unit

WIDTH = 720
CHARACTER = 6.6  # pixels, a little over the mean at the charts' font size
_HAIR = 1e-6  # keeps a machine's last bit from choosing the ticks

Point = tuple[float, float]


class Canvas:
    """`paths` are (style, SVG path data) and `labels` are (style, x, y, text)."""

    def __init__(self, height: float) -> None:
        self.width, self.height = WIDTH, round(height)
        self.paths: list[tuple[str, str]] = []
        self.labels: list[tuple[str, int, int, str]] = []

    def line(self, style: str, *points: Point) -> None:
        self.paths.append((style, "M" + "L".join(f"{x:z.1f} {y:z.1f}" for x, y in points)))

    def shape(self, style: str, *points: Point) -> None:
        self.line(style, *points, points[0])

    def box(self, style: str, left: float, top: float, right: float, bottom: float) -> None:
        self.paths.append(
            (style, f"M{left:z.1f} {top:z.1f}H{right:z.1f}V{bottom:z.1f}H{left:z.1f}Z")
        )

    def dot(self, style: str, x: float, y: float, radius: float = 3.5) -> None:
        arc = f"a{radius} {radius} 0 1 0"
        self.paths.append(
            (style, f"M{x - radius:z.1f} {y:z.1f}{arc} {2 * radius} 0{arc} {-2 * radius} 0")
        )

    def text(self, style: str, x: float, y: float, text: str) -> None:
        """`y` is the middle of the line; the style may add `middle` or `end` to align it."""
        self.labels.append((style, round(x), round(y + 4), text))

    def legend(self, x: float, y: float, entries: Iterable[tuple[str, str]]) -> None:
        for style, words in entries:
            if style.startswith("dot"):
                self.dot(style, x + 9, y)
            elif style.startswith(("bar", "area")):
                self.box(style, x, y - 5, x + 18, y + 5)
            else:
                self.line(style, (x, y), (x + 18, y))
            self.text("quiet", x + 24, y, words)
            x += 44 + text_width(words)


class Axis(NamedTuple):
    """Maps values from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Sequence[float], start: float, end: float, pad: float = 0.04) -> "Axis":
        low, high = min(values), max(values)
        room = pad * (high - low) if high - low > 1e-12 * abs(high) else 0.01 * abs(high) or 1.0
        return cls(low - room, high + room, start, end)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, spacing: float = 80) -> list[tuple[float, str]]:
        """Round values with their text, about `spacing` pixels apart or as their text needs."""
        while True:
            rough = (self.high - self.low) * spacing / abs(self.end - self.start) * (1 - _HAIR)
            exponent = math.floor(math.log10(rough))
            step = next(
                m * 10.0**exponent for m in (1, 2, 5, 10) if m * 10.0**exponent >= 0.7 * rough
            )
            decimals = max(0, -math.floor(math.log10(step) + 1e-9))
            first, last = math.ceil(self.low / step - _HAIR), math.floor(self.high / step + _HAIR)
            ticks = [(self(n * step), fixed(n * step, decimals)) for n in range(first, last + 1)]
            widest = max((text_width(text) for _, text in ticks), default=0)
            if self.end < self.start or len(ticks) < 3 or widest + 10 < ticks[1][0] - ticks[0][0]:
                return ticks
            spacing *= 1.5

    def draw_along(self, canvas: Canvas, y: float, title: str) -> None:
        canvas.line("axis", (self.start, y), (self.end, y))
        for x, text in self.ticks():
            canvas.line("axis", (x, y), (x, y + 4))
            half = text_width(text) / 2
            canvas.text("quiet middle", min(max(x, half), WIDTH - half), y + 14, text)
        canvas.text("quiet middle", (self.start + self.end) / 2, y + 31, shortened(title, 600))


def text_width(text: str) -> float:
    return sum(map(_character_width, text))


def shortened(text: str, pixels: float) -> str:
    if text_width(text[:200]) <= pixels:
        return text
    used = 12.0
    for length, character in enumerate(text):
        used += _character_width(character)
        if used > pixels:
            return text[:length].rstrip() + "…"
    return text


def _character_width(character: str) -> float:
    if character in " .,:;'!|iljtf()-":
        return 0.6 * CHARACTER
    if character in "MWmw%@" or unicodedata.east_asian_width(character) in "WF":
        return 1.8 * CHARACTER
    return 1.25 * CHARACTER if character.isupper() else 1.1 * CHARACTER


def axis_title(quantity: str, unit: str) -> str:
    return f"{quantity} ({with_unit('', unit).strip()})" if unit else quantity
