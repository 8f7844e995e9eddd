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
    from tolspec.pipeline.upgrade import upgraded
    from tolspec.report.files import replace_whole

    status = HOLDS
    for path in specs:
        if kind_of_file(path) is Kind.PARTS:
            say(
                printable(
                    f"{path}: a file to include follows the format of the spec that includes it"
                )
            )
            continue
        try:
            content = upgraded(path)
        except SpecError as error:
            complain(f"{error}\n{printable(str(path))}: not changed")
            status = BAD_INPUT
            continue
        if content is not None:
            replace_whole(path, content)
        outcome = (
            "is in format 2 already"
            if content is None
            else "is now in format 2, with the same results"
        )
        say(printable(f"{path} {outcome}"))
    raise typer.Exit(status)
