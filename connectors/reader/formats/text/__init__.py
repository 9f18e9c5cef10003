"""Text formats, which are recognised from a sample of records and read as they arrive.

To add one, write its reader in a file of its own, give it a name in `Layout.form`, list it in
TEXT_READERS, and recognise it in `TextFile._infer_from_sample`. A format that sockets can carry
too belongs in `connectors.payloads`, which `messages.py` calls for each line.
"""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import chain

from fpopstream.connectors.core.errors import fail
from fpopstream.connectors.reader.bytes.encoding import decode, detect_encoding
from fpopstream.connectors.reader.bytes.json_items import skip_comments, split_json_items
from fpopstream.connectors.reader.bytes.line_starts import LineStart, LineStarts
from fpopstream.connectors.reader.bytes.lines import RecordLists, is_blank_or_comment, split_lines
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.bytes.stream import ByteStream, Chunks
from fpopstream.connectors.reader.cells.kinds import is_comment
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .delimited import read_delimited
from .delimited_layout import find_same_table, infer_delimited_layout
from .json.detection import are_documents, is_json_document, read_start
from .json.documents import read_documents
from .json.records import JsonSample, garbage_collection_paused
from .json.rows import infer_json_row_layout
from .json_lines import read_json_rows
from .message_detection import count_title_lines, looks_like_messages
from .message_layout import infer_message_layout
from .messages import read_messages

log = logging.getLogger(__name__)

TextReader = Callable[[RecordBuffer, Layout, ReadContext], Iterator[ParsedBatch]]

TEXT_READERS: dict[str, TextReader] = {  # by `Layout.form`
    "delimited": read_delimited,
    "json": read_json_rows,
    "document": read_documents,
    "wire": read_messages,
}

# The seconds for which a pipe's first lines wait for more, before a layout is inferred from them.
SAMPLE_TIMEOUT, LIVE_SAMPLE_TIMEOUT = 0.5, 0.1


class TextFile:
    """An open text file, decoded and split into `records`.

    If `line_start` is given, the chunks begin there, and the layout is already known.
    """

    def __init__(
        self,
        stream: ByteStream,
        head: bytes,
        chunks: Chunks,
        layout: Layout,
        context: ReadContext,
        line_start: LineStart | None = None,
    ) -> None:
        self._stream, self._layout, self._context = stream, layout, context
        name = context.name
        layout.encoding = layout.encoding or detect_encoding(head, context.columns.encoding, name)
        self.line_starts = LineStarts(stream, layout.encoding, line_start)
        texts = decode(self.line_starts.watch_bytes(chunks), layout.encoding, name)
        if line_start:
            self._is_document, skipped = False, line_start.lines_before
        else:
            start = read_start(texts, context.live)
            self._is_document = is_json_document(start, context, piped=not stream.is_regular_file)
            start = skip_comments(start) if self._is_document else start
            texts, skipped = chain([start], texts), 0
        self.records = RecordBuffer(self._split(texts, skipped), skipped, context.needs_positions)

    def infer_layout(self, wait_for_sample: bool) -> bool:
        """Fill in the layout and take the lines above the data. Return False if there is none."""
        self._skip_requested_lines()
        for sample, final in self.records.samples(self._sample_timeout(wait_for_sample)):
            if not all(map(is_blank_or_comment, sample)) and self._infer_from_sample(sample, final):
                return True
        self.records.raise_deferred_error()
        return False

    def read(self) -> Iterator[ParsedBatch]:
        reader = TEXT_READERS[self._layout.form or "delimited"]
        return reader(self.records, self._layout, self._context)

    def _split(self, texts: Iterator[str | None], skipped: int) -> RecordLists:
        context = self._context
        if self._is_document:
            self._stream.follow, context.record_noun = False, "item"
            return split_json_items(texts, context.name, context.stopped)
        context.record_noun = "line"
        on_error = context.stats.skip if context.stats and context.on_error != "fail" else fail
        lines = split_lines(texts, context.name, on_error, self._is_cut_short, skipped)
        return self.line_starts.watch_lines(lines)

    def _is_cut_short(self, location: str) -> bool:
        ending, stats = self._stream.ending, self._context.stats
        if ending is None or stats is None:
            return self._context.stopped()
        if ending == "complete":
            stats.warn(f"{location}: the rotated file's last line has no line end; read as it is")
        elif ending == "cut" or self.line_starts.unfinished is None:
            stats.skip(f"{location}: the file ended in the middle of this line")
        return ending != "complete"

    def _skip_requested_lines(self) -> None:
        records, count = self.records, self._context.columns.skip_lines or 0
        while records.taken < count and not records.exhausted:
            if not records.take(count - records.taken):
                records.fill()
            records.advance_checksum(records.taken)

    def _sample_timeout(self, wait_for_sample: bool) -> float | None:
        if self._stream.is_regular_file:
            return None
        if wait_for_sample:
            return math.inf
        return LIVE_SAMPLE_TIMEOUT if self._context.live else SAMPLE_TIMEOUT

    def _infer_from_sample(self, sample: list[str], final: bool) -> bool:
        """Choose the format and fill in the layout. Return False if that needs a longer sample."""
        layout, context = self._layout, self._context
        if context.live and (start := find_same_table(sample, layout)) is not None:
            self.records.take(start)
            return True
        piped = not self._stream.is_regular_file
        are_messages = self._is_document or looks_like_messages(sample, context, piped, final)
        if are_messages is None:
            return False
        if are_messages:
            if layout.form not in ("wire", "json", "document"):  # else it is a rotated file's
                with garbage_collection_paused():
                    self._infer_json_or_messages(sample, final)
            return True
        preamble_length = infer_delimited_layout(sample, final, layout, context)
        if preamble_length is not None:
            self._skip_preamble(preamble_length)
        return preamble_length is not None

    def _infer_json_or_messages(self, sample: list[str], final: bool) -> None:
        layout, context, is_document = self._layout, self._context, self._is_document
        if not (is_document or context.live) and context.on_error == "fail":
            title_length = count_title_lines(sample)
            self._skip_preamble(title_length)
            sample = sample[title_length:]
        json_sample = JsonSample(sample)
        if are_documents(json_sample.items, context, final or is_document, not is_document):
            layout.form = "document"
        elif not infer_json_row_layout(json_sample, layout, context, is_document):
            infer_message_layout(sample, json_sample, layout, context)

    def _skip_preamble(self, length: int) -> None:
        """Take the lines above the data, and say so if they are more than a header and comments."""
        lines = self.records.take(length)
        count = sum(not is_blank_or_comment(line) and not is_comment(line) for line in lines)
        if count > (1 if self._layout.has_header else 0):
            location = self._context.location(self.records.taken + 1)
            log.info("%s: the data starts here (see --skip-lines)", location)
