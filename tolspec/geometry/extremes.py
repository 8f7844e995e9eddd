"""The shapes that a measure can have, and the search over directions for its extremes.

Every measure is the least, or the greatest, of a family of linear quantities: one for each corner
of an outline, or for each direction round an axis. So its worst case is that of one of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tolspec.geometry.features import RIM_POINTS, on_circle
from tolspec.geometry.linear import Linear, Motion
from tolspec.geometry.programme import Dimensions, Programme
from tolspec.numerics.arrays import Array

_CLOSED = 1e-8  # of the spread: the gap between a value reached and a bound that proves it

_FIRST_ARCS, _MOST_ARCS, _MOST_HALVINGS = 8, 256, 16
_NEARLY_CLOSED = 1e-4  # the gap that so many arcs leave round a perfect circle


class Clearance(NamedTuple):
    """room − ‖offset‖, where the offset has one row or two."""

    room: Linear
    offset: Linear


class Extremes(NamedTuple):
    low: float
    high: float
    proven: bool
    linear: Linear  # the members of the family that matter; for a round measure, just the worst
    station: int = 0  # the clearance that this belongs to
    direction: tuple[float, ...] = ()  # of its offset


class Farthest(NamedTuple):
    value: float
    direction: Array
    proven: bool


class Shape(ABC):
    """How a measure is made up of linear quantities."""

    @property
    @abstractmethod
    def quantities(self) -> Linear:
        """All that it depends on."""

    @property
    def widens(self) -> tuple[int, int]:
        """Whether wider tolerances take it lower, and higher."""
        return 1, 1

    @property
    def inputs(self) -> Linear:
        """The same, and whatever else the proof of its worst case takes in."""
        return self.quantities

    @abstractmethod
    def nominal(self, programme: Programme, dimensions: Dimensions) -> float:
        """With every part perfect and every floating one centred."""

    @abstractmethod
    def extremes(self, programme: Programme, dimensions: Dimensions) -> Extremes: ...


@dataclass(frozen=True)
class Points(Shape):
    """A value at each of some points, and at every point of some round rims."""

    values: Linear
    rims: Sequence[Clearance] = ()  # at the centre, and what is added at the ends of two radii

    @property
    def quantities(self) -> Linear:
        return Linear.stacked([self.values, *(each for rim in self.rims for each in rim)])

    def nominal(self, programme: Programme, dimensions: Dimensions) -> float:
        at_rims = (_nominal_clearance(rim, programme, dimensions) for rim in self.rims)
        return float(min([*at_nominal(self.values, programme, dimensions), *at_rims]))

    def extremes(self, programme: Programme, dimensions: Dimensions) -> Extremes:
        every, ends, proven = [self.values], [], True
        for middle, spans in self.rims:
            lowest = farthest(-middle, spans, programme, dimensions)
            highest = farthest(middle, spans, programme, dimensions)
            start = np.arctan2(*-lowest.direction[::-1])
            every.append(middle + on_circle(RIM_POINTS, start) @ spans)
            ends.append(highest.value)
            proven &= lowest.proven and highest.proven
        values = Linear.stacked(every)
        ups, downs = np.split(programme.most(Linear.stacked([values, -values]), dimensions), 2)
        return Extremes(-float(downs.max()), float(max([ups.max(), *ends])), proven, values)


@dataclass(frozen=True)
class Round(Shape):
    """The least of some clearances. With a `sign` of −1 and no room, it is a distance."""

    clearances: Sequence[Clearance]
    sign: int = 1

    @property
    def widens(self) -> tuple[int, int]:
        return (1, 0) if self.sign > 0 else (0, 1)

    @property
    def quantities(self) -> Linear:
        return Linear.stacked([each for clearance in self.clearances for each in clearance])

    def nominal(self, programme: Programme, dimensions: Dimensions) -> float:
        least = min(_nominal_clearance(each, programme, dimensions) for each in self.clearances)
        return self.sign * least + 0.0

    def extremes(self, programme: Programme, dimensions: Dimensions) -> Extremes:
        found = [farthest(-room, offset, programme, dimensions) for room, offset in self.clearances]
        worst = first_greatest(np.array([each.value for each in found]))
        room, offset = self.clearances[worst]
        ends = -found[worst].value, roomiest(self.clearances, programme, dimensions)
        low, high = sorted(self.sign * end + 0.0 for end in ends)
        direction, proven = found[worst].direction, all(each.proven for each in found)
        linear = (room - direction @ offset) * self.sign
        return Extremes(low, high, proven, linear, worst, tuple(direction))


def at_nominal(values: Linear, programme: Programme, dimensions: Dimensions) -> Array:
    def value(index: int) -> float:
        variable = programme.variables[index]
        if isinstance(variable, Motion) or variable.kind not in ("size", "coordinate"):
            return float(variable.kind == "nominal")
        return dimensions[variable.dimension].count * dimensions[variable.dimension].nominal

    return np.asarray(values.matrix @ list(map(value, values.variables.tolist())))


def _nominal_clearance(each: Clearance, programme: Programme, dimensions: Dimensions) -> float:
    room, offset = (at_nominal(part, programme, dimensions) for part in each)
    return float(room[0] - np.linalg.norm(offset))


def first_greatest(values: Array) -> int:
    """Of those that differ only by rounding the first, so that every machine chooses alike."""
    return int(np.argmax(values >= values.max() - 1e-9 * np.abs(values).max()))


def farthest(
    base: Linear, vector: Linear, programme: Programme, dimensions: Dimensions
) -> Farthest:
    """The greatest base + ‖vector‖, which is the greatest base + u·vector over unit vectors u.

    That greatest is convex in u. An arc lies within the triangle of its ends and the crossing of
    their tangents, so the value at that crossing bounds the arc; arcs that it rules out are
    dropped, and the others halved.
    """

    def reach(directions: Array) -> Array:
        return programme.most(base + directions @ vector, dimensions)

    directions = on_circle(_FIRST_ARCS) if len(vector) == 2 else np.array([[1.0], [-1.0]])
    values = reach(directions)
    at = first_greatest(values)
    best = Farthest(float(values[at]), directions[at], True)
    if len(vector) == 1:
        return best
    spread = best.value - float(programme.most(base, dimensions)[0])
    slack = _CLOSED * max(spread, 1e-5 * abs(best.value))
    ceiling = programme.ceiling(base, vector, dimensions)
    width = 2 * np.pi / _FIRST_ARCS
    middles = (np.arange(_FIRST_ARCS) + 0.5) * width
    for _ in range(_MOST_HALVINGS):
        if ceiling <= best.value + slack:
            return best
        directions = np.column_stack([np.cos(middles), np.sin(middles)])
        values, bounds = np.split(reach(np.vstack([directions, directions / np.cos(width / 2)])), 2)
        if values.max() > best.value + slack / 100:
            at = first_greatest(values)
            best = Farthest(float(values[at]), directions[at], True)
        ceiling, width = min(ceiling, float(bounds.max())), width / 2
        open_ones = middles[bounds > best.value + slack]
        middles = np.concatenate([open_ones - width / 2, open_ones + width / 2])
        if len(middles) > _MOST_ARCS:
            break
    return best._replace(proven=ceiling <= best.value + slack + _NEARLY_CLOSED * spread)


def roomiest(
    clearances: Sequence[Clearance], programme: Programme, dimensions: Dimensions
) -> float:
    """The most that the least clearance can be: all the room there is, if all can be centred."""
    offsets = Linear.stacked([each.offset for each in clearances])
    given = [programme.parameters_in(offsets)]
    given += [Linear(each.parameters, each.by_parameter) for each in programme.clusters(offsets)]
    for each in given:
        box = programme.box(each.variables, dimensions)
        if np.abs(each.matrix @ box.middle).max() > 1e-12 or (np.abs(each.matrix) @ box.half).any():
            return programme.highest_least(clearances, dimensions)
    rooms = Linear.stacked([each.room for each in clearances])
    return float(programme.most(rooms, dimensions).min())
