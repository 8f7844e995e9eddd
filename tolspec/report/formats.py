"""Turns a result into the files of each format. Nothing here touches the disk."""

import json
from collections.abc import Collection

from tolspec.document.blocks import Figure, illustrations
from tolspec.pipeline.result import Result
from tolspec.report.equivalence import sealed
from tolspec.report.files import figure_folder
from tolspec.report.html import render_html, render_svg
from tolspec.report.markdown import render_markdown
from tolspec.report.view import view


def render(
    result: Result, name: str, formats: Collection[str], *, strict: bool = False
) -> dict[str, bytes]:
    """By path below the output folder. A figure comes before the page that shows it."""
    files: dict[str, bytes] = {}
    if "md" in formats or "html" in formats:
        document, inputs = view(result), result.assembly.digest
        if "md" in formats:
            folder = figure_folder(name)
            for shown in illustrations(document.blocks):
                if isinstance(shown, Figure):
                    svg = render_svg(shown, standalone=True)
                    files[f"{folder}/{shown.name}.svg"] = _encoded(svg)
                else:
                    files[f"{folder}/{shown.file}"] = shown.content
            page = render_markdown(document, folder.rpartition("/")[2])
            drawings = [content for path, content in files.items() if path.endswith(".svg")]
            files[f"{name}.md"] = sealed(_encoded(page), inputs, drawings)
        if "html" in formats:
            files[f"{name}.html"] = sealed(_encoded(render_html(document)), inputs)
    if "json" in formats:
        text = json.dumps(result.to_dict(), indent=2, ensure_ascii=False)
        files[f"{name}.json"] = _encoded(f"{text}\n")
    if "xlsx" in formats:
        from tolspec.report.workbook.layout import render_workbook  # few runs need XlsxWriter

        files[f"{name}.xlsx"] = render_workbook(result)
    if "junit" in formats:
        from tolspec.report.junit import render_junit

        files[f"{name}.xml"] = render_junit(name, result, strict=strict)
    return files


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # a file's name may be no Unicode
