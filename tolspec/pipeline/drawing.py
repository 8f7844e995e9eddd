"""Decides which dimensions are marked ⟨ST⟩, and writes the notes that go with the mark."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from tolspec.allocation import worst_case
from tolspec.allocation.method import Allocation, Details
from tolspec.analysis.worst_case import true_range
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind, Limits, Process
from tolspec.model.figures import amount, listing, number
from tolspec.model.stack import correlations_among
from tolspec.numerics.executor import Serial
from tolspec.pipeline.callouts import ST, callout_text
from tolspec.pipeline.result import Callout, Drawing, Finding

_NOTE = (
    f"Dimensions marked {ST} are toleranced statistically. "
    "Make them under statistical process control"
)
_OR_ARITHMETIC = ", or else hold the tighter arithmetic limits, where any are given beside them"


def draw(
    given: Assembly, findings: Mapping[str, Finding], allocation: Allocation[Details] | None
) -> tuple[Drawing, list[Notice]]:
    """`given` is the assembly before any allocation."""
    design = allocation.assembly if allocation else given
    is_feasible = allocation is None or allocation.feasible
    relied_on_by: dict[str, list[str]] = defaultdict(list)
    for name, finding in findings.items():
        if is_feasible and finding.rests_on_statistics:
            fitted = finding.stack.fitting.parts.values() if finding.stack.fitting else ()
            parts = (term.dimension for term in finding.stack.varying_terms)
            varying = {name for part in parts for name in part.origin.members or (part.name,)}
            for each in varying.union(part.name for part in fitted if part.sigma):
                relied_on_by[each].append(name)
    marked = [d for name, d in design.dimensions.items() if name in relied_on_by]
    wants_arithmetic = bool(marked) and design.drawing.style == "spc-or-arithmetic"
    is_fitted = any(each.stack.fitting and each.rests_on_statistics for each in findings.values())
    can_tighten = wants_arithmetic and not is_fitted
    arithmetic = _arithmetic_limits(design, marked, findings) if can_tighten else {}
    instructions = allocation.instructions if allocation else {}

    def callout(dimension: Dimension) -> Callout:
        if dimension.kind is Kind.VARIABLE and not is_feasible:
            return Callout("", False, "no allocation is feasible")
        name, limit = dimension.name, arithmetic.get(dimension.name)
        tighter = limit if limit and limit < dimension.half_width else None
        text = callout_text(dimension, statistical=name in relied_on_by, arithmetic=tighter)
        if instruction := instructions.get(name):
            text += f"; {instruction}"
        elif dimension.process.screened:
            text += "; inspect 100%"
        reason = _reason(dimension, relied_on_by.get(name, []))
        return Callout(text, name in relied_on_by, reason, limit, processes.get(name, ""))

    processes = {d.name: _assumption(d) for d in marked if not d.origin.marking.is_float}
    on_mark = tuple(_statistical_notes(design, processes, bool(arithmetic)))
    on_inspection = tuple(_screen_notes(given, allocation))
    notices = []
    if wants_arithmetic and not arithmetic:
        why = "are worked out for fitted parts" if is_fitted else "can meet the worst case"
        message = f"no arithmetic limits {why}, so the note demands process control"
        notices.append(Notice("no-arithmetic-limits", message, marked[0].origin.place))
    callouts = {name: callout(dimension) for name, dimension in design.dimensions.items()}
    return Drawing(callouts, on_mark + on_inspection, "".join(on_mark[:1]), on_inspection), notices


def _reason(dimension: Dimension, relied_on_by: list[str]) -> str:
    if relied_on_by:
        verb = "holds" if len(relied_on_by) == 1 else "hold"
        return f"{listing(relied_on_by, 4)} {verb} statistically, but not at worst case"
    if dimension.kind is Kind.FIXED:
        return "bought in, and always taken at its worst"
    return "no pass rests on its statistics" if dimension.half_width else "a constant"


def _arithmetic_limits(
    design: Assembly, marked: list[Dimension], findings: Mapping[str, Finding]
) -> dict[str, float]:
    """Worst-case allocation over the marked dimensions, never wider than their own tolerances."""
    free = {d.name: d for d in marked if d.origin.marking.frame or not d.origin.marking.features}
    dimensions = {name: _for_arithmetic(d, name in free) for name, d in design.dimensions.items()}
    requirements = {n: r for n, r in design.requirements.items() if findings[n].rests_on_statistics}
    problem = replace(design, dimensions=dimensions, requirements=requirements, fitting=None)
    limits = worst_case.allocate(problem, Serial()).drawing
    tighter = {name: min(limit, free[name].half_width) for name, limit in limits.items()}
    trial = problem.with_tolerances(tighter)
    holds = all(true_range(s).fits(s) for s in trial.stacks.values())
    return tighter if holds else {}


def _for_arithmetic(dimension: Dimension, is_free: bool) -> Dimension:
    if not is_free:
        return replace(dimension, kind=Kind.FIXED)
    limits = Limits(dimension.middle, decimals=dimension.limits.decimals)
    process = Process(sigma=dimension.as_made.sigma)
    return Dimension(
        dimension.name, Kind.VARIABLE, dimension.unit, limits, dimension.count, process
    )


def _statistical_notes(
    design: Assembly, processes: Mapping[str, str], has_arithmetic: bool
) -> Iterator[str]:
    if not processes:
        return
    yield design.drawing.note or f"{_NOTE}{_OR_ARITHMETIC if has_arithmetic else ''}."
    groups: dict[str, list[str]] = defaultdict(list)
    for name, process in processes.items():
        groups[process].append(name)
    stated = [f"{listing(names, len(names))}: {what}" for what, names in groups.items()]
    linked = correlations_among(processes, design.correlations).items()
    stated += [f"{listing(pair)}: correlated, with ρ = {number(rho)}" for pair, rho in linked]
    yield f"The {ST} tolerances assume these processes. {'; '.join(stated)}."


def least_cpk(dimension: Dimension) -> float:
    """What the analysis assumes, rounded to the safe side."""
    return math.ceil((dimension.assumed_cpk or 0.0) * 100 - 0.1) / 100


def _assumption(dimension: Dimension) -> str:
    made = dimension.as_made
    centre = "centred"
    if abs(made.mean - dimension.middle) > 1e-3 * made.sigma:
        centre = f"mean {amount(made.mean, dimension.unit, 7)}"
    shape = "" if dimension.process.shape.name == "normal" else f", {dimension.process.shape.name}"
    index = f"Cpk ≥ {least_cpk(dimension):.2f}"
    if dimension.process.sigma is None and dimension.is_normal:
        return f"{index}, {centre}"
    return f"σ ≤ {amount(made.sigma, dimension.unit, 3)} ({index}), {centre}{shape}"


def _screen_notes(given: Assembly, allocation: Allocation[Details] | None) -> Iterator[str]:
    """The allocation's own, then one for each screen that the spec states."""
    if allocation and allocation.feasible:
        yield from allocation.notes
    for name, requirement in given.requirements.items():
        if requirement.screen is not None:
            limit = amount(requirement.screen, requirement.unit, 9)
            yield f"Test every unit for {name}, and reject any more than {limit} from its nominal."
