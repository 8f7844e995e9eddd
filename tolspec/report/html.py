"""A document as one HTML file, with no script and no network use, and a chart as SVG.

Every text passes through `escape`. Only our own tones, styles and coordinates do not.
"""

import re
from functools import cache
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
    Heading,
    Paragraph,
    Table,
)

_LONG_WORD = re.compile(r"\S{22}")
_SHORT_TABLE = 12  # rows, which a printer keeps on one page
_DEEPEST_SHADE = 45  # per cent
_FRAME = "width:100%;height:640px;border:1px solid #d9dfe6;resize:vertical"


def escape(text: str) -> str:
    markup_free = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return markup_free.replace('"', "&#34;").replace("'", "&#39;")


def href(link: str) -> str:
    """A link to an anchor, or to a file whose name may hold anything."""
    return link if link.startswith("#") else quote(link, errors="surrogateescape")


def render_html(document: Document) -> str:
    return _template("report.html").format(
        title=escape(document.title),
        style=_template("report.css") + _template("chart.css"),
        blocks="\n".join(map(_block, document.blocks)),
        footer=escape(document.footer),
    )


def render_frame(document: Document) -> str:
    """For a notebook: in a frame, so that neither's style reaches the other."""
    # Without a base of its own, a link within the page would load the notebook into the frame.
    page = render_html(document).replace("<head>", '<head><base href="about:srcdoc">', 1)
    title = escape(document.title)
    return f'<iframe title="{title}" sandbox style="{_FRAME}" srcdoc="{escape(page)}"></iframe>'


def render_svg(figure: Figure, *, standalone: bool = False) -> str:
    """Inside HTML the page holds the style; a file of its own must bring it along."""
    canvas, shapes = figure.canvas, []
    if standalone:
        shapes.append(f"<style>\n{_template('chart.css')}</style>")
        shapes.append('<rect width="100%" height="100%" fill="#fff"/>')
    shapes += [f'<path class="{style}" d="{outline}"/>' for style, outline in canvas.paths]
    shapes += [
        f'<text class="{style}" x="{x}" y="{y}">{escape(text)}</text>'
        for style, x, y, text in canvas.labels
    ]
    return _template("chart.svg").format(
        width=canvas.width,
        height=canvas.height,
        caption=escape(figure.caption),
        shapes="\n".join(shapes),
    )


@cache
def _template(name: str) -> str:
    return (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")


def _block(block: Block) -> str:
    match block:
        case Heading(level, text, anchor, badge):
            target = f' id="{escape(anchor)}"' if anchor else ""
            mark = f'<span class="{badge.tone}">{escape(badge.text)}</span> ' if badge else ""
            return f"<h{level}{target}>{mark}{escape(text)}</h{level}>"
        case Paragraph(text, tone):
            return f'<p class="{tone}">{escape(text)}</p>'
        case Banner(badge, text, tone):
            words = f"<b>{escape(badge)}</b> <span>{escape(text)}</span>"
            return f'<div class="banner {tone}">{words}</div>'
        case Facts(pairs):
            facts = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>\n" for k, v in pairs)
            return f"<dl>\n{''.join(facts)}</dl>"
        case Bullets(items, title, tone, numbered):
            tag, lead = "ol" if numbered else "ul", f"<b>{escape(title)}</b>" if title else ""
            listed = "".join(f"<li>{escape(item)}</li>\n" for item in items)
            return f'<div class="list {tone}">{lead}<{tag}>\n{listed}</{tag}></div>'
        case Table():
            return _table(block)
        case Figure(_, caption, _):
            words = f"<figcaption>{escape(caption)}</figcaption>"
            return f"<figure>\n{render_svg(block)}{words}\n</figure>"


def _table(table: Table) -> str:
    headings = "".join(
        f'<th class="{_classes(text, align)}">{escape(text)}</th>'
        for text, align in zip(table.headings, table.aligns, strict=False)
    )
    lines = [
        f'<div class="{"table short" if len(table.rows) <= _SHORT_TABLE else "table"}"><table>',
        f"<thead><tr>{headings}</tr></thead>",
        "<tbody>",
        *(f"<tr>{''.join(map(_cell, row, table.aligns))}</tr>" for row in table.rows),
        "</tbody>",
        "</table></div>",
    ]
    if table.note:
        lines.append(f"<small>{escape(table.note)}</small>")
    return "\n".join(lines)


def _cell(cell: Cell | str, align: str) -> str:
    if isinstance(cell, str):
        return f'<td class="{_classes(cell, align)}">{escape(cell)}</td>'
    text, look = escape(cell.text), _classes(f"{cell.text} {cell.detail}", align, cell.tone)
    if cell.link:
        text = f'<a href="{escape(href(cell.link))}">{text}</a>'
    if cell.detail:
        text += f" <small>{escape(cell.detail)}</small>"
    if cell.shade:
        shade = f"background:rgb(31 95 158/{round(cell.shade * _DEEPEST_SHADE)}%)"
        return f'<td class="{look}" style="{shade}">{text}</td>'
    return f'<td class="{look}">{text}</td>'


def _classes(text: str, align: str, tone: str = "") -> str:
    """Only a word that would push its table off the page may be broken, and on paper a range."""
    classes = f"{align} {tone}" if tone else align
    if _LONG_WORD.search(text):
        classes += " long"
    return f"{classes} range" if align == "r" and " to " in text else classes
