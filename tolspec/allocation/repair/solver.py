"""Yamakawa's trade between a finer process and reworking its rejects, to the global optimum.

A part is made with variance σ², at the cost β / (σ²)^α, and is inspected at ±u·σ. The share 2Q(u)
falls outside, where Q is the normal tail, and costs R to rework. The part then reaches assembly
with the smaller variance v = σ²·k(u). The task is the least total cost within budgets on the v.

1. Put a price P on v, and each part can be solved alone. Its best σ has a closed form, which gives

       v = A·P^(γ − 1)·k^γ,   cost + P·v = A·(P·k)^γ / γ + R·2Q(u),

   with γ = α / (1 + α) and A = (α·β)^(1 / (1 + α)). A part with only one process has γ = 1 and
   A = σ². What is left is a search over u, and `separable.minimise` finds the prices.

2. Prices lead to the optimum only if the problem is convex, and this one is not quite. Against
   k^γ, the curve of 2Q is concave for small u and convex beyond. So the concave stretch is replaced
   by a chord beneath it. The optimum of that *relaxation* fits the budgets, and its cost along the
   chords is a lower bound on any other's.

3. If every u lies beyond its chord, the bound is met and the optimum is proven. Otherwise the range
   of one u is cut in two, which shortens its chord, and both halves are solved: branch and bound.

The model is from N. Yamakawa, "On the Economical Assignment of Component Tolerances" (1962),
eqs. 13-15 and 20-22. He solves it with graphs, and does not treat the concave stretch.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from tolspec.numerics.arrays import Array, Mask
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import densities, tails
from tolspec.numerics.solvers.roots import crossings
from tolspec.numerics.solvers.separable import Rows, minimise, refusing_overflow

_PROVEN = 1e-9  # of the cost: how near the lower bound must come
_MOST_BRANCHES = 400
_FLATTER = 0.95  # the chord is drawn against a power just under γ, so that u never jumps with P
_SHORTEST_CHORD = 1e-4  # of u; the slope of a shorter one is all rounding error
_U_RESOLUTION, _U_STEP = 1e-14, 1e-6
_TINY = 1e-300


@dataclass(frozen=True)
class ReworkedParts:
    """Each array has one entry for each dimension."""

    beta: Array  # 0 for a part with only one process
    alpha: Array
    variance: Array  # of that one process
    repair: Array  # R
    mean_square: Array  # of a reworked part, over (u·σ)²; 0 when it is like the good parts
    least_u: Array
    most_u: Array

    @cached_property
    def chooses_sigma(self) -> Mask:
        return np.asarray(self.beta > 0)

    @cached_property
    def gamma(self) -> Array:
        return np.where(self.chooses_sigma, self.alpha / (1 + self.alpha), 1.0)

    @cached_property
    def log_a(self) -> Array:
        base = np.log(np.where(self.chooses_sigma, self.alpha * self.beta, self.variance))
        return np.where(self.chooses_sigma, base / (1 + self.alpha), base)

    def making_cost(self, variance: Array) -> Array:
        return np.asarray(self.beta / np.where(self.chooses_sigma, variance, 1.0) ** self.alpha)

    def inspected(self, u: Array) -> tuple[Array, Array]:
        """k(u); and −d(2Q) / d(log k), the further rework that it takes to cut the variance."""
        q, phi, m = tails(u), densities(u), self.mean_square
        from_good_parts = 1 - 2 * q - 2 * u * phi
        k = np.where(m > 0, from_good_parts + 2 * q * m * u * u, from_good_parts / (1 - 2 * q))
        k_per_reject = np.where(
            m > 0, (1 - m) * u * u + 2 * m * u * q / phi, (u * u - k) / (1 - 2 * q)
        )
        return k, k / k_per_reject


@dataclass(frozen=True)
class Processes:
    """How to make and inspect each part."""

    variance: Array  # σ²
    u: Array
    prices: Array  # by budget
    cost: float
    above_chord: Array  # by part: how much more it really costs than the relaxation takes it to

    @property
    def lower_bound(self) -> float:
        return self.cost - float(self.above_chord.sum())


@refusing_overflow()
def cheapest_processes(parts: ReworkedParts, rows: Rows) -> Processes:
    """`rows` limit the variances that reach assembly, and must hold with every u at its least."""
    best = _Relaxation(parts, rows).solve()
    tie_break = count()
    branches = [(best.lower_bound, next(tie_break), parts, best)]
    for _ in range(_MOST_BRANCHES):
        if not branches or branches[0][0] >= best.cost * (1 - _PROVEN):
            return best
        _, _, branch, relaxed = heapq.heappop(branches)
        for half in _halves(branch, rows, relaxed):
            found = _Relaxation(half, rows).solve()
            best = found if found.cost < best.cost else best
            heapq.heappush(branches, (found.lower_bound, next(tie_break), half, found))
    raise NotConvergedError(
        "too many designs that repair most of their parts cost nearly the same to prove one the "
        "cheapest; lower max_repair_rate"
    )


def _halves(parts: ReworkedParts, rows: Rows, relaxed: Processes) -> list[ReworkedParts]:
    """Cuts the range of the u that lies furthest above its chord, at its present value.

    Identical parts could swap their u to no effect, and each order would be a branch of its own.
    So they are kept in rising order: the middle one's bound holds for those before it or after it.
    """
    worst = int(np.argmax(relaxed.above_chord))
    weights = np.zeros((rows.squared.size, rows.columns))
    weights[rows.row, rows.column] = rows.weight
    costs = parts.beta, parts.alpha, parts.repair, parts.mean_square
    traits = np.vstack([*costs, parts.least_u, parts.most_u, weights])
    identical = np.flatnonzero((traits == traits[:, [worst]]).all(axis=0))
    middle = len(identical) // 2
    most, least = parts.most_u.copy(), parts.least_u.copy()
    most[identical[: middle + 1]] = least[identical[middle:]] = relaxed.u[worst]
    return [replace(parts, most_u=most), replace(parts, least_u=least)]


class _Chords(NamedTuple):
    """For each part, a line of 2Q against k^power: from its least u to where it touches 2Q."""

    power: Array
    start: Array  # k^power at the least u
    end: Array  # a u; the least one where 2Q is convex throughout
    descent: Array  # minus its slope

    @classmethod
    def under(cls, parts: ReworkedParts) -> "_Chords":
        power, rejected = _FLATTER * parts.gamma, 2 * tails(parts.least_u)
        start = parts.inspected(parts.least_u)[0] ** power

        def descent_to(u: Array) -> Array:
            run = parts.inspected(u)[0] ** power - start
            return np.asarray((rejected - 2 * tails(u)) / np.maximum(run, 1e-30))

        def past_touching(u: Array) -> Array:
            """Above zero where the curve at u falls less steeply than the line to u."""
            k, rework = parts.inspected(u)
            return np.asarray(descent_to(u) - rework / (power * k**power))

        first = np.minimum(parts.least_u + _SHORTEST_CHORD, parts.most_u)
        is_concave = parts.chooses_sigma & (first < parts.most_u) & (past_touching(first) < 0)
        touching = crossings(past_touching, first, parts.most_u, _U_RESOLUTION)
        end = np.where(is_concave, touching, parts.least_u)
        return cls(power, start, end, np.where(is_concave, descent_to(end), 0.0))


class _Relaxation:
    """The parts with their chords in place of 2Q, as `separable.Costs` of the variance v."""

    def __init__(self, parts: ReworkedParts, rows: Rows) -> None:
        self._parts, self._rows, self._chords = parts, rows, _Chords.under(parts)
        # Under this price a part would overdraw a budget by itself; the floor keeps σ finite.
        too_much = np.where(parts.chooses_sigma, 2 * rows.reach(), 1.0)
        log_k = np.log(parts.inspected(parts.least_u)[0])
        floor = (parts.log_a - np.log(too_much)) * (1 + parts.alpha) + parts.alpha * log_k
        self._least_log_price = np.where(parts.chooses_sigma, floor, math.log(_TINY))

    def solve(self) -> Processes:
        parts, chords, optimum = self._parts, self._chords, minimise(self, self._rows)
        u = self._best_u(self._log_price(self._rows.charges(optimum.prices)[0]))
        k, rejected = parts.inspected(u)[0], 2 * tails(u)
        variance = np.where(parts.chooses_sigma, optimum.x / k, parts.variance)
        cost = math.fsum(parts.making_cost(variance) + parts.repair * rejected)
        on_chord = 2 * tails(parts.least_u) - chords.descent * (k**chords.power - chords.start)
        above = np.where(u < chords.end, parts.repair * np.maximum(rejected - on_chord, 0), 0.0)
        return Processes(variance, u, optimum.prices, cost, above)

    def saving(self, x: Array) -> Array:
        parts = self._parts
        by_process, by_rework = parts.alpha * parts.making_cost(x), parts.repair / 10
        return np.asarray(np.where(parts.chooses_sigma, by_process, by_rework) / x + 1e-100)

    def cheapest(self, linear: Array, square: Array) -> tuple[Array, Array]:
        """v at the price `linear`, and −dv/dP, which acts through σ and through u."""
        parts, gamma, log_price = self._parts, self._parts.gamma, self._log_price(linear)
        u = self._best_u(log_price)
        k, rework = parts.inspected(u)
        v = np.exp(parts.log_a + (gamma - 1) * log_price) * k**gamma
        rise = self._gain_from_tightening(u + _U_STEP, log_price)
        steepness = (rise - self._gain_from_tightening(u, log_price)) / _U_STEP
        is_free = (u > parts.least_u) & (u < parts.most_u) & (steepness > 0)
        log_k_per_u = 2 * densities(u) / rework
        by_u = np.divide(gamma**2 * log_k_per_u, steepness, out=np.zeros_like(u), where=is_free)
        return v, v * (1 - gamma + by_u) * np.exp(-log_price)

    def _best_u(self, log_price: Array) -> Array:
        ends = self._parts.least_u, self._parts.most_u
        return crossings(lambda u: self._gain_from_tightening(u, log_price), *ends, _U_RESOLUTION)

    def _gain_from_tightening(self, u: Array, log_price: Array) -> Array:
        """log(what a tighter u saves on variance / what it adds in rework), which rises with u."""
        parts, chords = self._parts, self._chords
        k, rework = parts.inspected(u)
        is_on_chord = (u <= chords.end) & (chords.end > parts.least_u)
        rework = np.where(is_on_chord, chords.descent * chords.power * k**chords.power, rework)
        saved = parts.log_a + parts.gamma * (log_price + np.log(k))
        return np.asarray(saved - np.log(parts.repair * rework + _TINY))

    def _log_price(self, price: Array) -> Array:
        return np.maximum(np.log(price + _TINY), self._least_log_price)
