"""The thread that hands one sink's results to its destination, in order, and retries them.

A result that always breaks the server must not block the rest, and an outage must lose nothing. To
tell them apart, a later result is sent as a probe. The first is dropped only if the server takes
the probe and then fails the first again and again.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import islice

from fpopstream.connectors.core.destination import Delivery, Destination, Refused
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network.backoff import (
    REMINDER_INTERVAL,
    Backoff,
    Busy,
    ServerFault,
    TemporaryError,
)
from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.core.text import quoted

log = logging.getLogger(__name__)

IDLE_INTERVAL = 1.0  # seconds
# The most seconds between attempts in a run that is ending, which has little time for a bad result.
FLUSH_DELAY = 0.5
SUSPECT_AFTER = 6  # failures of a result, after which a result of another stream is the probe
# A result of the same stream is the probe only after this many, since it would arrive out of order.
OVERTAKE_AFTER = 8
MAX_PROBES = 8  # from the same stream. They take turns, since a probe may break the server too.
FINAL_ATTEMPTS = 3  # after a probe, so that a server that fails at random seldom costs a result

Numbered = tuple[int, Delivery]


class Worker:
    """Other threads use `put`, `drop_oldest`, `flush`, `stop` and `join`, and read the counts."""

    def __init__(self, name: str, connection: AbstractContextManager[Destination]) -> None:
        self.delivered = self.refused = self.failures = 0
        self.last_error: str | None = None  # of the latest attempt
        self._name, self._connection = name, connection
        self._destination = connection.__enter__()
        self._queue: deque[Numbered] = deque()
        self._done: list[int] = []
        self._changed = threading.Condition()
        self._is_flushing = self._stopped = False
        self._backoff = Backoff()
        self._error: Exception | None = None  # of the latest attempt
        self._head_failures = self._head_probes = 0  # of the first result in the queue
        # By time.monotonic. `_allowed_at` ends a pause that the server has asked for, or is 0.
        self._retry_at = self._allowed_at = self._reminded_at = 0.0
        self._warnings = IngestStats()
        self._thread = threading.Thread(target=self._run, name="delivery", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def oldest(self) -> Delivery | None:
        with self._changed:
            return self._queue[0][1] if self._queue else None

    @property
    def is_failing(self) -> bool:
        """Whether the latest attempt failed, and the server named no time for the next."""
        return self.last_error is not None and not self._allowed_at

    def put(self, items: Iterable[Numbered]) -> None:
        with self._changed:
            self._queue.extend(items)
            self._changed.notify()

    def drop_oldest(self) -> Delivery | None:
        """Drop the oldest result that cannot be on its way."""
        with self._changed:
            place = self._destination.max_batch
            if len(self._queue) <= place:
                return None
            _, dropped = self._queue[place]
            del self._queue[place]
            return dropped

    def take_done(self) -> list[int]:
        """Return the numbers of the results that were delivered or refused since the last call."""
        with self._changed:
            done, self._done = self._done, []
        return done

    def flush(self) -> None:
        """Stop holding results back, and retry as soon as the server allows. This does not wait."""
        with self._changed:
            self._is_flushing, self._retry_at = True, self._allowed_at
            self._backoff.reset()
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def join(self, deadline: float) -> None:
        """A thread that is stuck in a request is left behind, and ends with the process."""
        self._thread.join(max(deadline - time.monotonic(), 0))

    def _run(self) -> None:
        try:
            while (batch := self._wait_for_batch()) is not None:
                if not self._attempt(batch):
                    self._drop_if_poison_message(batch)
        finally:
            self._connection.__exit__(None, None, None)

    def _wait_for_batch(self) -> list[Numbered] | None:
        """Return the results that are due, none if it is time for upkeep, or None to stop."""
        idle_at = time.monotonic() + IDLE_INTERVAL
        with self._changed:
            while not self._stopped:
                now = time.monotonic()
                wait = self._retry_at - now
                if wait <= 0:
                    batch = list(islice(self._queue, self._destination.max_batch))
                    if batch and (wait := self._hold(batch)) <= 0:
                        return batch
                    if now >= idle_at:
                        return []
                    wait = min(wait, idle_at - now) if batch else idle_at - now
                self._changed.wait(wait)
        return None

    def _hold(self, batch: Sequence[Numbered]) -> float:
        return 0.0 if self._is_flushing else self._destination.hold([item for _, item in batch])

    def _attempt(self, batch: Sequence[Numbered]) -> bool:
        """Deliver the batch, or do upkeep if it is empty. Return False if it must be retried."""
        self._error = None
        try:
            if batch:
                self._destination.deliver([item for _, item in batch])
            else:
                self._destination.idle()
        except Refused as error:
            if len(batch) > 1:
                half = len(batch) // 2
                return self._attempt(batch[:half]) and self._attempt(batch[half:])
            self._give_up(batch, str(error))
        except Exception as error:  # a fault in a library must not end the thread
            self._note_failure(error)
            return False
        else:
            if batch or not self._queue:
                self._note_success(batch)
        return True

    def _drop_if_poison_message(self, batch: Sequence[Numbered]) -> None:
        """After a failure, find out with a probe whether the result itself is the cause."""
        if len(batch) != 1 or not self._may_blame_result():
            self._head_failures = 0
            return
        self._head_failures += 1
        if not (probes := self._find_probes(batch[0][1].stream)):
            return
        self._head_probes += 1
        if not self._attempt([probes[(self._head_probes - 1) % len(probes)]]):
            return
        for _ in range(FINAL_ATTEMPTS):
            if self._stopped or self._attempt(batch) or not self._may_blame_result():
                return
        self._give_up(batch, f"{self.last_error}, although it takes others")
        self._retry_at = 0.0
        self._backoff.reset()

    def _may_blame_result(self) -> bool:
        return not isinstance(self._error, Busy) and self._allowed_at <= time.monotonic()

    def _find_probes(self, stream: str) -> list[Numbered]:
        """Return the results that may be sent before the first, which is of `stream`."""
        if self._head_failures < SUSPECT_AFTER or self._stopped:
            return []
        with self._changed:
            later = list(self._queue)[1:]
        firsts: dict[str, Numbered] = {}
        for item in later:
            firsts.setdefault(item[1].stream, item)
        firsts.pop(stream, None)
        if firsts:
            return list(firsts.values())
        may_overtake = self._head_failures >= OVERTAKE_AFTER and isinstance(
            self._error, ServerFault
        )
        return later[:MAX_PROBES] if may_overtake else []

    def _note_success(self, batch: Sequence[Numbered]) -> None:
        if self.last_error is not None and batch:
            log.info("%s: delivering again", self._name)
        self.last_error, self._retry_at = None, 0.0
        self._backoff.reset()
        self.delivered += len(batch)
        self._remove(batch)

    def _note_failure(self, error: Exception) -> None:
        requested = error.retry_after if isinstance(error, TemporaryError) else None
        is_expected = isinstance(error, TemporaryError)
        reason = redact(str(error) if is_expected else f"{type(error).__name__}: {error}")
        now = time.monotonic()
        if reason != self.last_error or now - self._reminded_at > REMINDER_INTERVAL:
            self._warnings.warn(f"{self._name}: {reason}; retrying")
            self._reminded_at = now
        self.last_error, self._error = reason, error
        self.failures += 1
        delay = self._backoff.next_delay(requested)
        if self._is_flushing and not requested and not isinstance(error, Busy):
            delay = min(delay, FLUSH_DELAY)
        self._retry_at = now + delay
        self._allowed_at = self._retry_at if requested else 0.0

    def _give_up(self, batch: Sequence[Numbered], reason: str) -> None:
        for _, item in batch:
            self._warnings.warn(
                f"{self._name}: {redact(reason)}; dropping {describe_delivery(item)}"
            )
        self.refused += len(batch)
        self._remove(batch)

    def _remove(self, batch: Sequence[Numbered]) -> None:
        self._head_failures = self._head_probes = 0
        with self._changed:
            for item in batch:
                with suppress(ValueError):  # it was tried out of turn, and dropped meanwhile
                    self._queue.remove(item)
                self._done.append(item[0])


def describe_delivery(delivery: Delivery) -> str:
    return f"a {delivery.fields()['kind']} result of stream {quoted(delivery.stream)}"
