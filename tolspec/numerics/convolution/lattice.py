"""The upper tail of a sum over a band of values, by tilted convolution on a lattice.

An FFT is accurate only relative to its largest value. So each part's masses are first weighted by
exp(θx), Esscher's tilt, with θ chosen to put the sum's mean on the band. Tilting commutes with
convolution, and is undone afterwards.

Masses are shared among six lattice points with Lagrange's weights. That keeps the first five
moments of every part, however narrow, so rounding onto the lattice adds no variance.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from tolspec.numerics.arrays import Array, Indices
from tolspec.numerics.convolution.parts import Part
from tolspec.numerics.convolution.quadrature import merged, panel_edges, point_masses

# Less than exp(−36) of a tilted sum lies outside its span.
_LOG_NEGLIGIBLE = 36.0

_MOST_CELLS = 2**20
# Cells that a curve has beyond each end of its band, for interpolation.
_PADDING = 6
_STENCIL = np.arange(-2, 4)
# The share of a lattice mass that counts as above a point, from 2 cells below it to 3 above.
_SHARE_ABOVE = np.cumsum([11, -93, 802, 802, -93, 11]) / 1440


class Sketch(NamedTuple):
    """Every part as a few point masses, end to end: enough to choose a tilt and a lattice."""

    points: Array
    log_masses: Array
    starts: Indices
    sizes: Indices
    counts: Array

    @classmethod
    def of(cls, points: Sequence[Array], masses: Sequence[Array], counts: Array) -> Self:
        sizes = np.array([each.size for each in points])
        with np.errstate(divide="ignore"):
            log_masses = np.log(np.concatenate(masses))
        return cls(np.concatenate(points), log_masses, np.cumsum(sizes) - sizes, sizes, counts)

    def tilted(self, tilt: float) -> tuple[Array, Array]:
        """Each part's log E[exp(tilt·x)], and every point's share of its tilted part."""
        exponents = self.log_masses + tilt * self.points
        peaks = np.maximum.reduceat(exponents, self.starts)
        weights = np.exp(exponents - np.repeat(peaks, self.sizes))
        totals = np.add.reduceat(weights, self.starts)
        return peaks + np.log(totals), weights / np.repeat(totals, self.sizes)

    def means(self, tilt: float) -> Array:
        return np.add.reduceat(self.tilted(tilt)[1] * self.points, self.starts)

    def sigma(self, tilt: float) -> float:
        deviations = self.points - np.repeat(self.means(tilt), self.sizes)
        variances = np.add.reduceat(self.tilted(tilt)[1] * deviations**2, self.starts)
        return math.sqrt(self.counts @ variances)

    def cumulant(self, tilt: float) -> float:
        """log E[exp(tilt·sum)]."""
        return float(self.counts @ self.tilted(tilt)[0])

    def tilt_toward(self, target: float, least: float, most: float) -> float:
        """The tilt, within bounds, that puts the sum's mean on `target`."""
        while most > 1.002 * least:
            middle = math.sqrt(least) * math.sqrt(most)
            if self.counts @ self.means(middle) < target:
                least = middle
            else:
                most = middle
        return least

    def span(self, tilt: float) -> tuple[float, float]:
        """Where the tilted sum lies, by Chernoff's bound."""
        here = self.cumulant(tilt) - _LOG_NEGLIGIBLE
        probes = 8 / self.sigma(tilt) / 3.0 ** np.arange(8)
        low = max((here - self.cumulant(tilt - probe)) / probe for probe in probes)
        high = min((self.cumulant(tilt + probe) - here) / probe for probe in probes)
        return low, high


class TailCurve(NamedTuple):
    """P(sum > x) at x = start, start + step, ..., and between them by interpolation."""

    start: float
    step: float
    values: Array

    def __call__(self, x: Array) -> Array:
        cells, weights = _stencils((np.ravel(x) - self.start) / self.step)
        return np.reshape(np.sum(self.values[cells] * weights, axis=0), np.shape(x))

    def crossing(self, share: float) -> tuple[float, float]:
        """Where the curve falls through `share`, and how steeply."""
        cell = int(np.argmax(self.values[_PADDING:] < share)) + _PADDING - 1
        xs = self.start + self.step * np.linspace(cell, cell + 1, 129)
        slope = (self.values[cell] - self.values[cell + 1]) / self.step
        return float(np.interp(-share, -self(xs), xs)), float(slope)


class Piece(NamedTuple):
    """The stretch of a part that is convolved, as panels in the part's own units."""

    part: Part
    edges: Array

    def rule(self, more_edges: Array | None = None) -> tuple[Array, Array]:
        """Points, in the sum's units, and their masses; a row for each panel."""
        edges = self.edges if more_edges is None else merged(self.edges, more_edges)
        points, masses = point_masses(self.part.cdf, self.part.sf, self.part.mean, edges)
        return self.part.scale * points, masses

    def lumps(self) -> tuple[Array, Array]:
        """Each panel's centroid and probability."""
        points, masses = self.rule()
        totals = np.maximum(masses.sum(axis=1), 0.0)
        centroids = np.sum(points * masses, axis=1) / np.where(totals > 0, totals, 1.0)
        return np.clip(centroids, points[:, 0], points[:, -1]), totals

    def trimmed(self, masses: Array, tilt: float, cumulant: float) -> Self:
        """Without the panels at either end that the tilt makes negligible."""
        with np.errstate(divide="ignore"):
            most = np.log(masses) + tilt * self.part.scale * self.edges[1:]
        matter = np.flatnonzero(most > cumulant - 40)
        return type(self)(self.part, self.edges[matter[0] : matter[-1] + 2])

    def on_lattice(self, step: float, size: int, tilt: float) -> tuple[Array, int, float]:
        """Tilted masses that sum to one, the cell that index 0 stands for, and the log scale."""
        own_step = step / self.part.scale
        first, last = np.ceil(self.edges[[0, -1]] / own_step)
        points, masses = (each.ravel() for each in self.rule(np.arange(first, last) * own_step))
        with np.errstate(divide="ignore"):
            exponents = np.log(np.abs(masses)) + tilt * points
        peak = int(np.argmax(exponents))
        masses = np.copysign(np.exp(exponents - exponents[peak]), masses)
        centre, total = round(points[peak] / step), masses.sum()
        cells, weights = _stencils(points / step - centre)
        lattice = np.bincount((cells % size).ravel(), (weights * (masses / total)).ravel(), size)
        return lattice.astype(np.float64), centre, exponents[peak] + math.log(total)


class Band(NamedTuple):
    """A plan for the tail between `first` and `last`.

    `certain` is the probability that some part lies so far above its piece that the sum exceeds
    `last` whatever the others do. With no pieces, that is the whole tail. The tilted sum of the
    pieces lies within `span`, and `step` is the coarsest lattice worth trying.
    """

    first: float
    last: float
    certain: float
    span: tuple[float, float]
    step: float
    pieces: tuple[Piece, ...] = ()
    tilt: float = 0.0

    def curves(self, coarsest: float = math.inf) -> Iterator[TailCurve]:
        """The tail on ever finer lattices, as long as they fit in memory."""
        step = min(self.step, coarsest)
        width = max(self.span[1], self.last) - min(self.span[0], self.first)
        while (cells := width / step + 32) <= _MOST_CELLS:
            yield self._curve(step, 2 ** math.ceil(math.log2(cells)))
            step /= 2

    def _curve(self, step: float, size: int) -> TailCurve:
        start = math.floor(self.first / step) - _PADDING
        stop = math.ceil(self.last / step) + _PADDING + 1
        if not self.pieces:
            return TailCurve(start * step, step, np.full(stop - start, self.certain))
        masses, origin, log_scale = self._convolved(step, size)
        end = max(stop, math.ceil(self.span[1] / step)) + 4
        masses = np.roll(masses, (origin - start + 2) % size)[: end - start + 2]
        log_untilt = log_scale - self.tilt * step * (start - 2 + np.arange(masses.size))
        masses *= np.exp(np.minimum(log_untilt, 600))
        # Each point has whole masses from 3 cells up, and shares of the five around it.
        whole = np.cumsum(masses[::-1])[::-1][5:]
        shared = np.correlate(masses[:-1], _SHARE_ABOVE[:5])
        return TailCurve(start * step, step, (whole + shared)[: stop - start] + self.certain)

    def _convolved(self, step: float, size: int) -> tuple[Array, int, float]:
        """As `Piece.on_lattice`, for the whole sum. The lattice wraps round."""
        spectrum = np.ones(size // 2 + 1, dtype=np.complex128)
        origin, log_scale = 0, 0.0
        for piece in self.pieces:
            masses, centre, log_mass = piece.on_lattice(step, size, self.tilt)
            spectrum *= np.fft.rfft(masses) ** piece.part.count
            origin += piece.part.count * centre
            log_scale += piece.part.count * log_mass
        return np.fft.irfft(spectrum, size), origin, log_scale


def _stencils(positions: Array) -> tuple[Indices, Array]:
    """The six cells around each position, a column each, and their Lagrange weights."""
    cells = np.floor(positions)
    a, b, c, d, e, f = (positions - cells) - _STENCIL[:, None]
    ab, cd, ef = a * b, c * d, e * f
    outer, inner, middle = cd * ef, ab * ef, ab * cd
    weights = [b * outer / -120, a * outer / 24, d * inner / -12]
    weights += [c * inner / 12, f * middle / -24, e * middle / 120]
    return cells.astype(np.intp) + _STENCIL[:, None], np.array(weights)


class BandPlanner:
    """Plans bands for one sum. All values are measured from the sum of the parts' anchors."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts
        self._counts = np.array([float(part.count) for part in parts])
        self._scales = np.array([part.scale for part in parts])
        self._means = self._scales * [part.mean for part in parts]
        self._lows, self._highs = self._scales * np.transpose([part.extent for part in parts])
        self._rest_low = self._least_of_the_rest()
        self.mean = float(self._counts @ self._means)
        self.top = float(self._counts @ self._highs)

    def band(self, first: float, last: float, aim: float) -> Band:
        """The plan for the tail from `first` to `last`, most accurate at `aim`."""
        pieces, certain = self._pieces(first, last) if first < self.top else ([], 0.0)
        flat = Band(first, last, certain, (first, last), step=(last - first) or abs(last) or 1.0)
        if len(pieces) < len(self._parts):
            return flat
        points, masses = zip(*(piece.lumps() for piece in pieces), strict=True)
        if not all(each.any() for each in masses):
            return flat
        sketch = Sketch.of(points, masses, self._counts)
        width = float(self._counts @ [each[-1] - each[0] for each in points])
        # Any steeper, and the start of the band would drown in rounding error.
        steepest = 30 / max(last - first, 1e-14 * width / self._counts.sum())
        tilt = sketch.tilt_toward(aim, min(1e-3 / width, steepest), steepest)
        log_chernoff_bound = sketch.cumulant(tilt) - tilt * first
        if log_chernoff_bound < math.log(1e-12 * certain + 1e-250):
            return flat
        trimmed = tuple(
            piece.trimmed(mass, tilt, cumulant)
            for piece, mass, cumulant in zip(pieces, masses, sketch.tilted(tilt)[0], strict=True)
        )
        step = min(sketch.sigma(tilt) / 16, 0.2 / tilt)
        return Band(first, last, certain, sketch.span(tilt), step, trimmed, tilt)

    def _pieces(self, first: float, last: float) -> tuple[list[Piece], float]:
        """The parts' stretches that matter, and the chance that any part lies above its own."""
        pieces, log_within = [], 0.0
        for part, floor, ceiling in zip(self._parts, *self._cuts(first, last), strict=True):
            low, high = part.extent
            if ceiling < high:
                above = min(part.sf(np.array([ceiling]))[0], 1 - 1e-16)
                log_within += part.count * math.log1p(-above)
            low, high = max(low, floor), min(high, ceiling)
            if low < high:
                finest = 1e-7 * min(part.sigma, high - low)
                edges = panel_edges(low, high, part.mean, part.sigma, part.kinks, finest)
                pieces.append(Piece(part, edges))
        return pieces, -math.expm1(log_within)

    def _cuts(self, first: float, last: float) -> tuple[Array, Array]:
        """Each part's floor and ceiling, in its own units.

        Below its floor a part keeps the sum under the band, and above its ceiling it carries the
        sum over. Cutting there lets the lattice follow the narrow parts when one is far wider,
        and gives heavy tails the end that tilting needs. Margins keep the cuts' own kinks away
        from the band.
        """
        decisive = last - self._rest_low
        hopeless = first - self._rest(self._highs)
        ceilings = decisive + 0.1 * np.abs(decisive - np.maximum(hopeless, self._means))
        highs = np.minimum(self._highs, ceilings)
        hopeless = first - self._rest(highs)
        floors = hopeless - 0.25 * (highs - hopeless)
        return floors / self._scales, ceilings / self._scales

    def _least_of_the_rest(self) -> Array:
        """For one copy of each part, a value that the sum of all others is all but sure to top.

        A sum strays either by many small deviations or by one large one; this allows for both.
        """
        share = 1e-8 / self._counts.sum()
        reaches = self._means - self._scales * [part.least(share) for part in self._parts]
        one_large = np.maximum(_all_but_each(np.maximum, reaches), reaches * (self._counts > 1))
        variances = (self._scales * [part.sigma for part in self._parts]) ** 2
        likely = self._rest(self._means) - 7 * np.sqrt(self._rest(variances)) - one_large
        return np.asarray(np.maximum(likely, self._rest(self._lows)))

    def _rest(self, values: Array) -> Array:
        """For each part, the total of `values` over the sum without one copy of that part."""
        own_copies: Array = (self._counts - 1) * values
        return own_copies + _all_but_each(np.add, self._counts * values)


def _all_but_each(combine: np.ufunc, values: Array) -> Array:
    """Combine all the other values, without the subtraction that would lose the small ones."""
    before = combine.accumulate(np.append(0.0, values[:-1]))
    after = combine.accumulate(np.append(0.0, values[:0:-1]))[::-1]
    return np.asarray(combine(before, after))
