"""How much of a printed page some blocks take, estimated on the safe side, in CSS pixels.

The figures follow the print rules of report.css, with the widest of its fonts on the narrower
paper (A4) and the shorter one (Letter).
"""

import math
from collections.abc import Iterable
from itertools import compress

from tolspec.document.blocks import Block, Bullets, Figure, Heading, Paragraph, Picture, Table

PAGE = 920

_PICTURE = 260
_LINE, _CHARACTERS = 17, 100  # of running text
_ROW_LINE, _ROW_PADDING, _ROW_CHARACTERS = 15, 5, 116
_NARROWEST, _COLUMN_GAP = 7, 2  # characters
_RAGGED = 0.8  # of a wrapped line is filled


def height(blocks: Iterable[Block]) -> float:
    return sum(map(_height, blocks))


def _height(block: Block) -> float:
    match block:
        case Heading(_, text):
            return 14 + 22 * math.ceil(len(text) / 55)
        case Paragraph(text):
            return 6 + _lines(text)
        case Bullets(items, title):
            return 26 + _lines(title) + sum(_lines(f"•   {item}") for item in items)
        case Table():
            return 8 + _lines(block.note) + _table(block)
        case Figure(_, caption, canvas):
            return 5 + 0.96 * canvas.height + _lines(caption)
        case Picture():
            return 12 + _PICTURE
    return 0  # what paper does not show


def _lines(text: str) -> float:
    return _LINE * math.ceil(len(text) / _CHARACTERS)


def _table(table: Table) -> float:
    """Where a row is too long, the columns of text give way in proportion, and wrap."""
    lengths = [
        [len(c) if isinstance(c, str) else len(c.text) + 0.9 * len(c.detail) for c in row]
        for row in table.rows
    ]
    widths = [max(_NARROWEST, *column) for column in zip(*lengths, strict=True)]
    is_text = [align == "l" for align in table.aligns]
    text = sum(compress(widths, is_text)) or 1
    room = _ROW_CHARACTERS - _COLUMN_GAP * len(widths) - (sum(widths) - text)
    kept = 1 if room >= text else _RAGGED * max(room / text, 0.05)
    lines = 0
    for row in lengths:
        wrapped = (math.ceil(length / (kept * w)) for length, w in zip(row, widths, strict=True))
        lines += max(compress(wrapped, is_text), default=1) or 1
    return _ROW_LINE * (lines + 2) + _ROW_PADDING * (len(lengths) + 1)
