"""The exact distribution of a linear requirement with matched parts, or one shim, or both.

Each batch of like classes is a case of its own, and the whole is their mixture. Without a shim a
batch is a plain sum. With one, the parts are sorted into three independent sums,

    ideal size = mean + T + A        result = mean + λ·T + B + b·(size picked)

where T is what the two share and b is the shim's slope. Each size is then one integral over T:
of the chance that A makes it the size picked, times the chance that B carries the result beyond
the limit. Normal parts can always be sorted so; others only if they enter both in one ratio λ.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tolspec.model.dimension import Kind
from tolspec.model.distributions import Constant, Distribution, Normal, tabulate
from tolspec.model.fitting import Batch, Fitting, Pick, Shim
from tolspec.model.stack import Stack, correlations_among
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.quadrature import merged, point_masses
from tolspec.numerics.convolution.sums import IndependentSum

# Panels end at these normal scores of each quantity; beyond the last lies less than 1e-299.
_HALF = np.concatenate([np.arange(0.5, 10, 0.5), np.arange(10, 38, 1.5)])
_SCORES = np.concatenate([-_HALF[::-1], [0.0], _HALF])
_FINE_SCORES = np.linspace(-6, 6, 385)
_NOISE = 1e-13  # of a variance or a slope: what is left where two of them cancel


class Offset(NamedTuple):
    """How far the fixed dimensions, away from their middles, move the ideal size and the result."""

    ideal: float = 0.0
    result: float = 0.0


class _Sorted(NamedTuple):
    shared: list[Addend]  # T
    read_only: list[Addend]  # A
    result_only: list[Addend]  # B
    ratio: float  # λ


def lacks(stack: Stack, fitting: Fitting) -> Iterator[str]:
    correlated = {name for pair in fitting.correlations for name in pair}
    if not stack.is_linear:
        yield "the response is not linear"
    elif fitting.reads_a_curve:
        yield "the reading for its shim is not linear"
    elif odd := sorted(name for name in correlated if not fitting.parts[name].is_normal):
        yield f"{odd[0]} is correlated but not normal"
    elif len(fitting.shims) > 1:
        yield "it depends on several shims"
    elif fitting.shims and not _sorted(stack, fitting, Batch(1.0, {})):
        yield "parts that are not normal enter it otherwise than they do the shim's reading"


def _sorted(stack: Stack, fitting: Fitting, batch: Batch) -> _Sorted | None:
    """None where the parts cannot be sorted so."""
    (shim,) = fitting.shims
    reads, slopes = shim.ideal_slopes, stack.requirement.sensitivities
    shared, read_only, result_only, ratios, spreads = [], [], [], [], {}
    for name, part in fitting.variables.items():
        shape, a, b = batch.distribution_of(part), reads.get(name, 0.0), slopes.get(name, 0.0)
        if shape.is_normal:
            spreads[name] = math.sqrt(part.count) * shape.sigma * np.array([a, b])
        elif shape.sigma and a and b:
            shared.append(Addend(shape, a, part.count))
            ratios.append(b / a)
        elif shape.sigma and a:
            read_only.append(Addend(shape, a, part.count))
        elif shape.sigma and b:
            result_only.append(Addend(shape, b, part.count))
    (of_ideal, covariance), (_, of_result) = _covariances(spreads, fitting).tolist()
    ratio = ratios[0] if ratios else covariance / of_ideal if of_ideal > 0 else 0.0
    common = covariance / ratio if ratios else of_ideal
    rests = (common, of_ideal), (of_ideal - common, of_ideal)
    for addends, (variance, whole) in zip(
        (shared, read_only, result_only),
        (*rests, (of_result - ratio**2 * common, of_result)),
        strict=True,
    ):
        if variance < -_NOISE * abs(whole):
            return None
        if variance > _NOISE * abs(whole):
            addends.append(Addend(Normal(0.0, math.sqrt(variance)), 1.0))
    if any(abs(each - ratio) > _NOISE * abs(ratio) for each in ratios):
        return None
    # An adjuster passes A on to the result as well, so it must take T out of it altogether.
    slope = slopes[shim.name]
    if not shim.sizes and shared and read_only and abs(ratio + slope) > _NOISE * abs(slope):
        return None
    return _Sorted(shared, read_only, result_only, ratio)


def _covariances(spreads: Mapping[str, Array], fitting: Fitting) -> Array:
    """Of the ideal size and the result, from what one sigma of each normal part does to them."""
    matrix = sum((np.outer(each, each) for each in spreads.values()), np.zeros((2, 2)))
    for (first, second), rho in correlations_among(spreads, fitting.correlations).items():
        cross = rho * np.outer(spreads[first], spreads[second])
        matrix += cross + cross.T
    return matrix


class _Spread:
    """A sum of parts about its mean, in the form that the integrals take."""

    def __init__(self, addends: Sequence[Addend]) -> None:
        total = IndependentSum(addends)
        self.sigma = total.sigma
        self.shape: Distribution = Constant(0.0)
        if total.is_normal:
            self.shape = Normal(0.0, total.sigma)
        elif total.sigma:
            self.shape = tabulate(IndependentSum(addends, -total.mean))
        self.marks = self.shape.from_normal(_SCORES)
        self.low, self.high = float(self.marks[0]), float(self.marks[-1])

    @cached_property
    def fine_marks(self) -> Array:
        return self.shape.from_normal(_FINE_SCORES)

    def between(self, low: Array, high: Array) -> Array:
        """From the nearer tail, where less cancels."""
        upper, shape = low > 0, self.shape
        shares = np.empty(low.shape)
        shares[upper] = shape.sf(low[upper]) - shape.sf(high[upper])
        shares[~upper] = shape.cdf(high[~upper]) - shape.cdf(low[~upper])
        return shares


@dataclass(frozen=True)
class _Piece:
    """The assemblies with low < U + V ≤ high. Their result is start + gain × U + B."""

    u: _Spread
    v: _Spread
    low: float
    high: float
    start: float
    gain: float

    def rule(self, marks: Array, least: float = -math.inf, most: float = math.inf) -> Array:
        """Values of U between two bounds, and their probabilities; a row for each panel."""
        u, v = self.u, self.v
        if not u.sigma:  # nor then has V
            return np.array([[[0.0]], [[float(self.low < 0 <= self.high and least < 0 < most)]]])
        least, most = max(least, u.low, self.low - v.high), min(most, u.high, self.high - v.low)
        if least >= most:
            return np.zeros((2, 1, 1))
        more = np.concatenate([u.marks, self.low - v.marks, self.high - v.marks, marks])
        edges = merged(np.array([least, most]), more)
        points, masses = point_masses(u.shape.cdf, u.shape.sf, 0.0, edges)
        if v.sigma:
            masses = masses * v.between(self.low - points, self.high - points)
        return np.array([points, masses])

    def moments(self) -> Array:
        """Of start + gain × U, over these assemblies: the zeroth, first and second."""
        points, masses = self.rule(np.empty(0))
        values = self.start + self.gain * points
        return np.array([np.sum(masses * values**power) for power in range(3)])

    def beyond(self, side: int, limit: float, rest: _Spread) -> float:
        gap, marks, bounds = limit - self.start, np.empty(0), [-math.inf, math.inf]
        furthest = rest.high if side > 0 else rest.low
        if self.gain:  # on one side of this bound, B cannot carry the result over
            marks = (gap - rest.marks) / self.gain
            bounds[side * self.gain < 0] = (gap - furthest) / self.gain
        elif side * (furthest - gap) <= 0:
            return 0.0
        points, masses = self.rule(marks, *bounds)
        if rest.sigma:
            masses = masses * (rest.shape.sf if side > 0 else rest.shape.cdf)(
                gap - self.gain * points
            )
        return max(float(masses.sum()), 0.0)

    def shares_below(self, values: Array) -> Array:
        """Of start + gain × U, well enough for the body of the distribution."""
        u, v = self.u, self.v
        even = np.linspace(max(self.low, u.fine_marks[0]), min(self.high, u.fine_marks[-1]), 33)
        near = [end - v.fine_marks[::4] for end in (self.low, self.high)] if v.sigma else []
        points, masses = self.rule(np.concatenate([u.fine_marks[::2], even, *near]))
        if not (self.gain and u.sigma):
            return np.asarray(masses.sum() * (values >= self.start))
        order = slice(None, None, 1 if self.gain > 0 else -1)
        edges = self.start + self.gain * np.append(points[:, 0], points[-1, -1])
        below = np.append(0, np.cumsum(masses.sum(axis=1)[order]))
        return np.asarray(np.interp(values, edges[order], below))


class _Shimmed:
    """One batch with a shim. Results are measured from `origin`, which keeps their digits."""

    def __init__(self, stack: Stack, fitting: Fitting, batch: Batch, origin: float) -> None:
        found = _sorted(stack, fitting, batch)
        assert found is not None
        self._shim: Shim = fitting.shims[0]
        self._shared, self._read_only, self._rest = map(_Spread, found[:3])
        self._ratio, self._slope = found.ratio, stack.requirement.sensitivities[self._shim.name]
        self._nominal = fitting.parts[self._shim.name].nominal
        self._mean = _mean(stack, fitting, batch) - origin
        self.ideal = self._shim.ideal_at(0.0) + math.fsum(
            slope * part.count * batch.distribution_of(part).mean
            for name, slope in self._shim.ideal_slopes.items()
            for part in [fitting.variables[name]]
        )
        self.ideal_sigma = math.hypot(self._shared.sigma, self._read_only.sigma)
        self.is_ideal_normal = self._shared.shape.is_normal or self._read_only.shape.is_normal

    def usage(self) -> Array:
        return np.array([piece.moments()[0] for piece in self._pieces(Offset())])

    def moments(self, offset: Offset) -> tuple[float, float]:
        _, mean, square = sum((piece.moments() for piece in self._pieces(offset)), np.zeros(3))
        return float(mean), float(max(square - mean**2, 0.0) + self._rest.sigma**2)

    def beyond(self, side: int, limit: float, offset: Offset) -> float:
        return math.fsum(piece.beyond(side, limit, self._rest) for piece in self._pieces(offset))

    def shares_below(self, grid: Array, offset: Offset) -> Array:
        """On an even grid, by convolution with B."""
        below = sum((piece.shares_below(grid) for piece in self._pieces(offset)), 0 * grid)
        step, half = grid[1] - grid[0], grid.size // 2
        reach = min(half, math.ceil(np.abs(self._rest.fine_marks).max() / step))
        edges = step * (np.arange(-reach, reach + 2) - 0.5)
        coarse = edges[:: 1 + edges.size // 2000]
        masses = np.diff(np.interp(edges, coarse, self._rest.shape.cdf(coarse), 0.0, 1.0))
        padded = np.pad(below, reach, mode="edge")
        size = 4 * half + 2 * grid.size
        whole = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(masses, size), size)
        return np.asarray(whole[2 * reach : 2 * reach + grid.size])

    def _pieces(self, offset: Offset) -> Iterator[_Piece]:
        return (self._piece(pick, offset) for pick in self._shim.picks)

    def _piece(self, pick: Pick, offset: Offset) -> _Piece:
        ideal, follows = self.ideal + offset.ideal, pick.size is None
        size = ideal if pick.size is None else pick.size
        start = self._mean + offset.result + self._slope * (size - self._nominal)
        u, v, gain = self._shared, self._read_only, self._ratio + (self._slope if follows else 0.0)
        if not u.sigma or (follows and v.sigma):
            u, v, gain = v, u, self._slope if follows else 0.0
        gain = gain if abs(gain) > _NOISE * abs(self._slope) else 0.0
        return _Piece(u, v, pick.low - ideal, pick.high - ideal, start, gain)


class _Plain:
    """One batch without a shim: a sum like any other."""

    def __init__(self, stack: Stack, fitting: Fitting, batch: Batch, origin: float) -> None:
        linked = {name for pair in stack.correlations for name in pair}
        addends = [
            Addend(batch.distribution_of(term.dimension), term.sensitivity, term.count)
            for term in stack.terms
            if term.name not in linked
        ]
        shares = stack.variance_shares()
        if (variance := math.fsum(shares[name] for name in linked)) > 0:
            addends.append(Addend(Normal(0.0, math.sqrt(variance)), 1.0))
        offset = _mean(stack, fitting, batch) - origin - IndependentSum(addends).mean
        self._sum = IndependentSum(addends, offset)

    def moments(self, offset: Offset) -> tuple[float, float]:
        return self._sum.mean + offset.result, self._sum.sigma**2

    def beyond(self, side: int, limit: float, offset: Offset) -> float:
        return (self._sum.above if side > 0 else self._sum.below)(limit - offset.result)

    def shares_below(self, grid: Array, offset: Offset) -> Array:
        return np.interp(grid - offset.result, *self._body, 0.0, 1.0)

    @cached_property
    def _body(self) -> tuple[Array, Array]:
        total = self._sum
        if not total.sigma:
            return np.full(2, total.mean), np.arange(2.0)
        low, high = np.clip(total.mean + total.sigma * np.array([-8, 8]), *total.support)
        values = np.linspace(low, high, 2049)
        return values, 1 - total.rough_tails(1, values, total.mean)


def _mean(stack: Stack, fitting: Fitting, batch: Batch) -> float:
    """With any shim at its nominal."""
    return stack.result(batch.distribution_of(term.dimension).mean for term in stack.terms)


class Mixture:
    """Of a stack that `lacks` nothing."""

    def __init__(self, stack: Stack, fitting: Fitting) -> None:
        self._stack, self._fitting, self._origin = stack, fitting, stack.mean
        batches = [batch for batch in fitting.batches if batch.share]
        self._shares = np.array([batch.share for batch in batches])
        kind = _Shimmed if fitting.shims else _Plain
        self._cases: list[_Shimmed | _Plain] = [
            kind(stack, fitting, batch, self._origin) for batch in batches
        ]
        self._shimmed = [case for case in self._cases if isinstance(case, _Shimmed)]

    def usage(self) -> Array:
        """The share of the assemblies that take each of the shim's picks."""
        return np.asarray(self._shares @ np.array([case.usage() for case in self._shimmed]))

    def moments(self, offset: Offset) -> tuple[float, float]:
        """Mean and sigma."""
        means, variances = np.array([case.moments(offset) for case in self._cases]).T
        mean = float(self._shares @ means)
        sigma = math.sqrt(self._shares @ (variances + (means - mean) ** 2))
        return self._origin + mean, sigma if sigma > self._stack.slack else 0.0

    def beyond(self, side: int, limit: float, offset: Offset) -> float:
        local = limit - self._origin + side * self._stack.slack
        return min(float(self._shares @ [c.beyond(side, local, offset) for c in self._cases]), 1.0)

    def shares_below(self, grid: Array, offset: Offset) -> Array:
        each = [case.shares_below(grid - self._origin, offset) for case in self._cases]
        return np.maximum.accumulate(self._shares @ np.array(each))

    def frontier(self, side: int) -> tuple[Array, Array]:
        """The fixed dimensions at their worst for one side, for each ideal size that they can give.

        It is a broken line through these offsets of the ideal size, rising, and of the result.
        """
        shims, slopes = self._fitting.shims, self._stack.requirement.sensitivities
        reads = shims[0].ideal_slopes if shims else {}
        legs = [
            part.count
            * part.half_width
            * np.array([reads.get(name, 0), side * slopes.get(name, 0)])
            for name, part in self._fitting.parts.items()
            if part.kind is Kind.FIXED
        ]
        unread = math.fsum(abs(b) for a, b in legs if not a)
        read = sorted((leg * np.sign(leg[0]) for leg in legs if leg[0]), key=lambda x: -x[1] / x[0])
        corners = np.cumsum([np.zeros(2), *read], axis=0)
        ideals, results = (2 * corners - corners[-1]).T
        return ideals, side * (results + unread)

    def telling_offsets(self, corners: Array) -> Array:
        """Offsets of the ideal size that are worth a look, since a tail may peak between two ends.

        Where little else varies, it peaks on either side of each change from one size to the next.
        Even steps repeat that pattern, so one step about a few places shows all there is.
        """
        places = merged(np.linspace(corners[0], corners[-1], 5), corners)
        if len(sizes := self._fitting.shims[0].sizes) < 2:
            return places
        steps = np.diff(sizes)
        widest, changes = steps.max(), np.array(sizes[1:]) - steps / 2
        if all(case.ideal_sigma > widest for case in self._shimmed):
            if all(case.is_ideal_normal for case in self._shimmed):
                return places
            return merged(places, np.add.outer(corners, widest * np.linspace(-1, 1, 9)).ravel())
        found = []
        for case in self._shimmed[:: 1 + len(self._shimmed) // 4]:
            offsets = changes - case.ideal
            if np.ptp(steps) < 1e-6 * widest:
                anchors = np.append(places, offsets[[0, -1]])
                offsets = offsets[np.abs(np.subtract.outer(offsets, anchors)).min(axis=1) <= widest]
            aside = 1e-9 * widest + case.ideal_sigma * np.array([0, 1, 2.5])
            found.append(np.add.outer(offsets, [*-aside, *aside]).ravel())
        return merged(places, np.concatenate(found))
