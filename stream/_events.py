"""What a detector says about its best segmentation."""

from typing import Any, Literal

import msgspec

Kind = Literal["detected", "moved", "retracted", "confirmed"]
KINDS: tuple[Kind, ...] = ("detected", "moved", "retracted", "confirmed")  # as fpop_event_kind


class Event(msgspec.Struct, frozen=True):
    """News of one change. Each `id` goes detected, moved*, then confirmed or retracted.

    `index` is the first observation of the new segment and `time` its time. `seen` counts
    observations so far. `before` and `after` are the parameter on either side, as then known.
    `proven` marks a confirmation that no limit has had a hand in.
    """

    kind: Kind
    id: int
    index: int
    time: Any
    seen: int
    before: float
    after: float
    state: str | None
    proven: bool
