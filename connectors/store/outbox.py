"""The results that wait for each sink. A row is deleted once its sink has it."""

from collections.abc import Sequence

from fpopstream.connectors.core.destination import Delivery, Outbox

from .database import OUTBOX_COLUMNS, Store, with_checksum


class StoredOutbox(Outbox):
    """Its writes are part of the next checkpoint."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def counts(self) -> dict[str, int]:
        return dict(self._store.query("SELECT sink, count(*) FROM outbox GROUP BY sink"))

    def add(self, sink: str, deliveries: Sequence[Delivery]) -> None:
        rows = (with_checksum(sink, *delivery[:-1]) for delivery in deliveries)
        self._store.write(
            f"INSERT INTO outbox ({OUTBOX_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", rows
        )

    def read(self, sink: str, after: int, limit: int) -> list[tuple[int, Delivery]]:
        rows = self._store.query(
            f"SELECT number, {OUTBOX_COLUMNS} FROM outbox "
            "WHERE sink = ? AND number > ? ORDER BY number LIMIT ?",
            [sink, after, limit],
        )
        return [(row[0], Delivery(*self._store.check_row(row[1:])[1:])) for row in rows]

    def remove(self, numbers: Sequence[int]) -> None:
        self._store.write("DELETE FROM outbox WHERE number = ?", [(number,) for number in numbers])
