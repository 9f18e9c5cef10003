"""What --plot needs beside the drawing: the file, its titles and units, and an axis of dates."""

import logging
import os
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from fpopstream import PathStep, Segmentation
from fpopstream._internal import Floats, Panel, draw_all, draw_path, new_figure, omission_note
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.times import Time, TimeConverter
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Recording, Stream, zone_offset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

PICTURE_FORMATS = ("png", "svg", "pdf")
UNIT_IN_NAME = re.compile(r"[(\[]([^()\[\]]{1,16})[)\]]\s*$")


def _file_format(path: str) -> str:
    return path.rpartition(".")[2].lower()


def parse_plot_path(path: str) -> str:
    """The click type of --plot for segmentations."""
    if _file_format(path) not in (*PICTURE_FORMATS, "html"):
        raise click.BadParameter("the name must end in .png, .svg, .pdf or .html")
    return path


def parse_picture_path(path: str) -> str:
    """The click type of --plot for a penalty path."""
    if (ending := _file_format(path)) not in PICTURE_FORMATS:
        reason = "only `segment` writes HTML; " if ending == "html" else ""
        raise click.BadParameter(f"{reason}the name must end in .png, .svg or .pdf")
    return path


def check_plot_path(path: str) -> None:
    """Raise if the plot could not be saved, so that a command fails before it does its work."""
    if _file_format(path) == "html":
        from fpopstream.connectors.web.scripts import plotly_script

        plotly_script()
    else:
        try:
            new_figure(1)
        except ImportError as error:
            raise ConnectorError(str(error)) from None
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ConnectorError(f"{path}: its folder does not exist")


def plot_segmentations(
    solved: Sequence[tuple[Stream, Segmentation]], recording: Recording, path: str
) -> None:
    """Draw the streams of the recording, and save the picture at `path`."""
    matches = ((stream.name, UNIT_IN_NAME.search(stream.name)) for stream, _ in solved)
    units = {name: match[1] for name, match in matches if match} | recording.units
    if _file_format(path) == "html":
        from fpopstream.connectors.web.html_file import SolvedStream, render_html

        streams = [
            SolvedStream(s.name, result, _dates(s.times, recording.clock), units.get(s.name, ""))
            for s, result in solved
        ]
        _save_html(render_html(streams, recording.title), path)
        return
    panels = [
        Panel(result, stream.values, stream.times, recording.channels, stream.name, units)
        for stream, result in solved
    ]
    figure = draw_all(panels, recording.title, lambda times: time_axis(times, recording.clock))
    _save(figure, path, omission_note(panels))


def plot_path(steps: Sequence[PathStep], stream: Stream, recording: Recording, path: str) -> None:
    """Draw the penalty path of one stream, which stands for all those of the recording."""
    others = len(recording) - 1
    note = f"1 of {len(recording):,} streams; {others:,} left out" * bool(others)
    _save(draw_path(steps, f"{recording.title}: {stream.name}", note), path, note)


def time_axis(times: Sequence[Time], clock: TimeConverter | None) -> Any:
    """Return the times as dates if their meaning is certain, and otherwise as they were written."""
    from fpopstream.connectors.web.chart_axis import is_date

    seconds = _dates(times, clock)
    if seconds is None:
        return times
    first = next((time for time in times if time is not None), None)
    seconds += zone_offset(first)  # show the file's local time, not UTC
    known = is_date(seconds)
    dates = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("datetime64[us]")
    dates[~known] = np.datetime64("NaT", "us")
    return dates


def _dates(times: Sequence[Time], clock: TimeConverter | None) -> Floats | None:
    """Return seconds since 1970, if the times are dates whose meaning is certain."""
    if clock is None or not clock.dated or clock.likely_order is None:
        return None
    return clock.seconds(times)


def _save_html(content: bytes, path: str) -> None:
    from fpopstream.connectors.web.html_file import MAX_BYTES

    with open(path, "wb") as file:
        file.write(content)
    if len(content) > MAX_BYTES:
        log.warning(
            "%s takes %.0f MB, to hold every stream and change. --stream PATTERN chooses fewer.",
            printable(path),
            len(content) / 1e6,
        )


def _save(figure: "Figure", path: str, omission: str) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(path, format=_file_format(path))
    if caught:  # for example, the font may lack some letters
        log.warning("%s: %s", printable(path), printable(str(caught[0].message)))
    if omission:
        flag = "--column NAME" if "channels" in omission else "--stream PATTERN"
        log.warning("%s shows %s. %s chooses others.", printable(path), omission, flag)
