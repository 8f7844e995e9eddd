"""Checks a picture by its content, and writes an SVG again with only what draws.

The copy of an SVG may be opened as a page of its own, where a browser would run its scripts and
fetch its links. So elements pass by a list, and a reference only if it stays within the file.
"""

import re
from typing import NamedTuple
from xml.parsers import expat

from tolspec.spec.diagnostics import InputError
from tolspec.spec.text import MEGABYTE

IMAGE_LIMIT = 5 * MEGABYTE

_PNG, _JPEG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\xff\xd8\xff"
_SAVE_IT = "save the picture as PNG, JPEG or SVG"

_SVG, _XLINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
_PREFIXED = {
    f"{_XLINK} href": "xlink:href",
    "http://www.w3.org/XML/1998/namespace space": "xml:space",
}
_DRAWING = re.compile(
    "svg|g|defs|symbol|use|switch|title|desc|style|image|path|rect|circle|ellipse|line|polyline"
    "|polygon|text|tspan|textPath|marker|pattern|clipPath|mask|linearGradient|radialGradient|stop"
    "|filter|fe[A-Z][A-Za-z]*"
)
_UNSEEN = ("metadata", "view", "font", "font-face")  # no browser draws them, so none is missed
_LOSSES = {"script": "scripts", "foreignObject": "embedded HTML"}
_WITHIN = r"#|data:(?:image/(?:png|jpe?g|gif|webp)|font/[\w-]+|application/(?:x-)?font-[\w-]+)[;,]"
# A backslash could spell any of the others.
_FETCHES = re.compile(
    rf"""\\|@import|(?:image-set|image|src|expression)\(|url\((?![ \t\n]*["']?(?:{_WITHIN}))""",
    re.IGNORECASE,
)
_LINKS = "links to other files"


class CheckedImage(NamedTuple):
    suffix: str
    content: bytes
    losses: tuple[str, ...] = ()  # the kinds of thing that an SVG has been rid of


def checked_image(content: bytes, name: str) -> CheckedImage:
    if len(content) > IMAGE_LIMIT:
        raise _oversized(name)
    if content.startswith(_PNG):
        suffix, is_whole = "png", b"IDAT" in content and b"IEND\xaeB`\x82" in content
    elif content.startswith(_JPEG):
        suffix, is_whole = "jpg", 0 < content.rfind(b"\xff\xda") < content.rfind(b"\xff\xd9")
    elif content.startswith(b"version https://git-lfs"):
        raise InputError(f'"{name}" is only a pointer to a picture in Git LFS', "run git lfs pull")
    else:
        return _SvgCleaner(name).clean(content)
    if not is_whole:
        raise InputError(f'"{name}" is cut short or damaged', f"{_SAVE_IT} again")
    return CheckedImage(suffix, content)


def _oversized(name: str) -> InputError:
    message = f'"{name}" is larger than the limit of {IMAGE_LIMIT // MEGABYTE} MB for a picture'
    return InputError(message, "scale it down: 1,600 pixels across are enough for print")


def _escaped(text: str) -> str:
    markup_free = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return markup_free.replace('"', "&quot;").replace("\r", "")


class _SvgCleaner:
    def __init__(self, name: str) -> None:
        self.name, self.size = name, 0
        self.pieces: list[str] = []
        self.open: list[str] = []  # each open element as it is written; "" for one that is not
        self.style: list[str] = []  # the text of the open style sheet
        self.losses: dict[str, None] = {}

    def clean(self, content: bytes) -> CheckedImage:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.ProcessingInstructionHandler = self._instruction
        try:
            parser.Parse(content, True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError):  # the last two: an unknown encoding
            if not self.pieces:
                raise self._no_image() from None
            message = f'"{self.name}" is damaged, on its line {parser.ErrorLineNumber}'
            raise InputError(message, f"{_SAVE_IT} again") from None
        return CheckedImage("svg", f"{''.join(self.pieces)}\n".encode(), tuple(self.losses))

    def _no_image(self) -> InputError:
        return InputError(f'"{self.name}" is not a PNG, JPEG or SVG picture', _SAVE_IT)

    def _count(self, size: int) -> None:
        """Entities can make a small file large."""
        self.size += size
        if self.size > 2 * IMAGE_LIMIT:
            raise _oversized(self.name)

    def _instruction(self, target: str, _: str) -> None:
        if target == "xml-stylesheet":
            self.losses[_LINKS] = None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count(len(name) + sum(map(len, attributes.values())))
        space, _, tag = name.rpartition(" ")
        is_svg = space in (_SVG, "")
        if not self.open and not (is_svg and tag == "svg"):
            raise self._no_image()
        tag = "g" if tag == "a" and "text" not in self.open[-3:] else tag
        tag = "tspan" if tag == "a" else tag
        is_shown = not self.open or self.open[-1] not in ("", "style")
        if not (is_shown and is_svg and _DRAWING.fullmatch(tag)):
            if is_shown and (tag in _LOSSES or (is_svg and tag not in _UNSEEN)):
                self.losses[_LOSSES.get(tag, "animation and other active parts")] = None
            self.open.append("")
            return
        kept = "".join(self._attribute(key, value) for key, value in attributes.items())
        spaces = "" if self.open else f' xmlns="{_SVG}" xmlns:xlink="{_XLINK}"'
        self.pieces.append(f"<{tag}{spaces}{kept}>")
        self.open.append(tag)

    def _attribute(self, key: str, value: str) -> str:
        key = _PREFIXED.get(key, key)
        if " " in key:  # an editor's own
            return ""
        if key.lower().startswith("on"):
            self.losses["scripts"] = None
            return ""
        is_link = key.lower() in ("href", "xlink:href", "src", "ping")
        if is_link and not re.match(_WITHIN, value):
            self.losses[_LINKS] = None
            return ""
        return f' {key}="{_escaped(value if is_link else self._local(value))}"'

    def _local(self, style: str) -> str:
        """Without each declaration that reaches outside; or else without any."""
        style = style.replace("\r", "")
        if not _FETCHES.search(style):
            return style
        self.losses[_LINKS] = None
        kept = "".join(each for each in re.split("([;{}])", style) if not _FETCHES.search(each))
        return "" if _FETCHES.search(kept) else kept.lstrip("; \n")

    def _text(self, text: str) -> None:
        self._count(len(text))
        if self.open[-1] == "style":
            self.style.append(text)
        elif self.open[-1]:
            self.pieces.append(_escaped(text))

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        if tag == "style":
            self.pieces.append(_escaped(self._local("".join(self.style))))
            self.style = []
        if tag:
            self.pieces.append(f"</{tag}>")
