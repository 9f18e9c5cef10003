"""The options of one read, and its policy for bad records."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats

log = logging.getLogger(__name__)

MAX_COLUMNS = 10_000
MAX_WARNINGS = 5  # about skipped cells in a recording; the rest are only counted
NO_TIME_COLUMN = "none"  # the value of --time-column that says not to look for one


@dataclass
class ReadContext:
    name: str  # of the file, as messages show it
    columns: Columns
    stats: IngestStats | None  # counts the bad records of a live feed; None for a recording
    stopped: Callable[[], bool]
    record_noun: str = "line"  # what messages call a record: a line, item, row or index
    skipped: int = field(default=0, init=False)

    @property
    def live(self) -> bool:
        return self.stats is not None

    @property
    def on_error(self) -> Literal["fail", "skip", "drop"]:
        """What to do with a bad record. "skip" makes it a gap, and "drop" gives it no index."""
        return self.columns.on_error or ("drop" if self.live else "fail")

    def location(self, record_number: int) -> str:
        return f"{self.name}, {self.record_noun} {record_number}"

    def report_bad_record(self, record_number: int, error: str) -> None:
        """Raise ConnectorError if `on_error` is "fail". Otherwise count the error and log it."""
        message = f"{self.location(record_number)}: {error}"
        if self.on_error == "fail":
            raise ConnectorError(f"{message}. Use --on-error skip to treat it as a gap.")
        if self.stats:
            self.stats.skip(message)
            return
        self.skipped += 1
        if self.skipped <= MAX_WARNINGS:
            log.warning("%s; skipped", message)

    def check_column_count(self, count: int) -> None:
        if count > MAX_COLUMNS:
            raise ConnectorError(
                f"{self.name}: it has {count:,} columns, and the limit is {MAX_COLUMNS:,}; "
                "a series goes down a column, not along a row"
            )
