"""The Jinja environment, and the SVG that both report formats share."""

from functools import cache
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from tolspec.document.blocks import Figure

_FOLDER = Path(__file__).parent / "templates"


@cache
def environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
        optimized=False,
    )


@cache
def stylesheet(name: str) -> Markup:
    return Markup((_FOLDER / f"{name}.css").read_text(encoding="utf-8"))


def svg(figure: Figure, *, standalone: bool = False) -> Markup:
    """Inside HTML the page holds the style; a file of its own must bring it along."""
    style = stylesheet("chart") if standalone else ""
    template = environment().get_template("chart.svg.j2")
    return Markup(template.render(canvas=figure.canvas, caption=figure.caption, style=style))


def href(link: str) -> str:
    """A link to an anchor, or to a file whose name may hold anything."""
    return link if link.startswith("#") else quote(link, errors="surrogateescape")
