"""Starts the `tolspec` command, and has the last word on signals, errors and exit status."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tolspec.cli.console import BAD_INPUT, complain, guarded_output
from tolspec.spec.diagnostics import InputError, SpecError

_STOPS = ("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Ctrl-Break, which only Windows has


def main() -> None:
    # Our matrices are small and our own threads fill the cores; BLAS's would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that live to the end. Searching them for garbage is a tenth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with guarded_output():
        try:
            with _stopping_cleanly():
                from tolspec.cli.app import application  # in here, so Ctrl-C is quiet as it loads

                application(*sys.argv[1:2])(prog_name="tolspec")
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
        except Exception as error:
            complain(_explained(error))
    sys.exit(BAD_INPUT)


def _explained(error: Exception) -> str:
    match error:
        case SpecError():
            return str(error)
        case InputError(message=message, fix=fix):
            return f"tolspec: {message}\n     {fix}" if fix else f"tolspec: {message}"
        case OSError():
            return f"tolspec: {error.filename or 'cannot go on'}: {error.strerror or error}"
        case MemoryError():
            return "tolspec: this needs more memory than the machine can give"
    if os.environ.get("TOLSPEC_DEBUG"):
        raise error
    return (
        f"tolspec: a fault in tolspec itself stopped the run ({error!r})\n"
        "     please report it with your spec; TOLSPEC_DEBUG=1 shows the details"
    )


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A signal unwinds the program, so that it stops its workers and removes its drafts.

    It exits with 128 plus the signal's number, as a shell would. A second signal kills it.
    """
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, stop)
        for number in signal.Signals
        if is_main and number.name in _STOPS and signal.getsignal(number) is not signal.SIG_IGN
    }
    try:
        yield
    finally:
        if received:  # whatever the interruption has turned into on its way here
            sys.exit(128 + received[0])
        for number, handler in before.items():
            signal.signal(number, handler)
