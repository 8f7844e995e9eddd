"""The textbook shapes."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tolspec.model.distributions.base import Distribution, is_centred, require
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.quadrature import QuantileTable
from tolspec.numerics.normal import tails


@dataclass(frozen=True)
class Constant(Distribution):
    value: float

    _positions = ("value",)

    @property
    def mean(self) -> float:
        return self.value

    @property
    def sigma(self) -> float:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    @property
    def symmetric_unimodal(self) -> bool:
        return True

    def cdf(self, x: Array) -> Array:
        return np.where(x >= self.value, 1.0, 0.0)

    def sf(self, x: Array) -> Array:
        return np.where(x < self.value, 1.0, 0.0)

    def from_normal(self, z: Array) -> Array:
        return np.full(np.shape(z), float(self.value))


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    sigma: float

    _positions = ("mean",)

    def __post_init__(self) -> None:
        require(self.sigma > 0, "a normal distribution needs a sigma above zero")

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def symmetric_unimodal(self) -> bool:
        return True

    @property
    def is_normal(self) -> bool:
        return True

    def cdf(self, x: Array) -> Array:
        return tails((self.mean - x) / self.sigma)

    def sf(self, x: Array) -> Array:
        return tails((x - self.mean) / self.sigma)

    def from_normal(self, z: Array) -> Array:
        return self.mean + self.sigma * z


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    _positions = ("low", "high")

    def __post_init__(self) -> None:
        require(self.low < self.high, "a uniform distribution needs two different limits")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def sigma(self) -> float:
        return (self.high - self.low) / math.sqrt(12)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def symmetric_unimodal(self) -> bool:
        return True

    def cdf(self, x: Array) -> Array:
        return np.clip((x - self.low) / (self.high - self.low), 0.0, 1.0)

    def sf(self, x: Array) -> Array:
        return np.clip((self.high - x) / (self.high - self.low), 0.0, 1.0)

    def from_normal(self, z: Array) -> Array:
        inward = (self.high - self.low) * tails(np.abs(z))
        return np.where(z < 0, self.low + inward, self.high - inward)


@dataclass(frozen=True)
class Triangular(Distribution):
    low: float
    mode: float
    high: float

    _positions = ("low", "mode", "high")

    def __post_init__(self) -> None:
        require(self.low < self.high, "a triangular distribution needs two different limits")
        require(self.low <= self.mode <= self.high, "the mode must lie within the limits")

    @property
    def mean(self) -> float:
        return self.mode + ((self.high - self.mode) - (self.mode - self.low)) / 3

    @property
    def sigma(self) -> float:
        rise, fall = self.mode - self.low, self.high - self.mode
        return math.sqrt((rise**2 + rise * fall + fall**2) / 18)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def symmetric_unimodal(self) -> bool:
        return is_centred(self.mode, self.low, self.high)

    @property
    def kinks(self) -> Array:
        return np.array([self.mode])

    def cdf(self, x: Array) -> Array:
        return self._share(x - self.low, self.mode - self.low, self.high - self.mode)

    def sf(self, x: Array) -> Array:
        return self._share(self.high - x, self.high - self.mode, self.mode - self.low)

    def from_normal(self, z: Array) -> Array:
        rise, fall = self.mode - self.low, self.high - self.mode
        small, lower = tails(np.abs(z)), z < 0
        near, far = np.where(lower, rise, fall), np.where(lower, fall, rise)
        width = rise + fall
        # Past the mode, width − √((1 − p)·width·far) is rearranged so that nothing cancels.
        past = width * (near + small * far) / (width + np.sqrt((1 - small) * width * far))
        inward = np.where(small * width <= near, np.sqrt(small * width * near), past)
        return np.where(lower, self.low + inward, self.high - inward)

    @staticmethod
    def _share(depth: Array, near: float, far: float) -> Array:
        """The probability within `depth` of the end that lies `near` from the mode."""
        up, down = np.clip(depth, 0, near), np.clip(depth - near, 0, far)
        area = up * (up / (near or 1)) + down * (2 - down / (far or 1))
        return np.asarray(area / (near + far))


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float
    low: float
    high: float

    _positions = ("low", "high")

    def __post_init__(self) -> None:
        require(self.a > 0 and self.b > 0, "a beta distribution needs two numbers above zero")
        require(self.low < self.high, "a beta distribution needs two different limits")

    @property
    def mean(self) -> float:
        return self.low + (self.high - self.low) * self.a / (self.a + self.b)

    @property
    def sigma(self) -> float:
        total = self.a + self.b
        return (self.high - self.low) / total * math.sqrt(self.a * self.b / (total + 1))

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def symmetric_unimodal(self) -> bool:
        return self.a == self.b >= 1

    def cdf(self, x: Array) -> Array:
        return self._share(self.a, self.b, x - self.low)

    def sf(self, x: Array) -> Array:
        return self._share(self.b, self.a, self.high - x)

    def from_normal(self, z: Array) -> Array:
        return self._quantiles(z)

    @cached_property
    def _quantiles(self) -> QuantileTable:
        from_low = partial(self._share, self.a, self.b)
        from_high = partial(self._share, self.b, self.a)
        return QuantileTable.of(self.low, self.high, from_low, from_high)

    def _share(self, near: float, far: float, depth: Array) -> Array:
        from scipy.special import betainc

        return np.asarray(betainc(near, far, np.clip(depth / (self.high - self.low), 0.0, 1.0)))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """With this mean and sigma of the quantity itself; log(X − low) is normal."""

    mean: float
    sigma: float
    low: float = 0.0

    _positions = ("mean", "low")

    def __post_init__(self) -> None:
        require(self.mean > self.low, "a lognormal distribution needs a mean above zero")
        require(self.sigma > 0, "a lognormal distribution needs a sigma above zero")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, math.inf

    def cdf(self, x: Array) -> Array:
        return tails(-self._score(x))

    def sf(self, x: Array) -> Array:
        return tails(self._score(x))

    def from_normal(self, z: Array) -> Array:
        spread = self._log_sigma
        return np.asarray(self.low + (self.mean - self.low) * np.exp(spread * (z - spread / 2)))

    @property
    def _log_sigma(self) -> float:
        return math.sqrt(math.log1p((self.sigma / (self.mean - self.low)) ** 2))

    def _score(self, x: Array) -> Array:
        scale = self.mean - self.low
        excess = np.maximum((x - self.mean) / scale, -1.0)
        with np.errstate(divide="ignore"):
            near_low = np.log(np.maximum(x - self.low, 0.0) / scale)
            logarithm = np.where(excess > -0.5, np.log1p(excess), near_low)
        return logarithm / self._log_sigma + self._log_sigma / 2


@dataclass(frozen=True)
class Rayleigh(Distribution):
    """The length of a vector of two independent normals of sigma `scale`, added to `low`."""

    low: float
    scale: float

    _positions = ("low",)

    def __post_init__(self) -> None:
        require(self.scale > 0, "a Rayleigh distribution needs a scale above zero")

    @property
    def mean(self) -> float:
        return self.low + self.scale * math.sqrt(math.pi / 2)

    @property
    def sigma(self) -> float:
        return self.scale * math.sqrt(2 - math.pi / 2)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, math.inf

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(self._log_sf(x)))

    def sf(self, x: Array) -> Array:
        return np.asarray(np.exp(self._log_sf(x)))

    def from_normal(self, z: Array) -> Array:
        small = tails(np.minimum(np.abs(z), 37.0))
        log_sf = np.where(z < 0, np.log1p(-small), np.log(small))
        return np.asarray(self.low + self.scale * np.sqrt(-2 * log_sf))

    def _log_sf(self, x: Array) -> Array:
        return np.asarray(-0.5 * (np.maximum(x - self.low, 0.0) / self.scale) ** 2)
