"""Playing a recording at a multiple of the speed at which it was made."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator

from fpopstream.connectors.core.batch import Batch, Time
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .clock import Clock

TICK = 0.005  # seconds; what falls due within one goes out together
LONGEST_WAIT = 365 * 86400


def _steps(before: Time, batch: Batch, clock: Clock) -> list[float]:
    """The seconds from each time to the next one given, starting from the time `before`."""
    seconds = clock.seconds([before, *batch.times])
    if seconds is None:
        raise ConnectorError(
            f"--speed cannot tell whether {quoted(str(clock.doubt))} is day first or month first; "
            "say which with --dates day-first or --dates month-first"
        )
    last, *moments = seconds.tolist()
    steps = []
    for written, moment in zip(batch.times, moments, strict=True):
        if written is not None and math.isnan(moment):
            raise ConnectorError(f"--speed needs dates or seconds, not {quoted(str(written))}")
        steps.append(0.0 if math.isnan(last + moment) else moment - last)
        last = last if written is None else moment
    return steps


def paced(source: Iterable[Batch], speed: float | None) -> Iterator[Batch]:
    """Until there are times, the observations of each stream come one second apart."""
    if speed is None:
        yield from source
        return
    own_clock, before, counts = Clock(), None, Counter[str]()
    elapsed, offset = 0.0, None
    for batch in source:
        sent = 0
        steps = _steps(before, batch, batch.clock or own_clock)
        for row, (stream, moment, step) in enumerate(
            zip(batch.streams, batch.times, steps, strict=True)
        ):
            before = before if moment is None else moment
            if before is None:
                elapsed = max(elapsed, counts[stream])
                counts[stream] += 1
            elapsed += step
            due = elapsed / speed
            offset = time.monotonic() - due if offset is None else offset
            wait = due + offset - time.monotonic()
            if not wait < LONGEST_WAIT:
                raise ConnectorError(
                    f"--speed cannot wait for the time {moment}; is it in seconds?"
                )
            if wait > TICK:
                if row > sent:
                    yield batch[sent:row]
                sent = row
                time.sleep(max(due + offset - time.monotonic(), 0))
        yield batch[sent:]
