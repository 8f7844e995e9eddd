"""The rate-sigma-cost model with a normal assembly, and the rates that make it cheapest.

At the machining rate r a part costs a + b / r and has σ = e + f·r². Inspection at ±u·σ passes the
share γ of the parts. With the yield β of assemblies, a good one costs U = Σ (cost / γ) / β, and
more where scrap costs money.

The yield depends on the parts only through the assembly's variance. So at any optimum each part
minimises its own cost plus a common price times its variance, which has one solution. All that is
searched for is the price, and a scan over it finds every minimum of U.

Source: "Tolerance Allocation Based on a Rate-Sigma-Cost Model", eqs. 1-26.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tolspec.allocation.method import TooExtremeError
from tolspec.analysis.estimate import drifted_limits
from tolspec.model.requirement import Risk
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import densities, tails
from tolspec.numerics.solvers.roots import crossings

NARROWEST_CUT = 0.01  # sigmas; it scraps over 99 % of the parts
WIDEST_CUT = 5.0  # a wider one finds under one part in a million, and is not worth making

_NO_CUT = 40.0  # stands in for an infinite one
_NEWTON_STEPS = 60
# Log prices about a typical one: from a sigma 100,000 times the margin, to rates near standstill.
_SPAN = -30.0, 40.0
_SCAN_POINTS = 141
_STATIONARY = 1e-3  # the cost is off by about the square of this


@dataclass(frozen=True)
class Setting:
    """Each part's machining rate r, and the u at whose ±uσ it is inspected (infinite if not).

    The last axis runs over the parts; any before it, over settings to compare.
    """

    rates: Array
    cuts: Array


@dataclass(frozen=True)
class Parts:
    """The parts' cost models side by side, and what their variance is multiplied by."""

    a: Array
    b: Array
    e: Array
    f: Array
    scrap: Array
    counts: Array
    weights: Array
    cut: float | None  # the same u for all; None leaves each to choose its own
    truncated: bool  # False for the paper's model, where inspection leaves a variance as it is

    def sigmas(self, rates: Array) -> Array:
        return self.e + self.f * rates**2

    def costs(self, setting: Setting) -> Array:
        """Of each dimension's good parts, with those made and scrapped on the way."""
        passing, _ = _inspected(setting.cuts)
        made = self.a + self.b / setting.rates
        return self.counts * ((made + self.scrap) / passing - self.scrap)

    def variances(self, setting: Setting) -> Array:
        return self.weights * self.sigmas(setting.rates) ** 2 * self._kept(setting.cuts)

    def slopes(self, setting: Setting) -> tuple[Array, Array]:
        """Of `costs`, then of `variances`: each by the rates in row 0, by the cuts in row 1."""
        r, u = setting.rates, np.minimum(setting.cuts, _NO_CUT)
        passing, kept, sigma = _inspected(u)[0], self._kept(u), self.sigmas(r)
        growth = 2 * densities(u) / passing  # of log(passing)
        at_stake = self.a + self.b / r + self.scrap
        cost = self.counts / passing * np.array([-self.b / r**2, -at_stake * growth])
        by_cut = sigma * growth * (u**2 - kept) if self.truncated else np.zeros(sigma.shape)
        return cost, self.weights * sigma * np.array([4 * self.f * r * kept, by_cut])

    def at_price(self, log_prices: Array) -> Setting:
        """For each price, the setting that minimises cost + price × variance."""
        log_prices = log_prices[..., None] + np.zeros(self.a.shape)
        if self.cut is not None:
            return self._with_cuts(log_prices, np.full(log_prices.shape, self.cut))

        def surplus(log_cuts: Array) -> Array:
            """The log of a wider cut's price in variance over its saving in scrap."""
            cost, variance = self.slopes(self._with_cuts(log_prices, np.exp(log_cuts)))
            return np.asarray(log_prices + np.log(variance[1] / -cost[1]))

        narrow, wide = (np.full(log_prices.shape, math.log(u)) for u in (NARROWEST_CUT, WIDEST_CUT))
        found = crossings(surplus, narrow, wide, 1e-11)
        return self._with_cuts(log_prices, np.where(found < wide, np.exp(found), np.inf))

    def _with_cuts(self, log_prices: Array, cuts: Array) -> Setting:
        """Solve r³·(e + f·r²) = goal. Its log is convex in log r, so Newton cannot miss."""
        stiffness = 4 * self.f * self.weights * _inspected(cuts)[0] * self._kept(cuts)
        goal = np.log(self.counts * self.b / stiffness) - log_prices
        log_rates = (goal - np.log(self.f)) / 5
        for _ in range(_NEWTON_STEPS):
            sigmas = self.sigmas(np.exp(log_rates))
            step = (3 * log_rates + np.log(sigmas) - goal) / (5 - 2 * self.e / sigmas)
            log_rates -= step
            if np.abs(step).max() < 1e-8:
                return Setting(np.exp(log_rates), cuts)
        raise NotConvergedError("the search for the machining rates did not settle")

    def _kept(self, cuts: Array) -> Array:
        return _inspected(cuts)[1] if self.truncated else np.ones(cuts.shape)


@dataclass(frozen=True)
class ProductionLine:
    """The parts, and the test of finished assemblies that they go on to."""

    parts: Parts
    other_variance: float  # of the dimensions that keep their tolerance
    sigma_factor: float  # the paper's λ
    margins: tuple[float, ...]
    risk: Risk
    scrap: float  # S

    def totals(self, setting: Setting) -> tuple[Array, Array]:
        """The parts' cost, and the variance that they give the assembly."""
        return self.parts.costs(setting).sum(-1), self.parts.variances(setting).sum(-1)

    def sigma(self, variance: Array) -> Array:
        return self.sigma_factor * np.sqrt(variance + self.other_variance)

    def yields(self, variance: Array) -> Array:
        return np.asarray(np.maximum(1 - self._tails(variance).sum(-1), 0.0))

    def defect_rates(self, variance: Array) -> Array:
        """What the risk limits: both tails for ppm, the heavier one for a Z."""
        beyond = self._tails(variance)
        return np.asarray(beyond.sum(-1) if self.risk.z is None else beyond.max(-1))

    def unit_costs(self, parts_cost: Array, yields: Array) -> Array:
        """U, the cost of a good assembly (eq. 26, with scrap); infinite where none is good."""
        spent = parts_cost + self.scrap
        each = np.divide(spent, yields, out=np.full(yields.shape, np.inf), where=yields > 0)
        return np.asarray(each - self.scrap)

    def cost(self, setting: Setting) -> Array:
        parts_cost, variance = self.totals(setting)
        return self.unit_costs(parts_cost, self.yields(variance))

    def worth(self, setting: Setting) -> Array:
        """The price of variance that the yield justifies: what more of it loses in assemblies."""
        parts_cost, variance = self.totals(setting)
        z, shifts = self._scores(variance)
        loss = (z * densities(z + shifts)).mean(-1).sum(-1) / (2 * (variance + self.other_variance))
        return np.asarray(
            (parts_cost + self.scrap) * loss / np.maximum(self.yields(variance), 1e-99)
        )

    def gradient(self, setting: Setting) -> Array:
        """The exact slopes of one setting's U: by the rates in row 0, by the cuts in row 1."""
        cost, variance = self.parts.slopes(setting)
        return (cost + self.worth(setting) * variance) / self.yields(self.totals(setting)[1])

    def _scores(self, variance: Array) -> tuple[Array, Array]:
        """Z by limit, and along the last axis the shifts that the risk's drift adds to it."""
        sigma = np.asarray(self.sigma(variance) * self.risk.inflate)
        z = np.array(self.margins)[:, None] / sigma[..., None, None]
        return z, np.array(drifted_limits(0.0, 0.0, 1.0, self.risk))

    def _tails(self, variance: Array) -> Array:
        z, shifts = self._scores(variance)
        return np.asarray(tails(z + shifts).mean(-1))


def _inspected(cuts: Array) -> tuple[Array, Array]:
    """γ, the share of a normal process within ±u, and the share of its variance that they keep."""
    u = np.minimum(cuts, _NO_CUT)
    passing = 1 - 2 * tails(u)
    return passing, 1 - 2 * u * densities(u) / passing


@dataclass(frozen=True)
class PriceSearch:
    """Prices are logarithms throughout. A higher one gives slower rates and less variance."""

    line: ProductionLine

    def at(self, price: float) -> Setting:
        return self.line.parts.at_price(np.array(price))

    def cost(self, price: float) -> float:
        return float(self.line.cost(self.at(price)))

    @cached_property
    def prices(self) -> Array:
        line, parts = self.line, self.line.parts
        least_variance = line.other_variance + float(parts.weights @ parts.e**2)
        variance = min(map(abs, line.margins)) ** 2 + least_variance or 1.0
        rates = (variance / parts.weights.size / parts.weights / parts.f**2) ** 0.25
        typical = math.log(float(parts.counts @ (parts.b / rates)) / variance)
        return typical + np.linspace(*_SPAN, _SCAN_POINTS)

    @cached_property
    def minima(self) -> list[float]:
        """The prices at which the cost has a local minimum, cheapest first."""
        overpriced = self._overpricing(self.prices, self._scan) > 0
        before = np.flatnonzero(~overpriced[:-1] & overpriced[1:])
        if not before.size:
            return []
        found = crossings(
            lambda prices: self._overpricing(prices, self.line.parts.at_price(prices)),
            self.prices[before],
            self.prices[before + 1],
        )
        return sorted((p for p in found.tolist() if math.isfinite(self.cost(p))), key=self.cost)

    def lowest_safe_price(self) -> float:
        """At which a normal assembly just meets its statistical risk; infinite if at none."""
        line = self.line
        safe = line.defect_rates(line.totals(self._scan)[1]) <= line.risk.allowed
        if not safe.any():
            return math.inf

        def excess(prices: Array) -> Array:
            rates = line.defect_rates(line.totals(line.parts.at_price(prices))[1])
            return (rates - line.risk.allowed) / (rates + line.risk.allowed)

        inside = self.prices[[safe.argmax()]]
        return float(crossings(excess, inside, inside - (self.prices[1] - self.prices[0]))[0])

    def nearly_finest_price(self) -> float:
        """Beyond which the assembly's sigma has less than 1 % left to lose."""
        return float(self.prices[np.argmax(self._sigmas <= 1.01 * self._sigmas[-1])])

    def elasticity(self, price: float) -> float:
        """Roughly how fast the log of the assembly's sigma falls as the price rises."""
        return float(np.interp(price, self.prices, -np.gradient(np.log(self._sigmas), self.prices)))

    def cheapest_from(self, floor: float) -> float:
        return min([floor, *(price for price in self.minima if price > floor)], key=self.cost)

    def verify(self, price: float, *, risk_binds: bool) -> None:
        """The Karush-Kuhn-Tucker conditions, by the exact gradient."""
        line, setting = self.line, self.at(price)
        cost_slopes, variance_slopes = line.parts.slopes(setting)
        multiplier = max(math.exp(price) - float(line.worth(setting)), 0.0) if risk_binds else 0.0
        share_good = line.yields(line.totals(setting)[1])
        if not share_good:
            raise TooExtremeError("practically no assembly is good at any machining rate")
        residual = line.gradient(setting) * share_good + multiplier * variance_slopes
        is_free = (line.parts.cut is None) & (setting.cuts > 1.001 * NARROWEST_CUT)
        is_stationary = np.abs(residual) <= _STATIONARY * np.abs(cost_slopes)
        if not (is_stationary[0].all() and is_stationary[1, is_free].all()):
            raise NotConvergedError(
                "the search for the cheapest machining rates did not reach an optimum; "
                "check the cost models' constants and their units"
            )

    @cached_property
    def _scan(self) -> Setting:
        return self.line.parts.at_price(self.prices)

    @cached_property
    def _sigmas(self) -> Array:
        return self.line.sigma(self.line.totals(self._scan)[1])

    def _overpricing(self, prices: Array, settings: Setting) -> Array:
        """Above zero where the cost rises with the price."""
        paid, worth = np.exp(prices), self.line.worth(settings)
        return np.asarray((paid - worth) / (paid + np.abs(worth)))
