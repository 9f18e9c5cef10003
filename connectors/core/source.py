"""The `Source` protocol, and the settings from which a source is opened."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import msgspec

from .batch import Batch
from .errors import ConnectorError
from .ingest_stats import IngestStats, Sequences
from .settings.registry import ConnectorSettings

DEFAULT_MAX_MESSAGE = 1 << 20  # bytes
# What msgspec raises for bytes that are not of the expected shape.
DECODE_ERRORS = msgspec.DecodeError, UnicodeError, RecursionError

T = TypeVar("T")


class Source(Protocol):
    """An open source of observations. One thread uses it, and nothing here may block.

    A subclass must define `read`. The other members have defaults that suit a network feed.
    """

    @abstractmethod
    def read(self, limit: int) -> list[Batch]:
        """Return up to `limit` observations that have already arrived, in non-empty batches.

        The loop calls this on every turn, even while the source is quiet. A checkpoint may follow
        any call, so the source's `Progress` must then cover exactly what it has returned.
        """

    def fileno(self) -> int | None:
        """Return a descriptor that becomes readable when data arrives, to wake the loop early."""
        return None

    @property
    def address(self) -> str | None:
        """The address for `watch` to log once the source is open. It must hold no secret."""
        return None

    @property
    def problem(self) -> str | None:
        """A short sentence, while the source has been unable to use its server for over a moment.

        It must hold no secret, since /health shows it.
        """
        return None

    @property
    def pending(self) -> bool:
        """Whether `read` has more work to do at once, so that the loop must not wait."""
        return False

    @property
    def behind(self) -> bool:
        """Whether the last `read` left data that had arrived before it. No stream is retired then.

        Override this if `pending` also counts data that has arrived since that `read`.
        """
        return self.pending

    @property
    def ended(self) -> bool:
        """Whether the source will never return another observation."""
        return False

    @property
    def rereadable(self) -> bool:
        """Whether a later run can read again whatever came after the last checkpoint."""
        return False

    @property
    def drained(self) -> bool:
        """Whether the run can stop now without losing data that has already arrived."""
        return not self.pending

    @property
    def wants_checkpoint(self) -> bool:
        """Whether more data must wait until what was read is durable. A checkpoint then follows."""
        return False

    def has_started(self) -> bool:
        """Return False while a first `read` might still fail. Raise if it would. Never wait."""
        return True

    def wind_down(self) -> bool:
        """Stop reading ahead, and return whether `read` has returned all that was read ahead.

        Closing the source loses the rest, so whoever means to close it calls this after each
        `read`, until it is true. If those calls cease, the source reads ahead again.
        """
        return True

    def committed(self) -> None:
        """Learn that `Progress`, and all that `read` has returned, are now durable."""
        return None


class Progress(msgspec.Struct, omit_defaults=True):
    """How far a source has been read. The store saves it, so the field names must not change."""

    position: bytes | None = None  # where to resume, in a form that the source chooses
    past: int = 0  # the number of observations read beyond `position`
    digest: int = 0  # the CRC-32 of the values of those observations
    sequences: Sequences = {}  # each stream's epoch and seq at `position`
    finished: bool = False  # whether a replay has reached the end and finished its streams
    payload: str | None = None  # the payload that a binary file was read with


MAX_OFFSET = 2**62  # A saved offset or count beyond this is damaged, and would overflow a read.


def decode_position(
    data: bytes, shape: type[T], place: str, decode: Callable[..., Any] = msgspec.msgpack.decode
) -> T:
    """Decode a `Progress.position` of the source that messages call `place`."""
    try:
        position: T = decode(data, type=shape)
    except DECODE_ERRORS:
        raise damaged_position_error(place) from None
    return position


def damaged_position_error(place: str) -> ConnectorError:
    return ConnectorError(
        f"{place}: its position in the store is damaged. Restore a backup, or use a new store."
    )


@dataclass(frozen=True)
class SourceContext:
    """What a run gives to each source that it opens."""

    stats: IngestStats = field(default_factory=IngestStats)
    stopped: Callable[[], bool] = lambda: False  # true once the run has been asked to stop
    progress: Progress | None = None  # for the source to update; None without a store
    max_message: int = DEFAULT_MAX_MESSAGE  # a source skips longer messages
    commit: Callable[[], None] = lambda: None  # makes `progress` durable now; for use in `open`


class SourceSettings(ConnectorSettings, frozen=True):
    """The base of each kind of source. `sources.SOURCES` lists the kinds."""

    @property
    def store_key(self) -> str:
        """The name of the source's `Progress` in the store. It must hold no secret.

        Sources with the same key share their progress and their `seq` numbers.
        """
        return self.address

    @property
    def stamps(self) -> bool:
        """Whether the run gives the time of arrival to each observation that has no time."""
        return False

    def check_progress(self, progress: Progress) -> None:
        """Do the work of `--check` that depends on where a run would resume.

        Warn, or raise ConnectorError, as that run would. `progress` is empty if nothing is saved.
        """

    @abstractmethod
    def open(self, context: SourceContext) -> AbstractContextManager[Source]:
        """Open the source for the length of a `with` block, or raise ConnectorError."""
