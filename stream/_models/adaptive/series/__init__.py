"""The `adaptive` kind on a whole series."""

from typing import Any

from fpopstream._models.series_fit import SeriesFit
from fpopstream.cengine.engine import Floats


def fit_series(
    keys: Any, values: Floats, weights: Floats | None, clock: Floats | None
) -> SeriesFit | None:
    """Leave the series to the level search."""
    return None
