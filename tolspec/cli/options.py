"""Arguments that several commands share."""

from typing import Annotated

import typer

SPECS = typer.Argument(metavar="SPEC_OR_DIR...", help="Specs, or folders of them.")

JsonLines = Annotated[
    bool, typer.Option("--json", help="Print one JSON result per line, and write no file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="What if? Overrides a key, as in dimensions.C.nominal=0.068. Repeatable.",
    ),
]
Strict = Annotated[bool, typer.Option("--strict", help="Warnings fail too.")]
Write = Annotated[
    bool, typer.Option("--write", help="Put the change into the spec, and leave the rest as it is.")
]
