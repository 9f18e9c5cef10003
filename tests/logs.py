"""A log that is written and rotated as the usual tools do it, and a file source that follows it."""

import bz2
import gzip
import lzma
import os
import select
import shutil
import struct
import time
from contextlib import ExitStack
from datetime import date, timedelta

import msgspec

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.payloads.settings import PayloadSettings
from fpopstream.connectors.sources.file import FileSourceSettings

DEADLINE = 20
COMPRESSORS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
ROWS = {
    "csv": lambda k: b"%d,%d\n" % (1_700_000_000 + k, k),
    "numbers": lambda k: b"%d\n" % k,
    "json": lambda k: b'{"stream": "flow", "seq": %d, "value": %d}\n' % (k + 2, k),
    "f64": lambda k: struct.pack("<d", k),
}


def append(path, data):
    with open(path, "ab") as file:
        file.write(data.encode() if isinstance(data, str) else data)


def compress(path, suffix=".gz"):
    packed = path.with_name(path.name + suffix)
    packed.write_bytes(COMPRESSORS[suffix](path.read_bytes()))
    shutil.copystat(path, packed)
    path.unlink()
    return packed


class Log:
    """Its rows have the values 0, 1, 2 and so on. The options are those of logrotate."""

    def __init__(
        self,
        path,
        form="csv",
        copytruncate=False,
        dateext=False,
        compress="",
        delaycompress=False,
        repeats_header=True,
    ):
        self.path, self.form, self.count = path, form, 0
        self._copytruncate, self._dateext = copytruncate, dateext
        self._suffix, self._delay, self._repeats_header = compress, delaycompress, repeats_header
        self._rotated = []  # the oldest first
        self._header, self._unwritten = b"time,flow\n" * (form == "csv"), b""
        path.touch()

    def write(self, count, hold=0):
        """Write more rows, but for the last `hold` bytes, which the next call writes."""
        rows = b"".join(map(ROWS[self.form], range(self.count, self.count + count)))
        data = self._unwritten + rows
        is_new = not self.path.exists() or not self.path.stat().st_size
        if is_new and not self._unwritten and (self._repeats_header or not self.count):
            data = self._header + data
        append(self.path, data[: len(data) - hold])
        self.count, self._unwritten = self.count + count, data[len(data) - hold :]

    def rotate(self, create=True):
        if not self._copytruncate and self._unwritten:  # a writer flushes before it reopens
            self.write(0)
        if not self.path.exists():
            return
        if self._delay and self._suffix and self._rotated:
            self._rotated[-1] = compress(self._rotated[-1], self._suffix)
        newest = self._make_room()
        if self._copytruncate:
            shutil.copyfile(self.path, newest)
            os.truncate(self.path, 0)
        else:
            self.path.rename(newest)
            if create:
                self.path.touch()
        is_packed = self._suffix and not self._delay
        self._rotated.append(compress(newest, self._suffix) if is_packed else newest)

    def _make_room(self):
        name, count = self.path.name, len(self._rotated)
        if self._dateext:
            return self.path.with_name(f"{name}-{date(2025, 12, 28) + timedelta(count):%Y%m%d}")
        for index, path in enumerate(self._rotated):
            suffix = path.suffix if path.suffix in COMPRESSORS else ""
            self._rotated[index] = path.rename(
                path.with_name(f"{name}.{count - index + 1}{suffix}")
            )
        return self.path.with_name(f"{name}.1")


class Watcher:
    """A file source, with what a store would keep of it. `rows` has all that it has returned."""

    def __init__(self, path, **decoding):
        self.settings = FileSourceSettings(address=str(path), decoding=PayloadSettings(**decoding))
        self.stats, self.progress, self.rows = IngestStats(), Progress(), []
        self._stack, self._source = ExitStack(), None
        self.checkpoint()

    @property
    def values(self):
        return [value for _, value in self.rows]

    def start(self):
        """Start from the last checkpoint, and forget what was read after it."""
        self.kill()
        saved, count = self._saved
        self.progress, self.rows = msgspec.json.decode(saved, type=Progress), self.rows[:count]
        context = SourceContext(self.stats, progress=self.progress, commit=self.checkpoint)
        self._source = self._stack.enter_context(self.settings.open(context))
        return self

    def checkpoint(self):
        self._saved = msgspec.json.encode(self.progress), len(self.rows)

    def kill(self):
        self._stack.close()

    def stop(self):
        self.checkpoint()
        self.kill()

    def poll(self, limit=1 << 30):
        """Read once, and return the batches."""
        if not self._source.pending:
            select.select([self._source.fileno()], [], [], 0.002)
        batches = self._source.read(limit)
        for batch in batches:
            self.rows += zip(batch.streams, batch.values.tolist(), strict=True)
        return batches

    def poll_until(self, condition, limit=lambda: 1 << 30):
        deadline, batches = time.monotonic() + DEADLINE, []
        while not condition():
            assert time.monotonic() < deadline, f"the source stalls after {self.rows[-3:]}"
            batches += self.poll(limit())
        return batches

    def read_to(self, count):
        """Read until there are exactly `count` rows in all, and return the batches."""
        return self.poll_until(lambda: len(self.rows) >= count, lambda: count - len(self.rows))

    def take(self, count):
        """Return the next `count` rows."""
        start = len(self.rows)
        self.read_to(start + count)
        return self.rows[start:]
