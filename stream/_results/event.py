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


def nan_to_none(number: float) -> float | None:
    return None if math.isnan(number) else number


def read_events(
    engine: Engine, model: BaseModel, time_at: Callable[[int], Any], channels: Names | None
) -> tuple[Event, ...]:
    """Take every event from the engine's queue."""
    graph, channel_count = model._compiled_graph(), len(model._channel_sigmas())
    events = []
    for raw in engine.events():
        if channel_count:
            before, after = tuple(raw.before[0:channel_count]), tuple(raw.after[0:channel_count])
            shift = list(raw.sigmas[0:channel_count])
            sigmas, by_channel = math.hypot(*shift), shares(channels, shift)
        else:
            before, after, sigmas, by_channel = raw.before[0], raw.after[0], raw.sigmas[0], None
        events.append(
            Event(
                kind=KINDS[raw.kind],
                id=raw.id,
                index=raw.index,
                time=time_at(raw.index),
                seen=raw.seen,
                before=before,
                after=after,
                state=graph.names[raw.state] if graph else None,
                proven=raw.proven,
                sigmas=sigmas,
                evidence=raw.evidence,
                shares=by_channel,
                slope_before=nan_to_none(raw.slope_before),
                slope_after=nan_to_none(raw.slope_after),
                spread_before=nan_to_none(raw.spread_before),
                spread_after=nan_to_none(raw.spread_after),
                aspect=ASPECTS[raw.aspect],
            )
        )
    return tuple(_described(event, model, time_at, channels) for event in events)


def _described(
    event: Event, model: BaseModel, time_at: Callable[[int], Any], channels: Names | None
) -> Event:
    times = time_at(event.index - 1), event.time
    return msgspec.structs.replace(event, description=describe(event, model, channels, times))
