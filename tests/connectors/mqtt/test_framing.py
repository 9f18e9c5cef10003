import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.mqtt.framing import Framer, NotMqtt

CONNACK, PINGRESP = b"\x20\x02\0\0", b"\xd0\0"
# Packets of version 5, on the topic a/b: at QoS 0, and at QoS 1 with the id 10 and a property.
PLAIN = b"\x30\x07\0\x03a/b\x001"
WITH_PROPERTY = b"\x32\x82\x01\0\x03a/b\0\x0a\x02\x01\x01" + b"2" * 120


@given(st.lists(st.integers(0, 150)))
def test_packets_are_the_same_however_the_bytes_are_cut(cuts):
    data, framer = CONNACK + PLAIN + PINGRESP + WITH_PROPERTY, Framer(True, 120)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        framer.feed(data[start:end], 0.0)
    assert [each[:3] for each in framer.messages] == [("a/b", b"1", 0), ("a/b", b"2" * 120, 10)]
    assert framer.other_packets == CONNACK + PINGRESP


def test_a_long_message_is_never_held_in_memory():
    framer, block = Framer(True, 1000), bytes(1 << 16)
    tracemalloc.start()
    framer.feed(CONNACK + b"\x32\x88\x80\x80\x20\0\x03a/b\0\x07\0", 0.0)  # 64 MiB follow
    for _ in range(1024):
        framer.feed(block, 0.0)
    framer.feed(PLAIN, 0.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [each[:3] for each in framer.messages] == [("a/b", None, 7), ("a/b", b"1", 0)]
    assert peak < 1 << 20


@pytest.mark.parametrize(
    "data",
    [
        b"HTTP/1.1 400 Bad Request",
        b"\x20\xff\xff\xff\x7f",
        CONNACK + b"\x30\xff\xff\xff\xff",
        CONNACK + b"\x30\x03\0\x09a",
    ],
)
def test_other_bytes_are_refused(data):
    with pytest.raises(NotMqtt):
        Framer(True, 1000).feed(data, 0.0)
