"""Remedies that move one nominal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount, decimals_to_show, listing
from tolspec.model.stack import Stack
from tolspec.pipeline.advice.goal import Goal
from tolspec.pipeline.advice.remedies import FAR_ENOUGH, spread_of
from tolspec.spec import units

_MOST_TRIED = 3
_WORTH_CENTRING = 0.05  # of the spread


@dataclass(frozen=True)
class _Move:
    """A dimension that can go up to so many steps, each of them for the better."""

    dimension: Dimension
    step: float
    steps: int
    sharers: list[str]

    def applied(self, stack: Stack, steps: int) -> Stack:
        part, change = self.dimension, steps * self.step
        mean = None if part.process.mean is None else part.process.mean + change
        moved = part.with_limits(nominal=part.nominal + change).with_process(mean=mean)
        return stack.with_dimensions([moved])

    def described(self, steps: int) -> str:
        part, change = self.dimension, steps * self.step
        verbs = ("shorten", "lengthen") if units.is_length(part.unit) else ("lower", "raise")
        by, to = amount(abs(change), part.unit, 6), amount(part.nominal + change, part.unit, 9)
        also = f"; it also feeds {listing(self.sharers, 3)}" if self.sharers else ""
        return f"{verbs[change > 0]} {part.name} by {by} (to {to}{also})"


def least_move(goal: Goal, assembly: Assembly) -> str | None:
    for move in _moves(goal, assembly):
        if steps := goal.fewest(move.steps, move.applied):
            return move.described(steps)
    return None


def centring(goal: Goal, assembly: Assembly) -> tuple[str, Callable[[Stack], Stack]] | None:
    """The words for a move to the middle of two limits, and the move itself."""
    if len(goal.stack.margins) < 2 or abs(_travel(goal)) < _WORTH_CENTRING * spread_of(goal):
        return None
    move = next((each for each in _moves(goal, assembly) if each.steps), None)
    if move is None:
        return None
    return move.described(move.steps), lambda stack: move.applied(stack, move.steps)


def _travel(goal: Goal) -> float:
    """How far the result can move before that stops helping."""
    requirement = goal.stack.requirement
    if requirement.min is None or requirement.max is None:
        return FAR_ENOUGH * spread_of(goal) * (1 if requirement.max is None else -1)
    centres = [s.mean if requirement.risk.is_statistical else s.middle for s in goal.stacks]
    return (requirement.min + requirement.max - min(centres) - max(centres)) / 2


def _moves(goal: Goal, assembly: Assembly) -> Iterator[_Move]:
    """First the dimensions that no other requirement depends on; single parts; most leverage."""
    stack = goal.stack
    if stack.requirement.follows_nominal:
        return
    sharers = _sharers(stack, assembly)
    movable = [term for term in stack.terms if term.sensitivity and _is_movable(term.dimension)]
    movable.sort(key=lambda t: (bool(sharers[t.name]), t.dimension.count, -round(t.weight, 1)))
    for term in movable[:_MOST_TRIED]:
        part = term.dimension
        farthest = _travel(goal) / (term.count * term.sensitivity)
        reach = abs(farthest)
        if farthest * part.nominal < 0:  # no part may vanish
            reach = min(reach, abs(part.nominal) / 2)
        step = 10.0 ** -max(
            part.limits.decimals or 0, decimals_to_show(spread_of(goal) / term.weight, 2)
        )
        steps = round(reach / step)
        yield _Move(part, math.copysign(step, farthest), steps, sharers[term.name])


def _is_movable(dimension: Dimension) -> bool:
    marking = dimension.origin.marking
    is_standard = bool(marking.fit or marking.geometric or marking.is_float)
    return dimension.kind is not Kind.FIXED and not is_standard and not dimension.process.study


def _sharers(stack: Stack, assembly: Assembly) -> dict[str, list[str]]:
    """For each dimension, the other requirements that a change to it could break."""
    own = stack.requirement.stem
    return {t.name: [s for s in assembly.judged_by[t.name] if s != own] for t in stack.terms}
