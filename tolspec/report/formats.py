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
    texts: dict[str, str] = {}
    files: dict[str, bytes] = {}
    if "md" in formats or "html" in formats:
        document, inputs = view(result), result.assembly.digest
        if "md" in formats:
            folder = figure_folder(name)
            for shown in illustrations(document.blocks):
                if isinstance(shown, Figure):
                    texts[f"{folder}/{shown.name}.svg"] = render_svg(shown, standalone=True)
                elif shown.file.endswith(".svg"):
                    texts[f"{folder}/{shown.file}"] = shown.content.decode()
                else:
                    files[f"{folder}/{shown.file}"] = shown.content
            page = render_markdown(document, folder.rpartition("/")[2])
            texts[f"{name}.md"] = sealed(page, inputs, texts.values())
        if "html" in formats:
            texts[f"{name}.html"] = sealed(render_html(document), inputs)
    if "json" in formats:
        texts[f"{name}.json"] = json.dumps(result.to_dict(), indent=2, ensure_ascii=False) + "\n"
    files |= {path: text.encode(errors="replace") for path, text in texts.items()}
    if "xlsx" in formats:
        from tolspec.report.workbook.layout import render_workbook  # few runs need XlsxWriter

        files[f"{name}.xlsx"] = render_workbook(result)
    if "junit" in formats:
        from tolspec.report.junit import render_junit

        files[f"{name}.xml"] = render_junit(name, result, strict=strict)
    return files
