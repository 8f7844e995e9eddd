"""How far a linear quantity can go while every zone and clearance holds.

Each bound k says Σ‖A_g x + P_g p‖ ≤ r_k·p over its groups of rows g, for motions x and parameters
p. To maximise c·x + d·p, find forces y on the rows that balance it, Aᵀy = c. With the levers
λ_k = max ‖y_g‖, no assembly passes the greatest (d − Pᵀy + Σ λ_k r_k)·p, whichever balance is
taken, and the best balance is reached (conic duality: Boyd and Vandenberghe, Convex Optimization,
section 5.9). Every figure here is worked out from such a balance, and so is proven.

Bounds that share no variable are solved apart. Most sets are statically determinate: there is only
one balance, and it is a closed form. So is a plane with a refinement. For the others a cone solver
finds the best.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tolspec.geometry.linear import Indices, Linear, Motion, Variables
from tolspec.geometry.twists import NEGLIGIBLE
from tolspec.model.dimension import Dimension
from tolspec.numerics.arrays import Array

if TYPE_CHECKING:
    from tolspec.geometry.cones import Cones

Dimensions = Mapping[str, Dimension]

_RANK = 1e-9
_REMEMBERED = 4096  # solves of one cluster
_UNLOADED = 1e-6  # of the greatest force: what a solver leaves on a bound that is slack


class Bound(NamedTuple):
    rows: Linear
    groups: tuple[int, ...]  # how many rows each norm takes
    radius: Linear
    term: str
    callout: str = ""  # the dimension of its zone; none for a float or a datum shift


class Box(NamedTuple):
    """The limits of some parameters."""

    middle: Array
    half: Array

    @classmethod
    def of(cls, indices: Indices, variables: Variables, dimensions: Dimensions) -> "Box":
        """A motion stands at 0."""
        limits = np.zeros((2, len(indices)))
        for column, index in enumerate(indices.tolist()):
            variable = variables[index]
            if isinstance(variable, Motion) or variable.kind == "probe":
                continue
            if not variable.dimension:
                limits[0, column] = 1.0
            elif variable.kind == "zone":
                limits[0, column] = dimensions[variable.dimension].half_width
            else:
                each = dimensions[variable.dimension]
                limits[:, column] = each.count * each.middle, each.count * each.half_width
        return cls(*limits)

    def most(self, coefficients: Array) -> Array:
        return coefficients @ self.middle + np.abs(coefficients) @ self.half


class Cluster:
    """Bounds that are tied together by their motions or their sizes."""

    def __init__(self, bounds: Sequence[Bound], is_motion: Callable[[int], bool]) -> None:
        self.bounds = bounds
        rows = Linear.stacked([bound.rows for bound in bounds])
        radii = Linear.stacked([bound.radius for bound in bounds])
        every = sorted({*rows.variables.tolist(), *radii.variables.tolist()})
        self.motions = np.array([each for each in every if is_motion(each)], np.intp)
        self.parameters = np.array([each for each in every if not is_motion(each)], np.intp)
        self.by_motion, self.by_parameter = rows.over(self.motions), rows.over(self.parameters)
        self.radii = radii.over(self.parameters)
        self.sizes = [size for bound in bounds for size in bound.groups]
        self.group_starts = np.cumsum([0, *self.sizes[:-1]])
        self.bound_starts = np.cumsum([0, *(len(bound.groups) for bound in bounds[:-1])])
        left, values, right = np.linalg.svd(self.by_motion, full_matrices=False)
        rank = int((values > _RANK).sum())
        self.inverse = right[:rank].T / values[:rank] @ left[:, :rank].T
        self.is_determinate = rank == len(self.by_motion)
        self._solved: dict[bytes, Array] = {}

    def forces(self, objectives: Linear, box: Box) -> Array:
        """A row for each objective. What no bound holds of it is left out."""
        least_squares = objectives.over(self.motions) @ self.inverse
        if self.is_determinate:
            return np.asarray(least_squares)
        if self._is_refined_plane and not box.half.any():
            return self._refined(least_squares, box)
        loads, pulls = least_squares @ self.by_motion, objectives.over(self.parameters) * box.half
        keys = [
            np.round([*each, *box.middle, *box.half], 12).tobytes()
            for each in np.hstack([loads, pulls])
        ]
        if len(self._solved) > _REMEMBERED:
            self._solved.clear()
        if new := [row for row, key in enumerate(keys) if key not in self._solved]:
            found = self.cones.forces(loads[new], pulls[new], box)
            for row, each in zip(new, found, strict=True):
                self._solved[keys[row]] = self._balanced(each, loads[row])
        return np.array([self._solved[key] for key in keys])

    @cached_property
    def _is_refined_plane(self) -> bool:
        """Whether it is a zone on a shift and tilts, and a second on those same tilts."""
        count, groups = len(self.bounds[0].rows), [bound.groups for bound in self.bounds]
        if len(groups) != 2 or groups[0] != (1, *groups[1]) or self.by_parameter[1:].any():
            return False
        is_same = np.allclose(self.by_motion[1:count], self.by_motion[count:], rtol=0, atol=1e-13)
        return is_same and np.linalg.matrix_rank(self.by_motion, _RANK) == count

    def _refined(self, balance: Array, box: Box) -> Array:
        """The outer zone carries as much of the moment as comes free with its force."""
        count, (outer, inner) = len(self.bounds[0].rows), self.radii @ box.middle
        force, moments = balance[:, :1], balance[:, 1:count] + balance[:, count:]
        share = np.ones_like(force)
        if inner < outer:
            on_inner = np.hstack([0 * force, 0 * moments, moments])
            lever = self.norms(on_inner).max(axis=1, keepdims=True)
            share = np.minimum(1.0, np.abs(force) / np.maximum(lever, 1e-300))
        return np.hstack([force, share * moments, (1 - share) * moments])

    def norms(self, forces: Array) -> Array:
        return np.sqrt(np.add.reduceat(forces**2, self.group_starts, axis=1))

    def levers(self, norms: Array) -> Array:
        return np.maximum.reduceat(norms, self.bound_starts, axis=1)

    def _balanced(self, forces: Array, load: Array) -> Array:
        """The solver's forces, cleared of its noise and made to balance exactly."""
        norms = self.norms(forces[None])[0]
        loaded = np.repeat(norms > _UNLOADED * norms.max(), self.sizes)
        forces = np.where(loaded, forces, 0.0)
        rest = load - forces @ self.by_motion
        forces[loaded] += np.linalg.lstsq(self.by_motion[loaded].T, rest, rcond=_RANK)[0]
        return np.asarray(forces + (load - forces @ self.by_motion) @ self.inverse)

    @cached_property
    def cones(self) -> "Cones":
        from tolspec.geometry.cones import Cones  # most specs need no solver

        return Cones(self.by_motion, self.by_parameter, self.radii, [b.groups for b in self.bounds])


@dataclass(frozen=True)
class Balance:
    """The proof of the greatest value of each of some objectives, a row for each."""

    parameters: Indices
    box: Box
    direct: Array  # d − Pᵀy
    bounds: Sequence[Bound]
    levers: Array  # λ
    radii: Array  # r, a row for each bound

    @cached_property
    def net(self) -> Array:
        return self.direct + self.levers @ self.radii

    @property
    def values(self) -> Array:
        return self.box.most(self.net)


class Programme:
    """All the bounds of an assembly, in clusters that share no variable."""

    def __init__(
        self, variables: Variables, bounds: Sequence[Bound], *, with_floats: bool = True
    ) -> None:
        """Without floats it has only the zones, and takes every float as given."""
        self.variables, self._with_floats = variables, with_floats
        bounds = [bound for bound in bounds if with_floats or bound.callout]
        self._leader: dict[int, int] = {}
        tied = [self._ties(bound) for bound in bounds]
        for first, *others in filter(None, tied):
            for other in others:
                self._leader[self._find(other)] = self._find(first)
        self._bounds: dict[int, list[Bound]] = defaultdict(list)
        for bound, ties in zip(bounds, tied, strict=True):
            if any(map(self.is_motion, ties)):
                self._bounds[self._find(ties[0])].append(bound)
        self._clusters: dict[int, Cluster] = {}

    def is_motion(self, index: int) -> bool:
        variable = self.variables[index]
        return isinstance(variable, Motion) and (self._with_floats or variable.kind != "float")

    def motions_in(self, quantities: Linear) -> Linear:
        """The part of each that the motions give."""
        return quantities.only([self.is_motion(v) for v in quantities.variables.tolist()])

    def parameters_in(self, quantities: Linear) -> Linear:
        """The rest, which the drawing's numbers give."""
        return quantities.only([not self.is_motion(v) for v in quantities.variables.tolist()])

    def clusters(self, objectives: Linear) -> Iterator[Cluster]:
        moved = filter(self.is_motion, objectives.variables.tolist())
        for leader in dict.fromkeys(map(self._find, moved)):
            if leader in self._bounds:
                if leader not in self._clusters:
                    self._clusters[leader] = Cluster(self._bounds[leader], self.is_motion)
                yield self._clusters[leader]

    def is_closed_form(self, objectives: Linear) -> bool:
        return all(cluster.is_determinate for cluster in self.clusters(objectives))

    def unbounded(self, objectives: Linear) -> Linear:
        """The part of the objectives that no bound holds, and which so has no limit."""
        held = (
            Linear(each.motions, -objectives.over(each.motions) @ each.inverse @ each.by_motion)
            for each in self.clusters(objectives)
        )
        rest = Linear.total([self.motions_in(objectives), *held])
        return rest.only(np.abs(rest.matrix).max(axis=0) > NEGLIGIBLE)

    def is_bounded(self, objectives: Linear) -> bool:
        return not self.unbounded(objectives).variables.size

    def box(self, indices: Indices, dimensions: Dimensions) -> Box:
        return Box.of(indices, self.variables, dimensions)

    def balance(self, objectives: Linear, dimensions: Dimensions) -> Balance:
        """Of the part of each objective that is bounded."""
        clusters = list(self.clusters(objectives))
        forces = [c.forces(objectives, self.box(c.parameters, dimensions)) for c in clusters]
        levers = [c.levers(c.norms(each)) for c, each in zip(clusters, forces, strict=True)]
        return self._gathered(objectives, clusters, forces, levers, dimensions)

    def most(self, objectives: Linear, dimensions: Dimensions) -> Array:
        return self.balance(objectives, dimensions).values

    def ceiling(self, base: Linear, vector: Linear, dimensions: Dimensions) -> float:
        """What base + ‖vector‖ cannot pass. It is reached where all directions are alike.

        Forces that balance the vector's rows balance, when mixed likewise, any direction u of it,
        and their lever is then at most their largest singular value.
        """
        both = Linear.stacked([base, vector])
        clusters, forces, levers = list(self.clusters(both)), [], []
        for cluster in clusters:
            box = self.box(cluster.parameters, dimensions)
            tries = [cluster.forces(both, box)]
            if not cluster.is_determinate:
                tries.append(both.over(cluster.motions) @ cluster.inverse)
            bounded = [_levers_in_any_direction(cluster, each) for each in tries]
            best = int(np.argmin([box.most(each @ cluster.radii)[0] for each in bounded]))
            forces.append(tries[best])
            levers.append(np.vstack([bounded[best], np.zeros((len(vector), len(cluster.bounds)))]))
        found = self._gathered(both, clusters, forces, levers, dimensions)
        aside = found.direct[1:]
        spread = np.linalg.norm(aside, axis=0) @ found.box.half
        return float(found.values[0] + np.linalg.norm(aside @ found.box.middle) + spread)

    def highest_least(
        self, clearances: Sequence[tuple[Linear, Linear]], dimensions: Dimensions
    ) -> float:
        """The most that the least of some room − ‖offset‖ can be. It is concave, so one solve."""
        own = [Bound(offset, (len(offset),), room, "") for room, offset in clearances]
        touched = self.clusters(Linear.stacked([bound.rows for bound in own]))
        bounds = [*own, *(bound for cluster in touched for bound in cluster.bounds)]
        whole = Cluster(bounds, self.is_motion)
        return whole.cones.most_to_spare(len(own), self.box(whole.parameters, dimensions))

    def _gathered(
        self,
        objectives: Linear,
        clusters: Sequence[Cluster],
        forces: Sequence[Array],
        levers: Sequence[Array],
        dimensions: Dimensions,
    ) -> Balance:
        given = set(self.parameters_in(objectives).variables.tolist())
        given.update(each for cluster in clusters for each in cluster.parameters.tolist())
        parameters = np.array(sorted(given), np.intp)
        direct = objectives.over(parameters)
        bounds = [bound for cluster in clusters for bound in cluster.bounds]
        radii, row = np.zeros((len(bounds), len(parameters))), 0
        for cluster, each in zip(clusters, forces, strict=True):
            columns = np.searchsorted(parameters, cluster.parameters)
            direct[:, columns] -= each @ cluster.by_parameter
            radii[row : row + len(cluster.bounds), columns] = cluster.radii
            row += len(cluster.bounds)
        every = np.hstack([np.empty((len(objectives), 0)), *levers])
        every[every < _RANK * NEGLIGIBLE] = 0.0
        return Balance(parameters, self.box(parameters, dimensions), direct, bounds, every, radii)

    def _ties(self, bound: Bound) -> list[int]:
        """Its variables that are not known in advance."""
        tying = ("size", "coordinate") if self._with_floats else ()
        every = (*bound.rows.variables.tolist(), *bound.radius.variables.tolist())
        return [v for v in every if self.is_motion(v) or self.variables[v].kind in tying]

    def _find(self, index: int) -> int:
        path = []
        while self._leader.get(index, index) != index:
            path.append(index)
            index = self._leader[index]
        self._leader.update(dict.fromkeys(path, index))
        return index


def _levers_in_any_direction(cluster: Cluster, forces: Array) -> Array:
    """The first row of forces stands as it is, and the others are mixed by any unit vector."""
    gram = np.add.reduceat(forces[1:, None] * forces[None, 1:], cluster.group_starts, axis=2)
    largest = np.sqrt(np.abs(np.linalg.eigvalsh(gram.transpose(2, 0, 1))[:, -1]))
    return cluster.levers(cluster.norms(forces[:1]) + largest)
