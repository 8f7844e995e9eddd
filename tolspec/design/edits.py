"""Changes a design as the same `--set` arguments would, without reading its files again.

The values are tolspec's own, from a remedy or a centring, so each has one known form.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from tolspec.design import (
    Amount,
    Design,
    DimensionDesign,
    Edit,
    FittingDesign,
    ProcessDesign,
    RequirementDesign,
    ShimDesign,
    Stated,
    Zone,
)
from tolspec.model.assembly import AllocationOptions
from tolspec.model.requirement import Risk
from tolspec.spec.control_frame import parse_frame
from tolspec.spec.diagnostics import Document, Passage
from tolspec.spec.notation import parse_callout, parse_quantity, parse_tolerance
from tolspec.spec.overrides import SOURCE

if TYPE_CHECKING:
    from tolspec.design.parts import CalloutDesign, FeatureDesign, Structure


def with_edits(design: Design, edits: Iterable[Edit]) -> Design:
    """For sizes, callouts, shims, limits, risks and the allocation."""
    dimensions, requirements = dict(design.dimensions), dict(design.requirements)
    allocation, structure, fitting = design.allocation, design.structure, design.fitting
    for edit in edits:
        new = Stated(edit.value, edit.value, Passage(Document(SOURCE, [str(edit)])))
        with new.blamed():
            match edit.path:
                case ("dimensions", _, "choose" | "adjust" | "gauge") | ("matching", _, _):
                    fitting = fitting and _fitting(fitting, edit.path[1], edit.path[2], new)
                case ("dimensions", name, key) if dimension := dimensions[name]:
                    dimensions[name] = _dimension(dimension, key, new)
                case ("requirements", name, key):
                    requirements[name] = _requirement(requirements[name], key, new)
                case ("parts" | "joints", *_) if structure:
                    structure = _structure(structure, edit.path, new)
                case ("allocation",):
                    allocation = AllocationOptions(edit.value, place=allocation.place)
                case ("allocation", "sigma"):
                    allocation = replace(allocation, sigma=float(edit.value))
                case _:
                    raise KeyError(edit.path)
    return replace(
        design,
        dimensions=dimensions,
        requirements=requirements,
        allocation=allocation,
        structure=structure,
        fitting=fitting,
    )


def _amount(new: Stated[str]) -> Amount:
    return new.holding(parse_quantity(new.text))


def _dimension(old: DimensionDesign, key: str, new: Stated[str]) -> DimensionDesign:
    size, process = old.size, old.process
    assert size is not None
    if key == "nominal":
        size = size.with_callout(new.holding(parse_callout(new.text, size.declared)))
    elif key == "tolerance":
        size = size._replace(tolerance=new.holding(parse_tolerance(new.text, size.declared)))
    elif key == "limits":
        low, high = map(parse_quantity, new.text.strip("[]").split(", "))
        size = size._replace(limits=new.holding((low, high)))
    elif size.zone and key == size.zone.characteristic:
        width = new.holding(parse_quantity(new.text.lstrip("Ø")))
        size = size._replace(zone=Zone(key, width, new.text.startswith("Ø")))
    else:
        process = _process(process, key, new)
    return replace(
        old, entry=old.entry.holding(old.entry.value | {key}), size=size, process=process
    )


def _process(old: ProcessDesign, key: str, new: Stated[str]) -> ProcessDesign:
    return old._replace(**{key: _amount(new)})  # type: ignore[arg-type]


def _requirement(old: RequirementDesign, key: str, new: Stated[str]) -> RequirementDesign:
    if key == "tolerance":
        return replace(old, tolerance=new.holding(parse_tolerance(new.text)))
    if key == "risk":
        return replace(old, risk=Risk("cpk", float(new.text.removeprefix("{cpk:").rstrip("}"))))
    return replace(old, limits={**old.limits, key: _amount(new)})


def _fitting(old: FittingDesign, name: str, key: str, new: Stated[str]) -> FittingDesign:
    if key == "classes":
        matching = old.matchings[name]._replace(classes=int(new.text))
        return replace(old, matchings={**old.matchings, name: matching})
    return replace(old, shims={**old.shims, name: _shim(old.shims[name], key, new)})


def _shim(old: ShimDesign, key: str, new: Stated[str]) -> ShimDesign:
    """For a gauge, an adjuster's stops, and sizes as a list or as {from, to, step}."""
    texts = (item.rpartition(": ")[2] for item in new.text.strip("[]{}").split(", "))
    listed = tuple(new.holding(parse_quantity(text)) for text in texts)
    if key == "gauge":
        return old._replace(gauge=listed[0])
    if key == "adjust":
        return old._replace(ends=listed)
    if new.text.startswith("{"):
        return old._replace(sizes=(), ends=listed[:2], step=listed[2])
    return old._replace(sizes=listed, ends=(), step=None)


def _structure(old: "Structure", path: tuple[str, ...], new: Stated[str]) -> "Structure":
    """The path is joints.<joint>.fastener.<key>, or parts.<part>.features.<feature>.….<key>."""
    section, name, *_, key = path
    if section == "joints":
        joint = old.joints[name]
        assert joint is not None
        assert isinstance(joint.fastener, DimensionDesign)
        joint = replace(joint, fastener=_dimension(joint.fastener, key, new))
        return replace(old, joints={**old.joints, name: joint})
    part = old.parts[name]
    assert part is not None
    feature = _feature(part.features[path[3]], path[4:-1], key, new)
    part = replace(part, features={**part.features, path[3]: feature})
    return replace(old, parts={**old.parts, name: part})


def _feature(
    old: "FeatureDesign", within: tuple[str, ...], key: str, new: Stated[str]
) -> "FeatureDesign":
    if old.size and within == ("size",):
        return replace(old, size=_dimension(old.size, key, new))
    callouts = (_callout(each, key, new) if each.path == within else each for each in old.callouts)
    return replace(old, callouts=tuple(callouts))


def _callout(old: "CalloutDesign", key: str, new: Stated[str]) -> "CalloutDesign":
    if key == "zone":
        return replace(old, frame=new.holding(parse_frame(new.text).over(old.frame.value)))
    return replace(old, process=_process(old.process, key, new), keys=old.keys | {key})
