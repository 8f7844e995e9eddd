"""Allocation from process sigma: share a margin so that all parts are equally easy to make.

A part with tolerance t, from a process with standard deviation σ, has the producibility Z = t / σ.
The goal G is the Z that every part should reach, six by default. A requirement offers the margin P,
from its mean to its nearer limit, and each method says how much margin G would need.

This module has the three statistical methods and what they share with `worst_case`. Source: D. Van
Wyk, "Predicting Assembly Quality (Six Sigma Methodologies to Optimize Tolerances)".
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from tolspec.allocation.method import Allocation, AllocationMethod, Obstacle
from tolspec.allocation.rounding import Cap, round_up, round_within
from tolspec.analysis import tails
from tolspec.document.blocks import (
    MOST_TERMS,
    NOTHING,
    Block,
    Cell,
    Heading,
    Row,
    Table,
    Tone,
    Working,
)
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, listing, number, ppm
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic


class Margin(NamedTuple):
    """The margin that a requirement has, and the margin that the producibility goal needs."""

    available: float
    needed: float
    shortfall: float

    @classmethod
    def of(cls, stack: Stack, available: float, needed: float) -> "Margin":
        short = needed - available
        return cls(available, needed, short if short > stack.slack else 0.0)


Budgeting = Callable[[Stack, float], Margin]  # from a stack with limits, and the goal


class Producibility(NamedTuple):
    """Of one part, with its two-sided long-term reject rates (section 11.4.6)."""

    z: float

    @property
    def shifted(self) -> float:
        return tails.shifted((self.z, self.z))

    @property
    def inflated(self) -> float:
        return tails.inflated((self.z, self.z))


@dataclass(frozen=True)
class SigmaDetails:
    requirements: Mapping[str, Margin]
    producibility: Mapping[str, Producibility]
    budgeting: Budgeting = field(compare=False)

    def to_dict(self) -> dict[str, object]:
        parts = {
            name: {"z": each.z, "shifted": each.shifted, "inflated": each.inflated}
            for name, each in self.producibility.items()
        }
        return {
            "requirements": {name: each._asdict() for name, each in self.requirements.items()},
            "producibility": parts or None,
        }


BySigma = Allocation[SigmaDetails]


def statistical(assembly: Assembly, executor: Executor) -> BySigma:
    """t = G·σ (eq. 11.8), whether or not the margin allows it."""
    budget, tolerances = budgeted(assembly, _margin), at_the_goal(assembly)
    return allocated("statistical", assembly, budget, tolerances, round_up(assembly, tolerances))


def rss(assembly: Assembly, executor: Executor, *, drifts: bool = False) -> BySigma:
    """t = σ·P / σ_assembly (eq. 11.9): every part gets the assembly's own Z.

    A dimension in several requirements follows the tightest. Dynamic RSS (section 11.6) is the
    same with each σ inflated by its long-term drift.
    """
    method, budgeting = ("dynamic-rss", _margin_with_drift) if drifts else ("rss", _margin)
    budget = budgeted(assembly, budgeting)
    margins = budget.requirements
    if obstacles := list(without_room(assembly, margins)):
        return infeasible(method, assembly, budget, obstacles)
    sigmas = {d.name: sigma_of(d, drifts=drifts) for d in assembly.variables}
    shared: dict[str, float] = {}
    caps: list[Cap] = []
    for stacks in in_turn(assembly, margins):
        settled = set(shared)
        for stack in stacks:
            if not (spread := stack.inflated_sigma if drifts else stack.sigma):
                continue
            z = margins[stack.name].available / spread
            terms = [t for t in stack.variable_terms if t.sensitivity and t.name not in settled]
            for term in terms:
                shared[term.name] = min(z * sigmas[term.name], shared.get(term.name, math.inf))
            total = math.fsum(term.square_weight * (z * sigmas[term.name]) ** 2 for term in terms)
            caps.append(Cap({term.name: term.square_weight for term in terms}, 2, total))
    tolerances = at_the_goal(assembly) | shared
    drawing = round_within(assembly, tolerances, caps)
    return allocated(method, assembly, budget, tolerances, drawing)


def _margin(stack: Stack, goal: float) -> Margin:
    """Eq. 11.7."""
    return Margin.of(stack, min(stack.margins), goal * stack.sigma)


def _margin_with_drift(stack: Stack, goal: float) -> Margin:
    """The drift is in the sigmas already, so the goal sheds its allowance for it."""
    return Margin.of(stack, min(stack.margins), (goal - tails.SHIFT) * stack.inflated_sigma)


def _if_drifting(assembly: Assembly) -> str:
    used = (d for name, d in assembly.dimensions.items() if name in assembly.used)
    drifting = [d.name for d in used if d.process.inflation != 1]
    return f"drift is given for {listing(drifting)}" if drifting else ""


def _if_steady(assembly: Assembly) -> str:
    reason = "no requirement calls for the worst case, and no drift is given"
    return "" if _if_drifting(assembly) else reason


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    for dimension in assembly.variables:
        if dimension.process.sigma is None:
            yield Diagnostic(
                dimension.origin.place,
                f'"{dimension.name}" has no sigma to allocate from',
                'give it a "process" or a "sigma", or allocate by cost',
            )


def sigma_of(dimension: Dimension, *, drifts: bool = False) -> float:
    process = dimension.process
    assert process.sigma is not None
    return process.sigma * process.inflation if drifts else process.sigma


def at_the_goal(assembly: Assembly) -> dict[str, float]:
    """G·σ, which is also the tolerance of any dimension that no limit constrains."""
    return {d.name: assembly.allocation.sigma * sigma_of(d) for d in assembly.variables}


def budgeted(assembly: Assembly, budgeting: Budgeting) -> SigmaDetails:
    """The margins, before any is shared out."""
    limited = (stack for stack in assembly.stacks.values() if stack.requirement.has_limits)
    margins = {stack.name: budgeting(stack, assembly.allocation.sigma) for stack in limited}
    return SigmaDetails(margins, {}, budgeting)


def in_turn(assembly: Assembly, margins: Mapping[str, Margin]) -> Iterator[list[Stack]]:
    """The binding requirements; then, for dimensions they leave free, those only reported."""
    stacks = [assembly.stacks[name] for name in margins]
    with_room = [stack for stack in stacks if margins[stack.name].available > stack.slack]
    yield [stack for stack in with_room if stack.requirement.is_binding]
    yield [stack for stack in with_room if not stack.requirement.is_binding]


def without_room(assembly: Assembly, margins: Mapping[str, Margin]) -> Iterator[Obstacle]:
    for name, margin in margins.items():
        stack = assembly.stacks[name]
        is_fed = any(term.sensitivity for term in stack.variable_terms)
        if stack.requirement.is_binding and is_fed and margin.available <= stack.slack:
            best = amount(margin.available, stack.requirement.unit)
            message = (
                f"{name} has nothing left to allocate: the given nominals and tolerances leave "
                f"this method a margin of {best} at best, even with perfect parts"
            )
            yield Obstacle(name, message)


def infeasible(
    method: str, assembly: Assembly, budget: SigmaDetails, obstacles: Iterable[Obstacle]
) -> BySigma:
    """The analyses then show what the processes can hold, against limits that they miss."""
    return Allocation(
        method,
        assembly.with_tolerances(round_up(assembly, at_the_goal(assembly))),
        budget,
        obstacles=tuple(obstacles),
        shortfalls=_shortfalls(assembly, budget.requirements),
        stand_in=f"the parts with {assembly.allocation.sigma:g}σ tolerances",
    )


def allocated(
    method: str,
    assembly: Assembly,
    budget: SigmaDetails,
    tolerances: Mapping[str, float],
    drawing: Mapping[str, float],
    passed_over: Collection[str] = (),
) -> BySigma:
    """`passed_over` are requirements that the method left alone, and that have no goal to miss."""
    parts, margins = assembly.variables, budget.requirements
    producibility = {d.name: Producibility(tolerances[d.name] / sigma_of(d)) for d in parts}
    shared = {name: margin for name, margin in margins.items() if name not in passed_over}
    return Allocation(
        method,
        assembly.with_tolerances(drawing),
        SigmaDetails(margins, producibility, budget.budgeting),
        tolerances,
        drawing,
        shortfalls=_shortfalls(assembly, shared),
    )


def _shortfalls(assembly: Assembly, margins: Mapping[str, Margin]) -> dict[str, str]:
    return {
        name: f"{name} is {amount(margin.shortfall, assembly.requirements[name].unit, 3)} short of "
        f"the margin that {assembly.allocation.sigma:g}σ parts need"
        for name, margin in margins.items()
        if margin.shortfall and assembly.stacks[name].variable_terms
    }


def side_by_side(allocations: Sequence[BySigma], adopted: str) -> Iterator[Block]:
    headings = [f"{a.method} (adopted)" if a.method == adopted else a.method for a in allocations]
    yield Heading(3, "From process sigma, side by side")
    yield _tolerance_table(allocations, adopted, headings)
    yield from _margin_table(allocations, adopted, headings)
    yield from (_reject_table(a) for a in allocations if a.method == adopted and a.feasible)


def _tone(allocation: BySigma, adopted: str) -> Tone:
    return "strong" if allocation.method == adopted else ""


def _tolerance_table(allocations: Sequence[BySigma], adopted: str, headings: list[str]) -> Table:
    def cell(allocation: BySigma, name: str) -> Cell:
        if not allocation.feasible:
            return Cell("not feasible", "muted")
        tolerance, z = allocation.drawing[name], allocation.details.producibility[name].z
        return Cell(f"±{number(tolerance, 6)}", _tone(allocation, adopted), f"Z {z:.2f}")

    rows: list[Row] = [
        [
            Cell(d.name, "strong", d.origin.label),
            amount(sigma_of(d), d.unit, 3),
            *(cell(allocation, d.name) for allocation in allocations),
        ]
        for d in allocations[0].assembly.variables
    ]
    note = "Tolerances as rounded for the drawing. Z is the tolerance in sigmas, before rounding."
    return Table(["Dimension", "Process σ", *headings], "lr" + "r" * len(headings), rows, note)


def _margin_table(
    allocations: Sequence[BySigma], adopted: str, headings: list[str]
) -> Iterator[Table]:
    def cell(allocation: BySigma, stack: Stack, line: str) -> Cell:
        value = getattr(allocation.details.requirements[stack.name], line)
        if line == "shortfall" and not value:
            return Cell(NOTHING)
        return Cell(amount(value, stack.requirement.unit, 3), _tone(allocation, adopted))

    assembly = allocations[0].assembly
    rows: list[Row] = [
        [
            Cell(stack.name if line == "available" else "", "strong"),
            line,
            *(cell(allocation, stack, line) for allocation in allocations),
        ]
        for stack in assembly.stacks.values()
        if stack.name in allocations[0].details.requirements and stack.variable_terms
        for line in ("available", "needed", "shortfall")
    ]
    if rows:
        goal = assembly.allocation.sigma
        note = f"The margin that is needed is the one that makes every part a {goal:g}σ part."
        yield Table(["Requirement", "Margin", *headings], "ll" + "r" * len(headings), rows, note)


def _reject_table(allocation: BySigma) -> Table:
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, each in allocation.details.producibility.items():
        alike[f"{each.z:.2f}", ppm(each.shifted), ppm(each.inflated)].append(name)
    rows: list[Row] = [[Cell(", ".join(names), "strong"), *same] for same, names in alike.items()]
    headings = ["Dimension", "Z", "Rejects, mean shifted 1.5σ", "Rejects, σ × 1.33"]
    note = f"The parts' own long-term reject rates under {allocation.method}, both limits together."
    return Table(headings, "lrrr", rows, note)


def _workings(formula: str, drifts: bool, allocation: BySigma, stack: Stack) -> Iterator[Working]:
    pieces = []
    for term in stack.variable_terms[:MOST_TERMS]:
        sigma, tolerance = sigma_of(term.dimension, drifts=drifts), allocation.tolerances[term.name]
        product = f"{number(sigma)}×{number(tolerance / sigma)} = {number(tolerance)}"
        pieces.append(f"{term.name}: {product} → {number(allocation.drawing[term.name], 6)}")
    if len(allocation.assembly.requirements) > 1:
        formula += ", from its tightest requirement"
    if pieces:
        yield Working("Allocated t", formula, "; ".join(pieces))


def _before_fitting(
    allocate: Callable[[Assembly, Executor], BySigma], assembly: Assembly, executor: Executor
) -> BySigma:
    """A shimmed or matched requirement has no margin to share out.

    Its parts follow their other requirements, or else get G·σ, and are then fitted as they come.
    """
    if assembly.fitting is None:
        return allocate(assembly, executor)
    from tolspec.analysis.fitted.search import settled

    free = {name: stack.requirement for name, stack in assembly.stacks.items() if not stack.fitting}
    found = allocate(replace(assembly, requirements=free, fitting=None), executor)
    whole = replace(assembly, dimensions=found.assembly.dimensions)
    return replace(found, assembly=settled(whole) if assembly.fits_variables else whole)


def from_sigma(
    name: str,
    summary: str,
    formula: str,
    allocate: Callable[[Assembly, Executor], BySigma],
    suits: Callable[[Assembly], str] = lambda _: "",
    *,
    drifts: bool = False,
) -> AllocationMethod[SigmaDetails]:
    """The descriptor of one of the four, with `formula` for its tolerances in the workings."""
    return AllocationMethod(
        name,
        summary,
        partial(_before_fitting, allocate),
        lacks=lacks,
        suits=suits,
        workings=partial(_workings, formula, drifts),
        side_by_side=side_by_side,
    )


STATISTICAL = from_sigma(
    "statistical",
    "each part gets the producibility goal times its sigma",
    "σ × the goal",
    statistical,
)
RSS = from_sigma("rss", "each part gets the assembly's own Z", "σ × Z", rss, _if_steady)
DYNAMIC_RSS = from_sigma(
    "dynamic-rss",
    "each part gets the assembly's own Z, with sigmas inflated by their drift",
    "σ × inflation × P / dynamic sigma",
    partial(rss, drifts=True),
    _if_drifting,
    drifts=True,
)
