"""Proves the range of a formula over a box, and whether it is defined all over it.

This is interval branch and bound (Moore and Skelboe). A search finds good extremes first. A box X
is then dropped once it cannot beat them, by the better of the natural interval extension and the
mean-value form f(c) + f′(X)·(X − c) about a point c of it; any other box is halved. Where a slope
keeps its sign the box shrinks to a face. Arrays hold one box in each column.

The boxes multiply with every input, so a formula that resists is separated into parts that share
no input with the rest, and each of those is bounded alone.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.recorder import Node, ancestry, gradient, record, replayed
from tolspec.numerics.formulas.tape import Tape
from tolspec.numerics.ranges.box_search import Extremes, Incumbents, crossing, search
from tolspec.numerics.ranges.intervals import Guard, Hazard, enclose, guards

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

# For a sum and a product: the operation, its inverse, and the value that changes nothing.
_SUM, _PRODUCT = ("add", "subtract", 0.0), ("multiply", "divide", 1.0)
_CHAINS = {"add": _SUM, "subtract": _SUM, "multiply": _PRODUCT, "divide": _PRODUCT}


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
        self, inputs: Sequence[Node], output: Node, lows: Array, highs: Array, accuracy: float
    ) -> None:
        self.inputs, self.output, self.accuracy = inputs, output, accuracy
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
    problem = RangeProblem(*replayed(tape), lows, highs, _ACCURACY)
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
    parts = _independent_parts(problem.output)
    if len(parts) < 2:
        return
    found = problem.found
    ranges = dict(zip(problem.inputs, zip(found.lows, found.highs, strict=True), strict=True))
    solved = []
    for output, inputs in parts:
        if budget.left <= 0:
            return
        lows, highs = np.array([ranges[node] for node in inputs]).T
        alone = replayed(record(inputs, [output]))
        part = RangeProblem(*alone, lows, highs, problem.accuracy / 1000)
        part.narrow(budget.share(0.5))
        if not part.floor <= part.ceiling:
            return
        ranges[output] = part.floor, part.ceiling
        solved.append((output, inputs, part))
    problem.floor = max(problem.floor, part.floor)  # the last part is the whole
    problem.ceiling = min(problem.ceiling, part.ceiling)

    # The bounds count as proof only if real points reach them, so work back to such points.
    for extreme in (-math.inf, math.inf):
        targets = dict(zip(problem.inputs, found.lows.tolist(), strict=True)) | {output: extreme}
        for node, inputs, part in reversed(solved):
            targets.update(zip(inputs, _point_with(targets[node], part).tolist(), strict=True))
        found.visit(np.array([[targets[node]] for node in problem.inputs]))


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
    found = problem.found
    own = RangeProblem(problem.inputs, guard.node, found.lows, found.highs, _ACCURACY)
    search(own.found, own.with_gradient, thorough=False)
    if not own.found.low < 0 < own.found.high:
        _prove(own, budget)
    if guard.is_clear(np.array([own.floor, own.ceiling])):
        return True
    if guard.hazard is Hazard.NEGATIVE:
        found.visit(own.found.low_at[:, None])
        return own.is_proven
    # A pole need not fall on a number that a computer can hold; next to it is near enough.
    nearest = _point_with(0, own)
    if abs(own.value(nearest[:, None])[0]) <= own.tolerance:
        found.undefined_at = nearest
    return False


# Separating a formula into independent parts.


def _independent_parts(output: Node) -> list[tuple[Node, list[Node]]]:
    """Each part with what it is computed from: inputs and earlier parts. The last is the whole."""
    output = _regrouped(output)
    nodes = [node for node in ancestry([output]) if node.constant is None]
    masks, owned = _input_masks(nodes), _inputs_owned(nodes)
    parts: dict[Node, list[Node]] = {}
    sources: dict[Node, dict[Node, None]] = {}
    for node in nodes:
        below = {s: None for argument in node.arguments for s in sources.get(argument, ())}
        stands_alone = len(below) > 1 and owned[node] == masks[node].bit_count()
        if node.arguments and (stands_alone or node is output):
            parts[node] = list(below)
        sources[node] = {node: None} if node in parts or not node.arguments else below
    return list(parts.items())


def _input_masks(nodes: Sequence[Node]) -> dict[Node, int]:
    """The inputs that each node depends on, as one bit for each."""
    masks: dict[Node, int] = {}
    for node in nodes:
        masks[node] = 1 << node.order if node.operation == "input" else 0
        for argument in node.arguments:
            masks[node] |= masks.get(argument, 0)
    return masks


def _inputs_owned(nodes: Sequence[Node]) -> Counter[Node]:
    """How many inputs reach the output only through each node: a count over the dominator tree."""
    dominator: dict[Node, Node] = {}
    for node in reversed(nodes):
        for argument in node.arguments:
            if argument.constant is None:
                a, b = node, dominator.get(argument, node)
                while a is not b:
                    a, b = (dominator[a], b) if a.order < b.order else (a, dominator[b])
                dominator[argument] = a
    owned = Counter(node for node in nodes if node.operation == "input")
    for node in nodes[:-1]:
        owned[dominator[node]] += owned[node]
    return owned


def _regrouped(output: Node) -> Node:
    """The same formula, with the terms or factors that share inputs bracketed together."""
    nodes = ancestry([output])
    masks = _input_masks(nodes)
    uses = Counter(argument for node in nodes for argument in node.arguments)
    links = {
        argument
        for node in nodes
        if node.operation in _CHAINS
        for argument in node.arguments
        if uses[argument] == 1 and _CHAINS.get(argument.operation) == _CHAINS[node.operation]
    }
    new: dict[Node, Node] = {}
    for node in nodes:
        if node in links:
            continue
        if chain := _CHAINS.get(node.operation):
            join, undo, neutral = chain
            new[node] = start = node.recorder.node(neutral)
            for group in _overlapping(_terms(node, links), masks):
                bracket = start
                for term, is_inverted in group:
                    bracket = bracket.apply(undo if is_inverted else join, new[term])
                new[node] = new[node].apply(join, bracket)
        elif node.arguments:
            new[node] = node.recorder.apply(node.operation, *(new[a] for a in node.arguments))
        else:
            new[node] = node
    return new[output]


def _terms(chain: Node, links: set[Node]) -> list[tuple[Node, bool]]:
    """The terms or factors of a chain, each with whether it is subtracted or divides."""
    terms, waiting = [], [(chain, False)]
    while waiting:
        node, is_inverted = waiting.pop()
        if node is chain or node in links:
            left, right = node.arguments
            inverts = node.operation in ("subtract", "divide")
            waiting += [(right, is_inverted != inverts), (left, is_inverted)]
        else:
            terms.append((node, is_inverted))
    return terms


def _overlapping(
    terms: list[tuple[Node, bool]], masks: dict[Node, int]
) -> list[list[tuple[Node, bool]]]:
    groups: dict[int, list[tuple[Node, bool]]] = {}
    for term in terms:
        mask, members = masks[term[0]], []
        for other in [other for other in groups if other & mask or other == mask]:
            members += groups.pop(other)
            mask |= other
        groups[mask] = [*members, term]
    return list(groups.values())
