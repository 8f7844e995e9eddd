"""Give every variable dimension the assembly's own Z (Van Wyk, eq. 11.9)."""

import math

from tolspec.allocation import by_sigma
from tolspec.allocation.by_sigma import Budgeting, lacks, sigma_of
from tolspec.allocation.outcome import Allocation
from tolspec.allocation.rounding import Cap, round_within
from tolspec.allocation.statistical import budget
from tolspec.model.assembly import Assembly
from tolspec.numerics.executor import Executor

__all__ = ["SUMMARY", "allocate", "lacks", "share_z"]

SUMMARY = "each part gets the assembly's own Z"


def allocate(assembly: Assembly, executor: Executor) -> Allocation:
    return share_z("rss", assembly, budget, inflated=False)


def share_z(method: str, assembly: Assembly, budgeting: Budgeting, *, inflated: bool) -> Allocation:
    """t = σ·P / σ_assembly, from the tightest requirement that a dimension feeds."""
    budgets = by_sigma.budgets_of(assembly, budgeting)
    if obstacles := list(by_sigma.without_room(assembly, budgets)):
        return by_sigma.infeasible(method, assembly, budgeting, obstacles)
    sigmas = {
        d.name: sigma_of(d) * (d.process.inflation if inflated else 1) for d in assembly.variables
    }
    shared: dict[str, float] = {}
    caps: list[Cap] = []
    for stacks in by_sigma.in_turn(assembly, budgets):
        settled = set(shared)
        for stack in stacks:
            if not (spread := stack.inflated_sigma if inflated else stack.sigma):
                continue
            z = budgets[stack.name].available / spread
            terms = [t for t in stack.variable_terms if t.sensitivity and t.name not in settled]
            for term in terms:
                shared[term.name] = min(z * sigmas[term.name], shared.get(term.name, math.inf))
            total = math.fsum(term.square_weight * (z * sigmas[term.name]) ** 2 for term in terms)
            caps.append(Cap({term.name: term.square_weight for term in terms}, 2, total))
    tolerances = by_sigma.at_the_goal(assembly) | shared
    drawing = round_within(assembly, tolerances, caps)
    return by_sigma.allocated(method, assembly, budgeting, tolerances, drawing)
