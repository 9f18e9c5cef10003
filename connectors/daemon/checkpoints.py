"""When the store is committed."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.store.database import Progress, Store
from fpopstream.connectors.store.errors import Unsavable

from .streams import Streams


@contextmanager
def checkpoints(
    store: Store | None,
    streams: Streams,
    progress: Mapping[str, Progress],
    every: float,
    rereadable: bool,
) -> Iterator[Callable[[], None]]:
    """Gives the loop's chore, and takes a last checkpoint on the way out.

    If a sink has failed and the input can be read again, there is no last one: the next run
    then repeats events to the sinks, and they miss none.
    """

    def commit() -> None:
        if store is not None:
            streams.save_changed()
            store.commit(progress)

    def when_due() -> None:
        if store is not None and time.monotonic() - store.committed >= every:
            commit()

    try:
        yield when_due
    except (ConnectorError, OSError) as error:
        if not isinstance(error, Unsavable) and not (streams.untold and rereadable):
            commit()
        raise
    commit()
