"""`tolspec import`: a spreadsheet stack becomes a spec."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tolspec.cli.console import command_line, console
from tolspec.spec.diagnostics import (
    Diagnostic,
    InputError,
    Place,
    SpecError,
    did_you_mean,
    printable,
)
from tolspec.tables.stack.options import DecimalMark, Formats, Negatives, Options, Role

if TYPE_CHECKING:
    from tolspec.tables.stack.spec_text import ImportedStack

_PANEL = "When the table has two readings"


def _settles(name: str, metavar: str | None, help_text: str) -> object:
    return Option(name, metavar=metavar, help=help_text, rich_help_panel=_PANEL)


def import_table(
    table: Annotated[Path, Argument(help="A CSV, TSV, xlsx, xlsm, xls or ods file.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="SPEC", help="Default: the table's name with .yaml, here."
        ),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet with the stack.")] = None,
    units: Annotated[
        str | None,
        Option(metavar="UNIT", help="mm, in or um: of the spec, and of numbers without a unit."),
    ] = None,
    minimum: Annotated[str | None, Option("--min", metavar="X", help="The least gap.")] = None,
    maximum: Annotated[str | None, Option("--max", metavar="X", help="The greatest gap.")] = None,
    force: Annotated[bool, Option("--force", help="Overwrite an existing spec.")] = False,
    number: Annotated[int | None, _settles("--table", "N", "Which table of the sheet.")] = None,
    columns: Annotated[
        list[str] | None,
        _settles(
            "--column", "C=ROLE", f"By letter or header; repeatable. Roles: {', '.join(Role)}."
        ),
    ] = None,
    keep: Annotated[
        list[str] | None, _settles("--keep", "ROWS", "Rows that are parts, as in 7,12-14.")
    ] = None,
    skip: Annotated[
        list[str] | None,
        _settles("--skip", "ROWS", "Rows to leave out; or the cell of a total, as in F2."),
    ] = None,
    subtract: Annotated[
        list[str] | None,
        _settles("--subtract", "ROWS", 'The rows that are subtracted, or "none". The others add.'),
    ] = None,
    formats: Annotated[
        Formats | None, _settles("--formats", None, "Do the signs that number formats add count?")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, _settles("--decimal", None, "The decimal mark, as in 1,250.")
    ] = None,
    negatives: Annotated[
        Negatives | None,
        _settles("--negatives", None, "Is a negative nominal a subtracted part or a signed value?"),
    ] = None,
    general_tolerance: Annotated[
        str | None,
        _settles("--general-tolerance", "T", 'For rows without one: 0.1, or "ISO 2768-m".'),
    ] = None,
) -> None:
    """Turn a spreadsheet stack into a spec, and show how it was read."""
    from tolspec.report.files import write_whole
    from tolspec.spec.text import read_bytes
    from tolspec.tables.sheet import TABLE_LIMIT
    from tolspec.tables.stack.importing import import_stack
    from tolspec.tables.stack.spec_text import spec_text

    skipped = _pieces(skip)
    cells = {piece.upper() for piece in skipped if re.fullmatch("[A-Za-z]{1,3}[0-9]{1,7}", piece)}
    subtracted = [piece for piece in _pieces(subtract) if piece.lower() != "none"]
    options = Options(
        sheet=sheet,
        table=number,
        units=units,
        minimum=minimum,
        maximum=maximum,
        columns=dict(map(_column_role, columns or ())),
        keep=_rows("--keep", _pieces(keep)),
        skip=_rows("--skip", [piece for piece in skipped if piece.upper() not in cells]),
        skip_cells=frozenset(cells),
        subtract=_rows("--subtract", subtracted) if subtract else None,
        formats=formats,
        decimal=decimal,
        negatives=negatives,
        general_tolerance=general_tolerance,
    )
    content = read_bytes(table, TABLE_LIMIT)
    output = output or Path(f"{table.stem}.yaml")
    try:
        _check_output(output, table, force)
        stack = import_stack(content, str(table), options)
        text = spec_text(stack)
        _check_spec(text, table)
        write_whole(output, text.encode())
    except OSError as error:
        raise InputError(f'cannot write "{output}": {error.strerror}') from None
    _print_account(stack, output)


def _column_role(text: str) -> tuple[str, Role]:
    column, _, role = (piece.strip() for piece in text.rpartition("="))
    if column and role.lower() in list(Role):
        return column, Role(role.lower())
    fix = f"write it as --column C=nominal; the roles are {', '.join(Role)}"
    raise InputError(f'cannot read --column "{text}"', (column and did_you_mean(role, Role)) or fix)


def _pieces(texts: list[str] | None) -> list[str]:
    return [piece.strip() for text in texts or () for piece in text.split(",")]


def _rows(flag: str, pieces: list[str]) -> frozenset[int]:
    rows: set[int] = set()
    for piece in pieces:
        match = re.fullmatch("([0-9]{1,6})(?:-([0-9]{1,6}))?", piece)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise InputError(f'cannot read {flag} "{piece}"', "give row numbers, as in 7,12-14")
        rows.update(span)
    return frozenset(rows)


def _check_output(output: Path, table: Path, force: bool) -> None:
    if not output.exists():
        return
    if not output.is_file() or output.samefile(table):
        raise InputError(f'the spec cannot take the place of "{output}"', "name a new file with -o")
    if not force:
        fix = "add --force to overwrite it, or name another file with -o"
        raise InputError(f'"{output}" already exists', fix)


def _check_spec(text: str, table: Path) -> None:
    """Compile what is about to be written, and give each mistake the row that it came from."""
    from tolspec.pipeline.run import compile_spec
    from tolspec.spec.loader import load_text

    def in_table(mistake: Diagnostic) -> Diagnostic:
        row = re.search(r"# row (\d+)$", mistake.place.source)
        return replace(mistake, place=Place(str(table), int(row[1]) if row else 0))

    try:
        compile_spec(load_text(text, str(table)))
    except SpecError as error:
        raise SpecError(*map(in_table, error.diagnostics)) from None


def _next_steps(stack: "ImportedStack", output: Path) -> list[str]:
    steps = [] if stack.limits else ["It has no limits to be judged by: --min and --max give them."]
    steps.append('Mark bought-in parts "fixed: true", so that nothing is assumed of their scatter.')
    return [*steps, f"Next: {command_line('tolspec', 'run', output)}"]


def _print_account(stack: "ImportedStack", output: Path) -> None:
    account = stack.account
    width = min(32, max(len(header) for _, header, _ in account.columns))
    dimensions = f"{len(stack.parts)} dimension{'s' if stack.parts[1:] else ''}"
    sections = {
        "Columns": [f"{c:<2} {head:<{width}}  {meaning}" for c, head, meaning in account.columns],
        "Skipped": account.skipped,
        "Notes": account.notes,
        "Checks": account.checks,
        f"Wrote {dimensions} in {stack.unit} to {output}": _next_steps(stack, output),
    }
    terminal = console()
    for title, lines in sections.items():
        if lines:
            terminal.print(printable(title), style="bold", soft_wrap=True)
            terminal.print("\n".join(f"  {printable(line)}" for line in lines), soft_wrap=True)
