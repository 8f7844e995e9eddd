"""How the tolerances were allocated."""

from collections import defaultdict
from collections.abc import Iterator

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.document.blocks import Block, Fold, Heading, Paragraph
from tolspec.model.figures import listing
from tolspec.pipeline.result import Result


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
