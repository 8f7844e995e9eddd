"""What every method says of one requirement, and its workings for a checker to follow by hand."""

from collections.abc import Iterator

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.analysis.method import SHARES, Answer, sigma_text
from tolspec.document.blocks import NOTHING, Block, Cell, Row, Ruler, Table, Working
from tolspec.model.dimension import Dimension
from tolspec.model.figures import (
    amount,
    decimals_of,
    decimals_to_show,
    fixed,
    number,
    ppm,
    with_unit,
)
from tolspec.pipeline.result import Finding, Result
from tolspec.report.wording import wording

_ESTIMATES = {
    "exact": "Exact distribution",
    "monte-carlo": "Simulation",
    "rare-event": "Rare-event simulation",
}
_PROVEN = "These sizes give the worst case. Interval arithmetic proves that no others go further."
_SEARCHED = "These sizes give the worst case that a search found. It is not proven."
_KEY = (
    "Here a is a sensitivity, m the middle of a dimension's limits, t half their width, μ and σ a "
    "process's mean and standard deviation, and Q the upper tail of the normal distribution. "
    "A dimension with a count enters each sum that many times."
)


def method_tables(finding: Finding, ruler: Ruler) -> Iterator[Block]:
    yield _methods_table(finding, ruler)
    yield from _intervals_table(finding, ruler)
    yield from _extremes_table(finding, ruler)


def _methods_table(finding: Finding, ruler: Ruler) -> Table:
    requirement, stack, footnote = finding.requirement, finding.stack, wording(finding).footnote
    answers = [
        a for method, found in finding.by_method for a in method.answers(found, stack, ruler)
    ]
    rows: list[Row] = [
        [
            f"{each.method} †" if each.is_first_order and footnote else each.method,
            each.spread,
            NOTHING if each.z is None else fixed(each.z, 2),
            NOTHING if each.rate is None else ppm(each.rate),
            each.remark,
        ]
        for each in (*answers, *_estimates(finding, ruler))
    ]
    notes = []
    if requirement.is_binding:
        judged = rows[-1] if requirement.risk.is_statistical else rows[0]
        judged[:] = [Cell(str(text), "strong") for text in judged]
        notes.append("The verdict rests on the row in bold.")
    if footnote:
        notes.append(footnote)
    return Table(["Method", "Spread", "Z", "Defects", "Remarks"], "lrrrl", rows, " ".join(notes))


def _estimates(finding: Finding, ruler: Ruler) -> Iterator[Answer]:
    """A simulation that was only asked for, then the estimate that a statistical verdict uses."""
    estimate, run = finding.estimate, finding.simulation
    defects = estimate.defects
    if run and defects.method == "exact":
        rate = run.defect_rate.value if run.defect_rate else None
        remark = f"{run.samples:,} samples, seed {run.seed}"
        yield Answer("Simulation", sigma_text(run.sigma, ruler), None, rate, remark, False)
    sides = {"below": defects.below, "above": defects.above}
    remarks = [f"{ppm(r.value)} {side}" for side, r in sides.items() if r and all(sides.values())]
    if defects.undefined.value:
        remarks.append(f"{ppm(defects.undefined.value)} undefined")
    if run and defects.method != "exact":
        if finding.requirement.has_limits:
            remarks.append(f"95% confidence {ppm(defects.total.low)} to {ppm(defects.total.high)}")
        remarks.append(f"{run.samples:,} samples, seed {run.seed}")
    if finding.cpk is not None:
        remarks.append(f"Z / 3 = Cpk {fixed(finding.cpk, 2)}")
    z, felt = finding.z, finding.equivalent_z
    if z is not None and felt is not None and abs(z - felt) > 0.1:
        remarks.append(f"the heavier tail is like a normal one at Z = {fixed(felt, 2)}")
    name, sigma = _ESTIMATES[defects.method], sigma_text(estimate.sigma, ruler)
    yield Answer(name, sigma, z, finding.defect_rate, "; ".join(remarks), is_first_order=False)


def _intervals_table(finding: Finding, ruler: Ruler) -> Iterator[Block]:
    stack, estimate = finding.stack, finding.estimate
    if not estimate.sigma:
        return
    rows = [
        row for method, found in finding.by_method for row in method.intervals(found, stack, ruler)
    ]
    remark = "with the fixed dimensions at their worst" if stack.fixed_reach else ""
    name = _ESTIMATES["exact" if estimate.defects.method == "exact" else "monte-carlo"]
    rows.append([name, *(ruler.span(*estimate.intervals[share]) for share in SHARES), remark])
    yield Table(["Share of assemblies", *(f"{s}%" for s in SHARES), "Remarks"], "lrrrl", rows)


def _extremes_table(finding: Finding, ruler: Ruler) -> Iterator[Block]:
    worst = finding.worst_case
    if not wording(finding).names_sizes:
        return
    if worst.undefined_at:
        columns, note = {"Undefined at": worst.undefined_at}, ""
    else:
        columns = {
            f"Lowest: {ruler.amount(worst.low)}": worst.low_at,
            f"Highest: {ruler.amount(worst.high)}": worst.high_at,
        }
        note = _PROVEN if worst.proven else _SEARCHED
    rows: list[Row] = [
        [Cell(t.name, "strong"), *(_position(t.dimension, at[t.name]) for at in columns.values())]
        for t in finding.stack.terms
    ]
    yield Table(["Dimension", *columns], "l" * (len(columns) + 1), rows, note)


def _position(dimension: Dimension, size: float) -> str:
    decimals = decimals_of(size, decimals_to_show(dimension.half_width) + 1)
    text = with_unit(fixed(size, decimals), dimension.unit)
    if not dimension.half_width:
        return text
    share = (size - dimension.middle) / dimension.half_width
    if abs(share) < 1 - 1e-6:
        return f"{text} (inside)"
    return f"{text} ({'upper' if share > 0 else 'lower'} limit)"


def workings_table(result: Result, finding: Finding, *, has_key: bool) -> Table:
    lines = list(_derivations(result, finding))
    for method, found in finding.by_method:
        lines += method.workings(found, finding.stack)
    if finding.stack.fitting:
        from tolspec.report.sections.fitting import workings

        lines += workings(finding)
    if result.allocation and result.feasible:
        lines += ALLOCATIONS[result.allocation.method].workings(result.allocation, finding.stack)
    rows: list[Row] = [
        [what, formula, Cell(numbers.replace("= <", "<"), "code")]
        for what, formula, numbers in lines
    ]
    note = _KEY if has_key else ""
    return Table(["Quantity", "Formula", "With these numbers"], "lll", rows, note)


def _derivations(result: Result, finding: Finding) -> Iterator[Working]:
    """Where the figures come from that are not written on any drawing."""
    if finding.requirement.measure:
        return  # its table of levers tells
    temperature, growths = finding.requirement.temperature, []
    for part in (term.dimension for term in finding.stack.terms):
        marking = part.origin.marking
        features = [result.assembly.dimensions[name] for name in marking.features]
        if marking.modifier:
            numbers = f"({number(marking.zone, 6)} + {number(2 * features[0].half_width, 6)})"
            yield _halved(f"Bonus of {part.name}", "(zone + size range) / 2", numbers, part)
        elif features:
            hole, fastener = features
            largest = number(hole.upper * hole.growth(temperature), 7)
            smallest = number(fastener.lower * fastener.growth(temperature), 7)
            formula = "(largest hole − smallest fastener) / 2"
            yield _halved(f"Float of {part.name}", formula, f"({largest} − {smallest})", part)
        if marking.geometric == "runout":
            formula = "the axis is off centre by half of what an indicator reads"
            yield _halved(f"Runout of {part.name}", formula, number(marking.zone, 6), part)
        if temperature is not None and part.origin.cte:
            warming = f"{number(1e6 * part.origin.cte)}e−6×({number(temperature)} − 20)"
            growths.append(f"{part.name}: 1 + {warming} = {number(part.growth(temperature), 7)}")
    if growths:
        yield Working("Growth", "1 + cte × (T − 20), which multiplies a", "; ".join(growths))


def _halved(quantity: str, formula: str, width: str, part: Dimension) -> Working:
    return Working(quantity, formula, f"{width} / 2 = ±{amount(part.half_width, part.unit, 6)}")
