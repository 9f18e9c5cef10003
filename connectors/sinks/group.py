"""Several sinks that act as one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from msgspec.structs import replace

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.result_filter import FilterSettings
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.times import TimeScale

from .delivery.sink import BackgroundSink
from .filtered import FilteredSink


class SinkGroup(Sink):
    """Sends every result to each of its sinks in turn."""

    def __init__(self) -> None:
        self._sinks: list[Sink] = []
        self.background: list[BackgroundSink] = []  # those that `open_sinks` found among them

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
def open_sinks(
    sinks: Iterable[SinkSettings], stats: IngestStats | None = None
) -> Iterator[SinkGroup]:
    group, stats = SinkGroup(), stats or IngestStats()
    with ExitStack() as stack:
        for settings in sinks:
            sink = stack.enter_context(settings.open(stats))
            if isinstance(sink, BackgroundSink):
                group.background.append(sink)
            chosen = replace(settings.filter, kinds=settings.filter.kinds or settings.default_kinds)
            group.add(sink if chosen == FilterSettings() else FilteredSink(sink, chosen))
        yield group
