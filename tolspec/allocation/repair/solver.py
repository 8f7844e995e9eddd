"""x"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import densities, tails
from tolspec.numerics.solvers.separable import Mask, Rows, minimise

_GAP = 1e-9  # of the cost
_MOST_BRANCHES = 400
_FLATTER = 0.95  # the envelope is taken in a power just under γ, so that u never jumps with P
_TINY = 1e-300


@dataclass(frozen=True)
class Parts:
    beta: Array  # 0 for a part with only one process
    alpha: Array
    variance: Array  # of that one process
    repair: Array
    reworked: Array  # the mean square of a repaired part, over t²; 0 when it is like the others
    low: Array  # bounds on u
    high: Array

    def cost(self, variance: Array, u: Array) -> Array:
        made = self.beta / np.where(self.beta > 0, variance, 1.0) ** self.alpha
        return np.asarray(made + self.repair * 2 * tails(u))

    def kept(self, u: Array) -> tuple[Array, Array]:
        """k(u), and −d(2Q)/d(log k): the repairs that it takes to cut the variance further."""
        q, phi, m = tails(u), densities(u), self.reworked
        passed = 1 - 2 * q - 2 * u * phi
        k = np.where(m > 0, passed + 2 * q * m * u * u, passed / (1 - 2 * q))
        gain = np.where(m > 0, (1 - m) * u * u + 2 * m * u * q / phi, (u * u - k) / (1 - 2 * q))
        return k, k / gain


@dataclass(frozen=True)
class Design:
    variance: Array  # of each process
    u: Array
    prices: Array
    cost: float
    gaps: Array  # by part: how far the envelope lies under its true cost

    @property
    def bound(self) -> float:
        return self.cost - float(self.gaps.sum())


def cheapest_design(parts: Parts, rows: Rows) -> Design:
    """`rows` limit the variances that reach assembly, and must hold with every u at its lowest."""
    best = _Relaxed(parts, rows).solve()
    order = count()
    queue = [(best.bound, next(order), parts, best)]
    for _ in range(_MOST_BRANCHES):
        if not queue or queue[0][0] >= best.cost * (1 - _GAP):
            return best
        _, _, box, relaxed = heapq.heappop(queue)
        for half in _halves(box, rows, relaxed):
            found = _Relaxed(half, rows).solve()
            best = found if found.cost < best.cost else best
            heapq.heappush(queue, (found.bound, next(order), half, found))
    raise NotConvergedError(
        "too many designs that repair most of their parts cost nearly the same to prove one the "
        "cheapest; lower max_repair_rate"
    )


def _halves(box: Parts, rows: Rows, relaxed: Design) -> tuple[Parts, Parts]:
    """Cut at the u with the widest gap. Interchangeable parts are kept in order of their u."""
    worst = int(np.argmax(relaxed.gaps))
    weights = np.zeros((rows.squared.size, rows.columns))
    weights[rows.row, rows.column] = rows.weight
    traits = np.vstack([box.beta, box.alpha, box.repair, box.reworked, box.low, box.high, weights])
    twins = np.flatnonzero((traits == traits[:, [worst]]).all(axis=0))
    middle = len(twins) // 2
    high, low = box.high.copy(), box.low.copy()
    high[twins[: middle + 1]] = low[twins[middle:]] = relaxed.u[worst]
    return replace(box, high=high), replace(box, low=low)


@dataclass(frozen=True)
class _Relaxed:
    """The parts with 2Q replaced by its convex envelope, as `separable.Costs` of their variance."""

    parts: Parts
    rows: Rows

    def solve(self) -> Design:
        parts, optimum = self.parts, minimise(self, self.rows)
        u = self._best_u(self._log_price(self.rows.charges(optimum.prices)[0]))
        k, _ = parts.kept(u)
        variance = np.where(parts.beta > 0, optimum.x / k, parts.variance)
        end, descent = self._chord
        envelope = 2 * tails(parts.low) - descent * (k**self._power - self._start)
        gaps = np.where(u < end, parts.repair * np.maximum(2 * tails(u) - envelope, 0), 0.0)
        return Design(variance, u, optimum.prices, math.fsum(parts.cost(variance, u)), gaps)

    def saving(self, x: Array) -> Array:
        parts = self.parts
        making = parts.alpha * parts.beta / np.where(parts.beta > 0, x, 1.0) ** parts.alpha
        return np.asarray((making + parts.repair / 10 * (parts.beta == 0)) / x + 1e-100)

    def cheapest(self, linear: Array, square: Array) -> tuple[Array, Array]:
        log_price, gamma = self._log_price(linear), self._gamma
        u = self._best_u(log_price)
        k, effort = self.parts.kept(u)
        x = np.exp(self._log_scale + (gamma - 1) * log_price) * k**gamma
        steepness = (self._imbalance(u + 1e-6, log_price) - self._imbalance(u, log_price)) / 1e-6
        inside = (u > self.parts.low) & (u < self.parts.high) & (steepness > 0)
        log_k_per_u = 2 * densities(u) / effort
        through_u = np.divide(gamma**2 * log_k_per_u, steepness, out=np.zeros_like(u), where=inside)
        return x, x * (1 - gamma + through_u) * np.exp(-log_price)

    def _best_u(self, log_price: Array) -> Array:
        low, high = self.parts.low, self.parts.high
        return _bisect(lambda u: self._imbalance(u, log_price) < 0, low, high)

    def _imbalance(self, u: Array, log_price: Array) -> Array:
        """log(what a tighter u saves on variance / what it adds in repairs), which rises with u."""
        k, effort = self.parts.kept(u)
        end, descent = self._chord
        on_chord = (u <= end) & (end > self.parts.low)
        effort = np.where(on_chord, descent * self._power * k**self._power, effort)
        saved = self._log_scale + self._gamma * (log_price + np.log(k))
        return np.asarray(saved - np.log(self.parts.repair * effort + _TINY))

    def _log_price(self, price: Array) -> Array:
        return np.maximum(np.log(price + _TINY), self._log_floor)

    @cached_property
    def _log_floor(self) -> Array:
        """Under this price a part would overdraw a budget by itself; it keeps σ finite."""
        parts = self.parts
        reach = np.where(parts.beta > 0, 2 * self.rows.reach(), 1.0)
        log_k = np.log(parts.kept(parts.low)[0])
        floor = (self._log_scale - np.log(reach)) * (1 + parts.alpha) + parts.alpha * log_k
        return np.where(parts.beta > 0, floor, math.log(_TINY))

    @cached_property
    def _chord(self) -> tuple[Array, Array]:
        """The u up to which the envelope is a straight line from the lowest u, and its descent."""
        parts, rejected = self.parts, 2 * tails(self.parts.low)

        def descent(u: Array) -> Array:
            run = parts.kept(u)[0] ** self._power - self._start
            return np.asarray((rejected - 2 * tails(u)) / np.maximum(run, 1e-30))

        def steepens(u: Array) -> Mask:
            k, effort = parts.kept(u)
            return np.asarray(effort / (self._power * k**self._power) > descent(u))

        # Over a shorter chord the descent is all rounding error, and the envelope gains nothing.
        first = np.minimum(parts.low + 1e-4, parts.high)
        concave = (parts.beta > 0) & (first < parts.high) & steepens(first)
        end = np.where(concave, _bisect(steepens, first, parts.high), parts.low)
        return end, np.where(concave, descent(end), 0.0)

    @cached_property
    def _gamma(self) -> Array:
        return np.where(self.parts.beta > 0, self.parts.alpha / (1 + self.parts.alpha), 1.0)

    @cached_property
    def _log_scale(self) -> Array:
        """log A."""
        parts, free = self.parts, self.parts.beta > 0
        base = np.log(np.where(free, parts.alpha * parts.beta, parts.variance))
        return np.where(free, base / (1 + parts.alpha), base)

    @cached_property
    def _power(self) -> Array:
        return _FLATTER * self._gamma

    @cached_property
    def _start(self) -> Array:
        return np.asarray(self.parts.kept(self.parts.low)[0] ** self._power)


def _bisect(is_before: Callable[[Array], Mask], low: Array, high: Array) -> Array:
    """Where a test that holds up to some point stops holding; exactly a bound if it is there."""
    left, right = np.where(is_before(high), high, low), np.where(is_before(low), high, low)
    for _ in range(50 * bool((left < right).any())):
        middle = (left + right) / 2
        before = is_before(middle)
        left, right = np.where(before, middle, left), np.where(before, right, middle)
    return np.asarray(left)
