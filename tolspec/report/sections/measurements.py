"""The capability of each dimension that comes with measured data."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from tolspec.document.blocks import Block, Figure, Heading, Paragraph, Sheet, Table
from tolspec.document.charts import Limit, Trace, axis_title, distribution_chart
from tolspec.model.dimension import Dimension
from tolspec.model.figures import amount, decimals_to_show, fixed, number, with_unit
from tolspec.pipeline.result import Result
from tolspec.report.glance import titled
from tolspec.report.sections.figures import normal_trace

if TYPE_CHECKING:
    from tolspec.numerics.quality import Study


def measurements_section(result: Result) -> Iterator[Block]:
    measured = [(d, d.process.study) for d in result.assembly.relevant if d.process.study]
    opening = [Heading(2, "Measured data", "measured")]
    for index, (dimension, study) in enumerate(measured, 1):
        yield Sheet([*opening, *_study(index, dimension, study)])
        opening = []


def _study(index: int, dimension: Dimension, study: "Study") -> Iterator[Block]:
    unit = dimension.unit
    mean = with_unit(fixed(study.mean, decimals_to_show(study.sigma)), unit)
    yield Heading(3, titled(dimension))
    yield Paragraph(
        f"{study.count:,} measurements have a mean of {mean}. Their overall σ, which the "
        f"analysis uses, is {amount(study.sigma, unit, 3)}; within subgroups it is "
        f"{amount(study.sigma_within, unit, 3)}."
    )
    for _, concern in study.concerns:
        yield Paragraph(f"Take care: {concern}.", "warn")
    indices = vars(study.capability(dimension.lower, dimension.upper))
    rows = [
        ["Estimate", *(fixed(each.value, 2) for each in indices.values())],
        ["95% confidence", *(f"{fixed(i.low, 2)} to {fixed(i.high, 2)}" for i in indices.values())],
    ]
    note = "Cp and Cpk use the σ within subgroups; Pp and Ppk use the overall σ."
    yield Table(["Index", *map(str.capitalize, indices)], "lrrrr", rows, note)
    yield _histogram(f"measured-{index}", dimension, study)


def _histogram(name: str, dimension: Dimension, study: "Study") -> Figure:
    positions, densities = [], []
    bins = zip(pairwise(study.histogram.edges), study.histogram.counts, strict=True)
    for (left, right), count in bins:
        height = count / study.count / (right - left)
        positions += [left, left, right, right]
        densities += [0.0, height, height, 0.0]
    traces = [
        Trace("area", positions, densities, "measured"),
        normal_trace(study.mean, study.sigma, "normal, with the same mean and σ"),
    ]
    sides = (-1, "lower", dimension.lower), (1, "upper", dimension.upper)
    limits = [Limit(side, at, f"{word} {number(at, 9)}") for side, word, at in sides]
    chart = distribution_chart(traces, limits, axis_title(dimension.name, dimension.unit))
    return Figure(name, "The measurements against the limits.", chart)
