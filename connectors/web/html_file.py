"""Writes the charts of whole series as one HTML file, which needs no server and no network.

The file holds Plotly, our scripts, and the charts as JSON. Every change is in it, and the values
get the room that is left. A long series keeps its highs and lows, and all the values close to each
change. JSON that would not fit is compressed, and if it is still too large, fewer values are kept.
"""

import base64
import gzip
import html
import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from fpopstream import Event, Segmentation
from fpopstream._internal import Floats, change_events, counted, greatest_strength
from fpopstream.connectors.core.text import printable

from .chart import Chart, build_chart
from .fit import MIN_WHOLE_RUN, fit_points
from .monitor import Fit, StreamData, StreamSummary
from .points import MAX_CHANNELS, Points, Rows, extreme_rows
from .scripts import STATIC, chart_script, hash_source, plotly_script

MAX_BYTES = 9_900_000  # so that the file passes where 10 MB is the limit
# Values in all channels. The first is about what fits, and the second keeps a zoom quick.
FILE_VALUES, STREAM_VALUES = 400_000, 100_000
MIN_POINTS = 8  # of a stream, however many streams there are
MAX_AROUND = 500  # values on either side of a change that are kept whole
EXTRA_DIGITS = 2  # that are kept below a small step from one value to the next
MAX_DECIMALS = 20  # numbers that need more are not rounded
STEP_SAMPLE = 1000  # values, from which that step is estimated
CHARTS_PER_PAGE = 6

TEMPLATE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header>
<h1>{title}</h1>
<p>{summary}</p>
<noscript><p>The charts need JavaScript.</p></noscript>
</header>
<nav hidden aria-label="Streams">
<input type="search" placeholder="Search streams" aria-label="Search streams">
<button type="button" id="previous">Previous</button>
<button type="button" id="next">Next</button>
<span role="status"></span>
</nav>
<main data-per-page="{per_page}"></main>
<script id="charts" type="application/json">{charts}</script>
<script>{plotly}</script>
<script>{script}</script>
</body>
</html>
"""


class SolvedStream(NamedTuple):
    """A result of `segment`, which holds the values. `seconds` has their dates, if any."""

    name: str
    result: Segmentation
    seconds: Floats | None = None
    unit: str = ""


def render_html(streams: Sequence[SolvedStream], title: str) -> bytes:
    """The file is over MAX_BYTES only if the changes and a few values of each stream are."""
    if len(streams) > CHARTS_PER_PAGE:
        streams = sorted(streams, key=lambda stream: -greatest_strength(stream.result.segments))
    events = [change_events(stream.result, stream.seconds) for stream in streams]
    parts = _page_parts(streams, title)
    room = max(MAX_BYTES - len(TEMPLATE.format(charts="", **parts).encode()), 0)
    limit = FILE_VALUES // len(streams)
    while True:
        charts = [_chart(stream, own, limit) for stream, own in zip(streams, events, strict=True)]
        packed = _pack(charts, room)
        if len(packed) <= room or limit <= MIN_POINTS:
            return TEMPLATE.format(charts=packed.decode(), **parts).encode()
        limit = int(limit * (room / len(packed)) ** 2 * 0.8)  # the changes do not shrink with it


def _page_parts(streams: Sequence[SolvedStream], title: str) -> dict[str, object]:
    plotly = plotly_script().read_text("utf-8")
    script = chart_script() + _read_static("chart_file.js")
    style = _read_static("chart.css") + _read_static("chart_file.css")
    # Plotly adds style elements, which vary by version, and some versions probe an inline image.
    policy = (
        f"default-src 'none'; script-src {hash_source(plotly)} {hash_source(script)}; "
        "style-src 'unsafe-inline'; style-src-attr 'none'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    changes = counted(sum(len(stream.result.changepoints) for stream in streams), "change")
    values = counted(sum(stream.result.observations for stream in streams), "observation")
    return {
        "policy": policy,
        "title": html.escape(printable(title)),
        "summary": f"{changes} in {values} of {counted(len(streams), 'stream')}",
        "per_page": CHARTS_PER_PAGE,
        "plotly": plotly,
        "script": script,
        "style": style,
    }


def _read_static(name: str) -> str:
    return (STATIC / name).read_text("utf-8")


def _pack(charts: list[Chart], room: int) -> bytes:
    """Return JSON that cannot end its element: the charts, or a string that holds them zipped."""
    text = msgspec.json.encode(charts).replace(b"<", rb"\u003c")
    if len(text) <= room:
        return text
    return b'"%b"' % base64.b64encode(gzip.compress(text, compresslevel=6, mtime=0))


def _chart(stream: SolvedStream, events: list[Event], limit: int) -> Chart:
    """`limit` is the number of values that it may hold, in all channels."""
    result, series = stream.result, stream.result._series
    assert series.values is not None
    count = result.observations
    table = series.values.reshape(count, -1)
    seconds = np.broadcast_to(np.nan, count) if stream.seconds is None else stream.seconds
    points = Points(np.arange(count, dtype=np.float64), seconds, table[:, :MAX_CHANNELS])
    limit = max(limit // points.values.shape[1], MIN_POINTS)
    points = points.take(_rows_to_keep(points, result.changepoints, limit))
    fit, decimals = fit_points(result, points), _decimals(table[:, :MAX_CHANNELS])
    name, unit = printable(stream.name), printable(stream.unit)
    return build_chart(
        StreamData(
            StreamSummary(name, "ended", count, table[-1].tolist(), None, unit, None, []),
            points._replace(values=_rounded(points.values, decimals)),
            "none" if stream.seconds is None else "dates",
            tuple(map(printable, series.channels or ())),
            events,
            result,
            fit and Fit(*(_rounded(curve, decimals) for curve in fit)),
        )
    )


def _rows_to_keep(points: Points, changepoints: list[int], limit: int) -> Rows:
    """Half of the rows go to the highs and lows, and half to the values around the changes."""
    count = len(points.indices)
    share = min(limit, STREAM_VALUES // points.values.shape[1]) // 2
    if count <= 2 * share:
        return np.arange(count)
    reach = min(share // (2 * max(len(changepoints), 1)), MAX_AROUND)
    if 2 * reach < MIN_WHOLE_RUN:
        # The two sides of each step still put it in its place, and may exceed a stream's share.
        reach = int(4 * len(changepoints) <= limit)
    around = np.add.outer(np.array(changepoints, np.intp), np.arange(-reach, reach)).ravel()
    rows = np.concatenate([[0, count - 1], extreme_rows(points, share), around])
    return np.unique(rows.clip(0, count - 1))


def _decimals(table: Floats) -> list[int | None]:
    """Return for each channel the decimal places that show its noise, or None to keep all."""
    rows = np.arange(1, len(table), len(table) // STEP_SAMPLE + 1)
    places: list[int | None] = []
    for steps in np.abs(table[rows] / 2 - table[rows - 1] / 2).T:  # halves cannot overflow
        moves = steps[steps > 0]
        small = float(np.quantile(moves, 0.1)) if len(moves) else 0
        needed = EXTRA_DIGITS - math.floor(math.log10(small)) if small else None
        places.append(None if needed is None or needed > MAX_DECIMALS else max(needed, 0))
    return places


def _rounded(table: Floats, decimals: list[int | None]) -> Floats:
    with np.errstate(over="ignore"):
        columns = [c if d is None else c.round(d) for c, d in zip(table.T, decimals, strict=True)]
    rounded = np.column_stack(columns)
    return np.where(np.isfinite(rounded), rounded, table)
