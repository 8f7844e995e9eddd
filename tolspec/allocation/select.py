"""The cheapest grade or process for each dimension that meets all requirements."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from tolspec.allocation.costing import cost_needs
from tolspec.allocation.costing.exact_tails import Judge
from tolspec.allocation.costing.grade_search import Menu, search
from tolspec.allocation.costing.normal_budget import binding_stacks
from tolspec.allocation.costing.uneven_grades import is_uneven
from tolspec.allocation.outcome import Allocation, Obstacle
from tolspec.allocation.rounding import round_down, round_up
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.costs import Grade
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic

SUMMARY = "the cheapest grade or process for each dimension"

_METHOD = "select"
_EXAMPLE = "grades: [{name: turned, tolerance: 0.05, cost: 4}]"


@dataclass(frozen=True)
class Selection:
    """Empty when there is no feasible choice."""

    cost: float | None = None
    grades: Mapping[str, str] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)  # of all `count` parts
    sigmas: Mapping[str, float] = field(default_factory=dict)
    proven: bool = True  # that no cheaper choice meets the requirements

    def to_dict(self) -> dict[str, object]:
        tables = {name: getattr(self, name) for name in ("grades", "costs", "sigmas")}
        return {
            "cost": self.cost,
            **{name: None if self.cost is None else dict(each) for name, each in tables.items()},
            "proven": self.proven,
        }


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from cost_needs.missing_costs(assembly, _METHOD, lambda d: bool(d.cost.grades), _EXAMPLE)
    yield from cost_needs.unbudgetable(assembly, _METHOD)


def allocate(assembly: Assembly, executor: Executor) -> Allocation:
    menu, judge = Menu(assembly), Judge(executor, assembly.allocation.tails)
    choice, proven = search(menu, judge)
    if choice is None:
        nearest, obstacles = _nearest_miss(menu, judge)
        return Allocation(_METHOD, nearest, Selection(proven=proven), obstacles=tuple(obstacles))

    chosen = menu.design(choice)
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
    design = _drawn(chosen, grades, judge)
    return Allocation(
        _METHOD,
        design,
        details,
        tolerances={name: grade.tolerance for name, grade in grades.items()},
        drawing={d.name: d.half_width for d in design.variables},
        notices=() if proven else (_unproven(assembly),),
    )


def _drawn(chosen: Assembly, grades: Mapping[str, Grade], judge: Judge) -> Assembly:
    """A stated tolerance stands. Three sigma is rounded up if that fits, else down."""
    implied = {n: g.tolerance for n, g in grades.items() if g.tolerance and not g.tolerance_stated}
    for rounded in (round_up, round_down) if implied else ():
        design = chosen.with_tolerances(rounded(chosen, implied))
        if all(map(judge.meets, binding_stacks(design))):
            return design
    return chosen


def _nearest_miss(menu: Menu, judge: Judge) -> tuple[Assembly, Iterator[Obstacle]]:
    if not any(map(is_uneven, binding_stacks(menu.assembly))):
        return menu.design(menu.finest[0]), _obstacles(menu, judge)
    # A finer grade may lie further off centre, so the finest need not come nearest.
    design = menu.design(menu.nearest)
    failing = (stack for stack in binding_stacks(design) if not judge.meets(stack))
    return design, (judge.obstacle(s, "with the best mix of grades found") for s in failing)


def _obstacles(menu: Menu, judge: Judge) -> Iterator[Obstacle]:
    """The requirements that no finest choice meets, or else those that pull against the others."""
    designs = [menu.design(choice) for choice in menu.finest]
    failing = [s for s in binding_stacks(designs[0]) if not judge.meets(s)]
    best = [min((d.stacks[s.name] for d in designs), key=judge.excess) for s in failing]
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
