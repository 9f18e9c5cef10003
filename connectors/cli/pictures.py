"""A recording's segmentations as a picture in a file."""

import logging
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fpopstream._internal import new_figure
from fpopstream.connectors.core.batch import Time
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Clock, zone_offset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

FORMATS = ("png", "svg", "pdf")
LAST_SECOND = 2.5e11  # since 1970; matplotlib's dates end with the year 9999


def format_of(path: str) -> str:
    return path.rpartition(".")[2].lower()


def check_picture(path: str) -> None:
    """Fail before the work, and not after it."""
    try:
        new_figure(1)
    except ImportError as error:
        raise ConnectorError(str(error)) from None
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ConnectorError(f"{path}: its folder does not exist")


def axis_of(times: Sequence[Time], clock: Clock | None) -> Any:
    """Dates or numbers where the times' meaning is certain, and otherwise the times as written."""
    if clock is None or clock.form in (None, "clock") or clock.likely_order is None:
        return times
    seconds = clock.seconds(times)
    if seconds is None or not clock.dated:
        return times
    first = next((time for time in times if time is not None), None)
    seconds += zone_offset(first)  # so that the axis reads as written
    known = (seconds > -6e10) & (seconds < LAST_SECOND)
    dates = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("datetime64[us]")
    dates[~known] = np.datetime64("NaT", "us")
    return dates


def save_picture(figure: "Figure", path: str) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(path, format=format_of(path))
    if caught:  # such as letters that the font lacks
        log.warning("%s: %s", printable(path), printable(str(caught[0].message)))
