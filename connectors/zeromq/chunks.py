"""Takes the waiting messages off a socket many at a time, packed into a chunk.

C does that where the functions of pyzmq's libzmq can be found. Elsewhere, as when pyzmq has the
library linked in and hidden, pyzmq's own calls make the same chunks more slowly.
"""

import ctypes
import sys
from functools import partial
from typing import NamedTuple, cast

import msgspec
import zmq

from fpopstream._internal import Drained, bind_drain

from .sockets import Socket

MAX_TOPIC_SIZE = 1 << 16
MAX_CHUNK_BYTES = 1 << 17  # a chunk takes no further message once it has reached this
HEADER_SIZE = 5  # of the array, and of each topic and body in it, at most
NOBLOCK = int(zmq.NOBLOCK)  # a plain int is faster to pass than the enum

_decode_frames = msgspec.msgpack.Decoder(list[bytes]).decode


class Chunk(NamedTuple):
    """One or more messages. A bad one is the last, and has an empty body."""

    data: bytes  # a MessagePack array of each message's topic and body
    message_count: int
    fault: str | None  # what is wrong with the last message

    def unpack(self) -> tuple[list[bytes], list[bytes]]:
        """Return the topics and the bodies."""
        frames = _decode_frames(self.data)
        return frames[::2], frames[1::2]


class ChunkReader:
    """It must not be used once its socket is closed."""

    def __init__(self, socket: Socket, max_message: int) -> None:
        self._socket, self._max_message = socket, max_message
        try:
            self._drain = bind_drain(
                socket.underlying,
                partial(_address_of, _load_backend()),
                max_topic=MAX_TOPIC_SIZE,
                max_body=max_message,
                max_chunk=MAX_CHUNK_BYTES,
            )
        except (OSError, AttributeError):
            self._drain = self._drain_with_pyzmq

    def read(self, max_count: int) -> Chunk | None:
        """Return up to this many messages, or None if none is waiting."""
        data, count, frame_count, body_size, error = self._drain(max_count)
        if error:
            raise zmq.ZMQError(error)
        return Chunk(data, count, self._find_fault(frame_count, body_size)) if count else None

    def _find_fault(self, frame_count: int, body_size: int) -> str | None:
        if frame_count > 2:
            return f"it has {frame_count} frames, not a payload or a topic and a payload"
        if body_size > self._max_message:
            return f"its {body_size} bytes are over max_message, {self._max_message}"
        return None

    def _drain_with_pyzmq(self, max_count: int) -> Drained:
        receive, frames = self._socket.recv, list[bytes]()
        size, frame_count, body_size = HEADER_SIZE, 0, 0
        while len(frames) < 2 * max_count and size < MAX_CHUNK_BYTES:
            try:
                frame = receive(NOBLOCK, copy=False)  # a Frame has `more`, which saves a call
            except zmq.Again:
                break
            topic, frame_count = bytes(frame.buffer[:MAX_TOPIC_SIZE]) if frame.more else b"", 1
            while frame.more:
                frame, frame_count = receive(NOBLOCK, copy=False), frame_count + 1
            body_size = len(frame)
            if self._find_fault(frame_count, body_size):
                frames += topic, b""
                break
            frames += topic, frame.bytes
            size += len(topic) + body_size + 2 * HEADER_SIZE
        return msgspec.msgpack.encode(frames), len(frames) // 2, frame_count, body_size, 0


def _load_backend() -> ctypes.CDLL:
    """Return pyzmq's extension module. A search for a symbol in it also covers its own libzmq."""
    path = sys.modules[zmq.backend.Socket.__module__].__file__
    if path is None:
        raise OSError("pyzmq is built into the interpreter")
    return ctypes.CDLL(path)


def _address_of(library: ctypes.CDLL, function: str) -> int:
    return cast(int, ctypes.cast(getattr(library, function), ctypes.c_void_p).value)
