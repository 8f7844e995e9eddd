"""The little geometry that reading a model takes."""

import math
from collections.abc import Iterator

Vector = tuple[float, float, float]

_STEP = math.radians(5)  # between the points of an arc, whose chords then lie 0.1 % inside it


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def along(start: Vector, direction: Vector, distance: float) -> Vector:
    x, y, z = (p + d * distance for p, d in zip(start, direction, strict=True))
    return x, y, z


def scaled(vector: Vector, factor: float) -> Vector:
    return along((0.0, 0.0, 0.0), vector, factor)


def minus(a: Vector, b: Vector) -> Vector:
    return along(a, b, -1)


def unit_vector(vector: Vector) -> Vector:
    return scaled(vector, 1 / math.hypot(*vector))


def square_to(axis: Vector, vector: Vector) -> Vector:
    """What is left of the vector without its part along this axis, which is of length 1."""
    return along(vector, axis, -dot(vector, axis))


def arc(
    centre: Vector, x: Vector, y: Vector, radii: tuple[float, float], start: Vector, end: Vector
) -> Iterator[Vector]:
    """Points of an ellipse, turning from x towards y; all the way round if the ends meet."""

    def angle(point: Vector) -> float:
        spoke = minus(point, centre)
        return math.atan2(dot(spoke, y) / radii[1], dot(spoke, x) / radii[0])

    first = angle(start)
    turn = (angle(end) - first - 1e-9) % math.tau
    for step in range(math.ceil(first / _STEP), math.floor((first + turn) / _STEP) + 1):
        cosine, sine = math.cos(step * _STEP), math.sin(step * _STEP)
        yield along(along(centre, x, radii[0] * cosine), y, radii[1] * sine)
