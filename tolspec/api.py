"""tolspec from Python."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from tolspec.batch.folder import ReportFolder
from tolspec.batch.job import Job
from tolspec.numerics.executor import Threads, available_cores
from tolspec.pipeline.result import Result as Findings
from tolspec.pipeline.run import compile_spec, execute
from tolspec.report.files import DEFAULT_FORMATS, named_formats
from tolspec.report.formats import render
from tolspec.report.glance import banner
from tolspec.report.html import render_frame
from tolspec.report.view import view
from tolspec.spec import mapping
from tolspec.spec.loader import load, load_text
from tolspec.spec.text import read_bytes

_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows allows no file such a name
_LONGEST_NAME = 60


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """What `run` found out. A notebook shows it as its report."""

    _name: str = field(default="", compare=False)  # of the spec's file, if it has one
    _inputs: Sequence[Path] = field(default=(), compare=False)

    def write(
        self,
        folder: str | os.PathLike[str],
        formats: str | Iterable[str] = DEFAULT_FORMATS,
        *,
        name: str | None = None,
    ) -> list[Path]:
        """Write the reports as `tolspec run` would, and return the file of each format.

        They are named after the spec's file, or for a mapping after its `name`. Raises `ValueError`
        for an unknown format, and rather than replace a file that the spec has read.
        """
        name = name or self._name or _file_name(self.assembly.name)
        place = Path(folder, name)
        chosen = named_formats([formats] if isinstance(formats, str) else formats)
        files = render(self, place.name, chosen)
        ReportFolder(place.parent, (), Job(), checks=False).update(place.name, files, self._inputs)
        return [place.parent / each for each in files if "/" not in each]

    def __repr__(self) -> str:
        verdict = banner(self)
        return f"<Result {self.assembly.name!r}: {verdict.badge.lstrip('✓✗ ')}. {verdict.text}>"

    def _repr_html_(self) -> str:
        return render_frame(view(self))


def run(
    spec: str | os.PathLike[str] | Mapping[str, object],
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
) -> Result:
    """Check and compute a spec, given as a file or as the same keys in a mapping.

    `overrides` are as for `--set`, and `jobs` as for `--jobs`. Writes no file and prints nothing.
    Raises `SpecError` for bad input; a requirement that fails shows in `Result.passed`.
    """
    inputs = []

    def read(path: Path, limit: int) -> bytes:
        inputs.append(path.absolute())
        return read_bytes(path, limit)

    if isinstance(spec, Mapping):
        name, loaded = "", load_text(mapping.as_yaml(spec), mapping.NAME, overrides, read)
    else:
        name, loaded = Path(spec).stem, load(Path(spec), overrides, read)
    found = execute(compile_spec(loaded), Threads(jobs or available_cores()))
    parts = {each.name: getattr(found, each.name) for each in fields(found)}
    return Result(**parts, _name=name, _inputs=tuple(inputs))


def _file_name(title: str) -> str:
    name = "-".join(re.findall(r"\w+", title.lower()))[:_LONGEST_NAME] or "assembly"
    return f"{name}-report" if _DEVICES.fullmatch(name) else name
