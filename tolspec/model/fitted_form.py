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

from tolspec.model.dimension import Dimension, Kind, Limits
from tolspec.model.fitting import Batch, Fitting, Shim, Span
from tolspec.model.forms import ROUNDING, Form, Range, Sizes
from tolspec.model.requirement import Requirement, Rounding
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

if TYPE_CHECKING:
    from tolspec.model.stack import Term

_MOST_PROGRAMMES = 3000  # with several shims at once, each is a call to a solver


@dataclass(frozen=True)
class Fitted(Form):
    """Its mean and sigma, being first order, are still those of parts picked at random."""

    fitting: Fitting

    def range(self, prove: bool, stretch: float) -> Range:
        assert stretch == 1, "other tolerances would make other classes and other sizes"
        return _union([self.range_of(batch, prove) for batch in self.fitting.batches])

    def range_of(self, batch: Batch, prove: bool = True) -> Range:
        requirement, fitting = self.stack.requirement, self.fitting
        if requirement.response is None and not fitting.reads_a_curve:
            low, high = extremes(fitting, requirement.sensitivities, batch)
            return _between(low + requirement.constant, high + requirement.constant)
        if not fitting.shims:
            return self._unfitted_range(batch, prove)
        # The compiler has seen to it that the one shim is this curve's, or shares nothing with it.
        (shim,) = fitting.shims
        read, part = reading_range(shim, fitting, batch, prove), fitting.parts[shim.name]
        if shim.requirement == requirement.stem:
            found = _between(*_shimmed(shim, part, read))
            return found._replace(proven=read.proven, undefined_at=read.undefined_at)
        least, most = sorted(map(shim.ideal_at, (read.low - shim.gauge, read.high + shim.gauge)))
        sizes = (
            (max(low, least), min(high, most)) if size is None else (size, size)
            for low, high, size in shim.picks
            if low <= most and least <= high
        )
        spans = ((low + part.limits.minus, high + part.limits.plus) for low, high in sizes)
        batches = (batch._replace(limits={**batch.limits, shim.name: span}) for span in spans)
        found = _union([self._unfitted_range(each, prove) for each in batches])
        return found._replace(proven=found.proven and read.proven)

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

    def _unfitted_range(self, batch: Batch, prove: bool) -> Range:
        """With no tie between the parts but that each keeps within the batch's limits."""
        narrowed = (
            part.with_limits(plus=high - part.nominal, minus=low - part.nominal)
            for part in (term.dimension for term in self.stack.terms)
            for low, high in [batch.limits_of(part)]
        )
        return self._unfitted.stack.with_dimensions(narrowed).form.range(prove, 1.0)


def _between(low: float, high: float) -> Range:
    return Range(low, high, (high - low) / 2, True, {}, {}, None)


def _union(ranges: Sequence[Range]) -> Range:
    lowest, highest = min(ranges, key=lambda r: r.low), max(ranges, key=lambda r: r.high)
    return _between(lowest.low, highest.high)._replace(
        proven=all(each.proven for each in ranges),
        low_at=lowest.low_at,
        high_at=highest.high_at,
        undefined_at=next((r.undefined_at for r in ranges if r.undefined_at is not None), None),
    )


def reading_range(shim: Shim, fitting: Fitting, batch: Batch, prove: bool = True) -> Range:
    """By a perfect gauge. `fitting` bears on the parts that are measured."""
    if shim.curve is None:
        return _between(*extremes(fitting, shim.slopes, batch))
    counts = {name: fitting.parts[name].count for name in shim.slopes}
    spans = {
        name: np.multiply(n, batch.limits_of(fitting.parts[name])) for name, n in counts.items()
    }
    lows, highs = np.array([spans.get(name, (0.0, 0.0)) for name in shim.curve.inputs]).T.tolist()
    found, undefined_at = shim.curve.extremes(lows, highs, prove=prove), None
    if found.undefined_at is not None:
        totals = zip(shim.curve.inputs, found.undefined_at, strict=True)
        undefined_at = {name: total / counts.get(name, 1) for name, total in totals}
    return _between(found.low, found.high)._replace(proven=found.proven, undefined_at=undefined_at)


def _shimmed(shim: Shim, part: Dimension, read: Range) -> Span:
    """Of reading + slope × shim. Whatever makes the reading, it acts as one part would."""
    rest = Dimension("\treading", Kind.SET, shim.unit, Limits(0.0, read.high, read.low))
    linear = replace(shim, slopes={rest.name: 1.0}, curve=None)
    fitting = Fitting((linear,), parts={rest.name: rest, part.name: part})
    return extremes(fitting, {rest.name: 1.0, part.name: shim.slope}, Batch(1.0, {}))


def extremes(fitting: Fitting, slopes: Mapping[str, float], batch: Batch) -> Span:
    """The least and the greatest of Σ slope × size, over the assemblies of one batch."""
    box = _Box(fitting, batch)
    branches = list(box.branches())
    if len(fitting.shims) > 1 and len(branches) > _MOST_PROGRAMMES:
        raise NotConvergedError(f"its shims combine in more than {_MOST_PROGRAMMES:,} ways")

    def furthest(side: int) -> float:
        best = -math.inf
        for branch in branches:
            objective = side * box.affine(slopes, branch.changes)
            gains, middle = objective[:-1], float(objective[-1])
            could_win = middle + np.abs(gains).sum() > best
            if could_win and (point := _highest(gains, branch.constraints)) is not None:
                best = max(best, middle + float(gains @ point))
        return side * best

    return furthest(-1), furthest(1)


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
