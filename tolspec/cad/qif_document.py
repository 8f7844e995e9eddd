"""A QIF document as XML: its elements by id, its units, and the other documents that it names."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tolspec.cad.pmi import (
    EXPORT_AGAIN,
    NotUnderstood,
    as_designed,
    converted,
    has_size,
    unit_sized,
)
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

_QUANTITIES = ("Linear", "Angular", "Area", "Force", "Mass", "Pressure", "Speed", "Temperature")
_BASES = {"Linear": "m", "Angular": "rad"}
_MOST_DOCUMENTS = 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)


def parse_xml(text: str, name: str) -> Element:
    """Without namespaces. There is no DTD, so no entity is expanded and nothing is fetched."""

    def refuse(*_: object) -> None:
        fix = "QIF has none: remove the <!DOCTYPE ...>, or export the file again"
        raise InputError(f'"{name}" has a DOCTYPE, which may declare entities', fix)

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, given: builder.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        is_short = "QIFDocument>" not in text.rstrip()[-30:]
        what = "cut short, or damaged" if is_short else "damaged"
        message = f'"{name}" is {what} at line {error.lineno}: {expat.ErrorString(error.code)}'
        raise InputError(message, EXPORT_AGAIN) from None
    return builder.close()


def text_of(element: Element | None, path: str = ".") -> str:
    return "" if element is None else " ".join((element.findtext(path) or "").split())


def ids_of(references: Iterable[Element]) -> set[int]:
    return {int(text) for text in map(text_of, references) if re.fullmatch("[0-9]{1,18}", text)}


def numbers_of(text: str) -> list[float]:
    words = text.split()
    if not all(_NUMBER.fullmatch(word) and abs(float(word)) < 1e12 for word in words):
        raise NotUnderstood(f'it has "{text[:30]}" in place of a number')
    return list(map(float, words))


def number_of(element: Element | None) -> float:
    if len(numbers := numbers_of(text_of(element))) != 1:
        raise NotUnderstood(f'it has "{text_of(element)[:30]}" in place of a number')
    return numbers[0]


class Document:
    def __init__(
        self,
        text: str,
        path: Path,
        read: Callable[[Path], str],
        opened: "dict[Path, Document | str] | None" = None,
    ) -> None:
        self.path, self.read, self.opened = path, read, {} if opened is None else opened
        self.root = parse_xml(text, path.name)
        if self.root.tag != "QIFDocument":
            raise InputError(f'"{path.name}" is XML, but not QIF', "export it as QIF 2.1 or 3.0")
        self.by_id: dict[str, Element] = {}
        for element in self.root.iterfind(".//*[@id]"):
            if self.by_id.setdefault(element.attrib["id"].strip(), element) is not element:
                self.by_id[element.attrib["id"].strip()] = Element("Ambiguous")
        self._units: dict[tuple[str, str, bool], str | None] = {}

    def follow(self, reference: Element | None) -> "tuple[Document, Element]":
        """An id with an xId is that of another document, and the xId is of the element in it."""
        found = self.by_id.get(text_of(reference))
        if reference is None or found is None:
            raise NotUnderstood("it refers to something that is missing from the file")
        if found.tag == "Ambiguous":
            raise NotUnderstood(f"the file has two things with the id {text_of(reference)}")
        if "xId" not in reference.attrib:
            return self, found
        inner = Element("Id")
        inner.text = reference.attrib["xId"]
        return self.external(found).follow(inner)

    def external(self, entry: Element) -> "Document":
        """Only ever a file: one that is not named relative to this one is looked for beside it."""
        uri = unquote(text_of(entry, "URI"))
        written = PureWindowsPath(uri)
        is_relative = not (written.anchor or ":" in uri)
        path = self.path.parent.joinpath(*written.parts if is_relative else [written.name])
        if path not in self.opened and len(self.opened) < _MOST_DOCUMENTS:
            try:
                self.opened[path] = Document(self.read(path), path, self.read, self.opened)
            except InputError as error:
                self.opened[path] = error.message
        found = self.opened.get(path, f"more than {_MOST_DOCUMENTS} files refer to each other")
        if isinstance(found, str):
            raise NotUnderstood(f'it is defined in another file, "{written.name}", and {found}')
        if text_of(found.root, "QPId").lower() != text_of(entry, "QPId").lower():
            raise NotUnderstood(
                f'it is defined in another file, and this "{path.name}" is not that one: '
                "their QPIds differ"
            )
        return found

    def unit(self, quantity: str, name: str = "", *, of_pmi: bool = True) -> str | None:
        """That of this name, or else the primary one; None if the file states none."""
        if (key := (quantity, name, of_pmi)) not in self._units:
            self._units[key] = self._unit(*key)
        return self._units[key]

    def _unit(self, quantity: str, name: str, of_pmi: bool) -> str | None:
        tags = [f"PMI{quantity}Unit", f"{quantity}Unit"] if of_pmi else [f"{quantity}Unit"]
        group = "*" if name else "PrimaryUnits"
        listed = (each for tag in tags for each in self.root.iterfind(f"FileUnits/{group}/{tag}"))
        entry = next((each for each in listed if name in ("", text_of(each, "UnitName"))), None)
        said = units.canonical(name or text_of(entry, "UnitName"))
        if quantity not in _BASES or not (said or entry is not None):
            return said or None
        base = _BASES[quantity]
        if entry is None or (factor := entry.find("UnitConversion/Factor")) is None:
            if not units.are_convertible(said, base):
                raise NotUnderstood(f'its unit "{said}" is not defined')
            return said
        size = number_of(factor)
        if units.are_convertible(said, base) and not has_size(said, size, base):
            raise NotUnderstood(f"its unit is called {said}, but has the size of {size:g} {base}")
        return unit_sized(size, base)

    def measure(self, element: Element, quantity: str) -> tuple[float, str | None]:
        own = element.get(f"{quantity[0].lower()}{quantity[1:]}Unit") or element.get("unitName", "")
        return number_of(element), self.unit(quantity, own.strip())

    def value_in(self, unit: str | None, element: Element, quantity: str) -> float:
        value, own = self.measure(element, quantity)
        return as_designed(converted(value, own, unit))


def quantity_of(kind: str) -> str:
    """What a kind of characteristic, as in "UserDefinedForce", is a value of."""
    if kind.startswith("Angle"):
        return "Angular"
    named = (each for each in (*_QUANTITIES, "Time") if each in kind and kind != "Angularity")
    return next(named, "UserDefined" if kind == "UserDefinedUnit" else "Linear")
