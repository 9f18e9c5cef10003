"""Resuming between two positions of a file, or in a piped recording, which has none."""

import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.reader import display_name


def skip_already_read(
    batches: Iterator[Batch], start: Progress, path: str, stopped: Callable[[], bool]
) -> Iterator[Batch]:
    """Drop the observations that an earlier run read beyond its position, if they are the same."""
    remaining, digest = start.past, 0
    while remaining and (batch := next(batches, None)) is not None:
        seen, unseen = batch.split(remaining)
        remaining, digest = remaining - len(seen), zlib.crc32(seen.values.tobytes(), digest)
        if unseen is not None:
            batches = chain([unseen], batches)
    if remaining or digest != start.digest:
        if stopped():
            return
        raise replaced_error(path)
    for batch in batches:
        if start.finished and len(batch):
            raise ConnectorError(
                f"{display_name(path)}: it has grown since a replay ended its streams. "
                "Use a new store; `watch` follows a growing file."
            )
        yield batch


def replaced_error(path: str) -> ConnectorError:
    return ConnectorError(
        f"{display_name(path)}: this is not the input that the store has read: it was replaced. "
        "Restore it, or use a new store."
    )
