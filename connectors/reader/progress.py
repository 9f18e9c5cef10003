"""A progress bar on standard error: on terminals only, and only once reading has taken a while.

It shares the screen with results and warnings, so whoever writes those calls `erase_progress`
first. It comes back at the next update.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

DELAY = 0.5  # seconds
PERIOD = 0.1

_erasers: list[Callable[[], None]] = []  # of the bar on the screen, if there is one


def erase_progress() -> None:
    while _erasers:
        _erasers.pop()()


def _erase_for(record: logging.LogRecord) -> bool:
    erase_progress()
    return True


@contextmanager
def progress(name: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to tell what share is done."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, emoji=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task, due = bar.add_task(name, total=1), time.monotonic() + DELAY

    def tell(share: float) -> None:
        nonlocal due
        if time.monotonic() < due or not bar.console.is_interactive:
            return
        due = time.monotonic() + PERIOD
        bar.update(task, completed=min(share, 1), refresh=bool(_erasers))
        if not _erasers:
            _erasers.append(bar.stop)
            bar.start()
            bar.console.show_cursor()  # a signal could end the program while it is hidden

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(_erase_for)
    try:
        yield tell
    finally:
        erase_progress()
        for handler in handlers:
            handler.removeFilter(_erase_for)
