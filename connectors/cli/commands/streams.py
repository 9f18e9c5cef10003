"""`fpopstream streams`."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from tempfile import SpooledTemporaryFile

import click
import msgspec

from fpopstream.connectors.cli.flags.format import format_option
from fpopstream.connectors.cli.flags.store import stream_patterns_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.text import printable, printable_json
from fpopstream.connectors.daemon.detection.stream_listing import StreamSummary, list_streams
from fpopstream.connectors.sinks.csv_tables import write_rows
from fpopstream.connectors.sinks.stdout import is_text_format, print_text
from fpopstream.connectors.store.opening import read_store

MAX_SPOOLED_BYTES = 1 << 24  # in memory, which is some 200,000 streams; more go to a file
MAX_COLUMN_WIDTH = 60  # so that one long name does not widen every line
HEADINGS = "stream", "status", "model", "observations", "changes", "last change"

Summaries = Callable[[], Iterator[StreamSummary]]


@click.command(cls=SectionedCommand)
@click.argument("store")
@stream_patterns_option
@format_option("text", "jsonl", "csv")
def streams(store: str, patterns: tuple[str, ...], format: str | None) -> None:
    """List the streams in a store, with their status and their last change.

    It may run beside `watch` or `replay`, and shows what their last checkpoint holds.
    """
    with _spooled(store, patterns) as summaries:
        if is_text_format(format):
            _print_table(summaries)
        elif format == "csv":
            for row in chain([StreamSummary._fields], summaries()):
                write_rows(sys.stdout.buffer, [row])
        else:
            for summary in summaries():
                line = printable_json(msgspec.json.encode(summary._asdict()))
                sys.stdout.buffer.write(line + b"\n")
            sys.stdout.buffer.flush()


@contextmanager
def _spooled(path: str, patterns: tuple[str, ...]) -> Iterator[Summaries]:
    """Read the whole list first. A daemon's log would grow while a pager held the read open."""
    with SpooledTemporaryFile(MAX_SPOOLED_BYTES) as file:
        with read_store(path) as store:
            for summary in list_streams(store, patterns) if store else ():
                file.write(msgspec.json.encode(summary) + b"\n")

        def summaries() -> Iterator[StreamSummary]:
            file.seek(0)
            return (StreamSummary(*msgspec.json.decode(line)) for line in file)

        yield summaries


def _print_table(summaries: Summaries) -> None:
    from rich.cells import cell_len  # slow to import

    def rows() -> Iterable[Sequence[str]]:
        return chain([HEADINGS], map(_cells, summaries()))

    widths = [0] * len(HEADINGS)
    for row in rows():
        widths = list(map(max, widths, (min(cell_len(cell), MAX_COLUMN_WIDTH) for cell in row)))
    for row in rows():
        cells = []
        for heading, cell, width in zip(HEADINGS, row, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(
                padding + cell if heading in ("observations", "changes") else cell + padding
            )
        print_text("  ".join(cells).rstrip())


def _cells(summary: StreamSummary) -> Sequence[str]:
    index, time = summary.last_change, summary.last_change_time
    last = "" if index is None else f"at {index}" if time is None else f"at {index} ({time})"
    counts = f"{summary.observations:,}", f"{summary.changes:,}"
    return printable(summary.stream), summary.status, summary.model, *counts, printable(last)
