"""The `tolspec` command: its subcommands."""

from typing import Annotated

import typer

from tolspec.cli.diff import diff
from tolspec.cli.import_table import import_table
from tolspec.cli.init import init
from tolspec.cli.plan import plan
from tolspec.cli.pmi import pmi
from tolspec.cli.reference import fit, processes, schema
from tolspec.cli.run import run
from tolspec.cli.trying import centre, sweep
from tolspec.cli.upgrade import upgrade
from tolspec.cli.validate import validate
from tolspec.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, validate, plan, diff, sweep, centre, init, upgrade, fit, processes, schema):
    app.command()(command)
app.command()(pmi)
app.command("import")(import_table)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tolspec {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tolerance analysis and allocation for assemblies described in YAML.

    Exit status: 0 every requirement holds; 1 one does not; 2 bad input or usage.
    """
