"""Shows a segmentation: a heading, a sparkline, and a table with a row for each segment."""

from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from fpopstream import Adaptive, Segment, Segmentation
from fpopstream._internal import SlopeUnit, counted, natural_unit
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Timeline
from fpopstream.connectors.sinks.wording.feed_kind import describe_feed
from fpopstream.connectors.sinks.wording.unit_labels import heading_with_unit

from .numbers import choose_slope_unit, format_channels, format_level, format_shares
from .sparkline import sparkline

# The columns to leave out, in this order, while a table is too wide. The next row's "from" says
# nearly the same as "to", and its "start" the same as "end".
SPARE_COLUMNS = ("evidence", "to", "end", "sigmas")
FIT_SAMPLES = 2000  # several for each character of the widest sparkline


def print_segmentation(
    console: Console, name: str, result: Segmentation, scale: TimeScale | None, unit: str | None
) -> None:
    if isinstance(result.model, Adaptive):  # it has learnt whether its slopes follow the time
        scale = (scale or Timeline(along_time=True)) if result.model.axis == "time" else None
    console.print(_heading(name, result), soft_wrap=True)
    if result.segments and console.options.encoding.startswith("utf"):
        values = result._series.values  # None for a live stream, which keeps only its fit
        console.print(
            sparkline(_sample_fit(result, scale) if values is None else values, console.width)
        )
    columns = {
        printable(heading_with_unit(heading, unit)): cells
        for heading, cells in _segment_columns(result, scale).items()
    }
    for heading in SPARE_COLUMNS:
        if columns.keys() & {"aspect", "sigmas"} and not _fits(console, _table(columns)):
            columns.pop(heading, None)
    console.print(_table(columns))


def _fits(console: Console, table: Table) -> bool:
    """rich never measures more than the width that it is given, so it is given one more."""
    wider = console.options.update_width(console.width + 1)
    return Measurement.get(console, wider, table).maximum <= console.width


def _heading(name: str, result: Segmentation) -> Text:
    count, model = len(result.changepoints), result.model
    graph = getattr(model, "graph", None)
    keys = [*model.estimable, *(() if graph and graph.edges else ("penalty",))]
    numbers = [f"{key} {x:.4g}" for key in keys if isinstance(x := getattr(model, key), float)]
    learnt = describe_feed(result) if result.segments else "All of them are gaps."
    return Text.assemble(
        (f"\n{name}: {counted(count, 'change')}", "bold"),
        f" in {counted(result.observations, 'observation')}",
        f" ({', '.join([model.kind, *numbers, 'exact' if result.exact else 'not exact'])})",
        f"\n{learnt}" if learnt else "",
    )


def _sample_fit(result: Segmentation, scale: TimeScale | None) -> Any:
    """Return the fitted parameter at a fixed number of evenly spaced indices."""
    segments = result.segments
    starts = np.array([segment.start for segment in segments])
    places = np.linspace(starts[0], result.observations - 1, FIT_SAMPLES)
    owners = np.searchsorted(starts, places, "right") - 1
    levels = np.array([segments[k].parameter for k in owners])
    if segments[0].slope is None:
        return levels
    rises = {k: _rise_per_observation(segments[k], scale) for k in set(owners)}
    return levels + (np.array([rises[k] for k in owners]).T * (places - starts[owners])).T


def _rise_per_observation(segment: Segment, scale: TimeScale | None) -> Any:
    if scale is None or not scale.along_time:
        return segment.slope
    steps = max(segment.end - segment.start - 1, 1)
    return np.multiply(segment.slope, scale.duration(segment) / steps)


def _segment_columns(result: Segmentation, scale: TimeScale | None) -> dict[str, list[str]]:
    """Return the table's cells by heading, without the columns that would be empty."""
    segments, unit = result.segments, _table_unit(result, scale)
    slopes = [s.slope for s in segments if s.slope is not None]
    spreads = [s.spread for s in segments if s.spread is not None]
    extent = np.ptp([segment.parameter for segment in segments] or [0], axis=0).tolist()
    levels = [format_channels(format_level, s.parameter, extent) for s in segments]
    columns: dict[str, list[str]] = {
        "start": [str(s.start) for s in segments],
        "end": [str(s.end) for s in segments],
        result.model.parameter_name: levels,
        "slope": [
            f"{format_channels(unit.number, slope)} {unit.name}" if np.any(slope) else ""
            for slope in slopes
        ],
        "spread": [format_channels("{:.3g}".format, spread) for spread in spreads],
        "aspect": [s.aspect or "" for s in segments if slopes or spreads],
        "sigmas": ["" if s.sigmas is None else f"{s.sigmas:.3g}" for s in segments],
        "evidence": ["" if s.evidence is None else f"{s.evidence:.4g}" for s in segments],
        "state": [printable(s.state or "") + " (forced)" * s.forced for s in segments],
        "moved": [format_shares(s.shares) for s in segments],
        "from": ["" if s.start_time is None else printable(str(s.start_time)) for s in segments],
        "to": ["" if s.end_time is None else printable(str(s.end_time)) for s in segments],
    }
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _table_unit(result: Segmentation, scale: TimeScale | None) -> SlopeUnit:
    slopes = np.ravel([s.slope for s in result.segments if s.slope is not None]).tolist()
    if not (slopes and scale and isinstance(result.model, Adaptive)):
        return choose_slope_unit(slopes, scale)
    longest = max(result.segments, key=lambda segment: segment.end - segment.start)
    return natural_unit(slopes, scale.duration(longest) / (longest.end - longest.start))


def _table(columns: dict[str, list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in columns:
        table.add_column(heading, justify="right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    return table
