"""`tolspec upgrade`."""

from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import BAD_INPUT, HOLDS, complain, say
from tolspec.spec.diagnostics import SpecError, printable


def upgrade(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC...", help="Specs in format 1.")],
) -> None:
    """Rewrite specs in format 2, where units are real, if their results stay the same."""
    from tolspec.batch.discovery import Kind, kind_of_file
    from tolspec.pipeline.writing import upgraded
    from tolspec.report.files import replace_whole

    status = HOLDS
    for path in specs:
        if kind_of_file(path) is Kind.PARTS:
            say(f"{path}: a file to include follows the format of the spec that includes it")
            continue
        try:
            content = upgraded(path)
        except SpecError as error:
            complain(f"{error}\n{printable(str(path))}: not changed")
            status = BAD_INPUT
            continue
        if content is None:
            say(f"{path} is in format 2 already")
        else:
            replace_whole(path, content)
            say(f"{path} is now in format 2, with the same results")
    raise typer.Exit(status)
