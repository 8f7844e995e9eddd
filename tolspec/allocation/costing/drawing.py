"""Rounds for the drawing by cost: all round down, and what that frees goes where it saves most.

Each dimension offers its drawing values, rising from the one just below its optimum. A step up to
the next saves some cost and takes some of the budgets. As in the greedy answer to a knapsack
problem, the step that takes least for its saving goes first, for as long as any step fits.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tolspec.allocation.costing.budgets import Budget
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.figures import number

_NOISE = 1e-10  # of a budget
_NOTABLE = 0.03  # of the cost


class DrawingValue(NamedTuple):
    """One dimension at one of its drawing values."""

    tolerance: float
    variance: float
    cost: float


def drawings(
    rising: Mapping[str, Iterator[DrawingValue]], budgets: Sequence[Budget]
) -> Iterator[dict[str, float]]:
    """The cheapest drawing found within the budgets, then safer ones, down to the lowest values."""
    lowest = {name: next(values) for name, values in rising.items()}
    steps = list(_steps_up(lowest, rising, budgets))
    for taken in sorted({len(steps), max(len(steps) - 1, 0), len(steps) // 2, 0}, reverse=True):
        raised = {name: value for step in steps[:taken] for name, value in step.items()}
        yield {name: value.tolerance for name, value in (lowest | raised).items()}


def rounding_notices(assembly: Assembly, cost: float, as_drawn: float) -> Iterator[Notice]:
    if as_drawn - cost > _NOTABLE * abs(cost):
        message = (
            f"rounding the tolerances for the drawing raises the cost from {number(cost)} to "
            f"{number(as_drawn)}; more `decimals` would save most of that"
        )
        finest = min(assembly.variables, key=lambda d: d.half_width)
        yield Notice("rounding", message, finest.origin.place)


def _steps_up(
    lowest: Mapping[str, DrawingValue],
    rising: Mapping[str, Iterator[DrawingValue]],
    budgets: Sequence[Budget],
) -> Iterator[dict[str, DrawingValue]]:
    """The steps that fit, first those that save most for the share of the budgets they take."""
    at, groups = dict(lowest), _alike(lowest)
    entries, spare = _shares_and_spare(lowest, budgets)
    offers: list[tuple[float, int, dict[str, DrawingValue], dict[int, float]]] = []

    def offer(group: int) -> None:
        """Queues the group's next step, unless it can never fit: what is spare only shrinks."""
        step, saving = {}, 0.0
        needs: dict[int, float] = {}
        for name in groups[group]:
            old, new = at[name], next(rising[name], None)
            if new is None:
                return
            step[name], saving = new, saving + old.cost - new.cost
            for row, share, squared in entries[name]:
                rise = new.variance - old.variance if squared else new.tolerance - old.tolerance
                needs[row] = needs.get(row, 0.0) + share * rise
                if needs[row] > spare[row]:
                    return
        if saving > 0:
            heapq.heappush(offers, (sum(needs.values()) / saving, group, step, needs))

    for group in range(len(groups)):
        offer(group)
    while offers:
        _, group, step, needs = heapq.heappop(offers)
        if all(need <= spare[row] for row, need in needs.items()):
            for row, need in needs.items():
                spare[row] -= need
            at |= step
            yield step
            offer(group)


def _shares_and_spare(
    lowest: Mapping[str, DrawingValue], budgets: Sequence[Budget]
) -> tuple[dict[str, list[tuple[int, float, bool]]], list[float]]:
    """Each dimension's (budget, weight, whether on its variance), and what each budget has left.

    Both are as shares of the budget.
    """
    entries: dict[str, list[tuple[int, float, bool]]] = {name: [] for name in lowest}
    spare = [1 + _NOISE] * len(budgets)
    for row, each in enumerate(budgets):
        squared = each.power == 2
        for name, weight in each.weights.items():
            share, value = weight / each.total, lowest[name]
            entries[name].append((row, share, squared))
            spare[row] -= share * (value.variance if squared else value.tolerance)
    return entries, spare


def _alike(lowest: Mapping[str, DrawingValue]) -> list[list[str]]:
    """Dimensions of the same tolerance and the same cost move together."""
    groups: dict[tuple[float, str], list[str]] = defaultdict(list)
    for name, value in lowest.items():
        groups[value.tolerance, f"{value.cost:.5g}"].append(name)
    return list(groups.values())
