"""Lowers shims and matchings, and refuses what they cannot be combined with.

It comes in two steps. `prepared` gives each shim its nominal before the requirements are lowered,
since those need it; `fitted` checks the finished assembly, and finds any sizes that are left open.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from tolspec.analysis.fitted.search import settled
from tolspec.compiler.dimensions import cte_of, named_dimension, with_distribution
from tolspec.compiler.requirements import Requirements
from tolspec.compiler.scale import Scale
from tolspec.design import Amount, Design, FittingDesign, MatchingDesign, ShimDesign, Size
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import listing, number
from tolspec.model.fitting import MOST_SIZES, Fitting, Matching, Shim
from tolspec.model.requirement import Requirement
from tolspec.numerics.digits import tidy
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, SpecError, did_you_mean
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.notation import Deviations

_AS_IT_COMES = "the loops that joints give take every part to be assembled as it comes"
_AS_A_LOOP = 'write this stack as a "loop" of "dimensions"'
_NOT_ON_A_SHIM = {
    "count": "each shim is picked by itself; give the thickness of the whole pack as its sizes",
    "limits": 'give the "tolerance" of each size instead',
    **dict.fromkeys(("mean", "mode", "data", "sorted_out"), "it would hold for only one size"),
    **dict.fromkeys(("cost", "grades"), 'a shim keeps its "tolerance", and no cost is put on it'),
}


def prepared(design: Design, dimensions: dict[str, Dimension], mistakes: Mistakes) -> Fitting:
    """Changes `dimensions`: a matched part is screened, and a shim has its nominal."""
    stated = design.fitting or FittingDesign()
    matchings: list[Matching] = []
    for each in stated.matchings.values():
        with mistakes.collecting():
            matchings.append(_matching(each, design, dimensions, matchings))
            for name in matchings[-1].between:
                dimensions[name] = dimensions[name].with_process(screened=True)
    shims = _shims(design, stated.shims, dimensions, mistakes) if stated.shims else []
    fitting = Fitting(tuple(shims), tuple(matchings))
    for item in design.correlations.value if design.correlations else ():
        for tied in (each for each in item.value[:2] if each.value in fitting.names):
            message = f'"{tied.value}" is picked to suit at assembly, so it cannot be correlated'
            mistakes.add(Diagnostic(tied.place, message, "remove this correlation"))
    return fitting


def picked_on_parts(stated: FittingDesign, named: Iterable[Dimension]) -> Iterator[Diagnostic]:
    """Refuses a shim or a matched dimension that gives a coordinate or a fastener."""
    used = {name for each in named for name in (each.name, *each.origin.marking.features)}
    picked = [(name, shim.key.place) for name, shim in stated.shims.items()]
    picked += [(n.value, n.place) for each in stated.matchings.values() for n in each.between]
    for name, place in picked:
        if name in used:
            message = f'"{name}" is picked to suit, so it cannot be used in "parts" or "joints"'
            yield Diagnostic(place, f"{message}: {_AS_IT_COMES}", _AS_A_LOOP)


def _matching(
    stated: MatchingDesign,
    design: Design,
    dimensions: Mapping[str, Dimension],
    earlier: list[Matching],
) -> Matching:
    first, second = (name.value for name in stated.between)
    if first == second:
        raise stated.between[1].refusal(f'"{first}" is matched with itself', "name two dimensions")
    for name in stated.between:
        part = named_dimension(name, dimensions, design)
        marking = part.origin.marking
        reasons = {
            "is a shim": bool(part.origin.keys & {"choose", "adjust"}),
            "is fixed, so the share in each class is unknown": part.kind is Kind.FIXED,
            f"counts {part.count} parts": part.count > 1,
            "has no tolerance to divide": part.kind is Kind.SET and not part.half_width,
            "is not a size that can be gauged by itself": bool(marking.features),
            "is matched already": any(name.value in each.between for each in earlier),
        }
        if reason := next((words for words, holds in reasons.items() if holds), ""):
            fix = "match two single parts, each with its limits and its distribution"
            raise name.refusal(f'"{name.value}" cannot be matched: it {reason}', fix)
        with name.blamed():
            with_distribution(part.with_process(screened=True))
    count, place = stated.classes, stated.name.place
    return Matching(stated.name.value, (first, second), count or 1, stated.by, not count, place)


def _shims(
    design: Design,
    stated: Mapping[str, ShimDesign],
    dimensions: dict[str, Dimension],
    mistakes: Mistakes,
) -> list[Shim]:
    """In the order of fitting. Each is read off its requirement at 20 °C."""
    loops = {name: each for name, each in design.requirements.items() if not each.measure}
    at_twenty = {name: replace(each, temperatures=()) for name, each in loops.items()}
    alone = replace(design, requirements=at_twenty, structure=None)
    lowered = Requirements(alone, dimensions, mistakes, {}).lowered
    shims: dict[str, Shim] = {}
    served: dict[str, str] = {}
    for name, each in stated.items() if len(lowered) == len(at_twenty) else ():
        users, part = [r for r in lowered.values() if name in r.sensitivities], dimensions.get(name)
        if part and (users or (each.requirement and not part.origin.included)):
            with mistakes.collecting():
                requirement = _its_requirement(name, each, users, design)
                if (rival := served.setdefault(requirement.name, name)) != name:
                    message = f'"{rival}" and "{name}" are both chosen for {requirement.name}'
                    raise each.key.refusal(message, "give one the sizes of the whole pack")
                shims[name] = _shim(each, part, requirement, design, dimensions)
        elif part:  # no requirement uses it, and its nominal is only a stand-in
            dimensions[name] = part.with_marking(choice="picked at assembly")
    graph = {name: shim.slopes.keys() & shims.keys() for name, shim in shims.items()}
    try:
        in_order = [shims[name] for name in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        cycle = sorted(set(error.args[1]))
        message = f"{listing(cycle)} each wait for another to be fitted before they can be chosen"
        raise stated[cycle[0]].key.refusal(message, "take one out of the other's loop") from None
    for shim in in_order:
        part = dimensions[shim.name] = dimensions[shim.name].with_marking(choice=shim.choice)
        if "nominal" not in part.origin.keys:  # the one that nominal parts would call for
            nominals = {
                n: np.array(dimensions[n].count * dimensions[n].nominal) for n in shim.slopes
            }
            ideal = shim.ideal_at(float(shim.reading(nominals)))
            dimensions[shim.name] = part.with_limits(nominal=tidy(ideal))
    return in_order


def _its_requirement(
    name: str, stated: ShimDesign, users: list[Requirement], design: Design
) -> Requirement:
    names = [each.name for each in users]
    if stated.requirement is None:
        if len(users) > 1:
            message = f'{listing(names)} use "{name}", and it can be chosen for only one of them'
            raise stated.key.refusal(message, f'say which, as in "for: {names[0]}"')
        return users[0]
    wanted = stated.requirement.value
    if wanted not in design.requirements:
        fix = did_you_mean(wanted, design.requirements) or "name a requirement that uses it"
        raise stated.requirement.refusal(f'unknown requirement "{wanted}"', fix)
    if design.requirements[wanted].measure:
        message = f'{wanted} is measured on "parts": {_AS_IT_COMES}'
        raise stated.requirement.refusal(message, _AS_A_LOOP)
    if wanted not in names:
        message = f'{wanted} does not use "{name}", so no size of it can help'
        fix = "add it to that loop, or name another requirement"
        raise stated.requirement.refusal(message, fix)
    return users[names.index(wanted)]


def _shim(
    stated: ShimDesign,
    part: Dimension,
    requirement: Requirement,
    design: Design,
    dimensions: Mapping[str, Dimension],
) -> Shim:
    _check_own_tolerance(stated, part, design)
    curve, slopes = requirement.response, dict(requirement.sensitivities)
    slope = slopes.pop(part.name)
    slopes = {name: a for name, a in slopes.items() if a or curve}
    if curve and not curve.only_adds(part.name):
        message = (
            f'"{part.name}" enters {requirement.name} in a way that is not linear, so no one '
            "reading of the rest tells which size to take"
        )
        fix = f"write the response as the rest, plus or minus a constant times {part.name}"
        raise stated.key.refusal(message, fix)
    if not slope or not slopes:
        lack = "does not depend on it" if slopes or not slope else "has nothing else to measure"
        message = f'"{part.name}" is chosen for {requirement.name}, which {lack}'
        raise stated.key.refusal(message, "check the loop")
    for name in slopes:
        marking = dimensions[name].origin.marking
        if marking.is_float or marking.geometric == "runout":
            kind, how = ("float", "can move") if marking.is_float else ("runout", "can turn")
            message = (
                f"the {kind} {name} {how} after {requirement.name} is measured, so "
                f'"{part.name}" cannot take it up'
            )
            fix = f"choose the shim for a requirement without {name}, and judge this one beside it"
            raise stated.key.refusal(message, fix)
    scale, unit = Scale(_size_of(part, design).bare, part.unit), requirement.unit
    off_centre = slope * (part.limits.plus + part.limits.minus) / 2
    shim = Shim(
        name=part.name,
        requirement=requirement.name,
        unit=unit,
        slopes=slopes,
        slope=slope,
        aim=_aim(requirement, part, design),
        constant=(0.0 if curve else requirement.constant) + off_centre,
        curve=curve,
        gauge=_gauge(stated.gauge, scale, slope, unit) if stated.gauge else 0.0,
        place=part.origin.place,
    )
    shim = _with_sizes(shim, stated, scale)
    if shim.find == "fewest" and not requirement.is_binding:
        message = f'"auto" finds the fewest sizes that pass, and {requirement.name} is not judged'
        raise stated.key.refusal(message, 'give it limits and a risk, or give the shim a "step"')
    return shim


def _gauge(stated: Amount, shim: Scale, slope: float, unit: str) -> float:
    """In `unit`, the requirement's. One in the shim's kind of quantity converts by its slope."""
    written = stated.value.unit or shim.bare
    error = Scale(written, written).spread(stated, may_be_zero=True)
    if not error:
        return 0.0
    if written in units.SHARES and units.SHARES.keys().isdisjoint({unit, shim.unit}):
        message = f'a "gauge" of {stated.text} would differ from one reading to the next'
        raise stated.refusal(message, "give one ± amount that holds for all of them")
    if not (stated.value.unit or _are_alike(written, unit)):
        either = " or ".join(f'"{stated.text} {each}"' for each in (written, unit) if each)
        message = (
            f'this "gauge" could be in the unit of the shim ({written or "none"}) '
            f"or in that of its requirement ({unit or 'none'})"
        )
        raise stated.refusal(message, f"write its unit, as in {either}")
    with stated.blamed():
        if _are_alike(written, unit):
            return tidy(error * units.factor(written, unit, of_difference=True))
        return tidy(error * units.factor(written, shim.unit, of_difference=True) * abs(slope))


def _are_alike(one: str, other: str) -> bool:
    return units.Unit.read(one).kinds == units.Unit.read(other).kinds


def _check_own_tolerance(stated: ShimDesign, part: Dimension, design: Design) -> None:
    if key := next((each for each in _NOT_ON_A_SHIM if each in part.origin.keys), None):
        message = f'"{key}" does not go with "{stated.key.text}"'
        raise stated.key.refusal(message, _NOT_ON_A_SHIM[key])
    marking = part.origin.marking
    if marking.geometric or marking.is_float:
        message = f'only a size can be picked with "{stated.key.text}"'
        raise stated.key.refusal(message, 'give it a "tolerance" instead')
    if part.kind is Kind.VARIABLE:
        message = f'"{part.name}" is picked at assembly, and its own tolerance cannot be allocated'
        raise stated.key.refusal(message, 'give it a "tolerance"')
    if part.process.shape.name == "lognormal":
        message = f'a lognormal shape would differ from one size of "{part.name}" to the next'
        raise stated.key.refusal(message, 'give it another "distribution"')
    if tolerance := _size_of(part, design).tolerance:
        own, shares = tolerance.value, units.SHARES.keys() - {part.unit}
        if not isinstance(own, Deviations) or shares & {own.upper.unit, own.lower.unit}:
            message = f'"{tolerance.text}" would differ from one size of "{part.name}" to the next'
            fix = "give one ± amount that holds for all of them: that of the largest size"
            raise tolerance.refusal(message, fix)


def _size_of(part: Dimension, design: Design) -> Size:
    stated = design.dimensions[part.name]
    assert stated is not None
    assert stated.size is not None
    return stated.size


def _aim(requirement: Requirement, part: Dimension, design: Design) -> float:
    stated = design.requirements[requirement.name]
    if target := stated.limits.get("target"):
        aim = Scale(requirement.unit, requirement.unit).size(target)
        least, most = requirement.min, requirement.max
        if (least is not None and aim < least) or (most is not None and aim > most):
            message = f"the target of {requirement.name} lies outside its limits"
            raise target.refusal(message, "move it between them")
        return aim
    if requirement.min is None or requirement.max is None:
        lack = "only one limit" if requirement.has_limits else "no limits"
        message = f'{requirement.name} has {lack}, so "{part.name}" has no middle to aim at'
        raise stated.name.refusal(message, 'give it a "target"')
    if requirement.follows_nominal and "nominal" not in part.origin.keys:
        message = f'the limits of {requirement.name} follow its nominal, and "{part.name}" has none'
        raise stated.name.refusal(message, 'give the requirement a "target"')
    return (requirement.min + requirement.max) / 2


def _with_sizes(shim: Shim, stated: ShimDesign, scale: Scale) -> Shim:
    ends = [scale.size(end) for end in stated.ends]
    if ends and ends[0] > ends[1]:
        message = f"this range is reversed: {number(ends[0], 9)} is above {number(ends[1], 9)}"
        raise stated.ends[0].refusal(message, "write the smaller first")
    if stated.key.text == "adjust":
        return replace(shim, stops=(ends[0], ends[1]))
    if stated.step is None:
        listed = sorted((scale.size(each), index) for index, each in enumerate(stated.sizes))
        for (one, _), (other, index) in pairwise(listed):
            if one == other:
                raise stated.sizes[index].refusal("this size is listed twice", "keep one")
        sizes = tuple(size for size, _ in listed)
        return replace(shim, sizes=sizes, find="" if sizes else "fewest")
    step = scale.spread(stated.step)
    if not ends:
        return replace(shim, find="range", step=step)
    steps = (ends[1] - ends[0]) / step
    if steps > MOST_SIZES - 0.5:
        raise stated.step.refusal(f"this makes more than {MOST_SIZES} sizes", "take a larger step")
    if abs(steps - round(steps)) > 1e-6:
        below, above = (number(ends[0] + (int(steps) + n) * step, 9) for n in (0, 1))
        message = f"steps of {stated.step.text} from {stated.ends[0].text} do not end here"
        raise stated.ends[1].refusal(message, f"end at {below} or {above}, or list the sizes")
    return replace(shim, sizes=tuple(tidy(ends[0] + n * step) for n in range(round(steps) + 1)))


def _without_worst_case(requirement: Requirement, fitting: Fitting) -> Iterator[Diagnostic]:
    """With a curve, the worst case is known where the reading and the rest can be taken apart."""
    shim = fitting.shims[-1]
    used, is_its_own = requirement.sensitivities, requirement.stem == shim.requirement
    shared = [
        name for name in shim.slopes if name in used and not _is_constant(fitting.parts[name])
    ]
    comes_apart = requirement.temperature is None if is_its_own else not shared
    if len(fitting.shims) > 1:
        why, fix = "it depends on several shims, and on a curve", "write each response as a loop"
    elif comes_apart:
        return
    elif any(cte_of(name) in used for name in used):
        why, fix = 'a "cte" that varies makes it non-linear', 'give each "cte" as one value'
    elif is_its_own:
        why, fix = 'it is not linear, and has "temperatures"', "write it as a loop"
    else:
        why = f"it shares {listing(shared)} with the reading, and one of the two is not linear"
        fix = "write each response as a loop, with its sensitivities"
    message = f'no true worst case is known for {requirement.stem} with "{shim.name}": {why}'
    yield Diagnostic(requirement.place, message, fix)


def _is_constant(part: Dimension) -> bool:
    return part.kind is not Kind.VARIABLE and not part.half_width


def fitted(assembly: Assembly, design: Design) -> Assembly:
    """Where a part's tolerance is still to be allocated, its classes and shims wait for that."""
    assert assembly.fitting is not None
    fitting = assembly.fitting
    if refusals := [*_refusals(assembly, fitting), *_idle_targets(design, fitting)]:
        raise SpecError(*refusals)
    assembly = replace(assembly, notices=(*assembly.notices, *_notices(assembly, fitting)))
    return assembly if assembly.fits_variables else settled(assembly)


def _refusals(assembly: Assembly, fitting: Fitting) -> Iterator[Diagnostic]:
    judged: set[str] = set()
    for stack in assembly.stacks.values():
        requirement, own = stack.requirement, stack.fitting
        if own and (requirement.series > 1 or stack.is_screened):
            names = listing(sorted(own.names))
            message = f'a "series" of units cannot be analysed with {names} picked to suit'
            yield Diagnostic(requirement.place, message, "state the requirement for one unit")
        if own and own.shims and (own.reads_a_curve or not stack.is_linear):
            yield from _without_worst_case(requirement, own)
        judged.update(own.names if own and requirement.is_binding else ())
    shims = {shim.name for shim in fitting.shims}
    for part in assembly.dimensions.values():
        tied = sorted(fitting.names.intersection(part.origin.marking.features))
        if len(tied) > 1 or shims.intersection(tied):
            message = (
                f'"{part.name}" takes its width from {listing(tied)}, picked to suit at assembly: '
                "a float or a bonus that follows such parts is not supported"
            )
            yield Diagnostic(part.origin.place, message, 'give it a "tolerance" of its own')
    for matching in fitting.matchings:
        if matching.finds_count and judged.isdisjoint(matching.between):
            message = (
                f'"auto" finds the fewest classes that pass, and nothing judges {matching.name}'
            )
            yield Diagnostic(matching.place, message, "give their number, or limits on the fit")


def _idle_targets(design: Design, fitting: Fitting) -> Iterator[Diagnostic]:
    aimed = {shim.requirement for shim in fitting.shims}
    for name, stated in design.requirements.items():
        if "target" in stated.limits and not stated.tolerance and name not in aimed:
            message = f'"target" needs "tolerance" beside it, or a shim that is chosen for {name}'
            yield Diagnostic(stated.limits["target"].place, message, "add one, or remove it")


def _notices(assembly: Assembly, fitting: Fitting) -> Iterator[Notice]:
    for shim in fitting.shims:
        part = assembly.dimensions[shim.name]
        if not (part.half_width or "tolerance" in part.origin.keys):
            message = f'{shim.name} has no "tolerance", so it is taken to be exact (0 says so)'
            yield Notice("exact-shim", message, shim.place)
        for name in shim.slopes:
            if assembly.dimensions[name].origin.marking.geometric == "concentricity":
                message = (
                    f"{shim.name} is taken to cancel the concentricity {name}, which holds only "
                    f"if that part does not turn after {shim.requirement} is measured"
                )
                yield Notice("turning-part", message, shim.place)
    for matching in fitting.matchings:
        every = assembly.requirements.values()
        if adding := dict.fromkeys(r.stem for r in every if matching.adds_in(r.sensitivities)):
            message = (
                f"{matching.name} pairs large with large, and {listing(matching.between)} act the "
                f"same way in {listing(list(adding))}: there it gives more spread than parts "
                "taken at random"
            )
            yield Notice("matched-sum", message, matching.place)
