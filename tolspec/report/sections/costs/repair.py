"""The section on processes and their repair limits."""

from collections.abc import Iterator

from tolspec.allocation.outcome import Allocation
from tolspec.allocation.repair import Repair
from tolspec.model.costs import RepairCost
from tolspec.model.figures import amount, percent
from tolspec.numerics.normal import tail
from tolspec.report.blocks import Block, Heading, Paragraph, Row, Table
from tolspec.report.charts.plot import Series
from tolspec.report.sections.costs.common import (
    around,
    cost_plot,
    dearest,
    drawn,
    money,
    name_cell,
    price_list,
)


def repair_section(allocation: Allocation, details: Repair) -> Iterator[Block]:
    design = allocation.design
    yield Heading(3, "Process and repair limit together (Yamakawa)")
    rework = money(sum(details.repair_costs.values()))
    yield Paragraph(
        f"The parts cost {money(details.cost)}, of which {rework} is repair. "
        "Every part is inspected, and those outside their limits are reworked."
    )
    rows: list[Row] = [
        [
            name_cell(d),
            amount(details.sigmas[d.name], d.unit, 3),
            drawn(d),
            f"{details.limits[d.name]:.2f}σ",
            percent(details.reject_rates[d.name]),
            money(details.costs[d.name]),
            details.bounds.get(d.name, ""),
        ]
        for d in design.variables
    ]
    headings = ["Dimension", "Process σ", "Tolerance", "Limit", "Repaired", "Cost", "Bound"]
    yield Table(headings, "lrrrrrl", rows, "All but the tolerance are figures before rounding.")
    yield from price_list(design, details.prices)
    shown = dearest(design, details.costs)
    series = []
    for d in shown:
        assert isinstance(d.cost.model, RepairCost)
        sigma, t = details.sigmas[d.name], allocation.tolerances[d.name]
        making = (details.costs[d.name] - details.repair_costs[d.name]) / d.count
        points = [
            (each, making + d.cost.model.repair * 2 * tail(each / sigma)) for each in around(t)
        ]
        series.append(Series(d.name, points, (t, details.costs[d.name] / d.count)))
    caption = "Cost against tolerance at the chosen process: a tighter limit means more repair."
    yield cost_plot(shown, series, design, caption)
