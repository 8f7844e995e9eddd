"""What a report shows of parts and joints: views, what each mate holds, levers and scatter."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from tolspec.analysis.measured import scatter
from tolspec.design.parts import FORM
from tolspec.document.blocks import (
    NOTHING,
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Row,
    Ruler,
    Sheet,
    Table,
)
from tolspec.document.charts import MOST_CURVES, axis_title
from tolspec.document.views import Body, Ring, Solid, Tag, TagKind, scatter_chart, views_chart
from tolspec.geometry.describing import holds, left_open, loop_of, parts_of, seats_of
from tolspec.geometry.extremes import Round
from tolspec.geometry.features import Feature, Member, on_circle
from tolspec.geometry.joints import Mechanics, Seat
from tolspec.geometry.terms import itemised
from tolspec.geometry.twists import across, direction_name
from tolspec.model.dimension import Kind
from tolspec.model.figures import listing, number
from tolspec.model.stack import Term
from tolspec.numerics.arrays import Array
from tolspec.pipeline.callouts import typed_callout
from tolspec.pipeline.result import Finding, Result
from tolspec.report.glance import share_cell

_MOST_TAGS = 12  # of each kind, in one figure
_MOST_MATES = 120  # in the table
_ROUND = on_circle(40)


def assembly_section(result: Result) -> Iterator[Block]:
    finding = next(each for each in result.requirements.values() if each.requirement.measure)
    mechanics = itemised(finding.stack).gauge.mechanics
    parts, seats = mechanics.layout.parts.values(), list(mechanics.seats.values())
    features = [each for part in parts for each in part.features.values()]
    bodies = _bodies(mechanics, mechanics.parts, _mated(seats))
    mates, datums = _mate_tags(mechanics, seats), _datum_tags(mechanics, features)
    tags = [*mates[:_MOST_TAGS], *datums[:_MOST_TAGS]]
    chart = views_chart(bodies, tags, None, _unit(result))
    caption = "Features to scale, with each part tinted. Numbers are mates, and letters datums."
    if len(tags) < len(mates) + len(datums):
        caption += f" Only the first {_MOST_TAGS} of each are marked."
    blocks: list[Block] = [Heading(2, "Parts and joints", "parts"), Figure("parts", caption, chart)]
    blocks += [_mates_table(seats)] if seats else []
    words = "Parts are rigid, and their motions small. Form is not counted"
    markings = {name: each.origin.marking for name, each in result.assembly.dimensions.items()}
    if form := [name for name, each in markings.items() if each.frame and each.geometric in FORM]:
        words += f": {listing(form, 4)} {'is' if len(form) == 1 else 'are'} only drawn"
    yield Sheet([*blocks, Paragraph(f"{words}.", "muted")])


def _mates_table(seats: Sequence[Seat]) -> Table:
    rows: list[Row] = []
    numbers = count(1)
    for seat in seats:
        joint = Cell(seat.joint.name, "strong", f"locates {seat.joint.part}")
        for index, (mate, freedoms, fit) in enumerate(holds(seat)):
            rows.append(["" if index else joint, str(next(numbers)), str(mate), fit, freedoms])
        if free := left_open(seat):
            rows.append(["", "", Cell("left free", "muted"), "", Cell(free, "muted")])
    note = "`tolspec plan` lists the rest." if len(rows) > _MOST_MATES else ""
    return Table(["Joint", "No.", "Mate", "Fit", "Stops"], "lrlll", rows[:_MOST_MATES], note)


def loop_views(name: str, finding: Finding, result: Result) -> Figure:
    """The parts of the loop, with the features that it runs through picked out."""
    gauge = itemised(finding.stack).gauge
    request, mechanics = gauge.request, gauge.mechanics
    seats, parts = seats_of(request, mechanics), parts_of(request, mechanics)
    ends = [*request.first[:1], *request.second[:1]]
    features = [f for part in parts for f in mechanics.layout.parts[part].features.values()]
    counted = {term.name for term in finding.stack.terms}
    picked = _mated(seats) | counted | {each.feature.name for each in ends}
    named = [f for f in features if f.name in counted and f not in [m.feature for m in ends]]
    tags = [_tag(mechanics, each, each.name, "measure") for each in ends]
    tags += _mate_tags(mechanics, seats)[:_MOST_TAGS]
    tags += [_tag(mechanics, f.members[0], f.name, "name") for f in named[:_MOST_TAGS]]
    span = np.array([each.centre for each in ends]) if ends else None
    chart = views_chart(_bodies(mechanics, parts, picked), tags, span, _unit(result))
    loop = loop_of(request, mechanics) if len(seats) <= _MOST_TAGS else f"{len(seats)} joints"
    return Figure(name, f"The loop, to scale and in heavy lines: {loop}.", chart)


def _mated(seats: Iterable[Seat]) -> set[str]:
    return {m.feature.name for seat in seats for c in seat.contacts for m in c[0].members}


def _unit(result: Result) -> str:
    return result.assembly.units or ""


def _colour(mechanics: Mechanics, part: str) -> int:
    return list(mechanics.parts).index(part) % MOST_CURVES


def _bodies(mechanics: Mechanics, parts: Collection[str], picked: Collection[str]) -> list[Body]:
    bodies = []
    for name in parts:
        members = (m for f in mechanics.layout.parts[name].features.values() for m in f.members)
        solids = [Solid(_points(mechanics, m), m.feature.name in picked) for m in members]
        bodies.append(Body(name, _colour(mechanics, name), solids))
    return bodies


def _points(mechanics: Mechanics, member: Member) -> Array:
    """On its surface. A tapped hole without a size is drawn as small as can be seen."""
    feature, points = member.feature, member.extremes
    if feature.outline and feature.outline.is_round and feature.outline.spans is not None:
        points = member.centre + _ROUND @ feature.outline.spans
    if not feature.has_size:
        return points
    size = mechanics.system.dimensions[feature.size].middle if feature.size else 0.0
    half = size / 2 or mechanics.space.radius / 50
    if feature.is_round:
        sideways = half * _ROUND @ across(member.direction)
    else:  # two faces, whose length the spec need not give
        corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ across(member.direction)
        faces = corners * (0.0 if feature.outline else 0.7 * half)
        sideways = np.vstack([faces + half * member.direction, faces - half * member.direction])
    return np.asarray((points[:, None] + sideways).reshape(-1, 3))


def _tag(mechanics: Mechanics, member: Member, text: str, kind: TagKind) -> Tag:
    is_flat, colour = member.feature.kind == "plane", _colour(mechanics, member.feature.part)
    return Tag(text, kind, _points(mechanics, member), is_flat, colour)


def _mate_tags(mechanics: Mechanics, shown: Collection[Seat]) -> list[Tag]:
    """Numbered through the whole assembly, as in its table."""
    mates = ((seat, mate) for seat in mechanics.seats.values() for mate in seat.joint.mates)
    numbered = [(n, mate) for n, (seat, mate) in enumerate(mates, 1) if seat in shown]
    return [
        _tag(mechanics, mate.located[-1], str(n), "mate") for n, mate in numbered[: _MOST_TAGS + 1]
    ]


def _datum_tags(mechanics: Mechanics, features: Sequence[Feature]) -> list[Tag]:
    datums = [each for each in features if each.letter][: _MOST_TAGS + 1]
    return [_tag(mechanics, each.members[0], each.letter, "datum") for each in datums]


def levers_table(finding: Finding, terms: Sequence[Term], note: str) -> Table:
    """Each term, split by callout. A lever is per unit of half the zone, or of ± the size."""
    form = itemised(finding.stack)
    spread, rows = form.spread, list[Row]()
    for term in terms:
        dimension, shares = term.dimension, finding.contributions[term.name]
        sigma = abs(term.sensitivity) * dimension.sigma * dimension.count**0.5
        whole: Row = [
            number(sigma, 3) if sigma else "fixed" if dimension.kind is Kind.FIXED else NOTHING,
            share_cell(shares.worst_case),
            share_cell(shares.variance),
        ]
        members = dimension.origin.members or (term.name,)
        own = (s for s in spread.shares if s.term == term.name.removesuffix(" (fixed)"))
        for index, each in enumerate(s for s in own if s.lever and s.dimension in members):
            part = form.sized[each.dimension]
            if each.dimension in spread.floats:
                part = part.with_tolerance(spread.floats[each.dimension])
            given = typed_callout(part)
            if each.dimension in spread.floats and each.dimension.endswith(".shift"):
                given = given.replace("float", "datum shift")
            is_size = each.dimension.endswith(".size")
            rows.append(
                [
                    "" if index else Cell(term.name, "strong", dimension.origin.label),
                    Cell(f"size {given}" if is_size else given, "callout"),
                    number(each.lever if each.term == each.dimension else abs(each.lever), 4),
                    f"±{number(abs(each.lever) * part.count * part.half_width, 3)}",
                    *(["", "", ""] if index else whole),
                ]
            )
    adds = axis_title("Adds", finding.requirement.unit)
    headings = ["Term", "Callout", "Lever", adds, "σ", "Of worst case", "Of variance"]
    return Table(headings, "llrrrbb", rows, note)


def scatter_figure(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    """Nothing for a measure that is not round."""
    form, requirement = itemised(finding.stack), finding.requirement
    shape, extremes = form.gauge.shape, form.evaluation.extremes
    if not isinstance(shape, Round) or len(extremes.direction) < 2 or not finding.estimate.sigma:
        return
    clearance = shape.clearances[extremes.station]
    found, rings = scatter(finding.stack, clearance), []
    if shape.sign < 0:
        if requirement.max is not None:
            rings.append(Ring(requirement.max, "limit", f"max {ruler.limit(requirement.max)}"))
        rings.append(Ring(extremes.high, "worst", f"worst case {ruler.amount(extremes.high)}"))
    else:
        room = form.gauge.spreads(clearance.room, form.sized)[0].middle
        if requirement.min is not None and room > requirement.min:
            words = f"min {ruler.limit(requirement.min)}, with both at mid size"
            rings.append(Ring(room - requirement.min, "limit", words))
        rings.append(Ring(max(room, 0.0), "worst", "touching, with both at mid size"))
    ways = ["one way", "the other"]
    if members := form.gauge.request.first:
        ways = [direction_name(way) for way in across(members[0].direction)]
    verb = "About" if form.gauge.request.kind == "angle" else "Along"
    title = axis_title(f"{verb} {ways[0]} across, and {ways[1]} up", requirement.unit)
    caption = "Where it falls, seen along the axis."
    caption += " What is fixed adds to this at its worst." if found.fixed else ""
    if finding.defect_rate and finding.worst_case.fits(finding.stack):
        caption += (
            " Its defect rate is cautious: each term is taken as normal, even a float that has a "
            "hard stop. Parts within their limits never fail."
        )
    yield Figure(name, caption, scatter_chart(found.mean, found.axes, rings, title))
