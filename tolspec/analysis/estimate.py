"""What is known of a requirement's real distribution, and whether that meets its risk."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import numpy as np

from tolspec.model.requirement import Risk
from tolspec.numerics.arrays import Array
from tolspec.numerics.rates import IMPOSSIBLE, Rate

COVERAGES = {"90": 0.9, "95": 0.95, "99": 0.99, "99.73": 0.9973}
CURVE_POINTS = 161
CURVE_SCORES = np.linspace(-4.5, 4.5, CURVE_POINTS)  # in sigmas from the mean

_ON_THE_LIMIT = 1 + 1e-7  # a rate this close to the allowed one differs only by rounding


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNDECIDED = "undecided"  # the confidence interval straddles the allowed rate
    REPORTED = "reported"  # no limits, or `risk: any`

    @property
    def passed(self) -> bool:
        return self in (Verdict.PASS, Verdict.REPORTED)


@dataclass(frozen=True)
class Defects:
    """Failure rates with the fixed dimensions at their worst, and any drift that the risk names."""

    method: Literal["exact", "monte-carlo", "rare-event"]
    below: Rate | None  # None where there is no such limit
    above: Rate | None
    undefined: Rate
    total: Rate  # the sum of the three, at most 1

    @classmethod
    def exactly(cls, tails: Mapping[int, float]) -> "Defects":
        """From the rate beyond each limit, by side."""
        rates = {side: Rate.exactly(rate) for side, rate in tails.items()}
        total = Rate.exactly(min(1.0, math.fsum(tails.values())))
        return cls("exact", rates.get(-1), rates.get(1), IMPOSSIBLE, total)

    @property
    def tails(self) -> dict[int, Rate]:
        """Beyond each limit that there is, by side."""
        return {side: rate for side, rate in ((-1, self.below), (1, self.above)) if rate}

    def judged(self, risk: Risk) -> Rate:
        """The rate that a statistical risk limits: the total for ppm, the heavier tail for a Z."""
        if risk.z is None:
            return self.total
        tails = self.tails.values() or [IMPOSSIBLE]
        return Rate(
            max(tail.value for tail in tails) + self.undefined.value,
            max(tail.low for tail in tails) + self.undefined.low,
            max(tail.high for tail in tails) + self.undefined.high,
        )

    def verdict(self, risk: Risk) -> Verdict:
        """Against a statistical risk."""
        rate, allowed = self.judged(risk), risk.allowed * _ON_THE_LIMIT
        if rate.high <= allowed:
            return Verdict.PASS
        return Verdict.FAIL if rate.low > allowed else Verdict.UNDECIDED


@dataclass(frozen=True)
class Curve:
    """A probability density at evenly spaced points, for a chart."""

    positions: tuple[float, ...]
    densities: tuple[float, ...]

    @classmethod
    def of(cls, positions: Array, densities: Array) -> "Curve":
        return cls(tuple(positions.tolist()), tuple(densities.tolist()))


@dataclass(frozen=True)
class Estimate:
    mean: float  # mean, sigma and curve: with the fixed dimensions at their middle
    sigma: float
    worst_means: tuple[float, float]  # with them pushing down, and pushing up
    intervals: Mapping[str, tuple[float, float]]  # by COVERAGES; each end at its worst
    curve: Curve | None  # None when nothing varies
    defects: Defects
    unit_reject_rate: float | None = None  # the share of units that the screen throws out


@dataclass(frozen=True)
class MonteCarlo:
    """The run that the spec asks for, without any rare-event work. Of a series, it draws units."""

    samples: int
    seed: int
    mean: float
    sigma: float
    defect_rate: Rate | None  # None without limits
    curve: Curve | None


def intervals(quantile: Callable[[int, float], float]) -> dict[str, tuple[float, float]]:
    """By COVERAGES. `quantile` takes the side that an end is on, and the share below that end."""
    return {
        name: (quantile(-1, (1 - share) / 2), quantile(1, (1 + share) / 2))
        for name, share in COVERAGES.items()
    }


def outermost(side: int, values: Iterable[float]) -> float:
    return max(values) if side > 0 else min(values)


def drifted_limits(limit: float, mean: float, sigma: float, risk: Risk) -> tuple[float, ...]:
    """Limits whose tails, averaged, are the tail beyond `limit` once the process has drifted."""
    inflated = limit if risk.inflate == 1 else mean + (limit - mean) / risk.inflate
    if not risk.shift:
        return (inflated,)
    return inflated - risk.shift * sigma, inflated + risk.shift * sigma
