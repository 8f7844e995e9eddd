"""A requirement's four figures. Each is left out where it would show nothing."""

import math
from collections.abc import Iterator, Sequence

from tolspec.analysis.mrss import ModifiedRss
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
    range_chart,
)
from tolspec.model.dimension import Kind
from tolspec.model.figures import number
from tolspec.model.stack import Term
from tolspec.numerics.normal import density
from tolspec.pipeline.result import Finding
from tolspec.report.glance import drivers, ranks_by_reach, titled, tolerance_text

_MOST_LEGS = 60  # what one printed page holds
_MOST_BARS = 12


def loop(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    if not finding.stack.is_linear:
        return
    unit = finding.stack.unit
    shown = unit.terms if len(unit.terms) <= _MOST_LEGS else unit.terms[: _MOST_LEGS - 1]
    legs = [_leg(term, finding.requirement.temperature) for term in shown]
    if rest := unit.terms[len(shown) :]:
        length = math.fsum(t.count * t.sensitivity * t.dimension.nominal for t in rest)
        legs.append(Leg(f"{len(rest):,} more dimensions", length, number(length, 6), "part"))
    if constant := unit.requirement.constant:
        legs.append(Leg("constant", constant, number(constant, 6), "part"))
    nominal = unit.requirement.nominal
    closing = Leg(unit.name, nominal, f"nominal {ruler.amount(nominal)}", "result")
    caption = "Arrows to the right add, and arrows to the left subtract. Not to scale."
    yield Figure(name, caption, loop_chart(legs, closing))


def _leg(term: Term, temperature: float | None) -> Leg:
    """Labelled as on the drawing, and so without its thermal growth."""
    dimension = term.dimension
    times = term.count * abs(term.sensitivity) / dimension.growth(temperature)
    factor = f"{number(times, 3)} × " if number(times, 3) != "1" else ""
    tolerance = (
        f" {tolerance_text(dimension)}" if dimension.half_width or dimension.limits.plus else ""
    )
    return Leg(
        titled(dimension),
        term.count * term.sensitivity * dimension.nominal,
        f"{factor}{number(dimension.nominal, 7)}{tolerance}",
        "fixed" if dimension.kind is Kind.FIXED else "part",
    )


def distribution(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    estimate, stack = finding.estimate, finding.stack
    if estimate.curve is None:
        return
    positions, densities = estimate.curve.positions, estimate.curve.densities
    is_exact = estimate.defects.method == "exact"
    traces = [Trace("area", positions, densities, "exact" if is_exact else "simulated")]
    legend = "fixed dimensions at their worst"
    limits = finding.requirement.min, finding.requirement.max
    for limit, mean in zip(limits, estimate.worst_means, strict=True):
        is_wanted = limit is not None or not finding.requirement.has_limits
        if is_wanted and abs(shift := mean - estimate.mean) > 0.02 * estimate.sigma:
            traces.append(Trace("worst", [each + shift for each in positions], densities, legend))
            legend = ""
    if not is_exact and stack.sigma > 0.2 * estimate.sigma:
        traces.append(normal_trace(stack.mean, stack.sigma, "linear prediction, as a normal"))
    elif is_exact and finding.simulation and (run := finding.simulation.curve):
        traces.append(Trace("model", run.positions, run.densities, "simulated"))
    chart = distribution_chart(traces, _limits(finding, ruler), _axis_title(finding))
    against = ", against the limits" if finding.requirement.has_limits else ""
    yield Figure(name, f"How the assemblies are distributed{against}.", chart)


def normal_trace(mean: float, sigma: float, legend: str) -> Trace:
    scores = [step / 10 for step in range(-40, 41)]
    return Trace(
        "model", [mean + z * sigma for z in scores], [density(z) / sigma for z in scores], legend
    )


def ranges(name: str, finding: Finding, ruler: Ruler) -> Iterator[Figure]:
    stack, worst = finding.stack, finding.worst_case
    rss, mrss = finding.analysis(Rss), finding.analysis(ModifiedRss)
    spans: list[tuple[str, float, float]] = []
    if not worst.undefined_at:
        spans.append(("Worst case", worst.low, worst.high))
    if not stack.is_screened:  # the classical sums know nothing of one
        if not stack.is_linear:
            spans.append(
                ("Linear worst case", stack.middle - stack.reach, stack.middle + stack.reach)
            )
        spans += [("Modified RSS", mrss.low, mrss.high), ("RSS", rss.low, rss.high)]
    spans.append(("99.73% of assemblies", *finding.estimate.intervals["99.73"]))
    rows = [
        Range(label, low, high, ruler.figure(low), ruler.figure(high), _style(label, finding))
        for label, low, high in spans
        if math.isfinite(high - low)
    ]
    if any(row.high > row.low for row in rows):
        chart = range_chart(rows, _limits(finding, ruler), _axis_title(finding))
        note = " The last row takes the fixed dimensions at their worst; RSS does not."
        caption = "The range that each method gives." + (note if stack.fixed_reach else "")
        yield Figure(name, caption, chart)


def _style(label: str, finding: Finding) -> str:
    is_judged = label.startswith("Worst" if finding.requirement.risk.kind == "zero" else "99")
    return "bar" if is_judged else "bar-second"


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
    return axis_title(finding.requirement.name, finding.requirement.unit)
