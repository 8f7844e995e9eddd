"""The allocations: the adopted method's own section, then those that run side by side."""

from collections import defaultdict
from collections.abc import Iterator

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.document.blocks import Block, Heading, Paragraph
from tolspec.pipeline.result import Result


def allocation_section(result: Result) -> Iterator[Block]:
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
