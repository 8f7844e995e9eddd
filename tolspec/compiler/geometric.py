"""Lowers bonus tolerance and fastener float, which depend on other dimensions, to plain limits."""

from collections.abc import Mapping

from tolspec.compiler.names import named_dimension
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Spec
from tolspec.spec.nodes import Node


def link_geometric(dimensions: Mapping[str, Dimension], spec: Spec) -> dict[str, Dimension]:
    linked: dict[str, Dimension] = {}
    for name, dimension in dimensions.items():
        node = spec.dimensions[name].node
        key = next((key for key in ("mmc", "lmc", "shift") if key in node), None)
        if key is None:
            linked[name] = dimension
            continue
        names = [node[key]["hole"], node[key]["fastener"]] if key == "shift" else [node[key]]
        features = [f for each in names if (f := _feature(each, dimensions, spec))]
        if len(features) == len(names):
            with spec.mistakes.reading(node[key]):
                linked[name] = (
                    _with_float(dimension, *features)
                    if key == "shift"
                    else _with_bonus(dimension, key, *features)
                )
    return linked


def _feature(name: Node, dimensions: Mapping[str, Dimension], spec: Spec) -> Dimension | None:
    feature = named_dimension(name, dimensions, spec)
    if feature is None:
        return None
    if feature.kind is Kind.VARIABLE:
        message = f'"{feature.name}" has no tolerance to take its size range from'
        spec.mistakes.reject(name, message, "give it one; it cannot be allocated as well")
    elif (
        feature.origin.marking.geometric
        or feature.origin.marking.is_float
        or not units.is_length(feature.unit)
    ):
        message = f'"{feature.name}" is not a feature of size'
        spec.mistakes.reject(name, message, "name the diameter or width of the hole or pin")
    return None if name.rejected else feature


def _with_bonus(dimension: Dimension, modifier: str, feature: Dimension) -> Dimension:
    """The zone grows by up to the feature's whole size range, which is ± half of it."""
    if not dimension.origin.marking.geometric:
        fix = 'write the zone in place of a tolerance, as in "position: 0.2"'
        raise InputError(f'"{modifier}" adds bonus to a geometric tolerance, and here is none', fix)
    widened = dimension.with_tolerance(dimension.half_width + feature.half_width)
    return widened.with_marking(modifier=modifier, features=(feature.name,))


def _with_float(dimension: Dimension, hole: Dimension, fastener: Dimension) -> Dimension:
    clearance = hole.upper - fastener.lower
    if clearance < -1e-12 * abs(hole.upper):
        raise InputError(
            f"the fastener never fits: it is at least {amount(fastener.lower, hole.unit, 6)}, "
            f"and the hole at most {amount(hole.upper, hole.unit, 6)}",
            "check that the hole and the fastener are not swapped",
        )
    floating = dimension.with_tolerance(max(clearance, 0.0) / 2)
    return floating.with_marking(features=(hole.name, fastener.name))
