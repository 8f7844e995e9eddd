"""Loads a spec with everything it includes, and checks the structure of each file."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tolspec.spec.diagnostics import Diagnostic, InputError, Place, SpecError
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.overrides import Override
from tolspec.spec.schema import check_structure
from tolspec.spec.text import MEGABYTE, decode, read_bytes
from tolspec.spec.yaml_reader import read_yaml

SPEC_LIMIT = 10 * MEGABYTE
MOST_INCLUDE_LEVELS = 20
MOST_ENTRIES = {"dimensions": 20_000, "requirements": 5_000, "parts": 1_000, "joints": 1_000}

Reader = Callable[[Path, int], bytes]  # a file's content, given its path and the most bytes allowed

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_SHARED = ("dimensions", "processes", "parts")


class Entry(NamedTuple):
    """A dimension, process or part, with the settings of the file that defines it."""

    node: Node
    key: Node
    folder: Path
    units: str | None
    general_tolerance: "tuple[Node, str | None] | None"  # with the units it is stated in
    included: bool


@dataclass
class Inputs:
    """Reads each file that a spec depends on, and keeps a hash of them all."""

    reader: Reader
    _hash: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    def read(self, path: Path, limit: int) -> bytes:
        content = self.reader(path, limit)
        self._hash.update(content.replace(b"\r\n", b"\n"))  # git may check out either
        return content

    def read_text(self, path: Path) -> str:
        return self.note(decode(self.reader(path, SPEC_LIMIT)))

    def note(self, text: str) -> str:
        self._hash.update(text.encode(errors="replace"))
        return text

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:12]


class Spec(NamedTuple):
    """Checked data: whatever broke the schema is marked as rejected, and noted in `mistakes`."""

    root: Node
    dimensions: Mapping[str, Entry]
    processes: Mapping[str, Entry]
    parts: Mapping[str, Entry]
    folder: Path
    overrides: tuple[str, ...]
    inputs: Inputs
    mistakes: Mistakes
    is_whole: bool  # False when an included file could not be read, so that names may be missing

    @property
    def units(self) -> str | None:
        return self.root.words("units") or None


@dataclass
class _File:
    path: Path
    root: Node
    parent: "_File | None" = None

    @property
    def lineage(self) -> "list[_File]":
        return [self, *(self.parent.lineage if self.parent else [])]

    @property
    def units(self) -> str | None:
        return self.root.words("units") or (self.parent.units if self.parent else None)

    @property
    def general_tolerance(self) -> tuple[Node, str | None] | None:
        if "general_tolerance" in self.root:
            return self.root["general_tolerance"], self.units
        return self.parent.general_tolerance if self.parent else None


def load(path: Path, overrides: Sequence[str] = (), reader: Reader = read_bytes) -> Spec:
    inputs = Inputs(reader)
    if path.suffix.lower() in _TABLE_SUFFIXES:
        fix = "`tolspec import` turns a stack in a table into a spec"
        raise Place(str(path)).refusal("this is a table, not a spec", fix)
    try:
        text = inputs.read_text(path)
    except InputError as error:
        raise SpecError(error.at(Place(str(path)))) from None
    return _load(text, path, overrides, inputs)


def reading_as(path: Path, content: bytes) -> Reader:
    """Finds this content in one file, so that a change can be tried before it is saved."""
    return lambda file, limit: content if file == path else read_bytes(file, limit)


def load_text(
    text: str, name: str, overrides: Sequence[str] = (), reader: Reader = read_bytes
) -> Spec:
    """Files that the text names are looked for in the current folder."""
    inputs = Inputs(reader)
    return _load(inputs.note(text), Path(name), overrides, inputs)


def _load(text: str, path: Path, overrides: Sequence[str], inputs: Inputs) -> Spec:
    mistakes = Mistakes()
    main = _File(path, read_yaml(text, str(path), mistakes))
    if not main.root.entries:
        fix = "`tolspec init` writes one to start from; `tolspec import` reads a spreadsheet"
        raise main.root.place.refusal("this file holds no spec", fix)
    changes = [Override.read(inputs.note(each), mistakes) for each in overrides]
    for change in (each for each in changes if each.path[0] not in _SHARED):
        main.root = change.applied_to(main.root)
    by_path = {_normal(path): main}
    is_whole = _read_includes(main, by_path, inputs, mistakes)
    files = list(by_path.values())
    for change in (each for each in changes if each.path[0] in _SHARED):
        owner = _owner(change, files)
        owner.root = change.applied_to(owner.root)

    _check_sizes(files)
    for file in files:
        check_structure(file.root, mistakes, included=file is not main)
        is_whole &= not any(file.root[key].rejected for key in _SHARED if key in file.root)
    dimensions, processes, parts = (_gather(key, files, mistakes) for key in _SHARED)
    folder, given = path.parent, tuple(overrides)
    return Spec(main.root, dimensions, processes, parts, folder, given, inputs, mistakes, is_whole)


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _read_includes(
    file: _File, files: dict[Path, _File], inputs: Inputs, mistakes: Mistakes
) -> bool:
    """Each file is read once, however many others include it."""
    is_whole = True
    for name in file.root.section("include").one_or_more:
        with mistakes.reading(name):
            path = _normal(file.path.parent / name.text.replace("\\", "/"))
            _check_lineage(path, file)
            if path not in files:
                root = read_yaml(inputs.read_text(path), str(path), mistakes)
                files[path] = _File(path, root, file)
                is_whole &= _read_includes(files[path], files, inputs, mistakes)
        is_whole &= not name.rejected
    return is_whole


def _check_lineage(path: Path, parent: _File) -> None:
    chain = [_normal(file.path) for file in reversed(parent.lineage)]
    if path in chain:
        circle = " → ".join(each.name for each in [*chain[chain.index(path) :], path])
        raise InputError(f"these files include each other in a cycle: {circle}", "remove one link")
    if len(chain) > MOST_INCLUDE_LEVELS:
        raise InputError(
            f"files include each other more than {MOST_INCLUDE_LEVELS} levels deep",
            "include the parts files from the spec itself",
        )


def _owner(change: Override, files: list[_File]) -> _File:
    """The file that defines what an override names, so that its units apply."""
    section, *rest = change.path
    owners = (file for file in files if rest and rest[0] in file.root.section(section))
    return next(owners, files[0])


def _check_sizes(files: list[_File]) -> None:
    for section, most in MOST_ENTRIES.items():
        count = sum(len(file.root.section(section).entries) for file in files)
        if count > most:
            message = f"there are {count:,} {section}, and the limit is {most:,}"
            place = files[0].root.section(section).place
            raise place.refusal(message, "split the assembly into several specs")


def _gather(section: str, files: list[_File], mistakes: Mistakes) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for file in files:
        mapping = file.root.section(section)
        settings = file.path.parent, file.units, file.general_tolerance, file.parent is not None
        for name, node in mapping.entries.items():
            if first := entries.get(name):
                where = f"{first.key.place.file}:{first.key.place.line}"
                message = f'"{name}" is defined twice: here and at {where}'
                mistakes.add(Diagnostic(mapping.keys[name].place, message, "rename one of them"))
            else:
                entries[name] = Entry(node, mapping.keys[name], *settings)
    return entries
