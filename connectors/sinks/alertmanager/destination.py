"""Posts alerts, and posts them again while they fire, since Alertmanager keeps them only in memory.

After a restart of the daemon, an event may concern an alert of the earlier run. Alertmanager's own
list then says which labels and end that alert has. The rest of that list is never posted, because
it may be another daemon's.
"""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import msgspec

from fpopstream.connectors.core.destination import Delivery, Destination, Refused
from fpopstream.connectors.http.status import BUSY_STATUSES, raise_for_status

from .alerts import ALERT_NAME, ENDING_KINDS, STARTING_KINDS, Alert, AlertRules, Subject, subject_of

if TYPE_CHECKING:
    from fpopstream.connectors.http.client import HttpClient

ALERTS_PATH = "/api/v2/alerts"
RESEND_INTERVAL = 30.0  # seconds; Alertmanager's manual suggests from 30 to 180
RESEND_BATCH = 500  # alerts in a request, so that new events do not wait behind a long resend
# An end is repeated for this long, in case Alertmanager's clock was too far behind to take it.
RESEND_ENDED = timedelta(minutes=2)
MAX_REPLY_BYTES, MAX_LIST_BYTES = 1 << 16, 1 << 25
MAX_REMEMBERED = 100_000  # alerts, beyond which the oldest is left to end by itself


class Alertmanager(Destination):
    max_batch = 64

    def __init__(self, client: "HttpClient", rules: AlertRules) -> None:
        self._client, self._rules = client, rules
        self._alerts: dict[Subject, Alert] = {}  # those that are resent or may get more events
        self._closed: set[Subject] = set()  # those among them that will get no more events
        self._listed: dict[Subject, Alert] | None = None  # read once, when it is first needed
        self._to_resend: list[Subject] = []
        self._resend_at = time.monotonic() + RESEND_INTERVAL

    def deliver(self, deliveries: Sequence[Delivery]) -> None:
        self.idle()  # a sink that is never idle must resend too
        now, latest, alerts, kinds = datetime.now(UTC), dict[Subject, Alert](), [], {}
        for delivery in deliveries:
            fields = delivery.fields()
            subject, kind = subject_of(fields), fields["kind"]
            earlier = latest.get(subject) or self._alerts.get(subject)
            if earlier is None and kind not in STARTING_KINDS:
                earlier = self._look_up(subject)
            for alert in self._rules.apply(delivery, earlier, now):
                alerts.append(alert)
                latest[subject] = alert
            kinds[subject] = kind
        self._post({alert.identity: alert for alert in alerts}.values())
        self._remember(latest, kinds)

    def idle(self) -> None:
        if not self._to_resend and time.monotonic() >= self._resend_at:
            self._resend_at = time.monotonic() + RESEND_INTERVAL
            self._plan_resend()
        subjects = self._to_resend[:RESEND_BATCH]
        with suppress(Refused):  # it has taken each of them before
            self._post(filter(None, map(self._alerts.get, subjects)))
        del self._to_resend[:RESEND_BATCH]

    def _post(self, alerts: Iterable[Alert]) -> None:
        if batch := list(alerts):
            body, headers = msgspec.json.encode(batch), {"Content-Type": "application/json"}
            reply = self._client.post(ALERTS_PATH, body, headers, MAX_REPLY_BYTES)
            raise_for_status(reply.status, reply.retry_after)

    def _remember(self, latest: dict[Subject, Alert], kinds: dict[Subject, str]) -> None:
        self._alerts.update(latest)
        for subject, kind in kinds.items():
            if kind in (*ENDING_KINDS, "confirmed") and subject in self._alerts:
                self._closed.add(subject)
            else:
                self._closed.discard(subject)
        while len(self._alerts) > MAX_REMEMBERED:
            self._forget(next(iter(self._alerts)))

    def _plan_resend(self) -> None:
        cutoff = datetime.now(UTC) - RESEND_ENDED
        for subject, alert in list(self._alerts.items()):
            if alert.ends_at > cutoff:
                self._to_resend.append(subject)
            elif subject in self._closed:
                self._forget(subject)

    def _forget(self, subject: Subject) -> None:
        del self._alerts[subject]
        self._closed.discard(subject)
        if self._listed:
            self._listed.pop(subject, None)

    def _look_up(self, subject: Subject) -> Alert | None:
        if self._listed is None:
            self._listed = {each.subject: each for each in self._list() if self._rules.owns(each)}
        return self._listed.get(subject)

    def _list(self) -> list[Alert]:
        """Return Alertmanager's alerts, or none if a gateway in front of it allows only posting.

        Without the list, an alert of an earlier run is ended under the aspect of its last event.
        """
        path = f"{ALERTS_PATH}?filter=alertname%3D%22{ALERT_NAME}%22"
        reply = self._client.get(path, MAX_LIST_BYTES)
        if reply.status in (401, *BUSY_STATUSES):
            raise_for_status(reply.status, reply.retry_after)
        try:
            alerts = msgspec.json.decode(reply.body, type=list[Alert])
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return []
        return [alert for alert in alerts if alert.starts_at.tzinfo and alert.ends_at.tzinfo]
