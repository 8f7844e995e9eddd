"""A requirement in a few words, as the report, the terminal, the index and the diff show it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tolspec.analysis.estimate import Verdict
from tolspec.document.blocks import NOTHING, Banner, Cell, Ruler
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.figures import (
    decimals_of,
    decimals_to_show,
    fixed,
    listing,
    number,
    ppm,
    signed,
    with_unit,
)
from tolspec.pipeline.result import Finding, Result

VERDICTS = {
    Verdict.PASS: Cell("✓ PASS", "pass"),
    Verdict.FAIL: Cell("✗ FAIL", "fail"),
    Verdict.UNDECIDED: Cell("? UNDECIDED", "warn"),
    Verdict.REPORTED: Cell("reported", "muted"),
}
REPORT_ONLY = Cell("REPORT ONLY", "pass")

_LEAST_RATE = 1e-15  # that is printed as a figure
_TELLING_SHIFT = 0.25  # sigmas, which at 3σ more than double a rate


class Glance(NamedTuple):
    name: str
    limits: str
    risk: str
    achieved: str  # in the terms of the risk: a range, a Z, a Cpk or a rate
    margin: str
    headroom: str
    defects: str
    driver: str
    verdict: Cell


def ruler_of(finding: Finding) -> Ruler:
    reach = finding.worst_case.tolerance if finding.stack.fitting else finding.stack.reach
    spread = max(reach, 3 * finding.estimate.sigma)
    decimals = decimals_to_show(spread) if spread else decimals_of(finding.estimate.mean, 6)
    return Ruler(decimals, finding.requirement.unit)


def glance(finding: Finding) -> Glance:
    requirement, ruler = finding.requirement, ruler_of(finding)
    rate, headroom = finding.defect_rate, finding.headroom
    return Glance(
        name=requirement.name,
        limits=_limits(finding, ruler),
        risk=str(requirement.risk) if requirement.has_limits else NOTHING,
        achieved=_achieved(finding, ruler),
        margin=ruler.amount(finding.margin),
        headroom="" if headroom is None else _headroom(headroom, finding.verdict),
        defects=NOTHING if rate is None else ppm(rate),
        driver=next((f"{name} ({share:.0%})" for name, share in drivers(finding)), NOTHING),
        verdict=VERDICTS[finding.verdict],
    )


def drivers(finding: Finding) -> list[tuple[str, float]]:
    """Largest first: shares of the worst case for zero risk, else of the variance."""
    shares = finding.contributions
    by_variance = [(name, share.variance) for name, share in shares.items() if share.variance]
    by_reach = [(name, share.worst_case) for name, share in shares.items() if share.worst_case]
    ranked = (by_reach or by_variance) if ranks_by_reach(finding) else (by_variance or by_reach)
    return sorted(ranked, key=lambda pair: -round(pair[1], 9))


def ranks_by_reach(finding: Finding) -> bool:
    requirement = finding.requirement
    return requirement.has_limits and requirement.risk.kind == "zero" and not finding.nonlinearity


def by_stem(result: Result) -> dict[str, list[Finding]]:
    """Each requirement as the spec names it, with a finding for each of its temperatures."""
    findings: dict[str, list[Finding]] = {}
    for finding in result.requirements.values():
        findings.setdefault(finding.requirement.stem, []).append(finding)
    return findings


def urgency(finding: Finding) -> tuple[bool, float]:
    """Rounded, so that equally tight requirements keep their order on every machine."""
    headroom = finding.headroom
    return finding.verdict.passed, math.inf if headroom is None else round(headroom, 6)


def fixed_at_worst(finding: Finding) -> list[str]:
    """The fixed dimensions, largest first, if the defect rate owes much to their being so."""
    estimate = finding.estimate
    shift = max(abs(mean - estimate.mean) for mean in estimate.worst_means)
    if (finding.defect_rate or 0) < _LEAST_RATE or not shift > _TELLING_SHIFT * estimate.sigma:
        return []
    terms = [term for term in finding.stack.terms_of(Kind.FIXED) if term.dimension.half_width]
    return [term.name for term in sorted(terms, key=lambda term: -round(term.reach, 12))]


def defects_cell(finding: Finding) -> Cell:
    names, rate = fixed_at_worst(finding), finding.defect_rate
    which = listing(names) if len("".join(names)) <= 12 and len(names) < 3 else "fixed parts"
    return Cell(NOTHING if rate is None else ppm(rate), detail=f"{which} at worst" if names else "")


def share_cell(share: float | None) -> Cell | str:
    return Cell(f"{fixed(100 * share, 1)}%", bar=min(max(share, 0), 1)) if share else NOTHING


def worst_range(finding: Finding, ruler: Ruler) -> str:
    worst = finding.worst_case
    return "undefined in places" if worst.undefined_at else ruler.span(worst.low, worst.high)


def tolerance_text(dimension: Dimension) -> str:
    plus, minus = dimension.limits.plus, dimension.limits.minus
    if abs(plus + minus) <= 1e-6 * abs(plus):
        return f"±{number(plus, 6)}" if plus else "0"
    return f"{signed(plus, 6)}/{signed(minus, 6)}"


def titled(dimension: Dimension) -> str:
    label = dimension.origin.label
    return f"{dimension.name}: {label}" if label else dimension.name


def degrees(finding: Finding) -> str:
    return f"{number(finding.requirement.temperature or 0)} °C"


def badge(result: Result) -> Cell:
    if result.passed and all(f.verdict is Verdict.REPORTED for f in result.requirements.values()):
        return REPORT_ONLY
    return VERDICTS[Verdict.PASS if result.passed else Verdict.FAIL]


def banner(result: Result) -> Banner:
    judged = [f for f in result.requirements.values() if f.verdict is not Verdict.REPORTED]
    failing = [f.requirement.name for f in judged if not f.verdict.passed]
    verdict = badge(result)
    if not result.feasible:
        text = f"No tolerances can meet {listing(failing) or 'the requirements'}."
    elif failing:
        verb = "does" if len(failing) == 1 else "do"
        of_all = f" ({len(failing)} of {len(judged)} requirements)" if len(judged) > 1 else ""
        text = f"{listing(failing, 5)} {verb} not hold{of_all}."
    elif len(judged) > 1:
        tightest = min(judged, key=lambda finding: round(finding.headroom or 0, 6))
        every = "Both" if len(judged) == 2 else f"All {len(judged)}"
        text = f"{every} requirements hold. The tightest is {tightest.requirement.name}."
    elif judged:
        seen = glance(judged[0])
        spare = f"with {seen.headroom}" if judged[0].headroom else seen.headroom
        text = f"{seen.name} holds {spare}."
    else:
        text = "No requirement is judged."
    return Banner(verdict.text, text, verdict.tone)


def goal(seen: Glance) -> str:
    is_plain = seen.risk in ("worst case", "report only", NOTHING)
    return seen.limits if is_plain else f"{seen.limits} at {seen.risk}"


def remedies(result: Result) -> list[tuple[str, tuple[str, ...]]]:
    """The failing requirements, named together where they share their advice."""
    sharing: dict[tuple[str, ...], list[str]] = {}
    for name, finding in result.requirements.items():
        if finding.advice and not finding.verdict.passed:
            sharing.setdefault(finding.advice, []).append(name)
    return [(listing(names, 4), advice) for advice, names in sharing.items()]


def alternatives(advice: Sequence[str]) -> list[str]:
    return [f"or {each}" if index else each for index, each in enumerate(advice)]


def account(finding: Finding) -> str:
    """A verdict with its figures and the advice, for a CI page that shows nothing else."""
    seen = glance(finding)
    if not finding.requirement.has_limits:
        return f"{seen.name}: {seen.achieved}, with no limits"
    headroom = f" ({seen.headroom})" if seen.headroom else ""
    facts = f"{seen.name}: must be {goal(seen)}, achieves {seen.achieved}{headroom}"
    advice = () if finding.verdict.passed else finding.advice
    choices = [f"{'or' if n else 'To meet it,'} {each}" for n, each in enumerate(advice)]
    return "\n".join([f"{facts}; margin {seen.margin}, driven by {seen.driver}", *choices])


def _limits(finding: Finding, ruler: Ruler) -> str:
    least, most = finding.requirement.min, finding.requirement.max
    if least is not None and most is not None:
        return with_unit(f"{ruler.limit(least)} to {ruler.limit(most)}", ruler.unit)
    if least is not None:
        return with_unit(f"≥ {ruler.limit(least)}", ruler.unit)
    return "none" if most is None else with_unit(f"≤ {ruler.limit(most)}", ruler.unit)


def _achieved(finding: Finding, ruler: Ruler) -> str:
    risk = finding.requirement.risk
    if not (risk.is_statistical and finding.requirement.has_limits):
        return worst_range(finding, ruler)
    if risk.kind == "ppm":
        return ppm(finding.estimate.defects.total.value)
    z = finding.equivalent_z
    if z is None:
        return "all outside" if finding.defect_rate else "none outside"
    shown = z / 3 if risk.kind == "cpk" else z
    if not finding.verdict.passed and round(shown, 2) >= risk.value > shown:
        shown = math.floor(100 * shown) / 100  # a near miss must not round up to the goal
    text = f"Cpk {fixed(shown, 2)}" if risk.kind == "cpk" else f"{fixed(shown, 2)}σ"
    return text if finding.z is None or abs(finding.z - z) <= 0.1 else f"{text} by its tail"


def _headroom(share: float, verdict: Verdict) -> str:
    if verdict is Verdict.UNDECIDED:
        return "too close to call"
    if not share:
        return "on the limit"
    if share <= -1:
        return "far short"
    size = f"{abs(share):.0%}" if abs(share) >= 0.01 else "under 1%"
    return f"{size} {'to spare' if share > 0 else 'short'}"
