"""The assumptions, and each formula with this spec's numbers, for a checker to follow by hand."""

from collections.abc import Iterable, Iterator, Sequence

from tolspec.allocation.by_sigma import SigmaDetails
from tolspec.analysis import tails
from tolspec.analysis.dynamic_rss import DynamicRss
from tolspec.analysis.mrss import ModifiedRss
from tolspec.analysis.rss import Rss
from tolspec.analysis.six_sigma import SixSigma
from tolspec.analysis.static_rss import StaticRss
from tolspec.model.dimension import Kind
from tolspec.model.figures import MINUS, amount, listing, number, ppm
from tolspec.model.stack import Stack, Term
from tolspec.pipeline.result import Finding, Result
from tolspec.report.blocks import Block, Bullets, Cell, Heading, Paragraph, Row, Table

_MOST_TERMS = 14

Line = tuple[str, str, str]  # the quantity, its formula, and the numbers


def workings_section(result: Result) -> Iterator[Block]:
    yield Heading(2, "Assumptions and workings", "workings")
    yield Bullets(list(_assumptions(result)))
    if result.assembly.definitions:
        yield Bullets(result.assembly.definitions, "Derived names and equations", "code")
    yield Paragraph(
        "Below, a is a sensitivity, m the middle of a dimension's limits, t half their width, "
        "μ and σ a process's mean and standard deviation, and Q the upper tail of the normal "
        "distribution. A dimension with a count enters each sum that many times.",
        "muted",
    )
    for name, finding in result.requirements.items():
        lines = [
            *_lowered(result, finding),
            *_classical(finding),
            *_statistical(finding),
            *_allocated(result, finding),
        ]
        yield Heading(3, name)
        rows: list[Row] = [
            [what, formula, Cell(numbers.replace("= <", "<"), "code")]
            for what, formula, numbers in lines
        ]
        yield Table(["Quantity", "Formula", "With these numbers"], "lll", rows)


def _assumptions(result: Result) -> Iterator[str]:
    assembly = result.assembly
    parts = [d for name, d in assembly.dimensions.items() if name in assembly.used]
    stacks = assembly.stacks.values()
    pairs = [f"{a} with {b} (ρ = {number(rho)})" for (a, b), rho in assembly.correlations.items()]
    but = f", except {listing(pairs)}" * bool(pairs)
    yield f"Parts are picked at random, and their dimensions vary independently{but}."
    yield "The worst case takes every part to be within its limits. Parts are rigid."
    if fixed := [d.name for d in parts if d.kind is Kind.FIXED]:
        yield f"Fixed, and put at the limit that hurts in every probability: {listing(fixed, 12)}."
    yield (
        "Processes are stable, normal and centred unless a table above says otherwise. "
        "Cp 1 means that the tolerance is three sigma."
    )
    if any(d.origin.marking.geometric for d in parts):
        yield "A geometric zone acts along the loop as ± half its width, with all of any bonus."
    if any(d.origin.marking.is_float for d in parts):
        yield "A fastener floats by ± half the difference of the largest hole and the smallest pin."
    if any(stack.requirement.temperature is not None for stack in stacks):
        yield "Sizes hold at 20 °C. All parts share one temperature and expand linearly."
    if curved := [stack.name for stack in stacks if not stack.is_linear]:
        yield (
            f"The formulas below are first order for {listing(curved)}, with the slopes at the "
            "middle of the limits. The verdict uses the true response."
        )
    if result.adopted and result.feasible:
        yield "Every analysis uses the allocated tolerances as rounded for the drawing."


def _sum(pieces: Iterable[str]) -> str:
    every = list(pieces) or ["0"]
    if len(every) > _MOST_TERMS:
        every[_MOST_TERMS - 1 :] = [f"{len(every) - _MOST_TERMS + 1:,} more"]
    return " + ".join(every).replace(f"+ {MINUS}", f"{MINUS} ")


def _times(factor: float, value: float, digits: int = 6) -> str:
    product = f"{number(abs(factor), 6)}×" * (abs(factor) != 1) + number(abs(value), digits)
    return MINUS * (factor * value < 0) + product


def _squares(terms: Sequence[Term], values: Iterable[float]) -> str:
    def square(term: Term, value: float) -> str:
        inner = _times(abs(term.sensitivity), value, 4)
        squared = f"({inner})²" if "×" in inner else f"{inner}²"
        return f"{term.count}×{squared}" if term.count > 1 else squared

    pieces = (square(t, v) for t, v in zip(terms, values, strict=True) if v and t.sensitivity)
    return _sum(pieces)


def _centre(stack: Stack, sizes: Iterable[float]) -> str:
    constant = stack.requirement.series * stack.requirement.constant
    pieces = [
        _times(t.count * t.sensitivity, x, 8) for t, x in zip(stack.terms, sizes, strict=True)
    ]
    return _sum([number(constant, 8)] * bool(constant) + pieces)


def _lowered(result: Result, finding: Finding) -> Iterator[Line]:
    """Where the figures come from that are not written on any drawing."""
    temperature, growths = finding.requirement.temperature, []
    for part in (term.dimension for term in finding.stack.terms):
        features = [result.assembly.dimensions[name] for name in part.origin.marking.features]
        width = f"±{amount(part.half_width, part.unit, 6)}"
        if part.origin.marking.modifier:
            zone = number(part.origin.marking.zone, 6)
            numbers = f"({zone} + {number(2 * features[0].half_width, 6)}) / 2"
            yield f"Bonus of {part.name}", "(zone + size range) / 2", f"{numbers} = {width}"
        elif features:
            numbers = f"({number(features[0].upper, 7)} − {number(features[1].lower, 7)}) / 2"
            formula = "(largest hole − smallest fastener) / 2"
            yield f"Float of {part.name}", formula, f"{numbers} = {width}"
        if temperature is not None and part.origin.cte:
            warming = f"{number(1e6 * part.origin.cte)}e−6×({number(temperature)} − 20)"
            growths.append(f"{part.name}: 1 + {warming} = {number(part.growth(temperature), 7)}")
    if growths:
        yield "Growth", "1 + cte × (T − 20), which multiplies a", "; ".join(growths)


def _classical(finding: Finding) -> Iterator[Line]:
    stack, unit = finding.stack, finding.requirement.unit
    terms = stack.terms
    rss, mrss = finding.analysis(Rss), finding.analysis(ModifiedRss)
    middle = _centre(stack, (term.dimension.middle for term in terms))
    formula = "a constant + Σ a·m" if stack.requirement.constant else "Σ a·m"
    yield "Middle", formula, f"{middle} = {amount(stack.middle, unit, 7)}"
    reach = _sum(_times(term.weight, term.dimension.half_width) for term in terms if term.reach)
    yield "Worst case", "Σ |a·t|", f"{reach} = ±{amount(stack.reach, unit)}"
    if stack.is_linear and any(overlap := stack.bonus_overlap()):
        down, up = (amount(each, unit) for each in overlap)
        formula = "the full bonus comes with only one limit of size"
        yield "Size and bonus together", formula, f"{down} less downwards, {up} less upwards"
    if (screen := stack.requirement.screen) is not None:
        series = stack.requirement.series
        numbers = f"{series}×{number(screen, 9)} = ±{amount(series * screen, unit)}"
        yield "With the screen", "at most series × screen, about the nominal", numbers
    squares = _squares(terms, (term.dimension.half_width for term in terms))
    yield "RSS", "√Σ (a·t)²", f"√({squares}) = ±{amount(rss.tolerance, unit)}"
    if mrss.parts > 1:
        r, wc = number(rss.tolerance), number(stack.reach)
        yield (
            "Modified RSS",
            "RSS + (WC − RSS) / (2(√n − 1))",
            f"{r} + ({wc} − {r}) / (2(√{mrss.parts} − 1)) = ±{amount(mrss.tolerance, unit)}",
        )


def _statistical(finding: Finding) -> Iterator[Line]:
    stack, unit = finding.stack, finding.requirement.unit
    if not stack.sigma:
        return
    terms, six, dynamic = stack.terms, finding.analysis(SixSigma), finding.analysis(DynamicRss)
    extra = " + covariances" * bool(stack.correlations)
    then = ", cut by the screen as if normal," * (stack.requirement.screen is not None)
    if abs(stack.mean - stack.middle) > stack.slack:
        mean = _centre(stack, (term.dimension.mean for term in terms))
        yield "Mean", "Σ a·μ", f"{mean}{then} = {amount(stack.mean, unit, 7)}"
    squares = _squares(terms, (term.dimension.sigma for term in terms))
    yield "Sigma", "√Σ (a·σ)²", f"√({squares}{extra}){then} = {amount(six.sigma, unit)}"
    if dynamic.sigma != six.sigma:
        squares = _squares(
            terms, (t.dimension.sigma * t.dimension.process.inflation for t in terms)
        )
        inflated = f"√({squares}{extra}){then} = {amount(dynamic.sigma, unit)}"
        yield "Dynamic sigma", "√Σ (a·σ·inflation)²", inflated
    if six.z is None:
        return
    margin, sigma = min(stack.margins), number(six.sigma)
    fixed = abs(stack.worst_means[1] - stack.worst_means[0]) / 2
    yield (
        "Margin P",
        "mean to the nearer limit − fixed Σ |a·t|",
        f"{number(margin + fixed)} − {number(fixed)} = {amount(margin, unit)}",
    )
    yield "Z", "P / σ", f"{number(margin)} / {sigma} = {number(six.z)}"
    scores = [each / six.sigma for each in stack.margins]
    normal = f"{_sum(f'Q({number(z)})' for z in scores)} = {ppm(tails.plain(scores))}"
    yield "If normal", "Q(Z) for each limit", normal
    shifted = _sum(f"½[Q({number(z - 1.5)}) + Q({number(z + 1.5)})]" for z in scores)
    yield "Shifted", "½[Q(Z − 1.5) + Q(Z + 1.5)]", f"{shifted} = {ppm(six.shifted or 0)}"
    inflated = _sum(f"Q({number(z / 1.33)})" for z in scores)
    yield "Inflated", "Q(Z / 1.33)", f"{inflated} = {ppm(six.inflated or 0)}"
    if isinstance(static := finding.analyses["static-rss"], StaticRss):
        drift = number((margin - static.margin) / 1.5)
        numbers = f"({number(margin)} − 1.5×{drift}) / {sigma} = {number(static.z or 0)}"
        yield "Static Z", "(P − 1.5 Σ |a|·σ) / σ", numbers
    if dynamic.sigma != six.sigma:
        numbers = f"{number(margin)} / {number(dynamic.sigma)} = {number(dynamic.z or 0)}"
        yield "Dynamic Z", "P / dynamic sigma", numbers


def _allocated(result: Result, finding: Finding) -> Iterator[Line]:
    """How the adopted method arrives at each tolerance that this requirement feeds."""
    allocation, stack = result.allocation, finding.stack
    if not (allocation and isinstance(allocation.details, SigmaDetails) and allocation.feasible):
        return
    formula = {
        "worst-case": "σ × P′ / Σ |a|·σ, where P′ also leaves out the set tolerances",
        "statistical": "σ × the goal",
        "rss": "σ × Z",
        "dynamic-rss": "σ × inflation × P / dynamic sigma",
    }[allocation.method]
    pieces = []
    for term in stack.variable_terms[:_MOST_TERMS]:
        dimension, tolerance = term.dimension, allocation.tolerances[term.name]
        sigma = (dimension.process.sigma or 0) * (
            dimension.process.inflation if allocation.method == "dynamic-rss" else 1
        )
        product = f"{number(sigma)}×{number(tolerance / sigma)} = {number(tolerance)}"
        pieces.append(f"{term.name}: {product} → {number(allocation.drawing[term.name], 6)}")
    if pieces:
        shared = ", from its tightest requirement" * (len(result.requirements) > 1)
        yield "Allocated t", formula + shared, "; ".join(pieces)
