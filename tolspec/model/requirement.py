"""A requirement: what the assembly must achieve, and at what risk."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from tolspec.numerics.normal import tail
from tolspec.spec.diagnostics import Place

if TYPE_CHECKING:
    from tolspec.model.forms import Measure
    from tolspec.model.response import Response


@dataclass(frozen=True)
class Risk:
    """`value` is Z for "sigma", the index for "cpk", and parts per million for "ppm"."""

    kind: Literal["zero", "any", "sigma", "cpk", "ppm"] = "zero"
    value: float = 0.0
    shift: float = 0.0  # the mean drifts this many sigma, either way with equal odds
    inflate: float = 1.0

    @property
    def is_statistical(self) -> bool:
        return self.kind not in ("zero", "any")

    @property
    def drifts(self) -> bool:
        """Whether the verdict moves or widens the result, which no screen can prevent."""
        return bool(self.shift) or self.inflate != 1

    @property
    def z(self) -> float | None:
        """The Z that each tail must reach, for a risk stated that way."""
        return {"sigma": self.value, "cpk": 3 * self.value}.get(self.kind)

    @property
    def allowed(self) -> float:
        """The defect rate a statistical risk allows: of each tail for a Z, of both for ppm."""
        return self.value * 1e-6 if self.z is None else tail(self.z)

    def __str__(self) -> str:
        drift = f" with a {self.shift:g}σ shift" if self.shift else ""
        if self.inflate != 1:
            drift += f" with σ × {self.inflate:g}"
        return {
            "zero": "worst case",
            "any": "report only",
            "sigma": f"{self.value:g}σ",
            "cpk": f"Cpk {self.value:g}",
            "ppm": f"{self.value:g} ppm{drift}",
        }[self.kind]


class Rounding(NamedTuple):
    """A bound on a result's rounding error, and what to measure that against."""

    error: float
    half_range: float
    size: float


@dataclass(frozen=True)
class Requirement:
    """One unit's response is constant + Σ sensitivity × count × dimension.

    That is exact when `response` is None, and otherwise the tangent at the middle of the limits.
    `min`, `max` and `nominal` are of the sum of `series` units.
    """

    name: str
    unit: str
    sensitivities: Mapping[str, float]  # in loop order, or that of `response.inputs`
    nominal: float
    constant: float = 0.0
    response: "Response | None" = None  # takes each dimension as the sum of its `count` parts
    measure: "Measure | None" = field(default=None, compare=False)  # between parts' features
    formula: str = ""  # the expression as written, linear or not; empty for a loop
    min: float | None = None
    max: float | None = None
    follows_nominal: bool = False  # the limits are ± about the nominal, and move with it
    risk: Risk = field(default_factory=Risk)
    series: int = 1
    screen: float | None = None
    temperature: float | None = None
    floats: Mapping[str, float] = field(default_factory=dict)  # their half-widths when that warm
    label: str = ""
    place: Place = field(default=Place(""), compare=False)

    @property
    def stem(self) -> str:
        """Its name in the spec, which it shares with its other temperatures."""
        return self.name if self.temperature is None else self.name.rpartition("@")[0]

    @cached_property
    def limits(self) -> Mapping[int, float]:
        """Those that there are, by side: -1 for the lower, and 1 for the upper."""
        return {side: at for side, at in ((-1, self.min), (1, self.max)) if at is not None}

    @property
    def has_limits(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def is_binding(self) -> bool:
        """Whether it can fail the build."""
        return self.has_limits and self.risk.kind != "any"

    @property
    def accepted(self) -> tuple[float, float] | None:
        """The range that one unit must lie in to pass the screen."""
        if self.screen is None:
            return None
        unit_nominal = self.nominal / self.series
        return unit_nominal - self.screen, unit_nominal + self.screen

    @property
    def passing(self) -> tuple[float, float]:
        """The same, and boundless without a screen."""
        return self.accepted or (-math.inf, math.inf)
