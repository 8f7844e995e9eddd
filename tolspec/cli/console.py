"""All that the commands print passes through here, on its way to a terminal, a pipe or a CI log.

Users' text is never read as markup or as a GitHub workflow command, a narrow encoding loses no
meaning, and a command that has been silent for a second shows what it is doing.
"""

import codecs
import io
import os
import re
import shlex
import sys
import threading
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, cast

from tolspec.progress import under_way
from tolspec.report import github
from tolspec.spec.diagnostics import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

HOLDS, FAILS, BAD_INPUT = 0, 1, 2  # exit status

_PIPE_WIDTH = 160
_PATIENCE = 1.0  # seconds of silence before the status line shows
_REDRAW_EVERY = 0.1
_IN_ASCII = {
    "⟨": "<", "⟩": ">", "±": "+/-", "−": "-", "≤": "<=", "≥": ">=", "σ": "sigma", "µ": "u",
    "°": "deg", "Ø": "dia ", "×": "x", "·": "*", "…": "...", "→": "->",
    "✓": "+", "✗": "x", "–": "-",
}  # fmt: skip


def console() -> "Console":
    """Rich itself honours NO_COLOR, and leaves colour out of pipes."""
    from rich.console import Console

    width = None if sys.stdout.isatty() or "COLUMNS" in os.environ else _PIPE_WIDTH
    return Console(width=width, markup=False, emoji=False, highlight=False)


def say(*lines: str) -> None:
    """Without control characters. Never wrapped, so that editors can follow a file:line:column."""
    for line in lines:
        print(printable(line), flush=True)


def complain(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_utf8(text: str) -> None:
    """For a document that is redirected to a file, whatever the console's own encoding."""
    stream = _unguarded(sys.stdout)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", errors="replace", newline="\n")
    print(text, end="", flush=True)


def annotate(
    annotations: Iterable[github.Annotation], spec: Path | None, stream: TextIO | None = None
) -> None:
    """The only way to give GitHub Actions a command."""
    for annotation in annotations if github.is_active() else ():
        print(github.command(annotation, spec), file=_unguarded(stream or sys.stdout), flush=True)


def command_line(*words: object) -> str:
    """A command to paste into this system's shell: on Windows, cmd or PowerShell."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    # Backslashes are plain, unless a quotation mark follows them.
    escaped = re.sub(r'(\\*)("|$)', r"\1\1\2\2", word)
    return f'"{escaped}"'


@contextmanager
def guarded_output() -> Iterator[None]:
    """Takes over standard output and standard error for the length of a command."""
    codecs.register_error("tolspec", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if github.is_active() else None, errors="tolspec")
    with _StatusLine(sys.stderr) as status:
        out, err = (cast(TextIO, _Guarded(each, status)) for each in (sys.stdout, sys.stderr))
        try:
            with redirect_stdout(out), redirect_stderr(err):
                yield
        finally:
            _drop_unread(sys.stdout)


def _drop_unread(stream: TextIO) -> None:
    """After `| head`, Python's own last flush would fail noisily and change the exit status."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Guarded:
    """A text stream that defuses workflow commands, and clears the status line before it writes."""

    def __init__(self, stream: TextIO, status: "_StatusLine") -> None:
        self.stream, self._status = stream, status
        self.encoding, self.errors = stream.encoding, stream.errors
        self.flush, self.isatty, self.fileno = stream.flush, stream.isatty, stream.fileno
        self._line = ""  # as far as it is written: a command may come in several pieces

    def write(self, text: str) -> int:
        safe = text
        if github.is_active():
            whole = github.defused(self._line + text)
            safe, self._line = whole[len(self._line) :], whole.rpartition("\n")[2]
        if self.isatty():
            self._status.clear()
        self.stream.write(safe)
        return len(text)


def _unguarded(stream: TextIO) -> TextIO:
    guard: object = stream
    return guard.stream if isinstance(guard, _Guarded) else stream


class _StatusLine:
    """Names the steps under way, on a terminal. Until it shows, it does not even import Rich."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._lock, self._is_over = threading.Lock(), threading.Event()
        self._shown: Progress | None = None
        self._silent_since = time.monotonic()

    def __enter__(self) -> "_StatusLine":
        if self._terminal.isatty():
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        if self._thread.is_alive():
            self._thread.join()
        self.clear()

    def clear(self) -> None:
        with self._lock:
            self._silent_since = time.monotonic()
            if self._shown:
                self._shown.stop()
                self._shown = None

    def _keep_drawing(self) -> None:
        while not self._is_over.wait(_REDRAW_EVERY):
            with self._lock:
                if time.monotonic() - self._silent_since >= _PATIENCE:
                    self._draw()

    def _draw(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        if self._shown is None:
            screen = Console(file=self._terminal)
            if not screen.is_interactive:
                self._is_over.set()
                return
            self._shown = Progress(
                BarColumn(16),
                TaskProgressColumn(),
                TextColumn("{task.description}", markup=False),
                console=screen,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._shown.add_task("", total=None)
            self._shown.start()
        steps = under_way()
        label = printable(": ".join(each.label for each in steps) or "Working")
        [task] = self._shown.tasks
        task.description = label[: max(self._shown.console.width - 24, 10)]
        counts = ((each.done, each.total) for each in steps if each.total)
        task.completed, task.total = next(counts, (0, None))
        self._shown.refresh()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """On a console that cannot show ⟨ST⟩, write <ST>."""
    assert isinstance(error, UnicodeEncodeError)

    def plain(character: str) -> str:
        base = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _IN_ASCII.get(character) or base or "?"

    return "".join(map(plain, error.object[error.start : error.end])), error.end
