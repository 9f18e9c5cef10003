"""The base of the settings of each sink that sends to a server."""

import hashlib
import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from fpopstream.connectors.core.destination import Destination
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network.secrets import redact_url
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.sinks.secret_url import anchored

from .sink import BackgroundSink


class RemoteSinkSettings(SinkSettings, frozen=True):
    @abstractmethod
    def connect(self) -> AbstractContextManager[Destination]:
        """Prepare the destination, without waiting for its server. Raise ConnectorError if it can
        never work, as when a library or a certificate is missing.
        """

    @property
    def display_name(self) -> str:
        """Names the sink in the log and in metrics. It must hold no secret."""
        return redact_url(self.address)

    @property
    def store_key(self) -> str:
        without_login = re.sub("://[^/?#]*@", "://", anchored(self.address))
        digest = hashlib.sha256(without_login.encode(errors="replace")).hexdigest()
        return f"{anchored(self.display_name)} {digest[:8]}"

    @contextmanager
    def open(self, stats: IngestStats) -> Iterator[BackgroundSink]:
        with BackgroundSink(self.display_name, self.store_key, self.connect()) as sink:
            yield sink
