"""An MQTT broker, which gets each result's JSON on PREFIX/STREAM: mqtt(s)://HOST/PREFIX."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated
from urllib.parse import unquote

import msgspec

from fpopstream.connectors.core.destination import Destination
from fpopstream.connectors.core.settings.access import AccessSettings
from fpopstream.connectors.core.settings.validation import Inline, SettingError, errors_under
from fpopstream.connectors.mqtt.broker import (
    LABEL,
    SCHEMES,
    Broker,
    ClientId,
    VersionSetting,
    parse_broker,
)
from fpopstream.connectors.mqtt.topics import validate_prefix

from .delivery.settings import RemoteSinkSettings

DEFAULT_PREFIX = "fpopstream"


class MqttSinkSettings(RemoteSinkSettings, frozen=True):
    schemes, label, example = SCHEMES, LABEL, "mqtt://HOST/PREFIX"

    mqtt_version: VersionSetting = None
    client_id: ClientId = None
    access: Annotated[AccessSettings, Inline()] = msgspec.field(default_factory=AccessSettings)

    def __post_init__(self) -> None:
        prefix = self.prefix
        with errors_under("address"):
            validate_prefix(prefix)
        if "#" in self.address or "?" in self.address:
            raise SettingError("address", "an MQTT address cannot hold # or ?")
        if "@" in self.broker.endpoint.path:  # the prefix is shown, and may be part of a password
            raise SettingError("address", "write / in a password as %2F, and @ in a prefix as %40")

    @property
    def broker(self) -> Broker:
        return parse_broker(self.address, self.access, self.mqtt_version)

    @property
    def prefix(self) -> str:
        return unquote(self.broker.endpoint.path.removeprefix("/")).rstrip("/") or DEFAULT_PREFIX

    @property
    def display_name(self) -> str:
        return f"{self.broker.name}/{self.prefix}"

    def check(self) -> None:
        self.broker.check()

    @contextmanager
    def connect(self) -> Iterator[Destination]:
        self.check()
        from fpopstream.connectors.mqtt.publisher import Publisher

        with closing(Publisher(self.broker, self.prefix, self.client_id)) as publisher:
            yield publisher
