"""What a dimension costs to make, per part. Lengths are in the dimension's own unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tolspec.model.shape import Shape
from tolspec.numerics.arrays import Array
from tolspec.spec.diagnostics import InputError

Law = tuple[float, float, float]  # a, b, k

_CLOSE_ENOUGH = 0.01  # of each cost
_CLEARLY_BETTER = 0.5  # of the first fit's error
_STEEPEST = 20.0


@dataclass(frozen=True)
class ToleranceCost:
    """a + b / t^k (power) or a + b·exp(−k·t) (exponential), for t from `least` to `most`."""

    title: ClassVar[str] = ""  # its law says which it is
    law: Literal["power", "exponential"]
    a: float
    b: float
    k: float
    least: float = 0.0
    most: float = math.inf
    points: tuple[tuple[float, float], ...] = ()  # (t, cost), when the law was fitted to them

    def __call__(self, tolerance: float) -> float:
        if self.law == "power":
            return self.a + self.b / math.pow(tolerance, self.k)
        return self.a + self.b * math.exp(-self.k * tolerance)


@dataclass(frozen=True)
class RepairCost:
    """beta / (σ²)^alpha to make, and `repair` for each part outside its limits (Yamakawa).

    Without `beta` the part has only one process: the dimension's own sigma.
    """

    title: ClassVar[str] = "repair"
    beta: float | None
    alpha: float
    repair: float
    repaired: Literal["uniform", "parabolic", "normal"] = "uniform"


@dataclass(frozen=True)
class RateCost:
    """At machining rate r a part costs a + b / r and has σ = e + f·r²; a reject costs `scrap`."""

    title: ClassVar[str] = "rate"
    a: float
    b: float
    e: float
    f: float
    scrap: float = 0.0


CostModel = ToleranceCost | RepairCost | RateCost


class Grade(NamedTuple):
    """One of the processes or bought qualities on offer for a dimension."""

    name: str
    cost: float
    tolerance: float  # the half-width; three sigma, when only a sigma or a process is stated
    sigma: float | None  # None when it follows from the tolerance and the shape
    shape: Shape
    tolerance_stated: bool = True
    salvage: float | None = None
    offset: float = 0.0  # of the middle of its limits from the nominal
    fit: str = ""  # an ISO 286 class
    general: str = ""  # an ISO 2768 class


def fit_power_law(points: Iterable[tuple[float, float]]) -> Law:
    """Fits cost = a + b / t^k to quoted (t, cost), by least squares in the logarithm of the cost.

    With a = 0 that is a straight line on log scales. Only points that miss it clearly get an a.
    """
    t, cost = np.array(sorted(points), dtype=float).reshape(-1, 2).T
    if not (np.isfinite(t) & np.isfinite(cost) & (t > 0) & (cost > 0)).all():
        raise InputError("every tolerance and every cost in the points must be above zero")
    distinct = len(set(np.log(t).tolist()))
    if distinct < 2:
        raise InputError("a cost curve needs points at two or more different tolerances")

    typical = math.exp(np.log(t).mean())
    t = t / typical
    law = _through_logarithms(t, cost)
    if law[2] < 1e-9:
        raise InputError(
            "the cost must fall as the tolerance widens, and in these points it does not"
        )
    if law[2] > _STEEPEST:
        raise InputError("the cost falls too abruptly between these points to fit a curve to them")
    if distinct > 2 and np.abs(_misses(law, t, cost)).max() > _CLOSE_ENOUGH:
        free = _with_floor(law, t, cost)
        error, free_error = (np.linalg.norm(_misses(each, t, cost)) for each in (law, free))
        law = free if free_error < _CLEARLY_BETTER * error else law
    a, b, k = law
    return a, b * math.pow(typical, k), k


def _through_logarithms(t: Array, cost: Array) -> Law:
    """For tolerances whose logarithms average zero."""
    x, y = np.log(t), np.log(cost)
    return 0.0, math.exp(y.mean()), float(-x @ (y - y.mean()) / (x @ x))


def _misses(law: Law, t: Array, cost: Array) -> Array:
    a, b, k = law
    return np.asarray(np.log((a + b * t**-k) / cost))


def _with_floor(start: Law, t: Array, cost: Array) -> Law:
    from scipy.optimize import least_squares

    cheapest = float(cost.min())

    def law(x: Array) -> Law:
        return float(x[0]) * cheapest, math.exp(x[1]) * cheapest, float(x[2])

    def misses(x: Array) -> Array:
        return _misses(law(x), t, cost)

    fit = least_squares(
        misses,
        [0.5, math.log(start[1] / cheapest / 2), start[2]],
        bounds=([0, -np.inf, 0], [np.inf, np.inf, _STEEPEST]),
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    )
    return law(fit.x)
