"""Makes the command's imports quick, and safe to interrupt."""

import gc
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

BLAS_THREADS = "OPENBLAS_NUM_THREADS"


@contextmanager
def starting_up() -> Iterator[None]:
    """Let Ctrl-C end the process at once, and keep the garbage collector off what is loaded.

    An import may turn KeyboardInterrupt into another error, or print it and go on. Modules stay
    until the process ends, so searching them for garbage, then or at the exit, only takes time.
    """
    is_interruptible = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    was_collecting = gc.isenabled()
    _handle_interrupt(_abort, is_interruptible)
    gc.disable()
    try:
        with _one_blas_thread():
            yield
    finally:
        gc.freeze()
        if was_collecting:
            gc.enable()
        _handle_interrupt(signal.default_int_handler, is_interruptible)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """numpy's OpenBLAS starts a thread for each core as it loads. No command has work for them, and
    they spin for a tenth of a second.
    """
    is_given = BLAS_THREADS in os.environ
    os.environ.setdefault(BLAS_THREADS, "1")
    try:
        yield
    finally:
        if not is_given:
            os.environ.pop(BLAS_THREADS, None)


def _handle_interrupt(handler: "signal._HANDLER", is_interruptible: bool) -> None:
    if is_interruptible:
        with suppress(ValueError):  # Only the main thread may set a handler, or gets the signal.
            signal.signal(signal.SIGINT, handler)


def _abort(*_: object) -> None:
    """End as click does on Ctrl-C."""
    with suppress(OSError):
        os.write(2, b"\nAborted!\n")
    os._exit(1)
