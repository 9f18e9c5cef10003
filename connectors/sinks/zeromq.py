"""A ZeroMQ socket that publishes each result as JSON, with its stream as the topic."""

from collections.abc import Iterator
from contextlib import contextmanager

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.zeromq.address import EXAMPLE, LABEL, SCHEMES, Address, warn_if_exposed
from fpopstream.connectors.zeromq.settings import CurveSettings


class ZeroMQSinkSettings(SinkSettings, frozen=True):
    schemes, label, example = SCHEMES, LABEL, EXAMPLE

    address: Address
    bind: bool = True
    curve: CurveSettings | None = None

    def check(self) -> None:
        if self.bind and self.curve is None:
            warn_if_exposed(self.address)

    @contextmanager
    def open(self, stats: IngestStats) -> Iterator[Sink]:
        from fpopstream.connectors.zeromq.emitter import open_emitter

        with open_emitter(self.address, self.bind, self.curve, stats) as emitter:
            yield emitter
