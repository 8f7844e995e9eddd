"""Turns a measure into the stacks that every analysis and allocation already knows.

There are two. In the *itemised* stack each callout and size is a term, with its lever: that is
what an allocation or a remedy can change. In the *analysed* stack each feature, float and datum
shift is one term, whose half-range is its part of the worst case: that is what varies
independently. Both come from the same balance of forces, and both add up to the worst case.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tolspec.geometry.assembling import Fit
from tolspec.geometry.describing import geometry_of
from tolspec.geometry.extremes import Extremes, Points
from tolspec.geometry.joints import Mechanics
from tolspec.geometry.linear import Linear, Parameter
from tolspec.geometry.measures import MeasureSetup, Request
from tolspec.geometry.programme import Balance, Dimensions
from tolspec.model.dimension import Dimension, Kind, Limits, Origin, Process
from tolspec.model.forms import ROUNDING, Form, Measure, Range, Sizes, Sum
from tolspec.model.requirement import Requirement, Risk, Rounding
from tolspec.model.stack import Stack, Term, correlations_among
from tolspec.numerics.arrays import Array
from tolspec.numerics.digits import significant

_SOLVED = 1e-8  # of the range: what a search or a solver may leave
_REMEMBERED = 16
_ORIENTING = ("parallelism", "perpendicularity", "angularity")
_REFINEMENT = 0.25  # of a locating zone: where an orientation zone starts before it is allocated

Levers = dict[tuple[str, str], Array]  # by term and dimension, for each of some quantities


class Share(NamedTuple):
    """What one dimension adds to one term: its half-width times the lever."""

    term: str
    dimension: str
    lever: float


class Spread(NamedTuple):
    """The worst case of one linear quantity, taken apart."""

    low: float
    high: float
    shares: tuple[Share, ...]
    floats: Mapping[str, float]  # the largest clearance of each float or shift, less any zone

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Evaluation:
    extremes: Extremes
    spreads: Sequence[Spread]  # of each row of `extremes.linear`


class Gauge(Measure):
    """One measure at one temperature. It can be evaluated with any tolerances."""

    def __init__(self, request: Request, mechanics: Mechanics, dimensions: Dimensions) -> None:
        self.request, self.mechanics, self.given = request, mechanics, dimensions
        self.shape, self.programme = MeasureSetup(request, mechanics).shape()
        self._evaluations: dict[tuple[Limits, ...], Evaluation] = {}

    @property
    def text(self) -> str:
        return self.request.text

    @property
    def is_simulated(self) -> bool:
        return isinstance(self.shape, Fit)

    @cached_property
    def nominal(self) -> float:
        return self.shape.nominal(self.programme, self.given)

    @property
    def is_single(self) -> bool:
        """Whether it is one linear quantity, as against the least of many."""
        shape = self.shape
        return isinstance(shape, Points) and len(shape.values) == 1 and not shape.rims

    def is_linear(self, risk: Risk) -> bool:
        """Whether its levers hold for any tolerances, and its dimensions vary as its terms do."""
        if not (self.is_single and self.programme.is_closed_form(self.shape.quantities)):
            return False
        shares = [s for s in self.evaluated(self.provisional({})).spreads[0].shares if s.lever]
        return not risk.is_statistical or len({share.term for share in shares}) == len(shares)

    def form(self, stack: Stack) -> Form:
        return Itemised(stack, self)

    def geometry(self, digits: int) -> dict[str, str]:
        return geometry_of(self.request, self.mechanics, digits)

    @cached_property
    def dimensions(self) -> list[str]:
        """All that it may depend on, in the order of the spec."""
        quantities, names = self.shape.inputs, set[str]()
        given = set(self.programme.parameters_in(quantities).variables.tolist())
        for cluster in self.programme.clusters(quantities):
            given.update(cluster.parameters.tolist())
            names.update(bound.term for bound in cluster.bounds if not bound.callout)
        names.update(self.mechanics.variables.parameter(index).dimension for index in given)
        return sorted(filter(None, names), key=self.mechanics.ranks.__getitem__)

    def sized(self, changed: Dimensions) -> Dimensions:
        return {name: changed.get(name) or self.given[name] for name in self.dimensions}

    def provisional(self, changed: Dimensions) -> Dimensions:
        """Levers depend on which zone is the tighter, so one to be allocated needs some width."""
        sized = self.sized(changed)
        stated = [d.half_width for d in sized.values() if d.origin.marking.frame and d.half_width]
        usual = 2 * max(stated, default=1e-4 * self.mechanics.space.radius)

        def widened(dimension: Dimension) -> Dimension:
            if dimension.kind is not Kind.VARIABLE or dimension.half_width:
                return dimension
            marking, sigma = dimension.origin.marking, dimension.process.sigma
            if sigma:
                return dimension.with_tolerance(6 * sigma)
            refines = marking.frame and (marking.frame.is_lower or marking.geometric in _ORIENTING)
            return dimension.with_tolerance(usual * (_REFINEMENT / 2 if refines else 1))

        return {name: widened(each) for name, each in sized.items()}

    def evaluated(self, sized: Dimensions) -> Evaluation:
        key = tuple(each.limits for each in sized.values())
        if key not in self._evaluations:
            if len(self._evaluations) >= _REMEMBERED:
                del self._evaluations[next(iter(self._evaluations))]
            extremes = self.shape.extremes(self.programme, sized)
            self._evaluations[key] = Evaluation(extremes, self.spreads(extremes.linear, sized))
        return self._evaluations[key]

    def spreads(self, quantities: Linear, sized: Dimensions) -> list[Spread]:
        """Half of what each bound adds upwards and downwards.

        A float has the whole of its largest clearance, and a zone its own width. The rest of what
        a size does, its bonus above all, goes to its feature.
        """
        found = self.programme.balance(Linear.stacked([quantities, -quantities]), sized)
        ups, downs = np.split(found.values, 2)
        levers: Levers = defaultdict(lambda: np.zeros(len(quantities)))
        parameters = [self.mechanics.variables.parameter(v) for v in found.parameters.tolist()]
        floats = _add_levers_of_bounds(levers, found, parameters)
        _add_levers_of_sizes(levers, found, parameters)
        spreads = []
        for row, (up, down) in enumerate(zip(ups.tolist(), downs.tolist(), strict=True)):
            shares = tuple(Share(*key, _tidy(each[row])) for key, each in levers.items())
            spreads.append(Spread(-down, up, shares, floats))
        return spreads

    def linearised(self, requirement: Requirement, changed: Dimensions) -> Requirement:
        """With the levers that these tolerances give."""
        sized = self.provisional(changed)
        spread = _governing(self.evaluated(sized).spreads, requirement)
        levers = dict.fromkeys(self.dimensions, 0.0)
        for share in spread.shares:
            levers[share.dimension] += share.lever
        middles = (sized[name].count * sized[name].middle * a for name, a in levers.items())
        return replace(
            requirement,
            sensitivities=levers,
            constant=spread.middle - math.fsum(middles),
            floats=spread.floats,
            measure=self,
        )


def _add_levers_of_bounds(
    levers: Levers, found: Balance, parameters: Sequence[Parameter]
) -> dict[str, float]:
    """Of each zone, and of each float or shift. Gives the largest clearance of each of those."""
    is_zone = np.array([each.kind == "zone" for each in parameters], bool)
    on_bounds = _both_ways(found.levers)
    clearances = found.box.most(np.where(is_zone, 0.0, found.radii))
    floats: dict[str, float] = {}
    for bound, clearance in zip(found.bounds, clearances.tolist(), strict=True):
        if not bound.callout:
            floats[bound.term] = max(floats.get(bound.term, 0.0), clearance)
    for at, bound in enumerate(found.bounds):
        lever, radius = on_bounds[:, at], found.radii[at]
        for column in np.flatnonzero(is_zone & (radius != 0)).tolist():
            levers[bound.term, parameters[column].dimension] += lever * radius[column]
        if not bound.callout:
            share = clearances[at] / floats[bound.term] if floats[bound.term] > 0 else 0.0
            levers[bound.term, bound.term] += lever * share
    return floats


def _add_levers_of_sizes(levers: Levers, found: Balance, parameters: Sequence[Parameter]) -> None:
    """Of each size and coordinate: with the bonus that it gives, less what a float has counted."""
    ways = np.array([1.0 if bound.callout else -1.0 for bound in found.bounds])
    by_bounds = (_both_ways(found.levers) * ways) @ np.abs(found.radii)
    amounts = np.maximum(_both_ways(np.abs(found.net)) + by_bounds, 0.0)
    signs = np.where(np.subtract(*np.split(found.direct, 2)) < -1e-12, -1.0, 1.0)
    members: dict[tuple[str, str], list[int]] = defaultdict(list)
    for column, each in enumerate(parameters):
        if each.kind in ("size", "coordinate"):
            members[each.term, each.dimension].append(column)
    for key, columns in members.items():
        sign = np.where((signs * amounts)[:, columns].sum(axis=1) < 0, -1.0, 1.0)
        levers[key] += sign * amounts[:, columns].sum(axis=1)


def _both_ways(rows: Array) -> Array:
    """The mean of the rows for the highest values, and those for the lowest, which follow them."""
    return np.asarray(np.mean(np.split(rows, 2), axis=0))


def _governing(spreads: Sequence[Spread], requirement: Requirement) -> Spread:
    """The one that comes nearest to a limit; without limits, the lowest."""
    least, most = requirement.min, requirement.max

    def room(spread: Spread) -> float:
        below = spread.low - (least or 0.0) if least is not None or most is None else math.inf
        return round(min(below, math.inf if most is None else most - spread.high), 10)

    return min(spreads, key=room)


def _tidy(lever: float) -> float:
    return significant(lever, 12) if abs(lever) > 1e-10 else 0.0


@dataclass(frozen=True)
class Itemised(Form):
    """Its terms are the dimensions. What depends on how they combine is asked of `analysed`."""

    gauge: Gauge

    @cached_property
    def sized(self) -> Dimensions:
        return self.gauge.sized({term.name: term.dimension for term in self.stack.terms})

    @property
    def evaluation(self) -> Evaluation:
        return self.gauge.evaluated(self.sized)

    @property
    def spread(self) -> Spread:
        spreads = self.gauge.evaluated(self.gauge.provisional(self.sized)).spreads
        return _governing(spreads, self.stack.requirement)

    @cached_property
    def analysed(self) -> Stack:
        return self.by_feature(self.spread, Analysed(self))

    def by_feature(self, spread: Spread, measure: Measure | None = None) -> Stack:
        """Without a `measure`, the plain stack of one linear quantity."""
        requirement, sized = self.stack.requirement, dict(self.sized)
        sized |= {name: sized[name].with_tolerance(t) for name, t in spread.floats.items()}
        grouped: dict[str, list[Term]] = defaultdict(list)
        levers = dict.fromkeys(sized, 0.0)
        ranks = self.gauge.mechanics.ranks
        for term, name, lever in sorted(spread.shares, key=lambda share: ranks[share.dimension]):
            levers[name] += lever
            if lever and (sized[name].half_width or sized[name].sigma or term == name):
                grouped[term].append(Term(sized[name], lever, sized[name].count))
        terms = [t for name, each in grouped.items() for t in _merged(name, each, requirement.unit)]
        if not terms:
            still = Dimension(requirement.stem, Kind.SET, requirement.unit, Limits(0.0))
            terms = [Term(still, 1.0, 1)]
        middles = (t.count * t.sensitivity * t.dimension.middle for t in terms)
        constant = spread.middle - math.fsum(middles)
        whole = replace(requirement, sensitivities=levers, constant=constant, measure=measure)
        linked = correlations_among({term.name for term in terms}, self.stack.correlations)
        return Stack(whole, tuple(terms), linked, self.stack.simulation)

    def range(self, prove: bool, stretch: float) -> Range:
        found = self.analysed.form.range(prove, stretch)
        levers = self.slopes_at({})

        def corner(side: int) -> Sizes:
            parts = (term.dimension for term in self.stack.terms)
            return {
                d.name: d.middle + side * math.copysign(d.half_width, levers[d.name]) for d in parts
            }

        return found._replace(low_at=corner(-1), high_at=corner(1))

    def rounding(self, limits: Sequence[float]) -> Rounding:
        return self.analysed.form.rounding(limits)

    def moves(self, term: Term) -> bool:
        return bool(term.sensitivity)

    def slopes_at(self, sizes: Sizes) -> Mapping[str, float]:
        return self.relinearised().sensitivities

    def relinearised(self) -> Requirement:
        return self.gauge.linearised(self.stack.requirement, self.sized)

    def mean(self, side: int) -> float:
        return self.analysed.form.mean(side)

    def sigma(self, inflated: bool) -> float:
        return self.analysed.form.sigma(inflated)


@dataclass(frozen=True, eq=False)
class Analysed(Measure):
    """Marks a stack whose terms are features, and remembers what it was made from."""

    source: Itemised = field(repr=False)

    @property
    def text(self) -> str:
        return self.source.gauge.text

    @property
    def is_simulated(self) -> bool:
        return self.source.gauge.is_simulated

    def is_linear(self, risk: Risk) -> bool:
        return self.source.gauge.is_single

    def form(self, stack: Stack) -> Form:
        return ByFeature(stack, self.source)

    def geometry(self, digits: int) -> dict[str, str]:
        return self.source.gauge.geometry(digits)


@dataclass(frozen=True)
class ByFeature(Sum):
    source: Itemised

    @property
    def itemised(self) -> Stack:
        return self.source.stack

    def range(self, prove: bool, stretch: float) -> Range:
        low, high, proven, *_ = self.source.evaluation.extremes
        more = (stretch - 1) * (self.stack.reach - self.stack.fixed_reach)
        down, up = self.source.gauge.shape.widens
        low, high = low - down * more, high + up * more
        return Range(low, high, (high - low) / 2, proven, {}, {}, None)

    def rounding(self, limits: Sequence[float]) -> Rounding:
        gauge, plain = self.source.gauge, super().rounding(limits)
        of_coordinates = ROUNDING * gauge.request.factor * gauge.mechanics.space.radius
        return plain._replace(error=plain.error + (_SOLVED * self.stack.reach + of_coordinates))


def itemised(stack: Stack) -> Itemised:
    """The form that knows the geometry, from either stack of a measure."""
    form = stack.form.itemised.form
    assert isinstance(form, Itemised)
    return form


def _merged(name: str, members: Sequence[Term], unit: str) -> Iterator[Term]:
    """The dimensions of one feature add up in full. What is `fixed` of it stands apart."""
    zones = [each.dimension for each in members if each.dimension.origin.marking.frame]
    own = [each.dimension for each in members if each.name == name]
    is_fixed = all(d.kind is Kind.FIXED for d in own or zones) and bool(own or zones)
    fixed = [
        each for each in members if is_fixed or (each.dimension.kind is Kind.FIXED and not own)
    ]
    others = [each for each in members if each not in fixed]
    if others:
        yield _as_one(name, others, Kind.SET, unit)
    if fixed:
        yield _as_one(f"{name} (fixed)" if others else name, fixed, Kind.FIXED, unit)


def _as_one(name: str, members: Sequence[Term], kind: Kind, unit: str) -> Term:
    first, names = members[0].dimension, tuple(each.name for each in members)
    if len(members) == 1 and first.name == name:
        return members[0]
    if len(members) == 1:
        origin = replace(first.origin, members=names)
        return replace(members[0], dimension=replace(first, name=name, kind=kind, origin=origin))
    half = math.fsum(t.reach for t in members)
    origin = Origin(
        label=first.origin.label, part=first.origin.part, members=names, place=first.origin.place
    )
    process = Process()
    if floating := [each.dimension for each in members if each.name == name]:
        process, origin = floating[0].process, replace(floating[0].origin, members=names)
    elif kind is not Kind.FIXED:
        sigma = math.fsum(t.weight * t.dimension.sigma for t in members)
        drifted = math.fsum(
            t.weight * t.dimension.sigma * t.dimension.process.inflation for t in members
        )
        mean = math.fsum(t.sensitivity * (t.dimension.mean - t.dimension.middle) for t in members)
        is_usual = math.isclose(3 * sigma, half)
        process = Process(
            sigma=None if is_usual else sigma,
            mean=mean or None,
            inflation=drifted / sigma if sigma else 1.0,
        )
    whole = Dimension(name, kind, unit, Limits(0.0, half, -half), process=process, origin=origin)
    return Term(whole, 1.0, 1)
