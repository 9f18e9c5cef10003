"""A whole recording, stream by stream, for the commands that need all of it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from fpopstream import DataError
from fpopstream.cengine.engine import Floats

from .batches import Batch, Time
from .failures import Failure

if TYPE_CHECKING:
    pass


@contextmanager
def naming(file: str, stream: str) -> Iterator[None]:
    """Add the file and the stream to a refusal of data, which knows only an index."""
    try:
        yield
    except DataError as error:
        place = "standard input" if file == "-" else file
        raise Failure(f"{place}, stream {stream}: {error}") from None


def whole_streams(source: Iterable[Batch]) -> dict[str, tuple[Floats, list[Time], Floats]]:
    """All of each stream's values, times and weights."""
    parts: dict[str, list[tuple[Any, ...]]] = {}
    for batch in source:
        for stream, *columns in batch.by_stream():
            parts.setdefault(stream, []).append(tuple(columns))
    for stream, own in parts.items():
        if len({values.shape[1:] for values, _, _ in own}) > 1:
            raise Failure(f"the stream {stream!r} changes its number of channels")
    return {
        stream: (
            np.concatenate([values for values, _, _ in own]),
            [time for _, times, _ in own for time in times],
            np.concatenate([weights for _, _, weights in own]),
        )
        for stream, own in parts.items()
    }
