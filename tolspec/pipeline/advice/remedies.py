"""Remedies that narrow the parts or widen the limits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount, decimals_to_show, fixed, listing, with_unit
from tolspec.model.stack import Stack, Term
from tolspec.pipeline.advice.goal import Goal
from tolspec.spec import units
from tolspec.standards import processes

FAR_ENOUGH = 12  # spreads: no remedy needs to move anything further


def spread_of(goal: Goal) -> float:
    """The scale of the trouble, which sets the step of each search."""
    sizes = (size for s in goal.stacks for size in (s.reach, 3 * s.sigma, *map(abs, _short(s))))
    return max(*sizes, goal.stack.slack, 1e-30)


def _short(stack: Stack) -> list[float]:
    """The margins that count towards the spread: all of them when there is no slope to go by."""
    return [margin for margin in stack.margins if margin < 0 or not stack.reach]


def finer_processes(goal: Goal) -> Iterator[str]:
    """For a margin too small for the variable dimensions."""
    widest = max(goal.stack.variable_terms, key=lambda term: term.weight * term.dimension.sigma)
    yield from _refined(goal, widest, by_sigma=True)
    given = [term for term in goal.stack.terms if _can_tighten(term.dimension)]
    if given:
        yield from _refined(goal, max(given, key=lambda term: term.reach), by_sigma=False)


def tighter_parts(goal: Goal) -> Iterator[str]:
    is_statistical = goal.stack.requirement.risk.is_statistical
    terms = [term for term in goal.stack.terms if _can_tighten(term.dimension)]
    own = [term for term in terms if term.dimension.kind is not Kind.FIXED]
    if own:
        widest = max(own, key=lambda term: term.variance if is_statistical else term.reach)
        by_sigma = is_statistical and widest.dimension.process.sigma is not None
        yield from _refined(goal, widest, by_sigma=by_sigma)
    if len(own) > 1 and all(term.dimension.kind is Kind.SET for term in own):
        yield from _all_tightened(goal, own)
    driver = max(terms, key=lambda term: term.reach, default=None)
    if driver and driver.dimension.kind is Kind.FIXED:
        yield from _refined(goal, driver, by_sigma=False)


def _can_tighten(dimension: Dimension) -> bool:
    return dimension.half_width > 0 and not dimension.origin.marking.features


def _narrowed(dimension: Dimension, factor: float) -> Dimension:
    """Its limits drawn towards their middle, and its process with them."""
    offset, half = (
        (dimension.limits.plus + dimension.limits.minus) / 2,
        factor * dimension.half_width,
    )
    sigma = dimension.process.sigma and factor * dimension.process.sigma
    return dimension.with_limits(plus=offset + half, minus=offset - half).with_process(sigma=sigma)


def _refined(goal: Goal, term: Term, *, by_sigma: bool) -> Iterator[str]:
    part = term.dimension
    now = part.as_made.sigma if by_sigma else part.half_width
    decimals = decimals_to_show(now, 2)
    step = 10.0**-decimals
    widest = math.ceil(now / step)

    def change(stack: Stack, steps: int) -> Stack:
        size = (widest - steps) * step
        finer = part.with_process(sigma=size) if by_sigma else _narrowed(part, size / now)
        return stack.with_dimensions([finer])

    if not (steps := goal.fewest(widest - 1, change)):
        return
    size = (widest - steps) * step
    text = with_unit(fixed(size, decimals), part.unit)
    if by_sigma:
        yield f"make {part.name} by a process with σ ≤ {text}{_example_process(part, size)}"
        return
    about = (
        ""
        if part.limits.plus == -part.limits.minus
        else f" about {amount(part.middle, part.unit, 9)}"
    )
    yield f"{'buy' if part.kind is Kind.FIXED else 'tighten'} {part.name} to ±{text}{about}"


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


def _all_tightened(goal: Goal, terms: list[Term]) -> Iterator[str]:
    def change(stack: Stack, percent: int) -> Stack:
        return stack.with_dimensions(_narrowed(t.dimension, 1 - percent / 100) for t in terms)

    if percent := goal.fewest(95, change):
        has_sigmas = any(term.dimension.process.sigma for term in terms)
        what = "tolerances and sigmas" if has_sigmas else "tolerances"
        yield f"tighten the {what} of {listing([t.name for t in terms], 4)} by {percent}%"


def narrower_screen(goal: Goal) -> Iterator[str]:
    now = goal.stack.requirement.screen or 0.0
    step = 10.0 ** -decimals_to_show(now, 2)
    widest = math.ceil(now / step)

    def change(stack: Stack, steps: int) -> Stack:
        return replace(
            stack, requirement=replace(stack.requirement, screen=(widest - steps) * step)
        )

    if steps := goal.fewest(widest * 4 // 5, change):
        yield f"narrow the screen to {amount((widest - steps) * step, goal.stack.requirement.unit)}"


def wider_limits(goal: Goal) -> Iterator[str]:
    """The minimum as little as it can with the maximum out of the way, and then the maximum."""
    requirement = goal.stack.requirement
    least, most = requirement.min, requirement.max
    step = 10.0 ** -decimals_to_show(spread_of(goal), 3)
    far = round(FAR_ENOUGH * spread_of(goal) / step)

    def widened(stack: Stack, down: int, up: int) -> Stack:
        low = None if least is None else least - down * step
        high = None if most is None else most + up * step
        return replace(stack, requirement=replace(stack.requirement, min=low, max=high))

    def needed(change: Callable[[Stack, int], Stack]) -> int | None:
        is_needless = goal.after(lambda stack: change(stack, 0)).is_met
        return 0 if is_needless else goal.fewest(far, change)

    down = needed(lambda stack, steps: widened(stack, steps, far))
    if down is None:
        return
    up = needed(lambda stack, steps: widened(stack, down, steps))
    if up is None:
        return
    moves = {"lower the minimum": down, "raise the maximum": up}
    if down and up:
        both = goal.fewest(far, lambda stack, steps: widened(stack, steps, steps))
        if both and 2 * both <= down + up + 1:
            moves = {"widen both limits": both}
    words = [f"{what} by {amount(n * step, requirement.unit, 6)}" for what, n in moves.items() if n]
    yield f"{' and '.join(words)}, if the function allows"
