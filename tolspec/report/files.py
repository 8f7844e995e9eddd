"""Reports on disk: their formats, which are out of date, and writing them whole or not at all."""

import errno
import os
import re
import stat
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from tolspec.report.equivalence import Comparer, is_same_text
from tolspec.spec.diagnostics import InputError, did_you_mean

Change = Literal["missing", "stale", "left over"]

SUFFIXES = {"md": ".md", "html": ".html", "json": ".json", "junit": ".xml", "xlsx": ".xlsx"}
DEFAULT_FORMATS = ("md", "html")

_OTHER_NAMES = {"markdown": "md", "xml": "junit", "excel": "xlsx"}
_OURS = r"(?s).+\.svg|(\d+-)?image\.(png|jpg)"  # in a folder of figures
_DRAFT = ".tolspec-{}.part"
_ABANDONED_AFTER = 60  # seconds; a draft in use lives for milliseconds
_PAUSES = (0.01, 0.05, 0.25, 0)  # seconds after each attempt to replace a file


def named_formats(lists: Iterable[str]) -> tuple[str, ...]:
    """The formats in lists such as "md,html"."""
    words = [word.strip().lower() for each in lists for word in each.split(",")]
    for word in (each for each in words if each not in SUFFIXES):
        near = f'did you mean "{_OTHER_NAMES[word]}"?' if word in _OTHER_NAMES else ""
        hint = near or did_you_mean(word, SUFFIXES) or f"the formats are {', '.join(SUFFIXES)}"
        raise InputError(f'unknown format "{word}"; {hint}')
    return tuple(dict.fromkeys(words))


def figure_folder(name: str) -> str:
    return f"{name}-figures"


def changes(
    folder: Path, files: Mapping[str, bytes], figures: str = "", comparer: Comparer | None = None
) -> dict[str, Change]:
    """How the disk differs from these files, by name: in any byte, or in what a comparer tells.

    An SVG, or a copy of a picture, in the folder `figures` is left over if it is none of the files.
    """
    present = {
        name: _start_of(path, 2 * len(content) + 1000)
        for name, content in files.items()
        if (path := folder / name).is_file()
    }
    if comparer:
        stale = comparer.stale(files, present)
    else:
        stale = [name for name in present if not is_same_text(files[name], present[name])]
    found: dict[str, Change] = {
        name: "stale" if name in present else "missing"
        for name in files
        if name in stale or name not in present
    }
    if figures and (drawn := folder / figures).is_dir():
        for path in sorted(drawn.iterdir()):
            name = f"{figures}/{path.name}"
            if re.fullmatch(_OURS, path.name) and name not in files and path.is_file():
                found[name] = "left over"
    return found


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a kill or a full disk leaves the old file."""
    try:
        is_new = not path.exists()
        if is_new and not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        if not (is_new or path.is_file()):
            raise OSError(errno.EEXIST, "this is a folder or a device, not a file")
        if not (is_new and _write_unnamed(path, content)):
            _replace(path, content)
    except OSError as error:  # the user knows the file by its own name, not by the draft's
        raise OSError(error.errno, error.strerror, str(path)) from None


def replace_whole(path: Path, content: bytes) -> None:
    """For a user's own file, which keeps its permissions, and the links that lead to it."""
    target = path.resolve()
    mode = target.stat().st_mode
    if not mode & stat.S_IWUSR:
        raise OSError(errno.EACCES, "this file is read-only", str(path))
    write_whole(target, content)
    target.chmod(mode)


def remove_abandoned_drafts(folder: Path) -> None:
    """Only a kill that allows no cleaning up can leave one."""
    for draft in folder.glob(_DRAFT.format("[0-9]*")):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                draft.unlink()


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_name(_DRAFT.format(os.getpid()))
    try:
        if not _write_unnamed(draft, content):
            draft.write_bytes(content)
        _rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _rename(draft: Path, path: Path) -> None:
    """Windows refuses while a virus scanner has either file open, or Excel has the old one."""
    for pause in _PAUSES:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    raise OSError(errno.EACCES, "it is read-only, or open in another program")


def _write_unnamed(path: Path, content: bytes) -> bool:
    """On Linux a new file can get its name once it is whole, so that even SIGKILL leaves no part.

    False where that cannot be done; the ordinary way then works, or tells why not.
    """
    if sys.platform != "linux":
        return False
    try:
        with os.fdopen(os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb") as file:
            file.write(content)
            file.flush()
            # Any src_dir_fd makes Python call linkat, which can follow the link in /proc.
            os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except OSError:
        return False
    return True


def _start_of(path: Path, most: int) -> bytes:
    """Whatever else lies where a report belongs may be huge."""
    with path.open("rb") as file:
        return file.read(most)
