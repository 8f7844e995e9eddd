"""The reports' charts, laid out as plain shapes and labels. Colours and fonts are in chart.css.

After the canvas and its axes come the loop diagram, a result against its limits, the contributors,
and the cost methods' curves.
"""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple, cast

import numpy as np

from tolspec.model.figures import fixed, unit_symbol

WIDTH = 720
CHARACTER = 6.6  # pixels, a little over the mean at the charts' font size
MOST_CURVES = 6  # each has a colour and a dash pattern of its own
_HAIR = 1e-6  # keeps a machine's last bit from choosing the ticks
_ARROW_HEAD = 7
_RANGE_ROW = 16
_EVEN_SHARE = 0.55  # of the width goes to even spacing, so that a washer shows beside a shaft
_OFF_SCALE = 6  # a limit this many widths from the data would squeeze them to a line

Point = tuple[float, float]


class Canvas:
    """`paths` are (style, SVG path data) and `labels` are (style, x, y, text)."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.width, self.height = round(width), round(height)
        self.paths: list[tuple[str, str]] = []
        self.labels: list[tuple[str, int, int, str]] = []

    def line(self, style: str, *points: Point) -> None:
        self._path(style, "M%.1f %.1f" + "L%.1f %.1f" * (len(points) - 1), *chain(*points))

    def shape(self, style: str, *points: Point) -> None:
        self.line(style, *points, points[0])

    def box(self, style: str, left: float, top: float, right: float, bottom: float) -> None:
        self._path(style, "M%.1f %.1fH%.1fV%.1fH%.1fZ", left, top, right, bottom, left)

    def dot(self, style: str, x: float, y: float, radius: float = 3.5) -> None:
        arc = f"a{radius} {radius} 0 1 0"
        self._path(style, f"M%.1f %.1f{arc} {2 * radius} 0{arc} {-2 * radius} 0", x - radius, y)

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

    def grid(self, levels: Iterable[tuple[float, str]], left: float, right: float) -> None:
        """A line across at each tick of an upright axis, with its figure on the left."""
        for y, text in levels:
            self.line("grid", (left, y), (right, y))
            self.text("quiet end", left - 6, y, text)

    def _path(self, style: str, outline: str, *coordinates: float) -> None:
        self.paths.append((style, (outline % coordinates).replace("-0.0", "0.0")))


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

    def of_all(self, values: Sequence[float]) -> list[float]:
        low, high, start, end = self
        pixels = start + (np.array(values) - low) / (high - low) * (end - start)
        return cast(list[float], pixels.tolist())

    def ticks(self, spacing: float = 80) -> list[tuple[float, str]]:
        """Round values with their text, about `spacing` pixels apart or as their text needs."""
        while True:
            rough = (self.high - self.low) * spacing / abs(self.end - self.start) * (1 - _HAIR)
            power = 10.0 ** math.floor(math.log10(rough))
            step = next(m * power for m in (1, 2, 5, 10) if m * power >= 0.7 * rough)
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


@lru_cache(maxsize=256)  # a label is measured for the margin, and again to shorten it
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


@cache
def _character_width(character: str) -> float:
    if character in " .,:;'!|iljtf()-":
        return 0.6 * CHARACTER
    if character in "MWmw%@" or unicodedata.east_asian_width(character) in "WF":
        return 1.8 * CHARACTER
    return 1.25 * CHARACTER if character.isupper() else 1.1 * CHARACTER


def axis_title(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit_symbol(unit)})" if unit else quantity


class Leg(NamedTuple):
    label: str
    length: float  # signed
    value: str
    style: str  # "fixed", "part" or "result"


def loop_chart(legs: Sequence[Leg], closing: Leg) -> Canvas:
    row = 18 if len(legs) <= 24 else 14.5
    has_fixed = any(leg.style == "fixed" for leg in legs)
    canvas = Canvas(row * (len(legs) + 1) + (24 if has_fixed else 6))
    everything = [*legs, closing]
    left = min(230, max(text_width(leg.label[:60]) for leg in everything) + 8) + 16
    right = WIDTH - min(190, max(text_width(leg.value[:60]) for leg in everything) + 8) - 16
    longest = max((abs(leg.length) for leg in legs), default=0) or 1
    stops = [round(x, 11) for x in accumulate((leg.length / longest for leg in legs), initial=0.0)]
    place = _spread_out(stops, left, right)
    spans = [*pairwise(stops), (stops[0], stops[-1])]
    bottom = row * (len(legs) + 0.5) + 4

    for index in range(0, len(everything), 2):
        canvas.box("stripe", 0, row * index + 4, WIDTH, row * (index + 1) + 4)
    canvas.line("guide", (place[stops[0]], row / 2 + 4), (place[stops[0]], bottom))
    for index, (leg, (tail, head)) in enumerate(zip(everything, spans, strict=True)):
        y = row * (index + 0.5) + 4
        emphasis = "strong" if leg is closing else "text"
        canvas.text(emphasis, 4, y, shortened(leg.label, left - 22))
        canvas.text(f"{emphasis} end", WIDTH - 4, y, shortened(leg.value, WIDTH - right - 20))
        if leg is not closing:
            canvas.line("guide", (place[head], y), (place[head], y + row))
        _arrow(canvas, leg.style, place[tail], place[head], y)
    if has_fixed:
        canvas.legend(4, canvas.height - 8, [("part", "varies"), ("fixed", "fixed, at its worst")])
    return canvas


def _spread_out(stops: Sequence[float], left: float, right: float) -> dict[float, float]:
    """Keeps the order of the stops, and only some of their proportions."""
    ranked = sorted(set(stops))
    if len(ranked) == 1:
        return {ranked[0]: (left + right) / 2}
    span, last = ranked[-1] - ranked[0], len(ranked) - 1
    places = {}
    for rank, stop in enumerate(ranked):
        share = _EVEN_SHARE * rank / last + (1 - _EVEN_SHARE) * (stop - ranked[0]) / span
        places[stop] = left + (right - left) * share
    return places


def _arrow(canvas: Canvas, style: str, tail: float, head: float, y: float) -> None:
    if tail == head:
        canvas.dot(f"solid-{style}", tail, y, 3)
        return
    back = head - min(_ARROW_HEAD, abs(head - tail)) * (1 if head > tail else -1)
    canvas.line(style, (tail, y), (back, y))
    canvas.shape(f"solid-{style}", (head, y), (back, y - 3.5), (back, y + 3.5))


class Limit(NamedTuple):
    side: int  # -1 for the lower, 1 for the upper
    value: float
    text: str


class Trace(NamedTuple):
    style: str  # "area" is filled
    positions: Sequence[float]
    densities: Sequence[float]
    legend: str = ""


class Range(NamedTuple):
    label: str
    low: float
    high: float
    text: str
    style: str
    core: tuple[float, float] | None = None  # a second range, drawn as a line through the first


def distribution_chart(
    traces: Sequence[Trace], limits: Sequence[Limit], title: str, ranges: Sequence[Range] = ()
) -> Canvas:
    """Densities, and below them any ranges, on one axis."""
    top, base = 22, 22 if not traces else 84 if ranges else 130
    floor = base + _RANGE_ROW * len(ranges) + (6 if ranges else 0)
    legend = [(t.style, t.legend) for t in traces if t.legend and len(traces) > 1]
    canvas = Canvas(floor + (54 if legend else 39))
    ends = [end for trace in traces for end in (trace.positions[0], trace.positions[-1])]
    x = _axis_beside(ranges, ends, limits)
    _draw_limits(canvas, x, limits, top, floor)
    y = Axis(0, max((max(trace.densities) for trace in traces), default=0) or 1, base, top + 4)
    for trace in traces:
        points = list(zip(x.of_all(trace.positions), y.of_all(trace.densities), strict=True))
        if trace.style == "area":
            canvas.shape(trace.style, (points[0][0], base), *points, (points[-1][0], base))
        else:
            canvas.line(trace.style, *points)
    _draw_ranges(canvas, x, ranges, [base + 4 + _RANGE_ROW * (n + 0.5) for n in range(len(ranges))])
    x.draw_along(canvas, floor, title)
    canvas.legend(4, floor + 47, legend)
    return canvas


def temperature_chart(ranges: Sequence[Range], limits: Sequence[Limit], title: str) -> Canvas:
    """A range for each temperature, the hottest on top, with a band to guide the eye."""
    top, pitch = 22, 28
    floor = top + pitch * len(ranges) + 4
    canvas = Canvas(floor + 56)
    x = _axis_beside(ranges, [end for each in ranges for end in each.core or ()], limits)
    _draw_limits(canvas, x, limits, top, floor)
    levels = [floor - 2 - pitch * (n + 0.5) for n in range(len(ranges))]
    lows = [(x(each.low), y) for each, y in zip(ranges, levels, strict=True)]
    highs = [(x(each.high), y) for each, y in zip(ranges, levels, strict=True)]
    canvas.shape("band", *lows, *reversed(highs))
    _draw_ranges(canvas, x, ranges, levels)
    x.draw_along(canvas, floor, title)
    canvas.legend(4, floor + 47, [("bar", "worst case"), ("core", "99.73% of assemblies")])
    return canvas


def _axis_beside(ranges: Sequence[Range], ends: Sequence[float], limits: Sequence[Limit]) -> Axis:
    """Between the ranges' labels and their figures, and wide enough for any limit nearby."""
    left = max((text_width(each.label) for each in ranges), default=0) + 12
    figures = min(max((text_width(each.text) for each in ranges), default=0) + 14, 260)
    ends = [*ends, *(end for each in ranges for end in (each.low, each.high))]
    low, high = min(ends), max(ends)
    reach = _OFF_SCALE * (high - low) or math.inf
    near = [limit.value for limit in limits if low - reach <= limit.value <= high + reach]
    return Axis.around([low, high, *near], left, WIDTH - figures)


def _draw_ranges(canvas: Canvas, x: Axis, ranges: Sequence[Range], levels: Sequence[float]) -> None:
    for each, y in zip(ranges, levels, strict=True):
        canvas.text("text", 4, y, each.label)
        canvas.box(each.style, x(each.low) - 0.5, y - 5, x(each.high) + 0.5, y + 5)
        if each.core:
            canvas.line("core", (x(each.core[0]), y), (x(each.core[1]), y))
        canvas.text("text end", WIDTH - 4, y, shortened(each.text, 250))


def _draw_limits(
    canvas: Canvas, x: Axis, limits: Sequence[Limit], top: float, floor: float
) -> None:
    taken = -1.0  # up to where the lower limit's label reaches
    for limit in limits:
        at = min(max(x(limit.value), x.start), x.end)
        canvas.box("outside", at, top, x.end if limit.side > 0 else x.start, floor)
        text = limit.text
        if x.low <= limit.value <= x.high:
            canvas.line("limit", (at, top - 4), (at, floor))
        else:
            text = f"← {text}, off the scale" if at == x.start else f"{text}, off the scale →"
        width = 1.15 * text_width(text)  # in bold
        begin = max(min(at - width / 2, WIDTH - width - 2), taken + 12, 2)
        if limit.side < 0 and len(limits) == 2:
            begin = min(begin, WIDTH - 2 * width - 14)
        canvas.text("alarm middle", begin + width / 2, top - 13, text)
        taken = begin + width


def contributor_chart(rows: Sequence[tuple[str, Sequence[float]]], legend: Sequence[str]) -> Canvas:
    """Each row is a label and its two shares."""
    pitch, styles = 31, ("bar", "bar-second")
    canvas = Canvas(pitch * len(rows) + 32)
    left = min(250, max(text_width(label[:60]) for label, _ in rows) + 8) + 12
    every = [0.0, *(value for _, shares in rows for value in shares)]
    x = Axis(min(every), max(every) or 1, left, WIDTH - 56)
    for index, (label, shares) in enumerate(rows):
        y = pitch * (index + 0.5) + 2
        canvas.text("text", 4, y, shortened(label, left - 14))
        for offset, style, value in zip((-6, 6), styles, shares, strict=True):
            if round(value, 12):
                canvas.box(style, x(0), y + offset - 5, x(value), y + offset + 5)
                canvas.text("small", x(max(value, 0)) + 5, y + offset, f"{fixed(100 * value, 1)}%")
    canvas.line("axis", (x(0), 2), (x(0), pitch * len(rows) + 2))
    canvas.legend(left, canvas.height - 13, zip(styles, legend, strict=True))
    return canvas


class Series(NamedTuple):
    label: str
    points: Sequence[Point]
    chosen: Point | None = None
    dotted: bool = False  # the points are all there is, and the line only guides the eye


def plot(series: Sequence[Series], x_title: str, y_title: str, ceiling: float = math.inf) -> Canvas:
    """Curves are cut off at `ceiling`, because costs run to infinity."""
    top, floor = 26, 226
    canvas = Canvas(floor + 68)
    pieces = [_below(each.points, ceiling) for each in series]
    points = [point for cut in pieces for piece in cut for point in piece]
    points += [each.chosen for each in series if each.chosen]
    y = Axis.around([value for _, value in points], floor, top)
    levels = y.ticks(45)
    left = max((text_width(text) for _, text in levels), default=0) + 14
    x = Axis.around([position for position, _ in points], left, WIDTH - 14)
    canvas.grid(levels, x.start, x.end)
    canvas.text("quiet", 4, 10, y_title)
    x.draw_along(canvas, floor, x_title)
    for index, (each, cut) in enumerate(zip(series, pieces, strict=True)):
        for piece in cut:
            canvas.line(f"curve curve-{index}", *((x(a), y(b)) for a, b in piece))
        for a, b in each.points if each.dotted else ():
            if b <= ceiling:
                canvas.dot(f"dot-{index}", x(a), y(b), 2.5)
    for a, b in (each.chosen for each in series if each.chosen):
        canvas.dot("dot-chosen", x(a), y(b), 4.5)
    room = (WIDTH - 110) / len(series) - 44
    entries = [(f"curve curve-{i}", shortened(each.label, room)) for i, each in enumerate(series)]
    canvas.legend(4, floor + 55, [*entries, ("dot-chosen", "chosen")])
    return canvas


def _below(points: Sequence[Point], ceiling: float) -> list[list[Point]]:
    """The runs of a line that stay under the ceiling, each carried up to meet it."""
    finite = [point for point in points if math.isfinite(point[1])]
    runs: list[list[Point]] = [[point for point in finite[:1] if point[1] <= ceiling]]
    for (x0, y0), (x1, y1) in pairwise(finite):
        if (y0 > ceiling) != (y1 > ceiling):
            if y0 > ceiling:
                runs.append([])
            runs[-1].append((x0 + (x1 - x0) * (ceiling - y0) / (y1 - y0), ceiling))
        if y1 <= ceiling:
            runs[-1].append((x1, y1))
    return [run for run in runs if run]
