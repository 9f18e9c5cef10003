"""Playing a recording at a multiple of the speed at which it was made."""

import datetime
import time
from collections.abc import Iterable, Iterator

from .batches import Batch, Failure
from .text import quoted

TICK = 0.005  # seconds; what falls due within one goes out together
LONGEST_WAIT = 365 * 86400


def _seconds(moment: str | float) -> float:
    if not isinstance(moment, str):
        return moment
    try:
        parsed = datetime.datetime.fromisoformat(moment)
    except ValueError:
        raise Failure(f"--speed needs ISO dates or seconds, not {quoted(moment)}") from None
    return parsed.replace(tzinfo=parsed.tzinfo or datetime.UTC).timestamp()


def paced(source: Iterable[Batch], speed: float | None) -> Iterator[Batch]:
    """An observation without a time comes one second after the one before it."""
    if speed is None:
        yield from source
        return
    clock, offset = 0.0, None
    for batch in source:
        sent = 0
        for row, moment in enumerate(batch.times):
            clock = clock + 1 if moment is None else _seconds(moment)
            due = clock / speed
            offset = time.monotonic() - due if offset is None else offset
            wait = due + offset - time.monotonic()
            if not wait < LONGEST_WAIT:
                raise Failure(f"--speed cannot wait for the time {moment}; is it in seconds?")
            if wait > TICK:
                if row > sent:
                    yield batch[sent:row]
                sent = row
                time.sleep(max(due + offset - time.monotonic(), 0))
        yield batch[sent:]
