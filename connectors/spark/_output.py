"""The rows that workers return: their columns, and how a segment or an event becomes one.

The column types are Spark's, except for "time" and "parameter", which depend on the input.
"""

from collections.abc import Iterable
from typing import Any

import fpopstream as fp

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
    "slope": "double",
    "spread": "double",
    "aspect": "string",
}
EVENT_COLUMNS = {
    "kind": "string",
    "since": "time",
    "id": "long",
    "index": "long",
    "time": "time",
    "seen": "long",
    "before": "parameter",
    "after": "parameter",
    "state": "string",
    "proven": "boolean",
    "sigmas": "double",
    "evidence": "double",
    "shares": "map<string, double>",
    "rows": "long",
    "reason": "string",
    "slope_before": "double",
    "slope_after": "double",
    "spread_before": "double",
    "spread_after": "double",
    "aspect": "string",
}
MISSING_TIME_MESSAGE = "the time is null or not finite"

OutputRow = dict[str, Any]  # a column that it lacks is null


def to_output_row(
    result: fp.Segment | fp.Event, parameter_fields: Iterable[str], channel_count: int
) -> OutputRow:
    """Convert a result. With one channel, parameters are plain numbers under any model."""
    row = {name: getattr(result, name) for name in result.__struct_fields__}
    for name in parameter_fields:
        if isinstance(row[name], tuple):
            row[name] = list(row[name]) if channel_count > 1 else row[name][0]
    return row if channel_count > 1 else row | {"shares": None}
