"""A file to which results are appended as JSON Lines."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

import msgspec

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.settings.validation import FilePath, SettingError
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.system.blocked_writes import interruptible

from .json_lines import JsonLinesSink


class FileSinkSettings(SinkSettings, frozen=True):
    label = "a file"

    address: FilePath = msgspec.field(name="file")

    def __post_init__(self) -> None:
        if self.address == "-":
            raise SettingError("file", "results always go to standard output; leave this sink out")
        if "://" in self.address:  # which is not repeated, as it may hold a secret
            raise SettingError("file", "this is a URL; give it with the key address")

    @property
    def files(self) -> tuple[str, ...]:
        return (self.address,)

    @property
    def store_key(self) -> str:
        return os.fsencode(os.path.abspath(self.address)).decode(errors="replace")

    def open(self, stats: IngestStats) -> nullcontext[Sink]:
        return nullcontext(FileSink(self.address))


class FileSink(Sink):
    """Opens the file for each `send`, so that it may be rotated at any time."""

    def __init__(self, path: str) -> None:
        self._path = path
        with self._open() as file:
            if _ends_mid_line(path):  # a full disk may have cut the last line short
                file.write(b"\n")

    def send(self, results: Sequence[Result]) -> None:
        with self._open() as file:
            JsonLinesSink(file).send(results)

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with interruptible(), open(self._path, "ab") as file:
                yield file
        except OSError as error:
            raise ConnectorError(f"{self._path}: cannot write results: {error.strerror}") from None


def _ends_mid_line(path: str) -> bool:
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    with open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"
