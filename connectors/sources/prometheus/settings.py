"""The settings of a Prometheus source, for `watch` and for the commands that read its history."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import redact_url
from fpopstream.connectors.core.settings.access import AccessSettings, parse_endpoint
from fpopstream.connectors.core.settings.durations import Duration, Seconds
from fpopstream.connectors.core.settings.validation import (
    Flag,
    Inline,
    Parser,
    SettingError,
    as_list,
)
from fpopstream.connectors.core.source import Source, SourceContext, SourceSettings, decode_position
from fpopstream.connectors.core.system.extras import require_extra
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import Recording, paced

from .api import MAX_SERIES, REQUEST_TIMEOUT, PrometheusApi
from .points import StreamNames
from .poller import Poller, Position, Query
from .source import PrometheusSource

MAX_LOADED_POINTS = 20_000_000  # that a command may hold at once, which take over a gigabyte


class PrometheusSourceSettings(SourceSettings, frozen=True):
    """`open` learns from the history and then polls. `load` and `as_replay` read the history."""

    schemes = ("prometheus+http", "prometheus+https")
    label, example = "a Prometheus address", "prometheus+http://127.0.0.1:9090"
    section = "Prometheus"

    query: Annotated[str, Flag("The PromQL expression. Each series is a stream.", "EXPR")] = ""
    every: Annotated[Duration, Flag("The time between points. Default: 60s.", "DURATION")] = (
        Seconds(60)
    )
    since: Annotated[Duration, Flag("How much history to read. Default: 28d.", "DURATION")] = (
        Seconds(28 * 86_400)
    )
    query_delay: Annotated[
        Duration, Flag("Read a point only once it is this old. Default: 30s.", "DURATION")
    ] = Seconds(30)
    stream_prefix: Annotated[str, Flag("Put this before each stream's name.", "TEXT")] = ""
    stream: Annotated[
        tuple[str, ...], Parser(as_list), Flag("Read only the streams that match.", "PATTERN")
    ] = ()
    access: Annotated[AccessSettings, Inline()] = msgspec.field(default_factory=AccessSettings)

    def __post_init__(self) -> None:
        endpoint = parse_endpoint(self.address)
        if "?" in self.address or "#" in self.address:
            raise SettingError("address", f"{self._place} must not be followed by ? or #")
        self.access.validate_for(endpoint, endpoint.scheme.endswith("https"))
        if not self.query.strip():
            raise SettingError("query", "a Prometheus address needs a PromQL expression")
        for key in ("query", "stream_prefix"):
            if any("\ud800" <= character <= "\udfff" for character in getattr(self, key)):
                raise SettingError(key, "it is not UTF-8 text")
        if self.every < 0.001 or round(self.every, 3) != round(self.every, 6):
            raise SettingError("every", "it must be a whole number of milliseconds, and above 0")

    @property
    def store_key(self) -> str:
        return f"{self._place} {self.stream_prefix} {self.query.strip()}"

    def check(self) -> None:
        require_extra("httpx", "http", self.label)
        self.access.check()

    @contextmanager
    def open(self, context: SourceContext) -> Iterator[Source]:
        saved = self._saved_position(context)
        with self._connect(live=True) as poller:
            source = PrometheusSource(poller, poller.batches(saved), context, self._title)
            with closing(source):
                yield source

    def load(self) -> Recording:
        batches, names, points = [], set[str](), 0
        with self._connect(live=False) as poller:
            for batch in self._history(poller, None):
                batches.append(batch)
                names.update(batch.streams)
                points += len(batch)
                if len(names) > MAX_SERIES or points > MAX_LOADED_POINTS:
                    raise ConnectorError(
                        f"{self._place}: the query gives over {MAX_SERIES:,} series or "
                        f"{MAX_LOADED_POINTS:,} points; select fewer series, shorten --since "
                        "or lengthen --every"
                    )
        return Recording(batches, self._place, title=self.query)

    def as_replay(self, speed: float | None) -> SourceSettings:
        return _ReplaySettings(self.address, self, speed)

    @property
    def _place(self) -> str:
        return redact_url(self.address, keep_path=True).rstrip("/")

    @property
    def _title(self) -> str:
        return f"{quoted(self.query)} at {self._place}"

    @contextmanager
    def _connect(self, live: bool) -> Iterator[Poller]:
        self.check()
        from fpopstream.connectors.http.client import HttpClient

        step, since, delay = (round(1000 * s) for s in (self.every, self.since, self.query_delay))
        query = Query(self.query, step, since, delay, StreamNames(self.stream_prefix, self.stream))
        client = HttpClient(parse_endpoint(self.address), self.access, REQUEST_TIMEOUT)
        with closing(client):
            poller = Poller(PrometheusApi(client, self._place), query, live)
            poller.check_server()
            yield poller

    def _history(self, poller: Poller, saved: Position | None) -> Iterator[Batch]:
        is_empty = saved is None
        for batch in filter(len, poller.batches(saved)):
            is_empty = False
            yield batch
        if is_empty:
            matching = " that --stream matches" if self.stream else ""
            raise ConnectorError(
                f"{self._place}: the query {quoted(self.query)} gives no series of numbers"
                f"{matching} in the time that --since covers"
            )

    def _saved_position(self, context: SourceContext) -> Position | None:
        if context.progress is None or context.progress.position is None:
            return None
        return decode_position(
            context.progress.position, Position, self._place, msgspec.json.decode
        )


class _ReplaySettings(SourceSettings, frozen=True):
    """The history as the input of `replay`. A run that resumes ends where the first would have."""

    settings: PrometheusSourceSettings
    speed: float | None

    @property
    def store_key(self) -> str:
        settings = self.settings
        return f"{settings.store_key}, {settings.since:.15g}s every {settings.every:.15g}s"

    @contextmanager
    def open(self, context: SourceContext) -> Iterator[Source]:
        settings, saved = self.settings, self.settings._saved_position(context)

        def batches() -> Generator[Batch, None, None]:
            yield from paced(settings._history(poller, saved), self.speed)

        with (
            settings._connect(live=False) as poller,
            closing(PrometheusSource(poller, batches(), context, settings._title)) as source,
        ):
            yield source
