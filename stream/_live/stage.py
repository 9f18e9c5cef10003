"""A detector's stage takes its observations: first a warm-up, if one is needed, then an engine."""

from itertools import takewhile

import numpy as np

from fpopstream._base.errors import DataError
from fpopstream._data.clock import require_first_date
from fpopstream._data.observations import channel_count_of, observed_rows
from fpopstream._feeding import check_series
from fpopstream._models.base import BaseModel
from fpopstream.cengine.engine import Engine, Floats

from .warmup import Warmup

Stage = Engine | Warmup


def seen_count(stage: Stage) -> int:
    """Return the number of observations, gaps included."""
    return stage.seen if isinstance(stage, Warmup) else stage.observations()


def observed_count(stage: Stage) -> int:
    if isinstance(stage, Warmup):
        return stage.observed
    summary = stage.summary()
    return int(summary.observations - summary.gaps)


def possible_changes(stage: Stage, since: int) -> list[int]:
    """List the indices from `since` on where a segment could start, the next one included."""
    if isinstance(stage, Warmup):
        held = takewhile(lambda row: row[0] >= since, reversed(stage.held))
        return [0, *(index for index, _, _ in held), stage.seen]
    return [*stage.live_indices(since), stage.observations()]


def stage_for_batch(
    stage: Stage, model: BaseModel, y: Floats, w: Floats | None, dates: Floats | None
) -> Stage:
    """Return the stage to feed a batch to, so that a DataError leaves this one as it was.

    A warm-up can fail at its end, and some graphs in mid-batch. In those cases it is a copy.
    """
    if isinstance(stage, Engine):
        may_fail = len(y) > 1 and (graph := model._compiled_graph()) and graph.can_dead_end
        return Engine.load(stage.save()) if may_fail else stage
    _check_for_warmup(stage, model, y, w, dates)
    stage = stage.copy() if stage.may_fill(len(y)) else stage
    if not stage.channel_count and (y.ndim > 1 or observed_rows(y).any()):
        stage.channel_count = channel_count_of(y)
    return stage


def _check_for_warmup(
    warmup: Warmup, model: BaseModel, y: Floats, w: Floats | None, dates: Floats | None
) -> None:
    if warmup.finished:
        raise DataError("the stream has been finished", warmup.seen)
    if model._uses_times() and warmup.held:
        # A time is checked against the one before, so the newest held row leads the batch.
        rows, weights = np.vstack([warmup.held[-1][1], y]), None if w is None else np.append(1, w)
        check_series(model, rows, weights, warmup.seen - 1)
    else:
        check_series(model, y, w, warmup.seen)
    if (clock := model._clock()) and clock.any_seconds and not warmup.dates:
        require_first_date(y, dates, warmup.seen)
