"""Recordings and standard input as sources. The content tells the form, not the file's name."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted

from . import containers, texts
from .clock import Clock
from .layout import Job, Layout, Piece
from .lines import Lines
from .order import Direction, backwards
from .position import Position, counted, load_position, replaced, skip_lines, stamped
from .progress import erase_progress, progress
from .source import ByteStream, Chunks, display_name
from .workbook import read_workbook

log = logging.getLogger(__name__)


def read_file(
    path: str,
    columns: Columns,
    stats: IngestStats | None = None,
    stopped: Callable[[], bool] = lambda: False,
    resume: bytes | None = None,
    *,
    wait_for_sample: bool = False,
    sequences: IngestStats | None = None,
) -> Iterator[Batch]:
    """Read a file, or standard input for "-".

    With `stats` the file is live: it is followed as it grows, and bad lines are skipped.
    `resume` is the `position` of a batch, to continue after. With `wait_for_sample`, the layout of
    a pipe is inferred from a full sample, however long that takes to arrive.
    `sequences` follows `seq`, for a caller that saves it along with a position.
    """
    job = Job(display_name(path), columns, stats)
    position = None if resume is None else load_position(resume, job)
    layout = position.layout if position else Layout()
    layout.decimal = columns.decimal or layout.decimal
    layout.clock.order = columns.dates or layout.clock.order
    sequences, empty = sequences or stats or IngestStats(), position is None
    try:
        while True:
            with closing(
                ByteStream(path, stopped, stats is not None and not columns.reverse)
            ) as source:
                reading = _Reading(source, job, layout, sequences, stopped)
                for batch in reading.batches(position, wait_for_sample):
                    empty = empty and bool(np.isnan(batch.values).all())
                    yield batch
            if not source.replaced:
                break
            position, layout.encoding = None, None
    except OSError as error:
        raise ConnectorError(f"{job.name}: {error.strerror or error}") from None
    if job.skipped:
        log.warning("%s: bad cells skipped: %d", job.name, job.skipped)
    if stats is None:
        sequences.report()
    if empty and not stopped():
        raise ConnectorError(f"{job.name}: there are no observations in it")


class _Reading:
    """One pass over one file."""

    def __init__(
        self,
        source: ByteStream,
        job: Job,
        layout: Layout,
        sequences: IngestStats,
        stopped: Callable[[], bool],
    ) -> None:
        self._source, self._job, self._layout = source, job, layout
        self._sequences, self._stopped = sequences, stopped

    def batches(self, position: Position | None, wait_for_sample: bool) -> Iterator[Batch]:
        source, job, layout = self._source, self._job, self._layout
        if position and not source.regular:
            raise ConnectorError(f"{job.name}: only a regular file can be resumed")
        if position and not source.size:
            raise replaced(job)
        head, chunks = source.content()
        reader = next((r for mark, r in containers.READERS.items() if head.startswith(mark)), None)
        if position and head and (reader is not None) != (layout.form == "container"):
            raise replaced(job)
        if job.columns.sheet is not None and reader is not read_workbook:
            raise ConnectorError(f"{job.name}: --sheet is for xlsx workbooks, and this is not one")
        with ExitStack() as stack:
            tell = stack.enter_context(progress(job.name))
            if reader:
                source.follow = False
                pieces = reader(self._path(chunks, stack), layout, job, tell)
                yield from self._by_count(pieces, position)
                return
            lines = texts.open_lines(source, head, chunks, layout, job, self._stopped)
            if position and not job.columns.reverse:
                if not skip_lines(lines, position, job, self._stopped):
                    return
            elif not texts.find_layout(lines, source, layout, job, wait_for_sample):
                return
            pieces = self._tracked(texts.read_text(lines, layout, job), lines, tell)
            if job.columns.reverse:
                yield from self._by_count(pieces, position)
            else:
                yield from self._by_line(pieces, lines)

    def _path(self, chunks: Chunks, stack: ExitStack) -> str:
        """Containers are not read from front to back, so a pipe or gzip goes to a file first."""
        if self._source.regular and not self._source.compressed:
            return self._source.path
        spool = stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        spool.writelines(filter(None, chunks))
        spool.flush()
        return spool.name

    def _tracked(
        self, pieces: Iterable[Piece], lines: Lines, tell: Callable[[float], None]
    ) -> Iterator[Piece]:
        source = self._source
        for piece in pieces:
            lines.mark(piece.end)
            if source.offset < source.size:
                tell(source.offset / source.size)
            elif source.size:
                erase_progress()
            yield piece

    def _by_line(self, pieces: Iterable[Piece], lines: Lines) -> Iterator[Batch]:
        for piece in self._checked(pieces):
            batch = piece.batch
            if len(batch) and self._source.regular:
                yield stamped(batch, self._job, self._layout, piece.end, lines.checksum)
            elif len(batch):
                yield batch

    def _by_count(self, pieces: Iterable[Piece], position: Position | None) -> Iterator[Batch]:
        pieces = backwards(pieces) if self._job.columns.reverse else pieces
        batches: Iterator[Batch] = (
            piece.batch for piece in self._checked(pieces) if len(piece.batch)
        )
        if self._source.regular:
            batches = counted(batches, position, self._layout, self._job)
        return takewhile(lambda _: not self._stopped(), batches)

    def _checked(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        """Watch the times, and drop the repeats of a `seq`."""
        job, clock = self._job, self._layout.clock
        direction = Direction(job, refuse=self._source.regular or job.stats is None)
        for piece in pieces:
            direction.check(piece, clock)
            if piece.readings:
                piece = piece.pick(np.flatnonzero(list(map(self._sequences.admit, piece.readings))))
            yield replace(piece, batch=replace(piece.batch, clock=clock))
        direction.report()
        _report_dates(clock, job)


def _report_dates(clock: Clock, job: Job) -> None:
    if clock.order is None and clock.doubt:
        doubt, order = quoted(clock.doubt), clock.likely_order
        if order:
            log.info("%s: taking dates such as %s as %s (see --dates)", job.name, doubt, order)
        else:
            log.warning(
                "%s: dates such as %s could be day first or month first; "
                "say which with --dates day-first or --dates month-first",
                *(job.name, doubt),
            )
