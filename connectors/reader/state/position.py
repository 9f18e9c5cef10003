"""Saves how far a file has been read, and resumes from there.

A position in a text file counts records, which a resumed read skips without parsing them. A
position in a binary file, or in a file that is reversed or sorted, counts observations. Either kind
has checksums of everything read so far. They tell a file that has only grown from a different file,
whatever its encoding or compression. A followed file is identified before it is opened, so its
checksum is not verified, and the read seeks to a line just before the position.

Users' stores hold positions, so the encoding, the options text and the checksums must not change.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.source import MAX_OFFSET, damaged_position_error, decode_position
from fpopstream.connectors.reader.bytes.line_starts import LineStart
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer

from .context import ReadContext
from .layout import Layout


class DifferentFileError(ConnectorError):
    """The input is not the one in which a position was saved."""


class Position(msgspec.Struct):
    options: str
    layout: Layout
    count: int  # of records or of observations
    checksums: tuple[int, ...]  # one of the records, or one each of the values and the times
    line_start: LineStart | None = None  # at or before the next record


def encode_position(
    layout: Layout,
    context: ReadContext,
    count: int,
    *checksums: int,
    line_start: LineStart | None = None,
) -> bytes:
    options = _options_text(context.columns)
    return msgspec.msgpack.encode(Position(options, layout, count, checksums, line_start))


def load_position(data: bytes, context: ReadContext) -> Position:
    position = decode_position(data, Position, context.name)
    is_counted = position.count == 0 or position.checksums
    is_in_range = all(0 <= n <= MAX_OFFSET for n in (position.count, *(position.line_start or ())))
    if not (is_counted and is_in_range and position.layout.is_consistent()):
        raise damaged_position_error(context.name)
    if position.options != _options_text(context.columns):
        raise ConnectorError(
            f"{context.name}: it was last read with other columns, so it cannot be resumed"
        )
    return position


def different_file_error(context: ReadContext) -> DifferentFileError:
    return DifferentFileError(
        f"{context.name}: this is not the file that was read before, "
        "or its earlier part has changed; put that file back, or start afresh with another store"
    )


def skip_records(
    records: RecordBuffer, position: Position, context: ReadContext, verify: bool
) -> bool:
    """Skip the records up to `position`. Return False if the read was stopped first."""
    while records.taken < position.count:
        if records.take(position.count - records.taken):
            records.advance_checksum(records.taken)
        elif not records.fill():
            if context.stopped():
                return False
            records.raise_deferred_error()
            if verify:
                raise different_file_error(context)
            if records.ended:  # a copy lacks what was written just before the truncation
                break
    if verify and (records.checksum,) != position.checksums:
        raise different_file_error(context)
    records.checksum = position.checksums[0]
    return True


def with_observation_positions(
    batches: Iterable[Batch], resume: Position | None, layout: Layout, context: ReadContext
) -> Iterator[Batch]:
    """Skip and verify the observations up to `resume`, and give each later batch a position."""
    count = values_crc = times_crc = 0
    for whole in batches:
        to_skip = 0 if resume is None else resume.count - count
        for batch in (whole[:to_skip], whole[to_skip:]) if 0 < to_skip < len(whole) else (whole,):
            times_text = "".join([str(time) for time in batch.times if time is not None])
            values_crc = zlib.crc32(batch.values.tobytes(), values_crc)
            times_crc = zlib.crc32(times_text.encode(), times_crc)
            count += len(batch)
            if resume is None:
                position = encode_position(layout, context, count, values_crc, times_crc)
                yield replace(batch, position=position)
            elif count == resume.count:
                if (values_crc, times_crc) != resume.checksums:
                    raise different_file_error(context)
                resume = None
    if resume is not None:
        raise different_file_error(context)


def _options_text(columns: Columns) -> str:
    """Return the options that decide which observations a file holds, as a position saves them."""
    text = repr((columns.signals, columns.time, columns.key, columns.weight, columns.reverse))
    later = columns.sort, columns.missing, columns.streams  # older positions have none of these
    return text + repr(later) if any(later) else text
