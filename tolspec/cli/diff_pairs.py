"""Finds the old and the new version of each spec that `tolspec diff` compares."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tolspec.batch.discovery import Kind, find_specs, is_yaml, kind_of, kind_of_file
from tolspec.pipeline.comparison.compare import Version, is_same_assembly
from tolspec.pipeline.run import compile_spec
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.git import History, Revision
from tolspec.spec.loader import SPEC_LIMIT, Reader, load
from tolspec.spec.text import decode, read_bytes

Pair = tuple[Version | None, Version | None]


def pairs_of_paths(paths: Sequence[Path], overrides: Sequence[str] = ()) -> Iterator[Pair]:
    """Two specs, or the specs of the same name in two folders. Overrides go to the new side."""
    if overrides and len(paths) == 1:
        paths = [*paths, *paths]
    if len(paths) != 2:
        fix = (
            "write tolspec diff OLD NEW, diff --base HEAD SPEC_OR_DIR, or diff SPEC --set KEY=VALUE"
        )
        raise InputError(f"a diff needs two versions, and here are {len(paths)}", fix)
    old, new = paths
    if missing := [path for path in paths if not path.exists()]:
        fix = "check its name and folder; a git revision goes after --base"
        raise InputError(f'there is no file "{missing[0]}"', fix)
    if old.is_dir() != new.is_dir():
        raise InputError("a file cannot be compared with a folder", "name two of a kind")
    if not new.is_dir():
        return iter([(_version(old), _version(new, overrides))])
    before, after = ({s.path.relative_to(p): s.path for s in find_specs([p])} for p in paths)
    return _with_renames(
        (
            _version(before[name]) if name in before else None,
            _version(after[name], overrides) if name in after else None,
        )
        for name in after | before
    )


def pairs_since(ref: str, paths: Sequence[Path], overrides: Sequence[str] = ()) -> Iterator[Pair]:
    """Each spec in the working tree beside its version at a git revision."""
    with History(ref) as history:
        revisions = {path: history.revision_for(path) for path in paths}
        yield from _with_renames(_pairs_at(revisions, overrides))


def _pairs_at(revisions: dict[Path, Revision], overrides: Sequence[str]) -> Iterator[Pair]:
    earlier: dict[Path, tuple[Path, Revision]] = {}
    for path, revision in revisions.items():
        files = [path] if revision.has(path) else _yaml_files(path, revision)
        if not (files or path.exists()):
            message = f'there is no file "{path}", neither now nor in {revision.ref}'
            raise InputError(message, "check its name and folder")
        earlier |= {file.absolute(): (file, revision) for file in files}
    present = [path for path in revisions if path.exists()]
    for spec in (each.path for each in find_specs(present)):
        if len(revisions) == 1 or _is_spec(spec):  # a parts file named alone is a mistake
            named = next(each for each in (spec, *spec.parents) if each in revisions)
            yield _old_version(spec, revisions[named]), _version(spec, overrides)
    for file, revision in earlier.values():
        if not _is_spec(file) and (old := _old_version(file, revision)):
            yield old, None


def _yaml_files(folder: Path, revision: Revision) -> list[Path]:
    return [
        folder / file
        for file in revision.files_under(folder)
        if is_yaml(file) and not any(part.startswith(".") for part in file.parts)
    ]


def _is_spec(path: Path) -> bool:
    return (path.exists() or path.is_symlink()) and kind_of_file(path) is Kind.SPEC


def _version(path: Path, overrides: Sequence[str] = (), reader: Reader = read_bytes) -> Version:
    try:
        return Version(path.as_posix(), compile_spec(load(path, overrides, reader)))
    except SpecError as error:
        return Version(path.as_posix(), error)


def _old_version(path: Path, revision: Revision) -> Version | None:
    """None where the revision has no spec."""
    try:
        if not revision.has(path):
            return None
        if kind_of(decode(revision.read(path, SPEC_LIMIT))) is not Kind.SPEC:
            return None
    except InputError:
        pass  # loading it gives the reason, with its place
    revision.outside.clear()
    version = _version(path, (), revision.read)
    notes = (
        f"{file.as_posix()} lies outside the repository, so a change in it does not show."
        for file in dict.fromkeys(revision.outside)
    )
    return replace(version, notes=tuple(notes))


def _with_renames(pairs: Iterable[Pair]) -> Iterator[Pair]:
    """Joins a spec that is gone to a new one of the same assembly, and so yields those last."""
    gone, fresh = [], []
    for old, new in pairs:
        if old and new:
            yield old, new
        elif old:
            gone.append(old)
        elif new:
            fresh.append(new)
    for new in fresh:
        origins = [old for old in gone if is_same_assembly(old, new)]
        if len(origins) > 1:  # variants of one assembly, in a folder that was moved
            origins = [old for old in origins if Path(old.name).name == Path(new.name).name]
        if len(origins) == 1:
            gone = [old for old in gone if old is not origins[0]]
        yield origins[0] if len(origins) == 1 else None, new
    yield from ((old, None) for old in gone)
