"""`tolspec run`: its options."""

from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import complain, say
from tolspec.cli.options import SPECS, JsonLines, Overrides, Strict, Write
from tolspec.cli.trying import as_options, write_into
from tolspec.report.files import DEFAULT_FORMATS, SUFFIXES, named_formats
from tolspec.spec.diagnostics import InputError, printable

_DEFAULT_FOLDER = Path("reports")

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Where reports go.  [default: reports]"),
]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        "-f",
        metavar="FORMATS",
        help=f"Any of {','.join(SUFFIXES)}.  [default: {','.join(DEFAULT_FORMATS)}]",
    ),
]
Check = Annotated[
    bool, typer.Option("--check", help="Write nothing; fail if a report is missing or stale.")
]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="How many cores to use.  [default: all]")
]
Samples = Annotated[int | None, typer.Option(metavar="N", help="Simulate this many assemblies.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Simulate with this seed.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")
]


def run(
    specs: Annotated[list[Path], SPECS],
    output: Output = None,
    formats: Formats = None,
    as_json: JsonLines = False,
    overrides: Overrides = None,
    write: Write = False,
    strict: Strict = False,
    check: Check = False,
    jobs: Jobs = None,
    samples: Samples = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
) -> None:
    """Check specs, compute them, and write their reports."""
    for flag, given in (("-o", output), ("-f", formats), ("--check", check)):
        if as_json and given:
            message = f"it writes no file, so it cannot go with {flag}; -f json writes one"
            raise typer.BadParameter(message, param_hint="--json")
    if scheduler is not None and not scheduler.strip():  # Dask would start a cluster of its own
        raise typer.BadParameter("the address is empty", param_hint="--scheduler")
    try:
        chosen = named_formats(formats or DEFAULT_FORMATS)
    except InputError as error:
        raise typer.BadParameter(error.message, param_hint="-f") from None
    if write:
        if check or not overrides or len(specs) > 1 or specs[0].is_dir():
            message = "it takes one spec and at least one --set, and cannot go with --check"
            raise typer.BadParameter(message, param_hint="--write")
        write_into(specs[0], overrides)
        (complain if as_json else say)(printable(f"Wrote the change into {specs[0]}"))
        overrides = None
    changes = list(overrides or ())
    for key, value in (("samples", samples), ("seed", seed)):
        if value is not None:
            changes.append(f"simulation.{key}={value}")

    # The options that shape the reports, for the command that refreshes them.
    again = ["tolspec", "run", *map(str, specs)]
    again += ["-o", str(output)] if output else []
    again += ["-f", ",".join(chosen)] if formats else []
    again += as_options(changes)
    again += ["--strict"] if strict else []

    from tolspec.cli.run_session import Request, carry_out

    request = Request(
        paths=specs,
        output=output or _DEFAULT_FOLDER,
        formats=() if as_json else chosen,
        overrides=tuple(changes),
        as_json=as_json,
        strict=strict,
        refresh=again if check else None,
        jobs=jobs,
        scheduler=scheduler,
    )
    raise typer.Exit(carry_out(request))
