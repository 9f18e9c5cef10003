"""Segments one key's whole series, for `segment_by_key`."""

from collections.abc import Sequence

import fpopstream as fp

from ._output import MISSING_TIME_MESSAGE, OutputRow, to_output_row
from ._series import Series


def segment_series(
    series: Series, model: fp.Model, channels: Sequence[str], time_unit: str
) -> list[OutputRow]:
    """Return a row for each segment, or else one row with an error, so that no key vanishes."""
    if untimed := series.untimed_count:
        return [{"error": f"{MISSING_TIME_MESSAGE} in {untimed} of {untimed + len(series)} rows"}]
    times = series.times_for(model, time_unit)
    try:
        result = fp.segment(  # Spark gives each task one core
            series.values, model, series.weights, times=times, channels=channels, workers=1
        )
    except fp.DataError as error:
        time = None if error.index is None else series.times[error.index]
        return [{"error": str(error), "start_time": time}]
    except fp.ModelError as error:  # the model may conflict with what was estimated from this key
        return [{"error": str(error)}]
    rows = [to_output_row(segment, len(channels)) for segment in result.segments]
    return rows or [{"error": "every row has a missing value"}]
