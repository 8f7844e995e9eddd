"""The tables for the shop floor: which shim goes with which reading, and the matched classes."""

import math
from collections.abc import Iterator
from itertools import pairwise

from tolspec.document.blocks import Block, Cell, Heading, Paragraph, Row, Sheet, Table, Working
from tolspec.document.charts import axis_title
from tolspec.model.figures import (
    MINUS,
    amount,
    counted,
    decimals_of,
    decimals_to_show,
    fixed,
    listing,
    number,
    percent,
    with_unit,
)
from tolspec.pipeline.fitting import MatchedParts, ShimUse
from tolspec.pipeline.result import Finding, Result
from tolspec.report.glance import ruler_of, titled, tolerance_text, worst_range

_MOST_FITS = 4


def fitting_section(result: Result) -> Iterator[Block]:
    """Each table stays on one sheet of paper with its instruction."""
    sheets = [
        *([*_classes(matched, result)] for matched in result.matchings.values()),
        *([*_sizes(use)] for use in result.shims.values()),
    ]
    yield Sheet([*_opening(result), *sheets[0]])
    yield from map(Sheet, sheets[1:])


def workings(finding: Finding) -> Iterator[Working]:
    """Of the worst case, for a shim that has not run out: what is left is what it cannot know."""
    fitting, requirement = finding.stack.fitting, finding.requirement
    assert fitting is not None
    for shim in (each for each in fitting.shims if each.requirement == requirement.stem):
        step = max((b - a for a, b in pairwise(shim.sizes)), default=0.0)
        own = fitting.parts[shim.name].half_width
        pieces = abs(shim.slope) * step / 2, abs(shim.slope) * own, shim.gauge
        added = " + ".join(number(each, 6) for each in pieces)
        numbers = f"{added} = ±{amount(sum(pieces), shim.unit)}"
        formula = "|a|·step / 2 + |a|·t + gauge, at 20 °C and until it runs out"
        yield Working(f"Left by {shim.name}", formula, numbers)
    formula = "the extremes over every size of shim and every class"
    yield Working("Worst case", formula, worst_range(finding, ruler_of(finding)))


def _opening(result: Result) -> Iterator[Block]:
    yield Heading(2, "Fitting at assembly", "fitting")
    if result.assembly.fits_variables:
        yield Paragraph(
            "A shimmed or matched requirement takes no part in the allocation. Its parts get "
            "their tolerances from their other requirements, or else from the producibility "
            "goal, and are fitted as they come."
        )


def _sizes(use: ShimUse) -> Iterator[Block]:
    yield Heading(3, titled(use.part))
    yield Paragraph(" ".join(_instruction(use)))
    yield _shim_table(use) if use.shim.sizes else _adjuster_table(use)


def _instruction(use: ShimUse) -> Iterator[str]:
    shim, unit = use.shim, use.part.unit
    gauge = f", to ±{amount(shim.gauge, shim.unit)}" if shim.gauge else ""
    yield f"At 20 °C, measure {_formula(use)}{gauge}."
    aim = f"brings {shim.requirement} nearest to {amount(shim.aim, shim.unit, 7)}"
    own = with_unit(tolerance_text(use.part), unit)
    if shim.sizes:
        yield f"Fit the size in the table, which {aim}."
        yield f"Stock {counted(len(shim.sizes), 'size')}, each {own}."
    else:
        yield f"Then make the setting that {aim}, to {own}."
    decimals = decimals_to_show(use.needed[1] - use.needed[0], 4)
    low, high = (fixed(end, decimals_of(end, decimals)) for end in use.needed)
    yield f"Parts within their limits call for {low} to {with_unit(high, unit)}."


def _formula(use: ShimUse) -> str:
    """What is measured, with what is added first."""
    if use.shim.curve:
        rest = f"{use.shim.requirement} as it would be with {use.shim.name} at 0"
        return rest if use.sign > 0 else f"{rest}, with its sign reversed"
    terms = sorted(use.reads.items(), key=lambda term: term[1] < 0)
    return " ".join(_term(factor, name, 6) for name, factor in terms).removeprefix("+ ")


def _term(factor: float, name: str, digits: int) -> str:
    times = "" if math.isclose(abs(factor), 1) else f"{number(abs(factor), digits)} × "
    return f"{MINUS if factor < 0 else '+'} {times}{name}"


def _per_thousand(share: float) -> str:
    return "< 0.1" if 0 < share < 5e-5 else fixed(1000 * share, 1)


def _reading_ends(use: ShimUse) -> list[list[str]]:
    """By pick, in as many decimals as they have, or as tell them well apart."""
    ends = sorted({end for span in use.readings for end in span if math.isfinite(end)})
    closest = min((b - a for a, b in pairwise(ends)), default=1.0)
    decimals = max((decimals_of(end, decimals_to_show(closest, 3)) for end in ends), default=0)
    return [
        [fixed(end, decimals) if math.isfinite(end) else "any" for end in span]
        for span in use.readings
    ]


def _shim_table(use: ShimUse) -> Table:
    decimals = max(map(decimals_of, use.shim.sizes))
    sizes = [fixed(size, decimals) for size in use.shim.sizes]
    return _by_reading(use, "Shim", sizes, "For a reading on a border, take either size.")


def _adjuster_table(use: ShimUse) -> Table:
    shim = use.shim
    rule = f"{number(shim.ideal_at(0.0), 9)} {_term(-use.sign / shim.slope, 'reading', 7)}"
    settings = [rule if p.size is None else f"{number(p.size, 9)}, at its stop" for p in shim.picks]
    return _by_reading(use, "Setting", settings, "")


def _by_reading(use: ShimUse, what: str, choices: list[str], note: str) -> Table:
    rows: list[Row] = [
        [*ends, Cell(choice, "strong"), _per_thousand(share)]
        for ends, choice, share in zip(_reading_ends(use), choices, use.usage, strict=True)
    ]
    readings = [axis_title(f"Reading {end}", use.shim.unit) for end in ("from", "to")]
    if use.has_fixed_parts:
        note = f"{note} The usage takes the fixed dimensions at their middle.".strip()
    rising = rows if use.readings[0] <= use.readings[-1] else rows[::-1]
    return Table([*readings, axis_title(what, use.part.unit), "Per thousand"], "rrrr", rising, note)


def _classes(matched: MatchedParts, result: Result) -> Iterator[Block]:
    matching = matched.matching
    yield Heading(3, f"{matching.name}: {listing(matching.between)} by class")
    parts = [result.assembly.dimensions[name] for name in matching.between]
    scrap = listing([f"{percent(part.scrap or 0.0, 2)} of {part.name}" for part in parts])
    surplus = percent(matched.surplus, 2) if matched.surplus >= 1e-6 else "none"
    yield Paragraph(
        f"Gauge each part into its class, and assemble only like with like. The classes are of "
        f"equal {matching.by}. Parts outside their limits are scrapped: {scrap}. Each class makes "
        f"as many assemblies as its scarcer part allows, which leaves {surplus} of the good parts "
        "over."
    )
    rulers = {name: ruler_of(result.requirements[name]) for name in [*matched.fits[0]][:_MOST_FITS]}
    decimals = {}
    for part in parts:
        spans = [each.limits[part.name] for each in matched.classes]
        most = decimals_to_show(min(high - low for low, high in spans), 3)
        decimals[part.name] = max(decimals_of(end, most) for span in spans for end in span)
    rows: list[Row] = []
    for index, (each, fits) in enumerate(zip(matched.classes, matched.fits, strict=True), 1):
        row: Row = [Cell(str(index), "strong")]
        for name in matching.between:
            low, high = (fixed(end, decimals[name]) for end in each.limits[name])
            row += [f"{low} to {high}", f"{fixed(100 * each.shares[name], 1)}%"]
        row += [" to ".join(map(ruler.figure, fits[name])) for name, ruler in rulers.items()]
        rows.append([*row, _per_thousand(matched.assemblies(each))])
    headings = [
        "Class",
        *(words for part in parts for words in (axis_title(part.name, part.unit), "Share")),
        *(axis_title(name, ruler.unit) for name, ruler in rulers.items()),
        "Per thousand",
    ]
    note = "Shares are of the parts within their limits. Each fit is the class's worst case."
    yield Table(headings, "l" + "r" * (len(headings) - 1), rows, note)
