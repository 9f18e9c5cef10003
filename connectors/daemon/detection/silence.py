"""Notices streams that stop sending, and that send again."""

import time
from collections.abc import Iterable
from itertools import compress
from typing import Any, Literal, cast

import numpy as np

from fpopstream import Event
from fpopstream.connectors.core.arrival import format_utc
from fpopstream.connectors.core.batch import Batch

MAX_AT_ONCE = 500  # silences to report in one turn of the loop, so that it stays short
MAX_RETIRED = 100_000  # streams that were retired in silence, and whose return is still reported


class SilenceTracker:
    """A stream is active when it brings a value. Gaps and history do not count."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._active_at: dict[str, float] = {}  # by time.monotonic, the longest ago first
        self._silent_since: dict[str, float] = {}  # as Unix times
        self._retired: dict[str, float] = {}  # likewise, for streams that have ended

    def restore(self, name: str, silent_since: float | None) -> None:
        """A stream that was not silent gets its full time, since nothing listened meanwhile."""
        if silent_since is None:
            self._active_at[name] = time.monotonic()
        else:
            self._active_at.pop(name, None)
            self._silent_since[name] = silent_since

    def silent_since(self, name: str) -> float | None:
        return self._silent_since.get(name) or self._retired.get(name)

    def note_activity(self, names: Iterable[str]) -> list[tuple[str, float]]:
        """Note that the streams are alive. Return those that were silent, and since when."""
        now, resumed = time.monotonic(), []
        for name in names:
            self._active_at.pop(name, None)
            self._active_at[name] = now
            if since := self._silent_since.pop(name, None) or self._retired.pop(name, None):
                resumed.append((name, since))
        return resumed

    def take_silent(self, until: float) -> list[tuple[str, float]]:
        """Return the streams that are newly silent for too long at `until`, and since when."""
        silent, to_unix = list[tuple[str, float]](), time.time() - time.monotonic()
        for name, active_at in self._active_at.items():
            if until - active_at < self.seconds or len(silent) >= MAX_AT_ONCE:
                break
            silent.append((name, active_at + to_unix))
        for name, since in silent:
            del self._active_at[name]
            self._silent_since[name] = since
        return silent

    def retire(self, name: str) -> None:
        """A silence outlasts its stream, because an alert for it fires until the name returns."""
        self._active_at.pop(name, None)
        if name in self._silent_since:
            self._retired[name] = self._silent_since.pop(name)
        if len(self._retired) > MAX_RETIRED:
            del self._retired[next(iter(self._retired))]

    def forget(self, name: str) -> float | None:
        """Stop following a stream. Return since when it was silent, if it was."""
        self.retire(name)
        return self._retired.pop(name, None)


def streams_with_values(batch: Batch) -> Iterable[str]:
    has_value = ~np.isnan(batch.values).reshape(len(batch), -1).all(axis=1)
    return dict.fromkeys(compress(batch.streams, map(bool, np.ravel(has_value))))


def silence_event(kind: Literal["silent", "resumed"], count: int, since: float) -> Event:
    """`count` is the stream's observations so far, and `since` when it was last heard."""
    now = time.time()
    length = _format_length(now - since)
    return Event(
        kind=cast(Any, kind),
        id=0,
        index=count,
        time=format_utc(since if kind == "silent" else now),
        seen=count,
        before=None,
        after=None,
        state=None,
        proven=False,
        description=f"no value for {length}"
        if kind == "silent"
        else f"sending again after {length}",
    )


def _format_length(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.{0 if seconds >= 2 else 1}f} seconds"
