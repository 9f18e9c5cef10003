"""The base of a sink that stands in front of another."""

from collections.abc import Mapping

from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.sink import Sink


class WrappingSink(Sink):
    """Passes on every call but `send`, which a subclass must define."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        self._sink.set_time_scale(stream, scale)

    def set_units(self, units: Mapping[str, str]) -> None:
        self._sink.set_units(units)

    def poll(self) -> None:
        self._sink.poll()
