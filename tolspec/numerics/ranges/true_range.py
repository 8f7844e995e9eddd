"""Proves the range of a formula over a box, and whether it is defined all over it.

This is interval branch and bound (Moore and Skelboe). A search finds good extremes first. A box X
is then dropped once it cannot beat them, by the better of the natural interval extension and the
mean-value form f(c) + f′(X)·(X − c) about a point c of it; any other box is halved. Where a slope
keeps its sign the box shrinks to a face. Arrays hold one box in each column.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.recorder import Node, Recorder, ancestry, gradient, record
from tolspec.numerics.formulas.tape import Tape
from tolspec.numerics.ranges.box_search import Extremes, Incumbents, crossing, search
from tolspec.numerics.ranges.intervals import Guard, Hazard, enclose, guards
from tolspec.numerics.ranges.separation import independent_parts

_FEWEST_BOXES = 64  # fewer cost no less, so a short list is split further at once
_MOST_BOXES = 2048
_MOST_VALUES = 1_000_000
# Work is counted in steps times boxes. A pass costs this many boxes and steps on top.
_OVERHEAD_BOXES = 400
_OVERHEAD_STEPS = 20

_WORK = 6e7
_ACCURACY = 1e-9  # of the range
_ACCURACY_AT_AN_EDGE = 1e-6  # there a square root turns the 16th digit into the 8th
_MOST_STEPS_TO_SEPARATE = 5000


@dataclass
class WorkBudget:
    """Work that may still be done. It is counted, not timed, so every machine agrees."""

    left: float
    whole: "WorkBudget | None" = None

    def spend(self, steps: int, boxes: int) -> None:
        self.left -= (steps + _OVERHEAD_STEPS) * (boxes + _OVERHEAD_BOXES)
        if self.whole:
            self.whole.spend(steps, boxes)

    def share(self, fraction: float) -> "WorkBudget":
        return WorkBudget(self.left * fraction, self)


class RangeProblem:
    """A formula over a box. Its range lies within `floor` and `ceiling`, and takes in `found`."""

    def __init__(
        self, output: Node, inputs: Sequence[Node], lows: Array, highs: Array, accuracy: float
    ) -> None:
        self.output, self.inputs, self.accuracy = output, inputs, accuracy
        self.guards = guards(output)
        outputs = [output, *gradient(output, inputs)]
        self._value = record(inputs, [output])
        self._with_gradient = record(inputs, outputs)
        self._with_guards = record(inputs, outputs + [guard.node for guard in self.guards])
        self.found = Incumbents(self.value, lows, highs)
        self.floor, self.ceiling = -math.inf, math.inf

    def value(self, points: Array) -> Array:
        return np.broadcast_to(self._value(list(points))[0], points.shape[1:])

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        rows = np.array(self._with_gradient(list(points))).reshape(len(points) + 1, -1)
        return rows[0], rows[1:]

    @property
    def tolerance(self) -> float:
        low, high = self.found.low, self.found.high
        if low > high:
            return 0
        return self.accuracy * (high - low) + 16 * math.ulp(max(abs(low), abs(high)))

    @property
    def is_proven(self) -> bool:
        return self._is_settled(1) and self._is_settled(-1)

    def narrow(self, budget: WorkBudget) -> None:
        """Closes in on both ends of the range, as far as the budget allows."""
        with np.errstate(all="ignore"):
            if not self._is_settled(1):
                self.floor = max(self.floor, self._least(1, budget.share(0.6)))
            if not self._is_settled(-1):
                self.ceiling = min(self.ceiling, -self._least(-1, budget))

    def _cutoff(self, sign: int) -> float:
        """A box where sign × formula cannot get below this is of no more interest."""
        return (self.found.low if sign > 0 else -self.found.high) - self.tolerance

    def _is_settled(self, sign: int) -> bool:
        return (self.floor if sign > 0 else -self.ceiling) >= self._cutoff(sign)

    def _least(self, sign: int, budget: WorkBudget) -> float:
        """A lower bound on sign × formula. Takes the most promising boxes first, newest on ties."""
        steps = len(self._with_guards.steps) + 4 * len(self.inputs) + 1
        most = max(2, min(_MOST_BOXES, _MOST_VALUES // steps))
        boxes = np.array([self.found.lows, self.found.highs])[:, :, None]
        waiting, waiting_bounds = boxes[:, :, :0], np.empty(0)
        least, batch = math.inf, _FEWEST_BOXES
        while True:
            budget.spend(steps, boxes.shape[2] + len(waiting_bounds) // steps)
            boxes, bounds, doubt = self._examine(boxes, sign)
            is_open = (bounds < self._cutoff(sign)) & doubt.any(axis=0)
            least = min(least, np.fmin.reduce(bounds[~is_open], initial=math.inf))
            if is_open.any():
                halves, bounds = _split(boxes[:, :, is_open], bounds[is_open], doubt[:, is_open])
                waiting = np.concatenate([halves, waiting], axis=2)
                waiting_bounds = np.concatenate([bounds, waiting_bounds])
            lowest = float(waiting_bounds.min(initial=math.inf))
            if lowest >= self._cutoff(sign) or self._is_settled(sign) or budget.left <= 0:
                return float(min(least, lowest))
            order = np.argsort(waiting_bounds, kind="stable")
            batch = min(most, batch + batch // 16)  # dive while few boxes may do, then go wide
            boxes, rest = waiting[:, :, order[:batch]], order[batch:]
            waiting, waiting_bounds = waiting[:, :, rest], waiting_bounds[rest]

    def _examine(self, boxes: Array, sign: int) -> tuple[Array, Array, Array]:
        """The part of each box that holds its minimum, a bound, and each side's share of doubt."""
        lows, highs = boxes
        enclosures = enclose(self._with_guards, lows, highs)
        is_smooth = np.ones(lows.shape[1], bool)
        for guard, bounds in zip(self.guards, enclosures[1 + len(lows) :], strict=True):
            is_smooth &= guard.is_clear(bounds)
        signed = enclosures[: 1 + len(lows)] if sign > 0 else -enclosures[: 1 + len(lows), ::-1]
        natural = signed[0, 0]
        down, up = np.clip(signed[1:], -1e150, 1e150).transpose(1, 0, 2)
        is_smooth &= ~np.isnan(down + up).any(axis=0)

        # Where the slope keeps its sign, the minimum lies on one face of the box.
        highs = np.where(is_smooth & (down >= 0), lows, highs)
        lows = np.where(is_smooth & (up <= 0), highs, lows)
        widths = highs - lows

        # The mean-value form, about the point that makes it tightest.
        share = np.where(is_smooth & (widths > 0), down / (down - up), 0.5)
        values = sign * self.found.visit(np.clip(lows + share * widths, lows, highs))
        drops = np.where(widths > 0, up * share * widths, 0)
        bounds = np.where(is_smooth, np.fmax(natural, values - drops.sum(axis=0)), natural)
        bounds = np.where(widths.any(axis=0) | np.isnan(natural), bounds, values)

        relative = widths / np.maximum(self.found.highs - self.found.lows, math.ulp(0))[:, None]
        middles = lows + widths / 2
        doubt = np.where(is_smooth, drops, relative) * ((lows < middles) & (middles < highs))
        return np.array([lows, highs]), bounds, doubt


def _split(boxes: Array, bounds: Array, doubt: Array) -> tuple[Array, Array]:
    """Halves each box across the side with most doubt; again and again, while there are few."""
    while True:
        side, box = doubt.argmax(axis=0), np.arange(len(bounds))
        lower, upper = boxes.copy(), boxes.copy()
        lower[1, side, box] = upper[0, side, box] = boxes[:, side, box].mean(axis=0)
        doubt[side, box] /= 3
        boxes = np.stack([lower, upper], axis=3).reshape(2, len(doubt), -1)
        bounds, doubt = bounds.repeat(2), doubt.repeat(2, axis=1)
        if 2 * len(bounds) > min(_FEWEST_BOXES, _MOST_VALUES // (100 * len(doubt))):
            return boxes, bounds


def true_range(tape: Tape, lows: Array, highs: Array) -> Extremes:
    """The extremes of the tape's output; not `proven` if the budget of work ran out first."""
    recorder = Recorder()
    nodes = recorder.replay(tape)
    problem = RangeProblem(nodes[tape.outputs[0]], nodes[: tape.inputs], lows, highs, _ACCURACY)
    budget = WorkBudget(_WORK)
    search(problem.found, problem.with_gradient, thorough=False)
    is_domain_known = _check_domain(problem, budget.share(0.4))
    if problem.found.undefined_at is not None:
        problem.accuracy = _ACCURACY_AT_AN_EDGE
        problem.found.approach_edge()
    _prove(problem, budget)
    if not problem.is_proven:
        search(problem.found, problem.with_gradient, thorough=True)
    problem.found.try_round_numbers()
    return replace(problem.found.extremes(), proven=problem.is_proven and is_domain_known)


def _prove(problem: RangeProblem, budget: WorkBudget) -> None:
    """Most formulas yield to a short direct attempt. Those of many independent parts do not."""
    problem.narrow(budget.share(0.04))
    if not problem.is_proven and len(ancestry([problem.output])) <= _MOST_STEPS_TO_SEPARATE:
        _bound_by_parts(problem, budget.share(0.8))
    problem.narrow(budget)


def _bound_by_parts(problem: RangeProblem, budget: WorkBudget) -> None:
    """Bounds each independent part, and lets it enter the next as if it were one input."""
    parts = independent_parts(problem.output)
    if len(parts) < 2:
        return
    found = problem.found
    ranges = dict(zip(problem.inputs, zip(found.lows, found.highs, strict=True), strict=True))
    solved = []
    for output, inputs in parts:
        if budget.left <= 0:
            return
        lows, highs = np.array([ranges[node] for node in inputs]).T
        part = _alone(output, inputs, lows, highs, problem.accuracy / 1000)
        part.narrow(budget.share(0.5))
        if not part.floor <= part.ceiling:
            return
        ranges[output] = part.floor, part.ceiling
        solved.append((output, inputs, part))
    problem.floor, problem.ceiling = (
        max(problem.floor, part.floor),
        min(problem.ceiling, part.ceiling),
    )

    # The bounds count as proof only if real points reach them, so work back to such points.
    for extreme in (-math.inf, math.inf):
        targets = dict(zip(problem.inputs, found.lows.tolist(), strict=True)) | {output: extreme}
        for node, inputs, part in reversed(solved):
            targets.update(zip(inputs, _point_with(targets[node], part).tolist(), strict=True))
        found.visit(np.array([[targets[node]] for node in problem.inputs]))


def _alone(
    output: Node, inputs: list[Node], lows: Array, highs: Array, accuracy: float
) -> RangeProblem:
    nodes = Recorder().replay(tape := record(inputs, [output]))
    return RangeProblem(nodes[tape.outputs[0]], nodes[: tape.inputs], lows, highs, accuracy)


def _point_with(value: float, problem: RangeProblem) -> Array:
    """Where the formula takes this value, or comes nearest to it."""
    found = problem.found
    if found.low < value < found.high:
        return crossing(problem.value, found.low_at, found.high_at, lambda seen: seen >= value)
    return found.low_at if value <= found.low else found.high_at


def _check_domain(problem: RangeProblem, budget: WorkBudget) -> bool:
    """Looks for an undefined point. True if it finds one, or proves that there is none."""
    found = problem.found
    guards = [guard for guard in problem.guards if guard.hazard is not Hazard.JUMP]
    tape = record(problem.inputs, [guard.node for guard in guards])
    enclosures = enclose(tape, found.lows[:, None], found.highs[:, None])
    is_known = True
    for guard, bounds in zip(guards, enclosures, strict=True):
        if found.undefined_at is None and not guard.is_clear(bounds).all():
            is_known &= budget.left > 0 and _check_guard(guard, problem, budget.share(0.7))
    return is_known or found.undefined_at is not None


def _check_guard(guard: Guard, problem: RangeProblem, budget: WorkBudget) -> bool:
    """Settles a guard from its own true range; False if that could not be done."""
    own = RangeProblem(
        guard.node, problem.inputs, problem.found.lows, problem.found.highs, _ACCURACY
    )
    search(own.found, own.with_gradient, thorough=False)
    if not own.found.low < 0 < own.found.high:
        _prove(own, budget)
    if guard.is_clear(np.array([own.floor, own.ceiling])):
        return True
    if guard.hazard is Hazard.NEGATIVE:
        problem.found.visit(own.found.low_at[:, None])
        return own.is_proven
    # A pole need not fall on a number that a computer can hold; next to it is near enough.
    nearest = _point_with(0, own)
    if abs(own.value(nearest[:, None])[0]) <= own.tolerance:
        problem.found.undefined_at = nearest
    return False
