"""Feature control frames and the statistical mark, drawn so that they need no special font.

The symbols are those of ASME Y14.5 and ISO 1101. Each is path data about its own centre.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tolspec.document.charts import Canvas, text_width

HEIGHT = 20  # of a frame

_GAP, _PADDING = 6, 5
_MARK_WIDTH, _MODIFIER_WIDTH = 32, 19
_MODIFIER = r"(\([MLPUSFT]\))"


def _circle(radius: float) -> str:
    """It leaves the pen where it was."""
    arc = f"a{radius} {radius} 0 1 0"
    return f"m{-radius} 0{arc} {2 * radius} 0{arc} {-2 * radius} 0m{radius} 0"


_ARROW = "l9-13l-5.2 4.1l3.2 2.2l2-6.3l-3 4.4m-6 8.6"  # up to the right, and the pen back
_CHARACTERISTICS = {
    "position": _circle(4.2) + "m-7 0h14m-7-7v14",
    "concentricity": _circle(3.2) + _circle(6.2),
    "circularity": _circle(5.8),
    "cylindricity": _circle(4) + "m-7.4 5.5l5.5-11m3.8 11l5.5-11",
    "profile": "m-7 3.5a7 7 0 0 1 14 0z",
    "line profile": "m-7 3.5a7 7 0 0 1 14 0",
    "symmetry": "m-7.5 0h15m-11.5-4h8m-8 8h8",
    "runout": f"m-4.5 6.5{_ARROW}",
    "total runout": f"m-8 6.5{_ARROW}h7{_ARROW}",
    "flatness": "m-7.5 4h11l4-8h-11z",
    "straightness": "m-7 0h14",
    "parallelism": "m-6.5 6l6.5-12m0 12l6.5-12",
    "perpendicularity": "m-7 6h14m-7 0v-12",
    "angularity": "m7 5h-14l13-9",
}


class Segment(NamedTuple):
    """A row of a frame; a composite frame has two."""

    compartments: Sequence[str]  # the zone and then each datum, with (M) for Ⓜ and so on
    is_statistical: bool = False


def control_frame(
    characteristic: str,
    segments: Sequence[Segment],
    *,
    places: str = "",
    basic: str = "",
) -> Canvas:
    """Before it stand the number of `places`, and a `basic` dimension in its box."""
    canvas, left = Canvas(HEIGHT * len(segments) + 2), 1.0
    middle = HEIGHT * len(segments) / 2 + 1
    if places:
        left = _write(canvas, places, left, middle) + _GAP
    if basic:
        left = _compartment(canvas, basic, left, middle, has_mark=False) + _GAP
    canvas.box("ink", left, 1, left + HEIGHT + 2, canvas.height - 1)
    centre = f"M{left + HEIGHT / 2 + 1:.1f} {middle:.1f}"
    canvas.paths.append(("ink", centre + _CHARACTERISTICS[characteristic]))
    ends = []
    for row, (texts, is_statistical) in enumerate(segments):
        x, y = left + HEIGHT + 2, HEIGHT * (row + 0.5) + 1
        for index, text in enumerate(texts):
            x = _compartment(canvas, text, x, y, has_mark=is_statistical and not index)
        ends.append(x)
    canvas.width = round(max(ends)) + 2
    return canvas


def statistical_mark() -> Canvas:
    canvas = Canvas(16, _MARK_WIDTH)
    _mark(canvas, 0, 8)
    return canvas


def _compartment(canvas: Canvas, text: str, left: float, y: float, *, has_mark: bool) -> float:
    """Returns its right edge. The mark follows the tolerance and any modifier."""
    right = _write(canvas, text, left + _PADDING, y)
    if has_mark:
        _mark(canvas, right + 4, y)
        right += _MARK_WIDTH + 2
    right = round(max(right + _PADDING, left + HEIGHT))
    canvas.box("ink", left, y - HEIGHT / 2, right, y + HEIGHT / 2)
    return right


def _write(canvas: Canvas, text: str, x: float, y: float) -> float:
    for piece in filter(None, map(str.strip, re.split(_MODIFIER, text))):
        if re.fullmatch(_MODIFIER, piece):
            width: float = _MODIFIER_WIDTH
            canvas.dot("ink", round(x + width / 2), y, 6.5)
            canvas.text("letter middle", round(x + width / 2), y - 1, piece[1])
        else:
            width = 1.05 * text_width(piece)
            canvas.text("text middle", x + width / 2, y, piece)
        x += width
    return x


def _mark(canvas: Canvas, left: float, y: float) -> None:
    corners = (1, 0), (7, -6.5), (25, -6.5), (31, 0), (25, 6.5), (7, 6.5)
    canvas.shape("ink", *((left + across, y + down) for across, down in corners))
    canvas.text("letter middle", left + _MARK_WIDTH / 2, y - 1, "ST")
