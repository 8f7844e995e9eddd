"""`tolspec pmi`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import print_utf8, say


def pmi(
    file: Annotated[Path, typer.Argument(help="A STEP AP242, QIF or Q-DAS file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List a model's sizes, tolerances and datums, or a results file's characteristics."""
    from tolspec.cad import listing
    from tolspec.cad.files import read_model

    model = read_model(file)
    model.require_callouts()
    if as_json:
        print_utf8(json.dumps(listing.as_data(model), indent=2, ensure_ascii=False) + "\n")
    else:
        say("\n".join(listing.as_lines(model)))
