"""Draws bodies in space as two or three views to one scale, and an offset's scatter in a circle."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from tolspec.document.charts import MOST_CURVES, WIDTH, Axis, Canvas, Point, shortened, text_width
from tolspec.model.figures import amount
from tolspec.numerics.arrays import Array
from tolspec.numerics.hull import convex_hull

_TALLEST, _MARGIN, _ABOVE, _BELOW = 170, 42, 34, 44  # pixels round the views, for their labels
_WORTH_A_VIEW = 0.7  # a third view may shrink the scale by this much
_LINE = 15
_REACHES = (20, 34, 50, 68, 90)  # of a leader
_DOTS = 500

TagKind = Literal["measure", "mate", "datum", "name"]
Box = tuple[float, float, float, float]  # left, top, right, bottom


class Solid(NamedTuple):
    """Drawn as the outline of its points."""

    points: Array
    is_picked: bool


class Body(NamedTuple):
    name: str
    colour: int
    solids: Sequence[Solid]


class Tag(NamedTuple):
    text: str
    kind: TagKind
    points: Array  # of what it names
    is_flat: bool = False
    colour: int = 0


class _View(NamedTuple):
    axes: tuple[int, int]  # across, and up
    origin: Point
    scale: float

    def __call__(self, points: Array) -> Array:
        flat = np.atleast_2d(points)[:, self.axes] * [self.scale, -self.scale] + self.origin
        return np.round(flat, 3)


def views_chart(
    bodies: Sequence[Body], tags: Sequence[Tag], span: Array | None, unit: str
) -> Canvas:
    """`span` is the two ends of a measure."""
    points = np.vstack([solid.points for body in bodies for solid in body.solids])
    views, height = _lay_out(points.min(axis=0), points.max(axis=0))
    legend = list(_legend_rows(bodies))
    canvas = Canvas(height + _BELOW + _LINE * (len(legend) + 1))
    taken: list[Box] = []
    for view in views:
        for body in bodies:
            whole = np.vstack([solid.points for solid in body.solids])
            canvas.shape(f"body body-{body.colour}", *_hull(view(whole)))
        for is_picked, body in product((False, True), bodies):
            for solid in (each for each in body.solids if each.is_picked == is_picked):
                _draw(canvas, _hull(view(solid.points)), body.colour, is_picked=is_picked)
        if span is not None:
            _draw_span(canvas, view(span))
        taken.append(_draw_axes(canvas, view, float(view(points)[:, 0].min()), height + _BELOW - 6))
    centres = np.array([tag.points.mean(axis=0) for tag in tags])
    for tag in tags:
        _draw_tag(canvas, tag, _clearest(tag, views, centres), taken, height + _BELOW - 8)
    for row, entries in enumerate(legend):
        for x, colour, name in entries:
            y = height + _BELOW + _LINE * (row + 1)
            canvas.box(f"body body-{colour} swatch", x, y - 5, x + 14, y + 5)
            canvas.text("quiet", x + 19, y, name)
    _draw_scale(canvas, views[0].scale, unit)
    return canvas


def _lay_out(low: Array, high: Array) -> tuple[list[_View], float]:
    """Side by side. A long shaft lies down, and a view with nothing new in it is left out."""
    sizes = np.round(np.maximum(high - low, 1e-9 * (high - low).max() or 1.0), 9)
    lies_down = sizes[2] > 1.5 * sizes[:2].max()
    every = [(2, 0), (0, 1), (2, 1)] if lies_down else [(0, 1), (0, 2), (1, 2)]
    pairs = [pair for pair in every if sizes[list(pair)].min() > 1e-6 * sizes.max()] or every[:2]

    def scale_of(shown: Sequence[tuple[int, int]]) -> float:
        room = WIDTH - 2 * _MARGIN * len(shown)
        wide, tall = sum(sizes[a] for a, _ in shown), max(sizes[b] for _, b in shown)
        return float(min(room / wide, _TALLEST / tall))

    if len(pairs) == 3 and scale_of(pairs) < _WORTH_A_VIEW * scale_of(pairs[:2]):
        pairs = pairs[:2]
    scale = scale_of(pairs)
    tall = max(scale * max(sizes[b] for _, b in pairs), 40)
    gap = (WIDTH - scale * sum(sizes[a] for a, _ in pairs)) / len(pairs)
    views, left = [], gap / 2
    for across, up in pairs:
        origin = left - scale * low[across], _ABOVE + tall / 2 + scale * (low[up] + high[up]) / 2
        views.append(_View((across, up), origin, scale))
        left += scale * sizes[across] + gap
    return views, _ABOVE + tall


def _hull(points: Array) -> list[Point]:
    return convex_hull(((x, y) for x, y in points.tolist()), area=0.05)


def _draw(canvas: Canvas, outline: Sequence[Point], colour: int, *, is_picked: bool) -> None:
    if len(outline) == 1:
        canvas.dot(f"dot-{colour}", *outline[0], 3 if is_picked else 1.5)
    else:
        canvas.shape(f"edge edge-{colour}{' picked' if is_picked else ''}", *outline)


def _draw_span(canvas: Canvas, ends: Array) -> None:
    (ax, ay), (bx, by) = ends.tolist()
    canvas.line("span", (ax, ay), (bx, by))
    for x, y in ((ax, ay), (bx, by)):
        canvas.dot("span-end", x, y, 3.5)


def _draw_axes(canvas: Canvas, view: _View, left: float, y: float) -> Box:
    across, up = ("xyz"[axis] for axis in view.axes)
    x = max(left - 22, 8)
    canvas.line("axis", (x, y - 14), (x, y), (x + 14, y))
    canvas.text("small", x + 17, y, across)
    canvas.text("small middle", x, y - 22, up)
    return x - 5, y - 28, x + 25, y + 6


def _draw_scale(canvas: Canvas, scale: float, unit: str) -> None:
    power = 10.0 ** math.floor(math.log10(80 / scale) + 1e-9)
    length = max(m * power for m in (1, 2, 5) if m * power * scale <= 80.001)
    right, y = WIDTH - 4, canvas.height - _LINE
    left = right - length * scale
    canvas.line("ink", (left, y - 3), (left, y + 2), (right, y + 2), (right, y - 3))
    canvas.text("small end", left - 5, y, amount(length, unit))


def _legend_rows(bodies: Sequence[Body]) -> Iterator[list[tuple[float, int, str]]]:
    row, x = list[tuple[float, int, str]](), 4.0
    for body in bodies[: 2 * MOST_CURVES]:
        name = shortened(body.name, 140)
        if x + text_width(name) > WIDTH - 170:
            yield row
            row, x = [], 4.0
        row.append((x, body.colour, name))
        x += text_width(name) + 34
    yield row


def _clearest(tag: Tag, views: Sequence[_View], centres: Array) -> _View:
    """A face is best pointed at edge on; anything else where no other hides behind it."""

    def confusion(view: _View) -> tuple[float, float]:
        seen = view(tag.points)
        area = round(float(np.prod(np.linalg.svd(seen - seen.mean(axis=0))[1])))
        own = tag.points.mean(axis=0)
        is_near = np.linalg.norm(view(centres) - view(own), axis=1) < 6
        is_behind = view.scale * np.linalg.norm(centres - own, axis=1) > 20
        hidden = int(np.count_nonzero(is_near & is_behind))
        return (area, hidden) if tag.is_flat else (hidden, -area)

    return min(views, key=confusion)


def _draw_tag(canvas: Canvas, tag: Tag, view: _View, taken: list[Box], floor: float) -> None:
    """On a leader, in the nearest free place; a tag that finds none is left out."""
    seen, text = view(tag.points), shortened(tag.text, 170)
    spot, tries = seen.mean(axis=0), list(product(_REACHES, (2, 6, 1, 3, 7, 5, 0, 4)))
    if tag.is_flat and tag.kind == "mate":  # on the face itself, away from its middle
        spot, tries = spot - 0.35 * (seen[0] - spot), [(0, 2), *tries]
    elif tag.is_flat:  # towards one end, where it cannot be taken for a neighbour's
        side = 1 if tag.kind == "datum" else -1
        end = seen[np.lexsort((seen[:, 1], side * seen[:, 0]))[0]]
        is_upright = np.ptp(seen[:, 0]) < 1
        spot += (end - spot) * (0.3 if is_upright else 0.8 if tag.kind == "datum" else 1.0)
        if is_upright or tag.kind != "datum":
            tries = [(_REACHES[0], 2 + 2 * side), *tries]
    elif np.ptp(seen[:, 1]) > 24:  # on its rim, above or else below
        top, bottom = (np.array([spot[0], y]) for y in (seen[:, 1].min(), seen[:, 1].max()))
        is_crowded = any(_overlap((*(top - 14), *(top + 14)), box) for box in taken)
        spot, tries = (bottom, [(_REACHES[0], 6), *tries]) if is_crowded else (top, tries)
    (x, y), half = spot.tolist(), text_width(text) * (0.56 if tag.kind == "measure" else 0.46) + 5
    for reach, turn in tries:
        way = math.cos(turn * math.pi / 4), -math.sin(turn * math.pi / 4)
        at = x + way[0] * (reach + half - 8), y + way[1] * reach
        box = at[0] - half, at[1] - 8, at[0] + half, at[1] + 8
        is_inside = box[0] > 0 and box[1] > 0 and box[2] < WIDTH and box[3] < floor
        if is_inside and not any(_overlap(box, other) for other in taken):
            break
    else:
        return
    taken += [box, (x - 3, y - 3, x + 3, y + 3)]
    end = min(max(x, box[0]), box[2]), min(max(y, box[1]), box[3])
    canvas.line("span-leader" if tag.kind == "measure" else "leader", (x, y), end)
    canvas.dot("tag-mate", x, y, 1.5)
    if tag.kind == "mate":
        canvas.dot("tag-mate", *at, 8)
    else:
        edge = f" edge-{tag.colour}" if tag.kind == "datum" else ""
        canvas.box(f"tag tag-{tag.kind}{edge}", *box)
    style = {"measure": "measured", "mate": "on-dark", "datum": "strong", "name": "small"}[tag.kind]
    canvas.text(f"{style} middle", *at, text)


def _overlap(a: Box, b: Box) -> bool:
    return a[0] < b[2] + 3 and b[0] < a[2] + 3 and a[1] < b[3] + 2 and b[1] < a[3] + 2


class Ring(NamedTuple):
    radius: float
    style: str  # "limit" or "worst"
    words: str


def scatter_chart(mean: Array, axes: Array, rings: Sequence[Ring], title: str) -> Canvas:
    """The dots are a sunflower spiral of equal shares, so that they are the same on every run."""
    order = np.arange(_DOTS)
    radii, angles = np.sqrt(-2 * np.log1p(-(order + 0.5) / _DOTS)), order * math.pi * (3 - 5**0.5)
    dots = mean + (radii * np.array([np.cos(angles), np.sin(angles)])).T @ axes.T
    reach = 1.08 * max(float(np.abs(dots).max()), *(ring.radius for ring in rings), 1e-30)
    canvas, left, size = Canvas(250), 110, 204
    across, up = Axis(-reach, reach, left, left + size), Axis(-reach, reach, 4 + size, 4)
    canvas.grid(up.ticks(50), left, left + size)
    for x, _ in across.ticks(50):
        canvas.line("grid", (x, 4), (x, 4 + size))
    across.draw_along(canvas, 4 + size, title)
    spots = "".join(f"M{across(x):z.1f} {up(y):z.1f}h0" for x, y in np.round(dots, 12).tolist())
    canvas.paths.append(("spots", spots))
    for ring in rings:
        canvas.dot(ring.style, across(0), up(0), round(across(ring.radius) - across(0), 1))
    entries = [("dot-0", f"{_DOTS} typical assemblies"), *((r.style, r.words) for r in rings)]
    for row, entry in enumerate(entries):
        canvas.legend(left + size + 40, 80 + 22 * row, [entry])
    return canvas
