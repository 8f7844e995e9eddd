"""A probability with its 95 % confidence interval, and the ways to come by one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

Z_95 = 1.959964
NEGLIGIBLE = 1e-20  # a smaller probability is given as 0, with this as its upper bound


@dataclass(frozen=True)
class Rate:
    value: float
    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> Self:
        return cls(value, value, value)

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def times(self, factor: float) -> "Rate":
        return Rate(self.value * factor, self.low * factor, self.high * factor)


IMPOSSIBLE = Rate(0.0, 0.0, 0.0)
UNSEEN = Rate(0.0, 0.0, NEGLIGIBLE)


def counted(hits: int, trials: int) -> Rate:
    """With Wilson's interval, which keeps its width when there are no hits, or no misses."""
    square = Z_95**2
    centre = (hits + square / 2) / (trials + square)
    reach = Z_95 * math.sqrt(hits * (trials - hits) / trials + square / 4) / (trials + square)
    low, high = centre - reach if hits else 0.0, centre + reach if hits < trials else 1.0
    return Rate(hits / trials, low, high)


def around(value: float, half_width: float) -> Rate:
    """The interval is even in the logarithm, since such estimates err by a factor."""
    if value + half_width < NEGLIGIBLE or value <= 0:
        return UNSEEN
    factor = math.exp(min(half_width / value, 700.0))
    return Rate(min(value, 1.0), min(value / factor, 1.0), min(value * factor, 1.0))


def added(parts: Sequence[Rate]) -> Rate:
    """The sum of independent estimates, whose errors add in quadrature; at most 1."""
    value = math.fsum(part.value for part in parts)
    low = value - math.hypot(*(part.value - part.low for part in parts))
    high = value + math.hypot(*(part.high - part.value for part in parts))
    return Rate(min(value, 1.0), min(max(low, 0.0), 1.0), min(high, 1.0))


def student_95(freedom: int) -> float:
    """Student's t for a 95 % interval, by its series in 1/freedom; good to 0.2 % from 5 up."""
    return Z_95 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3
