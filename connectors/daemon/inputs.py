"""The sources of a run. One that fails is closed and tried again, while the others go on."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

from fpopstream._internal import counted
from fpopstream.connectors.core.arrival import with_arrival_time
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network.backoff import MAX_DELAY, Backoff
from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.core.source import Progress, Source, SourceContext, SourceSettings
from fpopstream.connectors.reader import display_name
from fpopstream.connectors.sources.file.settings import STDIN
from fpopstream.connectors.store.errors import NoCheckpointError
from fpopstream.connectors.web.monitor import Part

from .identity import identify
from .open_attempt import OpenAttempt

log = logging.getLogger(__name__)

RECOVERY_TIME = 2.0  # seconds without a failure, after which a quiet source counts as working


@dataclass(eq=False)
class Input:
    """A source, which is None while it is closed after a failure."""

    settings: SourceSettings
    identity: Any
    stats: IngestStats
    source: Source | None = None
    error: Exception | None = None  # the last, until the source has recovered
    attempt: OpenAttempt | None = None  # to open it again
    count: int = 0  # of the observations that it has given
    opened_at: float = 0.0
    retry_at: float = 0.0
    backoff: Backoff = field(default_factory=Backoff)
    stack: ExitStack = field(default_factory=ExitStack)


class Inputs:
    """`progress` has an entry for each source's store key. It is None if there is no store."""

    def __init__(
        self,
        progress: dict[str, Progress] | None,
        stopped: Callable[[], bool],
        commit: Callable[[], None],
        max_message: int,
    ) -> None:
        self.max_message = max_message
        self.stats: dict[str, IngestStats] = {}  # by store key
        self._is_durable = progress is not None
        self._progress = {} if progress is None else progress
        self._stopped, self._commit = stopped, commit
        self._inputs: list[Input] = []

    @property
    def sources(self) -> list[Source]:
        return [each.source for each in self._inputs if each.source is not None]

    def active(self) -> list[tuple[Input, Source]]:
        """Return the sources that are open and have not ended."""
        return [(i, i.source) for i in self._inputs if i.source is not None and not i.source.ended]

    def describe(self) -> list[Part]:
        """Say how each source is doing. Any thread may call this."""
        found = []
        for each in list(self._inputs):
            error, source = each.error, each.source
            name = (source.address if source else None) or each.settings.store_key
            problem = str(error) if error else source.problem if source else None
            detail = counted(each.count, "observation")
            found.append(Part(display_name(name), redact(problem) if problem else None, detail))
        return found

    def problems(self) -> list[str]:
        return [part.problem for part in self.describe() if part.problem]

    def raise_failure(self) -> None:
        for each in self._inputs:
            if each.source is None and each.error is not None:
                raise each.error

    def open(self, settings: SourceSettings) -> Source:
        """Open one more source, or raise."""
        each = self._new_input(settings)
        source = self._open(each)
        self._inputs.append(each)
        return source

    def open_missing(self, wanted: Sequence[SourceSettings], must_open: bool) -> None:
        """Open those of these sources that are not yet there. Raise if then none is open."""
        for settings in self.missing(wanted):
            each = self._new_input(settings)
            try:
                if address := self._open(each).address:
                    log.info("Watching %s", address)
            except (ConnectorError, OSError) as error:
                if must_open or len(wanted) == 1 or isinstance(error, NoCheckpointError):
                    raise
                self._note_failure(each, error)
            self._inputs.append(each)
        if not self.sources:
            self.raise_failure()

    def missing(self, wanted: Sequence[SourceSettings]) -> list[SourceSettings]:
        return self._match(wanted)[0]

    def others(self, wanted: Sequence[SourceSettings]) -> list[Input]:
        return self._match(wanted)[1]

    def remove(self, each: Input) -> None:
        self._inputs.remove(each)
        if each.attempt is not None:
            each.attempt.cancel()
        each.stack.close()

    def close(self) -> None:
        with ExitStack() as stack:
            for each in self._inputs:
                stack.push(each.stack)
                if each.attempt is not None:
                    each.attempt.cancel()

    def read(self, each: Input, source: Source, limit: int) -> list[Batch]:
        """Return what has arrived. The source's error is raised only if no other one is left."""
        try:
            batches = source.read(limit)
        except Exception as error:
            if len(self.active()) < 2 or isinstance(error, NoCheckpointError):
                raise
            each.source = None
            with suppress(ConnectorError, OSError):
                each.stack.close()
            self._note_failure(each, error)
            return []
        if each.error is not None and time.monotonic() - each.opened_at > RECOVERY_TIME:
            log.info("A source works again after: %s", each.error)
            each.error = None
        each.count += sum(map(len, batches))
        if each.settings.stamps:
            return [with_arrival_time(batch, time.time()) for batch in batches]
        return batches

    def retry_failed(self, at_once: bool = False) -> None:
        """Standard input is not tried again, as it cannot be read from where it failed."""
        for each in self._inputs:
            if each.attempt is not None:
                self._follow_attempt(each, each.attempt)
            elif each.source is None and (at_once or time.monotonic() >= each.retry_at):
                each.retry_at = math.inf
                if STDIN not in each.settings.files:
                    each.attempt = OpenAttempt(each.settings, self._context(each))

    def _follow_attempt(self, each: Input, attempt: OpenAttempt) -> None:
        try:
            if (source := attempt.poll(each.stack)) is None:
                return
        except NoCheckpointError:
            raise
        except Exception as error:
            self._note_failure(each, error)
        else:
            each.source, each.opened_at = source, time.monotonic()
        each.attempt = None

    def _match(self, wanted: Sequence[SourceSettings]) -> tuple[list[SourceSettings], list[Input]]:
        missing, others = [], list(self._inputs)
        for settings in wanted:
            identity = self._identify(settings)
            if same := next((each for each in others if each.identity == identity), None):
                others.remove(same)
            else:
                missing.append(settings)
        return missing, others

    def _identify(self, settings: SourceSettings) -> Any:
        return identify(settings), None if settings.files else self.max_message

    def _new_input(self, settings: SourceSettings) -> Input:
        stats = self.stats.setdefault(settings.store_key, IngestStats())
        return Input(settings, self._identify(settings), stats)

    def _open(self, each: Input) -> Source:
        each.source = each.stack.enter_context(each.settings.open(self._context(each)))
        each.opened_at = time.monotonic()
        return each.source

    def _context(self, each: Input) -> SourceContext:
        progress = None
        if self._is_durable or each.settings.files:  # a file that is reopened must not repeat
            progress = self._progress.setdefault(each.settings.store_key, Progress())
            each.stats.sequences = progress.sequences  # one dict, so a checkpoint saves the latest
        return SourceContext(each.stats, self._stopped, progress, self.max_message, self._commit)

    def _note_failure(self, each: Input, error: Exception) -> None:
        now = time.monotonic()
        if each.error is None or str(error) != str(each.error):
            is_expected = isinstance(error, ConnectorError | OSError)
            trace = None if is_expected else error
            log.error("A source has failed, and the others go on: %s", error, exc_info=trace)
        if each.error is None and now - each.opened_at > MAX_DELAY:
            each.backoff.reset()
        each.error, each.retry_at = error.with_traceback(None), now + each.backoff.next_delay()
