"""A program of its own: workbook on standard input, its filled cells as JSON on standard output.

Calamine lays each sheet out as a full grid, and a file of two kilobytes can ask for terabytes.
Rust answers that by ending the process, so the process must not be the user's.
"""

import datetime
import io
import json
import sys
from contextlib import suppress

_MEMORY = 800_000_000


def _cap_memory() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # A lower cap is in force, or the system has none.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))


def _plain(value: object) -> float | str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() // 3600:.0f}:{value.seconds // 60 % 60:02}"
    return float(value) if isinstance(value, int | float) else str(value)


def _read(content: bytes, wanted: str, most_cells: int) -> dict[str, object]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    titles = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    sheets: dict[str, list[tuple[int, int, float | str]]] = {title: [] for title in titles}
    for title, cells in sheets.items():
        if wanted and title.strip().casefold() != wanted.strip().casefold():
            continue
        sheet = workbook.get_sheet_by_name(title)
        top, left = sheet.start or (0, 0)
        for row, values in enumerate(sheet.to_python(), top + 1):
            cells += [(row, n, _plain(v)) for n, v in enumerate(values, left + 1) if v != ""]
            if len(cells) > most_cells:
                return {"failure": "cells"}
        most_cells -= len(cells)
    filled = [title for title, cells in sheets.items() if cells]
    return {"sheets": sheets, "formats": {} if content[:2] == b"PK" else _formats(content, filled)}


def _formats(content: bytes, titles: list[str]) -> dict[str, object]:
    """What calamine does not tell of an xls workbook; see `marks`."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        ignore_workbook_corruption=True,  # Calamine has already read the file.
        logfile=sys.stderr,
    )
    styles = [
        (book.format_map[style.format_key].format_str, book.font_list[style.font_index].struck_out)
        for style in book.xf_list
    ]
    return {
        sheet.name: {
            "hidden": [row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden],
            "merged": [(left + 1, top + 1, end) for top, end, left, _ in sheet.merged_cells],
            "cells": [
                (row, column, *styles[cell.xf_index], cell.ctype == xlrd.XL_CELL_ERROR)
                for row, cells in enumerate(sheet.get_rows(), 1)
                for column, cell in enumerate(cells, 1)
                if cell.value != ""
            ],
        }
        for sheet in map(book.sheet_by_name, titles)
    }


def main() -> None:
    _cap_memory()
    from python_calamine import CalamineError, PasswordError

    try:
        answer = _read(sys.stdin.buffer.read(), json.loads(sys.argv[1]), int(sys.argv[2]))
    except PasswordError:
        answer = {"failure": "password"}
    except CalamineError:
        answer = {"failure": "damaged"}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
