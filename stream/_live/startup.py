"""Starts a detector's engine: at once, or after a warm-up, which is then replayed into it."""

import msgspec

from fpopstream._feeding import feed
from fpopstream._models.base import BaseModel, WarmupSample
from fpopstream._offline.problem import build_problem
from fpopstream._results.segmentation import Series
from fpopstream.cengine.engine import Engine

from .options import Options
from .warmup import MAX_WHOLE_SERIES, Warmup


def first_stage(
    model: BaseModel, options: Options, warmup_size: int | None, channel_count: int
) -> tuple[BaseModel, Engine | Warmup]:
    """Return the model in force, and what takes the first observation.

    `channel_count` is 0 if the first observation is to decide it.
    """
    model = model._prepare_stream(channel_count)
    if model._needs_estimates():
        size = model._warmup_size(warmup_size)
    elif model._channel_count() is None:
        size = 1
    else:
        return model, model._start_engine(channel_count, msgspec.structs.asdict(options))
    can_collapse = model._can_collapse_constant_run()
    return model, Warmup(
        size, can_collapse=can_collapse, channel_count=channel_count + model._uses_times()
    )


def start_engine(model: BaseModel, options: Options, warmup: Warmup) -> tuple[BaseModel, Engine]:
    """Return the model with its estimates, and an engine that has been fed the whole warm-up."""
    max_run = model._max_replayed_run
    if model._calibrates and not warmup.full and warmup.seen <= MAX_WHOLE_SERIES:
        return _start_as_whole_series(model, options, warmup)
    sample = WarmupSample(*warmup.sample(max_run), warmup.replay_steps(max_run))
    model, engine = model._start_after_warmup(sample, msgspec.structs.asdict(options))
    for batch, repeats in warmup.replay(max_run):
        feed(engine, model, batch.values, batch.weights, repeats=repeats, dates=batch.dates)
    engine.postpone_events()  # nobody could know of them before the warm-up ended
    return model, engine


def _start_as_whole_series(
    model: BaseModel, options: Options, warmup: Warmup
) -> tuple[BaseModel, Engine]:
    """An unfinished warm-up is too short to calibrate live, so treat it as `segment` would."""
    values, weights, _ = warmup.whole()
    problem = build_problem(model, values, weights, Series())
    engine = problem.model._start_engine(warmup.channel_count or 1, msgspec.structs.asdict(options))
    feed(engine, model, problem.values, problem.weights)
    engine.postpone_events()
    return problem.reported_model(), engine
