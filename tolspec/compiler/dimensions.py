"""Resolves every dimension: its size, how it is made, and what it costs."""

from dataclasses import replace

from tolspec.compiler.costs import read_cost, read_grades
from tolspec.compiler.geometric import link_geometric
from tolspec.compiler.processes import (
    Process,
    find_process,
    read_inflation,
    read_process,
    read_shape,
    read_study,
)
from tolspec.compiler.scale import Scale
from tolspec.compiler.sizes import LIMIT_KEYS, Size, read_general_tolerance, read_size
from tolspec.model import dimension as dimension_model
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import Cost, Dimension, Kind, Limits, Origin
from tolspec.model.shape import Shape
from tolspec.numerics.errors import DistributionError
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Entry, Spec
from tolspec.spec.nodes import Node

_RIVALS = (LIMIT_KEYS, ("cp", "cpk"), ("k", "inflation"), ("mmc", "lmc"), ("cost", "grades"))
_DECIMALS = {"in": 4, "mm": 3, "um": 1}


def resolve_dimensions(spec: Spec, lengths: str) -> dict[str, Dimension]:
    """Those that have no mistake in them."""
    if general := spec.root.get("general_tolerance"):
        read_general_tolerance(general, spec.mistakes)
    for entry in spec.processes.values():
        _check_process(entry, lengths, spec)
    resolved = {name: _resolve(entry, lengths, spec) for name, entry in spec.dimensions.items()}
    linked = link_geometric({name: d for name, d in resolved.items() if d}, spec)
    for name, dimension in linked.items():
        with spec.mistakes.reading(spec.dimensions[name].node):
            _check_distribution(dimension)
    return {name: d for name, d in linked.items() if not spec.dimensions[name].node.rejected}


def _check_process(entry: Entry, lengths: str, spec: Spec) -> None:
    spec.mistakes.allow_one_of(entry.node, "k", "inflation")
    if entry.node.is_sound and "sigma" not in entry.node and "cost" not in entry.node:
        message = f'the process "{entry.key.text}" has no sigma'
        spec.mistakes.reject(entry.node, message, 'give it a "sigma", or a "cost"')
    sigma = entry.node.get("sigma")
    if sigma is None or sigma.is_number:  # text with a unit is checked where it is used
        read_process(entry, Scale(lengths, lengths), spec)


def _resolve(entry: Entry, lengths: str, spec: Spec) -> Dimension | None:
    node, mistakes = entry.node, spec.mistakes
    if node.rejected:
        return None
    for rivals in _RIVALS:
        mistakes.allow_one_of(node, *rivals)
    size = read_size(entry, lengths, mistakes)
    process = Process()
    if name := node.get("process"):
        with mistakes.reading(name):
            process = find_process(name, size.scale if size else Scale("mm", "mm", 1.0), spec)
    if size is None:
        return None
    dimension = _as_drawn(entry, size, process, spec)
    for key in filter(node.get, ("data", "sigma", "mean", "mode", "cost", "grades")):
        with mistakes.reading(node[key]):
            if node[key].is_sound or key == "grades":
                dimension = _with(key, dimension, entry, size.scale, spec)
    if process.cost and "cost" not in node and "grades" not in node:
        with mistakes.reading(process.cost[0]):
            dimension = _with_cost(dimension, *process.cost)
    if node.is_sound:
        with mistakes.reading(node):
            return _settled(dimension, node)
    return None


def _as_drawn(entry: Entry, size: Size, process: Process, spec: Spec) -> Dimension:
    node, unit = entry.node, size.scale.unit
    plus, minus = size.deviations or (0.0, 0.0)
    cp, cte = node.get("cp") or node.get("cpk"), node.get("cte")
    decimals = spec.root.get("decimals")
    usual_shape = Shape("uniform" if "shift" in node else "normal")
    kind = Kind.SET if size.deviations else Kind.VARIABLE
    made = dimension_model.Process(
        label=process.label,
        sigma=process.sigma,
        cp=cp.number if cp else None,
        inflation=read_inflation(node, process.inflation),
        shape=read_shape(node) or process.shape or usual_shape,
        screened=node.section("screened").value is True,
    )
    origin = Origin(
        marking=size.marking,
        cte=cte.number if cte else None,
        label=node.words("label"),
        part=node.words("part"),
        note=node.words("note"),
        included=entry.included,
        keys=frozenset(node.entries),
        place=entry.key.place,
    )
    return Dimension(
        name=entry.key.text,
        kind=Kind.FIXED if size.deviations and node.section("fixed").value else kind,
        unit=unit,
        limits=Limits(
            size.nominal, plus, minus, int(decimals.number) if decimals else _DECIMALS.get(unit)
        ),
        count=int(node.number_or("count", 1)),
        process=made,
        origin=origin,
    )


def _with(key: str, dimension: Dimension, entry: Entry, scale: Scale, spec: Spec) -> Dimension:
    node = entry.node[key]
    match key:
        case "data":
            study = read_study(node, entry, scale, spec)
            return dimension.with_process(study=study, mean=study.mean, sigma=study.sigma)
        case "sigma":
            return dimension.with_process(sigma=scale.spread(node))
        case "mean":
            return dimension.with_process(mean=scale.size(node))
        case "mode":
            return _with_mode(dimension, scale.size(node))
        case "grades":
            grades = read_grades(node, scale, dimension.process.shape, spec)
            return replace(dimension, cost=Cost(grades=grades))
    return _with_cost(dimension, node, scale)


def _with_cost(dimension: Dimension, node: Node, scale: Scale) -> Dimension:
    sigma = scale.spread(node["sigma"]) if "sigma" in node else dimension.process.sigma
    return replace(dimension, cost=Cost(read_cost(node, scale))).with_process(sigma=sigma)


def _with_mode(dimension: Dimension, mode: float) -> Dimension:
    if dimension.process.shape.name != "triangular":
        raise InputError('only a triangle has a "mode"', 'add "distribution: triangular"')
    if dimension.process.mean is not None:
        raise InputError('the "mode" already fixes the mean', 'remove "mean" or "mode"')
    width = 2 * dimension.half_width
    peak = (mode - dimension.lower) / width if width else -1
    if not -1e-9 <= peak <= 1 + 1e-9:
        limits = f"{dimension.lower:g} to {dimension.upper:g}"
        raise InputError(f"the mode must lie within the limits, {limits}", "give it as a size")
    return dimension.with_process(
        shape=replace(dimension.process.shape, peak=min(max(peak, 0.0), 1.0))
    )


def _settled(dimension: Dimension, node: Node) -> Dimension:
    """Check what only makes sense, or does not, once all keys are read."""
    if dimension.origin.cte and units.is_angle(dimension.unit):
        raise InputError("an angle does not grow with temperature", 'remove its "cte"')
    if dimension.kind is not Kind.VARIABLE:
        is_constant = not (
            dimension.half_width or "shift" in node or "mmc" in node or "lmc" in node
        )
        constant = dimension.with_process(sigma=None, mean=None)
        return constant if is_constant else dimension
    if node.section("fixed").value:
        raise InputError("a fixed dimension needs its tolerance", "add the supplier's tolerance")
    if dimension.process.shape.is_lopsided:
        raise InputError(
            f"a lopsided {dimension.process.shape.name} distribution lies over the dimension's "
            "limits, and this one has none yet",
            "give it a tolerance, or use a symmetric distribution",
        )
    cost = dimension.cost.model
    if isinstance(cost, RepairCost) and cost.beta is None and dimension.process.sigma is None:
        fix = 'give the cost a "beta", or the dimension the "sigma" of its only process'
        raise InputError("this repair cost does not say how the part is made", fix)
    return dimension


def _check_distribution(dimension: Dimension) -> None:
    mean = dimension.middle if dimension.process.mean is None else dimension.process.mean
    if dimension.process.shape.name == "lognormal" and mean <= 0:
        fix = 'give it a "mean" above 0, or use rayleigh for a size that starts at 0'
        raise InputError("a lognormal dimension needs a mean above 0", fix)
    try:
        _ = dimension.distribution
    except DistributionError as error:
        raise InputError(str(error), "check the mean and sigma against the limits") from None
