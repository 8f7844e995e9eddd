"""The convex hull of points in a plane, by Andrew's monotone chain."""

import math
from collections.abc import Iterable

Point = tuple[float, float]


def convex_hull(points: Iterable[Point], *, area: float = 0.0, height: float = 0.0) -> list[Point]:
    """Its corners, anticlockwise.

    A corner is dropped if the parallelogram that it spans with its neighbours has no more than
    this `area`, or if it stands no more than this `height` off the line between them.
    """
    ordered = sorted(set(points))

    def chain(run: Iterable[Point]) -> list[Point]:
        kept: list[Point] = []
        for x, y in run:
            while len(kept) > 1:
                (ax, ay), (bx, by) = kept[-2:]
                spanned = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
                if spanned > area and spanned > height * math.hypot(x - ax, y - ay):
                    break
                kept.pop()
            kept.append((x, y))
        return kept[:-1]

    return chain(ordered) + chain(reversed(ordered)) or ordered
