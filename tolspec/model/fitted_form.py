"""The true range of a requirement whose parts are shimmed or matched.

Matched parts stay within one class at a time, so the range is the union of those of the classes.
A shim has one size wherever its ideal size lies within certain bounds. Within those the result
is linear, and its extremes are those of a linear programme: the parts' limits, and for each shim
one two-sided constraint. With one shim that is Dantzig's continuous knapsack, solved by sorting.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tolspec.model.dimension import Dimension
from tolspec.model.fitting import Batch, Fitting, Span
from tolspec.model.forms import ROUNDING, Form, Range, Sizes
from tolspec.model.requirement import Requirement, Rounding
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

if TYPE_CHECKING:
    from tolspec.model.stack import Term

_MOST_PROGRAMMES = 3000  # with several shims at once, each is a call to a solver


class Extreme(NamedTuple):
    value: float
    sizes: Sizes  # of one part of each dimension; a shim's is as if its nominal had been picked


@dataclass(frozen=True)
class Fitted(Form):
    """Its mean and sigma, being first order, are still those of parts picked at random."""

    fitting: Fitting

    def range(self, prove: bool, stretch: float) -> Range:
        assert stretch == 1, "other tolerances would make other classes and other sizes"
        each = [self.range_of(batch, prove) for batch in self.fitting.batches]
        lowest, highest = min(each, key=lambda r: r.low), max(each, key=lambda r: r.high)
        undefined_at = next((r.undefined_at for r in each if r.undefined_at is not None), None)
        ends = lowest.low, highest.high, (highest.high - lowest.low) / 2
        return Range(
            *ends, all(r.proven for r in each), lowest.low_at, highest.high_at, undefined_at
        )

    def range_of(self, batch: Batch, prove: bool = True) -> Range:
        requirement = self.stack.requirement
        if requirement.response is None:
            low, high = extremes(self.fitting, requirement.sensitivities, batch)
            ends = low.value + requirement.constant, high.value + requirement.constant
            return Range(*ends, (high.value - low.value) / 2, True, {}, {}, None)
        assert not self.fitting.shims, "the compiler refuses a curve with a shim"
        narrowed = (self._narrowed(term.dimension, batch) for term in self.stack.terms)
        return self._unfitted.stack.with_dimensions(narrowed).form.range(prove, 1.0)

    def rounding(self, limits: Sequence[float]) -> Rounding:
        return self._unfitted.rounding(limits)

    def moves(self, term: "Term") -> bool:
        return self._unfitted.moves(term)

    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        return self._unfitted.slopes_at(sizes)

    def relinearised(self) -> Requirement:
        return self._unfitted.relinearised()

    @cached_property
    def _unfitted(self) -> Form:
        return replace(self.stack, fitting=None).form

    def _narrowed(self, part: Dimension, batch: Batch) -> Dimension:
        low, high = batch.limits_of(part)
        return part.with_limits(plus=high - part.nominal, minus=low - part.nominal)


def extremes(
    fitting: Fitting, slopes: Mapping[str, float], batch: Batch
) -> tuple[Extreme, Extreme]:
    """The least and the greatest of Σ slope × size, over the assemblies of one batch."""
    box = _Box(fitting, batch)
    branches = list(box.branches())
    if len(fitting.shims) > 1 and len(branches) > _MOST_PROGRAMMES:
        raise NotConvergedError(f"its shims combine in more than {_MOST_PROGRAMMES:,} ways")

    def furthest(side: int) -> Extreme:
        best, at = -math.inf, np.zeros(0)
        for branch in branches:
            objective = side * box.affine(slopes, branch.changes)
            if objective[-1] + np.abs(objective[:-1]).sum() > best:
                point = _highest(objective[:-1], branch.constraints)
                if point is not None and (value := objective[:-1] @ point + objective[-1]) > best:
                    best, at = float(value), point
        return Extreme(side * best, box.sizes_at(at))

    return furthest(-1), furthest(1)


def span_of(fitting: Fitting, slopes: Mapping[str, float]) -> Span:
    """The same over all batches."""
    ends = [end.value for batch in fitting.batches for end in extremes(fitting, slopes, batch)]
    return min(ends), max(ends)


class _Constraint(NamedTuple):
    """low ≤ row · point ≤ high."""

    row: Array
    low: float
    high: float


class _Branch(NamedTuple):
    """One pick of each shim so far."""

    changes: Mapping[str, Array]  # what it adds to the shim's nominal, as an affine function
    constraints: tuple[_Constraint, ...]


class _Box:
    """Each part runs from -1 to 1. An affine function has a factor for each, then its constant."""

    def __init__(self, fitting: Fitting, batch: Batch) -> None:
        self._shims, self._parts = fitting.shims, fitting.variables
        self._index = {name: index for index, name in enumerate(self._parts)}
        low, high = np.array([batch.limits_of(part) for part in self._parts.values()]).T
        self._middles, self._halves = (low + high) / 2, (high - low) / 2

    def affine(self, slopes: Mapping[str, float], changes: Mapping[str, Array]) -> Array:
        weights = np.zeros(len(self._parts))
        for name, slope in slopes.items():
            weights[self._index[name]] = slope * self._parts[name].count
        own = np.append(weights * self._halves, math.fsum(weights * self._middles))
        return sum((slopes.get(name, 0.0) * change for name, change in changes.items()), own)

    def sizes_at(self, point: Array) -> Sizes:
        return dict(zip(self._parts, (self._middles + point * self._halves).tolist(), strict=True))

    def branches(self, branch: _Branch | None = None) -> Iterator[_Branch]:
        """A pick that the parts only just reach counts, since a tie may go either way."""
        branch = branch or _Branch({}, ())
        if len(branch.changes) == len(self._shims):
            yield branch
            return
        shim = self._shims[len(branch.changes)]
        one = np.append(np.zeros(len(self._parts)), 1.0)
        ideal = self.affine(shim.ideal_slopes, branch.changes) + shim.ideal_at(0.0) * one
        row, middle = ideal[:-1], float(ideal[-1])
        reach = float(np.abs(row).sum())
        slack = ROUNDING * (abs(middle) + reach)
        for pick in shim.picks:
            low, high = max(pick.low - middle, -reach), min(pick.high - middle, reach)
            if low <= high + slack:
                size = ideal if pick.size is None else pick.size * one
                change = {shim.name: size - self._parts[shim.name].nominal * one}
                is_binding = reach > 0 and high - low < 2 * reach
                more = (_Constraint(row, min(low, reach), max(high, -reach)),) if is_binding else ()
                yield from self.branches(
                    _Branch({**branch.changes, **change}, (*branch.constraints, *more))
                )


def _highest(gains: Array, constraints: Sequence[_Constraint]) -> Array | None:
    """The point of the box with the greatest gains · point; None if the constraints leave none."""
    if len(constraints) > 1:
        return _by_simplex(gains, constraints)
    point: Array = np.sign(gains)
    for row, low, high in constraints:
        reached = float(row @ point)
        excess = reached - min(max(reached, low), high)
        # Give up the excess through those parts first that lose least by it.
        movers = np.flatnonzero(row)
        movers = movers[np.argsort(np.abs(gains[movers] / row[movers]), kind="stable")]
        way = -np.sign(excess * row[movers])
        capacity = np.abs(row[movers] * (way - point[movers]))
        taken = np.clip(abs(excess) - (np.cumsum(capacity) - capacity), 0.0, capacity)
        point[movers] += way * taken / np.abs(row[movers])
    return point


def _by_simplex(gains: Array, constraints: Sequence[_Constraint]) -> Array | None:
    from scipy.optimize import linprog

    scaled = [(c, np.abs(c.row).sum()) for c in constraints]
    found = linprog(
        -gains / (np.abs(gains).sum() or 1.0),
        A_ub=[way * c.row / size for c, size in scaled for way in (1, -1)],
        b_ub=[end / size for c, size in scaled for end in (c.high, -c.low)],
        bounds=(-1, 1),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if found.status not in (0, 2):  # 2: no parts give these picks together
        raise NotConvergedError("the worst case of its shims together could not be found")
    return np.asarray(found.x) if found.status == 0 else None
