"""The open source: it takes batches from the poller's thread, and records how far it has come."""

from collections.abc import Generator
from dataclasses import replace
from itertools import compress
from typing import ClassVar

import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.source import Source, SourceContext
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.sources.file.background import BackgroundReader

from .poller import Poller

MAX_BATCH = 20_000  # observations in a turn of the loop, so that a page holds up no other source


class PrometheusSource(Source):
    """The thread fetches a page only once the last one is used up, so at most one is in memory."""

    _open_sources: ClassVar[list["PrometheusSource"]] = []

    def __init__(
        self,
        poller: Poller,
        batches: Generator[Batch, None, None],
        context: SourceContext,
        address: str,
    ) -> None:
        self._poller, self._context, self._address = poller, context, address
        self._reader = BackgroundReader(batches)
        self._remainder: Batch | None = None
        self._names: set[str] = set()  # of the streams in the latest page that had any
        self._open_sources.append(self)

    def read(self, limit: int) -> list[Batch]:
        whole = self._remainder or self._next_page()
        if whole is None:
            return []
        batch, self._remainder = whole.split(min(limit, MAX_BATCH))
        if (progress := self._context.progress) is not None and (batch.position or len(batch)):
            progress.position = self._poller.position_after(batch)
        return [batch] if len(batch) else []

    def fileno(self) -> int:
        return self._reader.fileno()

    @property
    def address(self) -> str:
        return self._address

    @property
    def problem(self) -> str | None:
        return self._poller.outage.problem

    @property
    def pending(self) -> bool:
        return not (self._reader.busy or self._reader.ended)

    @property
    def behind(self) -> bool:
        """A server that fails is no backlog: its streams must be reported as silent."""
        return self.pending or self._poller.is_catching_up

    @property
    def ended(self) -> bool:
        return self._reader.ended

    @property
    def rereadable(self) -> bool:
        return True

    @property
    def drained(self) -> bool:
        """The server keeps whatever has not been read."""
        return True

    def close(self) -> None:
        self._open_sources.remove(self)
        self._poller.close()
        self._reader.close()

    def _next_page(self) -> Batch | None:
        page = self._reader.poll()
        return self._without_taken_names(page) if page else page

    def _without_taken_names(self, page: Batch) -> Batch:
        """Keep two queries out of one stream. Functions such as rate() drop a metric's name."""
        names = set(page.streams)
        others = (source for source in self._open_sources if source is not self)
        taken = {name for source in others for name in names & source._names}
        self._names = names - taken
        if not taken:
            return page
        self._context.stats.skip(
            f"{self._address}: another query already gives the stream {quoted(min(taken))}; "
            "give each source a stream_prefix"
        )
        kept = [name not in taken for name in page.streams]
        return replace(
            page,
            streams=list(compress(page.streams, kept)),
            values=page.values[np.array(kept)],
            times=list(compress(page.times, kept)),
            weights=page.weights[np.array(kept)],
        )
