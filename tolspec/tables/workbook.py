"""Workbooks (xlsx, xlsm, xls, ods), read by calamine within limits of size, memory and time."""

import io
import json
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

from tolspec.spec.diagnostics import InputError
from tolspec.spec.text import MEGABYTE
from tolspec.tables.marks import Page, mark_ods, mark_xls, mark_xlsx
from tolspec.tables.sheet import (
    MOST_CELLS,
    TABLE_LIMIT,
    Sheet,
    Value,
    tidy,
    too_many_cells,
)

_PATIENCE_SECONDS = 60
_DAMAGE = (zipfile.BadZipFile, zlib.error, ExpatError, EOFError, OSError, RuntimeError)


def read_workbook(content: bytes, name: str, wanted: str | None) -> tuple[Sheet, ...]:
    """Every worksheet; but when one is `wanted`, the others are left empty."""
    try:
        archive = _checked_archive(content, name) if content.startswith(b"PK") else None
        answer = _run_child(content, name, wanted)
        pages = {title: Page(_rows(cells)) for title, cells in answer["sheets"].items()}
        filled = {title: page for title, page in pages.items() if page.rows}
        if archive is None:
            mark_xls(pages, answer["formats"])
        elif "content.xml" in archive.namelist():
            mark_ods(filled, archive)
        else:
            mark_xlsx(filled, archive)
    except InputError:
        raise
    except (*_DAMAGE, LookupError, ValueError):
        raise _damaged(name) from None
    return tuple(_sheet(name, title, page) for title, page in pages.items())


def _checked_archive(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > TABLE_LIMIT:
        raise InputError(
            f'"{name}" unpacks to more than the limit of {TABLE_LIMIT // MEGABYTE} MB',
            "copy the sheet that you need to a new workbook",
        )
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _damaged(name)
        # Sizes can lie. Asking for one byte more than was declared shows whether there is one.
        member.file_size += 1
        with archive.open(member) as stream:
            size = sum(map(len, iter(lambda: stream.read(MEGABYTE), b"")))
        member.file_size -= 1
        if size != member.file_size:
            raise _damaged(name)
    return archive


def _run_child(content: bytes, name: str, wanted: str | None) -> dict[str, Any]:
    program = Path(__file__).with_name("workbook_child.py")
    command = [sys.executable, "-P", str(program), json.dumps(wanted or ""), str(MOST_CELLS)]
    try:
        done = subprocess.run(
            command, input=content, capture_output=True, timeout=_PATIENCE_SECONDS, check=True
        )
    except subprocess.SubprocessError:
        raise InputError(
            f'"{name}" is too large to read, or damaged',
            "delete any stray cell far from the table (Ctrl+End goes to the last one), "
            "or copy the table to a new workbook",
        ) from None
    answer = json.loads(done.stdout)
    match answer.get("failure"):
        case "cells":
            raise too_many_cells(name)
        case "password":
            raise InputError(f'"{name}" is locked by a password', "save a copy without one")
        case "damaged":
            raise _damaged(name)
    return dict(answer)


def _rows(cells: list[tuple[int, int, Value]]) -> dict[int, dict[int, Value]]:
    rows: dict[int, dict[int, Value]] = {}
    for row, column, value in cells:
        if (cell := tidy(value) if isinstance(value, str) else value) != "":
            rows.setdefault(row, {})[column] = cell
    return rows


def _sheet(name: str, title: str, page: Page) -> Sheet:
    for line, row in page.rows.items():  # The marks may have added cells, such as errors.
        page.rows[line] = dict(sorted(row.items()))
    return Sheet(name, title, dict(sorted(page.rows.items())), marks=page.marks)


def _damaged(name: str) -> InputError:
    return InputError(
        f'"{name}" is damaged, or is not an xlsx, xls or ods workbook',
        "open it in a spreadsheet program and save it again",
    )
