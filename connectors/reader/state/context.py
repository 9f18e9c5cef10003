"""The options of one read, and its policy for bad records."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns

log = logging.getLogger(__name__)

MAX_COLUMNS = 10_000
MAX_WARNINGS = 5  # about skipped cells in a recording; the rest are only counted
NO_TIME_COLUMN = "none"  # the value of --time-column that says not to look for one
NO_KEY_COLUMN = "none"  # the value of --key-column that says not to split the table into series
SKIP_ADVICE = ". Use --on-error skip to treat it as a gap."
NAMES_A_FLAG = re.compile(r"(use|see|with|give) --[a-z]", re.IGNORECASE)


@dataclass
class ReadContext:
    name: str  # of the file, as messages show it
    columns: Columns
    stats: IngestStats | None  # counts the bad records of a live feed; None for a recording
    stopped: Callable[[], bool]
    record_noun: str = "line"  # what messages call a record: a line, item, row or index
    can_reread: bool = False  # whether the caller starts again if a label column is found late
    needs_positions: bool = True  # whether a later read may resume from one of its batches
    label_names: tuple[str, ...] = ()  # of the columns that earlier reads found to be labels
    # Fields of messages that vary enough in the sample for it to show whether they are labels.
    judged_fields: set[str] = field(default_factory=set, init=False)
    skipped: int = field(default=0, init=False)
    # What has been reported once already, or is needed to decide that.
    has_summary_rows: bool = field(default=False, init=False)
    suspected_codes: set[float] = field(default_factory=set, init=False)
    numeric_series: set[str | None] = field(default_factory=set, init=False)
    text_series: set[str | None] = field(default_factory=set, init=False)

    @property
    def live(self) -> bool:
        return self.stats is not None

    @property
    def on_error(self) -> Literal["fail", "skip", "drop"]:
        """What to do with a bad record. "skip" makes it a gap, and "drop" gives it no index."""
        return self.columns.on_error or ("drop" if self.live else "fail")

    def location(self, record_number: int) -> str:
        return f"{self.name}, {self.record_noun} {record_number}"

    def report_bad_record(self, record_number: int, error: str, advise_skip: bool = True) -> None:
        """Raise ConnectorError if `on_error` is "fail". Otherwise count the error and log it.

        The error advises skipping only if it names no better flag of its own.
        """
        message = f"{self.location(record_number)}: {error}"
        if self.on_error == "fail":
            advise_skip = advise_skip and not NAMES_A_FLAG.search(error)
            raise ConnectorError(message + (SKIP_ADVICE if advise_skip else ""))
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
