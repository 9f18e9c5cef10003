"""Cuts the bytes from a broker into packets, and takes the messages out before paho sees them.

paho holds a whole packet in memory, whatever its size, and drops the connection over a property
that it cannot decode. A persistent session would then bring the same message back for ever. So
PUBLISH packets are read here, without their properties, and all other packets go on to paho.

A packet is one byte of type and flags, a length of 1 to 4 bytes, and that many bytes more. In a
PUBLISH those are the topic, a packet id unless the QoS is 0, properties in version 5, and the body.
"""

from collections import deque
from typing import NamedTuple

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.network.backoff import TemporaryError

CONNACK, PUBLISH, PINGRESP = 2, 3, 13  # types of packet
RETAIN, QOS_1, QOS_2, DUP = 1, 2, 4, 8  # the flags of a PUBLISH
MAX_HEADER_BYTES = 1 << 17  # holds the longest topic, and as much again of properties
MAX_LENGTH_BYTES = 4


class Incoming(NamedTuple):
    topic: str
    body: bytes | None  # None if the message is too long
    packet_id: int  # 0 at QoS 0, which needs no acknowledgement
    flags: int
    arrival: float  # a Unix time


class NotMqtt(TemporaryError):
    def __init__(self) -> None:
        super().__init__("the server's reply is not valid MQTT; check the port")


class Framer:
    def __init__(self, has_properties: bool, max_message: int) -> None:
        self.messages: deque[Incoming] = deque()
        self.other_packets = bytearray()  # whole ones
        self.pings_answered = 0
        self._has_properties, self._max_message = has_properties, max_message
        self._buffer, self._to_discard, self._has_started = bytearray(), 0, False

    def feed(self, data: bytes, arrival: float) -> None:
        """Take the next bytes, or raise NotMqtt."""
        if data and not self._has_started and data[0] >> 4 != CONNACK:
            raise NotMqtt
        self._has_started |= bool(data)
        discarded = min(self._to_discard, len(data))
        self._to_discard -= discarded
        self._buffer += data[discarded:]
        used = self._take_packets(arrival)
        self._to_discard += max(used - len(self._buffer), 0)
        del self._buffer[:used]

    def _take_packets(self, arrival: float) -> int:
        """Return where the last packet ends, which is beyond the buffer if it is too long."""
        buffer, start = self._buffer, 0
        while field := _read_length(buffer, start + 1):
            length, content = field
            end, is_message = content + length, buffer[start] >> 4 == PUBLISH
            if length > MAX_HEADER_BYTES and not is_message:
                raise NotMqtt
            fits = length <= self._max_message + MAX_HEADER_BYTES
            if len(buffer) < (end if fits else content + MAX_HEADER_BYTES):
                break
            if is_message:
                self.messages.append(self._read_message(buffer[start], content, end, fits, arrival))
            else:
                self.other_packets += buffer[start:end]
                self.pings_answered += buffer[start] >> 4 == PINGRESP
            start = end
        return start

    def _read_message(self, flags: int, at: int, end: int, fits: bool, arrival: float) -> Incoming:
        buffer, packet_id = self._buffer, 0
        topic_end = at + 2 + int.from_bytes(buffer[at : at + 2])
        topic, at = buffer[at + 2 : topic_end].decode("utf-8", STRAY_BYTES), topic_end
        if flags & QOS_1:
            packet_id, at = int.from_bytes(buffer[at : at + 2]), at + 2
        if self._has_properties:
            at = sum(_read_length(buffer, at) or (end, 1))
        if at > end or flags & QOS_2:  # no subscription asks for QoS 2
            raise NotMqtt
        body = bytes(buffer[at:end]) if fits and end - at <= self._max_message else None
        return Incoming(topic, body, packet_id, flags, arrival)


def _read_length(buffer: bytearray, start: int) -> tuple[int, int] | None:
    """Return a length of 7 bits to the byte and the place after it, or None if it is incomplete."""
    if start < len(buffer) and buffer[start] < 0x80:
        return buffer[start], start + 1
    length, digits = 0, buffer[start : start + MAX_LENGTH_BYTES]
    for place, byte in enumerate(digits):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return length, start + place + 1
    if len(digits) == MAX_LENGTH_BYTES:
        raise NotMqtt
    return None
