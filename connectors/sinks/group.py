"""Several sinks that act as one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink, SinkSettings

from .delivery.sink import BackgroundSink, finish_delivery
from .filtered import with_filter


class SinkGroup(Sink):
    """Sends every result to each of its sinks in turn."""

    def __init__(self) -> None:
        self._sinks: list[Sink] = []

    def add(self, sink: Sink, first: bool = False) -> None:
        self._sinks.insert(0 if first else len(self._sinks), sink)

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
    sinks: Iterable[SinkSettings], stopped: Callable[[], bool] = lambda: False
) -> Iterator[SinkGroup]:
    """Open the sinks of a command that has no store.

    Background sinks get each result first, so that they miss none if another sink raises.
    """
    group, stats, background = SinkGroup(), IngestStats(), []
    with ExitStack() as stack:
        for settings in sinks:
            sink = stack.enter_context(settings.open(stats))
            if isinstance(sink, BackgroundSink):
                background.append(sink)
            group.add(with_filter(sink, settings), first=sink in background)
        try:
            yield group
        except Exception:
            finish_delivery(background, stopped)
            raise
        finish_delivery(background, stopped)
