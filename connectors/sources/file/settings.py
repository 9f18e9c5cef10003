"""The settings of a file source, and the choice of what decodes its bytes."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Annotated

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.settings.validation import FilePath, Inline
from fpopstream.connectors.core.source import Progress, SourceContext, SourceSettings
from fpopstream.connectors.payloads.settings import PayloadSettings
from fpopstream.connectors.reader import LogReader, Recording, display_name, paced, read_file

from .binary import BinaryReader, read_binary_pipe
from .resume import skip_already_read
from .rotation.follow import Follower, Reader, first_position, reader_position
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
        is_unreadable = os.path.exists(path) and not os.access(path, os.R_OK)
        if path != STDIN and (os.path.isdir(path) or is_unreadable):
            raise ConnectorError(f"{path}: it is not a file that can be read")

    def check_progress(self, progress: Progress) -> None:
        start, stats = msgspec.structs.replace(progress), IngestStats()
        with _explaining_os_errors(self.address):
            self._prepare(start)
            if self._is_followed:
                Follower(self.address, self._create_reader, start, stats, lambda: False).check()
            elif not self._is_pipe:
                with closing(self._read(stats, start, lambda: False)) as batches:
                    next(batches, None)

    def open(self, context: SourceContext) -> closing[FileSource]:
        progress = context.progress or Progress()
        with _explaining_os_errors(self.address):
            is_first_run = self._prepare(progress)
        if is_first_run:  # a crash and a rotation may both come before the first checkpoint
            context.commit()
        source = FileSource(
            partial(self._read, context.stats),
            replace(context, progress=progress),
            rereadable=not self._is_pipe,
        )
        return closing(source)

    @property
    def _is_pipe(self) -> bool:
        path = self.address
        return path == STDIN or (os.path.exists(path) and not os.path.isfile(path))

    @property
    def _is_followed(self) -> bool:
        return not (self._is_pipe or self.decoding.columns.reverse or self.decoding.columns.sort)

    @property
    def _is_binary(self) -> bool:
        return bool(self.decoding.create_payload(IngestStats()).record_size)

    def _prepare(self, progress: Progress) -> bool:
        """Check that `progress` suits this source. Return whether it was given a first position."""
        path = self.address
        _record_payload(progress, self.decoding.payload if self._is_binary else None, path)
        has_read = bool(reader_position(progress.position, path))
        if self._is_pipe and has_read:
            raise ConnectorError(f"{display_name(path)}: only a regular file can be resumed")
        if self._is_followed and (progress.position or progress.past):
            return False
        if path != STDIN:
            os.stat(path)
        if self._is_followed:
            progress.position = first_position(path)
        return self._is_followed

    def _create_reader(
        self, stats: IngestStats, stopped: Callable[[], bool], position: bytes | None
    ) -> Reader:
        # Text goes to the reader, which knows tables as well as the payload's lines.
        if not self._is_binary:
            return LogReader(self.address, self.decoding.columns, stats, stopped, position)
        payload = self.decoding.create_payload(stats)
        return BinaryReader(self.address, payload, stats, stopped, position)

    def _read(
        self, stats: IngestStats, start: Progress, stopped: Callable[[], bool]
    ) -> Generator[Batch, None, None]:
        path = self.address
        with _explaining_os_errors(path):
            if self._is_followed:
                yield from Follower(path, self._create_reader, start, stats, stopped).batches()
            elif self._is_binary:
                yield from read_binary_pipe(
                    path, self.decoding.create_payload(stats), stats, stopped
                )
            else:
                position = reader_position(start.position, path)
                batches = read_file(path, self.decoding.columns, stats, stopped, position)
                yield from skip_already_read(batches, start, path, stopped)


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
            position = reader_position(start.position, path)
            batches = read_file(path, columns, None, stopped, position, sequences=stats)
            yield from paced(skip_already_read(batches, start, path, stopped), self.speed)

        return closing(FileSource(read, context, rereadable=True))


@contextmanager
def _explaining_os_errors(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = display_name(error.filename if isinstance(error.filename, str) else path)
        raise ConnectorError(f"{name}: {error.strerror or error}") from None


def _store_key(path: str) -> str:
    return path if path == STDIN else os.fsencode(os.path.abspath(path)).decode(errors="replace")


def _record_payload(progress: Progress, payload: str | None, path: str) -> None:
    """Note the file's payload (None for text). A position is valid only for the same payload."""
    if (reader_position(progress.position, path) or progress.past) and progress.payload != payload:
        raise ConnectorError(
            f"{display_name(path)}: it was last read with another payload, so it cannot be resumed"
        )
    progress.payload = payload
