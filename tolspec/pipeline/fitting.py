"""What the shop floor needs of a run: which shim goes with which reading, and the classes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from tolspec.analysis.estimate import Verdict
from tolspec.analysis.fitted.estimate import usage
from tolspec.analysis.fitted.search import needed_sizes
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import amount, counted, listing, percent
from tolspec.model.fitted_form import Fitted
from tolspec.model.fitting import MOST_CLASSES, Matching, Shim, SizeClass, Span, fitting_of
from tolspec.model.requirement import Requirement
from tolspec.model.stack import Stack
from tolspec.numerics.executor import Executor
from tolspec.pipeline.result import Drawing, Finding, Result

_NOTABLE_SURPLUS = 0.1


@dataclass(frozen=True)
class ShimUse:
    shim: Shim
    part: Dimension
    measured: tuple[Dimension, ...]
    needed: Span  # the ideal sizes that parts within their limits call for
    usage: tuple[float, ...]  # by pick
    mean: float  # of the parts that are fitted, over all sizes
    sigma: float

    @property
    def sign(self) -> int:
        """A reading is taken the way round that makes it positive, as a depth gauge would."""
        return -1 if self.shim.reading_at(sum(self.needed) / 2) < 0 else 1

    @property
    def reads(self) -> dict[str, float]:
        """How many times each dimension enters the reading."""
        return {d.name: self.sign * d.count * self.shim.slopes[d.name] for d in self.measured}

    @property
    def has_fixed_parts(self) -> bool:
        return any(part.kind is Kind.FIXED for part in self.measured)

    def reading(self, ideal: float) -> float:
        return self.sign * self.shim.reading_at(ideal)

    @property
    def readings(self) -> list[Span]:
        """By pick. The outermost have no end."""
        ends = ((self.reading(pick.low), self.reading(pick.high)) for pick in self.shim.picks)
        return [(min(each), max(each)) for each in ends]

    @property
    def runs_out(self) -> bool:
        """Whether parts within their limits can call for a size that the next step would give."""
        sizes, (least, most) = self.shim.sizes, self.shim.extent
        if len(sizes) > 1:
            least, most = least - (sizes[1] - least) / 2, most + (most - sizes[-2]) / 2
        noise = 1e-9 * max(map(abs, self.needed))
        return self.needed[0] < least - noise or self.needed[1] > most + noise

    def to_dict(self) -> dict[str, object]:
        shim = self.shim
        at_stops = [
            n for n, pick in zip(self.usage, shim.picks, strict=True) if pick.size is not None
        ]
        return {
            "for": shim.requirement,
            "target": shim.aim,
            "gauge": shim.gauge,
            "needed": self.needed,
            "reading": None if shim.curve else self.reads,
            "sizes": shim.sizes or None,
            "count": len(shim.sizes) or None,
            "usage": self.usage if shim.sizes else None,
            "readings": self.readings if shim.sizes else None,
            "adjust": None if shim.sizes else shim.stops,
            "at_stops": None if shim.sizes else at_stops,
        }

    def over_all_sizes(self) -> dict[str, object]:
        """Its keys as a dimension, which would otherwise be those of its nominal size alone."""
        (least, most), limits = self.shim.extent, self.part.limits
        ends = {"lower": least + limits.minus, "upper": most + limits.plus}
        return ends | {"mean": self.mean, "sigma": self.sigma}


@dataclass(frozen=True)
class MatchedParts:
    matching: Matching
    classes: tuple[SizeClass, ...]
    fits: tuple[Mapping[str, Span], ...]  # by class: the worst case of each requirement with both

    @property
    def surplus(self) -> float:
        """Of the parts within their limits, the share that finds no partner."""
        return max(1 - math.fsum(each.paired for each in self.classes), 0.0)

    def assemblies(self, own: SizeClass) -> float:
        """The share of them that a class makes."""
        return own.paired / (math.fsum(each.paired for each in self.classes) or 1.0)

    def to_dict(self) -> dict[str, object]:
        return {
            "between": self.matching.between,
            "by": self.matching.by,
            "count": len(self.classes),
            "surplus": self.surplus,
            "classes": [
                {
                    "limits": each.limits,
                    "share": each.shares,
                    "assemblies": self.assemblies(each),
                    "fit": fit,
                }
                for each, fit in zip(self.classes, self.fits, strict=True)
            ],
        }


def with_fitting(result: Result, executor: Executor) -> Result:
    """With its shims' and classes' figures, their notes and their warnings."""
    assembly, fitting = result.assembly, fitting_of(result.assembly)
    shims = {shim.name: shim_use(assembly, shim, executor) for shim in fitting.shims}
    matchings = {each.name: _matched(assembly, each) for each in fitting.matchings}
    result = replace(result, shims=shims, matchings=matchings)
    return replace(result, drawing=_drawing(result), warnings=(*result.warnings, *_notices(result)))


def shim_use(assembly: Assembly, shim: Shim, executor: Executor) -> ShimUse:
    part = assembly.dimensions[shim.name]
    itself = Requirement(shim.name, part.unit, {shim.name: 1.0}, part.nominal)
    stack = replace(assembly, requirements={shim.name: itself}).stacks[shim.name]
    measured = tuple(assembly.dimensions[name] for name in shim.slopes)
    return ShimUse(shim, part, measured, needed_sizes(shim, assembly), *usage(stack, executor))


def _matched(assembly: Assembly, matching: Matching) -> MatchedParts:
    classes, both = matching.classes(assembly.dimensions), set(matching.between)
    stacks = [s for s in assembly.stacks.values() if both <= s.requirement.sensitivities.keys()]
    fits = tuple({stack.name: _fit(stack, each) for stack in stacks} for each in classes)
    return MatchedParts(matching, tuple(classes), fits)


def _fit(stack: Stack, own: SizeClass) -> Span:
    form = stack.form
    assert isinstance(form, Fitted)
    batches = (b for b in form.fitting.batches if own.limits.items() <= b.limits.items())
    ranges = [form.range_of(batch) for batch in batches]
    return min(each.low for each in ranges), max(each.high for each in ranges)


def _drawing(result: Result) -> Drawing:
    drawing, notes = result.drawing, []
    for matched in result.matchings.values():
        classes = f"{len(matched.classes)} classes" if matched.classes[1:] else "1 class"
        parts = listing(matched.matching.between)
        notes.append(f"Gauge {parts} into {classes}, and assemble only like with like.")
    for shim in (use.shim for use in result.shims.values()):
        verb, aim = "Select" if shim.sizes else "Set", amount(shim.aim, shim.unit, 7)
        gauge = f", measuring to ±{amount(shim.gauge, shim.unit)}" if shim.gauge else ""
        goal = f"to bring {shim.requirement} nearest to {aim}"
        notes.append(f"{verb} {shim.name} at assembly, at 20 °C, {goal}{gauge}.")
    on_inspection = (*drawing.inspection_notes, *notes)
    return replace(drawing, notes=(*drawing.notes, *notes), inspection_notes=on_inspection)


def _notices(result: Result) -> Iterator[Notice]:
    def of(name: str) -> list[Finding]:
        every = result.requirements.values()
        return [each for each in every if each.stack.fitting and name in each.stack.fitting.names]

    for name, use in result.shims.items():
        shim, unit = use.shim, use.part.unit
        own = [each for each in of(name) if each.requirement.stem == shim.requirement]
        if shim.find == "fewest" and not all(each.verdict.passed for each in own):
            message = (
                f"no choice of sizes for {name} can meet {shim.requirement} "
                f"with a target of {amount(shim.aim, shim.unit, 7)}; "
                f"the figures are for {counted(len(shim.sizes), 'size')}"
            )
            yield Notice("no-fit", message, shim.place)
        elif use.runs_out and any(each.verdict is not Verdict.PASS for each in own):
            low, high = (amount(end, unit, 6) for end in use.needed)
            message = (
                f"{name} runs out: parts within their limits call for {low} to {high}, and it "
                f"goes from {amount(shim.extent[0], unit, 6)} to {amount(shim.extent[1], unit, 6)}"
            )
            yield Notice("runs-out", message, shim.place)
    for name, matched in result.matchings.items():
        matching = matched.matching
        failing = [each.stack.name for each in of(matching.between[0]) if not each.verdict.passed]
        if matching.finds_count and failing:
            message = (
                f"no number of classes up to {MOST_CLASSES} lets {name} meet {listing(failing)}; "
                f"the figures are for {matching.count}"
            )
            yield Notice("no-fit", message, matching.place)
        if matched.surplus > _NOTABLE_SURPLUS:
            message = (
                f"{name} leaves {percent(matched.surplus, 2)} of the good parts without a partner, "
                f"because {listing(matching.between)} fill the classes differently"
            )
            yield Notice("surplus", message, matching.place)
