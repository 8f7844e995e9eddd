"""The one view of a result, from which both the Markdown and the HTML report are drawn."""

from tolspec.document.blocks import Document
from tolspec.pipeline.result import Result
from tolspec.report.glance import by_stem
from tolspec.report.sections import closing
from tolspec.report.sections.overview import overview
from tolspec.report.sections.parts import parts_section
from tolspec.report.sections.requirement import requirement_section
from tolspec.report.what_if import what_if_model
from tolspec.version import __version__


def view(result: Result) -> Document:
    assembly, blocks = result.assembly, list(overview(result))
    if any(each.measure for each in assembly.requirements.values()):
        from tolspec.report.sections.measures import assembly_section

        blocks += assembly_section(result)
    for index, findings in enumerate(by_stem(result).values(), 1):
        blocks += requirement_section(index, findings, result)
    if result.shims or result.matchings:
        from tolspec.report.sections.fitting import fitting_section

        blocks += fitting_section(result)
    blocks += closing.yield_section(result)
    blocks += closing.allocation_section(result)
    blocks += parts_section(result)
    blocks += closing.measurements_section(result)
    blocks += closing.assumptions_section(result)
    footer = f"Written by tolspec {__version__} from inputs with the hash {assembly.digest}."
    return Document(assembly.name, blocks, footer, assembly.report.is_full, what_if_model(result))
