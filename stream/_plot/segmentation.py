"""Draws segmentations.

A long series is drawn as the lowest and highest point of each stretch narrower than a pixel, so
that it costs no more than a short one and keeps every spike.

A cycle or a counter's total dwarfs the changes that ride on it. Such a series therefore gets a
second panel, without the cycle or with the counter's increases, if there is room.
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
# By aspect: the label, the colour and the dashes, which tell the marks apart without colour too.
CHANGE_MARKS = {
    "level": ("change of level", CHANGE_COLOUR, (4, 3)),
    "trend": ("change of trend", "#00875f", (8, 2)),
    "spread": ("change of spread", "#c77c00", (1, 2)),
    "stuck": ("stuck, or recovered", "#7b4ea3", (6, 2, 1, 2)),
}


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
    """A segmentation and its data, as `draw` takes them."""

    result: Result
    values: Any
    times: Any = None
    channels: Sequence[str] = ()
    title: str = ""


class View(NamedTuple):
    """What one axes shows of a channel. `fit_label` replaces the model's own name for its fit."""

    name: str
    values: Floats
    fitted: Floats
    channel: int
    data_label: str = "data"
    fit_label: str | None = None
    in_detail: bool = True  # whether the noise is large enough on this scale to be shaded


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
    views = [_views(*pair, 2 * count <= MAX_PANELS) for pair in zip(streams, tables, strict=True)]
    rows = min(sum(map(len, views)), MAX_PANELS)
    figure = new_figure(1.9 + 2.1 * rows)
    free = list(figure.subplots(rows, squeeze=False)[:, 0])
    for stream, own_views in zip(streams, views, strict=True):
        if own := free[: len(own_views)]:
            _draw_stream(own, stream, own_views)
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


def _views(stream: Panel, table: Floats, has_room: bool) -> list[View]:
    result = stream.result
    fitted = np.full(table.shape, np.nan)
    if result.segments:  # a detector's `history` may have forgotten the start
        known = np.reshape(result.fitted(), (-1, table.shape[1]))
        fitted[len(table) - len(known) :] = known
    cycle, is_counter = result._series.cycle, getattr(result.model, "counter", None)
    views = []
    for k in range(min(table.shape[1], MAX_PANELS)):
        name = stream.channels[k] if k < len(stream.channels) else f"channel {k + 1}"
        name = escape_label(name) if stream.channels or table.shape[1] > 1 else ""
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
    """A fall is a reset, and so a gap."""
    steps = np.diff(totals, prepend=np.nan)
    return np.where(steps >= 0, steps, np.nan)


def _draw_stream(panels: list["Axes"], stream: Panel, views: list[View]) -> None:
    result = stream.result
    x = time_axis(panels, stream.times, result.observations)
    for axes, view in zip(panels, views, strict=False):
        _draw_data(axes, x, view)
        _draw_fit(axes, x, view, result)
        _draw_spread(axes, x, view, result)
        _draw_changes(axes, x, result)
        if view.channel == 0:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        axes.set_ylabel(view.name)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
        if axes is not panels[-1]:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    count = len(result.changepoints)
    summary = f"{count:,} change{'s' * (count != 1)} in {result.observations:,} observations"
    prefix = f"{escape_label(stream.title)}: " if stream.title else ""
    panels[0].set_title(prefix + summary, loc="left", fontsize="medium")


def _draw_data(axes: "Axes", x: NDArray[Any], view: View) -> None:
    y, kept = view.values, _downsample(view.values)
    axes.plot(x[kept], y[kept], color=DATA_COLOUR, linewidth=0.7, label=view.data_label)
    gaps = np.pad(np.isnan(y[kept]), 1, constant_values=True)
    if (alone := kept[gaps[:-2] & gaps[2:] & ~gaps[1:-1]]).size:  # no line reaches these
        axes.plot(x[alone], y[alone], ".", color=DATA_COLOUR, markersize=3)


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


def _with_edges(kept: NDArray[np.int64], result: Result) -> NDArray[np.int64]:
    """Add the indices on either side of each change, so that each step stands where it belongs."""
    if len(result.changepoints) > MAX_BINS:
        return kept
    edges = np.array(result.changepoints, np.int64)
    return np.unique(np.concatenate([kept, edges - 1, edges]))


def _draw_fit(axes: "Axes", x: NDArray[Any], view: View, result: Result) -> None:
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        name, curves = result.model._plot_lines(view.fitted)
    name = view.fit_label or name
    states = list(dict.fromkeys(segment.state for segment in result.segments))
    colours = STATE_COLOURS.split() if len(states) > 1 else [FIT_COLOUR]
    sloped = any(segment.slope is not None for segment in result.segments)
    is_busy = len(result.changepoints) > MAX_CHANGE_LINES or view.fit_label is not None
    codes = np.full(len(x), -1)
    for segment in result.segments:
        codes[segment.start : segment.end] = states.index(segment.state)
    for curve in curves:
        curve = np.clip(np.where(np.isinf(curve), np.nan, curve), -MAX_MAGNITUDE, MAX_MAGNITUDE)
        kept = _with_edges(_downsample(curve), result)
        for code, state in enumerate(states):
            own = codes[kept] == code
            own[1:] |= own[:-1].copy()  # a line runs on to the start of the next segment
            label = escape_label(state).replace("_", "\u200b_", 1) if len(states) > 1 else name
            axes.plot(
                x[kept],
                np.where(own, curve[kept], np.nan),
                drawstyle="default" if sloped else "steps-post",
                color=colours[code % len(colours)],
                linewidth=1.1 if is_busy else 1.8,
                label=label if name and code < len(colours) else None,
                zorder=3,
            )
        name = ""  # a second curve shares the first one's entry in the legend


def _draw_spread(axes: "Axes", x: NDArray[Any], view: View, result: Result) -> None:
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
    kept = _with_edges(_downsample(view.fitted), result) if sloped else [*starts, len(x) - 1]
    by_segment = np.reshape([segment.spread for segment in segments], (len(segments), -1))
    owners = np.searchsorted(starts, kept, "right") - 1
    spreads = np.minimum(by_segment[owners, view.channel], MAX_MAGNITUDE)
    centres = np.clip(view.fitted[kept], -MAX_MAGNITUDE, MAX_MAGNITUDE)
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


def _draw_changes(axes: "Axes", x: NDArray[Any], result: Result) -> None:
    few = len(result.changepoints) <= MAX_CHANGE_LINES
    for aspect, (label, colour, dashes) in CHANGE_MARKS.items():
        starts = [s.start for s in result.segments if s.start and (s.aspect or "level") == aspect]
        if starts:
            axes.vlines(
                x[starts[:: -(-len(starts) // (10 * MAX_BINS))]],
                0 if few else 0.97,
                1,
                transform=axes.get_xaxis_transform(),
                color=colour,
                linewidth=1,
                linestyle=(0, dashes) if few else "solid",
                label=label,
            )
