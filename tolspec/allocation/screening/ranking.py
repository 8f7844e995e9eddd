"""Finds each candidate design's screen: by Evans's model, then from its real distribution.

A design here is one combination of grades, and its screen is the reject limit b with the share of
units that pass it. The model rates every design at once, but takes units and their sum as normal.
Measuring a design on its real distribution is slow, so only the most promising are measured, and
each measurement corrects the model's figures for the rest.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from functools import cached_property

import numpy as np

from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.screening import ScreeningOptions
from tolspec.allocation.screening.model import LEAST_PASSING, Catalogue, Designs
from tolspec.analysis import exact
from tolspec.analysis.best_estimate import is_exact
from tolspec.model.requirement import Risk
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.executor import Executor
from tolspec.numerics.solvers.frontier import undominated
from tolspec.numerics.solvers.roots import last_below_zero

RUNNERS_UP = 3
MOST_DIGITS = 9  # of a reject limit on the drawing

_MOST_EXACT, _MOST_SIMULATED = 12, 3  # designs checked against their real distribution
_SHAPE_DOUBT = 0.3  # a uniform unit passes a narrow screen 28 % less often than a normal one
_CLOSE = 0.1  # of the cost: with no runners-up to measure, rivals this near still are
_CLEARLY_FAILS = 0.05  # an excess: several times the error of a simulated one
_NEARLY_NORMAL = 5  # so many parts of other shapes blur into one
_SEARCH_REACH = math.log(20)
_LEAST_DIGITS, _SPENT = 4, 0.99  # of a drawn limit, and of the risk that the exact one spends


@dataclass(frozen=True)
class Screen:
    limit: float  # b; infinite for no test
    passing: float


NO_TEST, NO_SCREEN_WILL_DO = Screen(math.inf, 1.0), Screen(0.0, 0.0)


@dataclass(frozen=True)
class Ranking:
    """Every design's real cost. Only those in `screens` are settled; the others are estimates."""

    costs: Array
    screens: Mapping[int, Screen]

    @cached_property
    def leaders(self) -> list[int]:
        """The settled designs that meet the risk, cheapest first."""
        viable = (row for row, screen in self.screens.items() if screen.passing)
        return sorted(viable, key=lambda row: (self.costs[row], row))


@dataclass(frozen=True)
class ScreenSearch:
    """A design is known by its row in `designs`."""

    catalogue: Catalogue
    designs: Designs
    judge: Judge

    def at_stated_risk(self) -> Ranking:
        limits = self.designs.units.reject_limits()
        if self.judge.tails == "normal":
            return self._by_model(limits)
        # A short series is far from normal, and is safe at the zero-risk limit unless it drifts.
        floored = np.maximum(limits, self.catalogue.zero_risk_limit)
        limits = np.where(self.catalogue.requirement.risk.drifts & (limits > 0), limits, floored)
        untested = self._cheapest_untested()
        known = {} if untested is None else {untested: NO_TEST}
        return self._by_measure(limits, self._widest_screen, known, RUNNERS_UP)

    def at_zero_risk(self) -> Ranking:
        limits = np.full(self.designs.parts.shape, self.catalogue.zero_risk_limit)
        if self.judge.tails == "normal":
            return self._by_model(limits)
        is_only_compared = self.catalogue.requirement.risk.is_statistical
        return self._by_measure(limits, self.screen_at, {}, 0 if is_only_compared else RUNNERS_UP)

    def _cheapest_untested(self) -> int | None:
        """The cheapest design whose real sum meets the risk with no test (Evans, eq. 25)."""
        rates = self.designs.units.untested_rates()
        by_rate = undominated(rates, self.designs.parts).tolist()
        guess = int(np.sum(rates[by_rate] <= self.catalogue.requirement.risk.allowed))
        safe = _count_holding(lambda i: self._needs_no_test(by_rate[i]), guess, len(by_rate))
        return int(by_rate[safe - 1]) if safe else None

    def _needs_no_test(self, row: int) -> bool:
        """Most designs that fail do so by enough for a short simulation to tell."""
        stack = self.stack(row)
        if self.judge.is_simulated(stack) and self.judge.excess(stack) > _CLEARLY_FAILS:
            return False
        return self.judge.meets(stack)

    def stack(self, row: int, limit: float = math.inf) -> Stack:
        built = self.catalogue.built(self.designs.picks[row], limit)
        return built.stacks[self.catalogue.requirement.name]

    def screen_at(self, row: int, limit: float) -> Screen:
        """With the share of real units that pass."""
        if math.isinf(limit):
            return NO_TEST
        passing = 1 - _reject_rate(self.stack(row).unit, limit, self.judge.executor)
        return Screen(limit, passing) if passing >= LEAST_PASSING else NO_SCREEN_WILL_DO

    def drawn_limit(self, row: int, limit: float) -> float:
        """Rounded down, to the fewest digits that leave practically none of the risk unspent."""
        trials = [_rounded_down(limit, digits) for digits in range(_LEAST_DIGITS, MOST_DIGITS + 1)]
        if trials[0] == trials[-1] or not self.catalogue.requirement.risk.is_statistical:
            return trials[0]
        enough = self.judge.excess(self.stack(row, limit)) + math.log(_SPENT)
        spending = (b for b in trials if self.judge.excess(self.stack(row, b)) >= enough)
        return next(spending, trials[-1])

    def with_screen(self, ranking: Ranking, row: int, screen: Screen) -> Ranking:
        costs = ranking.costs.copy()
        costs[row] = self._costs(np.array(screen.limit), np.full(costs.shape, screen.passing))[row]
        return Ranking(costs, {**ranking.screens, row: screen})

    def _costs(self, limits: Array, passing: Array) -> Array:
        options, designs = ScreeningOptions.of(self.catalogue.assembly), self.designs
        tested = designs.real_costs(passing, options.fixed_cost + options.test_cost)
        return np.where(np.isinf(limits), options.fixed_cost + designs.parts, tested)

    def _by_model(self, limits: Array) -> Ranking:
        passing = self.designs.units.passing(limits)
        screens = map(Screen, limits.tolist(), passing.tolist())
        return Ranking(self._costs(limits, passing), dict(enumerate(screens)))

    def _by_measure(
        self,
        limits: Array,
        measure: Callable[[int, float], Screen],
        known: Mapping[int, Screen],
        runners_up: int,
    ) -> Ranking:
        """Measure the most promising design, correct the model by the result, and repeat.

        That ends when the best and its runners-up are measured, and all that might yet beat it.
        """
        modelled, screens = self.designs.units.passing(limits), dict(known)
        most, doubt = self._effort
        doubt = doubt if runners_up else max(doubt, _CLOSE)
        while True:
            costs = self._costs(*_corrected(limits, modelled, screens))
            best = min((costs[row] for row in screens), default=math.inf)
            waiting = (
                row
                for rank, row in enumerate(np.argsort(costs, kind="stable").tolist())
                if row not in screens
                and costs[row] < (math.inf if rank <= runners_up else best * (1 + doubt))
            )
            row = next(waiting, None)
            if row is None or len(screens) >= len(known) + most:
                return Ranking(costs, screens)
            screens[row] = measure(row, float(limits[row]) * _stretch(limits, screens, row))

    @cached_property
    def _effort(self) -> tuple[int, float]:
        """How many designs to measure at most, and by what share the model may misrank them."""
        stack = self.stack(0)
        parts = [term.dimension for term in stack.varying_terms]
        parts += [option for options in self.catalogue.options for option in options]
        shaped = {part.name for part in parts if part.sigma and not part.distribution.is_normal}
        most = _MOST_EXACT if is_exact(stack) else _MOST_SIMULATED
        return most, _SHAPE_DOUBT if 0 < len(shaped) < _NEARLY_NORMAL else 0.0

    def _widest_screen(self, row: int, guess: float) -> Screen:
        """The search runs over tanh(b / scale), which is near the accepted units' sigma.

        The defect rate follows that smoothly, right up to no test at all, at 1.
        """
        units = self.designs.units
        scale = 1.6 * float(units.sigmas[row] + abs(units.means[row]) + units.fixed_reach)
        start = math.tanh(guess / scale)
        if start > 0.8 and self.judge.meets(self.stack(row)):
            return NO_TEST

        def limit_at(growth: float) -> float:
            share = start * math.exp(growth)
            return scale * math.atanh(share) if share < 1 else math.inf

        first = self.stack(row, guess)
        window, resolution = self.judge.window(first), self.judge.resolution(first)
        growth = last_below_zero(
            lambda x: self.judge.excess(self.stack(row, limit_at(x))),
            slope=window / resolution,
            window=window,
            resolution=resolution / (2 if self.judge.is_simulated(first) else 100),
            reach=_SEARCH_REACH,
        )
        return self.screen_at(row, limit_at(growth)) if limit_at(growth) else NO_SCREEN_WILL_DO


def _rounded_down(limit: float, digits: int) -> float:
    return float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(limit * (1 + 1e-10)))


def _reject_rate(unit: Stack, limit: float, executor: Executor) -> float:
    """Of one unit screened at ±limit, with its fixed dimensions at the worse of their ends."""
    if not is_exact(unit):
        from tolspec.analysis import monte_carlo

        return monte_carlo.reject_rate(unit.with_requirement(screen=limit), executor)
    # Defects push the fixed dimensions toward each limit in turn. Moving one limit out by their
    # whole range leaves them at the same end for both.
    nominal, swing = unit.requirement.nominal, 2 * unit.fixed_reach
    windows = (
        unit.with_requirement(min=nominal - limit - down, max=nominal + limit + up, risk=Risk())
        for down, up in {(swing, 0.0), (0.0, swing)}
    )
    return max(exact.defects(each).total.value for each in windows)


def _stretch(limits: Array, screens: Mapping[int, Screen], row: int) -> float:
    """The real limit over the model's, for the measured design that is most like this one."""
    tested = [r for r, s in screens.items() if s.passing and math.isfinite(s.limit + limits[r])]
    nearest = min(tested, key=lambda other: abs(limits[other] - limits[row]), default=None)
    return 1.0 if nearest is None else screens[nearest].limit / float(limits[nearest])


def _corrected(
    limits: Array, modelled: Array, screens: Mapping[int, Screen]
) -> tuple[Array, Array]:
    """Limits and passing shares: measured where known, and elsewhere moved as those were."""
    anchors = {float(modelled[row]): s.passing for row, s in screens.items() if s.passing}
    known, real = zip(*sorted((anchors | {0.0: 0.0, 1.0: 1.0}).items()), strict=True)
    limits, passing = limits.copy(), np.interp(modelled, known, real)
    for row, screen in screens.items():
        limits[row], passing[row] = screen.limit, screen.passing
    return limits, passing


def _count_holding(holds: Callable[[int], bool], guess: int, size: int) -> int:
    """How many indices hold before the first that fails, in few trials when `guess` is near."""
    low, high, step = guess, size, 1
    while low and not holds(low - 1):
        low, high, step = max(low - step, 0), low - 1, 2 * step
    while low + step <= high:
        if not holds(low + step - 1):
            high = low + step - 1
            break
        low, step = low + step, 2 * step
    return bisect_left(range(size), True, low, high, key=lambda index: not holds(index))
