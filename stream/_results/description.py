"""Says in plain words what a change was, such as "level rose from 20.1 to 24.3"."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from fpopstream._base.slopes import (
    MIN_READABLE,
    PER_OBSERVATION,
    PER_UNIT_OF_TIME,
    SlopeUnit,
    natural_unit,
)
from fpopstream._data.channels import Names
from fpopstream._data.clock import Clock
from fpopstream._models.base import BaseModel, Change

from .direction import of_channel

SUBJECTS = {"mean": "level", "probability": "success probability"}  # by parameter, if not its name
RATIO_VERBS = {0.5: "halved", 2: "doubled", 3: "tripled", 4: "quadrupled"}
RATIO_TOLERANCE = 0.12  # narrow enough that no ratio has two verbs
FLAT_SHARE = 0.05  # a slope counts as flat if it is at most this much of the other one
MIN_READABLE_RATE = 1  # a counter counts whole things: 20 a minute, and not 0.333 a second
MAX_CHANNELS_NAMED = 3
NOTABLE_SHARE = 0.25  # of the leading channel's share, for another channel to be named
MAX_PLAIN = 1e15  # a number below this is written without an exponent
MAX_DIGITS = 17  # which tell any two floats apart
FORMATS = {digits: f".{digits}g" for digits in range(1, MAX_DIGITS + 1)}


def describe(change: Change, model: BaseModel, channels: Names | None, times: Sequence[Any]) -> str:
    """Describe a change. `times` are those of the observations on either side of it.

    The model's `axis` and `counter` choose the words for a slope. Events must not depend on how a
    stream is batched, so those two must be as they were when the event was raised.
    """
    if not change.shares or len(change.shares) == 1:
        return _describe_channel(change, 0, model, times)
    names, notable = list(change.shares), _notable_channels(change)
    parts = [
        f"{'' if channels else 'channel '}{names[k]}: {_describe_channel(change, k, model, times)}"
        for k in notable[:MAX_CHANNELS_NAMED]
    ]
    if len(notable) > len(parts):
        parts.append(f"and {len(notable) - len(parts)} more")
    return "; ".join(parts)


def _notable_channels(change: Change) -> list[int]:
    """List the channels that stuck or recovered, or else those that moved most, largest first."""
    if change.aspect == "stuck":
        spreads = enumerate(zip(change.spread_before, change.spread_after, strict=True))
        if switched := [k for k, (before, after) in spreads if (before == 0) != (after == 0)]:
            return switched
    shares = list((change.shares or {}).values())
    leader, *others = sorted(range(len(shares)), key=lambda k: -shares[k])
    return [leader, *(k for k in others if shares[k] > NOTABLE_SHARE * shares[leader])]


def _describe_channel(change: Change, channel: int, model: BaseModel, times: Sequence[Any]) -> str:
    aspect = change.aspect
    before, after = change.before, change.after
    if type(before) is not float:
        before, after = _sides(before, after, channel)
    if aspect in ("stuck", "spread"):
        spreads = _sides(change.spread_before, change.spread_after, channel)
        if aspect == "stuck":
            return "no longer stuck" if spreads[1] else f"stuck at {_text(after, spreads[0] / 10)}"
        if spreads[0] != spreads[1]:
            return _describe_noise(*spreads)
    elif aspect == "trend":
        slopes = _sides(change.slope_before, change.slope_after, channel)
        if slopes[0] != slopes[1]:
            return _describe_slopes(slopes, model, times)
    return _describe_move(SUBJECTS.get(model.parameter_name, model.parameter_name), before, after)


def _sides(before: Any, after: Any, channel: int) -> tuple[Any, Any]:
    return of_channel(before, channel), of_channel(after, channel)


def _describe_slopes(slopes: Sequence[float], model: BaseModel, times: Sequence[Any]) -> str:
    is_counter = bool(getattr(model, "counter", None))
    unit = _slope_unit(slopes, model, times, MIN_READABLE_RATE if is_counter else MIN_READABLE)
    before, after = (slope * unit.factor for slope in slopes)
    if is_counter:
        return f"{_describe_move('rate', before, after)} {unit.name}"
    return _describe_trend(before, after, unit.name)


def _describe_move(subject: str, before: float, after: float) -> str:
    old, new = _texts(before, after)
    if before == after:
        return f"{subject} stayed at {new}"
    return f"{subject} {'rose' if after > before else 'fell'} from {old} to {new}"


def _describe_noise(before: float, after: float) -> str:
    for ratio, verb in RATIO_VERBS.items():
        if abs(after - ratio * before) <= RATIO_TOLERANCE * ratio * before:
            return "noise {}, from {} to {}".format(verb, *_texts(before, after))
    return _describe_move("noise", before, after)


def _describe_trend(before: float, after: float, unit: str) -> str:
    was, now = ("rising" if slope > 0 else "falling" for slope in (before, after))
    noun = "rise" if after > 0 else "fall"
    if abs(after) <= FLAT_SHARE * abs(before):
        return f"stopped {was}"
    if abs(before) <= FLAT_SHARE * abs(after):
        return f"began to {noun} by {_text(abs(after))} {unit}"
    if was != now:
        return f"turned from {was} by {_text(abs(before))} to {now} by {_text(abs(after))} {unit}"
    old, new = _texts(abs(before), abs(after))
    return (
        f"{noun} {'sped up' if abs(after) > abs(before) else 'slowed'} from {old} to {new} {unit}"
    )


def _slope_unit(
    slopes: Sequence[float], model: BaseModel, times: Sequence[Any], min_readable: float
) -> SlopeUnit:
    if getattr(model, "axis", None) != "time":
        return PER_OBSERVATION
    clock = model._clock()
    earlier, later = ((clock or Clock()).read(time)[0] for time in times)
    is_number = isinstance(times[1], numbers.Real) and not isinstance(times[1], np.timedelta64)
    if clock is None and is_number and math.isnan(later):
        return PER_UNIT_OF_TIME  # the numbers may as well be years as seconds
    return natural_unit(slopes, later - earlier if later > earlier else None, min_readable)


def _texts(before: float, after: float) -> tuple[str, str]:
    """Write two numbers to the same place, with enough digits to tell them apart."""
    detail = min(abs(after - before) or math.inf, max(abs(before), abs(after)) / 10)
    return _text(before, detail), _text(after, detail)


def _text(value: float, detail: float = 0) -> str:
    """Write a number down to the second digit of `detail`, or else with three digits.

    >>> _text(1e9 + 4.26, 4), _text(0.00123456), _text(-0.001, 1)
    ('1000000004.3', '0.00123', '0')
    """
    size = abs(value)
    detail = detail or size / 10
    if not (0 < size < math.inf and 0 < detail < math.inf):
        return f"{value + 0.0:g}"
    place = math.floor(math.log10(detail)) - 1
    if size < MAX_PLAIN:
        place = place if place < 0 else 0
        if not (value := round(value, -place)):
            return "0"
    digits = math.floor(math.log10(abs(value))) - place + 1
    return format(value, FORMATS.get(digits) or FORMATS[1 if digits < 1 else MAX_DIGITS])
