"""The kinds of remedy: move a nominal, narrow the parts or a screen, or widen the limits."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

from tolspec.design import Edit
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import MINUS, amount, decimals_to_show, fixed, listing, number, with_unit
from tolspec.model.stack import Stack, Term
from tolspec.numerics.digits import significant, tidy
from tolspec.pipeline.advice.goal import Goal, Stepwise, fewest
from tolspec.pipeline.editing import Editable, typed
from tolspec.pipeline.result import Remedy
from tolspec.spec import units
from tolspec.standards import processes

_FAR_ENOUGH = 12  # spreads: no remedy needs to move anything further
_MOST_MOVED = 4
_MOST_TIGHTENED = 12
_WORTH_CENTRING = 0.05  # of the spread


class _Part(NamedTuple):
    term: Term
    written: Editable

    @property
    def dimension(self) -> Dimension:
        return self.term.dimension


def _parts(goal: Goal) -> list[_Part]:
    found = ((term, Editable.of(term.dimension, goal.design)) for term in goal.stack.terms)
    return [_Part(term, written) for term, written in found if written]


def moved_nominals(goal: Goal, sharers: Mapping[str, Collection[str]]) -> list[Remedy]:
    """One, of a dimension that no other requirement uses; else each that mends this one."""
    found = []
    for part, move in _moves(goal, sharers):
        if remedy := goal.least(move):
            found.append(remedy)
            if len(sharers[part.term.name]) < 2:
                break
    return found


def centring(goal: Goal, sharers: Mapping[str, Collection[str]]) -> Remedy | None:
    """A move to the middle of two limits, which may not be enough by itself."""
    if len(goal.stack.margins) < 2 or abs(_travel(goal)) < _WORTH_CENTRING * goal.spread:
        return None
    moves = (move.remedy(move.steps) for _, move in _moves(goal, sharers) if move.steps)
    return next(filter(goal.admits, moves), None)


def _travel(goal: Goal) -> float:
    """How far the result can move before that stops helping."""
    requirement = goal.stack.requirement
    if requirement.min is None or requirement.max is None:
        return _FAR_ENOUGH * goal.spread * (1 if requirement.max is None else -1)
    is_statistical = requirement.risk.is_statistical
    centres = [s.mean if is_statistical else sum(s.worst_ends) / 2 for s in goal.stacks]
    return (requirement.min + requirement.max - min(centres) - max(centres)) / 2


def _moves(goal: Goal, sharers: Mapping[str, Collection[str]]) -> Iterator[tuple[_Part, Stepwise]]:
    """First what nothing else depends on; no standard size; single parts; most leverage."""

    def reluctance(part: _Part) -> tuple[object, ...]:
        marking = part.dimension.origin.marking
        is_standard, is_shared = marking.fit or marking.geometric, len(sharers[part.term.name]) > 1
        return is_shared, bool(is_standard), part.dimension.count, -round(part.term.weight, 1)

    if not goal.stack.requirement.follows_nominal:
        for part in sorted(filter(_is_movable, _parts(goal)), key=reluctance)[:_MOST_MOVED]:
            yield part, _move(goal, part)


def _is_movable(part: _Part) -> bool:
    dimension, marking = part.dimension, part.dimension.origin.marking
    is_deviation = marking.is_float or (marking.geometric and not dimension.nominal)
    is_shim = bool(marking.choice)
    is_given = dimension.kind is Kind.FIXED or dimension.process.study or is_shim
    return bool(part.term.sensitivity) and not (is_deviation or is_given)


def _move(goal: Goal, part: _Part) -> Stepwise:
    term, dimension, written = part.term, part.dimension, part.written
    farthest = _travel(goal) / (term.count * term.sensitivity)
    reach = abs(farthest)
    if farthest * dimension.nominal < 0:  # no part may vanish
        reach = min(reach, abs(dimension.nominal) / 2)
    decimals = _decimals_of_a_move(part, goal.spread, reach)
    step = math.copysign(10.0**-decimals * written.per_written, farthest)

    def moved(steps: int) -> Remedy:
        change = steps * step
        verbs = ("shorten", "lengthen") if units.is_length(dimension.unit) else ("lower", "raise")
        if written.size.prefix:
            verbs = "reduce", "enlarge"
        by = written.shown(abs(change), 6)
        to = written.size.prefix + written.shown(dimension.nominal + change)
        return Remedy(f"{verbs[change > 0]} {term.name} by {by} (to {to})", written.moved(change))

    return Stepwise(round(reach / abs(step)), moved)


def _decimals_of_a_move(part: _Part, spread: float, reach: float) -> int:
    """As the nominal is written. A size with a class is a round one, if any is within reach."""
    written = part.written
    if written.title_block_decimals is not None:
        return written.title_block_decimals
    decimals = decimals_to_show(spread / part.term.weight / written.per_written, 2)
    if written.per_written == 1:
        decimals = max(decimals, part.dimension.limits.decimals or 0)
    if not part.dimension.origin.marking.fit:
        return decimals
    rounder = range(3 if written.size.bare == "in" else 1, decimals)
    return next((n for n in rounder if 10.0**-n * written.per_written <= reach * 1.3), decimals)


def finer_processes(goal: Goal) -> Iterator[Remedy | None]:
    """For a margin too small for the variable dimensions."""
    parts = _parts(goal)
    variables = [part for part in parts if part.dimension.kind is Kind.VARIABLE]
    yield goal.least(_finer(max(variables, key=lambda p: p.term.weight * p.dimension.sigma)))
    if given := list(filter(_can_tighten, parts)):
        given.sort(key=lambda part: part.term.reach, reverse=True)
        yield goal.least(_tighter(given[0]))
        yield _all_made_tighter(goal, given)


def tighter_parts(goal: Goal) -> Iterator[Remedy | None]:
    """The largest contributor that is made, then all that are, then one that is bought in."""
    is_statistical = goal.stack.requirement.risk.is_statistical

    def share(part: _Part) -> float:
        slope = part.term.variance if is_statistical else part.term.reach
        return slope if goal.stack.reach else part.dimension.half_width

    def has_own_sigma(part: _Part) -> bool:
        return is_statistical and part.dimension.process.sigma is not None

    parts = [part for part in _parts(goal) if _can_tighten(part) or has_own_sigma(part)]
    made = sorted((p for p in parts if p.dimension.kind is not Kind.FIXED), key=share, reverse=True)
    if made:
        yield goal.least(_finer(made[0]) if has_own_sigma(made[0]) else _tighter(made[0]))
    yield _all_made_tighter(goal, made)
    driver = max(parts, key=lambda part: part.term.reach, default=None)
    if driver and driver.dimension.kind is Kind.FIXED and _can_tighten(driver):
        yield goal.least(_tighter(driver))


def _all_made_tighter(goal: Goal, largest_first: list[_Part]) -> Remedy | None:
    made = [p for p in largest_first if _can_tighten(p) and p.dimension.kind is not Kind.FIXED]
    chosen = {part.term.name for part in made[:_MOST_TIGHTENED]}
    in_order = [part for part in _parts(goal) if part.term.name in chosen]
    return goal.least(_all_tighter(in_order)) if len(made) > 1 else None


def tighter_part(goal: Goal, name: str) -> Remedy | None:
    parts = (part for part in _parts(goal) if part.term.name == name and _can_tighten(part))
    return next((goal.least(_tighter(part)) for part in parts), None)


def finer_gauge(goal: Goal, shim: str, now: float, unit: str) -> Remedy | None:
    def to(gauge: float, text: str) -> Remedy:
        edit = Edit(("dimensions", shim, "gauge"), f"{typed(gauge)} {unit}".strip())
        return Remedy(f"measure for {shim} to ±{with_unit(text, unit)}", (edit,))

    return goal.least(_steps_down(now, 1.0, to))


def _can_tighten(part: _Part) -> bool:
    return part.dimension.kind is not Kind.VARIABLE and _width(part) > 0


def _width(part: _Part) -> float:
    """What the drawing states: a zone without its bonus, or a ± tolerance. A float has none."""
    marking = part.dimension.origin.marking
    return marking.zone if marking.geometric or marking.is_float else part.dimension.half_width


def _steps_down(
    now: float, unit_size: float, remedy: Callable[[float, str], Remedy], floor: float = 0.0
) -> Stepwise:
    """From just below `now` towards `floor`, in steps that show two digits of it as written."""
    decimals = decimals_to_show(now / unit_size, 2)
    step = 10.0**-decimals
    start = math.ceil(now / unit_size / step - 1e-9)

    def at(steps: int) -> Remedy:
        written = (start - steps) * step
        return remedy(written * unit_size, fixed(written, decimals))

    return Stepwise(start - max(1, math.ceil(floor / unit_size / step)), at)


def _finer(part: _Part) -> Stepwise:
    def by_sigma(sigma: float, text: str) -> Remedy:
        limit = with_unit(text, part.written.size.bare)
        example = _example_process(part.dimension, sigma)
        words = f"make {part.term.name} by a process with σ ≤ {limit}{example}"
        return Remedy(words, (part.written.size_edit("sigma", sigma),))

    return _steps_down(part.dimension.as_made.sigma, part.written.per_written, by_sigma)


def _tighter(part: _Part) -> Stepwise:
    verb = "buy" if part.dimension.kind is Kind.FIXED else "tighten"

    def to(width: float, text: str) -> Remedy:
        narrowed = _narrowed(part, width, text)
        return replace(narrowed, text=f"{verb} {narrowed.text}")

    return _steps_down(_width(part), part.written.per_written, to)


def _all_tighter(parts: list[_Part]) -> Stepwise:
    def tightened(part: _Part, kept: float) -> Remedy:
        written = part.written
        left = kept * _width(part) / written.per_written
        decimals = decimals_to_show(left, 3)
        width = math.floor(left * 10**decimals + 1e-6) / 10**decimals
        narrowed = _narrowed(part, width * written.per_written, number(width, 9))
        if not part.dimension.process.sigma:
            return narrowed
        sigma = written.rounded(kept * part.dimension.process.sigma, 3)
        edits = (*narrowed.edits, written.size_edit("sigma", sigma))
        return Remedy(f"{narrowed.text} with σ ≤ {written.shown(sigma)}", edits)

    def by(percent: int) -> Remedy:
        each = [tightened(part, 1 - percent / 100) for part in parts]
        words = listing([remedy.text for remedy in each], len(each))
        return replace(reduce(add, each), text=f"tighten by {percent}% each: {words}")

    return Stepwise(95, by)


def _narrowed(part: _Part, width: float, text: str) -> Remedy:
    """Its limits drawn towards their middle, or its zone made smaller."""
    dimension, written, size = part.dimension, part.written, part.written.size
    shown = with_unit(text, size.bare)
    if size.zone:
        key, sign = size.zone.characteristic, "Ø" if size.zone.is_diameter else ""
        zone = sign + written.typed(width) + written.suffix
        if dimension.origin.marking.frame:
            return Remedy(f"{dimension.name} to {sign}{shown}", (written.edit("zone", zone),))
        return Remedy(f"the {key} of {dimension.name} to {sign}{shown}", (written.edit(key, zone),))
    # Rounded to a thousandth of the width, or a converted one would be written with all its digits.
    middle = (dimension.limits.plus + dimension.limits.minus) / 2
    decimals = decimals_to_show(width / written.per_written, 4)
    offset = round(middle / written.per_written, decimals) * written.per_written
    is_centred = abs(offset) <= 1e-9 * width
    if size.limits:
        edit = written.limits_edit(dimension.middle - width, dimension.middle + width)
    elif is_centred:
        edit = written.size_edit("tolerance", width)
    else:
        deviations = (written.typed(tidy(offset + way * width), sign=True) for way in (1, -1))
        edit = written.edit("tolerance", "/".join(deviations) + written.suffix)
    about = "" if is_centred else f" about {written.shown(dimension.middle)}"
    return Remedy(f"{dimension.name} to ±{shown}{about}", (edit,))


def _example_process(dimension: Dimension, sigma: float) -> str:
    """The coarsest machining process in the library that makes the same kind of feature."""
    if not units.is_length(dimension.unit):
        return ""
    label = dimension.process.label.lower()
    if any(word in label for word in ("flat", "parallel", "perpendicular", "straight")):
        return ""
    if "location" in label:
        endings: tuple[str, ...] = ("-location",)
    elif label.endswith(" od"):
        endings = ("-od",)
    elif label.endswith(" id") or "diameter" in label:
        endings = ("-id", "-diameter")
    else:
        endings = ("-milling", "-length", "-surface")
    limit = sigma * units.factor(dimension.unit, "in")
    fitting = [p for p in processes.search() if p.key.endswith(endings) and p.sigma <= limit]
    return f", such as {max(fitting, key=lambda p: p.sigma).key}" if fitting else ""


def _limit_edit(goal: Goal, key: str, text: str) -> Edit:
    """Without a `unit` of its own, a requirement may have taken it from this very limit."""
    stated, unit = goal.stated, goal.stack.requirement.unit
    is_bare = stated.unit or not unit or unit == goal.design.lengths or not units.is_known(unit)
    return Edit(("requirements", stated.name.value, key), text if is_bare else f"{text} {unit}")


def narrower_screen(goal: Goal) -> Remedy | None:
    now, unit = goal.stack.requirement.screen or 0.0, goal.stack.requirement.unit

    def to(screen: float, _: str) -> Remedy:
        edit = _limit_edit(goal, "screen", typed(screen))
        return Remedy(f"narrow the screen to {amount(screen, unit)}", (edit,))

    return goal.least(_steps_down(now, 1.0, to, floor=now / 5))


def wider_limits(goal: Goal) -> Remedy | None:
    """The minimum as little as it can with the maximum out of the way, and then the maximum."""
    requirement = goal.stack.requirement
    least, most = requirement.min, requirement.max
    step = 10.0 ** -decimals_to_show(goal.spread, 3)
    far = round(_FAR_ENOUGH * goal.spread / step)

    def widened(stack: Stack, down: int, up: int) -> Stack:
        low = None if least is None else least - down * step
        high = None if most is None else most + up * step
        return stack.with_requirement(min=low, max=high)

    def holds(down: int, up: int) -> bool:  # limits move nothing else, so nothing is lowered again
        return all(goal.holds(widened(stack, down, up)) for stack in goal.stacks)

    down = 0 if holds(0, far) else fewest(far, lambda steps: holds(steps, far))
    if down is None:
        return None
    up = 0 if holds(down, 0) else fewest(far, partial(holds, down))
    if up is None or not (down or up):
        return None
    both = fewest(far, lambda steps: holds(steps, steps)) if down and up else None
    if both and 2 * both <= down + up + 1:
        down = up = both
    more = (0.0, 0.1, 0.3, 0.7, 1.5)  # in case the model that judged them was too hopeful
    tries = ((down + math.ceil(share * down), up + math.ceil(share * up)) for share in more)
    if goal.stated.measure and goal.stated.measure.kind == "assembles":  # below 0 it jams
        tries = ((low, high) for low, high in list(tries) if low * step <= max(least or 0.0, 0.0))
    return goal.confirmed(_with_limits(goal, low * step, high * step) for low, high in tries)


def _with_limits(goal: Goal, down: float, up: float) -> Remedy:
    requirement, stated = goal.stack.requirement, goal.stated
    least, most, unit = requirement.min or 0.0, requirement.max or 0.0, requirement.unit
    if stated.tolerance:
        drawn = goal.lower(
            replace(goal.design, requirements={stated.name.value: replace(stated, temperatures=())})
        )
        target = drawn[0].requirement.nominal
        if "target" in stated.limits:
            quantity = stated.limits["target"].value
            target = quantity.value * units.factor(quantity.unit or unit, unit)
        plus, minus = (significant(each - target, 9) for each in (most + up, least - down))
        signed = "/".join(f"+{typed(each)}" if each > 0 else typed(each) for each in (plus, minus))
        text = typed(plus) if plus == -minus else signed
        shown = with_unit(f"±{text}" if plus == -minus else text.replace("-", MINUS), unit)
        words = f"widen the tolerance of {stated.name.value} to {shown}"
        return Remedy(f"{words}, if the function allows", (_limit_edit(goal, "tolerance", text),))
    moves = (
        ("min", "lower the minimum", down, least - down),
        ("max", "raise the maximum", up, most + up),
    )
    wider = [
        (key, what, by, round(to, decimals_to_show(by, 12))) for key, what, by, to in moves if by
    ]
    words = " and ".join(
        f"{what} by {amount(by, unit, 6)} (to {amount(to, unit, 9)})" for _, what, by, to in wider
    )
    edits = tuple(_limit_edit(goal, key, typed(to)) for key, _, _, to in wider)
    return Remedy(f"{words}, if the function allows", edits)
