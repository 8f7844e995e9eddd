"""Ties the rate model to an assembly, and holds its optimum to the risk that is allowed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tolspec.allocation.costing.budgets import binding_stacks, without_variation
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.rate import RateOptions
from tolspec.allocation.rate.model import Parts, PriceSearch, ProductionLine
from tolspec.allocation.rounding import round_down, round_up, tolerances_of
from tolspec.model.assembly import Assembly
from tolspec.model.costs import RateCost
from tolspec.model.dimension import Dimension
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.roots import last_below_zero

_UNINSPECTED_SIGMAS = 3.0
_BACK_OFFS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)  # of log price; a simulated rate is not monotone


@dataclass(frozen=True)
class RateProblem:
    """`name` is the requirement whose yield counts. Prices are those of `PriceSearch`."""

    assembly: Assembly
    name: str
    search: PriceSearch
    judge: Judge

    def built(self, price: float) -> Assembly:
        setting = self.search.at(price)
        sigmas = self.search.line.parts.sigmas(setting.rates).tolist()
        parts = map(_machined, self.assembly.variables, sigmas, setting.cuts.tolist())
        return self.assembly.with_dimensions(parts)

    def drawn(self, price: float) -> Assembly:
        """An inspected tolerance is rounded down, which can only lower the risk; any other, up."""
        assembly = self.built(price)
        inspected = {d.name: d.half_width for d in assembly.variables if d.process.screened}
        drawing = round_up(assembly, tolerances_of(assembly)) | round_down(assembly, inspected)
        return assembly.with_tolerances(drawing)

    def drawn_closely(self, price: float) -> Assembly:
        """Inspected tolerances go back up a step wherever every risk allows: that scraps less."""
        exact, assembly = tolerances_of(self.built(price)), self.drawn(price)
        raised = round_up(assembly, exact)
        lowered = [part for part in assembly.variables if part.half_width < raised[part.name]]
        for part in sorted(lowered, key=lambda part: part.half_width / exact[part.name]):
            trial = assembly.with_tolerances({part.name: raised[part.name]})
            if all(map(self.judge.meets, binding_stacks(trial))):
                assembly = trial
        return assembly

    def stack(self, price: float) -> Stack:
        return self.built(price).stacks[self.name]

    @cached_property
    def own_price(self) -> float | None:
        """The best for this requirement alone. None when no rate is slow enough."""
        search = self.search
        if not search.line.risk.is_statistical:
            return self._cheapest_at_any_risk()
        lowest = search.lowest_safe_price()
        if self.judge.tails == "normal":
            return search.cheapest_from(lowest) if math.isfinite(lowest) else None
        if search.minima and not self.failing(search.minima[0], [self.name]):
            return search.minima[0]
        if math.isinf(lowest) and not self.judge.meets(self.stack(search.prices[-1])):
            return None
        start = search.nearly_finest_price() if math.isinf(lowest) else lowest
        return self._cheapest_passing(self._lowest_really_safe_price(self.name, start), [self.name])

    def best_price(self) -> float | None:
        """All rates slow down together, as far as the risks of the other requirements demand."""
        price = self.own_price
        if price is None or not (failing := self.failing(price, self.others)):
            return price
        if self.failing(self.search.prices[-1], failing):
            return None
        floor = max(price, *(self._lowest_really_safe_price(name, price) for name in failing))
        is_judged = self.search.line.risk.is_statistical and self.judge.tails == "exact"
        names = [*self.others, self.name] if is_judged else self.others
        return self._cheapest_passing(floor, names)

    @property
    def others(self) -> list[str]:
        return [stack.name for stack in binding_stacks(self.assembly) if stack.name != self.name]

    def failing(self, price: float, names: Sequence[str]) -> list[str]:
        stacks = self.drawn(price).stacks
        return [name for name in names if not self.judge.meets(stacks[name])]

    def _cheapest_passing(self, floor: float, names: Sequence[str]) -> float | None:
        if math.isinf(floor):
            return None
        for back_off in _BACK_OFFS:
            price = self.search.cheapest_from(floor + back_off)
            if not (failing := self.failing(price, names)):
                return price
        raise NotConvergedError(
            f'no machining rates were found at which "{failing[0]}" is sure to meet its risk; '
            'raise "simulation.samples"'
        )

    def _cheapest_at_any_risk(self) -> float | None:
        search = self.search
        if search.minima:
            return search.minima[0]
        if len(search.line.margins) == 2:
            return None  # the fixed dimensions leave no yield at any rate
        raise NotConvergedError(
            "faster machining is always cheaper, because half of the assemblies pass the one "
            f'limit of "{self.name}" however much they vary; give it its other limit, or a '
            "statistical risk"
        )

    def _lowest_really_safe_price(self, name: str, start: float) -> float:
        search, first = self.search, self.built(start).stacks[name]
        window = self.judge.window(first)
        resolution = self.judge.resolution(first) / max(search.elasticity(start), 1e-3)
        drop = last_below_zero(
            lambda drop: self.judge.excess(self.built(start - drop).stacks[name]),
            slope=window / resolution,
            window=window,
            resolution=resolution / 4,
            reach=max(search.prices[-1] - start, 1.0),
        )
        return start - drop


def _machined(part: Dimension, sigma: float, cut: float) -> Dimension:
    is_inspected = math.isfinite(cut)
    made = part.with_process(sigma=sigma, screened=is_inspected)
    return made.with_tolerance(sigma * (cut if is_inspected else _UNINSPECTED_SIGMAS))


def leading_problem(assembly: Assembly, judge: Judge) -> RateProblem:
    """Of the requirement that, taken alone and as normal, makes a good assembly dearest."""
    searches = {
        stack.name: PriceSearch(line_of(assembly, stack)) for stack in leading_stacks(assembly)
    }

    def least_cost(name: str) -> float:
        search = searches[name]
        if search.line.risk.is_statistical:
            floor = search.lowest_safe_price()
            return search.cost(search.cheapest_from(floor)) if math.isfinite(floor) else math.inf
        if search.minima:
            return search.cost(search.minima[0])
        return math.inf if len(search.line.margins) == 2 else -math.inf

    name = max(searches, key=least_cost)
    return RateProblem(assembly, name, searches[name], judge)


def line_of(assembly: Assembly, stack: Stack) -> ProductionLine:
    options, parts = RateOptions.of(assembly), assembly.variables
    costs = [part.cost.model for part in parts if isinstance(part.cost.model, RateCost)]
    a, b, e, f, scrap = np.array([(c.a, c.b, c.e, c.f, c.scrap) for c in costs], float).T
    weight_of = {term.name: term.square_weight for term in stack.terms}
    weights = np.array([weight_of[part.name] for part in parts], float)
    counts = np.array([part.count for part in parts], float)
    truncated = options.lambda_ is None
    # Under a constant λ, inspection only ever adds scrap.
    named_cut = None if options.inspect == "optimal" and truncated else math.inf
    cut = named_cut if isinstance(options.inspect, str) else float(options.inspect)
    return ProductionLine(
        Parts(a, b, e, f, scrap, counts, weights, cut, truncated),
        other_variance=without_variation(stack).sigma ** 2,
        sigma_factor=options.lambda_ or 1.0,
        margins=stack.margins,
        risk=stack.requirement.risk,
        scrap=options.scrap,
    )


def yield_stacks(assembly: Assembly) -> list[Stack]:
    """The requirements with limits that a variable dimension feeds."""
    return [s for s in assembly.stacks.values() if s.requirement.has_limits and s.variable_terms]


def leading_stacks(assembly: Assembly) -> list[Stack]:
    """Those that every machined dimension moves: only their yield can set all the rates."""
    return [
        stack
        for stack in yield_stacks(assembly)
        if all(stack.requirement.sensitivities.get(d.name) for d in assembly.variables)
    ]
