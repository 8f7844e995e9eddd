"""`tolspec schema`."""

import json
from typing import Annotated

import typer


def schema(
    result: Annotated[
        bool, typer.Option("--result", help="The schema of `run --json` instead.")
    ] = False,
) -> None:
    """Print the JSON Schema of a spec, with which editors complete and explain its keys."""
    from tolspec.spec.schema import schema_text

    whole = json.loads(schema_text("result" if result else "spec"))
    if not result:
        from tolspec.allocation.registry import allocation_schema

        whole["$defs"]["allocation"] = allocation_schema()
    # Escaped to ASCII, so that it survives any console and any shell's redirection.
    typer.echo(json.dumps(whole, indent=2))
