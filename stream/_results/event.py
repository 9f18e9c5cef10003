"""The events by which a detector reports that its best segmentation has changed."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import msgspec

from fpopstream._data.channels import Names, shares
from fpopstream._models.base import Aspect, BaseModel
from fpopstream.cengine.engine import Engine

from .description import describe

Kind = Literal["detected", "moved", "retracted", "confirmed"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # in the order of fpop_event_kind
ASPECTS: tuple[Aspect, ...] = get_args(Aspect)


class Event(msgspec.Struct, frozen=True):
    """A report on one change, which is detected, may move, and is then confirmed or retracted.

    All events of a change have the same `id`. `index` is the first observation of the new segment,
    and `time` its time. `seen` counts the observations so far. `before` and `after` are the
    parameter on either side, as then known. `state` is the state that a graph enters. `proven`
    marks a confirmation that was made before any limit took effect.

    `sigmas` is the shift in units of one observation's noise, and `evidence` about how much the
    cost would rise without the change. For several channels, `before` and `after` are tuples,
    `sigmas` is the shift's length, and `shares` says how much of it is each channel's.

    `aspect` says whether the level, the trend or the spread changed, or whether the feed stuck or
    recovered. The slopes are given under `Adaptive` and `Linear`, and the spreads under `Adaptive`
    and `MeanVar`; otherwise they are None. For several channels they are tuples.

    `description` says what happened in plain words. It is for people, and its wording may change.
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
    slope_before: Any = None
    slope_after: Any = None
    spread_before: Any = None
    spread_after: Any = None
    aspect: Aspect | None = None  # None only in an event that an earlier release stored
    description: str | None = None  # likewise


def read_events(
    engine: Engine, model: BaseModel, time_at: Callable[[int], Any], channels: Names | None
) -> tuple[Event, ...]:
    """Read every event in the engine's queue, which keeps them until they are dropped."""
    graph, channel_count = model._compiled_graph(), len(model._channel_sigmas())

    def field(numbers: Any) -> Any:
        """Read a number for each channel from a pointer, which is NULL if the kind has none."""
        if not numbers:
            return None
        return tuple(numbers[0:channel_count]) if channel_count else numbers[0]

    events = []
    for raw in engine.events():
        shift = field(raw.sigmas)
        event = Event(
            kind=KINDS[raw.kind],
            id=raw.id,
            index=raw.index,
            time=time_at(raw.index),
            seen=raw.seen,
            before=field(raw.before),
            after=field(raw.after),
            state=graph.names[raw.state] if graph else None,
            proven=raw.proven,
            sigmas=math.hypot(*shift) if channel_count else shift,
            evidence=raw.evidence,
            shares=shares(channels, list(shift)) if channel_count else None,
            slope_before=field(raw.slope_before),
            slope_after=field(raw.slope_after),
            spread_before=field(raw.spread_before),
            spread_after=field(raw.spread_after),
            aspect=ASPECTS[raw.aspect],
        )
        events.append(described(event, model, time_at, channels, raw.counter))
    return tuple(events)


def described(
    event: Event,
    model: BaseModel,
    time_at: Callable[[int], Any],
    channels: Names | None,
    is_counter: bool,
) -> Event:
    """Add the description. `is_counter` says whether the change was in a running total."""
    if hasattr(model, "counter") and bool(model.counter) != is_counter:
        model = msgspec.structs.replace(model, counter=is_counter)
    times = time_at(event.index - 1), event.time
    return msgspec.structs.replace(event, description=describe(event, model, channels, times))
