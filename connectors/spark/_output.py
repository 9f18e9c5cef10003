"""The rows that workers return: their columns, and how a segment or an event becomes one.

The column types are Spark's, except for "time" and "parameter", which depend on the input.
"""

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
    "slope": "parameter",
    "spread": "parameter",
    "aspect": "string",
    "sigmas": "double",
    "evidence": "double",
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
    "slope_before": "parameter",
    "slope_after": "parameter",
    "spread_before": "parameter",
    "spread_after": "parameter",
    "aspect": "string",
    "description": "string",
}
MISSING_TIME_MESSAGE = "the time is null or not finite"

OutputRow = dict[str, Any]  # a column that it lacks is null


def to_output_row(result: fp.Segment | fp.Event, channel_count: int) -> OutputRow:
    """Convert a result. With one channel, parameters are plain numbers under any model."""
    row = {name: getattr(result, name) for name in result.__struct_fields__}
    for name, cell in row.items():
        if isinstance(cell, tuple):
            row[name] = list(cell) if channel_count > 1 else cell[0]
    return row if channel_count > 1 else row | {"shares": None}
