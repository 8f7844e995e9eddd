"""The built-in process library: Van Wyk, Predicting Assembly Quality, Table 11-1."""

import re
from functools import cache
from typing import NamedTuple

from tolspec.spec.diagnostics import InputError, did_you_mean
from tolspec.standards.datafile import Row, band, rows


class Process(NamedTuple):
    key: str
    label: str
    sigma: float  # inches


@cache
def keys() -> tuple[str, ...]:
    return tuple(dict.fromkeys(row["key"] for row in rows("processes")))


def look_up(key: str, size_in: float) -> Process:
    """The process for a nominal of this many inches; only castings depend on the size."""
    if row := band(_bands(key), abs(size_in)):
        return _process(row)
    raise InputError(f'unknown process "{key}"', _advice(key))


def search(words: str = "") -> tuple[Process, ...]:
    """Every entry, band by band, that has all of these words in its key or label."""
    wanted = _words(words)
    return tuple(
        _process(row)
        for row in rows("processes")
        if all(word in f"{row['key']} {row['label']}".lower() for word in wanted)
    )


@cache
def _bands(key: str) -> tuple[Row, ...]:
    return tuple(row for row in rows("processes") if row["key"] == key)


def _process(row: Row) -> Process:
    return Process(row["key"], row["label"], float(row["sigma"]))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,_-]+", text.lower().replace("aluminium", "aluminum"))


def _advice(key: str) -> str:
    """The nearest key, and the listing most likely to hold what was meant."""
    known = [word for word in _words(key[:100]) if len(word) > 2 and search(word)]
    command = " ".join(["tolspec processes", *known[:1]])
    return f"{did_you_mean(key, keys())} `{command}` lists the choices".lstrip()
