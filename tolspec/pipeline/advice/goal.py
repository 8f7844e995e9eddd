"""What a remedy must achieve, and the search for the least change that does."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, sqrt
from typing import NamedTuple

from tolspec.analysis.best_estimate import best_defects, is_exact
from tolspec.analysis.worst_case import true_range
from tolspec.design import Design, RequirementDesign
from tolspec.design.edits import with_edits
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial
from tolspec.numerics.normal import tail, tail_inverse
from tolspec.pipeline.result import Finding, Remedy
from tolspec.spec.diagnostics import SpecError

Holds = Callable[[Stack], bool]

_MOST_CONVOLVED = 40  # dimensions; each remedy takes some ten trials
_MOST_STEPS = 10**15
_CONFIRMATIONS = 5
_CAUTION = 0.85  # of the allowed rate: what a model aims for, so that its answer is confirmed
_FAR = 8  # sigmas


class Stepwise(NamedTuple):
    """One kind of change, in steps."""

    steps: int
    remedy: Callable[[int], Remedy]


@dataclass(frozen=True)
class Goal:
    """For one requirement, at all of its temperatures.

    The search lowers only that requirement, and judges it by `holds`, which is quick and may be
    only a model. What it finds is then put to `confirm`, which compiles and runs the whole spec.
    """

    design: Design  # cut down to that requirement
    lower: Callable[[Design], tuple[Stack, ...]]
    holds: Holds
    confirm: Callable[[Remedy], Remedy | None]
    first: Remedy | None = None  # a change that every remedy starts with

    @cached_property
    def stacks(self) -> tuple[Stack, ...]:
        return self.lower(self.design)

    @property
    def stack(self) -> Stack:
        """At the temperature that has the most terms."""
        return max(self.stacks, key=lambda stack: len(stack.terms))

    @property
    def stated(self) -> RequirementDesign:
        return next(iter(self.design.requirements.values()))

    @cached_property
    def is_met(self) -> bool:
        return all(map(self.holds, self.stacks))

    @cached_property
    def spread(self) -> float:
        """The scale of the trouble, which sets the step of each search."""

        def sizes(stack: Stack) -> Iterable[float]:
            if stack.fitting:
                worst = true_range(stack, prove=False)
                return worst.tolerance, *(-room for room in stack.room(worst.low, worst.high))
            # Without a slope to go by, every margin counts.
            short = (abs(margin) for margin in stack.margins if margin < 0 or not stack.reach)
            return stack.reach, 3 * stack.sigma, *short

        return max(*(size for s in self.stacks for size in sizes(s)), self.stack.slack, 1e-30)

    def after(self, remedy: Remedy) -> "Goal":
        first = self.first + remedy if self.first else remedy
        return replace(self, design=with_edits(self.design, remedy.edits), first=first)

    def admits(self, remedy: Remedy) -> bool:
        """Whether the design can still be built after it: a move may open a mate or a mechanism."""
        try:
            return bool(self.after(remedy).stacks)
        except (SpecError, NotConvergedError):
            return False

    def least(self, change: Stepwise) -> Remedy | None:
        """The fewest steps that mend the requirement."""
        taken = fewest(change.steps, lambda steps: self._is_enough(change.remedy(steps)))
        if taken is None:
            return None
        tries = [taken]
        while len(tries) < _CONFIRMATIONS and tries[-1] < change.steps:
            tries.append(tries[-1] + max(1, min(tries[-1], change.steps - tries[-1]) // 4))
        return self.confirmed(map(change.remedy, tries))

    def confirmed(self, candidates: Iterable[Remedy]) -> Remedy | None:
        whole = (self.first + each if self.first else each for each in candidates)
        return next(filter(None, map(self.confirm, whole)), None)

    def _is_enough(self, remedy: Remedy) -> bool:
        try:
            return self.after(remedy).is_met
        except (SpecError, NotConvergedError):  # such as a mechanism that no longer closes
            return False


def fewest(steps: int, is_enough: Callable[[int], bool]) -> int | None:
    """More steps help, though all of them may overshoot what a tangent had promised."""
    steps = min(steps, _MOST_STEPS)
    probes = dict.fromkeys(
        each for each in (steps, steps * 3 // 4, steps // 2, steps // 8) if each > 0
    )
    if (enough := next(filter(is_enough, probes), None)) is None:
        return None
    return bisect_left(range(enough), True, lo=1, key=is_enough)


def meets_its_risk(findings: Mapping[str, Finding]) -> Holds:
    """For trials of the requirements that these findings are of."""

    def holds(trial: Stack) -> bool:
        finding, risk = findings[trial.name], trial.requirement.risk
        if not risk.is_statistical:
            is_same = trial.terms == finding.stack.terms and trial.requirement.screen is None
            return (finding.worst_case if is_same else true_range(trial, prove=False)).fits(trial)
        if trial.is_normal or (is_exact(trial) and len(trial.terms) <= _MOST_CONVOLVED):
            return best_defects(trial, Serial()).verdict(risk).passed
        return _holds_by_analogy(trial, finding)

    return holds


def _holds_by_analogy(trial: Stack, finding: Finding) -> bool:
    """Each tail as a normal one of its real weight, then moved and narrowed to first order."""
    base, estimate, risk = finding.stack, finding.estimate, finding.requirement.risk
    has_slopes = base.sigma > estimate.sigma / 5
    narrowing = trial.sigma / base.sigma if has_slopes else _scatter(trial) / (_scatter(base) or 1)
    real_margins = base.room(*estimate.worst_means)
    real_tails = [rate.high for rate in estimate.defects.tails.values()]
    tails = []
    for margin, rate, was, now in zip(
        real_margins, real_tails, base.margins, trial.margins, strict=True
    ):
        z = tail_inverse(min(max(rate, tail(_FAR)), 0.5))
        sigma = narrowing * (margin / z if margin > 0 and z > 0.5 else estimate.sigma)
        left = margin + now - was + base.slack
        tails.append(tail(left / sigma) if sigma else float(left < 0))
    undefined = min(estimate.defects.undefined.value, 0.49)
    if undefined and narrowing:  # no change of the limits helps against these
        undefined = tail(tail_inverse(undefined) / narrowing)
    return (max(tails) if risk.z else sum(tails)) + undefined <= _CAUTION * risk.allowed


def _scatter(stack: Stack) -> float:
    """Stands in for the sigma of a response without slopes, such as hypot(x, y) at zero."""
    return sqrt(fsum(term.count * term.dimension.sigma**2 for term in stack.terms))
