"""Small rigid motions, and the one rule by which datums and mates take up their freedoms.

A twist (v, ω) moves the point p by v + ω × p. Here p is measured from the middle of the assembly,
and ω is kept multiplied by the assembly's radius, so that all six numbers are lengths of like size
and one threshold can tell a freedom from rounding error wherever the assembly stands.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tolspec.model.figures import listing, number
from tolspec.numerics.arrays import Array

NEGLIGIBLE = 1e-5  # a lever, or the sine of an angle, that counts as none


class Space(NamedTuple):
    middle: Array
    radius: float

    @classmethod
    def around(cls, points: Array) -> "Space":
        middle = points.mean(axis=0)
        return cls(middle, float(np.linalg.norm(points - middle, axis=1).max()) or 1.0)

    def shifts(self, point: Array, directions: Array) -> Array:
        """The rows that give, from a twist, how far the point moves in each direction."""
        directions = np.atleast_2d(directions)
        return np.hstack([directions, directions @ self._arm(point).T])

    def turns(self, axes: Array) -> Array:
        """The rows that give the turn about each axis, times the radius."""
        axes = np.atleast_2d(axes)
        return np.hstack([np.zeros_like(axes), axes])

    def sliding(self, directions: Array) -> Array:
        """A twist, as a column, for each direction."""
        directions = np.atleast_2d(directions)
        return np.vstack([directions.T, np.zeros_like(directions.T)])

    def turning(self, point: Array, axes: Array) -> Array:
        """A twist, as a column, for a turn about each axis through the point."""
        return np.vstack([self._arm(point) @ axes.T, axes.T])

    def in_words(self, twist: Array, at: Array) -> str:
        slide, turn = self.shifts(at, np.eye(3)) @ twist, twist[3:]
        if np.linalg.norm(turn) > np.linalg.norm(slide) / 2:
            return f"turns about {direction_name(turn)}"
        return f"slides along {direction_name(slide)}"

    def _arm(self, point: Array) -> Array:
        x, y, z = ((point - self.middle) / self.radius).tolist()
        return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def across(direction: Array) -> Array:
    """Two unit vectors square to it and to each other: coordinate axes, where those will do."""
    first = np.eye(3)[np.argmin(np.round(np.abs(direction), 9))]
    first = unit(first - direction * (first @ direction))
    (a, b, c), (x, y, z) = direction.tolist(), first.tolist()
    return np.array([first, [b * z - c * y, c * x - a * z, a * y - b * x]])


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def sine(first: Array, second: Array) -> float:
    """Of the angle between two unit vectors."""
    return float(np.linalg.norm(first - second * (first @ second)))


def direction_name(vector: Array) -> str:
    """Of a line, whose sense is of no account."""
    along = np.round(unit(vector), 3)
    if np.count_nonzero(along) == 1:
        return "xyz"[int(np.argmax(np.abs(along)))]
    along *= np.sign(along[np.flatnonzero(along)[0]])
    return f"[{', '.join(number(each + 0.0, 3) for each in along)}]"


def ranges(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span what the matrix can give, and what it turns into nothing."""
    left, values, right = np.linalg.svd(matrix)
    rank = int((values > NEGLIGIBLE).sum())
    return left[:, :rank], right[rank:].T


class Precedence:
    """Each step takes, of the freedoms that it can hold, those that the earlier ones left.

    A step is a set of rows: the tilts of one datum or mate, or the shifts of its centres. Where
    it has more rows than freedoms left to take, it takes their least-squares fit. With the taken
    rows T, the twist that gives them the values t is T⁺t, plus any of the `open` ones.
    """

    def __init__(self, steps: Sequence[Array]) -> None:
        self.left = [np.eye(6)]  # the freedoms before each step, and after the last
        self._fits = []
        for rows in steps:
            reached, kept = ranges(rows @ self.left[-1])
            self._fits.append(reached.T)
            self.left.append(self.left[-1] @ kept)
        taken = [fit @ rows for fit, rows in zip(self._fits, steps, strict=True)]
        inverse = np.linalg.inv(np.vstack([*taken, self.open.T]))
        self.taken = np.split(inverse, np.cumsum([len(fit) for fit in self._fits]), axis=1)[:-1]

    @property
    def open(self) -> Array:
        return self.left[-1]

    def follower(self, step: int) -> Array:
        """From what the step's rows should come to, the twist that follows."""
        return np.asarray(self.taken[step] @ self._fits[step])

    def in_words(self, first: int, stop: int | None = None) -> str:
        """The freedoms that these steps took; without `stop`, all that are left from `first`."""
        before, after = self.left[first], np.empty((6, 0)) if stop is None else self.left[stop]
        slides = _lost(*(each[:3] @ ranges(each[3:])[1] for each in (before, after)))
        turns = _lost(before[3:], after[3:])
        named = (("slide along", slides), ("turn about", turns))
        return ", ".join(f"{words} {listing(names)}" for words, names in named if names)


def _lost(before: Array, after: Array) -> list[str]:
    """Names for the directions that the first columns span and the second do not."""
    had, has = ranges(before)[0], ranges(after)[0]
    lost, names = had @ had.T - has @ has.T, []
    while np.trace(lost) > 0.5:
        direction = unit(lost[np.argmax(np.round(np.diag(lost), 6))])
        names.append(direction_name(direction))
        lost = lost - np.outer(direction, direction)
    return names
