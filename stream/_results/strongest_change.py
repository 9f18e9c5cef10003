"""The strongest change of a segmentation, in the words that an event would have for it."""

from typing import NamedTuple

from fpopstream._statistics.strength import strength

from .description import SUBJECTS, describe
from .event import Event
from .segmentation import Segment, Segmentation


class StrongestChange(NamedTuple):
    segment: Segment  # which starts at the change
    description: str


def strongest_change(result: Segmentation) -> StrongestChange:
    """The result must have a change."""
    segments = result.segments
    number = max(range(len(segments)), key=lambda k: (segments[k].start > 0, strength(segments[k])))
    earlier, segment = segments[number - 1] if number else None, segments[number]
    if earlier is None or (segment.aspect == "level" and not _is_flat(result, earlier)):
        return StrongestChange(segment, _describe_direction(result, segment))
    change = Event(
        kind="confirmed",
        id=number,
        index=segment.start,
        time=segment.start_time,
        seen=result.observations,
        before=earlier.parameter,
        after=segment.parameter,
        state=segment.state,
        proven=result.exact,
        shares=segment.shares,
        slope_before=earlier.slope,
        slope_after=segment.slope,
        spread_before=earlier.spread,
        spread_after=segment.spread,
        aspect=segment.aspect,
    )
    times = earlier.end_time, segment.start_time
    return StrongestChange(segment, describe(change, result.model, result._series.channels, times))


def _is_flat(result: Segmentation, segment: Segment) -> bool:
    """Return whether the segment's parameter, which is that at its start, holds to its end."""
    model, graph = result.model, result.model._compiled_graph()
    slopes = segment.slope if isinstance(segment.slope, tuple) else (segment.slope,)
    wanders = model._fit_needs_values or getattr(model, "baseline", None) == "wander"
    decays = graph is not None and graph.decays.get(segment.state or "", 1) < 1
    return not (any(slopes) or wanders or decays)


def _describe_direction(result: Segmentation, segment: Segment) -> str:
    """Say what changed, where the segments do not hold the value just before the change."""
    if segment.aspect == "stuck":
        return "stuck, or recovered"
    name = result.model.parameter_name
    subject = SUBJECTS.get(name, name) if segment.aspect in ("level", None) else segment.aspect
    if segment.shares or not segment.sigmas:  # the length of a shift has no sign
        return f"{subject} changed"
    return f"{subject} {'rose' if segment.sigmas > 0 else 'fell'}"
