"""The sinks that a config file adds to standard output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import zmq

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.daemon.loop import Chore
from fpopstream.connectors.daemon.plan import Outlet
from fpopstream.connectors.zeromq.connection import open_connection

from .formats import EMIT_WAIT, Report, Sink, json_lines, published


@contextmanager
def open_sink(sink: Outlet | str, faults: IngestStats, chores: list[Chore]) -> Iterator[Sink]:
    """A socket adds its upkeep to `chores`."""
    if isinstance(sink, str):
        yield _appended(sink)
        return
    with open_connection(zmq.XPUB, sink.address, sink.bind, EMIT_WAIT, sink.curve, faults) as own:
        chores.append(own.tend)
        yield published(own.socket)


def _appended(path: str) -> Sink:
    """The file is opened for every line, so that it may be rotated at any time."""

    @contextmanager
    def opened() -> Iterator[BinaryIO]:
        try:
            with open(path, "ab") as file:
                yield file
        except OSError as error:
            raise ConnectorError(f"{path}: cannot write results: {error.strerror}") from None

    def write(stream: str, report: Report) -> None:
        with opened() as file:
            json_lines(file)(stream, report)

    with opened() as file:
        file.write(b"\n" * _ends_mid_line(path))
    return write


def _ends_mid_line(path: str) -> bool:
    """As a full disk may have left it."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    with open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"
