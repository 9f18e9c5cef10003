"""Fuzz targets for what a broker or a Prometheus server sends. None opens a socket."""

import contextlib
import json
from types import SimpleNamespace

from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.http.client import Reply
from fpopstream.connectors.mqtt.framing import Framer, NotMqtt
from fpopstream.connectors.sources.prometheus.api import PrometheusApi, Rejected
from fpopstream.connectors.sources.prometheus.points import StreamNames, to_batch

from .inputs import check
from .seeds import T0, T1, T2

CONNACK = b"\x20\x02\0\0"
PACKETS = [
    b"\x30\x06\0\x03a/b1\xd0\0",
    b"\x30\x07\0\x03a/b\x001\x90\x03\0\x01\x01",
    b"\x3a\x82\x01\0\x03a/b\0\x0a\x02\x01\x01" + b"2" * 120,
]
MAX_MESSAGE = 100
STATUSES = 200, 400, 422, 503
TIMES = range(1000 * T0, 1000 * T2 + 1, 1000 * (T1 - T0))
SERIES = [
    {"metric": {"__name__": "a", "job": "x"}, "values": [[T0, "1"], [T1, "NaN"], [T2, "+Inf"]]},
    {"metric": {}, "values": [[T1, "2"]], "histograms": [[T0, {"count": "1"}]]},
]
REPLIES = [
    {"status": "success", "data": {"resultType": "matrix", "result": SERIES}, "warnings": ["a"]},
    {"status": "success", "data": {"resultType": "vector", "result": [{"value": [T0, "1"]}]}},
    {"status": "error", "error": "parse error"},
]


def frames(data):
    """The packets are the same whether the bytes come at once or one by one."""
    for has_properties in (False, True):
        whole = _packets([CONNACK + data], has_properties)
        assert whole == _packets([CONNACK, *(bytes([byte]) for byte in data)], has_properties)


def _packets(pieces, has_properties):
    framer, is_mqtt = Framer(has_properties, MAX_MESSAGE), True
    try:
        for piece in pieces:
            framer.feed(piece, 0.0)
    except NotMqtt:
        is_mqtt = False
    return is_mqtt, framer.messages, framer.other_packets, framer.pings_answered


def reply(data):
    """The last byte chooses the HTTP status."""
    answer = Reply(STATUSES[sum(data[-1:]) % len(STATUSES)], "", data[:-1], False, None)
    api = PrometheusApi(SimpleNamespace(post=lambda *_: answer), "server")
    with contextlib.suppress(Rejected, TemporaryError):
        api.now()
    with contextlib.suppress(Rejected, TemporaryError):
        named = StreamNames("", ()).choose(api.query_range("a", TIMES).series)
        check([to_batch(named, TIMES, api.note)])


def replies():
    return [json.dumps(each).encode() + bytes([k]) for each in REPLIES for k in range(3)]


TARGETS = {"frames": (frames, lambda: PACKETS), "reply": (reply, replies)}
