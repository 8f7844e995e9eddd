"""Runs a spec over a range of values for one or two of its keys."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from tolspec.numerics.executor import Executor
from tolspec.pipeline.result import Result
from tolspec.pipeline.run import compile_spec, execute
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.loader import load
from tolspec.spec.text import read_bytes

MOST_POINTS = 10_000

_FORMS = "write KEY=FROM:TO:N, as in dimensions.C.nominal=0.05:0.07:21, or a list: KEY=H7,H8,H9"
_AMOUNT = re.compile(
    r"\s*([±ØR]?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)(\s*[^\d\s.,].*?)?\s*"
)


class SweptKey(NamedTuple):
    """The values of one key, each as `--set` takes it."""

    key: str
    values: tuple[str, ...]

    @classmethod
    def read(cls, text: str) -> "SweptKey":
        key, _, values = (part.strip() for part in text.partition("="))
        if not (key and values):
            raise InputError(f'"{text}" is not a key with its values', _FORMS)
        listed = _split(values)
        if len(listed) == 1 and values.startswith("[") and values.endswith("]"):
            listed = _split(values[1:-1])
        if len(listed) == 1 and ":" in values and not values.startswith("{"):
            listed = _evenly_spaced(values)
        if not all(listed):
            raise InputError(f'"{values}" has an empty value', _FORMS)
        return cls(key, tuple(listed))

    @property
    def numbers(self) -> list[float] | None:
        """None unless the values are numbers in one unit, in rising or falling order."""
        found = [match for value in self.values if (match := _AMOUNT.fullmatch(value))]
        numbers = [float(match[2]) for match in found]
        is_ordered = numbers in (sorted(set(numbers)), sorted(set(numbers), reverse=True))
        is_alike = len({(match[3] or "").strip() for match in found}) == 1
        return numbers if len(found) == len(self.values) and is_alike and is_ordered else None

    @property
    def unit(self) -> str:
        found = _AMOUNT.fullmatch(self.values[0])
        return (found[3] or "").strip() if found and self.numbers else ""


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        if character == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


def _evenly_spaced(text: str) -> list[str]:
    """With no fewer decimals than its ends have, which a title block goes by."""
    *ends, count = text.split(":")
    found = [match for end in ends if (match := _AMOUNT.fullmatch(end))]
    if len(ends) != 2 or len(found) != 2:
        raise InputError(f'"{text}" is not a range', _FORMS)
    if not (count.strip().isdecimal() and len(count) < 9 and 2 <= int(count) <= MOST_POINTS):
        fix = f"the last figure is how many values to try, from 2 to {MOST_POINTS:,}; it is no step"
        raise InputError(f'"{text}" does not end in a number of values', fix)
    named = {(match[3] or "").strip(): match[3] for match in found if match[3]}
    if len(named) > 1:
        raise InputError(f'the ends of "{text}" are in different units', "write both in one")
    first, last = (Decimal(match[2]) for match in found)
    step = (last - first) / (int(count) - 1)
    needed = min(-int(step.normalize().as_tuple().exponent), 3 - step.adjusted())
    decimals = max(0, needed, *(-int(end.as_tuple().exponent) for end in (first, last)))
    sign, unit = found[0][1] or found[1][1], "".join(named.values())
    return [f"{sign}{first + n * step:z.{decimals}f}{unit}" for n in range(int(count))]


class Point(NamedTuple):
    values: tuple[str, ...]  # one for each key
    overrides: tuple[str, ...]
    outcome: Result | SpecError


def sweep(
    path: Path, ranges: Sequence[SweptKey], overrides: Sequence[str], executor: Executor
) -> Iterator[Point]:
    """Each point is the run with its values given to `--set`, less the search for remedies."""
    reader = cache(read_bytes)  # a file that is saved meanwhile must not split the sweep in two
    for values in product(*(each.values for each in ranges)):
        own = tuple(f"{each.key}={value}" for each, value in zip(ranges, values, strict=True))
        try:
            program = compile_spec(load(path, (*overrides, *own), reader))
            yield Point(values, own, execute(program, executor, advise=False))
        except SpecError as error:
            yield Point(values, own, error)


def count_points(ranges: Sequence[SweptKey]) -> int:
    if len(ranges) > 2 or len({each.key for each in ranges}) < len(ranges):
        message = "a sweep takes one key, or two different ones"
        raise InputError(message, "hold the others with --set")
    count = math.prod(len(each.values) for each in ranges)
    if count > MOST_POINTS:
        message = f"this is {count:,} runs, and the limit is {MOST_POINTS:,}"
        raise InputError(message, "take fewer values")
    return count
