"""Each part of an assembly in an engineer's words, so that two versions can be compared.

An aspect that does not apply is empty. Computed numbers are written to so many `digits`.
"""

import hashlib
import math
from dataclasses import fields
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.model.assembly import AllocationOptions, Assembly, Image
from tolspec.model.costs import CostModel, Grade
from tolspec.model.dimension import Dimension, Exported, Kind, Limits, Marking
from tolspec.model.figures import number, with_unit
from tolspec.model.requirement import Requirement
from tolspec.model.shape import Shape
from tolspec.model.stack import Simulation

if TYPE_CHECKING:
    from tolspec.model.fitting import Matching, Shim

Aspects = dict[str, str]

COMPARED, SHOWN = 9, 4  # digits: beyond the first lies rounding noise
ONLY_WORDS = ("label", "part", "note", "datums", "CAD callout")  # they cannot move a result

_SPEC_KEYS = {"least": "min", "most": "max"}


def figure(value: float, digits: int) -> str:
    """Whole if a person could have typed it."""
    whole = number(value, max(digits, COMPARED))
    return whole if whole == number(value, 7) else number(value, digits)


def of_dimension(dimension: Dimension, digits: int) -> Aspects:
    def size(value: float | None, more: int = 0) -> str:
        return "" if value is None else with_unit(figure(value, digits + more), dimension.unit)

    origin, process, marking = dimension.origin, dimension.process, dimension.origin.marking
    is_variable = dimension.kind is Kind.VARIABLE
    bounded = "tolerance with bonus" if marking.modifier and not marking.frame else "tolerance"
    tolerance = "float" if marking.is_float else bounded
    is_derived = marking.choice and "nominal" not in origin.keys
    grades = {f"grade {each.name}": _grade(each, digits) for each in dimension.cost.grades}
    return {
        "nominal": "" if is_derived else size(dimension.nominal, 3),
        tolerance: "allocated" if is_variable else deviations(dimension, digits),
        "fixed": "yes" if dimension.kind is Kind.FIXED else "no",
        "marking": _marking(marking, digits),
        "choice": marking.choice,
        "count": str(dimension.count),
        "process": process.label,
        "measurements": _measurements(dimension, digits),
        "sigma": size(process.sigma),
        "mean": size(process.mean, 3),
        "Cp": _optional(process.cp, digits),
        "inflation": figure(process.inflation, digits),
        "distribution": _shape(process.shape, digits),
        "screened": "yes" if process.screened else "no",
        "sorted out": " to ".join(map(size, process.sorted_out or ())),
        "repaired": process.repaired or "",
        "expansion": _optional(origin.cte and origin.cte * 1e6, digits, " ppm/K"),
        "cost": _cost(dimension.cost.model, digits) if dimension.cost.model else "",
        **grades,
        "chosen grade": dimension.cost.chosen,
        "decimals": str(dimension.limits.decimals) if is_variable else "",
        "label": origin.label,
        "part": origin.part,
        "note": origin.note,
        "CAD callout": origin.exported.name if origin.exported else "",
        "datums": " ".join(origin.datums),
    }


def of_exports(old: Exported | None, new: Exported | None) -> tuple[str, str, str] | None:
    """The name of a callout that a new export has changed, and how it reads before and after."""
    if old is None or new is None or old.name != new.name or old == new:
        return None
    has_new_unit = old.unit != new.unit
    shown = old.kind != new.kind, has_new_unit or old.nominal != new.nominal, True, has_new_unit
    was, now = (
        " ".join(filter(None, compress((e.kind, e.nominal, e.tolerance, e.unit), shown)))
        for e in (old, new)
    )
    return new.name, was or "no tolerance", now or "no tolerance"


def of_requirement(requirement: Requirement, digits: int) -> Aspects:
    """All but what it measures, which takes both versions to describe."""

    def size(value: float | None) -> str:
        return "" if value is None else with_unit(figure(value, digits + 3), requirement.unit)

    risk = requirement.risk
    drift = f", shift {figure(risk.shift, digits)}σ" if risk.shift else ""
    drift += f", σ × {figure(risk.inflate, digits)}" if risk.inflate != 1 else ""
    level = {"sigma": "{}σ", "cpk": "Cpk {}", "ppm": "{} ppm"}.get(risk.kind, str(risk))
    return {
        "min": size(requirement.min),
        "max": size(requirement.max),
        "limits follow the nominal": "yes" if requirement.follows_nominal else "no",
        "risk": level.format(figure(risk.value, digits)) + drift,
        "unit": requirement.unit,
        "series": str(requirement.series),
        "screen": size(requirement.screen),
        "temperature": _optional(requirement.temperature, digits, " °C"),
        "label": requirement.label,
    }


def of_shim(shim: "Shim | None", digits: int) -> Aspects:
    if shim is None:
        return {}
    return {
        "left to be found": {"": "", "range": "its range", "fewest": "its sizes"}[shim.find],
        "chosen for": shim.requirement,
        "aim": with_unit(figure(shim.aim, digits + 3), shim.unit),
        "gauge": with_unit(f"±{figure(shim.gauge, digits)}", shim.unit) if shim.gauge else "",
    }


def of_matching(matching: "Matching | None", _: int) -> Aspects:
    if matching is None:
        return {}
    count = f"{matching.count} (the fewest)" if matching.finds_count else str(matching.count)
    return {"between": " and ".join(sorted(matching.between)), "classes": count, "by": matching.by}


def of_allocation(assembly: Assembly, digits: int) -> Aspects:
    """Over every method's defaults, so that a change of method is one change and no more."""
    defaults = [method.options() for method in ALLOCATIONS.values()]
    settings = (_settings(options, digits) for options in (*defaults, assembly.allocation))
    return {key: text for each in settings for key, text in each.items()}


def of_simulation(assembly: Assembly, digits: int) -> Aspects:
    return _settings(assembly.simulation, digits)


def of_spec(assembly: Assembly, _: int) -> Aspects:
    return {
        "name": assembly.name,
        "units": assembly.units or "",
        "description": " ".join(assembly.description.split()),
        "title block": ", ".join(f"{key} {value}" for key, value in sorted(assembly.meta.items())),
        "drawing style": assembly.drawing.style,
        "drawing note": assembly.drawing.note,
        "report detail": "full" if assembly.report.is_full else "brief",
        "image": _image(assembly.report.image),
        **{f"image of {name}": _image(each) for name, each in assembly.report.images.items()},
    }


def _image(image: Image | None) -> str:
    """With a hash, since a picture is mostly replaced under its own name."""
    return f"{image.name} ({hashlib.sha256(image.content).hexdigest()[:6]})" if image else ""


def dimension_in_brief(dimension: Dimension) -> str:
    nominal = figure(dimension.nominal, SHOWN + 3)
    if choice := dimension.origin.marking.choice:
        return f"{choice}; {deviations(dimension, SHOWN)}"
    if dimension.kind is Kind.VARIABLE:
        return f"{with_unit(nominal, dimension.unit)}, tolerance allocated"
    size = f"{nominal} {deviations(dimension, SHOWN)}"
    return f"{size}, fixed" if dimension.kind is Kind.FIXED else size


def requirement_in_brief(requirement: Requirement) -> str:
    aspects = of_requirement(requirement, SHOWN)
    limits = [f"{key} {aspects[key]}" for key in ("min", "max") if aspects[key]]
    return ", ".join([*limits, aspects["risk"]]) if limits else "no limits"


def _optional(value: float | None, digits: int, unit: str = "") -> str:
    return "" if value is None else figure(value, digits) + unit


def deviations(dimension: Dimension, digits: int) -> str:
    plus, minus = dimension.limits.plus, dimension.limits.minus
    if figure(plus, COMPARED) == figure(-minus, COMPARED):
        return with_unit(f"±{figure(plus, digits)}", dimension.unit)
    signed = (("+" if each > 0 else "") + figure(each, digits) for each in (plus, minus))
    return with_unit("/".join(signed), dimension.unit)


def _marking(marking: Marking, digits: int) -> str:
    words = [
        f"{marking.places}X" if marking.places > 1 else "",
        marking.prefix,
        marking.fit,
        marking.general,
        marking.feature,
        marking.geometric,
        figure(marking.zone, digits) if marking.zone else "",
        f"at {marking.modifier.upper()}" if marking.modifier else "",
        "float" if marking.is_float else "",
        f"of {' and '.join(marking.features)}" if marking.features else "",
    ]
    if frame := marking.frame:
        amounts = {"P": frame.projected, "U": frame.unequal}
        words += [f"({key}){figure(at, digits)}" for key, at in amounts.items() if at is not None]
        words += ["to", *frame.datums] if frame.datums else []
        words += ["SEP REQT"] if frame.is_separate else []
    return " ".join(filter(None, words))


def _measurements(dimension: Dimension, digits: int) -> str:
    if (study := dimension.process.study) is None:
        return ""
    concerns = "".join(f", {code.replace('-', ' ')}" for code, _ in study.concerns)
    return f"{study.count:,} values, sigma within {figure(study.sigma_within, digits)}{concerns}"


def _shape(shape: Shape, digits: int) -> str:
    if measured := shape.measured:
        sizes = measured.from_normal(np.array([-3.0, -1, 0, 1, 3]))
        scores = (sizes - measured.mean) / measured.sigma
        quantiles = ", ".join(figure(round(score, 7), digits) for score in scores.tolist())
        return f"empirical, with {quantiles} σ where a normal one has −3, −1, 0, 1 and 3"
    if shape.name == "beta":
        return f"beta({', '.join(figure(each, digits) for each in shape.beta)})"
    if figure(shape.peak, COMPARED) == "0.5":
        return shape.name
    return f"{shape.name}, mode at {figure(100 * shape.peak, digits)}% of the zone"


def _grade(grade: Grade, digits: int) -> str:
    limits = deviations(Dimension("", Kind.SET, "", Limits(0.0)).with_grade(grade), digits)
    words = [
        limits if grade.tolerance_stated else f"{limits} (3σ)",
        grade.fit,
        grade.general,
        "" if grade.sigma is None else f"sigma {figure(grade.sigma, digits)}",
        "" if grade.shape == Shape() else _shape(grade.shape, digits),
        f"cost {figure(grade.cost, digits)}",
        "" if grade.salvage is None else f"salvage {figure(grade.salvage, digits)}",
    ]
    return ", ".join(filter(None, words))


def _cost(cost: CostModel, digits: int) -> str:
    constants = ", ".join(f"{key} {text}" for key, text in _settings(cost, digits).items() if text)
    return f"{cost.title}: {constants}" if cost.title else constants


def _settings(options: AllocationOptions | Simulation | CostModel, digits: int) -> Aspects:
    """Every field under its key in the spec, so that a new option needs no word here."""

    def text(value: object) -> str:
        match value:
            case None | math.inf:
                return ""
            case bool():
                return "yes" if value else "no"
            case float():
                return figure(value, digits)
            case tuple():
                in_order = sorted(value) if value and isinstance(value[0], tuple) else value
                return f"({', '.join(map(text, in_order))})" if value else ""
        return str(value)

    names = [each.name for each in fields(options) if each.compare]
    return {_SPEC_KEYS.get(name, name.rstrip("_")): text(getattr(options, name)) for name in names}
