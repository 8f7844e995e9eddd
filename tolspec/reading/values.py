"""What one node says, as a typed value. The schema has checked its structure already."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar

from tolspec.allocation.registry import allocation_options
from tolspec.design import Name, Size, Stated
from tolspec.model.assembly import AllocationOptions
from tolspec.model.shape import Shape
from tolspec.model.stack import Simulation
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.nodes import Node
from tolspec.spec.notation import (
    Deviations,
    FitClass,
    Quantity,
    Tolerance,
    parse_coefficient,
    parse_quantity,
    parse_temperature,
    parse_tolerance,
)

T = TypeVar("T")


def stated_at(node: Node, value: T) -> Stated[T]:
    return Stated(value, node.text, node.passage)


def name_of(node: Node) -> Name:
    return stated_at(node, node.text)


def written_in(unit: str, blank: Size) -> Size:
    if blank.declared is None and not units.is_known(unit):
        fix = f'check its spelling; if it is no length, add "unit: {unit}"'
        raise InputError(f'unknown unit "{unit}"', units.hint(unit) or fix)
    return blank._replace(unit=unit if blank.declared is None else blank.declared, bare=unit)


def quantity_of(node: Node, unit: str | None = None) -> Quantity:
    if not node.is_number:
        return parse_quantity(node.text, unit)
    decimals = None if "e" in node.text.lower() else len(node.text.partition(".")[2])
    return Quantity(node.number, None, decimals)


def pair_of(node: Node, unit: str | None) -> tuple[Quantity, Quantity]:
    low, high = node.items
    return quantity_of(low, unit), quantity_of(high, unit)


def hole_and_fastener_of(node: Node) -> tuple[Name, Name]:
    return name_of(node["hole"]), name_of(node["fastener"])


def tolerance_of(node: Node, unit: str | None = None) -> Tolerance:
    if node.entries:
        return Deviations(quantity_of(node["upper"], unit), quantity_of(node["lower"], unit))
    if node.is_number and node.number < 0:
        size = f"{-node.number:g}"
        fix = f"write {size} for ±{size}, or 0/-{size} for a tolerance on one side"
        raise InputError(f"a tolerance cannot be negative, and this is {node.text}", fix)
    if node.is_number and not (node.number and node.text.startswith("+")):
        return Deviations(Quantity(node.number), Quantity(-node.number))
    return parse_tolerance(node.text, unit)


def general_tolerance_of(node: Node) -> Tolerance:
    tolerance = tolerance_of(node)
    if isinstance(tolerance, FitClass):
        raise InputError("a fit cannot be a general tolerance", "write ISO 2768-m, or 0.1")
    return tolerance


def title_block_row(key: str) -> int | str:
    if found := re.fullmatch(r"(?i)[X0#]*(?:[.,]([X0#]*))?", key):
        return len(found[1] or "")
    if found := re.fullmatch(r"(?i)(angle|fraction)s?", key):
        return f"{found[1].lower()}s"
    raise InputError(
        f'"{key}" is no row of a title block',
        "the rows are X, .X, .XX and so on, fractions and angles",
    )


def coefficient_of(node: Node) -> tuple[float, float]:
    return (node.number, 0.0) if node.is_number else parse_coefficient(node.text)


def datums_of(node: Node) -> tuple[str, ...]:
    from tolspec.spec.control_frame import checked_datums, parse_datum

    datums = checked_datums([parse_datum(item.text) for item in node.items])
    if any(datum.modifier for datum in datums):
        fix = 'give the letter alone, and add the shift to the loop; or describe the "parts"'
        raise InputError("a loop of dimensions does not count datum shift", fix)
    return tuple(map(str, datums))


def temperature_of(node: Node) -> float:
    return (node.number if node.is_number else parse_temperature(node.text)) + 0.0


def shape_of(node: Node) -> Shape | None:
    if node.value is None or not node.is_sound:
        return None
    if not node.entries:
        return Shape(node.text)
    first, second = (item.number for item in node["beta"].items)
    return Shape("beta", beta=(first, second))


def terms_of(loop: Node) -> Iterator[tuple[Name, Stated[float | None]]]:
    """A rejected sensitivity counts as 1, so that its dimension is still checked."""
    for name, node in loop.entries.items():
        number = 1.0 if node.rejected else node.number if node.is_number else None
        yield name_of(loop.keys[name]), stated_at(node, number)


def correlations_of(listed: Node) -> Stated[tuple[Stated[tuple[Name, Name, float]], ...]]:
    def correlation(item: Node) -> Stated[tuple[Name, Name, float]]:
        first, second = map(name_of, item["between"].items)
        return stated_at(item, (first, second, item["rho"].number))

    return stated_at(listed, tuple(correlation(item) for item in listed.items if item.is_sound))


def options_of(section: Node) -> dict[str, Any]:
    """The keys of a section whose options carry the same names, and which the schema has typed."""
    return {
        key: node.number if node.is_number and key != "note" else section.words(key)
        for key, node in section.entries.items()
        if not node.rejected
    }


def allocation_of(root: Node) -> AllocationOptions:
    node = root.get("allocation")
    if node is None or not node.is_sound:
        return AllocationOptions(place=root.place)
    options = options_of(node)
    return allocation_options(options.pop("method", node.text), options, node.place)


def simulation_of(root: Node) -> Simulation:
    settings = {k: n for k, n in root.section("simulation").entries.items() if not n.rejected}
    whole = {k: n.value if isinstance(n.value, int) else int(n.number) for k, n in settings.items()}
    return Simulation(**whole, forced="simulation" in root)


def flattened(section: Node, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, node in section.entries.items():
        if node.entries:
            yield from flattened(node, f"{prefix}{key} ")
        else:
            yield printable(prefix + key), printable(_as_text(node))


def _as_text(node: Node) -> str:
    inner = [f"{key}: {_as_text(child)}" for key, child in node.entries.items()]
    return ", ".join([*inner, *map(_as_text, node.items)]) or node.text.strip()
