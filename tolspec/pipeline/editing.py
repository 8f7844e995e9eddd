"""Writes new values for a dimension as its author would: under the same keys, in the same unit."""

from typing import NamedTuple

from tolspec.compiler.sizes import unit_suffix
from tolspec.design import Design, Edit, Size
from tolspec.model.dimension import Dimension
from tolspec.model.figures import MINUS, amount, number
from tolspec.numerics.digits import significant, tidy
from tolspec.spec import units


def typed(value: float) -> str:
    return number(value, 12).replace(MINUS, "-")


class Editable(NamedTuple):
    """Sizes go in in the dimension's working unit, and come out as it is written."""

    dimension: Dimension
    size: Size
    suffix: str  # the unit, where a bare number might be read in another
    title_block_decimals: int | None  # those that its tolerance goes by
    path: tuple[str, ...]  # its key for `--set`

    @classmethod
    def of(cls, dimension: Dimension, design: Design) -> "Editable | None":
        """None for a dimension that the compiler has added, and which no edit can reach."""
        stated = design.dimension(dimension.name)
        if not (stated and (size := stated.size)):
            return None
        suffix = unit_suffix(stated, size, design)
        general, decimals = stated.general_tolerance, None
        if dimension.origin.marking.general and general and size.nominal and not size.tolerance:
            decimals = None if "all" in general.tolerances else size.nominal.value.decimals
        return cls(dimension, size, suffix, decimals, stated.path or ("dimensions", dimension.name))

    @property
    def name(self) -> str:
        return self.dimension.name

    @property
    def per_written(self) -> float:
        return units.factor(self.size.bare, self.dimension.unit, of_difference=True)

    def typed(self, value: float, *, sign: bool = False) -> str:
        text = typed(value / self.per_written)
        return f"+{text}" if sign and value > 0 else text

    def rounded(self, value: float, digits: int) -> float:
        """To so many significant digits, as it is written."""
        return significant(value / self.per_written, digits) * self.per_written

    def shown(self, value: float, digits: int = 9) -> str:
        return amount(tidy(value / self.per_written), self.size.bare, digits)

    def edit(self, key: str, text: str) -> Edit:
        return Edit((*self.path, key), text)

    def size_edit(self, key: str, value: float) -> Edit:
        return self.edit(key, self.typed(value) + self.suffix)

    def limits_edit(self, lower: float, upper: float) -> Edit:
        ends = (self.typed(end) + self.suffix for end in (lower, upper))
        return self.edit("limits", f"[{', '.join(ends)}]")

    def moved(self, change: float) -> tuple[Edit, ...]:
        """The nominal, and every size that is stated beside it."""
        dimension, edits = self.dimension, []
        nominal = dimension.nominal + change
        if abs(nominal) < 1e-12 * abs(change):
            nominal = 0.0
        if self.size.nominal or not self.size.limits:
            text = self.typed(nominal)
            if (decimals := self.title_block_decimals) and len(text.partition(".")[2]) < decimals:
                text = f"{float(text):.{decimals}f}"
            edits.append(self.edit("nominal", text + self.suffix))
        if self.size.limits:
            edits.append(self.limits_edit(dimension.lower + change, dimension.upper + change))
        if "mean" in dimension.origin.keys and dimension.process.mean is not None:
            edits.append(self.size_edit("mean", dimension.process.mean + change))
        if "mode" in dimension.origin.keys:
            mode = dimension.lower + dimension.process.shape.peak * 2 * dimension.half_width
            edits.append(self.size_edit("mode", mode + change))
        return tuple(edits)
