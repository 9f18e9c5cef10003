"""Gives observations that have no time the time of their arrival."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated

import msgspec

from .batch import Batch

# For a stored field. A datetime can hold any time in this range.
UnixTime = Annotated[float, msgspec.Meta(ge=-6e10, le=2.5e11)]


def format_utc(seconds: float) -> str:
    """Write a Unix time as in 2025-03-14T06:00:00.000Z."""
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def with_arrival_time(batch: Batch, seconds: float) -> Batch:
    if None not in batch.times:
        return batch
    now = format_utc(seconds)
    return replace(batch, times=[now if time is None else time for time in batch.times])
