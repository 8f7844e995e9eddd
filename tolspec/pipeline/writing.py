"""Rewrites a spec's own file: with a what-if in it, or in format 2.

The new text is compiled first, and is refused unless it says just what was meant.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tolspec.compiler.assemble import lower, rewrites_for_real_units
from tolspec.model.assembly import Assembly
from tolspec.model.figures import amount
from tolspec.model.stack import Stack
from tolspec.pipeline.comparison.changes import find_changes
from tolspec.pipeline.run import compile_spec
from tolspec.reading.reader import read_design
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError
from tolspec.spec.loader import SPEC_LIMIT, load, reading_as
from tolspec.spec.rewriting import Splice, spliced, with_override
from tolspec.spec.text import read_bytes

_TRIALS = 64  # assemblies on which the two readings of a response must agree
_DECIDE = 'decide which is meant, write that with "tolspec: 2", and check it with `tolspec diff`'


def with_changes(path: Path, overrides: Sequence[str]) -> bytes:
    """The file's new content. `overrides` are as for `--set`."""
    spec = load(path, overrides)
    wanted = compile_spec(spec).assembly
    content = read_bytes(path, SPEC_LIMIT)
    shared = {"dimensions": spec.dimensions, "processes": spec.processes, "parts": spec.parts}
    for override in overrides:
        section, _, rest = override.partition("=")[0].strip().partition(".")
        for name, entry in shared.get(section, {}).items():
            if entry.included and f"{rest}.".startswith(f"{name}."):
                raise InputError(
                    f'"{name}" is defined in {entry.key.place.file}, which other specs may share; '
                    "nothing was written",
                    "make this change there by hand",
                )
        content = with_override(content, override)
    try:
        written = compile_spec(load(path, (), reading_as(path, content))).assembly
        is_faithful = not find_changes(wanted, written)
    except SpecError:
        is_faithful = False
    if not is_faithful:
        raise InputError(
            f"this change cannot be put into {path} without changing more; nothing was written",
            "it may stand in a YAML anchor or a CAD model, or in another unit than its tolerance: "
            "make it by hand",
        )
    return content


def upgraded(path: Path) -> bytes | None:
    """The file's new content; None if it is in format 2 already.

    Raises SpecError with each line that format 2 refuses or reads differently.
    """
    spec = load(path)
    design = read_design(spec)
    before = lower(design)
    if design.has_real_units:
        return None
    content, version = read_bytes(path, SPEC_LIMIT), spec.root["tolspec"]
    start = version.line, version.column + bool(version.style)
    new_version = Splice(start, (start[0], start[1] + len(version.text)), "2")

    def checked(new: bytes) -> bytes:
        after = lower(read_design(load(path, (), reading_as(path, new))))
        if differences := list(_differences(before, after)):
            raise SpecError(*differences)
        return new

    try:
        return checked(spliced(content, [new_version]))
    except SpecError as as_written:
        try:
            return checked(spliced(content, [new_version, *rewrites_for_real_units(design)]))
        except SpecError:
            raise as_written from None  # its places are those of the file as it stands


def _differences(before: Assembly, after: Assembly) -> Iterator[Diagnostic]:
    for name, old in before.dimensions.items():
        new = after.dimensions[name]
        if replace(old, unit=new.unit) != new:
            was, now = amount(old.nominal, old.unit, 6), amount(new.nominal, new.unit, 6)
            message = f"{name} is {was} in format 1, and would be {now} in format 2"
            yield Diagnostic(old.origin.place, message, _DECIDE)
    for name, stack in before.stacks.items():
        if difference := _difference(stack, after.stacks[name]):
            message = f"{stack.requirement.stem} would not be the same in format 2: {difference}"
            yield Diagnostic(stack.requirement.place, message, _DECIDE)


def _difference(before: Stack, after: Stack) -> str:
    old, new = before.requirement, after.requirement
    figures = {
        "its nominal": (old.nominal, new.nominal),
        "its minimum": (old.min, new.min),
        "its maximum": (old.max, new.max),
        "its screen": (old.screen, new.screen),
        **{
            f"its sensitivity to {name}": (slope, new.sensitivities.get(name, 0.0))
            for name, slope in old.sensitivities.items()
        },
    }
    for what, (was, now) in figures.items():
        noise = 0.0 if "sensitivity" in what else before.slack
        if not math.isclose(was or 0.0, now or 0.0, rel_tol=1e-9, abs_tol=noise):
            first, second = amount(was or 0, old.unit, 6), amount(now or 0, new.unit, 6)
            return f"{what} is {first}, and would be {second}"
    if old.response and new.response:
        parts = [term.dimension for term in before.terms]
        shares = np.random.default_rng(0).uniform(-1, 1, (len(parts), _TRIALS))
        spreads = (d.half_width or 3 * d.sigma or 1e-3 * d.nominal for d in parts)
        sizes = [
            d.count * (d.middle + t * u) for d, t, u in zip(parts, spreads, shares, strict=True)
        ]
        with np.errstate(all="ignore"):
            values = old.response(sizes), new.response(sizes)
        if not np.allclose(*values, rtol=1e-9, atol=before.slack, equal_nan=True):
            return "it agrees at the nominal, but not away from it"
    return ""
