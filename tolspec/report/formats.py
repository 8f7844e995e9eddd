"""Turns a result into the files of each format. Nothing here touches the disk."""

import json
from collections.abc import Collection

from tolspec.document.blocks import Figure
from tolspec.pipeline.result import Result
from tolspec.report.equivalence import sealed
from tolspec.report.html import render_html
from tolspec.report.markdown import render_markdown
from tolspec.report.templating import svg
from tolspec.report.view import view


def figure_folder(stem: str) -> str:
    return f"{stem}-figures"


def render(result: Result, stem: str, formats: Collection[str]) -> dict[str, bytes]:
    """By path, relative to the report's folder. A figure comes before the page that shows it."""
    texts: dict[str, str] = {}
    if "md" in formats or "html" in formats:
        document, inputs = view(result), result.assembly.digest
        if "md" in formats:
            folder = figure_folder(stem)
            for figure in (block for block in document.blocks if isinstance(block, Figure)):
                texts[f"{folder}/{figure.name}.svg"] = svg(figure, standalone=True)
            texts[f"{stem}.md"] = sealed(render_markdown(document, folder), inputs, texts.values())
        if "html" in formats:
            texts[f"{stem}.html"] = sealed(render_html(document), inputs)
    if "json" in formats:
        texts[f"{stem}.json"] = json.dumps(result.to_dict(), indent=2, ensure_ascii=False) + "\n"
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    if "xlsx" in formats:
        from tolspec.report.workbook.layout import render_workbook  # few runs need XlsxWriter

        files[f"{stem}.xlsx"] = render_workbook(result)
    return files
