"""What the store keeps of a persistent session, and how a message that comes again is known.

A message is acknowledged after the checkpoint that holds it. If the process or the connection ends
in between, the broker sends it again: before any new message, with the DUP flag, and under the same
packet id. So each checkpoint also holds a receipt, the packet id and a checksum, for each of the
latest messages. A broker that soon uses an id again makes the receipts ambiguous. They are then
ignored, because a repeat does less harm than a loss.

A receipt is needed until the broker has read the acknowledgement. The limit on messages in flight
does not bound that: mosquitto 2.0.11 sends a further window for each one acknowledgement. So
receipts are dropped only after the broker has answered a ping that was sent behind them.
"""

import struct
import zlib
from collections.abc import Sequence

import msgspec

from fpopstream.connectors.core.source import Progress, decode_position

from .framing import DUP, Incoming

RECEIPT = struct.Struct(">HI")
MIN_RECEIPTS = 2048  # these are always kept, to show whether the broker uses ids again
MAX_RECEIPTS = 65_000  # fewer than the packet ids, so that a broker that counts up repeats none


class _Saved(msgspec.Struct):
    """The store holds this, so the field names must not change."""

    client_id: str
    has_connected: bool = False
    filters: list[str] = []  # all that the broker may have a subscription to
    receipts: bytearray = bytearray()
    cut_message: bytes = b""  # the receipt of a message of which only a part was read
    cut_after: int = 0  # the number of observations in that part

    def __post_init__(self) -> None:
        if len(self.receipts) % RECEIPT.size or self.cut_after < 0:
            raise ValueError("the receipts are not whole")


class Session:
    """Each change reaches `progress` at once, and so the store at the next checkpoint."""

    def __init__(self, progress: Progress, new_client_id: str) -> None:
        self._progress, self._saved = progress, _Saved(new_client_id)
        if progress.position:
            self._saved = decode_position(progress.position, _Saved, "the MQTT session")
        self._expected: dict[int, int] = {}  # the checksum of each id that may come again
        self._dropped = 0  # receipts, in this run

    @property
    def client_id(self) -> str:
        return self._saved.client_id

    @property
    def has_connected(self) -> bool:
        return self._saved.has_connected

    @property
    def filters(self) -> list[str]:
        return self._saved.filters

    def set_filters(self, filters: Sequence[str]) -> None:
        self._saved.filters = list(filters)
        self._save()

    def begin_connection(self, is_resumed: bool) -> None:
        saved = self._saved
        if not is_resumed:
            saved.receipts.clear()
        saved.has_connected = True
        self._expected = dict(RECEIPT.iter_unpack(saved.receipts))
        if len(self._expected) * RECEIPT.size < len(saved.receipts):
            self._expected = {}
        self._save()

    def is_repeat(self, message: Incoming) -> bool:
        """Ask this of every message, in order."""
        if not (self._expected and message.packet_id):
            return False
        if message.flags & DUP and self._expected.get(message.packet_id) == _checksum(message):
            return True
        self._expected = {}
        return False

    def record(self, messages: Sequence[Incoming]) -> None:
        """Note that all the observations in these messages have been read."""
        saved = self._saved
        if receipts := [_receipt(each) for each in messages if each.packet_id]:
            saved.receipts += b"".join(receipts)
            self._drop_oldest(self._count - MAX_RECEIPTS)
            saved.cut_message, saved.cut_after = b"", 0
            self._save()

    def mark(self) -> int | None:
        """Return a mark for `forget_before`, if enough receipts could go to be worth a ping."""
        is_worthwhile = self._count >= 2 * MIN_RECEIPTS and not self._expected
        return self._dropped + self._count if is_worthwhile else None

    def forget_before(self, mark: int) -> None:
        """Learn that the broker has the acknowledgement of each message before the mark."""
        self._drop_oldest(min(mark - self._dropped, self._count - MIN_RECEIPTS))
        self._save()

    def record_part(self, message: Incoming, count: int) -> None:
        """Note that `count` more observations of the message have been read, but not its last."""
        saved = self._saved
        saved.cut_after = count + saved.cut_after * (saved.cut_message == _receipt(message))
        saved.cut_message = _receipt(message)
        self._save()

    def already_read(self, message: Incoming) -> int:
        """Return how many of the message's observations an earlier run has read."""
        saved = self._saved
        is_cut = saved.cut_after and message.flags & DUP and saved.cut_message == _receipt(message)
        return saved.cut_after if is_cut else 0

    @property
    def _count(self) -> int:
        return len(self._saved.receipts) // RECEIPT.size

    def _drop_oldest(self, count: int) -> None:
        if count > 0:
            del self._saved.receipts[: count * RECEIPT.size]
            self._dropped += count

    def _save(self) -> None:
        self._progress.position = msgspec.msgpack.encode(self._saved)


def _receipt(message: Incoming) -> bytes:
    return RECEIPT.pack(message.packet_id, _checksum(message))


def _checksum(message: Incoming) -> int:
    return zlib.crc32(message.body or b"", zlib.crc32(message.topic.encode(errors="replace")))
