"""`view`: the page of a store, which is read again whenever a run has added to it."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fpopstream.connectors.core.arrival import format_utc
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.detection.recent.recorder import Recorder
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.sinks.group import SinkGroup
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.opening import read_store
from fpopstream.connectors.web.monitor import Health, Part
from fpopstream.connectors.web.server import serving
from fpopstream.connectors.web.settings import PageSettings

from .live import POLL_INTERVAL
from .monitor import RecorderMonitor
from .stored_events import recall_last_change

log = logging.getLogger(__name__)

MIN_RELOAD_PAUSE, RELOAD_PAUSE_FACTOR = 1.0, 10  # seconds; times the length of the last reading


def run_view(path: str, settings: PageSettings, stopped: Callable[[], bool]) -> None:
    settings.check()
    view = _StoreView(path)
    with serving(settings, view.monitor) as url:
        log.info("Serving the page on %s", url)
        while not stopped():
            view.monitor.poll()
            view.reload_if_changed()
            time.sleep(POLL_INTERVAL)


class _StoreView:
    def __init__(self, path: str) -> None:
        self._path, self._problem = path, ""
        self._lock = threading.Lock()  # one reader's closing of the file would drop another's locks
        self._version: list[tuple[int, int]] = []
        self._sources: list[str] = []
        self._next_reload = 0.0
        self.monitor = RecorderMonitor(self._load(), self._reading, self._health)

    def reload_if_changed(self) -> None:
        if time.monotonic() < self._next_reload:
            return
        self._next_reload = time.monotonic() + MIN_RELOAD_PAUSE
        if self._problem or self._version != self._read_version():
            try:
                self.monitor.recorder, self._problem = self._load(), ""
            except ConnectorError as error:
                self._problem = str(error)

    def _load(self) -> Recorder:
        start, self._version = time.monotonic(), self._read_version()
        streams = Streams([Rule()], SinkGroup(), None, None, silent_after=math.inf)
        recorder = streams.start_recording()
        with self._reading() as store:
            if store is not None:
                with store.one_moment():
                    restore_streams(streams, store, ended=None)
                    for record in recorder.records.values():
                        recall_last_change(store, record)
                    self._sources = list(store.progress())
        now = time.monotonic()
        self._next_reload = now + max(MIN_RELOAD_PAUSE, RELOAD_PAUSE_FACTOR * (now - start))
        return recorder

    @contextmanager
    def _reading(self) -> Iterator[Store | None]:
        with self._lock, read_store(self._path) as store:
            yield store

    def _read_version(self) -> list[tuple[int, int]]:
        version = []
        for suffix in ("", "-wal"):
            with suppress(OSError):
                status = os.stat(os.path.realpath(self._path) + suffix)
                version += [(status.st_size, status.st_mtime_ns)] * bool(status.st_size)
        return version

    def _health(self) -> Health:
        return Health(
            mode="store",
            now=format_utc(time.time()),
            observations=sum(record.count for record in self.monitor.recorder.records.values()),
            sources=list(map(Part, self._sources)),
            sinks=[],
            store=Part(self._path, self._problem or None),
        )
