"""A result as plain data: strict JSON, unrounded, with null for what does not apply."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

from tolspec.allocation.outcome import Allocation
from tolspec.analysis.estimate import Rate
from tolspec.model.dimension import Dimension, Kind

if TYPE_CHECKING:
    from tolspec.analysis.monte_carlo import MonteCarlo
    from tolspec.pipeline.result import Finding, Result

FORMAT_VERSION = 1


def serialise(result: "Result") -> dict[str, Any]:
    assembly, callouts = result.assembly, result.drawing.callouts
    whole = {
        "tolspec": FORMAT_VERSION,
        "name": assembly.name,
        "units": assembly.units,
        "digest": assembly.digest,
        "passed": result.passed,
        "adopted": result.adopted,
        "warnings": [{"code": w.code, "message": w.message} for w in result.warnings],
        "dimensions": {n: _dimension(d, result.feasible) for n, d in assembly.dimensions.items()},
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


def _dimension(dimension: Dimension, is_allocated: bool) -> dict[str, object]:
    has_limits = is_allocated or dimension.kind is not Kind.VARIABLE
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
        "capability": capability,
    }


def _finding(finding: "Finding") -> dict[str, object]:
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


def _allocation(allocation: Allocation) -> dict[str, object]:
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
