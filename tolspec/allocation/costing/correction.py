"""Corrects a continuous method's budgets until the real distribution just spends each risk."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Generic, Protocol, TypeVar

import numpy as np

from tolspec.allocation.costing.budgets import Budget, binding_stacks, budget
from tolspec.allocation.costing.judge import BOUNDLESS, Judge
from tolspec.allocation.costing.tangents import flat_reaches
from tolspec.allocation.method import Obstacle
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import tail_inverse
from tolspec.numerics.solvers.separable import Rows
from tolspec.spec.diagnostics import Diagnostic, SpecError

NO_DESIGN = (SpecError, NotConvergedError)  # how an attempt to improve on a design may end

_ROUNDS = 15  # of correcting both ways; as many again may follow that only tighten
_SIMULATED_ROUNDS = 4
_WORTH_A_WARNING = math.log(0.98)
_SHORTFALL = 1 + 5e-7
_SQUEEZES = (0.999, 0.997, 0.99, 0.98, 0.97, 0.95, 0.9, 0.8)


class Solution(Protocol):
    @property
    def design(self) -> Assembly: ...

    @property
    def cost(self) -> float: ...


S = TypeVar("S", bound=Solution)


@dataclass(frozen=True)
class Corrected(Generic[S]):
    solution: S
    budgets: tuple[Budget, ...]  # that it is the optimum for
    proportioned: frozenset[str] = frozenset()  # requirements whose real boundary set the shares

    @property
    def cost(self) -> float:
        return self.solution.cost

    @cached_property
    def binds(self) -> tuple[bool, ...]:
        design = self.solution.design
        return tuple(each.used_by(design) >= each.total * (1 - 1e-6) for each in self.budgets)

    @cached_property
    def binding(self) -> tuple[str, ...]:
        """The requirements with a budget that is spent."""
        spent = compress(self.budgets, self.binds)
        return tuple(dict.fromkeys(each.requirement for each in spent))


@dataclass(frozen=True)
class Problem(Generic[S]):
    """`finest` is the design that varies least, and `solve` the optimum within some budgets."""

    finest: Assembly
    solve: Callable[[Sequence[Budget]], S]
    judge: Judge

    @cached_property
    def stacks(self) -> list[Stack]:
        return binding_stacks(self.finest)

    @cached_property
    def doubtful(self) -> list[Stack]:
        """The requirements of which the normal budget is not the whole truth."""
        stacks = (self._first.solution.design.stacks[stack.name] for stack in self.stacks)
        return [stack for stack in stacks if not self.judge.trusts_budget(stack)]

    def obstacles(self, best: str) -> tuple[Obstacle, ...]:
        """`best` describes the finest design."""
        return tuple(self.judge.obstacle(s, best) for s in self.stacks if not self._has_room(s))

    @cached_property
    def opening(self) -> tuple[Budget, ...]:
        """The budgets to start from, with a share for the dimensions that have no slope."""
        budgets = (self.budget(s, flat_reaches(s, self.judge.tails)) for s in self.stacks)
        return tuple(each for each in budgets if each.weights)

    def budget(self, stack: Stack, reaches: Mapping[str, float]) -> Budget:
        """The normal budget, or a token one where only the real distribution leaves room."""
        normal, risk = budget(stack), stack.requirement.risk
        if reaches:
            z = tail_inverse(risk.allowed) if risk.is_statistical else 1.0
            whole = normal.total if normal.total > 0 else _token(stack) ** normal.power
            flat = {name: whole * (z / reach) ** normal.power for name, reach in reaches.items()}
            normal = replace(normal, weights={**normal.weights, **flat})
        floor = normal.used_by(self.finest)
        if normal.total > floor:
            return normal
        token = 0.0 if self.judge.trusts_budget(stack) else _token(stack) ** normal.power
        return replace(normal, total=floor + token)

    def within(self, budgets: Sequence[Budget]) -> Corrected[S]:
        return Corrected(self.solve(budgets), tuple(budgets))

    def rescaled(self) -> Corrected[S]:
        """The optimum in the normal model's proportions, for a problem without obstacles."""
        return self.settled(self._first) if self.doubtful else self._first

    def settled(self, found: Corrected[S], ceiling: float = math.inf) -> Corrected[S]:
        """With the budgets resized to spend each risk. Gives up at a cost above `ceiling`."""
        rounds = _SIMULATED_ROUNDS if any(map(self.judge.is_simulated, self.stacks)) else _ROUNDS
        dials = [_Dial() for _ in found.budgets]
        passing: list[Corrected[S]] = []
        for turn in range(rounds + _ROUNDS):
            design, gaps = found.solution.design, self._gaps(found)
            if not any(gaps):
                return found
            passing += [found] * (min(gaps) >= 0)
            if turn >= rounds and passing:
                return min(passing, key=lambda each: each.cost)
            if max(gaps) <= 0 and found.cost > ceiling:
                break
            if turn >= rounds:
                gaps = [min(gap, 0.0) * 2 ** (turn - rounds + 1) for gap in gaps]
                dials = [_Dial() for _ in dials]
            found = self.within(
                [
                    self._resized(each, dial.turn(each.used_by(design), gap)) if gap else each
                    for each, dial, gap in zip(found.budgets, dials, gaps, strict=True)
                ]
            )
        raise _no_fit(design.stacks[found.budgets[gaps.index(min(gaps))].requirement])

    def passes(self, found: Corrected[S]) -> bool:
        design = found.solution.design
        return all(self.judge.excess(design.stacks[s.name]) <= 0 for s in self.doubtful)

    def drawn(
        self, found: Corrected[S], roundings: Callable[[Corrected[S]], Iterable[Assembly]]
    ) -> Assembly:
        """The first rounding that meets every requirement, of a tighter optimum if need be."""
        failing: list[str] = []
        for squeeze in _SQUEEZES:
            for design in roundings(self._eased(found)):
                failing = [
                    s.name for s in self.stacks if not self.judge.meets(design.stacks[s.name])
                ]
                if not failing:
                    return design
            found = self.within(
                [
                    self._resized(each, each.used_by(found.solution.design) * squeeze)
                    if each.requirement in failing
                    else each
                    for each in found.budgets
                ]
            )
        raise _no_fit(self.finest.stacks[failing[0]])

    def unspent(self, found: Corrected[S]) -> Iterator[Notice]:
        for stack in (found.solution.design.stacks[each.name] for each in self.doubtful):
            if self.judge.is_simulated(stack) or stack.name not in found.binding:
                continue  # a simulation's own scatter is larger than what is left
            if self.judge.excess(stack) < _WORTH_A_WARNING and self.judge.stretch(stack) > 1.0001:
                message = (
                    f'the design meets "{stack.name}" but does not use all the risk allowed, '
                    "so a slightly cheaper one may exist"
                )
                yield Notice("risk-unspent", message, stack.requirement.place)

    @cached_property
    def _first(self) -> Corrected[S]:
        return self.within(self.opening)

    def _has_room(self, stack: Stack) -> bool:
        """A design that only just fits will do, unless it takes a tolerance of zero."""
        if all(term.dimension.half_width for term in stack.variable_terms if term.sensitivity):
            return self.judge.meets(stack)
        if stack.is_linear and not stack.requirement.risk.is_statistical:
            return min(stack.room(*stack.worst_ends)) > stack.slack
        on_a_limit = stack.is_linear and min(stack.margins) <= stack.slack
        return not on_a_limit and self.judge.excess(stack) < -1e-8

    def _eased(self, found: Corrected[S]) -> Corrected[S]:
        """A search stops just short of the boundary, and a drawing value may lie right on it."""
        searched = {stack.name for stack in self.doubtful}
        budgets = (
            replace(each, total=each.total * _SHORTFALL) if each.requirement in searched else each
            for each in found.budgets
        )
        return replace(found, budgets=tuple(budgets))

    def _resized(self, old: Budget, total: float) -> Budget:
        floor = old.used_by(self.finest)
        return replace(old, total=max(total, floor + (old.total - floor) / 1000))

    def _gaps(self, found: Corrected[S]) -> list[float]:
        """The logarithm of the factor by which the design's use of each budget should change."""
        budgeted = {each.requirement for each in found.budgets}
        gaps = {s.name: self._gap(s.name, found) for s in self.doubtful if s.name in budgeted}
        return [
            each.power * gaps.get(each.requirement, 0.0)
            if binds or each.requirement not in found.binding
            else 0.0
            for each, binds in zip(found.budgets, found.binds, strict=True)
        ]

    def _gap(self, name: str, found: Corrected[S]) -> float:
        stack = found.solution.design.stacks[name]
        if name not in found.binding and self.judge.excess(stack) <= 0:
            return 0.0
        stretch, resolution = self.judge.stretch(stack), self.judge.resolution(stack)
        if stretch > BOUNDLESS:
            normal = budget(stack)
            if normal.used_by(found.solution.design) > BOUNDLESS * normal.total > 0:
                message = f'"{name}" holds however wide the tolerances are, so it limits none'
                fix = "check its limits, or give it `risk: any` and each cost a `max`"
                raise SpecError(Diagnostic(stack.requirement.place, message, fix))
        if 1 <= stretch <= 1 + resolution:
            return 0.0
        return math.log(max(stretch, 0.01)) - resolution / 8


class _Dial:
    """Secant steps on one budget, which damp the swings when the mix of parts shifts with it."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def turn(self, used: float, gap: float) -> float:
        gain = 1.0
        if self._last and (closed := self._last[1] - gap):
            secant = math.log(used / self._last[0]) / closed
            gain = min(max(secant, 0.05), 3.0) if secant > 0 else 1.0
        self._last = used, gap
        return used * math.exp(gain * gap)


def rows_of(budgets: Sequence[Budget], names: Sequence[str], squared: Sequence[bool]) -> Rows:
    """The budgets as the solver takes them, with one column for each name."""
    columns = {name: index for index, name in enumerate(names)}
    return Rows(
        np.array([row for row, each in enumerate(budgets) for _ in each.weights], dtype=np.intp),
        np.array([columns[name] for each in budgets for name in each.weights], dtype=np.intp),
        np.array([weight / each.total for each in budgets for weight in each.weights.values()]),
        np.array(squared, dtype=bool),
        len(names),
    )


def _token(stack: Stack) -> float:
    """A small spread of the result, to start from."""
    return (max(stack.sigma, stack.reach, abs(min(stack.margins))) or 1.0) / 20


def _no_fit(stack: Stack) -> SpecError:
    message = f'no tolerances were found that can be shown to meet "{stack.name}"'
    fix = "widen its limits, or give some of its dimensions tolerances of their own"
    if flat := [term.dimension for term in stack.flat_terms]:
        message += f': at the nominal sizes "{flat[0].name}" has no first-order effect on it'
        return SpecError(
            Diagnostic(flat[0].origin.place, message, "give it a tolerance of its own")
        )
    return SpecError(Diagnostic(stack.requirement.place, message, fix))
