"""Holds allocated tolerances against the real distribution, and finds how much room that leaves.

Two figures serve all the cost methods. The *excess* is how far a requirement is from its limit:
above zero it fails. The *stretch* is the factor on every variable dimension's spread that would
bring the excess to zero. The price of a limit, what more margin would save, follows from them.
"""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from tolspec.allocation.costing.budgets import log_ratio, normal_rate
from tolspec.allocation.method import CostOptions, Obstacle, Tails
from tolspec.analysis.best_estimate import best_defects, is_exact
from tolspec.analysis.worst_case import true_range
from tolspec.model import figures
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.distributions import Normal
from tolspec.model.requirement import Risk
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor, Serial
from tolspec.numerics.normal import tail_inverse
from tolspec.numerics.solvers.roots import last_below_zero

BOUNDLESS = 1e5  # a stretch that shows a limit to be out of the response's reach

_ROUNDING = 1e-8
_REMEMBERED = 32
_ROUGH, _FINE = 0.05, 0.008  # a simulation's precision far from the allowed rate, and near it
_REACH = math.log(1e6)  # the furthest that a search strays from where it starts
_STEEP = 1.0  # a rise in the excess too large to read a slope from


@dataclass(frozen=True)
class Judge:
    """Rates a binding requirement as the verdict will, or with normal tails as the papers do."""

    executor: Executor
    tails: Tails = "exact"
    # Searches often come back to a stack, and its rate may take a simulation. It has no hash.
    _recent: deque[tuple[Stack, float]] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))

    @classmethod
    def of(cls, assembly: Assembly, executor: Executor) -> "Judge":
        return cls(executor, CostOptions.of(assembly).tails)

    def meets(self, stack: Stack) -> bool:
        risk = stack.requirement.risk
        if not risk.is_statistical:
            return true_range(stack).fits(stack)
        if self._takes_as_normal(stack):
            return self.excess(stack) <= _ROUNDING
        return best_defects(stack, self.executor).verdict(risk).passed

    def excess(self, stack: Stack) -> float:
        """Above zero when the requirement fails: log(rate / allowed), or the relative overshoot."""
        risk = stack.requirement.risk
        if risk.is_statistical:
            return log_ratio(self._rate(stack), risk.allowed)
        found = true_range(stack, prove=False)
        if found.undefined_at is not None:
            return math.inf
        return -min(stack.room(found.low, found.high)) / (found.tolerance or stack.slack or 1.0)

    def trusts_budget(self, stack: Stack) -> bool:
        """Whether the normal budget is the whole truth about this design."""
        if not stack.requirement.risk.is_statistical:
            return stack.is_linear
        if any(_mean_moves(term.dimension) for term in stack.variable_terms):
            return False
        return self._takes_as_normal(stack)

    def is_simulated(self, stack: Stack) -> bool:
        statistical = stack.requirement.risk.is_statistical
        return statistical and self.tails == "exact" and not is_exact(stack)

    def window(self, stack: Stack) -> float:
        """How far below zero the excess may be with the risk counted as spent."""
        if not stack.requirement.risk.is_statistical:
            return 1e-7
        return 1e-2 if self.is_simulated(stack) else 2e-4

    def resolution(self, stack: Stack) -> float:
        """The least relative change of spread that is worth making."""
        return self.window(stack) / _slope(stack) if self.is_simulated(stack) else 1e-9

    def widest(self, stack_at: Callable[[float], Stack], start: float) -> float:
        """The largest positive setting that meets the requirement, given that wider is riskier.

        0 when none does, and a million times `start` when all do.
        """
        first = stack_at(start)
        window, resolution = self.window(first), self.resolution(first)
        growth = last_below_zero(
            lambda x: self.excess(stack_at(start * math.exp(x))) + window / 4,
            slope=_slope(first),
            window=window / 2,
            resolution=resolution / (2 if self.is_simulated(first) else 10),
            reach=_REACH,
        )
        return start * math.exp(growth)

    def stretch(self, stack: Stack) -> float:
        """The factor on every variable dimension's spread that would just spend the risk."""
        return self.widest(lambda factor: stretched(stack, factor), 1.0)

    def obstacle(self, stack: Stack, best: str) -> Obstacle:
        """`best` describes the stack's design, as in "with the finest grades"."""
        requirement = stack.requirement
        if requirement.risk.is_statistical:
            where = " in one tail" if requirement.risk.z is not None else ""
            rate, allowed = figures.ppm(self._rate(stack)), figures.ppm(requirement.risk.allowed)
            outcome = f"the defect rate is {rate}{where}, and {allowed} is allowed"
            if self.excess(stack) <= _ROUNDING:
                outcome += ", which leaves no room"
        else:
            outcome = _worst_case_outcome(stack)
        message = f'"{stack.name}" cannot be met ({requirement.risk}): even {best}, {outcome}.'
        return Obstacle(stack.name, message)

    def _takes_as_normal(self, stack: Stack) -> bool:
        if self.tails == "normal":
            return True
        others = (t.dimension for t in stack.terms if t.sensitivity and not t.dimension.is_normal)
        return stack.is_sum and all(isinstance(d.distribution, Normal) for d in others if d.sigma)

    def _rate(self, stack: Stack) -> float:
        risk = stack.requirement.risk
        if self._takes_as_normal(stack):
            on_a_limit = 0.0 if stack.sigma else stack.slack  # a constant there passes
            return normal_rate([m + on_a_limit for m in stack.margins], stack.sigma, risk)
        for seen, rate in self._recent:
            if seen == stack:
                return rate
        self._recent.appendleft((stack, rate := self._real_rate(stack)))
        return rate

    def _real_rate(self, stack: Stack) -> float:
        """For a simulation the top of its confidence interval, on which its verdict turns."""
        risk, defects = stack.requirement.risk, best_defects(stack, self.executor, _ROUGH)
        rough, total = defects.judged(risk), defects.total
        is_far = abs(log_ratio(rough.value, risk.allowed)) > 2 * _ROUGH
        if is_exact(stack) or is_far or total.high - total.value <= _FINE * rough.value:
            return rough.high
        return best_defects(stack, self.executor, _FINE).judged(risk).high


def stretched(stack: Stack, factor: float) -> Stack:
    """With every variable dimension widened."""
    return stack.with_dimensions(widened(term.dimension, factor) for term in stack.variable_terms)


def widened(dimension: Dimension, factor: float) -> Dimension:
    """With its tolerance and its process sigma multiplied."""
    sigma = dimension.process.sigma and dimension.process.sigma * factor
    return dimension.with_process(sigma=sigma).with_tolerance(dimension.half_width * factor)


def _slope(stack: Stack) -> float:
    """Of the excess against the logarithm of the spread, for a normal assembly."""
    risk = stack.requirement.risk
    return tail_inverse(risk.allowed) ** 2 + 1 if risk.is_statistical else 1.0


def _mean_moves(dimension: Dimension) -> bool:
    """Whether the mean of the parts that reach assembly depends on their tolerance."""
    process = dimension.process
    if process.mean is not None:
        return process.screened
    return process.shape.is_lopsided or (process.screened and process.shape.name == "lognormal")


def _worst_case_outcome(stack: Stack) -> str:
    found, unit = true_range(stack), stack.requirement.unit
    if found.undefined_at is not None:
        return "the response is undefined for some sizes within the limits"
    span = f"{figures.number(found.low, 6)} to {figures.amount(found.high, unit, 6)}"
    overshoot = -min(stack.room(found.low, found.high))
    if overshoot <= stack.slack:
        return f"the worst case is {span}, which leaves no room"
    return f"the worst case is {span}, which is {figures.amount(overshoot, unit)} beyond a limit"


def spread_per_margin(stack: Stack, judge: Judge) -> float | None:
    """The relative growth in spread that a unit of margin pays for, on the real distribution."""
    step = 0.03 if judge.is_simulated(stack) else 1e-4
    inward = step * (abs(min(stack.margins)) / 2 or stack.reach)
    low, high = stack.requirement.min, stack.requirement.max
    tighter = stack.with_requirement(
        min=None if low is None else low + inward, max=None if high is None else high - inward
    )
    now = judge.excess(stack)
    by_margin = (judge.excess(tighter) - now) / inward
    by_spread = (judge.excess(stretched(stack, 1 + step)) - now) / step
    if 0 < by_margin < math.inf and 0 < by_spread < _STEEP / step:
        return by_margin / by_spread
    # At the edge of bounded parts the rate leaps, and a search finds the edge sharply.
    before, after = judge.stretch(stack), judge.stretch(tighter)
    return (before - after) / inward if before > after > 0 else None


def flat_reaches(stack: Stack, tails: Tails) -> dict[str, float]:
    """For variable dimensions without a slope at the nominal, how far each may go if alone.

    Those that never reach a limit are left out, and so are all under the papers' normal tails.
    """
    if tails == "normal" and stack.requirement.risk.is_statistical:
        return {}
    flat = [term.name for term in stack.flat_terms]
    reaches = {name: _reach(stack, [name]) for name in flat}
    if idle := [name for name in flat if reaches[name] > BOUNDLESS]:  # such as x and y in x·y
        reaches |= dict.fromkeys(idle, _reach(stack, idle))
    return {name: reach for name, reach in reaches.items() if 0 < reach < BOUNDLESS}


def at_worst_case(stack: Stack) -> Stack:
    return stack.with_requirement(risk=Risk())


def _reach(stack: Stack, names: Collection[str]) -> float:
    """The tolerance at which these dimensions take the result to a limit, all others perfect."""
    centred = [term.dimension.with_limits(nominal=term.dimension.middle) for term in stack.terms]

    def stack_at(tolerance: float) -> Stack:
        parts = (d.with_tolerance(tolerance if d.name in names else 0.0) for d in centred)
        return at_worst_case(stack).with_dimensions(parts)

    judge = Judge(Serial())
    reach = judge.widest(stack_at, 1.0)
    # A range that grows away from the only limit comes to look as if it touched it.
    return reach if judge.excess(stack_at(2 * reach)) > 0 else math.inf
