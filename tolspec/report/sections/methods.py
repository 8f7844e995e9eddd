"""What every method says of one requirement, beside the one that gives its verdict."""

from collections.abc import Iterator

from tolspec.analysis.method import SHARES, Answer, sigma_text
from tolspec.document.blocks import NOTHING, Block, Cell, Row, Ruler, Table
from tolspec.model.dimension import Dimension
from tolspec.model.figures import decimals_of, decimals_to_show, fixed, ppm, with_unit
from tolspec.pipeline.result import Finding
from tolspec.report.wording import wording

_ESTIMATES = {
    "exact": "Exact distribution",
    "monte-carlo": "Simulation",
    "rare-event": "Rare-event simulation",
}


def method_tables(finding: Finding, ruler: Ruler) -> Iterator[Block]:
    yield _methods_table(finding, ruler)
    yield from _intervals_table(finding, ruler)
    yield from _extremes_table(finding, ruler)


def _methods_table(finding: Finding, ruler: Ruler) -> Table:
    requirement, stack = finding.requirement, finding.stack
    answers = [
        a for method, found in finding.by_method for a in method.answers(found, stack, ruler)
    ]
    rows: list[Row] = [
        [
            f"{each.method} †" if each.is_first_order and not stack.is_sum else each.method,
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
    if footnote := wording(finding).footnote:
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
    columns = (
        {"Undefined at": worst.undefined_at}
        if worst.undefined_at
        else {
            f"Lowest: {ruler.amount(worst.low)}": worst.low_at,
            f"Highest: {ruler.amount(worst.high)}": worst.high_at,
        }
    )
    rows: list[Row] = [
        [Cell(t.name, "strong"), *(_position(t.dimension, at[t.name]) for at in columns.values())]
        for t in finding.stack.terms
    ]
    note = (
        "These sizes give the worst case. Interval arithmetic proves that no others go further."
        if worst.proven
        else "These sizes give the worst case that a search found. It is not proven."
    )
    yield Table(
        ["Dimension", *columns], "l" * (len(columns) + 1), rows, note if len(columns) > 1 else ""
    )


def _position(dimension: Dimension, size: float) -> str:
    decimals = decimals_of(size, decimals_to_show(dimension.half_width) + 1)
    text = with_unit(fixed(size, decimals), dimension.unit)
    if not dimension.half_width:
        return text
    share = (size - dimension.middle) / dimension.half_width
    if abs(share) < 1 - 1e-6:
        return f"{text} (inside)"
    return f"{text} ({'upper' if share > 0 else 'lower'} limit)"
