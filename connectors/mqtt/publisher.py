"""Publishes results at QoS 1, each once the one before it has been acknowledged."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fpopstream.connectors.core.destination import Delivery, Destination, Refused
from fpopstream.connectors.core.network.backoff import TemporaryError

from .broker import Broker
from .connection import Connection, Identity, connect, new_client_id
from .topics import result_topic

MAX_OVERHEAD = 10  # bytes in a PUBLISH packet besides its topic and its body
INVALID_TOPIC, INVALID_BODY = 0x90, 0x99  # the reason codes that no change of settings can cure


class Publisher(Destination):
    def __init__(self, broker: Broker, prefix: str, client_id: str | None) -> None:
        self._broker, self._prefix = broker, prefix
        self._identity = Identity(client_id or new_client_id())
        self._connection: Connection | None = None

    def deliver(self, deliveries: Sequence[Delivery]) -> None:
        (delivery,) = deliveries
        topic = result_topic(self._prefix, delivery.stream)
        with self._connected() as connection:
            _require_within_limits(connection, len(topic.encode()) + len(delivery.json))
            packet_id = connection.publish(topic, delivery.json)
            connection.wait_until(lambda: connection.has_reply(packet_id))
        (code,) = connection.take_reply(packet_id)
        if code.is_failure:
            self.close()  # mosquitto hangs up after a refusal, which must not fail the next result
            error = Refused if code.value in (INVALID_TOPIC, INVALID_BODY) else TemporaryError
            raise error(f"the broker refused the message ({str(code).lower()})")

    def idle(self) -> None:
        """Keep the connection alive. Connecting early also reveals a wrong password early."""
        with self._connected() as connection:
            connection.poll()

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            connection.close()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        if self._connection is None:
            self._connection = connect(self._broker, self._identity)
        try:
            yield self._connection
        except TemporaryError:
            self.close()
            raise


def _require_within_limits(connection: Connection, size: int) -> None:
    if getattr(connection.limits, "MaximumQoS", 1) < 1:
        raise TemporaryError("the broker allows only QoS 0, and so cannot confirm a result")
    max_size = getattr(connection.limits, "MaximumPacketSize", None)
    if max_size and size + MAX_OVERHEAD > max_size:
        raise Refused(f"the broker takes messages of at most {max_size:,} bytes")
