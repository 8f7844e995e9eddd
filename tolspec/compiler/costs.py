"""Resolves cost models and grades, converting their lengths with the dimension's."""

import math
from dataclasses import replace
from typing import Literal, cast

from tolspec.compiler.processes import Process, find_process, read_shape
from tolspec.compiler.scale import Scale, tolerance_in
from tolspec.compiler.sizes import Size, with_tolerance
from tolspec.model.costs import CostModel, Grade, RateCost, RepairCost, ToleranceCost, fit_power_law
from tolspec.model.dimension import Marking
from tolspec.model.shape import Shape
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Spec
from tolspec.spec.nodes import Node


def read_cost(node: Node, scale: Scale) -> CostModel:
    a = node.number_or("a", 0)
    match node["model"].text:
        case "repair":
            alpha = node.number_or("alpha", 1)
            beta = node["beta"].number * scale.factor ** (2 * alpha) if "beta" in node else None
            repaired = cast(
                Literal["uniform", "parabolic", "normal"], node.words("repaired") or "uniform"
            )
            return RepairCost(beta, alpha, node["repair"].number, repaired)
        case "rate":
            e, f = scale.spread(node["e"], may_be_zero=True), scale.spread(node["f"])
            return RateCost(a, node["b"].number, e, f, node.number_or("scrap", 0))
        case "points":
            cost = _fitted(node["points"], scale)
        case "power":
            k = node.number_or("k", 1)
            cost = ToleranceCost("power", a, node["b"].number * scale.factor**k, k)
        case _:
            k = node.number_or("k", 1) / scale.factor
            cost = ToleranceCost("exponential", a, node["b"].number, k)
    least = scale.spread(node["min"], may_be_zero=True) if "min" in node else 0.0
    most = scale.spread(node["max"]) if "max" in node else math.inf
    if least > most:
        raise InputError('this cost\'s "min" is above its "max"', "swap them")
    return replace(cost, least=least, most=most)


def _fitted(node: Node, scale: Scale) -> ToleranceCost:
    money = Scale("", "")
    pairs = (point.items for point in node.items)
    points = tuple(sorted((scale.spread(t), money.spread(cost)) for t, cost in pairs))
    try:
        a, b, k = fit_power_law(points)
    except InputError as error:
        raise InputError(str(error), "each point is [tolerance, cost]") from None
    return ToleranceCost("power", a, b, k, points=points)


def read_grades(node: Node, scale: Scale, shape: Shape, spec: Spec) -> tuple[Grade, ...]:
    grades: dict[str, Grade] = {}
    for item in (item for item in node.items if item.is_sound):
        with spec.mistakes.reading(item):
            if (name := item.words("name")) in grades:
                raise InputError(f'two grades are called "{name}"', "rename one of them")
            if grade := _grade(item, scale, shape, spec):
                grades[name] = grade
    return tuple(grades.values())


def _grade(node: Node, scale: Scale, default: Shape, spec: Spec) -> Grade | None:
    process = Process()
    if name := node.get("process"):
        with spec.mistakes.reading(name):
            process = find_process(name, scale, spec)
        if name.rejected:
            return None
    sigma = scale.spread(node["sigma"]) if "sigma" in node else process.sigma
    shape = read_shape(node) or process.shape or default
    if shape.is_lopsided:
        message = "a grade needs a distribution that is centred between its limits"
        raise InputError(message, "use normal, uniform or triangular")
    if sigma is None and "tolerance" not in node:
        raise InputError("this grade has no spread", 'give it a "tolerance", "sigma" or "process"')
    salvage = node["salvage"].number if "salvage" in node else None
    implied = 3 * (sigma or 0.0)
    grade = Grade(node.words("name"), node["cost"].number, implied, sigma, shape, False, salvage)
    return _with_limits(grade, node["tolerance"], scale) if "tolerance" in node else grade


def _with_limits(grade: Grade, node: Node, scale: Scale) -> Grade:
    size = with_tolerance(Size(scale, scale.nominal or 0.0, None, Marking()), tolerance_in(node))
    plus, minus = size.deviations or (0.0, 0.0)
    if plus == minus:
        message = f'a grade needs some tolerance, and "{node.text}" leaves none'
        raise InputError(message, "write something like 0.05, +0.1/0 or H7")
    return replace(
        grade,
        tolerance=(plus - minus) / 2,
        offset=(plus + minus) / 2,
        tolerance_stated=True,
        fit=size.marking.fit,
        general=size.marking.general,
    )
