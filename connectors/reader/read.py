"""Reads a file or standard input from start to end, in whichever format it turns out to have."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice, takewhile
from typing import TypeVar

import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.missing import missing_codes
from fpopstream.connectors.core.text import quoted

from .bytes.stream import ByteStream, Chunks, InputStream, display_name
from .formats.binary import check_sheet_option, find_binary_reader
from .formats.text import TextFile
from .progress import ReportProgress, erase_progress, progress_bar
from .reordering import reverse_records, sort_records
from .state.context import ReadContext
from .state.layout import Layout
from .state.parsed_batch import ParsedBatch
from .state.position import (
    Position,
    different_file_error,
    encode_position,
    load_position,
    skip_records,
    with_observation_positions,
)
from .stream_filter import StreamFilter
from .tables.series_keys import LateLabel
from .time_order import TimeOrderChecker
from .times.clock import Clock

log = logging.getLogger(__name__)

MAX_REREADS = 4
# Once glibc has freed a block of this many bytes, it keeps as much for reuse. Otherwise it returns
# each chunk's arrays to the system, and the next chunk's fault their pages in again.
HEAP_RESERVE = 1 << 22

Result = TypeVar("Result")


def read_file(
    path: str,
    columns: Columns,
    stats: IngestStats | None = None,
    stopped: Callable[[], bool] = lambda: False,
    resume: bytes | None = None,
    *,
    wait_for_sample: bool = False,
    sequences: IngestStats | None = None,
    layout: Layout | None = None,
    label_names: tuple[str, ...] = (),
) -> Iterator[Batch]:
    """Yield the observations in a file, or in standard input if `path` is "-".

    stats: makes the read live. Bad lines are then counted here and dropped.
    stopped: is polled, and ends the read when it returns true.
    resume: the `position` of an earlier batch. The read continues after that batch.
    wait_for_sample: infers a pipe's layout from a full sample, however long that takes to arrive.
    sequences: tracks each stream's `seq`, for a caller that saves it along with a position.
    layout: is filled in with what is inferred about the file, unless the read is resumed.
    label_names: columns that an earlier read has found to name the series.
    """
    context = ReadContext(display_name(path), columns, stats, stopped, label_names=label_names)
    return _with_lists(_read(path, context, resume, wait_for_sample, sequences, layout))


def read_whole_file(
    path: str, columns: Columns, collect: Callable[[Iterator[Batch]], Result]
) -> Result:
    """Return what `collect` makes of all the batches, whose times may be lazy sequences.

    If a column proves to name the series only beyond the sample, the file is read again, so that
    its first series is named like the others.
    """
    np.empty(HEAP_RESERVE, np.uint8)
    labels: tuple[str, ...] = ()
    while True:
        context = ReadContext(display_name(path), columns, None, lambda: False, label_names=labels)
        context.can_reread = path != "-" and os.path.isfile(path) and len(labels) < MAX_REREADS
        context.needs_positions = False
        try:
            return collect(_read(path, context, None, True, None, None))
        except LateLabel as found:
            labels += (found.name,)


def _with_lists(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Make lists of the streams and the times, for callers that go through them one by one."""
    with closing(batches):  # type: ignore[type-var]
        for batch in batches:
            yield replace(batch, streams=list(batch.streams), times=list(batch.times))


def _read(
    path: str,
    context: ReadContext,
    resume: bytes | None,
    wait_for_sample: bool,
    sequences: IngestStats | None,
    layout: Layout | None,
) -> Iterator[Batch]:
    position = None if resume is None else load_position(resume, context)
    layout = position.layout if position else layout or Layout()
    sequences = sequences or context.stats or IngestStats()
    no_values, streams = position is None, StreamFilter(context)
    try:
        with closing(InputStream(path, context.stopped)) as stream:
            reader = _FileReader(stream, layout, context, sequences, streams)
            for batch in reader.read(position, wait_for_sample):
                no_values = no_values and bool(np.isnan(batch.values).all())
                yield batch
    except OSError as error:
        raise ConnectorError(f"{context.name}: {error.strerror or error}") from None
    if context.skipped:
        log.warning("%s: bad cells skipped: %d", context.name, context.skipped)
    if not context.live:
        sequences.report()
    if no_values and not context.stopped():
        streams.require_match()
        raise ConnectorError(f"{context.name}: there are no observations in it")


class LogReader:
    """Reads the successive files of a rotated log. One without a header keeps the last layout."""

    def __init__(
        self,
        path: str,
        columns: Columns,
        stats: IngestStats,
        stopped: Callable[[], bool],
        resume: bytes | None,
    ) -> None:
        self._context = context = ReadContext(display_name(path), columns, stats, stopped)
        self._stats, self._streams = stats, StreamFilter(context)
        position = None if resume is None else load_position(resume, context)
        self._layout = position.layout if position else Layout()
        self._resume = position if position and position.count else None
        self._file: _FileReader | None = None

    def read(self, stream: ByteStream) -> Iterator[Batch]:
        """Read the next file. The first is read from the saved position."""
        resume, self._resume = self._resume, None
        if resume is None:
            self._layout.encoding = None
        self._file = _FileReader(stream, self._layout, self._context, self._stats, self._streams)
        is_empty = resume is None
        for batch in _with_lists(self._file.read(resume, wait_for_sample=False)):
            is_empty = False
            yield batch
        if is_empty and not stream.follow and not self._context.stopped():
            self._streams.require_match()
            raise ConnectorError(f"{self._context.name}: there are no observations in it")

    def restart(self) -> bytes | None:
        """Return the position of the next file's start, and read that file from there."""
        self._resume = None
        if self._layout.form == "container":
            self._layout = Layout()
        return encode_position(self._layout, self._context, 0) if self._layout.form else None

    def unfinished(self) -> bytes:
        """Return the bytes after the last line end of the file just read."""
        text = self._file.text if self._file else None
        return (text.line_starts.unfinished if text else None) or b""

    def count_rows(self, size: int, sample: bytes) -> int:
        """Estimate the number of lines in `size` bytes that are like `sample`."""
        lengths = [len(line) for line in sample.splitlines(keepends=True)]
        return round(size / float(np.median(lengths))) if lengths else 0


class _FileReader:
    """Reads one open file: chooses its format, checks the batches, and gives them positions."""

    def __init__(
        self,
        stream: ByteStream,
        layout: Layout,
        context: ReadContext,
        sequences: IngestStats,
        streams: StreamFilter,
    ) -> None:
        self._stream, self._layout, self._context = stream, layout, context
        self._sequences, self._streams = sequences, streams
        self.text: TextFile | None = None
        layout.decimal = context.columns.decimal or layout.decimal
        layout.clock.order = context.columns.dates or layout.clock.order
        layout.sorted = layout.sorted or context.columns.sort

    def read(self, resume: Position | None, wait_for_sample: bool) -> Iterator[Batch]:
        stream, layout, context = self._stream, self._layout, self._context
        if resume and not stream.is_regular_file:
            raise ConnectorError(f"{context.name}: only a regular file can be resumed")
        if resume and not stream.size and not stream.is_identified:
            raise different_file_error(context)
        line_start = resume.line_start if resume and stream.is_identified else None
        if line_start:
            stream.offset = line_start.offset
        head, chunks = (b"", stream.raw_chunks()) if line_start else stream.content()
        read_binary = find_binary_reader(head)
        stream.follow = stream.follow and not read_binary
        if resume and head and (read_binary is not None) != (layout.form == "container"):
            raise different_file_error(context)
        check_sheet_option(read_binary, context)
        layout.compressed = stream.compressed
        layout.container = read_binary.__module__.rpartition(".")[2] if read_binary else ""
        with progress_bar(context.name) as report_progress:
            if read_binary:
                with self._seekable_path(chunks) as path:
                    batches = read_binary(path, layout, context, report_progress)
                    if not resume:
                        batches = self._notice_disorder(batches, can_sort=True)
                    yield from self._position_by_observation(batches, resume)
            else:
                self.text = text = TextFile(stream, head, chunks, layout, context, line_start)
                yield from self._read_text(text, resume, wait_for_sample, report_progress)

    @contextmanager
    def _seekable_path(self, chunks: Chunks) -> Iterator[str]:
        """Give the file's path. A pipe or gzip is first copied to a temporary file."""
        if self._stream.is_regular_file and not self._stream.compressed:
            yield self._stream.path
            return
        import tempfile

        with tempfile.NamedTemporaryFile() as spool:
            spool.writelines(filter(None, chunks))
            spool.flush()
            yield spool.name

    def _read_text(
        self,
        text: TextFile,
        resume: Position | None,
        wait_for_sample: bool,
        report_progress: ReportProgress,
    ) -> Iterator[Batch]:
        if resume and not self._is_reordered:
            verify = not self._stream.is_identified
            ready = skip_records(text.records, resume, self._context, verify)
        else:
            ready = text.infer_layout(wait_for_sample)
            self._layout.data_start = text.records.taken + 1
        if not ready:
            return
        batches = self._track_progress(text, report_progress)
        if not resume:
            batches = self._notice_disorder(
                batches, self._stream.is_regular_file or wait_for_sample
            )
        if self._is_reordered:
            yield from self._position_by_observation(batches, resume)
        else:
            yield from self._position_by_record(batches, text)

    @property
    def _gives_positions(self) -> bool:
        return self._stream.is_regular_file and self._context.needs_positions

    @property
    def _is_reordered(self) -> bool:
        return self._context.columns.reverse or self._layout.sorted

    def _notice_disorder(
        self, batches: Iterator[ParsedBatch], can_sort: bool
    ) -> Iterator[ParsedBatch]:
        """Decide to sort a recording whose first rows are in no order, since nothing else is right.

        A pipe that is replayed may never end, so it is sorted only if the user says so.
        """
        context, layout = self._context, self._layout
        if context.live or layout.sorted:
            return batches
        first = list(islice(batches, 1))
        may_sort = first and not layout.roles.is_numbered
        if may_sort and TimeOrderChecker(layout.clock, context, False).is_in_no_order(first[0]):
            if not can_sort:
                raise ConnectorError(
                    f"{context.name}: its rows are in no order of time; use --sort"
                )
            log.warning(
                "%s: its rows are in no order of time; sorting them, as --sort does", context.name
            )
            layout.sorted = True
        return chain(first, batches)

    def _track_progress(
        self, text: TextFile, report_progress: ReportProgress
    ) -> Iterator[ParsedBatch]:
        """Read the text, and keep its checksum and the progress bar level with each batch."""
        stream = self._stream
        for parsed in text.read():
            text.records.advance_checksum(parsed.last_record)
            if stream.offset < stream.size:
                report_progress(stream.offset / stream.size)
            elif stream.size:
                erase_progress()
            yield parsed

    def _position_by_record(
        self, batches: Iterable[ParsedBatch], text: TextFile
    ) -> Iterator[Batch]:
        for parsed in self._validate(batches):
            if self._gives_positions:
                count, checksum = parsed.last_record, text.records.checksum
                line_start = text.line_starts.last_up_to(count)
                position = encode_position(
                    self._layout, self._context, count, checksum, line_start=line_start
                )
                yield replace(parsed.batch, position=position)
            else:
                yield parsed.batch

    def _position_by_observation(
        self, parsed_batches: Iterable[ParsedBatch], resume: Position | None
    ) -> Iterator[Batch]:
        context = self._context
        if context.columns.reverse:
            parsed_batches = reverse_records(parsed_batches)
        if self._layout.sorted:
            parsed_batches = sort_records(parsed_batches, self._layout.clock, context)
        batches: Iterator[Batch] = (parsed.batch for parsed in self._validate(parsed_batches))
        if self._gives_positions:
            batches = with_observation_positions(batches, resume, self._layout, context)
        return takewhile(lambda _: not context.stopped(), batches)

    def _validate(self, batches: Iterable[ParsedBatch]) -> Iterator[ParsedBatch]:
        """Keep the chosen streams, check the order of times, and drop repeats and missing codes."""
        context, clock = self._context, self._layout.clock
        strict = self._stream.is_regular_file or not context.live
        time_order = TimeOrderChecker(clock, context, strict)
        codes = missing_codes(context.columns.missing)
        for parsed in map(self._streams.apply, batches):
            codes.remove_from(parsed.batch.values)
            time_order.check(parsed)
            if parsed.readings:
                is_new = list(map(self._sequences.admit, parsed.readings))
                parsed = parsed.select(np.flatnonzero(is_new))
            if len(parsed.batch):
                yield replace(parsed, batch=replace(parsed.batch, clock=clock))
        time_order.log_summary()
        _log_unsettled_date_order(clock, context.name)


def _log_unsettled_date_order(clock: Clock, name: str) -> None:
    if clock.order or not clock.ambiguous_date:
        return
    example = quoted(clock.ambiguous_date)
    if order := clock.likely_order:
        log.info("%s: taking dates such as %s as %s (see --dates)", name, example, order)
    else:
        log.warning(
            "%s: dates such as %s could be day first or month first; "
            "say which with --dates day-first or --dates month-first",
            *(name, example),
        )
