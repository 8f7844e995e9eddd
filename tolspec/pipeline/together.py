"""The yield: the share of the assemblies that meet all requirements together.

Requirements that share no varying dimension fail independently, so their yields multiply. Within
a group that does share some, with defect rates p, the yield lies between 1 − Σp and 1 − max p
(Fréchet's bounds). Only building whole assemblies tells where, and that is done only on request.

A fixed dimension has one size in all assemblies, and which is not known. The yield is that of the
worst size, or less, and its bounds reach up to that of the best.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from tolspec.analysis.best_estimate import best_defects, is_exact
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.stack import Stack, linked_groups
from tolspec.numerics.executor import Executor
from tolspec.numerics.rates import Rate
from tolspec.pipeline.result import Finding, Yield
from tolspec.progress import step

_SAME = 1e-12  # bounds this close are the yield itself
_MOST_SAMPLES = 10_000_000


def overall_yield(
    assembly: Assembly, findings: Mapping[str, Finding], executor: Executor
) -> Yield | None:
    """Of every requirement that has a defect rate, whether or not it is judged."""
    counted = {name: each for name, each in findings.items() if each.defect_rate is not None}
    if not counted:
        return None
    groups = [_of_group(assembly, group, executor) for group in _groups(assembly, counted)]
    low = math.prod((each.low for each in groups), start=1.0)
    high = math.prod((each.high for each in groups), start=1.0)
    values = [each.value for each in groups if each.value is not None]
    if len(values) < len(groups):
        return Yield(None, low, high, "bounds")
    are_exact = all(each.method == "exact" for each in groups)
    return Yield(math.prod(values, start=1.0), low, high, "exact" if are_exact else "monte-carlo")


def _groups(assembly: Assembly, findings: Mapping[str, Finding]) -> Iterator[list[Finding]]:
    at_risk = {f"\t{name}": f for name, f in findings.items() if f.estimate.defects.total.high}
    links: list[Collection[str]] = [
        [key, *(part.name for part in _parts(finding.stack) if _varies(part, finding.stack))]
        for key, finding in at_risk.items()
    ]
    for group in linked_groups([*links, *assembly.correlations]):
        if members := [at_risk[key] for key in group if key in at_risk]:
            yield members


def _parts(stack: Stack) -> Collection[Dimension]:
    return stack.fitting.variables.values() if stack.fitting else [t.dimension for t in stack.terms]


def _varies(part: Dimension, stack: Stack) -> bool:
    has_no_effect = stack.is_sum and not stack.requirement.sensitivities.get(part.name, 1)
    return bool(part.sigma) and not has_no_effect


def _of_group(assembly: Assembly, group: Sequence[Finding], executor: Executor) -> Yield:
    rates = [_over_fixed_sizes(finding, executor) for finding in group]
    low = max(1 - math.fsum(rate.high for rate in rates), 0.0)
    high = 1 - max(rate.low for rate in rates)
    least, most = max(1 - math.fsum(r.value for r in rates), 0.0), 1 - max(r.value for r in rates)
    if most - least <= _SAME:
        are_exact = all(finding.estimate.defects.method == "exact" for finding in group)
        return Yield(least, low, high, "exact" if are_exact else "monte-carlo")
    # Neither a drift of one result nor a series of units says what becomes of the shared parts.
    requirements = [finding.requirement for finding in group]
    is_one_unit = not any(
        r.risk.drifts or r.series > 1 or r.screen or r.measure for r in requirements
    )
    if not (assembly.simulation.forced and is_one_unit):
        return Yield(None, low, high, "bounds")
    samples = min(assembly.simulation.samples, _MOST_SAMPLES)
    if most - least < 1 / samples:  # the sample could not tell them apart
        return Yield(least, low, high, "monte-carlo")

    from tolspec.analysis.assembly_line import Line, good_share

    stacks = [finding.stack for finding in group]
    line = Line.through(assembly, stacks, replace(assembly.simulation, samples=samples))
    with step("Simulating the yield"):
        found = good_share(line, stacks, executor)
    value = min(max(found.value, least), most)
    # With fixed parts, the simulation counts only what is good at every size.
    if not any(stack.fixed_parts for stack in stacks):
        high = min(found.high, high)
    return Yield(value, min(max(found.low, low), value), max(high, value), "monte-carlo")


def _over_fixed_sizes(finding: Finding, executor: Executor) -> Rate:
    """The defect rate at the worst single size, in an interval that holds it at every size.

    The fixed dimensions slide a sum along: one tail falls as the other rises. So between two
    places, the rate lies between the sum of the lighter tails and that of the heavier. A normal
    result does worst at an end, and best when it is nearest the middle of its limits.
    """
    stack, total = finding.stack, finding.estimate.defects.total
    if not stack.fixed_parts:
        return total
    requirement = stack.requirement
    if not (stack.is_sum and is_exact(stack)) or requirement.measure:
        return Rate(total.value, 0.0, total.high)
    if not stack.fixed_reach:
        return total

    def tails(place: float) -> tuple[float, float]:
        """From -1, where the result is lowest, to 1."""
        placed = (
            part.with_limits(nominal=part.middle + way * part.half_width, plus=0.0, minus=0.0)
            for term in stack.terms_of(Kind.FIXED)
            for part, way in [(term.dimension, place * math.copysign(1, term.sensitivity))]
        )
        found = best_defects(stack.with_dimensions(placed), executor)
        below, above = (rate.value if rate else 0.0 for rate in (found.below, found.above))
        return below, above

    if requirement.min is None or requirement.max is None:
        best = sum(tails(1.0 if requirement.max is None else -1.0))
        return Rate(total.value, min(best, total.value), total.high)
    centred = ((requirement.min + requirement.max) / 2 - stack.mean) / stack.fixed_reach
    each = [tails(place) for place in sorted({-1.0, min(max(centred, -1.0), 1.0), 1.0})]
    if stack.is_normal and not requirement.risk.drifts:
        least, most = min(map(sum, each)), max(map(sum, each))
    else:
        least = min(right[0] + left[1] for left, right in pairwise(each))
        most = max(left[0] + right[1] for left, right in pairwise(each))
    most = min(most, total.value)
    return Rate(most, min(least, most), most)
