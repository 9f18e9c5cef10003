"""The settings of a file source, and the choice of what decodes its bytes."""

import os
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Annotated

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.read_settings import ReadSettings
from fpopstream.connectors.core.settings import FilePath, Inline
from fpopstream.connectors.core.source import Progress, SourceContext, SourceSettings
from fpopstream.connectors.payloads.settings import PayloadSettings
from fpopstream.connectors.reader import Recording, display_name, paced, read_file

from .binary import read_binary
from .resume import skip_already_read
from .source import FileSource

STDIN = "-"


class FileSourceSettings(SourceSettings, frozen=True):
    """The live input of `watch`. A file is followed, and a pipe brings new data on every run."""

    label = "a file"

    address: FilePath = msgspec.field(name="file")
    decoding: Annotated[PayloadSettings, Inline()] = msgspec.field(default_factory=PayloadSettings)

    @classmethod
    def accepts(cls, address: str) -> bool:
        return ":" not in address or os.path.exists(address)

    @property
    def files(self) -> tuple[str, ...]:
        return (self.address,)

    @property
    def store_key(self) -> str:
        return _store_key(self.address)

    @property
    def stamps(self) -> bool:
        return self.decoding.stamp

    def check(self) -> None:
        path = self.address
        if path != STDIN and (os.path.isdir(path) or not os.access(path, os.R_OK)):
            raise ConnectorError(f"{path}: it is not a file that can be read")

    def open(self, context: SourceContext) -> closing[FileSource]:
        path, stats = self.address, context.stats
        payload = self.decoding.create_payload(stats)
        rereadable = path != STDIN and os.path.isfile(path)
        if context.progress is not None:
            binary_payload = self.decoding.payload if payload.record_size else None
            _record_payload(context.progress, binary_payload, path)

        def read(start: Progress, stopped: Callable[[], bool]) -> Generator[Batch, None, None]:
            # Text goes to the reader, which knows tables as well as the payload's lines.
            if payload.record_size:
                batches = read_binary(path, payload, stats, stopped, start.position)
            else:
                batches = read_file(path, self.decoding.columns, stats, stopped, start.position)
            yield from skip_already_read(batches, start, path, stopped)

        return closing(FileSource(read, context, rereadable))


class RecordingSettings(SourceSettings, frozen=True):
    """A file that is read to its end. To resume a replay, even a pipe must repeat its data."""

    reading: ReadSettings
    speed: float | None = None

    @property
    def store_key(self) -> str:
        return _store_key(self.address)

    def load(self) -> Recording:
        return Recording.from_file(self.address, self.reading.columns)

    def as_replay(self, speed: float | None) -> SourceSettings:
        return msgspec.structs.replace(self, speed=speed)

    def open(self, context: SourceContext) -> closing[FileSource]:
        path, columns, stats = self.address, self.reading.columns, context.stats
        if context.progress is not None:
            _record_payload(context.progress, None, path)

        def read(start: Progress, stopped: Callable[[], bool]) -> Generator[Batch, None, None]:
            batches = read_file(path, columns, None, stopped, start.position, sequences=stats)
            yield from paced(skip_already_read(batches, start, path, stopped), self.speed)

        return closing(FileSource(read, context, rereadable=True))


def _store_key(path: str) -> str:
    return path if path == STDIN else os.fsencode(os.path.abspath(path)).decode(errors="replace")


def _record_payload(progress: Progress, payload: str | None, path: str) -> None:
    """Note the file's payload (None for text). A position is valid only for the same payload."""
    if (progress.position is not None or progress.past) and progress.payload != payload:
        raise ConnectorError(
            f"{display_name(path)}: it was last read with another payload, so it cannot be resumed"
        )
    progress.payload = payload
