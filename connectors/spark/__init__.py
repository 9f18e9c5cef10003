"""Changepoint detection on Apache Spark, with one run of the engine for each key.

Spark groups the rows, keeps the state and restarts what fails. Only this module and `_columns`
import Spark. The others do the work for one key, on plain tables.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import fpopstream as fp
from fpopstream._internal import install_advice, load_or_default

try:
    import pandas
    import pyarrow
    from pyspark.sql import DataFrame
    from pyspark.sql.pandas.types import to_arrow_schema
    from pyspark.sql.streaming.state import GroupState, GroupStateTimeout
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"{error}; {install_advice('spark')}", name=error.name) from error

from ._checkpoint import STATE_SCHEMA, Settings
from ._columns import InputColumns
from ._events import KeyProcessor
from ._output import EVENT_COLUMNS, SEGMENT_COLUMNS
from ._segments import segment_series
from ._series import KEY, Series

__all__ = ["detect_by_key", "segment_by_key"]

# With these and the detector's default max_candidates, a key's state has a bounded size.
_DEFAULT_OPTIONS = {"max_delay": 10_000, "history": 0}
_MAX_IDLE = timedelta(days=36_500)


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

    `model` is anything that `segment` accepts. `key`, `time`, `value` and `weight` name columns,
    and a list of `value` columns gives several channels. A key whose data are refused gets a
    single row, with the cause in `error`.
    """
    if frame.isStreaming:
        raise ValueError("segment_by_key needs whole series; for a stream use detect_by_key")
    columns = InputColumns.resolve(frame, key, time, value, weight)
    channels, schema = columns.channels, columns.output_schema(SEGMENT_COLUMNS)
    loaded, arrow_schema = _load_model(model, channels), to_arrow_schema(schema)
    time_unit = columns.time_unit

    def segment_key(table: pyarrow.Table) -> pyarrow.Table:
        key_cell = {KEY: table[KEY][0].as_py()}
        series = Series.from_chunks([table], len(channels))
        rows = segment_series(series, loaded, channels, time_unit)
        return pyarrow.Table.from_pylist([row | key_cell for row in rows], arrow_schema)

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
    `max_delay` of 10,000 unless set. A key that gets no row for `idle` of processing time is
    finished and forgotten. Besides events, there are rows of the kinds `late`, `error` and `ended`.
    """
    if not frame.isStreaming:
        raise ValueError("detect_by_key needs a stream; for whole series use segment_by_key")
    columns = InputColumns.resolve(frame, key, time, value, weight)
    channels, schema = columns.channels, columns.output_schema(EVENT_COLUMNS)
    loaded = None if model is None else _load_model(model, channels)
    settings = Settings.create(loaded, _DEFAULT_OPTIONS | options, channels, columns.time_unit)
    idle_ms = None if idle is None else _idle_milliseconds(idle)
    names = schema.names

    def detect_key(
        group_key: tuple[Any], chunks: Iterable[pandas.DataFrame], state: GroupState
    ) -> Iterator[pandas.DataFrame]:
        processor = KeyProcessor(settings, state.getOption)
        if state.hasTimedOut:
            processor.finish("the key was idle")
            state.remove()
        else:
            processor.update(Series.from_chunks(chunks, len(channels)))
            state.update(processor.save())
            if idle_ms:
                state.setTimeoutDuration(idle_ms)
        if processor.output:
            cells = [[group_key[0], *map(row.get, names[1:])] for row in processor.output]
            # Without dtype=object, pandas would round the integers of a column that has a null.
            yield pandas.DataFrame(cells, columns=names, dtype=object)

    timeout = GroupStateTimeout.ProcessingTimeTimeout if idle_ms else GroupStateTimeout.NoTimeout
    groups = columns.encode(frame).groupBy(KEY)
    events = groups.applyInPandasWithState(detect_key, schema, STATE_SCHEMA, "append", timeout)
    return columns.decode(events, EVENT_COLUMNS)


def _load_model(source: Any, channels: Sequence[str]) -> fp.Model:
    """Load and validate the model on the driver, so that a mistake fails before any job starts."""
    model = load_or_default(source)
    fp.Detector(model, channels=channels)
    return model


def _idle_milliseconds(idle: timedelta) -> int:
    if not isinstance(idle, timedelta) or not timedelta(0) < idle <= _MAX_IDLE:
        raise ValueError(f"idle must be a timedelta above 0 and within 100 years, not {idle!r}")
    return math.ceil(idle / timedelta(milliseconds=1))
