"""The estimate that a verdict rests on: exact where that is possible, else simulated."""

from collections.abc import Iterator

from tolspec.analysis import exact
from tolspec.analysis.estimate import Defects, Estimate, MonteCarlo
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor

SIMULATION_SUMMARY = "seeded sampling, with a rare-event method where too few samples fail"

_ROUGH = 0.1
_CLEARLY = 1.03  # the factor by which a rough interval must miss the allowed rate


def is_exact(stack: Stack) -> bool:
    return not any(exact.lacks(stack))


def _has_its_own_law(stack: Stack) -> bool:
    """As a measure has that is the least of many quantities."""
    return stack.requirement.measure is not None and not stack.is_linear


def simulation_lacks(stack: Stack) -> Iterator[str]:
    if is_exact(stack) and _has_its_own_law(stack.form.analysed):
        yield "the distribution of this measure is worked out exactly"
    elif is_exact(stack) and not stack.simulation.forced:
        yield 'the exact distribution is known; "simulation" or --samples forces a run'


def best_estimate(stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo | None]:
    """With the plain simulation, where one was needed or asked for."""
    if _has_its_own_law(stack := stack.form.analysed):
        from tolspec.analysis import measured

        return measured.estimate(stack)
    if any(simulation_lacks(stack)):
        return exact.estimate(stack), None
    from tolspec.analysis import monte_carlo  # a plain stack's start-up does without it

    if is_exact(stack):
        return exact.estimate(stack), monte_carlo.analyse(stack, executor)
    return monte_carlo.estimate(stack, executor)


def best_defects(stack: Stack, executor: Executor, precision: float | None = None) -> Defects:
    """With no `precision`, the very rates that the verdict will use.

    `precision` asks a simulation for a confidence interval within that share of the rate.
    """
    if _has_its_own_law(stack := stack.form.analysed):
        from tolspec.analysis import measured

        return measured.defects(stack, precision)
    if is_exact(stack):
        return exact.defects(stack)
    from tolspec.analysis import monte_carlo

    return monte_carlo.defects(stack, executor, precision)


def meets_its_risk(stack: Stack, executor: Executor) -> bool:
    """The verdict on a statistical risk: from a rough simulation, where that leaves no doubt."""
    risk = stack.requirement.risk
    if not is_exact(stack):
        rough = best_defects(stack, executor, _ROUGH).judged(risk)
        if _CLEARLY * rough.high < risk.allowed or rough.low > _CLEARLY * risk.allowed:
            return rough.high < risk.allowed
    return best_defects(stack, executor).verdict(risk).passed
