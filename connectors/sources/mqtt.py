"""An MQTT broker as a source: mqtt://[USER@]HOST[:PORT], or mqtts:// with TLS."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import msgspec

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.settings.access import AccessSettings
from fpopstream.connectors.core.settings.validation import (
    Flag,
    Inline,
    Parser,
    SettingError,
    as_list,
    errors_under,
)
from fpopstream.connectors.core.source import Source, SourceContext, SourceSettings
from fpopstream.connectors.mqtt.broker import (
    LABEL,
    SCHEMES,
    Broker,
    ClientId,
    VersionSetting,
    parse_broker,
)
from fpopstream.connectors.mqtt.topics import validate_filter
from fpopstream.connectors.payloads.settings import MessageSettings

_open_clients: set[tuple[str, str]] = set()  # the broker and the client id of each open source


class MqttSourceSettings(SourceSettings, frozen=True):
    schemes, label, example = SCHEMES, LABEL, "mqtt://HOST"
    section = "MQTT"

    topics: Annotated[
        tuple[str, ...], Parser(as_list), Flag("Subscribe to this filter.", name="--topic")
    ] = ("#",)
    mqtt_version: VersionSetting = None
    client_id: ClientId = None
    access: Annotated[AccessSettings, Inline()] = msgspec.field(default_factory=AccessSettings)
    decoding: Annotated[MessageSettings, Inline()] = msgspec.field(default_factory=MessageSettings)

    def __post_init__(self) -> None:
        if self.broker.endpoint.path not in ("", "/") or "#" in self.address:
            raise SettingError(
                "address", "an MQTT source has no path; give its topics with --topic"
            )
        with errors_under("topics"):
            if not self.topics:
                raise ValueError("give at least one filter")
            for topic_filter in self.topics:
                validate_filter(topic_filter)

    @property
    def broker(self) -> Broker:
        return parse_broker(self.address, self.access, self.mqtt_version)

    @property
    def store_key(self) -> str:
        """The topics are no part of the key, so that the session outlasts a change in them."""
        return " ".join(filter(None, (self.broker.name, self.client_id)))

    def check(self) -> None:
        self.broker.check()

    @contextmanager
    def open(self, context: SourceContext) -> Iterator[Source]:
        self.check()
        from fpopstream.connectors.mqtt.connection import Identity, new_client_id
        from fpopstream.connectors.mqtt.receiver import Receiver
        from fpopstream.connectors.mqtt.screening import Screen, TopicStats
        from fpopstream.connectors.mqtt.session import Session
        from fpopstream.connectors.mqtt.subscriber import Subscriber

        broker, client_id = self.broker, self.client_id or new_client_id()
        session = None if context.progress is None else Session(context.progress, client_id)
        identity = Identity(session.client_id, True) if session else Identity(client_id)
        stats = TopicStats(context.stats)
        payload = self.decoding.create_payload(stats)
        screen = Screen(self.topics, payload.record_size is None, stats)
        with (
            _reserve(broker.name, identity.client_id),
            closing(Subscriber(broker, identity, self.topics, session, context.max_message)) as sub,
        ):
            context.commit()  # the store must know of a session before the broker does
            try:
                sub.start()
            except TemporaryError as error:
                raise ConnectorError(f"{broker.name}: {error}") from None
            context.commit()
            yield Receiver(broker.name, sub, session, screen, payload, stats)


@contextmanager
def _reserve(broker: str, client_id: str) -> Iterator[None]:
    """A broker ends a connection when another comes with the same client id."""
    if (client := (broker, client_id)) in _open_clients:
        raise ConnectorError(f"{broker}: two sources name it; give each its own client_id")
    _open_clients.add(client)
    try:
        yield
    finally:
        _open_clients.remove(client)
