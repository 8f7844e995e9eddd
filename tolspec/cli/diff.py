"""`tolspec diff`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import BAD_INPUT, FAILS, HOLDS, complain, console, print_utf8, say
from tolspec.cli.options import Overrides
from tolspec.progress import step
from tolspec.report.github import json_line
from tolspec.spec.diagnostics import InputError


class Format(StrEnum):
    TERMINAL = "terminal"
    MD = "md"
    MARKDOWN = "markdown"
    JSON = "json"
    HTML = "html"


def diff(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="OLD NEW | SPEC_OR_DIR...",
            help="Two specs or two folders; with --base, any; with --set, one.",
        ),
    ],
    base: Annotated[
        str | None,
        typer.Option(metavar="GIT_REF", help="Compare with this branch, tag or commit."),
    ] = None,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object per spec.")] = False,
    as_markdown: Annotated[
        bool, typer.Option("--markdown", help="Markdown for a pull-request comment.")
    ] = False,
    named: Annotated[
        Format | None,
        typer.Option("--format", "-f", case_sensitive=False, help="The same by name, or html."),
    ] = None,
) -> None:
    """Show what changed, and what it did to margins, risk and cost.

    Exit status: 0 no new failure; 1 a new failure; 2 a new version is invalid, or bad usage.
    """
    from tolspec.cli.diff_pairs import pairs_of_paths, pairs_since
    from tolspec.numerics.executor import Threads, available_cores
    from tolspec.pipeline.comparison.compare import compare
    from tolspec.report import diff as views
    from tolspec.report.terminal import for_screen

    output = _format(named, as_json=as_json, as_markdown=as_markdown)
    screen, executor, comparisons = console(), Threads(available_cores()), []
    changes = overrides or ()
    pairs = pairs_of_paths(paths, changes) if base is None else pairs_since(base, paths, changes)
    for old, new in pairs:
        with step(f"Comparing {new.name}" if new else "Comparing"):
            comparisons.append(comparison := compare(old, new, executor))
        if comparison.status == "invalid":
            complain(str(comparison.error))
        if output is Format.JSON:
            say(json_line(views.as_dict(comparison)))
        elif output is Format.TERMINAL and views.is_worth_showing(comparison):
            screen.print(for_screen(views.blocks(comparison)), "")
    if not comparisons:
        raise InputError("there is no spec to compare", "name .yaml specs, or folders with some")
    if output is Format.MD:
        print_utf8(views.as_markdown(comparisons))
    elif output is Format.HTML:
        print_utf8(views.as_html(comparisons))
    elif output is Format.TERMINAL:
        screen.print(for_screen([views.tally(comparisons)]))
    if any(each.status == "invalid" for each in comparisons):
        raise typer.Exit(BAD_INPUT)
    raise typer.Exit(FAILS if any(each.has_new_failure for each in comparisons) else HOLDS)


def _format(named: Format | None, *, as_json: bool, as_markdown: bool) -> Format:
    flags = {Format.JSON: as_json, Format.MD: as_markdown}
    asked = {each for each, is_given in flags.items() if is_given}
    if named:
        asked.add(Format.MD if named is Format.MARKDOWN else named)
    if len(asked) > 1:
        raise InputError("a diff is printed in one format at a time", "run it once for each")
    return asked.pop() if asked else Format.TERMINAL
