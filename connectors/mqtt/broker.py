"""A broker's address, and the way to log in to it."""

from typing import Annotated, Any, Literal, NamedTuple

from fpopstream.connectors.core.settings.access import AccessSettings, Endpoint, parse_endpoint
from fpopstream.connectors.core.settings.validation import Flag, Parser, SettingError
from fpopstream.connectors.core.system.extras import require_extra

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
SCHEMES, LABEL = tuple(DEFAULT_PORTS), "an MQTT address"
MAX_ID_LENGTH = 256

Version = Literal["5", "3.1.1"]


def _parse_client_id(value: Any) -> str:
    if not (isinstance(value, str) and value.isprintable() and 0 < len(value) <= MAX_ID_LENGTH):
        raise ValueError(f"give 1 to {MAX_ID_LENGTH} printable characters")
    return value


ClientId = Annotated[
    str | None, Parser(_parse_client_id), Flag("Default: a random one, which a store keeps.", "ID")
]
VersionSetting = Annotated[  # the parser lets a config file say 5 as well as "5"
    Version | None, Parser(str), Flag("Default: 5, or 3.1.1 if the broker lacks it.")
]


class Broker(NamedTuple):
    endpoint: Endpoint
    access: AccessSettings
    version: Version | None  # None tries both

    @property
    def port(self) -> int:
        return self.endpoint.port or DEFAULT_PORTS[self.endpoint.scheme]

    @property
    def uses_tls(self) -> bool:
        return self.endpoint.scheme == "mqtts"

    @property
    def name(self) -> str:
        """The address without a user, since some brokers take a token as the user's name."""
        host = self.endpoint.host
        return f"{self.endpoint.scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"

    def check(self) -> None:
        """Raise ConnectorError if the library, a secret or a certificate is missing."""
        require_extra("paho", "mqtt", LABEL)
        self.access.check()


def parse_broker(address: str, access: AccessSettings, version: Version | None) -> Broker:
    """Raise SettingError if the address is malformed, or does not go with the way to log in."""
    broker = Broker(parse_endpoint(address), access, version)
    access.validate_for(broker.endpoint, broker.uses_tls)
    if access.has_token:
        key = "token_file" if access.token_file else "token_env"
        raise SettingError(key, "MQTT has no bearer tokens; give the token as the password")
    if broker.endpoint.password and not broker.endpoint.user:
        raise SettingError("address", "a password needs a user, as in mqtt://user@host")
    return broker
