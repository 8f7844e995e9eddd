"""Minimises Σ cost_i(x_i), each convex and falling, within shared budgets, through the dual.

Given a price on every budget, each x_i has a cheapest value of its own. Newton's method finds the
prices at which no budget is overdrawn and none with a price has anything left. Those are the KKT
conditions, so an answer is a proven optimum.

Budget j is Σ_i w_ji·x_i^p ≤ 1, with p 1 or 2, and has the price λ_j ≥ 0. Each x_i then minimises
cost_i(x) + Σ_j λ_j·w_ji·x^p. The dual function, the sum of those minima less Σ λ_j, is concave, and
its gradient is each budget's overdraft. There is one unknown for each budget, however many x there
are, which is what makes this quick. The method is known as Lagrangian, or dual, decomposition.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from tolspec.numerics.arrays import Array, Indices, Mask
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.roots import last_below_zero

_ACCURACY = 1e-11  # as a share of each budget
_HIGHEST_PRICE = 1e200  # prices grow without end when nothing fits
_MOST_STEPS = 500
_MOST_PIVOTS = 25
_DENSE = 50_000  # matrix entries up to which dense algebra is the quicker


class Costs(Protocol):
    def cheapest(self, linear: Array, square: Array) -> tuple[Array, Array]:
        """The x that minimises cost + linear·x + square·x², and −∂x/∂linear there."""

    def saving(self, x: Array) -> Array:
        """Roughly −∂cost/∂x, above zero; it only sets where the search starts."""


@dataclass(frozen=True)
class Rows:
    """Budgets Σ weight·x^power ≤ 1, as a sparse matrix of positive weights with no empty row."""

    row: Indices
    column: Indices
    weight: Array
    squared: Mask  # by row: whether its power is 2
    columns: int

    def usage(self, x: Array) -> Array:
        at = x[self.column]
        shares = self.weight * np.where(self._is_square, at * at, at)
        return self.total_by_row(shares)

    def total_by_row(self, entries: Array) -> Array:
        return np.asarray(np.bincount(self.row, entries, self.squared.size), dtype=float)

    def alone(self, share: Array | float = 1.0) -> Array:
        """For each entry, the x at which it takes that share of its budget."""
        return np.where(self._is_square, np.sqrt(share / self.weight), share / self.weight)

    def reach(self) -> Array:
        """No x can be larger than this and fit."""
        most = np.full(self.columns, np.inf)
        np.minimum.at(most, self.column, self.alone())
        return most

    def charges(self, prices: Array) -> tuple[Array, Array]:
        """What the prices put on each x, and on each x²."""
        slot = self.column + self.columns * self._is_square
        both = np.bincount(slot, self.weight * prices[self.row], 2 * self.columns).astype(float)
        return both[: self.columns], both[self.columns :]

    def curvature(self, x: Array, compliance: Array) -> Array:
        """−∂usage/∂prices."""
        slopes = self.weight * np.where(self._is_square, 2 * x[self.column], 1.0)
        entries = slopes * np.sqrt(compliance)[self.column]
        shape = (self.squared.size, self.columns)
        if shape[0] * shape[1] <= _DENSE:
            dense = np.zeros(shape)
            dense[self.row, self.column] = entries
            return dense @ dense.T
        from scipy.sparse import csr_array

        sparse = csr_array((entries, (self.row, self.column)), shape=shape)
        return np.asarray((sparse @ sparse.T).toarray())

    @cached_property
    def _is_square(self) -> Mask:
        return self.squared[self.row]


@dataclass(frozen=True)
class Optimum:
    x: Array
    prices: Array  # the cost that doubling each budget would save, at the present rate
    compliance: Array  # −∂x/∂linear: how fast each x yields to a higher price
    overdraft: Array  # usage − 1: the gradient of the dual

    @cached_property
    def residual(self) -> float:
        """How far the KKT conditions are from holding."""
        misses = np.where(self.prices > 0, np.abs(self.overdraft), self.overdraft)
        return float(misses.max(initial=0.0))


@contextmanager
def refusing_overflow() -> Iterator[None]:
    """Costs are high powers of the sizes, so extreme input can leave floating point's range."""

    def refuse(*_: object) -> None:
        raise NotConvergedError(
            "the costs lie too far apart to compute with; look for a cost or limit that is far off"
        )

    with np.errstate(over="call", divide="call", call=refuse):
        yield


@refusing_overflow()
def minimise(costs: Costs, rows: Rows) -> Optimum:
    """The smallest x that `costs` allows must fit the budgets."""
    typical = _typical_prices(costs, rows)
    point = _at(costs, rows, typical)
    record = point.residual
    for _ in range(_MOST_STEPS):
        if point.residual <= _ACCURACY:
            return point
        if point.prices.max() > _HIGHEST_PRICE:
            break
        step = _newton_step(rows, point, typical)
        trial = _at(costs, rows, point.prices + step)
        point = trial if trial.residual < record / 2 else _line_search(costs, rows, point, trial)
        record = min(record, point.residual)
        typical = np.where(point.prices > 0, point.prices, typical)
    raise NotConvergedError("the search for the least cost did not settle")


def _at(costs: Costs, rows: Rows, prices: Array) -> Optimum:
    x, compliance = costs.cheapest(*rows.charges(prices))
    overdraft = rows.usage(x) - 1
    # The rounding error of a dear budget must not drown the real error of a cheap one.
    overdraft[np.abs(overdraft) < _ACCURACY / 10] = 0.0
    return Optimum(x, prices, compliance, overdraft)


def _typical_prices(costs: Costs, rows: Rows) -> Array:
    """As if each budget were shared out equally, and each x paid equally to all its budgets."""
    shares = 1 / np.bincount(rows.row)[rows.row]
    x = np.ones(rows.columns)
    x[rows.column] = np.inf
    np.minimum.at(x, rows.column, rows.alone(shares))
    worth = (x * costs.saving(x))[rows.column] / np.bincount(rows.column)[rows.column]
    return np.maximum(rows.total_by_row(worth) / (1 + rows.squared), 1 / _HIGHEST_PRICE)


def _newton_step(rows: Rows, point: Optimum, typical: Array) -> Array:
    """To the top of the dual's quadratic model, over prices that stay at or above zero.

    The damping keeps a step finite where budgets repeat one another or every x is on a bound,
    and fades with the overdraft so that convergence stays quadratic.
    """
    hessian = rows.curvature(point.x, point.compliance)
    damping = (np.abs(point.overdraft) / 30 + _ACCURACY / 100) / typical
    diagonal = hessian.diagonal() * (1 + 1e-13) + damping
    np.fill_diagonal(hessian, diagonal)
    unit = 1 / np.sqrt(diagonal)
    hessian *= unit[:, None] * unit
    gradient, floor = point.overdraft * unit, -point.prices / unit

    free = (point.prices > 0) | (gradient > 0)
    for _ in range(_MOST_PIVOTS):
        step = np.where(free, 0.0, floor)
        step[free] = np.linalg.solve(hessian[free][:, free], (gradient - hessian @ step)[free])
        wanted = np.where(free, step >= floor, gradient > hessian @ step)
        if (wanted == free).all():
            break
        free = wanted
    newton = np.where(free, np.maximum(step * unit, -point.prices), -point.prices)
    if newton @ point.overdraft > 0:
        return newton
    return np.maximum(point.overdraft / diagonal, -point.prices)


def _line_search(costs: Costs, rows: Rows, start: Optimum, end: Optimum) -> Optimum:
    """Towards `end` for as long as the dual rises; it is concave, so its slope tells."""
    step = end.prices - start.prices
    rise = float(start.overdraft @ step)
    if end.overdraft @ step >= 0:
        return end
    seen = {0.0: end, -math.inf: start}

    def fall(log_share: float) -> float:
        if log_share not in seen:
            seen[log_share] = _at(costs, rows, start.prices + math.exp(log_share) * step)
        return -float(seen[log_share].overdraft @ step)

    return seen[last_below_zero(fall, slope=rise, window=rise / 2, resolution=1e-12, reach=500)]
