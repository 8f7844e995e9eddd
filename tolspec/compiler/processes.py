"""Resolves how a dimension is made: its process, drift, shape and measurements."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from tolspec.compiler.scale import Scale
from tolspec.model.shape import Shape
from tolspec.numerics.errors import MeasurementError
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, did_you_mean
from tolspec.spec.loader import Entry, Spec
from tolspec.spec.nodes import Node
from tolspec.spec.notation import Quantity
from tolspec.standards import processes as library

if TYPE_CHECKING:
    from tolspec.numerics.quality import Study


@dataclass(frozen=True)
class Process:
    """As it applies to one dimension, in that dimension's unit."""

    label: str = ""
    sigma: float | None = None
    inflation: float = 1.0
    shape: Shape | None = None
    cost: tuple[Node, Scale] | None = None


def find_process(name: Node, scale: Scale, spec: Spec) -> Process:
    """The spec's own process of that name, else the library's."""
    if own := spec.processes.get(name.text):
        name.rejected = not own.node.is_sound
        return Process() if name.rejected else read_process(own, scale, spec)
    if name.text not in library.keys():  # noqa: SIM118
        if not spec.is_whole:
            name.rejected = True
            return Process()
        if near := did_you_mean(name.text, spec.processes):
            raise InputError(f'unknown process "{name.text}"', near)
    is_length = units.is_length(scale.unit)
    inches = (scale.nominal or 0) * units.factor(scale.unit, "in") if is_length else 0
    found = library.look_up(name.text, inches)
    if not is_length:
        message = f'"{name.text}" makes lengths, and this dimension is in {scale.unit}'
        raise InputError(message, 'give the dimension its own "sigma"')
    return Process(found.label, scale.convert(Quantity(found.sigma, "in")))


def read_process(entry: Entry, scale: Scale, spec: Spec) -> Process:
    node, sigma = entry.node, None
    if units.is_length(scale.unit):
        scale = replace(scale, bare=units.canonical(entry.units or scale.unit))
    if written := node.get("sigma"):
        with spec.mistakes.reading(written):
            sigma = scale.spread(written)
    cost = (node["cost"], scale) if node.get("cost") else None
    label = node.words("label") or entry.key.text
    return Process(label, sigma, read_inflation(node, 1.0), read_shape(node), cost)


def read_inflation(node: Node, default: float) -> float:
    """Van Wyk, eq. 11.16."""
    if k := node.get("k"):
        return 1 / (1 - k.number)
    return node.number_or("inflation", default)


def read_shape(node: Node) -> Shape | None:
    written = node.get("distribution")
    if written is None or not written.is_sound:
        return None
    if not written.entries:
        return Shape(written.text)
    first, second = (item.number for item in written["beta"].items)
    return Shape("beta", beta=(first, second))


def read_study(data: Node, entry: Entry, scale: Scale, spec: Spec) -> "Study":
    from tolspec.numerics.quality import study
    from tolspec.tables.measurements import Selection, read_measurements

    def each(node: Node) -> list[Node]:
        return node.items or ([node] if node.text else [])

    def heading(node: Node) -> str | int:
        return node.value if type(node.value) is int else node.text.strip()

    where = data.section("where").entries
    selection = Selection(
        columns=tuple(map(heading, each(data.section("column")))),
        subgroup=next(map(heading, each(data.section("subgroup"))), None),
        sheet=data.words("sheet") or None,
        where={key: tuple(label.text for label in each(where[key])) for key in where},
        unit=data.words("unit") or None,
    )
    path = entry.folder / data["file"].text.replace("\\", "/")
    measured = read_measurements(path, selection, spec.inputs.read)
    factor = units.factor(measured.unit or scale.bare, scale.unit)
    try:
        found = study([value * factor for value in measured.values], measured.subgroups)
    except MeasurementError as error:
        raise InputError(str(error), "check the file and the column") from None
    return replace(found, left_out=measured.left_out)
