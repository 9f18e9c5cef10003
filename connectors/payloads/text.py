"""The `text` payload: lines, each of which may have a different format.

Readings are admitted only as they are asked for. A stream's recorded `seq` therefore never runs
ahead of the observations that were returned, and can be saved at any moment.

From a `MessageQueue`, a run of like messages of known streams is parsed in one go. Any other
message is parsed alone, and so are the next few, since a feed that mixes its formats has no runs
that are worth the search. The batches are the same either way.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat, takewhile
from typing import ClassVar

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.missing import missing_codes
from fpopstream.connectors.core.payload import Message, MessageQueue, Payload
from fpopstream.connectors.core.stream_patterns import matches_stream

from .batch_builder import BatchBuilder
from .feed_state import FeedState, NoNumber
from .fields import NO_COLUMN
from .line import PLAIN_NUMBER, PLAIN_TOPIC, parse_line
from .number import new_reading
from .resequencer import Resequencer
from .runs import Run, RunParser

MAX_BATCH_LINES = 2000
MIN_RUN = 16  # messages, or lines of one, from which parsing them together is faster
MAX_PAUSE = 1000  # messages that are parsed alone before the next search for a run
is_plain_number = re.compile(rf"{PLAIN_NUMBER}\n?".encode()).fullmatch
match_plain_message = re.compile(rf"({PLAIN_TOPIC}) ({PLAIN_NUMBER})\n?".encode()).fullmatch
# Matches the start of a JSON value of several lines: a bracket alone, or then an indented line.
is_indented_json = re.compile(rb"\s*+[{\[](?:[ \t]*+[\r\n]|.*[,{\[]\r?\n[ \t])").match
# A short message without a number usually comes again word for word, and is then not parsed again.
MAX_STATUS_MESSAGES, MAX_STATUS_LENGTH = 4096, 2048


class TextPayload(Payload):
    record_size: ClassVar[int | None] = None
    queue_size = 10_000
    pending = False
    resequencer: Resequencer | None = None  # set by a source whose messages can overtake each other

    def __init__(self, columns: Columns, stats: IngestStats) -> None:
        self._feed = FeedState("messages", uses_labels=columns.key != NO_COLUMN)
        self._columns = columns if self._feed.uses_labels else replace(columns, key=None)
        self._stats = stats
        self._messages: Iterator[Message] = iter(())
        self._readings: Iterator[Reading | None] = iter(())
        self._statuses: dict[tuple[str, bytes], str] = {}  # the stream of each topic and line
        self._runs = RunParser(self._columns)
        self._window, self._pause = MAX_BATCH_LINES, 1  # the messages to search, and then to skip

    def decode(self, messages: Iterator[Message], limit: int) -> list[Batch]:
        self._messages, limit = messages, min(limit, MAX_BATCH_LINES)
        builder = BatchBuilder()
        if self.resequencer is not None and (due := self.resequencer.take_due(limit)):
            builder.add_readings(due)
        else:
            self._parse_batch(builder, limit)
        batches = builder.build(self._columns.channels)
        if self._columns.missing:
            for batch in batches:
                missing_codes(self._columns.missing).remove_from(batch.values)
        return batches

    @property
    def _sequencer(self) -> IngestStats | Resequencer:
        return self._stats if self.resequencer is None else self.resequencer

    def _parse_batch(self, builder: BatchBuilder, room: int) -> None:
        while room:
            readings = list(islice(self._readings, room))
            builder.add_readings(list(filter(None, readings)))
            room -= len(readings)
            if not room or (count := self._parse_next(builder, room)) is None:
                break
            room -= count
        self.pending = not room
        if self.resequencer is not None:
            self.resequencer.end_batch(is_caught_up=not self.pending)
            builder.add_readings(self.resequencer.take_due(room))

    def _parse_next(self, builder: BatchBuilder, room: int) -> int | None:
        """Add any run, and line up the messages after it that are to be parsed alone.

        Return the run's length, or None if there are no messages.
        """
        queue = self._messages
        if not isinstance(queue, MessageQueue):
            if (message := next(queue, None)) is None:
                return None
            self._messages = chain([message], queue)
            self._readings = self._parse_messages(sys.maxsize)
            return 0
        topics, bodies = queue.peek(min(room, self._window))
        if len(topics) < MIN_RUN:
            self._readings = self._parse_messages(len(topics))
            return 0 if topics else None
        run = self._admit_run(self._runs.parse(topics, bodies, room))
        builder.add_run(run)
        queue.drop(count := run.message_count)
        if count == len(topics):
            self._window, self._pause = min(2 * self._window, MAX_BATCH_LINES), 1
        else:
            self._window = max(2 * count, 2 * MIN_RUN)
            self._pause = 1 if count >= MIN_RUN else min(2 * self._pause, MAX_PAUSE)
            self._readings = self._parse_messages(self._pause)
        return len(run.streams)

    def _admit_run(self, run: Run) -> Run:
        """Return the start of the run whose streams are known, and whose `seq` follows on."""
        numeric = self._feed.numeric
        if not numeric.issuperset(run.streams):
            run = run.head(len(list(takewhile(numeric.__contains__, run.streams))))
        if not run.seqs:
            return run
        epochs = run.epochs or repeat(None)
        return run.head(self._sequencer.admit_in_turn(run.streams, epochs, run.seqs))

    def _parse_messages(self, count: int) -> Iterator[Reading | None]:
        """Yield None for a line that gives no reading, so that a flood of junk fills a batch."""
        columns, stats, feed, statuses = self._columns, self._stats, self._feed, self._statuses
        bad_fields, admit = feed.bad_fields, self._sequencer.admit
        numeric = feed.numeric  # holds only chosen streams, which therefore need no other test
        while count and (message := next(self._messages, None)):
            (topic, body), count = message, count - 1
            stream = topic or DEFAULT_STREAM
            if is_plain_number(body):  # the commonest messages skip the parser
                if stream in numeric:
                    yield new_reading((stream, float(body), None, 1.0, None, None))
                    continue
            elif (plain := match_plain_message(body)) and (name := plain[1].decode()) in numeric:
                yield new_reading((name, float(plain[2]), None, 1.0, None, None))
                continue
            raw_lines = body.splitlines() or [b""]
            if len(raw_lines) > 1 and is_indented_json(body):
                raw_lines = [b" ".join(raw_lines)]
            elif len(raw_lines) >= MIN_RUN:
                run = self._runs.parse([topic] * len(raw_lines), raw_lines, sys.maxsize)
                yield from self._admit_each(run.readings())
                del raw_lines[: run.message_count]
            for raw_line in raw_lines:
                readings: Sequence[Reading] = ()
                if not (statuses and self._is_known_status(topic, raw_line)):
                    line = raw_line.decode("utf-8", STRAY_BYTES).strip()
                    try:
                        readings = parse_line(line, stream, columns, feed) if line else ()
                    except BadRecord as error:
                        self._skip(topic, raw_line, error)
                while bad_fields:
                    stats.skip_message(topic, bad_fields.pop()[1])
                if len(readings) == 1 and (reading := readings[0]).stream in numeric:
                    yield reading if reading.seq is None or admit(reading) else None
                else:
                    yield from self._admit_each(readings) if readings else (None,)

    def _admit_each(self, readings: Iterable[Reading]) -> Iterator[Reading | None]:
        numeric = self._feed.numeric
        for reading in readings:
            if reading.stream not in numeric:
                yield from self._admit_new(reading)
            else:
                yield reading if reading.seq is None or self._sequencer.admit(reading) else None

    def _admit_new(self, reading: Reading) -> Iterator[Reading | None]:
        """Take a reading of a stream that has had no number yet, or is not chosen."""
        due, patterns = None, self._columns.streams
        if not patterns or matches_stream(reading.stream, patterns):
            for due in self._feed.admit(reading):
                yield due if self._sequencer.admit(due) else None
        if due is None:
            yield None

    def _skip(self, topic: str, raw_line: bytes, error: BadRecord) -> None:
        """Count a bad line and warn of it. Remember it if its stream has never had a number."""
        self._stats.skip_message(topic, str(error))
        is_short = len(topic) + len(raw_line) <= MAX_STATUS_LENGTH
        if isinstance(error, NoNumber) and is_short and error.stream not in self._feed.numeric:
            if len(self._statuses) == MAX_STATUS_MESSAGES:
                self._statuses.clear()
            self._statuses[topic, raw_line] = error.stream

    def _is_known_status(self, topic: str, raw_line: bytes) -> bool:
        """Count a line that has come before without a number. Only its first coming is logged."""
        stream = self._statuses.get((topic, raw_line))
        if stream is None or stream in self._feed.numeric:
            return False
        self._stats.bad += 1
        return True
