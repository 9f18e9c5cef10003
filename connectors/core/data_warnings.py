"""Warnings about streams whose gaps could hide their changes."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fpopstream import DataWarning

from .text import quoted

log = logging.getLogger(__name__)

MAX_NAMED = 10  # streams in one warning


@contextmanager
def data_warnings_to(report: Callable[[str], None]) -> Iterator[None]:
    """Hand the message of each DataWarning to `report`. Other warnings are shown as usual."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is DataWarning:
            report(str(message))
        else:
            show_other(message, category, *place)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def warn_of_empty_streams(names: Sequence[str]) -> None:
    """Name the streams that are all gaps, so that nobody takes them for streams without changes."""
    if names:
        more = f" and {len(names) - MAX_NAMED:,} more" * (len(names) > MAX_NAMED)
        listed = ", ".join(map(quoted, names[:MAX_NAMED])) + more
        subject = f"stream {listed} has" if len(names) == 1 else f"streams {listed} have"
        log.warning("%s only gaps, so no change could be found there", subject)
