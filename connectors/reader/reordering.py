"""Puts a recording's rows in order of time, by reversing or by sorting them."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .state.context import ReadContext
from .state.parsed_batch import ParsedBatch
from .times.clock import DATE_ORDERS, Clock

SORTED_BATCH_SIZE = 1 << 16
NO_SEQ = Reading("", 0.0)


def reverse_records(batches: Iterable[ParsedBatch]) -> Iterator[ParsedBatch]:
    """Yield the last record first, by way of a temporary file. A record keeps its inner order."""
    import tempfile

    with tempfile.TemporaryFile() as spool:
        offsets = []
        for parsed in batches:
            offsets.append(spool.tell())
            pickle.dump(parsed.select(np.argsort(-parsed.record_numbers, kind="stable")), spool)
        for offset in reversed(offsets):
            spool.seek(offset)
            yield pickle.load(spool)


def sort_records(
    batches: Iterable[ParsedBatch], clock: Clock, context: ReadContext
) -> Iterator[ParsedBatch]:
    """Yield the observations in order of time, from memory. Equal times keep their order."""
    by_shape: dict[tuple[int, ...], list[ParsedBatch]] = {}  # streams may differ in their channels
    for parsed in filter(lambda parsed: len(parsed.batch), batches):
        by_shape.setdefault(parsed.batch.values.shape[1:], []).append(parsed)
    for whole in map(_concatenate, by_shape.values()):
        seconds = _sorting_seconds(whole, clock, context)
        untimed = np.isnan(seconds)
        has_value = ~np.isnan(whole.batch.values).reshape(len(seconds), -1).all(axis=1)
        if len(rows := np.flatnonzero(untimed & has_value)):
            place = context.location(int(whole.record_numbers[rows[0]]))
            raise ConnectorError(f"{place}: there is no time to sort it by")
        order = np.argsort(seconds, kind="stable")[: len(seconds) - untimed.sum()]
        for start in range(0, len(order), SORTED_BATCH_SIZE):
            yield whole.select(order[start : start + SORTED_BATCH_SIZE])


def _concatenate(parts: list[ParsedBatch]) -> ParsedBatch:
    batches = [part.batch for part in parts]
    batch = replace(
        batches[-1],
        streams=list(chain.from_iterable(batch.streams for batch in batches)),
        values=np.concatenate([batch.values for batch in batches]),
        times=list(chain.from_iterable(batch.times for batch in batches)),
        weights=np.concatenate([batch.weights for batch in batches]),
        units={name: unit for batch in batches for name, unit in batch.units.items()},
    )
    seconds = [
        np.full((2, len(p.batch)), np.nan) if p.seconds is None else p.seconds for p in parts
    ]
    readings = [part.readings or [NO_SEQ] * len(part.batch) for part in parts]
    return ParsedBatch(
        batch,
        np.concatenate([part.record_numbers for part in parts]),
        np.concatenate(seconds, axis=1),
        parts[-1].last_record,
        list(chain.from_iterable(readings)) if any(part.readings for part in parts) else (),
    )


def _sorting_seconds(whole: ParsedBatch, clock: Clock, context: ReadContext) -> Floats:
    """Return the times in the file's order of day and month, which their spacing cannot show."""
    assert whole.seconds is not None
    if clock.order or not clock.ambiguous_date:
        return np.array(whole.seconds[DATE_ORDERS.index(clock.order or "day-first")])
    day_first, month_first = np.argsort(whole.seconds, axis=1, kind="stable")
    if not np.array_equal(day_first, month_first):
        raise ConnectorError(
            f"{context.name}: to be sorted, dates such as {quoted(clock.ambiguous_date)} need "
            "--dates day-first or --dates month-first"
        )
    return np.array(whole.seconds[0])
