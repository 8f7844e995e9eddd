"""The cheapest grade or process for each dimension that meets all requirements.

Each variable dimension takes exactly one of its grades, which fixes its tolerance, sigma and cost.
That is a knapsack problem with multiple choices and a row for each requirement; `search` solves it
as an integer program.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import binding_stacks
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.costing.section import (
    Costed,
    as_on_drawing,
    cost_plot,
    dearest,
    money,
    name_cell,
)
from tolspec.allocation.method import Allocation, Obstacle, TooExtremeError
from tolspec.allocation.rounding import round_down, round_up, tolerances_of
from tolspec.allocation.select import GRADES
from tolspec.allocation.select.search import Menu, is_uneven, search
from tolspec.document.blocks import Block, Cell, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import Grade
from tolspec.model.dimension import Dimension
from tolspec.model.figures import listing
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic


@dataclass(frozen=True)
class Selection(Costed):
    """Empty when there is no feasible choice."""

    grades: Mapping[str, str] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    sigmas: Mapping[str, float] = field(default_factory=dict)
    proven: bool = True  # that no cheaper choice meets the requirements


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from needs.missing_costs(assembly, "select", GRADES)
    yield from needs.unbudgetable(assembly, "select")


def allocate(assembly: Assembly, executor: Executor) -> Allocation[Selection]:
    menu, judge = Menu(assembly), Judge.of(assembly, executor)
    choice, proven = search(menu, judge)
    if choice is None:
        nearest, obstacles = _nearest_miss(menu, judge)
        if not (found := tuple(obstacles)):  # the finest grades miss, but by no more than rounding
            raise TooExtremeError("the tolerances are lost in the rounding of the sizes")
        return Allocation("select", nearest, Selection(proven=proven), obstacles=found)

    chosen = menu.built(choice)
    grades = {
        d.name: d.cost.grades[index] for d, index in zip(assembly.variables, choice, strict=True)
    }
    costs = {d.name: d.count * grades[d.name].cost for d in chosen.variables}
    details = Selection(
        cost=math.fsum(costs.values()),
        grades={name: grade.name for name, grade in grades.items()},
        costs=costs,
        sigmas={d.name: d.sigma for d in chosen.variables},
        proven=proven,
    )
    drawn = _drawn(chosen, grades, judge)
    return Allocation(
        "select",
        drawn,
        details,
        tolerances={name: grade.tolerance for name, grade in grades.items()},
        drawing=tolerances_of(drawn),
        notices=() if proven else (_unproven(assembly),),
    )


def _drawn(chosen: Assembly, grades: Mapping[str, Grade], judge: Judge) -> Assembly:
    """A stated tolerance stands. Three sigma is rounded up if that fits, else down."""
    implied = {n: g.tolerance for n, g in grades.items() if g.tolerance and not g.tolerance_stated}
    if not implied:
        return chosen
    for rounded in (round_up, round_down):
        drawn = chosen.with_tolerances(rounded(chosen, implied))
        if all(map(judge.meets, binding_stacks(drawn))):
            return drawn
    return chosen


def _nearest_miss(menu: Menu, judge: Judge) -> tuple[Assembly, Iterator[Obstacle]]:
    if not any(map(is_uneven, binding_stacks(menu.assembly))):
        return menu.built(menu.finest[0]), _obstacles(menu, judge)
    # A finer grade may lie further off centre, so the finest need not come nearest.
    assembly = menu.built(menu.nearest)
    failing = (stack for stack in binding_stacks(assembly) if not judge.meets(stack))
    return assembly, (judge.obstacle(s, "with the best mix of grades found") for s in failing)


def _obstacles(menu: Menu, judge: Judge) -> Iterator[Obstacle]:
    """The requirements that no finest choice meets, or else those that pull against the others."""
    finest = [menu.built(choice) for choice in menu.finest]
    failing = [s for s in binding_stacks(finest[0]) if not judge.meets(s)]
    best = [min((d.stacks[s.name] for d in finest), key=judge.excess) for s in failing]
    if hopeless := [stack for stack in best if not judge.meets(stack)]:
        return (judge.obstacle(stack, "with the finest grades") for stack in hopeless)
    together = "with the finest grades that suit the other requirements"
    return (judge.obstacle(stack, together) for stack in failing)


def _unproven(assembly: Assembly) -> Notice:
    message = (
        "these grades meet every requirement, but there are too many choices to try them all, "
        "so a cheaper one may exist"
    )
    return Notice("unproven", message, assembly.allocation.place)


def section(allocation: Allocation[Selection]) -> Iterator[Block]:
    assembly, details = allocation.assembly, allocation.details
    yield Heading(3, "Process selection")
    proof = "No cheaper choice meets" if details.proven else "It is not proven the cheapest to meet"
    yield Paragraph(f"This choice costs {money(details.cost)}. {proof} every requirement.")
    rows: list[Row] = []
    for d in assembly.variables:
        others = [f"{g.name} ({money(g.cost)})" for g in d.cost.grades if g.name != d.cost.chosen]
        cost = money(details.costs[d.name])
        rows.append(
            [name_cell(d), d.cost.chosen, as_on_drawing(d), cost, Cell(listing(others), "muted")]
        )
    yield Table(["Dimension", "Grade", "Tolerance", "Cost", "Also on offer"], "llrrl", rows)
    shown = dearest(assembly, details.costs)
    caption = "The grades on offer, with the chosen ones."
    if any(grade.offset for d in shown for grade in d.cost.grades):
        caption += " An unequal tolerance is plotted at half of its width."
    yield cost_plot(assembly, shown, _on_offer, caption)


def _on_offer(part: Dimension) -> Series:
    points = sorted((grade.tolerance, grade.cost) for grade in part.cost.grades)
    chosen = next(grade for grade in part.cost.grades if grade.name == part.cost.chosen)
    return Series(part.name, points, (chosen.tolerance, chosen.cost), dotted=True)
