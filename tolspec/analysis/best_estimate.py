"""The estimate that a verdict rests on: exact where that is possible, else simulated."""

from collections.abc import Iterator

from tolspec.analysis import exact
from tolspec.analysis.estimate import Defects, Estimate, MonteCarlo
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor

SIMULATION_SUMMARY = "seeded sampling, with a rare-event method where too few samples fail"


def is_exact(stack: Stack) -> bool:
    return not any(exact.lacks(stack))


def simulation_lacks(stack: Stack) -> Iterator[str]:
    if is_exact(stack) and not stack.simulation.forced:
        yield 'the exact distribution is known; "simulation" or --samples forces a run'


def best_estimate(stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo | None]:
    """With the plain simulation, where one was needed or asked for."""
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
    if is_exact(stack):
        return exact.defects(stack)
    from tolspec.analysis import monte_carlo

    return monte_carlo.defects(stack, executor, precision)
