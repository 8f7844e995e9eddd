"""Rounds for the drawing by cost: all round down, and what that frees goes where it saves most."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tolspec.allocation.costing.budgets import Budget
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.figures import number

_NOISE = 1e-10  # of a budget
_NOTABLE = 0.03  # of the cost


class Rung(NamedTuple):
    """One dimension at one of its drawing values."""

    tolerance: float
    variance: float
    cost: float


def drawings(
    ladders: Mapping[str, Iterator[Rung]], budgets: Sequence[Budget]
) -> Iterator[dict[str, float]]:
    """The cheapest drawing found within the budgets, then safer ones, down to the lowest rungs."""
    lowest = {name: next(ladder) for name, ladder in ladders.items()}
    steps = list(_climb(lowest, ladders, budgets))
    for taken in sorted({len(steps), max(len(steps) - 1, 0), len(steps) // 2, 0}, reverse=True):
        raised = {name: rung for step in steps[:taken] for name, rung in step.items()}
        yield {name: rung.tolerance for name, rung in (lowest | raised).items()}


def rounding_notices(assembly: Assembly, cost: float, as_drawn: float) -> Iterator[Notice]:
    if as_drawn - cost > _NOTABLE * abs(cost):
        message = (
            f"rounding the tolerances for the drawing raises the cost from {number(cost)} to "
            f"{number(as_drawn)}; more `decimals` would save most of that"
        )
        yield Notice(
            "rounding", message, min(assembly.variables, key=lambda d: d.half_width).origin.place
        )


def _climb(
    lowest: Mapping[str, Rung], ladders: Mapping[str, Iterator[Rung]], budgets: Sequence[Budget]
) -> Iterator[dict[str, Rung]]:
    """The steps that fit, first those that save most for the share of the budgets they take."""
    at, groups = dict(lowest), _equals(lowest)
    entries, spare = _ledger(lowest, budgets)
    offers: list[tuple[float, int, dict[str, Rung], dict[int, float]]] = []

    def offer(group: int) -> None:
        """Queues the group's next step, unless it can never fit: what is spare only shrinks."""
        step, saving = {}, 0.0
        needs: dict[int, float] = {}
        for name in groups[group]:
            old, new = at[name], next(ladders[name], None)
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


def _ledger(
    lowest: Mapping[str, Rung], budgets: Sequence[Budget]
) -> tuple[dict[str, list[tuple[int, float, bool]]], list[float]]:
    """Each dimension's (budget, weight, whether on its variance), and what each budget has left.

    Both are as shares of the budget.
    """
    entries: dict[str, list[tuple[int, float, bool]]] = {name: [] for name in lowest}
    spare = [1 + _NOISE] * len(budgets)
    for row, each in enumerate(budgets):
        squared = each.power == 2
        for name, weight in each.weights.items():
            share, rung = weight / each.total, lowest[name]
            entries[name].append((row, share, squared))
            spare[row] -= share * (rung.variance if squared else rung.tolerance)
    return entries, spare


def _equals(lowest: Mapping[str, Rung]) -> list[list[str]]:
    """Dimensions of the same tolerance and the same cost move together."""
    groups: dict[tuple[float, str], list[str]] = defaultdict(list)
    for name, rung in lowest.items():
        groups[rung.tolerance, f"{rung.cost:.5g}"].append(name)
    return list(groups.values())
