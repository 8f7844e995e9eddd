"""What a report says of the assembly as a whole, after its requirements.

These are its yield and scrap, how its tolerances were allocated, the capability of each dimension
that comes with measured data, and the assumptions behind it all.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.document.blocks import (
    Block,
    Bullets,
    Cell,
    Figure,
    Fold,
    Heading,
    Paragraph,
    Row,
    Sheet,
    Table,
)
from tolspec.document.charts import Limit, Trace, axis_title, distribution_chart
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount, decimals_to_show, fixed, listing, number, ppm, with_unit
from tolspec.pipeline.result import Result, Yield
from tolspec.report.glance import titled
from tolspec.report.sections.figures import normal_trace

if TYPE_CHECKING:
    from tolspec.numerics.quality import Study


def yield_section(result: Result) -> Iterator[Block]:
    """Left out where it would only repeat the defect rate of a lone requirement."""
    overall = result.overall
    rated = sum(each.defect_rate is not None for each in result.requirements.values())
    scrapped = [(d, d.scrap) for d in result.assembly.relevant if d.scrap is not None]
    if overall is None or (rated < 2 and not scrapped):
        return
    words = Paragraph(" ".join(_yield_in_words(overall, result, rated)))
    yield Sheet([Heading(2, "Yield", "yield"), words])
    if scrapped:
        rows: list[Row] = [
            [Cell(part.name, "strong", part.origin.label), _share(scrap), ppm(scrap)]
            for part, scrap in scrapped
        ]
        note = "These parts are thrown out before assembly, and so do not count against the yield."
        yield Table(["Screened part", "Scrap", "That is"], "lrr", rows, note)


def _share(share: float) -> str:
    """With two digits of whichever is smaller: it, or what it lacks of the whole."""
    needed = decimals_to_show(100 * min(share, 1 - share), 2)
    decimals = min(max(needed, 2), 4) if 0 < share < 1 else 0
    return f"{fixed(100 * share, decimals)}%"


def _yield_in_words(overall: Yield, result: Result, rated: int) -> Iterator[str]:
    what = "every requirement at once" if rated > 1 else "the requirement"
    low, high = _share(overall.low), _share(overall.high)
    if any(each.stack.fixed_parts for each in result.requirements.values()):
        floor = "More than 99.9999%" if 1 - 1e-6 < overall.low < 1 else f"At least {low}"
        yield f"{floor} of the assemblies meet {what}, wherever the fixed dimensions lie."
        if overall.method == "monte-carlo":
            yield "That is simulated, with 95% confidence."
        if low != high and overall.high < 1 - 1e-6:
            yield f"At their best sizes it is at most {high}."
    elif overall.value is None and low != high:
        yield f"Between {low} and {high} of the assemblies meet {what}."
        yield "These are bounds, because requirements that share dimensions can fail together."
        if not result.assembly.simulation.forced:
            yield "A run with --samples simulates the yield itself."
    else:
        share = overall.low if overall.value is None else overall.value
        most = "More than 99.9999%" if 1 - 1e-6 < share < 1 else _share(share)
        yield f"{most} of the assemblies meet {what}."
        if overall.method == "monte-carlo" and low != high:
            yield f"That is simulated, with 95% confidence from {low} to {high}."


def allocation_section(result: Result) -> Iterator[Block]:
    """The adopted method's own section; those that run side by side are folded away."""
    adopted = result.allocation
    if adopted is None:
        return
    method = ALLOCATIONS[adopted.method]
    yield Heading(2, "Allocation", "allocation")
    for obstacle in adopted.obstacles:
        yield Paragraph(f"{obstacle.message.rstrip('.')}.", "fail")
    if not adopted.feasible:
        yield Paragraph(
            f"The analyses above show {adopted.stand_in}. That is not a design to make."
        )
    elif own := list(method.section(adopted)):
        yield from own
    else:
        names = listing(list(adopted.drawing))
        yield Paragraph(f"The {method.name} method allocated {names}: {method.summary}.")
    families = defaultdict(list)
    for name, allocation in result.allocations.items():
        if side_by_side := ALLOCATIONS[name].side_by_side:
            families[side_by_side].append(allocation)
    compared = [block for show, each in families.items() for block in show(each, adopted.method)]
    if compared:
        yield Fold("The other allocations", compared)


def measurements_section(result: Result) -> Iterator[Block]:
    measured = [(d, d.process.study) for d in result.assembly.relevant if d.process.study]
    opening = [Heading(2, "Measured data", "measured")]
    for index, (dimension, study) in enumerate(measured, 1):
        yield Sheet([*opening, *_study(index, dimension, study, result.has_limits(dimension))])
        opening = []


def _study(index: int, dimension: Dimension, study: "Study", has_limits: bool) -> Iterator[Block]:
    unit = dimension.unit
    mean = with_unit(fixed(study.mean, decimals_to_show(study.sigma)), unit)
    yield Heading(3, titled(dimension))
    yield Paragraph(
        f"{study.count:,} measurements have a mean of {mean}. Their overall σ, which the "
        f"analysis uses, is {amount(study.sigma, unit, 3)}; within subgroups it is "
        f"{amount(study.sigma_within, unit, 3)}."
    )
    for _, concern in study.concerns:
        yield Paragraph(f"Take care: {concern}.", "warn")
    if not has_limits:
        yield Paragraph("No allocation is feasible, so it has no limits, and no Cp or Cpk.")
        return
    indices = vars(study.capability(dimension.lower, dimension.upper))
    rows = [
        ["Estimate", *(fixed(each.value, 2) for each in indices.values())],
        ["95% confidence", *(f"{fixed(i.low, 2)} to {fixed(i.high, 2)}" for i in indices.values())],
    ]
    note = "Cp and Cpk use the σ within subgroups; Pp and Ppk use the overall σ."
    yield Table(["Index", *map(str.capitalize, indices)], "lrrrr", rows, note)
    yield _histogram(f"measured-{index}", dimension, study)


def _histogram(name: str, dimension: Dimension, study: "Study") -> Figure:
    positions, densities = [], []
    bins = zip(pairwise(study.histogram.edges), study.histogram.counts, strict=True)
    for (left, right), count in bins:
        height = count / study.count / (right - left)
        positions += [left, left, right, right]
        densities += [0.0, height, height, 0.0]
    traces = [
        Trace("area", positions, densities, "measured"),
        normal_trace(study.mean, study.sigma, "normal, with the same mean and σ"),
    ]
    sides = (-1, "lower", dimension.lower), (1, "upper", dimension.upper)
    limits = [Limit(side, at, f"{word} {number(at, 9)}") for side, word, at in sides]
    chart = distribution_chart(traces, limits, axis_title(dimension.name, dimension.unit))
    return Figure(name, "The measurements against the limits.", chart)


def assumptions_section(result: Result) -> Iterator[Block]:
    blocks: list[Block] = [Heading(2, "Assumptions", "workings"), Bullets([*_assumptions(result)])]
    if result.assembly.definitions:
        blocks.append(Bullets(result.assembly.definitions, "Derived names and equations", "code"))
    yield Sheet(blocks)


def _assumptions(result: Result) -> Iterator[str]:
    assembly = result.assembly
    parts = [d for name, d in assembly.dimensions.items() if name in assembly.used]
    requirements = assembly.requirements.values()
    pairs = [f"{a} with {b} (ρ = {number(rho)})" for (a, b), rho in assembly.correlations.items()]
    but = f", except {listing(pairs)}" if pairs else ""
    fitted = sorted(assembly.fitting.names) if assembly.fitting else []
    which = f"Parts other than {listing(fitted)}" if fitted else "Parts"
    yield f"{which} are picked at random, and their dimensions vary independently{but}."
    if assembly.fitting and any(shim.gauge for shim in assembly.fitting.shims):
        yield "A gauge's error is normal, with its ± at three sigma, and within that at worst case."
    yield "The worst case takes every part to be within its limits. Parts are rigid."
    if names := [d.name for d in parts if d.kind is Kind.FIXED]:
        yield f"Fixed, and put at the limit that hurts in every probability: {listing(names, 12)}."
    yield (
        "Processes are stable, normal and centred unless a table above says otherwise. "
        "Cp 1 means that the tolerance is three sigma."
    )
    if any(each.measure for each in requirements):
        yield (
            "Each feature is one normal term, whose 3σ is its part of the worst case. Each float "
            "and datum shift is one uniform term."
        )
        parts = [d for d in parts if not _comes_from_parts(d)]
    if any(d.origin.marking.geometric for d in parts):
        yield "A geometric zone acts along the loop as ± half its width, with all of any bonus."
    if any(d.origin.marking.is_float for d in parts):
        yield "A fastener floats by ± half the difference of the largest hole and the smallest pin."
    if any(each.temperature is not None for each in requirements):
        yield "Sizes hold at 20 °C. All parts share one temperature and expand linearly."
    if curved := list(dict.fromkeys(each.stem for each in requirements if each.response)):
        yield (
            f"Sensitivities and workings are first order for {listing(curved)}, with the slopes "
            "at the middle of the limits. The verdict uses the true response."
        )
    if result.adopted and result.feasible:
        yield "Every analysis uses the allocated tolerances as rounded for the drawing."


def _comes_from_parts(dimension: Dimension) -> bool:
    """Whether it is a part's frame or a joint's float, and not an entry under `dimensions`."""
    marking = dimension.origin.marking
    return "." in dimension.name and bool(marking.frame or marking.is_float)
