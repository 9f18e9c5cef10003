"""Which alerts an event starts, revises and ends. Nothing here does any I/O.

Alertmanager knows an alert by its labels. So a change whose aspect is revised ends one alert and
starts another. Every alert carries its end from the first, and so ends even if the daemon dies.
"""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Self

import msgspec
from msgspec.structs import replace

from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.core.results import SILENCE_KINDS
from fpopstream.connectors.sinks.wording.sentence import sentence

ALERT_NAME = "Changepoint"
OWN_LABELS = ("alertname", "stream", "aspect", "change")
ENDING_KINDS, STARTING_KINDS = ("retracted", "resumed"), ("detected", "silent")
FIGURES = (
    *("index", "time", "before", "after", "sigmas", "evidence", "state"),
    *("slope_before", "slope_after", "spread_before", "spread_after"),
)
# Alertmanager brings an alert's end forward only to a time that has passed by its own clock.
CLOCK_MARGIN = timedelta(seconds=2)

Subject = tuple[str, str]  # a stream, and the id of its change or "" for its silence


class Alert(msgspec.Struct, frozen=True, rename="camel", omit_defaults=True):
    labels: dict[str, str]
    annotations: dict[str, str]
    starts_at: datetime
    ends_at: datetime
    link: str = msgspec.field(default="", name="generatorURL")

    @property
    def subject(self) -> Subject:
        return self.labels.get("stream", ""), self.labels.get("change", "")

    @property
    def identity(self) -> tuple[Subject, str]:
        return self.subject, self.labels.get("aspect", "")

    def ended(self, now: datetime) -> Self:
        end = min(self.ends_at, now - CLOCK_MARGIN)
        return replace(self, starts_at=min(self.starts_at, end), ends_at=end)


def subject_of(fields: Mapping[str, Any]) -> Subject:
    return fields["stream"], "" if fields["kind"] in SILENCE_KINDS else str(fields["id"])


class AlertRules(NamedTuple):
    labels: Mapping[str, str]
    resolve_after: float
    resolve_silent_after: float
    hides_detections: bool  # whether the sink's filter may first pass a change at a later event

    def owns(self, alert: Alert) -> bool:
        extra = {name: value for name, value in alert.labels.items() if name not in OWN_LABELS}
        return alert.labels.get("alertname") == ALERT_NAME and extra == self.labels

    def apply(self, delivery: Delivery, earlier: Alert | None, now: datetime) -> list[Alert]:
        """Return the alerts to post. The last of them replaces `earlier` as the subject's alert."""
        fields = delivery.fields()
        kind, alert = fields["kind"], self._create(delivery, fields, now)
        if earlier is None:
            if kind in ENDING_KINDS:
                return [alert.ended(now)]
            return [alert] if kind in STARTING_KINDS or self.hides_detections else []
        if kind not in STARTING_KINDS:
            if earlier.ends_at <= now:
                return []
            alert = replace(alert, starts_at=earlier.starts_at, ends_at=earlier.ends_at)
        if kind in ENDING_KINDS:
            return [replace(alert, labels=earlier.labels).ended(now)]
        return [alert] if alert.labels == earlier.labels else [earlier.ended(now), alert]

    def _create(self, delivery: Delivery, fields: Mapping[str, Any], now: datetime) -> Alert:
        """The alert's end is counted from now, so that a long-delayed result still fires."""
        stream, change = subject_of(fields)
        labels = {**self.labels, "alertname": ALERT_NAME, "stream": stream, "aspect": "silent"}
        if change:
            labels |= {"aspect": fields["aspect"] or "level", "change": change}
        figures = {name: fields[name] for name in (FIGURES if change else ("time",))}
        figures |= {"summary": sentence(delivery), "unit": delivery.unit or None}
        return Alert(
            labels,
            {name: str(value) for name, value in figures.items() if value is not None},
            min(datetime.fromtimestamp(delivery.created, UTC), now),
            now + timedelta(seconds=self.resolve_after if change else self.resolve_silent_after),
            delivery.link,
        )
