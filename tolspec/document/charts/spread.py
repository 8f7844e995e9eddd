"""A result against its limits: as a distribution, as ranges, or as measured."""

from collections.abc import Sequence
from typing import NamedTuple

from tolspec.document.charts.canvas import WIDTH, Axis, Canvas, shortened, text_width

_OFF_SCALE = 6  # a limit this many widths from the data would squeeze them to a line


class Limit(NamedTuple):
    side: int  # -1 for the lower, 1 for the upper
    value: float
    text: str


class Trace(NamedTuple):
    style: str  # "area" and "bar" are filled
    positions: Sequence[float]
    densities: Sequence[float]
    legend: str = ""


class Range(NamedTuple):
    label: str
    low: float
    high: float
    low_text: str
    high_text: str
    style: str


def distribution_chart(traces: Sequence[Trace], limits: Sequence[Limit], title: str) -> Canvas:
    top, floor = 26, 156
    canvas = Canvas(floor + 66)
    ends = [end for trace in traces for end in (trace.positions[0], trace.positions[-1])]
    x = _axis(ends, limits, 12, WIDTH - 12)
    y = Axis(0, max(max(trace.densities) for trace in traces) or 1, floor, top + 6)
    _draw_limits(canvas, x, limits, top, floor)
    for trace in traces:
        points = [(x(p), y(d)) for p, d in zip(trace.positions, trace.densities, strict=True)]
        if trace.style.startswith(("area", "bar")):
            canvas.shape(trace.style, (points[0][0], floor), *points, (points[-1][0], floor))
        else:
            canvas.line(trace.style, *points)
    x.draw_along(canvas, floor, title)
    canvas.legend(12, floor + 54, ((t.style, t.legend) for t in traces if t.legend))
    return canvas


def range_chart(ranges: Sequence[Range], limits: Sequence[Limit], title: str) -> Canvas:
    top, row = 26, 24
    floor = top + row * len(ranges) + 6
    canvas = Canvas(floor + 42)
    left = max(text_width(each.label) for each in ranges) + 12
    figures = max(text_width(f"{each.low_text} to {each.high_text}") for each in ranges) + 12
    ends = [end for each in ranges for end in (each.low, each.high)]
    x = _axis(ends, limits, left, WIDTH - min(figures, 260))
    _draw_limits(canvas, x, limits, top, floor)
    for index, each in enumerate(ranges):
        y = top + row * (index + 0.5) + 3
        canvas.text("text", 4, y, each.label)
        canvas.box(each.style, x(each.low) - 0.5, y - 6, x(each.high) + 0.5, y + 6)
        canvas.text(
            "text end", WIDTH - 4, y, shortened(f"{each.low_text} to {each.high_text}", 250)
        )
    x.draw_along(canvas, floor, title)
    return canvas


def _axis(ends: Sequence[float], limits: Sequence[Limit], start: float, end: float) -> Axis:
    low, high = min(ends), max(ends)
    reach = _OFF_SCALE * (high - low) or float("inf")
    near = [limit.value for limit in limits if low - reach <= limit.value <= high + reach]
    return Axis.around([low, high, *near], start, end)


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
        canvas.text("alarm middle", begin + width / 2, top - 14, text)
        taken = begin + width
