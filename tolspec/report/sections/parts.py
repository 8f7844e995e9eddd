"""A sheet for each made part: what goes on its drawing, and what the shop must hold."""

from collections.abc import Iterator

from tolspec.document.blocks import (
    NOTHING,
    Block,
    Bullets,
    Cell,
    Figure,
    Fold,
    Heading,
    Paragraph,
    Row,
    Sheet,
    Table,
)
from tolspec.document.symbols import Segment, control_frame
from tolspec.model.dimension import Dimension
from tolspec.model.figures import decimals_of, fixed, listing, unit_name, with_unit
from tolspec.pipeline.callouts import ST, typed_basic, typed_callout, typed_frame
from tolspec.pipeline.result import Result
from tolspec.report.characteristics import (
    NOT_FOR_RELEASE,
    Characteristic,
    datum_note,
    made_parts,
    modelled_parts,
    part_notes,
    why_left_out,
)

_HEADINGS = ("No.", "Characteristic", "Callout", "Tolerance", "The shop must hold", "Feeds")
_WIDTHS = (4, 20, 25, 11, 20, 20)


def parts_section(result: Result) -> Iterator[Block]:
    parts = made_parts(result)
    has_marks = any(each.is_statistical for part in parts.values() for each in part)
    opening = list(_opening(result, has_marks=has_marks))
    modelled = modelled_parts(result)
    for part, characteristics in parts.items():
        title = part or ("Other made dimensions" if len(parts) > 1 else "Made dimensions")
        notes = list(part_notes(characteristics, result))
        if model := modelled.get(part):
            title += f": {model.label}" if model.label else ""
            notes[:0] = filter(None, [datum_note(model)])
        table = Table(_HEADINGS, "rlllll", _rows(characteristics), widths=_WIDTHS)
        blocks = [*opening, Heading(3, title), table]
        if notes:
            blocks.append(Bullets(notes, tone="notes", numbered=True))
        yield Sheet(blocks)
        opening = []
    if not parts:
        yield Sheet([opening[0], Paragraph("The spec has no size that is made to a tolerance.")])
    if notes := list(result.drawing.inspection_notes):
        yield Bullets(notes, "Notes on inspection", numbered=True)
    yield from _left_out(result)


def _opening(result: Result, *, has_marks: bool) -> Iterator[Block]:
    yield Heading(2, "Drawing callouts, by part", "drawing")
    if not result.passed:
        yield Paragraph(NOT_FOR_RELEASE, "fail")
    words = [f"Lengths are in {unit_name(result.assembly.units)}."] if result.assembly.units else []
    if has_marks:
        findings = result.requirements.values()
        names = list(dict.fromkeys(f.requirement.stem for f in findings if f.rests_on_statistics))
        words.append(
            f"{ST} marks what feeds {listing(names, 4)}, which would not hold at worst case. "
            "That accepts a small risk: where a failure would endanger anyone, design to the "
            "worst case instead."
        )
    if words:
        yield Paragraph(" ".join(words), "muted")


def _rows(characteristics: list[Characteristic]) -> list[Row]:
    by_name = {each.name: each for each in characteristics}
    return [
        [
            Cell(str(each.number), "muted"),
            Cell(each.name, "strong", each.dimension.origin.label),
            _callout(each, by_name.get(f"{each.name}.lower")),
            each.source,
            _duties(each),
            listing(each.feeds, 6) or NOTHING,
        ]
        for each in characteristics
    ]


def _duties(each: Characteristic) -> Cell | str:
    whole = each.duties.replace("Cpk ≥ ", "Cpk\N{NO-BREAK SPACE}≥\N{NO-BREAK SPACE}")
    return whole or Cell("its limits" if each.callout else NOTHING, "muted")


def _callout(each: Characteristic, lower: Characteristic | None) -> Cell:
    """A composite frame is drawn whole, in the row of its upper segment."""
    if not each.callout:
        return Cell(NOTHING)
    marking = each.dimension.origin.marking
    text = each.marked_callout
    details = [_limits(each.dimension)] if marking.fit else list(each.remarks)
    details += [f"or {each.arithmetic}, arithmetic"] if each.arithmetic else []
    if not marking.geometric or (marking.frame and marking.frame.is_lower):
        return Cell(text, "callout", "; ".join(details))
    segments = [each, lower] if lower and lower.callout and marking.frame else [each]
    canvas = control_frame(
        typed_frame(each.dimension)[0],
        [Segment(typed_frame(s.dimension)[1], s.is_statistical) for s in segments],
        places=f"{marking.places}X" if marking.places > 1 else "",
        basic=typed_basic(each.dimension) if each.dimension.nominal else "",
    )
    frame = Figure(f"frame-{each.number}", text, canvas)
    return Cell(text, "callout", "; ".join(details), drawn=frame)


def _limits(dimension: Dimension) -> str:
    ends = dimension.lower, dimension.upper
    decimals = max(3, *(decimals_of(end, 5) for end in ends))
    text, typed = " to ".join(fixed(end, decimals) for end in ends), dimension.origin.typed
    return with_unit(text, dimension.unit) if typed and typed.unit != dimension.unit else text


def _left_out(result: Result) -> Iterator[Block]:
    reasons = [(d, why) for d in result.assembly.relevant if (why := why_left_out(d))]
    rows: list[Row] = []
    for dimension, why in reasons:
        what = " · ".join(filter(None, (dimension.origin.part, dimension.origin.label)))
        name, given = Cell(dimension.name, "strong", what), typed_callout(dimension)
        assumed = result.drawing.callouts[dimension.name].process or NOTHING
        reason = Cell(why, "muted", dimension.origin.note)
        rows.append([name, Cell(given, "callout"), reason, assumed])
    if rows:
        headings = "Dimension", "As given", "Why", "The result assumes"
        yield Fold("What is on no sheet", [Table(headings, "llll", rows)])
