"""Analyses one requirement with the adopted tolerances, and gives its verdict."""

import math
from collections.abc import Collection, Iterator

from tolspec.analysis import contributions, tails
from tolspec.analysis.best_estimate import best_estimate, meets_its_risk
from tolspec.analysis.estimate import Estimate, Verdict
from tolspec.analysis.registry import ANALYSES
from tolspec.analysis.worst_case import WorstCase, true_range
from tolspec.model.figures import amount, ppm
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.pipeline.result import Finding

# First order misleads when it is off by more than these.
_SIGMA_ERROR = 0.05  # of sigma
_MEAN_ERROR = 0.1  # sigmas
_RANGE_ERROR = 0.1  # of the true half-range
_RATE_RATIO = 3.0


def judge(stack: Stack, methods: Collection[str], executor: Executor) -> Finding:
    stack = stack.form.analysed
    if stack.drowns_in_rounding:
        raise NotConvergedError("its sizes are too extreme: the tolerances drown in their rounding")
    analyses = {
        # The allocation may have added a screen since the plan was made.
        name: method.analyse(stack)
        if name in methods and not any(method.lacks_for(stack))
        else None
        for name, method in ANALYSES.items()
        if method.analyse
    }
    worst = analyses["worst-case"]
    assert isinstance(worst, WorstCase)
    estimate, simulation = best_estimate(stack, executor)
    if stack.fitting:
        from tolspec.analysis.fitted.estimate import leftovers

        left = contributions.of_leftovers(leftovers(stack, worst.tolerance, estimate.sigma))
        return Finding(
            stack, _verdict(stack, worst, estimate), analyses, estimate, simulation, left
        )
    is_curved = stack.requirement.response is not None
    nonlinearity = next(_misleads(stack, worst, estimate), "") if is_curved else ""
    indices = None
    if nonlinearity and estimate.sigma:
        from tolspec.analysis.sobol import total_indices

        indices = total_indices(stack)
    shares = contributions.analyse(stack, indices)
    verdict = _verdict(stack, worst, estimate)
    return Finding(stack, verdict, analyses, estimate, simulation, shares, nonlinearity)


def passes(stack: Stack, executor: Executor) -> bool:
    """The verdict of `judge`, without the figures that it does not rest on."""
    requirement = stack.requirement
    if not requirement.is_binding:
        return True
    if requirement.risk.is_statistical:
        return meets_its_risk(stack, executor)
    return true_range(stack).fits(stack)


def _verdict(stack: Stack, worst: WorstCase, estimate: Estimate) -> Verdict:
    requirement = stack.requirement
    if not requirement.is_binding:
        return Verdict.REPORTED
    if requirement.risk.is_statistical:
        return estimate.defects.verdict(requirement.risk)
    return Verdict.PASS if worst.fits(stack) else Verdict.FAIL


def _misleads(stack: Stack, worst: WorstCase, estimate: Estimate) -> Iterator[str]:
    """Each way in which the tangent gives a wrong picture, beyond the simulation's own noise."""
    unit, risk, sigma = stack.requirement.unit, stack.requirement.risk, estimate.sigma
    noise = 4 / math.sqrt(stack.simulation.samples)
    if abs(stack.sigma - sigma) > (_SIGMA_ERROR + noise) * sigma + stack.slack:
        yield f"its sigma is {amount(sigma, unit, 3)}, not {amount(stack.sigma, unit, 3)}"
    drift = estimate.mean - stack.mean
    if abs(drift) > (_MEAN_ERROR + noise) * sigma + stack.slack:
        yield f"its mean lies {amount(drift, unit, 3)} from the linear one"
    ends = (worst.low - stack.middle + stack.reach, worst.high - stack.middle - stack.reach)
    error = max(map(abs, ends))
    if not stack.is_screened and error > _RANGE_ERROR * worst.tolerance + stack.slack:
        yield f"its true worst case ends {amount(error, unit, 3)} from the linear one"
    are_normal = all(term.dimension.is_normal for term in stack.terms)
    is_plain = are_normal and not (risk.drifts or stack.is_screened)
    if risk.is_statistical and stack.margins and is_plain:
        linear = tails.plain(tails.scores(stack.margins, stack.sigma, stack.slack))
        real = estimate.defects.total
        is_far = real.low > _RATE_RATIO * linear or linear > _RATE_RATIO * real.high
        if is_far and max(linear, real.value) > risk.allowed / 10:
            yield f"its defect rate is {ppm(real.value)}, not {ppm(linear)}"
