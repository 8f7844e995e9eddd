"""What the shop makes and inspects: the same list, by part, for the sheets and the workbook."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import listing, number
from tolspec.model.stack import Stack
from tolspec.pipeline.callouts import ST, arithmetic_text, typed_callout
from tolspec.pipeline.drawing import least_cpk
from tolspec.pipeline.result import Result
from tolspec.spec import units

if TYPE_CHECKING:
    from tolspec.geometry.features import Part

NOT_FOR_RELEASE = "These callouts do not meet every requirement. Do not release them."

_HALF_TURN = {"deg": 180.0, "rad": math.pi}


class Characteristic(NamedTuple):
    number: int  # through all parts, as on a ballooned drawing
    dimension: Dimension
    callout: str  # as typed; empty where no allocation is feasible
    is_statistical: bool
    arithmetic: str  # the tighter callout for a shop without process control
    source: str  # of its tolerance
    cpk: float | None  # the least that its process may have, where it is statistical
    duties: str  # what the shop must hold, and how it must inspect
    feeds: tuple[str, ...]  # requirements, as the spec names them

    @property
    def name(self) -> str:
        """On its part's sheet, where base.top.profile is top.profile."""
        return self.dimension.name.removeprefix(f"{self.dimension.origin.part}.")

    @property
    def marked_callout(self) -> str:
        return f"{self.callout} {ST}" if self.is_statistical else self.callout

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a drawing says beside its frame."""
        frame = self.dimension.origin.marking.frame
        said = {"lower segment": frame.is_lower, "SEP REQT": frame.is_separate} if frame else {}
        return tuple(words for words, holds in said.items() if holds)


def made_parts(result: Result) -> dict[str, list[Characteristic]]:
    """In the spec's order, and last those that name no part."""
    parts: dict[str, list[Dimension]] = defaultdict(list)
    for dimension in result.assembly.relevant:
        if not why_left_out(dimension):
            parts[dimension.origin.part].append(dimension)
    feeds, listed, count = _feeds(result), {}, 0
    for part in sorted(parts, key=lambda part: not part):
        listed[part] = [
            _characteristic(count + n, d, tuple(feeds[d.name]), result)
            for n, d in enumerate(parts[part], 1)
        ]
        count += len(parts[part])
    return listed


def why_left_out(dimension: Dimension) -> str:
    """Empty for a size that someone makes to its tolerance."""
    if dimension.kind is Kind.FIXED:
        return "bought in"
    if dimension.kind is Kind.VARIABLE:
        return ""
    if dimension.origin.marking.is_float:
        return "play in the assembly"
    if dimension.name.endswith(".fastener") and not dimension.origin.part:
        return "a joint's fastener"
    if not dimension.half_width and not dimension.origin.marking.geometric:
        return "a constant"
    if dimension.half_width >= _HALF_TURN.get(dimension.unit, math.inf) * (1 - 1e-3):
        return "free to turn"
    is_size = units.is_length(dimension.unit) or units.is_angle(dimension.unit)
    return "" if is_size or dimension.process.label or dimension.process.study else "not a size"


def modelled_parts(result: Result) -> "Mapping[str, Part]":
    """Those that the spec describes by their features."""
    stack = next((s for s in result.assembly.stacks.values() if s.requirement.measure), None)
    if stack is None:
        return {}
    from tolspec.geometry.terms import itemised

    return itemised(stack).gauge.mechanics.layout.parts


def datum_note(part: "Part") -> str:
    """Which feature each letter stands for; empty where it has none."""
    words = []
    for letter, feature in sorted(part.lettered.items()):
        count = len(feature.centres)
        kind = f"a {feature.kind}" if count == 1 else f"a pattern of {count} {feature.kind}s"
        words.append(f"{letter} is {kind}" + ("" if feature.key == letter else f" ({feature.key})"))
    return f"Datum {listing(words, len(words))}." if words else ""


def part_notes(characteristics: list[Characteristic], result: Result) -> Iterator[str]:
    """Those that belong on this part's drawing."""
    marked = {each.dimension.name for each in characteristics if each.is_statistical}
    if marked:
        yield result.drawing.mark_note
    for (first, second), rho in result.assembly.correlations.items():
        if first in marked or second in marked:
            yield f"{first} and {second} are taken to be correlated, with ρ = {number(rho)}."
    for each in characteristics:
        if each.dimension.origin.note:
            yield f"{each.name}: {each.dimension.origin.note}"


def inputs_of(stack: Stack) -> Iterator[str]:
    """Its dimensions, and the holes and pins that give them bonus or float."""
    for dimension in stack.parts:
        yield dimension.name
        yield from dimension.origin.marking.features


def _feeds(result: Result) -> dict[str, dict[str, None]]:
    feeds: dict[str, dict[str, None]] = defaultdict(dict)
    for stack in result.assembly.stacks.values():
        for name in inputs_of(stack):
            feeds[name][stack.requirement.stem] = None
    return feeds


def _characteristic(
    count: int, dimension: Dimension, feeds: tuple[str, ...], result: Result
) -> Characteristic:
    callout, limit = result.drawing.callouts[dimension.name], None
    if callout.arithmetic and callout.arithmetic < dimension.half_width:
        limit = callout.arithmetic
    instructions = result.allocation.instructions if result.allocation else {}
    screening = "inspect 100%" if dimension.process.screened else ""
    inspection = instructions.get(dimension.name, screening)
    return Characteristic(
        number=count,
        dimension=dimension,
        callout=typed_callout(dimension) if callout.text else "",
        is_statistical=callout.statistical,
        arithmetic=arithmetic_text(dimension, limit) if limit else "",
        source=_source(dimension) if callout.text else callout.reason,
        cpk=least_cpk(dimension) if callout.statistical else None,
        duties="; ".join(filter(None, (callout.process, inspection))) if callout.text else "",
        feeds=feeds,
    )


def _source(dimension: Dimension) -> str:
    if dimension.kind is Kind.VARIABLE:
        return f"allocated: {dimension.cost.chosen}" if dimension.cost.chosen else "allocated"
    general = dimension.origin.marking.general
    return "title block" if general == "general" else general or "as given"
