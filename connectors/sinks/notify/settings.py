"""The settings of a notification service, whose whole address is a secret."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from fpopstream.connectors.core.destination import Destination
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import register_secret
from fpopstream.connectors.core.settings.validation import SecretUrl, SettingError
from fpopstream.connectors.core.system.extras import require_extra
from fpopstream.connectors.sinks.delivery.settings import RemoteSinkSettings
from fpopstream.connectors.sinks.secret_url import anchored, is_reference, read_url

from .destination import Notifier
from .service import Service

SCHEME = re.compile(r"[A-Za-z0-9+]{1,32}(?=://)")
# A hash would let a weak password be guessed, and would change when the password is mended.
PASSWORD = re.compile(r"(?<=:)[^/@]*(?=@)|(?<=[?&])pass(word)?=[^&]*")


class NotifySinkSettings(RemoteSinkSettings, frozen=True):
    label = "a notification service"
    default_kinds = ("detected", "retracted", "silent", "resumed")

    address: SecretUrl = msgspec.field(name="notify")

    def __post_init__(self) -> None:
        if is_reference(self.address):
            return
        if not SCHEME.match(self.address):
            forms = "an Apprise address such as ntfys://TOPIC, or url-file:PATH or url-env:NAME"
            raise SettingError("notify", f"it must be {forms}")
        register_secret(self.address)

    @property
    def display_name(self) -> str:
        if is_reference(self.address):
            return self.address
        digest = hashlib.sha256(PASSWORD.sub("", self.address).encode(errors="replace"))
        return f"{self.address.partition('://')[0]}://#{digest.hexdigest()[:8]}"

    @property
    def store_key(self) -> str:
        return f"notify {anchored(self.display_name)}"

    def check(self) -> None:
        self._load_service()

    @contextmanager
    def connect(self) -> Iterator[Destination]:
        yield Notifier(self._load_service)

    def _load_service(self) -> Service:
        require_extra("apprise", "notify", self.label)
        url = read_url(self.address)
        try:
            return Service(url)
        except ValueError as error:
            raise ConnectorError(f"{self.display_name}: {error}") from None
