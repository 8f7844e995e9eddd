"""A capability study: what measurements say about a process, and how far to trust it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import MeasurementError
from tolspec.numerics.quality.control_chart import chart
from tolspec.numerics.quality.normality import gauge_step, normality_p

_ENOUGH_VALUES = 30
_NOT_NORMAL_BELOW = 0.01
_Z_95 = 1.959963984540054
_MOST_BINS = 40
_MOST_NAMED = 5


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
        return f"beyond the control limits: sample {named}" + f" and {more} more" * (more > 0)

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
