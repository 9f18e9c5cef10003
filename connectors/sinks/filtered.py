"""A sink that gets only the results that its filter chooses."""

from collections.abc import Iterable, Sequence

from fpopstream import Event
from fpopstream._internal import direction_of
from fpopstream.connectors.core.results import SILENCE_KINDS, Result
from fpopstream.connectors.core.settings.result_filter import FilterSettings
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.stream_patterns import matches_stream

from .wrapping import WrappingSink


def with_filter(sink: Sink, settings: SinkSettings) -> Sink:
    if settings.filter == FilterSettings() and not settings.default_kinds:
        return sink
    return FilteredSink(sink, settings.filter, settings.default_kinds)


class FilteredSink(WrappingSink):
    """Holds back a change's events until one meets the filter's conditions. All later ones then
    pass, so that the receiver also hears how the change ends.

    `default_kinds` apply unless the settings name kinds. They never hide the event at which a
    change first passes, or nobody would hear of a change that began small.
    """

    def __init__(
        self, sink: Sink, settings: FilterSettings, default_kinds: Sequence[str] = ()
    ) -> None:
        super().__init__(sink)
        self._settings = settings
        self._kinds = settings.kinds or default_kinds
        self._passed: dict[tuple[str, int], bool] = {}  # of each open change, by stream and id

    def recall(self, events: Iterable[tuple[str, Event]]) -> None:
        """Learn which open changes an earlier run let pass. `events` is read only if need be."""
        for stream, event in events if self._settings.judges_changes else ():
            self._track(stream, event)

    def send(self, results: Sequence[Result]) -> None:
        if chosen := list(filter(self._chooses, results)):
            self._sink.send(chosen)

    def _chooses(self, result: Result) -> bool:
        settings, (stream, report) = self._settings, result
        if settings.streams and not matches_stream(stream, settings.streams):
            return False
        if isinstance(report, Event) and report.kind not in SILENCE_KINDS:
            was_held_back = self._passed.get((stream, report.id)) is False
            if not self._track(stream, report):
                return False
            if was_held_back and not settings.kinds:
                return True
        return not self._kinds or result.kind in self._kinds

    def _track(self, stream: str, event: Event) -> bool:
        """Record the event, and return whether its change has passed the filter.

        The retraction of an unknown change passes, as the change may have passed before a restart.
        """
        passed = self._passed.pop((stream, event.id), None)
        if event.kind == "retracted":
            return passed is not False
        passed = passed or self._meets_conditions(event)
        if event.kind in ("detected", "moved"):
            self._passed[stream, event.id] = passed
        return passed

    def _meets_conditions(self, event: Event) -> bool:
        """A stuck feed meets any size and direction, because it could be hiding such a change."""
        settings = self._settings
        if settings.aspects and event.aspect not in settings.aspects:
            return False
        if event.aspect == "stuck":
            return True
        has_direction = settings.direction in (None, direction_of(event))
        return has_direction and abs(event.sigmas) >= settings.min_sigmas
