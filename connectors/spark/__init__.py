"""A fleet of series on Apache Spark: one run of the engine for each key.

Spark groups the rows, keeps the state and restarts what fails. The work on one key is in
`_spark_segments` and `_spark_events`, which know nothing of Spark but the shape of their rows.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import fpopstream as fp

try:
    import pandas
    import pyarrow
    from pyspark.sql import DataFrame
    from pyspark.sql.pandas.types import to_arrow_schema
    from pyspark.sql.streaming.state import GroupState, GroupStateTimeout
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}. In a clone of fpopstream, run pip install '.[spark]'", name=error.name
    ) from error

from ._columns import Columns
from ._events import EVENT_COLUMNS, STATE_SCHEMA, Settings, Tracker
from ._rows import KEY, Rows
from ._segments import SEGMENT_COLUMNS, segment_rows

__all__ = ["detect_by_key", "segment_by_key"]

# With these and the detector's own max_candidates, no key's state grows with its length.
_LIMITS = {"max_delay": 10_000, "history": 0}
_LONGEST_IDLE = timedelta(days=36_500)


def segment_by_key(
    frame: DataFrame,
    model: Any = None,
    *,
    key: str,
    time: str,
    value: str | Sequence[str],
    weight: str | None = None,
) -> DataFrame:
    """Return a row for each segment of each key, as `segment` finds them in order of time.

    `model` is whatever `segment` takes. `key`, `time`, `value` and `weight` are names of columns;
    several values are several channels. A key whose data are refused gets a single row, with the
    cause in `error`.
    """
    if frame.isStreaming:
        raise ValueError("segment_by_key needs whole series; for a stream use detect_by_key")
    columns = Columns.find(frame, key, time, value, weight)
    channels, schema = columns.channels, columns.schema(SEGMENT_COLUMNS)
    loaded, arrow_schema = _load(model, channels), to_arrow_schema(schema)

    def segment_key(table: pyarrow.Table) -> pyarrow.Table:
        label = {KEY: table[KEY][0].as_py()}
        found = segment_rows(Rows.gather([table], len(channels)), loaded, channels)
        return pyarrow.Table.from_pylist([row | label for row in found], arrow_schema)

    segments = columns.encode(frame).groupBy(KEY).applyInArrow(segment_key, schema)
    return columns.decode(segments, SEGMENT_COLUMNS)


def detect_by_key(
    frame: DataFrame,
    model: Any = None,
    *,
    key: str,
    time: str,
    value: str | Sequence[str],
    weight: str | None = None,
    idle: timedelta | None = None,
    **options: Any,
) -> DataFrame:
    """Return the stream of each key's events, to be written in append mode.

    The arguments are those of `segment_by_key`, and `options` those of `Detector`, with a
    `max_delay` of 10,000 unless set. A key that gets no row for `idle`, by the clock, is finished
    and forgotten. Beside events there are rows of the kinds `late`, `error` and `ended`.
    """
    if not frame.isStreaming:
        raise ValueError("detect_by_key needs a stream; for whole series use segment_by_key")
    columns = Columns.find(frame, key, time, value, weight)
    channels, schema = columns.channels, columns.schema(EVENT_COLUMNS)
    settings = Settings.of(_load(model, channels), _LIMITS | options, channels, columns.time_unit)
    patience, names = None if idle is None else _milliseconds(idle), schema.names

    def detect_key(
        label: tuple[Any], chunks: Iterable[pandas.DataFrame], state: GroupState
    ) -> Iterator[pandas.DataFrame]:
        tracker = Tracker(settings, state.getOption)
        if state.hasTimedOut:
            tracker.end("the key was idle")
            state.remove()
        else:
            tracker.update(Rows.gather(chunks, len(channels)))
            state.update(tracker.save())
            if patience:
                state.setTimeoutDuration(patience)
        if tracker.output:
            cells = [[label[0], *map(row.get, names[1:])] for row in tracker.output]
            # As objects, since pandas would round the integers of a column with a null in it.
            yield pandas.DataFrame(cells, columns=names, dtype=object)

    timeout = GroupStateTimeout.ProcessingTimeTimeout if patience else GroupStateTimeout.NoTimeout
    groups = columns.encode(frame).groupBy(KEY)
    events = groups.applyInPandasWithState(detect_key, schema, STATE_SCHEMA, "append", timeout)
    return columns.decode(events, EVENT_COLUMNS)


def _load(source: Any, channels: Sequence[str]) -> fp.Model:
    """Read and check the model on the driver, so that a mistake in it fails once and at once."""
    model = fp.Auto() if source is None else fp.load_model(source)
    fp.Detector(model, channels=channels)
    return model


def _milliseconds(idle: timedelta) -> int:
    if not isinstance(idle, timedelta) or not timedelta(0) < idle <= _LONGEST_IDLE:
        raise ValueError(f"idle must be a timedelta above 0 and within 100 years, not {idle!r}")
    return math.ceil(idle / timedelta(milliseconds=1))
