"""Remedies for a shimmed or matched requirement: other sizes, more classes, a finer gauge."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tolspec.analysis.fitted.search import needed_sizes, settled
from tolspec.design import Edit
from tolspec.model.assembly import Assembly
from tolspec.model.figures import MINUS, amount, counted, decimals_to_show, number, with_unit
from tolspec.model.fitting import Fitting, Matching, Shim, sizes_text
from tolspec.pipeline.advice import remedies
from tolspec.pipeline.advice.goal import Goal
from tolspec.pipeline.result import Finding, Remedy
from tolspec.spec.diagnostics import SpecError


def proposals(goal: Goal, worst: Finding, allocated: Assembly) -> Iterator[Remedy | None]:
    fitting = worst.stack.fitting
    assert fitting is not None
    for shim in fitting.shims:
        yield goal.confirmed(_other_sizes(shim, allocated))
    for matching in fitting.matchings:
        yield goal.confirmed(_more_classes(matching, allocated))
    # Each trial of the others would have to allocate again, or to search among statistical risks.
    is_open = any(s.find == "fewest" for s in fitting.shims) or any(
        m.finds_count for m in fitting.matchings
    )
    if allocated.fits_variables or (is_open and worst.requirement.risk.is_statistical):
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


def _refitted(assembly: Assembly, fitting: Fitting) -> Fitting:
    """Unchanged where the search is refused, which no confirmation will then pass."""
    try:
        found = settled(replace(assembly, fitting=fitting)).fitting
    except SpecError:
        return fitting
    return found or fitting


def _other_sizes(shim: Shim, assembly: Assembly) -> Iterator[Remedy]:
    """Stops further apart; more sizes of the same step; or else the fewest sizes that pass."""
    assert assembly.fitting is not None
    unit, (low, high) = assembly.dimensions[shim.name].unit, needed_sizes(shim, assembly)

    def edit(key: str, sizes: tuple[float, ...]) -> tuple[Edit]:
        typed = (f"{number(size, 13).replace(MINUS, '-')} {unit}".strip() for size in sizes)
        return (Edit(("dimensions", shim.name, key), f"[{', '.join(typed)}]"),)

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
        found = _refitted(assembly, assembly.fitting.with_shim(replace(shim, find="fewest")))
        yield from (offering(each.sizes) for each in found.shims if each.name == shim.name)


def _more_classes(matching: Matching, assembly: Assembly) -> Iterator[Remedy]:
    assert assembly.fitting is not None
    if not matching.finds_count:
        open_ended = assembly.fitting.with_matching(replace(matching, finds_count=True))
        for each in _refitted(assembly, open_ended).matchings:
            if each.name == matching.name and each.count != matching.count:
                words = f"gauge {' and '.join(each.between)} into {each.count} classes"
                yield Remedy(words, (Edit(("matching", each.name, "classes"), str(each.count)),))
