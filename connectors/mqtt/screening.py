"""Keeps the rest of a broker's traffic from the payload, and its warnings from flooding the log."""

import re
import time
from collections.abc import Sequence
from typing import get_args

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import ResultKind

from .framing import RETAIN, Incoming
from .topics import matcher

# These describe devices. Their numbers, such as a sensor's range, are no readings.
DISCOVERY = (
    "homeassistant/+/+/config",
    "homeassistant/+/+/+/config",
    "tasmota/discovery/#",
    "zigbee2mqtt/bridge/#",
)
# A result is known by its form, so it does not matter which daemon sent it, or by what route.
_KINDS = "|".join(get_args(ResultKind))
is_result = re.compile(
    rf'{{"kind":"(?:{_KINDS})","stream":"(?>[^"\\]|\\.)*+","(?:id|changepoints)":'.encode()
).match
MAX_NAMED_TOPICS, NAMING_PERIOD = 20, 3600.0  # topics, in so many seconds


class TopicStats(IngestStats):
    """Counts every skipped message, but warns of a topic only once in each period."""

    def __init__(self, totals: IngestStats) -> None:
        super().__init__()
        self.sequences, self._totals = totals.sequences, totals
        self._named: set[str] = set()
        self._named_since = time.monotonic()

    def skip_message(self, topic: str, reason: str) -> None:
        if time.monotonic() - self._named_since > NAMING_PERIOD:
            self._named, self._named_since = set(), time.monotonic()
        if topic in self._named or len(self._named) == MAX_NAMED_TOPICS:
            self.bad += 1
        else:
            self._named.add(topic)
            super().skip_message(topic, reason)

    def add_to_totals(self) -> None:
        self._totals.bad += self.bad
        self._totals.lost += self.lost
        self._totals.repeated += self.repeated
        self.bad = self.lost = self.repeated = 0


class Screen:
    def __init__(self, filters: Sequence[str], expects_text: bool, stats: TopicStats) -> None:
        self._is_wanted, self._is_discovery = matcher(filters), matcher(DISCOVERY)
        self._filters, self._expects_text, self._stats = filters, expects_text, stats

    def readable_body(self, message: Incoming) -> bytes | None:
        """Return the body if it may hold new readings. Count the message if it cannot hold any."""
        topic, body = message.topic, message.body
        # A broker sets RETAIN only on the old copy that it sends to a new subscription.
        if message.flags & RETAIN or not self._is_wanted(topic):
            return None
        if body is None:
            reason = "it is longer than max_message"
        elif not body or is_result(body):  # an empty message clears a retained one
            return None
        elif self._expects_text and b"\0" in body:
            reason = "it is not text"
        elif self._is_discovery(topic) and topic not in self._filters:
            reason = "it describes a device"
        else:
            return body
        self._stats.skip_message(topic, reason)
        return None
