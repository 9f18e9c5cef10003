"""What the parts of the reader share: the job, the decisions about a file, and pieces of it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.columns import Columns, DecimalMark
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats

from .clock import Clock

log = logging.getLogger(__name__)

Integers = NDArray[np.int64]

MOST_COLUMNS = 10_000
MOST_WARNINGS = 5


class Roles(msgspec.Struct):
    """Which column is which, by position from 0. A time may be spread over several."""

    values: list[int] = []
    time: list[int] = []
    key: int | None = None
    weight: int | None = None
    times_are: Literal["times", "numbered labels", "labels"] = "labels"
    dormant: list[int] = []  # had no numbers in the sample, but may get some
    woken: dict[int, int] = {}  # the record at which each of those did


class Layout(msgspec.Struct):
    """Everything decided about a file. A position carries it, so that nothing is decided twice."""

    form: Literal["delimited", "wire", "json", "container"] | None = None
    encoding: str | None = None
    delimiter: str = ""  # empty for one column, and a space for any run of blanks
    preamble: list[str] = []  # lines above the data, which come again where logs were joined
    fewest_cells: int = 0
    blanks_are_gaps: bool = False
    names: list[str] = []
    titled: bool = False  # the names come from the file, and are not positions
    time_field: str | None = None  # of wire lines
    roles: Roles = msgspec.field(default_factory=Roles)
    decimal: DecimalMark | None = None
    clock: Clock = msgspec.field(default_factory=Clock)


@dataclass
class Job:
    """One reading of a file. `stats` makes it live."""

    name: str
    columns: Columns
    stats: IngestStats | None
    unit: str = "line"  # what the file's records are called
    skipped: int = field(default=0, init=False)

    @property
    def on_error(self) -> Literal["fail", "skip", "drop"]:
        """What is skipped leaves a gap; what is dropped gets no index."""
        return self.columns.on_error or ("drop" if self.stats else "fail")

    def place(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}"

    def complain(self, number: int, problem: str) -> None:
        message = f"{self.place(number)}: {problem}"
        if self.on_error == "fail":
            raise ConnectorError(f"{message}. Use --on-error skip to treat it as a gap.")
        if self.stats:
            self.stats.skip(message)
            return
        self.skipped += 1
        if self.skipped <= MOST_WARNINGS:
            log.warning("%s; skipped", message)

    def check_width(self, width: int) -> None:
        if width > MOST_COLUMNS:
            raise ConnectorError(
                f"{self.name}: it has {width:,} columns, and the limit is {MOST_COLUMNS:,}; "
                "a series goes down a column, not along a row"
            )


@dataclass(frozen=True)
class Piece:
    """A batch, with each observation's record number and its time as `Clock.read` gives it.

    `end` is the last record used up. `readings` are there if any has a `seq` to follow.
    """

    batch: Batch
    numbers: Integers
    seconds: Floats | None
    end: int
    readings: Sequence[Reading] = ()

    def pick(self, rows: Integers) -> Self:
        batch, chosen = self.batch, rows.tolist()
        return replace(
            self,
            batch=replace(
                batch,
                streams=[batch.streams[row] for row in chosen],
                values=batch.values[rows],
                times=[batch.times[row] for row in chosen],
                weights=batch.weights[rows],
            ),
            numbers=self.numbers[rows],
            seconds=None if self.seconds is None else self.seconds[:, rows],
            readings=self.readings and [self.readings[row] for row in chosen],
        )
