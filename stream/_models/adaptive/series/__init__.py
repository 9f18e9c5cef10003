"""The `adaptive` kind on a whole series. docs/internals/adaptive-series.md gives the reasons.

An exact search proposes changes, and one is reported only if it is unusual for its feed at some
time scale. Each channel goes through these steps, which `channel.py` runs:

    counter.py    A running total is searched as its rate.
    stuck.py      Stuck readings are reported, and are gaps to the other steps.
    held.py       So are the repeats of a feed that holds its readings, but unreported.
    cycle.py      Cycles are taken off, with `spectrum.py`, `periods.py` and `profile.py`.
    baseline.py   Jumps and bends are found, with `cleaning.py`, `lines.py`, `bursts.py` and
                  `contrast.py`.
    short.py      Those of a short series are judged again.
    stretches.py  So are those of a stretch that wanders more than the rest.
    spread.py     Changes of the noise are found in the same way.

Then `shared.py` adds what only several channels together show, `changes.py` makes one list of the
changes, and `description.py` measures the segments between them. `columns.py` keeps a long series'
memory low.
"""

from collections.abc import Sequence
from typing import Any, Literal, Protocol, get_args

import numpy as np

from fpopstream._base.durations import format_duration, parse_duration
from fpopstream._base.errors import DataError
from fpopstream._data.observations import channel_count_of, observed_count, observed_rows
from fpopstream._models.adaptive import keys
from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._models.base import Aspect
from fpopstream._models.series_fit import ClockReading, SeriesFit
from fpopstream.cengine.engine import Floats

from .arrays import sample
from .changes import ASPECTS, distinct
from .channel import Channel, Settings, fit_channel
from .columns import IndexColumn, rows_where, select
from .description import describe
from .periods import Period
from .shared import find_shared_changes
from .timeline import Timeline, read_timeline

MAX_WEIGHT_RATIO = 1e20  # of a weight to the median weight, either way


class Keys(Protocol):
    """The keys of `Adaptive` that are settings."""

    @property
    def penalty(self) -> float | None: ...
    @property
    def horizon(self) -> float | None: ...
    @property
    def aspects(self) -> Sequence[Aspect] | None: ...
    @property
    def period(self) -> keys.Period | None: ...
    @property
    def counter(self) -> bool | None: ...


def fit_series(
    model: Keys, values: Floats, weights: Floats | None, read_clock: ClockReading
) -> SeriesFit | None:
    """Segment a checked series, of shape (n,) or (n, channels). Return None if it is all gaps.

    A row with a NaN is a gap.
    """
    count, channel_count = observed_count(values), channel_count_of(values)
    if count == 0:
        return None
    timeline = read_timeline(len(values), read_clock())
    penalty = model.penalty
    if penalty is None:  # each channel is one more chance of a false change
        penalty = auto_penalty((model.horizon or count) * channel_count)
    wanted = [ASPECTS.index(aspect) for aspect in model.aspects or ASPECTS]
    settings = Settings(_given_period(model.period, timeline), model.counter, penalty, wanted)
    observed = rows_where(observed_rows(values))
    given, times = _relative_weights(weights, observed), timeline.select(observed)
    table = values.reshape(len(values), -1)
    channels = [fit_channel(select(y, observed), given, times, settings) for y in table.T]

    found = [channel.changes for channel in channels]
    if channel_count > 1:
        found.append(find_shared_changes(channels, penalty))
    changes, sigmas = distinct([part.where(np.isin(part.aspects, wanted)) for part in found])
    parts = [
        describe(channel, changes, sigmas[:, k], observed, timeline)
        for k, channel in enumerate(channels)
    ]

    def curve(columns: list[Floats]) -> Floats:
        return columns[0] if channel_count == 1 else np.column_stack(columns)

    adjusted = [part.adjusted for part in parts]
    cycles = [np.broadcast_to(0.0, len(values)) if p.cycle is None else p.cycle for p in parts]
    return SeriesFit(
        starts=np.append(0, observed[changes.starts]),
        aspects=np.append(0, changes.aspects),
        evidence=np.append(0, changes.evidence),
        levels=np.column_stack([part.levels for part in parts]),
        slopes=np.column_stack([part.slopes for part in parts]),
        spreads=np.column_stack([part.spreads for part in parts]),
        shifts=np.column_stack([part.sigmas for part in parts]),
        fitted=curve([part.fitted for part in parts]),
        cycle=curve(cycles) if any(part.cycle is not None for part in parts) else None,
        adjusted=lambda: curve([read() for read in adjusted]),
        cost=sum(part.cost for part in parts),
        penalty=penalty,
        learnt=_learnt(model, channels, [part.noise for part in parts], timeline),
        baselines=[channel.kind for channel in channels],
    )


def _relative_weights(weights: Floats | None, observed: IndexColumn) -> Floats:
    if weights is None:
        return np.broadcast_to(1.0, len(observed))
    given = weights[observed[:]]
    ratios: Floats = given / np.median(sample(given))
    return np.clip(ratios, 1 / MAX_WEIGHT_RATIO, MAX_WEIGHT_RATIO)


def _given_period(period: keys.Period | None, timeline: Timeline) -> Period | Literal[False] | None:
    if period is None or period is False:
        return period
    if not isinstance(period, str):
        return Period(float(period), "indices")
    if timeline.local is None:
        raise DataError(
            f'period = "{period}" is a duration, so it needs times that are dates or seconds; '
            "give the times, or give the period as a count of observations"
        )
    return Period(parse_duration(period) or 0, "local")


def _learnt(
    model: Keys, channels: Sequence[Channel], noise: list[float], timeline: Timeline
) -> dict[str, Any]:
    """Several channels show the longest period, and the last of their kinds in `Baseline`."""
    kinds = [channel.kind for channel in channels]
    period = model.period
    periods = [found for channel in channels for found in channel.search.cycle.periods]
    if period is None and periods:
        steps = max(found.steps(timeline) for found in periods)
        if timeline.local is None:
            period = round(steps, 4)
        else:
            period = format_duration(max(round(steps * timeline.step, 6), keys.MIN_PERIOD_SECONDS))
    all_count = all(channel.counts for channel in channels)
    return {
        "sigma": noise[0] if len(noise) == 1 else tuple(noise),
        "period": period,
        "counter": (all_count or None) if model.counter is None else model.counter,
        "baseline": max(kinds, key=get_args(keys.Baseline).index),
        "axis": "index" if timeline.local is None else "time",
    }
