"""Evans's model of screened units, and the combinations of grades that could make the cheapest.

A unit is normal, with a σ that follows from its parts' grades, and is rejected beyond ±b of its
nominal. The sum of n accepted units is taken as normal again, and must lie within ±B. Of two
combinations that cost the same, the one with the smaller σ passes more often, so only the frontier
of cost against variance needs a look.

Source: D. H. Evans, "Optimum Tolerance Assignment to Yield Minimum Manufacturing Cost" (1958),
eqs. 6-17, widened to units that are off centre and to limits that are unequal or one-sided.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tolspec.allocation.costing.budgets import binding_stacks
from tolspec.allocation.rounding import round_up
from tolspec.allocation.screening import ScreeningOptions
from tolspec.analysis.estimate import drifted_limits
from tolspec.model.assembly import Assembly
from tolspec.model.costs import Grade
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Requirement
from tolspec.numerics.arrays import Array, Indices
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.normal import densities, tails
from tolspec.numerics.solvers.frontier import TIE, frontier
from tolspec.numerics.solvers.roots import crossings

LEAST_PASSING = 1e-6  # a screen that passes fewer units than this is no design

_REACH = 8.5  # sigmas, beyond which a normal unit has no probability worth counting
_NODES = 48
_SCAN_STEP = 0.3  # of log b
_NO_RATE = 1e-300
_LEAST_SIGMA = 1e-150  # of a slice so far out that rounding leaves it no width
_MOST_FRONTIERS = 60
_RIVALS = 20
_PROBES = 64
_PROVEN = 1 - 1e-9


@dataclass(frozen=True)
class NormalUnits:
    """The units of many designs at once. Means are measured from one unit's nominal.

    A reject limit is infinite where no test is needed, and zero where none would do.
    """

    requirement: Requirement
    fixed_reach: float  # of one unit
    means: Array
    sigmas: Array

    def passing(self, limits: Array) -> Array:
        """The share of the units within ±b (eq. 6), with the fixed dimensions at their worst."""
        share, _, _ = _cut(np.abs(self.means) + self.fixed_reach, self.sigmas, limits)
        return np.where(np.isinf(limits), 1.0, np.where(share < LEAST_PASSING, 0.0, share))

    def defect_rates(self, limits: Array) -> Array:
        """What the risk limits, for the sum of n accepted units (eqs. 9-11)."""
        n, risk = self.requirement.series, self.requirement.risk
        pushes = {side: side * self.fixed_reach for side in rooms(self.requirement)}
        cuts = {push: _cut(self.means + push, self.sigmas, limits) for push in {*pushes.values()}}
        shifts = np.array(drifted_limits(0.0, 0.0, 1.0, risk))
        beyond = []
        for side, room in rooms(self.requirement).items():
            _, mean, sigma = cuts[pushes[side]]
            z = (room - side * n * mean) / (math.sqrt(n) * sigma * risk.inflate)
            beyond.append(np.mean([tails(z + shift) for shift in shifts], axis=0))
        return np.asarray(np.sum(beyond, axis=0) if risk.z is None else np.max(beyond, axis=0))

    def untested_rates(self) -> Array:
        return self.defect_rates(np.full(self.sigmas.shape, np.inf))

    def reject_limits(self) -> Array:
        """The widest b that meets the risk (eq. 12).

        Off centre, a narrower screen is not always a safer one, so this scans from wide to narrow.
        """
        limits = np.where(self.untested_rates() <= self.requirement.risk.allowed, np.inf, 0.0)
        trials = np.log(np.abs(self.means) + self.fixed_reach + _REACH * self.sigmas)
        narrowest = np.log(LEAST_PASSING * self.sigmas)
        bracketed = np.zeros(limits.shape, bool)
        rows = np.flatnonzero(limits == 0)
        while rows.size:
            trials[rows] -= _SCAN_STEP
            bracketed[rows] = self._only(rows)._excess(trials[rows]) <= 0
            rows = rows[~bracketed[rows] & (trials[rows] > narrowest[rows])]
        rows = np.flatnonzero(bracketed)
        found = crossings(self._only(rows)._excess, trials[rows], trials[rows] + _SCAN_STEP)
        limits[rows] = np.exp(found)
        return limits

    def _only(self, rows: Indices) -> "NormalUnits":
        return replace(self, means=self.means[rows], sigmas=self.sigmas[rows])

    def _excess(self, log_limits: Array) -> Array:
        rates = np.maximum(self.defect_rates(np.exp(log_limits)), _NO_RATE)
        return np.asarray(np.log(rates) - math.log(max(self.requirement.risk.allowed, _NO_RATE)))


def rooms(requirement: Requirement) -> dict[int, float]:
    """Evans's B for each limit there is: from the nominal down to min (−1) and up to max (1)."""
    return {side: side * (at - requirement.nominal) for side, at in requirement.limits.items()}


def zero_risk_limit(requirement: Requirement) -> float:
    """B / n: the b at which no series of accepted units can fail (eq. 26)."""
    return max(0.0, min(rooms(requirement).values())) / requirement.series


def _cut(means: Array, sigmas: Array, limits: Array) -> tuple[Array, Array, Array]:
    """The share of each normal that lies within ±limit, and that share's mean and sigma.

    By quadrature, because the closed form (eq. 10) cancels in a narrow slice and in a far tail.
    """
    low, high = (-limits - means) / sigmas, (limits - means) / sigmas
    peak = np.clip(0.0, low, high)
    reach = _REACH / np.maximum(1.0, np.abs(peak) / _REACH)
    low, high = np.maximum(low - peak, -reach), np.minimum(high - peak, reach)
    nodes, weights = _gauss_legendre()
    middle, half = (low + high) / 2, (high - low) / 2
    from_peak = middle[:, None] + half[:, None] * nodes
    heights = np.exp(-from_peak * (from_peak / 2 + peak[:, None]))
    mass, first, second = (heights @ (weights * nodes**power) for power in range(3))
    share = np.minimum(densities(peak) * half * mass, 1.0)
    centre = first / mass
    spread = np.sqrt(second / mass - centre**2)
    return (
        share,
        means + sigmas * (peak + middle + half * centre),
        np.maximum(sigmas * half * spread, _LEAST_SIGMA),
    )


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_NODES)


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
        return any(len({d.process.shape for d in options}) > 1 for options in self.options)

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
        assembly = self.assembly.with_dimensions(self.parts_of(picks))
        if math.isfinite(limit):
            for requirement in self.screened:
                assembly = assembly.with_requirement(replace(requirement, screen=limit))
        return assembly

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
        if grade.salvage is None:
            return ScreeningOptions.of(self.assembly).salvage
        return grade.salvage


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
