"""What every format yields: a batch, and where in the file its observations came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.reader.cells.block import Integers
from fpopstream.connectors.reader.cells.coded import select


@dataclass(frozen=True)
class ParsedBatch:
    batch: Batch
    record_numbers: Integers  # of each observation
    seconds: Floats | None  # the times, as `Clock.parse` returns them
    last_record: int  # the last record consumed; a resumed read starts after it
    readings: Sequence[Reading] = ()  # given only if some observation has a `seq` to check

    def select(self, indices: Integers) -> Self:
        """Return the observations at `indices`, in that order."""
        batch = self.batch
        return replace(
            self,
            batch=replace(
                batch,
                streams=select(batch.streams, indices),
                values=batch.values[indices],
                times=select(batch.times, indices),
                weights=batch.weights[indices],
            ),
            record_numbers=self.record_numbers[indices],
            seconds=None if self.seconds is None else self.seconds[:, indices],
            readings=self.readings and select(self.readings, indices),
        )
