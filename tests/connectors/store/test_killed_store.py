"""A store as a kill leaves it: with a journal, an unsent result, and each kind of source's place.

Never write that file again. For a new schema, add one with:
python tests/connectors/store/test_killed_store.py 3
"""

import math
import shutil
import sys
import tempfile
from pathlib import Path

import msgspec
import numpy as np
import pytest

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.detection.recent.excerpts import Excerpt
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.mqtt.framing import DUP, Incoming
from fpopstream.connectors.mqtt.session import Session
from fpopstream.connectors.payloads.settings import PayloadSettings
from fpopstream.connectors.reader import Clock
from fpopstream.connectors.sinks.group import SinkGroup
from fpopstream.connectors.sources.file.settings import FileSourceSettings
from fpopstream.connectors.sources.prometheus.poller import Position
from fpopstream.connectors.store.opening import open_store
from fpopstream.connectors.store.outbox import StoredOutbox

FOLDER = Path(__file__).parent / "saved"
RULES = [
    Rule("pump", fp.Mean(sigma=1, penalty=20), {}),
    Rule("tank", fp.Linear(sigma=1, penalty=30, axis="time"), {}),
    Rule("motor", fp.Multivariate(sigma=[1, 1], penalty=30), {}),
]
VALUES = np.array([9 * (t // 20 % 2) + t**3 % 7 / 7 for t in range(60)])
TIMES = [f"13/01/2025 10:{t:02}" for t in range(60)]
CUT = 30  # observations of each stream, and of each file, that came before the kill
UNSENT = Delivery("pump", b'{"kind":"detected"}', 1.7e9, 1.6e9, "bar")
MESSAGE = Incoming("pump", b"1", 7, DUP, 0.0)
QUERY_POSITION = Position(1_700_000_000_000, 1_700_000_060_000, "load")


def feed(streams, start, end):
    values, times, weights = VALUES[start:end], TIMES[start:end], np.full(end - start, 2.0)
    clock = Clock(order="day-first", form="date")
    names, doubled = ["pump", "tank"] * len(values), np.repeat(times, 2).tolist()
    streams.feed(Batch(names, values.repeat(2), doubled, weights.repeat(2), clock=clock), None)
    rows = np.column_stack([values, -values])
    streams.feed(Batch(["motor"] * len(rows), rows, times, weights, ("x", "y"), clock=clock), None)


def file_content(payload, count):
    if payload == "f64":
        return VALUES[:count].astype("<f8").tobytes()
    rows = zip(TIMES, VALUES[:count].tolist(), strict=False)
    return ("time,flow\n" + "".join(f"{time},{value}\n" for time, value in rows)).encode()


def follow(path, payload, count, progress):
    """Let a file grow to `count` observations, and return the values that a source then reads."""
    path.write_bytes(file_content(payload, count))
    decoding = PayloadSettings(payload="f64") if payload == "f64" else PayloadSettings()
    context, values = SourceContext(IngestStats(), progress=progress), []
    with FileSourceSettings(str(path), decoding).open(context) as source:
        while not values:
            values += [value for batch in source.read(count) for value in batch.values]
    return values


@pytest.fixture(params=sorted(FOLDER.glob("killed-*.db")), ids=lambda path: path.stem)
def saved(request, tmp_path):
    with open_store(str(shutil.copy(request.param, tmp_path))) as store:
        yield store


def test_its_journal_brings_the_streams_up_to_the_kill(saved):
    assert saved.query("SELECT count(*) FROM journal") == [(3,)]
    restored, whole = (Streams(RULES, SinkGroup(), None, None, math.inf) for _ in range(2))
    records = restored.start_recording().records
    assert restore_streams(restored, saved) == set()
    assert records["pump"].buffer.points().values[:, 0].tolist() == VALUES[:CUT].tolist()
    assert all(record.is_silent for record in records.values())
    feed(restored, CUT, 60)
    feed(whole, 0, 60)
    for name, detector in whole.detectors.items():
        result = restored.detectors[name].segmentation()
        assert result.changepoints == [20, 40]
        assert result.objective == pytest.approx(detector.segmentation().objective)


def test_its_excerpts_and_its_unsent_result_can_be_read(saved):
    excerpt = msgspec.msgpack.decode(saved.excerpt("motor", 1), type=Excerpt)
    assert excerpt.channels == ("x", "y")
    assert excerpt.points().values[:, 1].tolist() == (-VALUES[:CUT]).tolist()
    assert excerpt.to_fit().line[25] == pytest.approx([9.4, -9.4], abs=0.2)
    assert StoredOutbox(saved).read("hook", 0, 10) == [(1, UNSENT)]


@pytest.mark.parametrize("payload", ["text", "f64"])
def test_a_file_is_read_on_from_its_bookmark(saved, payload, tmp_path):
    assert follow(tmp_path / "log", payload, 60, saved.progress()[payload]) == list(VALUES[CUT:])


def test_the_places_of_a_broker_and_of_a_query_can_be_read(saved):
    progress = saved.progress()
    session = Session(progress["mqtt"], "another")
    session.begin_connection(is_resumed=True)
    assert (session.client_id, session.filters) == ("gateway", ["#"])
    assert session.is_repeat(MESSAGE)
    assert msgspec.json.decode(progress["prometheus"].position, type=Position) == QUERY_POSITION


def write_store(folder, path):
    progress = {name: Progress() for name in ("text", "f64", "mqtt")}
    for payload in ("text", "f64"):
        follow(folder / payload, payload, CUT, progress[payload])
    session = Session(progress["mqtt"], "gateway")
    session.set_filters(["#"])
    session.record([MESSAGE])
    progress["prometheus"] = Progress(msgspec.json.encode(QUERY_POSITION))
    with open_store(str(folder / "store")) as store:
        streams = Streams(RULES, SinkGroup(), store, None, 1)
        feed(streams, 0, 10)
        feed(streams, 10, CUT)
        streams.report_silence(math.inf)
        streams.recorder.finish(10)
        streams.journal._credit = 0  # so that no snapshot replaces the entries
        streams.journal.write()
        StoredOutbox(store).add("hook", [UNSENT])
        store.commit(progress)
        path.touch(exist_ok=False)
        store.copy_to(str(path), path.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_store(Path(scratch), FOLDER / f"killed-{sys.argv[1]}.db")
