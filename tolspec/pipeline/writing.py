"""Puts a what-if into the spec's own file, if the file then says just what the what-if did."""

from collections.abc import Sequence
from pathlib import Path

from tolspec.pipeline.comparison.changes import find_changes
from tolspec.pipeline.run import compile_spec
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.loader import SPEC_LIMIT, load, reading_as
from tolspec.spec.rewriting import with_override
from tolspec.spec.text import read_bytes


def with_changes(path: Path, overrides: Sequence[str]) -> bytes:
    """The file's new content. `overrides` are as for `--set`."""
    spec = load(path, overrides)
    wanted = compile_spec(spec).assembly
    content = read_bytes(path, SPEC_LIMIT)
    for override in overrides:
        section, _, rest = override.partition("=")[0].strip().partition(".")
        shared = {"dimensions": spec.dimensions, "processes": spec.processes, "parts": spec.parts}
        for name, entry in shared.get(section, {}).items():
            if entry.included and f"{rest}.".startswith(f"{name}."):
                message = (
                    f'"{name}" is defined in {entry.key.place.file}, which other specs may share'
                )
                raise InputError(
                    f"{message}; nothing was written", "make this change there by hand"
                )
        content = with_override(content, override)
    try:
        written = compile_spec(load(path, (), reading_as(path, content))).assembly
        is_faithful = not find_changes(wanted, written)
    except SpecError:
        is_faithful = False
    if not is_faithful:
        raise InputError(
            f"this change cannot be put into {path} without changing more; nothing was written",
            "it may stand in a YAML anchor or a CAD model, or in another unit than its tolerance: "
            "make it by hand",
        )
    return content
