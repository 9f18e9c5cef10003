"""Starts the engine of `adaptive` for a stream, and reads what it has learnt."""

from typing import Any, get_args

from fpopstream._base.durations import format_duration
from fpopstream._base.errors import DataError
from fpopstream._models.base import EngineOptions, WarmupSample
from fpopstream._models.live_cycle import LiveCycle
from fpopstream.cengine.engine import BAD_TIME, Engine, EngineError

from .keys import Baseline

MAX_CYCLE_POINTS = 1440
PERIOD_DIGITS = 5  # a learnt period is not known more exactly


def start_engine(
    penalty: float, keys: dict[str, Any], sample: WarmupSample, options: EngineOptions
) -> Engine:
    start = penalty, sample.values, sample.weights, sample.replay_steps
    try:
        return Engine.create_adaptive(start, sample.dates, keys, **options)
    except EngineError as error:
        if error.status != BAD_TIME:
            raise
        raise DataError(
            "period is a duration, so the values need times that advance; "
            "give times, or give period as a count of observations"
        ) from None


def _all_habits(engine: Engine) -> list[Any]:
    found = (engine.habits(channel)[0] for channel in range(engine.summary().channels))
    return [habits for habits in found if habits is not None]


def read_baselines(engine: Engine) -> list[str]:
    return [get_args(Baseline)[habits.baseline] for habits in _all_habits(engine)]


def learnt_keys(engine: Engine) -> dict[str, Any]:
    """Return the keys that show what was learnt.

    Of several channels, the first that has a cycle or is not flat stands for all. A key that was
    given is shown as the engine has it, and one that found nothing is left out.
    """
    channels = _all_habits(engine)
    if not channels:
        return {}
    baselines = read_baselines(engine)
    keys: dict[str, Any] = {
        "axis": "time" if channels[0].dated else "index",
        "baseline": next((name for name in baselines if name != "flat"), "flat"),
    }
    if channels[0].learns_counter:
        keys["counter"] = set(baselines) == {"counter"} or None
    if channels[0].learns_cycle:
        keys["period"] = next((_period(h) for h in channels if h.period_observations), None)
    return keys


def _period(habits: Any) -> str | float:
    if habits.period_seconds >= 0.001:
        return format_duration(float(f"{habits.period_seconds:.{PERIOD_DIGITS + 1}g}"))
    return max(float(f"{habits.period_observations:.{PERIOD_DIGITS}g}"), 2)


def read_cycle(engine: Engine) -> LiveCycle | None:
    """A counter's cycle is in its rate, and is no part of a line through its totals."""
    channels = _all_habits(engine)
    periods = [
        0 if get_args(Baseline)[habits.baseline] == "counter" else habits.period_observations
        for habits in channels
    ]
    if not any(periods):
        return None
    shapes = [
        engine.habits(channel, min(round(period), MAX_CYCLE_POINTS) or 1)[1]
        for channel, period in enumerate(periods)
    ]
    durations = [habits.period_seconds for habits in channels]
    return LiveCycle(engine.observations() - 1, periods, shapes, durations)
