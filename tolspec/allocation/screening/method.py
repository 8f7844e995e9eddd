"""The grades and the reject limit that make a good unit cheapest, for a series of tested units.

Coarse parts and a high reject rate can cost less than fine parts. If the parts cost c, the rest of
a unit and its test cost K, a reject gives back the share s of c, and the share p of all units pass,
then a good unit costs (K + (1 − s)·c) / p + s·c. The reject limit is the widest that meets the
risk.

Source: D. H. Evans, "Optimum Tolerance Assignment to Yield Minimum Manufacturing Cost" (1958).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tolspec.allocation.costing import needs
from tolspec.allocation.costing.budgets import binding_stacks
from tolspec.allocation.costing.judge import Judge
from tolspec.allocation.method import Allocation, Obstacle
from tolspec.allocation.rounding import tolerances_of
from tolspec.allocation.screening import GRADES, ScreeningOptions
from tolspec.allocation.screening.details import (
    FrontierPoint,
    Linearisation,
    ScreenedDesign,
    ScreeningDetails,
    notes,
    notices,
    section,
)
from tolspec.allocation.screening.model import Catalogue, Designs, NormalUnits, rooms
from tolspec.allocation.screening.ranking import (
    NO_SCREEN_WILL_DO,
    NO_TEST,
    RUNNERS_UP,
    Ranking,
    ScreenSearch,
)
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount
from tolspec.model.stack import Stack, correlation_matrix
from tolspec.numerics.arrays import Array, Indices
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.spec.diagnostics import Diagnostic

__all__ = ["allocate", "lacks", "section"]

_MOST_LISTED = 10_000
_BACK_OFFS = (0.0, 0.002, 0.005, 0.01, 0.02)  # a simulated rate is not quite monotone in b


def lacks(assembly: Assembly) -> Iterator[Diagnostic]:
    yield from needs.missing_costs(assembly, "screening", GRADES)
    yield from needs.correlated_variables(assembly, "screening")
    yield from needs.lax_risks(assembly)
    yield from _unequal_grades(assembly)
    stacks = binding_stacks(assembly)
    if stacks:
        yield from _unfit(stacks[0])
    elif assembly.variables:
        yield Diagnostic(
            assembly.allocation.place,
            "screening has nothing to set a reject limit by: the graded dimensions feed no "
            "requirement that has a limit and a risk to meet",
            'give their requirement a "tolerance", "min" or "max", and a risk such as {ppm: 100}',
        )
    for stack in stacks[1:]:
        if stack.requirement.stem == stacks[0].requirement.stem:
            continue
        yield Diagnostic(
            stack.requirement.place,
            "screening sorts units by one response, but the graded dimensions must meet "
            f'"{stack.name}" as well as "{stacks[0].name}"',
            'give all but one of them "risk: any", or write "allocation: select"',
        )


def _unfit(stack: Stack) -> Iterator[Diagnostic]:
    if stack.is_screened:
        yield Diagnostic(
            stack.requirement.place,
            f'"{stack.name}" already has a "screen", and screening chooses that limit itself',
            'remove "screen"',
        )
    for term in stack.flat_terms:
        yield Diagnostic(
            term.dimension.origin.place,
            f'at the nominal sizes "{term.name}" has no first-order effect on "{stack.name}", '
            "so screening cannot weigh its grades",
            "give it a tolerance instead of grades",
        )


def _unequal_grades(assembly: Assembly) -> Iterator[Diagnostic]:
    for dimension in assembly.variables:
        if grade := next((grade for grade in dimension.cost.grades if grade.offset), None):
            yield Diagnostic(
                dimension.origin.place,
                f'the grade "{grade.name}" of "{dimension.name}" lies off the nominal, and '
                "screening rejects units at equal distances either side of theirs",
                'put the nominal midway and give ± tolerances, or write "allocation: select"',
            )


def allocate(assembly: Assembly, executor: Executor) -> Allocation[ScreeningDetails]:
    """The optimum for one temperature that also holds at the others is the optimum for all."""
    judge, stacks = Judge.of(assembly, executor), binding_stacks(assembly)
    for lead in sorted(stacks, key=lambda stack: min(stack.margins)):
        found = _for_one(Catalogue(assembly, lead.requirement), judge)
        others = (found.assembly.stacks[stack.name] for stack in stacks if stack is not lead)
        if not found.feasible or all(map(judge.meets, others)):
            return found
    raise NotConvergedError(
        "the cheapest design for each temperature fails at another; choose the grades and a "
        '"screen" for one temperature, then check that design at all of them'
    )


def _for_one(catalogue: Catalogue, judge: Judge) -> Allocation[ScreeningDetails]:
    assembly, requirement = catalogue.assembly, catalogue.requirement
    options, frontier = ScreeningOptions.of(assembly), catalogue.frontier()
    designs, is_complete = _candidates(catalogue, frontier)
    search = ScreenSearch(catalogue, designs, judge)
    zero_risk = search.at_zero_risk()
    ranking = _at_stated_risk(search, zero_risk) if requirement.risk.is_statistical else zero_risk
    ranking, limit = _with_a_sound_winner(search, ranking)

    details = ScreeningDetails(
        requirement.name,
        options.fixed_cost,
        options.test_cost,
        catalogue.combinations,
        frontier=tuple(_point(search, ranking, row) for row in range(len(frontier))),
    )
    if not ranking.leaders:
        nearest = catalogue.built(frontier[0])
        return Allocation("screening", nearest, details, obstacles=(_obstacle(search),))

    winner, *others = ranking.leaders[: 1 + RUNNERS_UP]
    drawn = catalogue.built(designs.picks[winner], limit)
    stack = drawn.stacks[requirement.name]
    safest = zero_risk if requirement.risk.is_statistical else ranking
    details = replace(
        details,
        best=_design(search, ranking, winner),
        runners_up=tuple(_design(search, ranking, row) for row in others),
        zero_risk=_design(search, safest, safest.leaders[0]) if safest.leaders else None,
        no_test=_no_test(search, ranking),
        linearisation=_linearisation(stack),
    )
    picks = zip(assembly.variables, designs.picks[winner].tolist(), strict=True)
    return Allocation(
        "screening",
        drawn,
        details,
        tolerances={part.name: part.cost.grades[pick].tolerance for part, pick in picks},
        drawing=tolerances_of(drawn),
        notices=tuple(notices(details, drawn, is_complete=is_complete)),
        instructions={part.name: _instruction(part) for part in drawn.variables},
        notes=tuple(notes(stack.requirement, details)),
    )


def _instruction(part: Dimension) -> str:
    inspection = "; inspect 100%" if part.process.screened else ""
    return f"grade {part.cost.chosen}{inspection}"


def _candidates(catalogue: Catalogue, frontier: Indices) -> tuple[Designs, bool]:
    """The frontier, then any other design that could win; and whether that is sure to be all.

    The frontier holds the optimum when, of two designs, the one that varies less passes more often.
    Lopsided grades, or units far off centre, can upset that.
    """
    requirement, options = catalogue.requirement, ScreeningOptions.of(catalogue.assembly)

    def at_zero_risk(units: NormalUnits) -> Array:
        return units.passing(np.full(units.sigmas.shape, catalogue.zero_risk_limit))

    def at_stated_risk(units: NormalUnits) -> Array:
        return units.passing(units.reject_limits())

    rules = [at_zero_risk, at_stated_risk] if requirement.risk.is_statistical else [at_zero_risk]
    probe = catalogue.range_of_units()
    # The rules under which more variance can only pass fewer units.
    falling = [rule for rule in rules if np.diff(rule(probe)).max() <= 1e-9]
    sound = [] if catalogue.moves_the_mean else falling
    shapes_matter = options.tails == "exact" and catalogue.mixes_shapes
    is_listed = (shapes_matter or sound != rules) and catalogue.combinations <= _MOST_LISTED
    found = [frontier]
    if is_listed:
        found.append(catalogue.everything())
    elif catalogue.mixes_salvages:
        overhead = options.fixed_cost + options.test_cost
        found += [catalogue.salvage_rivals(rule, overhead) for rule in sound]
    picks = np.vstack(found)
    firsts = np.sort(np.unique(picks, axis=0, return_index=True)[1])
    return catalogue.designs(picks[firsts]), is_listed or rules[-1] in sound


def _at_stated_risk(search: ScreenSearch, zero_risk: Ranking) -> Ranking:
    """Without drift the zero-risk design meets any risk, so under exact tails it competes too."""
    ranking = search.at_stated_risk()
    if search.judge.tails == "exact" and not search.catalogue.requirement.risk.drifts:
        for row in zero_risk.leaders[:1]:
            if row not in ranking.screens or zero_risk.costs[row] < ranking.costs[row]:
                return search.with_screen(ranking, row, zero_risk.screens[row])
    return ranking


def _with_a_sound_winner(search: ScreenSearch, ranking: Ranking) -> tuple[Ranking, float]:
    """With the winner's limit as the drawing has it. Under exact tails, that passes the verdict."""
    judge = search.judge
    back_offs = _BACK_OFFS if search.catalogue.requirement.risk.is_statistical else (0.0,)
    while ranking.leaders:
        row = ranking.leaders[0]
        limit, screen = ranking.screens[row].limit, NO_SCREEN_WILL_DO
        for trial in (limit * (1 - back_off) for back_off in back_offs):
            drawn = search.drawn_limit(row, trial)
            if judge.tails == "normal" or judge.meets(search.stack(row, drawn)):
                if trial == limit:
                    return ranking, drawn
                screen = search.screen_at(row, trial)
                break
        ranking = search.with_screen(ranking, row, screen)
    return ranking, 0.0


def _grades(search: ScreenSearch, row: int) -> dict[str, str]:
    parts = search.catalogue.parts_of(search.designs.picks[row])
    return {part.name: part.cost.chosen for part in parts}


def _point(search: ScreenSearch, ranking: Ranking, row: int) -> FrontierPoint:
    designs, cost = search.designs, float(ranking.costs[row])
    return FrontierPoint(
        _grades(search, row),
        float(designs.units.sigmas[row]),
        float(designs.parts[row]),
        real_cost=cost if math.isfinite(cost) else None,
        estimated=row not in ranking.screens,
    )


def _design(search: ScreenSearch, ranking: Ranking, row: int) -> ScreenedDesign:
    designs, screen = search.designs, ranking.screens[row]
    return ScreenedDesign(
        _grades(search, row),
        float(designs.units.sigmas[row]),
        float(designs.parts[row]),
        salvage=float(designs.parts[row] - designs.lost[row]),
        cost=float(ranking.costs[row]),
        reject_limit=screen.limit if math.isfinite(screen.limit) else None,
        reject_rate=1 - screen.passing,
    )


def _no_test(search: ScreenSearch, ranking: Ranking) -> ScreenedDesign | None:
    untested = [row for row in ranking.leaders if ranking.screens[row] == NO_TEST]
    return _design(search, ranking, untested[0]) if untested else None


def _linearisation(stack: Stack) -> Linearisation | None:
    """Δ = ½·Σ f″σ² (eq. 29), as the mean of the response one sigma either way along each axis."""
    requirement, response = stack.requirement, stack.requirement.response
    if response is None:
        return None
    parts = [term.dimension for term in stack.terms]
    correlation = correlation_matrix([part.name for part in parts], stack.correlations)
    variances, axes = np.linalg.eigh(correlation)
    sigmas = np.array([[math.sqrt(part.count) * part.sigma] for part in parts])
    steps = sigmas * axes * np.sqrt(np.maximum(variances, 0.0))
    centre = np.array([[part.count * part.mean] for part in parts])
    either_way = (response(list(centre + steps)) + response(list(centre - steps))) / 2
    shift = requirement.series * float(np.sum(either_way - response(list(centre))))
    return Linearisation(shift if math.isfinite(shift) else None, min(rooms(requirement).values()))


def _obstacle(search: ScreenSearch) -> Obstacle:
    stack = search.stack(0)
    requirement = stack.requirement
    if min(rooms(requirement).values()) <= 0:
        nominal = amount(requirement.nominal, requirement.unit, 6)
        cause = f"its nominal, {nominal}, is not inside its limits"
    else:
        cause = "no reject limit both meets the risk and lets units pass"
    untested = search.judge.obstacle(stack, "with the finest grades")
    message = f"{untested.message.removesuffix('.')}; screening cannot mend that: {cause}"
    return Obstacle(stack.name, message)
