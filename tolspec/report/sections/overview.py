"""The first screen: does it pass, by how much, what drives it, and what should change?"""

import math
from collections.abc import Iterator

from tolspec.document.blocks import (
    Block,
    Bullets,
    Cell,
    Facts,
    Fold,
    Paragraph,
    Picture,
    Row,
    Signatures,
    Table,
)
from tolspec.model.figures import counted, listing, unit_name
from tolspec.pipeline.result import Result
from tolspec.report.characteristics import why_left_out
from tolspec.report.glance import banner, by_stem, defects_cell, drivers, glance, remedies, urgency
from tolspec.version import __version__

_HEADINGS = ("Requirement", "Must be", "Achieved", "Margin", "Defects", "Driven by", "Verdict")
_SIGNERS = ("Prepared by", "Checked by", "Approved by")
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
    if image := assembly.report.image:
        yield Picture(f"image.{image.suffix}", assembly.name, image.content)
    yield Signatures(_SIGNERS)
    if len(by_stem(result)) > 1:
        yield Fold("Where each dimension is used", list(_where_used(result)))


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _at_a_glance(result: Result) -> Table:
    rows: list[Row] = []
    for index, findings in enumerate(by_stem(result).values(), 1):
        for finding in findings:
            seen, requirement = glance(finding), finding.requirement
            label = requirement.label if finding is findings[0] else ""
            rows.append(
                [
                    Cell(seen.name, "strong", label, f"#{anchor(index)}"),
                    Cell(seen.limits, detail=f"at {seen.risk}" if requirement.is_binding else ""),
                    seen.achieved,
                    seen.margin,
                    defects_cell(finding),
                    seen.driver,
                    seen.verdict._replace(detail=seen.headroom),
                ]
            )
    limited = [f.requirement for f in result.requirements.values() if f.requirement.has_limits]
    notes = []
    if any(each.risk.kind == "zero" for each in limited):
        notes.append(
            "At worst case, the margin is from the worst case to the nearer limit, and the share "
            "to spare is of the room from the middle."
        )
    if any(each.risk.kind != "zero" for each in limited):
        notes.append(
            "With a statistical risk, the margin is from the mean, with the fixed dimensions at "
            "their worst; it must cover the scatter, and the share compares the Z achieved with "
            "the Z needed."
        )
    if limited:
        notes.append("Defects include the effect of uninspected parts outside their limits.")
    return Table(_HEADINGS, "lrrrrll", rows, " ".join(notes))


def _changes(result: Result) -> Iterator[Block]:
    """Only the first remedy: the requirement's own page has them all."""
    changes = []
    for names, (first, *others) in remedies(result):
        choice = f" Its page has {counted(len(others), 'other way')}." if others else ""
        changes.append(f"{names}: {sentence(first)}{choice}")
    if changes:
        yield Bullets(changes, "What to change", "fail")
    warnings = [f"{each.message.rstrip('.')}." for each in result.warnings]
    if len(warnings) > _MOST_WARNINGS:
        more = len(warnings) - _MOST_WARNINGS
        warnings[_MOST_WARNINGS:] = [f"And {more:,} more, which the JSON result lists."]
    if warnings:
        yield Bullets(warnings, "Warnings", "warn")
    elif result.passed:
        yield Paragraph("Nothing needs to change, and there are no warnings.")
    statistical = [name for name, each in result.drawing.callouts.items() if each.statistical]
    unmarked = dict.fromkeys(n for n in statistical if why_left_out(result.assembly.dimensions[n]))
    if marked := [name for name in statistical if name not in unmarked]:
        yield Paragraph(f"The result relies on process control of {listing(marked)}, marked ⟨ST⟩.")
    if unmarked:
        which = listing(list(unmarked))
        yield Paragraph(f"The result rests on the spread of {which}, which no part sheet controls.")


def _where_used(result: Result) -> Iterator[Block]:
    """Wide matrices are cut into several, each with only the dimensions that it uses."""
    findings = [min(each, key=urgency) for each in by_stem(result).values()]
    known = {term.name: term.dimension for each in findings for term in each.stack.terms}
    position = {name: index for index, name in enumerate({**result.assembly.dimensions, **known})}
    known |= result.assembly.dimensions
    tables = math.ceil(len(findings) / _MOST_COLUMNS)
    columns = math.ceil(len(findings) / tables)
    for start in range(0, len(findings), columns):
        group = findings[start : start + columns]
        shares = [dict.fromkeys(f.contributions, 0.0) | dict(drivers(f)) for f in group]
        rows: list[Row] = [
            [
                Cell(name, "strong", known[name].origin.label),
                *(_share(each.get(name), max(each.values())) for each in shares),
            ]
            for name in sorted({name for each in shares for name in each}, key=position.__getitem__)
        ]
        headings = ["Dimension", *(finding.requirement.name for finding in group)]
        note = (
            "Each figure is the dimension's share of the worst case where no risk is allowed, and "
            "otherwise of the variance. A dot marks a dimension that is used but has no such share."
        )
        is_last = start + columns >= len(findings)
        yield Table(headings, "l" + "c" * len(group), rows, note if is_last else "")


def _share(share: float | None, largest: float) -> Cell:
    if not share:
        return Cell("" if share is None else "•", "muted")
    text = f"{share:.0%}" if abs(share) >= 0.005 else "<1%"
    return Cell(text, "strong" if share >= largest - 1e-9 else "", shade=min(abs(share), 1))
