"""A progress bar on standard error. It appears only on a terminal, and only for a long read.

The bar shares the screen with results and warnings, so code that writes those calls
`erase_progress` first. The bar comes back at its next update.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

DELAY = 0.5  # seconds before the bar first appears
REFRESH_INTERVAL = 0.1  # seconds

ReportProgress = Callable[[float], None]  # takes the fraction that is done

_visible_bars: list["Progress"] = []  # holds at most one


def erase_progress() -> None:
    """Remove the bar from the screen, if it is there."""
    while _visible_bars:
        _visible_bars.pop().stop()


@contextmanager
def progress_bar(name: str) -> Iterator[ReportProgress]:
    """Give a function that updates the bar. Log messages erase the bar before they are shown."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda fraction: None
        return
    bar = _create_bar()
    task, next_refresh = bar.add_task(name, total=1), time.monotonic() + DELAY

    def report_progress(fraction: float) -> None:
        nonlocal next_refresh
        if time.monotonic() < next_refresh or not bar.console.is_interactive:
            return
        next_refresh = time.monotonic() + REFRESH_INTERVAL
        bar.update(task, completed=min(fraction, 1), refresh=bool(_visible_bars))
        if not _visible_bars:
            _visible_bars.append(bar)
            bar.start()
            bar.console.show_cursor()  # a signal could end the program while the cursor is hidden

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(_erase_before_logging)
    try:
        yield report_progress
    finally:
        erase_progress()
        for handler in handlers:
            handler.removeFilter(_erase_before_logging)


def _create_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, emoji=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def _erase_before_logging(record: logging.LogRecord) -> bool:
    erase_progress()
    return True
