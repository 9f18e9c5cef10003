"""Draws segmentations.

A long series is drawn as the lowest and highest point of each stretch narrower than a pixel, so
that it costs no more than a short one and keeps every spike.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fpopstream._base.errors import DataError
from fpopstream._models.base import BaseModel
from fpopstream.cengine.engine import Floats

from .axis import MAX_MAGNITUDE, escape_label, time_axis
from .figure import CHANGE_COLOUR, DATA_COLOUR, FIT_COLOUR, STATE_COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


MAX_BINS = 3000  # stretches into which a long series is cut
MAX_PANELS = 12
MAX_CHANGE_LINES = 60  # with more changes than this, each is a tick and not a line across the panel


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
    def fitted(self) -> Floats: ...


class Panel(NamedTuple):
    """A segmentation and its data, as `draw` takes them."""

    result: Result
    values: Any
    times: Any = None
    channels: Sequence[str] = ()
    title: str = ""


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


def draw_all(streams: Sequence[Panel]) -> "Figure":
    """Draw several streams, one below the other."""
    tables = [_table(stream) for stream in streams]
    count = sum(table.shape[1] for table in tables)
    shown = min(count, MAX_PANELS)
    figure = new_figure(1.9 + 2.1 * shown)
    free = list(figure.subplots(shown, squeeze=False)[:, 0])
    for stream, table in zip(streams, tables, strict=True):
        if own := free[: table.shape[1]]:
            _draw_stream(own, stream, table)
        free = free[len(own) :]
    if count > shown:
        figure.suptitle(f"The first {shown} of {count} series")
    return figure


def _table(stream: Panel) -> Floats:
    values = np.asarray(stream.values, np.float64)
    if values.ndim not in (1, 2) or len(values) != stream.result.observations:
        raise DataError(
            f"expected the {stream.result.observations} observations that were segmented, "
            f"not an array of shape {values.shape}"
        )
    return np.clip(values[:, None] if values.ndim == 1 else values, -MAX_MAGNITUDE, MAX_MAGNITUDE)


def _draw_stream(panels: list["Axes"], stream: Panel, table: Floats) -> None:
    result = stream.result
    x = time_axis(panels, stream.times, len(table))
    fitted = np.full(table.shape, np.nan)
    if result.segments:  # a detector's `history` may have forgotten the start
        known = np.reshape(result.fitted(), (-1, table.shape[1]))
        fitted[len(table) - len(known) :] = known
    for k, axes in enumerate(panels):
        kept = _downsample(table[:, k])
        axes.plot(x[kept], table[kept, k], color=DATA_COLOUR, linewidth=0.7, label="data")
        gaps = np.pad(np.isnan(table[kept, k]), 1, constant_values=True)
        if (alone := kept[gaps[:-2] & gaps[2:] & ~gaps[1:-1]]).size:  # no line reaches these
            axes.plot(x[alone], table[alone, k], ".", color=DATA_COLOUR, markersize=3)
        _draw_fit(axes, x, fitted[:, k], result)
        _draw_spread(axes, x, fitted[:, k], result)
        _draw_changes(axes, x[result.changepoints])
        name = stream.channels[k] if k < len(stream.channels) else f"channel {k + 1}"
        axes.set_ylabel(escape_label(name) if stream.channels or table.shape[1] > 1 else "")
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
        if axes is not panels[-1]:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    count = len(result.changepoints)
    summary = f"{count:,} change{'s' * (count != 1)} in {len(table):,} observations"
    prefix = f"{escape_label(stream.title)}: " if stream.title else ""
    panels[0].set_title(prefix + summary, loc="left", fontsize="medium")
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _downsample(y: Floats) -> NDArray[np.int64]:
    """Return the indices to draw, in order. A stretch of gaps keeps one, to break the line."""
    size = -(-len(y) // MAX_BINS)
    if size <= 2:
        return np.arange(len(y))
    rows = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    gaps, starts = np.isnan(rows), np.arange(0, len(y), size)
    lowest = starts + np.where(gaps, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def _draw_fit(axes: "Axes", x: NDArray[Any], parameter: Floats, result: Result) -> None:
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        name, curves = result.model._plot_lines(parameter)
    states = list(dict.fromkeys(segment.state for segment in result.segments))
    colours = STATE_COLOURS.split() if len(states) > 1 else [FIT_COLOUR]
    sloped = any(segment.slope is not None for segment in result.segments)
    codes = np.full(len(x), -1)
    for segment in result.segments:
        codes[segment.start : segment.end] = states.index(segment.state)
    for curve in curves:
        curve = np.clip(np.where(np.isinf(curve), np.nan, curve), -MAX_MAGNITUDE, MAX_MAGNITUDE)
        kept = _downsample(curve)
        if len(result.changepoints) <= MAX_BINS:  # so that each step stands where it belongs
            edges = np.array(result.changepoints, np.int64)
            kept = np.unique(np.concatenate([kept, edges - 1, edges]))
        for code, state in enumerate(states):
            own = codes[kept] == code
            own[1:] |= own[:-1].copy()  # a line runs on to the start of the next segment
            label = escape_label(state).replace("_", "\u200b_", 1) if len(states) > 1 else name
            axes.plot(
                x[kept],
                np.where(own, curve[kept], np.nan),
                drawstyle="default" if sloped else "steps-post",
                color=colours[code % len(colours)],
                linewidth=1.8 if len(result.changepoints) <= MAX_CHANGE_LINES else 1.1,
                label=label if name and code < len(colours) else None,
                zorder=3,
            )
        name = ""  # a second curve shares the first one's entry in the legend


def _draw_spread(axes: "Axes", x: NDArray[Any], means: Floats, result: Result) -> None:
    """Shade two spreads on either side of each segment's mean, if the segments have spreads."""
    segments = [segment for segment in result.segments if segment.spread is not None]
    if not segments:
        return
    starts = [segment.start for segment in segments] + [len(x) - 1]
    spreads = np.minimum([segment.spread for segment in [*segments, segments[-1]]], MAX_MAGNITUDE)
    centres = np.clip(means[starts], -MAX_MAGNITUDE, MAX_MAGNITUDE)
    axes.fill_between(
        x[starts],
        centres - 2 * spreads,
        centres + 2 * spreads,
        step="post",
        color=FIT_COLOUR,
        alpha=0.15,
        linewidth=0,
        label="mean ± 2 sd",
    )


def _draw_changes(axes: "Axes", positions: NDArray[Any]) -> None:
    if not len(positions):
        return
    few = len(positions) <= MAX_CHANGE_LINES
    axes.vlines(
        positions[:: -(-len(positions) // (10 * MAX_BINS))],
        0 if few else 0.97,
        1,
        transform=axes.get_xaxis_transform(),
        color=CHANGE_COLOUR,
        linewidth=0.8,
        linestyle=(0, (4, 3)) if few else "solid",
        label="change",
    )
