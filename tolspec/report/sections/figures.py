"""A requirement's figures. Each is left out where it would show nothing."""

import math
from collections.abc import Iterator, Sequence

from tolspec.analysis.rss import Rss
from tolspec.document.blocks import Figure, Ruler
from tolspec.document.charts import (
    Leg,
    Limit,
    Range,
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
from tolspec.report.glance import degrees, ranks_by_reach, titled
from tolspec.report.wording import wording

_MOST_LEGS = 60  # what one printed page holds
_MOST_BARS = 12


def loop(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    if not wording(finding).has_loop:
        return
    unit = finding.stack.unit if finding.requirement.series > 1 else finding.stack
    shown = unit.terms if len(unit.terms) <= _MOST_LEGS else unit.terms[: _MOST_LEGS - 1]
    legs = [_leg(term, finding.requirement.temperature) for term in shown]
    if rest := unit.terms[len(shown) :]:
        length = math.fsum(t.count * t.sensitivity * t.dimension.nominal for t in rest)
        legs.append(Leg(f"{len(rest):,} more dimensions", length, signed(length, 6), "part"))
    if constant := unit.requirement.constant:
        legs.append(Leg("constant", constant, signed(constant, 6), "part"))
    nominal = unit.requirement.nominal
    when = "" if finding.requirement.temperature is None else f" at {degrees(finding)}"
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
    style = "fixed" if dimension.kind is Kind.FIXED else "part"
    return Leg(titled(dimension), term.count * term.sensitivity * dimension.nominal, value, style)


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
    estimate, stack, kind = finding.estimate, finding.stack, wording(finding)
    if estimate.curve is None:
        return
    positions, densities = estimate.curve.positions, estimate.curve.densities
    is_exact = estimate.defects.method == "exact"
    yield Trace("area", positions, densities, "exact" if is_exact else "simulated")
    legend = "fixed dimensions at their worst"
    limits = finding.requirement.min, finding.requirement.max
    for limit, mean in zip(limits, estimate.worst_means, strict=True):
        is_wanted = limit is not None or not finding.requirement.has_limits
        if is_wanted and kind.slides and abs(shift := mean - estimate.mean) > 0.02 * estimate.sigma:
            yield Trace("worst", [each + shift for each in positions], densities, legend)
            legend = ""
    if not is_exact and kind.has_prediction and stack.sigma > 0.2 * estimate.sigma:
        yield normal_trace(stack.mean, stack.sigma, "linear prediction, as a normal")
    elif is_exact and finding.simulation and (run := finding.simulation.curve):
        yield Trace("model", run.positions, run.densities, "simulated")


def normal_trace(mean: float, sigma: float, legend: str) -> Trace:
    scores = [step / 10 for step in range(-40, 41)]
    positions = [mean + z * sigma for z in scores]
    return Trace("model", positions, [density(z) / sigma for z in scores], legend)


def _ranges(finding: Finding, ruler: Ruler) -> Iterator[Range]:
    worst = finding.worst_case
    is_statistical = finding.requirement.risk.is_statistical
    spans = []
    if not worst.undefined_at:
        spans.append(("Worst case", worst.low, worst.high, not is_statistical))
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
            known = core if math.isfinite(core[1] - core[0]) else None
            ranges.append(Range(degrees(finding), worst.low, worst.high, "", "bar", known))
    if ranges:
        first = findings[0]
        chart = temperature_chart(ranges, _limits(first, ruler), _axis_title(first))
        against = ", against the limits" if first.requirement.has_limits else ""
        yield Figure(name, f"The result at each temperature{against}.", chart)


def contributors(name: str, finding: Finding) -> Iterator[Figure]:
    """Two bars for each. The upper is the share that the verdict goes by, and ranks them."""
    variance = "the total Sobol indices" if finding.nonlinearity else "the variance"
    legend = ["share of the worst case", f"share of {variance}"]
    shares = {
        key: [each.worst_case or 0.0, each.variance or 0.0]
        for key, each in finding.contributions.items()
        if each.worst_case or each.variance
    }
    if len(shares) < 2:
        return
    if not ranks_by_reach(finding):
        legend, shares = legend[::-1], {key: pair[::-1] for key, pair in shares.items()}
    # Rounded, so that equal dimensions keep their order on every machine.
    ranked = sorted(shares, key=lambda key: [-round(share, 9) for share in shares[key]])
    parts = {term.name: term.dimension for term in finding.stack.terms}
    shown = ranked if len(ranked) <= _MOST_BARS else ranked[: _MOST_BARS - 1]
    rows = [(titled(parts[key]), shares[key]) for key in shown]
    if rest := ranked[len(shown) :]:
        sums = [math.fsum(shares[key][bar] for key in rest) for bar in (0, 1)]
        rows.append((f"{len(rest):,} others", sums))
    yield Figure(name, "The contributors, largest first.", contributor_chart(rows, legend))


def _limits(finding: Finding, ruler: Ruler) -> list[Limit]:
    sides = (-1, "min", finding.requirement.min), (1, "max", finding.requirement.max)
    return [Limit(s, at, f"{word} {ruler.limit(at)}") for s, word, at in sides if at is not None]


def _axis_title(finding: Finding) -> str:
    return axis_title(finding.requirement.stem, finding.requirement.unit)
