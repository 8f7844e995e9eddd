"""Everything that a run found out, and the same as plain data.

The plain data is strict JSON: unrounded, with null for what does not apply.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from tolspec.allocation.method import Allocation, Details
from tolspec.analysis.contributions import Contribution
from tolspec.analysis.estimate import Estimate, Verdict
from tolspec.analysis.method import AnalysisMethod
from tolspec.analysis.registry import ANALYSES
from tolspec.analysis.worst_case import WorstCase
from tolspec.design import Edit
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.requirement import Requirement, Risk
from tolspec.model.stack import Stack
from tolspec.numerics.normal import tail_inverse
from tolspec.numerics.rates import Rate

if TYPE_CHECKING:
    from tolspec.analysis.estimate import MonteCarlo
    from tolspec.pipeline.fitting import MatchedParts, ShimUse

Analysis = TypeVar("Analysis")

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Remedy:
    """An edit of the spec that mends a requirement."""

    text: str
    edits: tuple[Edit, ...]
    breaks: tuple[str, ...] = ()  # other requirements, which pass without it

    def __add__(self, other: "Remedy") -> "Remedy":
        latest = {edit.path: edit for edit in (*self.edits, *other.edits)}
        return Remedy(f"{self.text}, and {other.text}", tuple(latest.values()))


@dataclass(frozen=True)
class Finding:
    """How one requirement fares with the tolerances on the drawing."""

    stack: Stack
    verdict: Verdict
    analyses: Mapping[str, object]  # by method; None where the plan skipped it
    estimate: Estimate
    simulation: "MonteCarlo | None"
    contributions: Mapping[str, Contribution]
    nonlinearity: str = ""  # how first order misleads, where it does
    remedies: tuple[Remedy, ...] = ()  # alternatives, any one of which would do
    hints: tuple[str, ...] = ()  # where there is no remedy

    @property
    def advice(self) -> tuple[str, ...]:
        return tuple(remedy.text for remedy in self.remedies) or self.hints

    @property
    def requirement(self) -> Requirement:
        return self.stack.requirement

    @cached_property
    def worst_case(self) -> WorstCase:
        return self.analysis(WorstCase)

    @cached_property
    def z(self) -> float | None:
        """The margin in sigmas."""
        margin = self.stack.least_room(*self.estimate.worst_means)
        return None if margin is None or not self.estimate.sigma else margin / self.estimate.sigma

    @cached_property
    def equivalent_z(self) -> float | None:
        """The Z of a normal distribution whose tail is as heavy: what a `sigma` risk judges."""
        rate = self.estimate.defects.judged(self.requirement.risk).value
        if 0 < rate < 1:
            return _normal_score(rate)
        return self.z if self.stack.is_normal else None

    @property
    def cpk(self) -> float | None:
        return None if self.z is None else self.z / 3

    @property
    def defect_rate(self) -> float | None:
        total = self.estimate.defects.total.value
        return total if self.requirement.has_limits or total else None

    @cached_property
    def margin(self) -> float | None:
        """To the nearer limit: from the worst case for zero risk, else from the worst mean (P)."""
        return self.margin_for(self.requirement.risk)

    def margin_for(self, risk: Risk) -> float | None:
        if risk.kind == "zero":
            margin = self.worst_case.margin(self.stack)
        else:
            margin = self.stack.least_room(*self.estimate.worst_means)
        return 0.0 if margin is not None and abs(margin) <= self.stack.slack else margin

    @cached_property
    def headroom(self) -> float | None:
        """The share of its room that is to spare; negative where it fails. It has no unit.

        For zero risk the room is from the middle to the limit. For a statistical risk it is the Z
        of a normal distribution with the same defect rate.
        """
        requirement, worst = self.requirement, self.worst_case
        if not requirement.is_binding or self.margin is None:
            return None
        if requirement.risk.is_statistical:
            rate = self.estimate.defects.judged(requirement.risk).high
            needed = _normal_score(requirement.risk.allowed)
            has = _normal_score(rate) if rate else max(self.z or needed, needed)
            spare = has - needed
        else:
            spare, needed = self.margin, worst.tolerance
        share = spare / max(abs(spare + needed), abs(needed), 1e-300)
        if self.verdict.passed:
            return max(0.0, share)
        return share if share < 0 else -1.0  # undefined somewhere, or no allocation is feasible

    @cached_property
    def rests_on_statistics(self) -> bool:
        """Whether it holds at its risk, though not at worst case."""
        holds = self.verdict is Verdict.PASS and self.requirement.risk.is_statistical
        return holds and not self.worst_case.fits(self.stack)

    @property
    def by_method(self) -> list[tuple[AnalysisMethod[Any], object]]:
        """Each analysis that ran, with its result."""
        return [(ANALYSES[name], each) for name, each in self.analyses.items() if each is not None]

    def analysis(self, kind: type[Analysis]) -> Analysis:
        return next(each for each in self.analyses.values() if isinstance(each, kind))


@dataclass(frozen=True)
class Callout:
    text: str
    statistical: bool
    reason: str
    arithmetic: float | None = None  # the tighter ± tolerance for a shop without process control
    process: str = ""  # what the shop must hold, for a statistical tolerance


@dataclass(frozen=True)
class Drawing:
    callouts: Mapping[str, Callout]  # with no text where no allocation is feasible
    notes: tuple[str, ...]
    mark_note: str = ""  # of the notes, the one that explains ⟨ST⟩
    inspection_notes: tuple[str, ...] = ()  # and those on what is tested or repaired


@dataclass(frozen=True)
class Yield:
    """The share of the assemblies that meet every requirement at once."""

    value: float | None  # None where only its bounds are known
    low: float
    high: float
    method: Literal["exact", "monte-carlo", "bounds"]


@dataclass(frozen=True)
class Result:
    assembly: Assembly  # with the adopted tolerances, as rounded for the drawing
    adopted: str | None
    allocations: Mapping[str, Allocation[Details]]
    requirements: Mapping[str, Finding]
    drawing: Drawing
    warnings: tuple[Notice, ...]
    overall: Yield | None = None  # None without any limits, or without tolerances
    shims: Mapping[str, "ShimUse"] = field(default_factory=dict)
    matchings: Mapping[str, "MatchedParts"] = field(default_factory=dict)

    @property
    def allocation(self) -> Allocation[Details] | None:
        return self.allocations[self.adopted] if self.adopted else None

    @property
    def feasible(self) -> bool:
        return self.allocation is None or self.allocation.feasible

    @property
    def passed(self) -> bool:
        return self.feasible and all(each.verdict.passed for each in self.requirements.values())

    def has_limits(self, dimension: Dimension) -> bool:
        """Without a feasible allocation, those of a variable dimension are only a stand-in."""
        return self.feasible or dimension.kind is not Kind.VARIABLE

    def to_dict(self) -> dict[str, Any]:
        """The JSON result, as described by schemas/result.schema.json."""
        return _result(self)


def _normal_score(rate: float) -> float:
    return tail_inverse(min(max(rate, 1e-300), 1 - 1e-16))


def _result(result: Result) -> dict[str, Any]:
    assembly, callouts, overall = result.assembly, result.drawing.callouts, result.overall
    dimensions = {n: _dimension(d, result.has_limits(d)) for n, d in assembly.dimensions.items()}
    for name, each in result.shims.items():
        dimensions[name] |= each.over_all_sizes()
    whole = {
        "tolspec": FORMAT_VERSION,
        "name": assembly.name,
        "units": assembly.units,
        "digest": assembly.digest,
        "passed": result.passed,
        "adopted": result.adopted,
        "warnings": [{"code": w.code, "message": w.message} for w in result.warnings],
        "yield": overall and overall.value,
        "yield_bounds": overall and [overall.low, overall.high],
        "yield_method": overall and overall.method,
        "dimensions": dimensions,
        "fitting": {name: each.to_dict() for name, each in result.shims.items()},
        "matching": {name: each.to_dict() for name, each in result.matchings.items()},
        "requirements": {name: _finding(each) for name, each in result.requirements.items()},
        "allocations": {name: _allocation(each) for name, each in result.allocations.items()},
        "drawing": {
            "notes": result.drawing.notes,
            "dimensions": {
                name: {
                    "callout": callout.text or None,
                    "statistical": callout.statistical,
                    "arithmetic": callout.arithmetic,
                    "reason": callout.reason,
                }
                for name, callout in callouts.items()
            },
        },
    }
    return {key: _plain(value) for key, value in whole.items()}


def _dimension(dimension: Dimension, has_limits: bool) -> dict[str, object]:
    capability = None
    if dimension.process.study and has_limits:
        indices = vars(dimension.process.study.capability(dimension.lower, dimension.upper))
        capability = {name: index.value for name, index in indices.items()} | {
            "confidence": {name: [index.low, index.high] for name, index in indices.items()},
            "count": dimension.process.study.count,
            "sigma_within": dimension.process.study.sigma_within,
        }
    return {
        "kind": dimension.kind.value,
        "unit": dimension.unit,
        "count": dimension.count,
        "nominal": dimension.nominal,
        "lower": dimension.lower if has_limits else None,
        "upper": dimension.upper if has_limits else None,
        "mean": dimension.mean,
        "sigma": None if dimension.kind is Kind.FIXED else dimension.sigma,
        "scrap": dimension.scrap if has_limits else None,
        "capability": capability,
    }


def _finding(finding: Finding) -> dict[str, object]:
    requirement, estimate, run = finding.requirement, finding.estimate, finding.simulation
    defects = estimate.defects
    is_sampled = defects.method != "exact" and finding.defect_rate is not None
    return {
        "passed": finding.verdict.passed,
        "verdict": finding.verdict.value,
        "unit": requirement.unit,
        "min": requirement.min,
        "max": requirement.max,
        "nominal": requirement.nominal,
        "mean": estimate.mean,
        "sigma": estimate.sigma,
        "margin": finding.margin,
        "headroom": finding.headroom,
        "cpk": finding.cpk,
        "z": finding.z,
        "equivalent_z": finding.equivalent_z if requirement.has_limits else None,
        "below": _value(defects.below),
        "above": _value(defects.above),
        "undefined": defects.undefined.value,
        "defect_rate": finding.defect_rate,
        "estimate": defects.method,
        "confidence": _interval(defects.total) if is_sampled else None,
        "intervals": estimate.intervals,
        "sensitivities": requirement.sensitivities,
        "contributions": finding.contributions,
        "advice": finding.advice,
        "remedies": [{"text": r.text, "set": list(map(str, r.edits))} for r in finding.remedies],
        "analyses": {**finding.analyses, "monte-carlo": _simulation(run) if run else None},
    }


def _simulation(run: "MonteCarlo") -> dict[str, object]:
    return {
        "samples": run.samples,
        "seed": run.seed,
        "mean": run.mean,
        "sigma": run.sigma,
        "defect_rate": _value(run.defect_rate),
        "confidence": _interval(run.defect_rate),
    }


def _value(rate: Rate | None) -> float | None:
    return None if rate is None else rate.value


def _interval(rate: Rate | None) -> list[float] | None:
    return None if rate is None else [rate.low, rate.high]


def _allocation(allocation: Allocation[Details]) -> dict[str, object]:
    return {
        "feasible": allocation.feasible,
        "obstacles": allocation.obstacles,
        "tolerances": allocation.tolerances if allocation.feasible else None,
        "drawing": allocation.drawing if allocation.feasible else None,
        **allocation.details.to_dict(),
    }


def _plain(value: object) -> object:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    return value
