"""The distribution of a measure that is not one linear quantity: a gap, a round one, or a fit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tolspec.analysis import exact
from tolspec.analysis.estimate import (
    CURVE_POINTS,
    Curve,
    Defects,
    Estimate,
    MonteCarlo,
    drifted_limits,
    intervals,
)
from tolspec.geometry.assembling import Fit
from tolspec.geometry.extremes import Clearance, Round
from tolspec.geometry.features import on_circle
from tolspec.geometry.placing import Sampler
from tolspec.geometry.terms import Itemised, itemised
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import tails
from tolspec.numerics.rates import IMPOSSIBLE, added, counted

_DIRECTIONS = 12  # over half a turn, in which a term's σ is matched
_RAYS, _REACH, _STEPS = 180, 10, 25  # round the circle; sigmas; steps to a sigma
_PLACED = 6000  # samples that are placed precisely, for the moments and the curve
_BATCH = 200_000  # stations
_ROUGH_SAMPLES, _PLENTY = 200_000, 40_000  # and failures, which give a rate to 1 %


def estimate(stack: Stack) -> tuple[Estimate, MonteCarlo | None]:
    source = itemised(stack)
    if isinstance(shape := source.gauge.shape, Fit):
        return _simulated(stack, shape, stack.simulation.samples)
    if isinstance(shape, Round):
        return _round(stack, shape), None
    return replace(exact.estimate(stack), defects=defects(stack)), None


def defects(stack: Stack, precision: float | None = None) -> Defects:
    """A gap's are the sum of those at its points, which is cautious."""
    source = itemised(stack)
    if isinstance(shape := source.gauge.shape, Fit):
        samples = stack.simulation.samples
        rough = min(samples, _ROUGH_SAMPLES) if precision and precision > 0.02 else samples
        return _simulated(stack, shape, rough)[0].defects
    if isinstance(shape, Round):
        return _round(stack, shape).defects
    each = [exact.defects(source.by_feature(point)) for point in source.evaluation.spreads]
    return _defects(stack, lambda side, _: sum(found.tails[side].value for found in each))


def _defects(stack: Stack, beyond: Callable[[int, float], float]) -> Defects:
    limits = stack.requirement.limits.items()
    return Defects.exactly({side: min(1.0, beyond(side, limit)) for side, limit in limits})


class Scatter(NamedTuple):
    """An offset, as a normal distribution in the plane. One of a single row lies along x."""

    mean: Array
    covariance: Array
    fixed: float  # how much further the fixed terms may take it

    @property
    def axes(self) -> Array:
        """Its principal half-axes at one sigma, as columns."""
        variances, directions = np.linalg.eigh(self.covariance)
        return np.asarray(directions * np.sqrt(np.maximum(variances, 0.0)))


def scatter(stack: Stack, clearance: Clearance) -> Scatter:
    """Each term gets the ellipse that best fits its σ in every direction, widened to cover it."""
    source = itemised(stack)
    is_flat = len(clearance.offset) == 1
    directions = np.ones((1, 1)) if is_flat else on_circle(_DIRECTIONS, _start(source), np.pi)
    spreads = source.gauge.spreads(directions @ clearance.offset, source.sized)
    stacks = [source.by_feature(spread) for spread in spreads]
    means, fixed = np.array([each.mean for each in stacks]), max(s.fixed_reach for s in stacks)
    if is_flat:
        return Scatter(np.array([means[0], 0.0]), np.diag([stacks[0].sigma ** 2, 0.0]), fixed)
    x, y = directions.T
    squares = np.column_stack([x * x, 2 * x * y, y * y])
    shares = [each.variance_shares() for each in stacks]
    covariance = np.zeros((2, 2))
    for name in dict.fromkeys(name for each in shares for name in each):
        variances = np.array([each.get(name, 0.0) for each in shares])
        fit = np.linalg.lstsq(squares, variances, rcond=None)[0]
        short = max(0.0, float((variances - squares @ fit).max()))
        covariance += np.array([fit[:2], fit[1:]]) + short * np.eye(2)
    return Scatter(np.linalg.lstsq(directions, means, rcond=None)[0], covariance, fixed)


def _start(source: Itemised) -> float:
    """The worst direction, so that turning the whole assembly changes nothing."""
    worst = source.evaluation.extremes.direction
    return 0.0 if len(worst) < 2 else math.atan2(worst[1], worst[0])


class _Table(NamedTuple):
    """A distribution as the masses of equal steps."""

    first: float  # the lower edge of the first step
    step: float
    masses: Array

    @property
    def edges(self) -> Array:
        return self.first + self.step * np.arange(len(self.masses) + 1)

    @property
    def mean(self) -> float:
        return float(self.masses @ self.edges[:-1]) + self.step / 2

    @property
    def sigma(self) -> float:
        """With Sheppard's correction for the width of a step."""
        spread = self.masses @ (self.edges[:-1] + self.step / 2 - self.mean) ** 2
        return math.sqrt(max(0.0, float(spread) - self.step**2 / 12))

    def mirrored(self) -> "_Table":
        return _Table(-float(self.edges[-1]), self.step, self.masses[::-1])

    def beyond(self, side: int, limit: float) -> float:
        if side > 0:
            return self.mirrored().beyond(-1, -limit)
        if limit <= self.first + 1e-9 * self.step or not self.step:
            return float(limit > self.first + 1e-12 * abs(limit) and not self.step)
        below = np.concatenate([[0.0], np.cumsum(self.masses)])
        if limit < self.first + self.step:
            return float(np.interp(limit, self.edges, below))
        return float(np.exp(np.interp(limit, self.edges, np.log(np.maximum(below, 1e-300)))))

    def quantile(self, share: float) -> float:
        return float(np.interp(share, np.concatenate([[0.0], np.cumsum(self.masses)]), self.edges))

    def curve(self) -> Curve | None:
        if not self.sigma:
            return None
        at = np.linspace(self.quantile(1e-6), self.quantile(1 - 1e-6), CURVE_POINTS)
        densities = np.interp(at, self.edges[:-1] + self.step / 2, self.masses / self.step)
        return Curve.of(at, densities)


def _lengths(found: Scatter, least_step: float) -> _Table:
    """Of the offset. Along each ray of the whitened plane, the mass within a circle is closed."""
    axes, centre = found.axes, float(np.linalg.norm(found.mean))
    sigma = float(np.linalg.norm(axes, 2))
    step = max(sigma / _STEPS, least_step)
    if sigma <= max(step, 1e-12 * centre):
        return _Table(math.hypot(centre, sigma) - step / 2, step, np.ones(1))
    first = max(0.0, centre - _REACH * sigma)
    radii = first + step * np.arange(math.ceil((centre + _REACH * sigma - first) / step) + 1)
    rays = on_circle(_RAYS, np.pi / _RAYS) @ axes.T
    squares = np.maximum((rays**2).sum(axis=1), 1e-30 * sigma**2)
    nearest = -(rays @ found.mean) / squares
    chords = np.sqrt(np.maximum(nearest**2 + (radii[:, None] ** 2 - centre**2) / squares, 0.0))
    enters, leaves = (
        np.exp(-0.5 * np.maximum(nearest + way * chords, 0.0) ** 2) for way in (-1, 1)
    )
    inside, outside = (enters - leaves).mean(axis=1), (1 - enters + leaves).mean(axis=1)
    masses = np.where(inside[1:] < 0.5, np.diff(inside), -np.diff(outside))
    return _Table(first, step, np.maximum(masses, 0.0))


def _clearance_law(stack: Stack, clearance: Clearance) -> tuple[_Table, float, float]:
    """Of room − ‖offset‖; and how far the fixed terms may lower it, and raise it."""
    source = itemised(stack)
    room = source.by_feature(source.gauge.spreads(clearance.room, source.sized)[0])
    found = scatter(stack, clearance)
    law = _lengths(found, room.sigma / (6 * _STEPS)).mirrored()
    count = math.ceil(_REACH * room.sigma / law.step) if room.sigma else 0
    if count:
        beyond = tails((np.arange(count + 1) + 0.5) * law.step / room.sigma)
        wing = -np.diff(beyond)
        masses = np.convolve(law.masses, [*wing[::-1], 1 - 2 * beyond[0], *wing])
        law = _Table(law.first - count * law.step, law.step, masses)
    eases = min(found.fixed, float(np.linalg.norm(found.mean)))
    law = law._replace(first=law.first + room.mean)
    return law, room.fixed_reach + found.fixed, room.fixed_reach + eases


def _round(stack: Stack, shape: Round) -> Estimate:
    """The sizes in the room are taken to be normal, and independent of the offset."""
    laws = [_clearance_law(stack, each) for each in shape.clearances]
    if shape.sign < 0:
        laws = [(law.mirrored(), up, down) for law, down, up in laws]

    extremes = itemised(stack).evaluation.extremes
    only_floats = all(term.dimension.origin.marking.is_float for term in stack.varying_terms)

    def beyond(side: int, limit: float) -> float:
        end = extremes.low if side < 0 else extremes.high
        if (
            only_floats
            and not stack.requirement.risk.drifts
            and side * (end - limit) <= stack.slack
        ):
            return 0.0  # a normal law would have a pin pass through the wall of its hole
        rates = []
        for law, down, up in laws:
            moved = limit - side * ((down if side < 0 else up) - stack.slack)
            limits = drifted_limits(moved, law.mean, law.sigma, stack.requirement.risk)
            rates.append(sum(law.beyond(side, each) for each in limits) / len(limits))
        return sum(rates) if side == -shape.sign else min(rates)

    law, down, up = laws[extremes.station]
    ends = intervals(lambda side, share: law.quantile(share) + (up if side > 0 else -down))
    worst_means = law.mean - down, law.mean + up
    return Estimate(law.mean, law.sigma, worst_means, ends, law.curve(), _defects(stack, beyond))


def _simulated(stack: Stack, fit: Fit, samples: int) -> tuple[Estimate, MonteCarlo]:
    """A few thousand samples are placed precisely; the rest only until they pass or fail."""
    source, requirement, settings = itemised(stack), stack.requirement, stack.simulation
    if source.stack.correlations:
        raise NotConvergedError("its holes are simulated one by one, and cannot be correlated")
    sampler = Sampler(
        fit.rooms, fit.offsets, fit.sizes, fit.caps, source.gauge.programme, source.sized
    )
    random, batch = np.random.default_rng(settings.seed), _BATCH // len(fit.sizes)
    precision = 1e-3 * stack.reach + stack.slack
    placed = min(samples, _PLACED, batch)
    rooms, offsets, caps = sampler.sample(random, placed)
    values = np.minimum(caps, fit.placer.clearances(rooms, offsets, precision))
    mean, sigma = float(values.mean()), float(values.std())
    limits = {
        side: drifted_limits(limit, mean, sigma, requirement.risk)
        for side, limit in stack.limits_with_slack.items()
    }
    hits, drawn = dict.fromkeys(limits, 0.0), 0
    while drawn < samples and (settings.forced or sum(hits.values()) < _PLENTY):
        count = min(batch, samples - drawn)
        drawing = sampler.sample(random, count)
        for side, each in limits.items():
            below = sum(fit.placer.below(*drawing, at, precision / 10) for at in each) / len(each)
            hits[side] += below if side < 0 else count - below
        drawn += count
    rates = {side: counted(round(each), drawn) for side, each in hits.items()}
    total = added(list(rates.values()))
    found = Defects("monte-carlo", rates.get(-1), rates.get(1), IMPOSSIBLE, total)
    ends, curve = intervals(lambda _, share: float(np.quantile(values, share))), _histogram(values)
    run = MonteCarlo(drawn, settings.seed, mean, sigma, total, curve)
    return Estimate(mean, sigma, (mean, mean), ends, curve, found), run


def _histogram(values: Array) -> Curve | None:
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return None
    densities, edges = np.histogram(values, 30, density=True)
    return Curve.of((edges[1:] + edges[:-1]) / 2, densities)
