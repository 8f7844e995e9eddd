"""Corrects a continuous method's budgets until the real distribution just spends each risk.

`min-cost` and `repair` can each solve one kind of problem exactly: the least cost within some
budgets. A budget is the whole truth about a requirement that is linear, and normal or judged at
worst case. For any other, a *doubtful* one, it is only a first guess, and is corrected in rounds:

1. Solve within the budgets.
2. Ask the judge for each doubtful requirement's *stretch*: the factor on its parts' spreads at
   which the real distribution would just meet the risk.
3. If every stretch is 1, stop. Otherwise multiply what each budget allows by its stretch, or by
   the square for a variance, and go back to 1.

Solving again also shifts the mix of parts, which can make step 3 overshoot, so it takes secant
steps. Only the budgets' totals change here; `refinement` corrects their weights. The papers stop
at step 1.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

from tolspec.allocation.costing.budgets import Budget, binding_stacks, budget
from tolspec.allocation.costing.judge import BOUNDLESS, Judge, flat_reaches, spread_per_margin
from tolspec.allocation.method import Obstacle
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import tail_inverse
from tolspec.spec.diagnostics import Diagnostic, SpecError

NO_BETTER = (SpecError, NotConvergedError)  # how an attempt to improve on a candidate may end

_ROUNDS, _SIMULATED_ROUNDS = 15, 4  # that correct both ways
_TIGHTENING_ROUNDS = 15  # that may follow those
_NOTABLY_UNSPENT = math.log(0.98)  # of the risk
_ONTO_THE_BOUNDARY = 1 + 5e-7
_SQUEEZES = (0.999, 0.997, 0.99, 0.98, 0.97, 0.95, 0.9, 0.8)  # of a budget, until a drawing fits


@dataclass(frozen=True)
class Candidate:
    """The cheapest way to make the parts within some budgets."""

    build: Callable[[], Assembly]  # cached; many candidates are never judged, and need none
    cost: float
    settings: Mapping[str, float]  # what the solver chose for each dimension
    budgets: Sequence[Budget]
    multipliers: Sequence[float]  # what twice each budget would save, at the present rate
    proportioned: frozenset[str] = frozenset()  # requirements whose real boundary set the weights

    @property
    def assembly(self) -> Assembly:
        return self.build()

    @cached_property
    def spent(self) -> tuple[bool, ...]:
        """For each budget, whether nothing of it is left."""
        return tuple(b.used_by(self.assembly) >= b.total * (1 - 1e-6) for b in self.budgets)

    @cached_property
    def binding(self) -> frozenset[str]:
        """The requirements with a budget that is spent."""
        return frozenset(each.requirement for each in compress(self.budgets, self.spent))


@dataclass(frozen=True)
class BudgetedProblem(ABC):
    """A method supplies the three abstract members, and gets the correction."""

    given: Assembly
    judge: Judge

    @abstractmethod
    def make_finest(self) -> Assembly:
        """With the parts varying as little as the method can make them."""

    @abstractmethod
    def solve(self, budgets: Sequence[Budget]) -> Candidate: ...

    @abstractmethod
    def roundings(self, found: Candidate) -> Iterable[Assembly]:
        """Drawings to try, the cheapest first."""

    @cached_property
    def certain(self) -> Mapping[str, Budget]:
        """Budgets that the method knows beforehand to be the whole truth, and to leave room."""
        return {}

    @cached_property
    def finest(self) -> Assembly:
        return self.make_finest()

    @cached_property
    def requirements(self) -> list[str]:
        return [stack.name for stack in binding_stacks(self.given)]

    @cached_property
    def _uncertain(self) -> list[Stack]:
        """Those that the judge must look at, with the finest parts."""
        return [self.finest.stacks[name] for name in self.requirements if name not in self.certain]

    def obstacles(self, finest_in_words: str) -> tuple[Obstacle, ...]:
        """The requirements that even the finest parts miss. With any, there is nothing to solve."""
        hopeless = (stack for stack in self._uncertain if not self._has_room(stack))
        return tuple(self.judge.obstacle(stack, finest_in_words) for stack in hopeless)

    def _has_room(self, stack: Stack) -> bool:
        """Parts that only just fit will do, unless that takes a tolerance of zero."""
        if all(term.dimension.half_width for term in stack.variable_terms if term.sensitivity):
            return self.judge.meets(stack)
        if stack.is_linear_at_worst_case:
            return min(stack.room(*stack.worst_ends)) > stack.slack
        on_a_limit = stack.is_linear and min(stack.margins) <= stack.slack
        return not on_a_limit and self.judge.excess(stack) < -1e-8

    # Step 1: the first guess.

    @cached_property
    def first_budgets(self) -> tuple[Budget, ...]:
        tails = self.judge.tails
        budgets = {s.name: self.first_budget(s, flat_reaches(s, tails)) for s in self._uncertain}
        budgets |= self.certain
        return tuple(budgets[name] for name in self.requirements if budgets[name].weights)

    def first_budget(self, stack: Stack, reaches: Mapping[str, float]) -> Budget:
        """The normal budget, made fit to start from.

        A dimension without a slope has no weight in it. Each in `reaches` gets the weight at which
        that tolerance would spend the whole budget. And where the normal model leaves no room,
        though the real distribution may, the budget gets a little.
        """
        normal, risk = budget(stack), stack.requirement.risk
        if reaches:
            z = tail_inverse(risk.allowed) if risk.is_statistical else 1.0
            whole = normal.total if normal.total > 0 else _small_spread(stack) ** normal.power
            flat = {name: whole * (z / reach) ** normal.power for name, reach in reaches.items()}
            normal = replace(normal, weights={**normal.weights, **flat})
        least = normal.used_by(self.finest)
        if normal.total > least:
            return normal
        room = 0.0 if self.judge.trusts_budget(stack) else _small_spread(stack) ** normal.power
        return replace(normal, total=least + room)

    @cached_property
    def _first_guess(self) -> Candidate:
        return self.solve(self.first_budgets)

    @cached_property
    def doubtful(self) -> list[Stack]:
        """Those whose budget is only a guess, as the first design shows."""
        stacks = (self._first_guess.assembly.stacks[stack.name] for stack in self._uncertain)
        return [stack for stack in stacks if not self.judge.trusts_budget(stack)]

    # Steps 2 and 3: the rounds of correction.

    def optimum(self) -> Candidate:
        """In the normal model's proportions."""
        return self.corrected(self._first_guess) if self.doubtful else self._first_guess

    def corrected(self, found: Candidate, ceiling: float = math.inf) -> Candidate:
        """With its budgets resized to spend each risk. Gives up at a cost above `ceiling`.

        If the rounds run out, the cheapest candidate that passed is the answer. If none did, the
        failing budgets are tightened by ever longer steps until one does.
        """
        is_simulated = any(map(self.judge.is_simulated, binding_stacks(self.given)))
        rounds = _SIMULATED_ROUNDS if is_simulated else _ROUNDS
        searches = [_SecantSearch() for _ in found.budgets]
        passing: list[Candidate] = []
        for turn in range(rounds + _TIGHTENING_ROUNDS):
            growths = self._growths(found)
            if not any(growths):
                return found
            if min(growths) >= 0:
                passing.append(found)
            if turn >= rounds and passing:
                return min(passing, key=lambda each: each.cost)
            if max(growths) <= 0 and found.cost > ceiling:  # tightening can only add to the cost
                break
            if turn >= rounds:
                growths = [min(growth, 0.0) * 2 ** (turn - rounds + 1) for growth in growths]
                searches = [_SecantSearch() for _ in searches]
            totals = [
                search.next_total(each.used_by(found.assembly), growth) if growth else None
                for each, search, growth in zip(found.budgets, searches, growths, strict=True)
            ]
            found = self._solved_with(found.budgets, totals)
        furthest_out = found.budgets[growths.index(min(growths))]
        fix = "widen its limits, or give some of its dimensions tolerances of their own"
        raise _no_fit(self.finest.stacks[furthest_out.requirement], fix)

    def _growths(self, found: Candidate) -> list[float]:
        """For each budget, the logarithm of the factor by which its use should change.

        Where a requirement has several budgets, only those that are spent need to move.
        """
        budgeted = {each.requirement for each in found.budgets}
        names = (stack.name for stack in self.doubtful if stack.name in budgeted)
        stretches = {name: self._log_stretch(name, found) for name in names}
        return [
            each.power * stretches.get(each.requirement, 0.0)
            if is_spent or each.requirement not in found.binding
            else 0.0
            for each, is_spent in zip(found.budgets, found.spent, strict=True)
        ]

    def _log_stretch(self, name: str, found: Candidate) -> float:
        """0 when the requirement needs no correction; otherwise a little on the safe side."""
        stack = found.assembly.stacks[name]
        if name not in found.binding and self.judge.excess(stack) <= 0:
            return 0.0
        stretch, resolution = self.judge.stretch(stack), self.judge.resolution(stack)
        if stretch > BOUNDLESS:
            normal = budget(stack)
            if normal.used_by(found.assembly) > BOUNDLESS * normal.total > 0:
                message = f'"{name}" holds however wide the tolerances are, so it limits none'
                fix = "check its limits, or give it `risk: any` and each cost a `max`"
                raise SpecError(Diagnostic(stack.requirement.place, message, fix))
        if 1 <= stretch <= 1 + resolution:
            return 0.0
        return math.log(max(stretch, 0.01)) - resolution / 8

    def _solved_with(self, budgets: Sequence[Budget], totals: Sequence[float | None]) -> Candidate:
        """None keeps a total. A new one stays above what the finest parts use, so that they fit."""

        def resized(old: Budget, total: float) -> Budget:
            least = old.used_by(self.finest)
            return replace(old, total=max(total, least + (old.total - least) / 1000))

        pairs = zip(budgets, totals, strict=True)
        return self.solve([old if total is None else resized(old, total) for old, total in pairs])

    def passes(self, found: Candidate) -> bool:
        return all(self.judge.excess(found.assembly.stacks[s.name]) <= 0 for s in self.doubtful)

    # Afterwards: the drawing, and what the user should know.

    def drawn(self, found: Candidate) -> Assembly:
        """The first rounding that meets every requirement, of a tighter optimum if need be."""
        failing: list[str] = []
        for squeeze in _SQUEEZES:
            for rounded in self.roundings(self._eased(found)):
                if not (failing := self.failing(rounded)):
                    return rounded
            totals = [
                each.used_by(found.assembly) * squeeze if each.requirement in failing else None
                for each in found.budgets
            ]
            found = self._solved_with(found.budgets, totals)
        raise _no_fit(self.finest.stacks[failing[0]], "raise `decimals`, or widen its limits")

    def failing(self, drawn: Assembly) -> list[str]:
        return [name for name in self.requirements if not self.judge.meets(drawn.stacks[name])]

    def _eased(self, found: Candidate) -> Candidate:
        """A search stops just short of the boundary, and a drawing value may lie right on it."""
        searched = {stack.name for stack in self.doubtful}
        budgets = [
            replace(b, total=b.total * _ONTO_THE_BOUNDARY) if b.requirement in searched else b
            for b in found.budgets
        ]
        return replace(found, budgets=budgets)

    def prices(self, found: Candidate) -> dict[str, float | None]:
        """What a unit more of margin on each requirement saves; None where that has no slope.

        A multiplier prices its budget's total. How that grows with the margin is known for an
        exact budget, and for a doubtful one is measured through the spread that the margin allows.
        """
        prices = dict.fromkeys((each.requirement for each in found.budgets), 0.0)
        per_spread: dict[str, float] = defaultdict(float)
        doubtful = {stack.name for stack in self.doubtful}
        for each, multiplier in zip(found.budgets, found.multipliers, strict=True):
            name = each.requirement
            if multiplier and (each.is_at_an_extreme or name not in doubtful):
                prices[name] += multiplier * each.per_margin / each.total
            elif multiplier:
                per_spread[name] += multiplier * each.power
        measured: dict[str, float | None] = {}
        for name, price in per_spread.items():
            spread = spread_per_margin(found.assembly.stacks[name], self.judge)
            measured[name] = None if spread is None else prices[name] + price * spread
        return prices | measured

    def on_unspent_risk(self, found: Candidate) -> Iterator[Notice]:
        for stack in (found.assembly.stacks[each.name] for each in self.doubtful):
            if self.judge.is_simulated(stack) or stack.name not in found.binding:
                continue  # a simulation's own scatter is larger than what is left
            if self.judge.excess(stack) < _NOTABLY_UNSPENT and self.judge.stretch(stack) > 1.0001:
                message = (
                    f'the design meets "{stack.name}" but does not use all the risk allowed, '
                    "so a slightly cheaper one may exist"
                )
                yield Notice("risk-unspent", message, stack.requirement.place)


class _SecantSearch:
    """For the total of one budget at which no more growth is called for, in logarithms.

    The first step takes the growth at its word. A later one scales it by how much change it took
    to remove a unit of growth last time, within bounds that keep noise from throwing it far.
    """

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def next_total(self, used: float, growth: float) -> float:
        gain = 1.0
        if self._last:
            last_used, last_growth = self._last
            removed = last_growth - growth
            if removed and (secant := math.log(used / last_used) / removed) > 0:
                gain = min(max(secant, 0.05), 3.0)
        self._last = used, growth
        return used * math.exp(gain * growth)


def _small_spread(stack: Stack) -> float:
    return (max(stack.sigma, stack.reach, abs(min(stack.margins))) or 1.0) / 20


def _no_fit(stack: Stack, fix: str) -> SpecError:
    message = f'no tolerances were found that can be shown to meet "{stack.name}"'
    place = stack.requirement.place
    if flat := [term.dimension for term in stack.flat_terms]:
        message += f': at the nominal sizes "{flat[0].name}" has no first-order effect on it'
        place, fix = flat[0].origin.place, "give it a tolerance of its own"
    return SpecError(Diagnostic(place, message, fix))
