"""The one view of a result, from which both the Markdown and the HTML report are drawn."""

from tolspec.document.blocks import Document
from tolspec.pipeline.result import Result
from tolspec.report.sections.measurements import measurements_section
from tolspec.report.sections.overview import overview
from tolspec.report.sections.requirement import requirement_section
from tolspec.report.sections.tolerances import allocation_section, drawing_section
from tolspec.report.sections.workings import workings_section
from tolspec.version import __version__


def view(result: Result) -> Document:
    blocks = list(overview(result))
    for index, finding in enumerate(result.requirements.values(), 1):
        blocks += requirement_section(index, finding)
    for section in (allocation_section, drawing_section, measurements_section, workings_section):
        blocks += section(result)
    footer = f"Written by tolspec {__version__} from inputs with the hash {result.assembly.digest}."
    return Document(result.assembly.name, blocks, footer)
