"""Draws a penalty path."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .figure import FIT_COLOUR, new_figure, set_heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_LOG_RATIO = 20  # of the highest penalty to the lowest, beyond which the axis is logarithmic


def draw_path(steps: Sequence[Any], title: str = "", note: str = "") -> "Figure":
    """Draw the number of changes against the penalty, and the cost against that number.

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
        left.stairs(counts, edges, baseline=None, color=FIT_COLOUR, linewidth=1.8)
        if 0 < MIN_LOG_RATIO * edges[0] < edges[-1]:
            left.set_xscale("log")
    costs = [step.segmentation.cost for step in steps]
    right.plot(counts, costs, "o-", color=FIT_COLOUR, markersize=4, linewidth=1)
    left.set(xlabel="penalty", ylabel="changes", title="Changes found at each penalty")
    right.set(xlabel="changes", ylabel="cost", title="Cost without penalties")
    for axes, axis in ((left, left.yaxis), (right, right.xaxis)):
        axis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    set_heading(figure, title, note)
    return figure
