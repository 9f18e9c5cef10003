"""The `Destination` protocol, for a server that results are sent to in the background.

A destination only speaks its server's protocol. `sinks.delivery` gives it a thread, a queue,
retries and, with a store, durability.
"""

import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import msgspec


class Delivery(NamedTuple):
    """One result on its way to one destination."""

    stream: str
    json: bytes  # as on standard output
    created: float  # the Unix time at which the result was made
    seconds: float | None = None  # the Unix time of the change, if the stream has dates
    unit: str = ""  # of the stream's values, if it is known
    link: str = ""  # to the result on the page. It is added on sending, and is not stored.

    @property
    def key(self) -> str:
        """Names the result. It is the same whenever the result is sent again."""
        return hashlib.sha256(self.json).hexdigest()[:32]

    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = msgspec.json.decode(self.json)
        return fields


class Refused(Exception):
    """The server will never take these results, so they are not sent again."""


class Destination(Protocol):
    """One background thread makes all the calls. Each must give up after some seconds."""

    # The most results in one `deliver`. If several are refused, each is tried again on its own.
    max_batch: ClassVar[int] = 1

    @abstractmethod
    def deliver(self, deliveries: Sequence[Delivery]) -> None:
        """Return once the server has them all. Otherwise raise TemporaryError or Refused.

        An error's text is shown to the user after the sink's name, and must hold no secret.
        """

    def hold(self, waiting: Sequence[Delivery]) -> float:
        """Return the seconds to let more results gather. A run that is ending does not ask."""
        return 0.0

    def idle(self) -> None:
        """Do any upkeep. This is called about once a second, and may raise TemporaryError."""
        return None


class Outbox(Protocol):
    """Keeps results durably until their sinks have them. Only the loop's thread uses it."""

    @abstractmethod
    def counts(self) -> dict[str, int]:
        """Return how many results wait for each sink."""

    @abstractmethod
    def add(self, sink: str, deliveries: Sequence[Delivery]) -> None: ...

    @abstractmethod
    def read(self, sink: str, after: int, limit: int) -> list[tuple[int, Delivery]]:
        """Return the next results in order, each with a number that is never used again."""

    @abstractmethod
    def remove(self, numbers: Sequence[int]) -> None: ...
