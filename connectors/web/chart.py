"""A stream's chart as data, which static/chart/ draws. It is also the JSON of /api/stream."""

import math
from typing import Any, Literal

import msgspec
import numpy as np

from fpopstream import Event
from fpopstream._internal import Floats
from fpopstream.connectors.sinks.wording.unit_labels import description_with_unit

from .chart_axis import Axis, choose_axis, event_seconds, outages, written_offset
from .chart_words import band_name, describe_model, fit_notes, line_name
from .fit import channels_that_are, fit_points, whole_rows
from .monitor import Fit, Status, StreamData
from .points import Points

MIN_FITTED = 10  # observations; with fewer, a model that is learning only guesses at the noise

# A number for each point, or a row of them for several channels. NaN, or null in JSON, is a gap.
Curve = list[float] | list[list[float]]


class Change(msgspec.Struct):
    """A change as its newest event has it."""

    id: int
    index: int
    seconds: float | None  # since 1970, if the chart's axis is one of time and they are known
    time: str | None  # as the stream wrote it
    aspect: str
    status: Literal["open", "confirmed", "retracted"]
    description: str


class Chart(msgspec.Struct):
    name: str
    status: Status
    observations: int
    unit: str
    channels: list[str]  # empty for a single channel without a name
    counters: list[int]  # the numbers of the channels that are running totals, from 0
    axis: Literal["time", "arrival", "index"]
    utc_offset: int | None  # in seconds, of dates that were written as text
    indices: list[int]
    seconds: list[float] | None  # since 1970, unless the axis is the index
    values: Curve
    fitted: Curve | None
    low: Curve | None
    high: Curve | None
    thinned: list[tuple[int, int]]  # from index to index, where only highs and lows are given
    outages: list[int]  # the first index after each long pause
    changes: list[Change]  # by index, and without those that were retracted
    event: Change | None  # the one that was asked for, even if it was retracted
    model: dict[str, Any] | None  # its keys, with what it has estimated
    learnt: str
    legend: dict[str, str]  # what to call "fitted" and "band"
    notes: list[str]


def build_chart(data: StreamData) -> Chart:
    summary, points, result = data.summary, data.points, data.segmentation
    axis, fit = choose_axis(data), _fit_of(data)
    changes = _changes(data, axis)
    line, low, high = map(_curve, fit) if fit else (None, None, None)
    return Chart(
        name=summary.name,
        status=summary.status,
        observations=summary.observations,
        unit=summary.unit,
        channels=_channel_names(data),
        counters=channels_that_are("counter", result) if result else [],
        axis=axis.kind,
        utc_offset=written_offset(data),
        indices=points.indices.astype(np.int64).tolist(),
        seconds=None if axis.seconds is None else axis.seconds.tolist(),
        values=_curve(points.values) or [],
        fitted=line,
        low=low,
        high=high,
        thinned=_thinned_ranges(points),
        outages=outages(points, axis),
        changes=[change for change in changes if change.status != "retracted"],
        event=next((change for change in changes if change.id == data.event), None),
        model=msgspec.to_builtins(result.model) if result else None,
        learnt=describe_model(data),
        legend={"fitted": line_name(result), "band": band_name(points, fit)},
        notes=list(filter(None, [axis.note, *fit_notes(data, fit), _channels_note(data)])),
    )


def _fit_of(data: StreamData) -> Fit | None:
    points = data.points
    if data.fit is not None:
        return Fit(*(np.reshape(curve, points.values.shape) for curve in data.fit))
    if data.summary.status == "learning" and data.summary.observations < MIN_FITTED:
        return None
    if data.clock != "dates":
        points = points._replace(seconds=np.full(len(points.indices), np.nan))
    return fit_points(data.segmentation, points) if data.segmentation else None


def _curve(table: Floats) -> Any:
    return (table[:, 0] if table.shape[1] == 1 else table).tolist() if len(table) else None


def _channel_names(data: StreamData) -> list[str]:
    count = data.points.values.shape[1]
    numbered = [f"channel {k + 1}" for k in range(count)] if count > 1 else []
    return list(data.channels[:count]) or numbered


def _channels_note(data: StreamData) -> str:
    shown = data.points.values.shape[1]
    count = max(len(data.channels), np.size(data.summary.last_value or 0))
    return f"The first {shown} of {count:,} channels are shown." if count > shown > 0 else ""


def _thinned_ranges(points: Points) -> list[tuple[int, int]]:
    """A range runs from the whole point before it to the one after it, if there are any."""
    is_whole = whole_rows(points.indices)
    skips = ~is_whole[:-1] | ~is_whole[1:] | (np.diff(points.indices) > 1)
    edges = np.flatnonzero(np.diff(skips, prepend=False, append=False))
    return [(int(first), int(last)) for first, last in points.indices[edges].reshape(-1, 2)]


def _changes(data: StreamData, axis: Axis) -> list[Change]:
    events = sorted({event.id: event for event in data.events}.values(), key=lambda e: e.index)
    return [
        Change(
            id=event.id,
            index=event.index,
            seconds=None if math.isnan(seconds) else seconds,
            time=None if event.time is None else str(event.time),
            aspect=event.aspect or "level",
            status=event.kind if event.kind in ("confirmed", "retracted") else "open",
            description=_description(event, data.summary.unit),
        )
        for event, seconds in zip(events, event_seconds(events, data.points, axis), strict=True)
    ]


def _description(event: Event, unit: str) -> str:
    text = event.description or f"from {event.before} to {event.after}"
    return description_with_unit(text, unit) + (f", entering {event.state}" if event.state else "")
