"""What all pictures share: the figure and its heading, the style, and the range of numbers."""

from typing import TYPE_CHECKING

import numpy as np

from fpopstream._base.extras import install_advice
from fpopstream.cengine.engine import Floats

from .labels import MAX_TITLE_LENGTH, escape_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DATA_COLOUR, FIT_COLOUR, CHANGE_COLOUR = "#9aa5b1", "#0b5cad", "#d1495b"
STATE_COLOURS = "#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #332288 #999933 #882255 #000000"
MAX_MAGNITUDE = 1e300  # beyond this matplotlib's scales overflow


def new_figure(height: float) -> "Figure":
    """Return a figure with no window or backend. Raises ImportError without matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(f"drawing needs matplotlib; {install_advice('plot')}") from None
    return Figure(figsize=(11, height), dpi=130, layout="constrained")


def set_heading(figure: "Figure", title: str, note: str) -> None:
    """Put users' text at the top, with a note of ours below it. Either may be empty."""
    if heading := "\n".join(filter(None, [escape_label(title, MAX_TITLE_LENGTH), note])):
        figure.suptitle(heading)


def add_legend(axes: "Axes") -> None:
    """Put the legend to the right of the panel, where it hides no data."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def clipped(numbers: Floats) -> Floats:
    return np.clip(numbers, -MAX_MAGNITUDE, MAX_MAGNITUDE)
