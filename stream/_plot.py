"""Pictures of a segmentation and of a penalty path.

A long series is drawn as the lowest and highest point of each stretch narrower than a pixel, so
that it costs no more than a short one and keeps every spike.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import DataError
from ._plot_axis import LARGEST, literal, time_axis
from .cengine.engine import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._result import Segmentation

STRETCHES = 3000
MOST_PANELS = 12
MOST_RULES = 60  # with more changes than this, each is a tick and not a line across the panel
DATA, FIT, CHANGE = "#9aa5b1", "#0b5cad", "#d1495b"
STATES = "#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #332288 #999933 #882255 #000000"


def new_figure(height: float) -> "Figure":
    """It belongs to no window or backend. Raises ImportError without matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(
            "drawing needs matplotlib; in a clone of fpopstream, run pip install '.[plot]'"
        ) from None
    return Figure(figsize=(11, height), dpi=130, layout="constrained")


class Panel(NamedTuple):
    """A segmentation and its data, as `draw` takes them."""

    result: "Segmentation"
    values: Any
    times: Any = None
    channels: Sequence[str] = ()
    title: str = ""


def draw(
    result: "Segmentation",
    values: Any,
    times: Any = None,
    channels: Sequence[str] = (),
    title: str = "",
) -> "Figure":
    """The data, the fitted signal, the changes and the states, in a panel per channel.

    Dates and numbers among `times` make a real axis; other labels mark an axis of indices.
    """
    return draw_all([Panel(result, values, times, channels, title)])


def draw_all(streams: Sequence[Panel]) -> "Figure":
    """Several streams, one below the other."""
    tables = [_table(stream) for stream in streams]
    count = sum(table.shape[1] for table in tables)
    shown = min(count, MOST_PANELS)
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
    return np.clip(values[:, None] if values.ndim == 1 else values, -LARGEST, LARGEST)


def _draw_stream(panels: list["Axes"], stream: Panel, table: Floats) -> None:
    result = stream.result
    x = time_axis(panels, stream.times, len(table))
    fitted = np.full(table.shape, np.nan)
    if result.segments:  # a detector's `history` may have forgotten the start
        known = np.reshape(result.fitted(), (-1, table.shape[1]))
        fitted[len(table) - len(known) :] = known
    for k, axes in enumerate(panels):
        kept = _extremes(table[:, k])
        axes.plot(x[kept], table[kept, k], color=DATA, linewidth=0.7, label="data")
        gaps = np.pad(np.isnan(table[kept, k]), 1, constant_values=True)
        if (alone := kept[gaps[:-2] & gaps[2:] & ~gaps[1:-1]]).size:  # no line reaches these
            axes.plot(x[alone], table[alone, k], ".", color=DATA, markersize=3)
        _draw_fit(axes, x, fitted[:, k], result)
        _draw_changes(axes, x[result.changepoints])
        name = stream.channels[k] if k < len(stream.channels) else f"channel {k + 1}"
        axes.set_ylabel(literal(name) if stream.channels or table.shape[1] > 1 else "")
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
        if axes is not panels[-1]:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    count = len(result.changepoints)
    summary = f"{count:,} change{'s' * (count != 1)} in {len(table):,} observations"
    prefix = f"{literal(stream.title)}: " if stream.title else ""
    panels[0].set_title(prefix + summary, loc="left", fontsize="medium")
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _extremes(y: Floats) -> NDArray[np.int64]:
    """The indices worth drawing, in order. A stretch of gaps keeps one, to break the line."""
    size = -(-len(y) // STRETCHES)
    if size <= 2:
        return np.arange(len(y))
    rows = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    gaps, starts = np.isnan(rows), np.arange(0, len(y), size)
    lowest = starts + np.where(gaps, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def _curves(parameter: Floats, model: Any) -> tuple[str, list[Floats]]:
    """What the parameter says about the data, in the data's own units."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if model.kind == "variance":
            band = 2 * np.sqrt(parameter)
            return "center ± 2 sd", [(model.center or 0) + band, (model.center or 0) - band]
        if model.kind == "exponential":
            return "mean (1 / rate)", [1 / parameter]
        if model.kind == "negbin":
            return "mean count", [(model.size or np.nan) * (1 - parameter) / parameter]
    return {"poisson": "rate", "drift": "level"}.get(model.kind, "mean"), [parameter]


def _draw_fit(axes: "Axes", x: NDArray[Any], parameter: Floats, result: "Segmentation") -> None:
    name, curves = _curves(parameter, result.model)
    states = list(dict.fromkeys(segment.state for segment in result.segments))
    colours = STATES.split() if len(states) > 1 else [FIT]
    codes = np.full(len(x), -1)
    for segment in result.segments:
        codes[segment.start : segment.end] = states.index(segment.state)
    for curve in curves:
        curve = np.clip(np.where(np.isinf(curve), np.nan, curve), -LARGEST, LARGEST)
        kept = _extremes(curve)
        if len(result.changepoints) <= STRETCHES:  # so that each step stands where it belongs
            edges = np.array(result.changepoints, np.int64)
            kept = np.unique(np.concatenate([kept, edges - 1, edges]))
        for code, state in enumerate(states):
            own = codes[kept] == code
            own[1:] |= own[:-1].copy()  # a line runs on to the start of the next segment
            label = literal(state).replace("_", "\u200b_", 1) if len(states) > 1 else name
            axes.plot(
                x[kept],
                np.where(own, curve[kept], np.nan),
                drawstyle="steps-post",
                color=colours[code % len(colours)],
                linewidth=1.8 if len(result.changepoints) <= MOST_RULES else 1.1,
                label=label if name and code < len(colours) else None,
                zorder=3,
            )
        name = ""  # a second curve shares the first one's entry in the legend


def _draw_changes(axes: "Axes", places: NDArray[Any]) -> None:
    if not len(places):
        return
    few = len(places) <= MOST_RULES
    axes.vlines(
        places[:: -(-len(places) // (10 * STRETCHES))],
        0 if few else 0.97,
        1,
        transform=axes.get_xaxis_transform(),
        color=CHANGE,
        linewidth=0.8,
        linestyle=(0, (4, 3)) if few else "solid",
        label="change",
    )


def draw_path(steps: Sequence[Any]) -> "Figure":
    """The number of changes against the penalty, and the cost against the number of changes.

    Each step has a `segmentation`, which is the best for the penalties from `low` to `high`.
    """
    figure = new_figure(4)
    from matplotlib.ticker import MaxNLocator

    left, right = figure.subplots(1, 2)
    steps = sorted(steps, key=lambda step: step.low)
    counts = [len(step.segmentation.changepoints) for step in steps]
    if steps:
        edges = [step.low for step in steps] + [steps[-1].high]
        if not np.isfinite(edges[-1]):
            edges[-1] = 2 * edges[-2] or 1
        left.stairs(counts, edges, baseline=None, color=FIT, linewidth=1.8)
        if 0 < 20 * edges[0] < edges[-1]:
            left.set_xscale("log")
    costs = [step.segmentation.cost for step in steps]
    right.plot(counts, costs, "o-", color=FIT, markersize=4, linewidth=1)
    left.set(xlabel="penalty", ylabel="changes", title="Changes found at each penalty")
    right.set(xlabel="changes", ylabel="cost", title="Cost without penalties")
    for axes, axis in ((left, left.yaxis), (right, right.xaxis)):
        axis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    return figure
