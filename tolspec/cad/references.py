"""The keys of a spec that point at a model or a results file, and the sizes that they give."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tolspec.cad.features import hole_or_pin
from tolspec.cad.files import read_model
from tolspec.cad.pmi import Callout, Dimension, Model, Tolerance, as_designed, described, shown
from tolspec.design import LIMIT_KEYS, VARIABLE_KEYS, ZONES, Measurements, Size, Stated, Zone
from tolspec.model.dimension import Exported
from tolspec.spec import overrides, units
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Entry, Spec
from tolspec.spec.nodes import Node
from tolspec.spec.notation import Deviations, FitClass, Quantity, parse_callout

if TYPE_CHECKING:
    from tolspec.tables.measurements import Selection

_CHARACTERISTICS = {"coaxiality": "concentricity"}
_BONUS = {"M": "mmc", "L": "lmc"}
# These say where or how a callout is checked, and leave what it adds to a stack as it is.
_HARMLESS = {"S", "ST", "statistical", "all around", "all over", "SEP REQT", "controlled radius"}
_HARMLESS |= {"oriented", "basic", "reference", "MAX", "MIN", "set", "U", *_BONUS}
_WORTH_SAYING = 0.02  # of the tolerance, between a nominal as stored and as shown


class Models:
    """Reads each file once, through the spec's inputs, so that it counts in their hash."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._read: dict[Path, Model | InputError] = {}
        self._zones: set[Node] = set()  # the dimensions that a model has given a zone

    def at(self, folder: Path, file: Node) -> Model:
        path = folder / file.text.replace("\\", "/")
        if path not in self._read:
            try:
                self._read[path] = read_model(path, self.spec.inputs.read)
            except InputError as error:
                self._read[path] = error
        if isinstance(found := self._read[path], InputError):
            raise InputError(found.message, found.fix)
        return found

    def size(self, entry: Entry, blank: Size) -> Size:
        """The spec may add what the callout lacks. Only --set may replace what it has."""
        node, cad = entry.node, entry.node["cad"]
        model = self.at(entry.folder, cad["file"])
        found = model.find(cad["name"].text, cad.words("kind"), int(cad.number_or("which", 0)))
        callout = usable(model, found, cad.words("unit"))
        size = _size_of(callout, blank, Stated(None, "", cad.passage))
        cautions = list(_cautions(callout, node.entries))
        if "unit" not in cad and (doubt := model.doubt_of_unit(callout)):
            fix = f'if it is really in {model.size_unit}, add "unit: {model.size_unit}" under "cad"'
            cautions.append(("units", f'"{callout.name}" of {model.file}: {doubt}; {fix}'))
        size = size._replace(exported=exported(callout), cautions=tuple(cautions))
        if isinstance(callout, Dimension) and not node.has_any((*ZONES, "shift")):
            side = Stated(hole_or_pin(model, callout), "", cad.passage)
            size = _with_side(size, callout, side, node.words("feature"))
        if given := [key for key in LIMIT_KEYS if key in node]:
            if size.tolerance or size.zone:
                self.allow_only_a_what_if(node, given[0], "a tolerance")
            size = size._replace(tolerance=None, zone=None)
        elif isinstance(callout, Dimension) and not size.tolerance:
            general = entry.general_tolerance  # a title block goes by the decimals that are shown
            _check_untoleranced(
                callout,
                is_allocated=node.has_any(VARIABLE_KEYS),
                has_general=bool(general and not (general[0].entries and callout.decimals is None)),
            )
        if nominal := node.get("nominal"):
            with self.spec.mistakes.reading(nominal):
                typed = parse_callout(nominal.text, blank.declared)
                if size.nominal or typed.tolerance:
                    self.allow_only_a_what_if(node, "nominal", "this")
                size = size.with_callout(Stated(typed, nominal.text, nominal.passage))
        if size.zone:
            self._zones.add(node)
        return size

    def measurements(self, entry: Entry, selection: "Selection") -> Measurements:
        from tolspec.cad.measurements import measurements

        model = self.at(entry.folder, entry.node["data"]["file"])
        of_zone = entry.node in self._zones or entry.node.has_any(ZONES)
        return measurements(model, selection, of_zone=of_zone)

    def allow_only_a_what_if(self, node: Node, key: str, what: str) -> None:
        source = node[key].document
        if source.name != overrides.SOURCE or source is node["cad"].document:
            message = f'the model already gives {what} for "{node["cad"]["name"].text}"'
            self.spec.mistakes.reject(node[key], message, f'remove "{key}", or "cad"')


def usable(model: Model, callout: Callout, unit: str = "") -> Callout:
    """With the unit that the user says its numbers are really in."""
    if callout.flaw:
        raise InputError(f'"{callout.name}" in "{model.file}" cannot be used: {callout.flaw}')
    if callout.words[0] == "no value":
        fix = "give it one in the model, or write the dimension in the spec"
        raise InputError(f'"{callout.name}" in "{model.file}" has no value or tolerance', fix)
    if not (unit or callout.unit):
        raise InputError(
            f'"{model.file}" states no unit for "{callout.name}"', 'give "unit" under "cad"'
        )
    unit = units.canonical(unit) or callout.unit or ""
    if callout.unit not in (None, unit) and not units.are_convertible(unit, callout.unit or ""):
        raise InputError(f'"{callout.name}" is in {callout.unit}, and cannot be meant in {unit}')
    return replace(callout, unit=unit)


def _size_of(callout: Callout, blank: Size, at: Stated[object]) -> Size:
    """Numbers beside it in the spec stay in the spec's unit, whatever the export's is."""
    unit = callout.unit or ""
    if blank.declared is None and not (units.is_length(unit) and units.is_length(blank.unit)):
        own = "deg" if units.is_angle(unit) else unit
        blank = blank._replace(unit=own, bare=own)

    def stated(value: float, decimals: int | None = None) -> Stated[Quantity]:
        return at.holding(Quantity(value, unit, decimals))

    def deviations(upper: float, lower: float) -> Stated[Deviations]:
        return at.holding(Deviations(Quantity(upper, unit), Quantity(lower, unit)))

    if isinstance(callout, Tolerance):
        width = callout.zone or 0.0
        if callout.outside is not None:
            return blank._replace(
                tolerance=deviations(callout.outside, as_designed(callout.outside - width))
            )
        return blank._replace(
            zone=Zone(_characteristic(callout), stated(width), bool(callout.shape))
        )
    size = blank._replace(
        nominal=stated(callout.nominal or 0.0, callout.decimals),
        prefix=callout.prefix.removeprefix("S"),
    )
    if callout.fit:
        return size._replace(tolerance=at.holding(FitClass(callout.fit)))
    return size._replace(tolerance=callout.deviations and deviations(*callout.deviations))


def _with_side(size: Size, callout: Dimension, side: Stated[str], typed: str) -> Size:
    """As the hole or pin that its faces show, unless its class or the spec has said which."""
    by_class = callout.fit and FitClass(callout.fit).feature
    said = typed or by_class
    if not side.value:
        return size
    if said in ("", side.value):
        return size._replace(feature=side)
    source = 'the spec\'s "feature"' if typed else f"the class {callout.fit}"
    message = (
        f'"{callout.name}", {described(callout)}: its faces are those of a {side.value}, but the '
        f"stack follows {source}, which is that of a {said}; check the drawing"
    )
    return size._replace(cautions=(*size.cautions, ("cad-callout", message)))


def _characteristic(tolerance: Tolerance) -> str:
    """The key that a spec would give its zone under."""
    word = _CHARACTERISTICS.get(tolerance.kind, tolerance.kind.rpartition(" ")[2])
    if word not in ZONES:
        message = f'"{tolerance.name}" is a {tolerance.kind} tolerance, which a stack cannot use'
        raise InputError(message, "write the dimension in the spec")
    return word


def _check_untoleranced(callout: Dimension, *, is_allocated: bool, has_general: bool) -> None:
    """For a size to which neither the model nor the spec gives limits."""
    what = f'"{callout.name}", {described(callout)},'
    if callout.lower is not None or callout.upper is not None:
        fix = 'add "limits" with both, since a stack needs a whole tolerance'
        raise InputError(f"{what} has only one limit", fix)
    if "basic" in callout.modifiers and not is_allocated:
        fix = 'add its zone, as in "position: 0.2"; or "tolerance: 0" if the loop has that already'
        raise InputError(f"{what} is basic, and has no tolerance of its own", fix)
    if "reference" in callout.modifiers and not is_allocated:
        fix = 'use the dimensions that it follows from, or add a "tolerance"'
        raise InputError(f"{what} is only for reference, and has no tolerance", fix)
    if not (is_allocated or has_general):
        fix = 'give it one in the model, or add a "tolerance", or a "process" to allocate one from'
        raise InputError(f"{what} has no tolerance", fix)


def exported(callout: Callout) -> Exported:
    name = f"{callout.name} ({callout.which})" if callout.which else callout.name
    return Exported(name, callout.kind, *callout.words, callout.unit or "")


def _cautions(callout: Callout, keys: Collection[str]) -> Iterator[tuple[str, str]]:
    """What the callout says, and a dimension with these keys leaves out."""
    found = list(callout.remarks)
    if others := [each for each in callout.modifiers if each not in _HARMLESS]:
        found.append(f"the stack takes no account of its {' and '.join(f'({m})' for m in others)}")
    found += _on_zone(callout, keys) if isinstance(callout, Tolerance) else _on_size(callout)
    return (("cad-callout", f'"{callout.name}", {described(callout)}: {each}') for each in found)


def _on_zone(callout: Tolerance, keys: Collection[str]) -> Iterator[str]:
    for letter, key in _BONUS.items():
        if letter in callout.modifiers and key not in keys:
            yield f'its bonus is not counted; add "{key}" with the dimension that is its size'
        elif key in keys and letter not in callout.modifiers:
            yield f'the spec counts a bonus with "{key}", but the model has no ({letter})'
    if any("(M)" in each or "(L)" in each for each in callout.datums):
        yield 'its datum shift is not part of this dimension; the loop needs a "shift" for that'
    if callout.segment > 1:
        yield "this lower segment of a composite frame does not locate the features"
    if callout.outside is not None:
        inside = shown(callout.outside - (callout.zone or 0.0))
        yield (
            f"it lies from {inside} to {shown(callout.outside)}, positive out of the material; "
            "check its sign in the loop"
        )


def _on_size(callout: Dimension) -> Iterator[str]:
    if callout.decimals is not None and callout.nominal is not None and callout.deviations:
        seen, (upper, lower) = round(callout.nominal, callout.decimals), callout.deviations
        if abs(seen - callout.nominal) > _WORTH_SAYING * (upper - lower):
            yield f"the callout shows {shown(seen)}, but the stack uses the model's own nominal"
