"""Reading a store's newest events for the page."""

from typing import Any

from fpopstream.connectors.core.results import parse_event
from fpopstream.connectors.daemon.detection.recent.record import RaisedEvent, StreamRecord
from fpopstream.connectors.store.database import EVENT_COLUMNS, Store, event_conditions
from fpopstream.connectors.web.monitor import EventQuery

EVENTS_PER_RECORD = 6  # enough to reach the last change that stands, past a retraction or two


def newest_events(store: Store, query: EventQuery, ids: range | None) -> list[RaisedEvent]:
    """Return the newest matches, the newest first."""
    where, parameters = event_conditions(query.streams, query.kinds, query.since, query.until)
    if ids is not None:
        where, parameters = f"{where} AND id BETWEEN ? AND ?", [*parameters, ids[0], ids[-1]]
    numbers = f"SELECT number FROM events WHERE {where} ORDER BY number DESC LIMIT ?"
    return _read(store, numbers, [*parameters, query.limit])


def recall_last_change(store: Store, record: StreamRecord) -> None:
    """Give a restored stream's record the changes that it had before this run."""
    numbers = "SELECT number FROM events WHERE stream = ? AND id > 0 ORDER BY id DESC LIMIT ?"
    record.change = record.earlier_change = None
    for raised in reversed(_read(store, numbers, [record.name, EVENTS_PER_RECORD])):
        record.note(raised)


def _read(store: Store, numbers: str, parameters: list[Any]) -> list[RaisedEvent]:
    stored = "stored" if store.version > 1 else "NULL"
    query = (
        f"SELECT {stored}, {EVENT_COLUMNS} FROM events WHERE number IN ({numbers}) "
        "ORDER BY number DESC"
    )
    found = []
    for raised, *row in store.query(query, parameters):
        stream, _, _, seconds, text = store.check_row(tuple(row))
        found.append(RaisedEvent(stream, parse_event(text), seconds, raised))
    return found
