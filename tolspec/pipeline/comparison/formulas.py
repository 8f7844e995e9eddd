"""Compares formulas by what they say, not by how they are spaced or bracketed."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator

from tolspec.model.assembly import Assembly
from tolspec.model.expression import parse, parse_equation
from tolspec.spec.diagnostics import InputError

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")


def meaning(text: str) -> Hashable:
    try:
        expression = (parse_equation if "=" in text else parse)(text, _names(text))
        return expression.postfix, tuple(expression.units.items())
    except (InputError, ExceptionGroup):  # a loop has no text; a unit may pass for a name
        return "".join(text.split())


def changed_definitions(old: Assembly, new: Assembly) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """The names that a derived formula or an equation fixes, and its text before and after."""
    before, after = ({meaning(text): text for text in each.definitions} for each in (old, new))
    gone = defaultdict(list)
    for text in (text for key, text in before.items() if key not in after):
        gone[_defined(text, old)].append(text)
    for text in (text for key, text in after.items() if key not in before):
        names = _defined(text, new)
        yield names, gone[names].pop(0) if gone[names] else "", text
    for names, texts in gone.items():
        yield from ((names, text, "") for text in texts)


def names_behind(assembly: Assembly) -> dict[str, set[str]]:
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
