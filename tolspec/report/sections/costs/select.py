"""The section on the chosen grades."""

from collections.abc import Iterator

from tolspec.allocation.outcome import Allocation
from tolspec.allocation.select import Selection
from tolspec.model.figures import listing
from tolspec.report.blocks import Block, Cell, Heading, Paragraph, Row, Table
from tolspec.report.charts.plot import Series
from tolspec.report.sections.costs.common import cost_plot, dearest, drawn, money, name_cell


def select_section(allocation: Allocation, details: Selection) -> Iterator[Block]:
    design = allocation.design
    yield Heading(3, "Process selection")
    proof = "No cheaper choice meets" if details.proven else "It is not proven the cheapest to meet"
    yield Paragraph(f"This choice costs {money(details.cost)}. {proof} every requirement.")
    rows: list[Row] = []
    for d in design.variables:
        others = [f"{g.name} ({money(g.cost)})" for g in d.cost.grades if g.name != d.cost.chosen]
        cost = money(details.costs[d.name])
        rows.append([name_cell(d), d.cost.chosen, drawn(d), cost, Cell(listing(others), "muted")])
    yield Table(["Dimension", "Grade", "Tolerance", "Cost", "Also on offer"], "llrrl", rows)
    shown = dearest(design, details.costs)
    series = [
        Series(
            d.name,
            sorted((grade.tolerance, grade.cost) for grade in d.cost.grades),
            next((g.tolerance, g.cost) for g in d.cost.grades if g.name == d.cost.chosen),
            dotted=True,
        )
        for d in shown
    ]
    caption = "The grades on offer, with the chosen ones."
    if any(grade.offset for d in shown for grade in d.cost.grades):
        caption += " An unequal tolerance is plotted at half of its width."
    yield cost_plot(shown, series, design, caption)
