"""Whether a committed report says what a fresh one says, although another machine wrote it.

Processors, and versions of Python and NumPy, round differently: by about 1e-16 in a formula and
1e-8 in a simulation. That reaches a report in three ways, and each has its rule.

- A point of a chart moves. It may move by a pixel.
- An unrounded number in JSON or a workbook moves. It may move by a millionth of itself, and a
  figure that counts simulated assemblies by a thousandth, since one of them may cross a limit.
- A printed figure rounds the other way. By itself that looks just like an edit by hand, or a new
  digit in a name. So each page ends in a seal, with the hash of its inputs and a checksum of its
  text, and a last digit may differ only under an unbroken seal. The index, the JSON and the
  workbook have no seal, and may only repeat a difference that a sealed page has.
"""

import hashlib
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

COMPUTED = 1e-6  # of a number's own size
SIMULATED = 1e-3  # of a rate, or of the sigma around a position
NOISE = 1e-11  # what is left of a difference that should be zero
PIXELS = 1.0

_CHECKSUM = re.compile(r"; checksum [0-9a-f]{12} -->")
_SEAL = re.compile(rf"\n<!-- [^\n]*{_CHECKSUM.pattern}\s*\Z".encode())
# Users' text cannot look like these, because every format escapes "<".
_SHAPE = re.compile(rb'(<(?:path|text) class="[^"]*" )([^>]*)(?=>)')
_CELL = re.compile(r'(<c r="\w+"(?: s="\d+")?>(?:<f>[^<]*</f>)?<v>)([^<]*)')
_COORDINATE = re.compile(r"-?\d+(?:\.\d+)?")
_POLYLINE = re.compile(r'd="M-?[\d.]+ -?[\d.]+(?:L-?[\d.]+ -?[\d.]+)+"/')
_FIGURE = re.compile(r"((?<![\w.])−?\d+(?:,\d{3})*(?:\.\d+)?(?:e−?\d{1,3})?(?: ppm)?)")
_RATES = {"below", "above", "undefined", "defect_rate", "confidence", "equivalent_z", "headroom"}
_POSITIONS = {"mean", "margin", "intervals"}

Rounding = tuple[str, str]  # a figure as it is printed now, and as it was


def sealed(page: bytes, inputs: str, figures: Iterable[bytes] = ()) -> bytes:
    """The page with its seal, which also covers the figures that it keeps in other files."""
    seal = f"\n<!-- inputs 0x{inputs}; checksum {_checksum([page, *figures])} -->\n"
    return page + seal.encode()


def is_same_text(fresh: bytes, committed: bytes) -> bool:
    """Git on Windows may check text out with CRLF."""
    return fresh == committed or (b"\0" not in fresh and fresh == committed.replace(b"\r\n", b"\n"))


class Comparer:
    """Compares the files of one spec after another, and last those of the index."""

    def __init__(self) -> None:
        self._roundings: set[Rounding] = set()  # those found under an unbroken seal

    def stale(self, fresh: Mapping[str, bytes], committed: Mapping[str, bytes]) -> list[str]:
        """The names of the committed files that say something else than the fresh ones."""
        differing = [name for name in committed if not is_same_text(fresh[name], committed[name])]
        for name in _under_unbroken_seals(list(fresh), committed) if differing else ():
            if name in differing:
                now, then = (_words(each[name]) for each in (fresh, committed))
                self._roundings.update(_roundings(now, then) or ())
        return [name for name in differing if not self._agree(name, fresh[name], committed[name])]

    def _agree(self, name: str, fresh: bytes, committed: bytes) -> bool:
        if name.endswith(".xlsx"):
            return self._workbooks_agree(fresh, committed)
        if name.endswith(".json"):
            try:
                parsed = json.loads(_text(committed))
            except (ValueError, RecursionError):
                return False
            return self._data_agree(json.loads(fresh), parsed)
        shapes = map(_shapes_agree, _coordinates(fresh), _coordinates(committed))
        return self._words_agree(_words(fresh), _words(committed)) and all(shapes)

    def _words_agree(self, now: str, then: str) -> bool:
        found = _roundings(now, then)
        return found is not None and found <= self._roundings

    def _data_agree(self, now: Any, then: Any, path: Sequence[str] = (), sigma: float = 0) -> bool:
        """`sigma` is that of the simulated requirement in which the data lie."""
        if isinstance(now, dict) and isinstance(then, dict):
            if len(path) == 2 and path[0] == "requirements" and now["analyses"].get("monte-carlo"):
                path, sigma = (), now["sigma"] or 0
            return now.keys() == then.keys() and all(
                self._data_agree(now[key], then[key], (*path, key), sigma) for key in now
            )
        if isinstance(now, list) and isinstance(then, list):
            return len(now) == len(then) and all(
                self._data_agree(*pair, path, sigma) for pair in zip(now, then, strict=True)
            )
        if isinstance(now, str) and isinstance(then, str):
            return self._words_agree(now, then)
        if isinstance(now, float) and isinstance(then, float):
            share = SIMULATED if sigma and path[-1] in _RATES else COMPUTED
            room = SIMULATED * sigma if _POSITIONS.intersection(path) else 0
            return math.isclose(now, then, rel_tol=share, abs_tol=max(room, NOISE))
        return type(now) is type(then) and bool(now == then)

    def _workbooks_agree(self, fresh: bytes, committed: bytes) -> bool:
        """Part by part, because each system and each zlib packs the same parts differently."""
        now, then = _unpacked(fresh), _unpacked(committed)
        return now.keys() == then.keys() and all(
            self._words_agree(_CELL.sub(r"\1", now[part]), _CELL.sub(r"\1", then[part]))
            and self._data_agree(_cell_values(now[part]), _cell_values(then[part]))
            for part in now
        )


def _text(content: bytes) -> str:
    return content.decode(errors="surrogateescape").replace("\r\n", "\n")


def _coordinates(content: bytes) -> list[str]:
    """Of each shape and label in its charts."""
    return [_text(found) for _, found in _SHAPE.findall(content)]


def _without_coordinates(content: bytes) -> bytes:
    pieces = _SHAPE.split(content)
    del pieces[2::3]
    return b"".join(pieces)


def _words(content: bytes) -> str:
    return _CHECKSUM.sub("", _text(_without_coordinates(content)))


def _checksum(files: Iterable[bytes]) -> str:
    return hashlib.sha256(_without_coordinates(b"".join(files))).hexdigest()[:12]


def _under_unbroken_seals(names: Sequence[str], committed: Mapping[str, bytes]) -> Iterator[str]:
    figures = [name for name in names if name.endswith(".svg")]
    files = {name: content.replace(b"\r\n", b"\n") for name, content in committed.items()}
    for name, page in files.items():
        if seal := _SEAL.search(page):
            own = figures if name.endswith(".md") else []
            covered = [page[: seal.start()], *(files.get(each, b"") for each in own)]
            if f"checksum {_checksum(covered)}".encode() in seal[0]:
                yield from (name, *own)


def _roundings(now: str, then: str) -> set[Rounding] | None:
    """The figures that are rounded another way, or None if the texts differ in more than that."""
    if now == then:
        return set()
    ours, theirs = _FIGURE.split(now), _FIGURE.split(then)
    found = {(a, b) for a, b in zip(ours[1::2], theirs[1::2], strict=False) if a != b}
    is_alike = ours[::2] == theirs[::2] and all(_are_neighbours(*pair) for pair in found)
    return found if is_alike else None


def _are_neighbours(now: str, then: str) -> bool:
    """Within one unit of the last digit, of whichever has more: 9.999 is next to 10."""
    if now.endswith("ppm") != then.endswith("ppm"):
        return False
    a, b = (Decimal(x.removesuffix(" ppm").replace("−", "-").replace(",", "")) for x in (now, then))
    last_digit = Decimal(10) ** min(int(each.as_tuple().exponent) for each in (a, b))
    share = SIMULATED if now.endswith("ppm") else COMPUTED
    return abs(a - b) <= last_digit or math.isclose(a, b, rel_tol=share)


def _shapes_agree(now: str, then: str) -> bool:
    ours, theirs = ([float(each) for each in _COORDINATE.findall(text)] for text in (now, then))
    if _COORDINATE.sub("0", now) == _COORDINATE.sub("0", then):
        return all(abs(a - b) <= PIXELS for a, b in zip(ours, theirs, strict=True))
    if not (_POLYLINE.fullmatch(now) and _POLYLINE.fullmatch(then)):
        return False
    # A curve that is cut off, or thinned out, may keep one point more on another machine.
    one, other = (list(map(complex, each[::2], each[1::2])) for each in (ours, theirs))
    return _follows(one, other) and _follows(other, one)


def _follows(points: Sequence[complex], line: Sequence[complex]) -> bool:
    def distance(point: complex, start: complex, end: complex) -> float:
        along = ((point - start) / (end - start)).real if end != start else 0
        return abs(start + min(max(along, 0), 1) * (end - start) - point)

    return all(any(distance(p, *piece) <= PIXELS for piece in pairwise(line)) for p in points)


def _unpacked(workbook: bytes) -> dict[str, str]:
    """Nothing, if it is no workbook."""
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
            return {name: _text(archive.read(name)) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return {}


def _cell_values(sheet: str) -> list[float | str]:
    number = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
    return [float(value) if number.fullmatch(value) else value for _, value in _CELL.findall(sheet)]
