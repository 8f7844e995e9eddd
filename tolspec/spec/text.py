"""Reads a user's file as text, however Windows or a spreadsheet saved it."""

import codecs
import re
import stat
from pathlib import Path

from tolspec.spec.diagnostics import InputError

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# µ, ± or − in UTF-8. Read as Windows-1252 for the sake of one stray byte, µm would become Âµm.
_UTF8_SIGN = re.compile(rb"[\xc2\xc3\xce][\xa0-\xbf]|\xc3\x98|\xe2[\x80-\x8c][\x80-\xbf]")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f'"{path.name}" is not an ordinary file', "name a file, not a folder")
        if status.st_size > limit:
            raise InputError(
                f'"{path.name}" is larger than the limit of {limit // MEGABYTE} MB',
                "split it into smaller files",
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f'there is no file "{path}"', "check its name and folder") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f'cannot read "{path}": {reason}') from None


def decode(content: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    text = content.decode(encoding_of(content))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(content: bytes) -> str:
    """One that keeps a byte-order mark as a character, so that the text encodes as it came."""
    where = "any character that looks wrong"
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            where = f"the special characters on line {line}"
            continue
        if "\0" not in text:
            return encoding
    message = "this is not text in one encoding: UTF-8, UTF-16 or Windows-1252"
    raise InputError(message, f"save the file as UTF-8, and retype {where}")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    start = content[:400]
    if start.count(0) > len(start) // 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be",)
    return ("utf-8",) if _UTF8_SIGN.search(content) else ("utf-8", "cp1252")
