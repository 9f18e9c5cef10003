"""A row whose checksum matches, but whose content makes no sense, is reported as damage."""

import msgspec
import numpy as np
import pytest
from fuzz.stored import column, monitor_of, positions, read_on, restored, saved_store

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.daemon.detection.recent.recorder import Recorder
from fpopstream.connectors.mqtt.session import Session
from fpopstream.connectors.sources.file.rotation.follow import reader_position

DAMAGED_POSITION = "its position in the store is damaged"


def changed(data, **fields):
    return msgspec.msgpack.encode(msgspec.msgpack.decode(data) | fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"values": b"123"},
        {"channel_count": -1},
        {"rows": b"\x09\0" * 40},
        {"names": []},
        {"times": [1]},
        {"weights": bytes(8)},
        {"clock": b"\xc1"},
        {"arrived": 1e300},
        {"arrived": np.nan},
    ],
)
def test_a_journal_entry(fields):
    entry = changed(column("SELECT entry FROM journal")[0], **fields)
    with (
        saved_store("journal", 100, entry) as store,
        pytest.raises(ConnectorError, match=r"damaged \(journal entry 100: "),
    ):
        restored(store)


@pytest.mark.parametrize(
    "fields", [{"rows": b"123"}, {"channel_count": -2}, {"unit": 1}, {"last_seen": 1e300}]
)
def test_the_recent_values_of_a_stream(fields):
    values = changed(column("SELECT data FROM excerpts WHERE id = 0")[0], **fields)
    with (
        saved_store("excerpts", "pump", 0, values) as store,
        pytest.raises(ConnectorError, match=r'damaged \(the recent values of "pump": '),
    ):
        restored(store)


@pytest.mark.parametrize(
    "fields",
    [{"columns": b"123"}, {"fit": bytes(8)}, {"columns": np.full(4, np.nan).tobytes(), "fit": b""}],
)
def test_an_excerpt(fields):
    (excerpt,) = column("SELECT data FROM excerpts WHERE stream = 'motor' AND id = 1")
    with (
        saved_store("excerpts", "motor", 1, changed(excerpt, **fields)) as store,
        pytest.raises(ConnectorError, match=r'damaged \(excerpt 1 of "motor": '),
    ):
        monitor_of(store, Recorder(None, keeps_ended=True)).stream("motor", 1)


@pytest.mark.parametrize(
    "fields", [{"encoding": "utf-2"}, {"roles": {"values": [7]}}, {"current_table": 1}]
)
def test_the_layout_of_a_text_file(fields):
    position = reader_position(*positions("text"), "log")
    layout = msgspec.msgpack.decode(position)["layout"] | fields
    with pytest.raises(ConnectorError, match=DAMAGED_POSITION):
        read_on(changed(position, layout=layout), "text")


@pytest.mark.parametrize("payload", ["text", "f64"])
def test_the_position_in_a_file(payload):
    with pytest.raises(ConnectorError, match=DAMAGED_POSITION):
        read_on(b"\x81\xa7options\xa1\xff", payload)


def test_an_mqtt_session():
    for position in (b"\xc1", changed(*positions("mqtt"), receipts=b"123")):
        with pytest.raises(ConnectorError, match=DAMAGED_POSITION):
            Session(Progress(position), "client")
