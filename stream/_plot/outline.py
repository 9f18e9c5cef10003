"""A quick picture along the index, for a result that is very long or that has kept no values."""

from typing import TYPE_CHECKING

import numpy as np

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices

from .change_marks import draw_changes
from .figure import DATA_COLOUR, FIT_COLOUR, add_legend, clipped, new_figure
from .labels import escape_label
from .panels import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_CHANNELS = 4


def draw_outline(result: Result, indices: Indices, line: Floats | None) -> "Figure":
    """Draw `line`, which has a row for each index, over the range of the values between them."""
    values, names = result._series.values, result._series.channels
    channel_count = int(np.size(result.segments[0].parameter))
    shown = min(channel_count, MAX_CHANNELS)
    figure = new_figure(1.4 + 1.8 * shown)
    panels = figure.subplots(shown, squeeze=False, sharex=True)[:, 0]
    for k, axes in enumerate(panels):
        if values is not None:
            column = values.reshape(len(values), -1)[:, k]
            low, high = (clipped(edge.reduceat(column, indices)) for edge in (np.fmin, np.fmax))
            axes.fill_between(indices, low, high, color=DATA_COLOUR, label="range of the data")
        if line is None:
            axes.set_yticks([])
        else:
            axes.plot(indices, clipped(line[:, k]), color=FIT_COLOUR, linewidth=1.2, label="fit")
        draw_changes(axes, np.array, result)
        axes.set_ylabel(escape_label(names[k]) if names else f"channel {k + 1}" * (shown > 1))
        axes.set_xlim(indices[0] - 0.5, indices[-1] + 0.5)
        axes.spines[["top", "right"]].set_visible(False)
    notes = ["A detector keeps no line for a wandering level."] * (line is None)
    notes += [f"The first {shown} of {channel_count:,} channels."] * (channel_count > shown)
    panels[0].set_title(" ".join(notes), loc="left", fontsize="medium")
    panels[-1].set_xlabel("index")
    if line is not None or result.changepoints:
        add_legend(panels[0])
    return figure
