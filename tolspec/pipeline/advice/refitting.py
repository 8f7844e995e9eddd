"""Remedies for a shimmed or matched requirement: other sizes or aim, more classes, finer parts."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tolspec.analysis.fitted.search import needed_sizes, settled
from tolspec.analysis.worst_case import true_range
from tolspec.design import Edit
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Kind
from tolspec.model.figures import (
    MINUS,
    amount,
    counted,
    decimals_to_show,
    listing,
    number,
    with_unit,
)
from tolspec.model.fitting import (
    Fitting,
    Matching,
    Shim,
    even_step,
    fitting_of,
    refitted,
    sizes_text,
)
from tolspec.pipeline.advice import remedies
from tolspec.pipeline.advice.goal import Goal, Stepwise
from tolspec.pipeline.editing import Editable, typed
from tolspec.pipeline.result import Finding, Remedy
from tolspec.spec.diagnostics import SpecError

_MAKEABLE_SIGMAS = 3  # from here on a process holds its limits
_WORTH_AIMING = 1e-3  # of the range


def proposals(goal: Goal, worst: Finding, allocated: Assembly) -> Iterator[Remedy | None]:
    fitting = fitting_of(worst.stack)
    for shim in fitting.shims:
        yield goal.confirmed(_other_sizes(shim, allocated))
        if shim.requirement == worst.requirement.stem and not goal.stated.tolerance:
            yield goal.confirmed(_other_aim(shim, allocated))
    for matching in fitting.matchings:
        yield goal.confirmed(_more_classes(matching, allocated))
    # Each trial of the others would have to allocate again, or to search among statistical risks.
    if _is_slow_to_settle(allocated, worst):
        return
    if allocated.fits_variables:
        yield _stated_tolerances(goal, worst)
        return
    if all(shim.requirement != worst.requirement.stem for shim in fitting.shims):
        yield from remedies.moved_nominals(goal, allocated.judged_by)
    shares = {name: each.worst_case or 0.0 for name, each in worst.contributions.items()}
    yield remedies.tighter_part(goal, max(shares, key=shares.__getitem__))
    for shim in (each for each in fitting.shims if each.gauge):
        # A pure number cannot be told from one in the shim's unit, so it is given in that.
        own_unit = "" if shim.unit else allocated.dimensions[shim.name].unit
        gauge = shim.gauge / abs(shim.slope) if own_unit else shim.gauge
        yield remedies.finer_gauge(goal, shim.name, gauge, own_unit or shim.unit)
    yield remedies.wider_limits(goal)


def _is_slow_to_settle(assembly: Assembly, worst: Finding) -> bool:
    """Whether an `auto` has a statistical risk to meet: this one, or one of classes and a shim."""
    return any(
        any(shim.find == "fewest" for shim in own.shims)
        or any(matching.finds_count for matching in own.matchings)
        for stack in assembly.stacks.values()
        if (own := stack.fitting) and stack.requirement.risk.is_statistical
        if stack.name == worst.stack.name or (own.shims and own.matchings)
    )


def _stated_tolerances(goal: Goal, worst: Finding) -> Remedy | None:
    """In place of allocated ones, which took no account of the fitting: the widest that pass."""
    variables = (part for part in worst.stack.parts if part.kind is Kind.VARIABLE and part.sigma)
    parts = [each for part in variables if (each := Editable.of(part, goal.design))]
    if not parts:
        return None
    widest = math.ceil(10 * max(p.dimension.half_width / p.dimension.as_made.sigma for p in parts))

    def at(steps: int) -> Remedy:
        sigmas, words, edits = (widest - steps) / 10, [], []
        for part in parts:
            width = min(sigmas * part.dimension.as_made.sigma, part.dimension.half_width)
            width = part.rounded(width, 3)
            words.append(f"{part.name} ±{part.shown(width)}")
            edits.append(part.size_edit("tolerance", width))
        stated = f"narrow the allocated tolerances to at most {sigmas:g}σ, by stating them"
        return Remedy(f"{stated}: {listing(words, len(words))}", tuple(edits))

    return goal.least(Stepwise(widest - 10 * _MAKEABLE_SIGMAS, at))


def _other_aim(shim: Shim, assembly: Assembly) -> Iterator[Remedy]:
    """A target that centres all temperatures between two limits, or just clears a single one."""
    limits = next(r for r in assembly.requirements.values() if r.stem == shim.requirement)
    least, most = limits.min, limits.max
    # Running out is no matter of aim: it calls for other sizes.
    endless = replace(shim, sizes=(), stops=(-math.inf, math.inf))
    judged = shim if least is None or most is None else endless
    stacks = refitted(assembly, judged).stacks.values()
    ranges = [true_range(s, prove=False) for s in stacks if s.requirement.stem == shim.requirement]
    low, high = min(each.low for each in ranges), max(each.high for each in ranges)
    if least is None or most is None:
        shift = max(least - low, 0.0) if least is not None else min((most or 0.0) - high, 0.0)
    else:
        shift = (least + most - low - high) / 2
    if abs(shift) <= _WORTH_AIMING * (high - low):
        return
    scale = 10.0 ** decimals_to_show(min(abs(shift), high - low or math.inf), 2)
    steps = (shim.aim + shift) * scale
    clear = math.ceil(steps - 1e-6) if shift > 0 else math.floor(steps + 1e-6)
    aim = (clear if least is None or most is None else round(steps)) / scale
    words = f"choose {shim.name} for a target of {amount(aim, shim.unit, 9)}"
    aiming = Remedy(
        f"{words} at 20 °C" if limits.temperature is not None else words,
        (Edit(("requirements", shim.requirement, "target"), typed(aim)),),
    )
    yield aiming
    aimed = replace(shim, aim=aim)
    yield from (aiming + sizes for sizes in _other_sizes(aimed, refitted(assembly, aimed)))


def _searched(assembly: Assembly, open_ended: Shim | Matching) -> Fitting:
    """Unchanged where the search is refused, which no confirmation will then pass."""
    trial = refitted(assembly, open_ended)
    try:
        return fitting_of(settled(trial))
    except SpecError:
        return fitting_of(trial)


def _other_sizes(shim: Shim, assembly: Assembly) -> Iterator[Remedy]:
    """Stops further apart; more sizes of the same step; or else the fewest sizes that pass."""
    unit, (low, high) = assembly.dimensions[shim.name].unit, needed_sizes(shim, assembly)

    def written(size: float) -> str:
        return f"{number(size, 13).replace(MINUS, '-')} {unit}".strip()

    def edit(key: str, sizes: tuple[float, ...]) -> tuple[Edit]:
        text = f"[{', '.join(map(written, sizes))}]"
        if step := even_step(sizes):
            text = f"{{from: {written(sizes[0])}, to: {written(sizes[-1])}, step: {written(step)}}}"
        return (Edit(("dimensions", shim.name, key), text),)

    def offering(sizes: tuple[float, ...]) -> Remedy:
        words = f"stock {counted(len(sizes), 'size')} of {shim.name}"
        return Remedy(f"{words}: {with_unit(sizes_text(sizes), unit)}", edit("choose", sizes))

    if not shim.sizes:
        scale = 10.0 ** decimals_to_show(high - low, 2)
        low = min(math.floor(low * scale + 1e-6) / scale, shim.stops[0])
        high = max(math.ceil(high * scale - 1e-6) / scale, shim.stops[1])
        words = f"let {shim.name} adjust from {number(low, 9)} to {amount(high, unit, 9)}"
        yield Remedy(words, edit("adjust", (low, high)))
        return
    sizes = shim.sizes
    if len(sizes) > 1 and not shim.find:
        down, up = sizes[1] - sizes[0], sizes[-1] - sizes[-2]
        fewer = math.ceil((sizes[0] - low) / down - 0.5 - 1e-9)
        more = math.ceil((high - sizes[-1]) / up - 0.5 - 1e-9)
        if 0 < max(fewer, more) <= len(sizes):
            smaller = (sizes[0] - n * down for n in range(fewer, 0, -1))
            larger = (sizes[-1] + n * up for n in range(1, more + 1))
            yield offering((*(size for size in smaller if size > 0), *sizes, *larger))
    if shim.find != "fewest":
        found = _searched(assembly, replace(shim, find="fewest"))
        yield from (offering(each.sizes) for each in found.shims if each.name == shim.name)


def _more_classes(matching: Matching, assembly: Assembly) -> Iterator[Remedy]:
    if not matching.finds_count:
        for each in _searched(assembly, replace(matching, finds_count=True)).matchings:
            if each.name == matching.name and each.count != matching.count:
                words = f"gauge {' and '.join(each.between)} into {each.count} classes"
                yield Remedy(words, (Edit(("matching", each.name, "classes"), str(each.count)),))
