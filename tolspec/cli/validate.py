"""`tolspec validate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import BAD_INPUT, FAILS, HOLDS, annotate, complain, say
from tolspec.cli.options import SPECS, Overrides, Strict
from tolspec.progress import counting
from tolspec.spec.diagnostics import Place, printable

OnlySpecs = Annotated[
    bool,
    typer.Option(
        "--only-specs", help="Pass over other YAML and absent folders, even if nothing is left."
    ),
]


def validate(
    specs: Annotated[list[Path] | None, SPECS] = None,
    overrides: Overrides = None,
    strict: Strict = False,
    only_specs: OnlySpecs = False,
) -> None:
    """Check specs and parts files without computing anything."""
    from tolspec.batch.discovery import Kind, kind_of_file, no_specs, search, skipped_note

    if not (specs or only_specs):
        raise typer.BadParameter("name a spec, or a folder of them", param_hint="SPEC_OR_DIR...")
    paths = list(specs or ())
    for path in [each for each in paths if only_specs and not (each.exists() or each.suffix)]:
        say(f'Skipped "{path}": there is no such folder')
        paths.remove(path)
    found = search(paths)
    kinds = {spec.path: kind_of_file(spec.path) for spec in found.specs} | dict(found.skipped)
    may_skip = found.is_batch or only_specs
    others = {path: kind for path, kind in kinds.items() if kind is Kind.UNRELATED and may_skip}
    checked = {path: kind for path, kind in kinds.items() if path not in others}
    if not (checked or only_specs):
        raise no_specs(paths, others)
    statuses = [
        _check(path, overrides or (), is_parts=kind is Kind.PARTS, strict=strict)
        for path, kind in counting("Checking", checked.items(), len(checked))
    ]
    if others:
        say(skipped_note(others))
    raise typer.Exit(max(statuses, default=HOLDS))


def _check(path: Path, overrides: Sequence[str], *, is_parts: bool, strict: bool) -> int:
    from tolspec.batch.job import diagnose, explained
    from tolspec.pipeline.run import compile_spec
    from tolspec.report import github
    from tolspec.spec.loader import load

    try:
        if is_parts:
            _check_parts(path)
            say(f"{path}: no requirements, but well-formed as a file to include")
            return HOLDS
        notices = compile_spec(load(path, overrides)).assembly.notices
    except Exception as error:
        mistakes = diagnose(error, path)
        complain(explained(mistakes, path))
        annotate(github.on_mistakes(mistakes), path)
        return BAD_INPUT
    for notice in notices:
        place = notice.place or Place(str(path))
        complain(printable(f"{place}: warning: {notice}"))
    annotate(github.on_warnings(notices, strict=strict), path)
    if strict and notices:
        say(f"{path}: valid, but --strict fails it for its warnings")
        return FAILS
    say(f"{path}: valid")
    return HOLDS


def _check_parts(path: Path) -> None:
    """Only its structure: its units and processes may come from the spec that includes it."""
    from tolspec.spec.loader import SPEC_LIMIT
    from tolspec.spec.mistakes import Mistakes
    from tolspec.spec.schema import check_structure
    from tolspec.spec.text import decode, read_bytes
    from tolspec.spec.yaml_reader import read_yaml

    mistakes = Mistakes()
    root = read_yaml(decode(read_bytes(path, SPEC_LIMIT)), str(path), mistakes)
    check_structure(root, mistakes, included=True)
    mistakes.raise_any()
