"""What every format yields: a batch, and where in the file its observations came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.reader.cells.block import Integers


@dataclass(frozen=True)
class ParsedBatch:
    batch: Batch
    record_numbers: Integers  # of each observation
    seconds: Floats | None  # the times, as `Clock.parse` returns them
    last_record: int  # the last record consumed; a resumed read starts after it
    readings: Sequence[Reading] = ()  # given only if some observation has a `seq` to check

    def select(self, indices: Integers) -> Self:
        """Return the observations at `indices`, in that order."""
        batch, rows = self.batch, indices.tolist()
        return replace(
            self,
            batch=replace(
                batch,
                streams=[batch.streams[row] for row in rows],
                values=batch.values[indices],
                times=[batch.times[row] for row in rows],
                weights=batch.weights[indices],
            ),
            record_numbers=self.record_numbers[indices],
            seconds=None if self.seconds is None else self.seconds[:, indices],
            readings=self.readings and [self.readings[row] for row in rows],
        )
