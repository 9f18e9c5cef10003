"""Decides when to notify, and what to do when a notification fails.

A few notifications may follow each other closely. After that they are spaced out, and whatever
gathers meanwhile goes into one digest.

A status cannot say whether a message or the address is at fault: some chats answer 400 to a wrong
token. So after a few failures a plain notice is sent. Only if the service takes that, and then
fails the message once more, is the message refused.
"""

import time
from collections.abc import Callable, Sequence

from fpopstream.connectors.core.destination import Delivery, Destination, Refused
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import TemporaryError

from .message import Message, compose
from .service import Rejected, Service

GATHER_SECONDS = 1.0  # changes with one cause reach their streams at about the same time
BURST, SPACING = 5, 30.0  # notifications in a row, and then the seconds between them
PROBE_AFTER = 3  # rejections in a row
PROBE = Message(
    "A notification failed",
    "This service failed to take a notification. If it is dropped, the log of fpopstream says so.",
    "warning",
)


class Notifier(Destination):
    max_batch = 2000

    def __init__(self, load_service: Callable[[], Service]) -> None:
        self._load_service = load_service
        self._service = load_service()
        self._started = time.time()
        self._gather_until: float | None = None  # by time.monotonic
        self._burst_ready_at = 0.0  # when a whole burst will be allowed again, by time.monotonic
        self._rejections = 0
        self._attempted: set[Delivery] = set()  # these may have arrived, although sending failed
        self._suspects: set[Delivery] = set()  # a refused digest, which comes back in halves

    def hold(self, waiting: Sequence[Delivery]) -> float:
        now = time.monotonic()
        if self._gather_until is None:
            self._gather_until = now + GATHER_SECONDS
        if len(waiting) >= self.max_batch:
            return 0.0
        return max(self._gather_until, self._burst_ready_at - (BURST - 1) * SPACING) - now

    def deliver(self, deliveries: Sequence[Delivery]) -> None:
        if to_send := self._without_false_alarms(deliveries):
            if to_send[0] in self._attempted and to_send[0] not in self._suspects:
                self._reload_service()
            self._attempted.update(to_send)
            try:
                self._send(to_send)
            except Rejected as rejection:
                self._handle_rejection(to_send, rejection)
            now = time.monotonic()
            self._burst_ready_at = min(
                max(self._burst_ready_at, now) + SPACING, now + BURST * SPACING
            )
        self._attempted.difference_update(deliveries)
        self._gather_until, self._rejections = None, 0

    def _without_false_alarms(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        """Leave out each change that was retracted before anyone can have heard of it."""
        unheard, dropped = dict[tuple[str, int], list[Delivery]](), set[Delivery]()
        for delivery in deliveries:
            fields = delivery.fields()
            change = delivery.stream, fields.get("id", 0)
            is_new = delivery.created >= self._started and delivery not in self._attempted
            if fields["kind"] == "detected" and is_new:
                unheard[change] = []
            if change in unheard:
                unheard[change].append(delivery)
                if fields["kind"] == "retracted":
                    dropped.update(unheard.pop(change))
        return [delivery for delivery in deliveries if delivery not in dropped]

    def _handle_rejection(self, deliveries: Sequence[Delivery], rejection: Rejected) -> None:
        """Return only if the results were delivered after all."""
        if not self._suspects.issuperset(deliveries):
            self._rejections += 1
            if self._rejections % PROBE_AFTER:
                raise rejection
            self._service.send(PROBE)
            try:
                self._send(deliveries)
                return
            except Rejected:
                self._suspects, self._rejections = set(deliveries), 0
        if len(deliveries) == 1:
            self._attempted.difference_update(deliveries)
        raise Refused(f"{rejection}, although it takes other messages")

    def _send(self, deliveries: Sequence[Delivery]) -> None:
        self._service.send(compose(deliveries, self._service.max_length))

    def _reload_service(self) -> None:
        """Read the address again, so that its file can be mended during a run."""
        try:
            self._service = self._load_service()
        except ConnectorError as error:
            raise TemporaryError(str(error)) from None
