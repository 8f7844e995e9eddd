"""`tolspec sweep` and `tolspec centre`: ways to try changes before making them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import BAD_INPUT, FAILS, HOLDS, command_line, complain, console, say
from tolspec.cli.options import JsonLines, Overrides, Write
from tolspec.progress import counting, step
from tolspec.report.github import json_line
from tolspec.spec.diagnostics import SpecError

Spec = Annotated[Path, typer.Argument(metavar="SPEC", help="The spec to start from.")]


def sweep(
    spec: Spec,
    keys: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=FROM:TO:N [KEY=A,B,C]",
            help="One or two keys as for --set, each with a range of N values or a list.",
        ),
    ],
    overrides: Overrides = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where the plots go.")
    ] = Path("reports"),
    as_json: JsonLines = False,
) -> None:
    """Run a spec over a range of values, and show where it passes.

    Exit status: 0 some point passes; 1 none does; 2 bad input or usage.
    """
    from tolspec.numerics.executor import Threads, available_cores
    from tolspec.pipeline import sweep as sweeping
    from tolspec.report import sweep as views

    ranges = list(map(sweeping.SweptKey.read, keys))
    count = sweeping.count_points(ranges)
    points = sweeping.sweep(spec, ranges, overrides or (), Threads(available_cores()))
    trials, name, refusal = [], "", None
    for point in counting("Sweeping", points, count):
        trials.append(views.Trial.of(point))
        line: dict[str, object] = {"spec": spec.as_posix(), "set": point.overrides}
        if isinstance(point.outcome, SpecError):
            refusal = refusal or point.outcome
            errors = [f"{each.place}: {each.message}" for each in point.outcome.diagnostics]
            line |= {"passed": False, "errors": errors}
        else:
            name = point.outcome.assembly.name
            line |= point.outcome.to_dict() if as_json else {}
        if as_json:
            say(json_line(line))
    if refusal and all(trial.refusal for trial in trials):
        complain(str(refusal))
        raise typer.Exit(BAD_INPUT)
    if not as_json:
        from tolspec.report.files import write_whole
        from tolspec.report.html import render_html
        from tolspec.report.terminal import for_screen

        page = output / f"{spec.stem}-sweep.html"
        html = render_html(views.document(name, ranges, trials))
        write_whole(page, html.encode(errors="replace"))
        console().print(for_screen(views.summary(ranges, trials)))
        say(f"Wrote {page}, with a plot of each margin")
    raise typer.Exit(HOLDS if any(trial.passed for trial in trials) else FAILS)


def centre(
    spec: Spec,
    moved: Annotated[
        list[str],
        typer.Option("--move", metavar="NAME ...", help="The dimensions whose nominals may move."),
    ],
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    overrides: Overrides = None,
    write: Write = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result with the new nominals, as JSON.")
    ] = False,
) -> None:
    """Find the nominals that give the tightest requirement the most room.

    Exit status: 0 every requirement holds with them; 1 one does not; 2 bad input or usage.
    """
    from tolspec.numerics.executor import Threads, available_cores
    from tolspec.pipeline import centring
    from tolspec.pipeline.run import compile_spec, execute
    from tolspec.spec.loader import load

    executor, given = Threads(available_cores()), tuple(overrides or ())
    program = compile_spec(load(spec, given))
    before = execute(program, executor, advise=False)
    with step("Centring"):
        moves = centring.centre(program, before, [*moved, *(more or ())])
    changes = [str(edit) for move in moves for edit in move.edits]
    every = [*given, *changes]
    after = execute(compile_spec(load(spec, every)), executor)
    if write and every:
        write_into(spec, every)
    if as_json:
        nominals = {move.name: after.assembly.dimensions[move.name].nominal for move in moves}
        line = {"spec": spec.as_posix(), "set": changes, "nominals": nominals}
        say(json_line(line | after.to_dict()))
    else:
        from tolspec.report.terminal import summary

        for move in moves:
            if move.edits:
                say(f"{move.name}: {move.old} → {move.new}")
            else:
                say(f"{move.name} stays at {move.old}")
        console().print("", summary(after))
        if write and every:
            say(f"Wrote the change into {spec}")
        elif changes:
            diff = command_line("tolspec", "diff", spec, *as_options(every))
            say(f"To see what it does: {diff}")
            say("To put it into the spec, add --write")
    raise typer.Exit(HOLDS if after.passed else FAILS)


def as_options(overrides: Sequence[str]) -> list[str]:
    return [word for each in overrides for word in ("--set", each)]


def write_into(spec: Path, overrides: Sequence[str]) -> None:
    from tolspec.pipeline.writing import with_changes
    from tolspec.report.files import replace_whole

    replace_whole(spec, with_changes(spec, overrides))
