"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from pathlib import Path

from tolspec.cad.pmi import EXPORT_AGAIN, HOW_TO_EXPORT, Model
from tolspec.cad.qdas import read_qdas
from tolspec.cad.qif import read_qif
from tolspec.cad.step import read_step
from tolspec.spec.diagnostics import InputError
from tolspec.spec.loader import Reader
from tolspec.spec.text import MEGABYTE, decode, read_bytes

MODEL_LIMIT = 100 * MEGABYTE


def read_model(path: Path, read: Reader = read_bytes) -> Model:
    def text_of(path: Path) -> str:
        return _decoded(read(path, MODEL_LIMIT), path.name)

    text = text_of(path)
    start = text[:4096].lstrip()
    if start.startswith("<"):
        return read_qif(text, path, text_of)
    if "ISO-10303-21" in start.upper():
        return read_step(text, path.name)
    if re.search(r"^\s*K\d{3}", start[:400], re.M | re.I):
        return read_qdas(text, path.name)
    if start.startswith("version https://git-lfs"):
        raise InputError(f'"{path.name}" is only a Git LFS pointer', "run `git lfs pull`")
    if not start:
        raise InputError(f'"{path.name}" is empty', EXPORT_AGAIN)
    raise InputError(f'"{path.name}" is not a STEP, QIF or Q-DAS file', HOW_TO_EXPORT)


def _decoded(content: bytes, name: str) -> str:
    if content.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise InputError(f'"{name}" is compressed', "unpack it, and name the file that is inside")
    try:
        return decode(content)
    except InputError as error:
        message = f'"{name}" is damaged, or is not a STEP, QIF or Q-DAS file: {error.message}'
        raise InputError(message, HOW_TO_EXPORT) from None
