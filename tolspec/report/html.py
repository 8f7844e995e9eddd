"""A document as one HTML file, with no script and no network use."""

import re

from tolspec.document.blocks import Document
from tolspec.report.templating import environment, href, stylesheet, svg

_LONG_WORD = re.compile(r"\S{22}")


def render_html(document: Document) -> str:
    return (
        environment()
        .get_template("report.html.j2")
        .render(
            document=document,
            blocks=[(type(block).__name__, block) for block in document.blocks],
            style=stylesheet("report") + stylesheet("chart"),
            svg=svg,
            href=href,
            zip=zip,
            classes=_classes,
        )
    )


def _classes(text: str, align: str, tone: str = "") -> str:
    """Only a word that would push its table off the page may be broken, and on paper a range."""
    breaks = " long" * bool(_LONG_WORD.search(text)) + " range" * (align == "r" and " to " in text)
    return f"{align} {tone}".rstrip() + breaks
