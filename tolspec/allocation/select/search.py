"""Finds the cheapest choice of grades that really meets every requirement.

Where a requirement's normal budget is the whole truth, it is one row of an integer program. Any
other row is only a guide: the program proposes choices in order of cost, the judge tries each, and
a failure is cut off together with every choice that cannot do better. The guides are loosened in
stages and at last dropped; if no cheaper choice is left then, the best is proven.

Uneven grades, such as H7 or +0.1/0, move a dimension's middle as well as its width. No single
budget describes a requirement then: each limit is a row of its own, in which a grade pays for how
far it leans toward that limit and for how much it spreads.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

from tolspec.allocation.costing.budgets import (
    Budget,
    binding_stacks,
    budget,
    drifted,
    largest_sigma,
)
from tolspec.allocation.costing.judge import Judge
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.distributions import Normal
from tolspec.model.stack import Stack, Term
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import density
from tolspec.numerics.solvers.choice import Choice, Limit, cheapest

_FEW_CHOICES = 10_000  # that can be listed
_CALIBRATIONS, _DESCENTS = 5, 12
_LOOSENING = 1.08  # on the spread that a guide allows
_TRIALS, _SIMULATED_TRIALS = 25, 8  # in each stage; their square in a sweep
_CONVEX_BELOW = 0.25  # the defect rate under which a drifted normal tail is sure to be convex
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Menu:
    """The variable dimensions as each of their grades would make them."""

    assembly: Assembly

    @cached_property
    def options(self) -> list[list[Dimension]]:
        return [[d.with_grade(grade) for grade in d.cost.grades] for d in self.assembly.variables]

    @cached_property
    def costs(self) -> list[list[float]]:
        return [[d.count * grade.cost for grade in d.cost.grades] for d in self.assembly.variables]

    @cached_property
    def groups(self) -> Mapping[str, int]:
        return {d.name: group for group, d in enumerate(self.assembly.variables)}

    @cached_property
    def finest(self) -> list[Choice]:
        """By sigma, and by tolerance if that differs."""
        by_sigma = [[(d.sigma, d.half_width) for d in each] for each in self.options]
        by_width = [[(d.half_width, d.sigma) for d in each] for each in self.options]
        picks = (tuple(keys.index(min(keys)) for keys in rank) for rank in (by_sigma, by_width))
        return list(dict.fromkeys(picks))

    @cached_property
    def nearest(self) -> Choice:
        """From the finest, change one grade at a time while that brings the limits nearer."""
        best = self.finest[0]
        scales = {s.name: s.reach or 1.0 for s in binding_stacks(self.built(best))}

        def miss(choice: Choice) -> float:
            stacks = self.built(choice).stacks
            return sum(max(_overshoot(stacks[name]), 0.0) / each for name, each in scales.items())

        while True:
            start = best
            for group, each in enumerate(self.options):
                others = [(*best[:group], index, *best[group + 1 :]) for index in range(len(each))]
                best = min([best, *others], key=miss)
            if best == start:
                return best

    @cached_property
    def samples(self) -> list[Assembly]:
        """A few designs in which every grade appears."""
        longest = max(map(len, self.options))
        choices = (tuple(i % len(each) for each in self.options) for i in range(longest))
        return list(map(self.built, choices))

    def built(self, choice: Choice) -> Assembly:
        """With each curved response linearised again, at the middles that the grades give."""
        picked = (each[index] for each, index in zip(self.options, choice, strict=True))
        assembly = self.assembly.with_dimensions(picked)
        uneven = filter(is_uneven, assembly.stacks.values())
        moved = [stack.form.relinearised() for stack in uneven]
        return reduce(Assembly.with_requirement, moved, assembly)

    def cost(self, choice: Choice) -> float:
        return math.fsum(each[index] for each, index in zip(self.costs, choice, strict=True))

    def limit(self, allowed: Budget, *, only_normal: bool = False) -> Limit:
        def use(option: Dimension) -> float:
            is_counted = not only_normal or isinstance(option.distribution, Normal)
            return allowed.share(option) if is_counted else 0.0

        groups = (self.groups[name] for name in allowed.weights)
        return Limit({g: list(map(use, self.options[g])) for g in groups}, allowed.total)

    def tangents(self, tried: Stack, *, cautious: bool = False) -> Iterator[Limit]:
        """Rows that are exact at the tried choice, and for a linear worst case everywhere.

        Sigma is convex in the parts' sigmas, so its tangent in them shuts out no choice that
        passes as a normal result. It is concave in their variances: that `cautious` tangent
        admits too few.
        """

        def growth(term: Term, option: Dimension) -> float:
            old, new = term.dimension.sigma, option.sigma
            half_variance = (new**2 - old**2) / 2 if cautious else old * (new - old)
            return term.square_weight * half_variance / tried.sigma if tried.sigma else 0.0

        def change(term: Term, option: Dimension, lean: float, z: float | None) -> float:
            old, pull = term.dimension, lean * term.count * term.sensitivity
            if z is not None:
                return pull * (option.mean - old.mean) + z * growth(term, option)
            wider = option.half_width - old.half_width
            return pull * (option.middle - old.middle) + term.weight * wider

        for lean, z, spare in _bounds(tried):
            uses, total = {}, spare + tried.slack + _ROUNDING * (z or 0.0) * tried.sigma
            for term in tried.variable_terms:
                group = self.groups[term.name]
                changes = [change(term, option, lean, z) for option in self.options[group]]
                least = min(changes)  # a Limit takes no use below 0
                uses[group] = [each - least for each in changes]
                total -= least
            yield Limit(uses, total)


def search(menu: Menu, judge: Judge) -> tuple[Choice | None, bool]:
    """The cheapest passing choice found, and whether it is proven that none is cheaper."""
    stacks = binding_stacks(menu.samples[0])
    trusted = {stack.name for stack in stacks if _is_first_order(menu, judge, stack)}
    rows: list[Limit] = []
    for stack in stacks:
        if stack.name in trusted:
            rows += menu.tangents(stack) if is_uneven(stack) else [menu.limit(budget(stack))]
    state = _Search(menu, judge, rows, trusted)
    doubtful = [
        stack
        for stack in stacks
        if stack.name not in trusted or (is_uneven(stack) and stack.requirement.risk.is_statistical)
    ]
    if not doubtful:
        if not state.exhaust([], _TRIALS):
            raise NotConvergedError("too many choices of grade miss a limit by a hair to list them")
        return state.best, True

    trials = _SIMULATED_TRIALS if any(map(judge.is_simulated, doubtful)) else _TRIALS
    even = [stack for stack in doubtful if not is_uneven(stack)]
    uneven = [stack.name for stack in doubtful if is_uneven(stack)]
    guides = state.calibrated([each for each in map(budget, even) if each.weights])
    if uneven:
        state.descend(list(map(menu.limit, guides)), uneven)
    necessary = [row for stack in even for row in _necessary(menu, stack)]
    is_short = math.prod(map(len, menu.options)) <= _FEW_CHOICES
    for loosening in (1.0,) if is_short else (1.0, _LOOSENING):
        loose = (replace(each, total=each.total * loosening**each.power) for each in guides)
        state.exhaust([menu.limit(each) for each in loose], trials)
    proven = state.sweep(necessary, trials**2) if is_short else state.exhaust(necessary, trials)
    if uneven and state.best is None and not proven:
        raise NotConvergedError(
            "no choice of grades that was tried meets every requirement, and there are too many "
            "to try them all; settle the grades of some dimensions"
        )
    return state.best, proven


def _is_first_order(menu: Menu, judge: Judge, stack: Stack) -> bool:
    """Whether its slopes and a normal result are the whole truth, whichever grades are chosen."""
    if is_uneven(stack) and not stack.is_linear:
        return False
    return all(judge.trusts_budget(each.stacks[stack.name]) for each in menu.samples)


class _Search:
    """The best choice so far, and the rows that every failure has added."""

    def __init__(self, menu: Menu, judge: Judge, rows: list[Limit], trusted: set[str]) -> None:
        self.best: Choice | None = None
        self._menu, self._judge = menu, judge
        self._rows = rows  # hold for every passing choice; each failure adds more
        self._trusted = trusted  # the requirements of which first order is the whole truth

    def exhaust(self, guides: Sequence[Limit], trials: int) -> bool:
        """Whether no choice within the guides is left that could beat the best."""
        for _ in range(trials):
            choice = cheapest(self._menu.costs, [*self._rows, *guides])
            if choice is None or not self._would_improve(choice) or self._try(choice):
                return True
        return False

    def descend(self, guides: Sequence[Limit], uneven: Sequence[str]) -> None:
        """From the nearest choice, move on to the cheapest that its cautious tangents admit."""
        choice: Choice | None = self._menu.nearest
        seen: set[Choice] = set()
        while choice is not None and choice not in seen and len(seen) < _DESCENTS:
            seen.add(choice)
            self._try(choice)
            stacks = self._menu.built(choice).stacks
            rows = [row for n in uneven for row in self._menu.tangents(stacks[n], cautious=True)]
            choice = cheapest(self._menu.costs, [*self._rows, *guides, *rows])

    def sweep(self, limits: Sequence[Limit], trials: int) -> bool:
        """As `exhaust`, by listing every choice: dearest first, whose failures cut off the most."""
        choices = product(*(range(len(each)) for each in self._menu.options))
        for choice in sorted(choices, key=self._menu.cost, reverse=True):
            rows = (*limits, *reversed(self._rows))
            if self._would_improve(choice) and all(row.admits(choice) for row in rows):
                if not trials:
                    return False
                trials -= 1
                self._try(choice)
        return True

    def calibrated(self, budgets: list[Budget]) -> list[Budget]:
        """The budgets as the real distributions of promising choices show them to be."""
        for choice in self._menu.finest:
            self._try(choice)
        seen: set[Choice] = set()
        for _ in range(_CALIBRATIONS):
            rows = [*self._rows, *map(self._menu.limit, budgets)]
            choice = cheapest(self._menu.costs, rows) or self._menu.finest[0]
            if choice in seen:
                break
            seen.add(choice)
            self._try(choice)
            assembly = self._menu.built(choice)
            budgets = [self._rescaled(each, assembly) for each in budgets]
        return budgets

    def _rescaled(self, guide: Budget, assembly: Assembly) -> Budget:
        stretch = self._judge.stretch(assembly.stacks[guide.requirement])
        return replace(guide, total=guide.used_by(assembly) * stretch**guide.power)

    def _would_improve(self, choice: Choice) -> bool:
        return self.best is None or self._menu.cost(choice) < self._menu.cost(self.best)

    def _try(self, choice: Choice) -> bool:
        if not self._would_improve(choice):
            return False
        stacks = binding_stacks(self._menu.built(choice))
        failed = [stack for stack in stacks if not self._judge.meets(stack)]
        for stack in failed:
            self._rows.append(self._cut(stack))
            if stack.name in self._trusted and is_uneven(stack):
                self._rows += self._menu.tangents(stack)
        self.best = self.best if failed else choice
        return not failed

    def _cut(self, failed: Stack) -> Limit:
        """At least one of the stack's dimensions must get a grade that could do better."""
        statistical = failed.requirement.risk.is_statistical
        by_sigma = _is_ordered([failed])

        def no_better(option: Dimension, tried: Dimension) -> bool:
            new, old = option.limits, tried.limits
            as_wide = new.plus >= old.plus and new.minus <= old.minus
            if not statistical:
                return as_wide
            is_alike = option.process.shape == tried.process.shape and option.middle == tried.middle
            if not (by_sigma and is_alike):
                return option.cost.chosen == tried.cost.chosen
            varies_as_much = option.as_made.sigma >= tried.as_made.sigma
            return varies_as_much and (as_wide or not tried.process.screened)

        groups = {self._menu.groups[term.name]: term.dimension for term in failed.variable_terms}
        uses = {
            group: [float(no_better(option, tried)) for option in self._menu.options[group]]
            for group, tried in groups.items()
        }
        return Limit(uses, len(uses) - 1)


def _is_ordered(stacks: Iterable[Stack]) -> bool:
    """Whether more spread in any part can only make the tails heavier (Birnbaum's peakedness)."""
    return all(
        stack.is_linear
        and not stack.correlations
        and not stack.requirement.risk.shift
        and all(term.dimension.distribution.symmetric_unimodal for term in stack.varying_terms)
        for stack in stacks
    )


def _necessary(menu: Menu, stack: Stack) -> list[Limit]:
    """Where other parts can only add to the tails, the normal ones must fit by themselves."""
    samples = (each.stacks[stack.name] for each in menu.samples)
    if not (stack.requirement.risk.is_statistical and _is_ordered(samples)):
        return []
    terms = tuple(
        term
        if isinstance(term.dimension.distribution, Normal)
        else replace(term, dimension=term.dimension.with_process(sigma=0.0))
        for term in stack.terms
    )
    return [menu.limit(budget(replace(stack, terms=terms)), only_normal=True)]


def is_uneven(stack: Stack) -> bool:
    return any(
        grade.offset for term in stack.variable_terms for grade in term.dimension.cost.grades
    )


def _overshoot(stack: Stack) -> float:
    """To first order, how far the nearer limit would have to move out; negative with room."""
    return max(-spare for _, _, spare in _bounds(stack))


def _bounds(stack: Stack) -> Iterator[tuple[float, float | None, float]]:
    """Each as (lean, z, spare): lean × mean + z × sigma may grow by `spare`. No z at worst case."""
    risk, sides = stack.requirement.risk, stack.requirement.limits
    if not risk.is_statistical:
        rooms = stack.room(*stack.worst_ends)
        yield from ((side, None, room) for side, room in zip(sides, rooms, strict=True))
        return
    margins, z = stack.margins, 1 / largest_sigma([1.0], risk)
    yield from ((side, z, m - z * stack.sigma) for side, m in zip(sides, margins, strict=True))
    if len(sides) == 2 and risk.z is None and min(margins) > 0 and risk.allowed < _CONVEX_BELOW:
        # Both tails share the risk, each weighted by its density where that is just spent.
        sigma = largest_sigma(margins, risk)
        low, high = (sum(map(density, drifted(m, sigma, risk))) for m in margins)
        margin = (low * margins[0] + high * margins[1]) / (low + high)
        yield (high - low) / (low + high), margin / sigma, margin * (1 - stack.sigma / sigma)
