"""A requirement's figures. Each is left out where it would show nothing."""

import math
from collections.abc import Iterator, Sequence

from tolspec.analysis.rss import Rss
from tolspec.document.blocks import Figure, Ruler
from tolspec.document.charts import (
    Leg,
    Limit,
    Range,
    Shares,
    Trace,
    axis_title,
    contributor_chart,
    distribution_chart,
    loop_chart,
    temperature_chart,
)
from tolspec.model.dimension import Kind
from tolspec.model.figures import number, signed
from tolspec.model.stack import Term
from tolspec.numerics.normal import density
from tolspec.pipeline.result import Finding
from tolspec.report.glance import drivers, ranks_by_reach, titled

_MOST_LEGS = 60  # what one printed page holds
_MOST_BARS = 12


def loop(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    if not finding.stack.is_linear:
        return
    unit = finding.stack.unit if finding.requirement.series > 1 else finding.stack
    shown = unit.terms if len(unit.terms) <= _MOST_LEGS else unit.terms[: _MOST_LEGS - 1]
    legs = [_leg(term, finding.requirement.temperature) for term in shown]
    if rest := unit.terms[len(shown) :]:
        length = math.fsum(t.count * t.sensitivity * t.dimension.nominal for t in rest)
        legs.append(Leg(f"{len(rest):,} more dimensions", length, signed(length, 6), "part"))
    if constant := unit.requirement.constant:
        legs.append(Leg("constant", constant, signed(constant, 6), "part"))
    nominal, degrees = unit.requirement.nominal, finding.requirement.temperature
    when = "" if degrees is None else f" at {number(degrees)} °C"
    closing = Leg(f"{finding.requirement.stem}{when}", nominal, ruler.amount(nominal), "result")
    caption = (
        "The loop of nominals. Arrows to the right add, and to the left subtract. Not to scale."
    )
    yield Figure(name, caption, loop_chart(legs, closing))


def _leg(term: Term, temperature: float | None) -> Leg:
    """Labelled as on the drawing, and so without its thermal growth."""
    dimension = term.dimension
    times = term.count * term.sensitivity / dimension.growth(temperature)
    value = signed(math.copysign(1, times) * dimension.nominal, 7)
    if abs(times) != 1 and number(abs(times), 3) != "1":
        value = f"{signed(times, 3)} × {number(dimension.nominal, 7)}"
    return Leg(
        titled(dimension),
        term.count * term.sensitivity * dimension.nominal,
        value,
        "fixed" if dimension.kind is Kind.FIXED else "part",
    )


def distribution(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    """With the ranges beneath it: dark for the worst case or the scatter, as the risk has it."""
    traces, ranges = list(_traces(finding)), list(_ranges(finding, ruler))
    if traces or any(each.high > each.low for each in ranges):
        chart = distribution_chart(traces, _limits(finding, ruler), _axis_title(finding), ranges)
        against = ", against the limits" if finding.requirement.has_limits else ""
        fixed = " The 99.73% have the fixed dimensions at their worst."
        caption = f"How the assemblies are distributed{against}."
        yield Figure(name, caption + (fixed if finding.stack.fixed_reach else ""), chart)


def _traces(finding: Finding) -> Iterator[Trace]:
    estimate, stack = finding.estimate, finding.stack
    if estimate.curve is None:
        return
    positions, densities = estimate.curve.positions, estimate.curve.densities
    is_exact = estimate.defects.method == "exact"
    yield Trace("area", positions, densities, "exact" if is_exact else "simulated")
    legend = "fixed dimensions at their worst"
    limits = finding.requirement.min, finding.requirement.max
    for limit, mean in zip(limits, estimate.worst_means, strict=True):
        is_wanted = limit is not None or not finding.requirement.has_limits
        is_rigid = not (stack.fitting and stack.fitting.shims)  # or else its shape changes too
        if is_wanted and is_rigid and abs(shift := mean - estimate.mean) > 0.02 * estimate.sigma:
            yield Trace("worst", [each + shift for each in positions], densities, legend)
            legend = ""
    is_curve = not (is_exact or stack.fitting or finding.requirement.measure)
    if is_curve and stack.sigma > 0.2 * estimate.sigma:
        yield normal_trace(stack.mean, stack.sigma, "linear prediction, as a normal")
    elif is_exact and finding.simulation and (run := finding.simulation.curve):
        yield Trace("model", run.positions, run.densities, "simulated")


def normal_trace(mean: float, sigma: float, legend: str) -> Trace:
    scores = [step / 10 for step in range(-40, 41)]
    return Trace(
        "model", [mean + z * sigma for z in scores], [density(z) / sigma for z in scores], legend
    )


def _ranges(finding: Finding, ruler: Ruler) -> Iterator[Range]:
    worst = finding.worst_case
    is_statistical = finding.requirement.risk.is_statistical
    spans = (
        [] if worst.undefined_at else [("Worst case", worst.low, worst.high, not is_statistical)]
    )
    if finding.stack.is_sum:
        rss = finding.analysis(Rss)
        spans.append(("RSS", rss.low, rss.high, False))
    spans.append(("99.73%", *finding.estimate.intervals["99.73"], is_statistical))
    for label, low, high, is_judged in spans:
        if math.isfinite(high - low):
            text = f"{ruler.figure(low)} to {ruler.figure(high)}"
            yield Range(label, low, high, text, "bar" if is_judged else "bar-second")


def temperatures(name: str, findings: Sequence[Finding], ruler: Ruler) -> Iterator[Figure]:
    """The findings are in the order of their temperatures. The table below has the figures."""
    ranges = []
    for finding in findings:
        worst, core = finding.worst_case, finding.estimate.intervals["99.73"]
        if not worst.undefined_at and math.isfinite(worst.high - worst.low):
            label = f"{number(finding.requirement.temperature or 0)} °C"
            known = core if math.isfinite(core[1] - core[0]) else None
            ranges.append(Range(label, worst.low, worst.high, "", "bar", known))
    if ranges:
        legend = "worst case", "99.73% of assemblies"
        first = findings[0]
        chart = temperature_chart(ranges, _limits(first, ruler), _axis_title(first), legend)
        against = ", against the limits" if first.requirement.has_limits else ""
        yield Figure(name, f"The result at each temperature{against}.", chart)


def contributors(name: str, finding: Finding) -> Iterator[Figure]:
    order = 1 if ranks_by_reach(finding) else -1
    shares = {
        key: (each.worst_case or 0.0, each.variance or 0.0)[::order]
        for key, each in finding.contributions.items()
    }
    ranked = sorted((key for key in shares if any(shares[key])), key=lambda k: _rank(shares[k]))
    if len(ranked) < 2 or not drivers(finding):
        return
    parts = {term.name: term.dimension for term in finding.stack.terms}
    shown = ranked if len(ranked) <= _MOST_BARS else ranked[: _MOST_BARS - 1]
    rows = [Shares(titled(parts[key]), (shares[key][0], shares[key][1])) for key in shown]
    if rest := ranked[len(shown) :]:
        first, second = (math.fsum(shares[key][side] for key in rest) for side in (0, 1))
        rows.append(Shares(f"{len(rest):,} others", (first, second)))
    variance = (
        "share of the total Sobol indices" if finding.nonlinearity else "share of the variance"
    )
    legend = ("share of the worst case", variance)[::order]
    chart = contributor_chart(rows, (legend[0], legend[1]))
    yield Figure(name, "The contributors, largest first.", chart)


def _rank(shares: Sequence[float]) -> list[float]:
    """Rounded, so that equal dimensions keep their order on every machine."""
    return [-round(share, 9) for share in shares]


def _limits(finding: Finding, ruler: Ruler) -> list[Limit]:
    sides = (-1, "min", finding.requirement.min), (1, "max", finding.requirement.max)
    return [Limit(s, at, f"{word} {ruler.limit(at)}") for s, word, at in sides if at is not None]


def _axis_title(finding: Finding) -> str:
    return axis_title(finding.requirement.stem, finding.requirement.unit)
