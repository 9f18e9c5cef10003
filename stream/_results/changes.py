"""The changes of a segmentation, in the words that events would have for them."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from fpopstream._plot.panels import Result
from fpopstream._statistics.strength import strength
from fpopstream.cengine.engine import Floats

from .description import SUBJECTS, describe
from .event import Event
from .fitted import fitted_at


class StrongestChange(NamedTuple):
    segment: Any  # the `Segment` that starts at the change
    description: str


def strongest_change(result: Result) -> StrongestChange:
    """Return the strongest change of a result, which must have at least one."""
    segments = result.segments
    number = max(range(len(segments)), key=lambda k: (segments[k].start > 0, strength(segments[k])))
    return StrongestChange(segments[number], change_event(result, number).description or "")


def change_events(result: Result, seconds: Floats | None) -> list[Event]:
    """Return an event for each change of a whole series, with the fitted levels on either side.

    `seconds` has the time of each observation, if that is known.
    """
    if not result.changepoints:
        return []
    starts, series = np.array(result.changepoints), result._series
    sides = np.column_stack([starts - 1, starts]).ravel()
    levels = fitted_at(result, sides)
    if series.cycle is not None:  # levels are given without the cycle, except a counter's total
        has_own_level = np.array([baseline != "counter" for baseline in series.baselines] or True)
        levels -= series.cycle[sides].reshape(levels.shape) * has_own_level
    before, after = levels[::2], levels[1::2]
    if result.segments[0].slope is not None:  # extend the earlier line by one step, to the change
        steps = np.ones(len(starts))
        if getattr(result.model, "axis", None) == "time":
            seconds = seconds if series.seconds is None else series.seconds
            steps = 0 * steps if seconds is None else np.nan_to_num(np.diff(seconds[sides])[::2])
        slopes = np.reshape([segment.slope for segment in result.segments[:-1]], before.shape)
        before += slopes * steps[:, None]
    shape = np.shape(result.segments[0].parameter)
    pairs = np.stack([before, after], axis=1).reshape(-1, 2, *shape)
    return [change_event(result, number, pair) for number, pair in enumerate(pairs.tolist(), 1)]


def change_event(result: Result, number: int, levels: list[Any] | None = None) -> Event:
    """Return the change at a segment's start. Its `id` is the segment's number.

    `levels` are the fitted levels just before and just after it. Without them, the two segments'
    parameters stand in, and are put into words only if the earlier segment is flat.
    """
    segment = result.segments[number]
    earlier = result.segments[max(number - 1, 0)]
    before, after = (
        tuple(level) if isinstance(level, list) else level
        for level in levels or (earlier.parameter, segment.parameter)
    )
    event = Event(
        kind="confirmed",
        id=number,
        index=segment.start,
        time=segment.start_time,
        seen=result.observations,
        before=before,
        after=after,
        state=segment.state,
        proven=False,
        sigmas=segment.sigmas or 0.0,
        evidence=segment.evidence or 0.0,
        shares=segment.shares,
        slope_before=earlier.slope,
        slope_after=segment.slope,
        spread_before=earlier.spread,
        spread_after=segment.spread,
        aspect=segment.aspect,
    )
    if number and (levels or segment.aspect != "level" or _is_flat(result, earlier)):
        times = earlier.end_time, segment.start_time
        description = describe(event, result.model, result._series.channels, times)
    else:
        description = _describe_direction(result, segment)
    return msgspec.structs.replace(event, description=description)


def _is_flat(result: Result, segment: Any) -> bool:
    """Return whether the segment's parameter, which is that at its start, holds to its end."""
    model, graph = result.model, result.model._compiled_graph()
    slopes = segment.slope if isinstance(segment.slope, tuple) else (segment.slope,)
    wanders = model._fit_needs_values or getattr(model, "baseline", None) == "wander"
    decays = graph is not None and graph.decays.get(segment.state or "", 1) < 1
    return not (any(slopes) or wanders or decays)


def _describe_direction(result: Result, segment: Any) -> str:
    """Say what changed, where the segments do not hold the value just before the change."""
    if segment.aspect == "stuck":
        return "stuck, or recovered"
    name = result.model.parameter_name
    subject = SUBJECTS.get(name, name) if segment.aspect in ("level", None) else segment.aspect
    if segment.shares or not segment.sigmas:  # the length of a shift has no sign
        return f"{subject} changed"
    return f"{subject} {'rose' if segment.sigmas > 0 else 'fell'}"
