"""Lowers how a dimension is made and what that costs, in the dimension's own unit."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

import numpy as np

from tolspec.compiler.scale import Scale
from tolspec.compiler.sizes import Drawn, with_tolerance
from tolspec.design import (
    Amount,
    CostDesign,
    Design,
    DimensionDesign,
    GradeDesign,
    Measurements,
    Name,
    Stated,
)
from tolspec.model.costs import CostModel, Grade, RateCost, RepairCost, ToleranceCost, fit_power_law
from tolspec.model.dimension import Cost, Marking, Process
from tolspec.model.distributions import Histogram
from tolspec.model.shape import Shape
from tolspec.numerics.errors import MeasurementError
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError, did_you_mean
from tolspec.spec.notation import Accuracy, Deviations, Quantity, Tolerance
from tolspec.standards import processes as library

if TYPE_CHECKING:
    from tolspec.numerics.quality import Study


class NamedProcess(NamedTuple):
    """One of the spec's own processes or of the library's, as it applies to one dimension."""

    scale: Scale
    label: str = ""
    sigma: float | None = None
    inflation: float | None = None
    shape: Shape | None = None
    cost: Stated[CostDesign] | None = None


def find_process(name: Name | None, scale: Scale, design: Design) -> NamedProcess:
    """Raises an empty SpecError where the cause has been reported already."""
    if name is None:
        return NamedProcess(scale)
    if own := design.processes.get(name.value):
        if units.is_length(scale.unit):
            scale = scale._replace(bare=units.canonical(own.units or scale.unit))
        elif design.has_real_units and own.sigma:
            _check_has_unit(own.sigma, scale.unit)
        sigma = own.sigma and scale.spread(own.sigma)
        return NamedProcess(scale, own.label, sigma, own.inflation, own.shape, own.cost)
    is_unknown = name.value not in library.keys()  # noqa: SIM118
    if name.value in design.processes or (is_unknown and not design.is_whole):
        raise SpecError
    if is_unknown and (near := did_you_mean(name.value, design.processes)):
        raise name.refusal(f'unknown process "{name.value}"', near)
    is_length = units.is_length(scale.unit)
    inches = (scale.nominal or 0) * units.factor(scale.unit, "in") if is_length else 0
    with name.blamed():
        found = library.look_up(name.value, inches)
    if not is_length:
        message = f'"{name.value}" makes lengths, and this dimension is in {scale.unit or "none"}'
        raise name.refusal(message, 'give the dimension its own "sigma"')
    return NamedProcess(scale, found.label, scale.difference(Quantity(found.sigma, "in")))


def _check_has_unit(sigma: Amount, unit: str) -> None:
    """A process may serve dimensions in Ω and in kΩ, so only a length has a unit by default."""
    if not sigma.value.unit and unit and units.is_known(unit):
        message = f"this sigma has no unit, and its process makes a dimension in {unit}"
        raise sigma.refusal(message, f"write its unit after it, as in {sigma.text} {unit}")


def lower_process(stated: DimensionDesign, drawn: Drawn, design: Design) -> tuple[Process, Cost]:
    """Sigma comes from the first of the cost's own, `sigma`, `data` and `process`."""
    own, scale = stated.process, drawn.scale
    named = find_process(own.name, scale, design)
    study = own.data and _study(own.data, scale)
    sigma = scale.spread(own.sigma) if own.sigma else study.sigma if study else named.sigma
    mean = scale.size(own.mean) if own.mean else study.mean if study else None
    shape = own.shape or named.shape or Shape("uniform" if drawn.marking.is_float else "normal")
    if shape.name == "empirical":
        if not own.data:
            message = "an empirical distribution is that of the measurements, and here are none"
            raise stated.name.refusal(message, 'add "data", or name another "distribution"')
        readings = np.array(own.data.value.values)
        standard = np.round((readings - readings.mean()) / readings.std(), 9)
        shape = replace(shape, measured=Histogram.through(standard))
    if own.mode:
        with own.mode.blamed():
            shape = _with_mode(shape, scale.size(own.mode), drawn, has_mean=mean is not None)

    cost = Cost(grades=_grades(stated.grades, drawn, shape, design))
    priced, cost_scale = (own.cost, scale) if own.cost else (named.cost, named.scale)
    if priced and not stated.grades:
        with priced.blamed():
            cost = Cost(_cost_model(priced.value, cost_scale))
        if "sigma" in priced.value.sizes:
            sigma = cost_scale.spread(priced.value.sizes["sigma"])
    process = Process(
        label=named.label,
        sigma=sigma,
        mean=mean,
        cp=own.cp,
        inflation=own.inflation or named.inflation or 1.0,
        shape=shape,
        screened=own.screened,
        study=study,
        sorted_out=own.sorted_out and _band(own.sorted_out, drawn),
    )
    return process, cost


def _band(stated: Stated[Tolerance], drawn: Drawn) -> tuple[float, float]:
    with stated.blamed():
        if not isinstance(stated.value, Deviations | Accuracy):
            raise InputError("an ISO class cannot be sorted out", "write the band as ± an amount")
        plus, minus = drawn.scale.deviations(stated.value)
        if drawn.deviations is None:
            raise InputError("a band is sorted out of a given tolerance", 'add the "tolerance"')
        if not drawn.deviations[1] < minus < plus < drawn.deviations[0]:
            fix = "give the tolerance of the finer grade, which is narrower than this part's own"
            raise InputError("the band that is sorted out must lie inside the limits", fix)
    return minus, plus


def _study(data: Stated[Measurements], scale: Scale) -> "Study":
    from tolspec.numerics.quality import study

    measured = data.value
    with data.blamed():
        factor = units.factor(measured.unit or scale.bare, scale.unit)
    try:
        found = study([value * factor for value in measured.values], measured.subgroups)
    except MeasurementError as error:
        raise data.refusal(str(error), "check the file and the column") from None
    return replace(found, left_out=measured.left_out)


def _with_mode(shape: Shape, mode: float, drawn: Drawn, *, has_mean: bool) -> Shape:
    if shape.name != "triangular":
        raise InputError('only a triangle has a "mode"', 'add "distribution: triangular"')
    if has_mean:
        raise InputError('the "mode" already fixes the mean', 'remove "mean" or "mode"')
    plus, minus = drawn.deviations or (0.0, 0.0)
    lower, upper = drawn.nominal + minus, drawn.nominal + plus
    peak = (mode - lower) / (plus - minus) if plus > minus else -1
    if not -1e-9 <= peak <= 1 + 1e-9:
        message = f"the mode must lie within the limits, {lower:g} to {upper:g}"
        raise InputError(message, "give it as a size")
    return replace(shape, peak=min(max(peak, 0.0), 1.0))


def _cost_model(stated: CostDesign, scale: Scale) -> CostModel:
    numbers = {"a": 0.0, "k": 1.0, "alpha": 1.0, "scrap": 0.0, **stated.numbers}
    sizes = stated.sizes
    a, k, alpha = numbers["a"], numbers["k"], numbers["alpha"]
    match stated.model:
        case "repair":
            beta = numbers["beta"] * scale.factor ** (2 * alpha) if "beta" in numbers else None
            repaired = cast(Literal["uniform", "parabolic", "normal"], stated.repaired)
            return RepairCost(beta, alpha, numbers["repair"], repaired)
        case "rate":
            e, f = scale.spread(sizes["e"], may_be_zero=True), scale.spread(sizes["f"])
            return RateCost(a, numbers["b"], e, f, numbers["scrap"])
        case "points":
            money = Scale("", "")
            points = sorted((scale.spread(t), money.spread(price)) for t, price in stated.points)
            try:
                cost = ToleranceCost("power", *fit_power_law(points), points=tuple(points))
            except InputError as error:
                raise InputError(error.message, "each point is [tolerance, cost]") from None
        case "power":
            cost = ToleranceCost("power", a, numbers["b"] * scale.factor**k, k)
        case _:
            cost = ToleranceCost("exponential", a, numbers["b"], k / scale.factor)
    least = scale.spread(sizes["min"], may_be_zero=True) if "min" in sizes else 0.0
    most = scale.spread(sizes["max"]) if "max" in sizes else math.inf
    if least > most:
        raise InputError('this cost\'s "min" is above its "max"', "swap them")
    return replace(cost, least=least, most=most)


def _grades(
    stated: tuple[GradeDesign, ...], drawn: Drawn, shape: Shape, design: Design
) -> tuple[Grade, ...]:
    grades: dict[str, Grade] = {}
    for each in stated:
        with each.name.blamed():
            if each.name.value in grades:
                raise InputError(f'two grades are called "{each.name.value}"', "rename one of them")
            grades[each.name.value] = _grade(each, drawn, shape, design)
    return tuple(grades.values())


def _grade(stated: GradeDesign, drawn: Drawn, default: Shape, design: Design) -> Grade:
    own, tolerance = stated.process, stated.tolerance
    named = find_process(own.name, drawn.scale, design)
    sigma = drawn.scale.spread(own.sigma) if own.sigma else named.sigma
    shape = own.shape or named.shape or default
    if shape.is_lopsided:
        message = "a grade needs a distribution that is centred between its limits"
        raise InputError(message, "use normal, uniform or triangular")
    if sigma is None and tolerance is None:
        raise InputError("this grade has no spread", 'give it a "tolerance", "sigma" or "process"')
    grade = Grade(
        stated.name.value, stated.cost, 3 * (sigma or 0), sigma, shape, False, stated.salvage
    )
    if tolerance is None:
        return grade
    limited = with_tolerance(drawn._replace(marking=Marking()), tolerance.value)
    plus, minus = limited.deviations or (0.0, 0.0)
    if plus == minus:
        message = f'a grade needs some tolerance, and "{tolerance.text}" leaves none'
        raise InputError(message, "write something like 0.05, +0.1/0 or H7")
    return grade._replace(
        tolerance=(plus - minus) / 2,
        offset=(plus + minus) / 2,
        tolerance_stated=True,
        fit=limited.marking.fit,
        general=limited.marking.general,
    )
