"""A capability study: what measurements say about a process, and how far to trust it.

Cp = (upper − lower) / 6σ, and Cpk is the distance from the mean to the nearer limit over 3σ. The
short-term σ comes from a Shewhart chart, which also tells whether the process held still. The
Anderson-Darling test, adapted to readings that a gauge has rounded, tells whether it is normal.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import MeasurementError
from tolspec.numerics.normal import densities, tail, tails

_ENOUGH_VALUES = 30
_NOT_NORMAL_BELOW = 0.01
_Z_95 = 1.959963984540054
_MOST_BINS = 40
_MOST_NAMED = 5

_LARGEST_FOR_RANGES = 25  # In larger subgroups the range wastes most of the data.
_MOVING_RANGE_EFFICIENCY = 0.62  # Degrees of freedom in each of the overlapping ranges.
_FALSE_ALARM = 0.003  # For each sign of instability, over the whole chart however long it is.
_DRIFT_THAT_MATTERS = 1.1  # Overall sigma against short-term sigma.

_FEWEST_STEPS = 4  # With fewer distinct readings, rounding cannot be told from shape.


@dataclass(frozen=True)
class Index:
    """A capability index and its 95 % confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Capability:
    """Cp and Cpk rest on the sigma within subgroups, Pp and Ppk on the overall sigma."""

    cp: Index
    cpk: Index
    pp: Index
    ppk: Index


@dataclass(frozen=True)
class Histogram:
    edges: tuple[float, ...]
    counts: tuple[int, ...]


@dataclass(frozen=True)
class Study:
    count: int
    mean: float
    sigma: float
    sigma_within: float
    freedom_within: float
    normality_p: float
    out_of_control: tuple[str, ...]
    """Subgroups, or positions from 1, beyond the control limits; long charts have some by luck."""
    in_control: bool
    histogram: Histogram
    left_out: str = ""
    """Names the rows of the data that were taken for no readings."""

    def capability(self, lower: float, upper: float) -> Capability:
        cp, cpk = self._indices(lower, upper, self.sigma_within, self.freedom_within)
        pp, ppk = self._indices(lower, upper, self.sigma, self.count - 1)
        return Capability(cp, cpk, pp, ppk)

    @property
    def concerns(self) -> tuple[tuple[str, str], ...]:
        """Reasons to doubt the study, each as a warning's code and message."""
        found = [("not-a-reading", self.left_out)] if self.left_out else []
        if self.count < _ENOUGH_VALUES:
            least, most = _sigma_ratios(self.count - 1)
            message = (
                f"only {self.count} measurements: the true sigma may be {1 / most:.2f} to "
                f"{1 / least:.2f} times the measured one; measure at least {_ENOUGH_VALUES} parts"
            )
            found.append(("few-data", message))
        if self.normality_p < _NOT_NORMAL_BELOW:
            message = (
                f"the measurements are not normal (Anderson-Darling p = {self.normality_p:.1g}), "
                "so defect rates from their mean and sigma may be far off; see the histogram"
            )
            found.append(("not-normal", message))
        if not self.in_control:
            message = (
                f"the process is not in control ({self._instability()}), "
                "so these measurements may not predict later parts"
            )
            found.append(("not-in-control", message))
        return tuple(found)

    def _instability(self) -> str:
        if not self.out_of_control:
            return "it drifts from sample to sample"
        more = len(self.out_of_control) - _MOST_NAMED
        named = ", ".join(self.out_of_control[:_MOST_NAMED])
        others = f" and {more} more" if more > 0 else ""
        return f"beyond the control limits: sample {named}{others}"

    def _indices(
        self, lower: float, upper: float, sigma: float, freedom: float
    ) -> tuple[Index, Index]:
        """The index of spread with its chi-square interval, and of position with Bissell's."""
        spread = (upper - lower) / (6 * sigma)
        least, most = _sigma_ratios(freedom)
        position = min(upper - self.mean, self.mean - lower) / (3 * sigma)
        error = _Z_95 * math.hypot(1 / (3 * self.count**0.5), position / (2 * freedom) ** 0.5)
        return (
            Index(spread, spread * least, spread * most),
            Index(position, position - error, position + error),
        )


def study(values: Sequence[float], subgroups: Sequence[str] | None = None) -> Study:
    """Study `values`, given in the order of production, each with its subgroup's label if any."""
    data = np.array(values, dtype=np.float64)
    if len(data) < 2:
        raise MeasurementError("a sigma needs at least two measurements")
    if subgroups is not None and len(subgroups) != len(data):
        raise MeasurementError("every measurement needs a subgroup")
    size = float(np.abs(data).max())
    if not size < 1e100:
        raise MeasurementError("a measurement is too large to be real")
    if np.ptp(data) <= max(1e-12 * size, 1e-100):
        raise MeasurementError(
            "the measurements are all the same, so the gauge cannot show their sigma"
        )
    control = chart(data, subgroups)
    return Study(
        count=len(data),
        mean=float(data.mean()),
        sigma=float(data.std(ddof=1)),
        sigma_within=control.sigma,
        freedom_within=control.freedom,
        normality_p=normality_p(data),
        out_of_control=control.beyond_limits,
        in_control=control.is_stable,
        histogram=_histogram(data),
    )


def _sigma_ratios(freedom: float) -> tuple[float, float]:
    """The range that holds a measured sigma 95 % of the time, as multiples of the true one."""
    from scipy.special import chdtri

    return math.sqrt(chdtri(freedom, 0.975) / freedom), math.sqrt(chdtri(freedom, 0.025) / freedom)


def _histogram(data: Array) -> Histogram:
    """Bins are whole gauge steps wide; otherwise rounding would give the bars a comb's teeth."""
    low, high = float(data.min()), float(data.max())
    bins = min(_MOST_BINS, math.ceil(2 * len(data) ** (1 / 3)))
    if step := gauge_step(data):
        levels = round((high - low) / step) + 1
        per_bin = math.ceil(levels / bins)
        bins = math.ceil(levels / per_bin)
        low, high = low - step / 2, max(high, low - step / 2 + bins * per_bin * step)
    counts, edges = np.histogram(data, bins, (low, high))
    return Histogram(tuple(edges.tolist()), tuple(counts.tolist()))


@dataclass(frozen=True)
class Chart:
    sigma: float
    freedom: float
    """The degrees of freedom of a standard deviation that would be as precise as `sigma`."""
    beyond_limits: tuple[str, ...]
    is_stable: bool


@cache
def range_constants(size: int) -> tuple[float, float]:
    """d2 and d3, the mean and sigma of the range of `size` standard normal values.

    They are rounded like the printed tables, so that results match a calculation by hand.
    """
    step = 0.05
    x = np.arange(-8, 8, step)
    density, share = densities(x), tails(-x)
    width = np.abs(x[:, None] - x)
    # The joint density of the least and the greatest value, mirrored about the diagonal.
    joint = np.outer(density, density) * np.abs(share[:, None] - share) ** (size - 2)
    joint *= size * (size - 1) / 2 * step**2
    mean = step * float(np.sum(1 - share**size - (1 - share) ** size))
    return round(mean, 3), round(math.sqrt(float(np.sum(width**2 * joint)) - mean**2), 3)


def chart(values: Array, subgroups: Sequence[str] | None) -> Chart:
    """The chart of subgroup means, or of individual values when no subgroup has two."""
    members: dict[str, list[float]] = {}
    for label, value in zip(subgroups or (), values.tolist(), strict=False):
        members.setdefault(label, []).append(value)
    if 0 < len(members) < len(values):
        return _subgroup_chart(values, members)
    return _individuals_chart(values, subgroups or [str(n + 1) for n in range(len(values))])


def _individuals_chart(values: Array, labels: Sequence[str]) -> Chart:
    count, moves = len(values), np.diff(values)
    sigma = float(np.abs(moves).mean()) / range_constants(2)[0]
    freedom = max(1.0, _MOVING_RANGE_EFFICIENCY * (count - 1))
    scores = np.abs(values - values.mean()) / sigma
    # Von Neumann's test: in a drifting process, neighbours are too much alike.
    likeness = 1 - float(np.mean(moves**2) / (2 * values.var(ddof=1)))
    drifts = _drifts(values, sigma, tail(likeness * math.sqrt(count)))
    is_stable = not (drifts or _too_far(scores, freedom))
    return Chart(sigma, freedom, _beyond(labels, scores), is_stable)


def _subgroup_chart(values: Array, members: dict[str, list[float]]) -> Chart:
    from scipy.special import fdtrc, stdtr

    groups = list(members.values())
    sizes = np.array([len(group) for group in groups])
    means = np.array([math.fsum(group) for group in groups]) / sizes
    ranges = np.array([max(group) - min(group) for group in groups])
    if not ranges.any():  # The gauge sees nothing within a subgroup; claim no better than overall.
        return Chart(float(values.std(ddof=1)), len(values) - 1, (), is_stable=False)
    pooled_freedom = len(values) - len(groups)
    pooled = float(np.sum((np.concatenate(groups) - np.repeat(means, sizes)) ** 2)) / pooled_freedom
    if sizes.max() > _LARGEST_FOR_RANGES:
        sigma, freedom = math.sqrt(pooled), float(pooled_freedom)
    else:
        sigma, freedom = _sigma_from_ranges(ranges[sizes > 1], sizes[sizes > 1])
    scores = np.abs(means - values.mean()) * np.sqrt(sizes) / sigma
    # A range is the largest of n(n - 1) differences, which bounds the chance of so wide a one.
    range_chances = sizes * (sizes - 1) * stdtr(freedom, -ranges / (sigma * math.sqrt(2)))
    too_wide = (sizes > 1) & (range_chances < _FALSE_ALARM / len(groups))
    between = max(1, len(groups) - 1)
    f_ratio = float(np.sum(scores**2)) * sigma**2 / between / pooled
    drifts = _drifts(values, sigma, float(fdtrc(between, pooled_freedom, f_ratio)))
    is_stable = not (drifts or too_wide.any() or _too_far(scores, freedom))
    return Chart(sigma, freedom, _beyond(members, np.where(too_wide, np.inf, scores)), is_stable)


def _sigma_from_ranges(ranges: Array, sizes: NDArray[np.int64]) -> tuple[float, float]:
    """The mean of R/d2, and the degrees of freedom of a chi distribution just as wide."""
    d2, d3 = np.array([range_constants(size) for size in sizes.tolist()]).T
    relative_variance = float(np.mean((d3 / d2) ** 2)) / len(ranges)
    return float(np.mean(ranges / d2)), 0.5 / relative_variance + 0.2


def _beyond(labels: Iterable[str], scores: Array) -> tuple[str, ...]:
    return tuple(label for label, out in zip(labels, (scores > 3).tolist(), strict=True) if out)


def _too_far(scores: Array, freedom: float) -> bool:
    """Whether one point lies further out than the furthest of so many should."""
    from scipy.special import stdtr

    return bool(2 * stdtr(freedom, -scores.max()) * len(scores) < _FALSE_ALARM)


def _drifts(values: Array, short_term: float, p_value: float) -> bool:
    return p_value < _FALSE_ALARM and float(values.std(ddof=1)) > _DRIFT_THAT_MATTERS * short_term


def normality_p(values: Array) -> float:
    """The chance that normal data, of unknown mean and sigma, look this little like normal."""
    count = len(values)
    shares = np.clip(_fitted_shares(values), 1e-15, 1 - 1e-15)
    weights = np.arange(1, 2 * count, 2)
    statistic = -count - float(np.mean(weights * (np.log(shares) + np.log1p(-shares[::-1]))))
    return _p_value(statistic * (1 + 0.75 / count + 2.25 / count**2))


def gauge_step(values: Array) -> float:
    """The step that the readings were rounded to, or 0 when they show none."""
    gaps = np.diff(np.unique(values))
    if gaps.min() < 1e-9 * gaps.max():
        return 0.0
    steps = gaps / gaps.min()
    is_rounded = len(gaps) + 1 < len(values) and np.allclose(steps, steps.round(), 0, 0.01)
    return float(gaps.min()) if is_rounded else 0.0


def _fitted_shares(values: Array) -> Array:
    """The fitted normal's share below each value, in rising order.

    The plain test takes ties for a bad fit, and so rejects any large sample from a real gauge.
    Equal readings are therefore spread evenly over the share that their gauge step holds.
    """
    from scipy.special import ndtr

    sigma = float(values.std(ddof=1))
    levels, ties = np.unique((values - values.mean()) / sigma, return_counts=True)
    step = gauge_step(values) / sigma
    if len(levels) < _FEWEST_STEPS or step > 2:
        step = 0.0
    unrounded = math.sqrt(1 - step**2 / 12)  # Sheppard's correction
    start = np.repeat(ndtr((levels - step / 2) / unrounded), ties)
    end = np.repeat(ndtr((levels + step / 2) / unrounded), ties)
    rank = np.arange(len(values)) - np.repeat(np.cumsum(ties) - ties, ties)
    return np.asarray(start + (end - start) * (rank + 0.5) / np.repeat(ties, ties))


def _p_value(a: float) -> float:
    """D'Agostino and Stephens's fit to the distribution of the adjusted statistic."""
    if a < 0.2:
        return 1 - math.exp(-13.436 + 101.14 * a - 223.73 * a**2)
    if a < 0.34:
        return 1 - math.exp(-8.318 + 42.796 * a - 59.938 * a**2)
    if a < 0.6:
        return math.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    a = min(a, 10)  # The fit turns upwards far beyond its range.
    return math.exp(1.2937 - 5.709 * a + 0.0186 * a**2)
