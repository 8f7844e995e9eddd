"""Runs the passes that turn a loaded spec into an assembly."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tolspec.allocation.registry import allocation_options, allocation_schema
from tolspec.compiler.correlations import resolve_correlations
from tolspec.compiler.dimensions import resolve_dimensions
from tolspec.compiler.lint import lint
from tolspec.compiler.requirements import resolve_requirements
from tolspec.model.assembly import AllocationOptions, Assembly, DrawingOptions
from tolspec.model.dimension import Kind
from tolspec.model.stack import Simulation, correlations_among
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, printable
from tolspec.spec.loader import Spec
from tolspec.spec.nodes import Node
from tolspec.spec.schema import check_key


def assemble(spec: Spec) -> Assembly:
    """Raises SpecError with every mistake that loading and these passes have found."""
    root = spec.root
    lengths = units.canonical(spec.units or "mm")  # a stand-in lets the other checks go on
    check_key(root, "allocation", allocation_schema(), spec.mistakes)
    _check_names(spec)
    dimensions = resolve_dimensions(spec, lengths)
    if "units" not in root and any(units.is_length(d.unit) for d in dimensions.values()):
        fix = 'add "units: mm" or "units: in", or give every dimension a "unit" that is no length'
        spec.mistakes.add(Diagnostic(root.place, 'the spec needs "units" for its lengths', fix))
    correlations = resolve_correlations(spec, dimensions)
    requirements = resolve_requirements(spec, dimensions, lengths)
    spec.mistakes.raise_any()

    assembly = Assembly(
        name=root.words("name"),
        units=lengths if spec.units else None,
        dimensions=dimensions,
        requirements=requirements,
        correlations=correlations,
        allocation=_allocation(root),
        simulation=_simulation(root),
        drawing=DrawingOptions(**_options(root.section("drawing"))),
        description=root.words("description"),
        meta=dict(_flattened(root.section("meta"))),
        definitions=_definitions(root),
        overrides=tuple(map(printable, spec.overrides)),
        digest=spec.inputs.digest,
    )
    assembly = _without_idle_variables(assembly)
    return replace(assembly, notices=lint(assembly, spec))


def _check_names(spec: Spec) -> None:
    keys = [entry.key for entry in spec.dimensions.values()]
    for key in [*keys, *spec.root.section("requirements").keys.values()]:
        if not key.text.strip() or not key.text.isprintable():
            spec.mistakes.reject(key, "this name is empty or has invisible characters", "retype it")


def _options(section: Node) -> dict[str, Any]:
    """The keys of a section whose options carry the same names, and which the schema has typed."""
    return {
        key: node.number if node.is_number and key != "note" else section.words(key)
        for key, node in section.entries.items()
    }


def _allocation(root: Node) -> AllocationOptions:
    node = root.get("allocation")
    if node is None:
        return AllocationOptions(place=root.place)
    options = _options(node)
    return allocation_options(options.pop("method", node.text), options, node.place)


def _simulation(root: Node) -> Simulation:
    settings = root.section("simulation").entries
    whole = {k: n.value if isinstance(n.value, int) else int(n.number) for k, n in settings.items()}
    return Simulation(**whole, forced="simulation" in root)


def _flattened(section: Node, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, node in section.entries.items():
        if node.entries:
            yield from _flattened(node, f"{prefix}{key} ")
        else:
            yield printable(prefix + key), printable(_as_text(node))


def _as_text(node: Node) -> str:
    inner = [f"{key}: {_as_text(child)}" for key, child in node.entries.items()]
    return ", ".join([*inner, *map(_as_text, node.items)]) or node.text.strip()


def _definitions(root: Node) -> tuple[str, ...]:
    derived = [f"{name} = {node.text}" for name, node in root.section("derived").entries.items()]
    equations = [node.text for node in root.section("equations").items]
    return tuple(printable(line).strip() for line in (*derived, *equations))


def _without_idle_variables(assembly: Assembly) -> Assembly:
    """A parts file serves many specs; what this one does not use must not steer its allocation."""
    kept = {
        name: d
        for name, d in assembly.dimensions.items()
        if name in assembly.used or not (d.origin.included and d.kind is Kind.VARIABLE)
    }
    linked = correlations_among(kept, assembly.correlations)
    return replace(assembly, dimensions=kept, correlations=linked)
