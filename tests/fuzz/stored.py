"""Fuzz targets for saved states and for what a store holds, and for the page's queries of it.

The input gets a correct checksum, so that it reaches the code behind that check. The seeds are the
saved files of other tests.
"""

import contextlib
import math
import sqlite3
import struct
import zlib
from functools import cache
from itertools import count
from types import SimpleNamespace

import msgspec

import fpopstream as fp
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.detection.recent.recorder import Recorder
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.daemon.page.monitor import RecorderMonitor
from fpopstream.connectors.http.client import Reply
from fpopstream.connectors.mqtt.framing import DUP, Incoming
from fpopstream.connectors.mqtt.session import Session
from fpopstream.connectors.payloads.settings import PayloadSettings
from fpopstream.connectors.sinks.group import SinkGroup
from fpopstream.connectors.sources.file.rotation.follow import reader_position
from fpopstream.connectors.sources.file.settings import FileSourceSettings
from fpopstream.connectors.sources.prometheus.api import PrometheusApi
from fpopstream.connectors.sources.prometheus.points import StreamNames
from fpopstream.connectors.sources.prometheus.poller import Poller, Query
from fpopstream.connectors.sources.prometheus.settings import PrometheusSourceSettings
from fpopstream.connectors.store.database import Store, with_checksum
from fpopstream.connectors.store.journal import Observations, read_entries
from fpopstream.connectors.web import queries
from fpopstream.connectors.web.chart import build_chart

from .inputs import ROOT, SERIES, as_file, read_all

SAVED_STORE = ROOT / "tests/connectors/store/saved/killed-2.db"
# What the files of that store's sources hold, with some more rows.
VALUES = [9 * (t // 20 % 2) + t**3 % 7 / 7 for t in range(40)]
TEXT = "time,flow\n" + "".join(f"13/01/2025 10:{t:02},{v}\n" for t, v in enumerate(VALUES))
FILES = {"text": TEXT.encode(), "f64": struct.pack("<40d", *VALUES)}
MAX_POLLS = 12  # of whether to stop, after which a source that waits for its file is stopped
NO_SERIES = b'{"status": "success", "data": {"resultType": "matrix", "result": []}}'
QUERIES = [
    b"search=pu+m&status=silent&order=last_seen&offset=1&limit=2",
    b"name=motor&event=1",
    b"stream=pump&stream=%ff&kind=detected&since=2025-01-13T10:00&until=1740823200&limit=5",
]


@contextlib.contextmanager
def saved_store(table=None, *row):
    """A copy of the saved store in memory, with this row in place of its own."""
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.deserialize(SAVED_STORE.read_bytes())
        if table:
            marks = ", ".join("?" * (len(row) + 1))
            connection.execute(f"REPLACE INTO {table} VALUES ({marks})", with_checksum(*row))
        yield Store("store", connection)


def column(query):
    with saved_store() as store:
        return [value for (value,) in store.query(query)]


def positions(*names):
    with saved_store() as store:
        return [store.progress()[name].position for name in names]


def restored(store):
    streams = Streams([Rule()], SinkGroup(), None, None, silent_after=math.inf)
    recorder = streams.start_recording()
    restore_streams(streams, store)
    for record in recorder.records.values():
        msgspec.json.encode(record.summary())
    return streams


def monitor_of(store, recorder):
    return RecorderMonitor(recorder, lambda: contextlib.nullcontext(store), None)


def state(data):
    with contextlib.suppress(fp.StateError, fp.DataError, fp.ModelError):
        detector = fp.Detector.from_bytes(data[:-4] + struct.pack("<I", zlib.crc32(data[:-4])))
        detector.to_bytes()
        detector.segmentation()
        with contextlib.suppress(fp.DataError):
            detector.update_many(SERIES, range(60))
        detector.finish()


def journal(data):
    with saved_store("journal", 100, data) as store, contextlib.suppress(ConnectorError):
        for _, entry in read_entries(store):
            if isinstance(entry, Observations):
                entry.tally()
        restored(store)


def kept_values(data):
    with saved_store("excerpts", "motor", 0, data) as store, contextlib.suppress(ConnectorError):
        restored(store).recorder.records["motor"].to_bytes()


def excerpt(data):
    with saved_store("excerpts", "motor", 1, data) as store, contextlib.suppress(ConnectorError):
        monitor = monitor_of(store, Recorder(None, keeps_ended=True))
        msgspec.json.encode(build_chart(monitor.stream("motor", 1)))


def read_on(position, payload):
    """Return the first observations after a position, without the source's thread."""
    is_text, polls = payload == "text", count()
    decoding = PayloadSettings() if is_text else PayloadSettings(payload=payload)
    settings = FileSourceSettings(as_file(FILES[payload]), decoding)
    progress = Progress(position, payload=None if is_text else payload)
    batches = settings._read(IngestStats(), progress, lambda: next(polls) > MAX_POLLS)
    with contextlib.closing(batches):
        return next(filter(len, batches), None)


def text_position(data):
    with contextlib.suppress(ConnectorError):
        read_on(data, "text")


def binary_position(data):
    with contextlib.suppress(ConnectorError):
        read_on(data, "f64")


def with_and_without_bookmark(name):
    (bookmark,) = positions(name)
    return [bookmark, reader_position(bookmark, name)]


def mqtt_session(data):
    message = Incoming("pump", b"1", 7, DUP, 0.0)
    with contextlib.suppress(ConnectorError):
        session = Session(Progress(data), "client")
        session.begin_connection(is_resumed=True)
        session.is_repeat(message)
        assert session.already_read(message) >= 0
        session.record_part(message, 1)
        session.record([message])


def prometheus_position(data):
    settings = PrometheusSourceSettings("prometheus+http://127.0.0.1", query="a")
    client = SimpleNamespace(post=lambda *_: Reply(200, "", NO_SERIES, False, None))
    query = Query("a", 1000, 0, 0, StreamNames("", ()))
    with contextlib.suppress(ConnectorError):
        position = settings._saved_position(SourceContext(progress=Progress(data)))
        next(Poller(PrometheusApi(client, "server"), query, live=False).batches(position), None)


@cache
def saved_recorder():
    with saved_store() as store:
        return restored(store).recorder


def query(data):
    with saved_store() as store:
        monitor = monitor_of(store, saved_recorder())
        with contextlib.suppress(queries.BadParameter):
            monitor.streams(queries.parse_streams_query(data))
        with contextlib.suppress(queries.BadParameter):
            monitor.events(queries.parse_events_query(data))
        with contextlib.suppress(queries.BadParameter):  # an open stream would wait for the loop
            ended = monitor_of(store, Recorder(None, keeps_ended=True))
            ended.stream(*queries.parse_stream_query(data))


TARGETS = {
    "state": (state, lambda: read_all("tests/stream/live/saved/*.state")),
    "journal": (journal, lambda: column("SELECT entry FROM journal")),
    "kept-values": (kept_values, lambda: column("SELECT data FROM excerpts WHERE id = 0")),
    "excerpt": (excerpt, lambda: column("SELECT data FROM excerpts WHERE id > 0")),
    "text-position": (text_position, lambda: with_and_without_bookmark("text")),
    "binary-position": (binary_position, lambda: with_and_without_bookmark("f64")),
    "mqtt-session": (mqtt_session, lambda: positions("mqtt")),
    "prometheus-position": (prometheus_position, lambda: positions("prometheus")),
    "query": (query, lambda: QUERIES),
}
