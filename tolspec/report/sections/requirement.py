"""One page for a requirement and all its temperatures, with the rest folded away below it.

The page has the picture or the loop, the dimensions, one chart against the limits, what drives the
result and what to do. Where that is too much for one sheet of paper, the loop moves into the fold,
and then the dimensions that matter least.
"""

from collections.abc import Iterator, Sequence

from tolspec.document import paper
from tolspec.document.blocks import (
    NOTHING,
    Block,
    Bullets,
    Cell,
    Fold,
    Heading,
    Panel,
    Paragraph,
    Picture,
    Row,
    Ruler,
    Sheet,
    Table,
)
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount, clipped, counted, listing, ppm, signed
from tolspec.model.stack import Term
from tolspec.pipeline.callouts import typed_callout
from tolspec.pipeline.result import Finding, Result
from tolspec.report.glance import (
    VERDICTS,
    defects_cell,
    degrees,
    drivers,
    fixed_at_worst,
    glance,
    ranks_by_reach,
    ruler_of,
    share_cell,
    urgency,
    worst_range,
)
from tolspec.report.sections import figures
from tolspec.report.sections.methods import method_tables, workings_table
from tolspec.report.sections.overview import anchor, sentence
from tolspec.report.wording import wording

_MOST_TEMPERATURES = 5
_MOST_ROWS, _FEWEST_ROWS = 30, 3
_LONGEST_FORMULA = 300


def requirement_section(index: int, findings: Sequence[Finding], result: Result) -> Iterator[Block]:
    """The tightest of its temperatures speaks for all, wherever only one can."""
    tightest = min(findings, key=urgency)
    requirement, ruler = tightest.requirement, ruler_of(tightest)
    by_temperature = sorted(findings, key=_temperature)
    above = [*_opening(index, tightest, len(findings), ruler)]
    loop, outcome, folded = _figures(index, by_temperature, tightest, result)
    below = [*outcome, *_advice(findings, tightest)]
    if image := result.assembly.report.images.get(requirement.stem):
        above.append(Picture(f"{index}-image.{image.suffix}", requirement.stem, image.content))

    room = paper.PAGE - paper.height([*above, *below])
    whole = _stack_table(tightest, tightest.stack.terms)
    # No table can stand in for the views of parts, so there the table gives way first.
    least = _largest(tightest, 0) if requirement.measure else None
    needed = paper.height([whole])
    if image or paper.height(loop) + (paper.height([least]) if least else needed) > room:
        folded, loop = [*loop, *folded], []
    room -= paper.height(loop)
    table = whole if needed <= room else _largest(tightest, room) or whole
    yield Sheet([*above, *loop, table, *below])
    yield Panel(requirement.stem)

    folded += [] if table is whole else [whole]
    if len(requirement.formula) > _LONGEST_FORMULA:
        folded.append(Paragraph(f"{requirement.stem} = {requirement.formula}", "code"))
    if len(findings) > _MOST_TEMPERATURES:
        folded.append(_temperature_table(by_temperature, ruler))
    folded += figures.contributors(f"{index}-contributors", tightest)
    for finding in by_temperature:
        if len(findings) > 1:
            folded.append(Heading(3, f"At {degrees(finding)}"))
            if finding is tightest:
                folded += figures.distribution(f"{index}-distribution", tightest, ruler)
        folded += method_tables(finding, ruler)
        folded.append(workings_table(result, finding, has_key=finding is by_temperature[0]))
    yield Fold("Other methods, and the workings", folded)


def _figures(
    index: int, findings: Sequence[Finding], tightest: Finding, result: Result
) -> tuple[list[Block], list[Block], list[Block]]:
    """The loop; the result against the limits; and what else shows that, for the fold."""
    ruler = ruler_of(tightest)
    outcome = [*_outcome(index, findings, tightest, ruler)]
    if not tightest.requirement.measure:
        return [*figures.loop(f"{index}-loop", tightest, ruler)], outcome, []
    from tolspec.report.sections import measures

    views = measures.loop_views(f"{index}-views", tightest, result)
    scatter: list[Block] = [*measures.scatter_figure(f"{index}-scatter", tightest, ruler)]
    if scatter and len(findings) == 1:
        return [views], scatter, outcome
    return [views], outcome, scatter


def _temperature(finding: Finding) -> float:
    return finding.requirement.temperature or 0


def _opening(index: int, finding: Finding, temperatures: int, ruler: Ruler) -> Iterator[Block]:
    requirement = finding.requirement
    title = f"{requirement.stem}: {requirement.label}" if requirement.label else requirement.stem
    yield Heading(2, title, anchor(index), VERDICTS[finding.verdict])
    yield Paragraph(" ".join(_story(finding, temperatures, ruler)))
    if requirement.formula:
        formula = clipped(requirement.formula, _LONGEST_FORMULA)
        yield Paragraph(f"{requirement.stem} = {formula}", "code")


def _story(finding: Finding, temperatures: int, ruler: Ruler) -> Iterator[str]:
    requirement, estimate, seen = finding.requirement, finding.estimate, glance(finding)
    yield from wording(finding).story
    when = "" if requirement.temperature is None else f" at {degrees(finding)}"
    if requirement.is_binding:
        when += f", the tightest of {temperatures} temperatures" if temperatures > 1 else ""
        yield f"It must be {seen.limits} at {seen.risk}, and achieves {seen.achieved}{when}."
    else:
        yield f"It is reported, not judged{f'. These figures are{when}' if when else ''}."
    yield (
        f"The nominal is {ruler.amount(requirement.nominal)}, the mean "
        f"{ruler.amount(estimate.mean)} and σ {amount(estimate.sigma, ruler.unit, 3)}."
    )
    if finding.rests_on_statistics:
        yield f"It would not hold at worst case, which is {worst_range(finding, ruler)}."
    if finding.nonlinearity:
        yield f"First-order figures mislead here: {finding.nonlinearity}."


def _outcome(
    index: int, findings: Sequence[Finding], tightest: Finding, ruler: Ruler
) -> Iterator[Block]:
    if len(findings) == 1:
        yield from figures.distribution(f"{index}-distribution", tightest, ruler)
        return
    wanted = [findings[0], findings[-1], *sorted(findings[1:-1], key=urgency)][:_MOST_TEMPERATURES]
    shown = sorted(wanted, key=_temperature)
    yield from figures.temperatures(f"{index}-temperatures", shown, ruler)
    note = f"The extremes and the tightest of {len(findings)} temperatures."
    yield _temperature_table(shown, ruler, note if len(shown) < len(findings) else "")


def _temperature_table(findings: Sequence[Finding], ruler: Ruler, note: str = "") -> Table:
    """The hottest first, as in the chart."""
    is_statistical = findings[0].requirement.risk.is_statistical
    rows: list[Row] = []
    for finding in reversed(findings):
        seen = glance(finding)
        rows.append(
            [
                Cell(degrees(finding), "strong"),
                ruler.amount(finding.requirement.nominal),
                worst_range(finding, ruler),
                seen.achieved if is_statistical else ruler.amount(finding.margin),
                defects_cell(finding),
                seen.verdict,
            ]
        )
    judged = "Achieved" if is_statistical else "Margin"
    headings = "Temperature", "Nominal", "Worst case", judged, "Defects", "Verdict"
    return Table(headings, "lrrrrl", rows, note)


def _advice(findings: Sequence[Finding], tightest: Finding) -> Iterator[Block]:
    words = []
    if shares := drivers(tightest):
        parts = tightest.contributions.values()
        has_reach, has_variance = any(p.worst_case for p in parts), any(p.variance for p in parts)
        is_by_reach = has_reach and (ranks_by_reach(tightest) or not has_variance)
        share, of = shares[0][1], "worst case" if is_by_reach else "variance"
        equals = [name for name, other in shares if round(other - share, 3) == 0]
        each = " each" if len(equals) > 1 else ""
        words.append(f"It is driven by {listing(equals, 4)}, with {share:.0%} of the {of}{each}.")
    if names := fixed_at_worst(tightest):
        rate = ppm(tightest.defect_rate or 0)
        words.append(f"Defects are {rate} with {listing(names, 5)} at worst.")
    advice = dict.fromkeys(each for f in findings if not f.verdict.passed for each in f.advice)
    if tightest.verdict.passed and tightest.requirement.is_binding:
        words.append("It needs no change.")
    if words:
        yield Paragraph(" ".join(words))
    if advice:
        title = "To meet it, do one of these" if len(advice) > 1 else "To meet it"
        yield Bullets(list(map(sentence, advice)), title, "fail")


def _largest(finding: Finding, room: float) -> Table | None:
    """As many of the largest contributors as there is room for, in the order of the loop."""
    terms = finding.stack.terms
    ranked = [*dict.fromkeys([*(name for name, _ in drivers(finding)), *(t.name for t in terms)])]
    table = None
    for count in range(min(len(terms) - 1, _MOST_ROWS), _FEWEST_ROWS - 1, -1):
        kept = set(ranked[:count])
        table = _stack_table(finding, [term for term in terms if term.name in kept])
        if paper.height([table]) <= room:
            break
    return table


def _stack_table(finding: Finding, terms: Sequence[Term]) -> Table:
    rest = len(finding.stack.terms) - len(terms)
    note = f"And {counted(rest, 'smaller contributor')}, listed with the workings." if rest else ""
    if finding.requirement.measure:
        from tolspec.report.sections.measures import levers_table

        return levers_table(finding, terms, note)
    rows: list[Row] = []
    for term in terms:
        dimension, shares = term.dimension, finding.contributions[term.name]
        sensitivity = signed(term.sensitivity, 6)
        rows.append(
            [
                Cell(term.name, "strong", dimension.origin.label),
                Cell(typed_callout(dimension), "callout"),
                sensitivity + (f" × {dimension.count}" if dimension.count > 1 else ""),
                _sigma(dimension, finding),
                Cell(_source(dimension), "muted"),
                share_cell(shares.worst_case),
                share_cell(shares.variance),
            ]
        )
    variance = "Sobol share" if finding.nonlinearity else "Of variance"
    headings = ["Dimension", "Size", "Sensitivity", "σ", "Basis", "Of worst case", variance]
    return Table(headings, "llrrlbb", rows, note)


def _sigma(dimension: Dimension, finding: Finding) -> str:
    """With its unit, unless that is the requirement's and the one that the size is typed in."""
    typed = dimension.origin.typed
    is_understood = dimension.unit == finding.requirement.unit and not (typed and typed.suffix)
    unit = "" if is_understood else dimension.unit
    return amount(dimension.sigma, unit, 3) if dimension.sigma else NOTHING


def _source(dimension: Dimension) -> str:
    """Where its sigma comes from."""
    if dimension.kind is Kind.FIXED:
        return "fixed"
    if not dimension.sigma:
        return "constant"
    process, words = dimension.process, []
    if dimension.cost.chosen:
        words.append(f"grade {dimension.cost.chosen}")
    elif process.study:
        words.append(f"{process.study.count} measurements")
    elif process.sigma is not None:
        is_stated = dimension.kind is Kind.SET or not dimension.cost.model
        words.append(process.label or ("stated σ" if is_stated else "chosen σ"))
    elif process.cp or process.shape.name == "normal":
        words.append(f"Cp {process.cp or 1:g}")
    if process.shape.name != "normal":
        words.append(process.shape.name)
    if process.sorted_out:
        words.append("middle sorted out")
    if process.repaired or process.screened:
        words.append("repaired" if process.repaired else "screened")
    return ", ".join(words)
