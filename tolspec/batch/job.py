"""One spec's way from its file to the bytes of its reports. Whatever goes wrong is an outcome."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tolspec.batch.discovery import FoundSpec
from tolspec.numerics.executor import Executor, Threads
from tolspec.pipeline.result import Result
from tolspec.pipeline.run import Program, compile_spec, execute
from tolspec.progress import step
from tolspec.report import github
from tolspec.report.index import Standing, bad_standing, standing
from tolspec.spec.diagnostics import Diagnostic, InputError, Place, SpecError, printable
from tolspec.spec.loader import load
from tolspec.spec.text import read_bytes


class WorkerLostError(InputError):
    """An executor's answer to a task that kills each worker it is given to."""

    def __init__(self) -> None:
        super().__init__(
            "the process that worked on this spec died, and so did the next",
            "it may have run out of memory; try the spec alone, or with fewer --jobs",
        )


class Outcome(NamedTuple):
    spec: FoundSpec
    standing: Standing
    inputs: Sequence[Path]
    files: Mapping[str, bytes]  # by path below the output folder
    mistakes: Sequence[Diagnostic] = ()
    json_line: str = ""
    annotations: Sequence[github.Annotation] = ()
    result: Result | None = None  # only of a spec that runs alone


class Compiled(NamedTuple):
    spec: FoundSpec
    inputs: Sequence[Path]
    program: Program


class Computed(NamedTuple):
    spec: FoundSpec
    inputs: Sequence[Path]
    result: Result


class Job(NamedTuple):
    """What to make of each spec. Only `compile` reads files, and nothing here writes any."""

    overrides: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    as_json: bool = False
    strict: bool = False
    annotates: bool = False
    is_batch: bool = False
    threads: int = 1

    def run(self, spec: FoundSpec, executor: Executor | None = None) -> Outcome:
        return self.finish(self.compile(spec), executor)

    def compile(self, spec: FoundSpec) -> Compiled | Outcome:
        inputs: list[Path] = []

        def read(path: Path, limit: int) -> bytes:
            inputs.append(path)
            return read_bytes(path, limit)

        try:
            with step("Reading the spec"):
                return Compiled(spec, inputs, compile_spec(load(spec.path, self.overrides, read)))
        except Exception as error:
            return self.refuse(spec, inputs, error)

    def finish(self, compiled: Compiled | Outcome, executor: Executor | None = None) -> Outcome:
        return self._present(self._compute(compiled, executor))

    def run_together(self, specs: Sequence[FoundSpec]) -> list[Outcome]:
        """Stage by stage, which keeps each stage's code in the processor's cache."""
        compiled = [self.compile(spec) for spec in specs]
        computed = [self._compute(each) for each in compiled]
        return [self._present(each) for each in computed]

    def refuse(self, spec: FoundSpec, inputs: Sequence[Path], error: Exception) -> Outcome:
        mistakes = diagnose(error, spec.path)
        texts = _from_own_folder(mistakes, spec.path, inputs)
        files = {}
        if self.is_batch and "junit" in self.formats:
            from tolspec.report.junit import render_junit_error

            files[f"{spec.name}.xml"] = render_junit_error(spec.name, texts)
        annotations = tuple(github.on_mistakes(mistakes) if self.annotates else ())
        row = bad_standing(spec.name, texts)
        return Outcome(spec, row, inputs, files, mistakes, annotations=annotations)

    def _compute(
        self, compiled: Compiled | Outcome, executor: Executor | None = None
    ) -> Computed | Outcome:
        if isinstance(compiled, Outcome):
            return compiled
        spec, inputs, program = compiled
        try:
            return Computed(spec, inputs, execute(program, executor or Threads(self.threads)))
        except Exception as error:
            return self.refuse(spec, inputs, error)

    def _present(self, computed: Computed | Outcome) -> Outcome:
        if isinstance(computed, Outcome):
            return computed
        try:
            with step("Writing the reports"):
                return self._outcome(*computed)
        except Exception as error:
            return self.refuse(computed.spec, computed.inputs, error)

    def _outcome(self, spec: FoundSpec, inputs: Sequence[Path], result: Result) -> Outcome:
        annotations = github.on_result(result, strict=self.strict) if self.annotates else ()
        data = {**result.to_dict(), "spec": str(spec.path)} if self.as_json else None
        return Outcome(
            spec,
            standing(spec.name, result),
            inputs,
            files=self._files(spec.name, result),
            json_line=github.json_line(data) if data else "",
            annotations=tuple(annotations),
            result=None if self.is_batch else result,
        )

    def _files(self, name: str, result: Result) -> dict[str, bytes]:
        if not self.formats:
            return {}
        from tolspec.report.formats import render  # --json and validate do without

        return render(result, name, self.formats, strict=self.strict)


def diagnose(error: Exception, spec: Path) -> tuple[Diagnostic, ...]:
    place = Place(str(spec))
    if isinstance(error, SpecError):
        return error.diagnostics
    if isinstance(error, InputError):
        return (error.at(place),)
    if isinstance(error, MemoryError):
        return (Diagnostic(place, "this needs more memory than the machine can give"),)
    if os.environ.get("TOLSPEC_DEBUG"):
        raise error
    fix = "please report it with your spec; TOLSPEC_DEBUG=1 shows the details"
    return (Diagnostic(place, f"a fault in tolspec itself stopped this spec ({error!r})", fix),)


def explained(mistakes: Sequence[Diagnostic], spec: Path) -> str:
    """A mistake in a shared file or in --set does not itself tell which spec it has stopped."""
    lines = list(map(str, mistakes))
    if all(each.place.file != str(spec) for each in mistakes):
        lines.append(printable(f"     while reading {spec}"))
    return "\n".join(lines)


def _from_own_folder(
    mistakes: Sequence[Diagnostic], spec: Path, inputs: Sequence[Path]
) -> list[str]:
    """With files named as seen from the spec, so that no report depends on the current folder."""
    seen = {str(path): _relative(path, spec.parent) for path in (spec, *inputs)}
    paths = re.compile("|".join(map(re.escape, sorted(seen, key=len, reverse=True))))
    ordered = sorted(mistakes, key=lambda each: seen.get(each.place.file, ""))
    texts = ("; ".join(filter(None, (f"{m.place}: {m.message}", m.fix))) for m in ordered)
    return [printable(paths.sub(lambda found: seen[found[0]], text)) for text in texts]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive, or no possible name
        return path.name
