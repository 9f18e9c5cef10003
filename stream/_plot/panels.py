"""Decides what a picture of segmentations shows: which series, in which views, under which labels.

A series is one channel of a stream. If there are too many, those with the strongest changes are
shown.

A cycle or a counter's total dwarfs the changes that ride on it. Such a series therefore gets a
second view, without the cycle or with the counter's increases, if there is room.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from fpopstream._base.errors import DataError
from fpopstream._models.base import BaseModel
from fpopstream._statistics.strength import greatest_strength
from fpopstream.cengine.engine import Floats

from .figure import clipped
from .labels import escape_label

MAX_PANELS = 12


class Result(Protocol):
    """What a picture needs of a `Segmentation`, which calls this module and so is not imported."""

    @property
    def changepoints(self) -> Sequence[int]: ...
    @property
    def segments(self) -> Sequence[Any]: ...
    @property
    def observations(self) -> int: ...
    @property
    def model(self) -> BaseModel: ...
    @property
    def _series(self) -> Any: ...
    def fitted(self) -> Floats: ...


class Panel(NamedTuple):
    """A segmentation and its data, as `draw_all` takes them."""

    result: Result
    values: Any
    times: Any = None
    channels: Sequence[str] = ()
    title: str = ""
    units: Mapping[str, str] = MappingProxyType({})  # by the title, or by the name of a channel


class View(NamedTuple):
    """What one axes shows of a channel. `fit_label` replaces the model's own name for its fit."""

    name: str
    values: Floats
    fitted: Floats
    channel: int
    data_label: str = "data"
    fit_label: str | None = None
    in_detail: bool = True  # whether the noise is large enough on this scale to be shaded


def choose_series(streams: Sequence[Panel]) -> list[tuple[Panel, list[int]]]:
    """Return the streams to draw, each with its channels to draw.

    They keep their order if all fit. Otherwise the stream with the strongest change comes first.
    """
    series = [(n, k) for n, stream in enumerate(streams) for k in range(_channel_count(stream))]
    if len(series) > MAX_PANELS:
        series.sort(key=lambda pair: -greatest_strength(streams[pair[0]].result.segments, pair[1]))
    chosen: dict[int, list[int]] = {}
    for number, channel in series[:MAX_PANELS]:
        chosen.setdefault(number, []).append(channel)
    return [(streams[number], sorted(channels)) for number, channels in chosen.items()]


def omission_note(streams: Sequence[Panel]) -> str:
    """Say how many series the picture leaves out. The note is empty if it leaves out none."""
    count = sum(map(_channel_count, streams))
    if count <= MAX_PANELS:
        return ""
    noun = "streams" if count == len(streams) else "channels"
    left_out = count - MAX_PANELS
    return f"{MAX_PANELS} of {count:,} {noun}, ranked by strength of change; {left_out:,} left out"


def views_of(stream: Panel, channels: list[int], has_room: bool) -> list[View]:
    """Return a view of each channel. With `has_room`, a cycle or a counter gets a second."""
    result, table = stream.result, _table(stream)
    fitted = np.full(table.shape, np.nan)
    if result.segments:  # a detector's `history` may have forgotten the start
        known = np.reshape(result.fitted(), (-1, table.shape[1]))
        fitted[len(table) - len(known) :] = known
    cycle, is_counter = result._series.cycle, getattr(result.model, "counter", None)
    views = []
    for k in channels:
        name = _axis_label(stream, k)
        whole = View(name, table[:, k], fitted[:, k], k)
        if is_counter:
            views.append(whole._replace(fit_label="fitted total", in_detail=False))
            if has_room:
                rates = _increases(whole.values), _increases(whole.fitted)
                rates[1][list(result.changepoints)] = np.nan  # the fitted totals need not meet
                views.append(View(name, *rates, k, "increase", "fitted increase"))
        elif cycle is not None:
            views.append(whole._replace(fit_label="level and cycle", in_detail=not has_room))
            if has_room:
                own = np.reshape(cycle, table.shape)[:, k]
                views.append(View(name, whole.values - own, whole.fitted - own, k, "without cycle"))
        else:
            views.append(whole)
    return views


def _increases(totals: Floats) -> Floats:
    """Return a counter's steps. A fall is a reset of the counter, and is shown as a gap."""
    steps = np.diff(totals, prepend=np.nan)
    return np.where(steps >= 0, steps, np.nan)


def _axis_label(stream: Panel, channel: int) -> str:
    """A stream's name is in its title, so the axis of a single channel has only the unit."""
    if channel < len(stream.channels):
        name = stream.channels[channel]
        unit = stream.units.get(name, "")
        is_new = unit and not any(f"{left}{unit}{right}" in name for left, right in ("()", "[]"))
        return escape_label(name) + (f" ({escape_label(unit)})" if is_new else "")
    if _channel_count(stream) > 1:
        return f"channel {channel + 1}"
    return escape_label(stream.units.get(stream.title, ""))


def _channel_count(stream: Panel) -> int:
    shape = np.shape(stream.values)
    return shape[1] if len(shape) > 1 else 1


def _table(stream: Panel) -> Floats:
    values = np.asarray(stream.values, np.float64)
    if values.ndim not in (1, 2) or len(values) != stream.result.observations:
        raise DataError(
            f"expected the {stream.result.observations} observations that were segmented, "
            f"not an array of shape {values.shape}"
        )
    return clipped(values[:, None] if values.ndim == 1 else values)
