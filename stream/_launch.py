"""From a detector's warm-up to an engine that has been fed it."""

import msgspec
import numpy as np

from ._drift_fit import LEAST_VALUES
from ._errors import ModelError
from ._estimate import with_estimates
from ._feeding import feed
from ._models import Auto, Drift, Model, needs_estimates
from ._penalty import HORIZON, auto_penalty, with_penalty
from ._problem import pose
from ._result import Series
from ._setup import Options, plan, start_engine, vector_width, width_of
from ._warmup import LONGEST_SPELLED, Warmup
from .cengine.engine import Engine

WARMUP, DRIFT_WARMUP = 200, 1000


def first_stage(
    model: Model, options: Options, size: int | None, width: int
) -> tuple[Model, Engine | Warmup]:
    """`width` is 0 if the data are to tell."""
    if isinstance(model, Auto):
        return msgspec.structs.replace(model, sigma=None), Warmup(size or WARMUP, width=width)
    model = with_penalty(model, HORIZON, width) if width else model
    if not needs_estimates(model) and width_of(model):
        return model, start_engine(model, width, options)
    if isinstance(model, Drift) and size and size < LEAST_VALUES:
        raise ModelError(
            f"warmup must be at least {LEAST_VALUES} to estimate drift from, not {size}"
        )
    size = size or (DRIFT_WARMUP if isinstance(model, Drift) else WARMUP)
    return model, Warmup(
        size if needs_estimates(model) else 1, countable=_countable(model), width=width
    )


def launch(model: Model, options: Options, warmup: Warmup) -> tuple[Model, Engine]:
    """The model with its estimates, and an engine that has run through the stream so far."""
    width = warmup.width or 1
    if not isinstance(model, Auto):
        model = with_penalty(with_estimates(model, *warmup.sample()), HORIZON, width)
        engine = start_engine(model, width, options)
    elif not warmup.full and warmup.seen <= LONGEST_SPELLED:  # short enough to treat whole
        values, weights = map(
            np.concatenate, zip(*(batch[:2] for batch in warmup.replay()), strict=True)
        )
        whole = pose(model, values, weights, Series())
        engine = start_engine(whole.model, width, options)
        feed(engine, model, whole.values, whole.weights)
        return whole.shown(), engine
    else:
        penalty = (
            auto_penalty(model.horizon or HORIZON, width)
            if model.penalty is None
            else model.penalty
        )
        engine = Engine.create_auto(
            penalty, *warmup.sample(), warmup.steps, **msgspec.structs.asdict(options)
        )
        model = with_noise(msgspec.structs.replace(model, penalty=penalty), engine)
    for values, weights, count in warmup.replay():
        feed(engine, model, values, weights, repeats=count)
    return model, engine


def fits(model: Model, stage: Engine | Warmup, channels: tuple[str, ...] | None) -> bool:
    """Whether the parts of a restored detector belong together."""
    if isinstance(stage, Warmup):
        countable = _countable(model) or not stage.countable
        return stage.fits(width_of(model)) and countable and len(channels or ()) in (0, stage.width)
    summary, graph = stage.summary(), plan(model)
    return (
        not needs_estimates(model)
        and summary.channels == (vector_width(model) or 1)
        and summary.states == (len(graph.states) if graph else 0)
        and len(channels or ()) in (0, summary.channels)
    )


def _countable(model: Model) -> bool:
    """Whether a constant run can hold no change."""
    return not (plan(model) or isinstance(model, Drift) or getattr(model, "min_size", None))


def with_noise(model: Model, engine: Engine) -> Model:
    """Under `auto`, show the noise as it is now estimated."""
    noise = engine.noise() if isinstance(model, Auto) else []
    return (
        msgspec.structs.replace(model, sigma=noise if len(noise) > 1 else noise[0])
        if noise
        else model
    )
