"""The cheapest process sigma and inspection limit, for parts whose rejects are reworked.

A finer process costs more, and so does rework; both lessen the variance that reaches assembly. A
part made with σ and inspected at ±u·σ costs β / (σ²)^α + repair·2Q(u), where Q is the normal tail.
The total is minimised over every σ and u, within each requirement's variance.

`solver` knows only variances, but rework cuts the real tails by more than it cuts the variance. If
tightening a part's limit does p times as much for the tails as its variance suggests, the optimum
is that of the normal model with the part's repairs p times cheaper. So each round takes the
tangents of the real boundaries, measures that *leverage* p there, and solves again.

Source: N. Yamakawa, "On the Economical Assignment of Component Tolerances" (1962), eqs. 11-22.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import Budget, binding_stacks, rows_of
from tolspec.allocation.costing.correction import NO_BETTER, BudgetedProblem, Candidate
from tolspec.allocation.costing.drawing import DrawingValue, drawings, rounding_notices
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.refinement import (
    Boundary,
    affordable_rounds,
    boundaries,
    refinable,
    unproven,
)
from tolspec.allocation.costing.section import (
    Costed,
    around,
    as_on_drawing,
    cost_plot,
    dearest,
    money,
    name_cell,
    price_list,
)
from tolspec.allocation.method import Allocation, TooExtremeError
from tolspec.allocation.repair import REPAIR_COST, RepairOptions
from tolspec.allocation.repair.solver import ReworkedParts, cheapest_processes
from tolspec.allocation.rounding import drawing_values, tolerances_of
from tolspec.document.blocks import Block, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, percent
from tolspec.numerics.executor import Executor
from tolspec.numerics.normal import tail, tail_inverse
from tolspec.spec.diagnostics import Diagnostic

Bound = Literal["max_repair_rate", "six_sigma"]

_WIDEST = 6.0  # u
_MEAN_SQUARES = {"uniform": 1 / 3, "parabolic": 3 / 5, "normal": 0.0}
_MOST_ROUNDS = 12
_SETTLED, _CLOSE_ENOUGH = 1e-4, 1e-2  # relative changes in the cost, for a whole stride
_LEAST, _MOST = 0.2, 1000.0  # leverage
_NUDGE = 1e-3
_HIGHEST_RATE = 0.99
_NOTE = (
    "Inspect every part at each dimension marked for rework, and rework to within its limits any "
    "part found outside them. The process must be centred and hold the sigma stated."
)


@dataclass(frozen=True)
class RepairProblem(BudgetedProblem):
    """A candidate's settings are its inspection limits u."""

    leverage: Mapping[str, float]

    def make_finest(self) -> Assembly:
        parts, u = self.given.variables, _tightest_limit(self.given)
        sigmas = ((d, 0.0 if _model_of(d).beta else d.process.sigma or 0.0) for d in parts)
        return self.given.with_dimensions(_made(d, sigma, sigma * u) for d, sigma in sigmas)

    def solve(self, budgets: Sequence[Budget]) -> Candidate:
        parts = self.given.variables
        names, models = [part.name for part in parts], [_model_of(part) for part in parts]
        counts = np.array([part.count for part in parts], float)
        reworked = ReworkedParts(
            beta=counts * [model.beta or 0.0 for model in models],
            alpha=np.array([model.alpha for model in models], float),
            variance=np.array([(part.process.sigma or 0.0) ** 2 for part in parts]),
            repair=counts * [model.repair for model in models] / [self.leverage[n] for n in names],
            mean_square=np.array([_MEAN_SQUARES[model.repaired] for model in models]),
            least_u=np.full(len(parts), _tightest_limit(self.given)),
            most_u=np.full(len(parts), _WIDEST),
        )
        best = cheapest_processes(reworked, rows_of(budgets, names, [False] * len(budgets)))
        settings = zip(parts, np.sqrt(best.variance).tolist(), best.u.tolist(), strict=True)
        built = self.given.with_dimensions(_made(d, sigma, u * sigma) for d, sigma, u in settings)
        limits = dict(zip(names, best.u.tolist(), strict=True))
        cost = math.fsum(map(_cost_of, built.variables))
        return Candidate(lambda: built, cost, limits, budgets, best.prices.tolist())

    def roundings(self, found: Candidate) -> Iterator[Assembly]:
        parts, tightest = found.assembly.variables, _tightest_limit(self.given)
        for drawing in drawings(
            {d.name: _drawing_values(d, tightest) for d in parts}, found.budgets
        ):
            yield self.given.with_dimensions(_at(d, drawing[d.name], tightest) for d in parts)


def _made(dimension: Dimension, sigma: float, tolerance: float) -> Dimension:
    shape = _model_of(dimension).repaired
    repaired = None if shape == "normal" else shape
    part = dimension.with_process(sigma=sigma, screened=not repaired, repaired=repaired)
    return part.with_tolerance(tolerance)


def _rejected(part: Dimension) -> float:
    if not part.as_made.sigma:
        raise TooExtremeError(f'the sigma of "{part.name}" is lost in the rounding of its size')
    return 2 * tail(part.half_width / part.as_made.sigma)


def _cost_of(part: Dimension) -> float:
    model, share = _model_of(part), _rejected(part)
    making = model.beta / math.pow(part.as_made.sigma, 2 * model.alpha) if model.beta else 0.0
    return part.count * (making + model.repair * share)


def _tightest_limit(assembly: Assembly) -> float:
    """The u at which a part is repaired as often as the spec allows."""
    return tail_inverse(RepairOptions.of(assembly).max_repair_rate / 2)


def _model_of(dimension: Dimension) -> RepairCost:
    assert isinstance(dimension.cost.model, RepairCost)
    return dimension.cost.model


def _drawing_values(part: Dimension, tightest: float) -> Iterator[DrawingValue]:
    """The drawing values that keep u within its bounds; the part as it is if none does."""
    sigma, values = part.as_made.sigma, list(drawing_values(part, part.half_width))
    least = 0.0 if _model_of(part).beta else tightest * sigma * (1 - 1e-9)
    allowed = [value for value in values if least <= value <= _WIDEST * sigma * (1 + 1e-9)]
    for value in allowed or [part.half_width]:
        drawn = _at(part, value, tightest)
        yield DrawingValue(value, drawn.sigma**2, _cost_of(drawn))


def _at(part: Dimension, tolerance: float, tightest: float) -> Dimension:
    """With a finer process, where the old one would need more rework than is allowed."""
    if tolerance < tightest * part.as_made.sigma * (1 - 1e-9):
        return _made(part, tolerance / tightest, tolerance)
    return part.with_tolerance(tolerance)


def _with_leverage(problem: RepairProblem) -> Candidate:
    """The cheapest candidate found. A step that saves nothing is tried again, shorter."""
    best, stride, change = problem.optimum(), 1.0, math.inf
    names = [stack.name for stack in refinable(problem)]
    with suppress(*NO_BETTER):
        edges: dict[str, Boundary] = {}
        for _ in range(min(_MOST_ROUNDS, affordable_rounds(problem) // 2)):
            if change <= _SETTLED:
                break
            edges = edges or dict(boundaries(best, names, problem.judge))
            if not edges:
                break
            moved, trial = _step(problem, best, edges, stride)
            change = abs(trial.cost - best.cost) / (stride * best.cost)
            if trial.cost < best.cost:
                problem, best, edges, stride = moved, trial, {}, min(1.0, 1.3 * stride)
            else:
                stride /= 3
    return replace(best, proportioned=frozenset(names if change <= _CLOSE_ENOUGH else ()))


def _step(
    problem: RepairProblem, found: Candidate, edges: Mapping[str, Boundary], stride: float
) -> tuple[RepairProblem, Candidate]:
    """A stride of 1 takes the tangents in full, but the leverages only half way.

    A part with more leverage is cut shorter, which lessens its leverage again.
    """
    measured = _measured(found, edges)
    leverage = {
        n: p * (measured.get(n, p) / p) ** (stride / 2) for n, p in problem.leverage.items()
    }
    tangents = {name: each for name, edge in edges.items() for each in edge.tangents().values()}
    budgets = [_blend(b, tangents.get(b.requirement, b), stride) for b in found.budgets]
    moved = replace(problem, leverage=leverage)
    return moved, moved.corrected(moved.solve(budgets))


def _blend(old: Budget, new: Budget, share: float) -> Budget:
    """A little of the old always stays, so that no part is left without a weight."""
    share = min(share, 1 - 1e-3)
    weights = {name: (1 - share) * w / old.total for name, w in old.weights.items()}
    for name, weight in new.weights.items():
        weights[name] = weights.get(name, 0.0) + share * weight / new.total
    return replace(old, weights=weights, total=1.0)


def _measured(found: Candidate, edges: Mapping[str, Boundary]) -> dict[str, float]:
    """Each part's leverage over all its requirements, weighed by what they cost."""
    on_tails: dict[str, float] = defaultdict(float)
    on_variance: dict[str, float] = defaultdict(float)
    assembly = found.assembly
    for each, price in zip(found.budgets, found.multipliers, strict=True):
        edge = edges.get(each.requirement)
        for term in (edge.stack if edge else assembly.stacks[each.requirement]).variable_terms:
            part = term.dimension
            if not price or part.name not in each.weights:
                continue
            share = edge.shares[part.name] if edge else each.share(part) / each.total
            expected = share * (_loosened(part, 1 + _NUDGE).sigma / part.sigma - 1) / _NUDGE
            on_variance[part.name] += price * expected
            on_tails[part.name] += price * (edge.effect(part, _loosened) if edge else expected)
    return {
        name: min(max(on_tails[name] / expected, _LEAST), _MOST)
        for name, expected in on_variance.items()
        if expected > 0
    }


def _loosened(part: Dimension, factor: float) -> Dimension:
    return part.with_tolerance(part.half_width * factor)


@dataclass(frozen=True)
class Repair(Costed):
    """All before rounding, except `drawing_cost`. Empty when there is no feasible design."""

    drawing_cost: float | None = None
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    repair_costs: Mapping[str, float] = field(default_factory=dict)  # included in `costs`
    sigmas: Mapping[str, float] = field(default_factory=dict)  # of the process, before repair
    limits: Mapping[str, float] = field(default_factory=dict)  # u: the tolerance, in sigmas
    reject_rates: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bound] = field(default_factory=dict)  # those that bind
    prices: Mapping[str, float | None] = field(default_factory=dict)  # saved per unit of margin


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from needs.missing_costs(assembly, "repair", REPAIR_COST)
    yield from needs.unbudgetable(assembly, "repair")
    yield from needs.unconstrained(
        assembly,
        lambda d: not REPAIR_COST.is_on(d) or _model_of(d).beta is None,
        "give it a tolerance, or a `sigma` in place of its cost's `beta`",
    )
    for dimension in filter(REPAIR_COST.is_on, assembly.variables):
        yield from _flaws(dimension)
    for stack in binding_stacks(assembly):
        if not stack.requirement.risk.is_statistical:
            yield Diagnostic(
                stack.requirement.place,
                f'"{stack.name}" must hold at worst case, but repair shares out a variance, '
                "which takes a statistical risk",
                "give it a risk such as {ppm: 2700}, or use `allocation: min-cost`",
            )
    if RepairOptions.of(assembly).max_repair_rate > _HIGHEST_RATE:
        yield Diagnostic(
            assembly.allocation.place,
            "max_repair_rate must leave some parts unrepaired, or the model repairs every part "
            "to a tolerance of zero",
            f"use a share of at most {_HIGHEST_RATE}, such as 0.2",
        )


def allocate(assembly: Assembly, executor: Executor) -> Allocation[Repair]:
    no_leverage = {part.name: 1.0 for part in assembly.variables}
    problem = RepairProblem(assembly, Judge.of(assembly, executor), no_leverage)
    if obstacles := problem.obstacles("with the finest processes and the most repair allowed"):
        return Allocation("repair", problem.finest, Repair(), obstacles=obstacles)

    found = _with_leverage(problem)
    drawn = problem.drawn(found)
    details = _details(problem, found, drawn)
    return Allocation(
        "repair",
        drawn,
        details,
        tolerances=tolerances_of(found.assembly),
        drawing=tolerances_of(drawn),
        notices=(
            *problem.on_unspent_risk(found),
            *unproven(problem, found),
            *(_binds(drawn, *each) for each in details.bounds.items()),
            *rounding_notices(drawn, found.cost, details.drawing_cost or 0.0),
        ),
        instructions={d.name: _instruction(d) for d in drawn.variables},
        notes=(_NOTE,),
    )


def _details(problem: RepairProblem, found: Candidate, drawn: Assembly) -> Repair:
    assembly = found.assembly
    return Repair(
        cost=found.cost,
        drawing_cost=math.fsum(map(_cost_of, drawn.variables)),
        costs={d.name: _cost_of(d) for d in assembly.variables},
        repair_costs={
            d.name: d.count * _model_of(d).repair * _rejected(d) for d in assembly.variables
        },
        sigmas={d.name: d.as_made.sigma for d in assembly.variables},
        limits=found.settings,
        reject_rates={d.name: _rejected(d) for d in assembly.variables},
        bounds={
            name: "six_sigma" if u == _WIDEST else "max_repair_rate"
            for name, u in found.settings.items()
            if u in (_tightest_limit(assembly), _WIDEST)
        },
        prices=problem.prices(found),
    )


def _flaws(dimension: Dimension) -> Iterator[Diagnostic]:
    name, place = dimension.name, dimension.origin.place
    if dimension.process.shape.name != "normal":
        message = f'"{name}" is {dimension.process.shape.name}, but repair assumes a normal process'
        yield Diagnostic(place, message, "remove its `distribution`, or give it a tolerance")
    if needs.is_off_centre(dimension):
        message = f'the mean of "{name}" is off its nominal, but repair assumes a centred process'
        yield Diagnostic(place, message, "make the nominal equal the mean, or give it a tolerance")


def _instruction(part: Dimension) -> str:
    sigma, share = amount(part.as_made.sigma, part.unit), percent(_rejected(part), 2)
    return f"process σ {sigma}; inspect all and rework rejects (about {share})"


def _binds(assembly: Assembly, name: str, bound: Bound) -> Notice:
    most = percent(RepairOptions.of(assembly).max_repair_rate)
    message = (
        f'"{name}" is reworked as often as max_repair_rate allows '
        f"({most}); by its cost model, more would be cheaper"
        if bound == "max_repair_rate"
        else f'the limits of "{name}" rest on their bound of six sigma: rework does not pay for it'
    )
    return Notice("bound-binds", message, assembly.dimensions[name].origin.place)


def section(allocation: Allocation[Repair]) -> Iterator[Block]:
    assembly, details = allocation.assembly, allocation.details
    yield Heading(3, "Process and repair limit together (Yamakawa)")
    rework = money(sum(details.repair_costs.values()))
    yield Paragraph(
        f"The parts cost {money(details.cost)}, of which {rework} is repair. "
        "Every part is inspected, and those outside their limits are reworked."
    )
    rows: list[Row] = [
        [
            name_cell(d),
            amount(details.sigmas[d.name], d.unit, 3),
            as_on_drawing(d),
            f"{details.limits[d.name]:.2f}σ",
            percent(details.reject_rates[d.name]),
            money(details.costs[d.name]),
            details.bounds.get(d.name, ""),
        ]
        for d in assembly.variables
    ]
    headings = ["Dimension", "Process σ", "Tolerance", "Limit", "Repaired", "Cost", "Bound"]
    yield Table(headings, "lrrrrrl", rows, "All but the tolerance are figures before rounding.")
    yield from price_list(assembly, details.prices)

    def series_of(part: Dimension) -> Series:
        name, repair = part.name, _model_of(part).repair
        sigma, t = details.sigmas[name], allocation.tolerances[name]
        making = (details.costs[name] - details.repair_costs[name]) / part.count
        points = [(each, making + repair * 2 * tail(each / sigma)) for each in around(t)]
        return Series(name, points, (t, details.costs[name] / part.count))

    caption = "Cost against tolerance at the chosen process: a tighter limit means more repair."
    yield cost_plot(assembly, dearest(assembly, details.costs), series_of, caption)
