"""Standard output, as text for people, JSON Lines or CSV."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.system.blocked_writes import interruptible
from fpopstream.connectors.reader import erase_progress

from .csv_tables import SegmentCsvSink
from .group import SinkGroup
from .json_lines import JsonLinesSink
from .terminal.summary import SummarySink
from .wrapping import WrappingSink

log = logging.getLogger(__name__)

CsvSinkFactory = Callable[[BinaryIO], Sink]


def is_text_format(format: str | None) -> bool:
    """Return whether to write for people, which is the default on a terminal."""
    return format == "text" or (format is None and sys.stdout.isatty())


def print_text(text: str) -> None:
    """Print for people. A letter that the terminal's encoding lacks is written as an escape."""
    encoding = sys.stdout.encoding
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


class StdoutSettings(SinkSettings, frozen=True):
    address: str = "-"
    format: str | None = None
    csv_sink: CsvSinkFactory = SegmentCsvSink  # a CSV table holds segments or events, not both
    summarize: bool = False  # whether to end by ranking the streams, if there are several

    @property
    def store_key(self) -> str:
        return "standard output"

    @contextmanager
    def open(self, stats: IngestStats) -> Iterator[Sink]:
        sink, summary, group = self._create_sink(), SummarySink(), SinkGroup()
        group.add(_StdoutSink(sink))
        if self.summarize:
            group.add(summary)
        try:
            yield group
        finally:
            erase_progress()  # before any error is shown
        self._show_summary(summary.lines())

    def _show_summary(self, lines: list[str]) -> None:
        """Programs read JSON and CSV, so with those formats it goes to standard error."""
        for line in lines:
            if is_text_format(self.format):
                print_text(line)
            else:
                log.info("%s", line)

    def _create_sink(self) -> Sink:
        if is_text_format(self.format):
            from .terminal.sink import TerminalSink  # slow to import, as it loads rich

            return TerminalSink(sys.stdout)
        return (self.csv_sink if self.format == "csv" else JsonLinesSink)(sys.stdout.buffer)


def discard_stdout() -> None:
    """Point standard output at nothing, or Python would fail or block again when it flushes."""
    with open(os.devnull, "wb") as nothing:
        os.dup2(nothing.fileno(), sys.stdout.fileno())


class _StdoutSink(WrappingSink):
    """Takes the reader's progress bar off the screen, and lets a stop end a write that blocks."""

    def __init__(self, sink: Sink) -> None:
        super().__init__(sink)
        self._is_terminal = sys.stdout.isatty()

    def send(self, results: Sequence[Result]) -> None:
        try:
            for result in results:
                if self._is_terminal:
                    erase_progress()
                with interruptible():
                    self._sink.send([result])
        except OSError as error:
            discard_stdout()
            if isinstance(error, BrokenPipeError):
                raise
            raise ConnectorError(f"standard output: cannot write: {error.strerror}") from None
