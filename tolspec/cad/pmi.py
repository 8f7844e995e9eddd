"""What a model or a results file says, whatever its format: sizes, geometric tolerances, datums.

PMI is product and manufacturing information: the callouts of a drawing, held as data in a model.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from tolspec.cad.vectors import Vector
from tolspec.model.figures import MINUS, listing, number, with_unit
from tolspec.numerics.digits import significant
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, did_you_mean
from tolspec.standards import iso286

HOW_TO_EXPORT = (
    "export it again as STEP AP242 or QIF with semantic PMI (also called PMI representation) "
    "turned on; callouts that are only drawn, or only on a 2D drawing, hold no numbers"
)
EXPORT_AGAIN = "export it again, or copy it again"
UNNAMED = "unnamed"
NO_FACE = "line or a construction surface"  # the kind of what is not a face of the solid
IN_ASSEMBLY = "face in an assembly, where each part has coordinates of its own"

_PREFIXES = {"diameter": "Ø", "spherical diameter": "SØ", "radius": "R", "spherical radius": "SR"}
_OTHER_WORDS = {"roundness": "circularity", "depth": "thickness"}
_MOST_LISTED = 60


class NotUnderstood(InputError):  # noqa: N818
    """Of one item, which is then listed with this reason and cannot be used."""


class Reading(NamedTuple):
    value: float | None  # None where the file says that there is none, or marks it as invalid
    part: int  # from 1, in the order of the file
    feature: str = ""
    feature_size: float | None = None  # the nominal of that feature
    may_be_cut: bool = False  # the file ends in it, with fewer digits than the others have


class Face(NamedTuple):
    """In millimetres. Only a plane and a cylinder have more than their kind."""

    kind: str
    origin: Vector = (0.0, 0.0, 0.0)
    direction: Vector = (0.0, 0.0, 1.0)  # a plane's normal, out of the material; a cylinder's axis
    outline: tuple[Vector, ...] = ()  # points of its edges
    radius: float = 0.0
    is_hollow: bool = False


@dataclass(frozen=True)
class Item:
    name: str
    kind: str
    unit: str | None = None
    modifiers: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # what was odd about it, and how it was read
    flaw: str = ""  # why its figures cannot be used
    aliases: tuple[str, ...] = ()
    which: int = 0  # from 1, among those of the same name and kind; 0 if it is alone
    faces: tuple[int, ...] = ()  # what `Model.face` takes
    readings: tuple[Reading, ...] = field(default=(), compare=False)

    def remarked(self, *remarks: str) -> Self:
        return replace(self, remarks=(*self.remarks, *remarks))


@dataclass(frozen=True)
class Dimension(Item):
    """Its limits are sizes. One that is basic, for reference, MAX or MIN says so in `modifiers`."""

    nominal: float | None = None
    lower: float | None = None
    upper: float | None = None
    fit: str = ""
    decimals: int | None = None  # that the callout shows

    @property
    def prefix(self) -> str:
        return _PREFIXES.get(self.kind, "")

    @property
    def rank(self) -> tuple[float, ...]:
        return self.nominal or 0.0, self.lower or 0.0, self.upper or 0.0

    @property
    def deviations(self) -> tuple[float, float] | None:
        """Upper and lower."""
        if self.nominal is None or self.lower is None or self.upper is None:
            return None
        return _sum(self.upper, -self.nominal), _sum(self.lower, -self.nominal)

    @property
    def words(self) -> tuple[str, str]:
        """Its nominal, and what follows that on the drawing."""
        if self.nominal is None:
            return "no value", ""
        tolerance = self.fit
        if not self.fit and self.deviations:
            plus, minus = (f"+{shown(d)}" if d > 0 else shown(d) for d in self.deviations)
            tolerance = f"±{plus[1:]}" if minus == MINUS + plus[1:] else f"{plus}/{minus}"
        return self.prefix + shown(self.nominal), " ".join((tolerance, *self.modifiers)).strip()

    def between(self, lower: float | None, upper: float | None) -> "Dimension":
        """With these limits, in either order. One alone makes it a MAX or a MIN."""
        if lower is None or upper is None:
            limit, word = (upper, "MAX") if lower is None else (lower, "MIN")
            if limit is None:
                return self
            return replace(
                self, nominal=limit, lower=lower, upper=upper, modifiers=(*self.modifiers, word)
            )
        if lower > upper:
            return self.between(upper, lower).remarked("its bounds are swapped in the file")
        nominal = _sum(lower, upper) / 2 if self.nominal is None else self.nominal
        return replace(self, nominal=nominal, lower=lower, upper=upper)

    def deviating(self, lower: float | None, upper: float | None) -> "Dimension":
        if self.nominal is None:
            raise NotUnderstood("it has a tolerance, but no value")
        if lower and lower == upper:
            raise NotUnderstood(f"both of its deviations are {shown(lower)}")
        if lower and upper and 0 < min(lower, upper) <= self.nominal <= max(lower, upper):
            raise NotUnderstood("its deviations look like sizes")
        nominal = self.nominal
        return self.between(*(None if d is None else _sum(nominal, d) for d in (lower, upper)))

    def of_class(self, *fields: str) -> "Dimension":
        """Some exporters write every class in capitals, and say "shaft" beside it."""
        written, side = _fit_class(fields)
        fit = written.lower() if side == "shaft" else written
        if self.nominal is None or not units.is_length(self.unit):
            raise NotUnderstood(f"it has the class {fit}, but no length")
        millimetres = units.factor(self.unit or "", "mm")
        try:
            lower, upper = iso286.deviations(self.nominal * millimetres, fit)
        except InputError as error:
            raise NotUnderstood(error.message) from None
        item = replace(self.deviating(lower / millimetres, upper / millimetres), fit=fit)
        remark = f"its class is {written} in the file, but said to be a shaft's, and read as {fit}"
        return item if fit == written else item.remarked(remark)


@dataclass(frozen=True)
class Tolerance(Item):
    """One frame, or one segment of a composite frame. Modifiers are letters such as M, or words."""

    zone: float | None = None
    shape: str = ""  # Ø or SØ
    datums: tuple[str, ...] = ()
    segment: int = 0  # of a composite frame, from 1 at the top
    projection: float | None = None
    projected_from: tuple[int, ...] = ()  # the faces at which a projected zone begins
    outside: float | None = None  # how much of an unequal profile lies out of the material

    @property
    def rank(self) -> tuple[float, ...]:
        return self.segment, -(self.zone or 0.0)

    @property
    def words(self) -> tuple[str, str]:
        """It has no nominal; then its frame, without the symbol."""
        if self.zone is None:
            return "", "no value"
        values = {"P": self.projection, "U": self.outside}
        marks = (
            f"({each}){'' if (value := values.get(each)) is None else shown(value)}"
            for each in self.modifiers
        )
        return "", " ".join((self.shape + shown(self.zone), *marks, *self.datums))

    def of_width(self, zone: float) -> "Tolerance":
        if zone >= 0:
            return replace(self, zone=zone)
        remark = f"its zone is negative in the file, {shown(zone)}, and is read without the sign"
        return replace(self, zone=-zone).remarked(remark)


Callout = Dimension | Tolerance
C = TypeVar("C", Dimension, Tolerance)


class Datum(NamedTuple):
    label: str
    names: tuple[str, ...] = ()  # of its callouts
    targets: tuple[str, ...] = ()
    faces: tuple[int, ...] = ()


class Unread(NamedTuple):
    name: str
    reason: str


@dataclass(frozen=True)
class Model:
    file: str
    format: str
    dimensions: tuple[Dimension, ...] = ()
    tolerances: tuple[Tolerance, ...] = ()
    datums: tuple[Datum, ...] = ()
    unread: tuple[Unread, ...] = ()
    face: Callable[[int], Face] = field(default=lambda _: Face("no surface"), compare=False)
    cylinders: Callable[[], Iterable[int]] = field(default=tuple, compare=False)  # all such faces

    @property
    def callouts(self) -> tuple[Callout, ...]:
        return (*self.dimensions, *self.tolerances)

    @cached_property
    def size_unit(self) -> str | None:
        """That of most of its lengths."""
        used = Counter(d.unit for d in self.dimensions if units.is_length(d.unit))
        return used.most_common(1)[0][0] if used else None

    def doubt_of_unit(self, callout: Callout) -> str:
        """An exporter may label its zones with the geometry's unit, and leave them unconverted."""
        if isinstance(callout, Dimension) or not (callout.unit and self.size_unit):
            return ""
        if callout.unit == self.size_unit:
            return ""
        return f"a zone is labelled {callout.unit}, but the model's sizes are in {self.size_unit}"

    def require_callouts(self) -> None:
        if not self.callouts:
            if self.unread and self.format != "STEP":
                raise InputError(f'"{self.file}" cannot be used: {self.unread[0].reason}')
            drawn = ", only their pictures" if self.unread else ""
            raise InputError(f'"{self.file}" holds no sizes or tolerances{drawn}', HOW_TO_EXPORT)

    def named(self, name: str) -> list[Callout]:
        """Letter case and the number of spaces count only where they tell two names apart."""
        alike = self._by_folded_name.get(_folded(name), [])
        exact = [each for each in alike if each.name == name]
        return exact or [each for each in alike if name in each.aliases] or alike

    @cached_property
    def _by_folded_name(self) -> dict[str, list[Callout]]:
        found: dict[str, list[Callout]] = {}
        for each in self.callouts:
            for key in set(map(_folded, (each.name, *each.aliases))):
                found.setdefault(key, []).append(each)
        return found

    def find(self, name: str, kind: str = "", which: int = 0, under: str = "cad") -> Callout:
        self.require_callouts()
        if not (named := self.named(name)):
            raise self.lacks(name)
        fitting = [each for each in named if each.kind == kind]
        fitting = fitting or [each for each in named if _is_of_kind(each, kind)]
        fitting = [each for each in fitting if which in (0, each.which or 1)]
        if len(fitting) == 1:
            return fitting[0]
        problem = f'{len(fitting)} callouts called "{name}"' if fitting else f'no such "{name}"'
        choices = (f"{_selector(each, named)} for {described(each)}" for each in named)
        raise InputError(
            f'"{self.file}" has {problem}', f'under "{under}", give {"; or ".join(choices)}'
        )

    def lacks(self, name: str) -> InputError:
        for each in self.unread:
            if _folded(each.name) == _folded(name):
                message = f'"{name}" in "{self.file}" cannot be used: {each.reason}'
                return InputError(message, f"it has {self.names}")
        guess = did_you_mean(name, (each.name for each in self.callouts))
        others = [] if self.format == "STEP" else self.unread[:1]
        unread = "".join(f"; {each.name} was not read: {each.reason}" for each in others)
        fix = f"{guess} It has {self.names}{unread}".lstrip()
        return InputError(f'"{self.file}" has nothing called "{name}"', fix)

    @property
    def names(self) -> str:
        names = list(dict.fromkeys(f'"{each.name}"' for each in self.callouts))
        more = "; `tolspec pmi` lists them all" if len(names) > _MOST_LISTED else ""
        return listing(names, _MOST_LISTED) + more


def in_order(callouts: Iterable[C]) -> tuple[C, ...]:
    """By name, and numbered where name and kind are shared, so that no export's order matters."""
    groups: dict[tuple[str, str], list[C]] = {}
    for each in callouts:
        groups.setdefault((each.name, each.kind), []).append(each)
    return tuple(
        replace(each, which=n) if len(groups[key]) > 1 else each
        for key in sorted(groups, key=lambda key: (_naturally(key[0]), key))
        for n, each in enumerate(sorted(groups[key], key=lambda c: (c.rank, c.words)), 1)
    )


def _selector(callout: Callout, among: Sequence[Callout]) -> str:
    """The keys that tell it from the others of its name."""
    keys = [f"kind: {callout.kind}"] if len({each.kind for each in among}) > 1 else []
    keys += [f"which: {callout.which}"] if callout.which else []
    return ", ".join(keys) or f"kind: {callout.kind}"


def described(callout: Callout) -> str:
    text = " ".join(filter(None, callout.words))
    return f"{text} ({callout.unit})" if callout.unit else text


def amount(value: float, unit: str | None) -> str:
    return with_unit(shown(value), unit or "")


def shown(value: float) -> str:
    return number(value, 9)


def unit_sized(size: float, base: str) -> str:
    """The unit that is so many metres or radians."""
    for name in ("mm", "in", "m", "cm", "um", "nm", "mil", "ft", "deg", "rad", "mrad"):
        if units.are_convertible(name, base) and has_size(name, size, base):
            return name
    raise NotUnderstood(f"its unit is {size:g} {base}, which has no name here")


def has_size(unit: str, size: float, base: str) -> bool:
    return math.isclose(units.factor(unit, base), size, rel_tol=1e-4)


def converted(value: float, own: str | None, unit: str | None) -> float:
    if own == unit:
        return value
    if not units.are_convertible(own or "", unit or ""):
        raise NotUnderstood(f"it mixes {unit or 'no unit'} and {own or 'no unit'}")
    return value * units.factor(own or "", unit or "")


def _fit_class(fields: Sequence[str]) -> tuple[str, str]:
    """A letter and a grade, and any "hole" or "shaft", in whichever fields they have been put."""
    sides = {each.lower() for each in fields} & {"hole", "shaft"}
    rest = dict.fromkeys(each.removeprefix("IT") for each in fields if each.lower() not in sides)
    text = " ".join(filter(None, rest))
    letters, grades = (set(re.findall(kind, text)) for kind in ("[A-Za-z]+", r"\d+"))
    if len(letters) != 1 or len(grades) != 1 or len(sides) > 1:
        raise NotUnderstood(f'its class "{text}" is not one letter and one grade')
    letter, grade = letters.pop(), grades.pop()
    if letter.islower() and "hole" in sides:
        raise NotUnderstood(f"its class \"{text}\" is a shaft's, but is said to be a hole's")
    return letter + grade, "".join(sides)


def as_designed(value: float) -> float:
    """Without the noise of an exporter's conversions: 0.438000000001753 is 0.438."""
    short = significant(value, 7)
    return short + 0.0 if abs(short - value) <= 1e-9 * abs(value) else value


def _sum(one: float, other: float) -> float:
    """Exact for decimals, where 35.2 − 35 would be 0.2000000000000028."""
    largest = int(f"{max(abs(one), abs(other)):e}".partition("e")[2] or 0)
    return round(one + other, 13 - largest) + 0.0


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _is_of_kind(callout: Callout, kind: str) -> bool:
    """One word of it will do: profile, runout, distance."""
    wanted = {_OTHER_WORDS.get(word, word) for word in _folded(kind.replace("_", " ")).split()}
    return wanted <= {_OTHER_WORDS.get(word, word) for word in callout.kind.split()}


def _naturally(name: str) -> list[str]:
    """Size.2 comes before Size.10."""
    words = "".join(c if c.isalnum() else " " for c in name.casefold()).split()
    return [word.zfill(12) if word.isdigit() else word for word in words]
