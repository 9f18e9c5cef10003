"""A sink that gets only the results that its filter chooses."""

from collections.abc import Mapping, Sequence

from fpopstream import Event
from fpopstream._internal import direction_of
from fpopstream.connectors.core.result_filter import FilterSettings
from fpopstream.connectors.core.results import SILENCE_KINDS, Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.core.times import TimeScale


class FilteredSink(Sink):
    """A change is judged until it passes. All its later events pass too, so that it is closed."""

    def __init__(self, sink: Sink, settings: FilterSettings) -> None:
        self._sink, self._settings = sink, settings
        self._passed: dict[tuple[str, int], bool] = {}  # of each open change, by stream and id

    def send(self, results: Sequence[Result]) -> None:
        if chosen := list(filter(self._chooses, results)):
            self._sink.send(chosen)

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        self._sink.set_time_scale(stream, scale)

    def set_units(self, units: Mapping[str, str]) -> None:
        self._sink.set_units(units)

    def poll(self) -> None:
        self._sink.poll()

    def _chooses(self, result: Result) -> bool:
        settings, (stream, report) = self._settings, result
        if settings.streams and not matches_stream(stream, settings.streams):
            return False
        is_change = isinstance(report, Event) and report.kind not in SILENCE_KINDS
        if isinstance(report, Event) and is_change and not self._follows(stream, report):
            return False
        return not settings.kinds or result.kind in settings.kinds

    def _follows(self, stream: str, event: Event) -> bool:
        # A change that is not known was detected before a restart, and may have passed then.
        passed = self._passed.pop((stream, event.id), None)
        passed = (
            passed is not False if event.kind == "retracted" else passed or self._matters(event)
        )
        if event.kind in ("detected", "moved"):
            self._passed[stream, event.id] = passed
        return passed

    def _matters(self, event: Event) -> bool:
        """A stuck feed hides changes of any size and direction."""
        settings = self._settings
        if settings.aspects and event.aspect not in settings.aspects:
            return False
        if event.aspect == "stuck":
            return True
        has_direction = settings.direction in (None, direction_of(event))
        return has_direction and abs(event.sigmas) >= settings.min_sigmas
