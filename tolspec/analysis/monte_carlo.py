"""Seeded simulation, with a rare-event method for the tails that plain sampling cannot see."""

from tolspec.analysis.estimate import Defects, Estimate, MonteCarlo
from tolspec.analysis.simulation.series import Series
from tolspec.analysis.simulation.single import ACCURACY, Single, concluded
from tolspec.model import forms
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor

_SAMPLES_BEFORE_REFINING = 250_000
_ROUGH_SAMPLES = 100_000


def analyse(stack: Stack, executor: Executor) -> MonteCarlo:
    """Plain sampling alone."""
    return _run(stack, executor).summary()


def estimate(stack: Stack, executor: Executor) -> tuple[Estimate, MonteCarlo]:
    """The best estimate, and the plain run that it began with."""
    run = _run(stack, executor)
    summary = run.summary()  # first, since it refuses a response that has no sigma
    return run.estimate(concluded(run, stack.requirement, None)), summary


def defects(stack: Stack, executor: Executor, precision: float | None = None) -> Defects:
    """Those of `estimate`; or, within a bounded effort, to ± `precision` of the judged rate."""
    if precision is None:
        return concluded(_run(stack, executor), stack.requirement, None)
    rough = precision if precision > ACCURACY else None
    samples = _ROUGH_SAMPLES if rough else _SAMPLES_BEFORE_REFINING
    return concluded(
        _run(stack.with_samples(samples), executor, rough), stack.requirement, precision
    )


def reject_rate(stack: Stack, executor: Executor) -> float:
    """The share of units that the screen throws out. Lattice points pin that down quickly."""
    return Series(stack.with_samples(_SAMPLES_BEFORE_REFINING), executor).reject_rate


def _run(stack: Stack, executor: Executor, rough: float | None = None) -> Single | Series:
    # Correlations hold within a unit, so with them even a plain sum is simulated unit by unit.
    are_units_linked = stack.correlations and stack.requirement.series > 1
    if isinstance(stack.form, forms.Series) or are_units_linked:
        return Series(stack, executor)
    return Single(stack, executor, rough)
