"""The estimate that a verdict rests on: exact where that is possible, else simulated.

Parts picked at random are served by `exact` or `monte_carlo`; shimmed or matched ones by
`fitted.estimate` or `assembly_line`; and a measure that is the least of many quantities by
`measured`. All but the first load only when they are needed.
"""

from collections.abc import Iterator
from typing import Protocol

from tolspec.analysis import exact
from tolspec.analysis.estimate import Defects, Estimate, MonteCarlo
from tolspec.analysis.method import AnalysisMethod
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor

_ROUGH = 0.1
_CLEARLY = 1.03  # the factor by which a rough interval must miss the allowed rate


class _Exact(Protocol):
    def lacks(self, stack: Stack) -> Iterator[str]: ...
    def estimate(self, stack: Stack) -> Estimate: ...
    def defects(self, stack: Stack) -> Defects: ...


class _Simulated(Protocol):
    def analyse(self, stack: Stack, executor: Executor) -> MonteCarlo: ...
    def estimate(self, stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo]: ...
    def defects(self, stack: Stack, executor: Executor, precision: float | None) -> Defects: ...


def _exact(stack: Stack) -> _Exact:
    if stack.fitting:
        from tolspec.analysis.fitted import estimate as fitted

        return fitted
    return exact


def _simulated(stack: Stack) -> _Simulated:
    if stack.fitting:
        from tolspec.analysis import assembly_line

        return assembly_line
    from tolspec.analysis import monte_carlo

    return monte_carlo


def _has_its_own_law(stack: Stack) -> bool:
    return stack.requirement.measure is not None and not stack.is_linear


def is_exact(stack: Stack) -> bool:
    return not any(_exact_lacks(stack))


def _exact_lacks(stack: Stack) -> Iterator[str]:
    return _exact(stack).lacks(stack)


def _simulation_lacks(stack: Stack) -> Iterator[str]:
    if not is_exact(stack):
        return
    if _has_its_own_law(stack.form.analysed):
        yield "the distribution of this measure is worked out exactly"
    elif not stack.simulation.forced:
        yield 'the exact distribution is known; "simulation" or --samples forces a run'


def best_estimate(stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo | None]:
    """With the plain simulation, where one was needed or asked for."""
    if _has_its_own_law(stack := stack.form.analysed):
        from tolspec.analysis import measured

        return measured.estimate(stack)
    if not is_exact(stack):
        return _simulated(stack).estimate(stack, executor)
    estimate, is_forced = _exact(stack).estimate(stack), stack.simulation.forced
    return estimate, _simulated(stack).analyse(stack, executor) if is_forced else None


def best_defects(stack: Stack, executor: Executor, precision: float | None = None) -> Defects:
    """With no `precision`, the very rates that the verdict will use.

    `precision` asks a simulation for a confidence interval within that share of the rate.
    """
    if _has_its_own_law(stack := stack.form.analysed):
        from tolspec.analysis import measured

        return measured.defects(stack, precision)
    if is_exact(stack):
        return _exact(stack).defects(stack)
    return _simulated(stack).defects(stack, executor, precision)


def meets_its_risk(stack: Stack, executor: Executor) -> bool:
    """The verdict on a statistical risk: from a rough simulation, where that leaves no doubt."""
    risk = stack.requirement.risk
    if not is_exact(stack):
        rough = best_defects(stack, executor, _ROUGH).judged(risk)
        if _CLEARLY * rough.high < risk.allowed or rough.low > _CLEARLY * risk.allowed:
            return rough.high < risk.allowed
    return best_defects(stack, executor).verdict(risk).passed


EXACT = AnalysisMethod[None](
    "exact",
    "the real distribution of a linear stack, deep tails included",
    None,
    _exact_lacks,
    knows_fitting=True,
)
MONTE_CARLO = AnalysisMethod[None](
    "monte-carlo",
    "seeded sampling, with a rare-event method where too few samples fail",
    None,
    _simulation_lacks,
    knows_fitting=True,
)
