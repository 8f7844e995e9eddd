"""What is lost on the way: the parts that are scrapped, and the assemblies that fail."""

from collections.abc import Iterator

from tolspec.document.blocks import Block, Cell, Heading, Paragraph, Row, Sheet, Table
from tolspec.model.dimension import Kind
from tolspec.model.figures import decimals_to_show, fixed, ppm
from tolspec.pipeline.result import Result, Yield


def yield_section(result: Result) -> Iterator[Block]:
    """Left out where it would only repeat the defect rate of a lone requirement."""
    overall = result.overall
    rated = sum(each.defect_rate is not None for each in result.requirements.values())
    scrapped = [(d, d.scrap) for d in result.assembly.relevant if d.scrap is not None]
    if overall is None or (rated < 2 and not scrapped):
        return
    words = Paragraph(" ".join(_sentences(overall, result, rated)))
    yield Sheet([Heading(2, "Yield", "yield"), words])
    if scrapped:
        rows: list[Row] = [
            [Cell(part.name, "strong", part.origin.label), _share(scrap), ppm(scrap)]
            for part, scrap in scrapped
        ]
        note = "These parts are thrown out before assembly, and so do not count against the yield."
        yield Table(["Screened part", "Scrap", "That is"], "lrr", rows, note)


def _share(share: float) -> str:
    """With two digits of whichever is smaller: it, or what it lacks of the whole."""
    decimals = min(decimals_to_show(100 * min(share, 1 - share), 2), 4) if 0 < share < 1 else 0
    return f"{fixed(100 * share, max(decimals, 2 if 0 < share < 1 else 0))}%"


def _sentences(overall: Yield, result: Result, rated: int) -> Iterator[str]:
    what = "every requirement at once" if rated > 1 else "the requirement"
    low, high = _share(overall.low), _share(overall.high)
    parts = (part for each in result.requirements.values() for part in each.stack.parts)
    if any(part.kind is Kind.FIXED and part.half_width for part in parts):
        floor = "More than 99.9999%" if 1 - 1e-6 < overall.low < 1 else f"At least {low}"
        yield f"{floor} of the assemblies meet {what}, wherever the fixed dimensions lie."
        if overall.method == "monte-carlo":
            yield "That is simulated, with 95% confidence."
        if low != high and overall.high < 1 - 1e-6:
            yield f"At their best sizes it is at most {high}."
    elif overall.value is None and low != high:
        yield f"Between {low} and {high} of the assemblies meet {what}."
        yield "These are bounds, because requirements that share dimensions can fail together."
        if not result.assembly.simulation.forced:
            yield "A run with --samples simulates the yield itself."
    else:
        share = overall.low if overall.value is None else overall.value
        amount = "More than 99.9999%" if 1 - 1e-6 < share < 1 else _share(share)
        yield f"{amount} of the assemblies meet {what}."
        if overall.method == "monte-carlo" and low != high:
            yield f"That is simulated, with 95% confidence from {low} to {high}."
