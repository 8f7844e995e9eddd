"""A measure's loop in words: for the plan, the report and the diff."""

from collections.abc import Iterator
from typing import NamedTuple

from tolspec.geometry.features import Feature, Joint, Mate
from tolspec.geometry.joints import Mechanics, Seat
from tolspec.geometry.measures import Request
from tolspec.model.figures import number
from tolspec.numerics.arrays import Array


class Hold(NamedTuple):
    mate: Mate
    freedoms: str  # those that it took
    fit: str  # how it is taken to lie


def seats_of(request: Request, mechanics: Mechanics) -> list[Seat]:
    """The joints of a measure's loop, from its first feature to its second."""
    if request.joint:
        seats = [mechanics.seats[request.joint.part]]
    else:
        out, back = mechanics.path(request.first[0].feature.part, request.second[0].feature.part)
        seats = [*out, *reversed(back)]
    for seat in seats:  # a part that rests on several brings their joints in too
        for support in seat.joint.supports[1:]:
            more = (each for side in mechanics.path(support, seat.anchor) for each in side)
            seats += [each for each in more if each not in seats]
    return seats


def parts_of(request: Request, mechanics: Mechanics) -> list[str]:
    joints = [seat.joint for seat in seats_of(request, mechanics)]
    names = [member.feature.part for member in request.first]
    names += [part for joint in joints for part in (*joint.supports, joint.part)]
    return list(dict.fromkeys([*names, *(member.feature.part for member in request.second)]))


def loop_of(request: Request, mechanics: Mechanics) -> str:
    """As in "base.A → joint seat → arm.probe"."""
    joints = [f"joint {seat.joint.name}" for seat in seats_of(request, mechanics)]
    if request.joint:
        return " → ".join([*request.joint.supports, *joints, request.joint.part])
    first, second = (
        each[0].name if len(each) == 1 else each[0].feature.name
        for each in (request.first, request.second)
    )
    return " → ".join([first, *joints, second])


def holds(seat: Seat) -> Iterator[Hold]:
    for index, mate in enumerate(seat.joint.mates):
        fit = "touches" if seat.contacts[index][0].rests else "centred"
        if index in seat.pushed:
            fit = "pushed to one side"
        elif index in seat.floating and seat.joint.floats != "centred":
            fit = "floats, at its worst" if seat.joint.floats == "worst" else "floats"
        yield Hold(mate, seat.order.in_words(2 * index, 2 * index + 2) or "nothing", fit)


def left_open(seat: Seat) -> str:
    return seat.order.in_words(2 * len(seat.joint.mates))


def geometry_of(request: Request, mechanics: Mechanics, digits: int) -> dict[str, str]:
    """All that the loop's parts and joints say, beyond their sizes and callouts."""
    layout = mechanics.layout
    found = {"measure": request.text}
    for seat in seats_of(request, mechanics):
        found[f"joint {seat.joint.name}"] = _joint(seat.joint, digits)
    for part in map(layout.parts.__getitem__, parts_of(request, mechanics)):
        found[f"datums of {part.name}"] = " ".join(map(str, part.datums))
        if mechanics.system.temperature is not None and part.cte is not None:
            found[f"expansion of {part.name}"] = f"{number(part.cte * 1e6, digits)} ppm/K"
        found |= {each.name: _feature(each, digits) for each in part.features.values()}
    return found


def _vector(values: Array, digits: int) -> str:
    return f"[{', '.join(number(round(each, 9), digits + 2) for each in values.tolist())}]"


def _joint(joint: Joint, digits: int) -> str:
    words = [*map(str, joint.mates), f"float {joint.floats}"]
    words += [f"fastener {joint.fastener}"] if joint.fastener else []
    words += [] if joint.push is None else [f"pushed along {_vector(joint.push, digits)}"]
    return ", ".join(words)


def _feature(feature: Feature, digits: int) -> str:
    words = [f"{feature.kind} at {' '.join(_vector(each, digits) for each in feature.centres)}"]
    if feature.direction is not None:
        words.append(f"along {_vector(feature.direction, digits)}")
    if outline := feature.outline:
        sides = outline.corners if outline.spans is None else 2 * outline.spans
        shape = "round" if outline.is_round else "outline"
        words.append(" ".join([shape, *(_vector(each, digits) for each in sides)]))
    words += [f"{number(feature.length, digits + 2)} long"] if feature.length else []
    words += ["threaded"] if feature.threaded else []
    words += ["exact"] if feature.exact else []
    words += [f"datum {feature.letter}"] if feature.letter not in ("", feature.key) else []
    words += [
        f"{each.dimension} moves it by {_vector(each.slope, digits)}" for each in feature.drives
    ]
    return ", ".join(words)
