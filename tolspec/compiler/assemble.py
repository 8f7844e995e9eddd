"""Runs the passes that lower a design to an assembly."""

from collections.abc import Container
from dataclasses import replace
from typing import TYPE_CHECKING

from tolspec.compiler.correlations import lower_correlations
from tolspec.compiler.dimensions import Lowered, lower_dimensions
from tolspec.compiler.lint import lint
from tolspec.compiler.requirements import Requirements
from tolspec.design import Definitions, Design
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.stack import correlations_among
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, printable
from tolspec.spec.mistakes import Mistakes

if TYPE_CHECKING:
    from tolspec.spec.rewriting import Splice


def lower(design: Design, known: Lowered | None = None) -> Assembly:
    """Raises SpecError with every mistake that reading and these passes have found.

    Whoever lowers many edits of one design passes the same `known` each time, which fills up with
    the dimensions that need not be lowered again.
    """
    mistakes = Mistakes()
    mistakes.add(*design.mistakes)
    known = {} if known is None else known
    dimensions = lower_dimensions(design, mistakes, known)
    has_lengths = design.structure or any(units.is_length(d.unit) for d in dimensions.values())
    if has_lengths and not design.units:
        fix = 'add "units: mm" or "units: in", or give every dimension a "unit" that is no length'
        mistakes.add(Diagnostic(design.name.place, 'the spec needs "units" for its lengths', fix))
    correlations = lower_correlations(design, dimensions, mistakes)
    fitting = None
    if design.fitting:
        from tolspec.compiler.fitting import fitted, picked_on_parts, prepared

        fitting = prepared(design, dimensions, mistakes)
    requirements = Requirements(design, dimensions, mistakes, known)
    structures = requirements.structures
    if design.fitting and structures:
        mistakes.add(*picked_on_parts(design.fitting, structures.named.values()))
    mistakes.raise_any()
    on_parts = structures.on_parts if structures else {}

    assembly = Assembly(
        name=design.name.value,
        units=design.units,
        dimensions=dimensions | on_parts,
        requirements=requirements.lowered,
        correlations=correlations,
        allocation=design.allocation,
        simulation=design.simulation,
        drawing=design.drawing,
        report=design.report,
        description=design.description,
        meta=design.meta,
        definitions=_as_written(design.definitions),
        overrides=design.overrides,
        digest=design.digest,
        fitting=fitting,
    )
    assembly = _without_idle_dimensions(assembly, design, on_parts)
    notices = dict.fromkeys([*lint(assembly, design, on_parts), *requirements.notices])
    assembly = replace(assembly, notices=tuple(notices))
    return fitted(assembly, design) if fitting else assembly


def rewrites_for_real_units(design: Design) -> list["Splice"]:
    """For a sound design in format 1: conversions by hand to take out, and units to put in."""
    requirements = Requirements(design, lower_dimensions(design, Mistakes(), {}), Mistakes(), {})
    return [*requirements.formulas.rewrites(), *requirements.rewrites]


def _as_written(definitions: Definitions) -> tuple[str, ...]:
    named = (*definitions.constants.items(), *definitions.derived.items())
    lines = [f"{name} = {stated.text}" for name, stated in named if stated]
    if definitions.equations:
        lines += [each.text for each in definitions.equations.value if each]
    return tuple(printable(line).strip() for line in lines)


def _without_idle_dimensions(
    assembly: Assembly, design: Design, on_parts: Container[str]
) -> Assembly:
    """A parts file serves many specs; what this one does not use must not steer its allocation.

    Nor is the spread of a temperature coefficient a dimension where no temperature is asked for.
    """

    def is_own(d: Dimension) -> bool:
        is_stated = d.name in design.dimensions or d.name in on_parts
        return is_stated and not (d.origin.included and d.kind is Kind.VARIABLE)

    kept = {n: d for n, d in assembly.dimensions.items() if n in assembly.used or is_own(d)}
    if len(kept) == len(assembly.dimensions):
        return assembly
    linked = correlations_among(kept, assembly.correlations)
    return replace(assembly, dimensions=kept, correlations=linked)
