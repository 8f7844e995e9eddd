"""A document as GitHub-flavoured Markdown, with its figures as SVG files in a folder."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from tolspec.document.blocks import (
    Banner,
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Figure,
    Fold,
    Heading,
    Panel,
    Paragraph,
    Picture,
    Prose,
    Sheet,
    Signatures,
    Table,
)
from tolspec.report.html import escape as escape_html
from tolspec.report.html import href

_RULES = {"l": ":--", "r": "--:", "c": ":-:", "b": "--:"}
_BOLD = {"strong", "pass", "fail", "warn"}
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# Markup anywhere; then what makes emphasis, a link, an emoji or a list only in some places.
_SPECIAL = re.compile(
    r"(?![^\W_]| )"  # only to pass quickly over words
    r"(?:[\\`*\[\]|#~$<>&]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=[wW]{3})\.|^[-+=](?![\d.])"
    r'|^/|[!%](?=[\w"])|\{(?=[-+]))'  # GitLab's quick actions, references and inline diffs
)
_SIGNS = frozenset("\\`*[]|#~$<>&_:!%{@")
_OPENING = re.compile(r"[-+=/]|\d+[.)](?: |$)")
_LIST_NUMBER = re.compile(r"\d+(?=[.)](?: |$))")
# GitHub finds its links in the rendered text, where a backslash is gone. A space of no width stays.
_NO_WIDTH = "&#8203;"
# Before a name or a mail domain; but gap@150, a requirement at a temperature, is neither.
_MENTION = re.compile(r"(?<![A-Za-z0-9])@(?=\S)|@(?!-?\d{1,4}(?:\.\d+)?(?![.-]*[\w\\]))(?=\S)")
_REFERENCE = re.compile(
    r"(?:\\[#!~%$:.\[]|&amp;)(?=\S)"  # #10, !5, ~label, :emoji:, https://, [issue:3] and the like
    r"|(?<![A-Za-z0-9])(?:[A-Z][A-Z0-9]+|(?i:gh|cve))-(?=\w)"  # GH-10, or a tracker's KEY-7
    r"|\b(?<!\d\.)(?i:[0-9a-f]{7,})\b"  # a commit
)


@lru_cache(maxsize=4096)  # headings, names and marks recur in every table
def escape(text: str) -> str:
    """Users' text stays text: it cannot format, link, notify anyone or break out of a table."""
    one_line = " ".join(text.split())
    if _SIGNS.isdisjoint(one_line) and not _OPENING.match(one_line) and "ww." not in text.lower():
        return one_line  # as most cells are, and the patterns would take a third of a report's time
    escaped = _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), one_line)
    if number := _LIST_NUMBER.match(escaped):
        escaped = f"{number[0]}\\{escaped[number.end() :]}"
    return _MENTION.sub(f"@{_NO_WIDTH}", escaped) if "@" in escaped else escaped


def render_markdown(document: Document, figure_folder: str = "") -> str:
    parts = [f"# {escape(document.title)}", *_blocks(document.blocks, document, figure_folder)]
    if document.footer:
        parts += ["---", escape(document.footer)]
    return "\n\n".join(parts) + "\n"


def render_comment(document: Document) -> str:
    """For a pull request or a step summary, where GitHub and GitLab link more than in a file."""
    return _REFERENCE.sub(_broken, render_markdown(document))


def _broken(reference: re.Match[str]) -> str:
    """After its sign, or for a commit after every few digits: any seven of them would link."""
    return "".join(piece + _NO_WIDTH for piece in re.findall(".{1,6}", reference[0]))


def _blocks(blocks: Iterable[Block], document: Document, folder: str) -> Iterator[str]:
    for block in blocks:
        match block:
            case Sheet(inner):
                yield from _blocks(inner, document, folder)
            case Fold(summary, inner):
                tag = "<details open>" if document.is_unfolded else "<details>"
                yield f"{tag}<summary>{escape_html(' '.join(summary.split()))}</summary>"
                yield from _blocks(inner, document, folder)
                yield "</details>"
            case Table():
                yield _table(block, folder)
            case Figure(name, caption, _):
                yield f"{_image(f'{folder}/{name}.svg', caption)}\n\n*{escape(caption)}*"
            case Picture(file, description, _):
                yield _image(f"{folder}/{file}", description)
            case Signatures() | Panel():
                pass  # only paper, and a browser, have a use for them
            case _:
                yield _prose(block)


def _image(path: str, description: str) -> str:
    return f"![{escape(description)}]({href(path)})"


def _prose(block: Prose) -> str:
    match block:
        case Heading(level, text, anchor, badge):
            target = f'<a id="{anchor}"></a>' if anchor else ""
            return f"{'#' * level} {target}{escape(text)}{f' · {badge.text}' if badge else ''}"
        case Paragraph(text, tone):
            return _cell(Cell(text, tone))
        case Banner(badge, text, _):
            return f"> **{badge}** · {escape(text)}"
        case Facts(pairs):
            return " · ".join(f"**{escape(name)}:** {escape(value)}" for name, value in pairs)
        case Bullets(items, title, _, numbered):
            lines = [f"{f'{n}.' if numbered else '-'} {escape(i)}" for n, i in enumerate(items, 1)]
            return "\n".join([f"**{escape(title)}**\n", *lines] if title else lines)


def _table(table: Table, folder: str) -> str:
    rows = [
        map(escape, table.headings),
        (_RULES[align] for align in table.aligns),
        *([_cell(cell, folder) for cell in row] for row in table.rows),
    ]
    lines = "| " + " |\n| ".join(map(" | ".join, rows)) + " |"
    return f"{lines}\n\n*{escape(table.note)}*" if table.note else lines


def _cell(cell: Cell | str, folder: str = "") -> str:
    if isinstance(cell, str):
        return escape(cell)
    text, tone, detail, link, _, _, drawn = cell
    text = _image(f"{folder}/{drawn.name}.svg", text) if drawn else escape(text)
    if link:
        text = f"[{text}]({href(link)})"
    if text and tone in _BOLD:
        text = f"**{text}**"
    return f"{text}<br>{escape(detail)}" if detail else text
