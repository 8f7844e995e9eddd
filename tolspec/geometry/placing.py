"""Simulates a joint hole by hole, and places each sample of its part at its best."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tolspec.geometry.linear import Linear
from tolspec.geometry.programme import Cluster, Dimensions, Programme
from tolspec.geometry.twists import ranges
from tolspec.model.dimension import Kind
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

Flags = NDArray[np.bool_]

_MOST_STEPS = 400
_TIGHTENING = 0.15  # of the barrier's weight, once a sample is near its central path
_IDLE = 1e-9


class Placer:
    """Maximises z subject to ‖d_j + B_j m‖ ≤ c_j − z, for many samples of c and d at once.

    It follows the central path of the barrier −Σ log((c_j − z)² − ‖d_j + B_j m‖²) by damped Newton
    steps (Nesterov and Nemirovski). At every step the placement gives a clearance that is reached,
    and the barrier's forces one that cannot be passed, so a sample leaves once it is decided.
    """

    def __init__(self, moves: Array, sizes: Sequence[int]) -> None:
        self.slots = np.array([2 * j + k for j, size in enumerate(sizes) for k in range(size)])
        self.moves = np.zeros((2 * len(sizes), moves.shape[1]))  # two rows for every station
        self.moves[self.slots] = moves
        self.jams_one_way = len(moves) - moves.shape[1] <= 1

    def clearances(self, rooms: Array, offsets: Array, precision: float) -> Array:
        low, high = self._bounds(rooms, offsets, lambda low, high: high - low > precision)
        return (low + high) / 2

    def below(
        self, rooms: Array, offsets: Array, caps: Array, limit: float, precision: float
    ) -> int:
        """How many samples have less clearance than this."""

        def is_open(low: Array, high: Array) -> Flags:
            return (low < limit) & (high >= limit) & (high - low > precision)

        low, high = self._bounds(rooms, offsets, is_open)
        return int(np.count_nonzero(np.minimum(caps, (low + high) / 2) < limit))

    def _bounds(
        self, rooms: Array, given: Array, is_open: Callable[[Array, Array], Flags]
    ) -> tuple[Array, Array]:
        offsets = np.zeros((len(given), len(self.moves)))
        offsets[:, self.slots] = given
        offsets = self._balanced(offsets)
        low = (rooms - _lengths(offsets)).min(axis=1)
        high = np.minimum(rooms.min(axis=1), self._ceiling(rooms, offsets, offsets))
        if self.jams_one_way:
            return high, high
        live = np.flatnonzero(is_open(low, high))
        rooms, offsets, gap = rooms[live], offsets[live], (high - low)[live]
        level, weight = low[live] - gap / 2, gap / rooms.shape[1]
        for _ in range(_MOST_STEPS):
            if not live.size:
                return low, high
            offsets, level, forces, is_central = self._step(rooms, offsets, level, weight)
            weight = np.where(is_central, _TIGHTENING * weight, weight)
            low[live] = np.maximum(low[live], (rooms - _lengths(offsets)).min(axis=1))
            high[live] = np.minimum(high[live], self._ceiling(rooms, offsets, forces))
            kept = is_open(low[live], high[live])
            live, rooms, offsets = live[kept], rooms[kept], offsets[kept]
            level, weight = level[kept], weight[kept]
        raise NotConvergedError("the best placement of a simulated part was not found")

    def _step(
        self, rooms: Array, offsets: Array, level: Array, weight: Array
    ) -> tuple[Array, Array, Array, Flags]:
        count, freedoms = rooms.shape[1], self.moves.shape[1]
        spare = rooms - level[:, None]
        stiffness = 2 / (spare**2 - _lengths(offsets) ** 2)
        forces = offsets * np.repeat(stiffness, 2, axis=1)
        slopes = np.empty((len(rooms), count, freedoms + 1))
        slopes[..., :-1] = forces[:, ::2, None] * self.moves[::2]
        slopes[..., :-1] += forces[:, 1::2, None] * self.moves[1::2]
        slopes[..., -1] = spare * stiffness
        gradient = slopes.sum(axis=1)
        gradient[:, -1] -= 1 / weight
        blocks = self.moves.reshape(count, 2, freedoms)
        curvatures = np.zeros((count, freedoms + 1, freedoms + 1))
        curvatures[:, :-1, :-1], curvatures[:, -1, -1] = blocks.transpose(0, 2, 1) @ blocks, -1.0
        hessian = slopes.transpose(0, 2, 1) @ slopes + np.tensordot(stiffness, curvatures, 1)
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        moved = step[:, :-1] @ self.moves.T
        turning = stiffness * (spare * step[:, -1:] + _pairs(offsets * moved))
        predicted = forces * np.repeat(1 + turning, 2, 1) + moved * np.repeat(stiffness, 2, 1)
        decrement = np.sqrt(np.abs((gradient * step).sum(axis=1)))
        share = 1 / (1 + decrement)
        offsets, level = offsets + share[:, None] * moved, level + share * step[:, -1]
        return offsets, level, self._balanced(predicted), decrement < 1

    def _balanced(self, forces: Array) -> Array:
        return forces - (forces @ self.moves) @ self.moves.T

    @staticmethod
    def _ceiling(rooms: Array, offsets: Array, forces: Array) -> Array:
        weights = _lengths(forces)
        total = weights.sum(axis=1)
        pressed = np.einsum("ij,ij->i", weights, rooms) - np.einsum("ij,ij->i", forces, offsets)
        return np.where(total > 0, pressed / np.maximum(total, 1e-300), np.inf)


def _pairs(values: Array) -> Array:
    return values[:, ::2] + values[:, 1::2]


def _lengths(offsets: Array) -> Array:
    return np.sqrt(_pairs(offsets * offsets))


@dataclass(frozen=True)
class _Draws:
    """The rows of one callout, or of one float, and what each adds to the offsets."""

    effect: Array
    radii: Linear  # of the bound that each row belongs to
    spreads: Array  # σ of each row, as a share of its radius


class Sampler:
    """Draws sizes from their distributions, and each row of a zone from a normal one.

    Its σ is a third of the zone's radius at that size. Where zones refine each other, the tightest
    is drawn first, and the others settle only what it leaves open.
    """

    def __init__(
        self, rooms: Linear, offsets: Linear, sizes: Sequence[int], caps: Linear,
        programme: Programme, dimensions: Dimensions,
    ) -> None:  # fmt: skip
        self.programme, self.dimensions = programme, dimensions
        self.stations = np.split(np.arange(len(offsets)), np.cumsum(sizes)[:-1])
        self.rooms, self.caps, self.given = rooms, caps, programme.parameters_in(offsets)
        draws = [each for c in programme.clusters(offsets) for each in self._draws(c, offsets)]
        self.radii = Linear.stacked([Linear.zero(0), *(each.radii for each in draws)])
        effects = [each.effect * each.spreads for each in draws]
        self.effect = np.hstack([np.empty((len(offsets), 0)), *effects])
        self.parameters = Linear.stacked([self.rooms, self.given, self.radii]).variables
        self.box = programme.box(self.parameters, dimensions)

    def sample(self, random: np.random.Generator, count: int) -> tuple[Array, Array, Array]:
        """Rooms, offsets and the least cap, with what is `fixed` where it takes the most room."""
        box = self.box
        rooms, given = self.rooms.over(self.parameters), self.given.over(self.parameters)
        values = np.tile(box.middle[:, None], count)
        lost = np.zeros(len(rooms))
        for row in np.flatnonzero(box.half).tolist():
            name = self.programme.variables.parameter(self.parameters[row]).dimension
            dimension = self.dimensions[name]
            if dimension.kind is not Kind.FIXED:
                normals = random.standard_normal((dimension.count, count))
                values[row] = sum(map(dimension.distribution.from_normal, normals))
            elif rooms[:, row].any():
                values[row] -= np.sign(rooms[:, row].sum()) * box.half[row]
            else:
                lost += [box.half[row] * np.linalg.norm(given[at, row]) for at in self.stations]
        within = np.clip(values, (box.middle - box.half)[:, None], (box.middle + box.half)[:, None])
        draws = self.radii.over(self.parameters) @ within
        draws *= random.standard_normal(draws.shape, np.float32)
        caps = (self.caps.over(self.parameters) @ values).min(axis=0, initial=np.inf)
        return (rooms @ values).T - lost, (given @ values + self.effect @ draws).T, caps

    def _draws(self, cluster: Cluster, offsets: Linear) -> Iterator[_Draws]:
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for index, bound in enumerate(cluster.bounds):
            groups[bound.callout, bound.term].append(index)
        widths = self.programme.box(cluster.parameters, self.dimensions).most(cluster.radii)
        owners = np.repeat(np.arange(len(widths)), [len(bound.rows) for bound in cluster.bounds])
        motions = np.zeros((len(cluster.motions), len(owners)))  # by each row's draw
        left = np.eye(len(cluster.motions))
        for key in sorted(groups, key=lambda key: (not key[0], widths[groups[key][0]])):
            rows = np.flatnonzero(np.isin(owners, groups[key]))
            held = cluster.by_motion[rows]
            wanted = np.eye(len(owners))[rows] - held @ motions
            reached, kept = ranges(held @ left)
            motions += left @ np.linalg.pinv(reached.T @ held @ left) @ reached.T @ wanted
            left = left @ kept
        effect = offsets.over(cluster.motions) @ motions
        self.given -= effect @ Linear(cluster.parameters, cluster.by_parameter)
        for (callout, term), indices in groups.items():
            rows = np.flatnonzero(np.isin(owners, indices) & (np.abs(effect).max(axis=0) > _IDLE))
            zone = self.dimensions[callout or term]
            if zone.kind is Kind.FIXED:
                for index in indices:
                    self._take_room(effect[:, owners == index], cluster.bounds[index].radius)
                continue
            share = zone.sigma / zone.half_width if zone.half_width else 1 / 3
            norms = np.array([len(cluster.bounds[index].groups) for index in owners[rows]])
            radii = Linear(cluster.parameters, cluster.radii[owners[rows]])
            yield _Draws(effect[:, rows], radii, share / np.sqrt(norms))

    def _take_room(self, effect: Array, radius: Linear) -> None:
        levers = np.array([[np.linalg.norm(effect[rows], 2)] for rows in self.stations])
        self.rooms -= levers @ radius
