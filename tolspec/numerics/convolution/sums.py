"""The exact distribution of a weighted sum of independent quantities.

Each tail is taken by the method that suits the number of parts: one part has its own, two are
integrated directly, and more are convolved on ever finer lattices until two results agree. The
whole distribution can also be tabulated, as values against their normal scores.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.lattice import Band, BandPlanner, TailCurve
from tolspec.numerics.convolution.parts import OUTLIER_SHARE, Addend, Part, Shape, by_outlier
from tolspec.numerics.convolution.quadrature import halved, merged, panel_edges, point_masses
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import densities, tail, tail_inverse, tail_inverses

# Errors as shares of a tail, or of _SMALLEST_TAIL: the one sought, and the most that is accepted.
_SOUGHT = 1e-5
_ACCEPTED = 5e-5
_SMALLEST_TAIL = 1e-19
# Outliers matter only to tails smaller than this.
_DEEP_TAIL = 1e7 * OUTLIER_SHARE

_Estimate = tuple[float, float]  # A probability and its error.

# By Cantelli's inequality, no distribution has 0.135 % of itself further out than this.
BODY_SIGMAS = 28

# The table ends at tails of 1e-21, too small to matter even in a long series.
_LAST_SCORE = 9.5


class Side:
    """The upper tail of `direction` times a sum. Local values are measured from `origin`."""

    def __init__(self, terms: list[Addend], offset: float, direction: int) -> None:
        self._parts = [Part.of(term, direction) for term in terms]
        anchors = (part.count * part.anchor for part in self._parts)
        self.origin = math.fsum([direction * offset, *anchors])

    @cached_property
    def planner(self) -> BandPlanner:
        return BandPlanner(self._parts)

    def lone_tail(self, local: Array) -> Array:
        """The tail of a sum of one part."""
        (part,) = self._parts
        return part.sf(local / part.scale)

    @cached_property
    def cases(self) -> list[tuple[float, BandPlanner]]:
        """The sum as a weighted mixture, for when heavy tails defeat `planner`."""
        return [(weight, BandPlanner(parts)) for weight, parts in by_outlier(self._parts)]

    def tail(self, x: float) -> float:
        return min(max(_settled(self._estimates(x - self.origin), _SMALLEST_TAIL), 0.0), 1.0)

    def _estimates(self, local: float) -> Iterator[_Estimate]:
        if sum(part.count for part in self._parts) == 2 and local < self.planner.top:
            yield _pair_tail(self._parts[0], self._parts[-1], local)
        for attempt, (value, error) in enumerate(_lattice_estimates(self.planner, local)):
            yield value, error
            if attempt == 1 and len(self.cases) > 1:
                yield self._tail_by_cases(local), 0.0

    def _tail_by_cases(self, local: float) -> float:
        total = 0.0
        for weight, case in self.cases:
            if total < _DEEP_TAIL:
                smallest = max(total, _SMALLEST_TAIL) / weight
                total += weight * _settled(_lattice_estimates(case, local), smallest)
        return total


def _settled(estimates: Iterable[_Estimate], smallest: float) -> float:
    """The first estimate that is as good as sought, or the last if it is acceptable."""
    best, doubt = math.nan, math.inf
    for value, error in estimates:
        best, doubt = value, error / max(value, smallest)
        if doubt <= _SOUGHT:
            break
    if doubt <= _ACCEPTED:
        return best
    raise NotConvergedError("the exact tail did not settle on the finest lattice")


def _lattice_estimates(planner: BandPlanner, x: float) -> Iterator[_Estimate]:
    for coarse, fine in pairwise(planner.band(x, x, x).curves()):
        yield float(fine(np.array([x]))[0]), _disagreement(coarse, fine, x)


def _disagreement(coarse: TailCurve, fine: TailCurve, x: float) -> float:
    """The error near x. Looking on both sides exposes two wrong curves that cross at x."""
    around = x + coarse.step * np.array([-0.7, 0, 0.7])
    return float(np.max(np.abs(fine(around) - coarse(around))))


def _pair_tail(one: Part, other: Part, x: float) -> _Estimate:
    """P(one + other > x) and its error, as an integral of one's density times the other's tail.

    Two parts smooth each other least, and may leave a spike too sharp for any lattice.
    """
    edges, others = (_whole_range(part) for part in (one, other))
    edges = merged(edges, (x - other.scale * others) / one.scale)
    estimates = []
    for each in (edges, halved(edges)):
        points, masses = point_masses(one.cdf, one.sf, one.mean, each)
        estimates.append(float(np.sum(masses * other.sf((x - one.scale * points) / other.scale))))
    # Beside a spike, halving the panels removes only a small share of the error.
    return estimates[1], 10 * abs(estimates[1] - estimates[0])


def _whole_range(part: Part) -> Array:
    return panel_edges(*part.extent, part.mean, part.sigma, part.kinks, 1e-15 * part.sigma)


class IndependentSum:
    """`offset` plus the addends. Raises NotConvergedError rather than give a doubtful number."""

    def __init__(self, addends: Iterable[Addend], offset: float = 0.0) -> None:
        self.addends = tuple(each for each in addends if each.weight and each.count)
        self.offset = offset
        self.mean = math.fsum([offset, *(_mean(each) for each in self.addends)])
        self.sigma = _sigma(self.addends)
        ends = [_ends(each) for each in self.addends]
        low, high = (math.fsum([offset, *(each[side] for each in ends)]) for side in (0, 1))
        self.support = low, high
        sizes = [max((abs(end) for end in each if math.isfinite(end)), default=0) for each in ends]
        self._rounding = 4 * sys.float_info.epsilon * (abs(offset) + sum(sizes))
        self._body_curves: list[TailCurve] = []

    def __eq__(self, other: object) -> bool:
        """By value, so that a table made for one sum serves an equal one."""
        if not isinstance(other, IndependentSum):
            return NotImplemented
        return (self.addends, self.offset) == (other.addends, other.offset)

    def __hash__(self) -> int:
        return hash((self.addends, self.offset))

    @cached_property
    def is_normal(self) -> bool:
        varying = [each.distribution for each in self.addends if each.distribution.sigma > 0]
        return bool(varying) and all(shape.is_normal for shape in varying)

    def above(self, x: float) -> float:
        """P(sum > x)."""
        return self._beyond(1, x)

    def below(self, x: float) -> float:
        """P(sum < x)."""
        return self._beyond(-1, x)

    def rough_tails(self, direction: int, xs: Array, aim: float) -> Array:
        """P(direction × sum > x) for many x from one lattice, unchecked, and best near `aim`."""
        side = self.sides[direction]
        if self.lone:
            return side.lone_tail(xs - side.origin)
        low, high = sorted(direction * end - side.origin for end in self.support)
        local = np.clip(xs - side.origin, low, high)
        band = side.planner.band(float(local.min()), float(local.max()), aim - side.origin)
        curve = next(band.curves(), None)
        return np.full(xs.shape, np.nan) if curve is None else curve(local)

    def quantile(self, p: float) -> float:
        """The value that the share p of all sums lie below."""
        if self.sigma == 0 or not 0 < p < 1:
            return self.support[p > 0]
        if self.is_normal:
            return self.mean - self.sigma * tail_inverse(p)
        if self.lone:
            return float(self.lone_from_normal(np.array([-tail_inverse(p)]))[0])
        if 0.00134 <= p <= 0.99866:
            for coarse, fine in pairwise(self._body(2**15)):
                local, slope = fine.crossing(1 - p)
                if _disagreement(coarse, fine, local) < 3e-6 * self.sigma * slope:
                    return self._within_support(self.sides[1].origin + local)
        return self._searched_quantile(-1, p) if p < 0.5 else self._searched_quantile(1, 1 - p)

    def density(self, xs: Array) -> Array:
        """The density, well enough to draw: it is averaged over a fiftieth of a sigma or so."""
        if self.sigma == 0:
            return np.zeros(np.shape(xs))
        if self.is_normal:
            return densities((xs - self.mean) / self.sigma) / self.sigma
        inside = (xs >= self.support[0]) & (xs <= self.support[1])
        side, half = self.sides[1], self.sigma / 100
        left, right = (np.clip(xs + way * half, *self.support) - side.origin for way in (-1, 1))
        tail = side.lone_tail if self.lone else self._chart_tail
        drop = np.maximum(tail(left) - tail(right), 0.0)
        return np.where(inside, drop / np.maximum(right - left, half), 0.0)

    @cached_property
    def sides(self) -> dict[int, Side]:
        """The sum (1) and its negative (−1), so that either tail is an upper one."""
        return {direction: Side(*self._terms, direction) for direction in (1, -1)}

    @cached_property
    def _terms(self) -> tuple[list[Addend], float]:
        """The fewest addends that give this sum, and their offset."""
        counts: Counter[tuple[Shape, float]] = Counter()
        normals, offsets = [], [self.offset]
        for each in self.addends:
            if each.distribution.is_normal:
                normals.append(each)
            elif each.distribution.sigma > 0:
                counts[each.distribution, each.weight] += each.count
                continue
            offsets.append(_mean(each))
        terms = [Addend(shape, weight, count) for (shape, weight), count in counts.items()]
        if normals:
            shape = normals[0].distribution
            terms.append(Addend(shape.shifted(-shape.mean), _sigma(normals) / shape.sigma))
        return terms, math.fsum(offsets)

    @property
    def lone(self) -> bool:
        """Whether there is only one varying part, so that no lattice is needed."""
        return [term.count for term in self._terms[0]] == [1]

    def lone_from_normal(self, z: Array) -> Array:
        (term,), offset = self._terms
        return offset + term.weight * term.distribution.from_normal(z if term.weight > 0 else -z)

    def _beyond(self, direction: int, x: float) -> float:
        """P(direction × sum > direction × x)."""
        if math.isinf(x):
            return 1.0 if direction * x < 0 else 0.0
        near_end, far_end = self.support[::direction]
        if direction * (far_end - x) <= self._rounding:
            return 0.0
        if direction * (near_end - x) >= -self._rounding:
            return 1.0
        if self.is_normal:
            return tail(direction * (x - self.mean) / self.sigma)
        side = self.sides[direction]
        if self.lone:
            return float(side.lone_tail(np.array([direction * x - side.origin]))[0])
        if direction * (x - self.mean) < 0:
            return 1 - self.sides[-direction].tail(-direction * x)
        return side.tail(direction * x)

    @cached_property
    def _body_band(self) -> Band:
        side, reach = self.sides[1], BODY_SIGMAS * self.sigma
        first = max(self.mean - reach, self.support[0]) - side.origin
        last = min(self.mean + reach, self.support[1]) - side.origin
        return side.planner.band(first, last, -math.inf)

    def _body(self, most_cells: int) -> Iterator[TailCurve]:
        """Ever finer curves of the sum's middle, kept for the next call."""
        yield from self._body_curves
        while not self._body_curves or self._body_curves[-1].values.size < most_cells:
            step = self._body_curves[-1].step / 2 if self._body_curves else self.sigma / 16
            curve = next(self._body_band.curves(step), None)
            if curve is None:
                return
            self._body_curves.append(curve)
            yield curve

    def _chart_tail(self, local: Array) -> Array:
        return self._chart_curve(np.clip(local, self._body_band.first, self._body_band.last))

    @cached_property
    def _chart_curve(self) -> TailCurve:
        for coarse, fine in pairwise(self._body(2**13)):
            nodes = np.linspace(self._body_band.first, self._body_band.last, 2000)
            if np.max(np.abs(coarse(nodes) - fine(nodes))) < 1e-7:
                break
        if not self._body_curves:
            raise NotConvergedError("the sum's tails are too long for its density to be drawn")
        return self._body_curves[-1]

    def _within_support(self, value: float) -> float:
        return min(max(value, self.support[0]), self.support[1])

    def _searched_quantile(self, direction: int, share: float) -> float:
        """The value with `share` beyond it, from one exact tail after another."""
        from scipy.optimize import brentq

        def excess(sigmas: float) -> float:
            beyond = self._beyond(direction, self.mean + direction * sigmas * self.sigma)
            return math.log(max(beyond / share, 1e-30))

        inner, outer = -1.0, 2.0  # The median lies within one sigma of the mean.
        while excess(outer) > 0:
            inner, outer = outer, 2 * outer
        value = self.mean + direction * self.sigma * brentq(excess, inner - 1e-3, outer, xtol=1e-7)
        return self._within_support(value)


def _mean(addend: Addend) -> float:
    return addend.count * addend.weight * addend.distribution.mean


def _sigma(addends: Iterable[Addend]) -> float:
    return math.hypot(*(math.sqrt(a.count) * a.weight * a.distribution.sigma for a in addends))


def _ends(addend: Addend) -> list[float]:
    return sorted(addend.count * addend.weight * end for end in addend.distribution.support)


def score_table(total: IndependentSum, accuracy: float) -> tuple[Array, Array]:
    """Values and scores, both rising, whose tails are right to the share `accuracy`."""
    if total.lone:
        scores = np.linspace(-_LAST_SCORE, _LAST_SCORE, 4001)
        return _rising(total.lone_from_normal(scores), scores)
    halves = []
    for direction in (-1, 1):
        stretches = list(_walk_out(total.sides[direction], total.sigma, accuracy))
        values, shares = (np.concatenate(each) for each in zip(*stretches, strict=True))
        outward = direction * np.array([values, tail_inverses(shares)])
        halves.append(outward if direction > 0 else outward[:, ::-1])
    values, scores = np.concatenate(halves, axis=1)
    return _rising(values, scores)


def _walk_out(side: Side, sigma: float, accuracy: float) -> Iterator[tuple[Array, Array]]:
    """Values and their tails, from the mean outward, a band at a time.

    A band is kept as far as two lattices agree. The next is wider if they agreed throughout, and
    narrower if not, which closes in on kinks and on the end of the support.
    """
    planner = side.planner
    first, width, reached = planner.mean, 2 * sigma, 1.0
    resolution = max(1e-13 * sigma, 64 * math.ulp(side.origin + first))
    while (width := min(width, planner.top - first)) > resolution:
        used = len(side.cases) if reached < _DEEP_TAIL else 1
        values, shares, errors = _band_tails(side.cases[:used], side.origin, first, width)
        errors += sum(weight for weight, _ in side.cases[used:])
        if not values.size:
            break
        agreed = int(np.cumprod(errors <= accuracy * shares).sum())
        kept = np.count_nonzero(shares[:agreed])
        if kept:
            yield values[:kept], shares[:kept]
            first, reached = float(values[kept - 1] - side.origin), shares[kept - 1]
        if np.any(shares[:agreed] < tail(_LAST_SCORE)):
            return
        width *= 2 if kept == values.size else 0.25
    if planner.top - first > 100 * resolution:
        raise NotConvergedError("the distribution of the sum is too sharp to tabulate")
    yield np.array([side.origin + planner.top]), np.array([tail(_LAST_SCORE)])


def _band_tails(
    cases: list[tuple[float, BandPlanner]], origin: float, first: float, width: float
) -> tuple[Array, Array, Array]:
    """Values across a band, their tails and those tails' errors; empty if no lattice fits."""
    bands = (case.band(first, first + width, first + width / 2) for _, case in cases)
    pairs = [list(islice(band.curves(width / 48), 2)) for band in bands]
    if any(len(pair) < 2 for pair in pairs):
        return np.empty(0), np.empty(0), np.empty(0)
    rows = round(2 * width / min(fine.step for _, fine in pairs))
    values = origin + np.linspace(first, first + width, rows + 1)[1:]
    weighted = [
        [weight * curve(values - origin) for curve in pair]
        for (weight, _), pair in zip(cases, pairs, strict=True)
    ]
    coarse, fine = np.sum(weighted, axis=0)
    return values, fine, np.abs(fine - coarse)


def _rising(values: Array, scores: Array) -> tuple[Array, Array]:
    """Without the rows that rounding has left level with an earlier one."""
    table = np.array([values, scores])
    highest = np.maximum.accumulate(table, axis=1)
    keep = np.append(True, np.all(table[:, 1:] > highest[:, :-1], axis=0))
    return values[keep], scores[keep]
