"""What differs between two compiled assemblies, and which requirements each difference enters.

Formulas are compared by what they say, not by how they are spaced or bracketed.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from tolspec.analysis.best_estimate import is_exact
from tolspec.model.assembly import Assembly
from tolspec.model.expression import parse, parse_equation
from tolspec.model.requirement import Requirement, Risk
from tolspec.pipeline.comparison import aspects
from tolspec.pipeline.comparison.aspects import COMPARED, ONLY_WORDS, SHOWN, Aspects, figure
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

Item = TypeVar("Item")
Subject = Literal[
    "dimension",
    "requirement",
    "matching",
    "correlation",
    "definition",
    "allocation",
    "simulation",
    "spec",
    "cad",
]

ADDED, REMOVED = "added", "removed"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")


@dataclass(frozen=True)
class Change:
    subject: Subject
    name: str  # empty for a subject of which there is only one
    aspect: str  # ADDED or REMOVED, when it is the whole item
    old: str  # empty where there was, or is, none
    new: str
    reaches: tuple[str, ...] = ()  # the requirements it enters, also as bonus or float
    loosens: bool = False  # it asks less of the assembly, and so can hide a failure
    reaches_by_allocation: tuple[str, ...] = ()  # others, whose allocated tolerances moved


def find_changes(old: Assembly, new: Assembly) -> list[Change]:
    """Order, notation and the file that holds a definition make no difference."""
    changes = [
        *_of_dimensions(old, new),
        *_of_exports(old, new),
        *_of_requirements(old, new),
        *_of_fitting(old, new),
        *_of_correlations(old, new),
        *_of_definitions(old, new),
        *_of_settings(old, new),
    ]
    return [*changes, *_unexplained(old, new, {name for c in changes for name in c.reaches})]


def side_by_side(
    old: Mapping[str, Item], new: Mapping[str, Item]
) -> Iterator[tuple[str, Item | None, Item | None]]:
    """Each name with its old and its new item. Those that are gone come last."""
    return ((name, old.get(name), new.get(name)) for name in {**new, **old})


def _differences(
    describe: Callable[[Item, int], Aspects], old: Item, new: Item
) -> Iterator[tuple[str, str, str]]:
    """Each aspect that differs, before and after, with enough digits to tell the two apart."""
    before, after = describe(old, COMPARED), describe(new, COMPARED)
    if before == after:
        return
    brief = describe(old, SHOWN), describe(new, SHOWN)
    for aspect in before | after:
        whole = before.get(aspect, ""), after.get(aspect, "")
        if whole[0] != whole[1]:
            was, now = (each.get(aspect, "") for each in brief)
            yield (aspect, was, now) if was != now else (aspect, *whole)


def _of_dimensions(old: Assembly, new: Assembly) -> Iterator[Change]:
    users: dict[str, dict[str, None]] = defaultdict(dict)
    lenders: dict[str, dict[str, None]] = defaultdict(dict)  # of bonus or float
    for assembly in (new, old):
        for stack in assembly.stacks.values():
            for part in stack.parts if stack.name in new.stacks else ():
                users[part.name][stack.name] = None
                if part.origin.marking.features and _is_resized(part.name, stack.name, old, new):
                    for feature in part.origin.marking.features:
                        lenders[feature][stack.name] = None

    def reached(name: str, aspect: str) -> tuple[str, ...]:
        lent_to = lenders[name] if aspect in ("nominal", "tolerance", "expansion") else {}
        entered = () if aspect in ONLY_WORDS else tuple(users[name] | lent_to)
        if aspect == "expansion":
            return tuple(r for r in entered if new.requirements[r].temperature is not None)
        return entered

    used = old.used | new.used
    for name, before, after in side_by_side(old.dimensions, new.dimensions):
        if name not in used and all(each.origin.included for each in (before, after) if each):
            continue  # a parts file serves many specs, and this part is another's concern
        if before and after:
            for aspect, was, now in _differences(aspects.of_dimension, before, after):
                yield Change("dimension", name, aspect, was, now, reached(name, aspect))
        else:
            was, now = (aspects.dimension_in_brief(d) if d else "" for d in (before, after))
            yield Change("dimension", name, ADDED if after else REMOVED, was, now, (*users[name],))


def _is_resized(name: str, requirement: str, old: Assembly, new: Assembly) -> bool:
    """Whether a bonus or a float has another width, at the requirement's own temperature."""
    widths = []
    for assembly in (old, new):
        if name not in assembly.dimensions:
            return False
        judged = assembly.requirements.get(requirement)
        warm = judged.floats if judged else {}
        widths.append(warm.get(name, assembly.dimensions[name].half_width))
    return not math.isclose(*widths)


def _of_exports(old: Assembly, new: Assembly) -> Iterator[Change]:
    """The aspect is the dimension that takes the callout; its own changes say what that reaches."""
    for after in new.relevant:
        before = old.dimensions.get(after.name)
        if found := before and aspects.of_exports(before.origin.exported, after.origin.exported):
            yield Change("cad", found[0], after.name, *found[1:])


def _of_requirements(old: Assembly, new: Assembly) -> Iterator[Change]:
    for name, before, after in side_by_side(old.requirements, new.requirements):
        if before and after:
            found = [
                *_of_response(old, new, name),
                *_differences(aspects.of_requirement, before, after),
            ]
            for aspect, was, now in found:
                reaches = () if aspect in ONLY_WORDS else (name,)
                loosens = _loosens(aspect, before, after)
                yield Change("requirement", name, aspect, was, now, reaches, loosens)
        else:
            was, now = (aspects.requirement_in_brief(r) if r else "" for r in (before, after))
            aspect, loosens = ADDED if after else REMOVED, bool(before and before.is_binding)
            yield Change("requirement", name, aspect, was, now, (name,), loosens)


def _of_response(old: Assembly, new: Assembly, name: str) -> Iterator[tuple[str, str, str]]:
    def terms(assembly: Assembly, digits: int) -> Aspects:
        """At 20 °C, so that another `cte` does not pass for another loop."""
        requirement = assembly.requirements[name]
        degrees = requirement.temperature
        return {"constant": figure(requirement.constant, digits)} | {
            f"sensitivity to {d}": figure(a / (assembly.dimensions[d].growth(degrees) or 1), digits)
            for d, a in requirement.sensitivities.items()
        }

    before, after = old.requirements[name], new.requirements[name]
    if before.measure or after.measure:  # its levers follow from these, and from the zones
        yield from _differences(_of_measure, before, after)
    elif not (before.formula or after.formula):
        yield from _differences(terms, old, new)
    elif _meaning(before.formula) != _meaning(after.formula) and (
        before.response or after.response or any(_differences(terms, old, new))
    ):
        yield "response", before.formula or "a loop", after.formula or "a loop"


def _of_measure(requirement: Requirement, digits: int) -> Aspects:
    if requirement.measure:
        return requirement.measure.geometry(digits)
    return {"measure": requirement.formula or "a loop"}


def _loosens(aspect: str, old: Requirement, new: Requirement) -> bool:
    if not old.is_binding:
        return False
    if aspect == "risk":
        return _allows_more(old.risk, new.risk, sides=(new.min is not None) + (new.max is not None))
    was, now = {"min": (old.min, new.min), "max": (old.max, new.max)}.get(aspect, (None, None))
    if was is None or now is None:
        return was is not None
    try:
        was *= units.factor(old.unit, new.unit)
    except InputError:  # with nothing to compare it by, a new limit may be a looser one
        return True
    return not math.isclose(was, now) and (now < was if aspect == "min" else now > was)


def _allows_more(old: Risk, new: Risk, sides: int) -> bool:
    if not (old.is_statistical and new.is_statistical):
        return new.kind != "zero"
    tails = sides if old.z is None and new.z is not None else 1  # a Z allows its rate on each side
    is_steadier = new.shift < old.shift or new.inflate < old.inflate
    return is_steadier or tails * new.allowed > old.allowed * (1 + 1e-9)


def _of_fitting(old: Assembly, new: Assembly) -> Iterator[Change]:
    def reached(*names: str) -> tuple[str, ...]:
        stacks = (s for each in (new, old) for s in each.stacks.values() if s.name in new.stacks)
        return tuple({s.name: None for s in stacks if s.fitting and s.fitting.names & {*names}})

    shims = ({s.name: s for s in a.fitting.shims} if a.fitting else {} for a in (old, new))
    for name, before, after in side_by_side(*shims):
        for aspect in _differences(aspects.of_shim, before, after):
            yield Change("dimension", name, *aspect, reached(name))
    matchings = ({m.name: m for m in a.fitting.matchings} if a.fitting else {} for a in (old, new))
    for name, was, now in side_by_side(*matchings):
        parts = [part for side in (was, now) if side for part in side.between]
        for aspect in _differences(aspects.of_matching, was, now):
            yield Change("matching", name, *aspect, reached(*parts))


def _of_correlations(old: Assembly, new: Assembly) -> Iterator[Change]:
    before, after = ({(*sorted(p),): rho for p, rho in a.correlations.items()} for a in (old, new))
    for pair in after | before:
        was, now = (figure(each.get(pair, 0.0), COMPARED) for each in (before, after))
        if was != now:
            reaches = (n for n, s in new.stacks.items() if {*pair} <= {p.name for p in s.parts})
            yield Change("correlation", " and ".join(pair), "correlation", was, now, (*reaches,))


def _of_definitions(old: Assembly, new: Assembly) -> Iterator[Change]:
    if changed := list(_changed_definitions(old, new)):
        behind = _names_behind(new)
        for defined, was, now in changed:
            reaches = tuple(name for name, names in behind.items() if not names.isdisjoint(defined))
            aspect = "formula" if was and now else (ADDED if now else REMOVED)
            yield Change("definition", ", ".join(defined), aspect, was, now, reaches)


def _of_settings(old: Assembly, new: Assembly) -> Iterator[Change]:
    for aspect, was, now in _differences(aspects.of_allocation, old, new):
        allocated = tuple(name for name, stack in new.stacks.items() if stack.variable_terms)
        yield Change("allocation", "", aspect, was, now, allocated)
    for aspect, was, now in _differences(aspects.of_simulation, old, new):
        simulated = tuple(name for name, stack in new.stacks.items() if not is_exact(stack))
        yield Change("simulation", "", aspect, was, now, simulated)
    for aspect, was, now in _differences(aspects.of_spec, old, new):
        yield Change("spec", "", aspect, was, now)


def _unexplained(old: Assembly, new: Assembly, explained: Iterable[str]) -> Iterator[Change]:
    """A response can move with no edit that we see: another guess may close a mechanism anew."""
    for name in sorted(new.requirements.keys() & old.requirements.keys() - {*explained}):
        before, after = old.requirements[name], new.requirements[name]
        pairs = {"nominal value": (before.nominal, after.nominal)}
        for d in {**after.sensitivities, **before.sensitivities}:
            slopes = before.sensitivities.get(d, 0.0), after.sensitivities.get(d, 0.0)
            pairs[f"sensitivity to {d}"] = slopes
        pairs["constant"] = before.constant, after.constant
        noise = 1e-9 * max(abs(value) for pair in pairs.values() for value in pair)
        for aspect, (was, now) in pairs.items():
            if abs(now - was) > noise + new.stacks[name].slack:
                texts = figure(was, SHOWN + 3), figure(now, SHOWN + 3)
                yield Change("requirement", name, aspect, *texts, (name,))
                break


def _meaning(text: str) -> Hashable:
    try:
        expression = (parse_equation if "=" in text else parse)(text, _names(text))
        return expression.postfix, tuple(expression.units.items())
    except (InputError, ExceptionGroup):  # a loop has no text; a unit may pass for a name
        return "".join(text.split())


def _changed_definitions(
    old: Assembly, new: Assembly
) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """The names that a derived formula or an equation fixes, and its text before and after."""
    before, after = ({_meaning(text): text for text in each.definitions} for each in (old, new))
    gone = defaultdict(list)
    for text in (text for key, text in before.items() if key not in after):
        gone[_defined(text, old)].append(text)
    for text in (text for key, text in after.items() if key not in before):
        names = _defined(text, new)
        yield names, gone[names].pop(0) if gone[names] else "", text
    for names, texts in gone.items():
        yield from ((names, text, "") for text in texts)


def _names_behind(assembly: Assembly) -> dict[str, set[str]]:
    """For each requirement, every name that its response draws on, directly or not."""
    sources: dict[str, set[str]] = defaultdict(set)
    for text in assembly.definitions:
        for name in _defined(text, assembly):
            sources[name] |= _names(text)
    behind = {}
    for name, requirement in assembly.requirements.items():
        found, fresh = set(), _names(requirement.formula)
        while fresh:
            found |= fresh
            fresh = {source for each in fresh for source in sources[each]} - found
        behind[name] = found
    return behind


def _names(text: str) -> set[str]:
    return set(_NAME.findall(text))


def _defined(text: str, assembly: Assembly) -> tuple[str, ...]:
    """The name on the left, if one stands there alone; else all the unknowns of the equation."""
    left = text.partition("=")[0].strip()
    if left.isidentifier() and left not in assembly.dimensions:
        return (left,)
    return tuple(sorted(n for n in _names(text) if n not in assembly.dimensions and n != "pi"))
