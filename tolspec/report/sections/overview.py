"""The first screen: does it pass, by how much, what drives it, and what should change?"""

import math
from collections.abc import Iterator

from tolspec.document.blocks import Block, Bullets, Cell, Facts, Heading, Paragraph, Row, Table
from tolspec.model.figures import listing, unit_name
from tolspec.pipeline.result import Result
from tolspec.report.glance import banner, drivers, glance, remedies
from tolspec.version import __version__

_HEADINGS = ("Requirement", "Must be", "Achieved", "Margin", "Defects", "Driven by", "Verdict")
_MOST_COLUMNS = 8
_MOST_WARNINGS = 40


def anchor(index: int) -> str:
    return f"requirement-{index}"


def overview(result: Result) -> Iterator[Block]:
    assembly = result.assembly
    if assembly.description:
        yield Paragraph(assembly.description)
    facts = [(name[:1].upper() + name[1:], value) for name, value in assembly.meta.items()]
    facts += [("Units", unit_name(assembly.units))] if assembly.units else []
    facts += [("Tolerances", f"allocated by {result.adopted}" if result.adopted else "as given")]
    facts += [("What if", "; ".join(assembly.overrides))] if assembly.overrides else []
    yield Facts([*facts, ("Inputs", assembly.digest), ("Version", __version__)])
    yield banner(result)
    yield _at_a_glance(result)
    yield from _changes(result)
    if len(result.requirements) > 1:
        yield Heading(2, "Where each dimension is used")
        yield from _where_used(result)


def _at_a_glance(result: Result) -> Table:
    rows: list[Row] = []
    for index, finding in enumerate(result.requirements.values(), 1):
        seen = glance(finding)
        name = Cell(seen.name, "strong", finding.requirement.label, f"#{anchor(index)}")
        verdict = seen.verdict._replace(detail=seen.headroom)
        limits = Cell(
            seen.limits, detail=f"at {seen.risk}" if finding.requirement.is_binding else ""
        )
        rows.append([name, limits, seen.achieved, seen.margin, seen.defects, seen.driver, verdict])
    note = (
        "With no risk allowed, the margin is from the worst case to the nearer limit, and the "
        "share to spare is of the room from the middle. With a statistical risk, the margin is "
        "from the mean, with the fixed dimensions at their worst; it must cover the scatter, and "
        "the share compares the Z achieved with the Z needed. Defects include the effect of "
        "uninspected parts outside their limits."
    )
    return Table(_HEADINGS, "lrrrrll", rows, note)


def _changes(result: Result) -> Iterator[Block]:
    for names, advice in remedies(result):
        choice = ", do one of these" if len(advice) > 1 else ""
        sentences = [f"{each[0].upper()}{each[1:]}." for each in advice]
        yield Bullets(sentences, f"To meet {names}{choice}", "fail")
    warnings = [f"{each.message.rstrip('.')}." for each in result.warnings]
    if len(warnings) > _MOST_WARNINGS:
        more = len(warnings) - _MOST_WARNINGS
        warnings[_MOST_WARNINGS:] = [f"And {more:,} more, which the JSON result lists."]
    if warnings:
        yield Bullets(warnings, "Warnings", "warn")
    elif result.passed:
        yield Paragraph("Nothing needs to change, and there are no warnings.")
    if marked := [name for name, each in result.drawing.callouts.items() if each.statistical]:
        yield Paragraph(f"The result relies on process control of {listing(marked)}, marked ⟨ST⟩.")


def _where_used(result: Result) -> Iterator[Block]:
    """Wide matrices are cut into several, each with only the dimensions that it uses."""
    findings = list(result.requirements.values())
    position = {name: index for index, name in enumerate(result.assembly.dimensions)}
    tables = math.ceil(len(findings) / _MOST_COLUMNS)
    columns = math.ceil(len(findings) / tables)
    for start in range(0, len(findings), columns):
        group = findings[start : start + columns]
        shares = [dict.fromkeys(f.contributions, 0.0) | dict(drivers(f)) for f in group]
        rows: list[Row] = [
            [
                Cell(name, "strong", result.assembly.dimensions[name].origin.label),
                *(_share(each.get(name), max(each.values())) for each in shares),
            ]
            for name in sorted({name for each in shares for name in each}, key=position.__getitem__)
        ]
        headings = ["Dimension", *(finding.requirement.name for finding in group)]
        note = (
            "Each figure is the dimension's share of the worst case where no risk is allowed, and "
            "otherwise of the variance. A dot marks a dimension that is used but has no such share."
        )
        yield Table(
            headings, "l" + "c" * len(group), rows, note if start + columns >= len(findings) else ""
        )


def _share(share: float | None, largest: float) -> Cell:
    if not share:
        return Cell("" if share is None else "•", "muted")
    text = f"{share:.0%}" if abs(share) >= 0.005 else "<1%"
    return Cell(text, "strong" if share >= largest - 1e-9 else "", shade=min(abs(share), 1))
