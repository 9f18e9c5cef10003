"""What a notebook shows of a segmentation: a summary, a picture, and the strongest changes."""

import base64
import heapq
import html
import io
import warnings
from collections.abc import Iterable

import numpy as np

from fpopstream._base.escapes import printable
from fpopstream._base.plurals import counted
from fpopstream._plot.outline import draw_outline
from fpopstream._plot.panels import Result
from fpopstream._plot.segmentation import draw
from fpopstream._statistics.strength import strength

from .changes import change_event
from .fitted import band_at, lacks_wander

MAX_LISTED = 10  # changes
MAX_TEXT_LENGTH = 300
# A result with more values than this, in all channels, gets an outline, which is quicker to draw.
MAX_DRAWN_WHOLE = 500_000
OUTLINE_POINTS = 2000
PICTURE_DPI = 90


def as_html(result: Result) -> str:
    count, length = len(result.changepoints), result.observations
    summary = f"{counted(count, 'change')} in {counted(length, 'observation')}"
    if result.segments and (first := result.segments[0].start):
        summary += f", of which <code>history</code> keeps those from {first:,} on"
    return (
        f"<div><p><strong>Segmentation:</strong> {summary}</p>"
        f"<p><code>{_escaped(repr(result.model))}</code></p>{_picture(result)}{_table(result)}</div>"
    )


def _escaped(text: object) -> str:
    """A notebook would take what lies between two dollar signs for a formula."""
    shown = printable(str(text))
    shown = shown[:MAX_TEXT_LENGTH] + "…" * (len(shown) > MAX_TEXT_LENGTH)
    return html.escape(shown).replace("$", "<span>$</span>")


def _picture(result: Result) -> str:
    if not result.segments:
        return ""
    series, image = result._series, io.BytesIO()
    try:
        if series.values is not None and series.values.size <= MAX_DRAWN_WHOLE:
            figure = draw(result, series.values, series.times, series.channels or ())
        else:
            ends = result.segments[0].start, result.observations - 1
            indices = np.unique(np.linspace(*ends, OUTLINE_POINTS).astype(np.int64))
            with np.errstate(all="ignore"):
                line = None if lacks_wander(result) else band_at(result, indices).line
            figure = draw_outline(result, indices, line)
    except ImportError as error:
        return f"<p>There is no picture: {_escaped(error)}</p>"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the font may lack some letters of a name
        figure.savefig(image, format="png", dpi=PICTURE_DPI)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<img alt="The fitted line and the changes" style="max-width: 100%" src="{source}">'


def _table(result: Result) -> str:
    segments, count = result.segments, len(result.changepoints)
    if not count:
        return ""
    numbers = range(len(segments) - count, len(segments))
    strongest = heapq.nlargest(MAX_LISTED, numbers, lambda number: strength(segments[number]))
    events = [change_event(result, number) for number in sorted(strongest)]
    columns = {
        "index": [event.index for event in events],
        "time": [event.time for event in events],
        "aspect": [event.aspect for event in events],
        "state": [event.state for event in events],
        "what happened": [event.description for event in events],
    }
    columns = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    rows = "".join(_row("td", cells) for cells in zip(*columns.values(), strict=True))
    table = f"<table><thead>{_row('th', columns)}</thead><tbody>{rows}</tbody></table>"
    note = f"<p>These are the {MAX_LISTED} strongest. <code>to_frame()</code> gives all.</p>"
    return table + note * (count > MAX_LISTED)


def _row(tag: str, cells: Iterable[object]) -> str:
    texts = ("" if cell is None else _escaped(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"
