"""The combinations of grades that could make the cheapest screened unit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tolspec.allocation.costing.normal_budget import binding_stacks
from tolspec.allocation.rounding import round_up
from tolspec.allocation.screening.model import LEAST_PASSING, NormalUnits, rooms, zero_risk_limit
from tolspec.model.assembly import Assembly
from tolspec.model.costs import Grade
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Requirement
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.solvers.frontier import TIE, Indices, frontier

_MOST_FRONTIERS = 60
_RIVALS = 20
_PROBES = 64
_PROVEN = 1 - 1e-9


@dataclass(frozen=True)
class Designs:
    """One combination of grades in each row, and what it makes of a unit."""

    picks: Indices
    units: NormalUnits
    parts: Array  # c: what its parts cost
    lost: Array  # (1 − s)·c: how much of that a reject wastes

    def real_costs(self, passing: Array, overhead: float) -> Array:
        """The cost of a good unit (Evans, eq. 17); infinite where none passes."""
        wasted = np.divide(
            overhead + self.lost, passing, out=np.full(passing.shape, np.inf), where=passing > 0
        )
        return np.asarray(wasted + self.parts - self.lost)


class Catalogue:
    """Every grade of every part, with what it adds to one unit of the screened requirement."""

    def __init__(self, assembly: Assembly, requirement: Requirement) -> None:
        self.assembly, self.requirement = assembly, requirement
        self.screened = [stack.requirement for stack in binding_stacks(assembly)]  # by temperature
        self.zero_risk_limit = min(map(zero_risk_limit, self.screened))
        parts = assembly.variables
        self.options = [
            [_drawn(assembly, part, grade) for grade in part.cost.grades] for part in parts
        ]
        steady = (part.with_process(sigma=0.0, mean=None) for part in parts)
        self._rest = assembly.with_dimensions(steady).stacks[requirement.name].unit

        self._variances, self._offsets, self._costs, self._losses = [], [], [], []
        for part, options in zip(parts, self.options, strict=True):
            a, n = requirement.sensitivities.get(part.name, 0.0), part.count
            salvages = np.array([self._salvage(grade) for grade in part.cost.grades])
            costs = n * np.array([grade.cost for grade in part.cost.grades], float)
            self._variances.append(n * np.array([(a * each.sigma) ** 2 for each in options]))
            self._offsets.append(n * np.array([a * (each.mean - part.middle) for each in options]))
            self._costs.append(costs)
            self._losses.append(costs * (1 - salvages))

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.options))

    @property
    def moves_the_mean(self) -> bool:
        """Whether the choice of grades changes a unit's mean as well as its variance."""
        pairs = zip(self._offsets, self._variances, strict=True)
        return any(np.ptp(offsets) > 1e-6 * math.sqrt(each.max()) for offsets, each in pairs)

    @property
    def mixes_shapes(self) -> bool:
        return any(
            len({option.process.shape for option in options}) > 1 for options in self.options
        )

    @property
    def mixes_salvages(self) -> bool:
        grades = [grade for part in self.assembly.variables for grade in part.cost.grades]
        return len(set(map(self._salvage, grades))) > 1

    def range_of_units(self) -> NormalUnits:
        """Units whose sigmas run in even steps from the finest grades' to the coarsest's."""
        ends = [[each.argmin(), each.argmax()] for each in self._variances]
        units = self.designs(np.array(ends).T).units
        sigmas = np.geomspace(units.sigmas[0], units.sigmas[1], _PROBES)
        return replace(units, means=np.full(_PROBES, units.means[0]), sigmas=sigmas)

    def frontier(self, rejects: float = 0.0) -> Indices:
        """By rising variance, the least that parts cost with so many rejects to a good unit."""
        costs = [c + rejects * lost for c, lost in zip(self._costs, self._losses, strict=True)]
        try:
            return frontier(self._variances, costs)
        except NotConvergedError as error:
            raise NotConvergedError(
                "too many combinations of grades are close in cost to compare them all; "
                "settle the grades of the parts that matter least, or round the costs"
            ) from error

    def everything(self) -> Indices:
        picks = np.zeros((self.combinations, len(self.options)), np.intp)
        rows = np.arange(len(picks))
        for column, options in enumerate(self.options):
            rows, picks[:, column] = np.divmod(rows, len(options))
        return picks

    def designs(self, picks: Indices) -> Designs:
        def total(columns: Sequence[Array]) -> Array:
            return np.asarray(sum(column[picks[:, index]] for index, column in enumerate(columns)))

        rest = self._rest
        sigmas = np.sqrt(rest.sigma**2 + total(self._variances))
        means = rest.mean - rest.requirement.nominal + total(self._offsets)
        # A unit that does not vary at all is the limit of one that hardly does.
        least = 1e-12 * (max(map(abs, rooms(self.requirement).values())) or 1.0)
        units = NormalUnits(self.requirement, rest.fixed_reach, means, np.maximum(sigmas, least))
        return Designs(picks, units, total(self._costs), total(self._losses))

    def parts_of(self, picks: Indices) -> list[Dimension]:
        return [options[pick] for options, pick in zip(self.options, picks.tolist(), strict=True)]

    def built(self, picks: Indices, limit: float = math.inf) -> Assembly:
        """The assembly with one combination of grades, its units screened at ±limit."""
        design = self.assembly.with_dimensions(self.parts_of(picks))
        for requirement in self.screened if math.isfinite(limit) else ():
            design = design.with_requirement(replace(requirement, screen=limit))
        return design

    def salvage_rivals(self, passing: Callable[[NormalUnits], Array], overhead: float) -> Indices:
        """The cheapest designs when grades differ in salvage, and so may lie off the frontier.

        With h rejects to a good unit, that unit's parts cost c + h·lost, so the optimum lies on
        the frontier for its own h. The least of c + h·lost is concave in h: the chord between two
        known frontiers bounds every design between them. A frontier is added wherever that bound
        leaves room for a better design, until it leaves none.
        """
        fronts: dict[float, Designs] = {}
        wanted = [0.0, 1 / LEAST_PASSING]
        picks, sigmas, shares, costs = [], np.empty(0), np.empty(0), np.empty(0)
        while len(fronts) < _MOST_FRONTIERS:
            for rejects in wanted:
                front = fronts[rejects] = self.designs(self.frontier(rejects))
                share = passing(front.units)
                picks.append(front.picks)
                sigmas, shares = np.append(sigmas, front.units.sigmas), np.append(shares, share)
                costs = np.append(costs, front.real_costs(share, overhead))
            viable = shares > 0
            rates = 1 / shares[viable] - 1
            bounds = overhead * (1 + rates) + _chords(fronts, sigmas[viable], rates)
            if not viable.any() or bounds.min() >= _PROVEN * costs.min():
                return np.vstack(picks)[np.argsort(costs, kind="stable")[:_RIVALS]]
            wanted = [float(rates[bounds.argmin()])]
            if wanted[0] in fronts:
                break
        raise NotConvergedError(
            "the search for the cheapest grades did not settle; give all grades the same salvage"
        )

    def _salvage(self, grade: Grade) -> float:
        return self.assembly.allocation.salvage if grade.salvage is None else grade.salvage


def _chords(fronts: dict[float, Designs], sigmas: Array, rejects: Array) -> Array:
    """A lower bound on c + rejects·lost, for any design that varies no more than each sigma."""
    knots = np.array(sorted(fronts))
    least = np.empty((knots.size, sigmas.size))
    for row, knot in enumerate(knots.tolist()):
        front = fronts[knot]
        last = np.searchsorted(front.units.sigmas, sigmas * (1 + TIE), side="right") - 1
        least[row] = (front.parts + knot * front.lost)[np.maximum(last, 0)]
    left = np.searchsorted(knots, rejects, side="right") - 1
    share = (rejects - knots[left]) / (knots[left + 1] - knots[left])
    columns = np.arange(sigmas.size)
    return np.asarray((1 - share) * least[left, columns] + share * least[left + 1, columns])


def _drawn(assembly: Assembly, part: Dimension, grade: Grade) -> Dimension:
    """The part in that grade. A tolerance that only follows from a sigma is rounded up."""
    graded = part.with_grade(grade)
    if grade.tolerance_stated or not grade.tolerance:
        return graded
    return graded.with_tolerance(round_up(assembly, {part.name: grade.tolerance})[part.name])
