"""How the tolerances were allocated, and what goes on the drawing."""

from collections import defaultdict
from collections.abc import Iterator

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.document.blocks import NOTHING, Block, Bullets, Cell, Heading, Paragraph, Table
from tolspec.model.figures import unit_name
from tolspec.pipeline.result import Result


def allocation_section(result: Result) -> Iterator[Block]:
    """The adopted method's own section, then those that run side by side."""
    adopted = result.allocation
    if adopted is None:
        return
    yield Heading(2, "Allocation", "allocation")
    for obstacle in adopted.obstacles:
        yield Paragraph(f"{obstacle.message.rstrip('.')}.", "fail")
    if adopted.feasible:
        yield from ALLOCATIONS[adopted.method].section(adopted)
    else:
        yield Paragraph(
            f"The analyses above show {adopted.stand_in}. That is not a design to make."
        )
    families = defaultdict(list)
    for name, allocation in result.allocations.items():
        if side_by_side := ALLOCATIONS[name].side_by_side:
            families[side_by_side].append(allocation)
    for side_by_side, allocations in families.items():
        yield from side_by_side(allocations, adopted.method)


def drawing_section(result: Result) -> Iterator[Block]:
    assembly, drawing = result.assembly, result.drawing
    yield Heading(2, "Drawing callouts", "drawing")
    if not result.passed:
        yield Paragraph(
            "These callouts do not meet every requirement. Do not release them.", "fail"
        )
    rows = []
    for dimension in assembly.relevant:
        callout = drawing.callouts[dimension.name]
        what = " · ".join(filter(None, (dimension.origin.part, dimension.origin.label)))
        name, text = Cell(dimension.name, "strong", what), Cell(callout.text or NOTHING, "code")
        rows.append([name, text, Cell(callout.reason, "muted", dimension.origin.note)])
    note = f"Lengths are in {unit_name(assembly.units)}." if assembly.units else ""
    yield Table(["Dimension", "Callout", "Why it is, or is not, marked ⟨ST⟩"], "lll", rows, note)
    if drawing.notes:
        yield Bullets(drawing.notes, "Notes for the drawing", numbered=True)
    if any(callout.statistical for callout in drawing.callouts.values()):
        yield Paragraph(
            "Statistical tolerances accept a small risk. Where a failure would endanger anyone, "
            "design to the worst case instead.",
            "muted",
        )
