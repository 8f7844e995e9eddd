"""A document as one HTML file that uses no network, and a chart as SVG.

Every text passes through `escape`. Only our own tones, styles and coordinates do not. The page
allows one script, by its hash, and is complete without it.
"""

import hashlib
import re
from binascii import b2a_base64
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from urllib.parse import quote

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
from tolspec.document.charts import Canvas
from tolspec.document.symbols import statistical_mark
from tolspec.model.figures import clipped, fixed
from tolspec.pipeline.callouts import ST

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MEDIA = {"png": "image/png", "jpg": "image/jpeg", "svg": "image/svg+xml"}
_LONGEST_RUNNING_TITLE = 70
_LONG = 22  # characters
_LONG_WORD = re.compile(rf"\S{{{_LONG}}}")
_BEFORE_A_UNIT = re.compile(r" (?:(?<=\d )(?=(?:[mµ]m|in)\b|°C|%)|(?<=[σ≤≥] )(?=[\d−]))")
_DEEPEST_SHADE = 45  # per cent
_WHITE = '<rect width="100%" height="100%" fill="#fff"/>'
_FRAME = "width:100%;height:640px;border:1px solid #d9dfe6;resize:vertical"


@lru_cache(maxsize=4096)  # headings, names and marks recur in every table
def escape(text: str) -> str:
    return _without_markup(text).replace('"', "&#34;").replace("'", "&#39;")


def _without_markup(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def href(link: str) -> str:
    """A link to an anchor, or to a file whose name may hold anything."""
    return link if link.startswith("#") else quote(link, errors="surrogateescape")


def render_html(document: Document) -> str:
    policy, sheets, script = _POLICY, ["report.css", "chart.css"], ""
    if document.what_if:
        code = _template("what-if.js")
        policy += f"; script-src 'sha256-{_hash(code)}'"
        sheets.append("what-if.css")
        script = f"<script data-model='{_in_single_quotes(document.what_if)}'>{code}</script>\n"
    return _template("report.html").format(
        policy=policy,
        title=escape(document.title),
        style="".join(map(_template, sheets)) + _running_text(document),
        blocks=_blocks(document.blocks, document),
        footer=escape(document.footer),
        script=script,
    )


def render_frame(document: Document) -> str:
    """For a notebook: in a frame, so that neither's style reaches the other, and without script."""
    # Without a base of its own, a link within the page would load the notebook into the frame.
    page = render_html(document._replace(what_if=""))
    page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
    title = escape(document.title)
    return f'<iframe title="{title}" sandbox style="{_FRAME}" srcdoc="{escape(page)}"></iframe>'


def render_svg(figure: Figure, *, standalone: bool = False) -> str:
    """Inside HTML the page holds the style; a file of its own must bring it along."""
    canvas = figure.canvas
    backdrop = f"<style>\n{_template('chart.css')}</style>\n{_WHITE}\n" if standalone else ""
    return _template("chart.svg").format(
        width=canvas.width,
        height=canvas.height,
        caption=escape(figure.caption),
        shapes=backdrop + _shapes(canvas),
    )


@lru_cache(maxsize=64)  # each chart is in the page, and beside the Markdown
def _shapes(canvas: Canvas) -> str:
    paths = [f'<path class="{style}" d="{outline}"/>' for style, outline in canvas.paths]
    labels = [
        f'<text class="{style}" x="{x}" y="{y}">{escape(text)}</text>'
        for style, x, y, text in canvas.labels
    ]
    return "\n".join(paths + labels)


@cache
def _template(name: str) -> str:
    return (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return b2a_base64(content, newline=False).decode()


@cache
def _hash(script: str) -> str:
    return _base64(hashlib.sha256(script.encode()).digest())


def _in_single_quotes(json: str) -> str:
    """Its many double quotes need no escape there."""
    return _without_markup(json).replace("'", "&#39;")


def _running_text(document: Document) -> str:
    """At the head and foot of each printed page. A style sheet has escapes of its own."""

    def string(text: str) -> str:
        return re.sub(r"[^\w .,]|_", lambda sign: f"\\{ord(sign[0]):06x} ", text)

    title, footer = string(clipped(document.title, _LONGEST_RUNNING_TITLE)), string(document.footer)
    return f'@page{{@top-left{{content:"{title}"}}@bottom-left{{content:"{footer}"}}}}\n'


def _text(text: str) -> str:
    """With the statistical mark drawn."""
    return escape(text).replace(ST, _mark()) if ST in text else escape(text)


def _unbroken(text: str) -> str:
    """No line ends between a figure and its unit."""
    return _text(_BEFORE_A_UNIT.sub("\N{NO-BREAK SPACE}", text))


@cache
def _mark() -> str:
    svg = render_svg(Figure("", ST, statistical_mark())).replace("\n", "")
    return f'<span class="mark">{svg}</span>'


def _blocks(blocks: Iterable[Block], document: Document) -> str:
    return "\n".join(filter(None, (_block(block, document) for block in blocks)))


def _block(block: Block, document: Document) -> str:
    match block:
        case Sheet(inner):
            return f"<section>\n{_blocks(inner, document)}\n</section>"
        case Fold(summary, inner):
            tag = '<details open class="printed">' if document.is_unfolded else "<details>"
            opening = f"{tag}<summary>{escape(summary)}</summary>"
            return f"{opening}\n{_blocks(inner, document)}\n</details>"
        case Panel(requirement):
            return f'<div data-what-if="{escape(requirement)}"></div>' if document.what_if else ""
        case Table():
            return _table(block)
        case Figure(_, caption, _):
            words = f"<figcaption>{escape(caption)}</figcaption>"
            return f"<figure>\n{render_svg(block)}{words}\n</figure>"
        case Picture(file, description, content):
            suffix = file.rpartition(".")[2]
            source = f"data:{_MEDIA[suffix]};base64,{_base64(content)}"
            image = f'<img class="{suffix}" alt="{escape(description)}" src="{source}">'
            return f"<figure>{image}</figure>"
        case Signatures(roles):
            lines = (f"<div><b>{escape(role)}</b>Name, signature and date</div>" for role in roles)
            return f'<div class="signatures">{"".join(lines)}</div>'
    return _prose(block)


def _prose(block: Prose) -> str:
    match block:
        case Heading(level, text, anchor, badge):
            target = f' id="{escape(anchor)}"' if anchor else ""
            mark = f'<span class="{badge.tone}">{escape(badge.text)}</span> ' if badge else ""
            return f"<h{level}{target}>{mark}{escape(text)}</h{level}>"
        case Paragraph(text, tone):
            return f'<p class="{tone}">{_unbroken(text)}</p>'
        case Banner(badge, text, tone):
            words = f"<b>{escape(badge)}</b> <span>{escape(text)}</span>"
            return f'<div class="banner {tone}">{words}</div>'
        case Facts(pairs):
            facts = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>\n" for k, v in pairs)
            return f"<dl>\n{''.join(facts)}</dl>"
        case Bullets(items, title, tone, numbered):
            tag, lead = "ol" if numbered else "ul", f"<b>{escape(title)}</b>" if title else ""
            listed = "".join(f"<li>{_unbroken(item)}</li>\n" for item in items)
            return f'<div class="list {tone}">{lead}<{tag}>\n{listed}</{tag}></div>'


def _table(table: Table) -> str:
    headings = "".join(
        f'<th class="{_classes(text, align)}">{escape(text)}</th>'
        for text, align in zip(table.headings, table.aligns, strict=False)
    )
    lines = [
        '<div class="table"><table>',
        *(f'<col style="width:{width}%">' for width in table.widths),
        f"<thead><tr>{headings}</tr></thead>",
        "<tbody>",
        *(f"<tr>{''.join(map(_cell, row, table.aligns))}</tr>" for row in table.rows),
        "</tbody>",
        f"</table><small>{_text(table.note)}</small></div>" if table.note else "</table></div>",
    ]
    return "\n".join(lines)


def _cell(cell: Cell | str, align: str) -> str:
    if isinstance(cell, str):
        return f'<td class="{_classes(cell, align)}">{escape(cell)}</td>'
    text, tone, detail, link, shade, bar, drawn = cell
    look = _classes(f"{text} {detail}" if detail else text, align, tone)
    text = render_svg(drawn) if drawn else _text(text)
    if link:
        text = f'<a href="{escape(href(link))}">{text}</a>'
    if detail:
        text = f"{text} <small>{escape(detail)}</small>"
    if bar:
        return f'<td class="{look}" style="--share:{fixed(100 * bar, 0)}%">{text}</td>'
    if shade:
        colour = f"background:rgb(31 95 158/{round(shade * _DEEPEST_SHADE)}%)"
        return f'<td class="{look}" style="{colour}">{text}</td>'
    return f'<td class="{look}">{text}</td>'


def _classes(text: str, align: str, tone: str = "") -> str:
    """Only what would push its table off the page may be broken, and on paper a range."""
    classes = f"{align} {tone}" if tone else align
    if len(text) >= _LONG and (tone == "callout" or _LONG_WORD.search(text)):
        classes += " long"
    return f"{classes} range" if align == "r" and " to " in text else classes
