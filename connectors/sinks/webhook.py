"""A webhook, which gets a POST of each result's JSON: http(s)://HOST/PATH."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import msgspec

from fpopstream.connectors.core.destination import Delivery, Destination
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.settings.access import AccessSettings, Endpoint, parse_endpoint
from fpopstream.connectors.core.settings.validation import Inline, SecretUrl, SettingError
from fpopstream.connectors.core.system.extras import require_extra
from fpopstream.connectors.http.status import raise_for_status

from .delivery.settings import RemoteSinkSettings
from .secret_url import is_reference, read_url

if TYPE_CHECKING:
    from fpopstream.connectors.http.client import HttpClient

TIMEOUT = 15.0  # seconds for one request
MAX_REPLY_BYTES = 1 << 16  # a reply is read only so that its connection can be used again


class WebhookSinkSettings(RemoteSinkSettings, frozen=True, kw_only=True):
    schemes = ("http", "https")
    label, example = "a webhook", "https://HOST/PATH"

    address: SecretUrl
    access: Annotated[AccessSettings, Inline()] = msgspec.field(default_factory=AccessSettings)

    def __post_init__(self) -> None:
        if not is_reference(self.address):
            self._parse(self.address)

    @classmethod
    def accepts(cls, address: str) -> bool:
        return is_reference(address) or super().accepts(address)

    def check(self) -> None:
        self._create_client().close()

    @contextmanager
    def connect(self) -> Iterator[Destination]:
        with closing(Webhook(self._create_client)) as webhook:
            yield webhook

    def _create_client(self) -> "HttpClient":
        require_extra("httpx", "http", self.label)
        from fpopstream.connectors.http.client import HttpClient

        self.access.check()
        return HttpClient(self._read_endpoint(), self.access, TIMEOUT)

    def _read_endpoint(self) -> Endpoint:
        url = read_url(self.address)
        if not super().accepts(url):
            raise ConnectorError(f"{self.address}: it must hold an http:// or https:// address")
        try:
            return self._parse(url)
        except SettingError as error:
            raise ConnectorError(f"{self.address}: {error}") from None

    def _parse(self, url: str) -> Endpoint:
        endpoint = parse_endpoint(url)
        self.access.validate_for(endpoint, uses_tls=endpoint.scheme == "https")
        return endpoint


class Webhook(Destination):
    """Reads the address again after a failure, so that its file can be mended during a run."""

    def __init__(self, create_client: Callable[[], "HttpClient"]) -> None:
        self._create_client = create_client
        self._client, self._has_failed = create_client(), False

    def deliver(self, deliveries: Sequence[Delivery]) -> None:
        (delivery,) = deliveries
        headers = {"Content-Type": "application/json", "Idempotency-Key": f'"{delivery.key}"'}
        if delivery.link:
            headers["Link"] = f'<{delivery.link}>; rel="alternate"'
        if self._has_failed:
            self._reopen()
        self._has_failed = True  # and stays so if either of the next two calls raises
        reply = self._client.post("", delivery.json, headers, MAX_REPLY_BYTES)
        raise_for_status(reply.status, reply.retry_after)
        self._has_failed = False

    def close(self) -> None:
        self._client.close()

    def _reopen(self) -> None:
        self.close()
        try:
            self._client = self._create_client()
        except ConnectorError as error:
            raise TemporaryError(str(error)) from None
