"""A document as GitHub-flavoured Markdown, with its figures as SVG files in a folder."""

import re

from tolspec.document.blocks import (
    Banner,
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Figure,
    Heading,
    Paragraph,
    Table,
)
from tolspec.report.templating import href

_RULES = {"l": ":--", "r": "--:", "c": ":-:"}
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# Markup anywhere; then what makes emphasis, a link, an emoji or a list only in some places.
_SPECIAL = re.compile(
    r"[\\`*\[\]|#~$<>&]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|^[-+=](?![\d.])",
    re.IGNORECASE,
)
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")
_MENTION = re.compile(r"@(?=[^\W\d])")


def escape(text: str) -> str:
    """Users' text stays text: it cannot format, link, notify anyone or break out of a table."""
    one_line = " ".join(text.split())
    escaped = _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), one_line)
    return _MENTION.sub("@&#8203;", _LIST_NUMBER.sub(r"\1\\\2", escaped))


def render_markdown(document: Document, figure_folder: str = "") -> str:
    parts = [f"# {escape(document.title)}", *(_block(b, figure_folder) for b in document.blocks)]
    if document.footer:
        parts += ["---", escape(document.footer)]
    return "\n\n".join(parts) + "\n"


def _block(block: Block, figure_folder: str) -> str:
    match block:
        case Heading(level, text, anchor, badge):
            target = f'<a id="{anchor}"></a>' * bool(anchor)
            return f"{'#' * level} {target}{escape(text)}{f' · {badge.text}' if badge else ''}"
        case Paragraph(text, tone):
            return _cell(Cell(text, tone))
        case Banner(badge, text, _):
            return f"> **{badge}** · {escape(text)}"
        case Facts(pairs):
            return " · ".join(f"**{escape(name)}:** {escape(value)}" for name, value in pairs)
        case Bullets(items, title, _, numbered):
            lines = [f"{f'{n}.' if numbered else '-'} {escape(i)}" for n, i in enumerate(items, 1)]
            return f"**{escape(title)}**\n\n" * bool(title) + "\n".join(lines)
        case Table():
            return _table(block)
        case Figure(name, caption, _):
            source, words = href(f"{figure_folder}/{name}.svg"), escape(caption)
            return f"![{words}]({source})\n\n*{words}*"


def _table(table: Table) -> str:
    rows = [
        map(escape, table.headings),
        (_RULES[align] for align in table.aligns),
        *(map(_cell, row) for row in table.cells),
    ]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return lines + f"\n\n*{escape(table.note)}*" * bool(table.note)


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    if cell.link:
        text = f"[{text}]({href(cell.link)})"
    if text and cell.tone in ("strong", "pass", "fail", "warn"):
        text = f"**{text}**"
    return text + f"<br>{escape(cell.detail)}" * bool(cell.detail)
