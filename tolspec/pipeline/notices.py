"""Warnings that only the results can give."""

from collections.abc import Iterator

from tolspec.allocation.method import Allocation, CostInput, Details
from tolspec.allocation.registry import ALLOCATIONS
from tolspec.analysis.estimate import Verdict
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import counted, decimals_of, fixed, listing, percent, ppm
from tolspec.pipeline.result import Finding
from tolspec.spec.diagnostics import Place

FEW_DIMENSIONS = 4  # Van Wyk, 11.8: below this, statistics gain little and assume much

_CAPABLE = 0.97  # a Cpk of 1, less what rounding a three-sigma tolerance may cost
_MOST_OUTSIDE = 0.0027


def on_allocation(
    allocation: Allocation[Details], findings: dict[str, Finding]
) -> Iterator[Notice]:
    assembly = allocation.assembly
    for obstacle in allocation.obstacles:
        place = assembly.requirements[obstacle.requirement].place
        yield Notice("infeasible", obstacle.message, place)
    yield from allocation.notices
    yield from _on_copies(allocation)
    finer = [
        name
        for name, tolerance in allocation.drawing.items()
        if (d := assembly.dimensions[name]).limits.decimals is not None
        and not d.cost.chosen
        and decimals_of(tolerance, 15) > d.limits.decimals
    ]
    if finer:
        message = f'{listing(finer)} would round to nothing, so more "decimals" are shown'
        yield Notice("decimals", message, assembly.dimensions[finer[0]].origin.place)
    for name, message in allocation.shortfalls.items():
        finding = findings[name]
        if finding.advice and finding.verdict.passed:  # the summary opens with a failure's advice
            message += f": {'; or '.join(finding.advice)}"
        yield Notice("producibility", message, finding.requirement.place)


def _on_copies(allocation: Allocation[Details]) -> Iterator[Notice]:
    """Parts that are `like` each other are allocated one by one, and have only one drawing."""
    copies: dict[tuple[Place, str], list[str]] = {}
    for name in allocation.drawing:
        origin = allocation.assembly.dimensions[name].origin
        if origin.part and name.startswith(f"{origin.part}."):
            copies.setdefault((origin.place, name.removeprefix(origin.part)), []).append(name)
    for (place, _), names in copies.items():
        if len({allocation.drawing[name] for name in names}) > 1:
            tightest = min(names, key=allocation.drawing.__getitem__)
            message = (
                f"{listing(names)} share one drawing, which must take the tolerance of {tightest}"
            )
            yield Notice("same-drawing", message, place)


def on_ignored_keys(given: Assembly, allocation: Allocation[Details]) -> Iterator[Notice]:
    """What the spec says of a variable dimension, and the adopted method overrides or passes by.

    This compares each dimension before and after, and so holds for any method.
    """
    method = ALLOCATIONS[allocation.method]
    for stated in given.variables:
        made = allocation.assembly.dimensions[stated.name]
        for words, why in _ignored(stated, made, method.reads):
            if words:
                message = f"{stated.name}: {method.name} {why}, so it ignores {listing(words)}"
                yield Notice("ignored-key", message, stated.origin.place)


def _ignored(
    stated: Dimension, made: Dimension, reads: CostInput | None
) -> Iterator[tuple[list[str], str]]:
    def written(*keys: str) -> list[str]:
        return [f'"{key}"' for key in keys if key in stated.origin.keys]

    before, after = stated.process, made.process
    if not (reads and reads.is_on(stated)):
        yield written("cost", "grades"), "takes no account of cost"
    elif before.inflation != 1:
        drift = written("k", "inflation") or ['the drift of its "process"']
        yield drift, 'allows only for a drift that the "risk" names'
    if before.sigma is not None and after.sigma != before.sigma:
        inherited = [f"the sigma of its {key}" for key in written("data", "process")]
        yield written("sigma") or inherited[:1] or ['the "sigma" in its cost'], "chooses its sigma"
    if after.sigma is not None and (stated.cost.model or before.sigma is None):
        yield written("cp", "cpk"), "works from a sigma"  # the compiler warns of the other cases
    if after.shape != before.shape:
        yield written("distribution"), "takes the distribution of the chosen grade"
    if after.screened != before.screened:
        yield written("screened"), "decides how its parts are inspected"


def on_finding(finding: Finding) -> Iterator[Notice]:
    requirement, defects, worst = finding.requirement, finding.estimate.defects, finding.worst_case
    name, place = requirement.name, requirement.place
    if finding.nonlinearity:
        message = f"{name} is not linear enough for first-order figures: {finding.nonlinearity}"
        yield Notice("nonlinear", message, place)
    if defects.undefined.value:
        rate = ppm(defects.undefined.value)
        message = f"{name} is undefined, or does not close, in {rate} of assemblies; they fail"
        yield Notice("undefined", message, place)
    elif worst.undefined_at:
        sizes = listing([f"{name} = {size:g}" for name, size in worst.undefined_at.items()])
        yield Notice("undefined", f"{name} is undefined, or does not close, at {sizes}", place)
    if requirement.measure:
        from tolspec.geometry.cautions import cautions

        yield from cautions(finding.stack)
    is_relied_on = requirement.is_binding and requirement.risk.kind == "zero"
    if (is_relied_on or requirement.measure) and not worst.proven:
        message = f"the worst case of {name} was searched for, not proven, so it may be wider"
        yield Notice("unproven", message, place)
    if finding.verdict is Verdict.UNDECIDED:
        judged = defects.judged(requirement.risk)
        message = (
            f"the simulation cannot decide {name}: its rate is between {ppm(judged.low)} and "
            f"{ppm(judged.high)}, and {ppm(requirement.risk.allowed)} is allowed"
        )
        yield Notice("undecided", message, place)
    for part in finding.stack.parts if requirement.risk.is_statistical else ():
        process = part.process
        # The rule of three: what n trials never show may still happen 3 times in n.
        is_short = process.study and process.study.count * requirement.risk.allowed < 3
        if process.shape.measured and is_short and finding.verdict is Verdict.PASS:
            message = (
                f"{name} passes with the empirical distribution of {part.name}, which ends with "
                "its measurements; they are too few to show tails as rare as the risk allows"
            )
            yield Notice("empirical-tails", message, place)
    parts = sum(term.count for term in finding.stack.varying_terms)
    if finding.rests_on_statistics and parts < FEW_DIMENSIONS:
        message = (
            f"{name} holds only statistically, with {counted(parts, 'varying part')}; "
            "for fewer than four, design to the worst case"
        )
        yield Notice("few-dimensions", message, place)


def on_parts(assembly: Assembly) -> Iterator[Notice]:
    """The worst case takes every part to be within its limits; say where the process is not."""
    for dimension in assembly.dimensions.values():
        process = dimension.process
        is_stated = process.mean is not None or process.sigma is not None
        is_sorted = process.screened or process.repaired or dimension.kind is Kind.FIXED
        cpk = dimension.assumed_cpk
        if not is_stated or is_sorted or dimension.name not in assembly.used or cpk is None:
            continue
        if cpk < _CAPABLE and dimension.outside > _MOST_OUTSIDE:
            index = "Ppk" if process.study else "Cpk"
            message = (
                f"the process of {dimension.name} does not hold its limits "
                f"({index} {fixed(cpk, 2)}): {percent(dimension.outside, 2)} "
                "of its parts fall outside them, and the worst case assumes that none is used"
            )
            yield Notice("capability", message, dimension.origin.place)
