"""The keys of a spec that point at a model or a results file."""

from pathlib import Path
from typing import TYPE_CHECKING

from tolspec.cad import dimensions
from tolspec.cad.features import hole_or_pin
from tolspec.cad.files import read_model
from tolspec.cad.pmi import Dimension, Model
from tolspec.design import LIMIT_KEYS, VARIABLE_KEYS, ZONES, Measurements, Size, Stated
from tolspec.spec import overrides
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Entry, Spec
from tolspec.spec.nodes import Node
from tolspec.spec.notation import parse_callout

if TYPE_CHECKING:
    from tolspec.tables.measurements import Selection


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
        callout = dimensions.usable(model, found, cad.words("unit"))
        size = dimensions.size_of(callout, blank, Stated(None, "", cad.passage))
        cautions = list(dimensions.cautions(callout, node.entries))
        if "unit" not in cad and (doubt := model.doubt_of_unit(callout)):
            fix = f'if it is really in {model.size_unit}, add "unit: {model.size_unit}" under "cad"'
            cautions.append(("units", f'"{callout.name}" of {model.file}: {doubt}; {fix}'))
        size = size._replace(exported=dimensions.exported(callout), cautions=tuple(cautions))
        if isinstance(callout, Dimension) and node.entries.keys().isdisjoint((*ZONES, "shift")):
            side = Stated(hole_or_pin(model, callout), "", cad.passage)
            size = dimensions.with_side(size, callout, side, node.words("feature"))
        if given := [key for key in LIMIT_KEYS if key in node]:
            if size.tolerance or size.zone:
                self.allow_only_a_what_if(node, given[0], "a tolerance")
            size = size._replace(tolerance=None, zone=None)
        elif isinstance(callout, Dimension) and not size.tolerance:
            general = entry.general_tolerance  # a title block goes by the decimals that are shown
            dimensions.check_untoleranced(
                callout,
                is_allocated=any(key in node for key in VARIABLE_KEYS),
                has_general=bool(general and not (general[0].entries and callout.decimals is None)),
            )
        if nominal := node.get("nominal"):
            with self.spec.mistakes.reading(nominal):
                typed = parse_callout(nominal.text, blank.declared)
                if size.nominal or typed.tolerance:
                    self.allow_only_a_what_if(node, "nominal", "this")
                size = size.with_callout(Stated(typed, nominal.text, nominal.passage))
        self._zones.update([node] if size.zone else [])
        return size

    def measurements(self, entry: Entry, selection: "Selection") -> Measurements:
        from tolspec.cad.measurements import measurements

        model = self.at(entry.folder, entry.node["data"]["file"])
        of_zone = entry.node in self._zones or any(key in entry.node for key in ZONES)
        return measurements(model, selection, of_zone=of_zone)

    def allow_only_a_what_if(self, node: Node, key: str, what: str) -> None:
        source = node[key].document
        if source.name != overrides.SOURCE or source is node["cad"].document:
            message = f'the model already gives {what} for "{node["cad"]["name"].text}"'
            self.spec.mistakes.reject(node[key], message, f'remove "{key}", or "cad"')
