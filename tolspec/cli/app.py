"""The `tolspec` command: its subcommands."""

from importlib import import_module
from typing import Annotated

import typer

from tolspec.version import __version__

# Each command's module and function, in the order of the help.
_COMMANDS = {
    "run": "run.run",
    "validate": "validate.validate",
    "plan": "plan.plan",
    "diff": "diff.diff",
    "sweep": "trying.sweep",
    "centre": "trying.centre",
    "init": "init.init",
    "upgrade": "upgrade.upgrade",
    "fit": "reference.fit",
    "processes": "reference.processes",
    "schema": "reference.schema",
    "pmi": "reference.pmi",
    "import": "import_table.import_table",
}


def application(first_word: str = "") -> typer.Typer:
    """With only the command that the word names, if it names one: the rest take time to load."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        module, function = _COMMANDS[name].split(".")
        app.command(name)(getattr(import_module(f"tolspec.cli.{module}"), function))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tolspec {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tolerance analysis and allocation for assemblies described in YAML.

    Exit status: 0 every requirement holds; 1 one does not; 2 bad input or usage.
    """
