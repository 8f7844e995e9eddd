"""Lowers every requirement, and expands one with `temperatures` into one for each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from tolspec.compiler.dimensions import Lowered, cte_of, floats_at, named_dimension
from tolspec.compiler.scale import Scale
from tolspec.compiler.tangent import Formula, Loop, Tangent
from tolspec.design import Definitions, Design, RequirementDesign
from tolspec.model.assembly import Notice
from tolspec.model.dimension import Dimension
from tolspec.model.requirement import Requirement
from tolspec.spec import units
from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError, printable
from tolspec.spec.loader import MOST_ENTRIES
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.notation import Accuracy, Deviations

if TYPE_CHECKING:
    from tolspec.compiler.formulas import Formulas
    from tolspec.compiler.structure import Structures
    from tolspec.design.parts import MeasureDesign
    from tolspec.spec.rewriting import Splice


class Requirements:
    """Those without a mistake are in `lowered`. A plain loop loads nothing to do with formulas."""

    def __init__(
        self,
        design: Design,
        dimensions: Mapping[str, Dimension],
        mistakes: Mistakes,
        known: Lowered,
    ) -> None:
        self.design, self.dimensions, self.mistakes = design, dimensions, mistakes
        self.lowered: dict[str, Requirement] = {}
        self.notices: list[Notice] = []
        self.rewrites: list[Splice] = []
        if design.definitions != Definitions():
            self.notices += self.formulas.notices()
        self.structures: Structures | None = None
        if design.structure:
            from tolspec.compiler import structure

            self.structures = structure.Structures(design, dimensions, mistakes, known)
        for stated in design.requirements.values():
            expanded: list[Requirement] = []
            with mistakes.collecting():
                if stated.measure:
                    expanded += self._measured(stated, stated.measure)
                else:
                    expanded += self._expand(stated, self._source(stated))
            for requirement in expanded:
                self._add(requirement)
        self.notices += self.structures.notices if self.structures else ()

    @cached_property
    def formulas(self) -> "Formulas":
        from tolspec.compiler.formulas import Formulas

        return Formulas(self.design, self.dimensions, self.mistakes)

    def _add(self, requirement: Requirement) -> None:
        if self.lowered.setdefault(requirement.name, requirement) is not requirement:
            message = f'there would be two requirements called "{requirement.name}"'
            self.mistakes.add(Diagnostic(requirement.place, message, "list each temperature once"))
        if len(self.lowered) > (most := MOST_ENTRIES["requirements"]):
            message = f"with its temperatures, the spec passes {most:,} requirements"
            raise requirement.place.refusal(message, "check only the extremes")

    def _measured(self, stated: RequirementDesign, measure: "MeasureDesign") -> list[Requirement]:
        if self.structures is None:
            if not self.design.is_whole:
                raise SpecError
            raise stated.name.refusal(f'"{measure.kind}" needs "parts"', "docs/parts.md has them")
        structures = self.structures
        request = structures.request(stated, measure)
        gauge = structures.gauge(request, None)
        drawn = self._with_limits(_blank(stated, request.unit, nominal=gauge.nominal), stated)
        if measure.kind == "assembles" and drawn.min is None:
            drawn = replace(drawn, min=0.0)
        if not stated.temperatures:
            return [structures.lowered(drawn, gauge)]
        return [
            structures.lowered(_at(degrees, drawn), structures.gauge(request, degrees))
            for degrees in stated.temperatures
        ]

    def _source(self, stated: RequirementDesign) -> Loop | Formula:
        terms = []
        for name, sensitivity in stated.loop.value if stated.loop else ():
            if sensitivity.value is None:  # checked even where its dimension has a mistake
                with self.mistakes.collecting():
                    self.formulas.sensitivity(sensitivity)
            with self.mistakes.collecting():
                dimension = named_dimension(name, self.dimensions, self.design)
                terms.append((name, dimension, sensitivity))
        if not (stated.response or (stated.loop and len(terms) == len(stated.loop.value))):
            raise SpecError
        shared = {d.unit for _, d, _ in terms} | ({stated.unit.value} if stated.unit else set())
        numbers = tuple((d, a.value) for _, d, a in terms if a.value is not None)
        if terms and len(numbers) == len(terms) and len(shared) == 1 and "rad" not in shared:
            return Loop(numbers, shared.pop())

        from tolspec.compiler import responses

        if stated.loop:
            converted = responses.lower_loop(stated, terms, self.formulas)
        else:
            assert stated.response is not None
            converted = responses.lower_response(stated, stated.response, self.formulas)
        self.notices += converted.notices
        self.rewrites += converted.rewrites
        return converted.source

    def _expand(self, stated: RequirementDesign, source: Loop | Formula) -> Iterator[Requirement]:
        series, measured = stated.series, stated.loop or stated.response
        assert measured is not None

        blank = _blank(stated, source.unit, formula=printable(measured.text).strip())
        with measured.blamed():
            # The limits stand where they do at 20 °C; otherwise they would follow the expansion.
            drawn = self._with_limits(_along(source.tangent(None), blank), stated)
            if isinstance(source, Formula) and drawn.response and drawn.response.angles.outputs:
                limits = (limit / series for limit in (drawn.min, drawn.max) if limit is not None)
                source = source._replace(limits=tuple(limits))
                drawn = _along(source.tangent(None), drawn)
            if not stated.temperatures:
                yield drawn
            elif isinstance(source, Loop) and any(map(self._drifts, drawn.sensitivities)):
                source = source.as_formula(self.formulas)
            for degrees in stated.temperatures:
                warmed = _along(source.tangent(degrees), drawn)
                floats = floats_at(degrees, warmed.sensitivities, self.dimensions)
                yield replace(_at(degrees, warmed), floats=floats)

    def _drifts(self, name: str) -> bool:
        """Whether its temperature coefficient varies from part to part."""
        return cte_of(name) in self.dimensions

    def _with_limits(self, requirement: Requirement, stated: RequirementDesign) -> Requirement:
        unit = requirement.unit
        scale = Scale(unit, unit, requirement.nominal / requirement.series)
        read: dict[str, float] = {}
        for key, limit in stated.limits.items():
            with self.mistakes.collecting():
                # Format 1 does not know whether a response has been multiplied by 100.
                is_share = limit.value.unit in units.SHARES and limit.value.unit != unit
                if is_share and key != "screen" and not self.design.has_real_units:
                    raise limit.refusal("a percentage cannot stand here", "write the size itself")
                read[key] = scale.spread(limit) if key == "screen" else scale.size(limit)
        if tolerance := stated.tolerance:
            with self.mistakes.collecting(), tolerance.blamed():
                if not isinstance(tolerance.value, Deviations | Accuracy):
                    message = "a requirement cannot have an ISO class"
                    raise InputError(message, 'give "min" and "max"')
                target = read.get("target", requirement.nominal)
                plus, minus = scale._replace(nominal=target).deviations(tolerance.value)
                read |= {"min": target + minus, "max": target + plus}
        least, most = read.get("min"), read.get("max")
        if least is not None and most is not None and least > most:
            message = f'the limits are reversed: "min" ({least:g}) is above "max" ({most:g})'
            raise stated.limits["min"].refusal(message, "swap them")
        follows = bool(tolerance) and "target" not in stated.limits
        return replace(
            requirement, min=least, max=most, screen=read.get("screen"), follows_nominal=follows
        )


def _blank(
    stated: RequirementDesign, unit: str, *, nominal: float = 0.0, formula: str = ""
) -> Requirement:
    """Without its terms or its limits."""
    return Requirement(
        name=stated.name.value,
        unit=unit,
        sensitivities={},
        nominal=nominal,
        formula=formula,
        risk=stated.risk,
        series=stated.series,
        label=stated.label,
        place=stated.name.place,
    )


def _along(tangent: Tangent, requirement: Requirement) -> Requirement:
    return replace(
        requirement,
        sensitivities=tangent.sensitivities,
        nominal=requirement.series * tangent.nominal,
        constant=tangent.constant,
        response=tangent.response,
    )


def _at(temperature: float, drawn: Requirement) -> Requirement:
    return replace(drawn, name=f"{drawn.name}@{temperature:g}", temperature=temperature)
