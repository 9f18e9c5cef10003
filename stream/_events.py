"""What a detector says about its best segmentation."""

import math
from collections.abc import Callable
from typing import Any, Literal

import msgspec

from ._channels import Names, shares
from ._models import Model
from ._setup import plan, vector_width
from .cengine.engine import Engine

Kind = Literal["detected", "moved", "retracted", "confirmed"]
KINDS: tuple[Kind, ...] = ("detected", "moved", "retracted", "confirmed")  # as fpop_event_kind


class Event(msgspec.Struct, frozen=True):
    """News of one change. Each `id` goes detected, moved*, then confirmed or retracted.

    `index` is the first observation of the new segment and `time` its time. `seen` counts
    observations so far. `before` and `after` are the parameter on either side, as then known.
    `state` is the one that a graph enters. `proven` marks a confirmation that no limit has had a
    hand in.

    `sigmas` is the shift in units of one observation's noise, and `evidence` about how much the
    cost would rise without the change. For several channels, `before` and `after` are tuples,
    `sigmas` is the shift's length, and `shares` says how much of it is each channel's.
    """

    kind: Kind
    id: int
    index: int
    time: Any
    seen: int
    before: Any
    after: Any
    state: str | None
    proven: bool
    sigmas: float = 0.0
    evidence: float = 0.0
    shares: dict[str, float] | None = None


def read_events(
    engine: Engine, model: Model, time_at: Callable[[int], Any], channels: Names | None
) -> tuple[Event, ...]:
    """Empty the engine's queue."""
    graph, width = plan(model), vector_width(model)
    events = []
    for e in engine.events():
        head = KINDS[e.kind], e.id, e.index, time_at(e.index), e.seen
        tail = graph.names[e.state] if graph else None, e.proven
        if width:
            shift, sides = (
                list(e.sigmas[0:width]),
                (tuple(e.before[0:width]), tuple(e.after[0:width])),
            )
            events.append(
                Event(*head, *sides, *tail, math.hypot(*shift), e.evidence, shares(channels, shift))
            )
        else:
            events.append(Event(*head, e.before[0], e.after[0], *tail, e.sigmas[0], e.evidence))
    return tuple(events)
