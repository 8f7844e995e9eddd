"""The best estimate of a fitted requirement, what drives it, and how often each shim is used."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np

from tolspec.analysis.estimate import (
    CURVE_SCORES,
    Curve,
    Defects,
    Estimate,
    drifted_limits,
    intervals,
    outermost,
)
from tolspec.analysis.fitted import mixture
from tolspec.analysis.fitted.mixture import Mixture, Offset
from tolspec.model.fitting import fitting_of
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.quadrature import merged
from tolspec.numerics.convolution.sums import BODY_SIGMAS
from tolspec.numerics.executor import Executor

_BODY_POINTS = 2**15
_HALVINGS = 6


def lacks(stack: Stack) -> Iterator[str]:
    return mixture.lacks(stack, fitting_of(stack))


def estimate(stack: Stack) -> Estimate:
    """Each end of an interval takes the fixed dimensions where they do most to its mean or tail."""
    whole = Mixture(stack, fitting_of(stack))
    mean, sigma = whole.moments(Offset())
    tails = _tails(stack, whole)

    @lru_cache
    def body(offset: Offset) -> tuple[Array, Array]:
        """Values, and the share of the assemblies below each."""
        centre, spread = whole.moments(offset)
        if not spread:
            return np.full(2, centre), np.arange(2.0)
        grid = centre + spread * np.linspace(-BODY_SIGMAS, BODY_SIGMAS, _BODY_POINTS)
        return grid, whole.shares_below(grid, offset)

    def worst_mean(side: int) -> tuple[float, Offset]:
        return _at_its_worst(whole, side, lambda offset: side * whole.moments(offset)[0])

    means = {side: worst_mean(side) for side in (-1, 1)}

    def end(side: int, share: float) -> float:
        ideals, results = whole.frontier(side)
        offsets = {Offset(ideals[at], results[at]) for at in (0, -1)}
        offsets |= {each[side][1] for each in (means, tails) if side in each}
        return outermost(side, (float(np.interp(share, *body(at)[::-1])) for at in offsets))

    curve = None
    if sigma:
        positions, step = mean + sigma * CURVE_SCORES, sigma * (CURVE_SCORES[1] - CURVE_SCORES[0])
        left, right = (np.interp(positions + way * step / 2, *body(Offset())) for way in (-1, 1))
        curve = Curve.of(positions, (right - left) / step)
    return Estimate(
        mean=mean,
        sigma=sigma,
        worst_means=(-means[-1][0], means[1][0]),
        intervals=intervals(end),
        curve=curve,
        defects=_defects(tails),
    )


def defects(stack: Stack) -> Defects:
    return _defects(_tails(stack, Mixture(stack, fitting_of(stack))))


def usage(stack: Stack, executor: Executor) -> tuple[tuple[float, ...], float, float]:
    """The share of each pick of the stack's last shim; and the stack's mean and sigma.

    The fixed dimensions stand at their middle.
    """
    if any(lacks(stack)):
        from tolspec.analysis import assembly_line

        run = assembly_line.analyse(stack, executor)
        return assembly_line.usage(stack, executor), run.mean, run.sigma
    whole = Mixture(stack, fitting_of(stack))
    return tuple(np.clip(whole.usage(), 0.0, 1.0).tolist()), *whole.moments(Offset())


def _defects(tails: dict[int, tuple[float, Offset]]) -> Defects:
    return Defects.exactly({side: rate for side, (rate, _) in tails.items()})


def _tails(stack: Stack, whole: Mixture) -> dict[int, tuple[float, Offset]]:
    """For each side that has a limit: the rate beyond it, and where the fixed dimensions stand."""
    requirement, risk = stack.requirement, stack.requirement.risk

    def worst(side: int, limit: float) -> tuple[float, Offset]:
        def tail(offset: Offset) -> float:
            limits = drifted_limits(limit, *whole.moments(offset), risk) if risk.drifts else [limit]
            return math.fsum(whole.beyond(side, each, offset) for each in limits) / len(limits)

        return _at_its_worst(whole, side, tail)

    return {side: worst(side, limit) for side, limit in requirement.limits.items()}


def _at_its_worst(
    whole: Mixture, side: int, harm: Callable[[Offset], float]
) -> tuple[float, Offset]:
    """The most harm that fixed dimensions can do, which with a shim may be off their limits."""
    ideals, results = whole.frontier(side)

    @cache
    def tried(ideal: float) -> tuple[float, Offset]:
        offset = Offset(ideal, float(np.interp(ideal, ideals, results)))
        return harm(offset), offset

    if len(ideals) == 1:
        return tried(0.0)
    trials = whole.telling_offsets(ideals).tolist()
    for _ in range(_HALVINGS):
        best = trials.index(max(trials, key=tried))
        near = np.array(trials[max(best - 1, 0) : best + 2])
        trials = merged(near, (near[1:] + near[:-1]) / 2).tolist()
    return max(map(tried, trials))


def leftovers(stack: Stack, half_range: float, sigma: float) -> dict[str, tuple[float, float]]:
    """What fitting leaves of each dimension's reach and variance, to first order.

    A matched part keeps its spread within a class, and a measured one whatever a shim does not
    take up. The rest of the true half-range and variance is put down to the shims: their own
    tolerance, the steps between sizes, the gauge, and running out.
    """
    fitting, slopes = fitting_of(stack), dict(stack.requirement.sensitivities)
    for shim in reversed(fitting.shims):
        carried = slopes.get(shim.name, 0.0)
        for name in shim.slopes:
            left = slopes.get(name, 0.0) + carried * shim.ideal_slopes[name]
            slopes[name] = left if abs(left) > 1e-12 * abs(carried * shim.ideal_slopes[name]) else 0
        slopes[shim.name] = 0.0
    found, batches = {}, fitting.batches
    for term in stack.terms:
        part, slope = term.dimension, slopes[term.name]
        width = max(high - low for low, high in (batch.limits_of(part) for batch in batches))
        variance = math.fsum(
            b.share * b.distribution_of(part).sigma ** 2 for b in batches if b.share
        )
        found[term.name] = term.count * abs(slope) * width / 2, term.count * slope**2 * variance
    shims = [shim.name for shim in fitting.shims if shim.name in found]
    reach, variance = (math.fsum(each) for each in zip(*found.values(), strict=True))
    for name in shims:
        rests = max(half_range - reach, 0.0), max(sigma**2 - variance, 0.0)
        found[name] = rests[0] / len(shims), rests[1] / len(shims)
    return found
