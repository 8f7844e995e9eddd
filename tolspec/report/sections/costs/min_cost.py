"""The section on least-cost tolerances."""

from collections.abc import Iterator

from tolspec.allocation.min_cost import MinCost
from tolspec.allocation.outcome import Allocation
from tolspec.model.costs import ToleranceCost
from tolspec.model.figures import amount, number, percent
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


def min_cost_section(allocation: Allocation, details: MinCost) -> Iterator[Block]:
    design, tolerances = allocation.design, allocation.tolerances
    yield Heading(3, "Least cost (Taguchi)")
    text = f"These tolerances cost {money(details.cost)}"
    text += f", or {money(details.drawing_cost)} as rounded for the drawing."
    if details.saving is not None and details.equal_cost and details.equal_tolerance:
        equal = amount(details.equal_tolerance, design.variables[0].unit, 3)
        text += (
            f" Equal tolerances of ±{equal} would cost {money(details.equal_cost)}, so this saves "
            f"{money(details.saving)} ({percent(details.saving / details.equal_cost, 2)})."
        )
    yield Paragraph(text)
    curves = {
        d.name: d.cost.model for d in design.variables if isinstance(d.cost.model, ToleranceCost)
    }
    rows: list[Row] = [
        [
            name_cell(d),
            _law(curves[d.name]),
            f"±{amount(tolerances[d.name], d.unit)}",
            drawn(d),
            money(details.costs[d.name]),
            f"at its {details.bounds[d.name]}" if d.name in details.bounds else "",
        ]
        for d in design.variables
    ]
    yield Table(["Dimension", "Cost model", "Optimum", "Drawing", "Cost", "Bound"], "llrrrl", rows)
    yield from price_list(design, details.prices)
    shown = dearest(design, details.costs)
    series = []
    for d in shown:
        curve, t = curves[d.name], tolerances[d.name]
        points = [(each, curve(each)) for each in around(t, curve.least, curve.most)]
        series.append(Series(d.name, points, (t, curve(t))))
    yield cost_plot(shown, series, design, "Cost against tolerance, with the chosen points.")


def _law(cost: ToleranceCost) -> str:
    b, k = number(cost.b), number(cost.k)
    power = "t" if k == "1" else f"t^{k}"
    varying = f"{b} / {power}" if cost.law == "power" else f"{b} exp(−{k} t)"
    law = f"{number(cost.a)} + {varying}" if cost.a else varying
    return f"{law}, fitted to {len(cost.points)} points" if cost.points else law
