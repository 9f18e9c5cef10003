"""One key's whole series, to the rows of its segments."""

from collections.abc import Sequence

import fpopstream as fp

from ._rows import NO_TIME, Row, Rows, as_row

SEGMENT_COLUMNS = {
    "start": "long",
    "end": "long",
    "start_time": "time",
    "end_time": "time",
    "parameter": "parameter",
    "state": "string",
    "forced": "boolean",
    "shares": "map<string, double>",
    "error": "string",
}


def segment_rows(rows: Rows, model: fp.Model, channels: Sequence[str]) -> list[Row]:
    """Never empty, so that no key vanishes from the output."""
    if rows.untimed:
        return [{"error": f"{NO_TIME} in {rows.untimed} of {rows.untimed + len(rows)} rows"}]
    try:
        result = fp.segment(rows.values, model, rows.weights, times=rows.times, channels=channels)
    except fp.DataError as error:
        time = None if error.index is None else rows.times[error.index]
        return [{"error": str(error), "start_time": time}]
    except fp.ModelError as error:  # it may not fit with what was estimated from this key
        return [{"error": str(error)}]
    found = [as_row(segment, ["parameter"], len(channels)) for segment in result.segments]
    return found or [{"error": "every row has a missing value"}]
