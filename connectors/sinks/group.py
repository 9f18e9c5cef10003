"""Several sinks that act as one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.times import TimeScale


class SinkGroup(Sink):
    """Sends every result to each of its sinks in turn."""

    def __init__(self) -> None:
        self._sinks: list[Sink] = []

    def add(self, sink: Sink) -> None:
        self._sinks.append(sink)

    def send(self, results: Sequence[Result]) -> None:
        for sink in self._sinks:
            sink.send(results)

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        for sink in self._sinks:
            sink.set_time_scale(stream, scale)

    def set_units(self, units: Mapping[str, str]) -> None:
        for sink in self._sinks:
            sink.set_units(units)

    def poll(self) -> None:
        for sink in self._sinks:
            sink.poll()


@contextmanager
def open_sinks(sinks: Iterable[SinkSettings], stats: IngestStats | None = None) -> Iterator[Sink]:
    group, stats = SinkGroup(), stats or IngestStats()
    with ExitStack() as stack:
        for settings in sinks:
            group.add(stack.enter_context(settings.open(stats)))
        yield group
