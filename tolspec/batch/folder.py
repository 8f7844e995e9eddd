"""The output folder: brings its reports up to date, or only notes which are not."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from tolspec.batch.discovery import INDEX, FoundSpec
from tolspec.batch.job import Job, Outcome
from tolspec.report.equivalence import Comparer
from tolspec.report.files import (
    Change,
    changes,
    figure_folder,
    remove_abandoned_drafts,
    write_whole,
)
from tolspec.report.index import Standing, index
from tolspec.spec.diagnostics import InputError

_ALSO_INPUT_FORMATS = (".xlsx", ".json")


class WouldOverwriteInputError(InputError):
    def __init__(self, path: Path) -> None:
        message = f'a report would overwrite "{path.name}", which is an input'
        super().__init__(message, "choose another folder for the reports with -o")


class ReportFolder:
    def __init__(self, folder: Path, specs: Sequence[FoundSpec], job: Job, *, checks: bool) -> None:
        self._folder, self._specs, self._job = folder, specs, job
        self._comparer = Comparer() if checks else None
        self._swept: set[str] = set()
        self.outdated: dict[str, Change] = {}  # only when it checks

    def put(self, outcome: Outcome) -> Outcome:
        """The outcome, or a refusal if its reports cannot go where they should."""
        try:
            with _explaining():
                self.update(outcome.spec.name, outcome.files, outcome.inputs)
        except WouldOverwriteInputError as error:
            return self._job.refuse(outcome.spec, outcome.inputs, error)
        return outcome

    def update(self, name: str, files: Mapping[str, bytes], inputs: Sequence[Path]) -> None:
        """The files of one spec's report. None is written if one would replace an input."""
        self._update(files, figure_folder(name) if f"{name}.md" in files else "", inputs)

    def put_index(self, standings: Sequence[Standing]) -> list[Path]:
        """In whichever of its two formats there are reports to link to."""
        from tolspec.report.html import render_html
        from tolspec.report.markdown import render_markdown

        files = {
            f"{INDEX}.{suffix}": render(index(standings, f".{suffix}")).encode(errors="replace")
            for suffix, render in (("md", render_markdown), ("html", render_html))
            if suffix in self._job.formats
        }
        with _explaining():
            self._update(files, "", ())
        return [self._folder / name for name in files]

    def _update(self, files: Mapping[str, bytes], figures: str, inputs: Sequence[Path]) -> None:
        due = changes(self._folder, files, figures, self._comparer)
        paths = {name: self._folder / name for name in due}
        for name, path in paths.items():
            if due[name] != "missing" and self._is_input(path, inputs):
                raise WouldOverwriteInputError(path)
        if self._comparer:
            self.outdated.update((str(paths[name]), change) for name, change in due.items())
            return
        for folder in {name.rpartition("/")[0] for name in due} - self._swept:
            remove_abandoned_drafts(self._folder / folder)
            self._swept.add(folder)
        for name, path in paths.items():
            if name in files:
                write_whole(path, files[name])
            else:
                path.unlink(missing_ok=True)

    def _is_input(self, path: Path, own_inputs: Sequence[Path]) -> bool:
        others = self._all_inputs if path.suffix in _ALSO_INPUT_FORMATS else self._spec_files
        found = _identities([path])
        return not (found.isdisjoint(_identities(own_inputs)) and found.isdisjoint(others))

    @cached_property
    def _spec_files(self) -> set[object]:
        return _identities(spec.path for spec in self._specs)

    @cached_property
    def _all_inputs(self) -> set[object]:
        """A workbook may hold the measurements of a spec whose turn has not yet come."""
        return _identities(path for spec in self._specs for path in self._job.compile(spec).inputs)


def _identities(paths: Iterable[Path]) -> set[object]:
    """The same for every name of a file, whatever the links and the letter case."""
    found: set[object] = set()
    for path in paths:
        with suppress(OSError, ValueError):
            status = path.stat()
            # Some network and cloud drives give every file the number 0.
            found.add((status.st_dev, status.st_ino or os.path.normcase(path.resolve())))
    return found


@contextmanager
def _explaining() -> Iterator[None]:
    """Trouble with the disk, in the terms of the command line."""
    try:
        yield
    except OSError as error:
        reason, fix = (error.strerror or str(error)).lower(), "choose another folder with -o"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            reason, fix = "the disk is full", f"free some space, or {fix}"
        message = f'cannot write "{error.filename}": {reason}'
        raise InputError(message, f"{fix}; no file is half-written") from None
