"""The shape of a process's output, and the distribution it takes over given limits."""

import math
from dataclasses import dataclass, field, replace

from tolspec.model.distributions import (
    Beta,
    Constant,
    Distribution,
    Histogram,
    Lognormal,
    Normal,
    Rayleigh,
    Triangular,
    Uniform,
)

# A Rayleigh distribution has 99.73 % of its parts within this many scales of its start.
_RAYLEIGH_REACH = math.sqrt(-2 * math.log(0.0027))


@dataclass(frozen=True)
class Shape:
    name: str = "normal"
    peak: float = 0.5  # triangular: the mode, as a share of the way from lower to upper limit
    beta: tuple[float, float] = (1.0, 1.0)
    measured: Histogram | None = field(default=None, repr=False)  # empirical

    @property
    def is_lopsided(self) -> bool:
        """Whether the mean lies off the middle of the limits, and so moves with the tolerance."""
        is_skewed = self.name in ("rayleigh", "empirical")
        return is_skewed or self.peak != 0.5 or self.beta[0] != self.beta[1]

    def distribution(
        self, middle: float, half_width: float, mean: float | None, sigma: float | None
    ) -> Distribution:
        """The shape laid over the limits, then stretched and moved to any stated sigma and mean."""
        unit = self._over(0.0, 1.0)
        if mean is None and self.name == "rayleigh" and sigma is not None:
            mean = middle - half_width + (unit.mean + 1) * sigma / unit.sigma
        elif mean is None:
            mean = middle + unit.mean * half_width
        stretch = half_width if sigma is None else sigma / unit.sigma
        if mean + stretch == mean:
            return Constant(mean)
        if self.name == "lognormal":
            return Lognormal(mean, stretch * unit.sigma)
        return self._over(mean - unit.mean * stretch, stretch)

    def _over(self, middle: float, half_width: float) -> Distribution:
        low, high = middle - half_width, middle + half_width
        if measured := self.measured:
            scores = (measured.edges - measured.mean) / measured.sigma
            return replace(measured, edges=middle + half_width / 3 * scores)
        match self.name:
            case "uniform":
                return Uniform(low, high)
            case "triangular":
                return Triangular(low, min(low + self.peak * (high - low), high), high)
            case "beta":
                return Beta(*self.beta, low, high)
            case "rayleigh":
                return Rayleigh(low, 2 * half_width / _RAYLEIGH_REACH)
        return Normal(middle, half_width / 3)
