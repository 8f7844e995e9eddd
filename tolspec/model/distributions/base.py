"""What every distribution offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import DistributionError


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """How one quantity varies from part to part."""

    # The fields that move when the whole distribution does.
    _positions: ClassVar[tuple[str, ...]]

    if TYPE_CHECKING:  # A field in some shapes and a property in others.

        @property
        def mean(self) -> float: ...

        @property
        def sigma(self) -> float: ...

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and greatest possible values; either may be infinite."""

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(X ≤ x), relatively accurate in the lower tail."""

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """P(X > x), relatively accurate in the upper tail."""

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """The values that rank as z does in a standard normal distribution."""

    @property
    def symmetric_unimodal(self) -> bool:
        return False

    @property
    def is_normal(self) -> bool:
        return False

    @property
    def kinks(self) -> Array:
        """Where, inside the support, the density is not smooth."""
        return np.empty(0)

    def shifted(self, by: float) -> Self:
        """The distribution of X + by."""
        return replace(self, **{name: getattr(self, name) + by for name in self._positions})


class WorkedOut(Distribution):
    """One whose mean and sigma take work, and are found together."""

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def sigma(self) -> float:
        return self._moments[1]

    @cached_property
    @abstractmethod
    def _moments(self) -> tuple[float, float]: ...


def require(condition: bool, need: str) -> None:
    if not condition:
        raise DistributionError(need)


def is_centred(value: float, low: float, high: float) -> bool:
    """Whether `value` is midway between finite bounds, to rounding error."""
    slack = 1e-9 * (high - low) + 4 * math.ulp(value)
    return math.isfinite(slack) and abs((value - low) - (high - value)) <= slack
