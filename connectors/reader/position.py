"""Where a reader stands, and getting back there.

Text is counted in records, and skipped without being parsed. A container, or a file read
backwards, is counted in observations. Either way a checksum covers all that was read, so that a
file which has only grown is told from another, whatever its encoding or compression.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError

from .layout import Job, Layout
from .lines import Lines


class Position(msgspec.Struct):
    options: str
    layout: Layout
    count: int
    checksums: tuple[int, ...]


def _options(job: Job) -> str:
    """Those that decide which observations a file holds."""
    columns = job.columns
    return repr((columns.signals, columns.time, columns.key, columns.weight, columns.reverse))


def stamped(batch: Batch, job: Job, layout: Layout, count: int, *checksums: int) -> Batch:
    position = Position(_options(job), layout, count, checksums)
    return replace(batch, position=msgspec.msgpack.encode(position))


def load_position(data: bytes, job: Job) -> Position:
    try:
        position = msgspec.msgpack.decode(data, type=Position)
    except msgspec.DecodeError:
        raise ConnectorError(f"{job.name}: the saved position in it is damaged") from None
    if position.options != _options(job):
        raise ConnectorError(
            f"{job.name}: it was last read with other columns, so it cannot be resumed"
        )
    return position


def replaced(job: Job) -> ConnectorError:
    return ConnectorError(
        f"{job.name}: this is not the file that was read before, or its earlier part has changed; "
        "put that file back, or start afresh with another store"
    )


def skip_lines(lines: Lines, position: Position, job: Job, stopped: Callable[[], bool]) -> bool:
    """False if stopped on the way."""
    while lines.taken < position.count:
        if lines.take(position.count - lines.taken):
            lines.mark(lines.taken)
        elif not lines.read():
            if stopped():
                return False
            lines.raise_failure()
            raise replaced(job)
    if (lines.checksum,) != position.checksums:
        raise replaced(job)
    return True


def counted(
    batches: Iterable[Batch], position: Position | None, layout: Layout, job: Job
) -> Iterator[Batch]:
    """Give positions by the count of observations, and pass over those up to `position`."""
    count = values = times = 0
    for whole in batches:
        known = 0 if position is None else position.count - count
        for batch in (whole[:known], whole[known:]) if 0 < known < len(whole) else (whole,):
            spelled = "".join([str(time) for time in batch.times if time is not None])
            values = zlib.crc32(batch.values.tobytes(), values)
            times = zlib.crc32(spelled.encode(), times)
            count += len(batch)
            if position is None:
                yield stamped(batch, job, layout, count, values, times)
            elif count == position.count:
                if (values, times) != position.checksums:
                    raise replaced(job)
                position = None
    if position is not None:
        raise replaced(job)
