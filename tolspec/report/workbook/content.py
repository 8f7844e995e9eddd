"""What the sheets say. A requirement's has its inputs, and what its rows cannot hold.

The last is the list of characteristics, for planning inspection: the part sheets as one table.
"""

from collections.abc import Iterator

from tolspec.model.dimension import Dimension, Kind, Limits, Origin
from tolspec.model.figures import listing, number
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Term
from tolspec.numerics.digits import significant
from tolspec.pipeline.result import Finding, Result
from tolspec.report.characteristics import Characteristic, made_parts
from tolspec.report.glance import glance, ruler_of, worst_range
from tolspec.report.wording import wording
from tolspec.tables.sheet import shown
from tolspec.tables.stack.layout import RISKS, Caption, Input

Value = str | float | None

LIST_COLUMNS = {  # and their widths
    "No.": 5,
    "Part": 14,
    "Characteristic": 16,
    "Description": 24,
    "Callout": 30,
    "Lower limit": 11,
    "Upper limit": 11,
    "Unit": 6,
    "Tolerance": 13,
    "Least Cpk": 7,
    "The shop must hold": 30,
    "Feeds": 22,
    "Note": 30,
}


def terms(finding: Finding) -> tuple[Term, ...]:
    """A formula's constant takes a row, as an exact size."""
    stack, requirement = finding.stack, finding.requirement
    if not requirement.constant:
        return stack.terms
    name = "constant"
    while name in requirement.sensitivities:
        name += "_"
    label = wording(finding).constant
    constant = Dimension(
        name, Kind.SET, requirement.unit, Limits(requirement.constant), origin=Origin(label=label)
    )
    return (*stack.terms, Term(constant, 1.0, requirement.series))


def inputs(term: Term) -> dict[Input, Value]:
    """None leaves a cell empty."""
    part, shape = term.dimension, term.dimension.process.shape
    description = ", ".join(filter(None, (part.origin.part, part.origin.label, part.cost.chosen)))
    drawn: dict[Input, Value] = {
        Input.NAME: part.name,
        Input.LABEL: description,
        Input.SENSITIVITY: term.sensitivity,
        Input.COUNT: part.count,
        Input.NOMINAL: part.nominal,
        Input.UPPER: part.limits.plus,
        Input.LOWER: part.limits.minus,
        Input.UNIT: part.unit,
    }
    if part.kind is Kind.FIXED:
        return drawn | {Input.FIXED: "yes"}
    if not part.half_width:
        return drawn | {Input.MEAN: part.process.mean}
    beta = f"beta({', '.join(map(shown, shape.beta))})"
    written = {"normal": None, "empirical": None, "beta": beta}
    return drawn | {
        Input.DISTRIBUTION: written.get(shape.name, shape.name),
        Input.MODE: None if shape.peak == 0.5 else part.lower + shape.peak * 2 * part.half_width,
        Input.CP: part.process.cp if part.process.sigma is None else None,
        Input.SIGMA: part.process.sigma,
        Input.MEAN: part.process.mean,
        Input.SCREENED: "yes" if part.process.screened else None,
        Input.INFLATION: None if part.process.inflation == 1 else part.process.inflation,
    }


def settings(requirement: Requirement) -> dict[Caption, Value]:
    risk = requirement.risk
    optional = {
        Caption.LEVEL: risk.value,
        Caption.SHIFT: risk.shift,
        Caption.INFLATE: None if risk.inflate == 1 else risk.inflate,
        Caption.SERIES: requirement.series if requirement.series > 1 else None,
    }
    return {
        Caption.UNIT: requirement.unit,
        Caption.MIN: requirement.min,
        Caption.MAX: requirement.max,
        Caption.RISK: RISKS[risk.kind],
        **{caption: value for caption, value in optional.items() if value},
    }


def shortcomings(finding: Finding, result: Result) -> Iterator[str]:
    """Why the rows alone would give other numbers than tolspec does."""
    stack = finding.stack
    parts = [term.dimension for term in stack.terms]
    true_range = worst_range(finding, ruler_of(finding))
    yield from wording(finding).shortcomings
    if any(stack.bonus_overlap()):
        yield (
            "Partial: the rows take the full bonus at any size. With each size and its bonus "
            f"taken together, the worst case is {true_range}."
        )
    if pairs := [" with ".join(pair) for pair, rho in stack.correlations.items() if rho]:
        yield f"Partial: the rows leave out the correlation of {listing(pairs, 4)}."
    if repaired := [part.name for part in parts if part.process.repaired]:
        yield f"Partial: the rows leave out that rejects of {listing(repaired, 4)} are repaired."
    if banded := [part.name for part in parts if part.process.sorted_out]:
        yield f"Partial: the rows leave out the band that is sorted out of {listing(banded, 4)}."
    if measured := [part.name for part in parts if part.process.shape.measured]:
        yield f"Partial: the rows leave out the measured shape of {listing(measured, 4)}."
    if not result.feasible and stack.variable_terms:
        yield "No allocation is feasible: the allocated tolerances are only the nearest miss."
    elif bare := [part.name for part in parts if part.sigma and not part.half_width]:
        yield f"Partial: the rows leave out how {listing(bare, 4)} varies without a tolerance."


def verdict(finding: Finding) -> str:
    seen, requirement = glance(finding), finding.requirement
    if not requirement.is_binding:
        return "Only reported, not judged."
    defects = f", {seen.defects} defective" if requirement.risk.z else ""
    return (
        f"{seen.verdict.text} at {seen.risk}: it achieves {seen.achieved}{defects}. "
        "As tolspec judged the spec; this line does not follow edits."
    )


def notes(finding: Finding, result: Result) -> Iterator[str]:
    requirement = finding.requirement
    if requirement.formula:
        yield f"The response is {requirement.formula}."
    if requirement.temperature is not None:
        yield (
            f"At {number(requirement.temperature)} °C: sizes are as drawn, and the sensitivities "
            "include each part's expansion."
        )
    if allocated := [term.name for term in finding.stack.variable_terms]:
        yield f"Allocated by {result.adopted}, and rounded for the drawing: {listing(allocated)}."


def list_rows(result: Result) -> Iterator[list[Value]]:
    for part, characteristics in made_parts(result).items():
        for each in characteristics:
            dimension = each.dimension
            yield [
                *(each.number, part, dimension.name, dimension.origin.label, _callout(each)),
                *(_limits(dimension) if each.callout else (None, None)),
                *(dimension.unit, each.source, each.cpk, each.duties),
                *(", ".join(each.feeds), dimension.origin.note),
            ]


def _callout(each: Characteristic) -> str:
    text = each.marked_callout
    text = f"{text} / {each.arithmetic}" if each.arithmetic else text
    places = each.dimension.origin.marking.places if each.dimension.origin.marking.geometric else 1
    return "; ".join((f"{places}X {text}" if places > 1 and text else text, *each.remarks))


def _limits(dimension: Dimension) -> tuple[float, float]:
    """A zone is inspected from 0 to its width, before any bonus."""
    marking = dimension.origin.marking
    ends = (0.0, marking.zone) if marking.geometric else (dimension.lower, dimension.upper)
    low, high = (significant(end, 12) for end in ends)
    return low, high
