"""What the results and report sections of the cost methods share."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields

from tolspec.document.blocks import NOTHING, Block, Bullets, Cell, Figure
from tolspec.document.charts import MOST_CURVES, Series, axis_title, plot
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, decimals_to_show, fixed, signed, with_unit


@dataclass(frozen=True)
class Costed:
    """Figures whose JSON is their fields. With no feasible design, the cost and tables are null."""

    cost: float | None = None

    def to_dict(self) -> dict[str, object]:
        def plain(value: object) -> object:
            if isinstance(value, Mapping):
                return None if self.cost is None else dict(value)
            return value

        return {each.name: plain(getattr(self, each.name)) for each in fields(self)}


def money(value: float | None) -> str:
    if value is None:
        return NOTHING
    return fixed(value, max(2, decimals_to_show(abs(value))) if value else 2)


def name_cell(dimension: Dimension) -> Cell:
    count = f" × {dimension.count}" if dimension.count > 1 else ""
    return Cell(dimension.name + count, "strong", dimension.origin.label)


def as_on_drawing(dimension: Dimension) -> str:
    plus, minus = dimension.limits.plus, dimension.limits.minus
    if plus == -minus:
        return f"±{amount(dimension.half_width, dimension.unit, 6)}"
    return with_unit(f"{signed(plus, 6)}/{signed(minus, 6)}", dimension.unit)


def dearest(assembly: Assembly, costs: Mapping[str, float]) -> list[Dimension]:
    """Those worth plotting; they share the dearest one's unit, so that they can share an axis."""
    ranked = sorted(assembly.variables, key=lambda d: -round(costs[d.name], 9))
    return [d for d in ranked if d.unit == ranked[0].unit][:MOST_CURVES]


def cost_plot(
    assembly: Assembly,
    shown: Sequence[Dimension],
    series_of: Callable[[Dimension], Series],
    caption: str,
) -> Figure:
    series = [series_of(dimension) for dimension in shown]
    ceiling = 2.5 * max(each.chosen[1] for each in series if each.chosen)
    is_dotted = all(each.dotted for each in series)
    title = axis_title("± tolerance", shown[0].unit)
    chart = plot(series, title, "cost of one part", math.inf if is_dotted else ceiling)
    some = f" The {len(shown)} dearest are shown." if len(shown) < len(assembly.variables) else ""
    return Figure("cost", caption + some, chart)


def around(value: float, least: float = 0, most: float = math.inf) -> list[float]:
    """The tolerances at which to plot a curve about the chosen one."""
    low, high = max(0.3 * value, least), min(2.2 * value, most)
    return [low + (high - low) * step / 40 for step in range(41)]


def price_list(assembly: Assembly, prices: Mapping[str, float | None]) -> Iterator[Block]:
    lines = []
    for name, price in prices.items():
        stack = assembly.stacks[name]
        if price is not None and stack.reach:
            step = 10.0 ** -decimals_to_show(stack.reach / 5, 1)
            more = f"{amount(step, stack.requirement.unit)} more margin on {name}"
            lines.append(f"{more} saves {f'about {money(price * step)}' if price else 'nothing'}.")
    if lines:
        yield Bullets(lines, "What each limit costs")
