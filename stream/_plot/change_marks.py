"""Marks the changes on a panel: with a line for each, or with ticks if there are many."""

import heapq
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fpopstream._statistics.strength import strength

from .figure import CHANGE_COLOUR
from .panels import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CHANGE_LINES = 40  # with more changes than this, each is a tick and not a line across the panel
STRONGEST_LINES = 5  # the changes that keep their lines even then
TICK_HEIGHT = 0.04  # as a share of the panel's; each aspect has a row of ticks above the data
MAX_TICKS = 30_000  # in a row, which is many to a pixel; beyond this only every nth is drawn
# By aspect: the label, the colour and the dashes, which tell the marks apart without colour too.
CHANGE_MARKS = {
    "level": ("change of level", CHANGE_COLOUR, (4, 3)),
    "trend": ("change of trend", "#00875f", (8, 2)),
    "spread": ("change of spread", "#c77c00", (1, 2)),
    "stuck": ("stuck, or recovered", "#7b4ea3", (6, 2, 1, 2)),
}


def draw_changes(axes: "Axes", place: Callable[[list[int]], Any], result: Result) -> None:
    """Mark the result's changes. `place` gives the positions of some indices on the axis."""
    changes = [segment for segment in result.segments if segment.start]
    by_aspect = {
        aspect: starts
        for aspect in CHANGE_MARKS
        if (starts := [change.start for change in changes if (change.aspect or "level") == aspect])
    }
    across: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "linewidth": 1}
    if len(changes) <= MAX_CHANGE_LINES:
        for aspect, starts in by_aspect.items():
            label, colour, dashes = CHANGE_MARKS[aspect]
            style: dict[str, Any] = across | {"color": colour, "linestyle": (0, dashes)}
            axes.vlines(place(starts), 0, 1, label=label, **style)
        return
    data_top = 1 - TICK_HEIGHT * len(by_aspect)
    low, high = axes.get_ylim()
    axes.set_ylim(low, low + (high - low) / data_top)
    for row, (aspect, starts) in enumerate(by_aspect.items()):
        label, colour, _ = CHANGE_MARKS[aspect]
        ticks, top = place(starts[:: -(-len(starts) // MAX_TICKS)]), 1 - TICK_HEIGHT * row
        thin: dict[str, Any] = across | {"linewidth": 0.6}
        axes.vlines(ticks, top - TICK_HEIGHT, top, color=colour, label=label, **thin)
    strongest = [change.start for change in heapq.nlargest(STRONGEST_LINES, changes, strength)]
    label = f"the {STRONGEST_LINES} strongest"
    axes.vlines(place(strongest), 0, data_top, color="black", linestyle=":", label=label, **across)
