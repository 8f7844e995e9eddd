"""Whether a joint goes together: its least clearance, with the part placed at its best.

With offsets d, rooms c and placements m, that is max over m of min over j of c_j − ‖d_j + B_j m‖.
By duality it is the least of (Σ‖y_j‖c_j − y·d) / Σ‖y_j‖ over the forces y that would jam the part,
Bᵀy = 0, or else the least room. Each such force gives a clearance that some parts really have, and
each rule for placing the part gives one that no parts fall below. Where the two meet, the worst
case is proven.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice

import numpy as np

from tolspec.geometry.extremes import (
    Clearance,
    Extremes,
    Shape,
    at_nominal,
    first_greatest,
    roomiest,
)
from tolspec.geometry.features import on_circle
from tolspec.geometry.linear import Linear
from tolspec.geometry.placing import Placer
from tolspec.geometry.programme import Dimensions, Programme
from tolspec.geometry.twists import NEGLIGIBLE, ranges
from tolspec.numerics.arrays import Array

_CLOSED = 1e-6  # of the largest room, or of the interference
_TIGHTEST = 10  # stations, among which jams are sought
_MOST_SETS, _TRIES, _ROUNDS, _BLENDS = 60, 12, 24, 26
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Fit(Shape):
    rooms: Linear  # a row for each station
    offsets: Linear  # their rows in turn, less whatever a placement would wholly take up
    sizes: tuple[int, ...]  # how many rows each station has
    moves: Array  # B, with orthonormal columns
    mates: tuple[int, ...]  # of each station
    placed: Linear  # any placement's effect on the offsets, as free variables
    caps: Linear  # rooms that no placement eases, and which the clearance never exceeds

    @property
    def quantities(self) -> Linear:
        return Linear.stacked([self.rooms, self.offsets - self._best_fit])

    @property
    def widens(self) -> tuple[int, int]:
        return 1, 0

    @property
    def inputs(self) -> Linear:
        return Linear.stacked([self.rooms, self.offsets])

    @cached_property
    def placer(self) -> Placer:
        return Placer(self.moves, self.sizes)

    def nominal(self, programme: Programme, dimensions: Dimensions) -> float:
        rooms, offsets = (at_nominal(e, programme, dimensions) for e in (self.rooms, self.offsets))
        cap = float(at_nominal(self.caps, programme, dimensions).min(initial=np.inf))
        if np.abs(offsets).max() < 1e-12:
            return min(cap, float(rooms.min()))
        precision = 1e-8 * (np.abs(rooms).max() + np.abs(offsets).max())
        return min(cap, float(self.placer.clearances(rooms[None], offsets[None], precision)[0]))

    def extremes(self, programme: Programme, dimensions: Dimensions) -> Extremes:
        """The usual proof is the virtual condition: each hole clears with the frames aligned."""
        floors = self._floors(self.offsets, programme, dimensions)
        tightest = np.argsort(np.round(floors, 9), kind="stable")[:_TIGHTEST].tolist()
        singly = (self._jams([each]) for each in tightest)
        in_pairs = (self._jams(list(pair)) for pair in combinations(tightest, 2))
        is_simple = self.placer.jams_one_way
        spaces = [self._jams(self._stations)] if is_simple else [*singly, *in_pairs]
        forces = np.vstack([np.empty((0, len(self.offsets))), *map(_spread_over, spaces)])
        family = Linear.stacked([self.rooms, self._under(forces), self.caps])
        lows = -programme.most(-family, dimensions)
        worst = first_greatest(-lows)
        low, linear = float(lows[worst]), family[worst : worst + 1]
        slack = _CLOSED * float(np.abs([low, *programme.most(self.rooms, dimensions)]).max())
        floor = float(floors.min())
        proven = is_simple or floor >= low - slack
        for better in () if proven else self._better_floors(programme, dimensions):
            floor = max(floor, better)
            if proven := floor >= low - slack:
                break
        if not proven and (found := self._searched(tightest, programme, dimensions)):
            if found[0] < low - slack:
                low, linear = found
            proven = floor >= low - slack
        high = roomiest(self._clearances(self.offsets + self.placed), programme, dimensions)
        if len(self.caps):
            high = min(high, float(programme.most(self.caps, dimensions).min()))
        return Extremes(low, high, bool(proven), linear)

    @property
    def _stations(self) -> list[int]:
        return list(range(len(self.sizes)))

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *np.cumsum(self.sizes).tolist()]

    def _clearances(self, offsets: Linear) -> list[Clearance]:
        at = self._starts
        return [
            Clearance(self.rooms[j : j + 1], offsets[at[j] : at[j + 1]]) for j in self._stations
        ]

    def _floors(self, offsets: Linear, programme: Programme, dimensions: Dimensions) -> Array:
        """What the clearance of each station cannot fall below, with these offsets."""
        floors = [
            -programme.ceiling(-c, d, dimensions) if programme.is_bounded(d) else -np.inf
            for c, d in self._clearances(offsets)
        ]
        return np.array(floors)

    def _better_floors(self, programme: Programme, dimensions: Dimensions) -> Iterator[float]:
        """With the part moved all the way, or the best share of it, by each of some rules.

        That share is found by golden section.
        """

        def floor(moved: Linear, share: float) -> float:
            return float(self._floors(self.offsets - moved * share, programme, dimensions).min())

        rules = list(self._rules())
        yield from (floor(moved, 1.0) for moved in rules)
        for moved in rules if len(self.sizes) <= 2 * _TIGHTEST else ():
            low, high, inner = 0.0, 1.0, _GOLDEN
            best = floor(moved, inner)
            for _ in range(_BLENDS):
                other = low + high - inner
                if (value := floor(moved, other)) > best:
                    best, inner, other = value, other, inner
                low, high = (other, high) if other < inner else (low, other)
            yield best

    def _rules(self) -> Iterator[Linear]:
        """What a placement takes off the offsets: to follow one mate's frame, or fit it, or all."""
        row_mates = np.repeat(self.mates, self.sizes)
        for mate in dict.fromkeys(self.mates) if len(set(self.mates)) > 1 else ():
            own = row_mates == mate
            weights = np.where(own, 1e5, 1.0)
            rule = self.moves @ np.linalg.pinv(self.moves * weights[:, None]) * weights
            fitted = Linear(self.offsets.variables, rule @ self.offsets.matrix)
            left = np.abs(self.offsets.matrix - fitted.matrix)[own].max(axis=0)
            yield fitted.only(left < NEGLIGIBLE * np.abs(self.offsets.matrix).max(axis=0))
            yield fitted
        yield self._best_fit

    @property
    def _best_fit(self) -> Linear:
        return Linear(self.offsets.variables, self.moves @ (self.moves.T @ self.offsets.matrix))

    def _jams(self, stations: list[int]) -> Array:
        """A basis, as rows, of the forces at these stations that do not move the part."""
        rows = [row for j in stations for row in range(self._starts[j], self._starts[j + 1])]
        within = ranges(self.moves[rows].T)[1].T
        forces = np.zeros((len(within), len(self.offsets)))
        forces[:, rows] = within
        return forces

    def _under(self, forces: Array) -> Linear:
        """The clearance that each row of jamming forces leaves: (Σ‖y_j‖c_j − y·d) / Σ‖y_j‖."""
        weights = np.sqrt(np.add.reduceat(forces**2, self._starts[:-1], axis=1))
        total = weights.sum(axis=1, keepdims=True)
        return Linear.total([weights / total @ self.rooms, -forces / total @ self.offsets])

    def _searched(
        self, tightest: list[int], programme: Programme, dimensions: Dimensions
    ) -> tuple[float, Linear] | None:
        """Jams of more stations at once: the best of a seeded scatter, then narrowed in on."""
        random = np.random.default_rng(0)
        counts = range(1, min(self.moves.shape[1] + 1, len(tightest)) + 1)
        sets = (s for n in counts for s in islice(combinations(tightest, n), _MOST_SETS))
        spaces = [space for each in sets if len(space := self._jams(list(each))) > 1]
        if not spaces:
            return None

        def lows(forces: Array) -> Array:
            return -programme.most(-self._under(forces), dimensions)

        tries = _TRIES if programme.is_closed_form(self.offsets) else 2
        scatter = np.vstack([random.normal(size=(tries, len(each))) @ each for each in spaces])
        found = lows(scatter)
        results = []
        for at in np.argsort(found)[: tries // 2].tolist():
            force, low, space = scatter[at], float(found[at]), spaces[at // tries]
            for turn in range(_ROUNDS):
                step = 0.7**turn * np.linalg.norm(force)
                near = force + step * random.normal(size=(_TRIES, len(space))) @ space
                if (values := lows(near)).min() < low:
                    force, low = near[np.argmin(values)], float(values.min())
            results.append((low, self._under(force[None])))
        return min(results, key=lambda each: each[0])


def _spread_over(space: Array) -> Array:
    if len(space) == 2:
        return np.asarray(on_circle(8) @ space)
    return np.vstack([space, -space])


def aligned(offsets: Linear, sizes: Sequence[int], moves: Array, zones: Programme) -> Linear:
    """As they are with the frames of the two parts aligned.

    That leaves out every variable whose whole effect a placement undoes, unless it is one hole's
    own deviation within its zone.
    """
    effects = np.abs(offsets.matrix)
    rest = np.abs(offsets.matrix - moves @ (moves.T @ offsets.matrix))
    kept = rest.max(axis=0) > NEGLIGIBLE * effects.max(axis=0)
    felt = np.add.reduceat(effects, np.cumsum([0, *sizes[:-1]])) > NEGLIGIBLE * effects.max(axis=0)
    for column in np.flatnonzero(~kept & ~felt.all(axis=0)).tolist():
        alone = Linear(offsets.variables[column : column + 1], np.ones((1, 1)))
        is_own = zones.variables[offsets.variables[column]].kind == "feature"
        kept[column] = is_own and zones.is_bounded(alone)
    return offsets.only(kept)
