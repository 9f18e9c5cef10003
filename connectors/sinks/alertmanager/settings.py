"""The settings of an Alertmanager: alertmanager+http(s)://HOST:PORT[/PREFIX]."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import msgspec

from fpopstream.connectors.core.destination import Destination
from fpopstream.connectors.core.settings.access import AccessSettings, parse_endpoint
from fpopstream.connectors.core.settings.validation import MAX_SETTING, Inline, SettingError
from fpopstream.connectors.core.system.extras import require_extra
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.sinks.delivery.settings import RemoteSinkSettings

from .alerts import OWN_LABELS, AlertRules
from .destination import ALERTS_PATH, Alertmanager

if TYPE_CHECKING:
    from fpopstream.connectors.http.client import HttpClient

TIMEOUT = 10.0  # seconds for one request
LABEL_NAME = re.compile("[a-zA-Z_][a-zA-Z0-9_]*")  # what every version of Alertmanager takes

Seconds = Annotated[float, msgspec.Meta(ge=1, le=MAX_SETTING)]


class AlertmanagerSinkSettings(RemoteSinkSettings, frozen=True, kw_only=True):
    schemes = ("alertmanager+http", "alertmanager+https")
    label, example = "an Alertmanager", "alertmanager+http://HOST:9093"
    default_kinds = ("detected", "moved", "retracted", "confirmed", "silent", "resumed")

    labels: dict[str, str] = msgspec.field(default_factory=dict)
    resolve_after: Seconds = 3600.0
    resolve_silent_after: Seconds = 7 * 86400.0
    access: Annotated[AccessSettings, Inline()] = msgspec.field(default_factory=AccessSettings)

    def __post_init__(self) -> None:
        endpoint = parse_endpoint(self.address)
        self.access.validate_for(endpoint, uses_tls=endpoint.scheme.endswith("https"))
        if endpoint.path.rstrip("/").endswith(ALERTS_PATH):
            raise SettingError("address", f"leave out {ALERTS_PATH}, which is added to it")
        if "segmentation" in self.filter.kinds:
            raise SettingError("kinds", "a segmentation cannot be an alert")
        for name, value in self.labels.items():
            if name in OWN_LABELS:
                raise SettingError("labels", f"{name} is a label that each alert has already")
            if not LABEL_NAME.fullmatch(name) or not value:
                rule = "needs a value, and a name of letters, digits and _ with no digit first"
                raise SettingError("labels", f"{quoted(name)} {rule}")

    def check(self) -> None:
        self._create_client().close()

    @contextmanager
    def connect(self) -> Iterator[Destination]:
        chosen = self.filter
        hides_detections = chosen.judges_changes or (
            "detected" not in (chosen.kinds or self.default_kinds)
        )
        rules = AlertRules(
            self.labels, self.resolve_after, self.resolve_silent_after, hides_detections
        )
        with closing(self._create_client()) as client:
            yield Alertmanager(client, rules)

    def _create_client(self) -> "HttpClient":
        require_extra("httpx", "http", self.label)
        from fpopstream.connectors.http.client import HttpClient

        self.access.check()
        return HttpClient(parse_endpoint(self.address), self.access, TIMEOUT)
