"""The allocations: the adopted cost method's own section, and Van Wyk's four side by side."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from tolspec.allocation.by_sigma import SigmaDetails
from tolspec.model.figures import amount, number, ppm
from tolspec.pipeline.result import Result
from tolspec.report.blocks import Block, Cell, Heading, Paragraph, Row, Table, Tone
from tolspec.report.glance import NOTHING


def allocation_section(result: Result) -> Iterator[Block]:
    adopted = result.allocation
    if adopted is None:
        return
    yield Heading(2, "Allocation", "allocation")
    for obstacle in adopted.obstacles:
        yield Paragraph(f"{obstacle.message.rstrip('.')}.", "fail")
    if not adopted.feasible:
        is_by_sigma = isinstance(adopted.details, SigmaDetails)
        goal = f"{result.assembly.allocation.sigma:g}σ tolerances"
        shown = f"the parts with {goal}" if is_by_sigma else "the nearest miss"
        yield Paragraph(f"The analyses above show {shown}. That is not a design to make.")
    elif not isinstance(adopted.details, SigmaDetails):
        from tolspec.report.sections.costs import cost_section  # which imports every cost method

        yield from cost_section(adopted)
    by_sigma = {
        name: each.details
        for name, each in result.allocations.items()
        if isinstance(each.details, SigmaDetails)
    }
    if by_sigma:
        yield Heading(3, "From process sigma, side by side")
        yield _tolerances(result, by_sigma)
        yield from _budgets(result, by_sigma)
    if result.adopted in by_sigma and adopted.feasible:
        yield _producibility(result, by_sigma[adopted.method])


def _headings(result: Result, methods: Mapping[str, SigmaDetails]) -> list[str]:
    return [name + " (adopted)" * (name == result.adopted) for name in methods]


def _tone(result: Result, method: str) -> Tone:
    return "strong" if method == result.adopted else ""


def _tolerances(result: Result, methods: Mapping[str, SigmaDetails]) -> Table:
    def cell(method: str, name: str) -> Cell:
        tolerance = result.allocations[method].drawing.get(name)
        if tolerance is None:
            return Cell("not feasible", "muted")
        z = methods[method].producibility[name].z
        return Cell(f"±{number(tolerance, 6)}", _tone(result, method), f"Z {z:.2f}")

    processes = result.allocations[next(iter(methods))].design.variables
    rows: list[Row] = [
        [
            Cell(d.name, "strong", d.origin.label),
            amount(d.process.sigma or 0, d.unit, 3),
            *(cell(method, d.name) for method in methods),
        ]
        for d in processes
    ]
    note = "Tolerances as rounded for the drawing. Z is the tolerance in sigmas, before rounding."
    headings = ["Dimension", "Process σ", *_headings(result, methods)]
    return Table(headings, "l" + "r" * (len(methods) + 1), rows, note)


def _budgets(result: Result, methods: Mapping[str, SigmaDetails]) -> Iterator[Block]:
    rows: list[Row] = []
    for name in next(iter(methods.values())).requirements:
        stack = result.assembly.stacks[name]
        for line in ("available", "needed", "shortfall") if stack.variable_terms else ():
            values = {m: getattr(each.requirements[name], line) for m, each in methods.items()}
            cells = [
                Cell(amount(value, stack.requirement.unit, 3), _tone(result, method))
                if value or line != "shortfall"
                else Cell(NOTHING)
                for method, value in values.items()
            ]
            rows.append([Cell(name * (line == "available"), "strong"), line, *cells])
    if rows:
        goal = result.assembly.allocation.sigma
        note = f"The margin that is needed is the one that makes every part a {goal:g}σ part."
        headings = ["Requirement", "Margin", *_headings(result, methods)]
        yield Table(headings, "ll" + "r" * len(methods), rows, note)


def _producibility(result: Result, details: SigmaDetails) -> Table:
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, each in details.producibility.items():
        alike[f"{each.z:.2f}", ppm(each.shifted), ppm(each.inflated)].append(name)
    rows: list[Row] = [[Cell(", ".join(names), "strong"), *same] for same, names in alike.items()]
    headings = ["Dimension", "Z", "Rejects, mean shifted 1.5σ", "Rejects, σ × 1.33"]
    note = f"The parts' own long-term reject rates under {result.adopted}, both limits together."
    return Table(headings, "lrrr", rows, note)
