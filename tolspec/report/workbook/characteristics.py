"""The list of characteristics, for planning inspection: the part sheets as one table."""

from collections.abc import Iterator

from tolspec.model.dimension import Dimension
from tolspec.numerics.digits import significant
from tolspec.pipeline.callouts import ST
from tolspec.pipeline.result import Result
from tolspec.report.characteristics import Characteristic, made_parts
from tolspec.report.workbook.content import Value

COLUMNS = {
    "No.": 5,
    "Part": 14,
    "Characteristic": 16,
    "Description": 24,
    "Callout": 30,
    "Lower limit": 11,
    "Upper limit": 11,
    "Unit": 6,
    "Tolerance": 13,
    "Least Cpk": 7,
    "The shop must hold": 30,
    "Feeds": 22,
    "Note": 30,
}


def rows(result: Result) -> Iterator[list[Value]]:
    for part, characteristics in made_parts(result).items():
        for each in characteristics:
            dimension = each.dimension
            yield [
                *(each.number, part, dimension.name, dimension.origin.label, _callout(each)),
                *(_limits(dimension) if each.callout else (None, None)),
                *(dimension.unit, each.source, each.cpk, each.duties),
                *(", ".join(each.feeds), dimension.origin.note),
            ]


def notes(result: Result) -> Iterator[str]:
    yield from filter(None, [result.drawing.mark_note])
    yield from result.drawing.inspection_notes


def _callout(each: Characteristic) -> str:
    text = f"{each.callout} {ST}" if each.is_statistical else each.callout
    text = f"{text} / {each.arithmetic}" if each.arithmetic else text
    places = each.dimension.origin.marking.places if each.dimension.origin.marking.geometric else 1
    return "; ".join((f"{places}X {text}" if places > 1 and text else text, *each.remarks))


def _limits(dimension: Dimension) -> tuple[float, float]:
    """A zone is inspected from 0 to its width, before any bonus."""
    marking = dimension.origin.marking
    ends = (0.0, marking.zone) if marking.geometric else (dimension.lower, dimension.upper)
    low, high = (significant(end, 12) for end in ends)
    return low, high
