"""The flags that say where results go."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import BinaryIO

import click
import zmq

from fpopstream.connectors.reader import erase_progress
from fpopstream.connectors.sinks.formats import (
    EMIT_WAIT,
    Report,
    Sink,
    json_lines,
    published,
    segment_table,
)
from fpopstream.connectors.sinks.terminal import terminal
from fpopstream.connectors.zeromq.sockets import open_socket

from .groups import Decorator, address, flag_group

Output = AbstractContextManager[list[Sink]]
Table = Callable[[BinaryIO], Sink]


def is_for_people(format: str | None) -> bool:
    return format == "text" or (format is None and sys.stdout.isatty())


def _standard_output(format: str | None, table: Table) -> Sink:
    if is_for_people(format):
        sink = terminal(sys.stdout)
    else:
        sink = (table if format == "csv" else json_lines)(sys.stdout.buffer)

    def clear_and_write(stream: str, report: Report) -> None:
        erase_progress()
        sink(stream, report)

    return clear_and_write if sys.stdout.isatty() else sink


def output_flags(table: Table, rows: str) -> Decorator:
    """`table` writes CSV, with a row for each of `rows`."""

    @contextmanager
    def open_sinks(format: str | None, emit: str | None) -> Iterator[list[Sink]]:
        sinks = [_standard_output(format, table)]
        with ExitStack() as stack:
            stack.callback(erase_progress)  # before any error is shown
            if emit is not None:
                socket = open_socket(zmq.XPUB, emit, bind=True, linger=EMIT_WAIT)
                sinks.append(published(stack.enter_context(socket)))
            yield sinks

    return flag_group(
        "output",
        "Output",
        open_sinks,
        format={
            "type": click.Choice(["text", "jsonl", "csv"]),
            "help": f"Default: text on a terminal, and JSON Lines otherwise. CSV lists {rows}.",
        },
        emit={"type": address, "help": "Also publish results here, with the stream as topic."},
    )


output_options = output_flags(segment_table, "only segments")
