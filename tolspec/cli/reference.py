"""The commands that look things up and need no spec: `processes`, `schema`, `pmi` and `fit`."""

import json
import re
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from tolspec.cli.console import console, print_utf8
from tolspec.spec.diagnostics import InputError, did_you_mean
from tolspec.spec.units import canonical, factor, is_length

_CLASS = r"(?:[A-Z][A-Zs]?|[a-z]{1,2})[0-9]{1,2}"
_DESIGNATION = rf"(.*?)({_CLASS})(?: ?[-/]? ?({_CLASS}))?"
_USAGE = "write the size, the hole's class and the shaft's: tolspec fit 25 H7/g6"
_LEAST_DECIMALS = {"mm": 3, "in": 4, "um": 0}
_MOST_DECIMALS = 5

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def processes(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WORD]...", help="List only the processes with these words."),
    ] = None,
) -> None:
    """List the built-in processes and their standard deviations."""
    from rich.table import Table

    from tolspec.standards.processes import keys, search

    wanted = " ".join(words or ())
    if not (found := search(wanted)):
        guess = did_you_mean(wanted, dict.fromkeys([*keys(), *"-".join(keys()).split("-")]))
        advice = "`tolspec processes` lists them all; a spec adds its own under `processes`"
        raise InputError(f'no built-in process matches "{wanted}"', f"{guess} {advice}".lstrip())
    table = Table(box=None, pad_edge=False)
    table.add_column("process", no_wrap=True)
    table.add_column("sigma in", justify="right", no_wrap=True)
    table.add_column("sigma mm", justify="right", no_wrap=True)
    table.add_column("", overflow="fold")
    for process in found:
        sigma_mm = process.sigma * factor("in", "mm")
        table.add_row(process.key, f"{process.sigma:.6f}", f"{sigma_mm:.5f}", process.label)
    terminal = console()
    if not terminal.is_terminal:
        terminal.width = 120  # one line for each process, for grep
    terminal.print(table)
    terminal.print("Estimates from Van Wyk, Table 11-1. Data from your own shop are better.")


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


def pmi(
    file: Annotated[Path, typer.Argument(help="A STEP AP242, QIF or Q-DAS file.")],
    as_json: AsJson = False,
) -> None:
    """List a model's sizes, tolerances and datums, or a results file's characteristics."""
    from tolspec.cad import listing
    from tolspec.cad.files import read_model

    model = read_model(file)
    model.require_callouts()
    if as_json:
        print_utf8(json.dumps(listing.as_data(model), indent=2, ensure_ascii=False) + "\n")
    else:
        print("\n".join(listing.as_lines(model)))


class _Zone(NamedTuple):
    tolerance_class: str
    lower_deviation: float
    upper_deviation: float
    lower: float
    upper: float
    tolerance: float


class _Fit(NamedTuple):
    """What `--json` prints. A negative clearance is an interference."""

    size: float
    units: str
    hole: _Zone | None
    shaft: _Zone | None
    kind: str | None = None
    min_clearance: float | None = None
    max_clearance: float | None = None

    @property
    def zones(self) -> dict[str, _Zone]:
        parts = {"hole": self.hole, "shaft": self.shaft}
        return {part: zone for part, zone in parts.items() if zone}


def fit(
    designation: Annotated[
        list[str],
        typer.Argument(metavar="SIZE CLASSES", help="25 H7/g6, Ø25H7, 1in H7/p6, 40 k6 ..."),
    ],
    units: Annotated[
        str | None,
        typer.Option(help="mm, in or um: of the answer, and of a size written without a unit."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Look up ISO 286 limits, and the clearance or interference of a fit."""
    size_mm, written_unit, classes = _read(" ".join(designation), _checked(units or "mm"))
    shown_unit = written_unit if not units and written_unit in _LEAST_DECIMALS else units or "mm"
    result = _look_up(size_mm, classes, canonical(shown_unit))
    if as_json:
        zones = {part: zone._asdict() for part, zone in result.zones.items()}
        typer.echo(json.dumps(result._asdict() | zones))
    else:
        _show(result)


def _checked(units: str) -> str:
    if canonical(units) not in _LEAST_DECIMALS:
        raise InputError(f'unknown units "{units}"', "choose mm, in or um")
    return canonical(units)


def _read(text: str, default_unit: str) -> tuple[float, str, list[str]]:
    """The size in mm, the unit that it was given in, and one class or a hole's and a shaft's."""
    from tolspec.spec.notation import parse_callout

    match = re.fullmatch(_DESIGNATION, " ".join(text.split()))
    if not match or not match[1]:
        raise InputError(f'"{text}" is not a size with an ISO 286 class', _USAGE)
    classes = [name.replace("Js", "JS") for name in match.groups()[1:] if name]
    if len(classes) == 2 and not (classes[0].isupper() and classes[1].islower()):
        raise InputError(
            f'"{"/".join(classes)}" is not a hole and then a shaft',
            "write the hole in capitals and the shaft in small letters, as in H7/g6",
        )
    callout = parse_callout(match[1])
    unit = callout.nominal.unit or default_unit
    if callout.tolerance or not is_length(unit):
        raise InputError(f'"{match[1].strip()}" is not a plain length', _USAGE)
    return callout.nominal.value * factor(unit, "mm"), unit, classes


def _look_up(size_mm: float, classes: list[str], unit: str) -> _Fit:
    from tolspec.standards.iso286 import deviations

    def converted(*millimetres: float) -> list[float]:
        return [round(value * factor("mm", unit), 12) for value in millimetres]

    def zone(name: str) -> _Zone:
        low, high = deviations(size_mm, name)
        return _Zone(name, *converted(low, high, size_mm + low, size_mm + high, high - low))

    hole = zone(classes[0]) if classes[0].isupper() else None
    shaft = None if classes[-1].isupper() else zone(classes[-1])
    (size,) = converted(size_mm)
    if not (hole and shaft):
        return _Fit(size, unit, hole, shaft)
    least = round(hole.lower_deviation - shaft.upper_deviation, 12)
    greatest = round(hole.upper_deviation - shaft.lower_deviation, 12)
    kind = "clearance" if least >= 0 else "interference" if greatest <= 0 else "transition"
    return _Fit(size, unit, hole, shaft, kind, least, greatest)


def _show(result: _Fit) -> None:
    from rich.table import Table

    zones = result.zones
    decimals = max(_decimals(zone, result.units) for zone in zones.values())
    table = Table("", box=None, pad_edge=False)
    for heading in ("deviations", "smallest", "largest", "tolerance"):
        table.add_column(heading, justify="right", overflow="fold")
    for part, zone in zones.items():
        pair = (zone.upper_deviation, zone.lower_deviation)
        table.add_row(
            f"{part} {zone.tolerance_class}",
            "/".join(f"{value:+.{decimals}f}" if value else "0" for value in pair),
            *(f"{value:.{decimals}f}" for value in (zone.lower, zone.upper, zone.tolerance)),
        )
    classes = "/".join(zone.tolerance_class for zone in zones.values())
    verdict = f": {result.kind} fit" if result.kind else ""
    terminal = console()
    terminal.print(f"{result.size:.8g} {result.units} {classes}{verdict}", style="bold")
    terminal.print(table)
    if result.min_clearance is not None and result.max_clearance is not None:
        terminal.print(_play(result.min_clearance, result.max_clearance, decimals, result.units))


def _decimals(zone: _Zone, unit: str) -> int:
    """As on a drawing, and more where those would round a limit."""
    values = (zone.lower, zone.upper, zone.lower_deviation, zone.upper_deviation)
    choices = range(_LEAST_DECIMALS[unit], _MOST_DECIMALS)
    exact = (n for n in choices if all(abs(round(v, n) - v) < 1e-9 for v in values))
    return next(exact, _MOST_DECIMALS)


def _play(least: float, greatest: float, decimals: int, unit: str) -> str:
    tight, loose = (f"{abs(value):.{decimals}f} {unit}" for value in (least, greatest))
    if least >= 0:
        return f"clearance from {tight} to {loose}"
    if greatest <= 0:
        return f"interference from {loose} to {tight}"
    return f"from an interference of {tight} to a clearance of {loose}"
