"""Curves and marked points on two axes, for the cost methods."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from tolspec.document.charts.canvas import WIDTH, Axis, Canvas, Point, shortened, text_width

MOST_CURVES = 6  # each has a colour and a dash pattern of its own

_TOP, _FLOOR = 26, 226


class Series(NamedTuple):
    label: str
    points: Sequence[Point]
    chosen: Point | None = None
    dotted: bool = False  # the points are all there is, and the line only guides the eye


def plot(series: Sequence[Series], x_title: str, y_title: str, ceiling: float = math.inf) -> Canvas:
    """Curves are cut off at `ceiling`, because costs run to infinity."""
    canvas = Canvas(_FLOOR + 68)
    pieces = [_below(each.points, ceiling) for each in series]
    points = [point for cut in pieces for piece in cut for point in piece]
    points += [each.chosen for each in series if each.chosen]
    y = Axis.around([value for _, value in points], _FLOOR, _TOP)
    levels = y.ticks(45)
    left = max((text_width(text) for _, text in levels), default=0) + 14
    x = Axis.around([position for position, _ in points], left, WIDTH - 14)
    for at, text in levels:
        canvas.line("grid", (x.start, at), (x.end, at))
        canvas.text("quiet end", left - 6, at, text)
    canvas.text("quiet", 4, 10, y_title)
    x.draw_along(canvas, _FLOOR, x_title)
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
    canvas.legend(4, _FLOOR + 55, [*entries, ("dot-chosen", "chosen")])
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
