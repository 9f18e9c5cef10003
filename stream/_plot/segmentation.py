"""Draws segmentations.

A long series is drawn as the lowest and highest point of each stretch narrower than a pixel, so
that it costs no more than a short one and keeps every spike.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fpopstream._base.plurals import counted
from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices

from .axis import time_axis
from .change_marks import MAX_CHANGE_LINES, draw_changes
from .figure import (
    DATA_COLOUR,
    FIT_COLOUR,
    MAX_MAGNITUDE,
    STATE_COLOURS,
    add_legend,
    clipped,
    new_figure,
    set_heading,
)
from .labels import MAX_TITLE_LENGTH, escape_label
from .outages import broken_at, find_outages
from .panels import MAX_PANELS, Panel, Result, View, choose_series, omission_note, views_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


MAX_BINS = 3000  # stretches into which a long series is cut


def draw(
    result: Result,
    values: Any,
    times: Any = None,
    channels: Sequence[str] = (),
    title: str = "",
) -> "Figure":
    """Draw the data, the fitted signal, the changes and the states, in a panel per channel.

    Dates and numbers among `times` make a real axis; other labels mark an axis of indices.
    """
    return draw_all([Panel(result, values, times, channels, title)])


def draw_all(
    streams: Sequence[Panel],
    title: str = "",
    convert_times: Callable[[Any], Any] = lambda times: times,
) -> "Figure":
    """Draw several streams, one below the other, under a title such as their file's name.

    `convert_times` is applied only to the streams that are drawn.
    """
    chosen = [
        (stream._replace(times=convert_times(stream.times)), channels)
        for stream, channels in choose_series(streams)
    ]
    has_room = 2 * sum(len(channels) for _, channels in chosen) <= MAX_PANELS
    views = [views_of(stream, channels, has_room) for stream, channels in chosen]
    rows = sum(map(len, views))
    figure = new_figure(1.9 + 2.1 * rows)
    free = list(figure.subplots(rows, squeeze=False)[:, 0])
    for (stream, _), own_views in zip(chosen, views, strict=True):
        _draw_stream(free[: len(own_views)], stream, own_views)
        free = free[len(own_views) :]
    set_heading(figure, title, omission_note(streams))
    return figure


def _draw_stream(panels: list["Axes"], stream: Panel, views: list[View]) -> None:
    result = stream.result
    x = time_axis(panels, stream.times, result.observations)
    for axes, view in zip(panels, views, strict=True):
        outages = find_outages(x, view.values)
        _draw_data(axes, x, view, outages)
        _draw_fit(axes, x, view, result, outages)
        _draw_spread(axes, x, view, result, outages)
        draw_changes(axes, x.__getitem__, result)
        if view.channel == views[0].channel:
            add_legend(axes)
        axes.set_ylabel(view.name)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
        if axes is not panels[-1]:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    count = len(result.changepoints)
    summary = f"{counted(count, 'change')} in {counted(result.observations, 'observation')}"
    if not result.segments and result.observations:
        summary += ", all of them gaps"
    prefix = f"{escape_label(stream.title, MAX_TITLE_LENGTH)}: " if stream.title else ""
    panels[0].set_title(prefix + summary, loc="left", fontsize="medium")


def _draw_data(axes: "Axes", x: NDArray[Any], view: View, outages: Indices) -> None:
    kept, blank = broken_at(outages, _downsample(view.values))
    y = np.where(blank, np.nan, view.values[kept])
    axes.plot(x[kept], y, color=DATA_COLOUR, linewidth=0.7, label=view.data_label)
    gaps = np.pad(np.isnan(y), 1, constant_values=True)
    if (alone := gaps[:-2] & gaps[2:] & ~gaps[1:-1]).any():  # no line reaches these
        axes.plot(x[kept[alone]], y[alone], ".", color=DATA_COLOUR, markersize=3)


def _downsample(y: Floats) -> Indices:
    """Return the indices to draw, in order. A stretch of gaps keeps one, to break the line."""
    size = -(-len(y) // MAX_BINS)
    if size <= 2:
        return np.arange(len(y))
    rows = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    gaps, starts = np.isnan(rows), np.arange(0, len(y), size)
    lowest = starts + np.where(gaps, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def _with_edges(kept: Indices, result: Result) -> Indices:
    """Add the indices on either side of each change, so that each step stands where it belongs."""
    if len(result.changepoints) > MAX_BINS:
        return kept
    edges = np.array(result.changepoints, np.int64)
    return np.unique(np.concatenate([kept, edges - 1, edges]))


def _draw_fit(axes: "Axes", x: NDArray[Any], view: View, result: Result, outages: Indices) -> None:
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        name, curves = result.model._plot_lines(view.fitted)
    name = view.fit_label or name
    states = list(dict.fromkeys(segment.state for segment in result.segments))
    colours = STATE_COLOURS.split() if len(states) > 1 else [FIT_COLOUR]
    sloped = any(segment.slope is not None for segment in result.segments)
    width = 0.7 if len(result.changepoints) > MAX_CHANGE_LINES else 1.1 if view.fit_label else 1.8
    codes = np.full(len(x), -1)
    for segment in result.segments:
        codes[segment.start : segment.end] = states.index(segment.state)
    for curve in curves:
        curve = clipped(np.where(np.isinf(curve), np.nan, curve))
        kept, blank = broken_at(outages, _with_edges(_downsample(curve), result))
        for code, state in enumerate(states):
            own = codes[kept] == code
            own[1:] |= own[:-1].copy()  # a line runs on to the start of the next segment
            # A legend omits a label that starts with _, so a zero-width space goes before it.
            label = escape_label(state).replace("_", "\u200b_", 1) if len(states) > 1 else name
            axes.plot(
                x[kept],
                np.where(own & ~blank, curve[kept], np.nan),
                drawstyle="default" if sloped else "steps-post",
                color=colours[code % len(colours)],
                linewidth=width,
                label=label if name and code < len(colours) else None,
                zorder=3,
            )
        name = ""  # a second curve shares the first one's entry in the legend


def _draw_spread(
    axes: "Axes", x: NDArray[Any], view: View, result: Result, outages: Indices
) -> None:
    """Shade two spreads on either side of the fit, under a model that looks for their changes.

    If it also fits slopes, the spread is only one of its aspects, and is shown if it has changed.
    """
    segments = result.segments
    if not (segments and segments[0].spread is not None and view.in_detail):
        return
    sloped = segments[0].slope is not None
    if sloped and not any(segment.aspect in ("spread", "stuck") for segment in segments):
        return
    starts = [segment.start for segment in segments]
    corners = np.array([*starts, len(x) - 1])
    kept, blank = broken_at(
        outages, _with_edges(_downsample(view.fitted), result) if sloped else corners
    )
    by_segment = np.reshape([segment.spread for segment in segments], (len(segments), -1))
    owners = np.searchsorted(starts, kept, "right") - 1
    spreads = np.minimum(by_segment[owners, view.channel], MAX_MAGNITUDE)
    centres = np.where(blank, np.nan, clipped(view.fitted[kept]))
    axes.fill_between(
        x[kept],
        centres - 2 * spreads,
        centres + 2 * spreads,
        step=None if sloped else "post",
        color=FIT_COLOUR,
        alpha=0.15,
        linewidth=0,
        label=f"{result.model.parameter_name} ± 2 sd",
    )
