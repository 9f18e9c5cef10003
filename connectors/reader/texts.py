"""A text file: its records, which family of forms they are in, and the reader for that."""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import chain

from fpopstream.connectors.core.errors import fail

from .delimited import find_table, read_table
from .documents import is_document, split_items
from .encoding import decode, detect_encoding
from .header import is_comment
from .json_tables import find_fields, read_json_table
from .layout import Job, Layout, Piece
from .lines import Lines, is_remark, split_lines
from .records import has_records, read_wire
from .source import ByteStream, Chunks

log = logging.getLogger(__name__)

# How long a pipe's first lines wait for others to be judged with, in seconds.
LIVE_PATIENCE, PATIENCE = 0.1, 0.5
DOCUMENT_PROBE = 1 << 12

READERS = {"delimited": read_table, "wire": read_wire, "json": read_json_table}


def open_lines(
    source: ByteStream,
    head: bytes,
    chunks: Chunks,
    layout: Layout,
    job: Job,
    stopped: Callable[[], bool],
) -> Lines:
    layout.encoding = layout.encoding or detect_encoding(head, job.columns.encoding, job.name)
    texts = decode(chunks, layout.encoding, job.name)
    start = _start_of(texts, live=job.stats is not None)
    texts = chain([start], texts)
    if is_document(start, live=job.stats is not None and not source.regular):
        source.follow, job.unit = False, "item"
        return Lines(split_items(texts, job.name, stopped))

    def cut(place: str) -> bool:
        if source.replaced and job.stats:
            job.stats.skip(f"{place}: the file ended in the middle of this line")
        return source.replaced or stopped()

    job.unit = "line"
    on_error = job.stats.skip if job.stats and job.on_error != "fail" else fail
    return Lines(split_lines(texts, job.name, on_error, cut))


def _start_of(texts: Iterator[str | None], live: bool) -> str:
    """Enough to tell one JSON array from a line for each observation."""
    start = ""
    for text in texts:
        start += text or ""
        opening = start.lstrip()
        if opening[:1] not in ("[", "") or len(start) > DOCUMENT_PROBE:
            break
        if live and "\n" in opening and opening.rstrip() != "[":
            break
    return start


def find_layout(
    lines: Lines, source: ByteStream, layout: Layout, job: Job, wait_for_sample: bool
) -> bool:
    """Fill in `layout` and take the lines above the data. False if there is nothing to read."""
    skip = job.columns.skip_lines or 0
    while lines.taken < skip and (lines.ahead or not lines.ended):
        if not lines.take(skip - lines.taken):
            lines.read()
        lines.mark(lines.taken)
    patience = math.inf if wait_for_sample else LIVE_PATIENCE if job.stats else PATIENCE
    document = job.unit == "item"
    for sample, final in lines.samples(None if source.regular else patience):
        if all(map(is_remark, sample)):
            continue
        if document or has_records(sample, job, piped=not source.regular):
            if layout.form not in ("wire", "json"):
                find_fields(sample, layout, job, document)
            return True
        if (start := find_table(sample, final, layout, job)) is not None:
            above = [line for line in lines.take(start) if not is_remark(line)]
            if sum(not is_comment(line) for line in above) > layout.titled:
                log.info("%s: the data starts here (see --skip-lines)", job.place(lines.taken + 1))
            return True
    lines.raise_failure()
    return False


def read_text(lines: Lines, layout: Layout, job: Job) -> Iterator[Piece]:
    return READERS[layout.form or "delimited"](lines, layout, job)
