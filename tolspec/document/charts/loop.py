"""The loop diagram: each dimension an arrow, head to tail, and the requirement closing the loop."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from tolspec.document.charts.canvas import WIDTH, Canvas, shortened, text_width

_HEAD = 7
_EVEN_SHARE = 0.55  # of the width goes to even spacing, so that a washer shows beside a shaft


class Leg(NamedTuple):
    label: str
    length: float  # signed
    value: str
    style: str  # "fixed", "part" or "result"


def loop_chart(legs: Sequence[Leg], closing: Leg) -> Canvas:
    row = 22 if len(legs) <= 24 else 14.5
    canvas = Canvas(row * (len(legs) + 1) + 40)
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
    kinds = {"part": "varies", "fixed": "fixed, taken at its worst", "result": "the requirement"}
    shown = {leg.style for leg in everything}
    canvas.legend(4, canvas.height - 14, ((k, words) for k, words in kinds.items() if k in shown))
    return canvas


def _spread_out(stops: Sequence[float], left: float, right: float) -> dict[float, float]:
    """Keeps the order of the stops, and only some of their proportions."""
    ranked = sorted(set(stops))
    if len(ranked) == 1:
        return {ranked[0]: (left + right) / 2}
    span, last = ranked[-1] - ranked[0], len(ranked) - 1
    return {
        stop: left
        + (right - left)
        * (_EVEN_SHARE * rank / last + (1 - _EVEN_SHARE) * (stop - ranked[0]) / span)
        for rank, stop in enumerate(ranked)
    }


def _arrow(canvas: Canvas, style: str, tail: float, head: float, y: float) -> None:
    if tail == head:
        canvas.dot(f"solid-{style}", tail, y, 3)
        return
    back = head - min(_HEAD, abs(head - tail)) * (1 if head > tail else -1)
    canvas.line(style, (tail, y), (back, y))
    canvas.shape(f"solid-{style}", (head, y), (back, y - 3.5), (back, y + 3.5))
