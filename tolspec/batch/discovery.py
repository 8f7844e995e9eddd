"""Finds the specs among the files and folders that a command names, and names their reports.

A YAML file is skipped only when it is surely no spec; in doubt it is one, and gets checked. No two
specs' reports share a name, even on a disk that ignores letter case.
"""

import json
import os
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from functools import cache
from itertools import chain, count, takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import yaml

from tolspec.model.figures import listing
from tolspec.report.files import SUFFIXES
from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.loader import SPEC_LIMIT
from tolspec.spec.schema import schema_text
from tolspec.spec.text import decode, read_bytes
from tolspec.spec.yaml_reader import MOST_NESTING

INDEX = "index"  # the name of a batch's own report

_REQUIREMENTS = re.compile(r"^requirements:", re.MULTILINE)
_INDENTED_REQUIREMENTS = re.compile(r"^[ \t]+requirements *:", re.MULTILINE | re.IGNORECASE)
_TELLING_KEYS = ("tolspec", "dimensions", "requirements", "processes", "general_tolerance")


class Kind(Enum):
    SPEC = "spec"
    PARTS = "parts file"
    UNRELATED = "other YAML file"


class FoundSpec(NamedTuple):
    path: Path
    name: str  # of its reports, relative to their folder: with "/" and without a suffix


class Search(NamedTuple):
    specs: Sequence[FoundSpec]
    skipped: Mapping[Path, Kind]
    is_batch: bool  # a folder or several files were named, however few specs they hold


def find_specs(paths: Sequence[Path]) -> list[FoundSpec]:
    return list(search(paths).specs)


def is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def search(paths: Sequence[Path], output: Path | None = None) -> Search:
    """In the order named, each folder sorted. A file that is named alone is taken for a spec."""
    folders = below_shared_folder(path for path in paths if path.is_dir())
    if not folders and len({_real(path) for path in paths}) == 1:
        return Search([FoundSpec(paths[0], paths[0].stem)], {}, is_batch=False)
    files: dict[Path, tuple[Path, PurePosixPath]] = {}
    for path in paths:
        if path not in folders:
            files.setdefault(_real(path), (path, PurePosixPath(path.name)))
            continue
        for file, real in _yaml_files(path, output):
            files[real] = file, folders[path].joinpath(*file.parts[len(path.parts) :])
    kinds = {file: kind_of_file(file) for file, _ in files.values()}
    wanted = {file: place for file, place in files.values() if kinds[file] is Kind.SPEC}
    names = report_names(wanted)
    skipped = {file: kind for file, kind in kinds.items() if file not in wanted}
    return Search([FoundSpec(file, names[file]) for file in wanted], skipped, is_batch=True)


def skipped_note(skipped: Collection[Path]) -> str:
    names = listing([path.name for path in skipped], 4)
    return printable(f"Skipped {len(skipped):,} without requirements: {names}")


def no_specs(paths: Sequence[Path], skipped: Collection[Path]) -> InputError:
    fix = 'a spec is a .yaml or .yml file with "requirements"; `tolspec init` writes one'
    where = listing([f'"{path}"' for path in paths], 4)
    only = f", only {len(skipped):,} without requirements" if skipped else ""
    return InputError(printable(f"there is no spec in {where}{only}"), fix)


def _yaml_files(root: Path, output: Path | None) -> list[tuple[Path, Path]]:
    """Each with its real path. Links come last, so that a file goes by its own name if it can."""
    seen = {*_real(root).parents, *([_real(output)] if output else [])} - {_real(root)}
    waiting, files = deque([(root, _real(root))]), []
    while waiting:
        path, real = waiting.popleft()
        if real in seen:
            continue
        seen.add(real)
        if not path.is_dir():
            files.append((path, real))
            continue
        for entry in _entries(path):
            if entry.is_symlink():
                waiting.append((entry, _real(entry)))
            else:  # on Windows a folder may be a junction, which counts as no link
                waiting.appendleft((entry, _real(entry) if entry.is_dir() else real / entry.name))
    return sorted(files, key=lambda each: each[0].parts)


def _entries(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if not entry.name.startswith(".") and (is_yaml(entry) or entry.is_dir()):
            yield entry


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop of links


def kind_of_file(path: Path) -> Kind:
    try:
        return kind_of(decode(read_bytes(path, SPEC_LIMIT)))
    except InputError:
        return Kind.SPEC


def kind_of(text: str) -> Kind:
    keys = None if _REQUIREMENTS.search(text) else _top_keys(text)
    if keys is None:
        return Kind.SPEC
    of_spec, of_parts = _schema_keys()
    if keys & (of_spec - of_parts):
        return Kind.SPEC
    has_parts = "parts" in keys and keys <= of_parts and "features" in text
    if not ({"units", "include"} <= keys or has_parts or any(map(_is_telling, keys))):
        return Kind.UNRELATED
    is_parts = keys <= of_parts and keys & {"dimensions", "processes", "parts", "include"}
    return Kind.PARTS if is_parts and not _INDENTED_REQUIREMENTS.search(text) else Kind.SPEC


def _is_telling(key: str) -> bool:
    """Whether the key, even misspelt, shows that the file is meant for tolspec."""
    from difflib import get_close_matches

    return bool(get_close_matches(key.lower()[:100], _TELLING_KEYS, n=1, cutoff=0.88))


def _top_keys(text: str) -> set[str] | None:
    """None for broken YAML. Unlike a spec, other YAML may have tags and several documents."""
    keys: set[str] = set()
    depth, is_key = 0, True
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if depth == 0:
                is_key = True
            elif depth == 1 and isinstance(event, yaml.NodeEvent):
                if is_key and isinstance(event, yaml.ScalarEvent):
                    keys.add(event.value)
                is_key = not is_key
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_NESTING:
                return None
    except (yaml.YAMLError, ValueError):
        return None
    return keys


@cache
def _schema_keys() -> tuple[set[str], set[str]]:
    schema = json.loads(schema_text("spec"))
    return set(schema["properties"]), set(schema["$defs"]["included_file"]["properties"])


def report_names(wanted: Mapping[Path, PurePosixPath]) -> dict[Path, str]:
    """From each spec's place below the folder it was found in. Only a clash changes a name."""
    placed = _with_folders_where_needed(wanted)
    homes = {place.parent for place in placed.values()}
    folders = {_folded(folder) for each in homes for folder in (each, *each.parents)}
    taken = {INDEX}

    def claim(name: str) -> bool:
        key = _folded(name)
        is_free = key not in taken and not any(key + end in folders for end in SUFFIXES.values())
        taken.add(key)
        return is_free

    ranked = sorted(placed, key=lambda p: (p.suffix != ".yaml", placed[p].parts, p.parts))
    plain = {path: str(placed[path].parent / path.stem) for path in ranked}
    names = {path: name for path, name in plain.items() if claim(name)}
    for path in (each for each in ranked if each not in names):
        spares = chain([str(placed[path])], (f"{placed[path]}-{n}" for n in count(2)))
        names[path] = next(filter(claim, spares))
    return names


def below_shared_folder(paths: Iterable[Path]) -> dict[Path, PurePosixPath]:
    """Each path from the deepest folder that holds them all."""
    parts = {path: Path(os.path.normpath(path.absolute())).parts for path in paths}
    levels = zip(*parts.values(), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    # Paths on different drives share nothing, and a drive's name cannot be a folder's.
    return {path: PurePosixPath(*each[max(shared, 1) :]) for path, each in parts.items()}


def _with_folders_where_needed(wanted: Mapping[Path, PurePosixPath]) -> dict[Path, PurePosixPath]:
    namesakes: defaultdict[str, list[Path]] = defaultdict(list)
    for path, place in wanted.items():
        namesakes[_folded(place.parent / path.stem)].append(path)
    placed = dict(wanted)
    for group in (each for each in namesakes.values() if len(each) > 1):
        folders = below_shared_folder(path.parent for path in group)
        for path in (each for each in group if not wanted[each].parent.parts):
            placed[path] = folders[path.parent] / path.name
    return placed


def _folded(name: str | PurePosixPath) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()
