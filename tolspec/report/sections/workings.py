"""The assumptions, and each formula with this spec's numbers, for a checker to follow by hand."""

from collections.abc import Iterator

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.document.blocks import Block, Bullets, Cell, Heading, Row, Sheet, Table, Working
from tolspec.model.dimension import Kind
from tolspec.model.figures import amount, listing, number
from tolspec.pipeline.result import Finding, Result

_KEY = (
    "Here a is a sensitivity, m the middle of a dimension's limits, t half their width, μ and σ a "
    "process's mean and standard deviation, and Q the upper tail of the normal distribution. "
    "A dimension with a count enters each sum that many times."
)


def assumptions_section(result: Result) -> Iterator[Block]:
    blocks: list[Block] = [Heading(2, "Assumptions", "workings"), Bullets([*_assumptions(result)])]
    if result.assembly.definitions:
        blocks.append(Bullets(result.assembly.definitions, "Derived names and equations", "code"))
    yield Sheet(blocks)


def workings_table(result: Result, finding: Finding, *, has_key: bool) -> Table:
    lines = list(_lowered(result, finding))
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
    return Table(
        ["Quantity", "Formula", "With these numbers"], "lll", rows, _KEY if has_key else ""
    )


def _assumptions(result: Result) -> Iterator[str]:
    assembly = result.assembly
    parts = [d for name, d in assembly.dimensions.items() if name in assembly.used]
    stacks = assembly.stacks.values()
    pairs = [f"{a} with {b} (ρ = {number(rho)})" for (a, b), rho in assembly.correlations.items()]
    but = f", except {listing(pairs)}" if pairs else ""
    fitted = sorted(assembly.fitting.names) if assembly.fitting else []
    which = f"Parts other than {listing(fitted)}" if fitted else "Parts"
    yield f"{which} are picked at random, and their dimensions vary independently{but}."
    if assembly.fitting and any(shim.gauge for shim in assembly.fitting.shims):
        yield "A gauge's error is normal, with its ± at three sigma, and within that at worst case."
    yield "The worst case takes every part to be within its limits. Parts are rigid."
    if fixed := [d.name for d in parts if d.kind is Kind.FIXED]:
        yield f"Fixed, and put at the limit that hurts in every probability: {listing(fixed, 12)}."
    yield (
        "Processes are stable, normal and centred unless a table above says otherwise. "
        "Cp 1 means that the tolerance is three sigma."
    )
    if any(stack.requirement.measure for stack in stacks):
        yield (
            "Each feature is one normal term, whose 3σ is its part of the worst case. Each float "
            "and datum shift is one uniform term."
        )
        parts = [
            d
            for d in parts
            if "." not in d.name or not (d.origin.marking.frame or d.origin.marking.is_float)
        ]
    if any(d.origin.marking.geometric for d in parts):
        yield "A geometric zone acts along the loop as ± half its width, with all of any bonus."
    if any(d.origin.marking.is_float for d in parts):
        yield "A fastener floats by ± half the difference of the largest hole and the smallest pin."
    if any(stack.requirement.temperature is not None for stack in stacks):
        yield "Sizes hold at 20 °C. All parts share one temperature and expand linearly."
    if curved := [
        *{stack.requirement.stem: None for stack in stacks if stack.requirement.response}
    ]:
        yield (
            f"Sensitivities and workings are first order for {listing(curved)}, with the slopes "
            "at the middle of the limits. The verdict uses the true response."
        )
    if result.adopted and result.feasible:
        yield "Every analysis uses the allocated tolerances as rounded for the drawing."


def _lowered(result: Result, finding: Finding) -> Iterator[Working]:
    """Where the figures come from that are not written on any drawing."""
    if finding.requirement.measure:
        return  # its table of levers tells
    temperature, growths = finding.requirement.temperature, []
    for part in (term.dimension for term in finding.stack.terms):
        features = [result.assembly.dimensions[name] for name in part.origin.marking.features]
        is_derived = features or part.origin.marking.geometric
        width = f"±{amount(part.half_width, part.unit, 6)}" if is_derived else ""
        if part.origin.marking.modifier:
            zone = number(part.origin.marking.zone, 6)
            numbers = f"({zone} + {number(2 * features[0].half_width, 6)}) / 2"
            yield Working(
                f"Bonus of {part.name}", "(zone + size range) / 2", f"{numbers} = {width}"
            )
        elif features:
            hole, fastener = features
            largest = number(hole.upper * hole.growth(temperature), 7)
            numbers = (
                f"({largest} − {number(fastener.lower * fastener.growth(temperature), 7)}) / 2"
            )
            formula = "(largest hole − smallest fastener) / 2"
            yield Working(f"Float of {part.name}", formula, f"{numbers} = {width}")
        if part.origin.marking.geometric == "runout":
            formula = "the axis is off centre by half of what an indicator reads"
            numbers = f"{number(part.origin.marking.zone, 6)} / 2 = {width}"
            yield Working(f"Runout of {part.name}", formula, numbers)
        if temperature is not None and part.origin.cte:
            warming = f"{number(1e6 * part.origin.cte)}e−6×({number(temperature)} − 20)"
            growths.append(f"{part.name}: 1 + {warming} = {number(part.growth(temperature), 7)}")
    if growths:
        yield Working("Growth", "1 + cte × (T − 20), which multiplies a", "; ".join(growths))
